"""What a command has to show, in a form that every kind of output can use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import pandas as pd

import stmomo_bridge as sb

from .._base.errors import warn
from ..data._table import reading_of
from ._groups import Keywords
from ._options import Refinable, Refinement


class Workbook(NamedTuple):
    """The rows that open a workbook's first sheet, the other sheets, and their number formats."""

    first: str
    rows: Sequence[Sequence[object]]
    sheets: Mapping[str, pd.DataFrame]
    formats: Mapping[str, str] = {}
    """By a column's heading, or by the label that starts one of ``rows``."""


@dataclass(frozen=True)
class Answer:
    """A result, which prints itself and gives its main table, with what goes beside it."""

    result: Any
    figures: Mapping[str, object]
    """The head of the JSON. DataFrames among them are sheets of a workbook too."""
    plot: Callable[[], Any]
    shown: pd.DataFrame | None = None
    """A table to print under the result."""
    reported: Keywords = field(default_factory=dict)
    """For a valuation, the arguments of ``write_page``."""
    basis: Mapping[str, object] = field(default_factory=dict)
    """The mortality and the seed, which a result does not always name."""
    text: Callable[[], str] | None = None
    """What to print in place of the result."""
    table: Callable[[], pd.DataFrame] | None = None
    """What a CSV file holds in place of the result's ``to_frame()``."""
    workbook: Callable[[], Workbook] | None = None
    """What a workbook holds in place of the result's facts and the figures."""

    def __post_init__(self) -> None:
        # Those of a loaded result have not been raised in this run. Each is shown only once.
        for message in self.result.warnings:
            warn(message)

    def on(self, *tables: object) -> "Answer":
        """The answer, saying how those of the ``tables`` that come from files were read."""
        lines = (", ".join(f"{label} {text}" for label, text in reading_of(t)) for t in tables)
        read = "; ".join(dict.fromkeys(filter(None, (*lines, str(self.basis.get("read", ""))))))
        return replace(self, basis={**self.basis, "read": read}) if read else self


def of_distribution(value: "sb.Distribution", **more: object) -> Answer:
    """A distribution's figures, each with its standard error."""
    figures = {name: getattr(value, name)() for name in ("mean", "standard_error", "std")}
    figures |= {"nsim": value.nsim, "n_basis": value.n_basis, "statistics": value.statistics()}
    return Answer(value, figures | more, value.hist, reported={"result": value})


def of_refined(
    result: Refinable, refinement: Refinement, answer: Callable[[Refinable], Answer]
) -> Answer:
    """The answer, refined if that was asked for. A report's R code is for the result as it was."""
    made = answer(refined := refinement.of(result))
    if refined is result or not made.reported:
        return made
    return replace(made, reported={**made.reported, "unrefined": result})


def of_table(result: Any, *measures: str, reported: bool = True) -> Answer:
    """The named figures of a result, and its table."""
    figures = {**{name: getattr(result, name) for name in measures}, "table": result.to_frame()}
    return Answer(result, figures, result.plot, reported={"result": result} if reported else {})
