"""An analysis as a directory of files, written whole or not at all."""

from __future__ import annotations

import errno
import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from pm_shrinkage import plots
from pm_shrinkage.analysis.findings import Findings
from pm_shrinkage.analysis.layout import as_text
from pm_shrinkage.analysis.notes import noting_warnings
from pm_shrinkage.analysis.prior import last_time
from pm_shrinkage.analysis.record import FORMAT, FORMAT_VERSION, GROUPS_FORMAT, as_record
from pm_shrinkage.analysis.report import sections
from pm_shrinkage.analysis.safety import efficiency_curve
from pm_shrinkage.analysis.settings import B10
from pm_shrinkage.plots.canvas import SIZE

Writer = Callable[[Path], object]

_RECORD = "analysis.json"
# A spreadsheet would run a cell that starts with one of these.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
# How much of a group's name goes into that of its directory.
_LONGEST_NAME = 40


def save(result: Findings, directory: Path) -> list[Path]:
    """Write one analysis."""
    return _write(_files(result), directory)


def save_groups(
    record: dict[str, Any], report: str, analyses: Mapping[str, Findings], directory: Path
) -> list[Path]:
    """Write the groups' joint report and record, and each analysis in a directory of its own."""
    # The number keeps apart names that differ only in what a path cannot safely hold.
    folders = {
        name: f"{place}-{re.sub('[^A-Za-z0-9]+', '-', name)[:_LONGEST_NAME].strip('-')}".strip("-")
        for place, name in enumerate(analyses, start=1)
    }
    writers: dict[str, Writer] = {"report.txt": partial(_text, report)}
    for name, result in analyses.items():
        writers |= {f"{folders[name]}/{file}": write for file, write in _files(result).items()}
    return _write(_with_record({**record, "directories": folders}, writers), directory)


def _files(result: Findings) -> dict[str, Writer]:
    record, notes = as_record(result), list[str]()
    with noting_warnings(notes):
        writers = _tables(result) | (_from_posterior(result) if result.exact else {})
    record["notes"] = list(dict.fromkeys([*record["notes"], *map(result.wording.message, notes)]))
    return _with_record(record, writers)


def _with_record(record: dict[str, Any], writers: dict[str, Writer]) -> dict[str, Writer]:
    """Add the record. It goes first, so that after a crash it still owns whatever was moved in."""
    text = json.dumps({**record, "files": [_RECORD, *writers]}, indent=2, allow_nan=False)
    return {_RECORD: partial(_text, text), **writers}


def _write(writers: dict[str, Writer], directory: Path) -> list[Path]:
    """Write every file in a scratch directory, and only then move them into place."""
    for folder in sorted({directory, *((directory / name).parent for name in writers)}):
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "is a file, not a directory", str(folder))
    earlier = _earlier_files(directory)
    for name in writers:
        if os.path.lexists(directory / name) and name not in earlier:
            reason = "exists, and is no part of a saved analysis. Choose another directory"
            raise FileExistsError(errno.EEXIST, reason, str(directory / name))
    directory.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=directory) as scratch:
        for name, write in writers.items():
            Path(scratch, name).parent.mkdir(exist_ok=True)
            write(Path(scratch, name))
            with Path(scratch, name).open("rb+") as file:
                os.fsync(file.fileno())
        # Draws, checks and groups left by an earlier run would pass for this one's.
        for name in earlier - writers.keys():
            (directory / name).unlink()
            if not any((directory / name).parent.iterdir()):
                (directory / name).parent.rmdir()
        for name in writers:
            (directory / name).parent.mkdir(exist_ok=True)
            Path(scratch, name).replace(directory / name)
    return [directory / name for name in writers]


def _earlier_files(directory: Path) -> set[str]:
    """Return the files here, and one level down, that belong to an analysis saved before."""
    try:
        record = json.loads((directory / _RECORD).read_text(encoding="utf-8"))
        listed = set(record["files"] if record["format"] in (FORMAT, GROUPS_FORMAT) else [])
        paths = [*directory.iterdir()]
        paths += [path for path in directory.glob("*/*") if not path.parent.is_symlink()]
        return listed & {path.relative_to(directory).as_posix() for path in paths if path.is_file()}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _tables(result: Findings) -> dict[str, Writer]:
    indexed = {
        "posterior.csv": result.table("summary"),
        "confidence_bounds.csv": result.table("confidence_bounds"),
        "estimates.csv": result.table("estimates"),
        "families.csv": result.family_check.table if result.family_check else None,
        "check.csv": result.check,
    }
    tables = {"data.csv": result.test.to_frame()}
    if len((covariates := result.test.covariates).columns):
        tables["covariates.csv"] = covariates
    tables |= {name: table.reset_index() for name, table in indexed.items() if table is not None}
    return {
        "report.txt": partial(_text, as_text(sections(result))),
        **{name: partial(_csv, table) for name, table in tables.items()},
    }


def _from_posterior(result: Findings) -> dict[str, Writer]:
    """Return the figures and the draws."""
    exact, settings = result.exact, result.settings
    subject, prob = settings.subject, settings.prob
    if not settings.guess and not result.summary.loc[subject.name, "upper"] < float("inf"):
        # A mean life that may be infinite has no density to draw.
        subject = B10
    until = max(settings.mission_times, default=0)
    writers: dict[str, Writer] = {
        "posterior.png": _picture(plots.plot_posterior, exact, subject, result.idata, prob=prob),
        "reliability.png": _picture(
            plots.plot_reliability,
            exact,
            until=until if until > last_time(exact.test) else None,
            prob=prob,
        ),
        "estimates.png": _picture(
            plots.plot_estimates, result.estimates, subject, exact, prob=prob
        ),
    }
    if not result.test.totals:
        writers["probability.png"] = _picture(plots.plot_probability, exact, prob=prob)
    if result.risk_method:
        curve = efficiency_curve(exact, settings, result.risk_method, result.safe_range)
        writers["efficiency.png"] = _picture(plots.plot_risk, curve)
        writers["efficiency.nc"] = partial(curve.to_netcdf, engine="h5netcdf")
    draws = exact.draw(quantities=settings.quantities, random_seed=settings.random_seed)
    tree = xr.DataTree.from_dict({"posterior": draws.assign_attrs(format_version=FORMAT_VERSION)})
    writers["exact.nc"] = partial(tree.to_netcdf, engine="h5netcdf")
    if result.idata is not None:
        writers["mcmc.nc"] = lambda path: result.idata.to_netcdf(str(path), engine="h5netcdf")
    return writers


def _text(text: str, path: Path) -> None:
    path.write_text(text + "\n", encoding="utf-8", newline="\n")


def _csv(table: pd.DataFrame, path: Path) -> None:
    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell

    inert_table = table.astype(object).map(inert).rename(columns=inert)
    inert_table.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _picture(plot: Callable[..., object], *arguments: Any, **options: Any) -> Writer:
    # A figure that pyplot never sees needs no display, and stays out of a notebook.
    figure = Figure(SIZE, layout="constrained")
    plot(*arguments, ax=figure.subplots(), **options)
    return partial(figure.savefig, dpi=150)
