import itertools

import numpy as np
import pytest
from scipy import stats

from tests.papers.scripts import Run, assert_digits, assert_shown, gauss, look_up, reference

FILE = "prakash-2010-tables.csv"
TUBES_TOTAL = 124_913.5


@pytest.fixture(scope="module")
def run():
    return Run("prakash_2010.py")


@pytest.fixture(scope="module")
def tables(run):
    return {**run.names["tables_1_to_4"](), 5: run.names["table_5"]()}


@pytest.mark.parametrize(("table", "cells"), [(1, 168), (2, 168), (3, 168), (4, 168), (5, 56)])
def test_every_cell_matches_the_reference_to_ten_digits(tables, table, cells):
    rows = reference(FILE, table)
    assert len(rows) == cells
    assert_digits(look_up(tables[table], rows), rows["exact"], 10, noise=1e-11)


@pytest.mark.parametrize("table", [1, 2, 3, 4, 5])
def test_the_script_prints_each_exact_cell_beside_the_published_one(run, table):
    ours, published = np.array(sorted(run.pairs(f"Table {table}.").T, key=tuple)).T
    rows = reference(FILE, table)
    rows = rows.assign(shown=rows["exact"].map("{:.5g}".format).astype(float))
    rows = rows.sort_values(["shown", "printed"])
    assert_shown(ours, rows["exact"])
    np.testing.assert_array_equal(published, rows["printed"])


def test_the_paper_is_right_to_its_last_digit_in_all_but_26_cells(tables):
    wrong = 0
    for table, values in tables.items():
        rows = reference(FILE, table)
        off = np.abs(look_up(values, rows) - rows["printed"]) > np.where(
            rows["printed"] < 10, 1e-4, 1e-3
        )
        assert list(off) == list(rows["agrees"] == "no")
        wrong += off.sum()
    assert wrong == 26


def excess(x):
    """Return exp(x) - 1 - x, without cancellation."""
    return np.where(np.abs(x) < 1e-5, x**2 / 2 * (1 + x / 3), np.expm1(x) - x)


def bayes_rule(quantity, a, total):
    """Return the estimate at t = 250 under Linex(a), or under squared loss if a is None."""
    shape, rate = 14.5, total + 32
    if quantity == "hazard":
        return shape / rate if a is None else shape * np.log1p(a / rate) / a
    if a is None:
        return (1 + 250 / rate) ** -shape
    # The power series of E[exp(-a R)] - 1, from the posterior moments of R.
    powers = np.arange(1, 30)
    moments = (1 + 250 * powers / np.expand_dims(rate, -1)) ** -shape
    return -np.log1p(moments @ np.cumprod(-a / powers)) / a


def table_6_column(quantity, rule, a):
    log_theta, step = gauss(np.linspace(-2, 9, 23), 12)
    theta = np.append(np.exp(log_theta), 4)
    prior = stats.invgamma(8.5, scale=32).pdf(theta[:-1]) * theta[:-1] * step
    pivot, weight = gauss([0, 1, 2, 4, 6, 9, 12, 16, 20, 25, 30, 40, 50, 65, 90, 120], 12)
    weight = weight * stats.gamma(6).pdf(pivot)
    truth = 1 / theta if quantity == "hazard" else np.exp(-250 / theta)
    own = a if rule == "linex" else None
    error = bayes_rule(quantity, own, np.outer(theta, pivot)) - truth[:, None]
    squared, linex = error**2 @ weight, excess(a * error) @ weight
    estimate = bayes_rule(quantity, own, TUBES_TOTAL)
    return [estimate, squared[-1], squared[:-1] @ prior, linex[-1], linex[:-1] @ prior]


def test_table_6_matches_a_direct_double_integral(run):
    expected = [
        np.transpose([table_6_column(quantity, rule, a) for a in (0.5, 1, 1.5)])
        for quantity, rule in itertools.product(["reliability", "hazard"], ["squared", "linex"])
    ]
    ours, published = run.pairs("Table 6.")
    assert_shown(ours, expected)
    np.testing.assert_array_equal(published, reference("prakash-2010-table-6.csv", 6)["printed"])


def test_the_script_shows_that_equation_3_5_has_no_solution(run):
    reliability, hazard = run.lines("Equation 3.5")
    assert "no Bayes rule for reliability" in reliability
    assert "no Bayes rule for hazard" in hazard
