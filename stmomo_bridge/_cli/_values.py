"""The commands that give a value. ``_commands`` describes each."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import stmomo_bridge as sb

from .._base import checks
from .._base.errors import InputError
from ..contracts._payments import payments
from ..market._interest import InterestLike
from ..scenarios._scenarios import year_of
from ..scenarios._sources import scenarios_from
from . import _inputs, _making, _mortality, _parse
from ._answers import Answer, of_distribution, of_refined, of_table
from ._commands import (
    SAMPLE_SIZE,
    Annuity,
    Buyout,
    Gao,
    Longevity,
    Portfolio,
    Report,
    Shortfall,
    Validate,
)
from ._groups import Keywords
from ._options import Assumptions, Payments, Second
from ._sources import saved_result, unusable
from ._wording import flag_of, spoken_as

_OPTION_PARTS = "intrinsic_value", "time_value"


def reach_of(given: Assumptions, terms: Payments, x: float, T: int) -> tuple[_mortality.Reach, int]:
    """How far an annuity to a life aged ``x`` at time ``T`` reads mortality, and interest."""
    paid = payments(**terms.given())
    lived = given.closure.years_from(x, paid.life_years)

    def reach(last: int, _: int) -> int:
        return T + max(min(last - math.floor(x), lived - 1), 0)

    return reach, T + max(lived, math.ceil(paid.certain_until))


def _assumed(
    terms: Annuity | Gao, x: float, T: int, found: object = None, second: Second | None = None
) -> tuple[_inputs.MortalityBasis, InterestLike]:
    """Mortality and interest for an annuity to a life aged ``x`` at time ``T``.

    Where a ``second`` life has a mortality of its own, the rates are a mapping of the two.
    """
    reach, years = reach_of(given := terms.assumptions, terms.payments, x, T)
    if second and second.has_own_mortality:
        found = _mortality.read_couple(given.mortality, reach, second)
    return _inputs.assumed(given, reach, years, found=found)


def annuity(terms: Annuity, found: object = None) -> Answer:
    """``found`` is the mortality, if it has been read already."""
    x, T, second = terms.age, terms.horizon, terms.second
    options = terms.payments.given() | terms.assumptions.method | terms.given("wang")
    if second.second_age is None:
        second.refuse("without --second-age")
        ahead, r = _assumed(terms, x, T, found)
        rates = ahead.rates
    else:
        other = sb.SecondLife(second.second_age, **second.given("reversion"))
        ahead, r = _assumed(terms, min(x, second.second_age), T, found, second)
        two = isinstance(ahead.rates, Mapping)
        rates, own = ahead.rates.values() if two else (ahead.rates, None)
        options["second_life"] = replace(other, mort_rates=own)
    value = sb.calculate_annuity(rates, T, x, r, **options)
    return ahead.behind(of_refined(value, terms.refinement, of_distribution))


def _valuation(terms: Annuity) -> Answer:
    """A valuation that was saved, or else the annuity of the options."""
    found: Any = saved_result(terms.assumptions.mortality.data)
    if not hasattr(found, "validate") and not isinstance(found, (sb.RiskMargin, sb.RunOff)):
        return annuity(terms, found)
    refinable = terms.refinement.options() if hasattr(found, "refine") else ()
    terms.refuse("on a saved valuation", but=("files", *refinable))
    return of_refined(found, terms.refinement, _of_saved)


def _of_saved(found: object) -> Answer:
    if isinstance(found, sb.LongevityCapital):
        return replace(of_distribution(found.value), reported={"result": found})
    return of_distribution(found) if isinstance(found, sb.Distribution) else of_table(found)


def _validated(valued: Answer, nested: Validate) -> "sb.Validation":
    if not hasattr(result := valued.reported["result"], "validate"):
        raise unusable(result, "a valuation to validate, such as the capital itself")
    with spoken_as(n_outer="--outer", n_inner="--inner"):
        return result.validate(**nested.given(n_outer="outer", n_inner="inner"))


def validate(nested: Validate) -> Answer:
    valued = _valuation(nested.annuity)
    check = _validated(valued, nested)
    measures = ("rmse", "noise", "max_error", "mean_error", "mean_error_se", "ks_pvalue")
    figures = {name: getattr(check, name) for name in measures}
    figures |= {"hit_frequency": check.hit_frequency(), "statistics": check.compare()}
    reported = {**valued.reported, "validation": check}
    return replace(valued, result=check, figures=figures, plot=check.plot, reported=reported)


def report(page: Report) -> Answer:
    answer = _valuation(page.annuity)
    reported = {**answer.reported, **page.given(title="heading")}
    if page.given("outer", "inner"):
        reported["validation"] = _validated(answer, page)
    return replace(answer, reported=reported)


def gao(terms: Gao) -> Answer:
    x, times, last = terms.age, terms.horizon, max(terms.horizon)
    ahead, r = _assumed(terms, x + last, last)
    single = len(times) == 1
    T: int | list[int] = last if single else times
    options = terms.payments.given() | terms.assumptions.method
    result = sb.price_gao(ahead.rates, x, T, terms.conversion_rate, terms.account, r, **options)
    measures = "price", "standard_error", "exercise_probability"
    answer = of_refined(result, terms.refinement, lambda r: of_table(r, *measures, reported=single))
    return ahead.behind(replace(answer, plot=answer.result.annuity.hist) if single else answer)


def longevity(index: Longevity) -> Answer:
    if index.year:
        index.refuse("with --year", "horizon")
    x, cohort = min(index.age), index.kind.lower() == "cohort"

    def times(origin: int) -> list[int]:
        return [year - origin for year in index.year] if index.year else index.horizon

    def reach(last: int, origin: int) -> int:
        return max(times(origin)) + cohort * max(
            min(last - math.floor(x), index.closure.years_from(x) - 1), 0
        )

    ahead = _inputs.projected(index.mortality, reach)
    name, dated = index.index.replace("-", "_"), index.mortality.dated.given()
    scenarios = scenarios_from(ahead.rates, **dated)
    origin = year_of(scenarios, 0)
    options = index.given("kind", "method") | index.closure.given() | index.regression.given()
    options |= dated
    with spoken_as(kind="--kind"):
        if len(index.age) == len(times(origin)) == 1:
            by_year = index.year and scenarios.provenance.date
            options |= {"year": origin + times(origin)[0]} if by_year else {"T": times(origin)[0]}
            value = sb.longevity_index(ahead.rates, name, x=x, **options)
            return ahead.behind(of_refined(value, index.refinement, of_distribution))
        if index.refinement.refine:
            index.refuse("on a grid; ask for one age at one time, or add --no-refine", "refine")
        years = [origin + time for time in times(origin)]
        grid = sb.longevity_grid(ahead.rates, name, ages=index.age, years=years, **options)
    return ahead.behind(of_table(grid, reported=False))


def _plan(plan: Buyout) -> tuple[_inputs.MortalityBasis, Keywords]:
    """The mortality of a pension plan, and the arguments that describe it."""
    given, x = plan.assumptions, plan.age
    mortality, years = given.mortality, given.closure.years_from(x)

    def reach(last: int, _: int) -> int:
        return min(last - math.floor(x), years - 1)

    found, series = None, (mortality.data.series or "", plan.plan_series or "")
    if plan.plan_series:
        found = _mortality.read_each(mortality, reach, series, "--plan-series", "for the liability")
    ahead, r = _inputs.assumed(given, reach, years, found=found, market=True)
    rates, members = (ahead.rates[name] for name in series) if found else (ahead.rates, None)
    options = plan.given("lives", "benefit", "funding", "sigma") | given.method
    if not isinstance(rates, sb.Scenarios) and not isinstance(r, sb.ShortRates):
        options["nsim"] = mortality.simulation.nsim
    return ahead, dict(options, mort_rates=rates, x=x, r=r, plan_rates=members, seed=ahead.stream)


def buyout(plan: Buyout) -> Answer:
    ahead, arguments = _plan(plan)
    result = sb.price_buyout(**arguments)
    return ahead.behind(of_table(result, "price", "standard_error", "liability"))


def shortfall(plan: Shortfall) -> Answer:
    p = checks.number("p", plan.p, above=0, below=1)
    ahead, arguments = _plan(plan)
    value = sb.pension_shortfall(**arguments, **plan.given("mu", "wang", "relative"))
    risks = {name: getattr(value, name)(p) for name in ("value_at_risk", "expected_shortfall")}
    tail = _tail(value, p)
    answer = of_distribution(value, p=p, **risks, tail=tail)
    reported = {**answer.reported, "tables": [tail]}
    return ahead.behind(replace(answer, shown=tail, reported=reported))


def _tail(value: "sb.Distribution", p: float) -> pd.DataFrame:
    rows = {
        name.replace("_", " "): (getattr(value, name)(p), value.standard_error(name, p))
        for name in ("value_at_risk", "expected_shortfall")
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "standard error"])
    return table.rename_axis(f"at {100 * p:g}%")


def _policies(book: Portfolio) -> "sb.Policies":
    if book.policies is None:
        book.refuse("without --policies", "policies_options", "policy_columns", "product")
        book.refuse("without --policies", "take_up", "lapse")
        return sb.generate_policies(SAMPLE_SIZE, seed=1)
    terms = "product", "retirement_age", "conversion_rate", "take_up", "lapse"
    options: dict[str, object] = {
        key: _parse.plain(text) if key in ("frequency", "guaranteed", "escalation") else text
        for key, text in (book.policies_options or {}).items()
    }
    options |= book.given(*terms, columns="policy_columns")
    flags = {"columns": "--policy-columns", **{name: flag_of(name) for name in terms}}
    return _making.side_file("policies", sb.read_policies, book.policies, options, **flags)


def _affine(table: object, ages: np.ndarray, book: Portfolio) -> "sb.AffineMortality":
    if not isinstance(table, sb.LifeTable):
        raise InputError("--affine needs a --life-table, with no improvement")
    options = book.given(sigma="affine", exact="affine_exact")
    with spoken_as(sigma="--affine"):
        return sb.AffineMortality.calibrate(table, ages=sorted(set(ages.tolist())), **options)


def portfolio(book: Portfolio) -> Answer:
    given, mortality, T = book.assumptions, book.assumptions.mortality, book.horizon
    given.closure.refuse("on a portfolio", "close_table")
    if T == 0:
        given.interest.refuse("at --horizon 0: after it a portfolio takes its own steps", "scheme")
    policies = _policies(book)
    if book.affine is None:
        book.refuse("without --affine", "affine_exact")
    if not policies.linked.any():
        book.refuse("on a book with no linked policy", "asset")
    asset = _making.made("--asset", sb.GeometricBrownian, book.asset)

    def reach(last: int, _: int) -> int:
        terms = np.where(policies.to_frame()["product"] == "gao", np.nan, policies.term)
        return max(int(np.fmin(np.ceil(terms), last - policies.age).max()), T + 1)

    found = None
    if book.by_sex:
        mortality.data.refuse("with --by-sex", "series")
        found = _mortality.read_each(mortality, reach, ("female", "male"), "--by-sex")
    years = T if given.interest.scheme not in (None, "exact") else None
    ahead, r = _inputs.assumed(given, reach, years, found=found, market=True)
    rates = ahead.rates
    if book.affine is not None and isinstance(rates, Mapping):
        rates = {sex: _affine(table, policies.age, book) for sex, table in rates.items()}
    elif book.affine is not None:
        rates = _affine(rates, policies.age, book)
    options = book.given("method", "steps_per_year", "rate_risk_price")
    options |= book.given(n_representative="representatives") | given.method
    if "order" not in given.regression.typed:
        del options["order"]  # It is "auto" here too, but for the single policies of GB2.
    if (book.by_sex or ahead.fit is None) and not isinstance(rates, sb.Scenarios):
        options["nsim"] = mortality.simulation.nsim
    value = sb.value_portfolio(policies, rates, r=r, asset=asset, T=T, seed=ahead.stream, **options)
    value = book.refinement.of(value)
    shares, errors = value.contributions(), value.contribution_errors()
    answer = of_distribution(value, contributions=shares, contribution_errors=errors)
    parts = {name: getattr(value, name) for name in _OPTION_PARTS if hasattr(value, name)}
    answer = replace(answer, figures={**answer.figures, **{k: v.mean() for k, v in parts.items()}})
    both = pd.concat({"at 99.5%": shares, "standard error": errors})
    basis = {} if book.policies else {"book": "made up; give your own with --policies"}
    return ahead.behind(replace(answer, shown=both, basis=basis).on(policies))
