"""Payments that run from one time, as they are known at a later one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, cast

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Paths
from .._base.options import among
from ..lsmc._claim import CashFlows, Claim
from ..lsmc._options import Estimation
from ..market._discounting import Interest
from ..market._forwards import has_bonds
from ..scenarios._exact_life import moved
from ..scenarios._scenarios import Scenarios
from ._contract import ContractClaim

RUN_OFF = "run-off"
_LATEST = 300
_PATHS_AVERAGED = 64


class Footing(NamedTuple):
    """What is known of some payments, and how they are added up.

    They are seen at time ``T`` or, with None, when all have been made. Those from ``since`` count,
    each discounted, or carried forward with interest, to the time ``money``.
    """

    T: int | None
    money: int = 0
    since: int = 0

    def __str__(self) -> str:
        seen = "over the whole run-off" if self.T is None else f"as known at time {self.T}"
        return f"{seen}, in money of time {self.money}"


def checked_horizon(T: object) -> int | None:
    """A time, or None for the whole run-off."""
    if isinstance(T, str):
        checks.choice("T, unless a whole number,", T.replace("_", "-"), (RUN_OFF,))
        return None
    return checks.integer("T", T, minimum=0, maximum=_LATEST)


def mirrored_by_default(claim: Claim, options: Mapping[str, object]) -> Estimation:
    """A year's news is small beside a whole path's, so a later value takes a mirrored pair."""
    how = among(Estimation, options)
    unsaid = how.get("variance_reduction") is None and how.get("n_inner") is None
    if unsaid and claim.date and not claim.no_inner_paths_reason:
        how["variance_reduction"] = "antithetic"
    return how


def growth(rates: Interest, first: int, last: int) -> Floats:
    """(n or 1,): what 1 at the time ``first`` has become by the time ``last``."""
    return 1 / rates.discounts(first, last - first)[-1] if last > first else np.ones(1)


@dataclass(frozen=True, eq=False, repr=False)
class KnownAt(Interest):
    """Interest whose bonds are worth what is known at ``T``, even if they start earlier."""

    rates: Interest
    T: int

    @property
    def description(self) -> str:
        return self.rates.description

    @property
    def paths(self) -> int | None:
        return self.rates.paths

    def take(self, paths: Paths) -> Interest:
        return replace(self, rates=self.rates.take(paths))

    def forces(self, T: int, years: int) -> Floats:
        return self.rates.forces(T, years)

    def bonds(self, T: int, years: int) -> Floats | None:
        past = self.T - T
        if past >= years or not self.stochastic:
            return self.discounts(T, years)
        if (ahead := self.rates.bonds(self.T, years - past)) is None or not past:
            return ahead
        so_far = self.discounts(T, past)
        return np.vstack([so_far, so_far[-1] * ahead])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeldContract(ContractClaim):
    """A contract whose dates count from ``start``, as known at ``T`` and in the money of a time.

    Where there is no model, the ``usual`` rates of each life stand in for those not yet known.
    """

    start: int = 0
    money: int = 0
    usual: tuple[Floats, ...] = ()

    @classmethod
    def of(cls, claim: ContractClaim) -> "HeldContract":
        """The same contract, from the time at which its lives have their ages."""
        start = cast(int, claim.flows_from)
        return cls(claim.lives, claim.rates, start, claim.contract, start=start, money=start)

    def on(self, footing: Footing) -> Self:
        """The claim on another footing. Every payment counts, whenever it falls."""
        T = footing.money if footing.T is None else footing.T
        ended = footing.T is None or T - self.start >= max(self._dates.max(), 1)
        made = replace(self, T=T, money=footing.money, realised=bool(ended))
        if not made.no_inner_paths_reason or made.usual or ended:
            return made
        few = self.take(slice(0, min(_PATHS_AVERAGED, self.nsim))).lives
        return replace(made, usual=tuple(life.force().mean(axis=1, keepdims=True) for life in few))

    def with_mortality(self, tables: Sequence[Scenarios]) -> Self:
        """The claim on other scenarios, one in place of each of ``mortality``."""
        return replace(self, lives=tuple(map(moved, self.lives, tables)))

    @property
    def flows_from(self) -> int:
        return self.money

    @property
    def years_on(self) -> int:
        return self.money

    @property
    def _years(self) -> int:
        return max(super()._years, self.money - self.start)

    @property
    def _needs_projection(self) -> bool:
        return not self.no_inner_paths_reason and bool(self.T or self.paths_per_draw)

    @property
    def _deaths_known(self) -> bool:
        return all(life.known_at(self.T) for life in self.lives)

    @property
    def settled(self) -> bool:
        return self.realised or (self._deaths_known and has_bonds(self.rates, self.T))

    def bonds(self) -> Floats | None:
        return KnownAt(self.rates, self.T).bonds(self.start, self._years)

    def _own_discounts(self) -> Floats:
        bonds = None if self.realised else self.bonds()
        return self.rates.discounts(self.start, self._years) if bonds is None else bonds

    def _carried(self, discounts: Floats) -> Floats | float:
        return 1 / discounts[self.money - self.start - 1] if self.money > self.start else 1.0

    def _value(self, forces: Sequence[Floats], discounts: Floats) -> Floats:
        return super()._value(forces, discounts[: super()._years]) * self._carried(discounts)

    def state(self) -> dict[str, Floats]:
        state = self.rates.state(self.T) if self._deaths_known else super().state()
        if self.usual and self.T > self.start:
            state["value so far"] = self._so_far()
        return state

    def _so_far(self) -> Floats:
        """The value on each path's rates up to T, and on the usual ones after."""
        forces = []
        for life, usual in zip(self.lives, self.usual):
            known = life.cells.times + life.scenarios.lag <= life.seen_at(self.T)
            forces.append(np.where(known[:, None], life.force(), usual))
        if (discounts := self.bonds()) is None:
            known_years = np.minimum(np.arange(self._years), self.T - self.start - 1)
            discounts = self._own_discounts()[known_years]
        return np.atleast_2d(self._value(forces, discounts))[0]

    def cash_flows(self) -> CashFlows:
        times, amounts, factors = super().cash_flows()
        carried = self._carried(self._own_discounts())
        return CashFlows(times + self.start - self.money, amounts, factors * carried)
