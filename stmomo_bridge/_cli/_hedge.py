"""The command that hedges longevity. ``_commands`` describes it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import stmomo_bridge as sb

from .._base import checks
from .._base.errors import InputError
from .._base.results import described
from .._report._hedge_sections import basis_risk_of, of_hedge, pricing
from ..contracts._instrument import title_of
from ..risk._hedge_result import agreed
from ..scenarios._closure import OLDEST
from ..scenarios._rebased import RebasedScenarios
from . import _basis_words, _book, _making, _mortality, _options, _parse, _scheme
from ._answers import Answer
from ._commands import Hedge
from ._groups import Keywords, Option, Texts
from ._sources import source, unusable
from ._wording import flag_of, spoken_as

_INSTRUMENTS = "swap", "q_forward", "s_forward"
_SAMPLE = {"q_forward": ["age=85,maturity=25"], "s_forward": ["age=75,maturity=15"]}
_TERMS: dict[str, Callable[[str], object]] = {
    "age": _parse.exact_ages,
    "year": _parse.whole,
    "maturity": _parse.whole,
    "sex": _parse.text,
    "fixed_rate": _parse.real,
    "wang": _parse.real,
    "notional": _parse.real,
}
_FIGURES = "effectiveness", "capital_removed", "capital_share_removed", "cost"
_REFERENCE = "reference"


class _Forward(NamedTuple):
    """``kind`` is the name of its option, and of the library's call."""

    kind: str
    x: int | list[int]
    sex: str | None
    terms: Keywords


def with_sample(texts: Texts) -> Texts:
    """As for ``capital``. Only the made-up scheme has instruments of its own."""
    if not texts.keys() & {*_INSTRUMENTS, "members", "age"}:
        texts = _SAMPLE | texts
    if "populations" in texts and "age" not in texts:
        texts = texts | {"sexes": texts["populations"]}
    return _book.with_sample(texts)


def _forward(kind: str, given: Mapping[str, str]) -> _Forward:
    given = {key.replace("-", "_"): text for key, text in given.items()}
    _making.require_known(flag := flag_of(kind), given, _TERMS)
    terms: Keywords = {
        key: Option("", _TERMS[key], name=f"{kind} {key}=").parsed(text)
        for key, text in given.items()
    }
    if "age" not in terms or ("year" in terms) == ("maturity" in terms):
        raise InputError(f"{flag} needs an age, and a year or a maturity, as in age=75,maturity=10")
    if len(x := terms.pop("age")) > 1 and kind == "s_forward":
        raise InputError(f"{flag} is on one age; repeat it for each cohort")
    sex = terms.pop("sex", None)
    sex = sex and checks.choice(f"{flag} sex=", sex, _options.SEXES)
    return _Forward(kind, x if len(x) > 1 else x[0], sex, terms)


def _reference(asked: Hedge, sex: str | None) -> "sb.MortalityData":
    """The deaths and exposures that a forward on this sex is written on."""
    given, mortality = asked.reference, asked.book.assumptions.mortality
    if given.reference_files:
        how = {k.replace("-", "_"): v for k, v in (given.reference_options or {}).items()}
        _making.require_known("--reference-options", how, [*_options.Layout.options()][1:])
        sheets = {"sheet": how["sheet"].split(",")} if "sheet" in how else {}
        data = _options.Data.filled({**how, **sheets, "files": given.reference_files})
    else:
        given.refuse("without --reference-files", "reference_options")
        data = mortality.data
    data = replace(data, series=given.reference_series)
    keys = {key: f"--reference-options {key}=" for key in _options.Layout.options()}
    try:
        with spoken_as(**keys | {"series": "--reference-series"}):
            found = _mortality.in_series(lambda own: source(own, mortality.window), data, sex)
    except InputError as error:
        raise InputError(f"for the reference population, {error}", error.argument) from None
    if not isinstance(found, sb.MortalityData):
        raise unusable(found, "the deaths and exposures of the reference population")
    return found


def _key(sex: str | None) -> str:
    return f"{_REFERENCE} {sex}" if sex else _REFERENCE


