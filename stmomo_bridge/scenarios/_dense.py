"""Scenarios given rate by rate, and the forms in which users hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Paths, positions
from .._base.errors import InputError, warn
from .._base.results import Provenance, record
from ..data._axes import require_single
from ..data._conversion import m_from_q
from ..data._life_table import LifeTable
from ..data._rate_table import RateTable
from ._line import OLDEST
from ._scenarios import Cells, Future, Scenarios, refuse_rates

_EARLIEST_YEAR = 1700
_YOUNGEST_OPEN_AGE = 100
"""An open group from this age on holds too few lives to move a value if read as one age."""


@dataclass(frozen=True, eq=False, repr=False)
class DenseScenarios(Scenarios):
    """A ``table`` (ages, times from ``first``, paths) of m or q.

    With ``first`` None its one column holds at every time. A table that is not ``random`` has one
    path, which stands for all ``size`` of them.
    """

    ages: Ints
    years: Ints
    table: Floats
    holds: str
    first: int | None
    size: int
    random: bool
    provenance: Provenance

    @property
    def nsim(self) -> int:
        return self.size

    @property
    def kind(self) -> str:
        return self.holds

    @property
    def _first_time(self) -> int:
        return -np.iinfo(np.int32).max if self.first is None else self.first

    @property
    def _last_time(self) -> float:
        return np.inf if self.first is None else self.first + self.table.shape[1] - 1

    @property
    def _stochastic(self) -> bool:
        return self.random

    @property
    def _lawless(self) -> str | None:
        return "an array of rates carries no model to draw more paths from" if self.random else None

    def _take(self, paths: Paths) -> "DenseScenarios":
        table = self.table[..., paths] if self.random else self.table
        return replace(self, table=table, size=positions(paths).size)

    def _force(self, cells: Cells) -> Floats:
        columns = 0 * cells.times if self.first is None else cells.times - self.first
        rates = self.table[cells.ages - self.ages[0], columns]
        refuse_rates(self, cells, ~(rates >= 0), rates, "a rate must be a number, 0 or more")
        if self.holds == "q":
            refuse_rates(self, cells, rates > 1, rates, "q must be at most 1")
            rates = m_from_q(rates)
        return np.array(np.broadcast_to(rates, (len(rates), self.size)), order="C")

    def _state(self, T: int, cells: Cells) -> dict[str, Floats]:
        now = Cells(cells.ages[cells.times == T][:1], np.array([T]))
        if not self.random or not now.ages.size:
            return {}
        return {f"m({now.ages[0]})": self._force(now)[0]}

    def _future(self, T: int, cells: Cells) -> Future:
        draws = np.zeros(self.size, dtype=np.int64)
        return Future(self._force(cells), draws, lambda _: {}, lambda rows, _: rows)

    def _facts(self) -> Mapping[str, object]:
        return {"given as": "an array" if self.random else "a fixed table"}


def dense(
    table: Floats,
    ages: Ints,
    *,
    kind: str = "m",
    origin: int = 0,
    first: int | None = 1,
    random: bool = True,
    source: Provenance | None = None,
) -> DenseScenarios:
    """Scenarios from rates (ages, times from ``first``, paths); ``origin`` is time 0's year."""
    if len(ages) != len(table):
        raise InputError(f"ages has {len(ages)} entries, but the rates have {len(table)} rows")
    if (np.diff(ages) < 0).any():
        table, ages = table[np.argsort(ages)], np.sort(ages)
    require_single("a valuation", "ages", ages)
    count = 1 if first is None else max(first + table.shape[1] - 1, 1)
    years = origin + np.arange(1, count + 1)
    provenance = record({"rates": "array" if random else "table", "rate_type": kind}, source=source)
    return DenseScenarios(ages, years, table, kind, first, table.shape[2], random, provenance)


def refuse_open_group(table: RateTable) -> None:
    """Refuse a table whose last rate, read as that of one age, would mislead."""
    if table.open_age and (last := table.ages[-1]) < _YOUNGEST_OPEN_AGE:
        raise InputError(
            f"the last age is the open group {last}+, whose rate is not that of age {last}; leave "
            f"it out with .select(ages=range({table.ages[0]}, {last})), or use .life_table(), "
            "which knows open groups"
        )


def _from_life_table(table: LifeTable) -> DenseScenarios:
    """An open group's rate goes on at every later age, as it does in the table's own figures."""
    force, ages = table._m, table.ages
    if table._open_age and ages[-1] < _YOUNGEST_OPEN_AGE:
        ages = np.arange(ages[0], OLDEST)
        force = np.pad(force, (0, ages.size - force.size), mode="edge")
    return dense(force[:, None, None], ages, first=None, random=False)


def _from_table(table: RateTable, source: Provenance | None) -> DenseScenarios:
    refuse_open_group(table)
    require_single("a valuation", "years", table.years)
    rates, origin = table._rates[..., None], int(table.years[0])
    return dense(
        rates, table.ages, kind=table.kind, origin=origin, first=0, random=False, source=source
    )


def _from_labelled_array(array: Any, kind: str | None) -> DenseScenarios:
    if not {"age", "year"} <= set(array.coords) or array.ndim != 3:
        raise InputError(
            f"a DataArray of rates needs coordinates age and year and one more dimension for the "
            f"paths; got {array.dims}"
        )
    array = array.transpose("age", "year", ...).sortby("year")
    ages, years = (checks.integers(axis, array[axis].values) for axis in ("age", "year"))
    require_single("a valuation", "years", years)
    kind = kind or ("q" if array.name == "q" else "m")
    return dense(checks.floats("the rates", array.values), ages, kind=kind, origin=years[0] - 1)


