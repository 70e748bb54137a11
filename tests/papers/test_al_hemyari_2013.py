import itertools

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from tests.papers.scripts import Run, assert_shown, gauss

MEANS = {4: 328.86, 6: 300.06, 8: 298.87, 10: 294.30, 12: 268.79}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("al_hemyari") / "not yet made"


@pytest.fixture(scope="module")
def run(folder):
    return Run("al_hemyari_2013.py", folder)


def region(n, alpha):
    """Return the sample means that accept a guess of 1."""
    return stats.chi2.ppf([alpha / 2, 1 - alpha / 2], 2 * n) / (2 * n)


def factor(n, alpha):
    """Return k of equation 4.7."""
    mean, weight = gauss(region(n, alpha), 40)
    return n * (weight * stats.gamma.pdf(mean, n, scale=1 / n)) @ (mean - 1) ** 2


def studied(n, alpha, t, guess, scaled):
    """Return the efficiencies and bias ratios, in the usual direction and as printed."""
    lower, upper = guess * region(n, alpha)
    mean, weight = gauss(np.sort([*np.geomspace(1e-3, 40, 40), lower, upper]))
    weight = weight * stats.gamma.pdf(mean, n, scale=1 / n)
    accepted = (lower < mean) & (mean < upper)
    data = np.exp(-t / (mean * (factor(n, alpha) if scaled else 1)))
    errors = np.where([accepted, ~accepted], np.exp(-t / guess), data) - np.exp(-t)
    baseline = (np.exp(-t / mean) - np.exp(-t)) ** 2 @ weight
    return {"efficiency": baseline / (errors**2 @ weight), "bias": errors @ weight * np.exp(t)}


def test_the_factor_used_for_checking_is_the_known_one():
    assert factor(4, 0.05) == pytest.approx(0.691115, abs=5e-7)


def test_table_1_follows_the_definitions_in_both_directions(run):
    usual, printed = [], []
    for (n, mean), t, alpha in itertools.product(
        MEANS.items(), [25, 50, 75, 100], [0.01, 0.05, 0.1]
    ):
        lower, upper = 460.14 * region(n, alpha)
        assert lower < mean < upper
        usual.append(np.exp(-t / np.array([mean, 460.14, 460.14])))
        printed.append(np.exp(-t / np.array([mean, mean, factor(n, alpha) * mean])))
    assert_shown(run.pairs("Table 1. Estimates of R(t), usual")[0], usual)
    assert_shown(run.pairs("Table 1. Estimates of R(t), as printed")[0], printed)


def test_the_published_mle_column_is_right_to_its_last_digit(run):
    ours, published = run.pairs("Table 1. Estimates of R(t), usual")[:, ::3]
    np.testing.assert_allclose(ours, published, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("figure", "measure", "scaled", "alpha"),
    [
        (1, "efficiency", False, 0.01),
        (2, "efficiency", True, 0.01),
        (3, "efficiency", True, 0.05),
        (4, "efficiency", True, 0.1),
        (5, "bias", False, 0.01),
        (6, "bias", True, 0.01),
    ],
)
def test_each_figure_matches_direct_integration(run, folder, figure, measure, scaled, alpha):
    expected = [
        np.transpose([studied(n, alpha, 6, guess, scaled)[measure] for n in MEANS])
        for guess in np.arange(1, 31) / 10
    ]
    assert_shown(run.numbers(f"Figure {figure}.", rows=30, columns=10), expected)
    assert imread(folder / f"al-hemyari-2013-figure-{figure}.png").std() > 0


def test_only_the_usual_direction_loses_efficiency_as_alpha_grows(run):
    shown = run.numbers("Section 6.1.", rows=12, columns=5).reshape(2, 2, 3, 5)
    alphas = [0.01, 0.02, 0.05, 0.1, 0.15]
    for scaled, (row, t) in itertools.product([0, 1], enumerate([1, 3, 6])):
        expected = [studied(4, alpha, t, 1, scaled)["efficiency"] for alpha in alphas]
        assert_shown(shown[scaled, :, row], np.transpose(expected))
    usual, printed = np.diff(shown[0])
    assert (usual < 0).all()
    assert (printed > 0).all()
