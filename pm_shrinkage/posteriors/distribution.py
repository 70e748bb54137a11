"""A batch of posteriors, and what can be asked of them without labels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from pm_shrinkage.data.likelihood import Likelihood, likelihood_of
from pm_shrinkage.data.rows import Rows
from pm_shrinkage.exceptions import UndefinedError
from pm_shrinkage.numerics import Array, Mask, stack
from pm_shrinkage.numerics.decay import Ends
from pm_shrinkage.numerics.lifetime import Lifetime
from pm_shrinkage.numerics.special import log1mexp, log_abs_expm1, log_sum
from pm_shrinkage.priors.base import Prior
from pm_shrinkage.priors.kernels import GammaKernel, Kernel, Part, Point
from pm_shrinkage.priors.kernels.mixtures import (
    draw_log_theta,
    log_total,
    mixture_quantile,
    normalised,
)
from pm_shrinkage.priors.kernels.numeric import FAR, is_integrable, update
from pm_shrinkage.quantities import Quantity, Reliability


class State(NamedTuple):
    """The weighted mixture on theta at given values of the second parameter, and the life there."""

    parts: list[Part]
    life: Lifetime


# More of a posterior than this may not lie where its prior's density is rough.
_UNRELIABLE_MASS = 1e-7
# Taking 1 from a number this close to it costs three digits, so the difference is integrated.
_NEAR_ONE = 1e-3


class Outline(NamedTuple):
    """What is known of one part of a posterior without any integral."""

    decays: Ends
    limits: tuple[Array, Array]


# Something computed for one part of the mixture, with the shape and the location given.
Term = Callable[[Kernel, Lifetime], Array]
Margin = Callable[[Outline, Lifetime], Array]
# Where something does not exist, and why.
Flaw = tuple[Mask, str]


def weighted_sum(parts: list[Part], life: Lifetime, term: Term) -> Array:
    """Return the log of the weighted sum of exp(term) over the parts."""
    terms = [log_weight + term(kernel, life) for log_weight, kernel in parts]
    return terms[0] if len(terms) == 1 else log_sum(stack(terms))


def improprieties(prior: list[Part], likelihood: Likelihood) -> list[Flaw]:
    """Say where the posterior does not integrate to 1."""
    checks = [is_integrable(kernel, likelihood) for _, kernel in prior]
    short, long = (
        np.logical_not(reduce(np.logical_and, side)) for side in zip(*checks, strict=True)
    )
    advice = "Use a proper prior, such as between(lower, upper) or median_matched(guess, strength)."
    unbounded = (
        "the posterior is improper: the units entered late, and the data cannot rule out that they "
        "are the last few of a population with very short lives."
        if likelihood.rows.has_late_entry
        else "the posterior is improper, or has no moments: no unit is known to have lasted any "
        "time in which it could fail."
    )
    return [
        (long, f"the posterior is improper: there are too few failures. {advice}"),
        (short, f"{unbounded} {advice}"),
    ]


def unreliable(parts: list[Part]) -> Flaw:
    """Say where a posterior lies so far in its prior's tail that the density is only rough."""
    where: Mask = False
    for log_weight, kernel in parts:
        lowest, highest = kernel.reliable
        if np.any(np.isfinite(lowest) | np.isfinite(highest)):
            beyond = kernel.tails(lowest)[0] + kernel.tails(highest)[1]
            where = where | (np.exp(log_weight) * beyond > _UNRELIABLE_MASS)
    return where, (
        "the data contradict the prior so strongly that its density cannot be computed where they "
        "lie. Check the units, or use heavy_tailed(prior)."
    )


def flawless(flaws: list[Flaw]) -> Mask:
    """Mark where there is no flaw."""
    return np.logical_not(reduce(np.logical_or, (where for where, _ in flaws)))


def overshoot(quantity: Quantity, life: Lifetime, log_value: Array) -> Array:
    """Return by how much the log of a quantity exceeds a value, beyond rounding."""
    point = quantity.log_value(life)
    # A value that has been through exp and log must still count as the point itself.
    slack = 0.0 if quantity.independent_of_theta else 1e-13 * (1 + np.abs(point))
    return np.where(point == -np.inf, -np.inf, point - log_value - slack)


