"""What is left of an integral beyond its last node, judged from three probes along a tail."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.numerics import Array

#: Three logs of a statistic, to tell a right tail that grows from one that falls.
RIGHT_PROBES = (15.0, 25.0, 200.0)


def left_probes(lowest: Array) -> list[Array]:
    """Return three logs of a statistic from which to judge its left tail beyond `lowest`."""
    return [lowest * 2 / 3, lowest, lowest * 2]


def left_remainder(values: np.ndarray, lowest: Array, flat: float = 1e-8) -> Array:
    """Extrapolate the integral beyond `lowest` from the `left_probes`: infinite if it is flat."""
    near, far, farthest = np.abs(values)
    # One rise alone can be a feature that lies that far out, not a trend.
    slope = np.fmax(3 * np.log(near / far), np.log(far / farthest)) / -lowest
    return np.where(far > 0, values[1] / np.where(slope > flat, slope, 0.0), 0.0)


def right_remainder(values: np.ndarray) -> Array:
    """Return infinity where values at the `RIGHT_PROBES` show a tail that does not fall."""
    near, far, farthest = values
    growing = (np.abs(far) > 0) & (np.abs(far) >= np.abs(near))
    return np.where(growing, far * np.inf, np.where(np.isinf(farthest), farthest, 0.0))
