"""What is asked of an estimator in each cell of a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pm_shrinkage._labels import Spec
from pm_shrinkage.data.simulation import observe
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.pretest import TwoStagePooling
from pm_shrinkage.estimators.sample import Pair, Sample
from pm_shrinkage.families import Family
from pm_shrinkage.losses import Loss
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.plans import Plan
from pm_shrinkage.quantities import Quantity
from pm_shrinkage.risks.truths import Truth

#: The variables of a result, for one estimator or pair of them, over a block of cells.
Cells = dict[str, Array]


@dataclass(frozen=True, repr=False)
class RiskProblem(Spec):
    """Everything that a risk depends on, apart from the estimator."""

    plan: Plan
    quantity: Quantity
    truth: Truth
    loss: Loss
    family: Family

    @property
    def design(self) -> Design:
        """The plan and the family."""
        return Design(self.plan, self.family)

    def samples(
        self, hazards: Sequence[np.ndarray], life: Lifetime, ndim: int, plans: Sequence[Plan] = ()
    ) -> Sample:
        """Return the samples with these hazards for each stage, in front of `ndim` axes of cells.

        They are observed under the stages' own plans, unless others are given.
        """
        found = []
        for design, plan, drawn in zip(
            self.design.stages, plans or self.plan.stages, hazards, strict=True
        ):
            spread = drawn if drawn.ndim > 2 else drawn.reshape(len(drawn), *[1] * ndim, -1)
            found.append(Sample(design, observe(plan, spread, life)))
        return found[0] if len(found) == 1 else Pair(*found)

    def expected_units(self, continuing: Array) -> Cells:
        """Return the expected size of a two-stage test, from the chance of a second stage."""
        if not self.design.two_stage:
            return {}
        first, second = (stage.plan.n for stage in self.design.stages if stage.plan)
        return {"expected_units": first + second * continuing}


def continues(estimator: Estimator, sample: Sample) -> Array:
    """Return 1 where an estimator runs the second stage, as most always do."""
    return estimator._continues(sample) if isinstance(estimator, TwoStagePooling) else 1.0


def ratio(
    baseline: Array, own: Array, baseline_error: Array, own_error: Array
) -> dict[str, np.ndarray]:
    """Return an efficiency and its error, from two risks whose errors are independent."""
    value = np.where((baseline == 0) & (own == 0), 1.0, baseline / own)
    error = np.hypot(baseline_error, value * own_error) / own
    return {"efficiency": value, "efficiency_error": np.where(np.isfinite(error), error, 0.0)}
