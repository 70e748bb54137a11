"""What a plan and a family together imply about the data."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pm_shrinkage.families import Family
from pm_shrinkage.numerics import Array
from pm_shrinkage.numerics.hypoexponential import hypoexponential
from pm_shrinkage.numerics.laws import REACH, Continuous, LogGamma
from pm_shrinkage.plans import Plan
from pm_shrinkage.quantities import LOCATION

# Tabulating a hypoexponential law takes seconds at this many failures, and grows with them.
_MOST_RANKS = 1000


@dataclass(frozen=True)
class Design:
    """A plan, if there is one, and a family. Each law that they do not give is None."""

    plan: Plan | None
    family: Family

    @property
    def stages(self) -> tuple[Design, ...]:
        """The design of each stage."""
        return tuple(Design(plan, self.family) for plan in self.plan.stages) if self.plan else ()

    @property
    def reach(self) -> float:
        """How far log theta can stray before a squared time overflows."""
        return min(REACH, 250 * float(self.family.standard_lifetime.v))

    @cached_property
    def order(self) -> Array | None:
        """The m for which the total time on test over theta is Gamma(m)."""
        if not self.plan or self.family.nuisance:
            return None
        w, plans = self.family.standard_lifetime.gamma_shape, self.plan.stages
        if w is None:
            return None
        if all(plan.times_first_r and (w == 1 or np.all(plan.n == plan.r)) for plan in plans):
            return w * sum(plan.r for plan in plans)
        return None

    @cached_property
    def exposure(self) -> Array | None:
        """The fixed total time on test in which the number of failures is Poisson."""
        if not self.plan:
            return None
        exposures = [stage.fixed_exposure for stage in self.plan.stages]
        return None if any(exposure is None for exposure in exposures) else sum(exposures)

    @property
    def known_order(self) -> Array:
        """The `order`, for code that serves only designs that have one."""
        if self.order is None:
            raise TypeError(f"the total time on test must have a gamma law, got {self!r}.")
        return self.order

    @property
    def known_exposure(self) -> Array:
        """The `exposure`, for code that serves only designs that have one."""
        if self.exposure is None:
            raise TypeError(f"the total time on test must be fixed, got {self!r}.")
        return self.exposure

    @property
    def shifted(self) -> bool:
        """Whether the first failure and the time on test after it have independent known laws."""
        if not self.plan or self.family.nuisance != LOCATION:
            return False
        return self.plan.times_first_r

    @property
    def ranked(self) -> bool:
        """Whether some failures went untimed, of lives whose spacings are exponential."""
        simple = self.family.standard_lifetime.proportional_hazards and not self.family.nuisance
        return simple and self.plan is not None and self.plan.chooses_ranks and self.order is None

    @property
    def two_stage(self) -> bool:
        """Whether the plan has two stages."""
        return self.plan is not None and len(self.plan.stages) > 1

    def pivot(self, coefficients: np.ndarray | None = None) -> Continuous | None:
        """Return the law of log(estimate / theta), for T / m or a sum over the timed ranks."""
        if self.order is not None:
            return LogGamma(self.order, -self.reach)
        plan = self.plan
        if coefficients is None or not plan or not plan.chooses_ranks or plan.r > _MOST_RANKS:
            return None
        spread = np.zeros(plan.r)
        spread[plan.timed()] = coefficients
        return hypoexponential(tuple(np.cumsum(spread[::-1])[::-1] / plan.at_risk()))
