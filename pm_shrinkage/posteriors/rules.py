"""Bayes rules, and the cases in which there is none.

Existence is settled from how the posterior's tails fall, never from an integral, since a
truncated integral is finite whether or not the true one is.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from pm_shrinkage.losses import Linex, Loss, RelativeLinex
from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics.decay import GUMBEL, ROUNDING, Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.roots import find_root
from pm_shrinkage.numerics.special import log1mexp, log_abs_expm1
from pm_shrinkage.posteriors.distribution import Distribution, Flaw, Outline, conditional_mean
from pm_shrinkage.quantities import Quantity


def bayes_rule(posterior: Distribution, quantity: Quantity, loss: Loss) -> tuple[Array, Flaw]:
    """Return the estimate with the least posterior expected loss, and where there is none."""
    if isinstance(loss, Linex):
        value, exists = _linex(posterior, quantity, loss.a)
        advice = "the other sign of a, a smaller |a|, Squared() or the posterior median"
    elif isinstance(loss, RelativeLinex):
        value, exists = _relative_linex(posterior, quantity, loss.a)
        advice = "the other sign of a, Linex(a), Squared() or the posterior median"
    else:
        value = posterior.mean(quantity)
        exists = posterior.has_moment(quantity, 1)
        advice = "the posterior median, or a stronger prior"
    posterior.require_settled(exists, f"{quantity.name} has a Bayes rule under {loss!r}")
    reason = (
        f"no Bayes rule for {quantity.name} exists under {loss!r}: every estimate has an infinite "
        f"posterior expected loss. Use {advice}."
    )
    return value, (np.logical_not(exists), reason)


def _log_largest_multiple(posterior: Ends, quantity: Ends) -> Array:
    """Return the log of the greatest c for which exp(c Q) has a finite mean, from their decays."""
    short, long = (
        own.log_largest_power(GUMBEL.at_log_of(other))
        for own, other in zip(posterior, quantity, strict=True)
    )
    return np.minimum(short, long)


def _linex(posterior: Distribution, quantity: Quantity, a: Array) -> tuple[Array, Mask]:
    """Return -log E[exp(-a Q)] / a."""

    def margin(outline: Outline, life: Lifetime) -> Array:
        largest = _log_largest_multiple(outline.decays, quantity.decays(life))
        return np.where(a > 0, np.inf, largest - np.log(np.abs(a)) - ROUNDING)

    def log_growth(life: Lifetime) -> Array:
        return np.where(exists & (a < 0), -a * quantity.value(life), 0.0)

    exists = posterior.has_moment(quantity, 1) | np.zeros(np.shape(a), dtype=bool)
    if np.any(a < 0) and quantity.ceiling == np.inf:
        exists = exists & (posterior.least(margin, quantity) > 0)
        exists = exists & posterior.converges(partial(conditional_mean, log_growth, quantity))
    if not np.any(exists):
        return np.nan, exists
    a = np.where(exists, a, np.abs(a))
    gamma, power = posterior.lone_gamma, quantity.power(posterior.life)
    if gamma and power and np.all(power.s == -1):
        return gamma.alpha * np.log1p(a * np.exp(power.log_c - gamma.log_beta)) / a, exists
    # The mean of exp(-a Q) - 1 keeps its digits when a Q is small.
    change = posterior.log_mean(lambda life: log_abs_expm1(-a * quantity.value(life)), quantity)
    log_mean: Array = np.where(a < 0, np.logaddexp(0, change), log1mexp(change))
    if np.any(large := (a > 0) & (change > -0.1)):
        direct = posterior.log_mean(lambda life: -a * quantity.value(life), quantity)
        log_mean = np.where(large, direct, log_mean)
    return -log_mean / a, exists


def _relative_linex(posterior: Distribution, quantity: Quantity, a: Array) -> tuple[Array, Mask]:
    """Solve E[exp(a q / Q) / Q] = exp(a) E[1 / Q] for q."""

    def log_limit(outline: Outline, life: Lifetime) -> Array:
        """Return the log of the q beyond which the expected loss is infinite."""
        largest = _log_largest_multiple(outline.decays, quantity.decays(life).to_power(-1.0))
        return np.where(a < 0, np.inf, largest - np.log(a))

    limit = posterior.least(log_limit, quantity)
    exists = posterior.has_moment(quantity, -1) & (limit > -np.inf)
    if not np.any(exists):
        return np.nan, exists
    gamma, power = posterior.lone_gamma, quantity.power(posterior.life)
    if gamma and power and np.all(power.s == 1):
        return np.exp(power.log_c + gamma.log_beta) * -np.expm1(-a / (gamma.alpha + 1)) / a, exists
    log_inverse = np.where(exists, posterior.log_moment(quantity, -1), 0.0)

    def log_growth(life: Lifetime) -> Array:
        """Return the loss's exponent for an estimate that is safely below the limit."""
        log_estimate = np.minimum(-log_inverse, limit - 1)
        return np.where(exists & (a > 0), a * np.exp(log_estimate - quantity.log_value(life)), 0.0)

    exists = exists & posterior.converges(partial(conditional_mean, log_growth, quantity))
    limit = np.where(exists, limit, np.inf)
    # Subtracting E[1 / Q] from both sides keeps the digits, unless exp(a) is itself small.
    subtract = a > -1

    def excess(y: Array) -> Array:
        log_estimate = -np.logaddexp(-y, -limit)

        def log_term(life: Lifetime) -> Array:
            log_value = quantity.log_value(life)
            x = a * np.exp(log_estimate - log_value)
            return np.where(exists, np.where(subtract, log_abs_expm1(x), x) - log_value, 0.0)

        ratio = posterior.log_mean(log_term, quantity) - log_inverse
        return np.where(exists, np.where(subtract, ratio - log_abs_expm1(a), a - ratio), 0.0)

    root = find_root(excess, np.minimum(-log_inverse, limit), 0.2, highest=limit + 25)
    return np.exp(-np.logaddexp(-root, -limit)), exists
