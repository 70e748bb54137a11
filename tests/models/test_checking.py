"""How `check` decides, and `replicate`, on draws that need no sampler."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import Guess, LifeTest, families, priors
from tests.models.cases import PRIORS, TESTS, TUBES, covering, scaled

EXACT = pms.posterior(TUBES, priors.InverseGamma(3, 50_000))
# The conjugate update, by hand.
RATE = stats.gamma(3 + 6, scale=1 / (50_000 + 124_913.5))


def rates(shape=(2, 1000), seed=1, name="rate"):
    return xr.Dataset({name: (("chain", "draw"), RATE.rvs(shape, random_state=seed))})


def statistics(table, quantity):
    return table.loc[quantity].index.tolist()


def test_the_table_holds_both_answers_and_their_gap_in_standard_errors():
    draws = rates()
    table = pms.check(draws, EXACT)
    assert table.columns.tolist() == ["exact", "sampled", "mcse", "z", "r_hat", "ok"]
    assert statistics(table, "mean_life") == ["mean", "sd", "5%", "50%", "95%"]
    rate, levels = table.loc["rate"], np.array([0.05, 0.5, 0.95])
    np.testing.assert_allclose(rate["exact"], [RATE.mean(), RATE.std(), *RATE.ppf(levels)])
    assert rate["sampled"].iloc[:2].tolist() == pytest.approx(
        [draws.rate.values.mean(), draws.rate.values.std()]
    )
    spreads = [RATE.std(), RATE.std() * np.sqrt(RATE.stats("k") + 2) / 2]
    spreads += list(np.sqrt(levels * (1 - levels)) / RATE.pdf(RATE.ppf(levels)))
    np.testing.assert_allclose(rate["mcse"], np.array(spreads) / np.sqrt(2000), rtol=0.25)
    np.testing.assert_allclose(table["z"], (table["sampled"] - table["exact"]) / table["mcse"])
    assert table["ok"].all()


def test_z_is_about_standard_normal_for_correlated_draws():
    rng, scores = np.random.default_rng(1), []
    for _ in range(60):
        chains = rng.normal(size=(2, 1000))
        for i in range(1, 1000):
            chains[:, i] = 0.6 * chains[:, i - 1] + 0.8 * chains[:, i]
        draws = xr.Dataset({"rate": (("chain", "draw"), RATE.ppf(stats.norm.cdf(chains)))})
        scores.append(pms.check(draws, EXACT, ["rate"])["z"].to_numpy())
    assert np.abs(np.mean(scores, axis=0)).max() < 4 / np.sqrt(60)
    np.testing.assert_allclose(np.std(scores, axis=0), 1, atol=4 / np.sqrt(2 * 60))


def test_a_prior_matched_the_wrong_way_is_caught():
    on_life = pms.posterior(TUBES, priors.mode_matched(Guess(25_000), 3))
    on_rate = pms.posterior(TUBES, priors.mode_matched(Guess(1 / 25_000, "rate"), 3))
    assert not pms.check(on_life.draw(random_seed=1), on_rate).loc[("rate", "mean"), "ok"]


def test_a_right_mean_with_a_wrong_spread_is_caught():
    table = pms.check(RATE.mean() + 0.8 * (rates() - RATE.mean()), EXACT, ["rate"]).loc["rate"]
    assert table.loc[["mean", "sd"], "ok"].tolist() == [True, False]


def test_a_named_variable_is_checked_itself_not_recomputed():
    draws = EXACT.draw(random_seed=1)
    table = pms.check(draws.assign(mean_life=1.1 * draws["mean_life"]), EXACT)
    assert table["ok"].groupby("quantity").all().to_dict() == {"mean_life": False, "rate": True}


def test_divergences_are_counted_only_where_they_are_known():
    assert pms.check(EXACT.draw(random_seed=1), EXACT).attrs["divergences"] == 0
    assert pms.check(rates(), EXACT).attrs["divergences"] is None


def test_one_divergence_fails_every_row():
    diverging = np.zeros((2, 1000), dtype=bool)
    diverging[1, 7] = True
    sampler = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    table = pms.check(xr.DataTree.from_dict({"posterior": rates(), "sample_stats": sampler}), EXACT)
    assert table.attrs["divergences"] == 1
    assert not table["ok"].any()


@pytest.mark.parametrize("chains", [1, 2])
def test_chains_that_disagree_fail_though_their_pooled_draws_are_right(chains):
    ordered = np.sort(RATE.rvs(2000, random_state=1)).reshape(chains, -1)
    table = pms.check(xr.Dataset({"rate": (("chain", "draw"), ordered)}), EXACT)
    assert (table["r_hat"] > 1.05).all()
    assert not table["ok"].any()


@pytest.mark.parametrize(
    ("alpha", "moments"), [(0.5, []), (2, []), (4, ["mean"]), (4.5, ["mean", "sd"])]
)
def test_a_moment_is_compared_only_if_its_monte_carlo_error_exists(alpha, moments):
    exact = pms.posterior(TESTS["no failures"], priors.InverseGamma(alpha, 100))
    table = pms.check(exact.draw(random_seed=1), exact)
    assert statistics(table, "mean_life") == [*moments, "5%", "50%", "95%"]
    assert len(table.loc["rate"]) == 5
    assert table["ok"].all()


def spiked(weight):
    return pms.posterior(TUBES, priors.spike_and_slab(Guess(2e4), EXACT.prior, weight))


@pytest.mark.parametrize("weight", [0.05, 0.6, 0.999, 1 - 1e-7, 1 - 1e-15])
def test_an_atom_passes_however_much_of_the_posterior_it_holds(weight):
    exact = spiked(weight)
    for seed in range(3):
        assert pms.check(exact.draw(500, chains=2, random_seed=seed), exact)["ok"].all()


def test_a_sample_quantile_on_an_atom_beside_the_exact_one_is_no_alarm():
    # The median lies just past an atom, and these draws put it on the atom.
    guess = RATE.ppf(0.3)
    odds = EXACT.log_evidence - (6 * np.log(guess) - guess * 124_913.5) + np.log(0.28 / 0.72)
    prior = priors.spike_and_slab(Guess(guess, "rate"), EXACT.prior, 1 / (1 + np.exp(-odds)))
    values = np.r_[np.full(580, guess), RATE.ppf((np.arange(1420) + 0.5) / 1420)]
    chains = np.random.default_rng(1).permutation(values).reshape(2, -1)
    table = pms.check(
        xr.Dataset({"rate": (("chain", "draw"), chains)}), pms.posterior(TUBES, prior)
    )
    median = table.loc[("rate", "50%")]
    assert median["sampled"] == guess < median["exact"]
    assert median["z"] == pytest.approx(-0.004 / np.sqrt(0.25 / 2000), rel=0.2)


def test_an_atom_of_the_wrong_weight_is_caught():
    assert not pms.check(spiked(0.7).draw(random_seed=1), spiked(0.5))["ok"].all()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_no_z(unit):
    def scores(unit):
        exact = pms.posterior(scaled(TUBES, unit), priors.Jeffreys(), families.Weibull(12))
        return pms.check(exact.draw(random_seed=1), exact)["z"]

    np.testing.assert_allclose(scores(unit), scores(1), atol=1e-6)


def test_a_theta_beyond_any_float_does_not_fail_the_check():
    exact = pms.posterior(scaled(TUBES, 1e9), priors.Jeffreys(), families.Weibull(40))
    assert pms.check(exact.draw(quantities=["scale"], random_seed=1), exact)["ok"].all()


def test_any_quantity_follows_from_a_renamed_variable():
    draws, curve = rates(name="lam"), pms.Reliability([0, 250])
    table = pms.check(draws, EXACT, [curve, "mean_life"], rename={"lam": "rate"})
    sampled = table.loc[("reliability(250)", "mean"), "sampled"]
    assert sampled == pytest.approx(np.exp(-250 * draws["lam"]).mean())
    assert table["ok"].all()
    survival = np.exp(-250 * draws).rename(lam="r")
    again = pms.check(survival, EXACT, [curve, "mean_life"], rename={"r": pms.Reliability(250)})
    np.testing.assert_allclose(again["sampled"], table["sampled"])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"idata": [1, 2]}, TypeError, "idata must be a result of sampling"),
        ({"exact": TUBES}, TypeError, "exact must be the result of pms.posterior"),
        ({"idata": rates(name="lam")}, ValueError, r"got \['lam'\].*rename"),
        ({"rename": {"lam": "rate"}}, ValueError, "as its keys, got 'lam'"),
        ({"rename": {"rate": "speed"}}, ValueError, "a value of rename must be"),
        ({"idata": rates().expand_dims(lot=2)}, ValueError, "chain and draw only"),
        ({"idata": rates() * np.nan}, ValueError, "got nan"),
        ({"idata": rates((2, 20))}, ValueError, "at least 50 draws"),
        (
            {"exact": pms.posterior(TUBES, priors.InverseGamma(pms.axis("a", [1, 2]), 1))},
            ValueError,
            "plain numbers",
        ),
    ],
)
def test_bad_arguments_to_check_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        pms.check(**{"idata": rates(), "exact": EXACT, **arguments})


def test_type2_replicates_have_r_failures_and_the_predictive_total_time():
    tests = pms.replicate(rates(), TUBES.plan, draws=400, random_seed=1)
    assert {(test.n, test.failures) for test in tests} == {(200, 6)}
    totals = [test.lower @ test.counts for test in tests]
    assert stats.kstest(totals, stats.betaprime(6, 9, scale=174_913.5).cdf).pvalue > 1e-3
    assert tests == pms.replicate(rates(), TUBES.plan, draws=400, random_seed=1)


def test_replicates_keep_each_draws_location():
    family, test = families.TwoParameterExponential(), LifeTest.complete([1.5, 1.6, 1.9])
    draws = pms.posterior(test, covering(PRIORS["mode"], family), family).draw(1, chains=1)
    tests = pms.replicate(draws, pms.plans.TypeII(10_000, 1), family, draws=3, random_seed=1)
    gaps = (np.array([test.lower[0] for test in tests]) - draws["location"].item()) / draws[
        "scale"
    ].item()
    assert np.all((gaps > 0) & (gaps < 20 / 10_000))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"plan": None}, TypeError, "Field data carry no plan"),
        ({"plan": pms.plans.TypeII(9, pms.axis("r", [1, 2]))}, ValueError, "plain numbers"),
        ({"draws": 0}, ValueError, "draws must be"),
        ({"group": "predictions"}, ValueError, "group must be one of"),
        ({"family": families.Weibull()}, ValueError, "variable named 'shape'"),
    ],
)
def test_bad_arguments_to_replicate_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        pms.replicate(**{"idata": rates(), "plan": TUBES.plan, **arguments})
