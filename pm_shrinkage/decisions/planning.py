"""How long a demonstration test must run."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage._text import show
from pm_shrinkage.data.simulation import totals
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL
from pm_shrinkage.numerics import Array, quiet, stack
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log_gamma_quantile, log_tails
from pm_shrinkage.posteriors.distribution import Single, weighted_sum
from pm_shrinkage.posteriors.posterior import refuse
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.kernels.mixtures import is_proper
from pm_shrinkage.quantities import MEAN_LIFE

# A time this many e-folds below the classical one is no time at all.
_NO_TIME = 80.0


@dataclass(frozen=True)
class Demonstration:
    """The result of `required_time`. ``float()`` of it is the `time`."""

    #: The total time on test that is needed, given the prior.
    time: Number
    #: The time that the chi-square bound needs, without one.
    classical: Number
    #: The greatest number of failures with which the test passes.
    failures: Number
    prior: Prior = field(repr=False)

    def __float__(self) -> float:
        return float(self.time)

    @quiet
    def pass_probability(self, mean_life: Number = None) -> Number:
        """Return the chance of passing: at a true mean life, or by default averaged over the prior.

        Examples
        --------
        >>> test = pms.required_time(pms.priors.from_bound(pms.Guess(600), 250), 500, 0.8, 2)
        >>> round(test.pass_probability(1000), 4), round(test.pass_probability(), 4)
        (0.7423, 0.4583)
        """
        if mean_life is not None:
            mean_life = _checks.number("mean_life", mean_life, above=0, dim="mean_life")
        specs = self.time, self.failures, self.prior, mean_life
        grid = Grid(specs)
        time, failures, prior, mean_life = grid.bind(specs)

        def log_passing(log_theta: Array) -> Array:
            return log_tails(failures + 1, np.log(time) - log_theta)[1]

        if mean_life is not None:
            return grid.wrap(np.exp(log_passing(np.log(mean_life))))
        parts = prior.parts(EXPONENTIAL.standard_lifetime)
        if not is_proper(parts):
            raise UndefinedError(
                f"an average needs a proper prior, got {self.prior!r}.", "Pass a true mean_life."
            )
        average = weighted_sum(
            parts, EXPONENTIAL.standard_lifetime, lambda kernel, _: kernel.log_mean(log_passing)
        )
        return grid.wrap(np.exp(np.minimum(average, 0)))


@quiet
def required_time(
    prior: Prior, mean_life: Number, confidence: Number, failures: Number
) -> Demonstration:
    """Return the total time on test that shows a mean life, for exponential lives.

    If at most `failures` occur in that time, the posterior probability that the mean life exceeds
    `mean_life` is at least `confidence`. It is 0 if the prior needs no help.

    Parameters
    ----------
    prior : prior
    mean_life : float or DataArray
        The mean life to show.
    confidence : float or DataArray
        Between 0 and 1.
    failures : int or DataArray
        How many failures to allow.

    Returns
    -------
    Demonstration
        With the ``time``, the ``classical`` time, and ``pass_probability(mean_life=None)``.

    Notes
    -----
    The ``classical`` time uses no guess. It is `mean_life` times half the `confidence` quantile of
    chi-square with 2 (`failures` + 1) degrees of freedom.

    References
    ----------
    NIST/SEMATECH e-Handbook of Statistical Methods, section 8.3.1.5.

    Examples
    --------
    >>> prior = pms.priors.from_bound(pms.Guess(600), bound=250)
    >>> pms.required_time(prior, mean_life=500, confidence=0.8, failures=2)
    Demonstration(time=1756.104..., classical=2139.51..., failures=2)
    """
    specs = (
        as_prior(prior, EXPONENTIAL),
        _checks.number("mean_life", mean_life, above=0),
        _checks.number("confidence", confidence, above=0, below=1),
        _checks.number("failures", failures, whole=True, at_least=0),
    )
    grid = Grid(specs)
    bound, goal, chance, allowed = grid.bind(specs)
    longest = stack([kernel.limits[1] for _, kernel in bound.parts(EXPONENTIAL.standard_lifetime)])
    if np.any(longest.max(axis=0) <= np.log(goal)):
        raise UndefinedError(
            f"no test can show a mean life of {show(mean_life)}, which {prior!r} rules out.",
            "Use a prior that allows it.",
        )
    classical = np.log(goal) + log_gamma_quantile(allowed + 1, chance, 1 - chance)

    def surplus(log_time: Array) -> Array:
        posterior = Single(totals(allowed, np.exp(log_time)), bound, EXPONENTIAL.standard_lifetime)
        refuse(posterior.flaws)
        return np.log(1 - chance) - np.log(posterior.cdf(MEAN_LIFE, goal))

    least = classical - _NO_TIME
    log_time = find_root(surplus, classical, lowest=least)
    time = np.where(log_time > least, np.exp(log_time), 0.0)
    return Demonstration(grid.wrap(time), grid.wrap(np.exp(classical)), specs[3], prior)
