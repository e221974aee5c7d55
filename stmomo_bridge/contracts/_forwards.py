"""Forwards on a population's mortality: the q-forward and the S-forward."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, SupportsFloat, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Wholes
from .._base.dates import anniversary, in_words
from .._base.errors import InputError, refusal
from .._base.options import among, with_options
from .._base.results import Facts, Frozen, keeps_warnings, span
from .._base.spelling import spelled
from .._base.wording import in_full
from ..lsmc._access import with_cash_flows
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate
from ..lsmc._options import InnerPaths
from ..market._discounting import FlatRate
from ..market._forwards import mean_prices
from ..market._interest import InterestLike, recorded
from ..scenarios._closure import OLDEST, Closure
from ..scenarios._exact_life import exact_age
from ..scenarios._life_rates import LifeRates, diagonal
from ..scenarios._lives import life_under
from ..scenarios._scenarios import Scenarios
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._annuity import checked_wang
from ._common_paths import Inputs, read_inputs
from ._contract import Contract, Life
from ._curve_end import warn_of_curve_end
from ._held import Footing, HeldContract, checked_horizon
from ._instrument import Deal, HedgeInstrument, checked_notional, valued_on
from ._time_zero import time_0_facts
from ._value import Valuing

_HINTS = {
    "age": "the age is x",
    "term": "give it as maturity",
    "strike": "give it as fixed_rate",
    "fee": "a forward's premium is in its fixed_rate, or comes from wang",
}


@dataclass(frozen=True, eq=False, repr=False)
class Forward(Frozen, Contract):
    """At ``maturity``: ``fixed`` plus ``slope`` times the mean chance of surviving ``years``.

    A q-forward is one on a single year's survival, as fixed - q is (1 - q) - (1 - fixed).
    """

    maturity: int
    years: int
    slope: float = 1.0
    fixed: float = 0.0
    wang: float = 0.0

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        return np.array([float(self.maturity)])

    def cash_flows(self, *lives: Life) -> tuple[Floats, Floats]:
        alive = np.mean([life.survival([self.years]) for life in lives], axis=0)
        if self.wang:
            from scipy.special import ndtr, ndtri

            alive = ndtr(ndtri(alive) + self.wang)
        return np.array([float(self.maturity)]), self.fixed + self.slope * alive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForwardValue(HedgeInstrument):
    """A q-forward or an S-forward: its value to the hedger at time ``T``, in each scenario.

    Attributes
    ----------
    name : str
        Its title.
    values : ndarray
        The value in each scenario.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share a draw of the mortality model's parameters.
    """

    _on_q: bool

    @property
    def maturity(self) -> int:
        """The years from time 0 to the payment."""
        return cast(Forward, cast(HeldContract, self._claim).contract).maturity

    @cached_property
    def index(self) -> Distribution:
        """The realised q, or chance of survival, in each scenario."""
        claim = _index(cast(HeldContract, self._claim), self._on_q).on(Footing(None))
        name = "Realised q" if self._on_q else "Realised chance of survival"
        value = estimate(claim, name=name, settings={}, source=self.provenance)
        return with_cash_flows(value, claim)

    @property
    def price(self) -> float:
        """What the hedger expects to lose by it, in today's money: the risk premium."""
        return -super().price if self._on_q else super().price

    def _luck(self, footing: Footing) -> None:
        return None  # An index is of a whole population.

    def _with_legs(self, table: pd.DataFrame, fixed: Floats) -> pd.DataFrame:
        return super()._with_legs(table, fixed - table["payment"].to_numpy() * self._on_q)


class Agreeing(Valuing, total=False):
    """The options of a forward."""

    notional: Annotated[float, 1.0, "The amount that the two rates are multiplied by."]
    fixed_rate: Annotated[float | None, None, "The agreed rate; by default the fair one."]
    wang: Annotated[
        SupportsFloat,
        0.0,
        "Sets the fixed rate by a Wang transform of each path's chance of survival, with this "
        "lambda. One above 0 makes the hedger pay a premium.",
    ]


def _index(claim: HeldContract, on_q: bool, wang: float = 0.0) -> HeldContract:
    """The q or the chance of survival itself, at time 0 and with no interest."""
    slope = -1.0 if on_q else 1.0
    contract = replace(cast(Forward, claim.contract), slope=slope, fixed=float(on_q), wang=wang)
    return replace(claim, contract=contract, rates=FlatRate(0.0)).on(Footing(0))


