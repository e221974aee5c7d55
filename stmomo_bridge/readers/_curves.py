"""Reading a yield curve from EIOPA's workbook or from any table of rates by maturity."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import DataError, InputError
from .._base.options import with_options
from .._base.spelling import spelled
from ..data._labels import plain
from ..market._curve import COMPOUNDINGS, YieldCurve
from . import _words
from ._columns import Column, Meaning, headings_of
from ._confirm import confirmed, rate_size
from ._files import File
from ._grid import Reading, more, reported, require_one_row
from ._layout import Block, at
from ._numbers import Cell, is_missing, parse_numbers
from ._options import OneFile, Request
from ._sheets import listed, read_sheets
from ._source import OpenChoice, find_blocks

_KINDS = {"zero": "zero-coupon rates", "discount": "discount factors", "par": "par rates"}
_NOT_ZERO = re.compile(r"\b(forwards?|fwds?|par|shock (down|up)wards)\b")
_ZERO = re.compile("spot|zero|zc")
_QUOTED = re.compile(r"\b(swaps?|yields? to maturity|ytm|constant maturity|treasury|coupon)\b")
_FACTORS = re.compile(r"discount factor|^discount$|^df$|diskontfaktor")
# The Bank of England's workbooks do not say that they are in per cent and compound continuously.
# Nor do the Bank of Canada's files, whose maturities start with ZC, say that they compound so.
_BANK = r"\buk (?:\w+ ){1,3}spot curve"


def curves_in(blocks: list[Block], kind: str | None) -> Iterator[Column]:
    """The columns by maturity, less forward and par rates unless the user says what is wanted."""
    for block in blocks:
        titles = _words.words(" ".join([block.sheet.name, *block.titles]))
        other = _NOT_ZERO.search(titles) and not _ZERO.search(titles)
        units = [*filter(None, map(_words.per_in, block.titles[::-1]))]
        for j, cells in headings_of(block).items():
            own = _words.words(" ".join(cells[-1:]))
            # A workbook's column with no name holds formulas that were never calculated.
            if not (cells or block.sheet.separator or kind) and block.titles:
                continue
            if kind or not (_NOT_ZERO.search(own) or (other and not _ZERO.search(own))):
                per = next(filter(None, map(_words.per_in, cells[::-1])), None)
                said = Meaning(per=per or (100 if re.search(_BANK, titles) else None))
                name = next(filter(None, (at(row, j) for row in block.header)), f"column {j + 1}")
                yield Column(block, j, [], cells, said, Meaning(per=next(iter(units), None)), name)


def _choose(file: str, columns: list[Column], curve: str | None) -> Column:
    if not columns:
        raise DataError(
            f"{file} has no named column of zero-coupon rates by maturity. Forward rates are not "
            f"read, par rates need {spelled('kind', 'par')}, and a sheet of formulas must be "
            "calculated and saved in Excel first"
        )
    columns = [c for c in columns if c.given] or columns
    if curve is not None:
        wanted = plain(checks.instance("curve", curve, str, "the heading of a column"))
        names = listed(column.name for column in columns)
        columns = [c for c in columns if wanted in map(plain, [c.name, c.heading, *c.headings])]
        if not columns:
            raise InputError(
                f"{file} has no curve {curve!r}; pass {spelled('curve=')} as one of {names}",
                "curve",
            )
    tabs = dict.fromkeys(column.block.sheet.name for column in columns)
    asks = [f"{spelled('sheet=')} as one of {listed(tabs)}"] * (len(tabs) > 1)
    if len(columns) > len(tabs):
        alike = len({(c.block.sheet.name, c.name) for c in columns}) < len(columns)
        asks.append(
            f"{spelled('curve=')} as one of "
            f"{listed(c.heading if alike else c.name for c in columns)}"
        )
    if asks:
        raise OpenChoice(f"{file} holds several curves; pass {', and '.join(asks)}")
    return columns[0]


def _numbers(block: Block, cells: dict[int, Cell], decimal: str | None, per: float) -> Floats:
    values, faults = parse_numbers([*cells.values()], decimal=decimal, context=block.rows, per=per)
    for n, fault in faults.items():
        raise DataError(f"{block.place([*cells][n])}: {fault}")
    return values


def _maturities(column: Column, decimal: str | None) -> tuple[list[int], Floats, list[str]]:
    """The rows of rates, their maturities in years, and the names of the parameters around them."""
    block, key = column.block, column.block.keys["maturity"]
    terms, labels = {}, block.column(key)
    for i, label in enumerate(labels):
        if term := _words.as_maturity(label):
            terms[i] = term
        elif is_missing(column.cell(i)):
            continue
        elif terms or is_missing(label) or re.search(r"\d|#|^=|^inf$", label):
            raise DataError(f"{block.place(i)}: {label!r} is no maturity; write 10, 10Y or 6M")
    # A maturity without a unit has that of its heading.
    words = re.findall(r"[a-z]{3,}", plain(block.name(key)))
    periods = [_words.periods_a_year([term[2]] if term[2] else words) for term in terms.values()]
    cells = {i: t[1] if isinstance(c := block.rows[i][key], str) else c for i, t in terms.items()}
    years = _numbers(block, cells, decimal, 1) / np.array(periods)
    rows = [i for i in terms if labels[i] == labels[min(terms)]]
    require_one_row(block, rows, [column.j], f"maturity {labels[rows[0]]}")
    guessed = not _words.names_axis("maturity", block.name(key)) and block.header
    if years.max() > 200 or (guessed and (years.max() < 1 or (np.diff(years) <= 0).any())):
        raise DataError(
            f"{block.sheet.place()}: column {key + 1} does not look like maturities in years; name "
            f"their column with {spelled('columns=')}, as 'maturity', 'months' or 'days'"
        )
    return [*terms], years, labels[: min(terms)]


def _unless_zero(column: Column) -> list[str]:
    """A warning for rates that look like market quotes, which are par yields as a rule."""
    block, sheet = column.block, column.block.sheet
    texts = [sheet.file, sheet.name, *column.headings, *block.titles, *block.column(0)[:1]]
    said = " ".join(map(_words.words, texts))
    dated = sheet.turned and re.search(r"\d{4}", column.name)
    if _ZERO.search(said) or not (dated or _QUOTED.search(said)):
        return []
    return [f"{sheet.place()}: the rates under {column.name!r} may be par yields, which differ "
            "from the zero-coupon rates that they are taken for; "
            f"pass {spelled('kind', 'zero')} if they are not, and {spelled('kind', 'par')} if "
            "they are"]


def _implied_compounding(column: Column) -> str:
    """Annual, unless the headings or the publisher's habits say otherwise."""
    block = column.block
    said = plain(" ".join([*column.headings, *block.titles]))
    canadian = block.column(block.keys["maturity"])[0].startswith("ZC")
    return COMPOUNDINGS[canadian or bool(re.search(f"continu|stetig|{_BANK}", said))]


