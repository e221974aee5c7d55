"""A book of policies: from a DataFrame, a file or the thesis's generator."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.errors import DataError, InputError
from ..._base.results import Result
from ...data import _axes
from ...data._files import File
from ...data._sheets import Sheet, listed, read_sheets
from ...scenarios._streams import Seed, as_stream
from ._columns import ANNUITY, PRODUCTS, SEXES, Checker, as_cell, heading, locate_columns

_TITLE_ROWS = 50


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Policies(Result):
    """Policies in force today, from a DataFrame with a row for each.

    ``product`` is ``"unit-linked"``, ``"term"`` or ``"annuity"``; ``age`` is in whole years and
    ``term`` in years from today, empty for an annuity for life. ``amount`` is today's fund, the
    sum paid on death, or the income a year. A unit-linked policy pays at least ``guarantee`` at
    its term: without that column, ``amount``. Where ``linked`` is true, the sum paid on death or
    the income moves with the asset. ``decimal`` is the decimal mark of numbers given as text.
    """

    _product: Ints
    _sex: Ints
    age: Ints
    term: Floats
    amount: Floats
    guarantee: Floats
    linked: NDArray[np.bool_]

    def __init__(self, frame: pd.DataFrame, *, decimal: str | None = None) -> None:
        checks.instance("frame", frame, pd.DataFrame, "a DataFrame (for a file use read_policies)")
        found = locate_columns("the DataFrame", [str(name) for name in frame.columns])
        if frame.empty:
            raise DataError("the DataFrame has no policies")
        columns = {name: _cells(name, frame.iloc[:, at]) for name, at in found.items()}
        checker = Checker(columns, frame.index.to_flat_index(), decimal)
        _axes.fill(self, **checker.arrays("the DataFrame"))

    def __len__(self) -> int:
        return self.age.size

    def _take(self, rows: Any) -> "Policies":
        return _assembled({field.name: getattr(self, field.name)[rows] for field in fields(self)})

    def to_frame(self) -> pd.DataFrame:
        """A row for each policy, in the form that ``Policies`` and ``read_policies`` take."""
        columns = {
            "product": pd.Categorical.from_codes(self._product, PRODUCTS),
            "age": self.age,
            "sex": pd.Categorical.from_codes(self._sex, SEXES),
            **{name: getattr(self, name) for name in ("term", "amount", "guarantee", "linked")},
        }
        return pd.DataFrame(columns, copy=True).rename_axis("policy")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        ages = f"{self.age.min()}-{self.age.max()}"
        return "Policies", {"policies": f"{len(self):,}", "ages": ages}

    def _table(self) -> pd.DataFrame:
        sums = {"policies": None, "female": self._sex, "linked": self.linked, "amount": self.amount}
        table = pd.DataFrame(
            {name: np.bincount(self._product, values, 3) for name, values in sums.items()}, PRODUCTS
        )
        return table[table["policies"] > 0].apply(lambda column: column.map("{:,.0f}".format))


def _assembled(arrays: Mapping[str, Any]) -> Policies:
    policies = object.__new__(Policies)
    _axes.fill(policies, **arrays)
    return policies


def _cells(name: str, column: pd.Series) -> Any:
    if column.dtype.kind in "iuf" and name not in ("product", "sex", "linked"):
        return checks.floats(name, column)
    codes, values = pd.factorize(column.to_numpy(dtype=object))
    return np.array([*map(as_cell, values), ""], dtype=object)[codes].tolist()


def _header_row(sheet: Sheet) -> int | None:
    for at, row in enumerate(sheet.rows[:_TITLE_ROWS]):
        if len({heading(cell) for cell in row[:200]} - {None, "id"}) >= 3:
            return at
    return None


def read_policies(path: File, *, sheet: str | None = None, decimal: str | None = None) -> Policies:
    """Policies from a CSV file or a workbook with the columns of ``Policies``.

    Title rows above the header are passed over; every row below it must be a policy. All faults
    are reported together, in a ``PolicyError``. ``decimal`` (``"."`` or ``","``) is needed only
    where the numbers do not show which mark the file has.
    """
    sheets = read_sheets(path, sheet)
    tables = [(table, at) for table in sheets if (at := _header_row(table)) is not None]
    if not tables:
        raise DataError(
            f"{sheets[0].file} has no header row that names the columns product, age, sex, "
            "term and amount"
        )
    if len(tables) > 1:
        raise InputError(
            f"{sheets[0].file} has policies on the sheets {listed(t.name for t, _ in tables)}; "
            "choose one with sheet="
        )
    table, at = tables[0]
    header, rows = table.rows[at], table.rows[at + 1 :]
    found = locate_columns(table.place(), header)
    if not rows:
        raise DataError(f"{table.place()} has a header but no policies")
    columns = {name: [row[c] if c < len(row) else "" for row in rows] for name, c in found.items()}
    checker = Checker(columns, table.lines[at + 1 :], decimal, "row" if table.name else "line")
    width = max(c for c, cell in enumerate(header) if cell != "") + 1
    long = [i for i, row in enumerate(rows) if len(row) > width and any(row[width:])]
    problem = "has more cells than the header; put quotes round numbers that hold the separator"
    checker.fault("the row", np.array(long, dtype=np.int64), problem)
    return _assembled(checker.arrays(table.place()))


def generate_policies(n: int = 10_000, *, seed: Seed = None) -> Policies:
    """The book of Viviano's table 4.1, with each feature drawn uniformly.

    Ages are 55 to 65, and terms 10, 15, ..., 30 years. All benefits are linked to the asset:
    a fund of 100 with a guarantee of 100, a sum of 100 on death, or 10 a year for life.
    """
    n = checks.integer("n", n, minimum=1)
    checks.fits_in_memory(f"{n:,} policies", 20.0 * n, "lower n")
    draws = as_stream(seed).uniform(4 * n).reshape(n, 4) * [3, 2, 11, 5]
    product, sex, age, term = draws.astype(np.int64).T
    return _assembled(
        {
            "_product": product,
            "_sex": sex,
            "age": 55 + age,
            "term": np.where(product == ANNUITY, np.nan, 10.0 + 5 * term),
            "amount": np.array([100.0, 100.0, 10.0])[product],
            "guarantee": np.array([100.0, 0.0, 0.0])[product],
            "linked": np.ones(n, dtype=bool),
        }
    )
