"""The exact likelihood, as a function of u = log theta."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from pm_shrinkage.data.condense import condense
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import (
    exp_remainder,
    log_between,
    log_gamma_density,
    log_survival,
    log_tails,
    log_z_hazard,
)

_VALUES_PER_CALL = 2**20
_CONDENSED_FROM = 200


class Group(NamedTuple):
    """Rows of one kind, along the last axis. A row may have a count of 0."""

    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray

    @property
    def units(self) -> Array:
        """The number of units."""
        return self.counts.sum(axis=-1)

    def least_upper(self) -> Array:
        """Return the smallest upper bound."""
        return np.where(self.counts > 0, self.upper, np.inf).min(axis=-1, initial=np.inf)

    def greatest_lower(self) -> Array:
        """Return the largest lower bound."""
        return np.where(self.counts > 0, self.lower, -np.inf).max(axis=-1, initial=-np.inf)

    def total(self, term: Callable[..., Array], *batch: Array) -> Array:
        """Sum count * term(lower, upper, *batch) over the rows, a slice at a time."""
        batch = tuple(np.asarray(value)[..., None] for value in batch)
        rows = self.lower.shape[-1]
        if not rows:
            return 0.0
        cells = math.prod(np.broadcast(self.lower[..., :1], self.counts[..., :1], *batch).shape)
        step, total = max(1, _VALUES_PER_CALL // cells), 0.0
        for start in range(0, rows, step):
            lower, upper, counts = (column[..., start : start + step] for column in self)
            terms = term(lower, upper, *batch)
            if not counts.all():
                terms = np.where(counts > 0, terms, 0.0)
            total = total + np.einsum("...i,...i->...", terms, counts)
        return total


def group(lower: Array = (), counts: Array = 1.0, upper: Array = None) -> Group:
    """Return rows with these bounds and counts; equal bounds unless `upper` is given."""
    lower = np.asarray(lower, dtype=float)
    counts = np.asarray(counts, dtype=float) + np.zeros(lower.shape[-1:])
    return Group(lower, lower if upper is None else upper, counts)


NO_ROWS = group()


class Rows(NamedTuple):
    """A batch of tests. Every time in it is to be multiplied by exp(log_unit).

    A `shift` is then added. It keeps tiny spacings apart at a large location, and only `since`
    and `first_failure` apply it.
    """

    timed: Group = NO_ROWS
    survivors: Group = NO_ROWS
    intervals: Group = NO_ROWS
    log_unit: Array = 0.0
    shift: Array = 0.0

    @classmethod
    def of(cls, test: LifeTest) -> Rows:
        """Sort a test's rows by kind, and merge the censored ones that repeat."""
        held = test.counts > 0
        timed, survived = held & (test.lower == test.upper), held & np.isinf(test.upper)
        between = held & ~timed & ~survived
        groups = [group(test.lower[timed], test.counts[timed])]
        spans = test.lower[between] + 1j * test.upper[between]
        for rows, bounds in ((survived, test.lower[survived]), (between, spans)):
            counts = test.counts[rows]
            if len(bounds) > 8:
                bounds, index = np.unique(bounds, return_inverse=True)
                counts = np.bincount(index, counts)
            groups.append(group(bounds.real, counts, bounds.imag if rows is between else None))
        return cls(*groups)

    @property
    def failures(self) -> Array:
        """The number of failures, timed or not."""
        return self.timed.units + self.intervals.units

    @property
    def first(self) -> Array:
        """The earliest time by which a unit is known to have failed, before any change of unit."""
        return np.minimum(self.timed.least_upper(), self.intervals.least_upper())

    @property
    def first_failure(self) -> Array:
        """`first` as a time."""
        return self.first * np.exp(self.log_unit) + self.shift

    @property
    def last(self) -> Array:
        """The latest time that a unit is known to have reached, before any change of unit."""
        timed, survivors, intervals = (rows.greatest_lower() for rows in self[:3])
        return np.maximum(np.maximum(timed, survivors), intervals)

    def condensed(self, v: float, w: float, *, timed: bool) -> Rows:
        """Merge the many survivors, and perhaps failures, of one test, for powers up to v."""

        def merged(rows: Group) -> Group:
            if not rows.lower.shape == rows.counts.shape == (rows.lower.size,):
                return rows
            if rows.lower.size < _CONDENSED_FROM:
                return rows
            return group(*condense(rows.lower, rows.counts, 1 / (v * math.sqrt(max(w, 1)))))

        failed = merged(self.timed) if timed else self.timed
        return self._replace(timed=failed, survivors=merged(self.survivors))

    def since(self, origin: Array) -> Rows:
        """Count exponential lives from an origin that no failure precedes.

        Times past the origin matter only through their sum, so they become one row.
        """
        unit, origin = np.exp(self.log_unit)[..., None], np.asarray(origin - self.shift)[..., None]

        def pooled(rows: Group) -> Group:
            ages, counts = np.broadcast_arrays(rows.lower * unit - origin, rows.counts)
            late = np.where(ages >= 0, counts, 0.0)
            units = late.sum(axis=-1, keepdims=True)
            mean = np.where(late > 0, late * ages, 0).sum(axis=-1, keepdims=True) / units
            early = (counts > late).any(axis=tuple(range(ages.ndim - 1)))
            return group(
                np.concatenate([np.nan_to_num(mean), ages[..., early]], axis=-1),
                np.concatenate([units, (counts - late)[..., early]], axis=-1),
            )

        lower, upper, counts = self.intervals
        moved = Group(lower * unit - origin, upper * unit - origin, counts)
        return Rows(pooled(self.timed), pooled(self.survivors), moved)


