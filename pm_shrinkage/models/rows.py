"""The kinds of row in a life test, and the term that each adds to the log likelihood."""

from __future__ import annotations

import numpy as np

from pm_shrinkage.models.standard import Distribution
from pm_shrinkage.models.tensors import Tensor


def kinds(lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> dict[str, np.ndarray]:
    """Return the indices of the rows of each kind. Empty rows and survivors at 0 have none."""
    found = np.isfinite(upper) & (lower < upper)
    masks = {
        "timed": lower == upper,
        "survived": np.isinf(upper) & (lower > 0),
        "left": found & (lower == 0),
        "between": found & (lower > 0),
    }
    rows = {kind: np.flatnonzero(mask & (counts > 0)) for kind, mask in masks.items()}
    return {kind: indices for kind, indices in rows.items() if indices.size}


def term(life: Distribution, kind: str, lower: Tensor, upper: Tensor) -> Tensor:
    """Return the log likelihood of one unit from each of some rows of a kind."""
    if kind == "timed":
        return life.log_density(lower)
    if kind == "survived":
        return life.log_tails(lower).survived
    if kind == "left":
        return life.log_tails(upper).failed
    return life.log_between(lower, upper - lower)
