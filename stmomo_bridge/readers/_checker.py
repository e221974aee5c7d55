"""The columns of a table of policies or members, from cells as people write them.

Every fault is gathered, so that one error lists them all by row.
"""

import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import DataError
from .._base.spelling import SPELLERS
from ..data._labels import as_age, plain
from ._numbers import Cell, Share, is_missing, parse_numbers, split_stored, text, trimmed
from ._rows import distinct
from ._words import sex_of

SEXES = ("male", "female")
FLAG_WORDS = (r"no?|f(alse)?|falsch|faux|falso|0", r"y(es)?|t(rue)?|wahr|vrai|vero|1")
CURRENCY = r"[$€£¥]|\b(?:eur|usd|gbp|chf|jpy|cad|aud|nzd|sek|nok|dkk|pln|zar|kr)\b"
Column = Sequence[Cell] | Floats
Mask = NDArray[np.bool_]
_CURRENCY = re.compile(CURRENCY, re.I)
_SIGNS = {"gbp": "£", "eur": "€", "jpy": "¥", **dict.fromkeys(("usd", "cad", "aud"), "$")}
_FAULTS_SHOWN = 40


class PolicyError(DataError):
    """Some policies cannot be used. ``faults`` has the row, column and problem of every one."""

    faults: pd.DataFrame


def _word(cell: Cell) -> str:
    return re.sub(r"[\W_]", "", plain(text(cell)[:100]))


def as_cell(value: object) -> Cell:
    """A DataFrame's value as a file would hold it."""
    if isinstance(value, numbers.Real) and not isinstance(value, (bool, np.bool_)):
        return "" if value != value else float(value)
    return "" if value is None or value is pd.NA else trimmed(str(value))


class Checker:
    """Turns columns into arrays and gathers what is wrong with them.

    A column is a float array or a sequence of cells, and ``rows`` label the rows in messages.
    """

    def __init__(
        self, columns: Mapping[str, Column], rows: pd.Index | Ints, decimal: str | None, unit: str
    ) -> None:
        self._columns, self._rows, self._unit = columns, np.asarray(rows), unit
        self._decimal = None if decimal is None else checks.choice("decimal", decimal, ".,")
        self._faults: list[pd.DataFrame] = []
        self._distinct: dict[str, tuple[Ints, Sequence[Cell]]] = {
            name: distinct(column)
            for name, column in columns.items()
            if not isinstance(column, np.ndarray)
        }

    def has(self, name: str) -> bool:
        return name in self._columns

    def fault(self, column: str, at: Ints, problem: str | list[str]) -> None:
        """Record a problem, or one each, in the rows at these positions."""
        if len(at):
            self._faults.append(pd.DataFrame({"at": at, "column": column, "problem": problem}))

    def _spread(self, name: str, problems: Mapping[int, str]) -> None:
        codes = self._distinct[name][0]
        at = np.flatnonzero(np.isin(codes, list(problems)))
        self.fault(name, at, [problems[code] for code in codes[at]])

    def codes(self, name: str, read: Callable[[Cell], int], allowed: str) -> Ints:
        """Each row's position among the allowed words, or -1."""
        codes, cells = self._distinct[name]
        known = np.array([read(cell) for cell in cells], dtype=np.int64)
        wrong = np.flatnonzero(known < 0).tolist()
        self._spread(name, {at: f"must be {allowed}; got {_got(cells[at])}" for at in wrong})
        return known[codes]

    def overlong(self, at: Sequence[int]) -> None:
        """Record the rows that go on beyond the header."""
        problem = "has more cells than the header; put quotes round numbers that hold the separator"
        self.fault("the row", np.array(at, dtype=np.int64), problem)

    def _beside(self) -> Iterable[str]:
        """The columns that may show which decimal mark the table has."""
        return self._distinct

    def parsed(
        self, name: str, tidy: Callable[[Cell], Cell] | None, allowed: str | None = None
    ) -> tuple[Floats, Mask, Mask]:
        """The numbers, where a cell is empty, and where it is written as a percentage.

        ``allowed`` says what may stand in place of a word, if more than a number may.
        """
        if name not in self._distinct:
            values = np.array(self._columns.get(name, np.full(self._rows.size, np.nan)))
            return values, np.isnan(values), np.zeros(values.size, dtype=bool)
        at, cells = self._distinct[name]
        context = [self._distinct[other][1] for other in self._beside() if other in self._distinct]
        # Sums in pounds have a decimal point, so that £12,000 leaves no doubt.
        context += [["0.5"]] * any("£" in text(cell) for cell in cells[:100])
        tidied = [*map(tidy, cells)] if tidy else cells
        values, problems = parse_numbers(tidied, decimal=self._decimal, context=context)
        for word in (i for i in problems if allowed and text(cells[i])[:1].isalpha()):
            problems[word] = f"must be {allowed}; got {_got(cells[word])}"
        for error in (i for i in np.flatnonzero(np.isnan(values)).tolist() if _failed(cells[i])):
            problems[error] = f"is a formula's error, {cells[error]}; correct it"
        self._spread(name, problems)
        empty = np.isnan(values)
        empty[list(problems)] = False
        return values[at], empty[at], _percentages(tidied)[at]

    def require(self, name: str, rule: str, values: Floats, holds: Mask) -> None:
        """Record the numbers for which a rule does not hold."""
        at = np.flatnonzero(~holds & ~np.isnan(values))
        self.fault(name, at, [f"{rule}; got {value:g}" for value in values[at]])

    def _one_currency(self, names: Sequence[str], heading: Cell = "") -> None:
        """Refuse sums in any currency but the commonest."""
        sums = {name: self._distinct[name][1] for name in names if name in self._distinct}
        texts = ("\n".join(split_stored(cells)[0]) for cells in sums.values())
        written = "\n".join([text(heading), *texts])
        if written.isascii() and not written.encode().translate(None, b"0123456789.,\n"):
            return
        codes = filter(_CURRENCY.fullmatch, set(re.findall("[A-Za-z]+", written)))
        signs = {sign: written.count(sign) for sign in {*"$€£¥", *codes} if sign in written}
        usual = max(sorted(signs, reverse=True), key=signs.__getitem__, default="")
        for sign in sorted(signs):
            alike = usual.lower() in (sign.lower(), _SIGNS.get(sign.lower()))
            if not alike and _SIGNS.get(usual.lower()) != sign:
                problem = f"is in {sign}, and others are in {usual}; convert them to one currency"
                for name, cells in sums.items():
                    odd = [at for at, cell in enumerate(cells) if sign in text(cell)]
                    self._spread(name, dict.fromkeys(odd, problem))

    def _raise(self, source: str) -> None:
        if not self._faults:
            return
        faults = pd.concat(self._faults).sort_values("at", kind="stable", ignore_index=True)
        faults.insert(0, "row", self._rows[faults["at"]])
        lines = [f"{source}: {faults.pop('at').nunique():,} of {self._rows.size:,} rows are faulty"]
        kinds = faults.groupby(["column", "problem"], sort=False)
        number = kinds.ngroup()
        for _, kind in faults[number < _FAULTS_SHOWN].groupby(number):
            rows = ", ".join(map(checks.shown, kind["row"].iloc[:12]))
            more = f" and {len(kind) - 12:,} more" if len(kind) > 12 else ""
            _, column, problem = kind.iloc[0]
            lines.append(f"  {self._unit}{'s' * (len(kind) > 1)} {rows}{more}, {column}: {problem}")
        if kinds.ngroups > _FAULTS_SHOWN:
            lines.append(f"  and {kinds.ngroups - _FAULTS_SHOWN:,} other problems")
        if not SPELLERS.get():
            lines.append("The error's .faults is a table of them all.")
        error = PolicyError("\n".join(lines))
        error.faults = faults
        raise error


