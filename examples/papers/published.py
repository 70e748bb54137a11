"""Printing and drawing, shared by the scripts in this folder."""

import argparse
from pathlib import Path

import pandas as pd
import xarray as xr

import pm_shrinkage as pms


def beside(file: str, table: int, title: str, ours: xr.DataArray, across: list[str]) -> None:
    """Print one of a paper's tables, with each cell as "ours (the paper's)".

    The dimensions of `ours` are columns of the CSV file, and `across` go along the top.
    """
    rows = pd.read_csv(Path(__file__).with_name(file), comment="#", dtype={"printed": str})
    rows = rows[rows["table"] == table]
    labels = [column for column in rows if column in ours.dims]
    values = ours.sel({label: xr.DataArray(rows[label].to_numpy()) for label in labels}).values
    cells = [f"{value:.5g} ({text})" for value, text in zip(values, rows["printed"], strict=True)]
    cells = pd.Series(cells, pd.MultiIndex.from_frame(rows[labels]))
    _print(f"Table {table}. {title}: ours (the paper's)", cells, across)


def show(title: str, ours: xr.DataArray, across: list[str]) -> None:
    """Print numbers for which the paper has none."""
    _print(title, ours.to_series().map("{:.5g}".format), across)


def _print(title: str, cells: pd.Series, across: list[str]) -> None:
    # Unstacking sorts the labels, so put them back in the paper's order.
    down = [name for name in cells.index.names if name not in across]
    index, columns = (cells.index.droplevel(other).unique() for other in (across, down))
    print(f"{title}\n{cells.unstack(across).reindex(index=index, columns=columns).to_string()}\n")


def stack(dim: str, parts: dict[str, xr.DataArray]) -> xr.DataArray:
    """Join named results along a new dimension."""
    bare = xr.broadcast(*(part.reset_coords(drop=True) for part in parts.values()))
    return xr.concat(bare, pd.Index(list(parts), name=dim, dtype=object))


def output_folder(description: str | None) -> Path | None:
    """Return the folder for pictures that the command line names, if any."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, help="draw the figures into this folder")
    return parser.parse_args().folder


def draw(path: Path, title: str, values: xr.DataArray, x: str) -> None:
    """Save a picture of risks or efficiencies."""
    import matplotlib.pyplot as plt

    pms.plot_risk(values, x=x)
    plt.suptitle(title)
    path.parent.mkdir(parents=True, exist_ok=True)
    plt.savefig(path, dpi=110)
    plt.close()
