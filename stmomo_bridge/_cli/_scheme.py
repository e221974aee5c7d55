"""The command that values a pension scheme. ``_commands`` describes it."""

import datetime
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import stmomo_bridge as sb

from .._base import checks
from .._base.dates import calendar_time, valuation_date
from .._base.errors import InputError, warn
from .._base.results import Facts
from .._report import _scheme_tables as tables
from ..books._members import bears_on, unstated
from ..market._interest import InterestLike
from ..scenarios._sources import Mortality
from . import _basis_words, _inputs, _making, _mortality, _options, _output
from ._answers import Answer, Workbook
from ._commands import Scheme
from ._groups import Keywords, Texts
from ._wording import flag_of, spoken_as

TOGETHER = {
    "correlated": ("independent", True),
    "independent": ("independent", False),
    "common-factor": ("acf", True),
}
"""For each way to project the sexes: the kind of fit, and whether the shocks are correlated."""
_MORTALITY = {"files", "death_rates", "life_table"}
_INTEREST = {"rate", "annual_rate", "curve", "short_rate"}
_DEFAULTS = (
    "sex status increase retirement_age revaluation reversion married spouse_sex spouse_age_gap"
).split()
_SAMPLE_SIZE, _SAMPLE_RATING = 2000, -3


class Beside(NamedTuple):
    """Other populations to project with the members', and how far their rates must reach."""

    found: Mapping[str, object] = {}
    reach: _mortality.Reach = lambda last, origin: 0
    together: str | None = None


class SchemeBasis(NamedTuple):
    """What members are valued on. ``ahead`` has the rates of any populations beside theirs too."""

    ahead: _inputs.MortalityBasis
    rates: Mapping[str, Mortality]
    r: InterestLike
    options: Keywords
    words: dict[str, str]

    def worded(self, own: Mapping[str, object]) -> dict[str, object]:
        """A result's basis, in the words of the options where they say more."""
        kept = {k: v for k, v in own.items() if k not in self.words and "mortality" not in k}
        return {**kept, **self.words}


def _has_mortality(texts: Texts) -> bool:
    return any(name.removeprefix("female_").removeprefix("male_") in _MORTALITY for name in texts)


def with_sample(texts: Texts) -> Texts:
    """The options, with the made-up scheme's for what they leave open. Real members get none."""
    if "members" in texts:
        needs = {
            "--date, the valuation date, such as 2026-12-31": "date" in texts,
            "mortality, from --life-table or --files": _has_mortality(texts),
            "interest, from --curve, --annual-rate or --rate": texts.keys() & _INTEREST,
        }
        if lacking := [what for what, given in needs.items() if not given]:
            raise InputError(
                f"nothing is assumed for your members, which need {'; '.join(lacking)}"
            )
        return texts
    sample = {"date": "2026-12-31"} | ({} if texts.keys() & _INTEREST else {"annual_rate": "4%"})
    if not _has_mortality(texts):
        sample |= {"engine": "native", "ages": "50-100"}
        sample |= {} if "central" in texts else {"nsim": "2000", "seed": "1"}
    return sample | texts


def _warn_of_overruled(members: "sb.Members", given: Collection[str]) -> None:
    """Point out a default that the file's own column overrules wherever it would count."""
    for name in (name for name in _DEFAULTS if name in given):
        column = "spouse_birth_date" if name == "spouse_age_gap" else name
        rows = bears_on(members, name)
        if rows.any() and not unstated(members, column)[rows].any():
            warn(
                f"{flag_of(name)} has no effect, as the members' file gives {column} wherever it "
                "counts; to set that column aside, add --member-columns HEADING=ignore"
            )


def members_of(asked: Scheme, date: datetime.date) -> "sb.Members":
    given = asked.membership
    if asked.members is None:
        given.refuse("on the made-up scheme; name your MEMBERS")
        return sb.generate_members(_SAMPLE_SIZE, seed=1, date=date)
    options = given.given()
    options |= options.pop("members_options", {})
    if "member_columns" in options:
        options["columns"] = options.pop("member_columns")
    flags = {name: flag_of(name) for name in given.options()} | {"columns": "--member-columns"}
    members = _making.side_file("members", sb.read_members, asked.members, options, **flags)
    _warn_of_overruled(members, options)
    return members