def _log_age(t: Array, location: Array) -> Array:
    return np.log(np.maximum(t - location, 0.0))


class Likelihood:
    """The log likelihood of some rows, for a life whose w, v and location are given.

    It is `constant` plus `kernel(u)`. They are kept apart because the constant can be so large
    as to round away the differences that the kernel carries.
    """

    def __init__(self, rows: Rows, life: Lifetime) -> None:
        self.rows, self.life, self.w = rows, life, life.w
        self._given = life.v, life.location
        #: The log of the unit of theta.
        self._offset = life.v * rows.log_unit
        #: Whether the kernel is that of a gamma distribution on the rate.
        self.conjugate = not rows.intervals.counts.any() and (
            life.w == 1 or not rows.survivors.counts.any()
        )
        #: The likelihood falls like theta**-order as theta grows.
        self.order = life.w * rows.failures
        # Times are summed as shares of the latest, which neither overflow nor depend on the unit.
        self._top = np.maximum(rows.last - life.location, 1e-300)
        self._log_top = np.log(self._top) + rows.log_unit
        shares = self._log_shares(rows[:3])
        #: The log of the sum of lower**v. The likelihood falls like exp(-that sum / theta).
        self.log_exposure = shares + life.v * self._log_top
        self._order = life.w * rows.timed.units
        self._shares = shares if life.w == 1 or self.conjugate else self._log_shares(rows[:1])
        self._log_total = self._shares + life.v * self._log_top
        # Where the gamma part of the kernel peaks. Failures at time 0 alone give it no peak.
        self._peaked = (self._order > 0) & (self._log_total > -np.inf)
        self._peak = np.where(self._peaked, self._log_total - np.log(self._order), 0.0)

    def _log_shares(self, groups: tuple[Group, ...]) -> Array:
        def power(lower: Array, _: Array, v: Array, location: Array, top: Array) -> Array:
            ratio = np.maximum(lower - location, 0.0) / top
            return ratio if v.size == 1 and v.item() == 1 else np.exp(v * np.log(ratio))

        return np.log(sum(rows.total(power, *self._given, self._top) for rows in groups))

    @property
    def unit_term(self) -> Array:
        """The part of the constant that carries the unit of time. It is the same for every v."""
        return -self.rows.timed.units * self._log_top

    @property
    def unitless_constant(self) -> Array:
        """The rest of the constant."""
        (v, location), timed = self._given, self.rows.timed
        logs = timed.total(lambda t, _, at, top: np.log((t - at) / top), location, self._top)
        ageing = np.where(self.w * v == 1, 0.0, (self.w * v - 1) * logs)
        scaling = timed.units * (np.log(v) - special.gammaln(self.w))
        peak = np.where(self._peaked, self._shares - np.log(self._order) + 1, -v * self._log_top)
        return ageing + scaling - self._order * peak

    @property
    def constant(self) -> Array:
        """What the log likelihood has besides the kernel."""
        return self.unit_term + self.unitless_constant

    @property
    def start(self) -> Array:
        """A rough log theta for the data, or NaN if they have no time in them."""
        reach = self.life.v * _log_age(self.rows.first, self.life.location) + self._offset
        rough = self.log_exposure - np.log(np.maximum(self.order, 1))
        return np.where(np.isfinite(rough), rough, reach)

    def _over_intervals(self, term: Callable[[Array, Array], Array], u: Array) -> Array:
        """Sum a function of log z at the upper bound, and the interval's width in log z."""

        def standardised(lower: Array, upper: Array, v: Array, location: Array, u: Array) -> Array:
            width = v * np.log1p((upper - lower) / np.maximum(lower - location, 0.0))
            return term(v * _log_age(upper, location) - u, width)

        return self.rows.intervals.total(standardised, *self._given, u - self._offset)

    def _over(self, rows: Group, term: Callable[[Array], Array], u: Array) -> Array:
        """Sum a function of log z at the lower bound."""
        return rows.total(
            lambda t, _, v, location, u: term(v * _log_age(t, location) - u),
            *self._given,
            u - self._offset,
        )

    def kernel(self, u: Array) -> Array:
        """Return the part of the log likelihood that depends on theta."""
        value = -self._order * exp_remainder(self._peak - u)
        if not np.all(self._peaked):
            value = np.where(self._peaked, value, -self._order * u - np.exp(self._log_total - u))
        if self.conjugate:
            return value
        if self.w == 1:
            # Having reached the interval, which the exposure counts, a unit is as good as new.
            return value + self._over_intervals(
                lambda top, width: log_tails(1, top + np.log(-np.expm1(-width)))[0], u
            )
        value = value + self._over(self.rows.survivors, lambda y: log_survival(self.w, y), u)
        return value + self._over_intervals(lambda top, width: log_between(self.w, top, width), u)

    def score(self, u: Array) -> Array:
        """Return the derivative in u."""
        w = self.w

        def interval(top: Array, width: Array) -> Array:
            span = np.exp(top) * -np.expm1(-width)
            if w == 1:
                return -1 / special.exprel(span)
            # The densities at the two ends nearly cancel, so take their ratio first.
            fall = span - w * width
            higher = log_gamma_density(w, np.where(fall > 0, top - width, top))
            share = np.exp(higher - log_between(w, top, width))
            return np.sign(fall) * -np.expm1(-np.abs(fall)) * share

        value = np.exp(self._log_total - u) - self._order + self._over_intervals(interval, u)
        if w == 1:
            return value
        return value + self._over(self.rows.survivors, lambda y: np.exp(log_z_hazard(w, y)), u)

    def shape_score(self, u: Array) -> Array:
        """Return the derivative in log v with the scale held fixed, for w = 1."""

        def spent(y: Array) -> Array:
            return np.where(y == -np.inf, 0.0, y * np.exp(y))

        def interval(top: Array, width: Array) -> Array:
            span = np.exp(top) * -np.expm1(-width)
            return (top + 1 / special.exprel(width)) / special.exprel(span)

        value = self._over(self.rows.timed, lambda y: 1 + y, u) + self._over_intervals(interval, u)
        return value - sum(self._over(rows, spent, u) for rows in self.rows[:3])

    @property
    def has_peak(self) -> Array:
        """Where the likelihood falls to 0 at both ends, so that it has a maximum."""
        return (self.order > 0) & (self.log_exposure > -np.inf)

    def peak(self) -> Array:
        """Return the u that maximises the likelihood, or NaN."""
        found = np.where(self.has_peak, self.log_exposure - np.log(self.order), np.nan)
        # The likelihood is log-concave in u, so the score has one root.
        return found if self.conjugate else find_root(lambda u: -self.score(u), found, 0.2)

    def information(self, peak: Array) -> Array:
        """Return the observed information about u at the maximum."""
        if self.conjugate:
            return self.order
        return (self.score(peak - 1e-5) - self.score(peak + 1e-5)) / 2e-5
