"""Any layout, wide or long, as strips: runs of cells of one quantity for one series."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

from . import _words
from ._labels import Label, as_age, as_year, plain
from ._layout import AXES, MAX_COLUMNS, Block, at, holds
from ._numbers import Cell, is_figure, text

_T = TypeVar("_T")
_HMD = re.compile(
    r"(.{1,100}?) ?, (?:Deaths|Exposure to risk|Death rates|Life tables|Population size) \("
)


class Meaning(NamedTuple):
    """What headings say of the cells under them."""

    measure: str | None = None
    series: str | None = None
    age: Label | None = None
    year: Label | None = None
    per: float | None = None

    def over(self, other: "Meaning") -> "Meaning":
        """This, completed by the other."""
        return Meaning._make(b if a is None else a for a, b in zip(self, other))


@dataclass(frozen=True)
class Strip:
    """The cells of a block's ``column`` at the positions ``rows``, with their ages and years."""

    block: Block
    column: int
    rows: Sequence[int]
    ages: Sequence[Label | None]
    years: Sequence[Label | None]
    measure: str | None
    series: str | None
    per: float | None
    title_per: float | None

    @property
    def cells(self) -> list[Cell]:
        """The cells as the file has them."""
        cells = self.block.column(self.column)
        return [cells[i] for i in self.rows]

    def place(self, i: int) -> str:
        """Where the cell at this position stands, for a message."""
        return self.block.sheet.place(self.block.lines[self.rows[i]])

    def keep(self, wanted: Iterable[bool]) -> "Strip":
        """The strip with some of its cells."""
        kept = [i for i, keep in enumerate(wanted) if keep]
        rows, ages, years = ([each[i] for i in kept] for each in (self.rows, self.ages, self.years))
        return replace(self, rows=rows, ages=ages, years=years)  # type: ignore[arg-type]


def population_name(block: Block) -> str | None:
    """The population that a title of the Human Mortality Database names."""
    return next((found[1] for title in block.titles if (found := _HMD.match(title))), None)


def _first(found: Iterable[_T | None]) -> _T | None:
    return next((each for each in found if each), None)


def _only(found: Iterable[Sequence[str]]) -> str | None:
    """The first thing found, unless others were found with it."""
    nearest = _first(found) or ()
    return nearest[0] if len(nearest) == 1 else None


def _titled(titles: Sequence[str]) -> Meaning:
    """What the titles say of a whole table, the first of them counting most."""
    def measures(title: str) -> list[str]:
        found = list(_words.measures_in(title))
        if "rate" in found and {"m", "q", "improvement"} & set(found):
            found.remove("rate")
        # Titles speak of "the population of Italy" whatever the table holds.
        return [each for each in found if each != "population" or not _words.qualifier(title)]

    def sexes(title: str) -> list[str]:
        alone = len(title.split()) == 1 and len(title) > 1 and _words.sex_of(title)
        return [alone] if alone else _words.sexes_in(title)

    return Meaning(
        measure=_only(map(measures, titles)),
        series=_only(map(sexes, titles)),
        year=_first(map(_words.year_in, titles)),
        per=_first(map(_words.per_in, titles)),
    )


def _filled(cells: Iterable[str]) -> list[str]:
    """Each empty cell takes the one before it, as in a merged range."""
    return list(itertools.accumulate(cells, lambda last, cell: cell or last, initial=""))[1:]


def _headings(block: Block, columns: Sequence[int]) -> dict[int, list[str]]:
    """By column, the header cells that reach over it, the lowest first."""
    def cell(row: list[str], j: int) -> str:
        if j not in block.keys.values():
            return at(row, j)
        # Of tables that stand side by side, each has its sex above its ages.
        beside = len(row) - row.count("") > 1 and len(_words.sexes_in(at(row, j))) == 1
        return at(row, j) if beside else ""

    rows = [[cell(row, j) for j in range(max(columns, default=0) + 1)] for row in block.header]
    rows = [*map(_filled, rows[:-1]), *rows[-1:]]
    for row in (row for row in rows[:-1] if len(set(filter(_words.sexes_in, row))) > 1):
        before, under = ({rows[-1][j] for j in columns if bool(row[j]) == on} for on in (0, 1))
        if before & under:
            block.faults.append(
                f"{block.sheet.place()}: it is unclear which columns each sex heads; put its name "
                "above the first of them, or pass columns= with names such as 'male qx'"
            )
    return {j: [row[j] for row in reversed(rows) if row[j]] for j in columns}


