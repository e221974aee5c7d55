"""The valuation of a pension scheme's members."""

import datetime
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.dates import calendar_time, in_words
from .._base.errors import DataWarning, refusal, warn
from .._base.options import among, with_options
from .._base.parallel import Running, resources
from .._base.results import Facts, Provenance, Result, described, keeps_warnings, noted, span
from .._base.spelling import spelled
from .._base.streams import as_stream, draw_key
from ..contracts._common_paths import Inputs, read_inputs, warn_if_independent
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._held import mirrored_by_default
from ..contracts._payments import payments
from ..contracts._time_zero import time_0_facts
from ..contracts._value import Valuing
from ..lsmc._access import as_kind, in_place_of, with_cash_flows
from ..lsmc._estimate import estimate
from ..market._discounting import CurveRates, Interest
from ..market._forwards import mean_prices
from ..market._interest import DEFAULT_PATHS, InterestLike, recorded
from ..readers._checker import SEXES
from ..readers._member_options import MemberDefaults
from ..scenarios._closure import OLDEST, Closure
from ..scenarios._scenarios import Scenarios, year_of
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._diagonals import Diagonals, Grid, evenly
from ._members import Members, with_defaults
from ._pensions import (
    DIAGONAL,
    END,
    GUARANTEE,
    INSTALMENT,
    MEMBER,
    SHARE,
    SPOUSE,
    TIE,
    Pensions,
    Schedule,
    places_met,
    terms_of,
    years_since,
)
from ._scheme_changes import PATHS_AVERAGED, table_end
from ._scheme_claim import SchemeClaim, Sums
from ._scheme_deaths import Deaths, require_small
from ._scheme_result import SchemeValue
from ._stand_ins import doubtful_defaults, doubtful_sexes, named_rows, stand_ins, with_sex

_STEPS = 12
"""A curve is read at this many even steps through each year."""
_OFTEN = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}


class _Options(Valuing, MemberDefaults, total=False):
    """The options of a valuation, and what holds where the members' table is silent."""


def checked_members(given: Members | pd.DataFrame, defaults: MemberDefaults) -> Members:
    if isinstance(given, pd.DataFrame):
        return Members(given, **defaults)
    checks.instance("members", given, Members, "Members or a DataFrame; see read_members")
    return with_defaults(given, defaults)


def _sources(
    mortality: Mortality | Mapping[str, Mortality], members: Members
) -> tuple[list[Mortality], Ints]:
    """The different sources, and the number of each sex's, or -1."""
    if not isinstance(mortality, Mapping):
        return [mortality], np.zeros(2, np.int64)
    given = {str(key).lower(): source for key, source in mortality.items()}
    if not given.keys() & set(SEXES) or len(given) < len(mortality):
        raise refusal("mortality", f"must be named 'male' and 'female'; got {[*mortality]}")
    for number, sex in enumerate(SEXES):
        needed = with_sex(members, number)
        if given.get(sex) is None and needed.any():
            rows = named_rows(members, needed)
            raise refusal("mortality", f"has no {sex!r}, which members or spouses need in {rows}")
    sources = {id(given[sex]): given[sex] for sex in SEXES if given.get(sex) is not None}
    numbers = [-1 if given.get(sex) is None else [*sources].index(id(given[sex])) for sex in SEXES]
    return [*sources.values()], np.array(numbers)


def _grid(tables: list[Scenarios], members: Members, date: datetime.date, closure: Closure) -> Grid:
    wed = members.reversion * members.married > 0
    latest = np.append(members.birth_date, members.spouse_birth_date[wed]).max(keepdims=True)
    phase = calendar_time(date) % 1 * any(each.origin for each in tables)
    if phase and any(not each.origin and each.last_time < np.inf for each in tables):
        cure = "give both calendar years, or value at 31 December"
        raise refusal("mortality", f"has a calendar for only one of the sexes; {cure}")
    starts = (year_of(each, 0) - each.origin if each.origin else 0 for each in tables)
    lowest = min(math.floor(years_since(latest, date)[0]), closure.omega) - 3
    return Grid(tuple(tables), tuple(starts), phase, closure, lowest)


