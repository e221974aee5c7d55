"""The columns of a policy table, from cells as people write them, with every fault at once."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import refusal
from ..data._labels import OLDEST
from ._checker import (
    FLAG_WORDS,
    SEXES,
    Checker,
    Column,
    Mask,
    among,
    blank,
    sex_reader,
    without_unit,
)
from ._numbers import Cell
from ._policy_gao import gao_columns
from ._sheets import listed

PRODUCTS = ("unit-linked", "term", "annuity", "gao")
UNIT_LINKED, TERM, ANNUITY, GAO = range(4)
_PRODUCT_WORDS = (
    r"unitlinked(endowment)?|ul",
    r"term(life)?((as|in)surance)?",
    r"(immediate)?(life)?annuity",
    r"ga[or]|guaranteedannuity(option|rate)",
)
_LARGEST_AMOUNT = 1e18
_LARGEST_COUNT = 1e10


def default_word(name: str, given: object) -> str:
    """The user's product or sex for the rows that give none."""
    choices = {"product": (among(_PRODUCT_WORDS), PRODUCTS), "sex": (sex_reader([]), SEXES)}
    read, known = choices[name]
    if not isinstance(given, str) or read(given) < 0:
        raise refusal(name, f"must be one of {listed(known)}; got {checks.shown(given)}")
    return known[read(given)]


def has_options(cells: Iterable[Cell]) -> bool:
    """Whether any of these products is an annuity option."""
    return GAO in map(among(_PRODUCT_WORDS), set(cells))


class PolicyChecker(Checker):
    """Turns a book's columns into arrays. ``words`` fill the empty cells of their columns."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        words: Mapping[str, Cell],
        rows: pd.Index | Ints,
        decimal: str | None,
        unit: str = "row",
        percent: Collection[str] = (),
    ) -> None:
        columns, self._percent = dict(columns), percent
        for name, word in words.items():
            cells = columns.get(name, [""] * len(rows))
            columns[name] = [word if cell == "" else cell for cell in cells]
        super().__init__(columns, rows, decimal, unit)

    def _numbers(self, name: str) -> tuple[Floats, Mask]:
        """The values, and where the cell is empty."""
        years = name in ("age", "term", "entry_age", "policy_term", "duration")
        values, empty, signed = self.parsed(name, without_unit if years else None)
        self.fault(name, np.flatnonzero(signed), "must not be a percentage; give the sum itself")
        return np.where(signed, np.nan, values), empty

    def _require(self, name: str, rule: str, values: Floats, holds: Mask, lacking: Mask) -> None:
        self.require(name, rule, values, holds)
        self.fault(name, np.flatnonzero(lacking), "is missing")

    def _first_of(self, *names: str) -> str:
        return next((name for name in names if name in self._columns), names[0])

    def _age_and_term(self, dated: Mask) -> tuple[Floats, Floats, Mask]:
        """As of today, and where no term is given.

        An age from entry is that at the policy's last anniversary.
        """
        name = self._first_of("duration", "duration_months")
        passed, empty = self._numbers(name)
        empty = empty & (name in self._columns)
        self._require(name, "must not be negative", passed, passed >= 0, empty)
        passed = np.where(passed >= 0, passed, 0.0) / (1 if name == "duration" else 12)
        name = self._first_of("age", "entry_age")
        age, empty = self._numbers(name)
        today = age + np.floor(passed) * (name == "entry_age")
        whole = (age >= 0) & (today <= OLDEST) & (np.floor(age) == age)
        self._require(name, f"must be a whole number from 0 to {OLDEST}", age, whole, empty)
        name = self._first_of("term", "policy_term")
        term, empty = self._numbers(name)
        least, left = ("0", term) if name == "term" else ("the duration", term - passed)
        rule = f"must be above {least} and at most {OLDEST} years, or empty for a life annuity"
        self._require(name, rule, term, (left > 0) & (term <= OLDEST), empty & dated)
        return today, left, empty

    def _counts(self) -> tuple[Floats | None, Floats | float]:
        """The number of policies in each row, if given, and by what to multiply the row's sums."""
        if (name := self._first_of("count", "policies_summed")) not in self._columns:
            return None, 1.0
        count, empty = self._numbers(name)
        within = (count >= 0) & (count <= _LARGEST_COUNT)
        self._require(name, f"must be from 0 to {_LARGEST_COUNT:g}", count, within, empty)
        return count, count if name == "count" else 1.0

    def arrays(self, source: str, defaults: Mapping[str, float]) -> dict[str, object]:
        """The fields of ``Policies``, or a ``PolicyError``. ``defaults`` serve annuity options."""
        product = self.codes("product", among(_PRODUCT_WORDS), f"one of {listed(PRODUCTS)}")
        sex = self.codes("sex", sex_reader(self._distinct["sex"][1]), " or ".join(SEXES))
        unit_linked, other = product == UNIT_LINKED, product > UNIT_LINKED
        age, term, no_term = self._age_and_term(unit_linked | (product == TERM))
        gao, options = product == GAO, None
        if gao.any():
            term, options = gao_columns(
                self, defaults, gao, (product >= 0) & ~gao, age, term, no_term, self._percent
            )
        amount, empty = self._numbers("amount")
        rule = f"must be from 0 to {_LARGEST_AMOUNT:g}"
        self._require("amount", rule, amount, (amount >= 0) & (amount <= _LARGEST_AMOUNT), empty)
        floor, empty = self._numbers("guarantee")
        lacking = empty & unit_linked & ("guarantee" in self._columns)
        self._require("guarantee", rule, floor, (floor >= 0) & (floor <= _LARGEST_AMOUNT), lacking)
        misplaced = other & (floor > 0)
        self.require("guarantee", "goes only with a unit-linked policy", floor, ~misplaced)
        linked = self._linked(unit_linked, gao)
        count, times = self._counts()
        self._one_currency(("amount", "guarantee"))
        self._raise(source)
        return {
            "_product": product,
            "_sex": sex,
            "age": age.astype(np.int64),
            "term": term,
            "amount": times * amount,
            "guarantee": times * np.where(unit_linked, np.where(empty, amount, floor), 0.0),
            "linked": linked,
            "count": count,
            "_gao_columns": options,
        }

    def _linked(self, unit_linked: Mask, gao: Mask) -> Mask:
        if "linked" not in self._columns:
            return unit_linked | gao
        read = among(FLAG_WORDS)
        flag = self.codes("linked", lambda c: 2 if blank(c) else read(c), "yes or no")
        rule = "must be yes or empty for a unit-linked policy"
        self.fault("linked", np.flatnonzero(unit_linked & (flag == 0)), rule)
        return unit_linked | (flag == 1) | (gao & (flag != 0))