def _own_options(texts: Texts, sex: str) -> list[str]:
    return [name for name in _options.BY_SEX if f"{sex}_{name}" in texts]


def _mortality_of(texts: Texts, sex: str) -> _options.Mortality:
    own = {name: texts[f"{sex}_{name}"] for name in _own_options(texts, sex)}
    return _options.Mortality.filled(texts | own)


def _read(texts: Texts, sex: str, reach: _mortality.Reach, youngest: int) -> object:
    """One sex's table, data or both. A fault names that sex."""
    options = _mortality_of(texts, sex)
    if not _has_mortality(texts):
        data = _mortality.read(options, reach)
        assert isinstance(data, sb.MortalityData)
        table = data.life_table(year=2011)
        return _mortality.Rebased(
            data, table if sex == "male" else table.shift(_SAMPLE_RATING), 2011
        )
    try:
        if not (options.table.life_table or options.data.files or options.data.death_rates):
            raise InputError(f"there is no mortality; give --{sex}-life-table or --{sex}-files")
        with spoken_as(series=f"--{sex}-series"):
            return _mortality.read(options, reach, sex, youngest)
    except InputError as error:
        raise InputError(f"for {_basis_words.PEOPLE[sex]}, {error}", error.argument) from None


def _sources(
    asked: Scheme, texts: Texts, members: "sb.Members", further: _mortality.Reach
) -> tuple[_mortality.Couple, _mortality.Reach]:
    """What was read for each sex that has lives, and how far its rates must reach."""
    for name in (
        set.intersection(*(set(_own_options(texts, sex)) for sex in _options.SEXES)) & texts.keys()
    ):
        raise InputError(f"{flag_of(name)} would have no effect, as each sex has its own")
    rows, wed = members.to_frame(), members.reversion * members.married > 0
    born = np.append(members.birth_date, members.spouse_birth_date[wed]).max()
    youngest = math.floor(calendar_time(valuation_date(texts["date"])) - 1970 - born / 365.2425) - 1
    youngest = min(youngest, tables.AGE - max(tables.AFTER))

    def reach(last: int, origin: int) -> int:
        own = min(last, asked.assumptions.closure.omega) - youngest + (asked.horizon or 0)
        return max(own, further(last, origin))

    living = {*rows["sex"].unique(), *rows["spouse_sex"][wed].unique()}
    found = _mortality.Couple(
        {sex: _read(texts, sex, reach, youngest) for sex in _options.SEXES if sex in living}
    )
    together = checks.choice("--sexes", asked.sexes or "correlated", TOGETHER)
    found.kind, found.correlated = TOGETHER[together]
    found.correlated &= not asked.central
    return found, reach


def basis_of(
    asked: Scheme, texts: Texts, members: "sb.Members", beside: Beside = Beside()
) -> SchemeBasis:
    """The members' mortality and interest."""
    found, reach = _sources(asked, texts, members, beside.reach)
    each, theirs = {sex: _mortality_of(texts, sex) for sex in found}, dict(found)
    found.update(beside.found)
    if len({own.table.life_table is None or bool(own.table.rebase) for own in each.values()}) > 1:
        raise InputError("one sex has a model and the other a table; give both a table or neither")
    given = replace(asked.assumptions, mortality=next(iter(each.values())))
    given.interest.refuse("on a scheme", "scheme")
    random = bool(asked.individual_deaths)
    ahead, r = _inputs.assumed(
        given, reach, None, found=found, market=random, central=bool(asked.central)
    )
    if ahead.fit is None:
        asked.refuse("on rates that need no model", "central")
    if not isinstance(ahead.fit, _inputs.SEVERAL_FITS) and not beside.found:
        asked.refuse("unless each sex has a fit of its own", "sexes")
    options = asked.given("frequency", "timing", "individual_deaths") | given.method
    drawn = any(getattr(rates, "stochastic", False) for rates in ahead.rates.values())
    if not drawn and (random or given.interest.short_rate):
        options["nsim"] = given.mortality.simulation.nsim
    if "nsim" in options or (ahead.fit is None and given.mortality.simulation.seed is not None):
        options["seed"] = ahead.stream
    rates = {sex: ahead.rates[sex] for sex in theirs}
    words = _basis_words.mortality(asked, each, theirs, ahead._replace(rates=rates))
    if len(theirs) > 1 and "mortality" in words:
        warn("men and women have the same mortality; give each sex its own series or table")
    words |= _basis_words.interest(given.interest, r) | _basis_words.closure(given.closure)
    return SchemeBasis(ahead, rates, r, options, words)


