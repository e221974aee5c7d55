"""The forms in which users hold future mortality, each made into scenarios."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias, cast, runtime_checkable

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Wholes
from .._base.dates import DateLike, in_words
from .._base.errors import InputError, refusal, warn
from .._base.results import record
from .._base.spelling import spelled
from .._base.streams import Seed
from ..data._axes import require_single
from ..data._life_table import LifeTable, RateTable
from ..data._mortality import MortalityData
from ._affine import AffineMortality, simulated
from ._check import admitted
from ._closure import OLDEST
from ._dated import at_date
from ._dense import DenseScenarios, dense
from ._scenarios import Scenarios, year_of
from ._tables import ending_today, from_life_table, from_table

if TYPE_CHECKING:
    from xarray import DataArray

_EARLIEST_YEAR = 1700


class SupportsArray(Protocol):
    """An array of another library, such as an ``xarray.DataArray``."""

    def __array__(self) -> np.ndarray:
        ...


@runtime_checkable
class GivesScenarios(Protocol):
    """A fit, a forecast, or anything else that can give its rates as scenarios."""

    def to_scenarios(self) -> Scenarios:
        ...


Mortality: TypeAlias = (
    Scenarios
    | GivesScenarios
    | AffineMortality
    | MortalityData
    | LifeTable
    | RateTable
    | np.ndarray
    | pd.DataFrame
    | Sequence[Sequence[float]]
    | SupportsArray
)
"""Every source of mortality. Each function that reads death rates takes them all."""


def _from_labelled_array(array: "DataArray", kind: str | None) -> DenseScenarios:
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


def _from_matrix(rates: Mortality, ages: Wholes | None, kind: str | None, x: int) -> DenseScenarios:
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


def _from_array(
    table: Floats, ages: Wholes | None, years: Wholes | None, kind: str
) -> DenseScenarios:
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
        raise refusal("years", f"must be {table.shape[1]} consecutive years, one for each column")
    return dense(table, checks.integers("ages", ages), kind=kind, origin=int(labels[0]) - 1)


def _labelled(source: object, nsim: int | None, seed: Seed) -> Scenarios | None:
    """The scenarios of a source that knows its own ages and years."""
    if isinstance(source, Scenarios):
        return admitted(source)
    if isinstance(source, LifeTable):
        return from_life_table(source)
    if isinstance(source, RateTable):
        return from_table(source)
    if isinstance(source, MortalityData):
        return ending_today(source.to_rates(), record({}, warnings=source.warnings))
    if isinstance(source, AffineMortality):
        return simulated(source, nsim, seed)
    if isinstance(source, (np.ndarray, pd.DataFrame)):
        return None
    if isinstance(source, GivesScenarios):
        return source.to_scenarios()
    if hasattr(source, "simulate"):
        central = ", or its .forecast(h=...) for the central projection"
        raise InputError(
            f"future rates are needed; got {type(source).__name__}: pass its "
            f".simulate(nsim=..., h=...){central * hasattr(source, 'forecast')}"
        )
    return None


def scenarios_from(
    source: Mortality,
    *,
    ages: Wholes | None = None,
    years: Wholes | None = None,
    rate_type: str | None = None,
    x: float | None = None,
    nsim: int | None = None,
    seed: Seed = None,
    date: DateLike | None = None,
) -> Scenarios:
    """The scenarios of any source of mortality.

    Parameters
    ----------
    source : source of mortality
        Scenarios, a forecast, a fit, data, a table, an affine model or an array.
    ages, years : sequence of int, optional
        The labels of a plain array.
    rate_type : {"m", "q"}, optional
        What a plain array holds. By default m.
    x : float, optional
        With it, an (age, path) matrix is read along the cohort of this age.
    nsim : int, optional
        The paths of a model that has yet to be simulated. By default 10,000.
    seed : int or RandomStream, optional
        Its seed. Without one, a seed is chosen and recorded.
    date : str or date, optional
        The valuation date.

    Returns
    -------
    Scenarios
    """
    kind = None if rate_type is None else checks.choice("rate_type", rate_type, ("m", "q"))
    if (scenarios := _labelled(source, nsim, seed)) is not None:
        if ages is not None or years is not None or kind is not None:
            raise InputError(
                "ages, years and rate_type describe a plain array; "
                f"{type(source).__name__} has its own"
            )
        return at_date(scenarios, date)
    if hasattr(source, "coords") and ages is None and years is None:
        return at_date(_from_labelled_array(cast("DataArray", source), kind), date)
    table = checks.floats("the rates", source)
    if table.ndim == 2 and table.size and x is not None:
        return at_date(_from_matrix(source, ages, kind, int(x)), date)
    return at_date(_from_array(table, ages, years, kind or "m"), date)


def as_scenarios(
    rates: Mortality,
    *,
    ages: Wholes | None = None,
    years: Wholes | None = None,
    rate_type: str | None = None,
    date: DateLike | None = None,
) -> Scenarios:
    """Rates of your own as ``Scenarios``, which every valuation takes.

    Parameters
    ----------
    rates : source of mortality
        An (age, year, path) array starts at time 1, and is not copied; an ``xarray.DataArray``
        brings its labels. A ``LifeTable`` holds at every time, and the first year of a
        ``RateTable`` is time 0. A forecast gives its central rates. Data and fits end at time 0.
    ages : sequence of int, optional
        An array's ages, which it needs.
    years : sequence of int, optional
        An array's calendar years.
    rate_type : {"m", "q"}, optional
        What an array holds. By default m.
    date : str or date, optional
        The valuation date, which is then time 0. Rates with calendar years are read from that day
        on, and a simulation follows its central path until then.

    Returns
    -------
    Scenarios
    """
    return scenarios_from(rates, ages=ages, years=years, rate_type=rate_type, date=date)


def by_name(rates: Mortality | Mapping[str, Mortality]) -> Mapping[str, Mortality]:
    """A mapping of sources by name, or one source under its kind's name."""
    if not isinstance(rates, Mapping):
        rates = {"observed" if isinstance(rates, MortalityData) else "model": rates}
    if not rates or not all(isinstance(name, str) for name in rates):
        raise InputError(f"models must be named by text, one or more; got {checks.shown([*rates])}")
    return rates


def time_of(scenarios: Scenarios, T: int | None, year: int | None) -> int:
    """The valuation time, given as such or as a calendar year.

    A life table needs neither, nor do rates that stand at a date.
    """
    origin, last, date = year_of(scenarios, 0), scenarios.last_time, scenarios.provenance.date
    since = in_words(date) if date else origin
    if year is None and T is None and (last == np.inf or date):
        return 0
    if (T is None) == (year is None):
        raise InputError(
            f"pass either {spelled('T=')}, the years since {since}, or {spelled('year=')}, the "
            "calendar year"
        )
    if year is not None:
        if (year := checks.integer("year", year)) > last and not origin:
            raise InputError(
                f"the rates have times up to {last} and no calendar; got year {year}; pass "
                f"{spelled('T=')}, or label them with as_scenarios(rates, ages=..., years=...)",
                "year",
            )
        return year - origin
    if (T := checks.integer("T", T)) > max(0 if date else last, origin / 2) and origin:
        cure = f"for a date, pass {spelled('year', T)}"
        raise refusal("T", f"counts the years since {since}; got {T}; {cure}")
    return T
