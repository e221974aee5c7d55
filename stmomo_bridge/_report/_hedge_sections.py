"""What a client reads of a longevity hedge, and of the swaps and forwards in it."""

from collections.abc import Mapping

import pandas as pd

from .._base.results import described, printed_table
from .._base.wording import in_full
from ..books._swap import SwapValue
from ..contracts._instrument import HedgeInstrument, title_of
from ..lsmc._errors import varies
from ..risk._hedge_result import Hedge, agreed
from ._money import Money
from ._sections import Brief, Section, precision

_YEARS_LISTED = 10
_KINDS = {
    "Longevity swap": "A longevity swap pays the pensions that are in fact paid, in exchange for "
    "those expected today and a fee. Its notional is the share of each pension that it covers.",
    "q-forward": "A q-forward pays its notional times the amount by which a population's death "
    "rate, at one age and in one year, falls short of a fixed rate.",
    "S-forward": "An S-forward pays its notional times the amount by which the share of a "
    "population's cohort that survives exceeds a fixed rate.",
}
_BASIS_RISK = (
    "Basis risk is the risk that the members' death rates and those of an instrument's population "
    "move apart."
)
_ONE_INDEX = (
    "Where a model has one index, as Lee-Carter has, a year's news is a single number, and any "
    "instrument seems to hedge nearly all of it."
)


def _years(count: int) -> str:
    return f"{count} year{'s' * (count > 1)}"


def _percent(share: float) -> str:
    return f"{share:.2%}"


def _kinds(instruments: Mapping[str, object]) -> str:
    titles = [title_of(each) for each in instruments.values() if isinstance(each, HedgeInstrument)]
    return "\n".join(text for kind, text in _KINDS.items() if any(kind in t for t in titles))


