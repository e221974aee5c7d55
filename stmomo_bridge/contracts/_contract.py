"""The one form of a contract, expected cash flows by date, and the code that discounts them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Numbers, frozen
from .._base.errors import InputError, refusal
from .._base.own import Extensible
from ..lsmc._claim import CashFlows
from ..lsmc._life import LifeClaim
from ..scenarios._exact_life import ExactLife, surviving
from ..scenarios._life_rates import LifeRates


def decayed(forces: Floats, times: Floats) -> Floats:
    """(dates, n): exp(-integral) of forces (years, n) that are constant within each year, and
    infinite after the last."""
    year = np.minimum(times.astype(np.int64), len(forces))
    ends = np.zeros((1, forces.shape[1]))
    integral, within = np.vstack([ends, forces.cumsum(axis=0)])[year], times > year
    rest = np.vstack([forces, ends + np.inf])[year[within]]
    integral[within] += (times - year)[within, None] * rest
    return np.exp(-integral)


class Life:
    """One life on a block of paths, as a contract sees it. Each array has a column for each path.

    Attributes
    ----------
    x : float
        The exact age at the valuation date.
    years : int
        How many years it is followed: to the end of the table, or the contract's ``years``.
    """

    def __init__(self, _rates: LifeRates, _force: Floats) -> None:
        self._rates, self._force = _rates, _force
        self.x, self.years = _rates.x, _rates.years

    @cached_property
    def m(self) -> Floats:
        """The central death rate in each year from the valuation date, with a row for each.

        Where such a year spans a birthday or a New Year, it is the force integrated over it.
        """
        return frozen(self._rates.closed(self._force))

    @cached_property
    def p(self) -> Floats:
        """The chance of surviving each of those years, for one who starts it alive."""
        return frozen(self._rates.survival(self._force))

    def survival(self, times: Numbers) -> Floats:
        """The chance of being alive at some dates, with a row for each.

        The force of mortality is constant within each age last birthday and calendar year. Whoever
        reaches the end of the table dies just after it.

        Parameters
        ----------
        times : array
            Years from the valuation date. They need not be whole.
        """
        dates, ending = np.ravel(checks.finite("times", times)), self._rates.ending
        last = ending.omega if ending.closed else self._rates.scenarios.ages[-1] + 1
        if (dates < 0).any() or (self.x + self.years < last and (dates > self.years).any()):
            raise refusal("times", f"must be from 0 to the {self.years} years that are followed")
        if isinstance(self._rates, ExactLife):
            return surviving(self._rates.edges, self._rates.pieces(self._force), dates)
        return decayed(self.m, dates)


class Contract(Extensible, ABC):
    """Payments that depend on the survival of one or more lives. Write ``cash_flows``.

    Keep the terms in attributes that are numbers, text or arrays, so that results can be saved.

    Attributes
    ----------
    years : int or None
        How many years of death rates the payments depend on; None for the whole of life.
    """

    years: int | None = None

    @abstractmethod
    def cash_flows(self, life: Life) -> tuple[Numbers, Floats]:
        """The dates of the payments, and what is expected to be paid at each.

        Parameters
        ----------
        life : Life
            A contract on several lives takes one more argument for each further age in the
            valuation's ``x``. Given their rates, the lives are independent.

        Returns
        -------
        times : array
            Years from the valuation date, 0 or more. They may not depend on the death rates.
        amounts : array
            A row for each date, and a column for each path, from that path's rates alone.
        """

    def present_value(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        """The discounted cash flows on each path. Override it only to get the same sooner.

        Parameters
        ----------
        lives : sequence of Life
            The arguments of ``cash_flows``.
        discounts : array
            The price of 1 paid in 1, 2, ... years, with one column or one for each path.
        """
        times, amounts = flows_of(self, lives)
        return (amounts * factors_at(times, discounts)).sum(axis=-2)

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        """The dates, which any death rates serve to find."""
        lives = [Life(each, np.full((each.cells.ages.size, 2), 0.1)) for each in rates]
        return flows_of(self, lives)[0]


def dates_of(contract: Contract, rates: Sequence[LifeRates]) -> Floats:
    """Dates that show how far a contract's payments go, and whether any lies within a year."""
    return contract._dates(rates)


