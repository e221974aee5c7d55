"""The indemnity swap on a scheme's members, and the deaths that it shares with the scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.errors import held_back, refusal
from .._base.options import among, with_options
from .._base.parallel import Running, resources, spread
from .._base.results import Facts, keeps_warnings
from .._base.wording import in_full
from ..contracts._held import Footing, checked_horizon, growth
from ..contracts._instrument import Deal, HedgeInstrument, checked_notional, valued_on
from ..market._interest import InterestLike
from ..scenarios._sources import Mortality
from ._diagonals import PATHS_AT_ONCE
from ._held import HeldScheme
from ._members import Members
from ._pensions import INSTALMENT, MEMBER, Pensions
from ._scheme import _claim, _Options, value_scheme
from ._scheme_claim import SchemeClaim
from ._scheme_result import SchemeValue


class Covered(NamedTuple):
    """Some ``rows`` of a scheme whose deaths are drawn one by one."""

    scheme: SchemeValue
    rows: np.ndarray | slice = slice(None)

    def _from(self, T: int, like: SchemeClaim) -> tuple[SchemeClaim, Pensions]:
        """The payments from T. The other rows stay, with no pension, so that all die as before."""
        whole = self.scheme._pensions().terms
        terms, grid = whole.copy(), self.scheme._scheme.diagonals.grid
        terms[:, INSTALMENT] = 0.0
        terms[self.rows] = whole[self.rows]
        return _claim(self.scheme.members, terms, grid, like.rates, replace(like.schedule, T=T))

    def luck(self, footing: Footing, like: SchemeClaim) -> Floats:
        """(n,): the value of what is paid to these lives, less that if deaths were just as many as
        each scenario's rates give. The interest and the instalments are those of ``like``."""
        (T, money, since), deaths, members = footing, self.scheme._deaths, self.scheme.members
        assert deaths is not None
        luck, years = np.zeros(deaths.nsim), self.scheme._scheme.sums.paid.size
        T = years if T is None else min(T, years)
        with held_back():
            if since < T:
                claim, pensions = self._from(since, like)
                paid = deaths.run_off(claim, pensions, members)
                if T == years:
                    luck += paid[-1] - _realised(claim)
                else:
                    luck += _paid_by(T, claim, paid[:-1])
            if 0 < T < years:
                claim, pensions = self._from(T, like)
                modelled = claim.diagonals.stochastic and not claim.no_inner_paths_reason
                usual = claim._in_parts(_projected if modelled else SchemeClaim.to_survivors)
                luck += (
                    (deaths.luck(claim, pensions, members) - 1)
                    * usual
                    / growth(like.rates, since, T)
                )
        return luck * growth(like.rates, since, money)


def _projected(claim: SchemeClaim) -> Floats:
    held = HeldScheme.of(claim)
    return claim._on_own_path() if held.settled else claim._projected()


def _realised(claim: SchemeClaim) -> Floats:
    """(n,): the value of the payments along each scenario."""
    return replace(HeldScheme.of(claim), realised=True).payoff()[0]