def _failed(cell: Cell) -> bool:
    """``#N/A`` is a look-up that failed, not a cell left empty on purpose."""
    return isinstance(cell, str) and cell.startswith("#")


def _got(cell: Cell) -> str:
    return checks.shown(text(cell)) if cell != "" else "an empty cell"


def among(patterns: Sequence[str]) -> Callable[[Cell], int]:
    def read(cell: Cell) -> int:
        word = plain(text(cell)) if text(cell)[-1:].isdigit() else _word(cell)
        return next((at for at, words in enumerate(patterns) if re.fullmatch(words, word)), -1)

    return read


def sex_reader(cells: Sequence[Cell]) -> Callable[[Cell], int]:
    """Beside ``H``, an ``M`` may stand for *mujer* or for *male*, so it is refused."""
    unclear = "m" if any(_word(cell) == "h" for cell in cells) else None

    def read(cell: Cell) -> int:
        sex = sex_of(text(cell))
        return SEXES.index(sex) if sex in SEXES and _word(cell) != unclear else -1

    return read


def without_unit(cell: Cell) -> Cell:
    """``65 years`` as 65. An age group such as ``65+`` stays as it is, and is refused."""
    age = as_age(cell) if isinstance(cell, str) and cell[-1:].isalpha() else None
    return float(age.first) if age and age.first == age.last and not age.mark else cell


def _percentages(cells: Sequence[Cell]) -> Mask:
    texts, stored = split_stored(cells)
    signed, written = np.zeros(len(cells), dtype=bool), "".join(texts)
    if "%" in written or "‰" in written:
        signed[:] = [cell.endswith(("%", "‰")) for cell in texts]
    signed[stored] = [isinstance(cells[at], Share) for at in stored]
    return signed


def blank(cell: Cell) -> bool:
    """Whether the cell is left empty on purpose."""
    return is_missing(cell) and not _failed(cell)


def as_rate(cell: Cell) -> Cell:
    """``3% p.a.`` as 3%, ``2/3`` as a percentage, and ``nil`` as 0."""
    if not isinstance(cell, str):
        return cell
    if part := re.fullmatch(r"([1-9]) ?/ ?([1-9])(?:rds?|ths?)?", cell):
        return Share(int(part[1]) / int(part[2]))
    if cell.lower() in ("nil", "none", "level"):
        return 0.0
    return re.sub(r"(?i)(?<=%) ?(?:p\.? ?a\.?|fixed)$", "", cell)


def as_sum(cell: Cell) -> Cell:
    """The cell without its currency."""
    if not isinstance(cell, str) or not cell.strip("0123456789.,"):
        return cell
    return _CURRENCY.sub("", cell).strip() or cell
