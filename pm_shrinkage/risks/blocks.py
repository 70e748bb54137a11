"""Cutting a grid into blocks that fit in memory, for each method."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pm_shrinkage._labels import Block, Grid, block_shape
from pm_shrinkage.estimators.base import Estimator, Fixed, values_per_sample
from pm_shrinkage.estimators.pretest import Pretest
from pm_shrinkage.estimators.sampling import PANELS, Pivotal, SamplingLaw, exact_law
from pm_shrinkage.risks.exact import divided_cells, exact_cells
from pm_shrinkage.risks.problem import Cells, RiskProblem
from pm_shrinkage.risks.simulated import VALUES_AT_ONCE, Simulation, values_per_draw
from pm_shrinkage.risks.truths import Drawn, Stated

# Cells to a block: of integrals, of look-ups in running integrals, and of simulation.
_INTEGRALS, _LOOK_UPS, _SIMULATED = 2048, 2**16, 256
# A running integral pays once it serves this many cells.
_WORTH_SHARING = 4
# A block of simulated cells leaves room in memory for at least this many draws at a time.
_FEWEST_DRAWS_AT_ONCE = 16
# The sums kept for each pair of estimators shrink a block once there are more than this many.
_FEW_ESTIMATORS = 8


class Blocks:
    """A problem, and the grid that it spans with some estimators."""

    def __init__(self, estimators: Sequence[Estimator], problem: RiskProblem) -> None:
        self.problem, self.grid = problem, Grid(estimators, problem)
        self.corner = tuple(slice(0, 1) for _ in self.grid.dims)
        self._plan_dims = Grid(problem.plan).dims
        # With chosen ranks, the law of an estimate has a different formula for each n, so one
        # block cannot hold several plans.
        self._ranked = problem.plan.chooses_ranks

    def bind(self, block: Block, *estimators: Estimator, one_plan: bool = True) -> tuple[Any, ...]:
        """Return the problem and the estimators over a block, which by default holds one plan."""
        plan = self.grid.pick(self.problem.plan, block) if one_plan else self.problem.plan
        return self.grid.bind((replace(self.problem, plan=plan), *estimators), block)

    def narrowed(self, block: Block, dims: Collection[Hashable]) -> Block:
        """Keep one cell along each dimension that is not among `dims`."""
        pairs = zip(self.grid.dims, block, strict=True)
        return tuple(cut if dim in dims else slice(cut.start, cut.start + 1) for dim, cut in pairs)

    def law(self, estimator: Estimator) -> SamplingLaw | None:
        """Return an estimator's exact law in the first cell, if it has one in every cell."""
        blocks = [self.corner]
        if self._ranked or not self.problem.family.standard_lifetime.proportional_hazards:
            blocks = list(
                self.grid.blocks(1, within=self.narrowed(self.grid.whole, self._plan_dims))
            )
        bound = (self.bind(block, estimator) for block in blocks)
        laws = [exact_law(one, problem.design, problem.quantity) for problem, one in bound]
        two_priors = isinstance(self.problem.truth, Drawn) and self.problem.family.nuisance
        return laws[0] if all(laws) and not two_priors else None

    def _with_law(self, block: Block, estimator: Estimator, law: SamplingLaw) -> tuple[Any, ...]:
        problem, bound = self.bind(block, estimator, one_plan=self._ranked)
        if self._ranked:
            return problem, bound, exact_law(bound, problem.design, problem.quantity)
        return problem, bound, law.under(problem.design)

    def _test_dims(self, estimator: Estimator, law: SamplingLaw) -> list[Hashable]:
        """Return the dimensions that move only the ends of a pretest's region."""
        simple = isinstance(law, Pivotal) and isinstance(self.problem.truth, Stated)
        if not simple or type(estimator) is not Pretest:
            return []
        branches = [branch for branch in estimator._branches if not isinstance(branch, Fixed)]
        integrated = Grid(branches, self.problem).dims
        return [dim for dim in self.grid.dims if dim not in integrated]

    def exact(
        self, estimator: Estimator, law: SamplingLaw, block: Block
    ) -> Iterator[tuple[Block, Cells]]:
        """Yield an estimator's exact results, a part of the block at a time."""
        problem, bound = self.bind(self.corner, estimator)
        weight = (
            law.size * problem.truth.size * values_per_sample(bound, law.design, problem.quantity)
        )
        size = max(1, _INTEGRALS * PANELS // max(weight, PANELS))
        single, shared = self._plan_dims * self._ranked, self._test_dims(estimator, law)
        sharing = math.prod(block_shape(self.narrowed(block, shared)))
        divides = sharing >= _WORTH_SHARING
        most = min(_LOOK_UPS, size * sharing) if divides else size
        for part in self.grid.blocks(most, single=single, first=shared, within=block):
            if divides and (cells := divided_cells(*self._with_law(part, estimator, law))):
                yield part, cells
                continue
            for small in self.grid.blocks(size, single=single, within=part):
                yield small, exact_cells(*self._with_law(small, estimator, law))

    def simulations(
        self, estimators: Sequence[Estimator], block: Block
    ) -> Iterator[tuple[Block, Simulation]]:
        """Yield a simulation, yet to be run, for each part of the block."""
        problem, *bound = self.bind(self.corner, *estimators)
        size = min(
            _SIMULATED, VALUES_AT_ONCE // (_FEWEST_DRAWS_AT_ONCE * values_per_draw(problem, bound))
        )
        size = max(1, size // max(1, len(estimators) // _FEW_ESTIMATORS))
        for part in self.grid.blocks(size, single=self._plan_dims, within=block):
            problem, *bound = self.bind(part, *estimators)
            yield part, Simulation(problem, bound, block_shape(part))
