"""The search for a rule that is proved to be nearly optimal, and to keep its floor.

A rough pilot solution shows where the grid needs close truths. Each round then solves the problem
on the grid, and judges the rule on a finer one. Where the floor is broken between the truths, or a
sum is not accurate, the grid is refined. Where the duality gap is too wide, so that a better rule
might exist, the window is widened.

All risks here are in units of the baseline's risk at the same truth.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pm_shrinkage._labels import show
from pm_shrinkage.estimators.optimal.grid import Grid, Truths
from pm_shrinkage.estimators.optimal.interpolation import Interpolant
from pm_shrinkage.estimators.optimal.peaks import across_peaks, around_breaches
from pm_shrinkage.estimators.optimal.prices import NO_RISK, GridProblem, Priced, keeps
from pm_shrinkage.estimators.optimal.problem import Problem
from pm_shrinkage.exceptions import UndefinedError

#: A rule's risk at the guess is proved to be within this share of the least possible.
GAP = 1e-3
# The floor is kept exactly if it can be. If the baseline leaves no room for that, a risk may pass
# its limit by the first share on the grid, and by the second between its truths.
_LEEWAY, _MOST_LEEWAY = 4e-5, 7e-5
# An excess of risk that is only rounding.
_ROUNDING = 2e-10
# Prices that take more standard errors than this to fall by a factor of e reach a window's ends.
_SLOW_DECAY = 5
_MOST_ROUNDS = 25
# A duality gap at which the peaks of the risk already show.
_PILOT_GAP = 5e-3


@dataclass(frozen=True)
class Rule:
    """An estimate for each value of the statistic."""

    problem: Problem
    #: The risk at the guess, and a lower bound on that of every rule that keeps the floor.
    risk: float
    bound: float
    #: The ends of the window, and the log of the estimate within it. By default it is empty.
    lower: float = 0.0
    upper: float = 0.0
    log_estimate: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    @property
    def gap(self) -> float:
        """The most by which the risk at the guess can exceed the least, as a share of it."""
        return (self.risk - self.bound) / max(self.bound, NO_RISK)

    def __call__(self, statistic: np.ndarray) -> np.ndarray:
        inside = (statistic >= self.lower) & (statistic < self.upper)
        estimates = np.empty(statistic.shape)
        estimates[inside] = self.problem.unit * np.exp(self.log_estimate(statistic[inside]))
        if not inside.all():
            estimates[~inside] = self.problem.unit * self.problem.fallback(statistic[~inside])
        return estimates


class _Bound(NamedTuple):
    """What some prices prove of every rule, whether or not it keeps to the window."""

    least_risk: float
    total_price: float
    #: Marks the sides on which the window's end spoils the bound most.
    pressed: np.ndarray


class _Verdict(NamedTuple):
    """How a rule fares on the finer grid."""

    risk_at_guess: float
    #: The positions around each peak at which a risk passes its limit.
    positions: np.ndarray
    #: The middles of the panels whose sums were not accurate.
    edges: np.ndarray


class _Prices(NamedTuple):
    """The prices that one round ended with, per standard error, and its window."""

    window: np.ndarray
    positions: np.ndarray
    densities: np.ndarray


class _Round(NamedTuple):
    bound: _Bound
    #: None if no rule was found that keeps the limits.
    rule: Rule | None = None
    #: Whether the rule passed on the finer grid too.
    settled: bool = False


class _Solution(NamedTuple):
    """The problem on one grid, and the best prices that were found for it."""

    edges: np.ndarray
    nodes: np.ndarray
    truths: Truths
    sums: GridProblem
    #: What the window adds to the fallback's risks, and the most that it may add to a rule's.
    fallback: np.ndarray
    limits: np.ndarray
    point: Priced


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.statistic, self.limit = problem, problem.statistic, 1 / problem.floor
        # The room that the floor leaves above the fallback's risk. Where no best multiple is known,
        # a baseline is taken to waste about as much as the MLE of the mean life does.
        room = self.limit / problem.fallback_risk - 1
        waste = 0.0 if problem.is_equivariant else 1 / self.statistic.failures
        #: Prices fall by a factor of e in about this many standard errors.
        self.decay = min(max(room + waste, _LEEWAY), 1) ** -0.5
        self.fallback_is_safe = room >= -_ROUNDING
        # A fallback that breaks the floor must be kept away from every truth that has one.
        priced = np.minimum(problem.span, 9 * self.decay if self.fallback_is_safe else np.inf)
        self.grid = Grid(problem, priced + 6)
        #: The share by which a risk stays below its limit on the grid, to leave room between.
        self.margin = 1e-4 / self.decay
        #: Whether the leeway is allowed.
        self.lenient = self.fallback_is_safe and room + waste < _LEEWAY
        self._last: _Prices | None = None

    def _limits(self, fallback: np.ndarray, *, between: bool) -> np.ndarray:
        """Return the most that the window may add to each risk, given what the fallback's adds."""
        left = fallback + (self.limit - self.problem.fallback_risk)
        if self.lenient:
            return left + self.limit * (_MOST_LEEWAY if between else _LEEWAY)
        return left * (1 - self.margin * (0.3 if between else 1)) + _ROUNDING * (1 + between)

    def _bound(
        self, sums: GridProblem, truths: Truths, prices: np.ndarray, near: np.ndarray
    ) -> _Bound:
        """Return the dual of the whole problem, in which a rule is free outside the window too."""
        # A truth that has no price may have an infinite risk, so it is left out.
        prior, within = sums.prior(prices), sums.at(prices, near).risks
        priced = prior > 0
        truths, prior = truths.within(priced), prior[priced]
        least = prior @ within[priced] - self.limit * prices.sum()
        if (forced := self.problem.forced).size:
            risks = self.grid.risks(truths, forced, np.ones(1))
            least += prior @ risks.totals(self.problem.fallback(forced))
        outside = np.zeros(2)
        for side, edges in enumerate(self.grid.beyond()):
            if len(edges) > 1:
                nodes, weights = self.statistic.nodes(edges)
                tail, start = self.grid.risks(truths, nodes, weights), self.problem.fallback(nodes)
                least += (best := prior @ tail.totals(tail.bayes(prior, start)))
                outside[side] = prior @ tail.totals(start) - best
        return _Bound(float(np.fmax(least, 0.0)), prices.sum(), ~(outside < outside.max() / 5))

    def _judge(
        self, log_estimate: Interpolant, edges: np.ndarray, positions: np.ndarray
    ) -> _Verdict:
        """Sum a rule's risks over halved panels, at the truths and halfway between them."""
        truths = self.grid.truths(np.union1d(positions, (positions[:-1] + positions[1:]) / 2))
        own, fallback = np.zeros((2, len(truths.positions)))
        errors = []
        for whole, run in self.grid.runs(edges, truths):
            middles, by_panel = self.statistic.middles(whole), []
            for panels in (whole, np.union1d(whole, middles)):
                nodes, weights = self.statistic.nodes(panels)
                risks = self.grid.risks(truths.within(run), nodes, weights)
                starts = np.searchsorted(nodes, whole[:-1])
                for estimates in (np.exp(log_estimate(nodes)), self.problem.fallback(nodes)):
                    by_panel.append(np.add.reduceat(risks.terms(estimates), starts, axis=1))
            rough_own, rough_fallback, fine_own, fine_fallback = by_panel
            own[run] += fine_own.sum(axis=1)
            fallback[run] += fine_fallback.sum(axis=1)
            error = np.abs(fine_own - fine_fallback - (rough_own - rough_fallback))
            errors.append((middles, run, error))
        limits = self._limits(fallback, between=True)
        spare = np.maximum(limits - self._limits(fallback, between=False), np.abs(limits - own))
        # The risk at the guess must also be good to a small part of the gap.
        guess = np.abs(truths.positions).argmin()
        risk = self.problem.fallback_risk - fallback[guess] + own[guess]
        spare[guess] = min(spare[guess], GAP / 10 * max(risk, NO_RISK))
        rough = [at[(error > spare[run, None] / 5).any(axis=0)] for at, run, error in errors]
        peaks = around_breaches(truths.positions, own - limits)
        return _Verdict(risk, peaks, np.setdiff1d(np.concatenate(rough), edges))

    def _first_prices(self, edges: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, float]:
        """Return prices per standard error to start from, and about how wrong their risks are."""
        if self._last and np.array_equal(self._last.window, edges[[0, -1]]):
            return np.interp(positions, self._last.positions, self._last.densities), 3e-3
        return 0.3 * np.exp(-np.abs(positions) / self.decay) + 1e-6, 0.1

    def _solve(self, positions: np.ndarray, gap: float) -> _Solution:
        """Solve the problem on the present grid to a duality gap, and remember the prices."""
        edges = self.grid.edges()
        truths, nodes = self.grid.truths(positions), self.statistic.nodes(edges)[0]
        sums, start = self.grid.discretised(edges, truths), self.problem.fallback(nodes)
        self.problem.require_values(start)
        fallback = sums.risks(start)
        limits = self._limits(fallback, between=False)
        widths = np.minimum(np.gradient(truths.positions), 1)
        rough, doubt = self._first_prices(edges, truths.positions)
        point = sums.solve(sums.at(rough * widths, start), limits, widths, gap, doubt)
        prices = _Prices(edges[[0, -1]], truths.positions, point.prices / widths)
        self._last = prices if keeps(point.risks, limits) else None
        return _Solution(edges, nodes, truths, sums, fallback, limits, point)

    def _pilot(self) -> None:
        """Solve the problem roughly, and add truths where the risk looks set to peak.

        The best prior has spikes near the guess, and the risk has a peak at each. Between two
        truths at which it keeps its limit, a peak could pass it by more than the margin.
        """
        rough = self._solve(self.grid.positions(), _PILOT_GAP)
        if keeps(rough.point.risks, rough.limits):
            excess = rough.point.risks - rough.limits
            near = across_peaks(rough.truths.positions, excess, -2 * _PILOT_GAP, 0.4 * self.margin)
            self.grid.refine(near, np.empty(0))

    def _round(self) -> _Round:
        """Solve the problem on the present grid, and refine that where the rule shows a need."""
        positions = self.grid.positions()
        edges, nodes, truths, sums, fallback, limits, point = self._solve(positions, GAP / 8)
        # Any prices give a bound. Those of truths that hardly see the window would only spoil it,
        # and so would a prior that ends abruptly while it still has some mass.
        prices = point.prices * (fallback > self.problem.fallback_risk / 2)
        if self.decay > _SLOW_DECAY:
            prices *= self.grid.fading(truths.positions, 2 * self.decay)
        bound = self._bound(sums, truths, prices, point.estimates)
        if not keeps(point.risks, limits):
            return _Round(bound)
        log_estimate = Interpolant(nodes, np.log(point.estimates))
        verdict = self._judge(log_estimate, edges, positions)
        self.grid.refine(verdict.positions, verdict.edges)
        window = edges[0], edges[-1], log_estimate
        rule = Rule(self.problem, verdict.risk_at_guess, bound.least_risk, *window)
        return _Round(bound, rule, settled=not verdict.positions.size + verdict.edges.size)

    def _make_room(self, bound: _Bound, rule: Rule) -> bool:
        """Give a rule whose gap is too wide more freedom, and say whether there was any to give."""
        margin_cost = self.margin * self.limit * bound.total_price / max(rule.risk, NO_RISK)
        if not self.lenient and margin_cost > GAP / 2:
            self.margin *= GAP / 4 / margin_cost
            return True
        return self.grid.widen(bound.pressed) or self._relent()

    def _relent(self) -> bool:
        """Allow the leeway, and say whether that is new."""
        was_strict, self.lenient = not self.lenient, True
        return was_strict

    def run(self) -> Rule:
        """Return the first rule that is proved, or else the best one that keeps the floor."""
        problem, safe = self.problem, []
        self._pilot()
        for _ in range(_MOST_ROUNDS):
            bound, rule, settled = self._round()
            if bound.least_risk > self.limit and not self.fallback_is_safe:
                raise UndefinedError(
                    f"no estimator keeps an efficiency of {show(problem.floor)} at all the truths "
                    "within the factor.",
                    "Lower the floor or the factor.",
                )
            if self.fallback_is_safe:
                safe.append(Rule(problem, problem.fallback_risk, bound.least_risk))
            if rule and settled:
                safe.append(rule)
            # The fallback comes first: where the guess can gain nothing, it should change nothing.
            if proved := [one for one in safe if one.gap <= GAP]:
                return proved[0]
            if rule is None:
                can_go_on = self._relent() or self.grid.widen(bound.pressed)
            else:
                can_go_on = rule.gap <= GAP or self._make_room(bound, rule) or not settled
            if not can_go_on:
                break
        if safe:
            return min(safe, key=lambda rule: rule.gap)
        raise UndefinedError(
            f"no estimator was found that keeps an efficiency of {show(problem.floor)} at all the "
            "truths within the factor.",
            "Lower the floor or the factor.",
        )


def solve(problem: Problem) -> Rule:
    """Return the optimal rule. Its `gap` is at most `GAP` unless that could not be proved."""
    problem.check()
    no_room = abs(problem.floor * problem.fallback_risk - 1) <= _ROUNDING
    if no_room and problem.is_equivariant and problem.reach == np.inf:
        # The best multiple is admissible (Brown 1966), so no other rule does as well everywhere.
        return Rule(problem, problem.fallback_risk, problem.fallback_risk)
    return _Search(problem).run()
