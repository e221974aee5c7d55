"""Finding the tables in a sheet: their titles, their header rows and their rows of figures."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from .._base import checks
from .._base.errors import DataError, InputError
from . import _words
from ._labels import Label, as_age, as_year
from ._numbers import Cell, is_figure, is_number, text
from ._sheets import Sheet

AXES: dict[str, Callable[[str], Label | None]] = {"age": as_age, "year": as_year}
Row = list[Cell]
MAX_COLUMNS = 2000
MAX_BLOCKS = 2000


@dataclass
class Block:
    """Rows of figures under one heading. ``keys`` gives the column of the age and of the year."""

    sheet: Sheet
    keys: dict[str, int]
    titles: list[str]
    header: list[list[str]]
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    """Raised only if the block is used: a workbook's notes can look like a broken table."""
    notes: list[str] = field(default_factory=list)

    def column(self, j: int) -> list[Cell]:
        """The cells of a column."""
        return [row[j] if j < len(row) else "" for row in self.rows]

    def name(self, j: int) -> str:
        """What the header says right above a column."""
        return " ".join(filter(None, (at(row, j) for row in self.header)))


def at(row: Sequence[Cell], j: int) -> str:
    """The text in a column of a row that may be short."""
    return text(row[j]) if j < len(row) else ""


def reach(row: Sequence[Cell]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1] != ""), 0)


