"""What every result has in common."""

import datetime
import html
import platform
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, fields, replace
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd

from .arrays import Ints, frozen
from .dates import anniversary, in_words
from .errors import listening
from .own import Extensible
from .version import VERSION
from .wording import sums_in_full

_Made = TypeVar("_Made")
OldAges = tuple[tuple[int, float, float], ...]
"""Consecutive ages, each with its observed m and the deaths behind that."""


class Facts(Mapping[str, Any]):
    """A read-only mapping that, unlike a mapping proxy, can be sent to another process."""

    def __init__(self, items: Mapping[str, Any] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping) or self.keys() != other.keys():
            return False
        return all(
            np.array_equal(fact, other[key]) if isinstance(fact, np.ndarray) else fact == other[key]
            for key, fact in self.items()
        )

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Step:
    """What kind of calculation made a result. A subclass adds what later code needs to know of it.

    Code reads these typed fields, and never a provenance's ``settings``, which are for people.
    """

    title: str = "Settings"


@dataclass(frozen=True)
class Provenance:
    """How a result was made: enough to make it again.

    Attributes
    ----------
    settings : mapping
        The arguments of the call that made it, by name.
    seed : int or None
        The seed of its random numbers, if it has any.
    engine : str or None
        "r" or "native", if it rests on a fit.
    versions : mapping
        The versions of the software that made it.
    source : Provenance or None
        That of the result that this one was computed from.
    warnings : tuple of str
        What was said against this result and against those that it was computed from.
    date : datetime.date or None
        The valuation date, at whose end time 0 lies, if one was given.
    """

    settings: Facts
    seed: int | None
    engine: str | None
    versions: Facts
    source: "Provenance | None" = None
    warnings: tuple[str, ...] = ()
    _old_ages: OldAges = field(default=(), repr=False)
    """The data about and above the last fitted age, against which a closure is checked."""
    _step: Step = field(default=Step(), repr=False, compare=False)
    date: datetime.date | None = None
    _years_on: int | None = field(default=0, repr=False)
    """How long after the date the result stands; None if it stands at no one time."""


def step_of(provenance: Provenance) -> Step:
    """The typed record of the calculation that a provenance is of."""
    return provenance._step


def with_step(provenance: Provenance, step: Step) -> Provenance:
    """The provenance of the same result, made in another way."""
    return replace(provenance, _step=step)


def noted(provenance: Provenance, warnings: Iterable[str]) -> Provenance:
    """The provenance with more warnings, each kept once."""
    return replace(provenance, warnings=tuple(dict.fromkeys([*provenance.warnings, *warnings])))


def years_on(provenance: Provenance) -> int | None:
    """The time T at which a dated result stands; None if there is no one such time."""
    return provenance._years_on


def standing(provenance: Provenance, date: datetime.date | None, *times: int | None) -> Provenance:
    """The provenance with this date, for a result made of figures at these times after it."""
    return replace(
        provenance, date=date, _years_on=times[0] if len(times) == 1 else None if date else 0
    )


def old_ages_of(provenance: Provenance) -> OldAges:
    """The data against which the closure of a result's rates is checked."""
    return provenance._old_ages


def without_old_ages(provenance: Provenance) -> Provenance:
    """The provenance of rates whose end is no longer that of the fitted population."""
    return replace(provenance, _old_ages=())


def made_with(provenance: Provenance) -> dict[str, object]:
    """The seed and the engine, where there are any, as facts to print."""
    facts = {"seed": provenance.seed, "engine": provenance.engine}
    return {label: fact for label, fact in facts.items() if fact is not None}


def record(
    settings: Mapping[str, object],
    *,
    seed: int | None = None,
    engine: str | None = None,
    versions: Mapping[str, str] | None = None,
    source: Provenance | None = None,
    warnings: Iterable[str] = (),
    old_ages: OldAges = (),
    step: Step = Step(),
    date: datetime.date | None = None,
    T: int | None = 0,
) -> Provenance:
    """Provenance for a result made now. Seed, engine, versions and date default to the source's.

    The result stands ``T`` years after the date or, with None, at no one time.

    ``warnings`` are those raised on the way, from ``listening``; the source's come before them.
    """
    current = {
        "stmomo-bridge": VERSION,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "pandas": pd.__version__,
    }
    if source is not None:
        seed = source.seed if seed is None else seed
        engine = engine or source.engine
        current = {**source.versions, **current}
        warnings = [*source.warnings, *warnings]
        old_ages = old_ages or source._old_ages
        date = date or source.date
    current.update(versions or {})
    said = tuple(dict.fromkeys(warnings))
    made = Facts(settings), seed, engine, Facts(current), source, said, old_ages, step
    return Provenance(*made, date, T if date else 0)


