"""Whether the way in which a table ends moves a figure.

A table is judged against a fuller one. Where it is cut off while many still live, that is the
same table closed as usual. Where the data went on above the fitted ages, the closed rates are
scaled by what the same closure misses of the observed ones. Where they did not, the trend of the
last ages stands in for them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import ClosureWarning, InputError, warn
from .._base.results import old_ages_of
from .._base.spelling import spelled
from ._cells import Cells
from ._closure import Closure
from ._dense import dense
from ._extension import CLOSURES, extension
from ._life_rates import LifeRates

MATERIAL = 0.03
_USUAL = "log-linear"
_OMEGA = 120
_FEW_LIVE = 110
"""A table may end at this age or later without a word."""
_WELL_KNOWN = 100
"""Rates up to this age leave a closure little to do."""
_AGEING = 1.9, 4.5
"""The least and the most that old people's death rates multiply by in nine years of age."""
_AGES_OF_TREND = 10
_TREND, _TREND_ERROR = "coale-kisker", 0.03
"""The closure that stands in for data, and the relative error of its rates."""
_PATHS = 16


class _Sized(str):
    """The text of a warning, with its cause and size. A saved one is plain text."""

    cause: str
    percent: float


def sized(message: str, cause: str, percent: float) -> str:
    """A warning that gives way, in a sum of values, to a larger one with the same cause."""
    text = _Sized(message)
    text.cause, text.percent = cause, percent
    return text


class Effect(NamedTuple):
    """The ``share`` by which a figure is above that on the fuller table, and how sure that is."""

    share: float
    noise: float
    cause: str
    remedy: str

    def message(self, figure: str) -> str:
        way = "high" if self.share > 0 else "low"
        size = f"too {way} by {abs(self.share):.0%}"
        text = f"{self.cause}, which makes {figure} {size}; {self.remedy}"
        return sized(text, self.cause, round(100 * abs(self.share)))


def largest_of_each(warnings: Iterable[str]) -> tuple[str, ...]:
    """The warnings, each once, and of those on one table's end only the largest: a portfolio would
    have one for each age."""
    kept: dict[str, tuple[float, str]] = {}
    for text in warnings:
        cause, size = (text.cause, text.percent) if isinstance(text, _Sized) else (text, 0)
        kept[cause] = max(kept.get(cause, (size, text)), (size, text))
    return tuple(text for _, text in kept.values())


class _Fuller(NamedTuple):
    """m from a life's first age: its own, the fuller table's, and that at the edge of its noise."""

    own: Floats
    rates: Floats
    edge: Floats
    cause: str = ""
    remedy: str = ""


def _missed(
    life: LifeRates, last: int, closure: str, omega: int
) -> tuple[Floats, float, int] | None:
    """Observed over closed rates above age ``last``, their relative error, and the oldest seen."""
    seen = np.reshape(old_ages_of(life.scenarios.provenance), (-1, 3))
    below, above = seen[seen[:, 0] <= last], seen[seen[:, 0] > last]
    if len(below) < CLOSURES[closure] or not len(above) or last + 1 >= omega:
        return None
    closed = extension(closure, below[:, 1:2], last, omega)
    ratios = above[: len(closed), 1] / closed[: len(above), 0]
    ratios = np.pad(ratios, (0, len(closed) - len(ratios)), mode="edge")[:, None]
    return ratios, float(np.sqrt(1 / below[-1, 2] + 1 / above[:, 2].sum())), int(above[-1, 0])


def _off_the_trend(few: LifeRates) -> tuple[Floats, float, int] | None:
    """``_missed`` for the usual closure, from a table whose last ages rise as human mortality does.

    Of the closures, Coale and Kisker's comes closest to national data.
    """
    last, count = few.oldest, _AGES_OF_TREND
    if few.closure != _USUAL or not few.scenarios.ages[0] + count <= last + 1 <= _WELL_KNOWN:
        return None
    cells = Cells(np.arange(last + 1 - count, last + 1), np.full(count, few.cells.times[-1]))
    known = few.scenarios.force(cells).mean(axis=1, keepdims=True)
    if not _AGEING[0] * known[0, 0] < known[-1, 0] < _AGEING[1] * known[0, 0]:
        return None
    trend, closed = (extension(each, known, last, few.omega) for each in (_TREND, _USUAL))
    ratios = (trend / closed)[np.minimum(np.arange(len(closed)), _WELL_KNOWN - last - 1)]
    return (ratios, _TREND_ERROR, _WELL_KNOWN) if ratios[:10].mean() > 1 else None


def _without_data(life: LifeRates) -> str:
    """The other closure is advised only where the rates reach back to the ages that it reads."""
    earliest = life.cells.times[-1] - life.cohort * (CLOSURES[_TREND] - 1)
    other = f", or else pass {spelled('closure', _TREND)}" * int(
        earliest >= life.scenarios.first_time
    )
    return f"give rates up to age {_WELL_KNOWN}{other}"


