"""Predictive lives: one for each unit, given that it survived to its entry age."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import truncated_graph_inputs

from pm_shrinkage.models.dists import is_separable, rows_at, rows_of
from pm_shrinkage.models.fallback import FromPyMC
from pm_shrinkage.models.recognition import recognise
from pm_shrinkage.models.standard import Distribution
from pm_shrinkage.models.tensors import Tensor, double

# The log of a remaining life is sought within this of 0, which is all that a float can hold.
# Halving that range 44 times leaves ten digits.
_LOG_RANGE = 700.0
_HALVINGS = 44


def lives_of(dist: Tensor, counts: np.ndarray, entry: np.ndarray) -> Tensor:
    """Return an independent life for each unit, where each row has a count and an entry age.

    If `pymc.set_data` gives the parameters another number of rows, those are not the test's rows:
    each then gets one life, from age 0.
    """
    row = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
    age, units, grid = entry[row], len(row), (counts.max(), len(counts))
    if dist.type.shape == (None,):
        length = dist.shape[0]
        same = pt.eq(length, len(counts))
        units, grid = pt.switch(same, units, length), (pt.switch(same, grid[0], 1), length)
        unit = pt.arange(units)
        row, place, age = (
            pt.switch(same, pt.constant(of_test)[unit % len(of_test)], otherwise)
            for of_test, otherwise in ((row, unit), (place, 0), (age, 0))
        )
    # A distribution that cannot be taken apart is drawn on a grid, with a column for each row.
    on_grid = dist.ndim > 0 and not is_separable(dist)
    each = change_dist_size(dist, grid) if on_grid else rows_at(dist, row, (units,))
    lives = each[place, row] if on_grid else each
    if not entry.any():
        return lives
    if found := recognise(dist, rows_of(row)):
        late = _given_survival(found.life, double(age), (units,))
    elif on_grid:
        ages = pt.zeros(grid, dtype="float64")[place, row].set(age)
        late = _given_survival(FromPyMC(each), ages, grid)[place, row]
    else:
        late = _given_survival(FromPyMC(each), double(age), (units,))
    return pt.switch(age > 0, pt.round(late) if "int" in dist.dtype else late, lives)


def _given_survival(life: Distribution, age: Tensor, size: Any) -> Tensor:
    """Draw lives beyond an age. The hazard that builds up from there is a unit exponential."""
    # Units that enter at 0 are drawn otherwise, and the graphs may not hold there.
    age = pt.switch(age > 0, age, 1)
    target = life.log_tails(age).survived - pm.Exponential.dist(1.0, size=size)
    time = life.inverse_survival(target)
    if time is None:
        time = age + _bisect(lambda more: life.log_tails(age + more).survived > target, target)
    return pt.maximum(time, age)


def _bisect(too_small: Callable[[Tensor], Tensor], like: Tensor) -> Tensor:
    """Return the positive numbers at which a condition stops holding."""
    trial = double(like).type()
    verdict = too_small(pt.exp(trial))
    # The loop is handed all that does not depend on the trial, or it would copy random variables.
    fixed = [value for value in truncated_graph_inputs([verdict], [trial]) if value is not trial]
    given = list(dict.fromkeys(_tensors_behind(fixed)))

    def halve(step: Tensor, middle: Tensor, *inner: Tensor) -> Tensor:
        pairs = zip([trial, *given], [middle, *inner], strict=True)
        swaps = {old: new for old, new in pairs if old is not new}
        return middle + pt.switch(graph_replace(verdict, swaps, strict=False), step, -step)

    steps = double(_LOG_RANGE / 2 ** np.arange(1, _HALVINGS + 1))
    start = pt.zeros_like(like, dtype="float64")
    trials = pytensor.scan(halve, [steps], [start], given, return_updates=False)
    return pt.exp(trials[-1])


def _tensors_behind(values: Iterable[Any]) -> Iterator[Tensor]:
    """Yield the tensors that some variables are, or are made from. A loop takes no other kind."""
    for value in values:
        if isinstance(value, pt.TensorVariable):
            yield value
        elif value.owner:
            yield from _tensors_behind(value.owner.inputs)