def conditional_tails(
    kernel: Kernel, life: Lifetime, quantity: Quantity, log_value: Array, *, far: bool
) -> tuple[Array, Array]:
    """Return the chances that the quantity is at most a value, and above it."""
    if quantity.independent_of_theta or isinstance(kernel, Point):
        reached = overshoot(quantity, life.at(kernel.centre), log_value) <= 0
        return reached * 1.0, 1.0 - reached
    u = quantity.solve(log_value, life)
    below, above = kernel.far_tails(u) if far else kernel.tails(u)
    return (below, above) if quantity.rising else (above, below)


def _keeping_shortfall(log_mean: Callable[[Callable[[Array], Array]], Array]) -> Array:
    """Return the log of a mean of chances, keeping the digits of its distance from 1."""
    value = log_mean(lambda log_chance: log_chance)
    if not np.any(value > -_NEAR_ONE):
        return value
    shortfall = log_mean(lambda log_chance: log1mexp(np.minimum(log_chance, 0)))
    return np.where(value > -_NEAR_ONE, log1mexp(np.minimum(shortfall, 0)), value)


def _conditional_moment(quantity: Quantity, order: Array, kernel: Kernel, life: Lifetime) -> Array:
    def log_power(u: Array) -> Array:
        return np.where(order == 0, 0.0, order * quantity.log_value(life.at(u)))

    if quantity.independent_of_theta:
        return log_power(0.0)
    if isinstance(quantity, Reliability):
        if life.proportional_hazards and isinstance(kernel, GammaKernel):
            # R = exp(-H / theta) for some H, so its moments are the gamma's Laplace transform.
            log_hazard = quantity.log_cumulative_hazard(life.at(kernel.log_beta))
            log_ratio = np.log(np.abs(order)) + log_hazard
            gain = np.where(order > 0, np.logaddexp(0, log_ratio), log1mexp(log_ratio))
            return -kernel.alpha * gain
        if np.all(order > 0):
            return _keeping_shortfall(lambda f: kernel.log_mean(lambda u: f(log_power(u))))
    power, shift = quantity.power(life), quantity.shift(life)
    shifted = np.any(shift)
    if power is None or (shifted and np.any(order != 1)):
        return kernel.log_mean(log_power, steep=power is None and not life.proportional_hazards)
    moment = np.where(order == 0, 0.0, order * power.log_c + kernel.log_moment(order * power.s))
    return np.logaddexp(moment, np.log(shift)) if shifted else moment


def conditional_mean(
    log_g: Callable[[Lifetime], Array], quantity: Quantity, kernel: Kernel, life: Lifetime
) -> Array:
    """Return the log of the mean of a positive function of the quantity, over theta alone."""
    if quantity.independent_of_theta:
        return log_g(life)
    return kernel.log_mean(lambda u: log_g(life.at(u)), steep=quantity.power(life) is None)


def moment_margin(quantity: Quantity, order: float, outline: Outline, life: Lifetime) -> Array:
    """Return a number that is above 0 where the quantity to this power has a finite mean."""
    return outline.decays.times(quantity.decays(life).to_power(order)).margin


