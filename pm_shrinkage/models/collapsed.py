"""The likelihood of a whole test, from as few rows as give the same value."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.families import Family
from pm_shrinkage.models.life import Life
from pm_shrinkage.models.rows import kinds, term
from pm_shrinkage.models.standard import LogGamma
from pm_shrinkage.models.tensors import Tensor
from pm_shrinkage.numerics import Array
from pm_shrinkage.priors.kernels.hierarchy import Totals
from pm_shrinkage.quantities import LOCATION


class Collapsed:
    """A test's log likelihood, whose cost does not grow with n where a statistic is sufficient.

    Where X^v / theta is Gamma(w) for a known v, failures matter only through their number, the sum
    of t^v and the sum of log t, so they act like that many failures at one time. So do survivors
    when w = 1. Other rows merge if they are equal. Late entry divides by R(entry), so entry ages
    act like survivors that are taken away. `as_tensor` makes a tensor from numbers and a name.
    """

    def __init__(self, test: LifeTest, family: Family, as_tensor: Callable[..., Tensor]) -> None:
        self._family = family
        self._rows = []
        life = family.standard_lifetime
        other = family.given(2.0) if family.nuisance else life
        pooled = {
            "timed": life.gamma_shape is not None and other.v == life.v,
            "survived": other.proportional_hazards and other.v == life.v,
        }
        # A location cannot pass the first failure, so only later times are sure to count in full.
        first = test.upper[test.counts > 0].min() if family.nuisance == LOCATION else -np.inf
        log_shares = 0.0
        for name, kind, lower, upper, counts in _merged_rows(test):
            late = lower > first
            if pooled.get(kind) and late.any():
                time = _power_mean(lower[late], counts[late], float(life.v))
                if kind == "timed" and not family.can_fail_at_zero:
                    log_shares = counts[late] @ np.log(lower[late] / time)
                lower = upper = np.r_[lower[~late], time]
                counts = np.r_[counts[~late], counts[late].sum()]
            columns = {"lower": lower, "upper": upper, "counts": counts}
            tensors = [as_tensor(values, f"{name}_{key}") for key, values in columns.items()]
            self._rows.append((kind, tensors))
        self._log_shares = as_tensor(np.float64(log_shares), "log_shares")

    def __call__(self, log_theta: Tensor, nuisance: Tensor) -> Tensor:
        """Return the log likelihood, for each entry of log theta."""
        life = Life(self._family, nuisance, log_theta[..., None] if log_theta.ndim else log_theta)
        # The density has the factor t^(w v - 1), which pooling the failures' times changed.
        w = life.standard.w if isinstance(life.standard, LogGamma) else 1
        total = (w * life.v - 1) * self._log_shares
        for kind, (lower, upper, counts) in self._rows:
            total += (counts * term(life.distribution, kind, lower, upper)).sum(axis=-1)
        return total


def totals_of(tests: Iterable[LifeTest], v: Array) -> Totals:
    """Return each test's failures, and the log of the sum of (age reached)^v - (entry age)^v."""

    def totals(test: LifeTest) -> tuple[float, float]:
        unit = test.lower[test.counts > 0].max() or 1.0
        gains = np.where(test.counts > 0, (test.lower / unit) ** v - (test.entry / unit) ** v, 0)
        return test.failures, v * np.log(unit) + np.log(test.counts @ gains)

    return Totals(*np.array([totals(test) for test in tests]).reshape(-1, 2).T)


def _merged_rows(test: LifeTest) -> Iterator[tuple[str, str, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield a name, a kind, and the distinct bounds of that kind with their counts."""
    for kind, rows in kinds(test.lower, test.upper, test.counts).items():
        upper = np.nan_to_num(test.upper[rows], posinf=0)
        bounds, index = np.unique(test.lower[rows] + 1j * upper, return_inverse=True)
        yield kind, kind, bounds.real, bounds.imag, np.bincount(index, test.counts[rows])
    late = (test.entry > 0) & (test.counts > 0)
    if late.any():
        ages, index = np.unique(test.entry[late], return_inverse=True)
        yield "entered", "survived", ages, ages, -np.bincount(index, test.counts[late])


def _power_mean(times: np.ndarray, counts: np.ndarray, v: float) -> float:
    top = times.max()
    return top and top * np.average((times / top) ** v, weights=counts) ** (1 / v)
