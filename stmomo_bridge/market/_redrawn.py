"""The same model of interest on other normals. No path is built until it is read."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints, Paths, blocks
from .._base.results import record
from .._base.sources import Redrawing, Source, no_law
from .._base.streams import counter_normals
from ._assets import AssetPaths, GeometricBrownian, prices_of
from ._discounting import Interest
from ._horizon import OUTER, Market, in_one_step, market_at, real_world
from ._short_rates import ModelRates, ShortRateModel, ShortRates, draws_of

_PATHS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False, repr=False)
class RedrawnRates(Interest):
    """A model's paths numbered ``ids``, on the normals of a ``source``."""

    model: ShortRateModel
    scheme: str
    source: Source
    ids: Ints

    @property
    def description(self) -> str:
        return f"stochastic, {self.model!r}, {self.scheme} scheme"

    @property
    def paths(self) -> int:
        return self.ids.size

    def take(self, paths: Paths) -> "RedrawnRates":
        return replace(self, ids=self.ids[paths])

    def until(self, h: int) -> ShortRates:
        """The paths to time ``h`` at least."""
        built: ShortRates | None = vars(self).get("_built")
        if built is None or built.h < h:
            count = h * (1 if self.scheme == "annual" else 2)
            normals = counter_normals(self.source, "interest", self.ids, count)
            draws = self.model._from_normals(normals, self.scheme)
            built = vars(self)["_built"] = ShortRates(self.model, self.scheme, *draws, record({}))
        return built

    def forces(self, T: int, years: int) -> Floats:
        return self.until(T + years).forces(T, years)

    def bonds(self, T: int, years: int) -> Floats:
        return self.until(T).bonds(T, years)

    def state(self, T: int) -> dict[str, Floats]:
        return self.until(T).state(T)


def redrawn_rates(rates: Interest, points: Redrawing) -> Interest:
    """Interest with the same law on new paths."""
    if not rates.stochastic:
        return rates
    ids = np.arange(points.nsim, dtype=np.int64)
    if isinstance(rates, RedrawnRates):
        return replace(rates, source=points.source(rates.source), ids=ids)
    if not isinstance(rates, (ShortRates, ModelRates)) or not (drawn := draws_of(rates)):
        raise no_law(
            "a matrix of interest rates carries no model to draw them from; give r as Vasicek, "
            "HullWhite or CIR, or as the short rates that their .simulate() returns"
        )
    # Gaussian models share their normals; a square-root model draws its own.
    name = " ".join(map(str, (*drawn, rates.model._family)))
    return RedrawnRates(rates.model, drawn.scheme, points.source(name), ids)


def simulated(rates: Interest, h: int) -> Interest:
    """The rates with their paths to time ``h`` built, and so with their shocks."""
    return rates.until(h) if isinstance(rates, RedrawnRates) else rates


def redrawn_market(
    market: Market,
    rates: Interest,
    asset: GeometricBrownian | None,
    risk_price: float,
    given: tuple[Interest, int] | None,
    key: int,
    points: Redrawing,
) -> Market:
    """``market_at`` in new scenarios. An asset that was ``given`` as paths has its own law."""
    T, parts = market.T, []
    if given or not in_one_step(rates, asset):
        rates, risk_price = redrawn_rates(real_world(rates, asset, risk_price), points), 0.0
    earned = redrawn_rates(given[0], points) if given else rates
    for run in blocks(points.nsim, _PATHS_AT_ONCE):
        fund: GeometricBrownian | AssetPaths | None = asset
        if asset and given:
            grown = simulated(earned.take(run), T)
            fund = AssetPaths(
                asset, prices_of(asset, grown, T, points.source(given[1]), run), record({})
            )
        own = simulated(rates.take(run), T)
        normals = counter_normals(points.source(key), OUTER, run, 3)
        parts.append(market_at(T, market.per_year, own, fund, risk_price, normals))
    rate, growth = (
        np.hstack([getattr(each, name) for each in parts]) for name in ("rate", "growth")
    )
    return replace(market, rate=rate, growth=growth)
