"""The members in a file or a DataFrame: where they stand, and which rows are not members."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Ints
from .._base.errors import DataError, DataWarning, warn
from .._base.spelling import spelled
from ._checker import SEXES, Column, as_sum, blank
from ._dates import DateColumn
from ._files import File
from ._member_columns import MemberChecker, resembled
from ._member_headings import (
    COLUMNS,
    MEMBERS,
    doubt_unread,
    in_thousands,
    locate_members,
    member_names,
    period_in,
)
from ._member_options import MemberOptions
from ._numbers import Cell, is_number, parse_numbers, text
from ._records import frame_column, naming
from ._rows import Rows, distinct, packed
from ._sheets import Sheet, read_long_sheets
from ._words import sex_of, words

Other = tuple[str, Ints | None, np.ndarray]
"""A column for grouping: its heading, and its values, or codes and the labels that they pick."""
_NUMBERS = ("pension", "retirement_age", "increase", "revaluation", "reversion", "count")
_TOTAL = re.compile(r"\b((sub|grand)? ?totals?|sum|summe|gesamt\w*|totaa?le?|average|mean)\b")
_UNDATED = re.compile(r"(?i)\D*$|.*(total|members)")
_PLAIN = re.compile(r"(-?(0|[1-9]\d{0,14})(\.(\d\d?|\d{4,}))?)?", re.ASCII)


class Read(NamedTuple):
    """The fields of ``Members``, and the labelled facts about how they were read."""

    fields: dict[str, object]
    reading: list[tuple[str, str]]


def _given(options: MemberOptions) -> list[str]:
    return [name for name, value in options.items() if value is not None]


def _texts(name: str, cells: Sequence[Cell]) -> NDArray[np.str_]:
    written = [cell if isinstance(cell, str) else text(cell) for cell in cells]
    size = len(written) * max(map(len, written), default=0) / 2
    checks.fits_in_memory(f"the column {name!r}", size, f"pass {naming(name, 'ignore')}")
    return np.array(written, dtype=str)


def _others(header: Sequence[Cell], columns: Mapping[int, Column]) -> tuple[Other, ...]:
    """Each under a heading of its own. Text is numbers if all of it is, with no leading zeros."""
    kept: dict[str, Other] = {}
    for at, column in columns.items():
        name = text(header[at]) or f"column {at + 1}"
        name += f" (column {at + 1})" * (name in kept or name in COLUMNS)
        if isinstance(column, np.ndarray):
            kept[name] = name, None, column
            continue
        codes, cells = distinct(column)
        if all(cell == "" for cell in cells) and header[at] == "":
            continue
        if all(not isinstance(cell, str) or _PLAIN.fullmatch(cell) for cell in cells):
            values = np.array([np.nan if cell == "" else float(cell) for cell in cells])
            whole = ((np.abs(values) < 2**53) & (np.floor(values) == values)).all()
            kept[name] = name, None, (values.astype(np.int64) if whole else values)[codes]
        else:
            kept[name] = name, codes, _texts(name, cells)
    return tuple(kept.values())


def _require_period(
    source: str, header: Sequence[Cell], pension: int, others: Sequence[int], options: MemberOptions
) -> None:
    """Beside a column of frequencies, a bare "pension" may well be that of one payment."""
    if options.get("pension_per") is None and period_in(header[pension]) is None:
        for heading in (header[at] for at in others if re.search("freq", words(text(header[at])))):
            raise DataError(
                f"{source} has a column {text(heading)!r}, so {text(header[pension])!r} may be a "
                f"year's or one payment's; pass {spelled('pension_per', 'year')} or the period "
                "that holds for all rows"
            )


def _review_unread(
    source: str, header: Sequence[Cell], columns: Sequence[Column], options: MemberOptions
) -> None:
    """A default for the terms settles nothing, as the table's own would overrule it."""
    names = member_names(header, MEMBERS.renames(options.get("columns")))
    known = {*filter(None, names), *({"status"} & {*_given(options)})}
    for heading, name, column in zip(header, names, columns):
        if name is None:
            doubt_unread(source, heading, resembled(column), known)


