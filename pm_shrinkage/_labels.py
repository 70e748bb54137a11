"""Labels in, labels out.

Guesses, priors, estimators, plans, losses and quantities are `Spec` objects whose numbers may be
DataArrays. A `Grid` collects their dimensions and hands back copies that hold plain arrays, laid
out to broadcast against each other. Everything below that point is NumPy and knows no labels.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from pm_shrinkage._dates import refuse_times
from pm_shrinkage._text import show

# A float or DataArray as the user gave it; a float or ndarray once a grid has bound it. One
# field holds both in turn, and mypy cannot tell a bound copy from its original. A union would
# therefore need a cast wherever a bound field is used as an `Array`.
Number: TypeAlias = Any
Block: TypeAlias = tuple[slice, ...]
T = TypeVar("T")


class Spec:
    """An immutable description whose numbers may be labelled."""

    def __repr__(self) -> str:
        given = (f"{k}={show(v)}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(given)})"

    def _set(self, **values: object) -> None:
        """Store validated values on a frozen instance."""
        vars(self).update(values)


def axis(name: str, values: Sequence[float] | np.ndarray) -> xr.DataArray:
    """Label some numbers, so that they become a dimension of the result.

    Any number in a guess, prior, estimator, plan, loss, quantity or truth may be an axis.

    Parameters
    ----------
    name : str
        The dimension's name. Axes that share a name vary together.
    values : sequence of float
        The numbers, which are also the dimension's coordinate.

    Examples
    --------
    >>> prior = pms.priors.mean_matched(pms.Guess(1000), pms.axis("strength", [2, 5]))
    >>> pms.posterior(pms.LifeTest.complete([400, 800]), prior).mean("mean_life").dims
    ('strength',)
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f"name must be a non-empty string, got {name!r}.")
    refuse_times(f"each value of axis {name!r}", values)
    array = np.array(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"values of axis {name!r} must be numbers, got {values!r}.")
    if array.ndim != 1 or not array.size:
        raise ValueError(f"values of axis {name!r} must be a non-empty list, got {values!r}.")
    return xr.DataArray(array, dims=name, coords={name: array})


def members(tree: object) -> Iterator[object]:
    """Yield an object and everything nested in it."""
    yield tree
    if isinstance(tree, Spec):
        tree = vars(tree)
    if isinstance(tree, dict):
        tree = tuple(tree.values())
    if isinstance(tree, tuple | list):
        for child in tree:
            if not isinstance(child, int | float | str):
                yield from members(child)


def _replace(tree: Any, convert: Callable[[Any], object], kind: type = xr.DataArray) -> Any:
    """Copy a tree with its arrays of one kind converted, skipping validation that is done."""
    if isinstance(tree, kind):
        return convert(tree)
    if isinstance(tree, Spec):
        twin = copy.copy(tree)
        twin._set(**_replace(vars(tree), convert, kind))
        # What was computed from the old numbers does not hold for the new.
        for name in vars(tree):
            if isinstance(getattr(type(tree), name, None), cached_property):
                del vars(twin)[name]
        return twin
    if isinstance(tree, dict):
        return {key: _replace(child, convert, kind) for key, child in tree.items()}
    if type(tree) in (tuple, list):
        return type(tree)(_replace(child, convert, kind) for child in tree)
    return tree


