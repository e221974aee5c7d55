"""A book of policies: from a DataFrame, a file or the thesis's generator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import DataError, DataWarning, listening, warn
from .._base.options import with_options
from .._base.spelling import spelled
from .._base.streams import Seed, as_stream
from ..data import _axes
from ..data._table import Table, read_as
from ..readers._checker import SEXES, as_cell
from ..readers._files import File
from ..readers._numbers import Cell, is_number, text
from ..readers._policy_columns import ANNUITY, GAO, PRODUCTS, PolicyChecker, default_word
from ..readers._policy_gao import (
    TIMINGS,
    GaoColumns,
    GaoDefaults,
    changed_defaults,
    checked_defaults,
)
from ..readers._policy_headings import POLICIES, locate_columns, names_in, percent_columns
from ..readers._records import IGNORE, TITLE_ROWS, Renames, frame_column
from ..readers._rows import packed
from ..readers._sheets import Sheet, read_long_sheets

_WORDS = ("product", "sex", "linked", "timing")


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Policies(Table):
    """Policies in force today, from a DataFrame with a row for each.

    ``product`` is ``"unit-linked"``, ``"term"``, ``"annuity"`` or ``"gao"``; ``age`` is in whole
    years and ``term`` in years from today, empty for an annuity for life. ``amount`` is today's
    fund, the sum paid on death, or the income a year. A unit-linked policy pays at least
    ``guarantee`` at its term: without that column, ``amount``. Where ``linked`` is true, the sum
    paid on death or the income moves with the asset.

    A ``"gao"`` is the option to turn a fund of ``amount`` into an annuity of ``conversion_rate``
    per unit, at ``retirement_age`` or else after ``term``. The fund moves with the asset unless
    ``linked`` is false. Each keyword for it is a column too.

    A row with a ``count`` is a model point: its sums are those of one policy in the table, and
    those of them all here. ``entry_age`` and ``policy_term`` serve in place of ``age`` and
    ``term`` beside a ``duration`` or ``duration_months``.

    Parameters
    ----------
    frame : DataFrame
        The policies.
    decimal : str, optional
        The decimal mark of numbers given as text, ``"."`` or ``","``. It is needed only where the
        numbers do not show which they have.
    columns : mapping, optional
        From the table's headings to the names of the columns that they hold, or to ``"ignore"``.
    product, sex : str, optional
        What stands wherever the table gives none.
    retirement_age, conversion_rate, take_up, lapse : float, optional
        The same for each ``"gao"``: the age at which it is exercised, the yearly pension per unit
        of fund, the chance that it is used if worth using (1), and the yearly rate of lapse (0).
    frequency, timing, guaranteed, escalation : optional
        The same for its annuity, with the meanings and defaults of ``calculate_annuity``.

    Attributes
    ----------
    age, term, amount, guarantee, linked : ndarray
        Those of each row, as of today.
    count : ndarray or None
        The number of policies that each row sums; None if each row is one.

    Notes
    -----
    The headings type, gender, maturity, benefit, sum assured, policy count, lives and policy number
    are understood too. Rows with one ``id`` are all valued. Any other column draws a warning. A
    heading in another unit, such as "term (months)", is refused, and so are "#N/A" and a mixture of
    currency signs. Under a heading with a % sign, an option's rate of 9 is 9%, and a number that
    could also be the fraction, such as 0.11, is a fault. A heading named in ``columns`` gives no
    unit.

    Where an option has both ``retirement_age`` and ``term``, they must agree within a year, and
    ``term`` holds. In the rows of other products, the options' columns must be empty or 0.

    With a duration, the age is that at the policy's last anniversary. ``to_frame()`` names the
    count ``policies_summed``, a column that is read without multiplying the sums again; use that
    name too for a file whose sums are totals already.
    """

    _product: Ints
    _sex: Ints
    age: Ints
    term: Floats
    amount: Floats
    guarantee: Floats
    linked: NDArray[np.bool_]
    count: Floats | None = None
    _gao_columns: Floats | None = None
    """A row of ``GaoColumns`` for each policy, in a book with annuity options."""

    @with_options()
    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        decimal: str | None = None,
        columns: Renames = None,
        product: str | None = None,
        sex: str | None = None,
        **options: Unpack[GaoDefaults],
    ) -> None:
        checks.instance("frame", frame, pd.DataFrame, "a DataFrame (for a file use read_policies)")
        header, defaults = [str(name) for name in frame.columns], _defaults(product, sex)
        renames, for_options = POLICIES.renames(columns), checked_defaults(options)

        def distinct(column: int) -> list[Cell]:
            return [as_cell(value) for value in frame.iloc[:, column].unique()]

        with listening() as heard:
            found = locate_columns("the DataFrame", header, renames, defaults, distinct)
        if frame.empty:
            raise DataError("the DataFrame has no policies")
        cells = {
            name: frame_column(frame.iloc[:, at], name, name not in _WORDS)
            for name, at in found.items()
        }
        rows, percent = frame.index.to_flat_index(), percent_columns(header, renames).values()
        checker = PolicyChecker(cells, defaults, rows, decimal, percent=percent)
        made = _checked(checker, "the DataFrame", for_options)
        vars(self).update(vars(read_as(made, (), heard)))

    def __len__(self) -> int:
        return self.age.size

    def _take(self, rows: Ints | NDArray[np.bool_]) -> "Policies":
        held = vars(self).items()
        return self._with(**{name: each[rows] for name, each in held if type(each) is np.ndarray})

    @property
    def _headcount(self) -> str:
        """The number of policies, in words."""
        if self.count is None:
            return f"{len(self):,}"
        return f"{round(self.count.sum(), 2):,.15g} in {len(self):,} model points"

    @property
    def _products(self) -> tuple[str, ...]:
        return PRODUCTS[:GAO] if self._gao_columns is None else PRODUCTS

    @property
    def _options(self) -> GaoColumns:
        assert self._gao_columns is not None
        return GaoColumns(*self._gao_columns.T)

    def to_frame(self) -> pd.DataFrame:
        """The rows, in the form that ``Policies`` and ``read_policies`` take.

        A model point has the sums of all its policies, and their number as ``policies_summed``.
        """
        columns = {
            "product": pd.Categorical.from_codes(self._product, self._products),
            "age": self.age,
            "sex": pd.Categorical.from_codes(self._sex, SEXES),
            **{name: getattr(self, name) for name in ("term", "amount", "guarantee", "linked")},
            **({} if self.count is None else {"policies_summed": self.count}),
        }
        if self._gao_columns is not None:
            terms = self._options._asdict()
            advance = np.nan_to_num(terms.pop("advance"), nan=-1).astype(np.int64)
            columns["retirement_age"] = np.where(self._product == GAO, self.age + self.term, np.nan)
            columns |= {**terms, "timing": pd.Categorical.from_codes(advance, TIMINGS)}
        return pd.DataFrame(columns, copy=True).rename_axis("policy")

    def _contents(self) -> tuple[str, Mapping[str, object]]:
        ages = f"{self.age.min()}-{self.age.max()}"
        return "Policies", {"policies": self._headcount, "ages": ages}

    def _table(self) -> pd.DataFrame:
        count = np.ones(len(self)) if self.count is None else self.count
        sums = {"policies": count, "female": count * self._sex, "linked": count * self.linked}
        sums["amount"] = self.amount
        totals = {name: np.bincount(self._product, v, len(PRODUCTS)) for name, v in sums.items()}
        table = pd.DataFrame(totals, PRODUCTS)
        return table[table["policies"] > 0].apply(lambda column: column.map("{:,.0f}".format))


def _checked(checker: PolicyChecker, source: str, defaults: Mapping[str, float]) -> Policies:
    policies = _assembled(checker.arrays(source, defaults))
    if policies._gao_columns is None and (given := changed_defaults(defaults)):
        doubt = f"{source} has no 'gao', so {spelled(given[0], ...)} plays no part"
        warn(doubt, DataWarning)
        return read_as(policies, (), [doubt])
    return policies


def _assembled(arrays: Mapping[str, object]) -> Policies:
    policies = object.__new__(Policies)
    _axes.fill(policies, **arrays)
    return policies


def _defaults(product: str | None, sex: str | None) -> dict[str, Cell]:
    given = {"product": product, "sex": sex}
    return {name: default_word(name, word) for name, word in given.items() if word is not None}


def _shape(row: Sequence[Cell]) -> list[bool | None]:
    """For each cell up to the last that is filled, whether it is a number; None if it is empty."""
    shape = [None if cell == "" else is_number(cell) for cell in row]
    return shape[: max((at + 1 for at, cell in enumerate(row) if cell != ""), default=0)]


def _located(sheets: list[Sheet], renames: Mapping[str, str], fewest: int) -> tuple[Sheet, int]:
    """The one sheet with policies, and the position of its header."""

    def score(row: Sequence[Cell]) -> int:
        return 2 * (len(set(names_in(row, renames)) - {None, "id", IGNORE}) >= fewest)

    def like_a_policy(row: Sequence[Cell]) -> bool:
        return sum(map(is_number, row)) > 1 and _shape(row) in shapes

    table, at = POLICIES.located(sheets, score)
    shapes = [_shape(row) for row in table.rows[at + 1 : at + TITLE_ROWS]]
    POLICIES.require_no_strays(sheets, table, at, like_a_policy, depth=1)
    return table, at


@with_options()
def read_policies(
    path: File,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    columns: Renames = None,
    product: str | None = None,
    sex: str | None = None,
    **options: Unpack[GaoDefaults],
) -> Policies:
    """Policies from a CSV file or a workbook, with the columns and the options of ``Policies``.

    Title rows above the header are passed over; every row below it must be a policy. All faults
    are reported together, in a ``PolicyError``.

    Parameters
    ----------
    path : str, path or open file
        The file.
    sheet : str, optional
        The sheet of a workbook that has policies on several.
    decimal : str, optional
        The decimal mark of numbers given as text, ``"."`` or ``","``. It is needed only where the
        numbers do not show which they have.
    columns : mapping, optional
        From the table's headings to the names of the columns that they hold, or to ``"ignore"``.
    product, sex : str, optional
        What stands wherever the table gives none.

    Returns
    -------
    Policies
        The book, which prints how it was read.
    """
    renames, defaults = POLICIES.renames(columns), _defaults(product, sex)
    for_options = checked_defaults(options)
    with listening() as heard:
        table, at = _located(read_long_sheets(path, sheet), renames, 2 if defaults else 3)
        header, rows = table.rows[at][: len(_shape(table.rows[at]))], packed(table.rows[at + 1 :])
        if not rows:
            raise DataError(f"{table.place()} has a header but no policies")
        empty = [c for c, cell in enumerate(header) if cell == "" and set(rows.column(c)) == {""}]
        found = locate_columns(table.place(), header, renames, defaults, rows.column, empty)
    lines, unit = table.lines[at + 1 :], "row" if table.name else "line"
    held = {name: rows.column(c) for name, c in found.items()}
    percent = percent_columns(header, renames).values()
    checker = PolicyChecker(held, defaults, np.array(lines), decimal, unit, percent)
    checker.overlong(rows.filled_from(len(header)).tolist())
    read = [text(header[c]) + f" as {name}" * (header[c] != name) for name, c in found.items()]
    reading = [("file", table.file), ("sheet", table.name), ("columns", ", ".join(read))]
    return read_as(_checked(checker, table.place(), for_options), reading, heard)


def generate_policies(n: int = 10_000, *, seed: Seed = None) -> Policies:
    """The book of Viviano's table 4.1, with each feature drawn uniformly.

    Ages are 55 to 65, and terms 10, 15, ..., 30 years. All benefits are linked to the asset:
    a fund of 100 with a guarantee of 100, a sum of 100 on death, or 10 a year for life.

    Parameters
    ----------
    n : int, default 10,000
        The number of policies.
    seed : int or RandomStream, optional
        By default a new one.

    Returns
    -------
    Policies
        The book.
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
