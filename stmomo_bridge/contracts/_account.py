"""The account that an annuity option converts, at the option's maturity."""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers, Paths
from .._base.errors import refusal
from .._base.sources import Key, Redrawing
from .._base.spelling import spelled
from ..lsmc._access import with_cash_flows
from ..lsmc._claim import Claim, InnerPayoff
from ..lsmc._distribution import Distribution, known
from ..market._assets import AssetPaths, GeometricBrownian, law_of, prices_of
from ..market._discounting import Interest
from ..market._forwards import has_bonds
from ..market._redrawn import redrawn_rates, simulated

Account: TypeAlias = Numbers | AssetPaths | GeometricBrownian


@dataclass(frozen=True, eq=False, repr=False)
class AssetPrice(Claim):
    """An asset's price at ``T`` on the paths numbered ``ids``, as a claim that can be redrawn."""

    model: GeometricBrownian
    rates: Interest
    T: int
    key: Key
    ids: Ints

    settled = True

    @property
    def nsim(self) -> int:
        return self.ids.size

    def take(self, paths: Paths) -> "AssetPrice":
        return replace(self, rates=self.rates.take(paths), ids=self.ids[paths])

    def redrawn(self, points: Redrawing) -> "AssetPrice":
        ids, rates = np.arange(points.nsim, dtype=np.int64), redrawn_rates(self.rates, points)
        return replace(self, rates=rates, key=points.source(self.key), ids=ids)

    def state(self) -> dict[str, Floats]:
        return {}

    def inner_payoff(self) -> InnerPayoff:
        raise NotImplementedError

    def payoff(self) -> Floats:
        rates = simulated(self.rates, self.T)
        return prices_of(self.model, rates, self.T, self.key, self.ids)[None, self.T]


def account_at(account: Numbers | AssetPaths, T: int, rates: Interest) -> Floats | Distribution:
    """One amount, or one for each scenario. An asset keeps its model, where that is known."""
    law = None
    if isinstance(asset := account, AssetPaths):
        if asset.values.ndim != 2 or T >= len(asset.values):
            raise refusal("account", f"must be one asset, simulated with {spelled('h', T)} or more")
        account, law = asset.values[T], law_of(asset, rates, T)
    amounts = checks.finite("account", account)
    if amounts.ndim > 1 or (amounts < 0).any():
        raise refusal(
            "account",
            "must be an amount of 0 or more, one for each scenario, or simulated asset "
            f"paths; got {checks.shown(account)}",
        )
    if not isinstance(asset, AssetPaths) or law is None or not has_bonds(law[0], 0):
        return amounts
    claim = AssetPrice(asset.model, law[0], T, law[1], np.arange(amounts.size, dtype=np.int64))
    return with_cash_flows(known(amounts, name="account", source=None), claim)
