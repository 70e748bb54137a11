"""The rows of a batch of tests, sorted by the kind of term that they give the likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pm_shrinkage.data.condense import condense
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.numerics import Array

# Sums run fastest on slices that stay in the processor's cache.
_VALUES_PER_CALL = 2**16
# NumPy loops slowly over a short last axis, so a batch this large is summed one row at a time.
_ROW_BY_ROW_FROM = 2**13
# Fewer rows than this are summed as they are, and not replaced by `condense`.
_CONDENSED_FROM = 200
# Fewer rows than this are not worth sorting to find repeats.
_MERGED_FROM = 17


class Group(NamedTuple):
    """Rows of one kind, along the last axis. A row may have a count of 0."""

    lower: np.ndarray
    upper: np.ndarray
    counts: np.ndarray

    @property
    def units(self) -> Array:
        """The number of units."""
        return self.counts.sum(axis=-1)

    @property
    def is_one_test(self) -> bool:
        """Whether these are the rows of one test, and not of a batch."""
        return self.lower.shape == self.counts.shape == (self.lower.size,)

    def thinned(self, strata: int) -> Group:
        """Return the latest rows, and the middle row of each of some strata with its count."""
        # At a large shape the latest times alone decide the likelihood, and so which moments exist.
        seen = np.flatnonzero(self.counts > 0)
        latest = np.unique([seen[self.lower[seen].argmax()], seen[self.upper[seen].argmax()]])
        order = np.argsort(self.lower)
        order = order[~np.isin(order, latest)]
        units = np.r_[0, np.cumsum(self.counts[order])]
        # Rows and units count alike, so that neither one big row nor many small ones are lost.
        share = (units / units[-1] + np.linspace(0, 1, len(units))) / 2
        cuts = np.linspace(0, 1, strata + 1)
        middle = order[np.searchsorted(share, (cuts[:-1] + cuts[1:]) / 2) - 1]
        kept = np.r_[middle, latest]
        counts = np.r_[np.diff(np.interp(cuts, share, units)), self.counts[latest]]
        return Group(self.lower[kept], self.upper[kept], counts)

    def least_upper(self) -> Array:
        """Return the smallest upper bound."""
        if self is NO_ROWS:
            return np.inf
        return np.where(self.counts > 0, self.upper, np.inf).min(axis=-1, initial=np.inf)

    def greatest_lower(self) -> Array:
        """Return the largest lower bound."""
        if self is NO_ROWS:
            return -np.inf
        return np.where(self.counts > 0, self.lower, -np.inf).max(axis=-1, initial=-np.inf)

    def total(self, term: Callable[..., Array], *batch: Array) -> Array:
        """Sum count * term(lower, upper, *batch) over the rows, a slice at a time."""
        rows = self.lower.shape[-1]
        if not rows:
            return 0.0
        batch = tuple(np.asarray(value)[..., None] for value in batch)
        cells = math.prod(np.broadcast(self.lower[..., :1], self.counts[..., :1], *batch).shape)
        step, total = _VALUES_PER_CALL // cells if cells < _ROW_BY_ROW_FROM else 1, 0.0
        for start in range(0, rows, step):
            lower, upper, counts = (column[..., start : start + step] for column in self)
            terms = term(lower, upper, *batch)
            if not counts.all():
                terms = np.where(counts > 0, terms, 0.0)
            total = total + np.einsum("...i,...i->...", terms, counts)
        return total


def group(lower: ArrayLike = (), counts: ArrayLike = 1.0, upper: np.ndarray | None = None) -> Group:
    """Return rows with these bounds and counts; equal bounds unless `upper` is given."""
    lower = np.asarray(lower, dtype=float)
    counts = np.asarray(counts, dtype=float) + np.zeros(lower.shape[-1:])
    return Group(lower, lower if upper is None else upper, counts)


NO_ROWS = group()


def _concatenated(*groups: Group) -> Group:
    """Return the rows of several groups as one, for a batch that covers all of theirs."""

    def column(pieces: tuple[np.ndarray, ...]) -> np.ndarray:
        batch = np.broadcast_shapes(*(piece.shape[:-1] for piece in pieces))
        return np.concatenate([np.broadcast_to(p, batch + p.shape[-1:]) for p in pieces], axis=-1)

    filled = [rows for rows in groups if rows.lower.shape[-1]]
    return Group(*map(column, zip(*filled, strict=True))) if filled else NO_ROWS


def _merged(lower: np.ndarray, counts: np.ndarray, upper: np.ndarray | None = None) -> Group:
    """Return one test's rows, with those that repeat made one."""
    if not len(lower):
        return NO_ROWS
    if len(lower) < _MERGED_FROM:
        return group(lower, counts, upper)
    # A complex number sorts by both of its parts.
    bounds, index = np.unique(lower if upper is None else lower + 1j * upper, return_inverse=True)
    ends = None if upper is None else bounds.imag.copy()
    return group(bounds.real.copy(), np.bincount(index, counts), ends)


class _Groups(NamedTuple):
    timed: Group = NO_ROWS
    survivors: Group = NO_ROWS
    intervals: Group = NO_ROWS
    log_unit: Array = 0.0
    shift: Array = 0.0
    #: Only with late entry: every row again, from its entry age to the age it is known to reach.
    followed: Group = NO_ROWS


