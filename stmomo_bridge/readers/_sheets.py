"""Any text file or Excel workbook as rows of cells."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from .._base import checks
from .._base.errors import DataError, Error, InputError
from .._base.spelling import spelled
from ..data._labels import as_age, plain
from . import _files
from ._numbers import Cell, as_shown, is_number
from ._rows import split

_FEW_LINES = 100_000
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
    rows: Sequence[list[Cell]]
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
        kept = [(line, row) for line, row in rows if row.count("") < len(row)]
        return replace(self, rows=[row for _, row in kept], lines=[line for line, _ in kept])


def _spaced(line: str) -> str:
    """A web page pads its columns with no-break spaces. One alone may be a thousands mark."""
    return line.replace("\t", " ").replace("\xa0\xa0", " ").strip()


def _separator(lines: list[str]) -> str:
    """The separator that sets the most numbers and ages free."""
    filled = [line[:2000] for line in lines[:: len(lines) // 100 + 1] if line.strip()]
    common = {mark for mark in "\t;|" if sum(mark in line for line in filled) > len(filled) / 2}

    def figure(cell: Cell) -> bool:
        return is_number(cell) or as_age(str(cell)) is not None

    def numbers(separator: str) -> int:
        tried = map(_spaced, filled) if separator == " " else filled
        rows = (next(csv.reader([t], delimiter=separator, skipinitialspace=True)) for t in tried)
        return sum(1 + 100 * sum(figure(c.strip()) for c in row[:20]) for row in rows if row[1:])

    # Beside a tab or a semicolon, a space can only be a thousands mark or part of a name.
    return max("\t;|," if common else ",\t;| ", key=numbers)


def _some_lines(text: str, count: int) -> list[str]:
    """All of ``count`` lines if they are few; else the first, and runs from all through."""
    if count <= _FEW_LINES:
        return text.removesuffix("\n").split("\n")
    step = len(text) // 100
    cuts = {text.find("\n", at) + 1 for at in range(step, len(text), step)}
    starts = sorted({0, *cuts} - {len(text)})
    lines: list[str] = []
    for start, stop in zip(starts, [*starts[1:], len(text)]):
        lines += text[start:stop].removesuffix("\n").split("\n", 20)[:20]
    return lines


def _text(file: str, text: str) -> Sheet:
    if text.lstrip().startswith("<?xml"):
        raise DataError(f"{file} is XML, not a table; save it as CSV or as an Excel workbook")
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    _files.require_few_cells(file, ends := text.count("\n"))
    count = ends + (not text.endswith("\n"))
    lines = _some_lines(text, count)
    if stated := re.fullmatch(r'"?sep ?=([^"\n])"?\s*', lines[0]):
        lines[0], text = "", text[len(lines[0]) :]
    coded = any(map(_EUROSTAT.match, lines[:20]))
    separator = stated[1] if stated else "\t" if coded else _separator(lines)
    cells = len(text) // 5 if separator == " " else text.count(separator) + count
    _files.require_few_cells(file, cells)
    if separator == " ":
        text = "\n".join(map(_spaced, text.removesuffix("\n").split("\n")))
    rows, starts = split(file, text, separator)
    if (mended := _as_plain_table(rows, map(int, starts))) is not None:
        return Sheet(file, "", separator, [], []).holding(mended)
    filled = rows.filled_from(0)
    return Sheet(file, "", separator, rows[filled], starts[filled].tolist())


def _as_plain_table(table: Sequence[list[Cell]], lines: Iterable[int]) -> Iterable[_Line] | None:
    """The rows without what is peculiar to the exports of three publishers; None for any other."""
    corners = [str(row[0]) for row in table[:20]]
    if any(map(_EUROSTAT.fullmatch, corners)):  # The first cell joins the codes of a row.
        return (
            (line, [*codes, *(_FLAGS.sub("", str(cell)) for cell in row[1:])])
            for line, row in zip(lines, table)
            for codes in [str(row[0]).partition("\\")[0].split(",")]
        )
    if "Notes" in corners:  # CDC Wonder marks subtotals, and gives a query's sex and year last.
        rows = sorted(zip(lines, table), key=lambda e: not _QUERY.match("".join(map(str, e[1]))))
        return (
            (line, [str(cell).removesuffix(" (Unreliable)") for cell in row])
            for line, row in rows
            if row[:1] != ["Total"]
        )
    if "IndicatorId" in corners:  # The UN Data Portal repeats some rows, with all their codes.
        return {tuple(row): (line, row) for line, row in zip(lines, table)}.values()
    return None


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


def _sheets(file: str, content: bytes, sheet: str | None) -> list[Sheet]:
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


def sheets_in(file: str, content: bytes, sheet: str | None = None) -> list[Sheet]:
    """The sheet of that name, or all of them. A text file is one sheet."""
    return [replace(each, rows=list(each.rows)) for each in _sheets(file, content, sheet)]


def read_long_sheets(path: _files.File, sheet: str | None) -> list[Sheet]:
    """As ``read_sheets``, to be read by columns: a text file's rows stay ``packed``."""
    return _sheets(*_files.load(path), sheet)


def read_sheets(path: _files.File, sheet: str | None = None) -> list[Sheet]:
    """As ``sheets_in``, from a path."""
    return sheets_in(*_files.load(path), sheet)
