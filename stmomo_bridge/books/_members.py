"""The members of a pension scheme, from a DataFrame or a file."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints
from .._base.errors import listening, refusal
from .._base.options import with_options
from .._base.spelling import spelled
from ..data import _axes
from ..data._table import Table, read_as
from ..readers._checker import SEXES, Mask
from ..readers._dates import NO_DATE
from ..readers._files import File
from ..readers._member_columns import DEFERRED, DEPENDANT, STATUSES, checked_defaults
from ..readers._member_headings import COLUMNS
from ..readers._member_options import MemberDefaults, MemberOptions
from ..readers._member_tables import Other, members_in_file, members_in_frame
from ._calendar import years_later

_WORDS = {"sex": SEXES, "spouse_sex": SEXES, "status": STATUSES}
_SPOUSE_AGE = {"spouse_age_gap", "spouse_birth_date"}


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Members(Table):
    """The members of a pension scheme, from a DataFrame with a row for each.

    The columns ``sex``, ``birth_date`` and ``pension`` are needed. ``status`` (pensioner, deferred
    or dependant), ``spouse_sex`` and those named as the attributes below are optional, and an
    argument of the same name stands wherever the table gives none. Any other column is kept for
    grouping. All faults are reported together, in a ``PolicyError``.

    Parameters
    ----------
    frame : pandas.DataFrame
        The table. Its cells may be text, as people write numbers and dates.

    Attributes
    ----------
    birth_date, spouse_birth_date, guarantee_end : numpy.ndarray
        Days since 1 January 1970; ``.view("datetime64[D]")`` gives dates, and NaT where there is no
        guarantee. Until ``guarantee_end`` the pension is paid whether or not the member lives.
    pension : numpy.ndarray
        A year's pension of one member, as at the valuation date.
    retirement_age : numpy.ndarray
        The age at which a deferred pension starts; NaN for other members.
    increase, revaluation : numpy.ndarray
        The yearly rises in payment and in deferment, as fractions.
    reversion, married : numpy.ndarray
        The share of the pension that goes on to a spouse, and the chance that there is one. Both
        are 0 for a dependant.
    count : numpy.ndarray
        The number of such members that the row stands for.
    id : numpy.ndarray or None
        Each row's label as text, if the table has any.
    """

    _sex: Ints
    _status: Ints
    _spouse_sex: Ints
    birth_date: Ints
    pension: Floats
    retirement_age: Floats
    increase: Floats
    revaluation: Floats
    reversion: Floats
    married: Floats
    spouse_birth_date: Ints
    guarantee_end: Ints
    count: Floats
    id: NDArray[np.str_] | None = None
    _others: tuple[Other, ...] = ()
    _unstated: tuple[tuple[str, Ints | None], ...] = ()
    """Where the table was silent: a column and its empty rows, or None if it had no such column."""
    _defaults: tuple[tuple[str, float], ...] = ()
    """The arguments that stand there, as the arrays hold them."""

    @with_options()
    def __init__(self, frame: pd.DataFrame, **options: Unpack[MemberOptions]) -> None:
        with listening() as heard:
            fields, reading = members_in_frame(frame, options)
        members = read_as(assembled(fields), reading, heard)
        vars(self).update(vars(_completed(members, checked_defaults(options))))

    def __len__(self) -> int:
        return self.pension.size

    def _column(self, name: str) -> np.ndarray | pd.Categorical:
        """A column of ``to_frame``, which is not to be written to."""
        if name in _WORDS:
            return pd.Categorical.from_codes(getattr(self, f"_{name}"), _WORDS[name])
        if name in COLUMNS:
            values = getattr(self, name)
            return values.view("M8[D]").astype("M8[ns]") if values.dtype.kind == "i" else values
        codes, values = next(other[1:] for other in self._others if other[0] == name)
        return values if codes is None else values.astype(object)[codes]

    def to_frame(self) -> pd.DataFrame:
        """The members, with every default filled in, in the form that ``Members`` takes.

        Returns
        -------
        pandas.DataFrame
            A row for each member, with a year's pension. The columns for grouping come last.
        """
        names = [*COLUMNS[self.id is None :], *(other[0] for other in self._others)]
        columns = {name: self._column(name) for name in names}
        return pd.DataFrame(columns, copy=True).rename_axis("member")

    def _contents(self) -> tuple[str, Mapping[str, object]]:
        first, last = np.array([self.birth_date.min(), self.birth_date.max()]).view("M8[D]")
        rows = f" in {len(self):,} rows" * bool((self.count != 1).any())
        return "Members", {
            "members": f"{round(self.count.sum(), 2):,.15g}{rows}",
            "pensions": f"{(self.count * self.pension).sum():,.0f} a year",
            "born": f"{first} to {last}",
            **defaults_in_words(self),
        }

    def _table(self) -> pd.DataFrame:
        each = {
            "members": 1,
            "female": self._sex,
            "with spouse": self.married * (self.reversion > 0),
            "guaranteed": self.guarantee_end != NO_DATE,
            "pensions": self.pension,
        }
        sums = {name: np.bincount(self._status, self.count * x, 3) for name, x in each.items()}
        table = pd.DataFrame(sums, STATUSES)
        return table[table["members"] > 0].apply(lambda column: column.map("{:,.0f}".format))


Members.__doc__ = inspect.cleandoc(Members.__doc__ or "") + (Members.__init__.__doc__ or "")


def assembled(fields: Mapping[str, object]) -> Members:
    """Members from fields that are known to be sound."""
    members = object.__new__(Members)
    _axes.fill(members, **fields)
    for array in (part for each in (*members._others, *members._unstated) for part in each[1:]):
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    return members


def unstated(members: Members, name: str) -> Mask:
    """The rows in which the table itself gave no value for a column."""
    rows, empty = dict(members._unstated), np.zeros(len(members), dtype=bool)
    if name in rows:
        empty[slice(None) if rows[name] is None else rows[name]] = True
    return empty


def bears_on(members: Members, name: str) -> Mask:
    """The rows whose value would depend on a column, or on the default of that name."""
    if name in ("retirement_age", "revaluation"):
        return np.equal(members._status, DEFERRED)
    if name == "reversion":
        return members.married > 0
    if name == "married":
        return members.reversion > 0
    if name.startswith("spouse_"):
        return members.reversion * members.married > 0
    return np.ones(len(members), dtype=bool)


def _completed(members: Members, defaults: Mapping[str, float]) -> Members:
    """With the defaults where the table is silent, and no terms that a status rules out."""

    def column(name: str, otherwise: np.ndarray | None = None) -> np.ndarray:
        own: np.ndarray = getattr(members, "_" * (name in _WORDS) + name)
        default = defaults.get(name, otherwise)
        if default is None:
            return own
        return np.where(unstated(members, name), default, own).astype(own.dtype)

    sex, status, born = column("sex"), column("status"), members.birth_date
    spouse_sex = column("spouse_sex", 1 - sex)
    if gap := defaults.get("spouse_age_gap"):
        born = years_later(born, gap * (spouse_sex - sex))
    deferred, own = status == DEFERRED, status != DEPENDANT
    changed = dict(
        **{name: column(name) for name in ("increase", "guarantee_end", "count")},
        _sex=sex,
        _status=status,
        _spouse_sex=spouse_sex,
        spouse_birth_date=column("spouse_birth_date", born),
        retirement_age=np.where(deferred, column("retirement_age"), np.nan),
        revaluation=np.where(deferred, column("revaluation"), 0.0),
        reversion=column("reversion") * own,
        married=column("married", np.ones(len(members))) * own,
        _defaults=tuple(defaults.items()),
    )
    return assembled(vars(members) | changed)


def with_defaults(members: Members, options: MemberDefaults) -> Members:
    """As if the table had been read with these arguments, which replace any of the same name."""
    if not (new := checked_defaults(options)):
        return members
    replaced = _SPOUSE_AGE if _SPOUSE_AGE & new.keys() else set()
    changed = _completed(members, {n: v for n, v in members._defaults if n not in replaced} | new)
    before, after = members._status, changed._status
    deferred = after == DEFERRED
    for rows, names in (
        (deferred & (before != DEFERRED), ("retirement_age", "revaluation")),
        ((before == DEPENDANT) & (after != DEPENDANT), ("reversion", "married")),
    ):
        for name in (name for name in names if (rows & ~unstated(members, name)).any()):
            problem = f"needs the table's {name}, which was not kept under the status it was read"
            raise refusal("status", f"{problem} with; pass it to read_members or Members")
    if np.isnan(changed.retirement_age[deferred]).any():
        raise refusal("status", f"'deferred' needs {spelled('retirement_age', ...)} too")
    return changed


def defaults_in_words(members: Members) -> dict[str, str]:
    """The arguments that stand in for the table, and a status that nobody gave, as facts."""
    parts = []
    for name, value in members._defaults:
        words = _WORDS[name][int(value)] if name in _WORDS else f"{value:g}"
        if name in ("spouse_birth_date", "guarantee_end"):
            words = str(np.datetime64(int(value), "D"))
        rows = unstated(members, "spouse_birth_date" if name in _SPOUSE_AGE else name)
        used = (rows & bears_on(members, name)).sum()
        some = f"in {used:,} of {rows.size:,} rows" if used else "unused: no row needs it"
        parts.append(f"{name} {words}" + f" ({some})" * (not rows.all()))
    facts = {"defaults": ", ".join(parts)} if parts else {}
    if "status" not in dict(members._defaults) and unstated(members, "status").all():
        facts["status"] = "none in the table, so all are taken as pensioners"
    return facts


@with_options()
def read_members(
    path: File, *, sheet: str | None = None, **options: Unpack[MemberOptions]
) -> Members:
    """The members of a pension scheme, from a spreadsheet as it is kept.

    The columns are those of ``Members``. Titles above the header, totals and repeated headers are
    passed over, and any other row must be a member. All faults are reported together, in a
    ``PolicyError``. Print the result to see how the file was read.

    Parameters
    ----------
    path : str or path
        A CSV file in any dialect and encoding, or an Excel workbook.
    sheet : str, optional
        The sheet to read, where more than one has members.

    Returns
    -------
    Members
        A year's pension and the terms of each member, in the file's order.
    """
    with listening() as heard:
        fields, reading = members_in_file(path, sheet, options)
    return _completed(read_as(assembled(fields), reading, heard), checked_defaults(options))
