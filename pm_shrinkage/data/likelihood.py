"""The exact likelihood, as a function of u = log theta, at a given shape and location."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from pm_shrinkage.data.rows import Group, Rows
from pm_shrinkage.numerics import Array, Function, Mask, lead, stack
from pm_shrinkage.numerics.decay import Decay, Ends
from pm_shrinkage.numerics.lifetime import Lifetime, last_axis
from pm_shrinkage.numerics.peaks import Peak, scanned_peaks
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import exp_remainder
from pm_shrinkage.numerics.standard import NORMAL

# Where to look for the peaks of a likelihood that may have several, in widths from a rough one.
_SEARCH = np.sinh(np.linspace(-7, 7, 29))
# A central difference over this step in u balances truncation and rounding, near 1e-10 each.
_STEP = 1e-5


def _log_failure_chance(log_hazard: Array) -> Array:
    """Return log(1 - exp(-H)) from log H."""
    # Below exp(-700) the hazard would underflow, and is the chance itself.
    usual = np.maximum(log_hazard, -700.0)
    return np.log(-np.expm1(-np.exp(usual))) + np.minimum(log_hazard + 700.0, 0.0)


class Likelihood:
    """The log likelihood of some rows, for lives that are given but for theta.

    A timed failure gives f(t), a survivor R(t), and an interval R(lower) - R(upper). The log of
    their product is `constant` plus `theta_term(u)`. The two are kept apart because the constant
    can be so large as to round away the differences that the other carries. `likelihood_of` picks
    this class or one that suits the lives and the rows better.
    """

    #: Whether it is theta^(-order) exp(-exposure / theta), so that a gamma prior is conjugate.
    conjugate = False
    #: Whether its log is concave in u, so that it has at most one peak.
    concave = True
    #: How far its peak is known to lie above `start`. It only shortens the search.
    start_error: Array = 0.0

    def __init__(self, rows: Rows, life: Lifetime) -> None:
        self.rows, self.life = rows, life
        self._standard = life.standard.mapped(last_axis)
        self._table: Function | None = None
        #: The log of the unit of theta.
        self._offset = life.v * rows.log_unit
        # Times are summed as shares of the latest, which neither overflow nor depend on the unit.
        self._latest = np.maximum(rows.last - life.location, 1e-300)
        self._log_latest = np.log(self._latest) + rows.log_unit

    @property
    def bounded(self) -> bool:
        """Whether it is surely bounded in theta, so that a proper prior gives a posterior."""
        return True

    @cached_property
    def zeros(self) -> np.ndarray:
        """An array with the shape of the batch."""
        life, rows = self.life, self.rows
        numbers = self._latest, self._offset, life.standard.width, rows.units, rows.first
        return np.zeros(np.broadcast(*numbers).shape)

    @property
    def unit_term(self) -> Array:
        """The part of the constant that carries the unit of time. It is the same at every shape."""
        return -self.rows.timed.units * self._log_latest

    @property
    def unitless_constant(self) -> Array:
        """The rest of the constant. The density of a time is that of its z, times v / t."""
        return self.rows.timed.units * np.log(self.life.v) - self._log_timed_shares

    @property
    def constant(self) -> Array:
        """What the log likelihood has besides the `theta_term`."""
        return self.unit_term + self.unitless_constant

    def theta_term(self, u: Array) -> Array:
        """Return the part of the log likelihood that depends on theta."""
        if self._table is None:
            return self._summed(u)
        value = np.array(self._table(u - self.start))
        if np.any(outside := np.isnan(value)):

            def pick(values: Array) -> Array:
                return np.broadcast_to(values, value.shape)[outside]

            value[outside] = likelihood_of(self.rows, self.life.mapped(pick))._summed(pick(u))
        return value

    def read_from(self, table: Function) -> None:
        """Read the `theta_term` from a function of u - `start`, wherever that is not NaN."""
        self._table = table

    def _summed(self, u: Array) -> Array:
        """Return the `theta_term` by a pass over the rows."""
        value = self._over(self.rows.timed, self._standard.log_density, u)
        return value + self._censored_term(u)

    def score(self, u: Array) -> Array:
        """Return the derivative in u."""
        return -self._over(self.rows.timed, self._standard.slope, u) + self._censored_score(u)

    @cached_property
    def log_exposure(self) -> Array:
        """The log of the sum, over the units, of (age reached)^v - (entry age)^v."""
        return self._log_exposure_share + self.life.v * self._log_latest

    @property
    def order(self) -> Array:
        """For lives of the gamma form, the power of 1 / theta that it follows as theta grows."""
        return self.life.w * self.rows.failures

    @cached_property
    def start(self) -> Array:
        """A rough log theta for the data, or NaN if they have no time in them."""
        rows, life = self.rows, self.life

        def log_time(lower: Array, upper: Array, location: Array) -> Array:
            age = np.where(lower > location, lower, upper) - location
            return np.where(age > 0, np.log(age), 0.0)

        mean_log = sum(each.total(log_time, life.location) for each in rows.groups) / rows.units
        # The mean log time is about the median of a complete test, and the end of a censored one.
        failed = (rows.failures + 0.25) / (rows.units + 0.5)
        share = failed * (1 - failed / 2)
        return life.v * mean_log + self._offset - life.standard.quantile(share, 1 - share)

    @cached_property
    def width(self) -> Array:
        """Roughly the distance in u over which it changes near its peak."""
        return self.life.standard.width / np.sqrt(np.maximum(self.rows.failures, 1))

    @cached_property
    def decays(self) -> Ends:
        """How it falls toward short lives and toward long ones."""
        timed, survivors, intervals = self.rows.groups
        right, left = self.life.standard.right_decay, self.life.standard.left_decay
        short = self._decay_of(timed, right) - self._decay_of(self.rows.followed, right, tail=True)
        for censored in survivors, intervals:
            short = short + self._decay_of(censored, right, tail=True)
        if self.life.gamma_shape is not None:
            # The terms exp(z) add up to the exposure over theta. A failure at time 0 has no z.
            at_zero = timed.units - timed.total(lambda t, _, at: 1.0 * (t > at), self.life.location)
            linear = short.linear - self.life.gamma_shape * at_zero
            return Ends(Decay.exponential(self.log_exposure, linear), Decay(linear=self.order))
        ends = Group(intervals.upper, intervals.upper, intervals.counts)
        return Ends(short, self._decay_of(timed, left) + self._decay_of(ends, left, tail=True))

    @property
    def has_peak(self) -> Mask:
        """Where the likelihood has a maximum."""
        return (self.decays.short.fall > 0) & (self.decays.long.fall > 0)

    def peak(self) -> Array:
        """Return the u that maximises the likelihood, or NaN."""
        start = np.where(self.has_peak, self.start, np.nan)
        return find_root(lambda u: -self.score(u), start, self.width)

    def information(self, peak: Array) -> Array:
        """Return the observed information about u at the maximum."""
        return (self.score(peak - _STEP) - self.score(peak + _STEP)) / (2 * _STEP)

    def search_points(self) -> np.ndarray:
        """Return values of u, along a first axis, among which every peak shows."""
        start = self.start + self.zeros
        return start + self.width * lead(_SEARCH, np.ndim(start))

    def _over(self, rows: Group, term: Callable[[Array], Array], u: Array) -> Array:
        """Sum a function of z at the rows' lower bounds."""
        return rows.total(
            lambda t, _, v, location, u: term(v * np.log(np.maximum(t - location, 0.0)) - u),
            *(self.life.v, self.life.location, u - self._offset),
        )

    def _across(self, rows: Group, term: Callable[[Array, Array], Array], u: Array) -> Array:
        """Sum a function of z at the rows' upper bounds, and of their widths in z."""

        def standardised(lower: Array, upper: Array, v: Array, location: Array, u: Array) -> Array:
            width = v * np.log1p((upper - lower) / np.maximum(lower - location, 0.0))
            top = v * np.log(np.maximum(upper - location, 0.0))
            return term(top - u, np.where(upper > lower, width, 0.0))

        return rows.total(standardised, self.life.v, self.life.location, u - self._offset)

    def _censored_term(self, u: Array) -> Array:
        value = self._over(self.rows.survivors, self._standard.log_survival, u)
        return value + self._across(self.rows.intervals, self._standard.log_between, u)

    def _censored_score(self, u: Array) -> Array:
        standard = self._standard

        def interval(top: Array, width: Array) -> Array:
            # This is (f(lower) - f(upper)) / chance. Over a sliver the two densities cancel.
            log_chance = standard.log_between(top, width)
            lower = np.where(width < np.inf, standard.log_density(top - width), -np.inf)
            wide = np.exp(lower - log_chance) - np.exp(standard.log_density(top) - log_chance)
            return np.where(width < 1e-5 * standard.width, -standard.slope(top - width / 2), wide)

        hazards = self._hazards(self.rows.survivors, u)
        return hazards + self._across(self.rows.intervals, interval, u)

    def _hazards(self, rows: Group, u: Array) -> Array:
        """Sum the hazard of z at the rows' lower bounds, which is the slope of log R in u."""
        log_hazard = self._standard.log_hazard
        return self._over(rows, lambda z: np.where(z > -np.inf, np.exp(log_hazard(z)), 0.0), u)

    def _decay_of(
        self, rows: Group, decay: Callable[[Array], Decay], *, tail: bool = False
    ) -> Decay:
        """Return the decay of a product of densities, or of tail chances, at the lower bounds."""
        units = self._over(rows, lambda z: 1.0 * (z > -np.inf), 0.0)
        # Each term of the decay is linear in z, so one row at the mean z stands for all.
        total = self._over(rows, lambda z: np.where(z > -np.inf, z, 0.0), 0.0)
        one = decay(total / np.maximum(units, 1e-300))
        return replace(one.integral() if tail else one, constant=0.0) * units

    def _log_power_sum(self, groups: tuple[Group, ...]) -> Array:
        """Return the log of the sum of (lower / latest)^v."""

        def power(lower: Array, _: Array, v: np.ndarray, location: Array, latest: Array) -> Array:
            share = np.maximum(lower - location, 0.0) / latest
            return share if v.size == 1 and v.item() == 1 else np.exp(v * np.log(share))

        given = self.life.v, self.life.location, self._latest
        return np.log(sum(rows.total(power, *given) for rows in groups))

    @cached_property
    def _log_exposure_share(self) -> Array:
        """The log of the exposure, over latest^v."""
        if not self.rows.has_late_entry:
            return self._log_power_sum(self.rows.groups)

        def gain(top: Array, width: Array) -> Array:
            return np.where(top > -np.inf, np.exp(top) * -np.expm1(-width), 0.0)

        return np.log(self._across(self.rows.followed, gain, self.life.v * self._log_latest))

    @property
    def _log_timed_shares(self) -> Array:
        """The sum of log(t / latest) over the timed failures."""
        return self.rows.timed.total(
            lambda t, _, location, latest: np.log((t - location) / latest),
            *(self.life.location, self._latest),
        )