def _checked(
    source: str,
    header: Sequence[Cell],
    columns: Sequence[Column],
    located: tuple[dict[str, int], list[int]],
    rows: pd.Index | Ints,
    options: MemberOptions,
    unit: str = "row",
    long: Sequence[int] = (),
) -> Read:
    found, others = located
    _review_unread(source, header, columns, options)
    _require_period(source, header, found["pension"], others, options)
    read = {name: columns[at] for name, at in found.items() if name != "id"}
    headings = {name: header[at] for name, at in found.items()}
    checker = MemberChecker(read, headings, rows, options, unit)
    checker.overlong(long)
    ids = _texts(text(headings["id"]), list(columns[found["id"]])) if "id" in found else None
    fields = checker.members(source, ids)
    kept = _others(header, {at: columns[at] for at in others})
    named = [text(cell) + f" as {name}" * (cell != name) for name, cell in headings.items()]
    reading = [("columns", named), ("for grouping", [o[0] for o in kept])]
    facts = [(label, ", ".join(parts)) for label, parts in reading]
    return Read({**fields, "_others": kept}, facts + checker.reading)


def _from_series(column: pd.Series, name: str | None) -> Column:
    """Numbers as they are where the column is to hold numbers, and anything else as cells."""
    if name is None and isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy(copy=True)
    if name == "id" and column.dtype.kind in "iu":
        column = column.astype("string")  # A float would lose the last digits of a long one.
    return frame_column(column, name or "", name in _NUMBERS)


def members_in_frame(frame: pd.DataFrame, options: MemberOptions) -> Read:
    """The members in a DataFrame. An index with a name counts as a column."""
    checks.instance("frame", frame, pd.DataFrame, "a DataFrame (for a file use read_members)")
    source, rows = "the DataFrame", frame.index.to_flat_index()
    renames = MEMBERS.renames(options.get("columns"))
    if levels := [n for n in frame.index.names if n not in (None, "member", *frame.columns)]:
        frame = frame.reset_index(levels)
    header = [str(name) for name in frame.columns]
    found, others = locate_members(source, header, renames, _given(options))
    if frame.empty:
        raise DataError(f"{source} has no members")
    names = {at: name for name, at in found.items()}
    columns = [_from_series(frame.iloc[:, at], names.get(at)) for at in range(len(header))]
    return _checked(source, header, columns, (found, others), rows, options)


def _located(sheets: list[Sheet], renames: Mapping[str, str]) -> tuple[Sheet, int]:
    """The one sheet with members, and the position of its header."""
    return MEMBERS.located(
        sheets, lambda row: len({*member_names(row, renames)} & {*MEMBERS.needed})
    )


def _review_surroundings(
    sheets: list[Sheet], table: Sheet, at: int, found: Mapping[str, int], options: MemberOptions
) -> None:
    """Refuse members outside the table, and warn of a title that changes what it means."""
    born, pension = found["birth_date"], found["pension"]

    def like_a_member(row: Sequence[Cell]) -> bool:
        paid = len(row) > max(born, pension) and is_number(as_sum(row[pension]))
        return paid and DateColumn([row[born]], None).holds_dates()

    MEMBERS.require_no_strays(sheets, table, at, like_a_member, depth=3)
    heading, known = table.rows[at][pension], {*found, *_given(options)}
    for title in (table.name, *(text(cell) for row in table.rows[:at] for cell in row)):
        period = None if "pension_per" in known or period_in(heading) else period_in(title)
        if period not in (None, "year"):
            taken = f"pensions are taken as a year's; pass {spelled('pension_per', ...)}"
        elif in_thousands(title) and not in_thousands(heading):
            taken = "pensions are not taken as thousands; if they are, say so in their heading"
        elif "status" not in known and re.search("deferred|depend[ae]nt", words(title)):
            taken = f"all are taken as pensioners; pass {spelled('status', ...)}"
        else:
            continue
        warn(f"{table.place()} has the title {title[:80]!r}, but {taken}", DataWarning)


def _not_members(
    table: Sheet, columns: Sequence[Sequence[Cell]], found: Mapping[str, int], header: list[Cell]
) -> dict[int, str]:
    """By position, the totals, repeated headers and closing notes. None has a birth date."""
    born, sums = columns[found["birth_date"]], columns[found["pension"]]
    codes, dates = distinct(born)
    undated = np.array([isinstance(c, str) and bool(_UNDATED.match(c)) for c in dates], dtype=bool)
    aside, last = {}, len(born)
    for at in np.flatnonzero(undated[codes])[::-1].tolist():
        row = table.rows[at]
        filled = [cell for cell in row if not blank(cell)]
        sexless = "sex" not in found or sex_of(text(columns[found["sex"]][at])) not in SEXES
        if row[: len(header)] == header:
            aside[at] = "header"
        elif sexless and any(_TOTAL.search(words(text(cell))) for cell in filled):
            aside[at] = "total"
        elif all(is_number(as_sum(cell)) for cell in filled) and at + 1 == last and sums[at] != "":
            aside[at] = "sum"
        elif at + 1 == last and len(filled) == 1 and " " in text(filled[0]) and sums[at] == "":
            aside[at] = "note"
        last -= at + 1 == last and at in aside
    return aside