def _doubts(members: Members, date: datetime.date, grid: Grid, terms: Floats) -> Iterator[str]:
    """What is to be said of lives that the tables do not cover."""
    firsts = np.array([table.ages[0] for table in grid.tables])
    for life, who, born in (
        (MEMBER, "member", members.birth_date),
        (SPOUSE, "spouse", members.spouse_birth_date),
    ):
        real = (terms[:, SHARE] > 0) | (life == MEMBER)
        ages, table = years_since(born, date), terms[:, life + DIAGONAL].astype(int) // grid.width
        if (unborn := real & (ages < -TIE)).any():
            yield (
                f"the {who} is born after {in_words(date)} in {named_rows(members, unborn)}, and "
                "is valued as if alive at that date; check the dates"
            )
        if (young := real & (ages < firsts[table] - TIE)).any():
            yield (
                f"the {who} is younger than the table's first age, {firsts[table][young].max()}, "
                f"in {named_rows(members, young)}, and has that age's death rate until then, which "
                f"understates a pension; give rates from age {max(ages[young].min(), 0) // 1:.0f}"
            )
        if (old := real & (terms[:, life + END] < -TIE)).any():
            yield (
                f"the {who} is older than {grid.ends[table][old].min()}, where the table ends, in "
                f"{named_rows(members, old)}, and is valued as having died; check the dates, or "
                f"close the table at a higher {spelled('omega')}"
            )


def _logs(rates: Interest, T: int, term: int, years: int) -> Floats:
    """(steps + 1, years): the logs of the mean discount factors from T, through each year."""
    times = (np.linspace(0, 1, _STEPS + 1)[:, None] + np.arange(years)).clip(T)
    if isinstance(rates, CurveRates):
        return np.log(rates.curve.discount(times) / rates.curve.discount(T))
    some = rates.take(evenly(rates.paths or 1, PATHS_AVERAGED))
    logs = np.append(0.0, np.log(mean_prices(some, T, term)))
    logs = np.append(logs, 2 * logs[-1] - logs[-2])
    return np.interp(times - T, np.arange(term + 2), logs)


