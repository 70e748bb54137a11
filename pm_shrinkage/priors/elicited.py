"""A prior from the analyst's own distribution of a quantity."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pm_shrinkage._labels import Grid
from pm_shrinkage._text import show
from pm_shrinkage.numerics import quiet
from pm_shrinkage.numerics.lifetime import UNIT_EXPONENTIAL
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.foreign import Foreign, as_foreign
from pm_shrinkage.priors.kernels import BetaKernel, GammaKernel, Kernel, NormalKernel, UniformKernel
from pm_shrinkage.priors.kernels.carried import Stretched
from pm_shrinkage.priors.kernels.probed import LAST_LOG_ODDS, OfOdds, Probed
from pm_shrinkage.priors.ranges import Stated
from pm_shrinkage.quantities import SHAPE, Power, QuantityLike, Reliability, in_range

# The tail of a reliability is read from no less than this stretch of its log odds.
_ROOM = 7.0
# A density whose integral is further from 1 than this has mass that the quadrature cannot see.
_MASS_TOLERANCE = 1e-7


def _closed_on_log(dist: Foreign, sign: float) -> Kernel | None:
    """Return the kernel of sign * log(value), if it has a closed form."""
    given = dist.arguments
    if dist.name is None or np.any(given["loc"] != 0):
        return None
    log_scale = sign * np.log(given["scale"])
    if dist.name == "lognorm":
        return NormalKernel(log_scale, given["s"])
    if dist.name in ("loguniform", "reciprocal"):
        ends = [log_scale + sign * np.log(given[end]) for end in "ab"]
        return UniformKernel(np.minimum(*ends), np.maximum(*ends))
    if dist.name in (("invgamma",) if sign > 0 else ("gamma", "erlang", "expon")):
        return GammaKernel(given.get("a", 1.0), log_scale)
    return None


def _on_reliability(dist: Foreign, of: Reliability) -> Kernel:
    given, (lower, upper) = dist.arguments, dist.support()
    if dist.name in ("beta", "uniform") and np.all(lower == 0) and np.all(upper == 1):
        return BetaKernel(given.get("a", 1.0) + lower, given.get("b", 1.0), np.log(of.t))
    log_odds = Probed(dist.functions, chance=True, source=dist)
    if np.any(log_odds.centre > LAST_LOG_ODDS - _ROOM):
        raise ValueError(
            f"dist must have a median below 1 - 1e-6 for {of.name}, unless it is a beta from 0 to "
            f"1, got {dist!r}. So close to 1 a float has too few digits. Use a longer time."
        )
    return OfOdds(log_odds, np.log(of.t))


@dataclass(frozen=True, repr=False)
class FromDistribution(Stated):
    """A quantity has a distribution from SciPy or PreliZ."""

    dist: Foreign
    of: QuantityLike

    @quiet
    def __post_init__(self) -> None:
        self._require_subject()
        bound = Grid(self).bind(self)
        bound._require_support()
        if not np.all(np.abs(bound.kernel.log_mean(np.zeros_like)) < _MASS_TOLERANCE):
            raise ValueError(
                f"dist must have a density that integrates to 1, got {self.dist!r}, some of whose "
                "probability lies on single values, in more than two peaks that stand far apart, "
                "or beyond the range of a float. Use a smoother distribution."
            )
        self._record_median()

    def _require_support(self) -> None:
        lower, upper = self.dist.support()
        if np.isnan(lower + 0 * self.dist.functions.ppf(0.5))[~np.isinf(lower)].any():
            raise ValueError(f"dist must have valid parameters, got {self.dist!r}.")
        ceiling = self.subject.ceiling
        if np.any((lower < 0) | (upper > ceiling)):
            raise ValueError(
                f"dist must keep to the values that {self.subject.name} can take, from 0 to "
                f"{show(ceiling)}, got {self.dist!r}, whose support is from {show(np.min(lower))} "
                f"to {show(np.max(upper))}. Truncate it, or use a "
                f"{'beta' if ceiling == 1 else 'log-normal or a gamma'}."
            )
        if isinstance(self.subject, Reliability) and np.any(self.subject.t == 0):
            in_range("dist", 0.5, self.subject)

    @cached_property
    def kernel(self) -> Kernel:  # type: ignore[override]
        if isinstance(self.subject, Reliability):
            return _on_reliability(self.dist, self.subject)
        # For exponential lives every other quantity is a multiple of theta or of its reciprocal.
        log_c, s = (0.0, 1.0) if self.subject == SHAPE else self.subject._power(UNIT_EXPONENTIAL)
        dist, sign = self.dist, float(s)
        kernel = _closed_on_log(dist, sign) or Probed(dist.functions, sign, source=dist)
        multiple = Power(sign * log_c, 1.0)
        if np.ndim(log_c) == 0 and log_c == 0:
            return kernel
        return kernel.rescaled(multiple) or Stretched(kernel, multiple)

    def describe(self) -> str:
        return f"The distribution of {self.subject.name} is {self.dist!r}."

    def __repr__(self) -> str:
        return f"from_distribution({self.dist!r}, of={self.of!r})"


def from_distribution(dist: Any, of: QuantityLike = "mean_life") -> Prior:
    """Return the prior under which a quantity has a distribution of your own.

    Parameters
    ----------
    dist : frozen SciPy distribution, or PreliZ distribution
        It must be continuous, and keep to the values that the quantity can take. The parameters
        of a SciPy distribution may be DataArrays.
    of : quantity, default "mean_life"
        Any life quantity, or ``"shape"`` for the second argument of `independent`.

    See Also
    --------
    between : A log-normal from a range.

    Notes
    -----
    The quantity has this distribution in every family. The ends of its support are hard limits,
    which no data can overrule.

    Which moments exist is read from the log density, far out in its tails. Where that does not
    settle it, asking for the moment raises `UndefinedError`. Quantiles are still given.

    Examples
    --------
    >>> from scipy import stats
    >>> prior = pms.priors.from_distribution(stats.uniform(10_000, 30_000))
    >>> exact = pms.posterior(pms.load_dataset("tubes"), prior)
    >>> round(exact.mean("mean_life")), round(exact.quantile("mean_life", 1))
    (24472, 40000)
    """
    return FromDistribution(as_foreign(dist), of)
