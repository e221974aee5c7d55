"""Whether a liability and an instrument share their time 0, scenarios, interest and population."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._base.dates import in_words
from .._base.errors import InputError, refusal, warn
from .._base.spelling import spelled
from ..contracts._instrument import HedgeInstrument
from ..dynamics._driver import tied_by_seed
from ..lsmc._access import claim_of, marks_behind
from ..lsmc._distribution import Distribution
from ..lsmc._ties import apart
from ..market._discounting import Interest
from ..market._forwards import mean_prices
from ..scenarios._access import drivers_of, years_simulated_before_today
from ..scenarios._cells import Cells
from ..scenarios._rebased import RebasedScenarios
from ..scenarios._scenarios import Scenarios, year_of, years_simulated_before_date
from ._footing import Part

_PATHS, _YEARS, _ONE = 2_000, 10, 1 - 1e-7
_CURES = {
    "mortality": "make both from one simulation or, for two populations, from one "
    "fit_populations(...).simulate(), with correlated=True if they were fitted independently",
    "interest": "give both the same simulated rates, or the same model and seed",
}


def _tables(value: Distribution | Part) -> list[Scenarios]:
    claim = value.claim if isinstance(value, Part) else claim_of(value)
    return list({id(each): each for each in (claim.mortality if claim else ())}.values())


def _time_0(table: Scenarios) -> str:
    date = table.provenance.date
    return in_words(date) if date else f"{year_of(table, 0) or 'no year'}, with no date"


def _shocked_years(table: Scenarios) -> int:
    return years_simulated_before_today(table) + len(years_simulated_before_date(table))


def _require_one_start(name: str, ours: Scenarios, theirs: Scenarios) -> None:
    dates = ours.provenance.date, theirs.provenance.date
    years = {year_of(ours, 0), year_of(theirs, 0)} - {0}
    if dates[0] != dates[1] or len(years) > 1:
        date = next(filter(None, dates), None)
        cure = f"give both {spelled('date', str(date))}" if date else "give both one date"
        starts = f"the liability's is {_time_0(ours)} and that of {name} is {_time_0(theirs)}"
        raise refusal("instruments", f"must share the liability's time 0, but {starts}; {cure}")
    if ours.stochastic and theirs.stochastic and _shocked_years(ours) != _shocked_years(theirs):
        raise refusal(
            "instruments",
            f"must share the liability's paths, but of it and {name} only one holds the shocks of "
            f"years before time 0; simulate with {spelled('date=')}, and make both from that",
        )


def require_same_paths(
    liability: Distribution, parts: Sequence[Part], name: str, deal: HedgeInstrument
) -> None:
    """Refuse an instrument whose scenario i is not the liability's."""
    for ours in (table for part in parts for table in _tables(part)):
        for theirs in _tables(deal):
            _require_one_start(name, ours, theirs)
    counts = {part.claim.nsim for part in parts if part.claim.stochastic} or {liability.nsim}
    if deal.stochastic and counts - {1, deal.nsim}:
        raise refusal(
            "instruments",
            f"must be on the liability's {max(counts):,} scenarios, but {name} has "
            f"{deal.nsim:,}; {_CURES['mortality']}",
        )
    own = marks_behind(liability) + tuple(mark for part in parts for mark in part.claim.marks)
    for risk, cure in _CURES.items():
        marks = (tuple(m for m in each if m[0] == risk) for each in (own, marks_behind(deal)))
        if apart(*marks):
            why = f"{name} was drawn on other scenarios of {risk}"
            raise refusal("instruments", f"must be on the liability's paths, but {why}; {cure}")


def interest_of(part: Part) -> Interest | None:
    """What a valuation discounts by; None if that is a portfolio's own model of the short rate."""
    rates = getattr(getattr(part.claim, "market", part.claim), "rates", None)
    return rates if isinstance(rates, Interest) else None


def warn_of_other_interest(parts: Sequence[Part], name: str, deal: HedgeInstrument) -> None:
    """Notionals are in proportion to the discount factors, so a forgotten r must be heard of."""
    theirs: Interest = getattr(claim_of(deal), "rates")
    for part in parts:
        if (ours := interest_of(part)) is None or ours is theirs:
            continue
        for years in (_YEARS, 1):
            with suppress(InputError):  # A vector of rates may be shorter.
                a, b = (mean_prices(each, part.money, years) for each in (ours, theirs))
                if np.allclose(a, b, rtol=2e-3 if ours.stochastic or theirs.stochastic else 1e-6):
                    break
                return warn(
                    f"{name} is discounted at other interest ({theirs.description}) than the "
                    f"liability ({ours.description}), which moves its notional and its cost; "
                    f"unless that is meant, give both the same {spelled('r')}"
                )


def _root(table: Scenarios) -> Scenarios:
    return _root(table.source) if isinstance(table, RebasedScenarios) else table


def _correlation(ours: Scenarios, theirs: Scenarios) -> float | None:
    """That of the two log rates at one age, some years on; None where they cannot be read."""
    tables = [_root(each).take(slice(0, min(_PATHS, each.nsim))) for each in (ours, theirs)]
    if _root(ours) is _root(theirs):
        return 1.0
    middle = (max(each.ages[0] for each in tables) + min(each.ages[-1] for each in tables)) // 2
    time = int(min(ours.known_at(0) + _YEARS, *(each.last_time for each in tables)))
    with suppress(InputError), np.errstate(all="ignore"):
        ages = (np.array([middle]).clip(each.ages[0], each.ages[-1]) for each in tables)
        logs = [
            np.log(each.read(Cells(age, np.array([time])))[0]) for each, age in zip(tables, ages)
        ]
        found = float(np.corrcoef(logs)[0, 1])
        return found if np.isfinite(found) else None
    return None


def shows_basis_risk(parts: Sequence[Part], name: str, deal: HedgeInstrument) -> bool | None:
    """Whether the liability has a population that is not the instrument's; None if that is unknown.

    Two whose rates move together only by an accident of their seeds are refused.
    """
    ours = [table for part in parts for table in _tables(part) if table.stochastic]
    theirs = [table for table in _tables(deal) if table.stochastic]
    ours = list({id(_root(table)): table for table in ours}.values())
    found = [[_correlation(a, b) for b in theirs] for a in ours]
    if not ours or not theirs or any(None in row for row in found):
        return None
    closest = np.array(found, dtype=float).max(axis=1)
    if all(tied_by_seed(drivers_of(a), drivers_of(b)) for a in ours for b in theirs):
        raise refusal(
            "instruments",
            f"must be on the liability's paths, but {name} shares only a seed with it, so they "
            f"move together by accident; {_CURES['mortality']}",
        )
    if closest.max() < min(3 / np.sqrt(min(_PATHS, deal.nsim)), 0.5):
        warn(
            f"the death rates of {name} and of the liability do not move together (their "
            f"correlation is {closest.max():.2f}), so they may not be on the same paths; "
            f"{_CURES['mortality']}"
        )
    return bool((closest < _ONE).any())
