"""Taking a batch apart into the cells that share a problem, and solving each problem once."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeGuard, TypeVar

import numpy as np

from pm_shrinkage._labels import Spec, members
from pm_shrinkage.estimators.optimal.problem import Problem
from pm_shrinkage.estimators.optimal.search import Rule, solve
from pm_shrinkage.exceptions import UndefinedError

T = TypeVar("T")
# A rule takes some tens of kilobytes.
_RULES_KEPT = 1024


class Cells:
    """Tells the axes of a bound description from the arrays that it always held.

    Binding turns each axis into an array, and leaves alone a table in a prior or in a user's
    estimator. So make this from the description before it is bound.
    """

    def __init__(self, unbound: object) -> None:
        self._tables = [leaf for leaf in members(unbound) if isinstance(leaf, np.ndarray)]

    def _is_axis(self, leaf: object) -> TypeGuard[np.ndarray]:
        return isinstance(leaf, np.ndarray) and not any(leaf is table for table in self._tables)

    def shape(self, tree: object) -> tuple[int, ...]:
        """Return the shape of the batch that a tree's axes span."""
        return np.broadcast_shapes(*(leaf.shape for leaf in members(tree) if self._is_axis(leaf)))

    def _at(self, tree: Any, shape: tuple[int, ...], cell: tuple[int, ...]) -> Any:
        """Copy a tree, with each axis replaced by its number in one cell."""
        if self._is_axis(tree):
            return np.broadcast_to(tree, shape)[cell].item()
        if isinstance(tree, Spec):
            twin = copy.copy(tree)
            twin._set(**self._at(vars(tree), shape, cell))
            return twin
        if isinstance(tree, dict):
            return {key: self._at(child, shape, cell) for key, child in tree.items()}
        if type(tree) in (tuple, list):
            return type(tree)(self._at(child, shape, cell) for child in tree)
        return tree

    def distinct(self, tree: T, shape: tuple[int, ...]) -> Iterator[tuple[T, np.ndarray]]:
        """Yield each set of plain numbers that a tree takes over a batch, and where it does."""
        kinds: np.ndarray = np.zeros((), dtype=int)
        for leaf in filter(self._is_axis, members(tree)):
            values, codes = np.unique(leaf, return_inverse=True)
            both = kinds * len(values) + codes.reshape(leaf.shape)
            kinds = np.unique(both, return_inverse=True)[1].reshape(both.shape)
        for kind in range(kinds.max() + 1):
            mask = np.broadcast_to(kinds == kind, shape)
            first = tuple(map(int, np.unravel_index(mask.argmax(), shape)))
            yield self._at(tree, shape, first), mask


def _fingerprint(tree: object) -> Hashable:
    """Return something that is equal for descriptions whose numbers are equal."""
    if isinstance(tree, Cells):
        return None
    if isinstance(tree, Spec):
        return _fingerprint([type(tree), vars(tree)])
    if isinstance(tree, dict):
        return _fingerprint(list(tree.items()))
    if isinstance(tree, tuple | list):
        return tuple(map(_fingerprint, tree))
    if isinstance(tree, np.ndarray):
        return tree.shape, tree.tobytes()
    # The cache holds on to the problem, so no other object can take an identity that is in a key.
    return tree if isinstance(tree, Hashable) else id(tree)


@dataclass(frozen=True)
class _Keyed:
    key: Hashable
    problem: Problem = field(compare=False)


@lru_cache(maxsize=_RULES_KEPT)
def _outcome(keyed: _Keyed) -> Rule | UndefinedError:
    try:
        return solve(keyed.problem)
    except UndefinedError as error:
        return error.with_traceback(None)


def rule_for(problem: Problem) -> Rule:
    """Return a problem's rule, or raise why it has none. Both are remembered."""
    specs = problem.design.plan, problem.design.family, problem.quantity, problem.baseline
    key = _fingerprint([*specs, problem.loss, problem.log_guess, problem.floor, problem.reach])
    outcome = _outcome(_Keyed(key, problem))
    if isinstance(outcome, UndefinedError):
        raise UndefinedError(outcome.cause, outcome.remedy)
    return outcome
