"""Quadrature, root-finding, log-space special functions and sampling laws.

Everything here works on whole arrays of independent problems, called a batch. Quadrature nodes
and other working axes go in front of the batch axes, so that parameters broadcast against them
untouched and integrals nest. Only rows of data lie along the last axis.
"""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

# A float or an array of floats, broadcast by NumPy's rules.
Array: TypeAlias = np.ndarray | float
# A truth value, or an array of them.
Mask: TypeAlias = np.ndarray | np.bool_ | bool
Function: TypeAlias = Callable[[Array], Array]
P = ParamSpec("P")
R = TypeVar("R")


def quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Silence NumPy's floating-point warnings during a call.

    Log-space code meets log(0) and overflow by design, and `np.where` computes the branch it
    discards. Each public entry point wears this, and checks its own result for NaN.
    """

    @wraps(function)
    def inner(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return inner


def lead(values: ArrayLike, ndim: int) -> np.ndarray:
    """Stand a vector in front of `ndim` batch axes."""
    return np.reshape(values, (-1,) + (1,) * ndim)


def pad(stack: np.ndarray, ndim: int) -> np.ndarray:
    """Keep an array's first axis in front while its batch grows to `ndim` axes."""
    return stack.reshape(stack.shape[:1] + (1,) * (ndim + 1 - stack.ndim) + stack.shape[1:])


def stack(values: Iterable[ArrayLike]) -> np.ndarray:
    """Broadcast arrays against each other and stack them along a new first axis."""
    return np.stack(np.broadcast_arrays(*values))


def take(table: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Pick an entry of the first axis for each cell of the batch."""
    return table[(index, *np.indices(table.shape[1:], sparse=True))]
