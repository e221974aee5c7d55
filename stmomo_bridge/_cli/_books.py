"""The commands that value a book of policies or of pensions."""

from dataclasses import dataclass, replace
from typing import Any

import stmomo_bridge as sb

from .._base.errors import InputError
from . import _inputs
from . import _parse as p
from ._answers import Answer, of_distribution
from ._groups import Group, option, switch
from ._options import Closure, Interest, Mortality, Regression

_SAMPLE_SIZE = 1000


@dataclass(frozen=True)
class Book(Group):
    title = "Portfolio"

    policies: str | None = option(
        "Columns product, age, sex, term and amount, in CSV or Excel. Default: a made-up book of "
        f"{_SAMPLE_SIZE} unit-linked policies.",
        p.path,
    )
    policies_options: dict[str, str] | None = option("How to read it: sheet, decimal.", p.pairs)
    horizon: int = option("The valuation date, in years from now.", p.whole, default="1")
    by_sex: bool | None = switch(
        "Read both sexes' mortality, and project them together. Default: one series for all."
    )
    affine: float | None = option("Give --life-table affine dynamics with this sigma.", p.real)
    asset: dict[str, Any] = option(
        "The asset of linked policies: sigma, premium, rate_correlation.",
        p.arguments,
        default="sigma=0.2",
    )
    method: str | None = option("lsmc, representative, gb2 or nested. Default: lsmc.")
    representatives: int | None = option("Policies that stand for all. Default: 100.", p.whole)
    steps_per_year: int | None = option("Time steps in a year. Default: 12.", p.whole)
    rate_risk_price: float | None = option("The market price of interest risk.", p.real)


def _policies(book: Book) -> "sb.Policies":
    if book.policies is None:
        book.refuse("without --policies", "policies_options")
        return sb.generate_policies(_SAMPLE_SIZE, seed=1)
    return _inputs.side_file("policies", sb.read_policies, book.policies, book.policies_options)


def _by_sex(options: Mortality, reach: _inputs.Reach) -> _inputs.BySex:
    data = options.data
    data.refuse("with --by-sex", "series")
    if not options.table.life_table and (not data.files or _inputs.saved_result(data) is not None):
        raise InputError("--by-sex needs FILES or a --life-table with a male and a female series")
    each = {sex: replace(options, data=replace(data, series=sex)) for sex in ("female", "male")}
    return _inputs.BySex({sex: _inputs.read(own, reach) for sex, own in each.items()})


def _affine(tables: Any, ages: Any, sigma: float) -> Any:
    if isinstance(tables, _inputs.BySex):
        return {sex: _affine(table, ages, sigma) for sex, table in tables.items()}
    if not isinstance(tables, sb.LifeTable):
        raise InputError("--affine needs a --life-table, with no improvement")
    return sb.AffineMortality.calibrate(tables, ages=sorted(set(ages.tolist())), sigma=sigma)


def portfolio(
    book: Book, interest: Interest, mortality: Mortality, closure: Closure, regression: Regression
) -> Answer:
    """Value a book of policies at a future date, with its value at risk."""
    import numpy as np

    closure.refuse("on a portfolio", "close_table")
    interest.refuse("on a portfolio, which takes its own steps", "scheme")
    policies, r, T = _policies(book), _inputs.interest(interest), book.horizon
    if not policies.linked.any():
        book.refuse("on a book with no linked policy", "asset")
    asset = _inputs.made("--asset", sb.GeometricBrownian, book.asset)

    def reach(last: int, _: int) -> int:
        return max(int(np.fmin(np.ceil(policies.term), last - policies.age).max()), T + 1)

    found = _by_sex(mortality, reach) if book.by_sex else None
    ahead = _inputs.future(mortality, reach, found=found, market=True)
    rates = ahead.rates if book.affine is None else _affine(ahead.rates, policies.age, book.affine)
    options = book.given("method", "steps_per_year", "rate_risk_price")
    options |= book.given(n_representative="representatives") | closure.given() | regression.given()
    if ahead.fit is None and not isinstance(rates, sb.Scenarios):
        options["nsim"] = mortality.simulation.nsim
    value = sb.value_portfolio(policies, rates, r=r, asset=asset, T=T, seed=ahead.stream, **options)
    shares = value.contributions()
    return replace(of_distribution(value, ahead.fit, contributions=shares), shown=shares)
