"""Reading deaths, exposures and populations from users' files."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.errors import DataError, DataWarning, InputError, refusal, warn
from .._base.options import with_options
from .._base.spelling import spelled
from ..data import _axes
from ..data._conversion import m_from_q, q_from_m
from ..data._mortality import EXPOSURE_TYPES, MortalityData
from . import _words
from ._columns import Column
from ._files import File
from ._grid import Grid, as_argument, assemble, reported
from ._layout import at
from ._options import ByYear, Counting, Request, Window
from ._rate_columns import death_rates, yearly
from ._selection import AGE, labels_of, last_age
from ._source import HOLDS, Source, open_source, open_sources, series_name

_T = TypeVar("_T")
_EXPOSURES = ("exposures", "initial", "population", "january")


def _choose(source: Source, wanted: Sequence[str], series: str | None, alone: bool) -> list[Column]:
    """The first wanted count that the file has. Unnamed figures serve in a file of their own."""
    bare = alone and (not source.has(*HOLDS) or any(c.given for c in source.columns))
    if found := source.choose([*zip(wanted), *[(None,)] * bare], series):
        return found
    if source.has("m", "q", "nq", "l", "rate") and not alone:
        readers = " or ".join(map(spelled, ("read_rates", "read_life_table")))
        fix = f"read it with {readers}, or add a file of exposures"
    elif alone:
        fix = "give the deaths first and the exposures second"
    else:
        fix = (
            f"pass a file of deaths and a file of exposures, or {spelled('columns=')} to say which "
            "columns hold 'deaths' and 'exposure'"
        )
    raise source.lacks(wanted[0], fix)


def _counts(columns: list[Column], request: Request, side: str = "+") -> Grid:
    """Deaths or lives. A unit such as "per 1,000" in a title can only be meant for rates."""
    first, file = columns[0], columns[0].file
    if request.per is None and (first.said.per or 0) > 1:
        fix = spelled("columns", {first.heading: f"{first.measure} (thousands)"})
        raise DataError(
            f"{file}: the heading {first.heading!r} has a unit that does not suit a count; pass "
            + (
                f"{fix} if that is meant"
                if _words.per_in(first.heading)
                else f"{spelled('where=')} to choose rows with another unit"
            )
        )
    columns = [
        replace(c, titled=c.titled._replace(per=None)) if (c.titled.per or 0) > 1 else c
        for c in columns
    ]
    grid = assemble(columns, request, side)
    if grid.per != 1 and not (request.per or first.said.per):
        grid.notes.append(f"{file}: every count is taken in thousands, as its title says")
    return grid


def _mid_year(start: Grid, end: Grid) -> Grid:
    """Each year's mean of the populations at its two ends, within that year's borders."""
    _axes.require_single("an exposure made from populations", "years", start.years)
    file = start.columns[0].file
    if start.years.size < 2:
        raise DataError(f"{file} has one year's population; an exposure needs the next year's too")
    start.notes.append(
        f"{file} holds populations on 1 January; each year's exposure is taken as the mean of "
        "that year's and the next"
    )
    values = (start.values[:, :-1] + end.values[:, 1:]) / 2
    return replace(start, values=values, years=start.years[:-1])


def _exposures(source: Source, request: Request, alone: bool) -> tuple[str, Grid]:
    """The exposures and their type. What the user says overrules a title, but not a heading."""
    types = (*EXPOSURE_TYPES, "january")
    asked = request.kind and checks.choice("exposure_type", request.kind, types)
    source = source.untitled() if asked else source
    wanted = (asked, *_EXPOSURES) if asked in ("initial", "january") else _EXPOSURES
    columns = _choose(source, wanted, request.series, alone)
    measure, heading = columns[0].measure, columns[0].heading
    stated = "initial" if measure == "initial" else "central"
    if measure in ("initial", "january") and asked not in (None, stated, measure):
        raise InputError(
            f"{source.file} gives {stated} exposures; leave {spelled('exposure_type=')} out",
            "exposure_type",
        )
    if "january" in (measure, asked):
        if request.years is not None:
            first = checks.integers("years", request.years)
            request = replace(request, years=np.union1d(first, first + 1))
        return stated, _mid_year(*(_counts(columns, request, side) for side in "+-"))
    grid = _counts(columns, request)
    if _words.YEAR_END.search(_words.words(" ".join([heading, *columns[0].block.titles]))):
        grid.notes.append(
            f"{source.file} has a count at the end of the year, which is taken as the exposure; "
            "a mid-year population is a better one"
        )
    if not (asked or measure) and "geo" in columns[0].block.names:
        grid.notes.append(
            f"{source.file} is taken as central exposures, but Eurostat counts populations on 1 "
            f"January; pass {spelled('exposure_type', 'january')} if it holds those, or "
            f"{spelled('exposure_type', 'central')}"
        )
    return asked or stated, grid


def _for_each_file(name: str, given: _T | tuple[_T, _T], second: _T) -> Sequence[_T]:
    if not isinstance(given, (list, tuple)):
        return given, second
    if len(given) != 2:
        raise refusal(name, f"must be one value, or one for each of the two files; got {given}")
    return given


def _place(grid: Grid) -> str:
    """The country or region, where a column gives it or it heads the row of a sheet by age."""
    column = grid.columns[0]
    block, row = column.block, column.places[0][2]
    if block.sheet.turned and "age" not in block.keys and not column.said.measure:
        return column.heading
    named = (j for j, name in enumerate(block.names) if _words.PLACE.fullmatch(name.lower()))
    return next((at(block.rows[row], j).partition(",")[0] for j in named), "")


def _require_pair(sources: list[Source], deaths: Grid, exposures: Grid, kind: str) -> None:
    """Refuse deaths, or rates, and exposures that cannot belong together."""
    names = f"the {HOLDS[kind]} of {sources[0].file}", f"the exposures of {sources[-1].file}"
    sexes = deaths.columns[0].series, exposures.columns[0].series
    places = _place(deaths), _place(exposures)
    for one, other in ((sources[0].title, sources[-1].title), sexes, places):
        if one and other and one.lower() != other.lower():
            deaths.notes.append(f"{names[0]} are for {one!r}, but {names[1]} are for {other!r}")
            if (one, other) != places:  # These may be a country's code and its name.
                raise DataError(deaths.notes[-1])
    groups = {str(age) for age in exposures.age_labels}
    shared = {
        "ages": [age.first for age in deaths.age_labels if str(age) in groups],
        "years": np.intersect1d(deaths.years, exposures.years).tolist(),
    }
    for axis, labels in shared.items():
        fix = f"pass {as_argument(axis, labels)}, which both have" if labels else "none is shared"
        pair = zip(names, (getattr(deaths, axis), getattr(exposures, axis)))
        _axes.same_labels(axis, next(pair), next(pair), fix)
    # A file may label a group by its first age alone, but not if it has the next age too.
    for grid, source in ((deaths, sources[-1]), (exposures, sources[0])):
        for age in (age for age in grid.age_labels if age.first not in shared["ages"]):
            if any(age.first < a.first <= last_age(age) for a in labels_of(source.columns, AGE)):
                raise DataError(
                    f"{source.file} splits the age group {age}; leave it out of {spelled('ages=')}"
                )
    both = (deaths.values >= 0) & (exposures.values >= 0) & (kind == "deaths")
    died, lived = deaths.values[both].sum(), exposures.values[both].sum()
    if died >= lived > 0 and deaths.ages[0] < 100:
        raise DataError(
            f"{names[0]} ({died:,.0f}) are no fewer than {names[1]} ({lived:,.0f}); give the "
            f"deaths first and the exposures second, or {spelled('per', (1, 0.001))} for exposures "
            "in thousands"
        )
    unnamed = deaths.columns[0].measure is None and deaths.values[both].max(initial=0) < 2
    if 0 < died and (unnamed or died < lived / 10**5) and (deaths.values % 1 > 0).any():
        deaths.notes.append(
            f"{names[0]} are few; if they are rates, pass {spelled('kind', 'm')} or "
            f"{spelled('kind', 'q')}"
        )


@with_options()
def read_data(
    path: File,
    exposures_path: File | None = None,
    series: str | None = None,
    *,
    exposure_type: str | None = None,
    kind: str | None = None,
    per: float | tuple[float | None, float | None] | None = None,
    sheet: str | tuple[str | None, str | None] | None = None,
    **options: Unpack[Counting],
) -> MortalityData:
    """Deaths and exposures from CSV, text or Excel files, long or wide either way round.

    Death rates may stand in for the deaths, which are then rate times exposure. Most options
    settle what a file leaves open, and an error names the one that is needed.

    Parameters
    ----------
    path : str or path
        The file of deaths and exposures, or of deaths alone.
    exposures_path : str or path, optional
        The file of exposures, if they have their own.
    series : str, optional
        "male", "female", "total", or words from a column's heading.
    exposure_type : str, optional
        "central", "initial", or "january" for counts on 1 January.
    kind : str, optional
        What ``path`` holds: "deaths", "m" or "q".
    per : float or pair, optional
        What the figures of ``path`` are to be divided by, or a pair for deaths and exposures.
    sheet : str or pair, optional
        The name of a workbook's sheet, or a pair for deaths and exposures.

    Returns
    -------
    MortalityData
        It prints how the files were read.

    Notes
    -----
    A column headed as an exposure or a population is central, unless its heading or
    ``exposure_type`` says otherwise. A population on 1 January is averaged with the next year's,
    and one on 31 December is used as it is, each with a warning. Eurostat's TSV shows 1 January
    only by "pjan" or "d2jan" in its name; under another name it is taken as central, with a
    warning. Where a border changed ("1925-", "1925+"), each year keeps its own borders at both
    ends, and ``read_population`` gives the count after the change.

    In Eurostat's files the open age group follows the last age that has figures. In those of the UN
    Data Portal and Statistics Canada the figures are under "Value", and a row that is repeated in
    full is read once. In CDC Wonder's, populations that are not given, as from age 85, are missing
    exposures, and a single sex or year is taken from the query at the foot.

    There is a warning for a cell with no row in a long file, which becomes missing; for figures of
    an unknown age or the code 999, which are left out; for deaths so small that they may be rates;
    and for deaths and exposures whose columns of places differ, as one may be the other's code.
    """
    sheets: Sequence[str | None] = _for_each_file("sheet", sheet, cast("str | None", sheet))
    units: Sequence[float | None] = _for_each_file("per", per, None)
    alone = exposures_path is not None or sheets[0] != sheets[1]
    kind = kind and checks.choice("kind", kind, ("deaths", "m", "q"))
    request = Request(series, per=units[0], kind=kind, **options)
    sources = open_sources([path, exposures_path or path][: 1 + alone], sheets, request)
    first, rated = sources[0], sources[0].has("m", "q", "nq", "rate")
    rated &= not first.has("deaths") and (alone or first.has(*_EXPOSURES))
    if kind in ("m", "q") or (rated and not kind):
        found, deaths = death_rates(first, ("m", "q"), request)
    else:
        first = first.untitled() if kind and not first.has("deaths") else first
        found, deaths = "deaths", _counts(_choose(first, ["deaths"], series, alone), request)
    request = replace(request, per=units[1], kind=exposure_type)
    exposed, lives = _exposures(sources[-1], request, alone)
    _require_pair(sources, deaths, lives, found)
    died, held = deaths.values, HOLDS[found]
    if found != "deaths":
        convert = {("m", "initial"): q_from_m, ("q", "central"): m_from_q}.get((found, exposed))
        died = (convert or np.asarray)(yearly(found, kind, deaths)) * lives.values
        held += ", times the exposures"
    name = deaths.columns[0].name or lives.columns[0].name or series_name(series)
    data = MortalityData(
        died,
        lives.values,
        ages=lives.ages,
        years=lives.years,
        exposure_type=exposed,
        label=first.label,
        series=name,
        open_age=deaths.open_age or lives.open_age,
    )
    return reported(data, (deaths, held), (lives, f"{exposed} exposures"))


@with_options()
def read_hmd(
    deaths_path: File, exposures_path: File, series: str | None = None, **options: Unpack[Window]
) -> MortalityData:
    """Deaths and central exposures from two period files of the Human Mortality Database.

    Parameters
    ----------
    deaths_path : str or path
        The database's file of deaths, or of death rates.
    exposures_path : str or path
        Its file of exposures, or of the population.
    series : str, optional
        "female", "male" or "total".

    Returns
    -------
    MortalityData
        It prints how the files were read.
    """
    if exposures_path is None:
        raise refusal("exposures_path", "must be the name of a file; got None")
    return read_data(deaths_path, exposures_path, series, **options)


@with_options()
def read_population(
    path: File, series: str | None = None, **options: Unpack[ByYear]
) -> pd.DataFrame:
    """Population counts by age and year.

    Where a border changed (``1925-`` and ``1925+``), the year has the count after the change.

    Parameters
    ----------
    path : str or path
        An HMD, CSV, text or Excel file.
    series : str, optional
        "male", "female", "total", or words from a column's heading.

    Returns
    -------
    DataFrame
        A row for each age and a column for each year. Its ``attrs`` say what was read.
    """
    source = open_source(path, request := Request(series, wants="some", **options))
    if not (found := source.choose([("january",), ("population",), (None,)], series)):
        raise source.lacks("population", say="column holds 'population'")
    grid = _counts(found, request)
    _axes.require_amounts("a population", grid.values, grid.ages, grid.years)
    if (empty := np.isnan(grid.values).all(axis=0)).any():
        grid.notes.append(
            f"{source.file} has no figures for {_axes.runs(grid.years[empty])}, so the population "
            f"is NaN there; pass {spelled('years=')} to read only the other years"
        )
    for note in grid.notes:
        warn(note, DataWarning)
    frame = grid.frame()
    frame.attrs.update(grid.facts(HOLDS[found[0].measure or "population"]))
    return frame
