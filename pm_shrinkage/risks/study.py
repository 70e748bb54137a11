"""A risk study: which method each estimator gets, and its cells, block by block."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._errors import UndefinedError
from pm_shrinkage._labels import Block, Grid, block_shape, inside
from pm_shrinkage.estimators.base import Estimator, Fixed, lapses, load, pieces
from pm_shrinkage.estimators.pretest import Pretest, TwoStagePooling
from pm_shrinkage.estimators.sampling import Pivotal, SamplingLaw, exact_law
from pm_shrinkage.numerics import quiet
from pm_shrinkage.risks.divergence import Probes
from pm_shrinkage.risks.exact import Alongside, divided_cells, divides, exact_cells
from pm_shrinkage.risks.question import Cells, Question, ratio
from pm_shrinkage.risks.simulated import VALUES_AT_ONCE, Simulation, sample_load
from pm_shrinkage.risks.truths import Drawn

Advance = Callable[[float], None]
PAIRED = ("efficiency", "efficiency_error")
# Cells to a block: of integrals, of look-ups in running integrals, and of simulation.
_INTEGRALS, _LOOK_UPS, _SIMULATED = 2048, 2**16, 256


class Study:
    """Some estimators and a question. It pickles, so that any worker can compute any block."""

    def __init__(
        self,
        estimators: dict[str, Estimator],
        question: Question,
        method: str,
        draws: int,
        seed: int,
    ) -> None:
        self.names, self._estimators = list(estimators), list(estimators.values())
        self.question, self._draws, self._seed = question, draws, seed
        self.grid = Grid(estimators, question)
        self._plan_dims = Grid(question.plan).dims
        self._corner = tuple(slice(0, 1) for _ in self.grid.dims)
        self.methods = [self._choose(name, one, method) for name, one in estimators.items()]
        self.variables = ["risk", "bias", "error", "undefined"]
        self.variables += ["expected_units"] * self._bind(self._corner)[0].design.two_stage
        #: Whether ratios need more than the risks: joint errors, or the samples two both cover.
        self.paired = len(estimators) > 1 and (
            "simulation" in self.methods or any(map(self._may_lapse, self._estimators))
        )

    def _bind(self, block: Block, *estimators: Estimator, one_plan: bool = False) -> tuple:
        question = self.question
        if one_plan or block == self._corner:
            question = replace(question, plan=self.grid.pick(question.plan, block))
        return self.grid.bind((question, *estimators), block)

    def _law(self, question: Question, estimator: Estimator) -> SamplingLaw | None:
        if isinstance(question.truth, Drawn) and question.family.nuisance:
            return None
        return exact_law(estimator, question.design, question.quantity)

    def _choose(self, name: str, estimator: Estimator, method: str) -> str:
        pooling = any(isinstance(piece, TwoStagePooling) for piece in pieces(estimator))
        if pooling and not self.question.design.two_stage:
            raise UndefinedError(f"{name!r} needs a TwoStage plan, got {self.question.plan!r}.")
        # Whether there is a law can depend on the plan's numbers, but not on the others.
        plans = self.grid.blocks(1, within=self._narrowed(self.grid.whole, self._plan_dims))
        if not self._one_plan_at_a_time and self.question.family.unit.w == 1:
            plans = iter([self._corner])
        try:
            known = all(self._law(*self._bind(block, estimator, one_plan=True)) for block in plans)
        except UndefinedError as error:
            raise UndefinedError(f"{name!r} has no risk: {error}") from None
        if method == "exact" and not known:
            raise UndefinedError(
                f"{name!r} has no exact risk for {self.question.family!r} under "
                f"{self.question.plan!r}. Use method='auto' or 'simulation'."
            )
        return "exact" if known and method != "simulation" else "simulation"

    @property
    def _one_plan_at_a_time(self) -> bool:
        """Whether the law changes its form with the plan's numbers."""
        return hasattr(self.question.plan, "ranks")

    def _may_lapse(self, estimator: Estimator) -> bool:
        law = self._law(*self._bind(self._corner, estimator))
        return bool(law and law.discrete) or lapses(estimator, self.question.family)

    def _narrowed(self, block: Block, dims: tuple[Hashable, ...]) -> Block:
        """Keep one cell along each dimension that is not among `dims`."""
        pairs = zip(self.grid.dims, block, strict=True)
        return tuple(cut if dim in dims else slice(cut.start, cut.start + 1) for dim, cut in pairs)

    def refuse_undefined(self, undefined: np.ndarray) -> None:
        """Raise if an estimator has no value for any sample, and say why."""
        for i in np.flatnonzero((undefined == 1).reshape(len(self.names), -1).all(axis=1)):
            question, estimator = self._bind(self._corner, self._estimators[i])
            sample = Probes(question, len(self._corner)).typical()
            missing = np.isnan(estimator.estimate(sample, question.quantity))
            # A test so short that nothing fails is an answer, which `undefined` gives.
            if np.any(sample.failures > 0):
                raise UndefinedError(f"{self.names[i]!r} has no risk: {sample._why(missing)}")

    @property
    def layers(self) -> int:
        """How many numbers the result holds for each cell."""
        count = len(self.names)
        return count * (len(self.variables) + len(PAIRED) * count * self.paired)

    def unstack(self, layers: np.ndarray) -> dict[str, np.ndarray]:
        """Name the layers of a result, lazy or not: views along estimator, and perhaps baseline."""
        count, shape = len(self.names), layers.shape[1:]
        named = {name: layers[i * count : (i + 1) * count] for i, name in enumerate(self.variables)}
        pairs = layers[count * len(named) :]
        for i, name in enumerate(PAIRED * self.paired):
            named[name] = pairs[i * count**2 : (i + 1) * count**2].reshape(count, count, *shape)
        return named

    @quiet
    def compute(self, block: Block, advance: Advance = lambda _: None) -> np.ndarray:
        """Return the layers of a block. `advance` hears of each share of the work as it ends."""
        layers = np.empty((self.layers, *block_shape(block)))
        result, count = self.unstack(layers), len(self.names)
        exact = [i for i, method in enumerate(self.methods) if method == "exact"]
        for i in exact:
            self._fill_exact(
                result, i, self._estimators[i], block, lambda done: advance(done / count)
            )
        if len(exact) < count:
            self._fill_simulated(
                result, block, lambda done: advance(done * (1 - len(exact) / count))
            )
        if self.paired:
            for pair in combinations(range(count), 2):
                self._fill_pair(result, pair, block)
            for name, value in zip(PAIRED, (1.0, 0.0), strict=True):
                result[name][range(count), range(count)] = value
        return layers

    def _fill_exact(
        self,
        result: dict[str, np.ndarray],
        i: int,
        estimator: Estimator,
        block: Block,
        advance: Advance,
    ) -> None:
        dims = Grid(estimator, self.question).dims
        needed = self._narrowed(block, dims)
        for part, cells in self._exact_parts(estimator, needed):
            cuts = zip(self.grid.dims, inside(part, block), strict=True)
            place = (i, *(cut if dim in dims else slice(None) for dim, cut in cuts))
            for name, values in cells.items():
                result[name][place] = values
            advance(math.prod(block_shape(part)) / math.prod(block_shape(needed)))

    def _exact_parts(self, estimator: Estimator, block: Block) -> Iterator[tuple[Block, Cells]]:
        one_plan = self._one_plan_at_a_time
        single = self._plan_dims if one_plan else ()
        question, bound = self._bind(self._corner, estimator)
        law = self._law(question, bound)
        assert law
        weight = law.size * question.truth.size * load(bound, law.design, question.quantity)
        size, shared = max(1, _INTEGRALS * 8 // max(weight, 8)), []
        if divides(question, bound, law):
            assert isinstance(estimator, Pretest)
            branches = [branch for branch in estimator._branches if not isinstance(branch, Fixed)]
            shared = [
                dim for dim in self.grid.dims if dim not in Grid(branches, self.question).dims
            ]
        spans = dict(zip(self.grid.dims, block_shape(block), strict=True))
        sharing = math.prod(spans[dim] for dim in shared)
        most = min(_LOOK_UPS, size * sharing) if sharing >= 4 else size
        for part in self.grid.blocks(most, single=single, first=shared, within=block):
            if sharing >= 4:
                question, bound = self._bind(part, estimator, one_plan=one_plan)
                law = self._law(question, bound)
                assert isinstance(law, Pivotal)
                if cells := divided_cells(question, bound, law):
                    yield part, cells
                    continue
            for small in self.grid.blocks(size, single=single, within=part):
                question, bound = self._bind(small, estimator, one_plan=one_plan)
                law = self._law(question, bound)
                assert law
                yield small, exact_cells(question, bound, law)

    def _fill_simulated(
        self, result: dict[str, np.ndarray], block: Block, advance: Advance
    ) -> None:
        question, *estimators = self._bind(self._corner, *self._estimators)
        size = min(_SIMULATED, VALUES_AT_ONCE // (16 * sample_load(question, estimators)))
        size = max(1, size // max(1, len(estimators) // 8))
        dominated = set()
        for part in self.grid.blocks(size, single=self._plan_dims, within=block):
            question, *estimators = self._bind(part, *self._estimators, one_plan=True)
            share = math.prod(block_shape(part)) / math.prod(block_shape(block))
            simulation = Simulation(question, estimators, block_shape(part))
            simulation.run(self._draws, self._seed, lambda done, share=share: advance(done * share))  # type: ignore[misc]
            place = inside(part, block)
            for i, method in enumerate(self.methods):
                if method == "simulation":
                    dominated |= {self.names[i]} if simulation.dominated(i) else set()
                    for name, values in simulation.cells(i).items():
                        result[name][(i, *place)] = values
                for j in range(len(estimators) * self.paired):
                    for name, values in simulation.ratio(i, j).items():
                        result[name][(i, j, *place)] = values
        for name in sorted(dominated):
            _checks.warn(
                f"One draw gives most of the simulated risk of {name!r} in some cells, so there "
                "it may be far larger, or infinite, and its standard error means little."
            )

    def _fill_pair(
        self, result: dict[str, np.ndarray], pair: tuple[int, int], block: Block
    ) -> None:
        """Give a ratio the exact risks that the simulated one lacks."""
        methods, index = {self.methods[i] for i in pair}, list(pair)
        if methods == {"simulation"}:
            return
        own = {name: result[name][index] for name in self.variables}
        lapsed = (own["undefined"] > 0).any(axis=0)
        if methods == {"exact"}:
            both, lapsed = [self._estimators[i] for i in pair], np.False_
            # Equal chances of no value come from one cause, so the samples are the same already.
            differ = not np.allclose(*own["undefined"], rtol=1e-9, atol=0)
            for side, joint in enumerate([Alongside(*both), Alongside(*both[::-1])] * differ):
                other_lapses = result["undefined"][pair[1 - side]].any()
                if other_lapses and self._law(*self._bind(self._corner, joint)):
                    self._fill_exact(own, side, joint, block, lambda _: None)
        for side, (i, j) in enumerate([pair, pair[::-1]]):
            risks, errors = own["risk"][[1 - side, side]], own["error"][[1 - side, side]]
            for name, values in ratio(*risks, *errors).items():
                result[name][i, j] = np.where(lapsed, result[name][i, j], values)
