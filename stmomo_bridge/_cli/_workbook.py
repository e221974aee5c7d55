"""Writing a workbook row by row, so that a million members need little memory."""

import io
import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING

import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from ._answers import Workbook

if TYPE_CHECKING:
    from openpyxl.worksheet._write_only import WriteOnlyWorksheet

_BLOCK = 10_000
_NARROWEST, _WIDEST = 14, 44


def _filled(cell: Cell, value: object) -> Cell | None:
    """The cell with this value. Text is never a formula or an error, and NaN is left empty."""
    if isinstance(value, str):
        cell.value = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value)
        cell.data_type = "s"
    elif value is pd.NA or value is pd.NaT or isinstance(value, float) and not math.isfinite(value):
        return None
    else:
        cell.value = value
    return cell if value is not None else None


def _cell(sheet: "WriteOnlyWorksheet", form: str | None = None, **style: object) -> Cell:
    cell = WriteOnlyCell(sheet)
    for name, value in (style | ({"number_format": form} if form else {})).items():
        setattr(cell, name, value)
    return cell


def _rows(table: pd.DataFrame) -> Iterator[Sequence[object]]:
    for start in range(0, len(table), _BLOCK):
        yield from zip(*(column.tolist() for _, column in table[start : start + _BLOCK].items()))


def _add_facts(sheet: "WriteOnlyWorksheet", book: Workbook) -> None:
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 28, 110
    for label, *rest in book.rows:
        wrapped = Alignment(horizontal="left", vertical="top", wrap_text=bool(rest))
        cells = [_cell(sheet, font=Font(bold=True), alignment=wrapped)]
        cells += [_cell(sheet, book.formats.get(str(label)), alignment=wrapped) for _ in rest]
        sheet.append([*map(_filled, cells, (label, *rest))])


def _add_table(sheet: "WriteOnlyWorksheet", table: pd.DataFrame, book: Workbook) -> None:
    for number, (heading, column) in enumerate(table[:_BLOCK].items(), start=1):
        texts = [heading, *(value for value in column if isinstance(value, str))]
        sums = 18 * (column.dtype.kind == "f")
        width = min(max(_NARROWEST, sums, *(len(str(text)) + 2 for text in texts)), _WIDEST)
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "A2"
    sheet.append([_filled(_cell(sheet, font=Font(bold=True)), heading) for heading in table])
    # A row is written as it is appended, so each column's one cell serves them all.
    cells = [_cell(sheet, book.formats.get(heading, _general(table, heading))) for heading in table]
    for row in _rows(table):
        sheet.append([*map(_filled, cells, row)])


def _general(table: pd.DataFrame, heading: object) -> str:
    """Excel itself would show large sums with a power of ten."""
    sizes = table[[heading]].select_dtypes("floating").abs()
    return "#,##0.00" if (sizes >= 1e6).any(axis=None) else "General"


def _abandon(written: openpyxl.Workbook) -> None:
    """End the sheets' writers, which would each print a traceback when they are collected."""
    for sheet in written.worksheets:
        for writer in ("_rows", "_writer"):
            with suppress(Exception):
                getattr(sheet, writer).close()


def save(book: Workbook, stream: IO[bytes]) -> None:
    """Write the workbook. Its sheets pass through temporary files."""
    written, packed = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        _add_facts(written.create_sheet(book.first), book)
        for title, table in book.sheets.items():
            _add_table(written.create_sheet(title), table, book)
        written.save(packed)
    except Exception as error:
        _abandon(written)
        if isinstance(error, OSError) or str(error).startswith("IO_"):  # The latter is lxml's.
            folder = tempfile.gettempdir()
            raise OSError(f"the temporary folder {folder} is full or closed ({error})") from None
        raise
    stream.write(packed.getbuffer())
