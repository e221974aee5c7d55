"""What a client reads of longevity capital, its run-off and the risk margin."""

import pandas as pd

from .._base.results import described, printed_table
from ..risk._access import before_refit
from ..risk._capital import LongevityCapital
from ..risk._run_off import RiskMargin, RunOff
from ._money import Money
from ._sections import Brief, Section, precision

_BASES = {"standard": "the standard formula's capital", "model": "the model's own capital"}


def _amounts(table: pd.DataFrame, money: Money) -> pd.DataFrame:
    share = table["% of best estimate"].map("{:.2f}%".format)
    columns = table["amount"].map(money), table["standard error"].map(money.error), share
    return pd.concat(columns, axis=1)


def _capital(capital: LongevityCapital, money: Money) -> Section:
    level, shock = f"{100 * capital.p:g}%", f"{100 * capital.shock:g}%"
    text = (
        "The best estimate is the value today of the pensions that are expected. A year's news "
        f"about death rates will move it, and the capital covers that move in {level} of years. "
        f"The {shock} shock is the standard formula: the cost if every death rate fell by {shock} "
        "for ever.\n"
    )
    if capital.refits:
        text += (
            "Each simulated year's deaths were added to the data, and the model and its trend were "
            f"estimated again ({capital.refits:,} refits, of which {capital.failed_refits:,} "
            "failed). With no refit the trend stays as it is, which understates the risk. The "
            f"stressed trend puts every future rate at its own {100 - 100 * capital.p:g}% point; "
            "it measures the whole run-off and not one year. The mean after refitting is the value "
            "that is expected in a year, above which the capital is counted."
        )
    elif capital.value.stochastic:
        text += (
            "The model's trend was not estimated again after the year, as it would be in practice, "
            "so this capital understates the risk."
        )
    else:
        text += "These death rates are fixed, so the model asks for no capital; the risk remains."
    text += "\nIt leaves out interest, the chance of who dies when, and the choice of model."
    table = _amounts(capital.to_frame().drop("equivalent shock", errors="ignore"), money)
    caption = "The value as it may be known in a year, with that year's payments, discounted."
    charts = [(caption, capital.hist)] if capital.capital else []
    return Section("Capital", text, tables=[table], charts=charts)


def _run_off(run_off: RunOff, money: Money) -> Section:
    table, facts = printed_table(run_off), described(run_off)[1]
    assert table is not None
    text = (
        "Capital must be held until the last pension is paid. These are the amounts expected at "
        "the start of each year, in the money of that day. For the standard formula, "
        f"{facts['standard formula']}. The model's capital is {facts['model']}."
    )
    text += " It holds no refitting, even in year 0, and so is too low." * ("refit" in facts)
    written = {name: table[name].map(money.error if "error" in name else money) for name in table}
    chart = "The capital of each year, with 95% confidence intervals.", run_off.plot
    return Section("Run-off", text, tables=[pd.DataFrame(written)], charts=[chart])


def _margin(margin: RiskMargin, money: Money) -> Section:
    text = (
        "The risk margin is the cost of holding that capital: "
        f"{100 * margin.cost_of_capital:g}% of it at the end of each year, discounted to today."
    )
    if margin.taper < 1:
        text += f" Each year counts for {100 * margin.taper:g}% of the one before"
        text += f", down to a floor of {100 * margin.floor:g}%." if margin.floor else "."
    text += " It is for longevity alone, with no allowance for diversification with other risks."
    chart = "What each year adds to the margin.", margin.plot
    return Section("Risk margin", text, tables=[_amounts(margin.to_frame(), money)], charts=[chart])


def _margin_in_words(margin: RiskMargin, money: Money) -> str:
    other = {"standard": ("model", margin.model), "model": ("standard", margin.standard_formula)}
    basis, amount = other[margin.basis]
    caveat = " The model's margin allows for no refitting." * ("refit" in described(margin)[1])
    return (
        f"Holding {_BASES[margin.basis]} to the end costs {money(margin.value)}, at "
        f"{100 * margin.cost_of_capital:g}% a year. For {_BASES[basis]} it is {money(amount)}."
    ) + caveat


def of_capital(capital: LongevityCapital, margin: RiskMargin | None, currency: str) -> Brief:
    """The capital, and any ``margin`` that was set on it."""
    money, best = Money.beside(capital.best_estimate, currency), capital.best_estimate
    meaning = (
        f"What covers a year's news about longevity in {100 * capital.p:g}% of years, "
        f"{'with the' if capital.refits else 'with no'} trend estimated again. It is "
        f"{capital.capital / best:.2%} of the best estimate of {money(best)}."
    )
    shock = (
        f"A fall of {100 * capital.shock:g}% in every death rate would cost "
        f"{money(capital.standard_formula)}, or {capital.standard_formula / best:.2%}."
    )
    if capital.refits:
        shock += f" One of {capital.equivalent_shock:.1%} would cost as much as the capital."
    lines, sections = [("What it is", meaning), ("Standard formula", shock)], []
    if margin is not None:
        lines.append(("Risk margin", _margin_in_words(margin, money)))
        sections = [_run_off(margin.run_off, money), _margin(margin, money)]
    lines.append(precision(capital.standard_error(), money.error))
    sections = [_capital(capital, money), *sections]
    checked, said = before_refit(capital), () if margin is None else margin.warnings
    return Brief("Capital", money(capital.capital), lines, sections, checked, warnings=said)


def of_margin(margin: RiskMargin, currency: str) -> Brief:
    """A margin, with the run-off behind it."""
    money = Money.beside(margin.run_off.best_estimate[0], currency)
    lines = [("What it is", _margin_in_words(margin, money))]
    lines.append(precision(margin.standard_error(), money.error))
    sections = [_run_off(margin.run_off, money), _margin(margin, money)]
    return Brief("Risk margin", money(margin.value), lines, sections, None)


def of_run_off(run_off: RunOff, currency: str) -> Brief:
    """A run-off alone."""
    money = Money.beside(best := run_off.best_estimate[0], currency)
    now = (
        f"The standard formula asks for {money(run_off.standard_formula[0])}, and the model for "
        f"{money(run_off.model[0])}."
    )
    error = run_off.standard_error()["best estimate"].iloc[0]
    lines = [("Capital today", now), precision(error, money.error)]
    return Brief("Best estimate", money(best), lines, [_run_off(run_off, money)], None)