def _paid_by(T: int, claim: SchemeClaim, payments: Floats) -> Floats:
    """(n,): the value of some ``payments`` (years, n) before T, less that of the claim's own."""
    usual, worth = claim.sums.paid[:T], claim.sums.worth.reshape(2, -1).sum(axis=0)[:T]
    prices = np.divide(worth, usual, out=np.zeros(T), where=usual > 0)[:, None]
    own = claim._in_parts(lambda part: part.sums.payments(part.present(part.ratios()))[:T])
    factors = claim.factors(realised=True).reshape(2, claim.sums.paid.size, -1).mean(axis=0)
    return ((payments[:T] - own) * prices * factors[:T]).sum(axis=0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SwapValue(HedgeInstrument):
    """A longevity swap: its value to the scheme at time ``T``, in each scenario.

    Attributes
    ----------
    name : str
        Its title.
    values : ndarray
        The value in each scenario.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share a draw of the mortality model's parameters.
    scheme : SchemeValue
        The liability at time 0 for the members whom it covers.
    """

    scheme: SchemeValue
    _lives: tuple[tuple[SchemeValue, np.ndarray], ...] = ()
    """The schemes whose single deaths it pays on, each with the rows that it covers."""

    @property
    def fee(self) -> float:
        """The share by which the fixed leg exceeds the expected pensions."""
        return round(self.fixed_rate - 1, 14)

    @property
    def outstanding(self) -> "SwapValue":
        """The value at T of the payments that are still to come, as for collateral."""
        T = self._footing[0] or 0
        if T >= (years := len(self._deal.paid)):
            raise refusal("T", f"is {T}, but nothing is outstanding from time {years}")
        return self._on(Footing(self._footing[0], T, T), {})

    def _luck(self, footing: Footing) -> Floats | None:
        if not self._lives or footing.T == 0:
            return None
        like = self.scheme._scheme
        parts = [Covered(*each).luck(footing, like) for each in self._lives]
        return self.notional * np.sum(parts, axis=0)


def _keys(scheme: SchemeValue) -> pd.MultiIndex:
    """Each row's lives and terms, and how many rows before it have the same."""
    members = scheme.members
    table = pd.DataFrame(scheme._pensions().terms[:, :MEMBER].round(8)).assign(
        born=members.birth_date, sex=members._sex, spouse=members.spouse_birth_date, n=members.count
    )
    return pd.MultiIndex.from_frame(table.assign(earlier=table.groupby(list(table)).cumcount()))


def sharing_deaths(swap: SwapValue, schemes: Sequence[SchemeValue]) -> tuple[SwapValue, int]:
    """The swap with the single deaths of these schemes in place of any of its own, to be valued
    again; and how many of its rows are in none of them."""
    lives, left = [], _keys(swap.scheme) if schemes else pd.Index([])
    for scheme in schemes:
        own = _keys(scheme)
        if (rows := np.flatnonzero(own.isin(left))).size:
            lives.append((scheme, rows))
            left = left[~left.isin(own)]
    if not lives and not swap._lives:
        return swap, len(left)
    return replace(swap, _lives=tuple(lives)), len(left)


def luck_of(scheme: SchemeValue, footing: Footing) -> Floats | None:
    """What the deaths of single lives add to a scheme's liability, if they are drawn."""
    return Covered(scheme).luck(footing, scheme._scheme) if scheme._deaths else None


def _present(claim: SchemeClaim, paths: slice) -> Floats:
    part = claim.take(paths)
    present = part.present(part.ratios())
    return np.stack([present, np.broadcast_to(part.factors(), present.shape)]).sum(axis=2)


def _expected(scheme: SchemeValue) -> Floats:
    """The expected pensions, laid out as ``present``. They are worth the liability."""
    claim = scheme._scheme
    with held_back():
        parts = spread(_present, claim, blocks(claim.nsim, PATHS_AT_ONCE), label="Pricing")
        present, factors = cast(Floats, sum(parts)) / claim.nsim
    return present * scheme.mean() / (present @ factors or 1.0)


@keeps_warnings
@with_options({"wang": "a swap's risk premium is its fee"})
def longevity_swap(
    members: Members | pd.DataFrame,
    mortality: Mortality | Mapping[str, Mortality],
    r: InterestLike,
    *,
    fee: float = 0.0,
    notional: float = 1.0,
    T: int | str = 0,
    frequency: int = 12,
    timing: str = "advance",
    individual_deaths: bool = False,
    **options: Unpack[_Options],
) -> SwapValue:
    """An indemnity swap: the scheme receives the pensions that it in fact pays, and pays a fixed
    leg of (1 + fee) times those that are expected today.

    Parameters
    ----------
    members : Members or DataFrame
        Those who are covered, for life and with their spouses, as in ``value_scheme``.
    mortality : source of mortality, or a mapping
        The members' own, as in ``value_scheme``.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded.
    fee : float
        The risk premium, as a share of the expected pensions; 4% is 0.04.
    notional : float
        The share of each pension that is covered.
    T : int or "run-off"
        The time at which it is valued. It is always agreed at time 0.
    frequency : int
        The number of instalments in a year.
    timing : {"advance", "arrears"}
        Whether an instalment is paid at the start of its period or at the end.
    individual_deaths : bool
        Whether each member and spouse dies at random. In ``hedge``, the liability decides.

    Returns
    -------
    SwapValue
        The value in each scenario, with ``price``, ``fixed_leg``, ``cash_flows()`` and ``run_off``.
    """
    if abs(fee := checks.number("fee", fee)) >= 1:
        raise refusal("fee", f"is a share of the pensions, so 4% is 0.04; got {fee:g}")
    notional, horizon = checked_notional(notional), checked_horizon(T)
    of_T = {"pred", "basis", "order", "standardize"}
    today = cast(_Options, {name: each for name, each in options.items() if name not in of_T})
    paid = {"frequency": frequency, "timing": timing, "individual_deaths": individual_deaths}
    scheme = value_scheme(members, mortality, r, **paid, **today)  # type: ignore[arg-type]
    with resources(**among(Running, options)):
        fixed = (1 + fee) * _expected(scheme)
        held = replace(HeldScheme.of(scheme._scheme), share=notional, fixed=fixed)
        worth, yearly = notional * scheme.mean(), held.sums.payments(notional * fixed[:, None])
        facts = {
            "pays": f"{100 * notional:g}% of the actual pensions less {1 + fee:g} x the expected",
            "floating leg": in_full(worth, commas=True),
            "fixed leg": in_full((1 + fee) * worth, commas=True),
            **scheme.basis,
        }
        settings = Facts({"fee": fee, "notional": notional, **paid})
        prices = (
            1.0,
            1 + fee,
            worth,
            (1 + fee) * worth,
            abs(notional) * scheme.standard_error(),
            0.0,
        )
        terms = tuple(yearly[:, 0].tolist()), settings, Facts(facts), scheme.provenance
        deal = Deal("Longevity swap", notional, *prices, *terms)
        footing = Footing(horizon, horizon or 0)
        luck = None if horizon == 0 else luck_of(scheme, footing)
        luck = None if luck is None else notional * luck
        lives = ((scheme, np.arange(len(scheme.members))),) if scheme._deaths else ()
        kind = partial(SwapValue, scheme=scheme, _lives=lives)
        return valued_on(kind, footing, held, deal, options, luck)
