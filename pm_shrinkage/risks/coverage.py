"""How often a credible interval holds the truth."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pm_shrinkage import _checks
from pm_shrinkage._labels import Grid, Number
from pm_shrinkage.estimators.base import Estimator
from pm_shrinkage.estimators.bayes import values_per_posterior
from pm_shrinkage.estimators.design import Design
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.families import EXPONENTIAL, Family
from pm_shrinkage.losses import Loss
from pm_shrinkage.numerics import Array, quiet
from pm_shrinkage.plans import Plan
from pm_shrinkage.posteriors.choice import distribution
from pm_shrinkage.posteriors.intervals import INTERVAL_KINDS, credible_interval
from pm_shrinkage.priors.base import Prior, as_prior
from pm_shrinkage.quantities import SCALE, Quantity, QuantityLike, Reliability
from pm_shrinkage.risks.grids import (
    DRAWS,
    Seed,
    ask,
    has_infinite_truth,
    stated,
    study_grid,
    true_hazard,
)
from pm_shrinkage.risks.lazy import Chunks
from pm_shrinkage.risks.truths import Stated

_MIRRORED = {"lower": "upper", "upper": "lower"}
# The search for a shortest interval holds about this many posteriors at once.
_HDI_COST = 40
# An end within this share of the truth differs from it only by rounding.
_ROUNDING = 1e-13
# Outside these cumulative hazards, a reliability is too close to 1 or 0 for a float.
_LEAST_HAZARD, _MOST_HAZARD = 1e-7, 700


@dataclass(frozen=True, repr=False)
class IntervalEnd(Estimator):
    """The "lower" or "upper" end of a credible interval."""

    prior: Prior
    prob: Number
    kind: str
    end: str

    def estimate(self, sample: Sample, quantity: Quantity) -> Array:
        posterior = distribution(sample.rows, self.prior, sample.family)
        # One end of an equal-tailed interval is a one-sided bound, at half the cost of both.
        kind, prob = self.kind, self.prob
        if kind == "eti":
            kind, prob = self.end, (1 + prob) / 2
        lower, upper = credible_interval(posterior, quantity, prob, kind)
        value = lower if self.end == "lower" else upper
        for where, *reason in posterior.flaws:
            value = sample.undefined(value, where, *reason)
        return value

    def _values_per_sample(self, design: Design, quantity: Quantity) -> int:
        return values_per_posterior(self.prior, design) * (_HDI_COST if self.kind == "hdi" else 1)


@dataclass(frozen=True, repr=False)
class Overshoot(Loss):
    """1 when a "lower" end lies above the truth, or an "upper" end below it."""

    end: str
    bounded = True

    def weighted(self, error: Array, truth: Array, log_weight: Array | None = None) -> Array:
        # An end that sits on a spike at the truth holds it, whatever the rounding.
        missed = (error if self.end == "lower" else -error) > _ROUNDING * truth
        return missed * (1.0 if log_weight is None else np.exp(log_weight))


def _require_digits(quantity: Quantity, truth: Stated, family: Family) -> None:
    """Refuse a reliability that a float cannot tell from the ends of its interval."""
    if isinstance(quantity, Reliability):
        hazard = np.asarray(true_hazard(quantity, truth, family))
        if np.any(lost := (hazard > 0) & ((hazard < _LEAST_HAZARD) | (hazard > _MOST_HAZARD))):
            raise UndefinedError(
                "the true reliability must lie between 1e-304 and 1 - 1e-7 for this coverage, got "
                f"exp(-{hazard[lost][0]:.3g}).",
                "Use another time, or a Quantile.",
            )


@quiet
def coverage(
    prior: Prior,
    plan: Plan,
    quantity: QuantityLike,
    truth: Mapping[Any, Number],
    prob: Number = 0.9,
    kind: str = "eti",
    family: Family = EXPONENTIAL,
    *,
    method: str = "auto",
    draws: int = DRAWS,
    random_seed: Seed = None,
    progressbar: bool = True,
    chunks: Chunks = None,
) -> xr.DataArray:
    """Return the chance that a credible interval holds the truth, for each true value.

    `prob` and `kind` are as in `Posterior.interval`, and the other arguments as in `risk`. With a
    location or a shape unknown, ``method="auto"`` simulates.

    Returns
    -------
    xarray.DataArray
        Its coordinates ``error``, ``undefined`` and ``method`` are as in `risk`.

    See Also
    --------
    risk : The same question for an estimate.

    Notes
    -----
    A credible interval holds the truth with probability `prob` on average over the prior, but not
    at each true value. A lower bound falls short where the guess is too high.

    Examples
    --------
    A right guess over-covers, and one four times too high hardly covers at all:

    >>> prior = pms.priors.median_matched(pms.Guess(1000), strength=5)
    >>> truth = {"mean_life": pms.axis("mean_life", [250, 1000])}
    >>> pms.coverage(prior, pms.plans.TypeII(20, 6), "mean_life", truth).values.round(3)
    array([0.   , 0.979])
    """
    values = stated(truth, family)
    as_prior(prior, family)
    prob = _checks.number("prob", prob, above=0, below=1)
    _checks.choice("kind", kind, INTERVAL_KINDS)
    method = "simulation" if method == "auto" and family.nuisance else method
    asked = family.quantity(quantity)
    # With one unknown, an interval from quantiles holds a quantity just when it holds the scale,
    # whose ends do not round to 0 or 1.
    by_scale = kind != "hdi" and not family.nuisance
    by_scale = by_scale and not np.any(has_infinite_truth(asked, values, family))
    judged = SCALE if by_scale else asked
    facing = _MIRRORED.get(kind, kind) if asked.rising != judged.rising else kind
    _require_digits(judged, values, family)
    # Both ends must see the same simulated tests.
    seed = _checks.whole_seed(random_seed)
    misses = [
        study_grid(
            {"the interval": IntervalEnd(prior, prob, facing, end)},
            ask(plan, judged, values, Overshoot(end), family),
            *(method, draws, seed, progressbar, chunks),
        ).isel(estimator=0)
        for end in ([facing] if facing in _MIRRORED else ["lower", "upper"])
    ]
    first = misses[0]
    both = sum(misses[1:], first)
    covered, error = (1 - both["risk"]).clip(0, 1), both["error"]
    if first["method"] == "simulation":
        error = (covered * (1 - covered) / (draws * (1 - first["undefined"]))) ** 0.5
    grid = Grid(asked)
    uncertain = xr.DataArray(grid.wrap(getattr(grid.bind(asked), "t", 1) != 0))
    # Every interval for R(0) is the truth.
    covered, error = covered + (1 - covered) * (1 - uncertain), error * uncertain
    result = covered.assign_coords(error=error.variable, undefined=first["undefined"].variable)
    result = result.drop_vars("estimator").rename("coverage")
    result.attrs = {**first.attrs, "quantity": asked.name, "kind": kind}
    result.attrs |= {} if np.ndim(prob) else {"prob": prob}
    return result