class GammaLikelihood(Likelihood):
    """The likelihood where X^v / theta is Gamma(w), of which sums give a part or the whole.

    That part is theta^(-m) exp(-T / theta), where m is w times the timed failures, and T the sum of
    their times to the power v. For w = 1 the other units' exposure goes into T as well.
    """

    def __init__(self, rows: Rows, life: Lifetime) -> None:
        super().__init__(rows, life)
        summed = life.proportional_hazards or not rows.survivors.counts.any()
        self.conjugate = summed and not rows.intervals.counts.any()
        whole = life.proportional_hazards or self.conjugate
        self._m = life.w * rows.timed.units
        self._log_share = self._log_exposure_share if whole else self._log_power_sum((rows.timed,))
        self._log_total = self._log_share + life.v * self._log_latest
        # The part peaks at T / m. Failures at time 0 alone give it no peak.
        self._peaked = (self._m > 0) & (self._log_total > -np.inf)
        self._peak = np.where(self._peaked, self._log_total - np.log(self._m), 0.0)

    @property
    def bounded(self) -> bool:
        return bool(np.all(self._peaked | (self._m == 0)))

    @property
    def unitless_constant(self) -> Array:
        w, v, timed = self.life.w, self.life.v, self.rows.timed.units
        ageing = np.where(w * v == 1, 0.0, (w * v - 1) * self._log_timed_shares)
        # `theta_term` is measured from the top of the part, so that height belongs here.
        top = np.where(self._peaked, self._log_share - np.log(self._m) + 1, -v * self._log_latest)
        return ageing + timed * (np.log(v) - special.gammaln(w)) - self._m * top

    def _summed(self, u: Array) -> Array:
        value = -self._m * exp_remainder(self._peak - u)
        if not np.all(self._peaked):
            value = np.where(self._peaked, value, -self._m * u - np.exp(self._log_total - u))
        return value if self.conjugate else value + self._censored_term(u)

    def score(self, u: Array) -> Array:
        return np.exp(self._log_total - u) - self._m + self._censored_score(u)

    def _censored_term(self, u: Array) -> Array:
        if not self.life.proportional_hazards:
            return super()._censored_term(u)
        # Having reached its interval, which T counts, a unit need only fail within it.
        between = self._standard.log_hazard_between
        return self._across(self.rows.intervals, lambda *z: _log_failure_chance(between(*z)), u)

    def _censored_score(self, u: Array) -> Array:
        if not self.life.proportional_hazards:
            return super()._censored_score(u)
        between = self._standard.log_hazard_between
        return self._across(
            self.rows.intervals, lambda *z: -1 / special.exprel(np.exp(between(*z))), u
        )

    def shape_score(self, u: Array) -> Array:
        """Return the derivative in log v with the scale held fixed, for w = 1."""

        def spent(z: Array) -> Array:
            return np.where(z == -np.inf, 0.0, z * np.exp(z))

        def interval(top: Array, width: Array) -> Array:
            span = np.exp(top) * -np.expm1(-width)
            return (top + 1 / special.exprel(width)) / special.exprel(span)

        rows = self.rows
        value = self._over(rows.timed, lambda z: 1 + z, u) + self._across(
            rows.intervals, interval, u
        )
        value = value + self._over(rows.followed, spent, u)
        return value - sum(self._over(each, spent, u) for each in rows.groups)

    @cached_property
    def start(self) -> Array:
        if not (self.life.proportional_hazards or self.conjugate):
            return super().start
        rough = self.log_exposure - np.log(np.where(self.order > 0, self.order, 1))
        first = self.life.at(-self._offset).z(self.rows.first)
        return np.where(np.isfinite(rough), rough, first)

    @property
    def has_peak(self) -> Mask:
        return (self.order > 0) & (self.log_exposure > -np.inf)

    def peak(self) -> Array:
        return np.where(self.has_peak, self._peak, np.nan) if self.conjugate else super().peak()

    def information(self, peak: Array) -> Array:
        return self.order if self.conjugate else super().information(peak)


