"""The truths and the panels on which a problem is solved, and how they are refined.

A rule is free within a window of the statistic, and is the problem's fallback outside. Pairs hold
a number for each side of the guess, the lower positions first.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pm_shrinkage.estimators.optimal.bayes_rules import Risks
from pm_shrinkage.estimators.optimal.prices import Block, GridProblem
from pm_shrinkage.estimators.optimal.problem import Problem
from pm_shrinkage.exceptions import UndefinedError

# No window goes farther, in standard errors. That is enough for 10,000 failures at any floor.
_FARTHEST = 1200
# How far past the window the truths are as close together as within it, in standard errors.
_OVERHANG = 5.0
# The baseline risks, and the logs of the quantity and of theta, that floats have room to work with.
_SMALLEST_RISK, _LARGEST_RISK, _LARGEST_LOG, _LARGEST_LOG_RATIO = 1e-250, 1e300, 100, 300
# A quantity that changes by a smaller share in a standard error is little but rounding.
_LEAST_CHANGE = 1e-9
# How far past the window a lower bound on the risk counts the loss.
_BEYOND = 15.0
# A risk this far from 1 has come near the end of the floats, and not to a true infinity.
_EXTREME_RISK = 1e30
# A share of a risk that could grow a thousandfold and still not break the floor.
_UNFELT = 1e-8
_PANELS_TO_A_BLOCK = 10
# A share of a risk that is lost in rounding.
_NOTHING = 1e-13


class Truths(NamedTuple):
    """Truths at which the floor sets a limit, in order of position."""

    positions: np.ndarray
    log_ratios: np.ndarray
    values: np.ndarray
    baseline_risks: np.ndarray

    def within(self, some: slice | np.ndarray) -> Truths:
        """Return a run of them, or those that a mask marks."""
        return Truths(*(column[some] for column in self))


def _outward(end: float, step: Callable[[float], float]) -> np.ndarray:
    """Return positions from 0 to past `end`, given the step to take from each."""
    positions = [0.0]
    while positions[-1] < end:
        positions.append(positions[-1] + step(positions[-1]))
    return np.array(positions)


def _panel_width(distance: float) -> float:
    """Return the width of a panel. The rule bends most among the prior's spikes, near the guess."""
    return min(1.1 + distance**2 / 130, 3)


