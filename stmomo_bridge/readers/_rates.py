"""Reading death rates, life tables and improvement scales from users' files."""

import re
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.errors import DataError
from .._base.options import with_options
from .._base.spelling import spelled
from ..data import _axes
from ..data._arrays import q_of
from ..data._improvement import ImprovementScale
from ..data._life_table import LifeTable, RateTable, opened
from ._confirm import confirmed, rate_size
from ._files import File
from ._grid import Grid, assemble, reported
from ._options import ByYear, OneFile, Request
from ._rate_columns import death_rates, per_year, spans_groups, yearly
from ._selection import YEAR, labels_of
from ._source import HOLDS, open_source, series_name

_TREND = re.compile(r"\bF(_?\d)?\([xy]\)")


@with_options()
def read_rates(
    path: File, series: str | None = None, *, kind: str | None = None, **options: Unpack[ByYear]
) -> RateTable:
    """Death rates by age and year.

    Parameters
    ----------
    path : str or path
        An HMD, CSV, Excel or XTbML file.
    series : str, optional
        "male", "female", "total", or words from a column's heading.
    kind : str, optional
        "m", "q", or "nq" for probabilities over whole age groups, which become yearly ones. It
        is needed where the file does not say, and m is taken where the file has both.

    Returns
    -------
    RateTable
        It prints how the file was read.
    """
    source = open_source(path, request := Request(series, kind=kind, **options))
    found, grid = death_rates(source, ("m", "q", "nq"), request)
    table = RateTable(
        yearly(found, kind, grid),
        kind=found[-1],
        ages=grid.ages,
        years=grid.years,
        label=source.label,
        series=grid.columns[0].name or series_name(series),
        open_age=grid.open_age,
    )
    return reported(table, (grid, HOLDS[found]))


def _from_survivors(grid: Grid) -> Floats:
    """Yearly probabilities of death. The last age has one only if it is an open group."""
    # A generation's table has zeros at the ages that it had passed when the table was made.
    alive = np.where(np.nancumsum(grid.values[:, 0]) == 0, np.nan, grid.values[:, 0])
    _axes.require_amounts("survivors", alive, grid.ages)
    rising = np.append(False, np.diff(alive) > 0)
    _axes.refuse("survivors must not rise with age", rising, alive, grid.ages)
    after = np.append(alive[1:], 0 if grid.open_age else np.nan)
    q = (alive - after) / np.where(alive > 0, alive, np.nan)
    if not (known := np.flatnonzero(~np.isnan(q))).size:
        raise DataError("survivors at two ages or more are needed for a life table")
    return per_year(q[:, None], grid.reaches)[: known[-1] + 1]


def _single_ages(grid: Grid, values: Floats, widths: Ints) -> tuple[Floats, Ints]:
    """A group's values at each of its ages, from the first age with any value to the last."""
    file, widths = grid.columns[0].file, widths[: len(values)]
    ages = np.concatenate([age + np.arange(width) for age, width in zip(grid.ages, widths)])
    values = np.repeat(values, widths, axis=0)
    given = np.flatnonzero(~np.isnan(values).all(axis=1))
    kept = slice(given[0], given[-1] + 1)
    if (empty := np.setdiff1d(ages, ages[kept])).size:
        grid.notes.append(
            f"{file} has no figures at ages {_axes.runs(empty)}, so only ages "
            f"{_axes.runs(ages[kept])} are read"
        )
    return values[kept], ages[kept]