def _rates(
    claim: HeldContract, on_q: bool, inputs: Inputs, options: Agreeing
) -> tuple[Distribution, float, dict[str, object]]:
    """The expected index; the fixed rate; and what to record of how that was set."""
    how = among(InnerPaths, {**options, "seed": inputs.seed})
    source = inputs.tables[0].provenance

    def expected(wang: float) -> Distribution:
        return estimate(_index(claim, on_q, wang), name="", settings={}, source=source, **how)

    fair, wang = expected(0.0), checked_wang(options.get("wang", 0.0))
    warn_of(_index(claim, on_q).table_end(claim.contract.years), "the fair rate")
    if (given := options.get("fixed_rate")) is None:
        return fair, (expected(wang) if wang else fair).mean(), {"wang": wang} if wang else {}
    if wang:
        raise refusal("wang", f"sets the fixed rate; give it or {spelled('fixed_rate')}, not both")
    return fair, checks.number("fixed_rate", given, minimum=0, maximum=1), {}


def _forward(
    claim: HeldContract,
    inputs: Inputs,
    T: int | None,
    options: Agreeing,
    title: str,
    terms: Mapping[str, object],
) -> ForwardValue:
    """A forward from its claim on 1 times the chance of survival. ``terms`` go on record."""
    unit, table, on_q = cast(Forward, claim.contract), inputs.tables[0], "year" in terms
    notional = checked_notional(options.get("notional", 1.0))
    fair, fixed, how = _rates(claim, on_q, inputs, options)
    bond = notional * float(mean_prices(inputs.rates, 0, unit.maturity)[-1])
    warn_of_curve_end(inputs.rates, claim, "each leg")
    date, error = table.provenance.date, fair.standard_error()
    due = f", {in_words(anniversary(date, unit.maturity))}" if date else ""
    pays = "fixed - realised q" if on_q else "realised - fixed chance of survival"
    facts = {
        "pays": f"{in_full(notional, commas=True)} x ({pays}), at time {unit.maturity}{due}",
        "fair rate": f"{fair.mean():.6g}" + f" (standard error {error:.2g})" * bool(error),
        "fixed rate": f"{fixed:.6g}"
        + "".join(f", at a Wang lambda of {v:g}" for v in how.values()),
        "interest": inputs.rates.description,
        **time_0_facts(table, inputs.rates),
    }
    settings = dict(terms, maturity=unit.maturity, notional=notional, fixed_rate=fixed, **how)
    settings.update(claim.lives[0].ending.settings, r=recorded(inputs.rates))
    source = table.provenance
    source = source if inputs.model_seed is None else replace(source, seed=inputs.model_seed)
    prices = fair.mean(), fixed, bond * fair.mean(), bond * fixed, abs(bond) * error, error
    deal = Deal(
        title, notional, *prices, (notional * fixed,), Facts(settings), Facts(facts), source
    )
    agreed = replace(unit, slope=notional, fixed=-notional * (1 - fixed if on_q else fixed))
    asked, kind = dict(options, seed=inputs.seed), partial(ForwardValue, _on_q=on_q)
    return valued_on(kind, Footing(T, T or 0), replace(claim, contract=agreed), deal, asked, None)


def _maturity(maturity: object, year: object, year_0: int | None) -> int:
    """The years to the payment. ``year_0`` is the year whose forward would mature today."""
    if (maturity is None) == (year is None):
        raise InputError(
            f"give either {spelled('maturity')}, the years until it pays, or the calendar "
            f"{spelled('year')}; {spelled('T')} is only the time at which it is valued",
            "maturity",
        )
    if maturity is not None:
        if (term := checks.integer("maturity", maturity, minimum=1)) > OLDEST:
            cure = f"give a calendar year as {spelled('year')}"
            raise refusal("maturity", f"counts years from time 0; got {maturity}; {cure}")
        return term
    if year_0 is None:
        raise refusal("year", f"needs mortality with a calendar; give {spelled('maturity')}")
    if not year_0 < (given := checks.integer("year", year)) <= year_0 + OLDEST:
        cure = f"give the years until it pays as {spelled('maturity')}"
        raise refusal("year", f"must be a calendar year after {year_0}; got {given}; or {cure}")
    return given - year_0


