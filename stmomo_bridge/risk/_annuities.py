"""A book of annuities, given by their ages and amounts, over one year."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Numbers
from .._base.errors import InputError, refusal
from .._base.results import Frozen
from .._base.wording import in_full
from ..contracts._annuity import Annuity, AnnuityOptions, Asked
from ..contracts._common_paths import read_inputs, warn_if_independent
from ..contracts._contract import Contract, Life, dates_of, rates_of
from ..contracts._curve_end import on_curve, warn_of_curve_end
from ..contracts._held import HeldContract
from ..contracts._payments import Payments
from ..contracts._time_zero import time_0_facts
from ..market._forwards import at_forward_rates
from ..market._interest import InterestLike, recorded
from ..scenarios._cells import Cells
from ..scenarios._closure import Closure
from ..scenarios._dated import known_today
from ..scenarios._exact_life import exact_ages
from ..scenarios._life_rates import LifeRates, shocked_sums
from ..scenarios._lives import life_under
from ..scenarios._scenarios import Scenarios
from ..scenarios._sources import Mortality
from ._book import Book, Stated, interest_in_words, shocked, warn_if_past_the_model

_Life = TypeVar("_Life", Life, LifeRates)


@dataclass(frozen=True, eq=False, repr=False)
class Pensions(Frozen, Contract):
    """Yearly pensions in arrears, in two parts: as they are, and what a shock to q adds."""

    amounts: Floats
    shock: float

    def _chances(self, life: Life) -> Floats:
        q = 1 - life.p
        return np.stack([life.p, np.where(q < 1, 1 - (1 - self.shock) * q, 0.0)])

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        return np.arange(1.0, max(life.years for life in rates) + 1)

    def cash_flows(self, *lives: Life) -> tuple[Floats, Floats]:
        paid = np.zeros((2, max(life.years for life in lives), lives[0].p.shape[1]))
        for life, amount in zip(lives, self.amounts):
            paid[:, : life.years] += amount * self._chances(life).cumprod(axis=1)
        paid[1] -= paid[0]
        return np.arange(1.0, paid.shape[1] + 1), paid

    def present_value(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        if discounts.shape[1] > 1:
            return super().present_value(lives, discounts)
        sums = [shocked_sums(*rates_of(life), discounts[:, 0], self.shock) for life in lives]
        parts = np.einsum("l,lpn->pn", self.amounts, sums)
        parts[1] -= parts[0]
        return parts


@dataclass(frozen=True, eq=False, repr=False)
class Annuities(Frozen, Contract):
    """So much of one annuity on each life, in the two parts of ``Pensions``.

    A life after those is the second life of them all.
    """

    amounts: Floats
    shock: float
    annuity: Annuity

    @property
    def years(self) -> int | None:  # type: ignore[override]
        return self.annuity.years

    def insured(self, lives: Sequence[_Life]) -> Iterator[tuple[float, list[_Life]]]:
        others: list[_Life] = list(lives[self.amounts.size :])
        return ((amount, [life] + others) for amount, life in zip(self.amounts, lives))

    def _both(self, lives: Sequence[Life]) -> tuple[Sequence[Life], Sequence[Life]]:
        return lives, [Life(shocked(rates, self.shock), m) for rates, m in map(rates_of, lives)]

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        return np.concatenate([dates_of(self.annuity, own) for _, own in self.insured(rates)])

    def cash_flows(self, *lives: Life) -> tuple[Floats, Floats]:
        flows = [
            (part, amount, *self.annuity.cash_flows(*own))
            for part, basis in enumerate(self._both(lives))
            for amount, own in self.insured(basis)
        ]
        dates = np.unique(np.concatenate([times for _, _, times, _ in flows]))
        paid = np.zeros((2, dates.size, rates_of(lives[0])[1].shape[1]))
        for part, amount, times, due in flows:
            np.add.at(paid[part], np.searchsorted(dates, times), amount * due)
        paid[1] -= paid[0]
        return dates, paid

    def total(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        """(n,): the value of the annuities on these lives' rates."""
        value = np.zeros(rates_of(lives[0])[1].shape[1])
        for amount, own in self.insured(lives):
            years = np.ceil(dates_of(self.annuity, [rates_of(life)[0] for life in own]).max())
            value += amount * self.annuity.present_value(own, discounts[: max(int(years), 1)])
        return value

    def present_value(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        value, lower = (self.total(basis, discounts) for basis in self._both(lives))
        return np.stack([value, lower - value])


@dataclass(frozen=True, eq=False, repr=False)
class OneYearOn(HeldContract, Book):  # type: ignore[misc]
    """Annuities that are held from time 0, as they are known at ``T`` and discounted to time 0."""

    contract: Pensions | Annuities

    @property
    def _needs_projection(self) -> bool:
        """After one year the indexes say all that is known, unless parameters were drawn."""
        return self.paths_per_draw is not None and not self.no_inner_paths_reason

    def bonds(self) -> Floats:
        return self.rates.discounts(0, self._years)

    def cells(self) -> list[tuple[Scenarios, Cells]]:
        return [(life.scenarios, life.cells) for life in self.lives]

    def worth_at(self, forces: Sequence[Floats], shock: float = 0.0) -> Floats:
        book = replace(self, contract=replace(self.contract, shock=shock))
        return book._value(forces, self.bonds()).sum(axis=0)


def _by_age(x: Numbers, amounts: Numbers) -> tuple[Floats, Floats, str]:
    """The different ages, what is paid at each, and the book in words."""
    ages, paid = np.array(exact_ages("x", x)), checks.finite("amounts", amounts)
    if paid.shape not in ((), ages.shape) or (paid < 0).any() or not paid.any():
        rule = f"must be one amount above 0, or one of 0 or more for each of the {ages.size} ages"
        raise refusal("amounts", f"{rule}; got {checks.shown(amounts)}")
    cohorts, which = np.unique(ages, return_inverse=True)
    totals = np.bincount(which, np.broadcast_to(paid, ages.shape)).astype(np.float64)
    aged = "-".join(f"{age:g}" for age in np.unique(cohorts[[0, -1]]))
    words = f"{in_full(totals.sum(), 6, commas=True)} a year to {ages.size:,} aged {aged}"
    return cohorts, totals, words


def annuities(
    mortality: Mortality,
    x: Numbers,
    amounts: Numbers,
    r: InterestLike,
    shock: float,
    options: AnnuityOptions,
) -> Stated:
    """The book that the arguments of ``longevity_capital`` describe."""
    (cohorts, totals, words), asked = _by_age(x, amounts), Asked.of(options)
    annuity, others = asked.contract, [asked.other] if asked.other else []
    inputs = read_inputs([mortality, *(each.mort_rates for each in others)], r, options)
    known, closure = {each: known_today(each) for each in inputs.tables}, Closure.of(options)
    first, *second = (known[each] for each in inputs.tables)
    warn_if_independent([first, *second])
    met = [(first, age) for age in cohorts] + list(zip(second, (each.x for each in others)))
    lives = tuple(life_under(closure, *each, 0, years=annuity.years) for each in met)
    plain = annuity.payments == Payments() and not others and not annuity.wang
    contract: Pensions | Annuities = Pensions(totals, shock)
    if not plain:
        contract = Annuities(totals, shock, annuity)
    book = OneYearOn(lives, inputs.rates, 1, contract)
    book = replace(book, rates=at_forward_rates(inputs.rates, book.years_discounted))
    if (deferred := annuity.payments.deferred) and not book.take(slice(0, 1)).worth().all():
        message = f"the table ends within the {deferred:g} years deferred; nothing is paid"
        raise InputError(message, "deferred")
    if not warn_of_curve_end(inputs.rates, book, "the best estimate"):
        warn_of_curve_end(inputs.rates, on_curve(book, 1), "the cost of the shock")
    warn_if_past_the_model(cohorts, totals, first)
    held = {"x": tuple(cohorts.tolist()), "amounts": tuple(totals.tolist())}
    settings: dict[str, object] = {**held, "r": recorded(book.rates), **closure.settings}
    facts = {"book": words}
    if not plain:
        settings, facts = settings | asked.settings, facts | asked.facts
    facts |= {"interest": interest_in_words(inputs.rates), **time_0_facts(first, inputs.rates)}
    source = max(first, *second, first, key=lambda table: table.stochastic).provenance
    return Stated(book, settings, facts, source, inputs.seed, book.table_end(annuity.years))
