"""Risk by quadrature and sums."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pm_shrinkage.estimators.base import Estimator, Fixed, values_per_sample
from pm_shrinkage.estimators.pretest import Pretest, TwoStagePooling
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.sampling import PANELS, Pivotal, SamplingLaw, Task
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.laws import Sums, added
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.quantities import Quantity
from pm_shrinkage.risks.problem import Cells, RiskProblem, continues

# Takes an estimate's error, the truth, the sample and the log of its density.
Terms = Callable[[Array, Array, Sample, Array], list[Array]]
# Below this log density, a NaN estimate is overflow far out in a tail, not a lack of a value.
_NEGLIGIBLE_LOG_DENSITY = -60
# The relative rounding of an estimate, and of a difference between two tail chances.
_ESTIMATE_ROUNDING, _CHANCE_ROUNDING = 1e-15, 1e-14
# A risk from running integrals is kept only if its relative error is at most this.
_TOLERANCE = 1e-9


def _expect(problem: RiskProblem, estimator: Estimator, law: SamplingLaw, terms: Terms) -> Sums:
    quantity = problem.quantity

    def given(life: Lifetime, log_weight: Array) -> Sums:
        truth = quantity.value(life)

        def f(sample: Sample, log_density: Array) -> Sums:
            error = estimator.estimate(sample, quantity) - truth
            return Sums(terms(error, truth, sample, log_density))

        return law.expect(Task(f, estimator, quantity, truth), life, log_weight)

    size = PANELS * law.size * values_per_sample(estimator, law.design, quantity)
    return problem.truth.expect(law.design, given, size)


def exact_cells(problem: RiskProblem, estimator: Estimator, law: SamplingLaw) -> Cells:
    """Return an estimator's risk, given that it has a value."""
    stops_early = isinstance(estimator, TwoStagePooling)

    def terms(error: Array, truth: Array, sample: Sample, log_density: Array) -> list[Array]:
        density, missing = np.exp(log_density), np.isnan(error)
        no_value = missing if law.discrete else missing & (log_density > _NEGLIGIBLE_LOG_DENSITY)
        found = [
            problem.loss.weighted(error, truth, log_density),
            error * density,
            no_value * density if no_value.any() else 0.0,
        ]
        return [*found, continues(estimator, sample) * density] if stops_early else found

    def defined(error: Array, truth: Array, sample: Sample, log_density: Array) -> list[Array]:
        return [~np.isnan(error) * np.exp(log_density), 0.0]

    sums = _expect(problem, estimator, law, terms)
    (risk, bias, undefined, *second), error = sums.values, sums.known_error
    share = 1 - undefined
    # A small chance of having a value would lose its digits in that subtraction: integrate it.
    if np.any(undefined > 0.5):
        share = np.where(
            undefined > 0.5, _expect(problem, estimator, law, defined).values[0], share
        )
    return {
        "risk": risk / share,
        "bias": bias / share,
        "error": np.where(np.isinf(risk), 0.0, error / share),
        "undefined": np.where(undefined > 0.5, 1 - share, undefined),
        **problem.expected_units(second[0] if stops_early else 1.0),
    }


def divided_cells(problem: RiskProblem, estimator: Pretest, law: Pivotal) -> Cells | None:
    """Return a pretest's risk from one running integral of each branch, if that is accurate.

    The guess and alpha then cost only a look-up, not an integral, for each of their values.
    """
    quantity, life = problem.quantity, problem.truth.typical(problem.family)
    truth, pivot = quantity.value(life), law.law
    ends = [end - life.log_theta for end in estimator._breaks(law.design, quantity, None)]
    if not ends:
        return None
    lower, upper = ends
    found = []
    for side, branch in enumerate(estimator._branches):

        def terms(y: Array, log_weight: Array, branch: Estimator = branch) -> Sums:
            miss = branch.estimate(law.at(life.log_theta + y), quantity) - truth
            return Sums([problem.loss.weighted(miss, truth, log_weight), miss * np.exp(log_weight)])

        if isinstance(branch, Fixed):
            (below, beyond_lower), (before_upper, above) = (pivot.tails(end) for end in ends)
            inside = np.where(below < above, before_upper - below, beyond_lower - above)
            part = terms(0.0, np.log(np.maximum((inside, below + above)[side], 0)))
            part = Sums(part.values, _CHANCE_ROUNDING * part.values[0])
        else:
            parts = pivot.divide(terms, lower, upper, _ESTIMATE_ROUNDING * np.abs(truth))
            if parts is None:
                return None
            part = parts[side]
        found.append(part)
    (risk, bias), error = added(found)
    if not np.all(error <= _TOLERANCE * risk):
        return None
    return {
        "risk": risk,
        "bias": bias,
        "error": error,
        "undefined": 0.0,
        **problem.expected_units(1.0),
    }


@dataclass(frozen=True, repr=False)
class WhereBothDefined(Estimator):
    """An estimator, on the samples for which another has a value too."""

    estimator: Estimator
    other: Estimator

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        missing = np.isnan(self.other.estimate(sample, quantity))
        return np.where(missing, np.nan, self.estimator.estimate(sample, quantity))