@with_options()
def read_life_table(
    path: File,
    series: str | None = None,
    *,
    year: int | str | None = None,
    kind: str | None = None,
    issue_age: int | None = None,
    ages: Wholes | None = None,
    **options: Unpack[OneFile],
) -> LifeTable:
    """One life table.

    In an abridged table the force of mortality is taken as constant within each age group.

    Parameters
    ----------
    path : str or path
        An HMD, CSV, Excel or XTbML file.
    series : str, optional
        "male", "female", "total", or words from a column's heading.
        "ultimate" gives the ultimate rates of a select table.
    year : int or str, optional
        A year, or a period such as "2017-2019", where the file has several.
    kind : str, optional
        The table is made from the file's "q" or "nq", or else from its "m", "p" or "l". This
        chooses another of them, or says which an unnamed column is.
    issue_age : int, optional
        The age at selection, for a select table.
    ages : int or sequence of int, optional
        The ages to keep; by default all.

    Returns
    -------
    LifeTable
        It prints how the file was read.

    Notes
    -----
    Unless ``per`` is given, death rates must bear out their heading. At the median age they must
    lie within a factor of 1.25 of the rates that any l(x) or d(x) / l(x) imply; d(x) alone serves
    if it adds up to a radix such as 100,000. Beside deaths and exposures the factor is 3. Otherwise
    they must lie within a factor of 40 of 0.0003 + 0.00002 exp(0.1 x), capped at 0.5. They must not
    fall with age between 40 and 95. A table of fewer than seven ages need only be within a factor
    of 3 of its survivors, or else at most 0.5. The formats of the HMD and the Society of Actuaries
    fix their own units, and are not checked.

    A unit in a title, as in "of 100,000 born", is applied if the rates fit with it and not without
    it; if both fit, you are asked. A column M(x) that fails the check is a commutation column, and
    the q beside it is read. Empty first or last ages shorten the table, with a warning. In the
    cohort tables of US Social Security, ``year`` is the year of birth.

    Of the Society of Actuaries' tables, select rates in rows of attained age are read along the
    diagonal, so that q[60]+1 of AM92 is 0.008680. Ultimate rates that are labelled by issue age are
    read at that age plus the select period. Survivors, or an abridged table in parts, become one
    table. Survivors by year of birth, as in TGH05, need ``read_rates`` and then
    ``life_table(cohort=...)``. Tables of lapses, sickness and the like are refused unless
    ``kind="q"`` is given, and so are monthly or quarterly rates and survivors that rise with age.
    """
    request = Request(
        series, ages=ages, kind=kind, wants="one", year=year, issue_age=issue_age, **options
    )
    source = open_source(path, request)
    found, grid = death_rates(source, ("q", "nq", "m", "p", "l"), request)
    widths = grid.reaches if found in ("m", "l") or spans_groups(found, grid) else grid.widths
    rates = _from_survivors(grid) if found == "l" else yearly(found, kind, grid)
    values, kept = _single_ages(grid, rates, widths)
    if widths.max() > 1:
        grid.notes.append(f"{source.file} is abridged; every age takes the rate of its group")
    name = grid.columns[0].name
    details = name or series_name(series), *map(str, labels_of(grid.columns, YEAR))
    label = ", ".join([source.label, *(d for d in details if d not in source.label.lower())])
    is_open = grid.open_age and kept[-1] == grid.ages[-1]
    if found == "m":
        table = LifeTable.from_m(values[:, 0], ages=kept, label=label, open_age=is_open)
    else:
        table = LifeTable(values[:, 0], ages=kept, label=label)
        central = [c for c in source.columns if (c.measure, c.name) == ("m", name)]
        if is_open and q_of(table)[-1] == 1 and central:
            rate = assemble(central, replace(request, ages=kept[-1])).values[0, 0]
            table = opened(table, rate) if rate > 0 else table
    return reported(table, (grid, HOLDS[found]))


@with_options()
def read_improvement_scale(
    path: File,
    series: str | None = None,
    *,
    exponential: bool | None = None,
    **options: Unpack[ByYear],
) -> ImprovementScale:
    """Improvement rates by age, or by age and year.

    Parameters
    ----------
    path : str or path
        An XTbML, CSV or Excel file.
    series : str, optional
        "male", "female", "total", or words from a column's heading.
    exponential : bool, optional
        True if the file holds trends F, by which q is multiplied by exp(-F) each year, as in
        DAV 2004R. Left out, it is False, with a warning for a column headed like ``F(x)``.

    Returns
    -------
    ImprovementScale
        It prints how the file was read.

    Notes
    -----
    Unless ``per`` is given, three quarters of the rates must be at most 0.1. Where the comments of
    a Society of Actuaries' scale say that falls are negative, the signs are changed.
    """
    source = open_source(path, request := Request(series, wants="any", **options))
    kinds = [("improvement",), ("rate",), (None, "population")]  # "Bestand" may name a basis.
    if not (found := source.choose(kinds, series) or source.untitled().choose(kinds, series)):
        raise source.lacks("improvement rates", say="holds 'improvement'")
    grid = (
        assemble(found, request)
        if request.per is not None or source.title
        else confirmed(
            lambda unit: assemble(found, replace(request, per=unit)),
            partial(rate_size, usual=0.015, most=0.1, name="improvement rates"),
        )
    )
    values, kept = _single_ages(grid, grid.values, grid.widths)
    values, dated = (values, grid.years) if grid.years.size > 1 else (values[:, 0], None)
    if exponential is None and _TREND.search(heading := grid.columns[0].heading):
        grid.notes.append(
            f"{source.file}: {heading!r} is read as yearly improvements, but is headed like a "
            f"trend in q exp(-F n); pass {spelled('exponential', True)} if it is one, or else False"
        )
    trends = exponential is not None and checks.flag("exponential", exponential)
    scale = ImprovementScale(values, ages=kept, years=dated, label=source.label, exponential=trends)
    return reported(scale, (grid, HOLDS["improvement"]))
