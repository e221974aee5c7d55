"""The best notionals of some instruments against a liability, or a judgement of given ones."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Numbers
from .._base.errors import InputError, refusal, warn
from .._base.options import among, with_options
from .._base.parallel import Running, resources
from .._base.results import Facts, keeps_warnings, record
from .._base.spelling import spelled
from ..books._scheme_result import risks_of
from ..books._swap import SwapValue
from ..contracts._held import RUN_OFF, Footing, checked_horizon
from ..contracts._instrument import HedgeInstrument, title_of
from ..lsmc._access import facts_of, regressions_of, relabelled
from ..lsmc._distribution import Distribution
from ..lsmc._errors import common_points
from ..lsmc._options import Estimation
from ._arguments import checked_level
from ._book import Book
from ._capital import LongevityCapital
from ._footing import (
    Part,
    after_a_refit,
    common_footing,
    deals_in,
    instrument_on,
    liability_on,
    parts_of,
)
from ._hedge_fit import best_multiples, is_risky
from ._hedge_result import Hedge, Position
from ._refitted import Refitted
from ._same_paths import interest_of, require_same_paths, shows_basis_risk, warn_of_other_interest

Liability: TypeAlias = Distribution | LongevityCapital
Instruments: TypeAlias = Distribution | Sequence[Distribution] | Mapping[str, Distribution]
Deals: TypeAlias = Mapping[str, Mapping[HedgeInstrument, float]]


def _value_of(liability: object) -> Distribution:
    if isinstance(liability, (list, tuple)) and liability:
        first, *rest = map(_value_of, liability)
        return sum(rest, first)
    if isinstance(liability, LongevityCapital):
        return liability._on_paths
    if isinstance(liability, Refitted):
        raise refusal("liability", "is a refitted capital's value; pass the capital itself")
    made = "a valuation, such as value_scheme, calculate_annuity or longevity_capital gives"
    return checks.instance("liability", liability, Distribution, made)


def _refitted(liability: object, footing: Footing) -> Refitted | None:
    """The refitted value that is to be hedged, if the liability is one capital at its horizon."""
    listed = liability if isinstance(liability, (list, tuple)) else [liability]
    values = [each.value for each in listed if isinstance(each, LongevityCapital) and each.refits]
    if values and len(listed) == 1 and footing.T == 1:
        return cast(Refitted, values[0])
    if values:
        why = "refitted values do not add up" if footing.T == 1 else "a refit looks one year ahead"
        warn(
            f"the hedge is judged with no refit, as {why}; a refit adds risk, and moves the best "
            "notionals"
        )
    return None


def _valued(
    given: Distribution,
    parts: Sequence[Part],
    deals: Deals,
    footing: Footing,
    how: Mapping[str, object],
) -> tuple[Distribution, dict[str, Distribution]]:
    """The liability and each instrument. Beside a capital, instruments take its order too, so
    that what a hedge leaves is no difference between two regressions."""
    unhedged = liability_on(footing, given, how)
    if parts and unhedged is given and all(isinstance(part.claim, Book) for part in parts):
        orders = (each.proxy.order for each in regressions_of(given))
        how = {"order": max(orders, default=1), **how}
    return unhedged, {name: instrument_on(footing, name, deals[name], parts, how) for name in deals}


def _named(instruments: object) -> Deals:
    """Each instrument under its name. Those in a list go by their titles."""
    if isinstance(instruments, Mapping):
        deals = {str(name): deals_in(repr(name), each) for name, each in instruments.items()}
    else:
        deals = {}
        listed = instruments if isinstance(instruments, (list, tuple)) else [instruments]
        for number, each in enumerate(listed, start=1):
            terms = deals_in(f"number {number}", each)
            title = title_of(next(iter(terms))) if len(terms) == 1 else f"instrument {number}"
            deals[f"{title} ({number})" if title in deals else title] = terms
    if not deals:
        raise refusal("instruments", "must hold at least one swap or forward")
    return deals


def _unit(terms: Mapping[HedgeInstrument, float]) -> float:
    """The notional of an instrument as it was given. That of a sum of several counts as 1."""
    (first, factor), *others = terms.items()
    return 1.0 if others else first.notional * factor or 1.0


def _given(notionals: object, deals: Deals) -> dict[str, float]:
    """The multiple of each instrument that has the user's notional."""
    if isinstance(notionals, str):
        checks.choice("notionals, unless they are numbers,", notionals, ("given",))
        return dict.fromkeys(deals, 1.0)
    if isinstance(notionals, (Mapping, pd.Series)):
        by_name = {str(name): amount for name, amount in notionals.items()}
        if by_name.keys() != deals.keys():
            raise refusal("notionals", f"must be named {[*deals]}; got {[*by_name]}")
        notionals = [by_name[name] for name in deals]
    amounts = np.atleast_1d(checks.finite("notionals", notionals))
    if amounts.shape != (len(deals),):
        rule = f"must hold one number for each of the {len(deals)} instruments"
        raise refusal("notionals", f"{rule}; got {checks.shown(notionals)}")
    return {name: float(a) / _unit(terms) for a, (name, terms) in zip(amounts, deals.items())}