@dataclass(frozen=True, eq=False, repr=False)
class Frozen(Extensible):
    """Base of immutable values: array fields become read-only."""

    def __post_init__(self) -> None:
        held = vars(self)
        for name, value in held.items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                held[name] = frozen(value)


def recast(kind: Callable[..., _Made], value: object, base: type, /, **own: object) -> _Made:
    """An object of another ``kind``, from a value's fields as a ``base`` and those given."""
    return kind(**{each.name: getattr(value, each.name) for each in fields(base)} | own)


class Result(Frozen, ABC):
    """An immutable value that prints well and converts to pandas."""

    @abstractmethod
    def _describe(self) -> tuple[str, Mapping[str, object]]:
        """A title, and the labelled facts to print under it."""

    def _table(self) -> pd.DataFrame | None:
        """A small table to print under the facts."""
        return None

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """The result as a new DataFrame."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on this result, its sources' included. They print with it."""
        provenance = getattr(self, "provenance", None)
        return () if provenance is None else provenance.warnings

    def _noted(self, warnings: Sequence[str]) -> Self:
        """The result with these warnings too."""
        if not warnings:
            return self
        result = copy(self)
        vars(result)["provenance"] = noted(vars(self)["provenance"], warnings)
        return result

    def __repr__(self) -> str:
        return printed(self, self.warnings)

    def _repr_html_(self) -> str:
        title, facts = described(self)
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(str(fact))}</td></tr>"
            for label, fact in facts.items()
        )
        table = self._table()
        below = "" if table is None else sums_in_full(table).to_html(max_rows=60)
        for message in self.warnings:
            below += f"<p><strong>Warning:</strong> {html.escape(message)}</p>"
        return f"<p><strong>{html.escape(title)}</strong></p><table>{rows}</table>{below}"


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Result)


def described(result: Result) -> tuple[str, Mapping[str, object]]:
    """The title and the facts that a result prints."""
    title, facts = result._describe()
    made = getattr(result, "provenance", None)
    if made is None or made.date is None:
        return title, facts
    words = in_words(made.date)
    if (T := made._years_on) is None:
        words += " at time 0"
    elif T:
        words = f"{in_words(anniversary(made.date, T))}, which is T={T} from {words}"
    rest = {label: fact for label, fact in facts.items() if label != "valuation date"}
    return title, {"valuation date": words, **rest}


def with_date(result: _Result, date: datetime.date) -> _Result:
    """The same figures, with a valuation date on record."""
    made, dated = getattr(result, "provenance"), copy(result)
    settings = Facts({**made.settings, "date": date.isoformat()})
    vars(dated)["provenance"] = replace(made, settings=settings, date=date)
    return dated


def printed(result: Result, warnings: Iterable[str]) -> str:
    """What a result prints, with these warnings under it."""
    title, facts = described(result)
    width = max(map(len, facts), default=0)
    lines = [title, *(f"  {label:<{width}}  {fact}" for label, fact in facts.items())]
    if (table := result._table()) is not None:
        lines += ["", sums_in_full(table).to_string(max_rows=60)]
    for message in warnings:
        lines += ["", textwrap.fill(f"Warning: {message}", 100, break_on_hyphens=False)]
    return "\n".join(lines)


def printed_table(result: Result) -> pd.DataFrame | None:
    """The table that a result prints under its facts."""
    return result._table()


def with_warnings(result: _Result, warnings: Sequence[str]) -> _Result:
    """The result with these warnings too."""
    return result._noted(warnings)


def keeps_warnings(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Have a function's result keep the warnings that the call raises."""

    @wraps(function)
    def keeping(*given: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        with listening() as heard:
            result = function(*given, **named)
        return result._noted(heard)

    return keeping


def span(labels: Sequence[int] | Ints) -> str:
    """``35-90`` for a run of ages or years."""
    return f"{labels[0]}-{labels[-1]}" if len(labels) > 1 else f"{labels[0]}"
