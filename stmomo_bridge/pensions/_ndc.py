"""Notional defined contribution pensions: equations 1 and 2 of Nocito."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

from .._base import checks
from .._base.arrays import Floats, Numbers
from .._base.options import among, with_options
from .._base.results import keeps_warnings
from ..contracts._annuity import Annuity
from ..contracts._common_paths import read_inputs, warn_if_independent
from ..contracts._contract import ContractClaim, Life
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._payments import Payments, SecondLife
from ..contracts._time_zero import claims_time_0
from ..contracts._value import Valuing
from ..longevity._claim import table_settings
from ..longevity._indexes import dated
from ..lsmc._access import in_place_of
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate
from ..lsmc._options import Estimation
from ..market._interest import InterestLike, recorded
from ..scenarios._closure import Closure
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality, time_of
from ..scenarios._table_end import warn_of
from ._ndc_account import notional_capital


@dataclass(frozen=True, eq=False, repr=False)
class Divisor(Annuity):
    """An annuity in advance, with each payment made a year later."""

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        return super()._dates(rates) + 1

    def cash_flows(self, *lives: Life) -> tuple[Floats, Floats]:
        times, amounts = Annuity(self.payments, self.alone).cash_flows(*lives)
        return times + 1, amounts

    def present_value(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        return discounts[0] * super().present_value(lives, discounts[1:] / discounts[0])


@keeps_warnings
@with_options()
def transformation_coefficient(
    rates: Mortality,
    T: int | None = None,
    x: float = 65,
    *,
    r: InterestLike,
    year: int | None = None,
    kind: str = "cohort",
    second_life: SecondLife | None = None,
    **options: Unpack[Valuing],
) -> Distribution:
    """The yearly pension that 1 of notional capital buys at age ``x``, in each scenario.

    It is 1 over the sum, for t = 0, 1, ..., of the chance of surviving t years times the price at
    T of 1 paid t + 1 years later: a payment at the end of each year that the pensioner starts
    alive.

    Parameters
    ----------
    rates : source of mortality
        Anything that ``life_expectancy`` takes.
    T, year : int
        The date: in years from time 0, or as a calendar year. Give one; a life table needs neither,
        nor do rates that stand at a date.
    x : float
        The exact age at that date.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded.
    kind : str
        "cohort" follows the life through the later years; "period" reads the rates of that year.
    second_life : SecondLife, optional
        A spouse, to whom the pension goes on.

    Returns
    -------
    Distribution
        The coefficient in each scenario.
    """
    sources, ages, alone = list[Mortality | None]([rates]), [x], [1.0]
    if (other := second_life) is not None:
        checks.instance("second_life", other, SecondLife, "a SecondLife(x=...)")
        sources, ages = [rates, other.mort_rates], [x, other.x]
        alone = [other.first_alone, other.reversion]
    tables, interest, seed, _ = read_inputs(sources, r, options)
    # A life table has no calendar, so the date is that of the first rates that have one.
    T = time_of(max(tables, key=lambda each: each.last_time < float("inf")), T, year)
    ending, by_year = Closure.of(options), year is not None
    lives = tuple(life_under(ending, *each, T, kind, by_year=by_year) for each in zip(tables, ages))
    first = lives[0]
    warn_if_independent(tables if first.T > 0 else ())
    settings: dict[str, object] = {
        "T": first.T,
        "x": first.x,
        "r": recorded(interest),
        "kind": kind,
    }
    facts = {"interest": interest.description, "table": f"{kind}, {first.description}"}
    if second_life is not None:
        settings["second_life"] = (lives[1].x, alone[1], alone[0])
        facts["second life"] = f"aged {lives[1].x:g}, reversion {alone[1]:g}"
    claim = ContractClaim(lives, interest, first.T, Divisor(Payments(advance=True), tuple(alone)))
    divisor = estimate(
        claim,
        name="Annuity divisor",
        settings={**settings, **table_settings(first)},
        source=tables[0].provenance,
        facts={**facts, **claims_time_0(claim)},
        **among(Estimation, {**options, "seed": seed}),
    )
    warn_of(claim.table_end(), "the annuity that this divides by")
    warn_of_curve_end(interest, claim, "the annuity that this divides by")
    return in_place_of(divisor, 1 / divisor, f"Transformation coefficient {dated(first)}")


def ndc_pension(
    contributions: Numbers,
    gdp_growth: Numbers,
    coefficient: float | Distribution,
    *,
    window: int = 5,
) -> float | Distribution:
    """The yearly pension: the notional capital times the transformation coefficient.

    Parameters
    ----------
    contributions : sequence or Series of float
        An amount for each working year.
    gdp_growth : float, Series or sequence of float
        0.03 for 3%. A Series is by year, if ``contributions`` is one too. A vector starts
        ``window`` years before the first contribution, and ends two before the last.
    coefficient : float or Distribution
        The pension that 1 of capital buys.
    window : int
        From each year to the next, the capital grows at the geometric mean of ``gdp_growth`` over
        this many years before.

    Returns
    -------
    float or Distribution
        Whichever ``coefficient`` is.
    """
    capital = notional_capital(contributions, gdp_growth, window)
    name = "coefficient (1 over an annuity; 5% is 0.05)"
    if not isinstance(coefficient, Distribution):
        return capital * checks.number(name, coefficient, above=0, maximum=1)
    checks.number(name, coefficient.values.mean(), above=0, maximum=1)
    title = f"Pension from a capital of {capital:,.2f}"
    return in_place_of(coefficient, capital * coefficient, title)