class Grid:
    """A window cut into panels, and truths across it and far beyond."""

    def __init__(self, problem: Problem, window: np.ndarray) -> None:
        self.problem, self.statistic = problem, problem.statistic
        self._farthest = self._resolved()
        self._window = np.minimum(window, self._farthest)
        self._added_positions, self._added_edges = np.empty(0), np.array(problem.breaks())
        self._baseline_risks: dict[float, float] = {}
        self._widest_spacing = 1.0
        self._stop_short_of_overflow()

    def _spacing(self, distance: float) -> float:
        """Return the step between truths. The best prior is spiky near the guess, then smooth."""
        return min(0.2 + distance / 20, 0.4 + distance / 100, self._widest_spacing)

    def _stop_short_of_overflow(self) -> None:
        """Keep the floor at the truths whose risks are finite, but beyond the range of a float.

        They can have no limit, so the window must end before the values of the statistic that
        decide their risks. For some LINEX losses those values lie near the guess. Then the ratio
        of the risks levels off, and limits close to the last float stand in for the rest.
        """
        if self.problem.is_equivariant:
            return
        positions = self.positions()
        truths = self.truths(positions)
        for side, (end, sign) in enumerate([(0, -1), (-1, 1)]):
            last = truths.positions[end]
            lost = positions[sign * positions > sign * last]
            if not lost.size:
                continue
            self._added_positions = np.r_[
                self._added_positions, np.linspace(last, lost[-1 - end], 17)[1:-1]
            ]
            if _EXTREME_RISK**-1 < truths.baseline_risks[end] < _EXTREME_RISK:
                continue
            distances = np.arange(0, self._window[side] + 0.25, 0.25)
            statistics = self.statistic.usual_at(sign * distances)
            one = truths.within(slice(end, end + 1 or None))
            risks = self.risks(one, statistics, np.abs(np.gradient(statistics)))
            decides = risks.terms(self.problem.fallback(statistics))[0] > _UNFELT
            if decides.any() and (limit := distances[decides.argmax()]) > 1:
                self._farthest[side] = self._window[side] = limit

    def _resolved(self) -> np.ndarray:
        """Return how far the window can go before floats cannot follow the quantity."""
        log_ratios = self.statistic.truth_at(np.outer([-1, 1], np.arange(_FARTHEST + 1)))
        logs = np.log(self.problem.values(log_ratios.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)))
        clear = (np.abs(np.diff(logs)) > _LEAST_CHANGE) & (np.abs(logs[:, 1:]) < _LARGEST_LOG)
        if not clear[:, 0].all():
            raise UndefinedError(
                f"near the guess, {self.problem.quantity.name} changes too little or too much with "
                "theta for a float to follow.",
                "Estimate another quantity, such as the rate.",
            )
        resolved, finite = (
            np.cumprod(steps, axis=1).sum(axis=1).astype(float)
            for steps in (clear, (logs < _LARGEST_LOG) & (np.abs(log_ratios) < _LARGEST_LOG_RATIO))
        )
        # Past the last truth that has a floor, the estimates level off. There it does no harm if
        # the quantity itself underflows or stops changing.
        return np.where(self.problem.span < resolved, np.maximum(finite - 1, resolved), resolved)

    def widen(self, sides: np.ndarray) -> bool:
        """Widen the window on the marked sides, and say whether it could be."""
        before = self._window
        self._window = np.minimum(before * np.where(sides, 2.5, 1), self._farthest)
        self._stop_short_of_overflow()
        return bool(np.any(self._window > before))

    def refine(self, positions: np.ndarray, edges: np.ndarray) -> None:
        """Add truths at some positions, and edges of panels."""
        # A patch of close truths amid sparse ones sets off ripples at its ends, and so a need for
        # more patches. Amid truths half as far apart it does not.
        if any(self._spacing(abs(at)) > 0.7 for at in positions):
            self._widest_spacing = 0.5
        self._added_positions = np.r_[self._added_positions, positions]
        self._added_edges = np.r_[self._added_edges, edges]

    def edges(self) -> np.ndarray:
        """Return the edges of the panels."""
        # Stretching the steps to fit leaves no sliver of a panel at either end.
        below, above = (_outward(end, _panel_width) for end in self._window)
        below, above = below * self._window[0] / below[-1], above * self._window[1] / above[-1]
        edges, added = self.statistic.edges_at(np.r_[-below[:0:-1], above]), self._added_edges
        return np.union1d(edges, added[(added > edges[0]) & (added < edges[-1])])

    def beyond(self) -> list[np.ndarray]:
        """Return the edges of panels that lie just outside the window, on each side."""
        steps, edges = _outward(_BEYOND, _panel_width), self.edges()
        below = self.statistic.edges_at(-self._window[0] - steps[::-1])
        above = self.statistic.edges_at(self._window[1] + steps)
        return [
            np.union1d(below[below < edges[0] - 1e-9], edges[0]),
            np.union1d(above[above > edges[-1] + 1e-9], edges[-1]),
        ]

    def fading(self, positions: np.ndarray, length: float) -> np.ndarray:
        """Return factors that fall smoothly from 1 to 0 over a `length` before each open end.

        An end is open if there are both limits and values of the statistic beyond it.
        """
        is_open = (self.problem.span > self._window) & [len(side) > 1 for side in self.beyond()]
        lower, upper = np.where(is_open, self._window, np.inf)
        inward = np.minimum(positions + lower, upper - positions)
        return np.sin(np.pi / 2 * np.clip(inward / min(length, lower / 2, upper / 2), 0, 1)) ** 2

    def positions(self) -> np.ndarray:
        """Return the positions of the truths: densest near the guess, and sparse far outside."""
        near = (_outward(end + _OVERHANG, self._spacing) for end in self._window)
        below, above = (np.r_[side, side[-1] + np.cumsum(1.5 ** np.arange(1, 9))] for side in near)
        positions = np.r_[-below, above, self._added_positions]
        positions = np.unique(np.clip(positions, -self.problem.span[0], self.problem.span[1]))
        if self.problem.design.order is None:
            return positions
        # Where a reliability has all but reached 1, an integral of its errors would never settle.
        here, next_ = (self.problem.values(self.statistic.truth_at(positions + i)) for i in (0, 1))
        return positions[np.abs(next_ - here) > _LEAST_CHANGE / 100 * here]

    def truths(self, positions: np.ndarray) -> Truths:
        """Return the truths at some positions, without those at which the floor sets no limit."""
        known = self._baseline_risks
        if new := [at for at in positions.tolist() if at not in known]:
            found = self.problem.baseline_risks(self.statistic.truth_at(np.array(new)))
            known.update(zip(new, found.tolist(), strict=True))
        risks = np.array([known[at] for at in positions.tolist()])
        log_ratios = self.statistic.truth_at(positions)
        values = self.problem.values(log_ratios)
        # Any risk is within an infinite one, and one that underflows cannot be compared.
        kept = (risks > _SMALLEST_RISK) & (risks < _LARGEST_RISK)
        if not kept[positions == 0].all():
            raise UndefinedError(
                f"the baseline's risk at the guess is {known[0.0]:.3g} in the guess's own unit, "
                "which leaves nothing to compare with.",
                "Use another baseline, loss or quantity.",
            )
        return Truths(positions[kept], log_ratios[kept], values[kept], risks[kept])

    def risks(self, truths: Truths, nodes: np.ndarray, weights: np.ndarray) -> Risks:
        """Return what some nodes add to the risks, in units of the baseline's at each truth."""
        log_weights = self.statistic.log_density(nodes, truths.log_ratios[:, None])
        log_weights += np.log(weights)
        log_weights -= np.log(truths.baseline_risks)[:, None]
        return self.problem.risks(truths.values, log_weights)

    def runs(self, edges: np.ndarray, truths: Truths) -> Iterator[tuple[np.ndarray, slice]]:
        """Yield the edges of a few panels at a time, and the truths to whose risks they add.

        With many failures those are few of all the truths, so the work grows only with the width
        of the window.
        """
        fallback, weights = self.problem.fallback(edges), np.gradient(edges)
        guess = np.full(len(edges), self.problem.guessed_value)
        # Each block has an overhead, so share the panels out evenly and leave no small one.
        panels = len(edges) - 1
        blocks = max(round(panels / _PANELS_TO_A_BLOCK), 1)
        for block in range(blocks):
            run = slice(panels * block // blocks, panels * (block + 1) // blocks + 1)
            risks = self.risks(truths, edges[run], weights[run])
            # A rule lies about between the fallback and the guess, and a loss is convex.
            adds = np.fmax(risks.terms(fallback[run]), risks.terms(guess[run])) > _NOTHING
            likeliest = risks.log_weights >= risks.log_weights.max(axis=0) + np.log(_NOTHING)
            rows = np.flatnonzero((adds | likeliest).any(axis=1))
            yield edges[run], slice(rows[0], rows[-1] + 1)

    def discretised(self, edges: np.ndarray, truths: Truths) -> GridProblem:
        """Return the problem as sums over the nodes of these panels."""
        blocks, start = [], 0
        for some_edges, run in self.runs(edges, truths):
            nodes, weights = self.statistic.nodes(some_edges)
            risks = self.risks(truths.within(run), nodes, weights)
            blocks.append(Block(slice(start, start + len(nodes)), run, risks))
            start += len(nodes)
        return GridProblem(blocks, len(truths.positions), int(np.abs(truths.positions).argmin()))