def _headed(block: Block, cells: Sequence[str], letters: Mapping[str, str]) -> Meaning:
    """What its headings say of one column."""
    def sex(cell: str) -> str | None:
        total = "total" if "total" in _words.words(cell).split() else None
        return letters.get(cell) or (_words.sex_of(cell) if len(cell) > 1 else None) or total

    def measure(cell: str) -> str | None:
        bare = re.sub(r"(?i)[ _.][mhfwvkt]$|^[mhfwvkt]([ _.]|$)", "", cell)
        found = _words.measures_in(bare if cell in letters else cell)
        symbol = re.fullmatch(r"([qm]) (\w+|\(.*\)|%|‰|per .*)", _words.words(cell))
        return found[0] if found else symbol[1] if symbol and cell not in letters else None

    def age(cell: str) -> Label | None:
        return as_age(cell) or as_age(_words.qualifier(cell))

    return Meaning(
        measure=_first(map(measure, cells)),
        series=_first(map(sex, cells)),
        age=None if "age" in block.keys else _first(map(age, cells)),
        year=None if "year" in block.keys else _first(map(_words.year_in, cells)),
        per=_first(map(_words.per_in, cells)),
    )


def _along_axis(block: Block, columns: dict[int, Meaning]) -> dict[int, Meaning]:
    """In a wide table, the columns that are headed by an age or a year."""
    wide = {j: meaning for j, meaning in columns.items() if meaning.age or meaning.year}
    varied = len({(meaning.age, meaning.year) for meaning in wide.values()}) > 1
    if len(wide) <= len(columns) / 2 or not varied:
        return columns
    for j, meaning in columns.items():
        if j not in wide and j > next(iter(wide)) and meaning.series != "total":
            block.faults.append(
                f"{block.sheet.place()}: the heading {block.name(j)!r} of column {j + 1} is no "
                f"{'year' if 'age' in block.keys else 'age'}; correct it, or remove the column"
            )
    return wide


def _columns(block: Block, numeric: Sequence[int]) -> dict[int, Meaning]:
    """What each column of figures holds."""
    headings = _headings(block, numeric)
    letters = _words.lettered_sexes(cell for cells in headings.values() for cell in cells)
    columns = _along_axis(block, {j: _headed(block, headings[j], letters) for j in numeric})
    if any(meaning.measure == "l" for meaning in columns.values()):
        # In a life table dx are not observed deaths, ex is no exposure, and q spans an age group.
        renamed = {"deaths": "other", "exposures": "other", "q": "nq"}
        observed = any(re.search("expos|pop", plain(block.name(j))) for j in columns)
        for j, meaning in columns.items():
            if meaning.measure in renamed and not observed:
                columns[j] = meaning._replace(measure=renamed[meaning.measure])
    names = {j: " ".join(reversed(cells[:2])) for j, cells in headings.items()}
    columns = _told_apart(block, columns, {j: _words.qualifier(n) or n for j, n in names.items()})
    return _told_apart(block, columns, {j: f"column {j + 1}" for j in columns})


def _told_apart(
    block: Block, columns: dict[int, Meaning], names: Mapping[int, str]
) -> dict[int, Meaning]:
    """Columns that mean the same become series with these names, but a repeated year is a fault."""
    alike = Counter(meaning[:4] for meaning in columns.values())
    return {
        j: meaning._replace(series=names[j])
        if alike[meaning[:4]] > 1 and not (meaning.age or as_year(block.name(j)))
        else meaning
        for j, meaning in columns.items()
    }


def _repeats_key(block: Block, j: int) -> bool:
    """Whether the column gives the ages or years again, as in tables that stand side by side."""
    for axis, key in block.keys.items():
        same = [at(row, j) for row in block.header[-1:] if at(row, j) == at(row, key)]
        if same and _words.names_axis(axis, same[0]) and holds(AXES[axis], block.rows, j):
            for line, row in zip(block.lines, block.rows):
                if at(row, j) not in ("", at(row, key)):
                    block.faults.append(
                        f"{block.sheet.place(line)} is for {axis} {at(row, key)} and for {axis} "
                        f"{at(row, j)}; align the tables, or save each in a file of its own"
                    )
                    break
            return True
    return False


