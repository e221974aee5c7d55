"""A liability and its hedges, brought to one horizon and to the money of one time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

from .._base.errors import InputError, refusal, warn
from .._base.results import record
from .._base.spelling import spelled
from ..books._held import HeldScheme
from ..books._scheme_claim import SchemeClaim
from ..books._scheme_result import SchemeValue, risks_of, scheme_behind
from ..books._swap import SwapValue, luck_of, sharing_deaths
from ..contracts._contract import ContractClaim
from ..contracts._held import Footing, HeldContract, mirrored_by_default
from ..contracts._instrument import HedgeInstrument, brought_to, footing_of, title_of
from ..lsmc._access import claim_of, plus_known, relabelled, with_cash_flows
from ..lsmc._arithmetic import is_leaf, leaves, multiples
from ..lsmc._claim import Claim
from ..lsmc._distribution import Distribution
from ..lsmc._errors import varies
from ..lsmc._estimate import estimate_parts
from ..market._forwards import at_forward_rates
from ._book import Book
from ._news import Revaluation
from ._refitted import Refitted, beside

_Term = TypeVar("_Term", bound=Distribution)


class Part(NamedTuple):
    """One valuation within a liability. ``T`` is None for a run-off."""

    value: Distribution
    claim: Claim
    T: int | None
    money: int
    scheme: SchemeValue | None = None

    @classmethod
    def of(cls, value: Distribution) -> "Part | None":
        """None for a constant, and for values of which nothing more is known."""
        scheme = scheme_behind(value)
        claim = claim_of(scheme or value)
        if claim is None or claim.date is None or claim.flows_from is None:
            return None
        if not (claim.stochastic or (scheme and risks_of(scheme)[2]) or varies(value)):
            return None
        if isinstance(value, HedgeInstrument):
            return cls(value, claim, *footing_of(value)[:2])
        ran_off = getattr(claim, "realised", False) or (scheme and scheme is not value)
        return cls(value, claim, None if ran_off else claim.date, claim.flows_from, scheme)

    def on(self, footing: Footing, options: Mapping[str, object]) -> Distribution:
        if self.T == footing.T:
            return self.value
        if isinstance(self.value, HedgeInstrument):
            return brought_to(footing, self.value, options)
        if isinstance(self.claim, (HeldContract, HeldScheme)) and not isinstance(self.claim, Book):
            raise refusal("T", "cannot move what hedge has valued; give it the first liability")
        if isinstance(self.claim, SchemeClaim):
            claim: Claim = HeldScheme.of(self.claim).on(footing)
        elif isinstance(self.claim, ContractClaim) and self.claim.lives[0].T == self.money:
            claim = HeldContract.of(self.claim).on(footing)
        else:
            raise refusal("liability", f"holds {self.value.name!r}, which {_stuck(footing)}")
        names = [f"{self.value.name}, {footing}"] * (2 if _has_shock(self.claim) else 1)
        value = estimate_parts(
            claim,
            names=names,
            settings={"T": "run-off" if footing.T is None else footing.T},
            source=record({}, source=self.value.provenance),
            **mirrored_by_default(claim, options),
        )[0]
        value = with_cash_flows(value, claim)
        luck = luck_of(self.scheme, footing) if self.scheme else None
        return value if luck is None else plus_known(value, luck)


def _has_shock(claim: Claim) -> bool:
    return isinstance(claim, Book) and isinstance(claim, ContractClaim)


def _stuck(footing: Footing) -> str:
    wanted = "has no run-off" if footing.T is None else f"cannot be moved to time {footing.T}"
    return f"{wanted}; value it at a horizon, such as {spelled('T', 1)}, and hedge it there"


def _is_whole(value: Distribution) -> bool:
    return is_leaf(value) or isinstance(value, (SchemeValue, HedgeInstrument))


def _within(term: Distribution) -> list[Distribution]:
    return [term] if _is_whole(term) else leaves(term)


def parts_of(liability: Distribution) -> list[Part]:
    """The valuations that a liability is made of, as far as they carry any risk."""
    values = (each for term in multiples(liability) for each in _within(term))
    return [part for part in map(Part.of, values) if part]


def deals_in(name: str, value: object) -> dict[HedgeInstrument, float]:
    """An instrument, or a sum of multiples of some, as those multiples."""
    terms = multiples(value) if isinstance(value, Distribution) else {}
    if not terms or not all(isinstance(each, HedgeInstrument) for each in terms):
        got = repr(value.name) if isinstance(value, Distribution) else type(value).__name__
        made = "longevity_swap, q_forward or s_forward, or be sums and multiples of such"
        raise refusal("instruments", f"must come from {made}; {name} is {got}")
    return cast(dict[HedgeInstrument, float], terms)


def _in_words(times: set[int | None]) -> str:
    return " and ".join(sorted("the run-off" if T is None else f"time {T}" for T in times))


def common_footing(
    parts: Sequence[Part], deals: Sequence[HedgeInstrument], asked: Sequence[int | None]
) -> Footing:
    """The horizon is the one ``asked`` for, if any; else the one after time 0 that the liability
    or, failing that, the instruments stand at; else the run-off. The money is the liability's."""
    if len(dates := {part.money for part in parts}) > 1:
        raise refusal(
            "liability",
            f"adds up values in the money of {_in_words({*dates})}; value each part at the same T",
        )
    if not parts and not asked:
        raise refusal(
            "liability",
            "holds no valuation of payments, so its horizon is unknown; give a valuation as it was "
            f"made, or say with {spelled('T')} when these values are known",
        )
    money = dates.pop() if dates else 0
    own, theirs = {part.T for part in parts} - {0}, {footing_of(each).T for each in deals} - {0}
    if len(times := set(asked) or own or theirs or {None}) > 1:
        whose = "the liability's parts" if own else "the instruments"
        cure = f"choose one with {spelled('T', 1)} or {spelled('T', 'run-off')}"
        raise InputError(f"{whose} stand at {_in_words(times)}; {cure}", "T")
    if (T := times.pop()) == 0:
        raise refusal("T", "is 0, when nothing is uncertain yet; give 1 or more, or 'run-off'")
    if T is not None and T < money:
        cure = "value the liability at time 0 or at that T"
        raise refusal("T", f"is {T}, but the liability's payments start at time {money}; {cure}")
    return Footing(T, money, money)


