"""A batch of kernels that are each computed alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cached_property

import numpy as np

from pm_shrinkage.numerics import Array, Mask
from pm_shrinkage.numerics.decay import Decay, Ends
from pm_shrinkage.priors.kernels.base import Kernel


class Cells(Kernel):
    """A batch of this shape, with one kernel of plain numbers for each cell, in flat order."""

    def __init__(self, kernels: Sequence[Kernel], shape: tuple[int, ...]) -> None:
        self._kernels, self._shape = kernels, shape

    def _gathered(self, get: Callable[[Kernel], Array | Mask | tuple[Array, ...]]) -> np.ndarray:
        """Return a number of each kernel, or several along a first axis."""
        values = np.array([get(kernel) for kernel in self._kernels]).T
        return values.reshape(values.shape[:-1] + self._shape)

    def _called(self, method: str, *arguments: Array) -> np.ndarray:
        """Give each kernel its own share of some arguments. Several results lie on a first axis."""
        index = np.arange(len(self._kernels)).reshape(self._shape)
        index, *columns = np.broadcast_arrays(index, *arguments)
        results = np.concatenate(
            [
                np.array(getattr(kernel, method)(*(column[index == i] for column in columns)))
                for i, kernel in enumerate(self._kernels)
            ],
            axis=-1,
        )
        places = np.argsort(np.argsort(index, axis=None, kind="stable"))
        return results[..., places].reshape(results.shape[:-1] + index.shape)

    @cached_property
    def centre(self) -> Array:  # type: ignore[override]
        return self._gathered(lambda kernel: kernel.centre)

    @cached_property
    def width(self) -> Array:  # type: ignore[override]
        return self._gathered(lambda kernel: kernel.width)

    @cached_property
    def decays(self) -> Ends:  # type: ignore[override]
        short = self._gathered(lambda kernel: astuple(kernel.decays.short))
        return Ends(Decay(*short), Decay(*self._gathered(lambda each: astuple(each.decays.long))))

    @cached_property
    def limits(self) -> tuple[Array, Array]:  # type: ignore[override]
        return tuple(self._gathered(lambda kernel: kernel.limits))

    @cached_property
    def reliable(self) -> tuple[Array, Array]:  # type: ignore[override]
        return tuple(self._gathered(lambda kernel: kernel.reliable))

    @property
    def settled(self) -> bool:
        return all(kernel.settled for kernel in self._kernels)

    @property
    def proper(self) -> Mask:
        return self._gathered(lambda kernel: kernel.proper)

    def log_density(self, u: Array) -> Array:
        return self._called("log_density", u)

    def log_moment(self, s: Array) -> Array:
        return self._called("log_moment", s)

    def tails(self, u: Array) -> tuple[Array, Array]:
        return tuple(self._called("tails", u))

    def far_tails(self, u: Array) -> tuple[Array, Array]:
        return tuple(self._called("far_tails", u))

    def quantile(self, below: Array, above: Array) -> Array:
        return self._called("quantile", below, above)


def batch_of(kernels: Sequence[Kernel], shape: tuple[int, ...]) -> Kernel:
    """Return one kernel for a batch, from one for each of its cells."""
    return Cells(kernels, shape) if shape else kernels[0]
