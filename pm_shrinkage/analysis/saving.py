"""An analysis as a directory of files, written whole or not at all."""

from __future__ import annotations

import errno
import json
import os
import tempfile
from collections.abc import Callable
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
from pm_shrinkage.analysis.record import FORMAT, FORMAT_VERSION, as_record
from pm_shrinkage.analysis.report import sections
from pm_shrinkage.analysis.safety import efficiency_curve
from pm_shrinkage.analysis.settings import last_time
from pm_shrinkage.plots.canvas import SIZE

Writer = Callable[[Path], object]

_RECORD = "analysis.json"
# A spreadsheet would run a cell that starts with one of these.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def save(result: Findings, directory: Path) -> list[Path]:
    """Write every file in a scratch directory, and only then move them into place."""
    if directory.exists() and not directory.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "is a file, not a directory", str(directory))
    record = as_record(result)
    with noting_warnings(record["notes"]):
        writers = _writers(result)
    record["notes"] = list(dict.fromkeys(record["notes"]))
    record["files"] = [_RECORD, *writers]
    # The record goes first, so that after a crash it still owns whatever was moved in.
    writers = {_RECORD: partial(_text, json.dumps(record, indent=2, allow_nan=False)), **writers}
    earlier = _earlier_files(directory)
    for name in writers:
        if os.path.lexists(directory / name) and name not in earlier:
            reason = "exists, and is no part of a saved analysis. Choose another directory"
            raise FileExistsError(errno.EEXIST, reason, str(directory / name))
    directory.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=directory) as scratch:
        for name, write in writers.items():
            write(Path(scratch, name))
            with Path(scratch, name).open("rb+") as file:
                os.fsync(file.fileno())
        # Draws and checks left by an earlier run would pass for this one's.
        for name in earlier - writers.keys():
            (directory / name).unlink()
        for name in writers:
            Path(scratch, name).replace(directory / name)
    return [directory / name for name in writers]


def _earlier_files(directory: Path) -> set[str]:
    """Return the files here that belong to an analysis saved before."""
    try:
        record = json.loads((directory / _RECORD).read_text(encoding="utf-8"))
        listed = record["files"] if record["format"] == FORMAT else []
        return {path.name for path in directory.iterdir() if path.is_file() and path.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _writers(result: Findings) -> dict[str, Writer]:
    exact, settings = result.exact, result.settings
    guessed, prob = settings.guess.quantity, settings.prob
    until = max(settings.mission_times)
    writers: dict[str, Writer] = {
        "report.txt": partial(_text, as_text(sections(result))),
        "data.csv": partial(_csv, result.test.to_frame()),
        "posterior.csv": partial(_csv, result.summary.reset_index()),
        "confidence_bounds.csv": partial(_csv, result.confidence_bounds.reset_index()),
        "estimates.csv": partial(_csv, result.estimates.reset_index()),
        "posterior.png": _picture(plots.plot_posterior, exact, guessed, result.idata, prob=prob),
        "reliability.png": _picture(
            plots.plot_reliability,
            exact,
            until=until if until > last_time(exact.test) else None,
            prob=prob,
        ),
        "estimates.png": _picture(
            plots.plot_estimates, result.estimates, guessed, exact, prob=prob
        ),
    }
    if result.risk_method:
        curve = efficiency_curve(exact, settings, result.risk_method, result.safe_range)
        writers["efficiency.png"] = _picture(plots.plot_risk, curve)
        writers["efficiency.nc"] = partial(curve.to_netcdf, engine="h5netcdf")
    draws = exact.draw(quantities=settings.quantities, random_seed=settings.random_seed)
    tree = xr.DataTree.from_dict({"posterior": draws.assign_attrs(format_version=FORMAT_VERSION)})
    writers["exact.nc"] = partial(tree.to_netcdf, engine="h5netcdf")
    if result.check is not None:
        writers["check.csv"] = partial(_csv, result.check.reset_index())
        writers["mcmc.nc"] = lambda path: result.idata.to_netcdf(str(path), engine="h5netcdf")
    return writers


def _text(text: str, path: Path) -> None:
    path.write_text(text + "\n", encoding="utf-8", newline="\n")


def _csv(table: pd.DataFrame, path: Path) -> None:
    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell

    words = {name: table[name].map(inert) for name in table.select_dtypes(exclude=["number", bool])}
    table.assign(**words).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")


def _picture(plot: Callable[..., object], *arguments: Any, **options: Any) -> Writer:
    # A figure that pyplot never sees needs no display, and stays out of a notebook.
    figure = Figure(SIZE, layout="constrained")
    plot(*arguments, ax=figure.subplots(), **options)
    return partial(figure.savefig, dpi=150)
