"""Running the scripts of examples/papers, and reading what they print."""

import contextlib
import io
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

FOLDER = Path(__file__).parents[2] / "examples" / "papers"


class Run:
    """A script that has been run as from the command line."""

    def __init__(self, name, *arguments):
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(io.StringIO()) as out,
        ):
            patch.syspath_prepend(FOLDER)
            patch.setattr(sys, "argv", [name, *map(str, arguments)])
            self.names = runpy.run_path(str(FOLDER / name), run_name="__main__")
        self.text = out.getvalue()

    def lines(self, title):
        (block,) = [block for block in self.text.split("\n\n") if block.startswith(title)]
        return block.splitlines()[1:]

    def pairs(self, title):
        """Return our numbers and the paper's, in reading order."""
        cells = re.findall(r"(\S+) \((\S+)\)", "\n".join(self.lines(title)))
        return np.array(cells, dtype=float).T

    def numbers(self, title, rows, columns):
        """Return the body of a table that has no published numbers."""
        return np.array([line.split()[-columns:] for line in self.lines(title)[-rows:]], float)


def reference(file, table):
    rows = pd.read_csv(FOLDER / file, comment="#")
    return rows[rows["table"] == table]


def look_up(values, rows):
    return values.sel({dim: xr.DataArray(rows[dim].to_numpy()) for dim in values.dims}).values


def assert_digits(found, expected, digits, noise):
    """Require agreement to half a unit of the last digit, plus the relative `noise` of either."""
    found, expected = np.ravel(found), np.ravel(expected)
    assert found.shape == expected.shape
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    found, expected = found[finite], expected[finite]
    unit = 10 ** (np.floor(np.log10(np.abs(expected))) + 1 - digits)
    np.testing.assert_array_less(np.abs(found - expected), unit / 2 + noise * np.abs(expected))


def assert_shown(found, expected, noise=1e-7):
    """Require that the five digits a script prints are right."""
    assert_digits(found, expected, 5, noise)


def gauss(edges, order=16):
    """Return the nodes and weights of a Gauss-Legendre rule on each panel between some edges."""
    x, w = np.polynomial.legendre.leggauss(order)
    lower, half = np.asarray(edges)[:-1, None], np.diff(edges)[:, None] / 2
    return (lower + half * (1 + x)).ravel(), (half * w).ravel()
