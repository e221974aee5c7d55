"""What capital is set for: a book that can be valued again on other rates, or under a shock."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .._base.arrays import Floats, Paths
from .._base.errors import ClosureWarning, warn
from .._base.results import Provenance, recast
from .._base.streams import Seed
from ..lsmc._claim import Claim
from ..market._interest import Interest
from ..scenarios._cells import Cells
from ..scenarios._exact_life import ExactLife
from ..scenarios._life_rates import LifeRates
from ..scenarios._scenarios import Scenarios
from ..scenarios._table_end import Effect

_MANY_PAST = 0.2
"""As a share of the yearly pensions. The very old have a far smaller share of the value."""


class Book(Claim):
    """Payments from time 0, as they are known in a year and discounted to time 0 at fixed rates.

    The payoff has two parts: the value, and what it gains when every q falls by a shock.
    """

    rates: Interest

    @abstractmethod
    def take(self, paths: Paths) -> Self:
        """The book in some of the scenarios."""

    @abstractmethod
    def with_mortality(self, tables: Sequence[Scenarios]) -> Self:
        """The book on other scenarios, one in place of each of ``mortality``."""

    @abstractmethod
    def cells(self) -> list[tuple[Scenarios, Cells]]:
        """What is read, and from where."""

    @abstractmethod
    def worth_at(self, forces: Sequence[Floats], shock: float = 0.0) -> Floats:
        """(n,): the value on m (cells, n) at each of ``cells``, with every q lower by a share."""

    def worth(self, shock: float = 0.0) -> Floats:
        """(n,): the same along each path."""
        return self.worth_at([table.force(cells) for table, cells in self.cells()], shock)


class Stated(NamedTuple):
    """A book, with what to record and to print of it, and what the table's end does to it."""

    book: Book
    settings: Mapping[str, object]
    facts: Mapping[str, str]
    source: Provenance
    seed: Seed
    table_end: Effect | None


def lowered(force: Floats, shock: float) -> Floats:
    """The m at which each q below 1 is lower by the share ``shock``."""
    table = np.negative(force)
    certain = np.expm1(table, out=table) == -1
    table *= 1 - shock
    with np.errstate(divide="ignore"):
        np.negative(np.log1p(table, out=table), out=table)
    np.copyto(table, force, where=certain)
    return table


def _lowered_from(year: int, force: Floats, shock: float) -> Floats:
    later = lowered(force[year:], shock)
    return np.concatenate([force[:year], later]) if year else later


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Shocked(LifeRates):
    shock: float
    since: int

    def closed(self, force: Floats) -> Floats:
        return _lowered_from(self.since, super().closed(force), self.shock)

    def _for_kernel(self, force: Floats) -> tuple[Floats, int]:
        return np.ascontiguousarray(self.closed(force)), 0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _ShockedExactly(ExactLife):
    shock: float
    since: int

    def _parts(self, force: Floats) -> list[tuple[float, Floats]]:
        parts = super()._parts(force)
        return [(length, _lowered_from(self.since, m, self.shock)) for length, m in parts]


def shocked(life: LifeRates, shock: float, since: int = 0) -> LifeRates:
    """The life with every q from a time on ``lowered``, those that the closure gives included."""
    kind = _ShockedExactly if isinstance(life, ExactLife) else _Shocked
    return recast(kind, life, type(life), shock=shock, since=since)


def warn_if_past_the_model(ages: Floats, pensions: Floats, *tables: Scenarios) -> None:
    """The closure extends the rate that a life met at the last age, which is known by now."""
    last = max((each.ages[-1] for each in tables if each.stochastic), default=np.inf)
    if (past := pensions[ages >= last + 1].sum()) > _MANY_PAST * pensions.sum():
        warn(
            f"{past / pensions.sum():.0%} of the pensions go to lives older than {last}, the last "
            "simulated age; the closure gives their rates, with no risk, so the model's capital "
            "for them is nil; fit the model to higher ages",
            ClosureWarning,
        )


def interest_in_words(rates: Interest) -> str:
    return rates.description + ", held at its forward rates" * rates.stochastic
