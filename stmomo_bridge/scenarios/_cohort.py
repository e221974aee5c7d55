"""The diagonal of one cohort in a table by age and year."""

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.errors import InputError
from .._base.results import span
from ..data._arrays import rates_of
from ..data._conversion import q_from_m
from ..data._life_table import RateTable
from ._cells import Cells
from ._scenarios import Scenarios
from ._sources import Mortality


def _labelled(table: object, ages: object, years: object) -> tuple[Scenarios | Floats, Ints, Ints]:
    """The values, with their ages and years."""
    if isinstance(table, RateTable):
        table = pd.DataFrame(rates_of(table), table.ages, table.years)
    elif not isinstance(table, Scenarios):
        table = getattr(table, "rates", table)
    if isinstance(table, (Scenarios, pd.DataFrame)) and (ages is not None or years is not None):
        raise InputError("ages and years label a plain array; this table has its own")
    if isinstance(table, Scenarios):
        return table, table.ages, table.years
    if isinstance(table, pd.DataFrame):
        ages, years = list(table.index), list(table.columns)
    if ages is None or years is None:
        raise InputError(
            "table must be a DataFrame by age and year, such as fit.fitted(), or a forecast or "
            f"scenarios themselves; give ages and years with an array; got {type(table).__name__}"
        )
    values = checks.floats("table", table)
    rows, columns = checks.integers("ages", ages), checks.integers("years", years)
    if values.ndim > 3 or values.shape[:2] != (rows.size, columns.size):
        raise InputError(
            f"table must be by age, year and perhaps path, with {rows.size} ages and "
            f"{columns.size} years; got shape {values.shape}"
        )
    return values, rows, columns


def extract_cohort(
    table: Mortality,
    age: int | None = None,
    period: int | None = None,
    cohort: int | None = None,
    *,
    ages: Wholes | None = None,
    years: Wholes | None = None,
) -> pd.Series | pd.DataFrame:
    """The values that one cohort meets in a table, by age, as ``StMoMo::extractCohort`` gives.

    The whole of its diagonal is returned.

    Parameters
    ----------
    table : source of mortality
        A DataFrame by age and year, data, a rate table, a forecast, scenarios, or an array by age,
        year and any paths.
    age, period : int, optional
        The cohort is aged ``age`` in the year ``period``. By default the table's first of each.
    cohort : int, optional
        The year of birth, in place of those.
    ages, years : sequence of int, optional
        An array's labels, which it needs.

    Returns
    -------
    Series or DataFrame
        With a column for each path, if there are paths.
    """
    values, rows, columns = _labelled(table, ages, years)
    if cohort is None:
        year = checks.integer("period", columns[0] if period is None else period)
        cohort = year - checks.integer("age", rows[0] if age is None else age)
    elif age is not None or period is not None:
        raise InputError("give either cohort, or age and period")
    cohort = checks.integer("cohort", cohort)
    row, column = np.nonzero(columns - rows[:, None] == cohort)
    if row.size == 0:
        raise InputError(
            f"the cohort born in {cohort} is not in ages {span(rows)} and years {span(columns)}, "
            f"which hold those born in {columns.min() - rows.max()}-{columns.max() - rows.min()}"
        )
    if isinstance(values, Scenarios):
        diagonal = values.read(Cells(rows[row], columns[column] - values.origin))
        diagonal = q_from_m(diagonal) if values.kind == "q" else diagonal
    else:
        diagonal = values[row, column]
    index = pd.Index(rows[row], name="age")
    if diagonal.ndim == 1:
        return pd.Series(diagonal, index, name=cohort)
    return pd.DataFrame(diagonal, index).rename_axis(columns="path")
