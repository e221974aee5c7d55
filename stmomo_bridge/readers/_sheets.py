"""Any text file or Excel workbook as rows of cells."""

import csv
import gc
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

from .._base import checks
from .._base.errors import DataError, Error, InputError
from .._base.spelling import spelled
from ..data._labels import as_age, plain
from . import _files
from ._numbers import Cell, as_shown, is_number

_EUROSTAT = re.compile(r"\w+(,\w+)+\\\w+")
_FLAGS = re.compile(r"(?<=[\d:]) ?[a-z]{0,4}(?:@\w)?$")
_QUERY = re.compile("(Sex|Gender|Year/Month): ")
_Line = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, each with its line number. Rows may differ in length."""

    file: str
    name: str
    """Empty for a text file."""
    separator: str
    """Empty for a workbook."""
    rows: list[list[Cell]]
    lines: list[int]
    turned: bool = False
    """Whether the file's columns have become the rows."""

    def place(self, line: int | None = None) -> str:
        """The file, sheet and line, for a message."""
        sheet = f", sheet {self.name!r}" if self.name else ""
        unit = "column" if self.turned else "row" if self.name else "line"
        return self.file + sheet + (f", {unit} {line}" if line else "")

    def holding(self, rows: Iterable[_Line]) -> "Sheet":
        """The sheet with these numbered rows instead of its own, less the empty ones."""
        kept = replace(self, rows=[], lines=[])
        for line, row in rows:
            if any(row) or row.count("") < len(row):
                kept.rows.append(row)
                kept.lines.append(line)
        return kept


