"""Life expectancy, lifespan disparity and other indexes, at any date, as distributions."""

from typing import Annotated, Unpack

from .._base import checks
from .._base.arrays import Wholes
from .._base.dates import Dating, anniversary, in_words
from .._base.errors import InputError, refusal
from .._base.options import among, filled, with_options
from .._base.results import keeps_warnings
from .._base.spelling import spelled
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import Labels, estimate
from ..lsmc._options import Estimation
from ..market._interest import FlatRate
from ..scenarios._closure import Closing, Closure
from ..scenarios._exact_life import exact_age
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._scenarios import year_of
from ..scenarios._sources import Mortality, scenarios_from, time_of
from ..scenarios._table_end import warn_of
from ._claim import Index, IndexClaim, checked_index, table_settings
from ._iterative import estimate_by_stages

_TITLES = {"gini": "Gini coefficient", "keyfitz": "Keyfitz entropy"}


class IndexOptions(Closing, Estimation, Dating, total=False):
    kind: Annotated[
        str,
        "cohort",
        "A 'period' index reads the rates of one year, and is exact in each scenario. A 'cohort' "
        "index reads m(x + k, T + k), and is regressed on the state at T; at a past date it is the "
        "expectation given today.",
    ]
    at_death: Annotated[bool, False, "Gives the index that is expected at the age of death."]
    method: Annotated[str, "direct", "How a value at death is found; see lifespan_disparity."]


class DatedOptions(IndexOptions, total=False):
    year: Annotated[int | None, None, "The calendar year, in place of T."]
    ages: Annotated[Wholes | None, None, "The ages of a plain array of rates."]
    nsim: Annotated[int | None, None, "How many paths an affine model gets; by default 10,000."]
    rate_type: Annotated[str | None, None, "What a plain array holds: 'm', the default, or 'q'."]


def _name(index: Index) -> str:
    name = index if isinstance(index, str) else getattr(index, "__name__", "index")
    return name if name.isidentifier() else "index"


def title(index: Index, kind: str, at_death: bool) -> str:
    """``Cohort life expectancy``."""
    words = _TITLES.get(_name(index), _name(index).replace("_", " "))
    return f"{kind.capitalize()} {words}{' at death' * at_death}"


def dated(life: LifeRates) -> str:
    """``at age 65 in 2030``, as far as the rates have a calendar."""
    age, date = f"at age {life.x:g}", life.scenarios.provenance.date
    if life.scenarios.last_time == float("inf"):
        return age
    if date and life.cohort and not life.by_year:
        return f"{age} on {in_words(anniversary(date, life.T))}"
    origin = year_of(life.scenarios, 0)
    return f"{age} " + (f"in {origin + life.T}" if origin else f"at time {life.T}")


def evaluate(life: LifeRates, index: Index, options: IndexOptions) -> Distribution:
    """An index of one life's table."""
    asked, estimation = filled(IndexOptions, options), among(Estimation, options)
    index, at_death = checked_index(index), checks.flag("at_death", asked["at_death"])
    method = checks.choice("method", asked["method"], ("direct", "iterative", "simulated"))
    kind = "cohort" if life.cohort else "period"
    claim = IndexClaim((life,), FlatRate(0.0), life.T, index, at_death)
    if index == "lifespan_disparity" and not at_death:
        claim = IndexClaim((life,), claim.rates, life.T, "life_expectancy", True)
    if method != "direct" and not claim.at_death:
        raise InputError(
            f"{spelled('method', method)} computes a value at death; use it with lifespan "
            "disparity, or with at_death=True",
            "method",
        )
    staged = method != "direct" and life.cohort and not claim.settled
    settings = {"index": _name(index), "at_death": at_death, "method": method, "kind": kind}
    labels: Labels = {
        "name": f"{title(index, kind, at_death)} {dated(life)}",
        "settings": {**settings, "T": life.T, "x": life.x, **table_settings(life)},
        "facts": {"table": life.description, **({"method": method} if staged else {})},
        "source": life.scenarios.provenance,
    }
    if staged:
        return estimate_by_stages(claim, method, labels, estimation)
    return estimate(claim, **labels, **estimation)


