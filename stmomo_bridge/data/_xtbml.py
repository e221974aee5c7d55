"""The Society of Actuaries' XTbML tables as sheets."""

import io
import re
from xml.etree import ElementTree

from .._base import checks
from .._base.errors import DataError, InputError
from . import _files
from ._axes import runs
from ._numbers import Cell
from ._sheets import Sheet, named

_MORTALITY = re.compile("mortality|cso|life table|group life", re.IGNORECASE)
Rows = list[list[Cell]]


def is_xtbml(content: bytes) -> bool:
    """Whether the bytes start as an XTbML document does."""
    head = content[:4000].replace(b"\0", b"")
    return bool(re.search(rb"(?i)<(!DOCTYPE\s+|\w+:)?XTbML", head)) and not head.startswith(b"PK")


def _parse(file: str, content: bytes) -> ElementTree.Element:
    text = _files.decode(file, content).lstrip()
    _files.refuse_entities(file, io.StringIO(text))
    _files.require_few_cells(file, 10 * text.count("<"))
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise DataError(f"{file} is damaged XML ({error}); download it again") from None


def _text(element: ElementTree.Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _table(file: str, table: ElementTree.Element, scaled: bool) -> tuple[list[str], Rows]:
    """The names of the axes, and for each value a row of its labels and itself."""
    factor = _text(table, "ScalingFactor")
    if factor.strip("0.") and not scaled:
        raise DataError(
            f"{file} has the scaling factor {factor}; pass per= with what its values must be "
            "divided by, such as per=1000"
        )
    axes = [_text(axis, "AxisName").lower() for axis in table.iterfind(".//{*}AxisDef")]
    rows: Rows = []
    for outer in table.iterfind("{*}Values/{*}Axis"):
        labels = [outer.attrib["t"].strip()] if "t" in outer.attrib else []
        for y in outer.iterfind(".//{*}Y"):
            rows.append([*labels, y.get("t", "").strip(), (y.text or "").strip()])
    if not rows or len(axes) > 2 or any(len(row) != len(axes) + 1 for row in rows):
        raise DataError(
            f"{file} has a table by {', '.join(axes) or 'no axis'} whose values are not read; "
            "tables by age, by age and year, and by age and duration are"
        )
    return axes, rows


def _selected(file: str, select: Rows, ultimate: Rows, issue_age: int | None) -> Rows:
    """By attained age, the rates of a life selected at ``issue_age``, then the ultimate ones."""
    try:
        cells = [(int(age), int(duration), q) for age, duration, q in select]
        later = [(int(age), q) for age, q in ultimate]
    except ValueError as error:
        raise DataError(f"{file} has an age or a duration that is no number ({error})") from None
    ages, start = sorted({age for age, *_ in cells}), min(duration for _, duration, _ in cells)
    if issue_age is None or checks.integer("issue_age", issue_age) not in ages:
        raise DataError(
            f"{file} is a select table; pass issue_age= within {runs(ages)}"
            + ", or series='ultimate' for the ultimate rates alone" * bool(ultimate)
        )
    own = [(age + duration - start, q) for age, duration, q in cells if age == issue_age]
    last = max(age for age, _ in own)
    return [[str(age), q] for age, q in own + [(age, q) for age, q in later if age > last]]


def sheets_in(
    file: str,
    content: bytes,
    sheet: str | None,
    series: str | None,
    issue_age: int | None,
    scaled: bool,
) -> tuple[str, list[Sheet]]:
    """The document's name, and its tables as the sheets ``1``, ``2``, and so on.

    A select table and its ultimate one become a single table, for an ``issue_age`` or for the
    ``series`` ``"ultimate"``. ``scaled`` says that the user has given the unit of the values.
    """
    root = _parse(file, content)
    title, kind = _text(root, "TableName"), _text(root, "ContentType")
    heading = "qx" if _MORTALITY.search(kind) else "improvement" if "Scale" in kind else "value"
    tables = [_table(file, table, scaled) for table in root.iterfind("{*}Table")]
    shapes, sex = [axes for axes, _ in tables], title
    if shapes[:1] == [["age", "duration"]] and shapes[1:] in ([], [["age"]]):
        rows = tables[1][1] if shapes[1:] else []
        if rows and issue_age is None and str(series).lower() == "ultimate":
            title, sex = f"{title}, ultimate", ""
        else:
            rows = _selected(file, tables[0][1], rows, issue_age)
            title = f"{title}, selected at {issue_age}"
        tables = [(["age"], rows)]
    elif issue_age is not None:
        raise InputError(f"{file} is no select table; leave issue_age= out")
    names = [str(n) for n in range(1, len(tables) + 1)]
    sheets = []
    for name in named(file, names, sheet):
        axes, rows = tables[int(name) - 1]
        # The name's sex holds for the table, but its year is no more than part of the name.
        rows = [[re.sub(r"\d", "", sex) or "-"], [*axes, heading], *rows]
        sheets.append(Sheet(file, name if len(names) > 1 else "", "", rows, [0] * len(rows)))
    return title, sheets
