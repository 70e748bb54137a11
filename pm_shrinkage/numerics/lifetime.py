"""A life distribution: a standard one, stretched and shifted in log time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.standard import EXTREME_VALUE, Standard


def last_axis(values: Array) -> np.ndarray:
    """Add an axis to broadcast against the rows of a test."""
    return np.asarray(values)[..., None]


@dataclass(frozen=True)
class Lifetime:
    """A life X for which z = v log(X - location) - log theta has a standard distribution.

    Theta is held as its logarithm, often written u: a Weibull shape of 40 and times of 1e9 put it
    beyond any float. Only exponential lives have a location.
    """

    standard: Standard
    v: Array = 1.0
    log_theta: Array = 0.0
    location: Array = 0.0
    #: What the family calls its shape: v, 1 / v or the gamma's w. Nothing is computed from it.
    shape: Array = 1.0

    @property
    def proportional_hazards(self) -> bool:
        """Whether the cumulative hazard is t^v / theta, as for exponential and Weibull lives."""
        return self.standard.proportional_hazards

    @property
    def gamma_shape(self) -> Array | None:
        """The w for which X^v / theta is Gamma(w), or None if there is none."""
        return self.standard.gamma_shape

    @property
    def w(self) -> Array:
        """The `gamma_shape`, for code that serves only lives of the gamma form."""
        if (w := self.standard.gamma_shape) is None:
            raise TypeError(f"lives must be of the gamma form, got {self.standard!r}.")
        return w

    @property
    def z_scale(self) -> Array:
        """Roughly the shortest distance in log time over which the density changes."""
        return self.standard.width / self.v

    def at(self, log_theta: Array) -> Lifetime:
        """Return the same distribution with another theta."""
        return Lifetime(self.standard, self.v, log_theta, self.location, self.shape)

    def mapped(self, rearrange: Callable[[np.ndarray], Array]) -> Lifetime:
        """Return the same lives with every array rearranged, as by a new axis or an index."""
        numbers = self.v, self.log_theta, self.location, self.shape
        moved = (rearrange(np.asarray(value)) if np.ndim(value) else value for value in numbers)
        return Lifetime(self.standard.mapped(rearrange), *moved)

    def along_rows(self) -> Lifetime:
        """Return the same lives with a last axis, to broadcast against the rows of a test."""
        return self.mapped(last_axis)

    def log_age(self, t: Array) -> Array:
        """Return the log of the time since the location."""
        return np.log(np.maximum(t - self.location, 0.0))

    def z(self, t: Array) -> Array:
        """Return the standardised log time."""
        return self.v * self.log_age(t) - self.log_theta

    def z_width(self, start: Array, duration: Array) -> Array:
        """Return z(start + duration) - z(start), keeping the digits of a short duration."""
        return self.v * np.log1p(duration / np.maximum(start - self.location, 0.0))

    def log_survival(self, t: Array) -> Array:
        """Return log R(t)."""
        return self.standard.log_survival(self.z(t))

    def log_cumulative_hazard(self, t: Array, age: Array = 0.0) -> Array:
        """Return the log of minus the log chance that a unit of this age lasts t more."""
        if not np.any(age):
            return self.standard.log_cumulative_hazard(self.z(t))
        value = self.standard.log_hazard_between(self.z(age + t), self.z_width(age, t))
        return np.where((t > 0) & (age + t > self.location), value, -np.inf)

    def log_hazard(self, t: Array) -> Array:
        """Return the log of the hazard at t."""
        if self.proportional_hazards:
            ageing = np.where(self.v == 1, 0.0, (self.v - 1) * self.log_age(t))
            return np.where(t < self.location, -np.inf, np.log(self.v) + ageing - self.log_theta)
        return np.log(self.v) - self.log_age(t) + self.standard.log_hazard(self.z(t))

    def time_at(self, log_survival: Array) -> Array:
        """Return the time by which log R has fallen to the given value."""
        z = self.standard.at_log_survival(log_survival)
        return self.location + np.exp((z + self.log_theta) / self.v)


#: The exponential life of mean 1.
UNIT_EXPONENTIAL = Lifetime(EXTREME_VALUE)
