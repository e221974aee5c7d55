"""Which column of a table of members holds what, and in what unit."""

import re
from collections.abc import Collection, Mapping, Sequence

from .._base.errors import DataError, DataWarning, warn
from ..data._labels import plain
from ._checker import CURRENCY
from ._numbers import Cell, text
from ._records import IGNORE, Vocabulary, naming, require_headings
from ._sheets import listed
from ._words import words

KEEP = "keep"
PERIODS = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "four weeks": 13}
PERIODS |= {"fortnight": 26, "week": 52}
"""How many of each there are taken to be in a year."""

_PERIOD_WORDS = {
    "half-year": r"(half|semi)[ -]?(year|annual)(ly)?",
    "four weeks": r"(4|four)[ -]?week(s|ly)?|lunar( month(ly)?)?",
    "fortnight": r"fortnight(ly)?|(bi|2|two)[ -]?week(s|ly)?",
    "year": r"year(ly)?|yr|annual(ly|i[sz]ed)?|ann(um)?|p[ /]?a",
    "quarter": r"quarter(ly)?|qtr(ly)?|p[ /]?q",
    "month": r"month(ly)?|mo?n?th(ly)?|mo|p[ /]?c?m|monat(lich\w*|srente)?|mensu[ae]l\w*|mensile",
    "week": r"week(ly)?|wk(ly)?|p[ /]?w",
}
_PERIOD = "|".join(_PERIOD_WORDS.values())
_THOUSANDS = r"(?<!\d)['’]?000s?\b|\bthousands?\b|(?<=[$€£]) ?k\b|\bk(?=[$€£])|\b[kt]eur\b"
_PERCENT = r"%|\b(?:per ?cent(?:age)?|pct)\b"
_UNITS = re.compile(
    rf"{_THOUSANDS}|{CURRENCY}|{_PERCENT}|\b(?:{_PERIOD}|per|in|years|yrs|y/n|yes/no|m/f)\b"
    r"|\b(?:[dm]{2}\W?[dm]{2,3}\W?y{2,4}|y{2,4}\W?mm\W?dd)\b"
)
_BORN = r"(dob|dateofbirth|birthdate|birthday|born)"
_SPOUSE = r"(spouse|partner|dependant|dependent|sp)s?"
_HEADINGS = {
    "id": r"id|ref(erence)?"
    r"|(memb?|mbr|member(ship)?|pensioner|employee)(id|no|nr|num|number|ref(erence)?)",
    "sex": r"(members?)?(sex|gender)|geschlecht|sexe|sesso|sexo|geslacht",
    "birth_date": rf"(members?)?{_BORN}|geburtsdatum|datedenaissance|datadinascita|geboortedatum"
    r"|fechadenacimiento",
    "pension": r"(current|total|gross)?(pension|annuity|benefit)(amount|amt|payment)?|rente",
    "status": r"(member(ship)?)?status",
    "retirement_age": r"(normal)?(retirement|ret|pension)age|nra|npa",
    "increase": r"(pen(sion)?)?(increases?|incs|escalation|indexation)(rate)?(payment)?|cola",
    "revaluation": r"(deferred)?reval(uation)?(rate)?(deferment)?",
    "reversion": rf"reversion(ary)?(rate)?|{_SPOUSE}(fraction|share|proportion|reversion)",
    "spouse_birth_date": rf"{_SPOUSE}{_BORN}|{_BORN}(of)?{_SPOUSE}",
    "spouse_sex": rf"{_SPOUSE}(sex|gender)|(sex|gender)(of)?{_SPOUSE}",
    "married": r"(proportion|is)?married|maritalstatus",
    "guarantee_end": r"(guaranteed?|gtee)(end|ends|expiry|until|to)(date)?|endofguarantee",
    "count": r"count|(number|no|nr)of(members|lives)|lives",
}
COLUMNS = tuple(_HEADINGS)
MEMBERS = Vocabulary(
    "member", "members", (*COLUMNS, KEEP, IGNORE), ("sex", "birth_date", "pension"), {"sex": "male"}
)
_LOOKALIKES = {
    "spouse_birth_date": r"(spouse|partner|wife|husband).*\b(age|birth|born|dob)",
    "reversion": r"(spouse|widow|survivor|revers|contingent)(?!.*(name|sex|gender|birth|dob))",
    "guarantee_end": r"guarant|gtee|certain",
    "revaluation": r"reval",
    "increase": r"\bincr?s?\b|increas|escal|\besc\b|indexation|uplift|\b[clr]pi\b",
    "status": r"status|(member|benefit|record|pension) ?(type|category)|^(type|category)$|retire",
    "married": r"marri|marital",
}
"""Headings that may hold what a valuation needs, but not unmistakably."""


def _heading(cell: Cell) -> str | None:
    """The column that a heading names, whatever its unit."""
    if re.fullmatch(r"m ?/ ?f|male ?/ ?female", words(text(cell))):
        return "sex"
    word = re.sub(r"[\W_]", "", _UNITS.sub("", words(text(cell))))
    if in_percent(cell) and re.fullmatch(rf"{_SPOUSE}(pension)?", word):
        return "reversion"
    name = next((name for name, each in _HEADINGS.items() if re.fullmatch(each, word)), None)
    if name == "pension" and in_percent(cell):
        return None
    return name if name == "pension" or period_in(cell) in (None, "year") else None


