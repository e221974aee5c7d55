"""Finding the tables in a sheet: their titles, their header rows and their rows of figures.

``blocks_in`` turns the sheet so that an axis (age, year or maturity) runs down, and picks the
column that labels the rows. Each run of labelled rows is then a block, headed by the rows above.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, zip_longest
from typing import NamedTuple

from .._base.errors import DataError, InputError
from .._base.spelling import spelled
from ..data._labels import Label, as_age, as_year
from . import _words
from ._files import require_few
from ._numbers import Cell, is_figure, is_number, text
from ._sheets import Sheet
from ._words import as_maturity

AXES: dict[str, Callable[[str], object]] = {"age": as_age, "year": as_year, "maturity": as_maturity}
Row = list[Cell]
MAX_COLUMNS = MAX_BLOCKS = 2000
_NAMED, _WORDED, _BARE = 2, 3, 4
"""Ranks of a column of labels: up to 2 if its heading names the axis, 3 for other words, or 4."""


class _Candidate(NamedTuple):
    """A column that may hold an axis. The lower its rank, the likelier."""

    rank: int
    j: int
    heading: str


class Given(str):
    """A heading that the user gave with ``columns=``, in place of the one that ``was`` there."""

    was = ""


@dataclass
class Block:
    """Rows of figures under one header. ``keys`` gives the column of each axis that runs down."""

    sheet: Sheet
    keys: dict[str, int]
    titles: list[str]
    header: list[list[str]]
    rows: list[Row]
    lines: list[int]
    faults: list[str] = field(default_factory=list)
    """Raised only if the block is used: a workbook's notes can look like a broken table."""
    where: dict[str, object] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The ``name`` of each column."""
        return [self.name(j) for j in range(len(self.rows[0]))]

    def place(self, i: int) -> str:
        """Where one of the rows is in the file, for a message."""
        return self.sheet.place(self.lines[i])

    def require_sound(self) -> None:
        """Raise the first of the faults."""
        if self.faults:
            raise DataError(self.faults[0])

    def column(self, j: int) -> list[str]:
        """The cells of a column, as text."""
        return [at(row, j) for row in self.rows]

    def name(self, j: int) -> str:
        """What the header says right above a column."""
        return " ".join(filter(None, (at(row, j) for row in self.header)))


def at(row: Sequence[Cell], j: int) -> str:
    """The text in a column of a row that may be short."""
    return text(row[j]) if j < len(row) else ""


def reach(row: Sequence[Cell]) -> int:
    """The length of a row without its trailing empty cells."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1] != ""), 0)


def filled(cells: Sequence[str]) -> list[str]:
    """Each empty cell takes the one before it, as in a merged range."""
    return list(accumulate(cells, lambda last, cell: str(cell or last)))


def holds(parse: Callable[[str], object], rows: Sequence[Row], j: int) -> bool:
    """Whether half of a column's cells can be parsed, leaving aside totals and formulas."""
    cells = [cell for row in rows if (cell := at(row, j))]
    others = [cell for cell in cells if not parse(cell)]
    faults = sum(cell[0] != "=" and not _words.sums_ages(cell) for cell in others)
    return len(cells) - len(others) >= max(faults, 1)


def _count(row: Row) -> int:
    """The number of cells that hold anything."""
    return len(row) - row.count("")


def _label(cell: str) -> Label | None:
    return as_age(cell) or as_year(cell)