def _cut(life: LifeRates, force: Floats) -> tuple[int, str, str] | None:
    """The last age with a rate of its own, if the table stops short after it; why; and the cure."""
    last = life.youngest + int(np.append(np.isinf(force[:, 0]), True).argmax()) - 1
    if life.x <= last < min(life.oldest, _FEW_LIVE - 1):
        cure = f"leave that age out, with .select() on the table, so that it is closed from {last}"
        return last, f"the table has q = 1 at age {last + 1}", cure
    if (
        life.closure is None
        and life.scenarios._last_age(life.time, life.cohort) == last < _FEW_LIVE - 1
    ):
        cause = f"{spelled('close_table', False)} ends the table at age {last}"
        return last, cause, f"pass {spelled('close_table', True)}"
    if life.closure and life.omega < _FEW_LIVE and life.x + life.years == life.omega:
        cause = f"{spelled('omega', life.omega)} ends the table early"
        return last, cause, f"pass {spelled('omega', _OMEGA)}"
    return None


def _inside_an_open_group(life: LifeRates, first: int, own: Floats) -> _Fuller:
    """A group's one rate suits those who enter it, and is too low for anybody older."""
    before = life.scenarios.force(Cells(np.array([first - 1]), np.array([life.time])))[:, :1]
    rates = extension(_USUAL, before, first - 1, _OMEGA)[life.age - first :]
    cause = f"the table has one rate for all ages from {first}"
    return _Fuller(own, rates, rates, cause, f"leave age {first} out, with .select() on the table")


def _fuller(life: LifeRates) -> _Fuller:
    few = life.take(slice(0, min(_PATHS, life.scenarios.nsim)))
    force = few.force().mean(axis=1, keepdims=True)
    own, cut = life.closed(force), _cut(life, force)
    if life.open_group and life.scenarios.ages[0] < life.open_group < life.x < _OMEGA:
        return _inside_an_open_group(life, life.open_group, own)
    last, cause, remedy = cut or (life.oldest, "", "")
    closure, omega = (_USUAL, _OMEGA) if cut else (life.closure, life.omega)
    known = force[: last + 1 - life.youngest]
    if closure is None or not (cut or life.extended) or not 0 < known[-1, 0] < np.inf:
        return _Fuller(own, own, own)
    closed, error = extension(closure, known, last, omega), 0.0
    observed = bool(old_ages_of(life.scenarios.provenance))
    if missed := _missed(life, last, closure, omega) if observed or cut else _off_the_trend(few):
        closed, error = closed * missed[0], missed[1]
    if missed and not cut:
        way = "below" if missed[0][:10].mean() > 1 else "above"
        against = "the observed rates of later ages" if observed else "the trend of the ages before"
        cause = f"the {closure} closure from age {last} lies {way} {against}"
        oldest = min(missed[2], max(_WELL_KNOWN, last + 5))
        remedy = f"fit ages up to {oldest}" if observed else _without_data(life)
    tables = (np.concatenate([known, closed * scale]) for scale in (1, 1 + 2 * error))
    rates, edge = (table[life.age - life.youngest :] for table in tables)
    return _Fuller(own, rates, edge, cause, remedy)


def life_meeting(force: Floats, x: float) -> LifeRates:
    """The life aged ``x`` last birthday that meets just these rates (years, 1)."""
    x = int(x)
    table = dense(force[:, None], x + np.arange(len(force)), first=None, random=False)
    return LifeRates(table, x, 0, True, Closure(False, _USUAL, _OMEGA), len(force), x)


def effect(lives: Sequence[LifeRates], figure: Callable[[list[Floats]], float]) -> Effect | None:
    """What the tables' ends do to a figure, which is a function of each life's m (years, 1).

    A life at an exact age is judged by the diagonal that it starts on.
    """
    try:
        tables = [_fuller(life.diagonals[0]) for life in lives]
    except InputError:  # The observed rates may be beyond what a closure can extend.
        return None
    doubted = next((table for table in tables if table.cause), None)
    if doubted is None or not (right := figure([table.rates for table in tables])):
        return None
    own, edge = figure([table.own for table in tables]), figure([table.edge for table in tables])
    return Effect(own / right - 1, abs(edge / right - 1), doubted.cause, doubted.remedy)


_HELD: ContextVar[list[Effect] | None] = ContextVar("table ends", default=None)


@contextmanager
def withheld() -> Iterator[list[Effect]]:
    """Collect the effects found inside in place of their warnings, to judge another figure by."""
    found: list[Effect] = []
    token = _HELD.set(found)
    try:
        yield found
    finally:
        _HELD.reset(token)


def is_withheld() -> bool:
    """Whether the value that is being made is only a step towards another figure."""
    return _HELD.get() is not None


def is_material(found: Effect) -> bool:
    """Whether it is several percent, and more than chance in the observed rates could make it."""
    return abs(found.share) > max(MATERIAL, found.noise)


def warn_of(found: Effect | None, figure: str) -> None:
    """Warn of an effect on a figure, if it is material."""
    if found and (held := _HELD.get()) is not None:
        held.append(found)
    elif found and is_material(found):
        warn(found.message(figure), ClosureWarning)
