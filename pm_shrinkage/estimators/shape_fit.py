"""The peak of the likelihood where the shape is unknown, for a batch of tests at once.

The search runs on the log shape, and on the log of the cumulative hazard at a typical age of
failure. The data fix that hazard nearly whatever the shape, so the two are far less correlated than
the shape and theta, and neither depends on the unit of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import likelihood_of
from pm_shrinkage.data.rows import Group, Rows
from pm_shrinkage.families import Family, Weibull
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.newton import Objective, Summit, climb, polish

#: A log shape that reaches one of these has run off to 0 or infinity. Any lower, and a score that
#: vanishes like the shape squared would be lost in rounding.
LOG_SHAPES = {"lowest": -12.0, "highest": 36.0}
# Newton's last step, for a start or a simulated test, and for an answer.
_ROUGH, _FINE = 0.02, 1e-4
# Late entry can give several peaks, so the search sets out from each of these shifts of the log
# shape, with each of these shifts of the log hazard.
_SHIFTS = np.reshape(np.meshgrid([0, -1.5, 1.5, -3, 3], [0, -1.5, 1.5, 3]), (2, -1))
# Those searches see a large test through this many rows of each kind.
_SEARCHED_ROWS = 150
# Log likelihoods closer than this are the same height.
_LEVEL = 1e-7
_WEIBULL = Weibull()


class Fit(NamedTuple):
    """The most likely lives and their log likelihoods, which are NaN where there is no peak."""

    life: Lifetime
    log_likelihood: Array


def log_likelihood(rows: Rows, life: Lifetime) -> Array:
    """Return the log likelihood of some lives, with densities in the unit of the times."""
    likelihood = likelihood_of(rows, life)
    return likelihood.constant + likelihood.theta_term(life.log_theta)


def _rearranged(rows: Rows, rearrange: Callable[[np.ndarray], np.ndarray]) -> Rows:
    """Apply a function to each column that differs between the tests of a batch."""

    def moved(each: Group) -> Group:
        return Group(*(rearrange(column) if column.ndim > 1 else column for column in each))

    return Rows._make(moved(field) if isinstance(field, Group) else field for field in rows)


class ShapeSearch:
    """Fits families of unknown shape to a batch of tests, whose `log_unit` must be 0."""

    def __init__(self, rows: Rows) -> None:
        columns = [column for each in (*rows.groups, rows.followed) for column in each]
        self._batch = np.broadcast_shapes(*(column.shape[:-1] for column in columns))
        self._tests = tests = math.prod(self._batch)

        def flat(column: np.ndarray) -> np.ndarray:
            width = column.shape[-1]
            return np.broadcast_to(column, (*self._batch, width)).reshape(tests, width)

        self._rows = rows = _rearranged(rows, flat)

        def log_age(_: Array, upper: Array, last: Array) -> Array:
            return np.log(np.minimum(upper, last))

        total = rows.timed.total(log_age, rows.last) + rows.intervals.total(log_age, rows.last)
        # Unless some unit outlasted the first failure, the likelihood rises with no end.
        possible = (rows.failures > 0) & (rows.last > rows.first)
        self._log_age = np.where(possible, total / rows.failures, np.nan) + np.zeros(tests)

    def fit(self, family: Family) -> Fit:
        """Return the highest peak, to about ten digits, if nothing is higher than it."""
        start = self._start(family)
        if self._rows.has_late_entry:
            summit = self._highest(family, *start)
        else:
            summit = climb(self._surface(family, self._rows), start, _FINE)
        return self._fit_at(family, polish(self._surface(family, self._rows), summit))

    def rough_fit(self, family: Family) -> Fit:
        """Return the nearest peak, with its height to about five digits."""
        if family == _WEIBULL:
            return self._fit_at(family, self._weibull)
        surface = self._surface(family, self._rows)
        return self._fit_at(family, climb(surface, self._start(family), _ROUGH))

    def _life(
        self, family: Family, log_shape: Array, log_hazard: Array, tests: np.ndarray | slice
    ) -> Lifetime:
        life = family.given(np.exp(log_shape))
        z = life.standard.at_log_cumulative_hazard(log_hazard)
        return life.at(life.v * self._log_age[tests] - z)

    def _surface(self, family: Family, rows: Rows) -> Objective:
        """Return the log likelihood of these rows. The batch may be repeated, start by start."""

        def height(places: np.ndarray, index: np.ndarray) -> np.ndarray:
            tests = index % self._tests
            life = self._life(family, places[0], places[1], tests)
            likelihood = likelihood_of(_rearranged(rows, lambda column: column[tests]), life)
            return np.asarray(likelihood.unitless_constant + likelihood.theta_term(life.log_theta))

        return height

    def _fit_at(self, family: Family, summit: Summit) -> Fit:
        found = summit.is_peak & (summit.x > LOG_SHAPES["lowest"])
        log_shape, log_hazard, height = np.where(found, [summit.x, summit.y, summit.height], np.nan)
        life = self._life(family, log_shape, log_hazard, slice(None))
        height = height + likelihood_of(self._rows, life).unit_term
        return Fit(life.mapped(lambda each: each.reshape(self._batch)), height.reshape(self._batch))

    @cached_property
    def _crude(self) -> tuple[np.ndarray, np.ndarray]:
        """A Weibull log shape that suits the range of the ages, and a log hazard to go with it."""
        rows = self._rows
        # A test's ages span about 2 in z. A narrow span of inspections says little of the shape.
        span = np.log(rows.last / rows.first) + np.where(rows.intervals.units > 0, 0.5, 0.0)
        v = 2 / span + 0 * self._log_age
        return np.log(v), v * self._log_age - likelihood_of(rows, _WEIBULL.given(v)).start

    @cached_property
    def _weibull(self) -> Summit:
        return climb(self._surface(_WEIBULL, self._rows), self._crude, _ROUGH)

    def _start(self, family: Family) -> tuple[np.ndarray, np.ndarray]:
        """Return the member that touches the Weibull fit, the cheapest, at the typical age."""
        weibull = self._weibull
        log_v, log_hazard = np.where(weibull.is_peak, [weibull.x, weibull.y], self._crude)

        def log_slope(log_shape: Array) -> Array:
            """Return the log of d log H / d log t, which for a Weibull is its shape."""
            life = family.given(np.exp(log_shape))
            z = life.standard.at_log_cumulative_hazard(log_hazard)
            return np.log(life.v) + life.standard.log_hazard(z) - log_hazard

        # That is close to linear in the log shape, so two chords come near enough.
        at_zero, log_shape = log_slope(0 * log_v), 1 + 0 * log_v
        for _ in range(2):
            closer = log_shape * (log_v - at_zero) / (log_slope(log_shape) - at_zero)
            log_shape = np.where(np.isfinite(closer), closer, log_shape)
        return np.clip(log_shape, LOG_SHAPES["lowest"], LOG_SHAPES["highest"]), log_hazard

    def _highest(self, family: Family, log_shape: np.ndarray, log_hazard: np.ndarray) -> Summit:
        """Climb from many starts. The highest end is no peak if it lies on an endless rise."""
        starts = (np.array([log_shape, log_hazard])[:, None] + _SHIFTS[..., None]).reshape(2, -1)
        thinned = self._rows.thinned(_SEARCHED_ROWS)
        ends = climb(self._surface(family, thinned), starts, _FINE)
        if thinned is not self._rows:
            ends = self._on_all_rows(family, ends)
        heights = (ends.height + _LEVEL * ends.is_peak).reshape(-1, self._tests)
        best = heights.argmax(axis=0) * self._tests + np.arange(self._tests)
        return Summit(*(each[best] for each in ends))

    def _on_all_rows(self, family: Family, ends: Summit) -> Summit:
        """Climb on from each distinct peak of a thinned test, and from its highest end."""
        peaks = np.flatnonzero(ends.is_peak)
        distinct = np.unique(np.round(ends.x[peaks] + 1j * ends.y[peaks], 2), return_index=True)[1]
        chosen = peaks[distinct]
        if not ends.is_peak[highest := (ends.height + _LEVEL * ends.is_peak).argmax()]:
            chosen = np.r_[chosen, highest]
        return climb(self._surface(family, self._rows), (ends.x[chosen], ends.y[chosen]), _FINE)