class Grid:
    """The dimensions of some specs, in order of appearance, with those of `last` at the end."""

    def __init__(self, *trees: object, last: Grid | None = None) -> None:
        self.sizes: dict[Hashable, int] = dict(last.sizes) if last else {}
        self.coords: dict[Hashable, xr.Variable] = dict(last.coords) if last else {}
        for leaf in members(trees):
            if isinstance(leaf, xr.DataArray):
                self._add(leaf)
        for dim in last.sizes if last else ():
            self.sizes[dim] = self.sizes.pop(dim)
        self.dims = tuple(self.sizes)
        self.shape = tuple(self.sizes.values())
        self.size = math.prod(self.shape)

    def _add(self, leaf: xr.DataArray) -> None:
        clashes = [dim for dim, n in leaf.sizes.items() if self.sizes.setdefault(dim, n) != n]
        for name, labels in leaf.coords.variables.items():
            known = self.coords.setdefault(name, labels) if labels.ndim else labels
            if known is not labels and not np.array_equal(known, labels):
                clashes.append(name)
        if clashes:
            raise ValueError(
                f"two axes are named {clashes[0]!r} but hold different values. Give them the same "
                "values to vary them together, or different names to cross them."
            )

    def bind(self, tree: T, block: Block | None = None, *, pad: int = 0) -> T:
        """Swap DataArrays for arrays over this grid, or a block of it, with `pad` more axes."""
        if not self.dims:
            return tree

        def convert(leaf: xr.DataArray) -> object:
            values = leaf.values.transpose(
                [leaf.dims.index(d) for d in self.dims if d in leaf.dims]
            )
            cuts = block or (slice(None),) * len(self.dims)
            index = [c if d in leaf.dims else None for d, c in zip(self.dims, cuts, strict=True)]
            return values[(*index, *[None] * pad)]

        return _replace(tree, convert)

    def pick(self, tree: T, block: Block) -> T:
        """Swap DataArrays for plain numbers, where the block holds a single one of each.

        Dimensions that are not the grid's stay.
        """
        at = {dim: cut.start for dim, cut in zip(self.dims, block, strict=True)}

        def convert(leaf: xr.DataArray) -> object:
            if at.keys() >= set(leaf.dims):
                return leaf.values[tuple(at[dim] for dim in leaf.dims)].item()
            return leaf.isel(at, drop=True, missing_dims="ignore")

        return _replace(tree, convert)

    def wrap(self, values: Any) -> Any:
        """Label a result: a float when there are no dimensions."""
        if not self.dims:
            return np.asarray(values, dtype=float).item()
        full = np.array(np.broadcast_to(values, self.shape), dtype=float)
        return xr.DataArray(full, dims=self.dims, coords=self.coords)

    def blocks(
        self,
        cells: int,
        *,
        single: Collection[Hashable] = (),
        first: Collection[Hashable] = (),
        within: Block | None = None,
    ) -> Iterator[Block]:
        """Cover the grid with blocks of at most `cells` cells, one deep along `single`.

        Blocks fill along `first` before any other dimension, and then from the last.
        """
        spans = dict(zip(self.dims, within or self.whole, strict=True))
        cuts = {}
        for dim in sorted(self.dims, key=lambda dim: dim in first)[::-1]:
            start, stop = spans[dim].start, spans[dim].stop
            step = 1 if dim in single else max(1, min(stop - start, cells))
            cells //= step
            cuts[dim] = [slice(at, min(at + step, stop)) for at in range(start, stop, step)]
        return itertools.product(*(cuts[dim] for dim in self.dims))

    @property
    def whole(self) -> Block:
        """The block that holds every cell."""
        return tuple(slice(0, n) for n in self.shape)


def block_shape(block: Block) -> tuple[int, ...]:
    """Return the number of cells along each side of a block."""
    return tuple(cut.stop - cut.start for cut in block)


def inside(block: Block, outer: Block) -> Block:
    """Return a block's position relative to one that contains it."""
    pairs = zip(block, outer, strict=True)
    return tuple(slice(cut.start - span.start, cut.stop - span.start) for cut, span in pairs)


def each(tree: T) -> list[T]:
    """Return a copy of a labelled spec for each of its cells, holding plain numbers."""
    grid = Grid(tree)
    return [grid.pick(tree, block) for block in grid.blocks(1)] if grid.dims else [tree]


def cells_of(tree: T) -> tuple[list[T], tuple[int, ...]]:
    """Return a copy of a bound spec for each of its cells, in plain numbers, and their shape."""
    arrays = [leaf for leaf in members(tree) if isinstance(leaf, np.ndarray)]
    if not arrays:
        return [tree], ()
    shape = np.broadcast_shapes(*(leaf.shape for leaf in arrays))

    def at(index: tuple[int, ...]) -> T:
        return _replace(tree, lambda leaf: np.broadcast_to(leaf, shape)[index].item(), np.ndarray)

    return [at(index) for index in np.ndindex(shape)], shape
