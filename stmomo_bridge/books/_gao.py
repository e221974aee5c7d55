"""A book's guaranteed annuity options: their payoffs on inner paths, and their intrinsic value."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arrays import Floats, blocks
from .._base.errors import InputError
from .._base.results import Frozen
from .._base.streams import counter_normals
from ..market._discounting import Interest
from ..market._horizon import Market
from ..market._short_rates import ShortRateModel
from ..market._square_root import CIR
from ..market._step_prices import CASH, FUND, Prices, later_bonds, rate_steps
from ..readers._policy_columns import GAO
from ..scenarios._scenarios import Scenarios
from ._gao_lives import (
    AffineSurvival,
    ScenarioSurvival,
    affine_survival,
    at_retirement,
    curves,
    scenario_survival,
)
from ._gao_table import OptionTable, option_table, years_needed
from ._lives import AffineLives, Deaths, ScenarioLives, Sources
from ._payment_table import PaymentTable
from ._policies import Policies

SPLIT = ("intrinsic value", "time value")
PARTS = slice(GAO, GAO + len(SPLIT))
"""Where those two stand among a book's parts."""
Lives = AffineLives | ScenarioLives
_AT_ONCE, _PILOT = 256, 256
_LEAST_RATE = 1e-4


def _bonds(market: Market, years: int) -> Floats:
    """(years + 1, n or 1): the prices at the horizon of bonds for whole years."""
    return rate_steps(replace(market, per_year=1), np.arange(years + 1.0)).bonds(slice(None))


