"""Interest as a valuation sees it, whatever form the user gave it in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Paths, columns
from .._base.errors import InputError, refusal, warn
from .._base.results import Frozen, described
from .._base.spelling import spelled
from ._curve import YieldCurve

_EXTRAPOLATED = "extrapolation", "ultimate forward rate"


class Interest(Frozen, ABC):
    """Discounting by whole years from time 0. Deterministic rates have a single column."""

    @property
    def stochastic(self) -> bool:
        """Whether the rates differ from path to path."""
        return self.paths is not None

    @property
    @abstractmethod
    def description(self) -> str:
        """The rates in one line."""

    @property
    def paths(self) -> int | None:
        """The number of paths; None if one set of rates serves all."""
        return None

    @abstractmethod
    def forces(self, T: int, years: int) -> Floats:
        """(years, n or 1): the integral of r over each of the years that start at time T.

        Parameters
        ----------
        T, years : int
            The first year's start, and the number of years.
        """

    def take(self, paths: Paths) -> "Interest":
        """The rates of some paths.

        Parameters
        ----------
        paths : slice or ndarray
            A run of them, or their positions.
        """
        return self

    def discounts(self, T: int, years: int) -> Floats:
        """(years, n or 1): pathwise factors from T to T+1, ..., T+years.

        Parameters
        ----------
        T, years : int
            The time discounted to, and the longest term.
        """
        factors = np.cumsum(self.forces(T, years), axis=0)
        return np.exp(np.negative(factors, out=factors), out=factors)

    def bonds(self, T: int, years: int) -> Floats | None:
        """The expectation of ``discounts`` given time T; None where no model gives it.

        Parameters
        ----------
        T, years : int
            The time discounted to, and the longest term.
        """
        return None if self.stochastic else self.discounts(T, years)

    def state(self, T: int) -> dict[str, Floats]:
        """What is known of the rates at T, as predictors.

        Parameters
        ----------
        T : int
            The time.
        """
        return {"r": self.forces(T, 1)[0]} if self.stochastic else {}


@dataclass(frozen=True, eq=False, repr=False)
class FlatRate(Interest):
    """One continuously compounded rate for ever."""

    rate: float

    @property
    def description(self) -> str:
        return f"constant, {100 * self.rate:.6g}% continuously compounded"

    def forces(self, T: int, years: int) -> Floats:
        return np.full((years, 1), self.rate)


@dataclass(frozen=True, eq=False, repr=False)
class CurveRates(Interest):
    """Today's yield curve, whose forward rates come true."""

    curve: YieldCurve

    @property
    def description(self) -> str:
        facts = described(self.curve)[1]
        made = (f"; {label}: {facts[label]}" for label in _EXTRAPOLATED if label in facts)
        return "deterministic, the forward rates of a yield curve" + "".join(made)

    def forces(self, T: int, years: int) -> Floats:
        return -np.diff(np.log(self.curve.discount(T + np.arange(years + 1.0))))[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class YearlyRates(Interest):
    """A rate for each year from time ``first``: a vector, or a matrix with a column per path."""

    table: Floats
    first: int

    @property
    def description(self) -> str:
        return f"{'stochastic' if self.stochastic else 'deterministic'}, given year by year"

    @property
    def paths(self) -> int | None:
        return self.table.shape[1] if self.table.ndim == 2 else None

    def take(self, paths: Paths) -> Interest:
        return replace(self, table=columns(self.table, paths)) if self.stochastic else self

    def forces(self, T: int, years: int) -> Floats:
        last = self.first + len(self.table) - 1
        if years and T < self.first:
            raise InputError(
                "the rate for time 0 is missing: the rows of r start at time 1; give it as r0", "r0"
            )
        if years and T + years - 1 > last:
            raise refusal(
                "r",
                f"has {last} rows, for times 1 to {last}, but the valuation reads rates up to "
                f"time {T + years - 1}; give {T + years - 1} rows",
            )
        return self.table.reshape(len(self.table), -1)[T - self.first :][:years]


def warn_if_percent(name: str, rate: Floats | float) -> None:
    """Warn of 3 written for 3%."""
    if np.size(rate) and abs(typical := float(np.mean(rate))) >= 1:
        warn(f"{spelled(name)} is {100 * typical:.6g}% a year; rates are fractions, so 3% is 0.03")
