"""Numbers as PyTensor variables, in double precision."""

from __future__ import annotations

from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pytensor
import pytensor.tensor as pt

# A PyTensor variable, or a number or array that becomes one. mypy does not read PyTensor (see
# pyproject.toml), whose ops are typed as returning a variable or a list of them, with no
# arithmetic. So its classes are `Any` here, and naming them would check no graph.
Tensor: TypeAlias = Any

# The largest logarithm whose exponential may still be multiplied by a count.
_LARGEST = 650.0


def double(value: Tensor) -> Tensor:
    """Return a float64 tensor. PyTensor would store the literal 3.0 in single precision."""
    if isinstance(value, pt.TensorConstant):
        value = value.data
    if isinstance(value, pt.TensorVariable):
        return pt.cast(value, "float64")
    return pt.constant(np.asarray(value, dtype=float))


def named_constant(values: object, name: str) -> Tensor:
    """Return numbers that come from the data. The name lets a compiled model be given others."""
    return pt.constant(np.array(values, dtype=float), name=name)


def known_to_be(value: Tensor, number: float) -> bool:
    """Say whether a parameter is a constant, all of whose entries equal a number."""
    value = value.data if isinstance(value, pt.TensorConstant) else value
    return not isinstance(value, pt.TensorVariable) and bool(np.all(value == number))


def capped_exp(x: Tensor) -> Tensor:
    """Return exp(x), continued by its tangent where it would overflow.

    An infinite term would make the whole gradient NaN. A flat cap would be worse: under late
    entry two capped terms would cancel, and absurd parameters would seem to fit.
    """
    return pt.exp(pt.minimum(x, _LARGEST)) * pt.clip(x - (_LARGEST - 1), 1, 1e10)


def log_sum(terms: list[Tensor]) -> Tensor:
    """Return the log of a sum of exponentials.

    PyTensor's is stable only once rewritten, which may be after its gradient is taken. Rounding
    the largest term keeps it out of the gradient.
    """
    if len(terms) == 1:
        return terms[0]
    top = pt.floor(reduce(pt.maximum, terms, double(np.finfo(float).min)))
    return top + pt.log(sum(pt.exp(term - top) for term in terms))


def require_double(caller: str) -> None:
    """Refuse single precision, in which PyMC cannot sample a variable that is a float64."""
    if pytensor.config.floatX != "float64":
        raise ValueError(
            f"{caller} needs PyTensor's floatX to be 'float64', got {pytensor.config.floatX!r}. "
            "Build and sample the model inside `with pytensor.config.change_flags("
            "floatX='float64'):`, or use pms.sample, which does so."
        )