def _refuse_other_tables(rates: pd.DataFrame, kind: str | None) -> None:
    labels = pd.to_numeric(rates.columns.astype(str), errors="coerce")
    if rates.columns.name == "year" or ((labels >= _EARLIEST_YEAR) & (labels <= 3000)).all():
        raise InputError(
            "a DataFrame of rates by age and year does not say whether it holds m or q, nor "
            "which year is time 0; pass RateTable(rates, kind=...), whose first year is "
            "time 0, or the forecast itself"
        )
    if kind is None and [str(name).lower() for name in rates.columns] in (["q"], ["qx"]):
        raise InputError("a column of q would be read as m; pass rate_type='q', or a LifeTable")


def _from_matrix(rates: Any, ages: Any, kind: str | None, x: int) -> DenseScenarios:
    """Any 2-D table has the shape of a cohort matrix, so this looks for signs of another."""
    table, layout = checks.floats("the rates", rates), "a row for each age and a column per path"
    if isinstance(rates, pd.DataFrame):
        _refuse_other_tables(rates, kind)
        if ages is None and not rates.index.equals(pd.RangeIndex(len(table))):
            ages = rates.index
    rows = x + np.arange(len(table)) if ages is None else checks.integers("ages", ages)
    if rows.max() > OLDEST:
        raise InputError(f"a cohort matrix has {layout}; this one would run to age {rows.max()}")
    scenarios = dense(table[:, None], rows, kind=kind or "m", first=None)
    by_age, by_column = scenarios.table.mean(axis=(1, 2)), table.mean(axis=0)
    if by_column.size >= 10 and (np.diff(by_column) < 0).all():
        warn(f"the columns fall steadily, as years would, but a cohort matrix has {layout}")
    elif by_age.size >= 10 and rows.min() >= 20 and by_age[-1] < 0.9 * by_age[0]:
        warn(f"the rates fall down the rows, as over years, but a cohort matrix has {layout}")
    return scenarios


def _from_array(table: Floats, ages: Any, years: Any, kind: str) -> DenseScenarios:
    if table.ndim != 3 or table.size == 0:
        raise InputError(
            "the rates must be scenarios, a forecast, a life or rate table, an (age, year, path) "
            f"array or, for one cohort, an (age, path) matrix; got {checks.shown(table)}"
        )
    if ages is None:
        raise InputError(
            "an array of rates carries no ages; label it with as_scenarios(rates, ages=...)"
        )
    labels = np.arange(1, table.shape[1] + 1) if years is None else checks.integers("years", years)
    if labels.size != table.shape[1] or (np.diff(labels) != 1).any():
        raise InputError(f"years must be {table.shape[1]} consecutive years, one for each column")
    return dense(table, checks.integers("ages", ages), kind=kind, origin=int(labels[0]) - 1)


def scenarios_from(
    rates: Any, *, ages: Any = None, years: Any = None, rate_type: Any = None, x: int | None = None
) -> Scenarios:
    """``as_scenarios``, which also takes a matrix along the cohort aged ``x`` if that is given."""
    kind = None if rate_type is None else checks.choice("rate_type", rate_type, ("m", "q"))
    if hasattr(rates, "simulate"):
        raise InputError(
            f"future rates are needed; got {type(rates).__name__}: pass its "
            ".simulate(nsim=..., h=...), or its .forecast(h=...) for the central projection"
        )
    if hasattr(rates, "coords") and ages is None and years is None:
        return _from_labelled_array(rates, kind)
    if not (isinstance(rates, (Scenarios, LifeTable, RateTable)) or hasattr(rates, "_rate_table")):
        table = checks.floats("the rates", rates)
        if table.ndim == 2 and table.size and x is not None:
            return _from_matrix(rates, ages, kind, x)
        return _from_array(table, ages, years, kind or "m")
    if ages is not None or years is not None or kind is not None:
        raise InputError(
            f"ages, years and rate_type describe a plain array; {type(rates).__name__} has its own"
        )
    if isinstance(rates, Scenarios):
        return rates
    if isinstance(rates, LifeTable):
        return _from_life_table(rates)
    if isinstance(rates, RateTable):
        return _from_table(rates, None)
    return _from_table(rates._rate_table(), rates.provenance)


def as_scenarios(
    rates: Any, *, ages: Any = None, years: Any = None, rate_type: str | None = None
) -> Scenarios:
    """Rates of your own as ``Scenarios``, which every valuation takes.

    An (age, year, path) array starts at time 1. It needs its ``ages``, may have calendar
    ``years``, and holds m unless ``rate_type="q"``; an ``xarray.DataArray`` brings its labels.
    The array is not copied. A ``LifeTable`` holds at every time, the first year of a
    ``RateTable`` is time 0, and a forecast gives its central rates.
    """
    return scenarios_from(rates, ages=ages, years=years, rate_type=rate_type)


def widened(scenarios: Scenarios, nsim: int) -> Scenarios:
    """The scenarios on ``nsim`` paths: a fixed table serves any number."""
    if isinstance(scenarios, DenseScenarios) and not scenarios.random:
        return replace(scenarios, size=nsim)
    if scenarios.nsim != nsim:
        raise InputError(
            f"scenarios valued together need the same number of paths; got {scenarios.nsim:,} "
            f"and {nsim:,}"
        )
    return scenarios