def check_table_end(life: LifeRates, index: Index, at_death: bool) -> None:
    """Warn if the table's end moves an index. Life expectancy stands in for a user's own."""
    judged = "life_expectancy" if callable(index) else checked_index(index)
    claim = IndexClaim((life,), FlatRate(0.0), life.T, judged, at_death and not callable(index))
    name = title(judged, "", claim.at_death).strip()
    warn_of(claim.table_end(), f"the {name} at age {life.x:g}")


@with_options()
@keeps_warnings
def longevity_index(
    rates: Mortality,
    index: Index,
    T: int | None = None,
    x: float = 65,
    **options: Unpack[DatedOptions],
) -> Distribution:
    """An index of the life table of a life aged ``x`` at time ``T``, expected given that time.

    Parameters
    ----------
    rates : source of mortality
        A simulation, a forecast, a fit, data, a table, an affine model, or an array with ``ages``.
    index : str or callable
        "life_expectancy", "lifespan_disparity", "gini" (of the remaining lifetimes), "keyfitz"
        (disparity over life expectancy), or a function ``index(q, ages)``. The function gets the
        probabilities of death, with a row for each of ``ages`` and a column for each path, and
        returns a number for each path. The last row is 1.
    T : int, optional
        Years after the date, or else the last fitted year; it may be negative. Give it or ``year``;
        with a date it is 0 by default.
    x : float
        The exact age then.

    Returns
    -------
    Distribution
    """
    asked, x = filled(DatedOptions, options), exact_age("x", x)
    scenarios = scenarios_from(
        rates,
        ages=asked["ages"],
        rate_type=asked["rate_type"],
        x=x,
        nsim=asked["nsim"],
        seed=asked["seed"],
        date=asked["date"],
    )
    if asked["nsim"] not in (None, scenarios.nsim) and scenarios.stochastic:
        raise refusal("nsim", f"is for a model; these scenarios have {scenarios.nsim:,} paths")
    T = time_of(scenarios, T, asked["year"])
    life = life_under(
        Closure.of(asked), scenarios, x, T, asked["kind"], by_year=asked["year"] is not None
    )
    result = evaluate(life, index, options)
    check_table_end(life, index, asked["at_death"])
    return result


@with_options()
def life_expectancy(
    rates: Mortality, T: int | None = None, x: float = 65, **options: Unpack[DatedOptions]
) -> Distribution:
    """The years left at age ``x``: 1/2 plus the chances of surviving 1, 2, ... years.

    With ``close_table=False`` whoever survives the last given age dies in the next year.

    Parameters
    ----------
    rates : source of mortality
        A simulation, a forecast, a fit, data, a table, an affine model, or an array with ``ages``.
    T : int, optional
        Years after the date, or else the last fitted year; it may be negative. Give it or ``year``;
        with a date it is 0 by default.
    x : float
        The exact age then.

    Returns
    -------
    Distribution
    """
    return longevity_index(rates, "life_expectancy", T, x, **options)


@with_options()
def lifespan_disparity(
    rates: Mortality, T: int | None = None, x: float = 65, **options: Unpack[DatedOptions]
) -> Distribution:
    """The life expectancy that a life aged ``x`` at time ``T`` is expected to lose by dying.

    It is equation 10 of Bacinello, Millossovich and Viviano (2025). Each ``method`` estimates
    the same quantity: "direct" by one regression, of their equation 9 plus 1/2; "iterative" with
    a regression for life expectancy at each later age; "simulated" as "iterative", at one age of
    death drawn for each scenario, which is far noisier. Where no rate after T is random, all
    three give the exact value.

    Parameters
    ----------
    rates : source of mortality
        A simulation, a forecast, a fit, data, a table, an affine model, or an array with ``ages``.
    T : int, optional
        Years after the date, or else the last fitted year; it may be negative. Give it or ``year``;
        with a date it is 0 by default.
    x : float
        The exact age then.

    Returns
    -------
    Distribution
    """
    return longevity_index(rates, "lifespan_disparity", T, x, **options)
