"""Labelling, checking and cutting tables whose rows are ages and whose columns are years."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base import checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.errors import DataError, InputError, refusal
from .._base.results import span
from .._base.spelling import spelled
from ._labels import OLDEST, as_age, as_year

Labels: TypeAlias = int | Iterable[int | str] | None
"""Ages or years as a user may label a table with them, such as 65 or "110+"."""


def fill(instance: object, **fields: object) -> None:
    """Set the fields of a frozen dataclass that has its own ``__init__``."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value = np.array(value, order="C")
            value.flags.writeable = False
        object.__setattr__(instance, name, value)


def runs(labels: ArrayLike) -> str:
    """Sorted labels in short: ``1914-1918, 1940``."""
    labels = np.asarray(labels)
    parts = [span(run) for run in np.split(labels, np.flatnonzero(np.diff(labels) != 1) + 1)]
    return ", ".join(parts if len(parts) <= 6 else [*parts[:4], "...", parts[-1]])


def _whole(axis: str, labels: pd.Index) -> Ints:
    listed = not isinstance(labels, range) and np.ndim(labels) == 1
    if listed and any(isinstance(label, str) for label in labels):
        parsed = [(as_age if axis == "ages" else as_year)(str(label)) for label in labels]
        if None in parsed:
            odd = list(labels)[parsed.index(None)]
            raise DataError(f"{spelled(axis)} must be whole numbers; got {checks.shown(odd)}", axis)
        labels = [label.first for label in parsed if label]
    return checks.integers(axis, labels)


def _axis(name: str, axis: str, given: Labels, carried: pd.Index | None, size: int) -> Ints:
    """The labels of one axis, from the argument or from a pandas index."""
    unlabelled = carried is None or carried.equals(pd.RangeIndex(size))
    if given is None and (carried is None or (unlabelled and axis == "years")):
        raise InputError(f"{name} carries no {axis}; pass {spelled(axis + '=')}")
    labels = _whole(axis, carried if given is None else given)
    if labels.size != size:
        raise InputError(f"{name} has {size} {axis}, but {spelled(axis + '=')} has {labels.size}")
    if given is not None and not unlabelled and (labels != _whole(axis, carried)).any():
        raise InputError(
            f"{spelled(axis + '=')} differs from the labels of {name}; leave it out to keep them"
        )
    values, counts = np.unique(labels, return_counts=True)
    if counts.max() > 1:
        raise DataError(f"{name} has {axis[:-1]} {values[counts.argmax()]} more than once")
    if axis == "ages" and not 0 <= values[0] <= values[-1] <= OLDEST:
        raise DataError(
            f"{spelled('ages')} must lie between 0 and {OLDEST}; {name} has {runs(values)}. "
            "Rows are ages and columns are years"
        )
    return labels


def ends_open(values: object, ages: object) -> bool:
    """Whether an age is labelled as an open group, such as ``85+``."""
    carried = values.index if isinstance(values, (pd.Series, pd.DataFrame)) else ()
    labels = np.ravel(np.asarray(carried if ages is None else ages, dtype=object))
    found = (as_age(label) for label in labels if isinstance(label, str))
    return any(age and age.mark for age in found)


def by_age(name: str, values: object, ages: Labels) -> tuple[Floats, Ints]:
    """A Series, or a vector with its ages, sorted by age."""
    array = checks.floats(name, values)
    if array.ndim != 1 or array.size == 0:
        raise refusal(name, f"must have one value for each age; got {checks.shown(array)}")
    index = values.index if isinstance(values, pd.Series) else None
    labels = _axis(name, "ages", ages, index, array.size)
    return array[np.argsort(labels)], np.sort(labels)


def by_age_and_year(
    name: str, values: object, ages: Labels, years: Labels
) -> tuple[Floats, Ints, Ints]:
    """A DataFrame, or a matrix with its ages and years, sorted both ways."""
    array = checks.floats(name, values)
    if array.ndim != 2 or array.size == 0:
        raise refusal(
            name, "must have a row for each age and a column for each year; "
            f"got {checks.shown(array)}"
        )
    index, header = values.axes if isinstance(values, pd.DataFrame) else (None, None)
    rows = _axis(name, "ages", ages, index, array.shape[0])
    columns = _axis(name, "years", years, header, array.shape[1])
    return array[np.ix_(np.argsort(rows), np.argsort(columns))], np.sort(rows), np.sort(columns)


def refuse(
    rule: str, bad: ArrayLike, values: Floats, ages: Ints, years: Ints | None = None
) -> None:
    """Raise where any cell is bad, naming the first by age and year."""
    if count := np.count_nonzero(bad):
        cell = tuple(np.argwhere(bad)[0])
        year = "" if years is None else f", year {years[cell[-1]]}"
        others = f" (and {count - 1:,} more)" if count > 1 else ""
        raise DataError(f"{rule}; got {values[cell]} at age {ages[cell[0]]}{year}{others}")


def require_amounts(name: str, values: Floats, ages: Ints, years: Ints | None = None) -> None:
    """Refuse negative and infinite values. Missing ones pass."""
    refuse(f"{name} must not be negative", values < 0, values, ages, years)
    refuse(f"{name} must be finite", np.isinf(values), values, ages, years)


def require_single(purpose: str, axis: str, labels: Ints) -> None:
    """Refuse grouped ages or years, or a gap in them."""
    steps = np.diff(labels)
    if (steps != 1).any():
        at = int(np.flatnonzero(steps == steps.max())[0])
        ungroup = spelled("data.ungroup()")
        grouped = axis == "ages" and int(np.count_nonzero(steps > 1)) > 1
        raise DataError(
            f"{purpose} needs consecutive single {axis}; these are {steps[at]} years apart "
            f"({labels[at]}, then {labels[at + 1]})"
            + f"; split deaths and exposures in age groups with {ungroup}" * grouped
        )


def same_labels(axis: str, first: tuple[str, Ints], second: tuple[str, Ints], fix: str) -> None:
    """Refuse two named tables that cover different ages or years."""
    for (name, has), (other, lacks) in ((first, second), (second, first)):
        if (extra := np.setdiff1d(has, lacks)).size:
            raise DataError(f"{axis} {runs(extra)} are in {name} but not in {other}; {fix}")


def locate(axis: str, wanted: Wholes | None, labels: Ints) -> Ints:
    """The positions of the wanted labels, in rising order; all of them for None."""
    if wanted is None:
        return np.arange(labels.size)
    chosen = np.unique(checks.integers(axis, wanted))
    if (absent := np.setdiff1d(chosen, labels)).size:
        raise InputError(f"the table has no {axis} {runs(absent)}; it has {runs(labels)}", axis)
    return np.searchsorted(labels, chosen)


def frame(values: Floats, ages: Ints, years: Ints) -> pd.DataFrame:
    """A new DataFrame with a row for each age and a column for each year."""
    index, columns = pd.Index(ages.copy(), name="age"), pd.Index(years.copy(), name="year")
    return pd.DataFrame(values.copy(), index=index, columns=columns)


def long_frame(ages: Ints, years: Ints, **tables: Floats) -> pd.DataFrame:
    """A new DataFrame with a row for each year and age, and a column for each table."""
    labels = {"year": np.repeat(years, ages.size), "age": np.tile(ages, years.size)}
    return pd.DataFrame(labels).assign(**{name: each.T.flatten() for name, each in tables.items()})


def titled(kind: str, *names: str) -> str:
    """``Life table: Italy, male``, without the names that are empty."""
    return f"{kind}: {', '.join(filter(None, names))}" if any(names) else kind