class NormalLikelihood(Likelihood):
    """The likelihood of log-normal lives, whose timed failures count only through two sums."""

    @cached_property
    def _failures(self) -> tuple[Array, Array]:
        """The mean of v log t over the timed failures, and the sum of its squared deviations."""
        timed = self.rows.timed
        mean = self._over(timed, lambda z: z, 0.0) / np.maximum(timed.units, 1e-300)
        return mean, self._over(timed, np.square, mean)

    def _summed(self, u: Array) -> Array:
        (mean, squares), units = self._failures, self.rows.timed.units
        timed = units * self.life.standard.log_density(mean - u) - squares / 2
        return np.where(units > 0, timed, 0.0) + self._censored_term(u)


class LateEntryLikelihood(Likelihood):
    """The likelihood of units that had to survive to their entry ages in order to be seen.

    Each row's term is divided by R(entry). Far out, that ratio would be of two huge numbers, so
    it is written with hazards instead: the chance of lasting from entry to the age reached, times
    the hazard of a timed failure, or the chance of then failing within an interval.
    """

    concave = False

    @property
    def bounded(self) -> bool:
        entry, reached, counts = self.rows.followed
        return bool(((reached > entry) & (counts > 0)).any(axis=-1).all())

    def _summed(self, u: Array) -> Array:
        rows, between = self.rows, self._standard.log_hazard_between
        cumulative = self._across(rows.followed, self._standard.hazard_between, u)
        value = self._over(rows.timed, self._standard.log_hazard, u) - cumulative
        return value + self._across(rows.intervals, lambda *z: _log_failure_chance(between(*z)), u)

    def score(self, u: Array) -> Array:
        return super().score(u) - self._hazards(self.rows.followed, u)

    @property
    def has_peak(self) -> Mask:
        return ~np.isnan(self.peak())

    def peak(self) -> Array:
        return self._highest_peak

    @cached_property
    def _highest_peak(self) -> Array:
        points = self.search_points()
        first, *others = scanned_peaks(self.theta_term, points, self.theta_term(points))
        for other in others:
            first = Peak(*np.where(other.height > first.height, stack(other), stack(first)))
        limits = {
            "lowest": first.centre - 2 * first.width,
            "highest": first.centre + 2 * first.width,
        }
        peak = find_root(lambda u: -self.score(u), first.centre, first.width / 4, **limits)
        # Toward short lives it may level off, and the peak must then stand above that level.
        short, long = (end.fall for end in self.decays)
        level = np.where(short == 0, self.theta_term(self.start - 1e3), -np.inf)
        found = (long > 0) & (short >= 0) & (self.theta_term(peak) > level + 1e-9)
        return np.where(found, peak, np.nan)


def likelihood_of(rows: Rows, life: Lifetime) -> Likelihood:
    """Return the likelihood of some rows, in the form that is cheapest and keeps most digits."""
    if rows.has_late_entry and not life.proportional_hazards:
        return LateEntryLikelihood(rows, life)
    if life.gamma_shape is not None:
        return GammaLikelihood(rows, life)
    return (NormalLikelihood if life.standard == NORMAL else Likelihood)(rows, life)