def figures(sheet: Sheet) -> list[Row]:
    """A sample of the rows that hold a number and something else."""
    if any(len(row) > MAX_COLUMNS and reach(row) > MAX_COLUMNS for row in sheet.rows):
        raise DataError(
            f"{sheet.place()} has more than the limit of {MAX_COLUMNS:,} columns; "
            "keep only those that are needed"
        )
    # An odd step does not fall in with rows that alternate.
    rows = sheet.rows[:: len(sheet.rows) // 300 * 2 + 1]
    return [row for row in rows if len(row) - row.count("") > 1 and any(map(is_number, row[:40]))]


def holds(parse: Callable[[str], object], rows: list[Row], j: int) -> bool:
    """Whether at least half of the filled cells of a column can be parsed."""
    cells = [cell for row in rows if (cell := at(row, j))]
    return 2 * sum(bool(parse(cell)) for cell in cells) >= len(cells) > 0


def _label(cell: str) -> Label | None:
    return as_age(cell) or as_year(cell)


def _aligned(sheet: Sheet, sample: list[Row]) -> Sheet:
    """The sheet with a corner cell added to R's header, which has none above the row names."""
    width = Counter(map(len, sample)).most_common(1)[0][0]
    rows = list(sheet.rows)
    for i, (row, below) in enumerate(zip(rows[:50], rows[1:])):
        if len(row) + 1 == reach(below) == width and row[0] != "":
            named = [axis for axis in AXES if _words.names_axis(axis, at(row, 0))]
            # Between commas, one cell too many is more likely a decimal comma.
            shifted = sheet.separator != "," and all(holds(AXES[a], sample, 1) for a in named)
            if is_figure(below[-1]) and (shifted or not named):
                rows[i] = ["", *row]
            break
    return replace(sheet, rows=rows)


def _heading(sheet: Sheet, axis: str, j: int, margin: int) -> list[str] | None:
    """The cells just above a column's first label, the nearest first. None if it has no label."""
    def labelled(row: Row) -> object:
        figure = is_number(at(row, margin)) or _label(at(row, margin))
        return figure and len(row) - row.count("") > 1 and AXES[axis](at(row, j))

    first = next((i for i, row in enumerate(sheet.rows) if labelled(row)), None)
    if first is None:
        return None
    above = sheet.rows[max(first - (1 if sheet.separator == " " else 4), 0):first]
    return [cell for row in reversed(above) if reach(row) > 1 and (cell := at(row, j))]


def _key(sheet: Sheet, sample: list[Row], axis: str, names: Sequence[str] | None) -> int | None:
    """The column that is named for the axis, or else the first that can be nothing else."""
    width, margin = min(max(map(len, sample)), 40), _margin(sample)
    headings = {
        j: cells if names is None else [at(names, j)]
        for j in range(width)
        if holds(AXES[axis], sample, j) and (cells := _heading(sheet, axis, j, margin)) is not None
    }
    for j, cells in headings.items():
        if any(_words.names_axis(axis, cell) for cell in cells[:2]):
            return j

    def free(j: int, cell: str) -> bool:
        other = (pattern.search(_words.words(cell)) for pattern in (_words.BIRTH, _words.SEX))
        # The corner of a wide table may name its sex or its quantity.
        corner = j == margin and any(
            at(row, j) == cell and _label(at(row, j + 1)) for row in sheet.rows[:50]
        )
        named = _words.measures_in(cell) or _words.sex_of(cell)
        return not (any(other) or _label(cell) or (named and not corner))

    # Labels stand on the left, and a column with no heading beside them only numbers the rows.
    left = [j for j in headings if j <= margin + 1 and all(free(j, c) for c in headings[j][:1])]
    return min(left, key=lambda j: not headings[j]) if left and not names else None


def _margin(sample: list[Row]) -> int:
    """The first column that holds labels or numbers."""
    return next((j for j in range(40) if holds(lambda c: is_number(c) or _label(c), sample, j)), 0)


def _is_data(row: Row, keys: dict[str, int], follows: bool) -> bool:
    """Whether the row has its labels. ``follows`` says that the row before it had."""
    for axis, j in keys.items():
        label = at(row, j)
        merged = axis == "year" and "age" in keys and label == "" and follows
        if not (merged or AXES[axis](label)):
            return False
    rest = [cell for j, cell in enumerate(row) if cell != "" and j not in keys.values()]
    if any(map(is_figure, rest)) or sum(at(row, j) != "" for j in keys.values()) == 2:
        return True
    footnote = len(" ".join(map(text, rest))) > 12
    return not footnote and (follows or len(row) > len(keys) and not rest)


def _is_stray(row: Row, block: Block) -> bool:
    """Whether a row without its labels has figures like those of the block."""
    def numbers(cells: Row) -> list[str]:
        keys = block.keys.values()
        return [text(cell) for j, cell in enumerate(cells) if j not in keys and is_number(cell)]

    if block.sheet.separator == " " and len(row) != len(block.rows[0]):
        return False
    found, across = numbers(row), as_year if "age" in block.keys else as_age
    labels = [at(row, j) for j in block.keys.values()]
    if any(_words.TOTAL.search(_words.words(label)) for label in labels):
        return bool(found)
    worded = [label for label in labels if not label[:1].isdigit()]
    if any(_words.names_axis(axis, label) for axis in AXES for label in worded):
        return False
    is_header = len(block.keys) == 1 and all(map(across, found))
    return not is_header and 2 * len(found) >= max(len(numbers(block.rows[0])), 1)


def _set_aside(row: Row, line: int, block: Block) -> None:
    """Pass over a total, and say so of any other row of figures that has no label."""
    axis, label = next(
        ((axis, at(row, j)) for axis, j in block.keys.items() if not AXES[axis](at(row, j))),
        ("age", ""),
    )
    problem = f"{block.sheet.place(line)}: {checks.shown(label)} is no {axis}"
    summed = is_number(label) and _words.TOTAL.fullmatch(_words.words(at(row, 0)))
    if summed or _words.TOTAL.search(_words.words(label)):
        return
    if re.search(r"\d", label):
        block.faults.append(f"{problem}; correct it, or remove the row")
    else:
        block.notes.append(f"{problem}, so the row is left out")


def split_heading(sheet: Sheet, heading: list[Row], first: Row) -> tuple[list[str], list[Row]]:
    """The titles and the header rows in what stands above the ``first`` row of figures."""
    start = next(j for j, cell in enumerate(first) if cell != "") + 1
    spans = [reach(row) > start for row in heading]
    if sheet.separator == " ":
        spans = [len(row) == len(first) for row in heading]
    end = max((i + 1 for i, wide in enumerate(spans) if wide), default=0)
    begin = max((i + 1 for i, wide in enumerate(spans[:end]) if not wide), default=0)
    if sheet.separator == " ":
        begin = max(end - 1, 0)
    joint = " " if sheet.separator == " " else ", "
    titles = [row for i, row in enumerate(heading) if i != end - 1]
    return [joint.join(filter(None, map(text, row))) for row in titles], heading[begin:end]


def _check_widths(block: Block) -> None:
    """Find a row whose cells cannot be matched to the columns."""
    separator, rows = block.sheet.separator, block.rows
    if not separator:
        return
    width = max(map(len, block.header or rows[:1]))
    cut = len(rows[-1]) < width and all(len(row) >= width for row in rows[:-1])
    for row, line in zip(rows, block.lines):
        short = len(row) < width and (separator == " " or (cut and row is rows[-1]))
        if short or (len(row) > width and reach(row) > width):
            block.faults.append(
                f"{block.sheet.place(line)} has {len(row)} cells where the table has {width} "
                "columns; the row is cut short, or a cell holds the separator without quotes"
            )
            return


def _heads(cells: list[str], first: Row, known: list[str]) -> bool:
    """Whether a row further down a sheet is a new header, not a remark with a comma in it."""
    def telling(cell: str) -> object:
        return cell in known or _label(cell) or _words.measures_in(cell) or _words.sex_of(cell)

    named = [cell for cell in cells if cell]
    return 2 * len(named) > len(first) - first.count("") and all(map(telling, named[1:][-2:]))


def _start(
    sheet: Sheet, keys: dict[str, int], heading: list[tuple[int, Row]], first: Row, known: list[str]
) -> Block:
    """An empty block under this heading. ``known`` is the first block's header, if any."""
    block = Block(sheet, keys, [], [], [first])
    while heading and _is_stray(heading[-1][1], block):
        line, row = heading.pop()
        _set_aside(row, line, block)
    block.titles, header = split_heading(sheet, [row for _, row in heading], first)
    block.header, block.rows = [[*map(text, row)] for row in header], []
    if header and known and not _heads(block.header[-1], first, known):
        block.titles.append(", ".join(filter(None, block.header[-1])))
        block.header = []
    elif header:
        corner = at(header[-1], min(keys.values()))
        named = any(_words.names_axis(axis, corner) for axis in AXES)
        block.titles += _words.sexes_in(corner) if named else [corner]
    return block


def _name_columns(blocks: list[Block], names: Sequence[str] | None) -> None:
    """Give each block the user's names, or its own header, or that of the block above."""
    header: list[list[str]] = []
    for block in blocks:
        if names and not reach(block.rows[0]) <= len(names) <= max(map(len, block.rows)):
            raise InputError(
                f"columns= has {len(names)} names, but {block.sheet.place()} has "
                f"{reach(block.rows[0])} columns; give one name for each"
            )
        header = block.header = [list(names)] if names else block.header or header
        _check_widths(block)


def blocks_in(sheet: Sheet, names: Sequence[str] | None = None) -> list[Block]:
    """The tables by age or year in a sheet. ``names`` stand in for its header."""
    if not (sample := figures(sheet)):
        return []
    sheet = _aligned(sheet, sample) if sheet.separator else sheet
    keys = {axis: j for axis in AXES if (j := _key(sheet, sample, axis, names)) is not None}
    blocks: list[Block] = []
    heading: list[tuple[int, Row]] = []
    for line, row in zip(sheet.lines, sheet.rows) if keys else ():
        follows = bool(blocks) and not heading
        if _is_data(row, keys, follows):
            if not follows:
                known = [cell for block in blocks[:1] for cells in block.header for cell in cells]
                blocks.append(_start(sheet, keys, heading, row, known))
                heading = []
            if len(blocks) > MAX_BLOCKS:
                raise DataError(
                    f"{sheet.place()} has more than the limit of {MAX_BLOCKS:,} tables; "
                    "remove the text between its rows of figures"
                )
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
        elif blocks and _is_stray(row, blocks[-1]):
            _set_aside(row, line, blocks[-1])
        else:
            heading.append((line, row))
    _name_columns(blocks, names)
    return blocks
