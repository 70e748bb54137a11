"""The one distribution behind every family."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.special import log_survival, log_z_at, log_z_hazard


@dataclass(frozen=True)
class Lifetime:
    """A life X for which z = (X - location)^v / theta is Gamma(w).

    Theta is held as its logarithm: a shape of 40 and times of 1e9 put it beyond any float.
    """

    w: float
    v: Array
    log_theta: Array = 0.0
    location: Array = 0.0

    def at(self, log_theta: Array) -> Lifetime:
        """Return the same distribution with another theta."""
        return Lifetime(self.w, self.v, log_theta, self.location)

    def log_age(self, t: Array) -> Array:
        """Return the log of the time since the location."""
        return np.log(np.maximum(t - self.location, 0.0))

    def log_z(self, t: Array) -> Array:
        """Return the log of the standardised time."""
        return self.v * self.log_age(t) - self.log_theta

    def log_survival(self, t: Array) -> Array:
        """Return log R(t)."""
        return log_survival(self.w, self.log_z(t))

    def log_hazard(self, t: Array) -> Array:
        """Return the log of the hazard at t."""
        if self.w == 1:
            ageing = np.where(self.v == 1, 0.0, (self.v - 1) * self.log_age(t))
            return np.where(t < self.location, -np.inf, np.log(self.v) + ageing - self.log_theta)
        return np.log(self.v) - self.log_age(t) + log_z_hazard(self.w, self.log_z(t))

    def time_at(self, log_survival: Array) -> Array:
        """Return the time by which log R has fallen to the given value."""
        return self.location + np.exp((log_z_at(self.w, log_survival) + self.log_theta) / self.v)