def _one_year(closure: Closure, table: Scenarios, x: int, time: int) -> LifeRates:
    """The life that meets one cell, which is known when the scenarios say that it is."""
    today = table.known_at(0)
    return replace(diagonal(closure, table, x, time, years=1), offsets=(0, today, max(today, 0)))


@keeps_warnings
@with_options(_HINTS)
def q_forward(
    mortality: Mortality,
    x: Wholes,
    *,
    year: int | None = None,
    maturity: int | None = None,
    r: InterestLike = 0.0,
    T: int | str = 0,
    **options: Unpack[Agreeing],
) -> ForwardValue:
    """A q-forward, which pays the hedger notional x (fixed rate - realised q) at maturity.

    Parameters
    ----------
    mortality : source of mortality
        That of the reference population, such as a nation's scenarios.
    x : int or sequence of int
        The age last birthday in the reference year. For a band of ages, q is their plain mean.
    year : int, optional
        The reference year. It pays at the first whole time at which that year's rates are known.
    maturity : int, optional
        In place of ``year``: the years from time 0 to the payment.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded.
    T : int or "run-off"
        The time at which it is valued. It is always agreed at time 0.

    Returns
    -------
    ForwardValue
        The value in each scenario, with ``fair_rate``, ``price``, ``index`` and ``run_off``.
    """
    ages, horizon = checks.integers("x", x), checked_horizon(T)
    if np.unique(ages).size < ages.size:
        raise refusal("x", f"must hold each age once; got {checks.shown(ages.tolist())}")
    inputs = read_inputs([mortality], r, options)
    table, closure = inputs.tables[0], Closure.of(options)
    last_known = table.known_at(0) - table.lag
    term = _maturity(maturity, year, table.origin + last_known if table.origin else None)
    time = last_known + term
    lives = tuple(_one_year(closure, table, age, time) for age in ages.tolist())
    aged = span(ages) if (np.diff(ages) == 1).all() else ", ".join(map(str, ages))
    when = f"in {table.origin + time}" if table.origin else f"for time {term}"
    title = f"q-forward at age{'s' * (ages.size > 1)} {aged} {when}"
    terms = {"x": tuple(ages.tolist()), "year": table.origin + time if table.origin else None}
    claim = HeldContract(lives, inputs.rates, 0, Forward(term, 1))
    return _forward(claim, inputs, horizon, options, title, terms)


@keeps_warnings
@with_options(_HINTS)
def s_forward(
    mortality: Mortality,
    x: float,
    *,
    maturity: int | None = None,
    year: int | None = None,
    r: InterestLike = 0.0,
    T: int | str = 0,
    **options: Unpack[Agreeing],
) -> ForwardValue:
    """An S-forward, which pays the hedger notional x (realised - fixed survival) at maturity.

    Parameters
    ----------
    mortality : source of mortality
        That of the reference population, such as a nation's scenarios.
    x : float
        The cohort's exact age at time 0, from which its survival is counted.
    maturity : int, optional
        The years of survival, after which it pays.
    year : int, optional
        In place of ``maturity``: the last calendar year whose rates the cohort must survive.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded.
    T : int or "run-off"
        The time at which it is valued. It is always agreed at time 0.

    Returns
    -------
    ForwardValue
        The value in each scenario, with ``fair_rate``, ``price``, ``index`` and ``run_off``.
    """
    x, horizon = exact_age("x", x), checked_horizon(T)
    inputs = read_inputs([mortality], r, options, [x])
    table, date = inputs.tables[0], inputs.tables[0].provenance.date
    term = _maturity(
        maturity, year, date.year if date else table.origin and table.origin - 1 or None
    )
    life = life_under(Closure.of(options), table, x, 0, years=term)
    if life.edges[-1] < term - 1e-9:
        raise refusal(
            "maturity",
            f"takes the cohort to age {x + term:g}, but the table ends at {x + life.edges[-1]:g}",
        )
    claim = HeldContract((life,), inputs.rates, 0, Forward(term, term))
    title = f"S-forward from age {x:g} for {term} year{'s' * (term > 1)}"
    return _forward(claim, inputs, horizon, options, title, {"x": x})