def liability_on(
    footing: Footing, liability: Distribution, options: Mapping[str, object]
) -> Distribution:
    """The liability at a horizon. Only a sum of multiples of valuations can be moved to one."""
    parts = parts_of(liability)
    if not parts:
        warn(f"nothing is known of the liability's values, so they are taken to be {footing}")
    if all(part.T == footing.T for part in parts):
        return liability
    factors, moved = multiples(liability), {}
    for term in factors:
        part = Part.of(term) if _is_whole(term) else None
        if part is None and (varies(term) or parts_of(term)):
            raise refusal("liability", f"holds {term.name!r}, which {_stuck(footing)}")
        moved[term] = part.on(footing, options) if part else term
    return _total(factors, moved)


def _at_forward_rates(deal: HedgeInstrument) -> HedgeInstrument:
    claim = cast(HeldContract | HeldScheme, claim_of(deal))
    if not claim.rates.stochastic:
        return deal
    years = claim.sums.term if isinstance(claim, HeldScheme) else claim.years_discounted
    return with_cash_flows(deal, replace(claim, rates=at_forward_rates(claim.rates, years)))


def _against(parts: Sequence[Part], deal: HedgeInstrument) -> HedgeInstrument:
    """Capital holds random interest at its forward rates, and so must what hedges it."""
    longevity_alone = parts and all(isinstance(part.claim, Book) for part in parts)
    return _at_forward_rates(deal) if longevity_alone else deal


def after_a_refit(
    value: Refitted, part: Part, deals: Mapping[str, Mapping[HedgeInstrument, float]], p: float
) -> tuple[Distribution, dict[str, Distribution]]:
    """A refitted capital's value and those of its instruments, after the same refits."""
    every = list(dict.fromkeys(each for terms in deals.values() for each in terms))
    claims = (cast(HeldContract | HeldScheme, claim_of(_against([part], each))) for each in every)
    revaluation = Revaluation(cast(Book, part.claim), [each.on(Footing(1)) for each in claims])
    unhedged, *values = beside(value, revaluation, p)
    found = {
        deal: relabelled(own, f"{title_of(deal)}: value after a refit", deal.provenance)
        for deal, own in zip(every, values)
    }
    return unhedged, {name: _total(terms, found) for name, terms in deals.items()}


def _total(factors: Mapping[_Term, float], values: Mapping[_Term, Distribution]) -> Distribution:
    first, *rest = (values[term] if by == 1 else by * values[term] for term, by in factors.items())
    return sum(rest, first)


def instrument_on(
    footing: Footing,
    name: str,
    deals: Mapping[HedgeInstrument, float],
    parts: Sequence[Part],
    options: Mapping[str, object],
) -> Distribution:
    """An instrument at a horizon. A swap pays on the very deaths that the liability has."""
    drawn = [part.scheme for part in parts if part.scheme and risks_of(part.scheme)[2]]
    moved = {}
    for given in deals:
        deal = _against(parts, given)
        if isinstance(deal, SwapValue):
            deal, strangers = sharing_deaths(deal, drawn)
            if strangers:
                warn(
                    f"{name}: {strangers:,} of its rows are not among the scheme's members on the "
                    "same terms and mortality, so it does not hedge the chance of their single "
                    "deaths; give both calls the same members and options"
                )
        moved[given] = brought_to(footing, deal, options, anew=deal is not given)
    return _total(deals, moved)
