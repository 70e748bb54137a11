"""A table of probabilities as a frozen SciPy distribution.

SciPy's own `rv_discrete(values=...)` compares every argument with every value, which is too slow
for a million counts. This module is imported only when needed, since `scipy.stats` loads slowly.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special, stats


class CountDistribution(stats.rv_discrete):
    """A count from 0 to `b`. Counts beyond the table of `masses` have none."""

    def __new__(cls, *args: Any, **kwargs: Any) -> CountDistribution:
        return super().__new__(cls)

    def __init__(self, masses: np.ndarray, **kwargs: Any) -> None:
        self._masses = masses
        self._at_most = np.minimum(np.cumsum(masses), 1.0)
        self._above = np.r_[np.cumsum(masses[:0:-1])[::-1], 0.0]
        super().__init__(**kwargs)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # Freezing builds the distribution again from these.
        return {**super()._updated_ctor_param(), "masses": self._masses}

    def _row(self, k: Any) -> np.ndarray:
        return np.minimum(k, len(self._masses) - 1).astype(int)

    def _pmf(self, k: Any) -> np.ndarray:
        return np.where(k < len(self._masses), self._masses[self._row(k)], 0.0)

    def _cdf(self, k: Any) -> np.ndarray:
        return self._at_most[self._row(k)]

    def _sf(self, k: Any) -> np.ndarray:
        return self._above[self._row(k)]

    def _ppf(self, q: Any) -> np.ndarray:
        return self._row(np.searchsorted(self._at_most, q))

    def _isf(self, q: Any) -> np.ndarray:
        return np.searchsorted(-self._above, -q)

    def _munp(self, order: int) -> float:
        return self._masses @ np.arange(len(self._masses), dtype=float) ** order

    def _stats(self) -> tuple[float, float, None, None]:
        mean = self._munp(1)
        return mean, self._masses @ (np.arange(len(self._masses)) - mean) ** 2, None, None

    def _entropy(self) -> float:
        return special.entr(self._masses).sum()