def _valued(asked: Scheme, members: "sb.Members", basis: SchemeBasis, T: int) -> "sb.SchemeValue":
    value = asked.refinement.of(
        sb.value_scheme(members, basis.rates, basis.r, T=T, **basis.options)
    )
    return replace(value, basis=Facts(basis.worded(value.basis)))


def _rows(value: "sb.SchemeValue") -> pd.DataFrame:
    """Each member's value, after all that it was computed from. An id stands for a row number."""
    rows, terms = value.by_member(), value.members.to_frame()
    terms = terms.drop(columns=[*rows, "age", "value"], errors="ignore")
    terms["revaluation"] = terms["revaluation"].where(rows["status"] == "deferred")
    for name in ("spouse_sex", "spouse_birth_date"):
        terms[name] = terms[name].where(terms["reversion"] * terms["married"] > 0)
    terms["married"] = terms["married"].where(terms["reversion"] > 0)
    own = rows.columns.get_loc("pension") + 1
    parts = rows.iloc[:, :own], terms.dropna(axis=1, how="all"), rows.iloc[:, own:]
    return pd.concat(parts, axis=1).rename_axis(None)


def _workbook(shown: tables.SchemeTables) -> Workbook:
    value, pence = shown.scheme, ".00" * bool(shown.places)
    rows: list[Sequence[object]] = [[f"{shown.name} at {shown.day()}"]]
    rows += [[tables.MADE_UP]] * shown.made_up
    rows += [["liability", value.mean()], ["duration, years", value.duration]]
    rows += [["currency", shown.currency]] * bool(shown.currency)
    rows += [*shown.headline()[1:], ["simulation error", shown.precision()], *shown.basis.items()]
    rows += [["seed", str(value.provenance.seed)]] * (value.provenance.seed is not None)
    sheets = shown.summaries()
    sheets = {"groups": sheets["groups"], "members": _rows(value)} | sheets
    if shown.later is not None:
        sheets[f"at {shown.day(shown.later)}"] = sheets.pop("later")
    forms = {"money": f"#,##0{pence}", "years": "0.0", "count": "General", "share": "0.0%"}
    formats = {heading: forms[form] for heading, form in tables.FORMS.items()}
    formats |= {"liability": forms["money"], "duration, years": "0.0"}
    formats |= dict.fromkeys(("increase", "revaluation", "reversion", "married"), "0.0##%")
    days = "end", "birth_date", "spouse_birth_date", "guarantee_end"
    formats |= dict.fromkeys(days, "yyyy-mm-dd")
    return Workbook("basis", rows, sheets, formats)


def scheme(asked: Scheme, texts: Texts) -> Answer:
    """``texts`` are the options as typed."""
    checks.integer("--horizon", asked.horizon or 0, minimum=0)
    members = members_of(asked, valuation_date(texts["date"]))
    _output.check_rows(len(members), texts.get("out", ()))
    by = [[column.strip() for column in each.split(",")] for each in asked.by or ()]
    with spoken_as(by="--by"):
        tables.groupings(members, by)
    basis = basis_of(asked, texts, members)
    value, ahead = _valued(asked, members, basis, 0), basis.ahead
    later = _valued(asked, members, basis, asked.horizon) if asked.horizon else None
    shown = tables.SchemeTables(value, by, later, asked.currency or "")
    figures: dict[str, object] = {"mean": value.mean(), "standard_error": value.standard_error()}
    figures |= {"duration": value.duration, "made_up": asked.members is None, "basis": shown.basis}
    figures |= {name.replace(" ", "_"): table for name, table in shown.summaries().items()}
    reported = {"result": value, "shown": shown, "fit": ahead.reported_fit}
    reported |= asked.given(title="heading")
    answer = Answer(
        value,
        figures,
        shown.plot_cash_flows,
        reported=reported,
        text=shown.text,
        table=lambda: _rows(value),
        workbook=lambda: _workbook(shown),
    )
    return answer.on(*ahead.tables)