class Distribution:
    """A mixture on theta, perhaps for each value of a second parameter."""

    log_evidence: Array
    flaws: list[Flaw]
    #: The normalised mixture at a typical value of the second parameter, and that life.
    parts: list[Part]
    life: Lifetime
    has_second_parameter = False

    @property
    def outer_edges(self) -> np.ndarray:
        """Panel edges that cover the posterior of x, the second parameter's coordinate."""
        return np.array([0.0, 1.0])

    def life_given(self, x: Array) -> Lifetime:
        """Return the life at x, with theta = 1."""
        return self.life

    def given(self, x: Array) -> State:
        """Return the mixture at x, weighted by the posterior density of x."""
        return State(self.parts, self.life)

    def parts_at(self, nuisance: Array) -> list[Part]:
        """Return the same mixture, given the shape or the location itself."""
        return self.parts

    def kinks(self, quantity: Quantity, log_value: Array | None = None) -> list[Array]:
        """Return where a quantity, or its chance of exceeding a value, is not smooth in x."""
        return []

    def average(self, term: Term, quantity: Quantity | None = None) -> Array:
        """Return the log of the mean of exp(term), which may kink where the quantity does."""
        raise NotImplementedError

    def least(self, margin: Margin, quantity: Quantity) -> Array:
        """Return the least value over the parts and the second parameter. Its sign is exact."""
        raise NotImplementedError

    def converges(self, term: Term) -> Mask:
        """Mark where `average` is finite, given that the term is finite at each shape."""
        return True

    def piled_up(self) -> dict[str, Mask]:
        """Mark where the second parameter piles up against each bound of its prior."""
        return {}

    @property
    def neglected_mass(self) -> Array:
        """Roughly the probability of shapes so extreme that the integrals leave them out."""
        return 0.0

    def log_weights(self) -> list[Array]:
        """Return the log posterior probability of each part."""
        raise NotImplementedError

    def tails(self, quantity: Quantity, log_value: Array, *, far: bool) -> tuple[Array, Array]:
        """Return the chances that the quantity is at most a value, and above it."""
        raise NotImplementedError

    def support(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return the least and greatest values that the quantity can take."""
        if np.all(np.isinf(stack(self.parts[-1].kernel.limits))):
            return 0.0, quantity.ceiling

        def at_limit(outline: Outline, life: Lifetime, *, top: bool) -> Array:
            u = outline.limits[top == quantity.rising]
            return np.where(
                np.isfinite(u), quantity.value(life.at(u)), quantity.ceiling if top else 0
            )

        least = self.least(partial(at_limit, top=False), quantity)
        return least, -self.least(
            lambda outline, life: -at_limit(outline, life, top=True), quantity
        )

    def draw(self, uniforms: np.ndarray | Sequence[Array]) -> Lifetime:
        """Turn three uniform numbers, along the first axis, into a draw."""
        raise NotImplementedError

    def _log_quantile(self, quantity: Quantity, below: Array, above: Array, *, far: bool) -> Array:
        raise NotImplementedError

    @property
    def lone_gamma(self) -> GammaKernel | None:
        """The inverse gamma distribution that this is, if it is one."""
        return None

    def log_mean(self, log_g: Callable[[Lifetime], Array], quantity: Quantity) -> Array:
        """Return the log of the mean of a positive function of the quantity."""
        return self.average(partial(conditional_mean, log_g, quantity), quantity)

    def has_moment(self, quantity: Quantity, order: float) -> Mask:
        """Mark where the mean of the quantity to this power is finite."""
        if quantity.ceiling < np.inf and order > 0:
            return np.True_
        finite: Mask = self.least(partial(moment_margin, quantity, order), quantity) > 0
        if np.any(finite):
            safe = order if np.all(finite) else np.where(finite, order, 0.0)
            finite = finite & self.converges(partial(_conditional_moment, quantity, safe))
        self.require_settled(finite, f"{quantity.name} has a moment of order {order:g}")
        return finite

    @property
    def settled(self) -> bool:
        """Whether the prior's tails are known, so that what cannot be shown finite is infinite."""
        return all(kernel.settled for _, kernel in self.parts)

    def require_settled(self, finite: Mask, claim: str) -> None:
        """Refuse to call something infinite on the word of a tail that is not known."""
        if not np.all(finite) and not self.settled:
            raise UndefinedError(
                f"the tail of the prior's distribution does not settle whether {claim}.",
                "Use quantiles, or a distribution with a bounded support.",
            )

    def log_moment(self, quantity: Quantity, order: float) -> Array:
        """Return the log of the mean of the quantity to this power."""
        finite = self.has_moment(quantity, order)
        if not np.any(finite):
            return np.where(finite, 0.0, np.inf)
        safe = order if np.all(finite) else np.where(finite, order, 0.0)

        def mean(f: Callable[[Array], Array]) -> Array:
            return self.average(
                lambda kernel, life: f(_conditional_moment(quantity, safe, kernel, life)), quantity
            )

        chance = quantity.ceiling == 1 and order > 0 and self.lone_gamma is None
        return np.where(finite, _keeping_shortfall(mean) if chance else mean(lambda x: x), np.inf)

    def mean(self, quantity: Quantity) -> Array:
        """Return the mean."""
        return np.exp(self.log_moment(quantity, 1))

    def sd(self, quantity: Quantity) -> Array:
        """Return the standard deviation."""
        first, second = self.log_moment(quantity, 1), self.log_moment(quantity, 2)
        excess = second - 2 * first
        log_ratio = log_abs_expm1(excess)
        # The moments cancel when the spread is small. Then integrate the deviations instead.
        if np.any(narrow := excess < _NEAR_ONE):

            def log_square(life: Lifetime) -> Array:
                return np.where(narrow, 2 * log_abs_expm1(quantity.log_value(life) - first), 0.0)

            log_ratio = np.where(narrow, self.log_mean(log_square, quantity), log_ratio)
        sd = np.where(first == -np.inf, 0.0, np.exp(first + log_ratio / 2))
        return np.where(second == np.inf, np.inf, sd)

    def cdf(self, quantity: Quantity, value: Array) -> Array:
        """Return the chance that the quantity is at most a value."""
        log_value = np.log(np.maximum(value, 0.0))
        below, above = self.tails(quantity, log_value, far=False)
        if np.any(below < FAR):
            below, above = self.tails(quantity, log_value, far=True)
        return np.where(value < 0, 0.0, np.clip(np.where(below < above, below, 1 - above), 0, 1))

    def rough_quantile(self, quantity: Quantity, below: Array, above: Array) -> np.ndarray:
        """Return a quantile whose chances may be out by 1e-11. Far out, that is much faster."""
        return np.exp(self._log_quantile(quantity, below, above, far=False))

    def quantile(self, quantity: Quantity, below: Array, above: Array) -> np.ndarray:
        """Return the value with these chances on either side. They sum to 1."""
        least = np.minimum(below, above)
        if np.all(least > 0):
            far = self.lone_gamma is None and bool(np.any(least < FAR))
            return np.exp(self._log_quantile(quantity, below, above, far=far))
        inner = self.quantile(quantity, *(np.where(least > 0, p, 0.5) for p in (below, above)))
        return np.where(least > 0, inner, np.where(below < above, *self.support(quantity)))

    def atoms(self, quantity: Quantity) -> Sequence[Array]:
        """Return values at which the quantity may have a point mass, or its density a jump."""
        points = [kernel for _, kernel in self.parts if isinstance(kernel, Point)]
        return [quantity.value(self.life.at(point.log_theta)) for point in points]


class Single(Distribution):
    """The posterior in a family whose only unknown is theta."""

    def __init__(self, rows: Rows, prior: Prior, life: Lifetime) -> None:
        if not life.proportional_hazards:
            rows = rows.condensed(float(np.min(life.z_scale)), timed=life.gamma_shape is None)
        self.life, self._likelihood = life, likelihood_of(rows, life)
        before = prior.parts(life)
        self.flaws = improprieties(before, self._likelihood)
        parts = [update(part, self._likelihood, exists=flawless(self.flaws)) for part in before]
        self._log_mass, self.parts = log_total(parts), normalised(parts)
        self.flaws.append(unreliable(self.parts))

    @property
    def log_evidence(self) -> Array:  # type: ignore[override]
        return self._log_mass + self._likelihood.constant

    @property
    def lone_gamma(self) -> GammaKernel | None:
        [(_, kernel), *others] = self.parts
        return kernel if isinstance(kernel, GammaKernel) and not others else None

    def average(self, term: Term, quantity: Quantity | None = None) -> Array:
        return weighted_sum(self.parts, self.life, term)

    def least(self, margin: Margin, quantity: Quantity) -> Array:
        outlines = (Outline(kernel.decays, kernel.limits) for _, kernel in self.parts)
        return reduce(np.minimum, [margin(outline, self.life) for outline in outlines])

    def log_weights(self) -> list[Array]:
        return [log_weight for log_weight, _ in self.parts]

    def tails(self, quantity: Quantity, log_value: Array, *, far: bool) -> tuple[Array, Array]:
        return mixed_tails(self.parts, self.life, quantity, log_value, far=far)

    def draw(self, uniforms: np.ndarray | Sequence[Array]) -> Lifetime:
        return self.life.at(draw_log_theta(self.parts, uniforms[0], uniforms[1]))

    def _log_quantile(self, quantity: Quantity, below: Array, above: Array, *, far: bool) -> Array:
        chances = (below, above) if quantity.rising else (above, below)
        return quantity.log_value(self.life.at(mixture_quantile(self.parts, *chances, far=far)))


def mixed_tails(
    parts: list[Part], life: Lifetime, quantity: Quantity, log_value: Array, *, far: bool
) -> tuple[Array, Array]:
    """Return the weighted sums of `conditional_tails` over the parts."""
    below: Array = 0.0
    above: Array = 0.0
    for log_weight, kernel in parts:
        sides = conditional_tails(kernel, life, quantity, log_value, far=far)
        below, above = below + np.exp(log_weight) * sides[0], above + np.exp(log_weight) * sides[1]
    return below, above
