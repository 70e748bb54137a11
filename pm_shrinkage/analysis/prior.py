"""The prior of an analysis: put together from the arguments of `analyze`, and taken apart again."""

from __future__ import annotations

import numbers
from typing import Any, TypeVar

import numpy as np

from pm_shrinkage import _checks, priors
from pm_shrinkage._dates import refuse_times
from pm_shrinkage._labels import Grid
from pm_shrinkage.data.life_test import LifeTest
from pm_shrinkage.families import Family, Gamma, LogLogistic, LogNormal, Weibull
from pm_shrinkage.priors.base import Prior, any_prior, as_prior
from pm_shrinkage.priors.hedged import HeavyTailed, Robust
from pm_shrinkage.priors.joint import Joint
from pm_shrinkage.quantities import LOCATION, RATE, SCALE, SHAPE, THETA, Guess, Quantity

P = TypeVar("P", bound=Prior)

MATCHES = {
    "median": priors.median_matched,
    "mode": priors.mode_matched,
    "mean": priors.mean_matched,
}
MATCH, STRENGTH = "median", 3
_ROBUST_WEIGHT = 0.2
#: The default range of each family's shape, from early failures to sharp wear-out. Every match of
#: a Weibull exists at the default strength of 3, since that exceeds 1 / 0.4.
SHAPE_BOUNDS: dict[type[Family], tuple[float, float]] = {
    Weibull: (0.4, 10.0),
    LogNormal: (0.05, 5.0),
    LogLogistic: (0.4, 20.0),
    Gamma: (0.2, 200.0),
}
#: A log-logistic has a mean life only above a shape of 1, so a prior on that must stay there.
LEAST_SHAPE_WITH_MEAN = 1.01


def last_time(test: LifeTest) -> float:
    """Return the latest time that the data mention, or 1 if they have none but 0."""
    times = np.where(np.isinf(test.upper), test.lower, test.upper)
    return float(times[test.counts > 0].max()) or 1.0


def matched(guess: Any, family: Family, match: Any = MATCH, strength: Any = STRENGTH) -> Prior:
    """Check a guess and what is said of it, and return its prior."""
    refuse_times("guess", guess)
    _checks.instance("guess", guess, (Guess, numbers.Real), "a mean life or a Guess")
    guess = guess if isinstance(guess, Guess) else Guess(guess)
    _require_plain("guess", guess)
    _require_suitable("guess", guess.quantity, family)
    build = MATCHES[_checks.choice("match", match, MATCHES)]
    return build(guess, _checks.scalar("strength", strength, above=0))


def build_prior(
    test: LifeTest,
    family: Family,
    *,
    guess: Any,
    prior: Any,
    match: Any,
    strength: Any,
    robust: Any,
    **bounds: Any,
) -> Prior:
    """Return the prior on all of the family's unknowns, with defaults for what is not stated."""
    if prior is not None:
        _require_plain("prior", any_prior(prior))
    shape, life = (prior, None) if prior is not None and prior.subject == SHAPE else (None, prior)
    if guess is None:
        _require_default("match", match, MATCH)
        _require_default("strength", strength, STRENGTH)
        life = priors.Jeffreys() if life is None else life
        if stated := guess_of(life):
            _require_suitable("prior", stated.quantity, family)
    elif life is None:
        life = matched(guess, family, match, strength)
    else:
        raise ValueError(
            f"prior must be on the shape alone if there is a guess too, got {prior!r}, which "
            "stands in for the guess. Leave one of them out."
        )
    if weight := _robust_weight(robust):
        if not is_informative(life):
            raise ValueError(f"robust needs a guess to let go of, got {robust!r} and no guess.")
        life = priors.robust(life, weight)
    whole = life if shape is None else priors.independent(life, shape)
    return as_prior(_with_second(whole, test, family, bounds), family)


def covers_second(prior: Prior) -> bool:
    """Say whether a prior is on a shape or a location, alone or beside life."""
    return bool(prior.nuisance) or prior.subject == SHAPE


def _require_plain(name: str, value: Guess | Prior) -> None:
    if dims := Grid(value).dims:
        raise TypeError(
            f"{name} must hold single numbers, got the dimensions {dims}. "
            "For several at once, use pms.posterior."
        )


def _require_default(name: str, value: Any, default: Any) -> None:
    if not np.array_equal(value, default):
        raise ValueError(f"{name} applies only to a single value in guess=, got {value!r}.")


