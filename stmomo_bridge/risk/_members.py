"""A scheme's members over one year."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from .._base.arrays import Floats, blocks
from .._base.options import among, filled
from ..books._diagonals import PATHS_AT_ONCE
from ..books._held import HeldScheme
from ..books._members import Members
from ..books._pensions import Schedule, years_since
from ..books._scheme import SchemeInputs, checked_members
from ..books._scheme_changes import table_end
from ..books._scheme_claim import Sums
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._payments import Terms, payments
from ..market._forwards import at_forward_rates
from ..market._interest import InterestLike, recorded
from ..readers._member_options import MemberDefaults
from ..scenarios._cells import Cells
from ..scenarios._dated import known_today
from ..scenarios._scenarios import Scenarios
from ..scenarios._sources import Mortality
from ._book import Book, Stated, interest_in_words, lowered, warn_if_past_the_model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SchemeOneYearOn(HeldScheme, Book):  # type: ignore[misc]
    """A scheme that is held from time 0, with its sums on the ``shocked`` rates too."""

    shock: float
    shocked: Sums
    seen: int = 1
    money: int = 0
    since: int = 0

    def _total(self, force: Floats, shock: float) -> Floats:
        """(n,). Another shock than the book's is measured from the nearer of the two sums."""
        claim = replace(self, sums=self.shocked) if shock > self.shock / 2 else self
        return claim.present(claim.ratios(lowered(force, shock) if shock else force)).sum(axis=0)

    def _parts(self, force: Floats) -> Floats:
        value = self._total(force, 0.0)
        return np.stack([value, self._total(force, self.shock) - value])

    def payoff(self) -> Floats:
        parts = (self.diagonals.take(paths) for paths in blocks(self.nsim, PATHS_AT_ONCE))
        return np.hstack([self._parts(part.force()) for part in parts])

    def _of_rates(self, read: Floats, factors: Floats) -> Floats:
        force = self.diagonals.closed(read.reshape(len(read), -1))
        return self._parts(force).reshape(2, *read.shape[1:])

    def cells(self) -> list[tuple[Scenarios, Cells]]:
        return [(self.mortality[number], cells) for number, cells in self.diagonals.cells.items()]

    def worth_at(self, forces: Sequence[Floats], shock: float = 0.0) -> Floats:
        read = np.concatenate(forces) if forces else np.empty((0, self.nsim))
        return self._total(self.diagonals.closed(read), shock)


def scheme(
    mortality: Mortality | Mapping[str, Mortality],
    members: Members | pd.DataFrame,
    r: InterestLike,
    shock: float,
    options: Mapping[str, object],
) -> Stated:
    """The book that the arguments of ``longevity_capital`` describe."""
    terms = filled(Terms, {"frequency": 12, "timing": "advance", **options})
    paid, members = payments(**terms), checked_members(members, among(MemberDefaults, options))
    schedule = Schedule(0, paid.frequency, not paid.advance)
    read = SchemeInputs.of(members, mortality, r, schedule, options)
    read = read._replace(grid=replace(read.grid, tables=tuple(map(known_today, read.grid.tables))))
    rates = read.inputs.rates
    claim, pensions = read.claim(at_forward_rates(rates, schedule.years(read.terms)))
    sums, diagonals = claim.sums, claim.diagonals
    if sums.slots is None:  # A shock in a later year moves even certain rates.
        sums = replace(sums, slots=(slots := pensions.slots()), table=pensions.summed(slots)[0])
    table, due = replace(pensions, rates=lowered(pensions.rates, shock)).summed(sums.slots)
    shocked = replace(sums, usual=lowered(sums.usual, shock), table=table, paid=due)
    parts = sums, diagonals, claim.rates, schedule, claim.typical
    book = SchemeOneYearOn(*parts, shock=shock, shocked=shocked)
    facts = read.basis(claim) | ({"interest": interest_in_words(rates)} if rates.stochastic else {})
    asked = {"r": recorded(book.rates), "timing": terms["timing"], "frequency": paid.frequency}
    settings: dict[str, object] = {**asked, **read.grid.closure.settings}
    if not warn_of_curve_end(rates, claim.on_curve, "the best estimate"):
        lower = replace(claim, sums=shocked).on_curve
        warn_of_curve_end(rates, lambda c: lower(c) - claim.on_curve(c), "the cost of the shock")
    ages = years_since(members.birth_date, cast(datetime.date, book.mortality[0].provenance.date))
    warn_if_past_the_model(ages, members.count * members.pension, *book.mortality)
    ending = table_end(pensions, diagonals)
    return Stated(book, settings, facts, read.source, read.inputs.seed, ending)
