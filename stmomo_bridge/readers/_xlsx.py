"""The cells of an ``.xlsx`` workbook, in the usual form or as Strict Open XML.

openpyxl's own reader drops Strict sheets, gives a formula with no stored value as an empty cell,
and can be kept from warning about styles only through the filters of the whole process.
"""

import posixpath
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils import column_index_from_string, datetime, escape

from ._numbers import Cell, as_shown, trimmed


class Workbook:
    """An open archive. ``sheets`` gives the part that holds each worksheet."""

    def __init__(self, archive: ZipFile, main: str) -> None:
        self.archive, folder = archive, posixpath.dirname(main)
        book = ElementTree.fromstring(archive.read(main))
        parts: dict[str, dict[str, str]] = {"worksheet": {}, "sharedStrings": {}, "styles": {}}
        for link in self._all(posixpath.join(folder, "_rels/workbook.xml.rels"), "Relationship"):
            path = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            parts.get(posixpath.basename(link.attrib["Type"]), {})[link.attrib["Id"]] = path
        self.sheets = {
            sheet.attrib["name"]: parts["worksheet"][link]
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in parts["worksheet"]
        }
        shared = (item for p in parts["sharedStrings"].values() for item in self._all(p, "si"))
        self.strings, self.styles = [*map(_string, shared)], dict[int, str]()
        for root in (ElementTree.fromstring(archive.read(p)) for p in parts["styles"].values()):
            own = {f.get("numFmtId"): f.get("formatCode") for f in root.iterfind("{*}numFmts/*")}
            codes = enumerate(xf.get("numFmtId", "0") for xf in root.iterfind("{*}cellXfs/*"))
            self.styles = {n: own.get(c) or BUILTIN_FORMATS.get(int(c), "") for n, c in codes}
        self.dates = {n for n, style in self.styles.items() if is_date_format(style)}
        self.flags = {key for part in book for key, on in part.items() if on in ("1", "true")}

    def _all(self, part: str, tag: str) -> Iterator[ElementTree.Element]:
        with self.archive.open(part) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag.endswith("}" + tag):
                    yield element
                    element.clear()

    def _cell(self, cell: ElementTree.Element) -> Cell:
        inner = {part.tag.rpartition("}")[2]: part for part in cell}
        kind, style = cell.get("t", "n"), int(cell.get("s", 0))
        value = trimmed(inner["v"].text or "") if "v" in inner else ""
        # Some programs store 0 for every formula, and ask Excel to calculate on opening.
        stale = value == "0" and "fullCalcOnLoad" in self.flags
        if "f" in inner and (stale or not (value or (kind == "str" and "v" in inner))):
            return f"={inner['f'].text or '...'}"
        if "is" in inner:
            return _string(inner["is"])
        if not value or kind not in "nsb":
            return value.removesuffix("T00:00:00")
        if kind != "n":
            return self.strings[int(value)] if kind == "s" else str(value == "1")
        if style in self.dates and 1 <= float(value) < 10**6:
            epoch = datetime.MAC_EPOCH if "date1904" in self.flags else datetime.WINDOWS_EPOCH
            return as_shown(datetime.from_excel(float(value), epoch), "")
        return as_shown(float(value), self.styles.get(style, ""))

    def rows(self, name: str) -> Iterator[tuple[int, list[Cell]]]:
        """A sheet's rows, each with its number."""
        line = 0
        for row in self._all(self.sheets[name], "row"):
            line, cells, column = int(row.get("r", line + 1)), list[Cell](), 0
            for cell in row:
                letters = cell.get("r", "").rstrip("0123456789")
                column = column_index_from_string(letters) if letters else column + 1
                if len(cell):
                    cells += [""] * (column - len(cells))
                    cells[column - 1] = self._cell(cell)
            yield line, cells


def _string(item: ElementTree.Element) -> str:
    runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return trimmed(escape.unescape("".join(run.text or "" for run in runs)))
