"""A risk study: which method each estimator gets, and the variables that result."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from pm_shrinkage import _checks
from pm_shrinkage._labels import Block, Grid, block_shape, inside
from pm_shrinkage.estimators.base import Estimator, may_be_undefined, pieces
from pm_shrinkage.estimators.pretest import TwoStagePooling
from pm_shrinkage.estimators.sampling import SamplingLaw
from pm_shrinkage.exceptions import HeavyTailedRiskWarning, UndefinedError, UndefinedRiskWarning
from pm_shrinkage.numerics import quiet
from pm_shrinkage.risks.blocks import Blocks
from pm_shrinkage.risks.divergence import Probes
from pm_shrinkage.risks.exact import WhereBothDefined
from pm_shrinkage.risks.problem import RiskProblem, ratio
from pm_shrinkage.risks.simulated import VALUES_AT_ONCE

Advance = Callable[[float], None]
Result = dict[str, np.ndarray]
#: The variables that compare each estimator with each other one.
PAIRED = ("efficiency", "efficiency_error")


def leading_dims(name: str) -> tuple[str, ...]:
    """Return the dimensions that a variable has in front of the grid's."""
    return ("estimator", "baseline") if name in PAIRED else ("estimator",)


def _share(part: Block, whole: Block) -> float:
    return math.prod(block_shape(part)) / math.prod(block_shape(whole))