def _require_suitable(name: str, of: Quantity, family: Family) -> None:
    """Refuse a guess of a quantity that does not settle the family's scale."""
    others = "Guess the mean life, the scale, a quantile or a reliability."
    if of.independent_of_theta:
        raise ValueError(
            f"{name} must not be of the {of.name}. State a range with {of.name}_bounds=, and guess "
            "another quantity."
        )
    if family.nuisance == LOCATION and of not in (SCALE, RATE, THETA):
        raise ValueError(
            f"{name} must be of the scale or the rate when the location is unknown, got a guess of "
            f"{of.name}. Guess the mean life past the location, with of='scale'."
        )
    if not family.has(of):
        raise ValueError(f"{name} must not be of the {of.name}, which {family!r} lacks. {others}")
    if family.nuisance == SHAPE and of in (RATE, THETA):
        raise ValueError(
            f"{name} must not be of the {of.name} when the shape is unknown, since its meaning "
            f"depends on the shape. {others}"
        )


def _robust_weight(robust: Any) -> float:
    if isinstance(robust, bool | np.bool_):
        return _ROBUST_WEIGHT if robust else 0.0
    return _checks.scalar("robust", robust, at_least=0, below=1)


def _with_second(prior: Prior, test: LifeTest, family: Family, given: dict[str, Any]) -> Prior:
    """Add a range for the shape or the location, if the family needs one that the prior lacks."""
    needed = family.nuisance and f"{family.nuisance.name}_bounds"
    for name, value in given.items():
        other = name.removesuffix("_bounds")
        if value is not None and name != needed:
            raise ValueError(f"{name} needs a family whose {other} is unknown, got {family!r}.")
        if value is not None and prior.nuisance:
            raise ValueError(f"{name} must be left out, since the prior covers the {other}.")
    if not needed or prior.nuisance:
        return prior
    if given[needed] is None:
        ends = [*default_bounds(prior, test, family)]
    else:
        least = {"above" if family.nuisance == SHAPE else "at_least": 0}
        ends = _checks.column(needed, given[needed], whole=False, infinite=False, **least).tolist()
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ValueError(f"{needed} must be a lower and a higher number, got {ends}.")
    join = priors.with_shape if family.nuisance == SHAPE else priors.with_location
    return join(prior, lower=ends[0], upper=ends[1])


def default_bounds(prior: Prior, test: LifeTest, family: Family) -> tuple[float, float]:
    """Return the range of the family's second parameter, where none is stated."""
    if family.nuisance == LOCATION:
        # The posterior is the same for any upper bound that is past the first failure.
        return 0.0, last_time(test)
    lowest, highest = SHAPE_BOUNDS.get(type(family), SHAPE_BOUNDS[Weibull])
    return LEAST_SHAPE_WITH_MEAN if needs_a_mean(prior, family) else lowest, highest


def needs_a_mean(prior: Prior, family: Family) -> bool:
    """Say whether the prior is on a quantity that is infinite at the family's smaller shapes."""
    small = family.given(SHAPE_BOUNDS[LogLogistic][0])
    with np.errstate(all="ignore"):
        return bool(np.isinf(prior.subject.log_value(small)))


def layers(prior: Prior) -> list[Prior]:
    """Return a prior and those that it wraps. The last is what was first said about life."""
    wraps = isinstance(prior, Joint | Robust | HeavyTailed)
    return [prior, *(layers(prior.prior) if wraps else [])]  # type: ignore[attr-defined]


def layer(prior: Prior, kind: type[P]) -> P | None:
    """Return the layer of one kind, if there is one."""
    return next((one for one in layers(prior) if isinstance(one, kind)), None)


def is_informative(prior: Prior) -> bool:
    """Say whether a prior says anything about life."""
    return not isinstance(layers(prior)[-1], priors.Jeffreys)


def guess_of(prior: Prior) -> Guess | None:
    """Return the value that a prior is centred on, if it names one. A range names its median."""
    held = vars(layers(prior)[-1]).values()
    return next((value for value in held if isinstance(value, Guess)), None)


def without_vague_part(prior: Prior) -> Prior:
    """Return a prior as it was before it was made robust."""
    if isinstance(prior, Joint) and isinstance(prior.prior, Robust):
        return prior.around(prior.prior.prior)
    return prior.prior if isinstance(prior, Robust) else prior
