"""An accelerated test goes from its file to a regression in PyMC."""

import io

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pm_shrinkage as pms
from pm_shrinkage.exceptions import PooledGroupsWarning


def test_each_readout_keeps_its_oven_in_an_arrhenius_likelihood():
    file = io.StringIO(
        "Celsius,Hours,On test,Failed\n150,500,20,1\n200,100,15,4\n150,1000,19,2\n200,500,11,6"
    )
    with pytest.warns(PooledGroupsWarning, match="'Celsius'"):
        test = pms.read(file, verbose=False)

    def log_median(celsius):
        return -8 + 0.6 * 11605 / (celsius + 273.15)

    with pm.Model() as model:
        mu = log_median(test.covariates["Celsius"].to_numpy())
        pms.CensoredLife("life", pm.LogNormal.dist(mu, 0.9), observed=test)

    expected = 0
    for celsius, readouts, counts in ((150, [500, 1000], [1, 2, 17]), (200, [100, 500], [4, 6, 5])):
        life = stats.lognorm(0.9, scale=np.exp(log_median(celsius)))
        expected += np.dot(counts, np.log(np.diff(life.cdf([0, *readouts, np.inf]))))
    assert model.compile_logp(mode="FAST_COMPILE")({}) == pytest.approx(expected, rel=1e-10)
