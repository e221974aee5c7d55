"""The columns of a table of members, from cells as people write them, with every fault at once."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import DataWarning, refusal, warn
from .._base.spelling import spelled
from ..data._labels import plain
from ._checker import (
    FLAG_WORDS,
    SEXES,
    Checker,
    Column,
    Mask,
    among,
    as_cell,
    as_rate,
    as_sum,
    blank,
    sex_reader,
    without_unit,
)
from ._dates import NO_DATE, ORDERS, DateColumn, day_of
from ._member_headings import PERIODS, in_percent, in_thousands, order_in, period_in
from ._member_options import MemberDefaults, MemberOptions
from ._numbers import Cell, Share, text
from ._sheets import listed

STATUSES = ("pensioner", "deferred", "dependant")
PENSIONER, DEFERRED, DEPENDANT = range(3)
_Array = TypeVar("_Array", Floats, Ints)

_STATUS = among(
    (
        r"(current)?pensioners?|p|pen|pens|ret(ired|iree)?|(pension)?inpay(ment)?|annuitant",
        r"(deferred|preserved)(s|members?|pensioners?)?|def|vestedterminated|terminatedvested",
        r"(depend[ae]nt|(surviving)?spouse|widow(er)?|survivor)s?(pension(er)?)?|dep|beneficiary",
    )
)
_MARRIED = among(
    (
        rf"{FLAG_WORDS[0]}|nein|non|s|single|(un|not)married|divorced|widow(ed|er)?",
        rf"{FLAG_WORDS[1]}|ja|oui|m|married|civilpartner(ship)?",
    )
)
_DATES = ("birth_date", "spouse_birth_date", "guarantee_end")
_RANGES = {
    "pension": (0, 1e12),
    "count": (0, 1e10),
    "retirement_age": (16, 100),
    "increase": (-0.1, 0.25),
    "revaluation": (-0.1, 0.25),
    "reversion": (0, 1),
    "married": (0, 1),
}
_LARGEST_FRACTION = {"increase": 0.15, "revaluation": 0.15, "reversion": 1, "married": 1}
"""A bare number up to this size looks like a fraction, and a larger one like a percentage."""
_PLACEHOLDERS = np.array(["1899-12-30", "1899-12-31", "1900-01-01"], "M8[D]").view(np.int64)
_OLDEST, _YOUNGEST, _WIDEST_GAP = 120, 16, 30
_RISES = ("increase", "revaluation")
_RISE = re.compile(r"(?i).*\b[clr]pi|(fixed )?\d([.,]\d+)? ?%|0[.,]0\d*[1-9]")
_SAMPLE = 200


def resembled(column: Column) -> str | None:
    """``status`` or ``increase``, if that is what a column's cells look like."""
    spread = (column[at] for at in range(0, len(column), 1 + len(column) // _SAMPLE))
    cells = [text(cell)[:100] for cell in map(as_cell, spread) if not blank(cell)]
    statuses = [_STATUS(cell) for cell in cells]
    if 2 * sum(code >= 0 for code in statuses) > len(cells) and DEFERRED in statuses:
        return "status"
    rises = [bool(_RISE.match(cell)) for cell in cells if as_rate(cell) not in (0, "0")]
    return "increase" if 2 * sum(rises) > len(rises) else None


def _meaning(name: str, word: object) -> Cell:
    """What a code stands for. A rise is exact, whatever the table's heading and decimal mark."""
    if name in _RISES:
        with suppress(ValueError):
            return Share(float(str(word).removesuffix("%")) / (100 if "%" in str(word) else 1))
    return str(word)


def checked_defaults(options: MemberDefaults) -> dict[str, float]:
    """The defaults that were given, as the arrays hold them."""
    defaults: dict[str, float] = {}
    for name, given in options.items():
        if given is None:
            continue
        if name in _DATES:
            defaults[name] = day_of(name, given)
        elif name == "spouse_age_gap":
            defaults[name] = checks.number(name, given, minimum=-_WIDEST_GAP, maximum=_WIDEST_GAP)
        elif name in _RANGES:
            least, most = _RANGES[name]
            given = float(given) if name == "married" and isinstance(given, bool) else given
            defaults[name] = checks.number(name, given, minimum=least, maximum=most)
        elif name in ("sex", "spouse_sex", "status"):
            read, known = (_STATUS, STATUSES) if name == "status" else (sex_reader([]), SEXES)
            code = read(given) if isinstance(given, str) else -1
            defaults[name] = code if code >= 0 else known.index(checks.choice(name, given, known))
    if defaults.keys() >= {"spouse_age_gap", "spouse_birth_date"}:
        raise refusal("spouse_age_gap", f"cannot be given with {spelled('spouse_birth_date')}")
    return defaults


def _check_meanings(options: MemberOptions) -> None:
    for name, kind, allowed in (
        ("codes", Mapping, ("sex", "spouse_sex", "status", "married", *_RISES)),
        ("percent", bool, tuple(_LARGEST_FRACTION)),
    ):
        by = options.get(name) or {}
        sound = isinstance(by, Mapping) and all(
            k in allowed and isinstance(by[k], kind) for k in by
        )
        if not sound:
            what = "True or False" if kind is bool else "a dict of codes and their meanings"
            raise refusal(name, f"must be a dict from any of {listed(allowed)} to {what}")


class MemberChecker(Checker):
    """Turns a scheme's columns into arrays. ``reading`` then says what was assumed on the way."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        headings: Mapping[str, Cell],
        rows: pd.Index | Ints,
        options: MemberOptions,
        unit: str = "row",
    ) -> None:
        self._defaults, self._options, self._headings = checked_defaults(options), options, headings
        _check_meanings(options)
        self._empty: dict[str, Mask] = {}
        super().__init__(columns, rows, options.get("decimal"), unit)
        for name, meanings in (options.get("codes") or {}).items():
            if name in self._distinct:
                meant = {plain(str(code)): _meaning(name, word) for code, word in meanings.items()}
                at, cells = self._distinct[name]
                self._distinct[name] = at, [meant.get(plain(text(cell)), cell) for cell in cells]
        self.reading: list[tuple[str, str]] = []
        self._doubts: list[str] = []

    def _where(self, mask: Mask) -> str:
        rows = self._rows[mask]
        more = f" and {rows.size - 5:,} more" if rows.size > 5 else ""
        return f"{self._unit}{'s' * (rows.size > 1)} {', '.join(map(checks.shown, rows[:5]))}{more}"

    def _filled(self, name: str, values: _Array, empty: Mask, needed: Mask | bool) -> _Array:
        """The values with the user's default. Without one, a needed cell must not be empty."""
        self._empty[name] = empty
        if name in self._defaults:
            return np.where(empty, self._defaults[name], values).astype(values.dtype)
        fix = (
            "" if name in ("birth_date", "pension") else f"; give it, or pass {spelled(name, ...)}"
        )
        self.fault(name, np.flatnonzero(empty & needed), f"is missing{fix}")
        return values

    def _words(self, name: str, known: Sequence[str], needed: bool) -> Ints:
        """Each row's position among the known words, or below 0."""
        codes = np.full(self._rows.size, len(known))
        if name in self._distinct:
            read = _STATUS if name == "status" else sex_reader(self._distinct[name][1])
            allowed = f"{', '.join(known)} or a code that {spelled('codes', ...)} explains"
            codes = self.codes(name, lambda c: len(known) if blank(c) else read(c), allowed)
        empty = codes == len(known)
        return self._filled(name, np.where(empty, -1, codes), empty, needed)

    def _beside(self) -> Iterable[str]:
        return _RANGES

    def _within(self, name: str, values: Floats, matters: Mask | bool = True) -> None:
        least, most = _RANGES[name]
        style = ".0%" if name in _LARGEST_FRACTION else "g"
        wrong = np.flatnonzero(((values < least) | (values > most)) & matters)
        got = [f"{100 * v:g}%" if name in _LARGEST_FRACTION else f"{v:g}" for v in values[wrong]]
        rule = f"must be from {least:{style}} to {most:{style}}"
        self.fault(name, wrong, [f"{rule}; got {each}" for each in got])

    def _number(self, name: str, tidy: Callable[[Cell], Cell], needed: Mask | bool) -> Floats:
        values, empty, signed = self.parsed(name, tidy)
        self.fault(name, np.flatnonzero(signed), "must not be a percentage")
        self._within(name, values, needed & ~signed)
        return self._filled(name, values, empty, needed)

    def _share(self, name: str, otherwise: float) -> Floats:
        """A rate or a proportion as a fraction. A number that may be 100 times off is a fault."""
        kind = "yes, no, a chance" if name == "married" else "a rate such as 3%"
        coded = name in ("married", *_RISES)
        allowed = f"{kind} or a code that {spelled('codes', ...)} explains" if coded else None
        values, empty, signed = self.parsed(
            name, _as_flag if name == "married" else as_rate, allowed
        )
        said = (self._options.get("percent") or {}).get(name)
        percent = in_percent(self._headings.get(name, "")) if said is None else said
        bare = ~signed & (np.abs(values) > 0)
        unclear = bare & ((np.abs(values) <= _LARGEST_FRACTION[name]) == percent) & (said is None)
        if unclear.any():
            first = values[unclear][0]
            ways = [spelled("percent", {name: each}) for each in (True, False)]
            problem = (
                f"{first:g} may mean {first:g}% or {100 * first:g}%; write the % sign, or pass"
            )
            self.fault(name, np.flatnonzero(unclear), f"{problem} {ways[0]} or {ways[1]}")
        if percent and bare.any():
            values = np.where(bare, np.round(values / 100, 14), values)
            self.reading.append(("in percent", name))
        self._within(name, values, ~unclear)
        self._empty[name] = empty
        return np.where(empty, otherwise, values)

    def _pension(self) -> Floats:
        heading, said = self._headings["pension"], self._options.get("pension_per")
        period = period_in(heading) or "year"
        if said is not None:
            period = checks.choice("pension_per", said, PERIODS)
            if period_in(heading) not in (None, period):
                self._doubts.append(f"{text(heading)!r} is read as the pension for a {period}")
        self._one_currency(["pension"], heading)
        times = PERIODS[period] * (1000 if in_thousands(heading) else 1)
        if times > 1:
            thousands = " in thousands" * in_thousands(heading)
            self.reading.append(("amounts", f"per {period}{thousands}, multiplied by {times:,}"))
        return times * self._number("pension", as_sum, True)

    def _dates(self, today: datetime.date) -> dict[str, Ints]:
        said, first = self._options.get("date_order"), self._options.get("born_from")
        said = None if said is None else checks.choice("date_order", said, ORDERS)
        born = range(today.year - _OLDEST, today.year + 1)
        if first is not None:
            first = checks.integer("born_from", first, minimum=1880, maximum=today.year)
            born = range(first, first + 100)
        columns = {
            name: DateColumn(self._distinct[name][1], said or order_in(self._headings[name]))
            for name in _DATES
            if name in self._distinct
        }
        dates = {}
        for name in _DATES:
            days, empty = np.full(self._rows.size, NO_DATE), np.ones(self._rows.size, dtype=bool)
            if column := columns.get(name):
                years = range(today.year - 50, today.year + 50) if name == "guarantee_end" else born
                distinct, problems = column.days(columns.values(), years)
                self._spread(name, problems)
                at = self._distinct[name][0]
                days, empty = distinct[at], (distinct[at] == NO_DATE) & ~np.isin(at, list(problems))
                if column.forms:
                    self.reading.append(("dates", f"{name}: {', '.join(sorted(column.forms))}"))
                if column.half_converted():
                    self._doubts.append(
                        f"in {name}, days up to 12 are dates and later ones text, as when a "
                        "spreadsheet has swapped day and month; check them against their source"
                    )
            if name != "guarantee_end":
                late = np.flatnonzero(days > day_of("today", today))
                self.fault(name, late, [f"is in the future: {d}" for d in days[late].view("M8[D]")])
                unknown = np.flatnonzero(np.isin(days, _PLACEHOLDERS))
                self.fault(name, unknown, "is the start of 1900, which stands for an unknown date")
            dates[name], self._empty[name] = days, empty
            self.fault(name, np.flatnonzero(empty & (name == "birth_date")), "is missing")
        return dates

    def members(self, source: str, ids: NDArray[np.str_] | None) -> dict[str, object]:
        """The fields of ``Members`` before its defaults are filled in, or a ``PolicyError``."""
        today = datetime.date.today()
        sex = self._words("sex", SEXES, True)
        dates, pension = self._dates(today), self._pension()
        status = np.maximum(self._words("status", STATUSES, "status" in self._columns), PENSIONER)
        fields = {
            **dates,
            "_sex": sex,
            "_status": status,
            "pension": pension,
            "retirement_age": self._number("retirement_age", without_unit, status == DEFERRED),
            "reversion": self._share("reversion", 0),
            "married": self._share("married", 1),
            "_spouse_sex": self._words("spouse_sex", SEXES, False),
            "count": np.nan_to_num(self._number("count", as_sum, "count" in self._columns), nan=1),
            "increase": self._share("increase", 0),
            "revaluation": self._share("revaluation", 0),
            "id": ids,
        }
        self._raise(source)
        latest = np.maximum(dates["birth_date"], dates["spouse_birth_date"])
        self._review(source, latest > day_of("today", today) - 365.25 * _YOUNGEST, ids)
        unstated = tuple(
            (name, np.flatnonzero(empty) if name in self._columns else None)
            for name, empty in self._empty.items()
            if empty.any()
        )
        return {**fields, "_unstated": unstated}

    def _review(self, source: str, young: Mask, ids: NDArray[np.str_] | None) -> None:
        """Warn of what can be valued, but is probably not what was meant."""
        if young.any():
            self._doubts.append(
                f"a member or a spouse is under {_YOUNGEST} in {self._where(young)}; check the "
                "century, and note that a child's pension would be valued for life"
            )
        labels = pd.Series([] if ids is None else ids, dtype=object)
        if (twice := (labels.duplicated(keep=False) & (labels != "")).to_numpy()).any():
            repeated = labels[twice].unique()
            self._doubts.append(
                f"{len(repeated):,} of the ids, such as {listed(repeated[:3])}, stand more than "
                f"once ({self._where(twice)}); every row is valued, so remove any that is a copy"
            )
        for doubt in self._doubts:
            warn(f"{source}: {doubt}", DataWarning)


def _as_flag(cell: Cell) -> Cell:
    """Yes as 100% and no as 0%. A status that is not known is as an empty cell."""
    if plain(text(cell)) in ("unknown", "not known"):
        return ""
    return Share(flag) if text(cell)[:1].isalpha() and (flag := _MARRIED(cell)) >= 0 else cell
