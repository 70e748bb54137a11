"""Maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from pm_shrinkage.data.likelihood import GammaLikelihood, Likelihood, likelihood_of
from pm_shrinkage.data.rows import Group, Rows
from pm_shrinkage.estimators.base import PlugIn
from pm_shrinkage.estimators.sample import Sample
from pm_shrinkage.estimators.shape_fit import LOG_SHAPES, ShapeSearch
from pm_shrinkage.families import Family, Weibull
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import derivative, find_root
from pm_shrinkage.quantities import LOCATION, SHAPE

_ADVICE = "Use Bayes with a proper prior, or confidence_bounds."


@dataclass(frozen=True, repr=False)
class MLE(PlugIn):
    """The maximum likelihood estimator, for every family and kind of censoring.

    It has no value without failures, nor where the likelihood has no maximum.

    See Also
    --------
    pm_shrinkage.confidence_bounds : Its classical bounds.

    Notes
    -----
    For exponential lives it is the total time on test over the number of failures. The MLE of any
    other quantity is that quantity at the fitted parameters.

    Examples
    --------
    >>> round(pms.estimate(pms.load_dataset("fans"), pms.estimators.MLE(), "mean_life"), 2)
    28703.33
    """

    _equivariant = True

    def _fit(self, sample: Sample) -> Lifetime:
        return sample.shared(MLE, lambda: most_likely(sample))


DEFAULT_BASE = MLE()


def most_likely(sample: Sample) -> Lifetime:
    """Return the lives of greatest likelihood, with NaN and a reason where there are none."""
    family, rows = sample.family, sample.rows
    # Samples that differ only in their unit share one solution.
    standard = rows._replace(log_unit=0.0, shift=0.0)
    valid = sample.undefined(0.0, rows.failures == 0, "the test has no failures.", _ADVICE)
    if family.nuisance:
        joint = "with_location" if family.nuisance == LOCATION else "independent"
        valid = sample.undefined(
            valid,
            rows.last <= rows.first,
            "the likelihood has no maximum, since no unit is known to have outlasted the first "
            "failure.",
            f"Use a family with one unknown, or Bayes with a prior from priors.{joint}.",
        )
    if family.nuisance == LOCATION:
        return _with_location(sample, valid)
    if family.nuisance == SHAPE:
        life = _with_shape(standard, family, valid)
        reason = "the likelihood has no maximum at any shape."
        peak = sample.undefined(
            life.log_theta, np.isnan(life.log_theta), reason, "Use Bayes with a proper prior."
        )
    else:
        life = family.standard_lifetime
        likelihood = likelihood_of(standard, life)
        peak, missing = likelihood.peak(), np.logical_not(likelihood.has_peak)
        peak = sample.undefined(peak, missing, _no_peak(rows), _ADVICE)
    return life.at(peak + life.v * rows.log_unit)


def _no_peak(rows: Rows) -> str:
    if rows.has_late_entry:
        return "the likelihood has no maximum: it never falls as the lives get shorter."
    return "the likelihood has no maximum: no unit is known to have lasted any time."


def _with_shape(rows: Rows, family: Family, valid: Array) -> Lifetime:
    if family != Weibull() or rows.intervals.counts.any():
        return ShapeSearch(rows).fit(family).life

    # A Weibull's theta then has a closed form, and its profile is concave even with late entry.
    def falling(log_v: Array) -> Array:
        likelihood = likelihood_of(rows, family.given(np.exp(log_v)))
        return -shape_score(likelihood, family, likelihood.peak())

    log_v = find_root(falling, valid, 0.3, **LOG_SHAPES)
    escaped = np.isin(log_v, list(LOG_SHAPES.values()))
    life = family.given(np.exp(np.where(escaped, np.nan, log_v + valid)))
    return life.at(likelihood_of(rows, life).peak())


def shape_score(likelihood: Likelihood, family: Family, peak: Array) -> Array:
    """Return the slope in the log shape of the profile log likelihood, given its peak in u."""
    if isinstance(likelihood, GammaLikelihood) and likelihood.life.proportional_hazards:
        return likelihood.shape_score(peak)

    # At the peak the slope in u is 0, so any path through it gives the profile's slope. This one
    # keeps close to the ridge, whatever the unit of time.
    def height(log_shape: Array) -> Array:
        moved = likelihood_of(likelihood.rows, family.given(np.exp(log_shape)))
        return moved.unitless_constant + moved.theta_term(moved.start + (peak - likelihood.start))

    return derivative(height, np.log(likelihood.life.shape))


def _with_location(sample: Sample, valid: Array) -> Lifetime:
    family, first = sample.family, sample.first_failure + valid
    if not sample.rows.intervals.counts.any():
        return family.given(first).at(sample.log_time_after_first - np.log(sample.failures) + valid)
    rows = sample.rows.since(first)

    def slope(share: Array) -> Array:
        """Return theta times the profile likelihood's slope in the location."""
        gap = share * first
        rate = np.exp(-Likelihood(rows, family.given(-gap)).peak())

        def pull(lower: Array, upper: Array, gap: Array, rate: Array) -> Array:
            exposed = (upper + gap) * rate
            return np.where(lower + gap > 0, 1.0, -1 / (exposed * special.exprel(exposed)))

        def beyond(group: Group) -> Array:
            return group.total(lambda t, _, gap: 1.0 * (t + gap > 0), gap)

        begun = rows.timed.units + beyond(rows.survivors) - beyond(rows.followed)
        return begun + rows.intervals.total(pull, gap, rate)

    gap = first * find_root(slope, 1e-300 + valid, 0.1, lowest=1e-300, highest=1.0, tolerance=1e-16)
    return family.given(first - gap).at(likelihood_of(rows, family.given(-gap)).peak())
