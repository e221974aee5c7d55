"""A book as a claim for the least-squares Monte Carlo estimator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._base.arrays import Floats, Ints, Paths, blocks
from .._base.kernels import portfolio as kernel
from .._base.sources import Redrawing, no_law
from .._base.streams import counter_normals
from ..lsmc._claim import RATES_WITHOUT_A_MODEL, CashFlows, Claim, InnerPayoff
from ..lsmc._ties import Marks
from ..market._curve import YieldCurve
from ..market._discounting import Interest
from ..market._horizon import Market
from ..market._step_prices import CASH, FUND, rate_steps
from ..scenarios._scenarios import Scenarios
from ..scenarios._table_end import Effect, effect
from ._dates import present_values
from ._gao import PARTS, AnnuityOptions
from ._lives import AffineLives, Deaths, ScenarioLives
from ._outer import Outer
from ._payment_table import PaymentTable

SUMS_OF_MONEY = ("S", "projected value", "projected unit-linked")
"""The predictors that are amounts."""
_FEW_PREDICTORS = 3
_NEAR_YEARS = 5
"""A guarantee that falls due sooner after the horizon bends too sharply for a polynomial."""
_SURVIVORS_AT_ONCE = 2**23
_EFFORT_PER_DRAW = 16
"""Scenarios with their own parameters each need a covariance, so their blocks must be smaller."""


@dataclass(frozen=True, eq=False, repr=False)
class BookClaim(Claim):
    """The payoffs are ``sums`` (payoffs, the book's parts) times the parts' discounted cash flows.
    The first is the whole book's, and the second that of its unit-linked policies if it has any.

    Scenarios end at the horizon, unless mortality or interest cannot be drawn afresh. Both are
    then followed along their own paths, and what has none is drawn once from ``key`` and ``ids``.
    """

    payments: PaymentTable
    sums: Floats
    market: Market
    lives: AffineLives | ScenarioLives
    ids: Ints
    key: int
    smoothed: bool = False
    """Whether the market's control variate is taken off even where no control is asked for."""
    market_marks: Marks = ()
    options: AnnuityOptions | None = None
    """The book's annuity options, whose intrinsic and time values are its last two parts."""
    outer: Outer | None = None

    @property
    def date(self) -> int:
        return self.market.T

    @property
    def nsim(self) -> int:
        return self.ids.size

    def take(self, paths: Paths) -> "BookClaim":
        market, lives = self.market.take(paths), self.lives.take(paths)
        return replace(self, market=market, lives=lives, ids=self.ids[paths])

    def redrawn(self, points: Redrawing) -> "BookClaim":
        if self.outer is None:
            raise no_law("an earlier release saved this book without their law; value it again")
        market, lives = self.outer.redrawn(self.market, self.lives, self.payments, self.key, points)
        return replace(self, market=market, lives=lives, ids=np.arange(points.nsim, dtype=np.int64))

    def state(self) -> dict[str, Floats]:
        market, lives, state = self.market, self.lives.state(), {}
        T, due = market.T, self.payments.typical_strikes()[0] / market.per_year
        if T and market.stochastic and self.payments.steps(FUND):
            state["S"] = market.asset.s0 * market.growth
        if T and market.random_rates and self.payments.steps(CASH):
            state["r"] = market.rate
        state |= lives
        rows = {}
        if self.paths_per_draw or (T > 1 and self.lives.stochastic) or len(lives) > _FEW_PREDICTORS:
            rows["projected value"] = 0
        if "S" in state and due.size and (T > 1 or due[0] < _NEAR_YEARS):
            rows["projected unit-linked"] = 1
        if self.options and not self.payments.amounts.any() and not due.size:
            rows = {}
        if rows and not super().no_inner_paths_reason:
            state.update(zip(rows, self._projected(self.sums[list(rows.values())])))
        if self.options and T:
            state["intrinsic gao"], state["projected gao"] = self._forward
        return state

    @cached_property
    def _forward(self) -> Floats:
        """(2, n): the options' intrinsic value, and a rough whole value."""
        assert self.options
        return self.options.forward(self.market, self.lives)

    def _projected(self, sums: Floats) -> Floats:
        """Some payoffs with no shocks. They reflect earlier deaths, drawn parameters and the bend
        of a guarantee, and let a low order serve where there are many predictors."""
        market = self.market.without_foresight()
        own = replace(self, sums=sums, payments=self.payments.of_parts(sums.any(axis=0)))
        inner = replace(own, market=market, smoothed=True, options=None).inner_payoff()
        values = [
            inner.payoff(paths, np.zeros((inner.dimension, paths.stop - paths.start, 1)))[..., 0]
            for paths in blocks(self.nsim, 256)
        ]
        return np.hstack(values)

    def _flows(self, payments: PaymentTable, deaths: Deaths, prices: Floats) -> Floats:
        flows = np.zeros((payments.parts, prices.shape[2]))
        tables = payments.reach, payments.lines, payments.amounts, payments.strikes
        kernel.cash_flows(*deaths[:4], self.market.per_year, prices, *tables, flows)
        return self.sums @ flows

    def _without_shocks(self, deaths: Deaths) -> Floats:
        """The payoffs on one path of deaths, in the first scenario of a market with no shocks."""
        one = slice(0, 1)
        prices = self.payments.prices(self.market.take(one))
        tables = prices.draw(one, np.zeros((prices.dimension, 1, 1)), smoothed=True)
        values = self._flows(self.payments.smoothed(), deaths, tables)[:, 0]
        if self.options:
            values += self.sums[:, PARTS][:, 0] * self.options.on(self.market.take(one), deaths)
        return values

    def table_end(self) -> Effect | None:
        """What the ends of the tables do to the book's value."""
        if not isinstance(self.lives, ScenarioLives):
            return None
        lives = self.lives

        def figure(forces: list[Floats]) -> float:
            return float(self._without_shocks(lives.at_rates(forces, np.zeros(1)))[0])

        return effect(lives.rates, figure)

    def on_curve(self, curve: YieldCurve) -> float:
        """The book's rough value in a middling scenario, if a curve's forward rates come true."""
        market, lives = self.market.on_curve(curve), self.lives.take(slice(0, 1))
        if isinstance(lives, ScenarioLives):
            deaths = lives.own()
        else:
            deaths = lives.law()[1](slice(0, 1), np.zeros((lives.steps, 1, 1)))
        value = float(replace(self, market=market, options=None)._without_shocks(deaths)[0])
        return value + (self.options.roughly(market, lives) if self.options else 0.0)

    def inner_payoff(self) -> InnerPayoff:
        prices = self.payments.prices(self.market)
        if self.options:
            lives, draw_with_options = self.options.law(self.lives, prices)
        else:
            lives, draw = self.lives.law()
        payments = {False: self.payments, True: self.payments.smoothed()}

        def payoff(paths: slice, normals: Floats, *, control: bool) -> Floats:
            smoothed = control or self.smoothed
            tables = prices.draw(paths, normals[: prices.dimension], smoothed=smoothed)
            if self.options:
                deaths, by_year = draw_with_options(paths, normals, tables, smoothed)
                intrinsic = np.repeat(self._forward[0, paths], normals.shape[2])
                paid = self.sums[:, PARTS] @ [intrinsic, by_year.sum(axis=0) - intrinsic]
                values = self._flows(payments[smoothed], deaths, tables) + paid
            else:
                deaths = draw(paths, normals[prices.dimension :])
                values = self._flows(payments[smoothed], deaths, tables)
            values = np.vstack([values, deaths.control]) if control else values
            return values.reshape(-1, *normals.shape[1:])

        dimension = prices.dimension + lives
        return InnerPayoff(dimension, partial(payoff, control=False), partial(payoff, control=True))

    def _one_path(self, at_once: int = 256) -> Iterator[tuple[Deaths, Floats]]:
        """Deaths and the tables of prices along one path of each scenario, block by block."""
        prices = self.payments.prices(self.market)
        count = prices.dimension + (self.lives.steps if isinstance(self.lives, AffineLives) else 0)
        for paths in blocks(self.nsim, at_once):
            normals = counter_normals(self.key, "portfolio future", self.ids[paths], count)
            market, others = np.split(normals[..., None], [prices.dimension])
            if isinstance(self.lives, ScenarioLives):
                deaths = self.lives.take(paths).own()
            else:
                deaths = self.lives.law()[1](paths, others)
            yield deaths, prices.draw(paths, market, smoothed=True)

    def payoff(self) -> Floats | None:
        if not self.no_inner_paths_reason:
            return None
        payments = self.payments.smoothed()
        return np.hstack([self._flows(payments, *path) for path in self._one_path()])

    def _with_options_by_date(self, at_once: int) -> Iterator[Floats]:
        """``present_values`` on a new path of each scenario. An option is paid at retirement."""
        assert self.options
        prices, per_year = self.payments.prices(self.market), self.market.per_year
        lives, draw = self.options.law(self.lives, prices)
        for paths in blocks(self.nsim, at_once):
            count = prices.dimension + lives
            normals = counter_normals(self.key, "portfolio future", self.ids[paths], count)[
                ..., None
            ]
            tables = prices.draw(paths, normals[: prices.dimension], smoothed=True)
            deaths, paid = draw(paths, normals, tables, True)
            values = present_values(self.payments.smoothed(), deaths, tables, per_year)
            intrinsic = self.options.intrinsic(self.market.take(paths), self.lives.take(paths))
            values[::per_year, PARTS][: len(paid)] = np.stack([intrinsic, paid - intrinsic], axis=1)
            yield values

    def cash_flows(self) -> CashFlows:
        """A payment that depends on the market is given as the fixed sum of the same worth at T."""
        payments, per_year = self.payments.smoothed(), self.market.per_year
        times = np.arange(payments.reach.max() + 1) / per_year
        at_once = max(_SURVIVORS_AT_ONCE // (times.size * payments.ages.size), 1)
        if self.options:
            values = [self.sums @ each for each in self._with_options_by_date(min(at_once, 256))]
        else:
            paths = self._one_path(at_once)
            values = [self.sums @ present_values(payments, *path, per_year) for path in paths]
        bonds = rate_steps(self.market, times).bonds(slice(None))
        return CashFlows(times, np.concatenate(values, axis=2).swapaxes(0, 1) / bonds, bonds)

    @property
    def no_inner_paths_reason(self) -> str | None:
        if isinstance(self.market.rates, Interest) and self.market.random_rates:
            return RATES_WITHOUT_A_MODEL
        return super().no_inner_paths_reason

    @property
    def stochastic(self) -> bool:
        return self.lives.stochastic or self.market.stochastic

    @property
    def mortality(self) -> Sequence[Scenarios]:
        return self.lives.scenarios

    @property
    def marks(self) -> Marks:
        # The affine model is aged in a book's own steps, on shocks that no simulation shares.
        own = f"a book's, in {self.market.per_year} steps a year"
        aged = isinstance(self.lives, AffineLives) and self.market.T > 0
        return (*super().marks, *[("mortality", own, own, 0)] * aged, *self.market_marks)

    @property
    def effort(self) -> int:
        followed = self.payments.reach[:, -1]
        numbers = 4 * followed.max() + followed.sum() // 4 + len(self.payments.lines) // 4
        numbers += self.options.effort if self.options else 0
        return int(numbers + 1) * (_EFFORT_PER_DRAW if self.paths_per_draw else 1)
