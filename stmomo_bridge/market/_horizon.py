"""The short rate and one asset at a future date, the horizon, in each real-world scenario."""

import math
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Paths
from .._base.errors import refusal, warn
from .._base.results import Frozen
from .._base.streams import counter_normals
from ._assets import AssetPaths, GeometricBrownian
from ._curve import YieldCurve, flat_curve
from ._discounting import CurveRates, FlatRate, Interest, YearlyRates
from ._gaussian_rates import GaussianRates, HullWhite
from ._short_rates import ModelRates, ShortRateModel, ShortRates, rate_shocks
from ._square_root import CIR

Asset: TypeAlias = GeometricBrownian | AssetPaths
OUTER = "portfolio market"
"""The purpose of the three normals that take a market to the horizon."""


@dataclass(frozen=True, eq=False, repr=False)
class Market(Frozen):
    """The market at time ``T`` in each scenario, and its risk-neutral law from there on.

    ``rates`` is the model of the short rate or, where there is none, the rates year by year.
    """

    rates: ShortRateModel | YearlyRates
    asset: GeometricBrownian
    T: int
    per_year: int
    rate: Floats
    growth: Floats
    """S(T) / S(0)."""
    scheme: str = "exact"

    @property
    def random_rates(self) -> bool:
        return self.rates.stochastic if isinstance(self.rates, Interest) else self.rates.sigma > 0

    @property
    def sigma(self) -> float:
        """The asset's volatility."""
        return cast(float, self.asset.sigma)

    @property
    def rho(self) -> float:
        """The asset's correlation with the short rate, if that is random."""
        return cast(float, self.asset.rate_correlation) * self.random_rates

    @property
    def stochastic(self) -> bool:
        return self.random_rates or self.sigma > 0

    def take(self, paths: Paths) -> "Market":
        rates = self.rates
        if isinstance(rates, Interest):
            rates = cast(YearlyRates, rates.take(paths))
        return replace(self, rates=rates, rate=self.rate[paths], growth=self.growth[paths])

    def on_curve(self, curve: YieldCurve) -> "Market":
        """One middling scenario, in which another curve's forward rates come true.

        Its rates keep a trace of volatility, so that whatever reads them prices its bonds afresh.
        """
        assert isinstance(self.rates, HullWhite)
        earned = self.rates.curve.discount(self.T) / curve.discount(self.T)
        rate, growth = curve.forward([self.T]), np.median(self.growth, keepdims=True) * earned
        return replace(self, rates=HullWhite(curve, kappa=0, sigma=1e-9), rate=rate, growth=growth)

    def without_foresight(self) -> "Market":
        """A matrix's later rates are not known at the horizon, so the rate then stands for them."""
        if not isinstance(self.rates, YearlyRates) or not self.random_rates:
            return self
        held = np.broadcast_to(self.rate, self.rates.table.shape)
        return replace(self, rates=replace(self.rates, table=held))


def single_asset(asset: Asset | None) -> GeometricBrownian:
    """The model of the one asset that linked payments follow."""
    source = (
        "a GeometricBrownian, such as GeometricBrownian(sigma=0.2), or its simulated paths, for "
        "the linked policies"
    )
    given = asset.model if isinstance(asset, AssetPaths) else asset
    model = checks.instance("asset", given, GeometricBrownian, source)
    if np.ndim(model.sigma):
        raise refusal("asset", f"must be one asset, with a number as sigma; got {model!r}")
    return model


def outer_normals(key: int, nsim: int, stratify: bool) -> Floats:
    """(3, nsim). Stratified, each row has one value in each of nsim equally likely intervals."""
    normals = counter_normals(key, OUTER, slice(0, nsim), 6 if stratify else 3)
    if not stratify:
        return normals
    from scipy.special import ndtr, ndtri

    ranks = normals[:3].argsort(axis=1).argsort(axis=1)
    return ndtri(np.minimum((ranks + ndtr(normals[3:])) / nsim, np.nextafter(1, 0)))


def _law_of(rates: Interest) -> ShortRateModel | YearlyRates:
    """A number or a curve is a Gaussian model with no volatility."""
    if isinstance(rates, (FlatRate, CurveRates)):
        curve = rates.curve if isinstance(rates, CurveRates) else flat_curve(rates.rate)
        return HullWhite(curve, kappa=0, sigma=0)
    assert isinstance(rates, (ShortRates, ModelRates, YearlyRates))
    return rates if isinstance(rates, YearlyRates) else rates.model


def in_one_step(rates: Interest, asset: Asset | None) -> bool:
    """Whether the rate at the horizon comes from ``outer_normals``, and not from yearly paths."""
    if isinstance(rates, ModelRates):
        return isinstance(rates.model, GaussianRates) and not isinstance(asset, AssetPaths)
    return isinstance(rates, (FlatRate, CurveRates))


def real_world(rates: Interest, asset: Asset | None, risk_price: float) -> Interest:
    """Yearly paths to the horizon, with the price of interest risk in their drift."""
    if not risk_price or not rates.stochastic:
        return rates
    if isinstance(rates, ModelRates) and not isinstance(asset, AssetPaths):
        assert isinstance(rates.model, CIR)
        return replace(rates, model=rates.model._real_world(risk_price))
    raise refusal(
        "rate_risk_price",
        "changes how the scenarios to T are drawn, but given paths of interest or of the asset "
        "are those scenarios already; leave it out, or pass the models themselves",
    )


def market_at(
    T: int, per_year: int, rates: Interest, asset: Asset | None, risk_price: float, normals: Floats
) -> Market:
    """The market at ``T``, from given paths or else from three ``normals`` a scenario.

    ``asset`` is None where no payment follows one.
    """
    own, shock, rest = normals
    law, model = _law_of(rates), single_asset(asset or GeometricBrownian(sigma=0.0))
    scheme = rates.scheme if isinstance(rates, ShortRates) else "exact"
    market = Market(law, model, T, per_year, np.zeros(own.size), np.ones(own.size), scheme)
    rho, drift = market.rho, cast(float, model.premium) - market.sigma**2 / 2
    if isinstance(law, GaussianRates) and in_one_step(rates, asset):
        if T == 0:
            return replace(market, rate=np.full(own.size, law._start))
        drifted = shock + risk_price * math.sqrt(T)
        path, integral = law._steps(np.zeros(own.size), T, drifted[None], rest[None])
        rate, earned = path[1] + law._shift(T), integral[0] + (law._shift_integral(T) + drift * T)
    else:
        rates = real_world(rates, asset, risk_price)
        rate = market.rate + rates.state(T).get("r", 0.0)
        earned = rates.forces(0, T if asset else 0).sum(axis=0) + drift * T
        if rho:
            shock = rate_shocks(rates, T).sum(axis=0) / math.sqrt(T or 1)
    if isinstance(asset, AssetPaths):
        return replace(market, rate=rate, growth=_given_growth(asset, rates, T))
    motion = math.sqrt(T) * (rho * shock + math.sqrt(1 - rho**2) * own)
    return replace(market, rate=rate, growth=np.exp(earned + market.sigma * motion))


def _given_growth(asset: AssetPaths, rates: Interest, T: int) -> Floats:
    if T >= len(asset.values):
        raise refusal("asset", f"was simulated for too few years; simulate it with h={T} or more")
    if asset._earned is not None and not np.allclose(asset._earned[:T], rates.forces(0, T)[:, -1]):
        warn(
            "the asset's paths earned other interest than r gives, so the two do not move together "
            "up to T; simulate the asset with the same r, and a model with the same seed"
        )
    return asset.values[T] / asset.values[0]