def _beside(asked: Hedge, forwards: list[_Forward]) -> _scheme.Beside:
    """The forwards' own populations, if they have any, and the years that they read."""
    given, found = asked.reference, {}
    if not forwards:
        given.refuse("without --q-forward or --s-forward; a swap is on the members themselves")
    if given.reference_files or given.reference_series:
        found = {
            _key(sex): _reference(asked, sex) for sex in dict.fromkeys(f.sex for f in forwards)
        }
    else:
        given.refuse("without --reference-files or --reference-series")

    def reach(_: int, origin: int) -> int:
        years = [f.terms.get("maturity", f.terms.get("year", origin) - origin) for f in forwards]
        years.append(0 if isinstance(asked.horizon, str) else asked.horizon)
        return max((each for each in years if each <= OLDEST), default=0)

    ways = "correlated", "common-factor"
    together = given.populations and checks.choice("--populations", given.populations, ways)
    return _scheme.Beside(found, reach, together)


def _unlevelled(rates: object) -> object:
    return rates.source if isinstance(rates, RebasedScenarios) else rates


def _population(book: _book.Book, forward: _Forward) -> object:
    """A forward is on a population's own rates, not on a table that takes their improvements."""
    every, flag = book.basis.ahead.rates, flag_of(forward.kind)
    if _key(forward.sex) in every:
        return every[_key(forward.sex)]
    if book.members is None:
        if forward.sex:
            raise InputError(f"{flag} sex= needs MEMBERS or --reference-files; choose the --series")
        return _unlevelled(book.mortality)
    own = {sex: _unlevelled(rates) for sex, rates in book.basis.rates.items()}
    if forward.sex is None and len({*map(id, own.values())}) > 1:
        raise InputError(
            f"men and women have their own rates; add sex=male or sex=female to {flag}"
        )
    if forward.sex and forward.sex not in own:
        raise InputError(f"{flag} is on {_basis_words.PEOPLE[forward.sex]}, but no member is one")
    return own[forward.sex or next(iter(own))]


def _instruments(
    asked: Hedge, book: _book.Book, forwards: list[_Forward], options: Keywords
) -> Iterator[tuple[str, "sb.HedgeInstrument"]]:
    r = book.basis.r
    if asked.swap is not None and book.members is not None:
        own = {name: each for name, each in options.items() if name != "individual_deaths"}
        with spoken_as(fee="--swap fee=", notional="--swap notional="):
            swap = sb.longevity_swap(book.members, book.mortality, r, **asked.swap, **own)
        yield title_of(swap), swap
    shared = {*_options.Closure.options(), "date", "seed", "nsim"}
    own = {name: each for name, each in options.items() if name in shared}
    for forward in forwards:
        flag, rates = flag_of(forward.kind), _population(book, forward)
        with spoken_as(**{key: f"{flag} {key}=" for key in _TERMS}, x=f"{flag} age="):
            made = getattr(sb, forward.kind)(rates, forward.x, r=r, **forward.terms, **own)
        whose = f", {_basis_words.PEOPLE[forward.sex]}" if forward.sex else ""
        yield title_of(made) + whose, made


def _notionals(asked: Hedge, forwards: list[_Forward]) -> str | None:
    """As ``hedge`` takes them. It refuses a line with no instrument."""
    terms: list[Mapping[str, object]] = [each.terms for each in forwards]
    if asked.swap is not None:
        _making.require_known("--swap", asked.swap, ("fee", "notional"))
        if asked.book.age is not None:
            raise InputError(
                "--swap covers MEMBERS; hedge an --age with --s-forward or --q-forward"
            )
        terms.append(asked.swap)
    if not terms:
        raise InputError(
            "name an instrument: --swap, --q-forward age=75,maturity=10 or "
            "--s-forward age=65,maturity=20"
        )
    if len(given := {"notional" in each for each in terms}) > 1:
        raise InputError("give every instrument its notional, or none to have the best ones found")
    return "given" if given.pop() else None


