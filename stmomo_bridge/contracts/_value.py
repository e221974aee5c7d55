"""The valuation of any contract."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.arrays import Numbers
from .._base.dates import anniversary, in_words
from .._base.errors import InputError, refusal
from .._base.options import among, with_options
from .._base.own import snapshot
from .._base.results import keeps_warnings, span
from .._base.spelling import spelled
from ..lsmc._access import with_cash_flows
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate
from ..lsmc._options import Estimation
from ..market._interest import InterestLike, recorded
from ..scenarios._access import is_cohort_matrix
from ..scenarios._closure import Closing, Closure
from ..scenarios._exact_life import exact_ages
from ..scenarios._life_rates import closure_fact
from ..scenarios._lives import life_under
from ..scenarios._scenarios import year_of
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._common_paths import Inputs, Reading, read_inputs, warn_if_independent
from ._contract import Contract, ContractClaim, fault, unrepeatable
from ._curve_end import warn_of_curve_end
from ._time_zero import claims_time_0


class Valuing(Closing, Estimation, Reading, total=False):
    """The options of every valuation of a contract."""


def claim_on(
    contract: Contract, inputs: Inputs, T: int, ages: Sequence[float], closure: Closure
) -> ContractClaim:
    """The contract on lives of these ages at ``T``."""
    if checks.integer("T", T, minimum=0) >= year_of(inputs.tables[0], 0) - 1 > 1000:
        date = inputs.tables[0].provenance.date
        origin = date.year if date else inputs.tables[0].origin
        since = in_words(date) if date else origin
        raise refusal("T", f"counts years from {since}, so {T} is {spelled('T', T - origin)}")
    warn_if_independent(inputs.tables if T else ())
    years = None if contract.years is None else checks.integer("years", contract.years, minimum=1)
    lives = (life_under(closure, table, x, T, years=years) for table, x in zip(inputs.tables, ages))
    return ContractClaim(tuple(lives), inputs.rates, int(T), contract)


def _facts(claim: ContractClaim, own: Mapping[str, str]) -> dict[str, str]:
    table, closure = claim.lives[0].scenarios, closure_fact(claim.lives[0])
    facts = {"payments": "", "interest": claim.rates.description, "closure": closure, **own}
    if is_cohort_matrix(table):
        facts["mortality"] = f"a cohort matrix of {table.kind}, ages {span(table.ages)}"
    return {label: fact for label, fact in facts.items() if fact}


def valued(
    claim: ContractClaim,
    inputs: Inputs,
    options: Valuing,
    terms: Mapping[str, object],
    facts: Mapping[str, str],
    noun: str = "value",
) -> Distribution:
    """The claim's distribution. Its ``terms`` go on record and its ``facts`` are printed."""
    first, T = claim.lives[0], claim.T
    how = among(Estimation, {**options, "seed": inputs.seed})
    if isinstance(how.get("pred"), str):  # The thesis's predictors for comparing models.
        checks.choice("pred, unless it is numbers,", how["pred"], ("rate",))
        how["pred"] = {f"m({first.age})": first.first_rate(), **claim.rates.state(T)}
    ages = "s" * (len(claim.lives) > 1) + " " + " and ".join(f"{each.x:g}" for each in claim.lives)
    year = f" ({first.scenarios.origin + T})" if first.scenarios.origin else ""
    if date := first.scenarios.provenance.date:
        year = f" ({in_words(anniversary(date, T))})"
    settings: dict[str, object] = {"T": T, "x": first.x, "r": recorded(claim.rates)}
    source = first.scenarios.provenance
    result = estimate(
        claim,
        name=f"{type(claim.contract).__name__} at age{ages}, time {T}{year}",
        settings={**settings, **first.ending.settings, **terms},
        source=source if inputs.model_seed is None else replace(source, seed=inputs.model_seed),
        facts=_facts(claim, {**facts, **claims_time_0(claim)}),
        **how,
    )
    warn_of(claim.table_end(claim.contract.years), f"the {noun} at age {first.x:g}")
    warn_of_curve_end(claim.rates, claim, f"the {noun} at age {first.x:g}")
    return with_cash_flows(result, claim)


def checked_claim(
    contract: Contract,
    mortality: Mortality | tuple[Mortality, ...],
    T: int,
    x: Numbers,
    r: InterestLike,
    options: Valuing,
) -> tuple[ContractClaim, Inputs]:
    """The claim of a user's contract, from the arguments of ``value``."""
    if not isinstance(contract, Contract):
        raise refusal(
            "contract", f"must be an instance of a Contract; got {checks.shown(contract)}"
        )
    ages = exact_ages("x", x)
    sources = mortality if isinstance(mortality, tuple) else (mortality, *[None] * (len(ages) - 1))
    if len(sources) != len(ages):
        raise InputError(f"mortality has {len(sources)} sources for {len(ages)} ages", "mortality")
    inputs = read_inputs(sources, r, options, ages)
    claim = claim_on(snapshot(contract), inputs, T, ages, Closure.of(options))
    few = claim.take(slice(0, min(3, claim.nsim)))
    if (shape := np.shape(few.payoff())) != (1, few.nsim):
        raise fault(contract, f"present_value must give one number for each path; got {shape}")
    if complaint := unrepeatable(few):
        raise fault(contract, complaint)
    return claim, inputs


@keeps_warnings
@with_options()
def value(
    contract: Contract,
    mortality: Mortality | tuple[Mortality, ...],
    T: int,
    x: Numbers,
    r: InterestLike = 0.0,
    **options: Unpack[Valuing],
) -> Distribution:
    """The value of a contract at time ``T`` in each scenario, given what is known by then.

    Parameters
    ----------
    contract : Contract
        What is paid.
    mortality : source of mortality, or a tuple of them
        Anything that ``calculate_annuity`` takes. A tuple has one for each life.
    T : int
        The valuation time, in years from time 0, which is the date if there is one.
    x : float or sequence of float
        The exact age of each life at T.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded.

    Returns
    -------
    Distribution
        The values, with standard errors, ``validate()`` and ``cash_flows()``.
    """
    claim, inputs = checked_claim(contract, mortality, T, x, r, options)
    ages = tuple(each.x for each in claim.lives)
    terms = {"contract": type(contract).__name__, "x": ages if ages[1:] else ages[0]}
    return valued(claim, inputs, options, terms, {})