def _typical(terms: Floats, diagonals: Diagonals) -> tuple[int, ...]:
    """For each table, the position of a diagonal among the younger of its lives, by pension."""
    grid, chosen = diagonals.grid, []
    older = terms[:, [MEMBER + DIAGONAL, SPOUSE + DIAGONAL]].astype(np.int64).T.ravel() + 1
    amounts = np.append(terms[:, INSTALMENT], terms[:, INSTALMENT] * terms[:, SHARE])
    weights = np.bincount(older, amounts, grid.width * len(grid.tables))[diagonals.places]
    for number in diagonals.cells:
        own = np.flatnonzero(diagonals.places // grid.width == number)
        chosen.append(int(own[np.searchsorted(weights[own].cumsum(), weights[own].sum() / 4)]))
    return tuple(chosen)


def _claim(
    members: Members, terms: Floats, grid: Grid, rates: Interest, schedule: Schedule
) -> tuple[SchemeClaim, Pensions]:
    if (endless := terms[:, GUARANTEE] > OLDEST).any():
        rows = named_rows(members, endless)
        raise refusal("members", f"has a guarantee of more than {OLDEST} years in {rows}")
    T, years = schedule.T, schedule.years(terms)
    if T >= years:
        cure = f"got {T}, but nothing is paid after time {max(schedule.last(terms), 0):.1f}"
        raise refusal("T", f"counts the years from the valuation date; {cure}")
    diagonals = grid.follow(places_met(terms))
    term = max(math.ceil(schedule.last(terms) - TIE) - T, 1)
    usual, logs = diagonals.mean_force(PATHS_AVERAGED), _logs(rates, T, term, years)
    pensions = Pensions(terms, diagonals.spread_out(usual, years + 2), logs, grid.phase, schedule)
    slots = pensions.slots() if diagonals.stochastic else None
    tables = *pensions.summed(slots), diagonals.places, diagonals.edges
    sums, typical = Sums(usual, logs, term, slots, *tables), _typical(terms, diagonals)
    return SchemeClaim(sums, diagonals, rates, schedule, typical), pensions


def _mortality(table: Scenarios, source: Mortality) -> str:
    """A source in a few words."""
    title, facts = described(source if isinstance(source, Result) else table)
    kind = f"{table.nsim:,} scenarios" if table.stochastic else title
    model = f" of {facts['model']}" if "model" in facts else ""
    rebased = f"; {facts['basis']}" if "basis" in facts else ""
    return f"{kind}{model}, ages {span(table.ages)}{rebased}"


def _basis(
    members: Members, terms: Floats, claim: SchemeClaim, sources: list[Mortality], by_sex: Ints
) -> dict[str, str]:
    schedule, grid, rates = claim.schedule, claim.diagonals.grid, claim.rates
    often = _OFTEN.get(schedule.frequency, f"{schedule.frequency} times a year")
    pensions = f"{(members.count * members.pension).sum():,.0f}"
    basis = {
        "members": f"{round(members.count.sum(), 2):,.15g}, with pensions of {pensions} a year",
        "payments": f"{often} in {'arrears' if schedule.arrears else 'advance'}",
        **stand_ins(members, terms),
    }
    for sex, number in zip(SEXES, by_sex):
        if number >= 0:
            label = "mortality" if by_sex[0] == by_sex[1] else f"mortality, {sex}"
            basis[label] = _mortality(grid.tables[number], sources[number])
    if "mortality" in basis and all(with_sex(members, number).any() for number in range(2)):
        basis["mortality"] += "; the same for men and women"
    ending = grid.closure
    basis["closure"] = f"{ending.method}, to age {ending.omega}" if ending.closed else "none"
    basis["interest"] = rates.description
    if isinstance(rates, CurveRates):
        basis["interest"] = f"{described(rates.curve)[0]}, {described(rates.curve)[1]['rates']}"
    return basis | time_0_facts(grid.tables[0], rates)


class SchemeInputs(NamedTuple):
    """Members, their mortality and interest, checked and placed on one grid."""

    members: Members
    sources: list[Mortality]
    by_sex: Ints
    inputs: Inputs
    grid: Grid
    terms: Floats
    schedule: Schedule
    source: Provenance

    @classmethod
    def of(
        cls,
        members: Members,
        mortality: Mortality | Mapping[str, Mortality],
        r: InterestLike,
        schedule: Schedule,
        options: Mapping[str, object],
    ) -> "SchemeInputs":
        """From the arguments of a call, with a warning of all that is doubtful in them."""
        (sources, by_sex), closure = _sources(mortality, members), Closure.of(options)
        inputs = read_inputs(sources, r, options)
        tables, day = inputs.tables, inputs.tables[0].provenance.date
        if day is None:
            raise refusal("date", "is needed, such as '2026-12-31', as the mortality has none")
        warn_if_independent(tables)
        grid = _grid(tables, members, day, closure)
        terms = terms_of(members, day, grid, by_sex, schedule.frequency)
        doubts = *doubtful_defaults(members, terms), *doubtful_sexes(members, mortality)
        for doubt in (*doubts, *_doubts(members, day, grid, terms)):
            warn(doubt, DataWarning)
        said = [*members.warnings, *(text for table in tables for text in table.warnings)]
        source = noted(max(tables, key=lambda table: table.stochastic).provenance, said)
        source = source if inputs.model_seed is None else replace(source, seed=inputs.model_seed)
        return cls(members, sources, by_sex, inputs, grid, terms, schedule, source)

    def claim(self, rates: Interest) -> tuple[SchemeClaim, Pensions]:
        return _claim(self.members, self.terms, self.grid, rates, self.schedule)

    def basis(self, claim: SchemeClaim) -> dict[str, str]:
        """What to print of the scheme and of its basis."""
        return _basis(self.members, self.terms, claim, self.sources, self.by_sex)


@keeps_warnings
@with_options()
def value_scheme(
    members: Members | pd.DataFrame,
    mortality: Mortality | Mapping[str, Mortality],
    r: InterestLike,
    *,
    T: int = 0,
    frequency: int = 12,
    timing: str = "advance",
    individual_deaths: bool = False,
    **options: Unpack[_Options],
) -> SchemeValue:
    """The liability for a scheme's pensions, with their increases, spouses and guarantees.

    Each member is valued at an exact age, with a force of mortality that is constant within each
    age last birthday and calendar year.

    Parameters
    ----------
    members : Members or DataFrame
        Those who are alive at the date. An option named as a column, such as ``increase=0.03``,
        stands wherever their table gave none, in place of any that it was read with.
    mortality : source of mortality, or a mapping
        A life table, a rate table, a forecast or scenarios; or one for ``"male"`` and one for
        ``"female"``.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded. Its time 0 is the ``date``, which is needed unless the
        mortality has one.
    T : int
        With 1 or more, the liability is that to the survivors so many years after the date.
    frequency : int
        The number of instalments in a year.
    timing : {"advance", "arrears"}
        Whether an instalment is paid at the start of its period or at the end.
    individual_deaths : bool
        Whether each member and spouse dies at random, up to T and in the run-off. It takes up to
        5,000 members.
    variance_reduction : str or sequence of str, optional
        As for ``calculate_annuity``. After time 0, unless ``n_inner`` is given, the default is
        ``"antithetic"`` wherever there is a model; ``"none"`` regresses each scenario's own path.

    Returns
    -------
    SchemeValue
        The liability, by member and group too, with cash flows, sensitivities and the run-off.

    Notes
    -----
    A life meets two diagonals of the grid of ages and years, one on each side of its birthday.
    Every member is valued payment by payment on the rates that give each diagonal its mean
    survival. For scenarios, those present values are summed by year and by diagonal, or by pair of
    diagonals for a couple. Along a path each sum moves with that path's survival and discount
    factors over their means. A member's value is the mean over the same paths, and so an
    expectation and not the value on the central path.

    After time 0 the regression is on the model's state and on the value of the central projection
    from T. Members' values and cash flows take the total as a control variate, and so add up. With
    individual deaths, the value at T is that without them, times the ratio of the survivors' value
    to that of the expected survivors, both on the mean rates; ``validate()`` checks the first.
    """
    members = checked_members(members, among(MemberDefaults, options))
    paid = payments(frequency=frequency, timing=timing)
    schedule = Schedule(checks.integer("T", T, minimum=0), paid.frequency, not paid.advance)
    if individual := checks.flag("individual_deaths", individual_deaths):
        require_small(members)
    read = SchemeInputs.of(members, mortality, r, schedule, options)
    inputs, source, closure, by_sex = read.inputs, read.source, read.grid.closure, read.by_sex
    asked = {"T": schedule.T, "r": recorded(inputs.rates), "timing": timing}
    asked |= {"frequency": paid.frequency, "individual_deaths": individual}
    settings: dict[str, object] = {**asked, **closure.settings}
    with resources(**among(Running, options)):
        claim, pensions = read.claim(inputs.rates)
        basis, deaths = read.basis(claim), None
        if individual:
            stream = as_stream(source.seed if inputs.seed is None else inputs.seed)
            nsim = claim.nsim if claim.stochastic else options.get("nsim") or DEFAULT_PATHS
            deaths, basis["deaths"] = Deaths(draw_key(stream), int(nsim)), "each life at random"
            source = source if source.seed is not None else replace(source, seed=stream.seed)
        name = "Liability of a scheme"
        how = mirrored_by_default(claim, {**options, "seed": inputs.seed})
        pooled = estimate(claim, name=name, settings=settings, source=source, facts=basis, **how)
        value = pooled
        warn_of(table_end(pensions, claim.diagonals), "the liability")
        warn_of_curve_end(inputs.rates, claim.on_curve, "the liability")
        if deaths and schedule.T:
            value = in_place_of(pooled, pooled * deaths.luck(claim, pensions, members), name)
    made = as_kind(
        SchemeValue,
        value,
        members=members,
        basis=Facts(basis),
        _scheme=claim,
        _by_sex=by_sex,
        _pooled=pooled,
        _deaths=deaths,
    )
    return with_cash_flows(made, claim)