def period_in(cell: Cell) -> str | None:
    """The period for which a heading or a title says that amounts are."""
    said = words(text(cell))
    return next((p for p, each in _PERIOD_WORDS.items() if re.search(rf"\b({each})\b", said)), None)


def in_thousands(cell: Cell) -> bool:
    """Whether a heading or a title says that amounts are in thousands."""
    return bool(re.search(_THOUSANDS, re.sub(r"\d[ ,.'’]000", "", plain(text(cell)))))


def in_percent(cell: Cell) -> bool:
    """Whether a heading says that its numbers are in percent."""
    return bool(re.search(_PERCENT, words(text(cell))))


def order_in(cell: Cell) -> str | None:
    """The order that a heading such as ``DoB (dd/mm/yyyy)`` gives."""
    found = re.search(r"\b(dd\W?mm|mm\W?dd)\W?yy", plain(text(cell)))
    return {"d": "dmy", "m": "mdy"}[found[1][0]] if found else None


def member_names(header: Sequence[Cell], renames: Mapping[str, str]) -> list[str | None]:
    """What each heading names. The user's word wins, and then a column's exact name."""
    said = [renames.get(plain(text(cell))) for cell in header]
    exact = [cell if cell in COLUMNS and cell not in said else None for cell in map(text, header)]
    seen = [_heading(cell) for cell in header]
    # Of several ids the first serves, as no figure depends on it.
    seen = [None if name == "id" and "id" in seen[:at] else name for at, name in enumerate(seen)]
    taken = {*said, *({"id"} & {*exact})}
    return [
        new or own or (None if old in taken else old) for new, own, old in zip(said, exact, seen)
    ]


def locate_members(
    source: str, header: Sequence[Cell], renames: Mapping[str, str], given: Collection[str]
) -> tuple[dict[str, int], list[int]]:
    """The position of each column that is read, and the positions of those kept for grouping.

    ``given`` names the arguments that the user gave.
    """
    require_headings(source, header, renames)
    names = member_names(header, renames)
    MEMBERS.require(source, header, [*names, *given])
    for name in (name for name in COLUMNS if names.count(name) > 1):
        both = [cell for cell, other in zip(header, names) if other == name]
        fix = f"pass {naming(both[-1], name)} to choose one, or give each its own heading"
        if len({plain(text(cell)) for cell in both}) < len(both):
            fix = "give each its own heading"
        if f"spouse_{name}" in COLUMNS:
            fix += f", such as 'spouse_{name}' for a spouse's"
        raise DataError(f"{source} has more than one column for {name} ({listed(both)}); {fix}")
    found = {name: at for at, name in enumerate(names) if name and name in COLUMNS}
    return found, [at for at, name in enumerate(names) if name in (None, KEEP)]


def _advice(heading: Cell, like: str) -> str:
    """How to have a column count. Naming it will not do if it holds another kind of thing."""
    said = words(text(heading))
    dated = re.search(r"\b(date|dob|day)\b", said)
    if like == "status" and "retire" in said and (dated or re.search(r"\b(age|year)\b", said)):
        return "if some pensions have yet to start, add the columns status and retirement_age"
    if like in ("spouse_birth_date", "guarantee_end"):
        if not dated and re.search(r"\b(age|years?|yrs|months|period|term|amount|pension)\b", said):
            return f"if it bears on the value, add a column {like} with dates"
    elif dated or (like == "reversion" and re.search(rf"\bamount\b|{CURRENCY}", said)):
        return f"if it bears on the value, add a column {like}"
    share = " as a share of the member's pension" * (like == "reversion")
    return f"if it holds {like}{share}, pass {naming(heading, like)}"


def doubt_unread(source: str, heading: Cell, holds: str | None, known: Collection[str]) -> None:
    """Warn of a column that is only kept for grouping, but looks as if it changed the value.

    ``holds`` is the column that its cells resemble, and ``known`` are those that are settled.
    """
    said = words(text(heading))
    if holds == "increase" and {"increase", "status"} <= {*known}:
        holds = "revaluation"
    like = next((name for name, each in _LOOKALIKES.items() if re.search(each, said)), holds)
    if like is not None and like not in known:
        fix = _advice(heading, like)
    elif like is None and re.search(r"\b(pension|gmp)\b(?!.*(date|start|age|no|id|ref))", said):
        fix = "if it is paid as well, add it to the pension"
    elif re.search(r"date of death|death date|\b(dod|died|deceased)\b", said):
        fix = "if it marks members who have died, remove their rows"
    elif re.search(r"\b(currency|ccy)\b", said):
        fix = "if it differs between rows, convert the pensions to one currency"
    else:
        return
    warn(
        f"{source}: the column {text(heading)!r} plays no part in a valuation; {fix}, and if not, "
        f"pass {naming(heading, KEEP)}",
        DataWarning,
    )
