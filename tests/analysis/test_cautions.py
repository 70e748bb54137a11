"""Each caution is given where it applies, and its advice can be followed."""

import io
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage import families, priors
from pm_shrinkage.exceptions import DoubtfulReadingWarning

L = pms.LifeTest
LEVELS = (np.arange(40) + 0.5) / 40
EXPONENTIAL_LIVES = stats.expon(scale=1000).ppf(LEVELS)
SOUND = L.complete(EXPONENTIAL_LIVES)
WEARING = L.complete(stats.weibull_min(3, scale=1000).ppf(LEVELS))
# Five early failures in a large fleet, too few to reject any family.
FLEET = L.from_events([300, 520, 900, 1300, 1700, 2000], [1] * 5 + [0], [1] * 5 + [800])


def quick(test, guess=None, *arguments, **options):
    return pms.analyze(test, guess, *arguments, **{"sample": False, "risk_draws": 0, **options})


def opening(result):
    return " ".join(str(result).partition("\nData\n")[0].split())


def follow(message, result):
    """Return the Python arguments that a message's advice spells out."""
    [advice] = re.findall(r"Next:.*? with (\w+=\S*\(.*?\))", message)
    return eval(f"dict({advice})", {"pms": pms, "result": result})


@pytest.mark.parametrize(
    ("test", "guess", "family"),
    [
        (SOUND, None, families.Exponential()),
        (SOUND, 1100, families.Exponential()),
        (WEARING, None, families.Weibull()),
    ],
    ids=["no guess", "a fair guess", "wear-out as Weibull"],
)
def test_a_sound_analysis_has_none(test, guess, family):
    result = quick(test, guess, family)
    assert result.cautions == {}
    assert str(result).startswith("Answer\n")
    assert "alert" not in result._repr_html_()


def test_a_family_that_does_not_fit_is_rejected_for_one_that_does():
    result = quick(WEARING)
    assert list(result.cautions) == ["family_misfit"]
    assert "the data reject the exponential" in opening(result)
    assert quick(WEARING, **follow(result.cautions["family_misfit"], result)).cautions == {}


def test_an_extrapolated_b10_life_comes_with_the_weibulls_figure_in_every_view():
    lives = stats.CensoredData(FLEET.lower[:5], right=[2000] * 800)
    b10 = stats.weibull_min(*stats.weibull_min.fit(lives, 1.5, floc=0, scale=5e4)).ppf(0.1)
    result = quick(FLEET, 300_000)
    [(code, message)] = result.cautions.items()
    assert code == "extrapolation"
    assert message.startswith("The B10 life depends on the family")
    assert float(re.search(r"(\d+) \(Weibull\)", message)[1]) == pytest.approx(b10, rel=1e-3)
    assert follow(message, result) == {"family": families.Weibull()}
    assert message in opening(result)
    assert json.loads(json.dumps(result.to_dict()))["cautions"] == result.cautions
    alert = ElementTree.fromstring(result._repr_html_()).find(".//div[@role='alert']")
    assert message in " ".join(" ".join(alert.itertext()).split())


def test_a_reliability_is_compared_by_its_chance_of_failure():
    # Every family puts R(10) between 0.999 and 1.
    assert "reliability R(10)" in quick(FLEET, mission_times=10).cautions["extrapolation"]
    assert "R(2000)" not in quick(FLEET, mission_times=2000).cautions["extrapolation"]


@pytest.mark.parametrize(
    ("test", "words"),
    [
        (FLEET, "could well have missed a wrong one"),
        (L.type1([400], 10, 1000), "that is an assumption"),
        (L.from_totals(30, 1e4), "that is an assumption"),
    ],
    ids=["five failures", "one failure", "totals"],
)
def test_a_check_without_power_does_not_read_as_a_pass(test, words):
    result = quick(test)
    assert "family_misfit" not in result.cautions
    assert words in opening(result)


def test_a_guess_far_too_high_conflicts_and_dominates_until_its_tails_are_heavy():
    result = quick(SOUND, 100_000)
    assert list(result.cautions) == ["conflict", "guess_dominates"]
    heavy = quick(SOUND, **follow(result.cautions["guess_dominates"], result))
    assert list(heavy.cautions) == ["conflict"]


@pytest.mark.parametrize(("lift", "dominates"), [(1.49, False), (1.51, True)])
def test_a_guess_dominates_when_it_lifts_the_bound_by_half(lift, dominates):
    classical = 2 * 3000 / stats.chi2(6).ppf(0.9)
    beta = lift * classical * stats.gamma(6).ppf(0.9) - 3000
    result = quick(L.complete([500, 1000, 1500]), prior=priors.InverseGamma(3, beta))
    assert ("guess_dominates" in result.cautions) == dominates


def test_a_shape_that_piles_up_gets_a_range_that_frees_it():
    result = quick(WEARING, family=families.Weibull(), shape_bounds=(0.5, 2))
    wider = follow(result.cautions["piled_up"], result)
    assert quick(WEARING, family=families.Weibull(), **wider).cautions == {}


def test_no_range_is_advised_that_the_prior_would_refuse():
    prior = priors.with_shape(priors.Jeffreys(), lower=0.5, upper=2)
    result = quick(WEARING, family=families.Weibull(), prior=prior)
    assert "piled_up" in result.cautions
    assert "shape_bounds" not in str(result)


def test_groups_are_noticed_in_a_test_that_came_from_no_file():
    serials = [f"SN{number:04}" for number in range(40)]
    covariates = {"serial": serials, "oven": ["hot", "cold"] * 20}
    test = L.from_events(EXPONENTIAL_LIVES, [1] * 40, covariates=covariates)
    [(code, message)] = quick(test).cautions.items()
    assert (code, "serial" in message) == ("pooled_groups", False)
    assert "test.split('oven')" in message
    assert all("pooled_groups" not in quick(part).cautions for part in test.split("oven").values())


def test_a_doubt_of_the_reader_is_a_caution_whatever_its_words():
    with pytest.warns(DoubtfulReadingWarning) as caught:
        test = pms.read(io.StringIO("time\n120\n340\n" + "1000\n" * 12), verbose=False)
    assert str(caught[0].message) in quick(test).cautions["doubtful_reading"]
    other = replace(SOUND, doubts=(DoubtfulReadingWarning("Anything at all."),))
    assert list(quick(other).cautions) == ["doubtful_reading"]
