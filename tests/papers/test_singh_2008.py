import numpy as np
import pytest

from tests.papers.scripts import Run, assert_digits, assert_shown, look_up, reference

FILE = "singh-2008-tables.csv"


@pytest.fixture(scope="module")
def run():
    return Run("singh_2008.py")


@pytest.mark.parametrize(("table", "cells"), [(1, 240), (2, 384)])
def test_every_cell_matches_the_reference_to_ten_digits(run, table, cells):
    rows = reference(FILE, table)
    assert len(rows) == cells
    assert_digits(look_up(run.names[f"table_{table}"](), rows), rows["exact"], 10, noise=1e-11)


@pytest.mark.parametrize("table", [1, 2])
def test_the_script_prints_each_exact_cell_beside_the_published_one(run, table):
    ours, published = run.pairs(f"Table {table}.")
    assert_shown(ours, reference(FILE, table)["exact"])
    np.testing.assert_array_equal(published, reference(FILE, table)["printed"])


def test_few_published_cells_are_within_a_tenth_of_the_exact_ones(run):
    ours, published = np.hstack([run.pairs("Table 1."), run.pairs("Table 2.")])
    assert np.isinf(ours).sum() == 60
    assert (np.abs(published / ours - 1) <= 0.1).sum() == 81
