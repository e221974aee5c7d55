"""A book seen from later years: what it pays in each, and its value on any death rates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from ..contracts._annuity import Annuity
from ..contracts._contract import Life, factors_at
from ..lsmc._claim import Claim
from ..scenarios._cells import Cells
from ..scenarios._life_rates import LifeRates
from ..scenarios._scenarios import Scenarios
from ._annuities import Annuities, OneYearOn
from ._book import lowered, shocked
from ._members import SchemeOneYearOn


class Source(NamedTuple):
    """Some cells of a table, and the time of the table that is known at a later valuation."""

    table: Scenarios
    cells: Cells
    seen: int


Valuer = Callable[[Ints, Floats], Floats]
"""(n,): all the payments, from the rows of m that have changed since it was last called, and from
those of the first years (years, n), which are known."""


class Payer(ABC):
    """Each ``read`` is m at the cells of each of the ``sources``, with a column for each path.

    Values are discounted to time 0.
    """

    @abstractmethod
    def sources(self, t: int) -> list[Source]:
        """What is read, as it is seen from time t."""

    @abstractmethod
    def discounts(self) -> Floats:
        """(years,): the discount factor at the end of each year in which anything is paid."""

    @abstractmethod
    def valuer(self, rates: Floats) -> Valuer:
        """What values the book on a table of m, with each source's rows in turn, as it changes."""

    @abstractmethod
    def by_year(self, read: Sequence[Floats]) -> Floats:
        """(years, n): each year's payments."""

    @abstractmethod
    def gains(self, read: Sequence[Floats]) -> Floats:
        """(years, n): what the value gains if the shock comes at the start of each year."""

    def own(self) -> list[Floats]:
        """The rates along the paths."""
        return [table.force(cells) for table, cells, _ in self.sources(0)]


@dataclass(frozen=True)
class _AnnuityPayer(Payer):
    book: OneYearOn

    def sources(self, t: int) -> list[Source]:
        return [Source(life.scenarios, life.cells, life.seen_at(t)) for life in self.book.lives]

    def discounts(self) -> Floats:
        return self.book.bonds()[:, 0]

    @property
    def _contract(self) -> Annuities:
        own = self.book.contract
        return own if isinstance(own, Annuities) else Annuities(own.amounts, own.shock, Annuity())

    def _value(self, rates: Sequence[LifeRates], read: Sequence[Floats]) -> Floats:
        return self._contract.total(list(map(Life, rates, read)), self.book.bonds())

    def valuer(self, rates: Floats) -> Valuer:
        lives = self.book.lives
        read = np.split(rates, np.cumsum([life.cells.ages.size for life in lives[:-1]], dtype=int))
        return lambda changed, paid: self._value(lives, read)

    def by_year(self, read: Sequence[Floats]) -> Floats:
        contract, bonds = self._contract, self.book.bonds()
        table = np.zeros((len(bonds), read[0].shape[1]))
        for amount, lives in contract.insured(list(map(Life, self.book.lives, read))):
            times, due = contract.annuity.cash_flows(*lives)
            year = np.floor(times) if contract.annuity.payments.advance else np.ceil(times) - 1
            falls = np.arange(len(bonds))[:, None] == year.clip(0, len(bonds) - 1)
            table += (amount * falls * factors_at(times, bonds).T) @ due
        return table

    def gains(self, read: Sequence[Floats]) -> Floats:
        shock, lives = self.book.contract.shock, self.book.lives
        starts = range(self.book.years_discounted)
        values = [self._value([shocked(life, shock, t) for life in lives], read) for t in starts]
        return np.array(values) - self._value(lives, read)


@dataclass(frozen=True)
class _SchemePayer(Payer):
    book: SchemeOneYearOn

    def sources(self, t: int) -> list[Source]:
        return [Source(table, cells, table.known_at(t)) for table, cells in self.book.cells()]

    def discounts(self) -> Floats:
        return np.exp(self.book.sums.logs[-1])

    def _force(self, read: Sequence[Floats]) -> Floats:
        return self.book.diagonals.closed(np.concatenate([np.empty((0, self.book.nsim)), *read]))

    def valuer(self, rates: Floats) -> Valuer:
        book, diagonals = self.book, self.book.diagonals
        ratios = book.ratios(force := diagonals.closed(rates))
        owners = np.repeat(np.arange(len(diagonals.lives)), np.diff(diagonals.starts))

        def value(changed: Ints, paid: Floats) -> Floats:
            diagonals.close(chosen := np.unique(owners[changed]), rates, force)
            for run in np.split(chosen, np.flatnonzero(np.diff(chosen) > 1) + 1):
                if run.size:
                    book.write_ratios(diagonals.edges[run[0] : run[-1] + 2], force, ratios)
            return paid.sum(axis=0) + self._yearly(ratios, len(paid)).sum(axis=0)

        return value

    def by_year(self, read: Sequence[Floats]) -> Floats:
        return self._yearly(self.book.ratios(self._force(read)))

    def _yearly(self, ratios: Floats, since: int = 0) -> Floats:
        return self.book.present(ratios, since).reshape(2, -1, ratios.shape[1]).sum(axis=0)

    def gains(self, read: Sequence[Floats]) -> Floats:
        """Each diagonal's survival is its own up to the shock, and goes on as the shocked one's."""
        book, force, edges = self.book, self._force(read), self.book.sums.edges
        own, lower = book.ratios(force), book.ratios(lowered(force, book.shock))
        starts = np.repeat(edges[:-1], np.diff(edges))
        times, usual, gains = np.arange(1, edges[-1] + 1) - starts, self._yearly(own), []
        for t in range(len(usual)):
            later = np.flatnonzero(times > t)
            ratios, then = own.copy(), (starts[later] + t) * (t > 0)
            ratios[later + 1] = lower[later + 1] * (own[then] / lower[then])
            gains.append((self._yearly(ratios, t) - usual)[t:].sum(axis=0))
        return np.array(gains)


def payer(book: Claim) -> Payer:
    """Either kind of book, in the one form that a run-off reads."""
    if isinstance(book, SchemeOneYearOn):
        return _SchemePayer(book)
    assert isinstance(book, OneYearOn)
    return _AnnuityPayer(book)
