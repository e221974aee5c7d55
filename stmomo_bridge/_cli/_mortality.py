"""Reading the mortality that the options name: data, life tables, or several series of them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import stmomo_bridge as sb

from .._base.dates import calendar_time, valuation_date
from .._base.errors import InputError, held_back
from ..data._table import reading_of
from . import _options
from ._groups import Texts
from ._making import side_file
from ._sources import FOR_COUNTS, is_saved, read_file, source
from ._wording import spoken_as

_T = TypeVar("_T")
_OLDEST_KEPT = 20
"""A closure reads fewer of a table's last ages than this."""

Reach = Callable[[int, int], int]
"""The last time that a valuation reads, from the table's last age and the year of time 0."""


class BySeries(dict[str, Any]):
    """What was read for each of several series, and how they are to be projected together."""

    kind = "acf"
    correlated = False
    shares = False
    """Whether series with the same data share one fit."""


class Couple(BySeries):
    """The mortality of two lives. Each has its own fit of the model."""

    kind, correlated, shares = "independent", True, True


class Rebased(NamedTuple):
    """A life table and its year, with what its improvements are to come from."""

    source: object
    table: "sb.LifeTable"
    year: int


def alike(one: object, other: object) -> bool:
    """Whether two readings are of the same figures, which one fit then serves."""
    counted = sb.MortalityData, sb.RateTable, sb.LifeTable, sb.ImprovementScale
    if isinstance(one, counted) and isinstance(other, counted):
        return bool(one.to_frame().equals(other.to_frame()))
    return one is other


def _as_labelled(read: Callable[[str | None], _T], series: str | None) -> _T:
    """A reader takes our word for the sex of a file that names none, so ask without it too."""
    found = read(series)
    headings = [fact.lower() for label, fact in reading_of(found) if label == "columns"]
    if series in _options.SEXES and not any(series in each for each in headings):
        with suppress(InputError), held_back():
            only = read(None)
            return only if alike(only, found) else found
    return found


def _of_series(read: Callable[[str | None], _T], series: str | None) -> _T:
    """A file's ``series``, or its only one, unless that is the other sex's."""
    try:
        return _as_labelled(read, series)
    except InputError as error:
        if series is None or error.argument != "series":
            raise
        refused = error
    if other := {"male": "female", "female": "male"}.get(series.lower()):
        with suppress(InputError), held_back():
            read(other)
            other = None
        if other is None:
            raise refused
    return read(None)


def _side_table(
    name: str,
    reader: Callable[..., _T],
    path: str,
    options: Texts,
    series: str | None,
    **flags: str,
) -> _T:
    """A ``side_file`` in the ``series``, unless its options name another."""

    def read(own: str | None) -> _T:
        return side_file(name, reader, path, {"series": own, **options}, **flags)

    return _of_series(read, None if "series" in options else series)


def _scale(options: _options.Mortality, path: str, sex: str | None) -> "sb.ImprovementScale":
    """An improvement scale. A file of several series gives that of the life table."""
    own, series = options.table.improvement_options or {}, options.data.series
    try:
        return _side_table("improvement", sb.read_improvement_scale, path, own, sex)
    except InputError as error:
        if series is None or "series" in own or error.argument != "series":
            raise
    return _side_table("improvement", sb.read_improvement_scale, path, own, series)


def in_series(read: Callable[[_options.Data], _T], data: _options.Data, sex: str | None) -> _T:
    if data.series or not sex:
        return read(data)
    return _of_series(lambda series: read(replace(data, series=series)), sex)


def _base_table(options: _options.Mortality, path: str, sex: str | None) -> "sb.LifeTable":
    """The life table, rated and scaled. The options of FILES read it where there are none."""
    data, table = options.data, options.table
    chosen = table.given("issue_age", year="table_year")
    if not table.rebase:
        data.refuse("with --life-table, unless you add --rebase", "files", "death_rates")
        data.refuse("with --life-table", *FOR_COUNTS)
    if table.rebase or table.table_options:
        chosen |= ({} if table.rebase else data.layout) | (table.table_options or {})
        if isinstance(chosen.get("sheet"), tuple):
            raise InputError("--sheet may be given once for a --life-table")
        flags = {"year": "--table-year", "issue_age": "--issue-age"}
        rates = _side_table("table", sb.read_life_table, path, chosen, sex or data.series, **flags)
    else:
        rates = in_series(lambda own: read_file(sb.read_life_table, own, path, **chosen), data, sex)
    with spoken_as(years="--age-rating", factor="--table-scale"):
        rates = rates.shift(table.age_rating) if table.age_rating else rates
        return rates if table.table_scale is None else rates.scale(table.table_scale)


