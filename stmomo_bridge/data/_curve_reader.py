"""Reading a yield curve from EIOPA's workbook or from any table of rates by maturity."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import DataError, DataWarning, InputError, warn
from . import _layout, _words
from ._curve import COMPOUNDINGS, YieldCurve
from ._files import File
from ._labels import bare, plain
from ._layout import at
from ._numbers import Cell, is_figure, is_missing, is_number, parse_numbers
from ._sheets import Sheet, listed, read_sheets

_UNITS = {
    1: r"y|yrs?|years?|j|jahre?|a|ans?|ann[io]|anos?|jaar",
    12: r"m|mos?|months?|monate?|mois|mes[ei]?s?|maanden",
    365 / 7: r"w|wks?|weeks?",
    365: r"d|days?|tage|jours|giorni|dias",
}
_TERM = re.compile(rf"(\d+(?:[.,]\d+)?) ?({'|'.join(_UNITS.values())})?")
_MATURITY = re.compile(
    r"(time to )?(maturit\w+|term|tenor|\w*laufzeit|echeance|scadenza|durata|plazo|prazo|looptijd"
    r"|duration|years?|months?|t$)\b"
)
_RATE = re.compile(r"\b(rates?|yields?|structure)\b")
_NOT_ZERO = re.compile(r"\b(forwards?|fwd|par|shock (down|up)wards)\b")


@dataclass(frozen=True)
class _Column:
    """One curve of a sheet: its column ``j``, at the sheet's ``rows``, by the column ``key``."""

    sheet: Sheet
    rows: list[int]
    key: int
    j: int
    name: str
    headings: list[str]
    titles: list[str]
    unit: str

    def numbers(self, cells: list[Cell], decimal: str | None, per: float) -> Floats:
        context = [self.sheet.rows[i] for i in self.rows]
        values, faults = parse_numbers(cells, decimal=decimal, context=context, per=per)
        for i, fault in faults.items():
            raise DataError(f"{self.sheet.place(self.sheet.lines[self.rows[i]])}: {fault}")
        return values


def _term(cell: str) -> re.Match[str] | None:
    return _TERM.fullmatch(bare(cell))


def _key(sheet: Sheet) -> int | None:
    """The column that is named for maturities, or else the first of numbers."""
    sample, top = _layout.figures(sheet), sheet.rows[:30]
    width = min(max(map(len, sample), default=0), 100)
    keys = [j for j in range(width) if _layout.holds(_term, sample, j)]

    def named(j: int) -> bool:
        cells = (_words.words(at(row, j)) for row in top if len(row) - row.count("") > 1)
        return any(_MATURITY.match(cell) and not _RATE.search(cell) for cell in cells)

    return next(filter(named, keys), keys[0] if keys else None)


def _rows(sheet: Sheet, key: int) -> list[int]:
    """The rows of rates, with any among or beside them whose maturity is not understood."""
    def figures(i: int) -> bool:
        return any(is_number(cell) for j, cell in enumerate(sheet.rows[i]) if j != key)

    def garbled(i: int) -> bool:
        if not 0 <= i < len(sheet.rows) or not figures(i):
            return False
        label, row = at(sheet.rows[i], key), sheet.rows[i]
        # EIOPA's parameters have names, as a heading has.
        named = re.fullmatch(r"[^\d#]+", label) and not is_missing(label) and label != "inf"
        return not named and _layout.reach(row) == _layout.reach(sheet.rows[rows[0]])

    termed = {i for i, row in enumerate(sheet.rows) if _term(at(row, key))}
    if not (rows := sorted(filter(figures, termed))):
        return []
    first, last = rows[0] - garbled(rows[0] - 1), rows[-1] + garbled(rows[-1] + 1)
    return [i for i in range(first, last + 1) if i in termed or figures(i)]