@dataclass(frozen=True, eq=False, repr=False)
class AnnuityOptions(Frozen):
    """The options of a book, with what values their annuities at retirement."""

    table: OptionTable
    survival: AffineSurvival | ScenarioSurvival
    bonds: tuple[Floats, ...]
    """Under random interest, for each year of retirement: A and B such that exp(A - B r) is each
    later bond's price then, as a multiple of its reference price."""
    per_year: int
    spread: Floats
    """(exercises,): about how far the annuity strays, as a share of it, for rough values only."""
    bridge: Floats | None = None
    """(exercises,): the standard deviation of the annuity about the straight line between its
    values at the year's ends, as a share of it. None if there is none."""
    bridge_rates: Floats | None = None
    """Under CIR, whose variance is in proportion to the rate: the rates at which that holds."""

    @property
    def effort(self) -> int:
        return 4 * self.spread.size + self.table.survival.size

    def _annuities(self, lives: Floats, rates: Floats | None) -> Floats:
        """(lines, n) at retirement, from the short rate in each year."""
        table = self.table
        if rates is None:
            return table.annuities(lives, None)
        moved = np.empty((2, *lives.shape))
        for (year, lines), (level, loading) in zip(table.by_year, self.bonds):
            prices = np.exp(level[:, None] - loading[:, None] * rates[year])
            moved[:, lines] = table.weights[:, lines, year : year + level.size] @ prices
        return table.annuities(lives, moved)

    def _bridged(self, annuities: Floats, rates: Floats | None, normal: Floats) -> Floats:
        """(exercises, n) from the lines' annuities, by a Brownian bridge across the year."""
        annuities = self.table.exercised(annuities)
        if self.bridge is None:
            return annuities
        # A lognormal factor of mean 1, to the second order.
        width = self.bridge[:, None]
        if rates is None or self.bridge_rates is None:
            powers = np.array([np.ones_like(normal[0]), normal[0], (normal[0] ** 2 - 1) / 2])
            annuities *= width ** np.arange(3) @ powers
        else:
            then = self.table.exercised(np.maximum(rates, 0.0)[self.table.year])
            width = width * np.sqrt(then / self.bridge_rates[:, None])
            annuities *= 1 + width * (normal + width * (normal**2 - 1) / 2)
        return annuities

    def _weighted(self, paid: Floats, reached: Floats, cash: Floats, fund: Floats) -> Floats:
        """The exercises' payoffs times survival, and times the price of cash or of the fund."""
        table, years = self.table, self.table.year.max() + 1
        paid *= table.exercised(reached)
        paid *= table.prices(np.vstack(np.broadcast_arrays(cash[:years], fund[:years])))
        return paid

    def law(
        self, lives: Lives, prices: Prices
    ) -> tuple[int, Callable[[slice, Floats, Floats, bool], tuple[Deaths, Floats]]]:
        """The options' own dimension, and what gives deaths and the discounted payoffs by year.

        That takes a run of scenarios, the normals of the market, mortality and any bridge, the
        tables of prices, and whether the fund is to stand at its mean given interest's path.
        """
        survival: Any = self.survival
        dimension, retiring = survival.law(lives, self.table)

        def draw(
            paths: slice, normals: Floats, tables: Floats, smoothed: bool
        ) -> tuple[Deaths, Floats]:
            own, last = np.split(normals[prices.dimension :], [dimension])
            deaths, reached, values = retiring(paths, own)
            rates, fund = prices.yearly(paths, normals[: prices.dimension])
            annuities = self._bridged(self._annuities(values, rates), rates, last.reshape(1, -1))
            paid = self.table.payoffs(annuities)
            cash, fund = (
                tables[CASH, :: self.per_year],
                fund if smoothed else tables[FUND, :: self.per_year],
            )
            return deaths, self.table.yearly(self._weighted(paid, reached, cash, fund))

        return dimension + (self.bridge is not None), draw

    def _on_forwards(
        self, market: Market, alive: Floats, survival: Floats
    ) -> tuple[Floats, Floats]:
        """(exercises, n): the annuities at forward rates, and the worth of each unit of payoff."""
        table, bonds = self.table, _bonds(market, self.table.years)
        reached, lives = at_retirement(table, alive, survival)
        ratios = bonds / table.discount[:, None]
        moved = table.weights @ ratios / ratios[table.year] if market.random_rates else None
        fund = np.broadcast_to(market.growth, (len(bonds), market.growth.size))
        annuities = table.exercised(table.annuities(lives, moved))
        return annuities, self._weighted(np.ones_like(annuities), reached, bonds, fund)

    def _expected(self, market: Market, lives: Lives) -> Iterator[tuple[Floats, Floats]]:
        survival: Any = self.survival
        for paths in blocks(market.rate.size, _AT_ONCE):
            yield self._on_forwards(market.take(paths), *survival.expected(lives.take(paths)))

    def intrinsic(self, market: Market, lives: Lives) -> Floats:
        """(years, n): the intrinsic value, by year of retirement."""
        table, runs = self.table, self._expected(market, lives)
        return np.hstack([table.yearly(table.payoffs(each) * worth) for each, worth in runs])

    def forward(self, market: Market, lives: Lives) -> Floats:
        """(2, n): the intrinsic value, and a rough whole value that serves as a predictor."""
        table, values = self.table, []
        for annuities, worth in self._expected(market, lives):
            paid = table.payoffs(annuities)
            rough = table.rough_payoffs(annuities, self.spread) if market.T else paid
            values.append([np.einsum("ln,ln->n", each, worth) for each in (paid, rough)])
        return np.hstack(values)

    def roughly(self, market: Market, lives: Lives) -> float:
        """The rough whole value in one scenario."""
        annuities, worth = next(self._expected(market, lives))
        return float((self.table.rough_payoffs(annuities, self.spread) * worth).sum())

    def on(self, market: Market, deaths: Deaths) -> float:
        """The rough value in one scenario whose deaths are given. Unlike the intrinsic value, it
        moves with mortality about as the options do."""
        survival = curves(deaths.force, self.table.years)
        annuities, worth = self._on_forwards(market, deaths.alive, survival)
        return float((self.table.rough_payoffs(annuities, self.spread) * worth).sum())


def require_models(mortality: Sequence[Scenarios], market: Market) -> None:
    """Refuse paths that do not tell what is expected of the years after a retirement."""
    need = "an annuity option needs the annuity's value at retirement on new paths, but"
    if isinstance(market.rates, Interest) and market.random_rates:
        raise InputError(
            f"{need} a matrix of interest rates has no bond prices; pass a model such as "
            "HullWhite or its simulated paths, or value one option with price_gao",
            "r",
        )
    for reason in filter(None, (each.no_inner_paths_reason for each in mortality)):
        raise InputError(
            f"{need} {reason}; pass what .simulate() returns, or value one option with price_gao",
            "mortality",
        )


def _trial(
    options: AnnuityOptions, lives: Lives, prices: Prices
) -> tuple[int, Callable[[Floats], tuple[Floats, Floats | None]]]:
    """A dimension, and what gives the lines' annuities and the short rates in one scenario."""
    survival: Any = options.survival
    dimension, retiring = survival.law(lives, options.table)

    def draw(normals: Floats) -> tuple[Floats, Floats | None]:
        first, (own, others) = slice(0, 1), np.split(normals[:, None], [prices.dimension])
        rates = prices.yearly(first, own)[0]
        return options._annuities(retiring(first, others)[2], rates), rates

    return prices.dimension + dimension, draw


