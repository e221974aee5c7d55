"""Strips as one checked table of values by age and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import DataError, DataWarning, warn
from . import _axes, _files, _words
from ._labels import Label, plain
from ._layout import at
from ._numbers import parse_numbers
from ._sheets import listed
from ._strips import Strip

_UNDATED = Label(0, 0)
_COHORTS = re.compile(
    r"years? of birth|birth[ _](year|cohort)|geburtsjahr|anno di nascita|annee de naissance"
    r"|ano de nacimiento|geboortejaar"
)


@dataclass(frozen=True)
class Grid:
    """Values with a row for each age or age group, and a column for each year or period."""

    values: Floats
    age_labels: list[Label]
    years: Ints
    """A single 0 where the file gives no year."""
    series: str
    scaled: bool
    """Whether the user or the file gave the unit."""

    @property
    def ages(self) -> Ints:
        """The first age of each row."""
        return np.array([label.first for label in self.age_labels], dtype=np.int64)

    @property
    def open_age(self) -> bool:
        """Whether the last row stands for all older ages."""
        return self.age_labels[-1].mark == "+"

    @property
    def widths(self) -> Ints:
        """The number of ages that each row is labelled with."""
        spans = np.array([label.last - label.first + 1 for label in self.age_labels])
        # In 0-1, 1-5, 5-10 each group ends where the next begins.
        shared = (spans[:-1] > np.diff(self.ages)).any()
        return np.maximum(spans - shared, 1)

    @property
    def reaches(self) -> Ints:
        """The number of ages from each row to the next, however it is labelled."""
        steps = np.diff(self.ages)
        unstated = steps.size and not self.open_age and (self.widths == 1).all()
        return np.append(steps, steps[-1] if unstated else self.widths[-1])

    def frame(self) -> pd.DataFrame:
        """The values, labelled."""
        return _axes.frame(self.values, self.ages, self.years)


def _cell(age: Label | None, year: Label | None) -> str:
    return f"age {age}" + (f", year {year}" if year and year.first else "")


def within(strips: list[Strip], axis: str, wanted: Any) -> list[Strip]:
    """The strips cut to the wanted ``ages`` or ``years``, each of which must be there."""
    if wanted is None:
        return strips
    firsts = [[(label or _UNDATED).first for label in getattr(strip, axis)] for strip in strips]
    present = np.unique(np.concatenate(firsts))
    chosen = set(present[_axes.locate(axis, wanted, present)].tolist())
    strips = [s.keep(first in chosen for first in each) for s, each in zip(strips, firsts)]
    return [strip for strip in strips if strip.rows]


def require_periods(strips: Sequence[Strip]) -> None:
    """Refuse a table with no calendar years."""
    file = strips[0].block.sheet.file
    if any(year is None for strip in strips for year in strip.years[:1]):
        raise DataError(
            f"{file} gives no calendar year for its figures; add a column of years, pass "
            "columns= to name it, or read a table by age alone with read_life_table"
        )
    block = strips[0].block
    said = " ".join([*block.titles, *(cell for row in block.header for cell in row)])
    named = "year" in block.keys and _words.names_axis("year", block.name(block.keys["year"]))
    if re.search(r"\(cohort \d+x\d+\)", said) or (not named and _COHORTS.search(plain(said))):
        raise DataError(
            f"{file} is by year of birth, not calendar year; use a period file, or read one "
            "cohort with read_life_table"
        )


def _twice(first: tuple[Strip, int], second: tuple[Strip, int]) -> DataError:
    """The error for two cells with the same labels, with what tells them apart."""
    (one, i), (other, k) = first, second
    block, cell = one.block, _cell(one.ages[i], one.years[i])
    rows = block.rows[one.rows[i]], other.block.rows[other.rows[k]]
    for j in range(len(rows[0]) if block is other.block and rows[0] is not rows[1] else 0):
        name, values = block.name(j), dict.fromkeys(at(row, j) for row in block.rows)
        figures = j == one.column or _words.measures_in(name) or _words.sex_of(name)
        few = 2 * len(values) <= len(block.rows) and j not in block.keys.values()
        if name and few and not figures and not name.isdigit() and at(rows[0], j) != at(rows[1], j):
            return DataError(
                f"{block.sheet.place()} has {cell} once for each {name!r}: {listed(values)}; "
                f"pass where={{{name!r}: {at(rows[0], j)!r}}}"
            )
    places = f"{one.place(i)} and {other.place(k).removeprefix(block.sheet.place() + ', ')}"
    if rows[0] is rows[1]:
        places = f"{one.place(i)}, columns {one.column + 1} and {other.column + 1}"
    return DataError(f"{cell} is given twice ({places}); remove one")


def _positions(strips: Sequence[Strip], side: str) -> dict[tuple[Label, Label], tuple[int, int]]:
    """By age and year, the strip and the position in it of the cell."""
    found: dict[tuple[Label, Label], tuple[int, int]] = {}
    for n, strip in enumerate(strips):
        for i, (age, year) in enumerate(zip(strip.ages, strip.years)):
            m, k = found.setdefault((age or _UNDATED, year or _UNDATED), (n, i))
            if strips[m].block.sheet.name != strip.block.sheet.name:
                sheets = listed(each.block.sheet.name for each in strips)
                raise DataError(f"{strip.block.sheet.file} has the sheets {sheets}; pass sheet=")
            if (m, k) != (n, i):
                raise _twice((strips[m], k), (strip, i))
    years = {year for _, year in found}
    other = {year for year in years if year.mark != side and year._replace(mark=side) in years}
    return {key: place for key, place in found.items() if key[1] not in other}


def _ordered(file: str, axis: str, labels: set[Label], gaps: bool) -> list[Label]:
    """The labels in order. They must not overlap, nor leave a gap unless they are evenly spaced."""
    ordered = sorted(labels)
    steps = np.diff([label.first for label in ordered])
    abridged = [label.first for label in ordered[:3]] == [0, 1, 5]
    even = len(set(steps[2 * abridged:])) <= 1
    for one, other in zip(ordered, ordered[1:]):
        inside = axis == "ages" and (one.last > other.first or one.mark == "+")
        if one.first == other.first or inside:
            raise DataError(
                f"{file} has the {axis} {one} and {other}, which overlap; remove one of them"
            )
        if other.first > one.last + 1 and not (gaps or (even and one.first == one.last)):
            missing = Label(one.last + 1, other.first - 1)
            raise DataError(
                f"{file} has a gap in its {axis}: {missing} is missing between {one} and "
                f"{other}; add it, with empty cells if need be, or keep to one side of it"
            )
    return ordered


def _values(strips: Sequence[Strip], decimal: str | None, per: float | None) -> list[Floats]:
    """The numbers of each strip. Strips of one sheet with one unit share their decimal mark."""
    groups: dict[tuple[str, float], list[int]] = {}
    for n, strip in enumerate(strips):
        unit = per or strip.per or strip.title_per or 1
        groups.setdefault((strip.block.sheet.name, unit), []).append(n)
    parsed: dict[int, Floats] = {}
    for (_, unit), members in groups.items():
        cells = [cell for n in members for cell in strips[n].cells]
        context = strips[members[0]].block.rows
        values, faults = parse_numbers(cells, decimal=decimal, context=context, per=unit)
        for position, fault in faults.items():
            places = [(strips[n], i) for n in members for i in range(len(strips[n].rows))]
            strip, i = places[position]
            raise DataError(f"{strip.place(i)}, {_cell(strip.ages[i], strip.years[i])}: {fault}")
        ends = np.cumsum([len(strips[n].rows) for n in members])
        parsed.update(zip(members, np.split(values, ends[:-1])))
    return [parsed[n] for n in range(len(strips))]


def assemble(
    strips: Sequence[Strip],
    *,
    decimal: str | None,
    per: float | None = None,
    gaps: bool = False,
    side: str = "+",
) -> Grid:
    """The strips' values, divided by ``per`` or by the unit that the file states.

    ``gaps`` lets the years be any. Where a border changed, a year is given twice, and ``side``
    takes the figures before (``-``) or after (``+``).
    """
    per = None if per is None else checks.number("per", per, above=0)
    file, blocks = strips[0].block.sheet.file, {id(s.block): s.block for s in strips}.values()
    for fault in (fault for block in blocks for fault in block.faults):
        raise DataError(fault)
    cells = _positions(strips, side)
    ages = _ordered(file, "ages", {age for age, _ in cells}, False)
    years = _ordered(file, "years", {year for _, year in cells}, gaps)
    numbers = _values(strips, decimal, per)
    _files.require_few_cells(file, len(ages) * len(years))
    places = [[cells.get((age, year)) for year in years] for age in ages]
    values = np.array([[numbers[p[0]][p[1]] if p else np.nan for p in row] for row in places])
    if notes := [note for block in blocks for note in block.notes]:
        warn(notes[0] + f" (and {len(notes) - 1:,} more)" * (len(notes) > 1), DataWarning)
    if absent := values.size - len(cells):
        first = next((a, y) for y in years for a in ages if (a, y) not in cells)
        others = f" (nor for {absent - 1:,} more)" * (absent > 1)
        warn(f"{file} has no row for {_cell(*first)}{others}; taken as missing", DataWarning)
    return Grid(
        values,
        ages,
        np.array([year.first for year in years], dtype=np.int64),
        series=next((strip.series for strip in strips if strip.series), ""),
        scaled=bool(per or strips[0].per or strips[0].title_per),
    )