def _curves(sheet: Sheet) -> Iterator[_Column]:
    if (key := _key(sheet)) is None or not (rows := _rows(sheet, key)):
        return
    body = [sheet.rows[i] for i in rows]
    titles, header = _layout.split_heading(sheet, sheet.rows[:rows[0]], body[0])
    width, sample = max(map(len, body)), body[:: len(body) // 10 + 1]
    columns = [j for j in range(width) if j != key and _layout.holds(is_figure, sample, j)]
    # EIOPA puts codes and parameters between the names and the rates.
    worded = (row for row in header if not any(is_figure(at(row, j)) for j in columns))
    names = next(worded, header[-1] if header else [])
    unit = at(header[-1], key) if header else ""
    for j in columns:
        headings = [cell for row in header if (cell := at(row, j))]
        # A workbook's column with no name holds formulas that were never calculated.
        if headings or (not header and (sheet.separator or not titles)):
            name = at(names, j) or " ".join(headings) or f"column {j + 1}"
            if not _NOT_ZERO.search(_words.words(" ".join(headings[-1:]))):
                yield _Column(sheet, rows, key, j, name, headings, titles, unit)


def _choose(sheets: list[Sheet], curve: str | None) -> _Column:
    file, columns = sheets[0].file, [column for sheet in sheets for column in _curves(sheet)]
    if not columns:
        raise DataError(
            f"{sheets[0].place() if len(sheets) == 1 else file} has no named column of "
            "zero-coupon rates beside a column of maturities. Forward and par rates are not read; "
            "a sheet of formulas must be calculated and saved in Excel first"
        )
    names = listed(column.name for column in columns)
    if curve is not None:
        wanted = plain(checks.instance("curve", curve, str, "the heading of a column"))
        columns = [c for c in columns if wanted in map(plain, [c.name, *c.headings])]
        if not columns:
            raise InputError(f"{file} has no curve {curve!r}; pass curve= as one of {names}")
    tabs = dict.fromkeys(column.sheet.name for column in columns)
    asks = [f"sheet= as one of {listed(tabs)}"] * (len(tabs) > 1)
    if len(columns) > len(tabs):
        asks.append(f"curve= as one of {listed(column.name for column in columns)}")
    if asks:
        raise DataError(f"{file} holds several curves; pass {', and '.join(asks)}")
    return columns[0]


def _maturities(column: _Column, decimal: str | None) -> Floats:
    """In years. A maturity without a unit has that of its heading."""
    cells, divisors, header = [], [], column.sheet.rows[column.rows[0] - 1]
    words = [word for word in re.findall(r"[a-z]+", plain(column.unit)) if len(word) > 2]
    for i in column.rows:
        row, place = column.sheet.rows[i], column.sheet.place(column.sheet.lines[i])
        if (term := _term(at(row, column.key))) is None:
            raise DataError(f"{place}: {at(row, column.key)!r} is no maturity; write 10, 10Y or 6M")
        if column.sheet.separator and column.headings and _layout.reach(row) > len(header):
            raise DataError(f"{place} has more cells than the header; quote its numbers")
        units = [term[2]] if term[2] else words
        found = (per for per, names in _UNITS.items() for u in units if re.fullmatch(names, u))
        cells.append(term[1] if isinstance(row[column.key], str) else row[column.key])
        divisors.append(next(found, 1))
    return column.numbers(cells, decimal, 1) / np.array(divisors)


def read_yield_curve(
    path: File,
    curve: str | None = None,
    *,
    sheet: str | None = None,
    compounding: str | None = None,
    per: float | None = None,
    decimal: str | None = None,
) -> YieldCurve:
    """Zero-coupon rates, or discount factors, by maturity from a CSV or Excel file.

    ``curve`` is the heading of a column, such as ``"Euro"`` in EIOPA's workbook, whose ``sheet``
    is ``"RFR_spot_no_VA"`` or ``"RFR_spot_with_VA"``. Compounding is annual unless the headings or
    ``compounding`` say ``"continuous"``. ``per=100`` reads percentages that are not marked so.
    """
    column = _choose(read_sheets(path, sheet), curve)
    said = [*column.headings[::-1], *column.titles[::-1]]
    stated = next(filter(None, map(_words.per_in, said)), None)
    unit = stated or 1 if per is None else checks.number("per", per, above=0)
    if compounding is None:
        compounding = COMPOUNDINGS[any(re.search("continu|stetig", plain(each)) for each in said)]
    compounding = checks.choice("compounding", compounding, COMPOUNDINGS)
    factors = re.search(r"discount factor|^discount$|^df$|diskontfaktor", _words.words(column.name))
    rows = [column.sheet.rows[i] for i in column.rows]
    cells = [row[column.j] if column.j < len(row) else "" for row in rows]
    terms = _maturities(column, decimal)
    values = column.numbers(cells, decimal, 1 if factors and per is None else unit)
    # The rate at maturity 0 discounts nothing.
    absent, place = terms[np.isnan(values) & (terms > 0)], column.sheet.place()
    terms, values = (each[~np.isnan(values) & (terms > 0)] for each in (terms, values))
    if not terms.size:
        raise DataError(f"{place} has no rates under {column.name!r}")
    if absent.size:
        others = f" (and {absent.size - 1} more)" * (absent.size > 1)
        warn(f"{place} has no rate at maturity {absent[0]:g}{others}; it is left out", DataWarning)
    if factors:
        if values.min() <= 0:
            raise DataError(f"{place}: a discount factor must be above 0; got {values.min():g}")
        values = -np.log(values) / terms
        values = np.expm1(values) if compounding == "annual" else values
    elif per is None and not stated and np.abs(values).max() > 0.5:
        raise DataError(
            f"the rates in {place} reach {np.abs(values).max():g}, and it gives no unit; pass "
            "per=100 for percentages, or per=1 to take them as they are"
        )
    label = ", ".join(filter(None, (column.name, column.sheet.name)))
    return YieldCurve(terms, values, compounding=compounding, label=label)
