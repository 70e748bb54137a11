import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.table import ChebyshevTable, Cumulative


@pytest.mark.parametrize("points", [7, 3000])
@quiet
def test_a_table_follows_its_function_and_is_constant_beyond_it(points):
    def f(x):
        return np.tanh(40 * x) + np.sin(x)

    x = np.linspace(-4, 6, points)
    assert_allclose(
        ChebyshevTable(f, np.array([-3.0, 5.0]))(x), f(np.clip(x, -3, 5)), rtol=0, atol=1e-11
    )


@pytest.mark.parametrize("points", [7, 3000])
@quiet
def test_a_batch_of_cumulative_integrals(points):
    law = stats.norm([0, 2, -5], [1, 0.05, 0.4])
    table = Cumulative(law.pdf, np.array([[-12.0], [-4], [2], [12]]), cells=3)
    x = np.r_[-np.inf, np.linspace(-6, 3, points), np.inf][:, None]
    assert_allclose(table.split(x), [law.cdf(x), law.sf(x)], rtol=0, atol=1e-13)
    assert_allclose(table.total, 1, rtol=1e-13)
