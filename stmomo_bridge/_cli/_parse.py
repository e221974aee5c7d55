"""The text of an option as a value. A ``ValueError`` says what the text must be."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

_MOST_LABELS = 10_000
_WORDS = {"true": True, "false": False}


class Spec(NamedTuple):
    """A model with its arguments, written ``name:key=value,key=value``."""

    name: str
    arguments: dict[str, object]

    def __str__(self) -> str:
        rest = ",".join(f"{key}={value}" for key, value in self.arguments.items())
        return f"{self.name}:{rest}" if rest else self.name


def text(given: str) -> str:
    """The text itself. An empty one is more likely an unset shell variable than meant."""
    if not given:
        raise ValueError("given a value")
    return given


def path(given: str) -> str:
    """A file's name. In a settings file it is relative to that file."""
    return text(given)


def switch(given: object) -> bool:
    """True or false."""
    if str(given).lower() not in _WORDS:
        raise ValueError("true or false")
    return _WORDS[str(given).lower()]


def whole(given: str) -> int:
    """A whole number."""
    if not re.fullmatch(r"[-+]?\d+(_\d+)*", given.strip()) or len(given) > 20:
        raise ValueError("a whole number")
    return int(given)


def real(given: str) -> float:
    """A number, a percentage such as ``3%``, or a ratio such as ``1/12``."""
    top, slash, bottom = re.sub(r"%\s*$", "/100", given).partition("/")
    try:
        value = float(top) / (float(bottom) if slash else 1.0)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise ValueError("a number such as 0.03, 3% or 1/12")
    return value


def number(given: str) -> float:
    """As ``real``, and a whole number stays one."""
    value = real(given)
    return int(value) if value.is_integer() else value


def reals(given: str) -> list[float]:
    """Numbers with commas between them."""
    try:
        return [real(part.strip()) for part in given.split(",")]
    except ValueError as error:
        raise ValueError(f"{error}, or several with commas between them") from None


def sums(given: str) -> list[float]:
    """As ``reals``. Commas part the sums, so 12,000 must not pass for two."""
    if re.search(r",0\d\d(?!\d)", given):
        raise ValueError("sums such as 12000,8000, with no commas inside one")
    return reals(given)


def labels(given: str) -> list[int]:
    """Ages or years: ``35-90``, ``35:90`` as in R, ``2020,2021``, or ``0-50/10`` in steps."""
    found: list[int] = []
    for part in given.replace(" ", "").split(","):
        match = re.fullmatch(r"(-?\d{1,6})(?:[-:](-?\d{1,6})(?:/([1-9]\d{0,5}))?)?", part)
        run = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not run or len(found) + len(run) > _MOST_LABELS:
            raise ValueError("a rising range such as 35-90, or numbers with commas between them")
        found += run
    return found


def exact_ages(given: str) -> list[int] | list[float]:
    """As ``labels``, or one age with a fraction."""
    return [number(given)] if re.fullmatch(r"\d+\.\d*", given.strip()) else labels(given)


def date(given: str) -> str:
    """A day, which the library reads."""
    return text(given)


def order(given: str) -> list[int] | str:
    """An ARIMA order, or ``"auto"``."""
    if given.lower() == "auto":
        return "auto"
    if not re.fullmatch(r"\d{1,3}(,\d{1,3}){2}", given.replace(" ", "")):
        raise ValueError("p,d,q such as 1,1,0, or auto")
    return [int(term) for term in given.split(",")]


def degree(given: str) -> int | str:
    """A whole number, or ``"auto"``."""
    return "auto" if given.lower() == "auto" else whole(given)


def pairs(given: str) -> dict[str, str]:
    """``key=value,key=value``. A value may itself hold commas."""
    parts = [part.partition("=") for part in re.split(r",(?=[^,=]+=)", given)]
    found = {key.strip(): value.strip() for key, _, value in parts}
    if len(found) < len(parts) or not all(found) or not all(found.values()):
        raise ValueError("key=value, or several with different keys and commas between them")
    return found


def by_age(given: str) -> float | dict[int, float]:
    """One number, or ``age=number,age=number``."""
    try:
        if "=" not in given:
            return real(given)
        return {whole(age): real(value) for age, value in pairs(given).items()}
    except ValueError:
        raise ValueError("a number or a percentage, or one by age as in 60=90%,95=100%") from None


def codes(given: str) -> dict[str, dict[str, str]]:
    """``column:code=meaning,column:code=meaning``."""
    found: dict[str, dict[str, str]] = {}
    for key, meaning in pairs(given).items():
        column, colon, code = key.partition(":")
        if not colon:
            raise ValueError("column:code=meaning, as in sex:1=male,sex:2=female")
        found.setdefault(column.strip().replace("-", "_"), {})[code.strip()] = meaning
    return found


def plain(given: str) -> object:
    """True, false or a number if the text is one; else the text."""
    for parse in (switch, whole, real):
        try:
            return parse(given)
        except ValueError:
            continue
    return given


def arguments(given: str) -> dict[str, object]:
    """As ``pairs``, with numbers and truth values as such."""
    return {key.replace("-", "_"): plain(value) for key, value in pairs(given).items()}


def tolerance(given: str) -> float | bool:
    """A number, or true for the library's own."""
    try:
        return _WORDS[given.lower()] if given.lower() in _WORDS else real(given)
    except ValueError:
        raise ValueError("a tolerance such as 0.001, or given alone") from None


def terms(given: str) -> dict[str, object] | None:
    """As ``arguments``. True stands for the usual ones, and false for no contract."""
    if given.lower() in _WORDS:
        return {} if switch(given) else None
    return arguments(given)


def horizon(given: str) -> int | str:
    """A whole number, or ``"run-off"``."""
    try:
        return "run-off" if given.lower() == "run-off" else whole(given)
    except ValueError:
        raise ValueError("a whole number, or run-off") from None


def ages(given: str) -> list[int] | list[float]:
    """As ``labels``, or ages with fractions and commas between them."""
    return reals(given) if "." in given else labels(given)


def spec(given: str) -> Spec:
    """A name, alone or with arguments."""
    name, _, rest = given.partition(":")
    try:
        return Spec(name.strip().lower(), arguments(rest) if rest else {})
    except ValueError:
        raise ValueError("a name, or name:key=value,key=value") from None


def specs(given: str) -> list[Spec]:
    """Several of ``spec``, with commas between them."""
    return [spec(part) for part in re.split(r",(?=[^,=:]*(?::|,|$))", given)]


ALONE = tolerance, terms
"""The kinds of value that may be left out, which then is true."""
METAVARS: dict[Callable[[str], object], str] = {
    path: "FILE",
    whole: "N",
    degree: "N",
    real: "X",
    number: "X",
    by_age: "X",
    date: "DATE",
    labels: "RANGE",
    exact_ages: "RANGE",
    ages: "RANGE",
    horizon: "N",
    tolerance: "[X]",
    terms: "[KEY=VALUE]",
    codes: "COLUMN:CODE=WORD",
    order: "P,D,Q",
    pairs: "KEY=VALUE",
    arguments: "KEY=VALUE",
    spec: "MODEL",
    specs: "MODELS",
}
"""What the help shows for each kind of value."""
