"""A contract that hedges longevity: its price, and its value to the hedger at any time."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import refusal
from .._base.options import with_options
from .._base.results import Facts, Provenance, keeps_warnings
from .._base.wording import in_full
from ..lsmc._access import as_kind, plus_known, with_cash_flows
from ..lsmc._claim import Claim
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate
from ..lsmc._options import Estimation
from ..market._discounting import Interest
from ._held import RUN_OFF, Footing, checked_horizon, mirrored_by_default


class Held(Protocol):
    """A claim that can be put on any footing."""

    @property
    def rates(self) -> Interest:
        """Its interest."""

    def on(self, footing: Footing) -> Claim:
        """The claim on that footing."""


@dataclass(frozen=True)
class Deal:
    """What is agreed at time 0. The legs are present values, and ``paid`` has the fixed leg's
    payments. ``error`` is that of the floating leg, and ``rate_error`` that of the fair rate."""

    title: str
    notional: float
    fair_rate: float
    fixed_rate: float
    floating_leg: float
    fixed_leg: float
    error: float
    rate_error: float
    paid: tuple[float, ...]
    settings: Facts
    facts: Facts
    source: Provenance


def checked_notional(notional: object) -> float:
    """An amount other than 0. A negative one is the other side of the contract."""
    if not (amount := checks.number("notional", notional)):
        raise refusal("notional", "must not be 0")
    return amount


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HedgeInstrument(Distribution):
    """A longevity swap or forward: its value to the hedger at time ``T``, in each scenario.

    The value is in money of that time. It holds what has been exchanged by then, with interest,
    and what is expected of the rest. At time 0 it is one number, the ``price`` with its sign
    changed. The risk is in ``run_off`` and in ``at(T)``.

    Attributes
    ----------
    name : str
        Its title.
    values : ndarray
        The value in each scenario.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share a draw of the mortality model's parameters.
    """

    _deal: Deal
    _footing: tuple[int | None, int, int]

    @property
    def T(self) -> int | str:
        """The time of this value, or "run-off"."""
        return RUN_OFF if self._footing[0] is None else self._footing[0]

    @property
    def notional(self) -> float:
        """The amount that the rates apply to; for a swap, the share of the pensions."""
        return self._deal.notional

    @property
    def fair_rate(self) -> float:
        """The fixed rate at which it would cost nothing: the expected q or chance of survival.

        A swap's rates are multiples of the expected pensions, so its fair rate is 1.
        """
        return self._deal.fair_rate

    @property
    def fixed_rate(self) -> float:
        """The rate that is agreed, with any risk premium; for a swap, 1 + fee."""
        return self._deal.fixed_rate

    @property
    def floating_leg(self) -> float:
        """Today's value of the payments that depend on mortality, and so the fair fixed leg."""
        return self._deal.floating_leg

    @property
    def fixed_leg(self) -> float:
        """Today's value of the payments at the fixed rate."""
        return self._deal.fixed_leg

    @property
    def price(self) -> float:
        """What the hedger expects to lose by it, in today's money: the risk premium."""
        return self._deal.fixed_leg - self._deal.floating_leg

    def pricing(self) -> pd.DataFrame:
        """The fair and the fixed rate, the two legs and the price, with their standard errors."""
        deal = self._deal
        rows = {
            "fair rate": (self.fair_rate, deal.rate_error),
            "fixed rate": (self.fixed_rate, 0.0),
            "floating leg": (self.floating_leg, deal.error),
            "fixed leg": (self.fixed_leg, 0.0),
            "price": (self.price, deal.error),
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "standard error"])
        return table.rename_axis("figure")

    @keeps_warnings
    @with_options()
    def at(self, T: int | str, **options: Unpack[Estimation]) -> Self:
        """The same contract, at the same fixed rate, valued at another time.

        Parameters
        ----------
        T : int or "run-off"
            Years from time 0: before maturity, at it or after it.

        Returns
        -------
        HedgeInstrument
        """
        horizon = checked_horizon(T)
        return self._on(Footing(horizon, horizon or 0), options)

    @cached_property
    def run_off(self) -> Self:
        """The present value at time 0 of all that is in fact exchanged, along each scenario."""
        return self.at(RUN_OFF)

    def cash_flows(self) -> pd.DataFrame:
        """The expected payments to the hedger, and their values at T.

        Returns
        -------
        DataFrame
            A row for each time, in years from T, so that what has been exchanged has a negative
            one. The ``payment`` is what is ``received`` less what is ``paid``. A swap's are added
            up by year. The present values add up to ``mean()``.
        """
        pooled: Distribution = self._operands[0] if self._operation else self
        table = Distribution.cash_flows(pooled)
        return self._with_legs(table, np.array(self._deal.paid[-len(table) :]))

    def _with_legs(self, table: pd.DataFrame, fixed: Floats) -> pd.DataFrame:
        table.insert(0, "paid", fixed)
        table.insert(0, "received", table["payment"] + fixed)
        return table

    @abstractmethod
    def _luck(self, footing: Footing) -> Floats | None:
        """What the deaths of single lives add to the value, if they are drawn."""

    def _on(self, footing: Footing, options: Mapping[str, object]) -> Self:
        claim, deal, luck = cast(Held, self._claim), self._deal, self._luck(footing)
        return valued_on(lambda **held: replace(self, **held), footing, claim, deal, options, luck)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        title, facts = super()._describe()
        error = f" (standard error {in_full(self._deal.error, 2)})" * bool(self._deal.error)
        price = in_full(self.price + 0.0, 6, commas=True) + error
        terms = {label: facts[label] for label in self._deal.facts}
        return title, {**terms, "price": price, **facts}


_Instrument = TypeVar("_Instrument", bound=HedgeInstrument)


def valued_on(
    kind: Callable[..., _Instrument],
    footing: Footing,
    held: Held,
    deal: Deal,
    options: Mapping[str, object],
    luck: Floats | None,
) -> _Instrument:
    """An instrument on a footing. ``kind`` makes it from the fields that all instruments have."""
    claim, T = held.on(footing), footing.T
    name = f"{deal.title}: " + ("run-off" if T is None else f"value at time {T}")
    value = estimate(
        claim,
        name=name,
        settings={**deal.settings, "T": RUN_OFF if T is None else T},
        source=deal.source,
        facts=deal.facts,
        **mirrored_by_default(claim, options),
    )
    if luck is not None:
        value = plus_known(with_cash_flows(value, claim), luck)
    return as_kind(kind, value, _claim=claim, _deal=deal, _footing=tuple(footing))


def footing_of(instrument: HedgeInstrument) -> Footing:
    """What is known in an instrument's values, and the time of their money."""
    return Footing(*instrument._footing)


def title_of(instrument: HedgeInstrument) -> str:
    """The contract in a few words, whatever the time of its value."""
    return instrument._deal.title


def brought_to(
    footing: Footing, instrument: HedgeInstrument, options: Mapping[str, object], anew: bool = False
) -> HedgeInstrument:
    """An instrument on a footing; itself, if it is there and nothing asks for another fit."""
    there = footing_of(instrument) == footing and not options and not anew
    return instrument if there else instrument._on(footing, options)