@contextmanager
def uncollected() -> Iterator[None]:
    """Rows hold no cycles, and searching a million of them again and again doubles the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def columns_of(rows: Sequence[list[Cell]]) -> Callable[[int], list[Cell]]:
    """What gives the column at a position, with empty cells where a row is too short."""
    lengths = Counter(map(len, rows))
    width = max(lengths, key=lengths.__getitem__, default=0)
    # One pass over the rows serves all the columns that most of them have.
    even = 2 * lengths[width] > len(rows)
    fitted = (row if len(row) == width else (row + [""] * width)[:width] for row in rows)
    cells = list(chain.from_iterable(rows if len(lengths) == 1 else fitted)) if even else []

    def column(at: int) -> list[Cell]:
        if even and at < width:
            return cells[at::width]
        return [row[at] if at < len(row) else "" for row in rows]

    return column


def _split(lines: Iterable[str], separator: str) -> Iterator[_Line]:
    if separator == " ":
        # A web page pads its columns with no-break spaces. One alone may be a thousands mark.
        lines = (line.replace("\t", " ").replace("\xa0\xa0", " ").strip() + "\n" for line in lines)
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    # Cells that repeat become one object, which halves the memory that a large table takes.
    trimmed = lru_cache(maxsize=1024)(str.strip)
    for row in reader:
        yield line, [*map(trimmed, row)]
        line = reader.line_num + 1


def _separator(lines: list[str]) -> str:
    """The separator that sets the most numbers and ages free."""
    filled = [line[:2000] for line in lines[:: len(lines) // 100 + 1] if line.strip()]
    common = {mark for mark in "\t;|" if sum(mark in line for line in filled) > len(filled) / 2}

    def figure(cell: Cell) -> bool:
        return is_number(cell) or as_age(str(cell)) is not None

    def numbers(separator: str) -> int:
        rows = (row for line in filled for _, row in _split([line], separator) if len(row) > 1)
        return sum(1 + 100 * sum(map(figure, row[:20])) for row in rows)

    # Beside a tab or a semicolon, a space can only be a thousands mark or part of a name.
    return max("\t;|," if common else ",\t;| ", key=numbers)


def _text(file: str, text: str) -> Sheet:
    if text.lstrip().startswith("<?xml"):
        raise DataError(f"{file} is XML, not a table; save it as CSV or as an Excel workbook")
    _files.require_few_cells(file, text.count("\n") + text.count("\r") - text.count("\r\n"))
    lines = io.StringIO(text, newline=None).readlines()
    if stated := re.fullmatch(r'"?sep ?=([^"\n])"?\s*', lines[0]):
        lines[0] = "\n"
    coded = any(map(_EUROSTAT.match, lines[:20]))
    separator = stated[1] if stated else "\t" if coded else _separator(lines)
    cells = len(text) // 5 if separator == " " else text.count(separator) + len(lines)
    _files.require_few_cells(file, cells)
    # A quotation mark that is never closed swallows all later lines, this last one among them.
    rows: list[_Line] = []
    try:
        rows.extend(_split([*lines, "end"], separator))
    except csv.Error:
        rows.append((rows[-1][0] + 1 if rows else 1, []))
    if (last := rows.pop()[0]) <= len(lines):
        raise DataError(f"{file}, line {last}: a quotation mark or a very long cell never ends")
    return Sheet(file, "", separator, [], []).holding(_as_plain_table(rows))


def _as_plain_table(rows: list[_Line]) -> Iterable[_Line]:
    """The rows without what is peculiar to the exports of three publishers."""
    corners = [str(row[0]) for _, row in rows[:20] if row]
    if any(map(_EUROSTAT.fullmatch, corners)):  # The first cell joins the codes of a row.
        return (
            (
                line,
                [
                    *str(row[0]).partition("\\")[0].split(","),
                    *(_FLAGS.sub("", str(cell)) for cell in row[1:]),
                ],
            )
            for line, row in rows
            if row
        )
    if "Notes" in corners:  # CDC Wonder marks subtotals, and gives a query's sex and year last.
        rows = sorted(rows, key=lambda each: not _QUERY.match("".join(map(str, each[1]))))
        return (
            (line, [str(cell).removesuffix(" (Unreliable)") for cell in row])
            for line, row in rows
            if row[:1] != ["Total"]
        )
    if "IndicatorId" in corners:  # The UN Data Portal repeats some rows, with all their codes.
        return {tuple(row): (line, row) for line, row in rows}.values()
    return rows


def named(file: str, names: Sequence[str], wanted: str | None) -> Sequence[str]:
    """The name of the wanted sheet, in any letter case; all the names for None."""
    if wanted is None:
        return names
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if plain(name) == plain(wanted)]
    if not found:
        raise InputError(f"{file} has no sheet {wanted!r}; its sheets are {listed(names)}", "sheet")
    return found


def _xlsx(file: str, content: bytes, wanted: str | None) -> Iterator[Sheet]:
    from ._xlsx import Workbook

    archive = zipfile.ZipFile(io.BytesIO(content))
    parts = archive.infolist()
    if sum(part.file_size for part in parts) > _files.MAX_UNPACKED or len(parts) > 10_000:
        raise DataError(
            f"{file} unpacks to more than the limit of {_files.MAX_UNPACKED // 10**6} MB "
            "or 10,000 parts; save the sheet that is needed as CSV"
        )
    if not (main := [name for name in archive.namelist() if name.endswith("workbook.xml")]):
        raise DataError(
            f"{file} is an archive but not an Excel workbook; unpack it, or save it as .xlsx"
        )
    for part in parts:
        with archive.open(part) as stream:
            _files.refuse_entities(file, stream)
    book, count = Workbook(archive, main[0]), 0
    for name in named(file, list(book.sheets), wanted):
        rows = []
        for line, row in book.rows(name):
            _files.require_few_cells(file, count := count + len(row) + 1)
            rows.append((line, row))
        yield Sheet(file, name, "", [], []).holding(rows)


def _xls(file: str, content: bytes, wanted: str | None) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def read(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return as_shown(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        return as_shown(value, style.format_str if style else "")

    for sheet in map(book.sheet_by_name, named(file, book.sheet_names(), wanted)):
        _files.require_few_cells(file, sheet.nrows * sheet.ncols)
        rows = ([*map(read, row)] for row in sheet.get_rows())
        yield Sheet(file, sheet.name, "", [], []).holding(enumerate(rows, 1))


def listed(choices: Iterable[object]) -> str:
    """Choices for a message, each once."""
    names = [repr(str(choice)[:120]) for choice in dict.fromkeys(choices)]
    return ", ".join(names if len(names) <= 60 else [*names[:50], "...", names[-1]])


def is_workbook(content: bytes) -> bool:
    """Whether the bytes start as an Excel workbook does."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@uncollected()
def sheets_in(file: str, content: bytes, sheet: str | None = None) -> list[Sheet]:
    """The sheet of that name, or all of them. A text file is one sheet."""
    if sheet is not None:
        checks.instance("sheet", sheet, str, "the name of a sheet")
        if not is_workbook(content):
            fix = f"leave {spelled('sheet=')} out"
            raise InputError(f"{file} is a text file, which has no sheets; {fix}", "sheet")
    if not is_workbook(content):
        return [_text(file, _files.decode(file, content))]
    try:
        return list((_xlsx if content.startswith(b"PK") else _xls)(file, content, sheet))
    except Error:
        raise
    except Exception as error:  # Damage surfaces as whatever the libraries' parsers raise.
        raise DataError(
            f"{file} is damaged, has a password or is not an Excel workbook "
            f"({checks.shown(str(error))}); open it and save it again"
        ) from error


def read_sheets(path: _files.File, sheet: str | None = None) -> list[Sheet]:
    """As ``sheets_in``, from a path."""
    return sheets_in(*_files.load(path), sheet)