def _review_totals(
    table: Sheet, sums: Sequence[Cell], aside: dict[int, str], decimal: str | None
) -> None:
    """Hold totals against the rows above. A bare sum that does not agree is not set aside."""
    if not any(kind in ("total", "sum") and sums[at] != "" for at, kind in aside.items()):
        return
    values, problems = parse_numbers([as_sum(cell) for cell in sums], decimal=decimal)
    own, starts = np.nan_to_num(values), [0]
    own[list(aside)] = 0
    running = np.concatenate([[0], np.cumsum(own)])
    for at in sorted(at for at, kind in aside.items() if kind in ("total", "sum")):
        above = running[at] - running[starts]
        # Each row may have been rounded to a cent, and the total to a whole number.
        slack = 0.5 + 0.005 * np.sqrt(at)
        agrees = np.abs(np.append(above, running[-1]) - values[at]).min() <= slack
        average = re.search("average|mean", words(" ".join(map(text, table.rows[at]))))
        if aside[at] == "sum" and not agrees:
            del aside[at]
        elif not (agrees or average or problems or np.isnan(values[at])):
            warn(
                f"{table.place(table.lines[at])} gives a total of {values[at]:,.2f}, but the "
                f"pensions above it add up to {above[0]:,.2f}; check that no member is missing",
                DataWarning,
            )
        starts.append(at)


def members_in_file(path: File, sheet: str | None, options: MemberOptions) -> Read:
    """The members in a text file or a workbook."""
    renames, sheets = MEMBERS.renames(options.get("columns")), read_long_sheets(path, sheet)
    whole, at = _located(sheets, renames)
    header = list(whole.rows[at])
    while header[-1] == "":
        header.pop()
    found, others = locate_members(whole.place(), header, renames, _given(options))
    _review_surroundings(sheets, whole, at, found, options)
    rows = packed(whole.rows[at + 1 :])
    table = Sheet(whole.file, whole.name, "", rows, whole.lines[at + 1 :])
    columns = [*map(rows.column, range(len(header)))]
    aside = _not_members(table, columns, found, header)
    _review_totals(table, columns[found["pension"]], aside, options.get("decimal"))
    unit, lines = "row" if table.name else "line", np.array(table.lines)
    left_out = [f"{unit} {lines[i]} ({kind})" for i, kind in sorted(aside.items())]
    for i in sorted(i for i, kind in aside.items() if kind == "note"):
        note = "".join(map(text, table.rows[i]))[:80]
        warn(f"{table.place(lines[i])} is left out as a note: {note!r}", DataWarning)
    kept = np.delete(np.arange(lines.size), list(aside))
    if not kept.size:
        raise DataError(f"{table.place()} has a header but no members")
    long = _overlong(rows, len(header), len(whole.rows[at]), found["pension"])
    long, columns = np.flatnonzero(np.isin(kept, long)).tolist(), [each[kept] for each in columns]
    read = _checked(
        table.place(), header, columns, (found, others), lines[kept], options, unit, long
    )
    left_out[8:] = [f"and {len(left_out) - 8:,} more"] * (len(left_out) > 8)
    reading = [("file", table.file), ("sheet", table.name), *read.reading]
    return Read(read.fields, [*reading, ("left out", ", ".join(left_out))])


def _overlong(rows: Rows, width: int, usual: int, pension: int) -> list[int]:
    """The positions of the rows that go on beyond the header's columns."""

    def split(row: list[Cell]) -> bool:
        # A sum split at its comma may push nothing but an empty cell over the edge.
        parts = ",".join(map(text, row[pension : pension + 2]))
        return bool(re.fullmatch(r"\D?\d+,\d{2,3}(\.\d+)?", parts))

    commonest = Counter(rows.lengths.tolist()).most_common(1)[0][0]
    wide = np.flatnonzero(rows.lengths > max(usual, commonest))
    return [*rows.filled_from(width), *(at for at, row in zip(wide, rows[wide]) if split(row))]
