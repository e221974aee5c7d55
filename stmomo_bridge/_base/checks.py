"""Argument checks. Each returns the value in its plain type or raises an ``InputError``."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from . import machine
from .arrays import Floats, Ints
from .errors import InputError, refusal

_T = TypeVar("_T")
_LONGEST_RANGE = 10**7


def shown(value: object) -> str:
    """A value as it should stand in a message: short, and on one line."""
    if isinstance(value, np.generic):
        value = value.item()
    if hasattr(value, "shape"):
        return f"{type(value).__name__} of shape {value.shape}"
    return " ".join(reprlib.repr(value).split())


def number(
    name: str,
    value: object,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    above: float | None = None,
    below: float | None = None,
) -> float:
    """A finite number that may equal ``minimum`` or ``maximum``, not ``above`` or ``below``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise refusal(name, f"must be a finite number; got {shown(value)}")
    real = float(value)
    for words, bound, holds in (
        ("at least", minimum, real.__ge__),
        ("at most", maximum, real.__le__),
        ("above", above, real.__gt__),
        ("below", below, real.__lt__),
    ):
        if bound is not None and not holds(float(bound)):
            percent = 1 in (maximum, below) and 2 <= real <= 100
            hint = f"; as a fraction, {real:g}% is {real / 100:g}" * percent
            raise refusal(name, f"must be {words} {bound}; got {shown(value)}{hint}")
    return real


def integer(
    name: str, value: object, *, minimum: int | None = None, maximum: int | None = None
) -> int:
    """A whole number, which may be given as a float, as R does."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise refusal(name, f"must be a whole number; got {shown(value)}")
    number(name, value, minimum=minimum, maximum=maximum)
    return int(value)  # type: ignore[call-overload]


def level(name: str, value: object) -> float:
    """The level of an interval as a fraction. It may be given as one, or in percent."""
    if (given := number(name, value, above=0, below=100)) == 1:
        raise refusal(name, "must be a fraction below 1, or in percent above 1; got 1")
    return given if given < 1 else given / 100


def flag(name: str, value: object) -> bool:
    """True or False."""
    if not isinstance(value, (bool, np.bool_)):
        raise refusal(name, f"must be True or False; got {shown(value)}")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    """One of the allowed words, in any letter case."""
    for word in allowed:
        if isinstance(value, str) and value.lower() == word.lower():
            return word
    raise refusal(name, f"must be one of {', '.join(map(repr, allowed))}; got {shown(value)}")


def suggestion(name: str, known: Collection[str], otherwise: str) -> str:
    """The way out of an unknown name: the nearest known one, if any is near."""
    close = difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]!r}?" if close else otherwise


def instance(name: str, value: object, kind: type[_T], source: str) -> _T:
    """An object of the given class; ``source`` says where to get one."""
    if not isinstance(value, kind):
        raise refusal(name, f"must be {source}; got {type(value).__name__}")
    return value


def floats(name: str, value: Any) -> Floats:
    """Numbers as a float64 array, missing ones as NaN. It may share the caller's memory."""
    if isinstance(value, range) and value[_LONGEST_RANGE:]:
        raise refusal(name, f"must have at most {_LONGEST_RANGE:,} numbers; got {shown(value)}")
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        elif hasattr(value, "isna"):
            value = value.astype("float64")
        if value is None or isinstance(value, (str, bytes)) or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise refusal(name, f"must hold numbers only; got {shown(value)}") from None


def finite(name: str, value: object) -> Floats:
    """As ``floats``, with no NaN or infinity."""
    array = floats(name, value)
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        at = f" at position {list(where)}" if array.ndim else ""
        raise refusal(name, f"must be finite; got {np.atleast_1d(array)[where]}{at}")
    return array


def integers(name: str, value: object) -> Ints:
    """One whole number or a sequence of them, as a new 1-D array."""
    array = np.atleast_1d(finite(name, value))
    if array.ndim != 1 or array.size == 0 or (array % 1 != 0).any():
        raise refusal(name, f"must be a sequence of whole numbers; got {shown(value)}")
    return array.astype(np.int64)


def fits_in_memory(what: str, doubles: float, way_out: str) -> None:
    """Refuse an array of this many float64 values if it would take over half the memory."""
    needed, total = 8.0 * doubles, machine.memory()
    if needed > total / 2:
        raise InputError(
            f"{what} would take {needed / 1e9:,.1f} GB, more than half of this machine's "
            f"{total / 1e9:,.1f} GB; {way_out}"
        )
