"""The hierarchical model of lots, against SciPy's densities and the exact answer."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import LifeTest, families, priors
from tests.models.cases import (
    EVERY_KIND,
    NOTHING,
    QUIETLY,
    assert_follows,
    draws_of,
    interpret,
    scipy_terms,
)
from tests.posteriors.lots_oracle import PUMPS

LOTS = {
    "A": LifeTest.type2([1.0, 2.0, 2.5], 6),
    "B": LifeTest.type1([], 4, 3),
    "C": LifeTest.from_events([2, 3, 4], [1, 0, 1], entry=[1, 0.5, 0]),
}
TYPICAL = priors.between(1, 9, of="scale")


def test_the_density_is_that_of_the_hierarchical_model():
    built = pms.build_model(EVERY_KIND, priors.from_lots(LOTS, TYPICAL, 0.7), families.Weibull(2))
    assert built.coords["lot"] == ("A", "B", "C")
    model = remove_value_transforms(built)
    values = [model.rvs_to_values[model[variable.name]] for variable in built.free_RVs]
    density, gaps = interpret(values, model.logp()), []
    typical = stats.norm(np.log(9), np.log(9) / stats.norm.ppf(0.95))
    for cv, m, offsets in (0.5, 2.0, [-1, 2, 0, 1]), (3.0, 0.3, [1, 9, 0, 2]), (0.02, 3, [1] * 4):
        u = m + cv * np.array(offsets)
        rates = stats.gamma(cv**-2, scale=cv**2 * np.exp(-m))
        expected = stats.halfnorm(0, 0.7).logpdf(cv) + typical.logpdf(m)
        for test, each in zip([*LOTS.values(), EVERY_KIND], u, strict=True):
            expected += rates.logpdf(np.exp(-each)) - each
            expected += scipy_terms(stats.weibull_min(2, 0, np.exp(each / 2)), test).sum()
        gaps.append(density(cv, m, u[:3], u[3]) - expected)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize(("unit", "spread"), [(1e-9, 4), (1e9, 1e-3)])
def test_the_sampler_sees_no_funnel(unit, spread):
    lots = [LifeTest.from_totals(r, t * unit, "time") for r, t in [(0, 3), (900, 800), (1, 50)]]
    model = pms.build_model(lots[0], priors.from_lots(lots[1:], spread=spread), pointwise=False)
    density = interpret(model.value_vars, model.logp())
    points = np.random.default_rng(1).normal(0, 1.3, (12, 5))
    assert np.ptp([density(*x[:2], x[2:4], x[4]) + x @ x / 2 for x in points]) < 1.5


@pytest.fixture(scope="module")
def pumps():
    pooled = pms.pool({f"p{i}": LifeTest.from_totals(*x, "time") for i, x in enumerate(PUMPS)})
    return pms.sample(pooled["p6"].test, pooled["p6"].prior, chains=2, **QUIETLY), pooled


def test_every_pump_is_sampled_as_the_exact_answer_has_it(pumps):
    idata, pooled = pumps
    table = pms.check(idata, pooled, ["rate", pms.Reliability(1)])
    assert table.index.unique("lot").tolist() == list(pooled)
    assert table["ok"].all(), table
    assert pms.check(idata, pooled["p6"])["ok"].all()
    swapped = pms.check(idata, {"p0": pooled["p1"], "p6": pooled["p9"]}, ["rate"])
    assert not swapped["ok"].groupby("lot").all().any()


def test_lots_that_the_draws_do_not_name_are_refused(pumps):
    idata, pooled = pumps
    with pytest.raises(ValueError, match=r"got also \[0, 1\]"):
        pms.check(idata, {0: pooled["p0"], 1: pooled["p1"]})
    with pytest.raises(ValueError, match="dimension named 'lot'"):
        pms.check(pooled["p0"].draw(), pooled)


def test_a_model_of_ones_own_is_checked_lot_by_lot():
    pooled = pms.pool(LOTS)
    rates = [lot.draw(200, random_seed=1)["rate"] for lot in pooled.values()]
    draws = xr.concat(rates, "lot").assign_coords(lot=list(LOTS)).to_dataset(name="lam")
    assert pms.check(draws, pooled, ["rate"], rename={"lam": "rate"})["ok"].all()


def test_prior_draws_are_given_the_earlier_lots():
    prior = priors.from_lots(LOTS)
    model = pms.build_model(LifeTest.complete([90, 99]), prior, pointwise=False)
    new, earlier = draws_of([model["rate"], model["lot_rate"]], 200)
    assert_follows(new, pms.posterior(NOTHING, prior), "rate")
    assert_follows(earlier[:, 0], pms.pool(LOTS)["A"], "rate")
    with pytest.raises(pms.UndefinedError, match="no draws"):
        draws_of(pms.build_model(LOTS["A"], priors.from_lots([LOTS["B"]]))["rate"])


@pytest.mark.parametrize("spread", [0, 1])
def test_the_prior_of_a_new_lot_is_a_variable_of_ones_own_model(spread):
    prior, family = priors.from_lots(LOTS, TYPICAL, spread), families.Rayleigh()
    with pm.Model(coords={"new": range(4)}) as model:
        pms.to_pymc("x", prior, "scale", family, dims="new")
    u = np.array([-1.0, 2.0, 3.0, 9.0])
    found = interpret(model.value_vars, model.logp(sum=False)[0])(u)
    [(_, kernel)] = pms.posterior(NOTHING, prior, family)._distribution.parts
    np.testing.assert_allclose(found, kernel.log_density(u), atol=1e-6)
