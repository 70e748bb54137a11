"""The exact posterior, with labels."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.data.life_test import LifeTest, as_test
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import ApproximationWarning, PiledUpWarning, UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family, as_family
from pm_shrinkage.losses import SQUARED, Loss, as_loss
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.conflict import conflict
from pm_shrinkage.posteriors.distribution import Flaw
from pm_shrinkage.posteriors.forecast import as_fleet, failure_count
from pm_shrinkage.posteriors.intervals import INTERVAL_KINDS, credible_interval
from pm_shrinkage.posteriors.lot import LotKernel
from pm_shrinkage.posteriors.rules import bayes_rule
from pm_shrinkage.posteriors.shape import OverShape
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.priors.kernels.mixtures import is_proper
from pm_shrinkage.priors.kernels.numeric import Numeric
from pm_shrinkage.quantities import NAMED, SHAPE, Quantity, QuantityLike


class Interval(NamedTuple):
    """The two ends of an interval."""

    lower: float
    upper: float


def labelled_interval(grid: Grid, ends: Iterable[Array]) -> Any:
    """Return a pair of floats, or an array whose first dimension is ``ci_bound``."""
    lower, upper = (grid.wrap(end) for end in ends)
    if not grid.dims:
        return Interval(lower, upper)
    return xr.concat([lower, upper], pd.Index(Interval._fields, name="ci_bound"))


def refuse(flaws: Iterable[Flaw]) -> None:
    """Raise for the first thing that does not exist."""
    for where, reason in flaws:
        if np.any(where):
            raise UndefinedError(reason)


class Posterior:
    """The exact posterior of a life test, as `posterior` returns it.

    Each method takes a quantity: ``"mean_life"``, ``"rate"``, ``"theta"``, ``"scale"``,
    ``"location"``, ``"shape"``, `Reliability`, `Hazard`, `RemainingLife` or `Quantile`. It
    returns a float, or a DataArray if the prior or an argument has labels.

    Attributes
    ----------
    test, prior, family
        What it was computed from.

    Examples
    --------
    >>> exact = pms.posterior(pms.load_dataset("tubes"), pms.priors.InverseGamma(8.5, 32))
    >>> exact.method
    'closed form'
    """

    @quiet
    def __init__(self, test: LifeTest, prior: Prior, family: Family = EXPONENTIAL) -> None:
        self.family = as_family(family)
        self.test, self.prior = as_test(test, family), as_prior(prior, family)
        self._grid = Grid(prior)
        self._prior = self._grid.bind(prior)
        self._distribution = distribution(Rows.of(test), self._prior, family)
        refuse(self._distribution.flaws)
        if isinstance(self._distribution, OverShape):
            refuse([self._distribution.unreliable()])
            self._warn_of_shape()

    def _warn_of_shape(self) -> None:
        for name, piled in self._distribution.piled_up().items():
            if np.any(piled):
                _checks.warn(
                    f"The posterior of the shape piles up against its {name} bound, so the "
                    f"results depend on that bound. Widen the range of the shape.",
                    PiledUpWarning,
                )
        if (neglected := np.max(self._distribution.neglected_mass)) > 1e-8:
            _checks.warn(
                f"Shapes below 1e-10 or above 1e10 have a probability of roughly {neglected:.0e}, "
                "which the results leave out. Use a prior on the shape with lighter tails.",
                ApproximationWarning,
            )

    def __repr__(self) -> str:
        return f"Posterior({self.test!r}, {self.prior!r}, {self.family!r})"

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        # The tables hold closures, and are quick to build again.
        return type(self), (self.test, self.prior, self.family)

    def _bind(self, quantity: QuantityLike, *others: Any) -> tuple[Grid, Any]:
        arguments = self.family.quantity(quantity), *others
        grid = Grid(arguments, last=self._grid)
        return grid, grid.bind(arguments)

    @quiet
    def _ask(self, question: Callable[..., Array], quantity: QuantityLike, *others: Any) -> Any:
        grid, arguments = self._bind(quantity, *others)
        return grid.wrap(_checked(question(*arguments)))

    def _require_proper(self, what: str) -> None:
        if not is_proper(self._prior.parts(self._distribution.life)):
            raise UndefinedError(
                f"{what} needs a proper prior, got {self.prior!r}, which predicts nothing.",
                "Use a weak proper one, such as median_matched(guess, strength=1).",
            )

    @property
    def method(self) -> str:
        """How theta's distribution is known: ``"closed form"`` or ``"quadrature"``."""
        numeric = self.family.nuisance or any(
            isinstance(k, Numeric | LotKernel) for _, k in self._distribution.parts
        )
        return "quadrature" if numeric else "closed form"

    @property
    @quiet
    def log_evidence(self) -> Number:
        """The log of the likelihood's mean under the prior, which must be proper.

        The likelihood has no factor for the ordering of the units, so a difference between families
        or priors on one test is a log Bayes factor. The value itself depends on the unit of time.
        """
        self._require_proper("log_evidence")
        return self._grid.wrap(_checked(self._distribution.log_evidence))

    @property
    @quiet
    def weights(self) -> dict[str, Number]:
        """The posterior probability of each part of a robust or spike-and-slab prior."""
        weights = (
            self._grid.wrap(_checked(np.exp(value))) for value in self._distribution.log_weights()
        )
        return dict(zip(self.prior.part_names, weights, strict=True))

    def mean(self, quantity: QuantityLike) -> Number:
        """Return the mean, which may be ``inf``.

        Examples
        --------
        >>> exact = pms.posterior(pms.load_dataset("tubes"), pms.priors.InverseGamma(8.5, 32))
        >>> exact.mean(pms.Reliability([250, 2500])).values.round(4)
        array([0.9714, 0.7503])
        """
        return self._ask(self._distribution.mean, quantity)

    def sd(self, quantity: QuantityLike) -> Number:
        """Return the standard deviation, which may be ``inf``.

        Examples
        --------
        >>> pms.posterior(pms.LifeTest.complete([4, 8]), pms.priors.Jeffreys()).sd("mean_life")
        inf
        """
        return self._ask(self._distribution.sd, quantity)

    @quiet
    def has_moment(self, quantity: QuantityLike, order: float) -> bool:
        """Say whether the quantity to this power has a finite mean, in every cell.

        Examples
        --------
        >>> exact = pms.posterior(pms.LifeTest.complete([4, 8]), pms.priors.Jeffreys())
        >>> exact.has_moment("mean_life", 1), exact.has_moment("mean_life", 2)
        (True, False)
        """
        [bound] = self._bind(quantity)[1]
        return bool(
            np.all(self._distribution.has_moment(bound, _checks.scalar("order", order, above=0)))
        )

    def quantile(self, quantity: QuantityLike, p: Number) -> Number:
        """Return the value that the quantity is at most, with probability `p`.

        A list of probabilities gives a dimension named ``quantile``.

        Examples
        --------
        >>> test = pms.LifeTest.from_totals(2, 1909, stopped_at="time")
        >>> round(pms.posterior(test, pms.priors.InverseGamma(2, 1400)).quantile("mean_life", 0.2))
        600
        """
        p = _checks.number("p", p, at_least=0, at_most=1, dim="quantile")
        return self._ask(lambda q, p: self._distribution.quantile(q, p, 1 - p), quantity, p)

    def cdf(self, quantity: QuantityLike, value: Number) -> Number:
        """Return the probability that the quantity is at most `value`.

        A list of values gives a dimension named ``value``.

        Examples
        --------
        >>> test = pms.LifeTest.from_totals(2, 1909, stopped_at="time")
        >>> exact = pms.posterior(test, pms.priors.InverseGamma(2, 1400))
        >>> round(1 - exact.cdf("mean_life", 600), 3)
        0.8
        """
        if isinstance(value, float) and np.isinf(value):
            return self._ask(lambda _: float(value > 0), quantity)
        return self._ask(
            self._distribution.cdf, quantity, _checks.number("value", value, dim="value")
        )

    @quiet
    def interval(self, quantity: QuantityLike, prob: Number = 0.9, kind: str = "eti") -> Any:
        """Return a credible interval as (lower, upper), or along a dimension ``ci_bound``.

        Parameters
        ----------
        quantity : quantity
        prob : float or DataArray, default 0.9
        kind : {"eti", "hdi", "lower", "upper"}
            Equal tails; highest density, which is the shortest interval; or a one-sided lower or
            upper bound, whose other end is the limit of the quantity's range.

        Notes
        -----
        The ``"hdi"`` is always one interval, even with two peaks. Where the posterior has a point
        mass (a spike, or R(t) = 1 before the location), an interval that ends on it may hold more
        than `prob`.

        Examples
        --------
        >>> test = pms.LifeTest.from_totals(2, 1909, stopped_at="time")
        >>> exact = pms.posterior(test, pms.priors.InverseGamma(2, 1400))
        >>> exact.interval("mean_life", kind="lower")
        Interval(lower=495.30..., upper=inf)
        """
        _checks.choice("kind", kind, INTERVAL_KINDS)
        grid, bound = self._bind(quantity, _checks.number("prob", prob, above=0, below=1))
        ends = credible_interval(self._distribution, bound[0], bound[1], kind)
        return labelled_interval(grid, map(_checked, ends))

    def estimate(self, quantity: QuantityLike, loss: Loss = SQUARED) -> Number:
        """Return the Bayes estimate under a loss. Raises `UndefinedError` if there is none.

        Notes
        -----
        For a quantity Q, the estimate q is E[Q] under `losses.Squared`, and -log E[exp(-a Q)] / a
        under `losses.Linex`. Under `losses.RelativeLinex` it solves E[exp(a q / Q) / Q] = exp(a)
        E[1 / Q].

        Often every estimate has an infinite expected loss. That is decided from the posterior's
        tails, since a truncated integral is always finite. If theta's posterior has the tails of
        ``InverseGamma(A, B)``, a rule exists as follows.

        - For C theta^s with s > 0, such as a scale, mean life or quantile: under squared loss and
          LINEX with a > 0, if A > s; under LINEX with a < 0, never; under relative LINEX, if a < 0
          or s <= 1.
        - For the rate: under squared loss always; under LINEX if a > -B; under relative LINEX if a
          < 0 and A > 1.
        - For R(t): under squared and LINEX loss always; under relative LINEX if a < 0 and t^v < B.
        - For a location: always, except under relative LINEX when its prior reaches 0.

        The condition must hold in every part of a mixture, and at every shape or location that the
        prior allows.

        References
        ----------
        Prakash (2010), On Bayesian shrinkage setup for item failure data under a family of life
        testing distribution.

        Examples
        --------
        >>> exact = pms.posterior(pms.load_dataset("tubes"), pms.priors.InverseGamma(8.5, 32))
        >>> round(exact.estimate(pms.Reliability(250), pms.losses.Linex(100)), 4)
        0.9683
        """

        def rule(quantity: Quantity, loss: Loss) -> Array:
            value, flaw = bayes_rule(self._distribution, quantity, loss)
            refuse([flaw])
            return value

        return self._ask(rule, quantity, as_loss(loss))

    def summary(
        self, quantities: Iterable[QuantityLike] | None = None, prob: float = 0.9, kind: str = "eti"
    ) -> pd.DataFrame:
        """Return the mean, standard deviation, median and `interval`, a row for each quantity.

        Examples
        --------
        >>> test = pms.LifeTest.from_totals(2, 1909, stopped_at="time")
        >>> pms.posterior(test, pms.priors.InverseGamma(2, 1400)).summary(["mean_life"]).round()
                     mean     sd  median  lower   upper
        quantity
        mean_life  1103.0  780.0   901.0  427.0  2422.0
        """
        prob = _checks.scalar("prob", prob, above=0, below=1)
        rows = {}
        for quantity in self.family.quantities(quantities):
            lower, upper = self.interval(quantity, prob, kind)
            rows[quantity.name] = {
                "mean": self.mean(quantity),
                "sd": self.sd(quantity),
                "median": self.quantile(quantity, 0.5),
                "lower": lower,
                "upper": upper,
            }
        if not self._grid.dims:
            return pd.DataFrame.from_dict(rows, orient="index").rename_axis("quantity")
        tables = {
            name: pd.DataFrame({column: cells.to_series() for column, cells in row.items()})
            for name, row in rows.items()
        }
        return pd.concat(tables, names=["quantity"])

    @quiet
    def draw(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        quantities: Iterable[QuantityLike] | None = None,
        random_seed: int | np.random.Generator | None = None,
    ) -> xr.Dataset:
        """Return independent draws along ``chain`` and ``draw``, as ArviZ takes them.

        By default they are of every named quantity that the family has, and of ``log_theta``,
        from which the model of `build_model` makes its predictive draws.

        Examples
        --------
        >>> exact = pms.posterior(pms.load_dataset("tubes"), pms.priors.Jeffreys())
        >>> dict(exact.draw(500, random_seed=1)["mean_life"].sizes)
        {'chain': 4, 'draw': 500}
        """
        sizes = {
            "chain": _checks.scalar("chains", chains, whole=True, at_least=1),
            "draw": _checks.scalar("draws", draws, whole=True, at_least=1),
        }
        by_default = quantities is None
        if by_default:
            every = [q for q in NAMED.values() if self.family.has(q)]
            quantities = self.family.headline if self.family.nuisance == SHAPE else every
        chosen = self.family.quantities(quantities)
        if clashes := {*sizes, *(q.name for q in chosen)} & {*self._grid.dims, *self._grid.coords}:
            raise ValueError(
                f"an axis of the prior cannot be named {min(map(str, clashes))!r}, which the draws "
                "use themselves. Rename it, or pass other quantities."
            )
        labels = {name: np.arange(size) for name, size in sizes.items()}
        grid = Grid(xr.DataArray(np.empty(tuple(sizes.values())), labels), last=self._grid)
        life = self._distribution.draw(_checks.seed(random_seed).random((3, *grid.shape)))
        values = {q.name: grid.wrap(_checked(q.value(life))) for q in chosen}
        if by_default:
            values["log_theta"] = grid.wrap(life.log_theta)
        return xr.Dataset(values, attrs={"inference_library": "pm_shrinkage"})

    @quiet
    def future_failures(self, horizon: float, ages: Any = None, counts: Any = None) -> Any:
        """Return the distribution of the number of units that fail within a horizon.

        Parameters
        ----------
        horizon : float
            How much longer each unit runs, above 0. A unit that fails is not replaced.
        ages : float or sequence of float, optional
            The units' present ages. By default the fleet is the test's own survivors, each from
            the age at which it was last seen; or new units, if only `counts` is given.
        counts : int or sequence of int, optional
            The number of units of each age, by default 1.

        Returns
        -------
        frozen scipy.stats.rv_discrete
            With ``mean``, ``pmf``, ``cdf``, ``sf``, ``ppf``, ``interval``, ``rvs`` and the rest.

        See Also
        --------
        Reliability : The chance that one unit of a given age lasts.

        Notes
        -----
        Given the parameters, a unit of age a fails with chance 1 - R(a + horizon) / R(a),
        independently of the others. That sum of binomials is mixed over the posterior, so the
        interval is wider than one from fitted parameters, often by far. There is no normal or
        Poisson approximation at any size of fleet. Each probability is right to about 1e-10, so a
        smaller one has no good digits.

        Examples
        --------
        >>> test = pms.LifeTest.type1([410, 770, 930], n=20, stop=1000)
        >>> prior = pms.priors.median_matched(pms.Guess(2500, of="scale"), strength=3)
        >>> exact = pms.posterior(test, prior, pms.families.Weibull(2))
        >>> survivors = exact.future_failures(500)
        >>> print(f"{survivors.mean():.2f} of 17, and none with chance {survivors.pmf(0):.3f}")
        3.20 of 17, and none with chance 0.059
        >>> print(exact.future_failures(500, counts=10_000).ppf([0.05, 0.95]))
        [181. 719.]
        """
        from pm_shrinkage.posteriors.count_distribution import CountDistribution

        fleet = as_fleet(self.test, horizon, ages, counts)
        if self._grid.dims:
            raise ValueError(
                "prior must hold plain numbers to give one distribution, got the axes "
                f"{list(self._grid.dims)}. Compute a posterior for each value."
            )
        masses = np.asarray(_checked(failure_count(self._distribution, fleet)))
        return CountDistribution(masses, b=int(fleet.counts.sum()), name="future_failures")()

    @quiet
    def conflict(self, random_seed: int | np.random.Generator | None = 0) -> Number:
        """Return the two-sided prior predictive tail probability of the data.

        A value near 0 says that the data contradict the prior, which must be proper.
        `random_seed` fixes any simulation.

        Notes
        -----
        It is twice the smaller tail, capped at 1. With r failures and a total time on test T, the
        first case that fits gives the tails.

        - Nothing failed, or everything had by its first inspection. No outcome is more extreme, so
          the tail is the evidence. This is exact.
        - An unknown location. The time on test after the first failure, over theta, is Gamma(r -
          1). That is exact for a test stopped at a failure. It needs two failures at different
          times, and does not test the location's bounds.
        - An unknown shape. One of the approximations below is averaged over the shape's posterior
          without the guess, so that the guess cannot bend the shape to hide a conflict.
        - T / theta is gamma, or r is Poisson, as under type II censoring of exponential lives or
          with replacement. This is exact.
        - Another plan that can see at most 1,000 failures, or 100 unless lives are exponential or
          Weibull. The MLE is ranked among those of 20,000 tests simulated from the prior. The
          standard error is at most 0.007, and the result is never below 1e-4.
        - Any other test of exponential or Weibull lives. With m the observed information about log
          theta, m times the MLE over theta is taken to be Gamma(m).
        - Any other test. The tails are the chances that a theta from the prior lies below, or
          above, one from the posterior under a flat prior on log theta. They are summed on a grid,
          which resolves 1e-11, and is good to 0.01 for a prior with a spike.

        If the clock ended the test, the tail of long lives counts one more failure, as a Poisson
        count does. Data with no plan are taken as type II, and data with late entry as ended by the
        clock, with a warning. Neither is simulated.

        Examples
        --------
        >>> prior = pms.priors.median_matched(pms.Guess(200_000), strength=10)
        >>> round(pms.posterior(pms.load_dataset("tubes"), prior).conflict(), 4)
        0.0003
        """
        self._require_proper("conflict")
        rng = _checks.seed(random_seed)
        tail = conflict(self.test, self._prior, self.family, self._distribution.log_evidence, rng)
        return self._grid.wrap(_checked(tail))


