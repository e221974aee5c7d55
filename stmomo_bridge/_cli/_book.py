"""What ``capital`` and ``hedge`` share: members or annuities, their basis, and the output."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

import stmomo_bridge as sb

from .._base.dates import valuation_date
from .._base.errors import InputError
from .._base.results import described
from .._report import _scheme_tables
from .._report._money import Money
from .._report._sections import TECHNICAL
from ..scenarios._sources import Mortality
from . import _basis_words, _inputs, _mortality, _options, _scheme, _values
from ._answers import Answer, Workbook
from ._commands import Scheme
from ._groups import Keywords, Texts
from ._scheme import Beside
from ._wording import spoken_as


class Book(NamedTuple):
    """Members, or else annuities, with the arguments that value them."""

    members: "sb.Members | None"
    ages: Sequence[float]
    amounts: Sequence[float]
    basis: _scheme.SchemeBasis

    @property
    def first_life(self) -> Mortality:
        """The mortality of annuitants."""
        return self.basis.rates["first"]

    @property
    def mortality(self) -> Mortality | Mapping[str, Mortality]:
        """By sex for members, and the first life's for annuities."""
        return self.first_life if self.members is None else self.basis.rates


def with_sample(texts: Texts) -> Texts:
    """As for a scheme. Annuities have the defaults of ``annuity``."""
    if "age" in texts and "members" in texts:
        raise InputError(
            "give MEMBERS or --age, not both; deaths and exposures each go after --files"
        )
    return texts if "age" in texts else _scheme.with_sample(texts)


def _of_members(asked: _options.Book, texts: Texts, beside: Beside) -> Book:
    asked.refuse("without --age, as members have their own terms", *_options.FOR_ANNUITIES)
    scheme = Scheme.filled({name: text for name, text in texts.items() if name != "horizon"})
    members = _scheme.members_of(scheme, valuation_date(texts["date"]))
    basis = _scheme.basis_of(scheme, texts, members, beside)
    if "seed" in basis.options:  # Each call must draw the same interest.
        basis.options["seed"] = basis.ahead.stream.seed
    return Book(members, (), (), basis)


def _of_annuities(asked: _options.Book, texts: Texts, beside: Beside, ages: list[float]) -> Book:
    asked.refuse("without MEMBERS", *_options.FOR_MEMBERS)
    given, second = asked.assumptions, _options.Second.filled(texts)
    given.interest.refuse("here, as interest takes exact steps", "scheme")
    amounts = asked.amounts or [1.0]
    if len(amounts) not in (1, len(ages)) or min(amounts) < 0 or not any(amounts):
        raise InputError(
            f"--amounts must be one pension above 0, or one for each of the {len(ages)} ages"
        )
    if second.second_age is None:
        second.refuse("without --second-age")
    youngest = min(*ages, ages[0] if second.second_age is None else second.second_age)
    own = _values.reach_of(given, asked.payments, youngest, 0)[0]

    def reach(last: int, origin: int) -> int:
        return max(own(last, origin), beside.reach(last, origin))

    if second.has_own_mortality:
        lives = _mortality.read_couple(given.mortality, reach, second).values()
    else:
        lives = {"": _mortality.read(given.mortality, reach)}.values()
    found = _mortality.Couple(zip(("first", "second"), lives), **beside.found)
    found.kind, found.correlated = _scheme.TOGETHER[beside.together or "correlated"]
    ahead, r = _inputs.assumed(given, reach, None, found=found)
    rates = {name: each for name, each in ahead.rates.items() if name not in beside.found}
    options = asked.payments.given() | given.method
    if second.second_age is not None:
        other = sb.SecondLife(second.second_age, **second.given("reversion"))
        options["second_life"] = replace(other, mort_rates=rates.get("second"))
    words = {"mortality": ahead.description}
    if isinstance(ahead.fit, sb.Ensemble):
        words["projection"] = f"a blend of {', '.join(ahead.fit.fits)}"
    words |= _basis_words.interest(given.interest, r)
    basis = _scheme.SchemeBasis(
        ahead, rates, r, options, words | _basis_words.closure(given.closure)
    )
    return Book(None, ages, amounts * (len(ages) // len(amounts)), basis)


def book_of(asked: _options.Book, texts: Texts, beside: Beside = Beside()) -> Book:
    """The members, or the annuities of ``--age``. The order of the basis is the library's own."""
    if asked.age is None:
        book = _of_members(asked, texts, beside)
    else:
        book = _of_annuities(asked, texts, beside, asked.age)
    if "order" not in asked.typed:
        del book.basis.options["order"]
    return book


def capital_of(book: Book, asked: Keywords) -> "sb.LongevityCapital":
    """The book's one-year capital."""
    options = book.basis.options | asked
    options.pop("nsim", None)  # Random interest is held at its forward rates.
    if book.members is None:
        options |= {"x": book.ages, "amounts": book.amounts}
    with spoken_as(mort_rates="the mortality"):
        return sb.longevity_capital(book.mortality, r=book.basis.r, members=book.members, **options)


def words_of(book: Book, valued: "sb.Distribution", whole: float, currency: str) -> dict[str, str]:
    """The basis of a result that is worth about the ``whole``, as a client reads it."""
    facts = described(valued)[1]
    own = book.basis.worded({k: v for k, v in facts.items() if k not in TECHNICAL})
    money = Money.beside(whole, currency)
    if book.members is not None:
        return _scheme_tables.basis_of(book.members, own, valued, money)
    ages = "-".join(dict.fromkeys(f"{x:g}" for x in (min(book.ages), max(book.ages))))
    own = {
        "book": f"{money(sum(book.amounts))} a year in all, at age{'s' * ('-' in ages)} {ages}"
    } | {label: words for label, words in own.items() if label != "book"}
    if second := book.basis.options.get("second_life"):
        own["book"] = f"{own['book']}, with a second life aged {second.x:g}"
    return {label: str(words) for label, words in own.items()}


def answer_of(asked: _options.Book, book: Book, answer: Answer, basis: dict[str, str]) -> Answer:
    """A result's answer, with its ``basis`` in every form of output."""
    ahead, result = book.basis.ahead, answer.result
    made_up = book.members is not None and asked.members is None
    notes, title = [_scheme_tables.MADE_UP] * made_up, described(result)[0]
    seed = {} if (drawn := result.provenance.seed) is None else {"seed": str(drawn)}
    figures = {k: v for k, v in answer.figures.items() if not isinstance(v, pd.DataFrame)}
    rows: list[Sequence[object]] = [[title], *([note] for note in notes)]
    rows += [[k.replace("_", " "), v] for k, v in figures.items() if isinstance(v, float)]
    rows += [*answer.reported["brief"].lines]
    rows += [*({**asked.given("currency"), **basis, **seed}).items()]
    sheets = {k.replace("_", " "): v for k, v in answer.figures.items() if k not in figures}
    brief = answer.reported["brief"]._replace(basis=basis)
    reported = {**answer.reported, "brief": brief, "fit": ahead.reported_fit, "notes": notes}
    return replace(
        answer,
        figures={**answer.figures, "made_up": made_up, "basis": basis},
        reported=reported | asked.given(title="heading"),
        text=lambda: brief._replace(basis=basis | seed).text(title, notes),
        workbook=lambda: Workbook("basis", rows, sheets),
    ).on(*ahead.tables)
