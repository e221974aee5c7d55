"""How a book's scenarios to the horizon were drawn, so that new ones can be."""

from dataclasses import dataclass, replace

from .._base.results import Frozen
from .._base.sources import Redrawing, no_law
from ..market._assets import AssetPaths, GeometricBrownian, law_of
from ..market._discounting import Interest
from ..market._horizon import Asset, Market, single_asset
from ..market._redrawn import redrawn_market
from ..scenarios._affine import AffineMortality
from ..scenarios._redrawn import redrawn
from ._lives import AffineLives, ScenarioLives, Sources, affine_lives
from ._payment_table import PaymentTable


@dataclass(frozen=True, eq=False, repr=False)
class Outer(Frozen):
    """``rates`` hold one path, for their model. An asset that was ``given`` as paths has the
    interest and the key that drew them, unless it is ``lawless``."""

    rates: Interest
    asset: GeometricBrownian | None
    risk_price: float
    affine: tuple[tuple[int, AffineMortality], ...]
    decrement: bool
    given: tuple[Interest, int] | None = None
    lawless: bool = False

    @classmethod
    def of(
        cls,
        sources: Sources,
        rates: Interest,
        asset: Asset | None,
        risk_price: float,
        decrement: bool,
        T: int,
    ) -> "Outer":
        affine = tuple(each for each in sources.items() if isinstance(each[1], AffineMortality))
        one, model = rates.take(slice(0, 1)), None if asset is None else single_asset(asset)
        outer = cls(one, model, risk_price, affine, decrement)
        if not isinstance(asset, AssetPaths):
            return outer
        law = law_of(asset, rates, T)
        return replace(outer, given=law and (law[0].take(slice(0, 1)), law[1]), lawless=not law)

    def redrawn(
        self,
        market: Market,
        lives: AffineLives | ScenarioLives,
        payments: PaymentTable,
        key: int,
        points: Redrawing,
    ) -> tuple[Market, AffineLives | ScenarioLives]:
        """The market and the lives at the horizon in new scenarios."""
        if self.lawless:
            raise no_law(
                "the asset's paths earned other interest than r gives; simulate them with the "
                "same r, or pass the GeometricBrownian itself"
            )
        laws = self.rates, self.asset, self.risk_price, self.given
        market = redrawn_market(market, *laws, key, points)
        if isinstance(lives, AffineLives):
            source = points.source(key)
            return market, affine_lives(dict(self.affine), payments, market, self.decrement, source)
        tables = tuple(redrawn(each, points) for each in lives.scenarios)
        return market, replace(lives, scenarios=tables)
