from functools import cache

import numpy as np
import pytest
from scipy import interpolate, special, stats

import pm_shrinkage as pms
from pm_shrinkage.estimators import Bayes
from tests.papers.scripts import Run, assert_shown, gauss, reference

N, LOCATION, SCALE, T = 30, 80, 7, 85
TRUTH = {"location": LOCATION, "scale": SCALE, "reliability": np.exp((LOCATION - T) / SCALE)}
TABLES = {"location": (2, 5), "scale": (3, 6), "reliability": (4, 7)}


@pytest.fixture(scope="module")
def run():
    return Run("qabaha_2007.py")


def reliability_variance(r, z):
    """Return the variance of the UMVUE of R(t), where z = (t - location) / scale."""
    first, weight = gauss(np.minimum([0, 2, 6, 15, 40], N * z))
    beyond, step = gauss([0, 0.5, 2, 5, 10, 20, 30, 45, 70, 120])
    total = (z - first / N)[:, None] + beyond
    square = ((beyond / total) ** (2 * r - 4) * stats.gamma.pdf(total, r - 1)) @ step
    return np.exp(-N * z) + (1 - 1 / N) ** 2 * square @ (weight * np.exp(-first)) - np.exp(-2 * z)


def unbiased(quantity, r, first, spread):
    """Return the UMVUE and its estimated variance."""
    scale = spread / (r - 1)
    location = first - scale / N
    if quantity == "scale":
        return scale, scale**2 / (r - 1)
    if quantity == "location":
        return location, r * scale**2 / (N**2 * (r - 1))
    knots = np.linspace(np.log(1e-3), np.log(40), 200)
    spline = interpolate.CubicSpline(
        knots, np.log([reliability_variance(r, z) for z in np.exp(knots)])
    )
    z = np.clip((T - location) / scale, 1e-3, 40)
    estimate = (1 - 1 / N) * np.maximum(1 - (T - first) / spread, 0) ** (r - 2)
    return estimate, np.exp(spline(np.log(z)))


def posterior_mean(quantity, r, first, spread):
    """Return equation 3.1, with its last term mended, for alpha = beta = 2 and delta = 82."""
    most, power = np.minimum(first, 82), r + 1
    far = spread + N * first + 2
    near = far - N * most
    mass = near**-power - far**-power
    if quantity == "reliability":
        return N / (N + 1) * ((near + T - most) ** -power - (far + T) ** -power) / mass
    scale = (near ** (1 - power) - far ** (1 - power)) / (power - 1) / mass
    return scale if quantity == "scale" else (far - power * scale) / N


def shrunk(estimate, variance, target):
    gap = target - estimate
    yield estimate + gap * variance / (gap**2 + variance)
    for a, b in [(0.1, 40), (0.5, 500)]:
        yield estimate + a * gap * np.exp(-b * gap**2 / variance)
    mixed = {k: estimate + (1 - k) * gap for k in (0.05, 0.5)}
    yield from (estimate * mix**2 / (mix**2 + k**2 * variance) for k, mix in mixed.items())
    yield from mixed.values()


@cache
def risks(quantity, r):
    """Return the risks of the UMVUE, and of the seven ordinary and seven Bayesian estimators."""
    # The first failure passes 82 at 60 / 7. It passes 85, where this stops, with chance 5e-10.
    lead, across = gauss([*np.linspace(0, 3, 19), 4, 6, 60 / 7, 12, 16, 150 / 7], 12)
    edges = special.gammaincinv(r - 1, special.ndtr(np.linspace(-7, 7, 57)))
    total, down = gauss(edges, 12)
    weight = np.outer(down * stats.gamma.pdf(total, r - 1), across * np.exp(-lead))
    sample = LOCATION + SCALE * lead / N, SCALE * total[:, None]
    estimate, variance = unbiased(quantity, r, *sample)
    truth, bayes = TRUTH[quantity], posterior_mean(quantity, r, *sample)
    rules = [estimate, *shrunk(estimate, variance, truth), *shrunk(estimate, variance, bayes)]
    return np.array([np.sum(weight * (rule - truth) ** 2) for rule in rules])


def test_the_integrals_used_for_checking_give_the_known_values():
    found = [risks("reliability", r)[0] for r in (10, 20, 30)]
    np.testing.assert_allclose(found, [0.013780123860, 0.006383223427, 0.004220182699], rtol=1e-6)
    assert risks("scale", 10)[1] / risks("scale", 10)[0] == pytest.approx(0.437019707383)


def ratios(quantity):
    """Return a quantity's two tables."""
    found = np.transpose([risks(quantity, r) for r in (10, 20, 30)])
    return found[1:8] / found[0], found[1:8] / found[8:]


@pytest.mark.parametrize("quantity", TABLES)
def test_tables_2_to_4_match_a_direct_double_integral(run, quantity):
    ours, _ = run.pairs(f"Table {TABLES[quantity][0]}.")
    assert_shown(ours, ratios(quantity)[0], noise=3e-6)


@pytest.mark.parametrize("quantity", TABLES)
def test_tables_5_to_7_are_within_four_standard_errors_of_it(run, quantity):
    table, expected = TABLES[quantity][1], ratios(quantity)[1].ravel()
    ours, _ = run.pairs(f"Table {table}.")
    # Thompson's rule has no setting, so the paper lists it once.
    errors = run.numbers(f"Standard errors of our Table {table}", rows=8, columns=3)[1:].ravel()
    rounding = 5e-5 * expected
    np.testing.assert_array_less(np.abs(ours - expected), 4 * errors + rounding)
    np.testing.assert_array_less(errors, 0.02 * expected)


def test_the_exact_risk_of_bayesian_shrinkage_matches_it_too(run):
    thompson = {"thompson": run.names["shrunk_toward"](Bayes(run.names["PRIOR"]))["thompson"]}
    study = pms.plans.TypeII(N, 10), "scale", run.names["TRUTH"], run.names["FAMILY"]
    grid = pms.risk(thompson, *study, method="exact", progressbar=False)
    assert grid.risk.item() == pytest.approx(risks("scale", 10)[8], rel=1e-6)


def test_the_script_prints_the_published_cells_of_which_few_are_close(run):
    close = 0
    for quantity, tables in TABLES.items():
        for table, expected in zip(tables, ratios(quantity), strict=True):
            published = reference("qabaha-2007-tables.csv", table)["printed"]
            np.testing.assert_array_equal(run.pairs(f"Table {table}.")[1], published)
            close += (np.abs(published / expected.ravel() - 1) <= 0.1).sum()
    assert close == 25
