"""The bundled data, against figures that others have published."""

import numpy as np
import pytest

import pm_shrinkage as pms
from pm_shrinkage.plans import Progressive, Ranks, TypeII


@pytest.mark.parametrize(
    ("name", "plan", "credit"),
    [
        ("tubes", TypeII(200, 6), "Prakash"),
        ("thirty", Ranks(30, np.r_[1:11, 14:19, 22:27]), "Balasubramanian"),
        ("fans", None, "Meeker"),
        ("fluid", Progressive([0, 0, 3, 0, 3, 0, 0, 5]), "Viveros"),
    ],
)
def test_each_has_its_plan_and_its_credit_and_prints_nothing(name, plan, credit, capsys):
    test = pms.load_dataset(name)
    assert test.plan == plan
    assert credit in test.reading
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(("name", "mean"), [("fans", 28703.333333), ("fluid", 9.08625)])
def test_the_exponential_mean_is_that_of_survreg(name, mean):
    test = pms.load_dataset(name)
    assert test.lower @ test.counts / test.failures == pytest.approx(mean, rel=1e-10)


def test_thirty_has_two_gaps_of_three_and_four_survivors():
    untimed = pms.load_dataset("thirty").to_frame().query("lower < upper")
    assert untimed.to_numpy().tolist() == [
        [7.145, 11.937, 3],
        [22.096, 28.799, 3],
        [34.245, np.inf, 4],
    ]


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="'tubes', 'thirty', 'fans', 'fluid', got 'fan'"):
        pms.load_dataset("fan")