def _basis_risk(result: "sb.Hedge", book: _book.Book, forwards: list[_Forward]) -> str:
    """The library counts the other sex as another population. That is not a nation."""
    referred = book.basis.ahead.rates.keys() - book.basis.rates.keys()
    if not forwards:
        return "There is none, as a swap pays on the members' own lives."
    if result.shows_basis_risk and not referred:
        return (
            "The figures show none between the scheme and a nation, but only that between the "
            "sexes. A forward would remove less of a real scheme's risk."
        )
    return basis_risk_of(result.shows_basis_risk)


def _horizon(asked: Hedge, texts: Texts) -> int | str:
    """A refit looks one year ahead, and is judged with no regression and no single deaths."""
    if not asked.refit:
        asked.refuse("without --refit", "n_refits")
        return asked.horizon
    if "horizon" in texts and asked.horizon != 1:
        raise InputError("--refit looks one year ahead; leave out --horizon, or add --no-refit")
    asked.refuse("with --refit", "individual_deaths")
    asked.book.assumptions.regression.refuse("with --refit")
    return 1


def _liability(
    asked: Hedge, book: _book.Book, options: Keywords
) -> tuple["sb.Distribution | sb.LongevityCapital", float, "sb.Distribution"]:
    """What is hedged, its value today, and a valuation that states its basis."""
    r = book.basis.r
    if asked.refit:
        capital = _book.capital_of(book, asked.given("refit", "n_refits", "p"))
        return capital, capital.best_estimate, capital.value
    if book.members is not None:
        scheme = sb.value_scheme(book.members, book.mortality, r, **options)
        return scheme, scheme.mean(), scheme
    values = [sb.calculate_annuity(book.first_life, 0, x, r, **options) for x in book.ages]
    first, *rest = (each * amount for each, amount in zip(values, book.amounts))
    return (total := sum(rest, first)), total.mean(), values[0]


def _answer(result: "sb.Hedge", liability: float, currency: str, basis_risk: str) -> Answer:
    figures = {name: getattr(result, name) for name in _FIGURES}
    figures |= {"standard_error": result.standard_error(), "liability": liability}
    figures |= {"horizon": result.T, "p": result.p, "shows_basis_risk": result.shows_basis_risk}
    figures |= {"basis_risk": basis_risk, "table": result.to_frame()}
    figures |= {"positions": result.positions(), "pricing": pricing(agreed(result))}
    brief = of_hedge(result, currency, basis_risk)
    reported = {"result": result, "brief": brief}
    return Answer(result, figures, result.plot, reported=reported)


def hedge(asked: Hedge, texts: Texts) -> Answer:
    """``texts`` are the options as typed."""
    forwards = [_forward(k, each) for k in _INSTRUMENTS[1:] for each in getattr(asked, k) or ()]
    notionals, beside = _notionals(asked, forwards), _beside(asked, forwards)
    horizon = _horizon(asked, texts)
    if asked.book.age is not None:
        asked.refuse("without MEMBERS", "individual_deaths")
    book, currency = _book.book_of(asked.book, texts, beside), asked.book.currency or ""
    options = dict(book.basis.options)
    how = {name: options.pop(name) for name in _options.Regression.options() if name in options}
    instruments: dict[str, sb.HedgeInstrument] = {}
    for number, (name, made) in enumerate(_instruments(asked, book, forwards, options), start=1):
        instruments[f"{name} ({number})" if name in instruments else name] = made
    liability, worth, valued = _liability(asked, book, options)
    how |= {"T": horizon, "notionals": notionals, "p": asked.p}
    with spoken_as(liability="the liability", instruments="the instruments"):
        result = sb.hedge(liability, instruments, **how)
    basis = _book.words_of(book, valued, worth, currency)
    if names := dict.fromkeys(map(_basis_words.population, beside.found.values())):
        basis["forwards on"] = "; ".join(names)
    facts = described(result)[1]
    basis |= {label: str(facts[label]) for label in ("horizon", "refits") if label in facts}
    answer = _answer(result, worth, currency, _basis_risk(result, book, forwards))
    return _book.answer_of(asked.book, book, answer, basis)
