"""Reading deaths, exposures and populations from users' files."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import checks
from .._base.errors import DataError, DataWarning, InputError, warn
from . import _axes, _words
from ._files import File
from ._grid import Grid, assemble, require_periods, within
from ._mortality import EXPOSURE_TYPES, MortalityData
from ._source import Columns, Source, Where, open_sources, series_name
from ._strips import Strip

_EXPOSURES = ("exposures", "initial", "population", "january")


def _counts(source: Source, measure: str | None, series: str | None, ages: Any) -> list[Strip]:
    """The strips of a count. A unit such as "per 1,000" in a title can only be meant for rates."""
    strips = source.choose([measure], series)
    require_periods(strips)
    strips = [replace(s, title_per=None) if (s.title_per or 0) > 1 else s for s in strips]
    for strip in (strip for strip in strips if (strip.per or 0) > 1):
        raise DataError(
            f"{source.file}: the heading {strip.block.name(strip.column)!r} has a unit that does "
            "not suit a count; rename it with columns=, adding '(thousands)' if that is meant"
        )
    if strips[0].title_per and not strips[0].per:
        warn(f"{source.file}: every count is taken in thousands, as its title says", DataWarning)
    return within(strips, "ages", ages)


def _measure(source: Source, wanted: tuple[str, ...], alone: bool) -> str | None:
    """The first wanted measure that the file has. Unnamed figures serve in a file of their own."""
    named = {strip.measure for strip in source.strips} - {None}
    for measure in (*wanted, *([None] if alone and not named else [])):
        if source.has(measure):
            return measure
    if named & {"m", "q", "nq", "l", "rate"}:
        fix = "read it with read_rates or read_life_table"
    elif alone:
        fix = "give the deaths first and the exposures second"
    else:
        fix = (
            "pass a file of deaths and a file of exposures, or columns= to say which columns "
            "hold 'deaths' and 'exposure'"
        )
    raise source.lacks(wanted[0], fix)


def _mid_year(strips: list[Strip], years: Any, decimal: str | None) -> Grid:
    """Each year's mean of the populations at its two ends, within that year's borders."""
    if years is not None:
        years = checks.integers("years", years)
        strips = within(strips, "years", np.union1d(years, years + 1))
    start, end = (assemble(strips, decimal=decimal, side=side) for side in "+-")
    _axes.require_single("an exposure made from populations", "years", start.years)
    file = strips[0].block.sheet.file
    if start.years.size < 2:
        raise DataError(f"{file} has one year's population; an exposure needs the next year's too")
    warn(
        f"{file} holds populations on 1 January; each year's exposure is taken as the mean of "
        "that year's and the next",
        DataWarning,
    )
    values = (start.values[:, :-1] + end.values[:, 1:]) / 2
    return replace(start, values=values, years=start.years[:-1])


def _exposures(
    source: Source, measure: str | None, strips: list[Strip], years: Any, decimal: str | None
) -> Grid:
    if measure == "january":
        return _mid_year(strips, years, decimal)
    heading = strips[0].block.name(strips[0].column)
    if _words.YEAR_END.search(_words.words(heading)):
        warn(
            f"{source.file}: {heading!r} is a count at the end of the year, but is taken as the "
            "exposure; a mid-year population is a better one",
            DataWarning,
        )
    return assemble(within(strips, "years", years), decimal=decimal, gaps=years is not None)


def _exposure_type(source: Source, measure: str | None, asked: str | None) -> str:
    stated = {"initial": "initial", "january": "central"}.get(measure or "")
    if asked is None:
        return stated or "central"
    kind = checks.choice("exposure_type", asked, EXPOSURE_TYPES)
    if stated not in (None, kind):
        raise InputError(f"{source.file} gives {stated} exposures; leave exposure_type= out")
    return kind


def _require_pair(sources: list[Source], deaths: Grid, exposures: Grid) -> None:
    """Refuse deaths and exposures that cannot belong together."""
    names = f"the deaths of {sources[0].file}", f"the exposures of {sources[-1].file}"
    for one, other in ((sources[0].title, sources[-1].title), (deaths.series, exposures.series)):
        if one and other and one != other:
            raise DataError(f"{names[0]} are for {one!r}, but {names[1]} are for {other!r}")
    for axis in ("ages", "years"):
        pair = zip(names, (getattr(deaths, axis), getattr(exposures, axis)))
        _axes.same_labels(axis, next(pair), next(pair), f"pass {axis}= with those that both have")
    both = (deaths.values >= 0) & (exposures.values >= 0)
    died, lived = deaths.values[both].sum(), exposures.values[both].sum()
    if died >= lived > 0 and deaths.ages[0] < 100:
        raise DataError(
            f"{names[0]} ({died:,.0f}) are no fewer than {names[1]} ({lived:,.0f}); "
            "give the deaths first and the exposures second"
        )
    if 0 < died < lived / 10**5 and (deaths.values % 1 > 0).any():
        warn(
            f"{names[0]} are under 1 in 100,000 of {names[1]}; if they are rates, read them with "
            "read_rates",
            DataWarning,
        )


def read_data(
    path: File,
    exposures_path: File | None = None,
    series: str | None = None,
    *,
    ages: Any = None,
    years: Any = None,
    exposure_type: str | None = None,
    sheet: str | None = None,
    columns: Columns = None,
    where: Where = None,
    decimal: str | None = None,
) -> MortalityData:
    """Deaths and exposures from CSV, text or Excel files, long or wide either way round.

    ``path`` holds both, or only the deaths where ``exposures_path`` is given. Exposures are
    central unless their heading or ``exposure_type`` says ``"initial"``. ``ages`` and ``years``
    keep part of the files. The other options settle what a file leaves open, and an error names
    the one that is needed:

    - ``series``: ``"male"``, ``"female"``, ``"total"``, or another name that the file uses.
    - ``sheet``: the name of a workbook's sheet.
    - ``columns``: a name for each column, or a dict from the file's headings to known ones.
    - ``where``: the rows to keep, such as ``{"Country": "Italy"}``.
    - ``decimal``: ``"."`` or ``","``.
    """
    name, alone = series_name(series), exposures_path is not None
    paths = [path] if exposures_path is None else [path, exposures_path]
    sources = open_sources(*paths, sheet=sheet, columns=columns, where=where)
    counted = _measure(sources[0], ("deaths",), alone)
    wanted = ("initial", *_EXPOSURES) if str(exposure_type).lower() == "initial" else _EXPOSURES
    exposed = _measure(sources[-1], wanted, alone)
    kind = _exposure_type(sources[-1], exposed, exposure_type)
    strips = within(_counts(sources[0], counted, series, ages), "years", years)
    deaths = assemble(strips, decimal=decimal, gaps=years is not None)
    strips = _counts(sources[-1], exposed, series, ages)
    exposures = _exposures(sources[-1], exposed, strips, years, decimal)
    _require_pair(sources, deaths, exposures)
    return MortalityData(
        deaths.frame(),
        exposures.frame(),
        exposure_type=kind,
        label=sources[0].label,
        series=deaths.series or exposures.series or name,
        open_age=deaths.open_age or exposures.open_age,
    )


def read_hmd(
    deaths_path: File,
    exposures_path: File,
    series: str | None = None,
    *,
    ages: Any = None,
    years: Any = None,
) -> MortalityData:
    """Deaths and central exposures from two period files of the Human Mortality Database.

    ``series`` is ``"female"``, ``"male"`` or ``"total"``. The database's population file may
    stand in for the exposures, which are then the means of successive 1 January counts.
    """
    if exposures_path is None:
        raise InputError("exposures_path must be the name of a file; got None")
    return read_data(deaths_path, exposures_path, series, ages=ages, years=years)


def read_population(
    path: File,
    series: str | None = None,
    *,
    sheet: str | None = None,
    columns: Columns = None,
    where: Where = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Population counts, with a row for each age and a column for each year.

    Where a border changed (``1925-`` and ``1925+``), the year has the count after the change.
    The options are those of ``read_data``.
    """
    series_name(series)
    [source] = open_sources(path, sheet=sheet, columns=columns, where=where)
    if not source.has("january", "population", None):
        raise source.lacks("population", "pass columns= to say which column holds 'population'")
    measure = next(each for each in ("january", "population", None) if source.has(each))
    grid = assemble(_counts(source, measure, series, None), decimal=decimal, gaps=True)
    _axes.require_amounts("a population", grid.values, grid.ages, grid.years)
    return grid.frame()