def years_to(reach: Reach, last_age: int, origin: int, dated: _options.Dated) -> int:
    """The years to project after ``origin``, which is time 0 if there is no date."""
    if dated.date is None:
        return max(reach(last_age, origin), 1)
    first, part = divmod(calendar_time(valuation_date(dated.date)), 1)
    return max(int(first) - origin + max(reach(last_age, int(first)), 0) + bool(part), 1)


def _base_year(table: _options.Table) -> int:
    if table.base_year is None:
        raise InputError("an improvement needs --base-year, the year that the table stands for")
    return table.base_year


def _life_table(
    options: _options.Mortality, path: str, reach: Reach, sex: str | None, youngest: int
) -> "sb.LifeTable | sb.RateTable":
    table, rates = options.table, _base_table(options, path, sex)
    table.refuse("without --rebase", "taper")
    scale: float | sb.ImprovementScale | None = table.improvement_rate
    if table.improvement is None:
        table.refuse("without --improvement", "improvement_options")
    else:
        table.refuse("with --improvement", "improvement_rate")
        scale = _scale(options, table.improvement, sex)
    if scale is None:
        table.refuse("without --improvement, --improvement-rate or --rebase", "base_year")
        return rates
    if rates.ages[0] < youngest < rates.ages[-1] - _OLDEST_KEPT:
        rates = rates.select(rates.ages[rates.ages >= youngest])
    years = years_to(reach, int(rates.ages[-1]), _base_year(table), options.dated)
    return rates.project(scale, base_year=_base_year(table), h=years)


def read(
    options: _options.Mortality, reach: Reach, sex: str | None = None, youngest: int = 0
) -> object:
    """The life table, the ``source``, or both. ``sex`` is the series of files that have several.

    A table to be projected starts at the age ``youngest``, as a scale often lacks the first ones.
    """
    table = options.table
    if table.life_table and not table.rebase:
        return _life_table(options, table.life_table, reach, sex, youngest)
    if not table.life_table:
        table.refuse("without --life-table")
    found = in_series(lambda data: source(data, options.window), options.data, sex)
    if not table.life_table:
        return found
    table.refuse("with --rebase", "improvement", "improvement_options", "improvement_rate")
    return Rebased(found, _base_table(options, table.life_table, sex), _base_year(table))


def read_each(
    options: _options.Mortality, reach: Reach, series: Sequence[str], flag: str, use: str = ""
) -> BySeries:
    """Several series of the same files, for the option ``flag``. ``use`` is that of the first."""
    if len({*map(str.lower, series)} - {""}) < 2:
        raise InputError(f"{flag} needs a different --series {use}")
    data = options.data
    tabled = options.table.life_table and not options.table.rebase
    if not tabled and (not data.files or is_saved(data.files[0])):
        raise InputError(f"{flag} needs FILES or a --life-table with {' and '.join(series)} series")
    each = {name: replace(options, data=replace(data, series=name)) for name in series}
    return BySeries({name: read(own, reach) for name, own in each.items()})


def read_couple(options: _options.Mortality, reach: Reach, second: _options.Second) -> Couple:
    """The first life's mortality, then the second's."""
    data, table = options.data, options.table
    if table.improvement is None:
        second.refuse("without --improvement", "second_improvement")
    if table.life_table is None:
        second.refuse("without --life-table", "second_table")
        names = data.series or "", second.second_series or ""
        return Couple(read_each(options, reach, names, "--second-series", "for the first life"))
    own_file = second.second_table and not table.rebase
    series = second.second_series or (None if own_file else data.series)
    files = second.given(life_table="second_table", improvement="second_improvement")
    own = replace(options, data=replace(data, series=series), table=replace(table, **files))
    return Couple(first=read(options, reach), second=read(own, reach))