def rates_of(life: Life) -> tuple[LifeRates, Floats]:
    """What a life was made of: its rates, and m at their cells."""
    return life._rates, life._force


def fault(contract: Contract, complaint: str) -> InputError:
    """The error for a contract that breaks a rule."""
    return InputError(f"{type(contract).__name__}.{complaint}", "contract")


def flows_of(contract: Contract, lives: Sequence[Life]) -> tuple[Floats, Floats]:
    """Checked times (dates,), and amounts (dates, n) or, for several parts, (parts, dates, n)."""
    given, n = contract.cash_flows(*lives), lives[0]._force.shape[1]
    if not isinstance(given, tuple) or len(given) != 2:
        raise fault(contract, f"cash_flows must return times, amounts; got {checks.shown(given)}")
    times, amounts = checks.floats("times", given[0]), checks.floats("amounts", given[1])
    if times.ndim != 1 or not times.size or not ((times >= 0) & (times < np.inf)).all():
        raise fault(contract, "cash_flows must give its times as a vector of years, 0 or more")
    if amounts.shape[-2:] not in ((times.size, n), (times.size, 1)):
        raise fault(
            contract,
            "cash_flows must give amounts with a row for each date and a column for each path, "
            f"here {(times.size, n)}; got shape {amounts.shape}",
        )
    return times, np.broadcast_to(amounts, (*amounts.shape[:-1], n))


def factors_at(times: Floats, discounts: Floats) -> Floats:
    """(dates, n or 1): discount factors, with the force of interest constant within a year."""
    if times.max() > len(discounts):
        raise InputError("a contract's dates may not depend on the death rates", "contract")
    factors = np.vstack([np.ones_like(discounts[:1]), discounts])
    if not (times % 1).any():
        return factors[times.astype(np.int64)]
    return decayed(np.log(factors[:-1] / factors[1:]), times)


@dataclass(frozen=True, eq=False, repr=False)
class ContractClaim(LifeClaim):
    """A contract's value at ``T``: expected or, if ``realised``, as it turns out on each path."""

    contract: Contract
    realised: bool = False

    @cached_property
    def _dates(self) -> Floats:
        return self.contract._dates(self.lives)

    @property
    def _years(self) -> int:
        return max(math.ceil(self._dates.max()), 1)

    @property
    def settled(self) -> bool:
        return self.realised or super().settled

    def _own_discounts(self) -> Floats:
        # Dates within a year interpolate the factors, and the mean of that is not that of means.
        bonds = self.bonds() if (self._dates % 1).any() and not self.realised else None
        return super()._own_discounts() if bonds is None else bonds

    def _value(self, forces: Sequence[Floats], discounts: Floats) -> Floats:
        return self.contract.present_value(list(map(Life, self.lives, forces)), frozen(discounts))

    def cash_flows(self) -> CashFlows:
        factors = self._own_discounts()
        times, amounts = own_flows(self)
        parts = amounts.reshape(-1, *amounts.shape[-2:])
        return CashFlows(times, parts, factors_at(times, factors))


def own_flows(claim: ContractClaim) -> tuple[Floats, Floats]:
    """``flows_of`` along each of the claim's paths."""
    return flows_of(claim.contract, [Life(each, each.force()) for each in claim.lives])


def unrepeatable(few: ContractClaim) -> str | None:
    """How the cash flows on a few paths depend on more than each path's rates, if they do."""
    times, amounts = own_flows(few)
    if not np.array_equal(amounts, own_flows(few)[1], equal_nan=True):
        return "cash_flows gives other amounts when called again; it may change or draw nothing"
    for path in {0, few.nsim - 1}:
        dates, alone = own_flows(few.take(slice(path, path + 1)))
        if not np.array_equal(dates, times):
            return "cash_flows gives dates that depend on the death rates"
        if not np.allclose(alone[..., 0], amounts[..., path], rtol=1e-9, atol=0, equal_nan=True):
            return "cash_flows mixes the paths; each column must come from that path's rates alone"
    return None