def pricing(instruments: Mapping[str, object]) -> pd.DataFrame:
    """Each instrument's rates, legs and price, at the notional that it was made with."""
    rows = {
        name: {"notional": each.notional, **each.pricing()["estimate"]}
        for name, each in instruments.items()
        if isinstance(each, HedgeInstrument)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("instrument")


def _effect(hedge: Hedge, money: Money) -> Section:
    table, when = hedge.to_frame(), "over the whole run-off, to the last payment"
    if not isinstance(hedge.T, str):
        when = f"as it may be known in {_years(hedge.T)}"
        when += ", after the model is fitted again" * ("refits" in described(hedge)[1])
    text = (
        f"The liability is measured {when}, without the hedge and with it. Its capital is the "
        f"{100 * hedge.p:g}% point less the mean. The cost is the instruments' risk premium, in "
        "today's money; an instrument at its fair rate has none, but a counterparty will ask one."
    )
    rows = {
        label: (_percent(figure), _percent(error))
        if label.startswith("share")
        else (money(figure), money.error(error))
        for label, (figure, error) in table.iterrows()
    }
    written = pd.DataFrame.from_dict(rows, orient="index", columns=table.columns)
    chart = "The liability about its mean, without the hedge and with it.", hedge.plot
    return Section("Effect of the hedge", text, tables=[written], charts=[chart])


def _positions(hedge: Hedge, money: Money) -> Section:
    rows = {}
    for name, row in hedge.positions().iterrows():
        each = agreed(hedge)[name]
        swap, rated = isinstance(each, SwapValue), isinstance(each, HedgeInstrument)
        rates = (getattr(each, rate) if rated else None for rate in ("fair_rate", "fixed_rate"))
        fair, fixed = ("n/a" if rate is None else f"{rate:.3%}" for rate in rates)
        notional, error = row["notional"], row["standard error"]
        size = money(notional) if rated else in_full(notional, 5, commas=True)
        rows[name] = {
            "notional": _percent(notional) if swap else size,
            "standard error": _percent(error) if swap else money.error(error),
            "fair rate": fair,
            "fixed rate": fixed,
            "cost": money(row["cost"]),
            "variance removed alone": _percent(row["alone"]),
        }
    text = (
        f"{_kinds(agreed(hedge))}\nThe notionals are {described(hedge)[1]['notionals']}. A "
        "negative one takes the other side of the contract. The last column is what an instrument "
        "would remove as the only one, at its own best notional."
    )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("instrument")
    return Section("Instruments", text.strip(), tables=[table])


def _left(hedge: Hedge, basis_risk: str) -> Section:
    text = f"{_BASIS_RISK} {basis_risk}"
    facts = described(hedge)[1]
    if "single deaths" in facts:
        drawn = str(facts["single deaths"]).startswith("drawn")
        text += "\nThe chance of who dies when " + (
            "is in these figures, and only a swap on the same members hedges it."
            if drawn
            else "is left out. In a small scheme it is a large part of the risk, and forwards do "
            "not hedge it."
        )
    if "market risk" in facts:
        text += f"\nMarket risk {facts['market risk']}."
    text += "\nThe figures take the model to be right, and the counterparty to pay."
    return Section("Risks that remain", text)


def basis_risk_of(shown: bool | None) -> str:
    """Whether a hedge's figures hold any, as a sentence."""
    return {
        True: "The figures include it, as the liability has a population of its own.",
        False: "The figures show none, as the liability and the instruments move as one "
        "population. A forward would remove less of a real scheme's risk.",
        None: "It is not known whether the figures include any.",
    }[shown]


def of_hedge(hedge: Hedge, currency: str, basis_risk: str | None = None) -> Brief:
    """``basis_risk`` says it in other words, where more is known of the populations."""
    money = Money.beside(hedge.unhedged.values.mean(), currency)
    basis_risk = basis_risk or basis_risk_of(hedge.shows_basis_risk)
    capital = (
        f"The {100 * hedge.p:g}% capital falls by {money(hedge.capital_removed)}, or "
        f"{hedge.capital_share_removed:.1%}, at a cost of {money(hedge.cost)}."
    )
    lines = [("Capital", capital), ("Basis risk", basis_risk)]
    if not isinstance(hedge.T, str):
        refit = ", with the model fitted again" * ("refits" in described(hedge)[1])
        caveat = f" {_ONE_INDEX}" * (hedge.T == 1 and not hedge.shows_basis_risk)
        lines.append(("Horizon", f"It looks {_years(hedge.T)} ahead{refit}.{caveat}"))
    lines.append(precision(hedge.standard_error(), _percent))
    sections = [_effect(hedge, money), _positions(hedge, money), _left(hedge, basis_risk)]
    return Brief("Variance removed", f"{hedge.effectiveness:.1%}", lines, sections, hedge.hedged)


def _payments(deal: HedgeInstrument, money: Money) -> Section:
    flows = deal.cash_flows()[["received", "paid", "payment", "present value"]]
    flows = flows.rename(columns={"payment": "net"}).rename(index="{:g}".format)
    first, rest = flows[:_YEARS_LISTED], flows[_YEARS_LISTED:]
    rows = [first, *[rest.sum().to_frame("later years").T] * bool(len(rest))]
    table = pd.concat([*rows, flows.sum().to_frame("Total").T]).rename_axis("years on")
    written = table.apply(lambda column: column.map(money))
    return Section("Expected payments", "What the hedger receives and pays.", tables=[written])


def of_instrument(deal: HedgeInstrument, currency: str) -> Brief:
    """A swap or a forward, with its price and the risk in it."""
    money, table = Money.beside(deal.floating_leg, currency), deal.pricing()
    money = Money(currency, 6) if abs(deal.floating_leg) < 1 else money
    rows = {
        label: (f"{figure:.3%}", f"{error:.3%}")
        if "rate" in label
        else (money(figure), money.error(error))
        for label, (figure, error) in table.iterrows()
    }
    text = (
        f"{_kinds({'': deal})}\nThe floating leg depends on mortality, and the fixed leg does "
        "not. At the fair rate the two are worth the same."
    )
    written = pd.DataFrame.from_dict(rows, orient="index", columns=table.columns)
    sections = [Section("Price", text, tables=[written]), _payments(deal, money)]
    if varies(value := deal.run_off if deal.T == 0 else deal):
        text = "The present value of all that is exchanged, along each scenario."
        if not isinstance(value.T, str):
            text = f"The value at time {value.T}, with what has been exchanged by then."
        chart = "The value to the hedger in each scenario.", value.hist
        spread = printed_table(value)
        assert spread is not None
        errors = spread["standard error"].map(money.error)
        tables = [pd.concat([spread["estimate"].map(money), errors], axis=1)]
        sections.append(Section("Value to the hedger", text, tables=tables, charts=[chart]))
    lines = [("What it is", "What the hedger expects to lose by it: the risk premium, today.")]
    lines.append(precision(table.at["price", "standard error"], money.error))
    return Brief("Price", money(deal.price), lines, sections, deal)
