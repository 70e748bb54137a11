"""Filling in a smooth rule between its nodes.

SciPy's splines would serve, but importing them takes ten times as long as finding a rule.
"""

from __future__ import annotations

import numpy as np

_POINTS = 8


class Interpolant:
    """Between each two nodes, the polynomial through them and three more on either side."""

    def __init__(self, nodes: np.ndarray, values: np.ndarray) -> None:
        self._nodes, self._differences = nodes, [values]
        for order in range(1, _POINTS):
            spans = nodes[order:] - nodes[:-order]
            self._differences.append(np.diff(self._differences[-1]) / spans)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Evaluate Newton's form of each polynomial by Horner's rule."""
        first = np.clip(
            np.searchsorted(self._nodes, x) - _POINTS // 2, 0, len(self._nodes) - _POINTS
        )
        value = self._differences[-1][first]
        for order in reversed(range(_POINTS - 1)):
            value *= x - self._nodes[order:][first]
            value += self._differences[order][first]
        return value
