"""Array types."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Paths = slice | Ints
"""A selection of paths: a run of them, or their positions."""
Wholes: TypeAlias = int | Iterable[int]
"""What a user may give for ages or years: one, or a range, list or array of them."""
Numbers: TypeAlias = float | Sequence[float] | np.ndarray | pd.Series
Matrix: TypeAlias = Numbers | Sequence[Sequence[float]] | pd.DataFrame

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """A read-only view. Copy first where the array is the caller's."""
    view = array.view()
    view.flags.writeable = False
    return view


def blocks(count: int, size: int) -> list[slice]:
    """Consecutive runs of at most ``size`` that cover ``count`` items."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def positions(paths: Paths) -> Ints:
    """The selection as positions."""
    if isinstance(paths, slice):
        return np.arange(paths.start, paths.stop, dtype=np.int64)
    return paths


def spaced(count: int, most: int) -> Ints:
    """At most ``most`` of ``count`` positions, from the first to the last, each rounded down."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def at_ranks(values: Floats, ranks: Ints) -> Ints:
    """``values.argsort(kind="stable")[ranks]``. It sorts only the bins that hold those ranks."""
    low, bins = float(values.min()), values.size // 8
    width = float(values.max()) - low
    if bins < 4 * ranks.size or not 0 < width < np.inf:
        return values.argsort(kind="stable")[ranks]
    own = ((values - low) / width * bins).astype(np.int64)
    counts = np.bincount(own)
    holding, wanted = counts.cumsum().searchsorted(ranks, "right"), np.zeros(counts.size, bool)
    wanted[holding] = True
    near, passed = np.flatnonzero(wanted[own]), np.where(wanted, 0, counts).cumsum()
    return near[values[near].argsort(kind="stable")[ranks - passed[holding]]]


def columns(table: Floats, paths: Paths) -> Floats:
    """The selection along the last axis, which stays contiguous as the kernels need."""
    return table[..., paths] if isinstance(paths, slice) else np.take(table, paths, axis=-1)