def _quoted(terms: Floats, rates: Reading) -> tuple[Floats, Floats]:
    """The maturities that have a figure, and the figures. That at 0 discounts nothing."""
    sheet, known = rates.columns[0].block.sheet, ~np.isnan(rates.values) & (terms > 0)
    if not known.any():
        raise DataError(f"{sheet.place()} has no rates under {rates.columns[0].name!r}")
    # In a history of curves, the shortest maturities are not quoted on every day.
    if (absent := terms[~known & (terms > (terms[known].min() if sheet.turned else 0))]).size:
        note = f"has no rate at maturity {absent[0]:g}{more(absent)}; it is left out"
        rates.notes.append(f"{sheet.place()} {note}")
    return terms[known], rates.values[known]


@with_options()
def read_yield_curve(
    path: File,
    curve: str | None = None,
    *,
    compounding: str | None = None,
    kind: str | None = None,
    frequency: int | None = None,
    credit_adjustment: float = 0.0,
    **options: Unpack[OneFile],
) -> YieldCurve:
    """Zero-coupon rates, par rates or discount factors, by maturity.

    Parameters
    ----------
    path : str or path
        A CSV or Excel file.
    curve : str, optional
        The heading of a column, such as "Euro" in EIOPA's workbook, or the date of a row where
        maturities run across.
    compounding : str, optional
        "annual" or "continuous". By default it is annual, unless the headings say otherwise.
    kind : str, optional
        "zero" for zero-coupon rates, "discount" for discount factors, or "par" for swap rates and
        the coupons of bonds that are priced at par.
    frequency : int, optional
        The number of coupons a year that par rates pay; by default 1.
    credit_adjustment : float, default 0
        What is taken off each rate; 10 basis points are 0.001.

    Returns
    -------
    YieldCurve
        It prints how the file was read.

    Notes
    -----
    Unless ``per`` is given, three quarters of the yields must be at most 0.5. Columns of forward or
    par rates are passed over unless they are asked for. Swap rates, yields to maturity, Treasury
    yields and histories by date are usually par yields, so they are read with a warning unless
    ``kind`` is given or the file calls them spot or zero rates.

    The Bank of England's spot curves are read as continuously compounded percentages, which their
    workbooks do not state, and the Bank of Canada's (ZC025YR to ZC3000YR) as continuously
    compounded fractions. EIOPA's shocked sheets hold formulas, and are refused until Excel has
    calculated and saved them.
    """
    kind, request = kind and checks.choice("kind", kind, _KINDS), Request(**options)
    sheets, per, decimal = read_sheets(path, request.sheet), request.per, request.decimal
    [blocks] = find_blocks([sheets], ["maturity"], request.columns, request.where)
    column = _choose(sheets[0].file, [*curves_in(blocks, kind)], curve)
    (block := column.block).require_sound()
    compounding = compounding or _implied_compounding(column)
    compounding = checks.choice("compounding", compounding, COMPOUNDINGS)
    factors = any(_FACTORS.search(_words.words(cell)) for cell in column.headings)
    notes = [] if kind or factors else _unless_zero(column)
    kind = kind or ("discount" if factors else "zero")
    rows, terms, parameters = _maturities(column, decimal)

    def read(unit: float | None) -> Reading:
        values = _numbers(block, {i: column.cell(i) for i in rows}, decimal, column.unit(unit))
        return Reading([column], column.unit(unit), notes, parameters, values)

    if per is None and kind != "discount":
        rates = confirmed(read, partial(rate_size, usual=0.04, most=0.5, name="interest rates"))
    else:
        rates = read(1 if per is None else per)
    terms, values = _quoted(terms, rates)
    if kind == "discount":
        if (least := values.min()) <= 0:
            place = block.sheet.place()
            raise DataError(f"{place}: a discount factor must be above 0; got {least:g}")
        values = -np.log(values) / terms
        values = np.expm1(values) if compounding == "annual" else values
    label = ", ".join(filter(None, (column.name, block.sheet.name)))
    found = YieldCurve(
        terms,
        values,
        compounding=compounding,
        label=label,
        kind="par" if kind == "par" else "zero",
        frequency=frequency,
        credit_adjustment=credit_adjustment,
    )
    return reported(found, (rates, _KINDS[kind]))