class Study:
    """Some estimators and a problem. It pickles, so that any worker can compute any block."""

    def __init__(
        self,
        estimators: dict[str, Estimator],
        problem: RiskProblem,
        method: str,
        draws: int,
        seed: int,
    ) -> None:
        self.names, self._estimators = list(estimators), list(estimators.values())
        self._blocks, self._draws, self._seed = Blocks(self._estimators, problem), draws, seed
        self.grid = self._blocks.grid
        self._laws = [self._law(name, one, method) for name, one in estimators.items()]
        self.methods = ["exact" if law else "simulation" for law in self._laws]
        self.variables = ["risk", "bias", "error", "undefined"]
        self.variables += ["expected_units"] * problem.design.two_stage
        #: Whether ratios need more than the risks: joint errors, or the samples two both cover.
        self.paired = len(estimators) > 1 and any(
            law is None or law.discrete or may_be_undefined(one, problem.family)
            for law, one in zip(self._laws, self._estimators, strict=True)
        )

    def _law(self, name: str, estimator: Estimator, method: str) -> SamplingLaw | None:
        problem = self._blocks.problem
        pooling = any(isinstance(piece, TwoStagePooling) for piece in pieces(estimator))
        if pooling and not problem.design.two_stage:
            raise UndefinedError(f"{name!r} needs a TwoStage plan, got {problem.plan!r}.")
        try:
            law = self._blocks.law(estimator)
            if law is None:
                self._try_out(estimator)
        except UndefinedError as error:
            raise error.within(f"{name!r} has no risk") from None
        if method == "exact" and law is None:
            raise UndefinedError(
                f"{name!r} has no exact risk for {problem.family!r} under {problem.plan!r}.",
                "Use method='auto' or 'simulation'.",
            )
        return None if method == "simulation" else law

    def _try_out(self, estimator: Estimator) -> UndefinedError | None:
        """Apply an estimator to an ordinary sample. If that has failures, say why it might fail."""
        problem, bound = self._blocks.bind(self._blocks.corner, estimator)
        sample = Probes(problem, len(self.grid.dims)).typical()
        missing = np.isnan(bound.estimate(sample, problem.quantity))
        return sample.why_undefined(missing) if np.any(sample.failures > 0) else None

    def refuse_undefined(self, undefined: np.ndarray) -> None:
        """Raise if an estimator never has a value, unless that is for want of failures."""
        for i in np.flatnonzero((undefined == 1).reshape(len(self.names), -1).all(axis=1)):
            if error := self._try_out(self._estimators[i]):
                raise error.within(f"{self.names[i]!r} has no risk")

    @property
    def layers(self) -> int:
        """How many numbers the result holds for each cell."""
        count = len(self.names)
        return count * (len(self.variables) + len(PAIRED) * count * self.paired)

    def unstack(self, layers: np.ndarray) -> Result:
        """Name the layers of a result: views along estimator, and perhaps baseline."""
        count, shape = len(self.names), layers.shape[1:]
        named = {name: layers[i * count : (i + 1) * count] for i, name in enumerate(self.variables)}
        pairs = layers[count * len(named) :]
        for i, name in enumerate(PAIRED * self.paired):
            named[name] = pairs[i * count**2 : (i + 1) * count**2].reshape(count, count, *shape)
        return named

    @quiet
    def compute(self, block: Block, advance: Advance = lambda _: None) -> np.ndarray:
        """Return the layers of a block. `advance` hears of each share of the work as it ends."""
        # This array is made only to be freed, for speed. glibc returns free memory to the system
        # once there is twice as much as the largest array freed so far. Without a large one, it
        # would return each temporary below, and the next would have to fetch its pages anew.
        np.empty(VALUES_AT_ONCE)
        layers = np.empty((self.layers, *block_shape(block)))
        result, count = self.unstack(layers), len(self.names)
        for i, law in enumerate(self._laws):
            for done in self._fill_exact(result, i, self._estimators[i], law, block) if law else ():
                advance(done / count)
        if simulated := self.methods.count("simulation"):
            for done in self._fill_simulated(result, block):
                advance(done * simulated / count)
        if self.paired:
            for pair in combinations(range(count), 2):
                self._fill_pair(result, pair, block)
            for name, value in zip(PAIRED, (1.0, 0.0), strict=True):
                result[name][range(count), range(count)] = value
        return layers

    def _fill_exact(
        self, result: Result, i: int, estimator: Estimator, law: SamplingLaw, block: Block
    ) -> Iterator[float]:
        """Fill in one estimator's exact results, yielding each share of the work."""
        dims = Grid(estimator, self._blocks.problem).dims
        needed = self._blocks.narrowed(block, dims)
        for part, cells in self._blocks.exact(estimator, law, needed):
            cuts = zip(self.grid.dims, inside(part, block), strict=True)
            place = tuple(cut if dim in dims else slice(None) for dim, cut in cuts)
            for name, values in cells.items():
                result[name][i, ...][place] = values
            yield _share(part, needed)

    def _fill_simulated(self, result: Result, block: Block) -> Iterator[float]:
        """Fill in the simulated results and every ratio, yielding each share of the work."""
        heavy, blank = set(), set()
        for part, simulation in self._blocks.simulations(self._estimators, block):
            for done in simulation.run(self._draws, self._seed):
                yield done * _share(part, block)
            place = inside(part, block)
            for i, law in enumerate(self._laws):
                if law is None:
                    heavy |= {self.names[i]} if simulation.heavy_tailed(i) else set()
                    blank |= {self.names[i]} if simulation.blank(i) else set()
                    for name, values in simulation.cells(i).items():
                        result[name][i, ...][place] = values
                for j in range(len(self.names) * self.paired):
                    for name, values in simulation.ratio(i, j).items():
                        result[name][i, j, ...][place] = values
        for name in sorted(heavy):
            message = (
                f"Rare large losses drive the simulated risk of {name!r} in some cells, so there "
                "it may be far larger, or infinite, and its standard error means little."
            )
            _checks.warn(HeavyTailedRiskWarning(message, estimator=name))
        for name in sorted(blank):
            _checks.warn(
                f"No simulated test gives {name!r} a value in some cells, so its risk there "
                "is NaN.",
                UndefinedRiskWarning,
            )

    def _fill_pair(self, result: Result, pair: tuple[int, int], block: Block) -> None:
        """Fill in the two ratios of a pair, where exact risks can give them."""
        methods = {self.methods[i] for i in pair}
        if methods == {"simulation"}:
            return
        own = {name: result[name][list(pair)] for name in self.variables}
        keep_simulated = "simulation" in methods and (own["undefined"] > 0).any(axis=0)
        # A ratio compares two risks on the samples where both estimators have a value. If their
        # chances of having none are equal, they lack it on the same samples. If not, each risk is
        # computed again without the samples that the other lacks.
        first, second = own["undefined"]
        if methods == {"exact"} and not np.allclose(first, second, rtol=1e-9, atol=0):
            for side, (i, j) in enumerate([pair, pair[::-1]]):
                joint = WhereBothDefined(self._estimators[i], self._estimators[j])
                if result["undefined"][j].any() and (law := self._blocks.law(joint)):
                    sum(self._fill_exact(own, side, joint, law, block))
        for side, (i, j) in enumerate([pair, pair[::-1]]):
            order = [1 - side, side]
            for name, values in ratio(*own["risk"][order], *own["error"][order]).items():
                result[name][i, j] = np.where(keep_simulated, result[name][i, j], values)