def _checked(values: Array) -> Array:
    if np.isnan(values).any():
        raise UndefinedError(
            "the result is beyond the reach of floating-point numbers. Check the units of the "
            "times and the guess, and the bounds of any shape."
        )
    return values


def posterior(test: LifeTest, prior: Prior, family: Family = EXPONENTIAL) -> Posterior:
    """Return the exact posterior: in closed form where there is one, otherwise by quadrature.

    Parameters
    ----------
    test : LifeTest
    prior : prior
        From `priors`.
    family : family, default Exponential()

    Raises
    ------
    UndefinedError
        If the posterior is improper.

    See Also
    --------
    pool : Several similar lots at once.
    sample, check : The same posterior by MCMC, and a comparison of the two.
    compare_families : Whether the family fits.

    Notes
    -----
    A timed failure gives the likelihood the factor f(t), a survivor R(t), and an interval R(lower)
    - R(upper). A row that entered late is divided by R(entry).

    For exponential lives with r timed failures and a total time on test T, ``InverseGamma(alpha,
    beta)`` becomes ``InverseGamma(alpha + r, beta + T)``.

    Examples
    --------
    >>> prior = pms.priors.mode_matched(pms.Guess(1 / 25_000, of="rate"), strength=3)
    >>> exact = pms.posterior(pms.load_dataset("tubes"), prior)
    >>> print(f"{exact.mean('rate'):.6e}")
    5.145400e-05
    """
    return Posterior(test, prior, family)