def _best(
    unhedged: Distribution, values: Mapping[str, Distribution], deals: Deals
) -> dict[str, float]:
    risky = {}
    for name, value in values.items():
        if is_risky(value, sum(abs(f * each.floating_leg) for each, f in deals[name].items())):
            risky[name] = value
        else:
            warn(
                f"{name} has the same value in every scenario, so it hedges nothing and its "
                "notional is 0; make it from the simulated mortality, and not from a forecast, "
                "on a year whose rates are not known yet and at an age that was fitted"
            )
    if (draws := unhedged.nsim // (unhedged.paths_per_draw or 1)) < len(risky) + 2:
        count = f"{draws:,} independent scenarios for {len(risky)} notionals"
        raise refusal("liability", f"has only {count}; simulate more")
    return best_multiples(unhedged, risky)


def _basis_risk(parts: Sequence[Part], deals: Deals) -> tuple[bool | None, str]:
    """Whether the result shows any, and that in words."""
    found = {(name, shows_basis_risk(parts, name, each)) for name in deals for each in deals[name]}
    if names := [name for name in deals if (name, True) in found]:
        return True, f"shown for {', '.join(names)}: the liability has another population"
    if any(shown is None for _, shown in found):
        return None, "unknown, as the two populations' simulated rates cannot be compared"
    return False, "none is shown: the liability and the instruments move as one population"


def _facts(parts: Sequence[Part], deals: Deals, footing: Footing) -> dict[str, str]:
    swaps = any(isinstance(each, SwapValue) for terms in deals.values() for each in terms)
    facts = {"horizon": str(footing)}
    if swaps and footing.since:
        facts["swaps"] = f"their payments from time {footing.since}, as for the liability"
    if any(mark[0] != "mortality" for part in parts for mark in part.claim.marks) or any(
        rates.stochastic for rates in map(interest_of, parts) if rates
    ):
        facts["market risk"] = "is in the variance too, and these instruments do not hedge it"
    if schemes := [part.scheme for part in parts if part.scheme]:
        drawn = "drawn; only a swap on the same members hedges them"
        left_out = f"left out; value the scheme with {spelled('individual_deaths', True)} for them"
        facts["single deaths"] = drawn if any(risks_of(each)[2] for each in schemes) else left_out
    return facts


def _positions(
    values: Mapping[str, Distribution], deals: Deals, multiples: Mapping[str, float], fitted: bool
) -> dict[str, Position]:
    positions = {}
    for name, terms in deals.items():
        multiple = multiples.get(name, 0.0)
        price = sum(factor * each.price for each, factor in terms.items())
        errors = (
            abs(f) * each.pricing().at["price", "standard error"] for each, f in terms.items()
        )
        if fitted and multiple * price < 0 < price:
            warn(
                f"the best notional of {name} is on the other side of the contract, so its cost "
                "counts the risk premium as earned; a counterparty would charge one instead"
            )
        estimated = fitted and name in multiples
        lost = [*terms.values()] == [1] and not isinstance(values[name], HedgeInstrument)
        deal = next(iter(terms)) if lost else None
        positions[name] = Position(
            values[name], multiple, _unit(terms), price, sum(errors), estimated, deal
        )
    return positions


@keeps_warnings
@with_options({"r": "the interest is that of the liability and of each instrument"})
def hedge(
    liability: Liability | Sequence[Liability],
    instruments: Instruments,
    *,
    T: int | str | None = None,
    notionals: Numbers | Mapping[str, float] | str | None = None,
    p: float | None = None,
    **options: Unpack[Estimation],
) -> Hedge:
    """How much of a liability's risk some swaps and forwards remove, and at which notionals.

    The instruments are valued again at the liability's horizon and in its money, with any of the
    estimator's options. All must come from the same simulation.

    Parameters
    ----------
    liability : Distribution, LongevityCapital, or a list of them to add up
        The valuation of an annuity, a scheme or a portfolio, or a sum of such at one time. A
        capital with ``refit=True`` is refitted again, with the instruments valued after each refit.
    instruments : instrument, or a list or a dict of them
        From ``longevity_swap``, ``q_forward`` and ``s_forward``. A dict gives them names.
    T : int or "run-off", optional
        The horizon; 1 gives the one-year view. By default it is the liability's own time. Time 0
        has no risk, so it then is the instruments' time or, if that is 0 too, the whole run-off.
    notionals : sequence of float, mapping or "given", optional
        The notionals to judge, in place of each instrument's own; "given" keeps those. By default
        they are the ones that leave the least variance.
    p : float, optional
        The level of the capital; by default 0.995, or that of a ``LongevityCapital``.

    Returns
    -------
    Hedge
        The ``notionals``, ``effectiveness``, ``capital_removed``, ``cost`` and ``hedged`` values.
    """
    p = checked_level(getattr(liability, "p", 0.995) if p is None else p)
    given, deals = _value_of(liability), _named(instruments)
    multiples = None if notionals is None else _given(notionals, deals)
    parts, every = parts_of(given), [(name, each) for name in deals for each in deals[name]]
    if any(common_points(each, each) for each in (given, *(each for _, each in every))):
        raise InputError(
            "a refined result has scenarios of its own; hedge the results as they were made, and "
            "then refine the hedge's hedged values"
        )
    if not parts and not is_risky(given, 0.0):
        raise refusal("liability", "has no risk to hedge; value it on simulated mortality")
    asked = [] if T is None else [checked_horizon(T)]
    footing = common_footing(parts, [each for _, each in every], asked)
    for name, each in every:
        require_same_paths(given, parts, name, each)
        warn_of_other_interest(parts, name, each)
    shown, words = _basis_risk(parts, deals)
    how = {name: each for name, each in options.items() if name not in among(Running, options)}
    if (refitted := _refitted(liability, footing)) and how:
        raise refusal(
            next(iter(how)), "has no effect on a refitted capital, as nothing is regressed"
        )
    with resources(**among(Running, options)):
        if refitted:
            unhedged, values = after_a_refit(refitted, parts[0], deals, p)
        else:
            unhedged, values = _valued(given, parts, deals, footing, how)
    if not is_risky(unhedged, 0.0):
        raise refusal("liability", f"has no risk to hedge {footing}; choose a later horizon")
    multiples = _best(unhedged, values, deals) if multiples is None else multiples
    hedged = sum((-factor * values[name] for name, factor in multiples.items() if factor), unhedged)
    horizon: int | str = RUN_OFF if footing.T is None else footing.T
    said = [text for each in values.values() for text in each.provenance.warnings]
    made = record(
        {"T": horizon, "p": p}, source=unhedged.provenance, warnings=said, T=footing.money
    )
    refits = facts_of(unhedged) if refitted else Facts({})
    facts = {"liability": (refitted or given).name, **_facts(parts, deals, footing), **refits}
    facts["basis risk"] = words
    facts["notionals"] = "those that leave the least variance" if notionals is None else "as given"
    return Hedge(
        unhedged,
        relabelled(hedged, f"Hedged liability, {footing}", facts={}),
        horizon,
        p,
        shown,
        made,
        Facts(_positions(values, deals, multiples, notionals is None)),
        Facts(facts),
    )
