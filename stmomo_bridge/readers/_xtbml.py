"""The two forms of the Society of Actuaries' tables: XTbML, and its export to CSV or Excel."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import pandas as pd

from .._base import checks
from .._base.errors import DataError, InputError
from . import _files
from ._numbers import Cell, parse_numbers, text
from ._sheets import Sheet, sheets_in

Entry = tuple[Sequence[str], Cell]
"""A value with its label on each axis."""


@dataclass(frozen=True)
class Part:
    """One of a document's tables. The index has a level for each axis, and NaN is a blank."""

    description: str
    scaling: str
    values: pd.Series

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the axes, in lower case."""
        return tuple(self.values.index.names)


@dataclass(frozen=True)
class Document:
    """What a file says, before any sense is made of it."""

    file: str
    name: str
    content_type: str
    comments: str
    parts: list[Part]


def _values(place: str, names: list[str], entries: list[Entry], decimal: str | None) -> pd.Series:
    """The entries by their labels. An axis that is declared but has no labels is left out."""
    sizes = {len(labels) for labels, _ in entries}
    if len(sizes) != 1 or not max(sizes) <= len(names) <= 2:
        raise DataError(
            f"{place} is by {', '.join(names) or 'no axis'}, and its values are not read; "
            "tables by age, by age and year, and by age and duration are"
        )
    axes = [re.sub("^dur?ation$", "duration", name.lower()) for name in names[: max(sizes)]]

    def cell(at: int) -> str:
        labels = (f"{axis} {label[:20]}" for axis, label in zip(axes, entries[at][0]))
        return f"{place}, {', '.join(labels)}"

    for at, (labels, _) in enumerate(entries):
        for odd in (label for label in labels if not re.fullmatch("[0-9]{1,4}", label)):
            raise DataError(f"{cell(at)}: {checks.shown(odd)} is no whole number")
    values, faults = parse_numbers([value for _, value in entries], decimal=decimal)
    for at, fault in faults.items():
        raise DataError(f"{cell(at)}: {fault}")
    index = pd.MultiIndex.from_tuples([tuple(map(int, each)) for each, _ in entries], names=axes)
    if index.has_duplicates:
        raise DataError(f"{cell(int(index.duplicated().argmax()))} is given twice")
    return pd.Series(values, index if len(axes) > 1 else index.get_level_values(0)).sort_index()


def _text(element: ElementTree.Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _xml_part(place: str, table: ElementTree.Element) -> Part:
    entries: list[Entry] = []
    for outer in table.iterfind("{*}Values/{*}Axis"):
        labels = [outer.attrib["t"].strip()] if "t" in outer.attrib else []
        for y in outer.iterfind(".//{*}Y"):
            entries.append(([*labels, y.get("t", "").strip()], (y.text or "").strip()))
    names = [_text(axis, "AxisName") for axis in table.iterfind(".//{*}AxisDef")]
    values = _values(place, names, entries, ".")
    return Part(_text(table, "TableDescription"), _text(table, "ScalingFactor"), values)


def _from_xml(file: str, content: bytes) -> Document | None:
    """The document in these bytes; None unless they start as XTbML does."""
    head = content[:4000].replace(b"\0", b"")
    if head.startswith(b"PK") or not re.search(rb"(?i)<(!DOCTYPE\s+|\w+:)?XTbML", head):
        return None
    xml = _files.decode(file, content).lstrip()
    _files.refuse_entities(file, io.StringIO(xml))
    _files.require_few_cells(file, 10 * xml.count("<"))
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise DataError(f"{file} is damaged XML ({error}); download it again") from None
    tables = enumerate(root.iterfind("{*}Table"), 1)
    parts = [_xml_part(f"{file}, table {n}", table) for n, table in tables]
    name, kind, comments = (_text(root, tag) for tag in ("TableName", "ContentType", "Comments"))
    return Document(file, name, kind, comments, parts)


def _key(row: Sequence[Cell]) -> str:
    """``axisname`` for the first cell ``Row, Column (if applicable)->AxisName:``."""
    return re.sub(r"[\s:]", "", text(row[0]).rpartition(">")[2]).lower()


def _filled(cells: Sequence[Cell]) -> list[str]:
    return [" ".join(text(cell).split()) for cell in cells if cell != ""]


def _about(rows: Sequence[Sequence[Cell]], *keys: str) -> list[str]:
    found = {_key(row): " ".join(_filled(row[1:])) for row in rows}
    return [found.get(key, "") for key in keys]


def _exported_part(place: str, rows: Sequence[list[Cell]], decimal: str | None) -> Part:
    start = next((at for at, row in enumerate(rows) if _key(row) == "row\\column"), None)
    if start is None:
        raise DataError(f"{place} has no values; download it again")
    about, header = rows[:start], _filled(rows[start][1:])
    names = [name for row in about if _key(row) == "axisname" for name in _filled(row[1:])]
    # An ultimate table may declare its one duration as an axis.
    across = [[label] for label in header] if len(names) > 1 < len(header) else [[]]
    entries: list[Entry] = []
    for row in rows[start + 1 :]:
        if _filled(row[len(across) + 1 :]):
            raise DataError(f"{place}, row {text(row[0])[:20]}, has more values than headings")
        cells = [*row[1:], *[""] * len(across)]
        entries += [([text(row[0]), *label], cell) for label, cell in zip(across, cells)]
    description, scaling = _about(about, "tabledescription", "scalingfactor")
    return Part(description, scaling, _values(place, names, entries, decimal))


def _from_export(sheets: Sequence[Sheet], decimal: str | None) -> Document | None:
    """The document in the first of these sheets; None unless that is an export."""
    rows = sheets[0].rows if sheets else []
    if "tablename" not in map(_key, rows[:5]):
        return None
    if not (starts := [at for at, row in enumerate(rows) if _key(row) == "table#"]):
        return None
    file, ends = sheets[0].file, [*starts[1:], len(rows)]
    parts = [
        _exported_part(f"{file}, table {n}", rows[start:end], decimal)
        for n, (start, end) in enumerate(zip(starts, ends), 1)
    ]
    name, kind, comments = _about(rows[: starts[0]], "tablename", "contenttype", "comments")
    return Document(file, name, kind, comments, parts)


def document_or_sheets(
    file: str, content: bytes, sheet: str | None, decimal: str | None
) -> Document | list[Sheet]:
    """A file of the Society's as a document, and any other file as its ``sheet`` or sheets."""
    if document := _from_xml(file, content):
        return document
    try:
        sheets = sheets_in(file, content, sheet)
    except InputError:
        # In an export, ``sheet`` may name one of the tables instead.
        if sheet is None or not (document := _from_export(sheets_in(file, content), decimal)):
            raise
        return document
    return _from_export(sheets, decimal) or sheets