def _row_meanings(block: Block, j: int, numeric: bool) -> dict[str, Meaning]:
    """By cell, what a column of sexes or of quantities says of its row. Empty for any other."""
    named = _words.SEX.fullmatch(_words.words(block.name(j)))
    if numeric and not named:
        return {}
    names = set(map(text, block.column(j))) - {""}
    letters = _words.lettered_sexes(name for name in names if len(name) == 1)
    sexes = {name: letters.get(name) or _words.sex_of(name) for name in names}
    if not letters and plain(block.name(j)) == "sexo" and "M" in sexes:
        sexes["M"] = None
    if all(map(_words.measures_in, names)) and not any(sexes.values()):
        return {n: Meaning(_words.measures_in(n)[0], per=_words.per_in(n)) for n in names}
    if named or (all(sexes.values()) and (letters or max(map(len, names)) > 1)):
        return {name: Meaning(series=sexes[name] or name) for name in names}
    return {}


def _groups(block: Block, meanings: Mapping[int, dict[str, Meaning]]) -> dict[Meaning, list[int]]:
    """The positions of the rows, by what their own cells say of them."""
    said = [Meaning()] * len(block.rows)
    for j, meaning in meanings.items():
        names = _filled(map(text, block.column(j)))
        said = [old.over(meaning.get(name, old)) for old, name in zip(said, names)]
    groups: dict[Meaning, list[int]] = {}
    for i, each in enumerate(said):
        groups.setdefault(each, []).append(i)
    return groups


def _labels(block: Block, axis: str) -> Callable[[Sequence[int], Label | None], list[Label | None]]:
    """The labels of given rows: those in the axis's column, or else the same one for all."""
    if axis not in block.keys:
        return lambda rows, label: [label] * len(rows)
    labels = [*map(AXES[axis], _filled(map(text, block.column(block.keys[axis]))))]
    return lambda rows, _: [labels[i] for i in rows]


def _width(block: Block) -> int:
    return min(max(map(len, block.rows)), MAX_COLUMNS)


def _strips(block: Block, title: Meaning) -> Iterator[Strip]:
    sample = block.rows[:: len(block.rows) // 20 + 1]
    others = [j for j in range(_width(block)) if j not in block.keys.values()]
    others = [j for j in others if not block.header or block.name(j) and not _repeats_key(block, j)]
    numeric = {j for j in others if holds(is_figure, sample, j) or holds(is_figure, block.rows, j)}
    meanings = {j: said for j in others if (said := _row_meanings(block, j, j in numeric))}
    # A column that is headed as figures is read as figures, so that its faults are named.
    numeric |= {j for j in others if as_year(block.name(j)) or as_age(block.name(j))}
    columns = _columns(block, sorted(numeric - set(meanings)))
    if not block.header and len(columns) > 1:
        block.faults.append(
            f"{block.sheet.place()} has no header; pass columns= with a name for each of its "
            f"{len(block.rows[0])} columns, from 'year', 'age', 'sex', 'deaths', 'exposure', "
            "'mx', 'qx', 'female', 'male' and 'total'"
        )
    ages, years = _labels(block, "age"), _labels(block, "year")
    for group, rows in _groups(block, meanings).items():
        for j, column in columns.items():
            if group.series and column.series and not _words.sex_of(column.series):
                column = column._replace(series=f"{group.series} {column.series}")
            elif group.series:
                column = column._replace(series=group.series)
            own = column.over(group)
            full = own.over(title)
            if "age" in block.keys or full.age:
                labels = ages(rows, full.age), years(rows, full.year)
                yield Strip(block, j, rows, *labels, full.measure, full.series, own.per, title.per)


def strips_in(blocks: Sequence[Block]) -> list[Strip]:
    """The strips of one sheet's blocks. A title holds until a later one says otherwise."""
    strips: list[Strip] = []
    title = _titled([blocks[0].sheet.name]) if blocks else Meaning()
    for block in blocks:
        title = _titled(block.titles[::-1]).over(title)
        strips += _strips(block, title)
    return strips
