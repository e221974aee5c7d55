"""What every result has in common."""

import html
import platform
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .arrays import frozen
from .version import VERSION


class Facts(Mapping[str, Any]):
    """A read-only mapping that, unlike a mapping proxy, can be sent to another process."""

    def __init__(self, items: Mapping[str, Any] | None = None) -> None:
        self._items = dict(items or {})

    def __getitem__(self, key: str) -> Any:
        return self._items[key]

    def __iter__(self) -> Any:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Provenance:
    """How a result was made: enough to make it again."""

    settings: Facts
    seed: int | None
    engine: str | None
    versions: Facts
    source: "Provenance | None" = None
    """The provenance of the result that this one was computed from."""


def made_with(provenance: Provenance) -> dict[str, object]:
    """The seed and the engine, where there are any, as facts to print."""
    facts = {"seed": provenance.seed, "engine": provenance.engine}
    return {label: fact for label, fact in facts.items() if fact is not None}


def record(
    settings: Mapping[str, Any],
    *,
    seed: int | None = None,
    engine: str | None = None,
    versions: Mapping[str, str] | None = None,
    source: Provenance | None = None,
) -> Provenance:
    """Provenance for a result made now. Seed, engine and versions default to the source's."""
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
    return Provenance(Facts(settings), seed, engine, Facts({**current, **(versions or {})}), source)


@dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """Base of immutable values: array fields become read-only."""

    def __post_init__(self) -> None:
        held = vars(self)
        for name, value in held.items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                held[name] = frozen(value)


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

    def __repr__(self) -> str:
        title, facts = self._describe()
        width = max(map(len, facts), default=0)
        lines = [title, *(f"  {label:<{width}}  {fact}" for label, fact in facts.items())]
        table = self._table()
        return "\n".join(lines if table is None else [*lines, "", table.to_string(max_rows=60)])

    def _repr_html_(self) -> str:
        title, facts = self._describe()
        rows = "".join(
            f"<tr><th>{html.escape(label)}</th><td>{html.escape(str(fact))}</td></tr>"
            for label, fact in facts.items()
        )
        table = self._table()
        below = "" if table is None else table.to_html(max_rows=60)
        return f"<p><strong>{html.escape(title)}</strong></p><table>{rows}</table>{below}"


def span(labels: Any) -> str:
    """``35-90`` for a run of ages or years."""
    return f"{labels[0]}-{labels[-1]}" if len(labels) > 1 else f"{labels[0]}"