def _surprises(table: OptionTable, dimension: int, annuities: Callable[[Floats], Floats]) -> Floats:
    """(exercises,): the variance of the annuity at the year's end, given that at its start.

    It comes from the effect of each normal in turn, so it has no sampling error.
    """
    before, after, _ = table.ends
    sums = np.zeros((3, before.size))
    for run in blocks(dimension, _AT_ONCE):
        units = np.eye(dimension, run.stop - run.start, -run.start)
        effects = (annuities(units) - annuities(-units)) / 2
        start, end = effects[before], effects[after]
        sums += [np.einsum("en,en->e", *two) for two in ((start, start), (start, end), (end, end))]
    known = np.divide(sums[1] ** 2, sums[0], out=np.zeros(before.size), where=sums[0] > 1e-18)
    return np.maximum(sums[2] - known, 0.0)


def _growth(table: OptionTable, market: Market) -> Floats:
    """(exercises,): the share of the year's variance that has come by then. That is the fraction
    of the year, but that rates revert to their mean and a younger life's annuity moves more."""
    (_, after, fraction), model = table.ends, market.rates
    if not (market.random_rates and isinstance(model, ShortRateModel)):
        return fraction
    kappa = max(model.kappa, 1e-9)
    terms = np.maximum(np.arange(table.years + 1) - table.year[:, None], 0)
    moves = (table.weights[0] * -np.expm1(-kappa * terms) / kappa).sum(axis=1)
    ratio = table.exercised(moves) / np.maximum(moves[after], 1e-9)
    return ratio**2 * np.expm1(-2 * kappa * fraction) / np.expm1(-2 * kappa)


def _with_spreads(
    options: AnnuityOptions, market: Market, lives: Lives, prices: Prices, key: int
) -> AnnuityOptions:
    """The options with their ``spread`` and ``bridge``, from one typical scenario."""
    table, (dimension, draw) = options.table, _trial(options, lives, prices)
    annuities, _ = draw(counter_normals(key, "option spread", slice(0, _PILOT), dimension))
    spread = annuities.std(axis=1) / np.maximum(annuities.mean(axis=1), 1e-9)
    options = replace(options, spread=np.sqrt(table.exercised(spread**2)))
    if table.between is None or spread.max() < 1e-9:
        return options
    (before, after, fraction), (central, rates) = table.ends, draw(np.zeros((dimension, 1)))
    # The straight line between the year's ends has fraction ** 2 of the variance already.
    missing = np.maximum(_growth(table, market) - fraction**2, 0.0)
    variance = missing * _surprises(table, dimension, lambda normals: draw(normals)[0])
    bridge = np.sqrt(variance) / np.maximum(table.exercised(central[:, 0]), 1e-9)
    if rates is None or not isinstance(market.rates, CIR):
        return replace(options, bridge=bridge)
    usual = rates[table.year[np.array([before, after])], 0].mean(axis=0)
    return replace(options, bridge=bridge, bridge_rates=np.maximum(usual, _LEAST_RATE))


def annuity_options(
    policies: Policies,
    payments: PaymentTable,
    market: Market,
    lives: Lives,
    sources: Sources,
    omega: int,
    decrement: bool,
    key: int,
) -> AnnuityOptions:
    """The options of ``policies``, whose cohorts are among those of ``payments``."""
    years, nsim = years_needed(policies, market.T, omega), market.rate.size
    survival: Any
    if isinstance(lives, AffineLives):
        survival = affine_survival(sources, payments, market, years)
    else:
        survival = scenario_survival(lives, nsim, years, key)
    middle = np.argsort(market.rate, kind="stable")[[nsim // 2]]
    typical = market.take(middle)
    discount = _bonds(typical, years)[:, 0]
    table = option_table(
        policies, payments, (survival.reference(lives), discount), market.T, omega, decrement
    )
    bonds = []
    for year, lines in table.by_year if market.random_rates else ():
        terms = np.trim_zeros(table.weights[0, lines, year:].any(axis=0), "b").size
        level, loading = later_bonds(market, year, np.arange(float(terms)))
        bonds.append(
            np.array([level - np.log(discount[year : year + terms] / discount[year]), loading])
        )
    options = AnnuityOptions(table, survival, tuple(bonds), market.per_year, np.zeros(0))
    return _with_spreads(options, typical, lives.take(middle), payments.prices(typical), key)