# A subclass of a named tuple, unlike the tuple itself, can cache what it computes.
class Rows(_Groups):
    """A batch of tests. Every time in it is to be multiplied by exp(log_unit).

    A `shift` is then added. It keeps tiny spacings apart at a large location, and only `since`
    and `first_failure` apply it.
    """

    @classmethod
    def of(cls, test: LifeTest) -> Rows:
        """Sort a test's rows by kind, and merge the censored ones that repeat."""
        lower, upper, counts = test.lower, test.upper, test.counts
        used = counts > 0
        timed, survived = used & (lower == upper), used & np.isinf(upper)
        between = used & ~timed & ~survived
        late = test.has_late_entry
        return cls(
            group(lower[timed], counts[timed]),
            _merged(lower[survived], counts[survived]),
            _merged(lower[between], counts[between], upper[between]),
            followed=_merged(test.entry[used], counts[used], lower[used]) if late else NO_ROWS,
        )

    @property
    def groups(self) -> tuple[Group, Group, Group]:
        """The timed failures, the survivors and the intervals, which hold each unit once."""
        return self.timed, self.survivors, self.intervals

    @property
    def has_late_entry(self) -> bool:
        """Whether some units came under observation at an age above 0."""
        return bool(self.followed.lower.size)

    @cached_property
    def units(self) -> Array:
        """The number of units."""
        return sum(rows.units for rows in self.groups)

    @cached_property
    def failures(self) -> Array:
        """The number of failures, timed or not."""
        return self.timed.units + self.intervals.units

    @cached_property
    def first(self) -> Array:
        """The earliest time by which a unit is known to have failed, before any change of unit."""
        return np.minimum(self.timed.least_upper(), self.intervals.least_upper())

    @property
    def first_failure(self) -> Array:
        """`first` as a time."""
        return self.first * np.exp(self.log_unit) + self.shift

    @cached_property
    def last(self) -> Array:
        """The latest time that a unit is known to have reached, before any change of unit."""
        timed, survivors, intervals = (rows.greatest_lower() for rows in self.groups)
        return np.maximum(np.maximum(timed, survivors), intervals)

    @property
    def size(self) -> int:
        """The number of rows."""
        return sum(rows.lower.shape[-1] for rows in (*self.groups, self.followed))

    @cached_property
    def is_one_test(self) -> bool:
        """Whether these are the rows of one test, and not of a batch."""
        groups = (*self.groups, self.followed)
        return all(rows.is_one_test for rows in groups) and not np.ndim(self.log_unit)

    def thinned(self, most: int) -> Rows:
        """Return a stratified sample of one test's rows, whose likelihood is roughly the same."""

        def crowded(rows: Group) -> bool:
            return bool(np.count_nonzero(rows.counts) > 2 * most)

        if not any(map(crowded, (*self.groups, self.followed))) or not self.is_one_test:
            return self
        return self.mapped(lambda rows: rows.thinned(most) if crowded(rows) else rows)

    def mapped(self, change: Callable[[Group], Group]) -> Rows:
        """Return the rows with one change made to every group."""
        timed, survivors, intervals, followed = map(change, (*self.groups, self.followed))
        return Rows(timed, survivors, intervals, self.log_unit, self.shift, followed)

    def condensed(self, scale: float, *, timed: bool) -> Rows:
        """Merge the many survivors, and perhaps failures, of one test.

        The likelihood is the same to rounding, for lives whose density changes over no less than
        `scale` in log time.
        """

        def merged(rows: Group) -> Group:
            if not rows.is_one_test or rows.lower.size < _CONDENSED_FROM:
                return rows
            return group(*condense(rows.lower, rows.counts, scale))

        failed = merged(self.timed) if timed else self.timed
        return self._replace(timed=failed, survivors=merged(self.survivors))

    def weighted(self, weight: Array) -> Rows:
        """Return the rows whose likelihood is this one's to a power."""
        factor = np.asarray(weight)[..., None]
        return self.mapped(lambda rows: rows._replace(counts=rows.counts * factor))

    def joined(self, other: Rows) -> Rows:
        """Add to each test some other rows, which have no unit or shift of their own."""
        unit, shift = np.exp(self.log_unit)[..., None], np.asarray(self.shift)[..., None]

        def moved(rows: Group) -> Group:
            return Group((rows.lower - shift) / unit, (rows.upper - shift) / unit, rows.counts)

        def followed(rows: Rows, birth: Array) -> Group:
            if rows.has_late_entry:
                return rows.followed
            _, reached, counts = _concatenated(*(g._replace(upper=g.lower) for g in rows.groups))
            return Group(birth + 0 * reached, reached + 0 * birth, counts)

        pairs = zip(self.groups, map(moved, other.groups), strict=True)
        timed, survivors, intervals = (_concatenated(*pair) for pair in pairs)
        both = self._replace(timed=timed, survivors=survivors, intervals=intervals)
        if not (self.has_late_entry or other.has_late_entry):
            return both
        own, others = followed(self, -shift / unit), moved(followed(other, 0.0))
        return both._replace(followed=_concatenated(own, others))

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
        entry, reached, followers = self.followed
        followed = Group(entry * unit - origin, reached * unit - origin, followers)
        return Rows(pooled(self.timed), pooled(self.survivors), moved, followed=followed)
