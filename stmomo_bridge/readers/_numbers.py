"""Numbers as people write them: ``1,234.5``, ``1.234,5``, ``1 234``, ``3.5%``, ``NA``."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import cast

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import DataError
from .._base.kernels import cells as kernel
from .._base.spelling import spelled

Cell = str | float
"""Trimmed text, which is empty in an empty cell, or a workbook's number."""

UNCALCULATED = "a formula with no stored value; it must be calculated and saved in Excel first"
_MISSING = {*"-–—", "", ".", "..", "...", "…", ":", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_MISSING |= {"not applicable", "not available", "missing", "suppressed", "unreliable"}
_SIGNS = {"%": 100, "‰": 1000}
_PLAIN = re.compile(r"-?\d{1,15}(\.(\d{1,2}|\d{4,}))?", re.ASCII)
_SPOILT = re.compile(r"#[A-Z]+.{0,2}[!?]$|=.|[-(<]?\d*[.,]\d+ ?\D{1,4}$|\d+ ?[*†]+$")
_FORMS = {
    mark: re.compile(
        rf"(?P<sign>[-+]?)[$€£]? ?(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|[1-9]\d{{0,2}}(?P<group>[{other} '’])(?:\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,3}})? ?(?P<unit>[%‰$€£]?)",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}


class Share(float):
    """A workbook's number that is shown as a percentage, and so is a fraction already."""


def as_shown(value: object, style: str) -> Cell:
    """A workbook's value, which has this number format, as a cell."""
    if isinstance(value, float):
        return Share(value) if "%" in style and "%" in re.sub(r'".*?"|\\.', "", style) else value
    return trimmed(str(value)).removesuffix(" 00:00:00")


def trimmed(written: str) -> str:
    """Text as a cell. Some systems store é as e and an accent, which must not be another label."""
    return unicodedata.normalize("NFC", written).strip()


def text(cell: Cell) -> str:
    """The cell as text."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty or holds a mark for a missing value."""
    return isinstance(cell, str) and cell.lower() in _MISSING


def _match(cell: str, mark: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return _FORMS[mark].fullmatch(cell)


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not isinstance(cell, str) or bool(_match(cell, ".") or _match(cell, ","))


def is_figure(cell: Cell) -> bool:
    """Whether the cell stands where a number would: one that is sound, missing or spoilt."""
    return is_number(cell) or is_missing(cell) or bool(_SPOILT.match(str(cell)))


def _value(cell: Cell, mark: str, per: float) -> float | None:
    if not isinstance(cell, str):
        whole = per == 1 or isinstance(cell, Share)
        return float(cell if whole else Decimal(repr(cell)) / Decimal(repr(per)))
    if per == 1 and (plain := _PLAIN.fullmatch(cell)) and (mark == "." or not plain[1]):
        return float(cell)
    found = _match(cell, mark)
    if found is None:
        return math.nan if is_missing(cell) else None
    digits = re.sub(r"\D", "", found["whole"])
    # Scaled in decimal, so that 2.68543 per mille is the same double as 0.00268543.
    exact = Decimal(f"{found['sign']}0{digits}.{found['part'] or 0}{found['power'] or ''}")
    value = float(exact / Decimal(repr(_SIGNS.get(found["unit"], per))))
    return value if math.isfinite(value) else None


def split_stored(cells: Sequence[Cell]) -> tuple[Sequence[str], list[int]]:
    """The cells with ``"0"`` for each of a workbook's numbers, and the positions of those."""
    if set(map(type, cells)) <= {str}:
        return cast(Sequence[str], cells), []
    stored = [at for at, cell in enumerate(cells) if not isinstance(cell, str)]
    return [cell if isinstance(cell, str) else "0" for cell in cells], stored


def _joined(cells: Sequence[str]) -> bytes:
    """The cells, each before a zero byte. One of their own becomes another that no number has."""
    joined = "\0".join(cells) + "\0" * bool(cells)
    if joined.count("\0") > len(cells):
        return _joined([cell.replace("\0", "\1") for cell in cells])
    return joined.encode("utf-8", "replace")


def _shapes(cells: Sequence[str]) -> tuple[NDArray[np.int32], list[str], Floats]:
    """Each cell's position among the shapes, these, and its digits: 2,048.05 has the shape 1,111.01
    and the digits 204805.

    Digits bear on how a cell is read only where a run of them starts with 0. So a million sums
    have a few dozen shapes, and only those need be matched.
    """
    joined, count = _joined(cells), len(cells)
    if len(joined) >= 2**31:
        raise DataError("a column of numbers holds over 2 GB of text; split the table")
    pool, starts = np.empty(len(joined), np.uint8), np.empty(count + 1, np.int32)
    table = np.zeros(2 ** (count + count // 4).bit_length(), np.int32)
    at, wholes = np.empty(count, np.int32), np.empty(count)
    kept = kernel.shapes(joined, pool, starts, table, at, wholes)
    return at, pool[: starts[kept]].tobytes().decode().split("\0")[:-1], wholes


def _divisor(shape: str, mark: str, per: float) -> float:
    """What divides the digits of such a cell to give its value; NaN if no double does exactly."""
    found = _match(shape, mark)
    if found is None or found["power"]:
        return math.nan
    places, unit = len(found["part"] or ""), _SIGNS.get(found["unit"], per)
    foreign = sum(map(str.isdigit, found[0])) != shape.count("0") + shape.count("1")
    if foreign or places > 18 or unit not in (1, *_SIGNS.values()):
        return math.nan
    return float(f"{found['sign']}1e{places}") * unit


def _values(cells: Sequence[str], mark: str, per: float) -> Floats:
    """``_value`` of each cell, with infinity for None. One division rounds as ``Decimal`` does."""
    at, shapes, whole = _shapes(cells)
    values = whole / np.array([_divisor(shape, mark, per) for shape in shapes])[at]
    for other in np.flatnonzero(np.isnan(values) | (whole >= 2**53)).tolist():
        value = _value(cells[other], mark, per)
        values[other] = math.inf if value is None else value
    return values


def _marked(cells: Iterable[Cell]) -> Iterator[tuple[str, list[str]]]:
    """Each cell with a point or a comma, and the decimal marks under which it is a number."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    size = 128
    while some := list(islice(marked, size := min(2 * size, 2**16))):
        at, shapes, _ = _shapes(some)
        marks = [[mark for mark in _FORMS if _match(shape, mark)] for shape in shapes]
        yield from zip(some, map(marks.__getitem__, at.tolist()))


def _evidence(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of most of the first cells that can be read in one way only."""
    votes = list(islice((marks[0] for _, marks in _marked(cells) if len(marks) == 1), 101))
    return max(_FORMS, key=votes.count) if votes else None


def parse_numbers(
    cells: Sequence[Cell],
    *,
    decimal: str | None = None,
    context: Iterable[Sequence[Cell]] = (),
    per: float = 1,
) -> tuple[Floats, dict[int, str]]:
    """The cells' values, NaN where missing, and by position what is wrong with any others.

    The decimal mark is ``decimal``, else the one that the cells show, else the one that the rows
    of ``context`` show. Without any, ``1.234`` and ``1,234`` are faults. Values are divided by
    ``per``, except those that carry their own % or ‰.
    """
    texts, stored = split_stored(cells)
    if decimal is not None:
        mark: str | None = checks.choice("decimal", decimal, _FORMS)
    else:
        mark = _evidence(_each_once(texts))
    unclear = set() if mark else {cell for cell, marks in _marked(texts) if marks}
    if unclear:
        mark = _evidence(cell for row in context for cell in row)
    values = _values(texts, mark or ".", per)
    if unclear and mark is None:
        values[[cell in unclear for cell in texts]] = math.inf
    wrong = np.flatnonzero(np.isinf(values)).tolist()
    problems = {cell: _fault(cell, mark) for cell in {texts[at] for at in wrong}}
    values[wrong] = math.nan
    values[stored] = [_value(cells[at], ".", per) for at in stored]
    return values, {at: problems[texts[at]] for at in wrong}


def _each_once(cells: Iterable[str]) -> Iterator[str]:
    seen = set()
    for cell in cells:
        if cell not in seen:
            seen.add(cell)
            yield cell


def _fault(cell: str, mark: str | None) -> str:
    shown = checks.shown(cell)
    if cell.startswith("="):
        return f"{shown} is {UNCALCULATED}"
    if not is_number(cell):
        return f"{shown} is not a number; correct it, or leave the cell empty if it is missing"
    if all(_value(cell, either, 1) is None for either in _FORMS):
        return f"{shown} is too large"
    if mark is None:
        return (
            f"{shown} may have a decimal mark or a thousands mark; pass {spelled('decimal', '.')} "
            f"or {spelled('decimal', ',')} to say which mark the file has for decimals"
        )
    return f"{shown} is not a number where the decimal mark is {mark!r}, as in the other cells"