def _sample(sheet: Sheet) -> list[Row]:
    """Some of the rows that hold a number and something else."""
    # An odd step does not fall in with rows that alternate.
    rows = sheet.rows[:: len(sheet.rows) // 300 * 2 + 1]
    return [row for row in rows if _count(row) > 1 and any(map(is_number, row[:60]))]


def _aligned(sheet: Sheet, sample: list[Row], axes: Sequence[str]) -> Sheet:
    """The sheet with a corner cell added to R's header, which has none above the row names."""
    width, rows = Counter(map(len, sample)).most_common(1)[0][0], list(sheet.rows)
    for i, (row, below) in enumerate(zip(rows[:50], rows[1:])):
        if len(row) + 1 == reach(below) == width and row[0] != "":
            named = [axis for axis in axes if _words.names_axis(axis, at(row, 0))]
            # Between commas, one cell too many is more likely a decimal comma.
            shifted = sheet.separator != "," and all(holds(AXES[a], sample, 1) for a in named)
            titled = width == 2 and not (is_number(below[0]) or _label(at(below, 0)))
            titled |= any(_words.names_axis(axis, at(below, 0)) for axis in axes)
            if is_figure(below[-1]) and not titled and (shifted or not named):
                rows[i] = ["", *row]
            break
    return replace(sheet, rows=rows)


def _may_label(sheet: Sheet, axis: str, j: int, margin: int, above: Sequence[Row]) -> str | None:
    """The heading of a column on the left that may hold the axis, though it does not name it."""
    near = (row for row in above[:4] if reach(row) > 1 and at(row, j))
    header = next((row for row in near if not _words.sums_ages(at(row, j))), Row())
    cell = at(header, j)
    # The corner of a wide table may name its sex or its quantity; another column of labels not.
    corner = j == margin and _label(at(header, j + 1))
    of_figures = (_words.measures_in(cell) or _words.sex_of(cell)) and not corner
    of_others = _words.BIRTH.search(_words.words(cell)) or _words.SEX.search(_words.words(cell))
    across = axis != "maturity" and sum(bool(AXES[axis](text(c))) for c in header) > 2
    # Numbers that each have a year to themselves are figures, however much they look like ages.
    years = [as_year(at(row, margin)) for row in sheet.rows if j > margin and is_number(at(row, j))]
    yearly = len({*years} - {None}) > len(years) / 2
    return None if of_figures or of_others or across or yearly or _label(cell) else cell


def _candidates(sheet: Sheet, axis: str, names: Row) -> list[_Candidate]:
    """The columns that may hold an axis, the likeliest first."""

    def is_label(cell: str) -> object:
        return is_number(cell) or _label(cell) or AXES[axis](cell)

    def misfits(each: _Candidate) -> int:
        """Of a column of codes and one of labels, both unnamed, the one that reads better wins."""
        return sum(not AXES[axis](at(row, each.j)) for row in sample) if each.rank > _NAMED else 0

    found, sample = [], _sample(sheet)
    margin = next((j for j in range(60) if holds(is_label, sample, j)), 0)
    for j in (j for j in range(60) if holds(AXES[axis], sample, j)):
        starts = (
            i
            for i, row in enumerate(sheet.rows)
            if AXES[axis](at(row, j)) and is_label(at(row, margin)) and _count(row) > 1
        )
        if (first := next(starts, None)) is None:
            continue
        depth = 1 if sheet.separator == " " else None
        above = [names] if names else sheet.rows[:first][::-1][:depth]
        cells = [*dict.fromkeys(at(row, j) for row in above if reach(row) > 1 and at(row, j))]
        if named := [cell for cell in cells[:6] if _words.names_axis(axis, cell)]:
            rank = min(-1 if isinstance(c, Given) else _words.axis_rank(axis, c) for c in named)
            found.append(_Candidate(rank, j, named[0]))
        elif j <= margin + 1 and not names:
            if (cell := _may_label(sheet, axis, j, margin, above)) is not None:
                found.append(_Candidate(_WORDED if re.search(r"[^\W\d]", cell) else _BARE, j, cell))
    return sorted(found, key=lambda each: (each.rank, misfits(each)))


def _across(sheet: Sheet, axes: Sequence[str]) -> tuple[int, int, str] | None:
    """The row, first column and name of an axis that runs across, if none runs down."""
    for i, row in enumerate(sheet.rows[:50]):
        start = next((j for j, c in enumerate(row) if any(AXES[a](text(c)) for a in axes)), 0)
        cells, below = [text(cell) for cell in row[start:] if cell != ""], sheet.rows[i + 1 :]
        least = max(len(cells) / 2, 0 if at(row, 0).endswith("TIME") else 1)  # Eurostat's years.
        if across := [a for a in axes if sum(bool(AXES[a](cell)) for cell in cells) > least]:
            break
    else:
        return None
    # Under headings of their own, or beside labels that run down, those cells were only figures.
    headed = any(sum(c != "" and not is_number(c) for c in r[start:]) > 1 for r in sheet.rows[:i])
    down = any(holds(AXES[axis], below[:500], j) for axis in axes for j in range(start))
    if not start or headed or down or not below or row[0] == below[0][0] != "":
        return None
    return i, start, across[0]


def _turned(sheet: Sheet, first: int, start: int, axis: str) -> Iterator[Sheet]:
    """Each table whose header is like the row ``first``, with rows and columns exchanged."""

    def has_figures(row: Row) -> bool:
        """Even missing or spoilt ones; but ": not available" is a key to the marks."""
        return at(row, 0) != ":" and any(cell != "" and is_figure(cell) for cell in row[start:])

    rows, header, top = sheet.rows, sheet.rows[first], 0
    corner = [c if _words.names_axis(axis, text(c)) else axis for c in header[:start]]
    heads = [i for i, row in enumerate(rows) if i == first or (i > first and row == header)]
    for head, end in zip(heads, [*heads[1:], len(rows)]):
        body = [i for i in range(head + 1, end) if has_figures(rows[i])]
        columns = zip_longest(corner + header[start:], *(rows[i] for i in body), fillvalue="")
        kept = [
            (j, Row(cells))
            for j, cells in enumerate(columns, 1)
            if cells[0] != "" or any(map(is_number, cells))
        ]
        titles = [(0, Row([", ".join(filter(None, map(text, row)))])) for row in rows[top:head]]
        yield replace(sheet, turned=True).holding(titles + kept)
        top = max(body, default=head) + 1


def _side_by_side(sheet: Sheet, starts: list[int]) -> Iterator[Sheet]:
    """A sheet for each table that starts at one of these columns. Titles stay with all."""
    for start, end in zip([0, *starts], [*starts, MAX_COLUMNS]):
        yield sheet.holding(
            (
                line,
                row
                if reach(row) == 1 and not is_number(row[0]) and not _label(at(row, 0))
                else [*[""] * start, *row[start:end]],
            )
            for line, row in zip(sheet.lines, sheet.rows)
        )


def _is_data(row: Row, keys: dict[str, int], last: Row | None, follows: bool, after: Row) -> bool:
    """Whether the row has a label and is no heading or footnote. It may hold no sound figure.

    ``last`` is the last such row, which this one ``follows`` directly or not.
    """
    (axis, j), rest = next(iter(keys.items())), [c for c in row if c != ""]
    if not AXES[axis](label := at(row, j)):  # A merged label stands only in its first row.
        return follows and not label and any(AXES[a](at(row, k)) for a, k in keys.items())
    rest.remove(row[j])
    if any(map(is_figure, rest)):
        return True
    if not rest:  # An empty row of the table, or a title such as "2019".
        return follows or (len(row) > len(keys) and any(map(is_number, after)))
    if last is None:  # A spoilt first row has a sound one after it.
        return bool(AXES[axis](at(after, j))) and sum(map(is_number, after)) > 1 + _heads(rest)
    # A numbered footnote is long, and starts its count again.
    before, own = (re.findall(r"\d+", f"{cell} 0")[0] for cell in (at(last, j), label))
    return follows and (len(" ".join(map(text, rest))) <= 12 or int(own) > int(before))


def _is_unlabelled(row: Row, block: Block, like: Row) -> bool:
    """Whether a row without a label has figures ``like`` another: a total, or a spoilt row."""

    def figures(cells: Row) -> list[str]:
        keys = block.keys.values()
        return [text(c) for j, c in enumerate(cells) if j not in keys and c != "" and is_figure(c)]

    if block.sheet.separator == " " and len(row) != len(like):
        return False
    found, across = figures(row), as_year if "age" in block.keys else as_age
    labels = [at(row, j) for j in block.keys.values()]
    if any(map(_words.sums_ages, labels)):
        return bool(found)
    if not block.rows and any(_words.names_axis(a, c) for a in block.keys for c in labels):
        return False
    is_header = len(block.keys) == 1 and "maturity" not in block.keys and all(map(across, found))
    spoilt = block.rows and any(re.match(r"[\d#=].{0,11}$", label) for label in labels)
    return bool(found and not is_header and (spoilt or 2 * len(found) >= len(figures(like))))


def _heads(cells: Sequence[Cell], known: Sequence[str] = ()) -> bool:
    """Whether these are headings of columns, not a remark with a comma in it."""
    return all(
        cell in known or _label(cell) or _words.measures_in(cell) or _words.sex_of(cell)
        for cell in map(text, cells[-2:])
    )


def _read_heading(block: Block, above: list[Row], first: Row, known: list[str]) -> None:
    """Part the rows above a block into titles and header. ``known`` is the sheet's first header."""
    start, spaced = next(j for j, c in enumerate(first) if c != ""), block.sheet.separator == " "
    # The header is the last run of rows that span the table.
    spans = [len(row) == len(first) if spaced else reach(row) > start + 1 for row in above]
    end = max((i + 1 for i, wide in enumerate(spans) if wide), default=0)
    begin = max((i + 1 for i, wide in enumerate(spans[:end]) if not wide), default=0)
    lowest = [cell for cell in above[end - 1] if cell != ""] if end else []
    if known and not (2 * len(lowest) > _count(first) and _heads(lowest[1:], known)):
        begin = end = 0  # A remark between two parts of one table.
    block.header = [[*map(text, row)] for row in above[max(end - 1, 0) if spaced else begin : end]]
    titles = (filter(None, map(text, row)) for i, row in enumerate(above) if i != end - 1)
    block.titles = [(" " if spaced else ", ").join(cells) for cells in titles]
    if block.header:
        corner = at(block.header[-1], min(block.keys.values()))
        named = any(_words.names_axis(axis, corner) for axis in block.keys)
        block.titles += _words.sexes_in(corner) if named else [corner]


def _name_columns(block: Block, names: Sequence[str]) -> None:
    """Give the columns the user's names, if any, and find the rows that do not fit them."""
    sheet, rows = block.sheet, block.rows
    if names and not reach(rows[0]) <= len(names) <= max(map(len, rows)):
        raise InputError(
            f"{spelled('columns=')} has {len(names)} names, but {sheet.place()} has "
            f"{reach(rows[0])} columns; give one name for each",
            "columns",
        )
    block.header = [list(names)] if names else block.header
    width = max(map(len, block.header or rows[:1]))
    cut = all(len(row) >= width for row in rows[:-1])
    for row, line in zip(rows, block.lines) if sheet.separator else ():
        short = len(row) < width and (sheet.separator == " " or (cut and row is rows[-1]))
        if short or (len(row) > width and reach(row) > width):
            block.faults.append(
                f"{sheet.place(line)} has {len(row)} cells where the table has {width} columns; "
                "the row is cut short, or a cell holds the separator without quotes"
            )


def _fill_merged(block: Block) -> None:
    """Repeat in each row the labels on the left that stand only in the first of a group."""
    rows, last_key = block.rows, max(block.keys.values())
    for j in range(last_key + 1):
        cells, keyed = block.column(j), j in block.keys.values()
        merged = j < last_key or 2 * cells.count("") >= len(cells) > 2
        if "" in cells and merged and (keyed or not holds(is_figure, rows[:50], j)):
            for row, cell in zip(rows, filled(cells)):
                if j < len(row):
                    row[j] = cell


def _blocks(sheet: Sheet, keys: dict[str, int]) -> list[Block]:
    """Each run of rows of figures, with what stands above it. No such row is left out."""
    blocks: list[Block] = []
    above: list[tuple[int, Row]] = []
    last = None
    for line, row, after in zip(sheet.lines, sheet.rows, list(sheet.rows[1:]) + [[]]):
        follows = bool(blocks) and not above
        if _is_data(row, keys, last, follows, after):
            if not follows:
                block = Block(sheet, keys, [], [], [], [])
                while above and _is_unlabelled(above[-1][1], block, row):
                    block.lines.insert(0, above[-1][0])
                    block.rows.insert(0, above.pop()[1])
                known = [cell for first in blocks[:1] for cells in first.header for cell in cells]
                _read_heading(block, [cells for _, cells in above], row, known)
                block.header = block.header or (blocks[-1].header if blocks else [])
                blocks.append(block)
                fix = "remove the text between its rows of figures"
                require_few(sheet.place(), len(blocks), MAX_BLOCKS, "tables", fix)
            last, above = row, []
        elif not (last and _is_unlabelled(row, blocks[-1], last)):
            above.append((line, row))
            continue
        blocks[-1].rows.append(row)
        blocks[-1].lines.append(line)
    return blocks


def _differ(ages: list[list[str]]) -> bool:
    return any(len({age.first for age in map(as_age, row) if age}) > 1 for row in zip(*ages))


def blocks_in(sheet: Sheet, axes: Sequence[str], names: Sequence[str] = ()) -> list[Block]:
    """The tables of a sheet that run along any of the axes. ``names`` stand in for its header."""
    if not sheet.turned:
        require_few(sheet.place(), max(map(reach, sheet.rows), default=0), MAX_COLUMNS, "columns")
    if not (sample := _sample(sheet)):
        return []
    sheet = _aligned(sheet, sample, axes) if sheet.separator and not sheet.turned else sheet
    if not (names or sheet.turned) and (across := _across(sheet, axes)):
        return [block for part in _turned(sheet, *across) for block in blocks_in(part, axes)]
    found = {axis: _candidates(sheet, axis, Row(names)) for axis in axes}
    if not (keys := {axis: each[0].j for axis, each in found.items() if each}):
        return []
    # Where the leftmost heading comes again, another table starts.
    left, *others = found[min(keys, key=keys.__getitem__)]
    starts = [
        c.j for c in others if c.heading == left.heading and c.rank <= _NAMED and c.j > left.j + 1
    ]
    if starts and not names:
        return [block for part in _side_by_side(sheet, starts) for block in blocks_in(part, axes)]
    blocks = _blocks(sheet, keys)
    rivals = [c for c in found.get("age", ()) if c.rank == found["age"][0].rank < _NAMED]
    for block in blocks:
        _name_columns(block, names)
        _fill_merged(block)
        if rivals[1:] and _differ([block.column(c.j) for c in rivals]):
            ways = " or ".join(spelled("columns", {c.heading: "age"}) for c in rivals)
            block.faults.append(f"{sheet.place()} has columns of different ages; pass {ways}")
    return blocks
