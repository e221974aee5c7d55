"""Ages that need not be whole, and the rates of a life between birthdays or New Years."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Paths
from .._base.errors import refusal
from ._cells import Cells
from ._closure import Closure
from ._life_rates import LifeRates, diagonal
from ._scenarios import Scenarios

INSTANT = 1e-9
"""Dates this many years apart differ only by rounding."""


_Life = TypeVar("_Life", bound=LifeRates)


def exact_age(name: str, value: object) -> float:
    """A checked age. A whole one is an int, and so prints as one."""
    age = checks.number(name, value, minimum=0)
    return round(age) if abs(age - round(age)) < INSTANT else age


def exact_ages(name: str, values: object) -> list[float]:
    """One age or a sequence of them, checked."""
    ages = np.atleast_1d(checks.finite(name, values))
    if ages.ndim != 1 or not ages.size:
        raise refusal(name, f"must be one age or a sequence of them; got {checks.shown(values)}")
    return [exact_age(name, age) for age in ages.tolist()]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExactLife(LifeRates):
    """A life that is between birthdays, or part of the way through a calendar year, at T.

    The force is constant within each age last birthday and calendar year. So the life leaves its
    diagonal for the next at each birthday or New Year, whichever comes first, and comes back at the
    other. Its ``cells`` are those of the diagonals in turn. The force is infinite from the birthday
    on which the table ends.
    """

    met: tuple[LifeRates, ...]
    phase: float
    """The share of the calendar year that has passed at T."""

    @property
    def diagonals(self) -> tuple[LifeRates, ...]:
        return self.met

    @cached_property
    def cells(self) -> Cells:
        return Cells(*np.hstack([each.cells for each in self.met]))

    def take(self, paths: Paths) -> "ExactLife":
        return moved(self, self.scenarios.take(paths))

    def _followed(self, force: Floats) -> Floats:
        """A row for each year."""
        if (lacking := self.years - len(force)) <= 0:
            return force[: self.years]
        return np.concatenate([force, np.full((lacking, force.shape[1]), np.inf)])

    @property
    def _lengths(self) -> tuple[float, float, float]:
        """How long in each year it is on its diagonal, on the other, and on its own again."""
        least, most = sorted((self.x % 1, self.phase))
        return 1 - most, most - least, least

    def _parts(self, force: Floats) -> list[tuple[float, Floats]]:
        """Each of those parts of a year that has a length, with its m (years, n)."""
        count = self.met[0].cells.ages.size
        own = self.met[0].closed(force[:count])
        other = self.met[1].closed(force[count:]) if self.met[1:] else own[:0]
        parts = zip(self._lengths, (own, other, own[1:]))
        return [(length, self._followed(m)) for length, m in parts if length]

    @cached_property
    def edges(self) -> Floats:
        within = np.cumsum([length for length in self._lengths if length])
        within[-1] = 1.0
        edges = np.append(0.0, np.arange(self.years)[:, None] + within)
        end = self.ending.end(self.scenarios, self.time, self.cohort)
        return edges[edges < end - self.x + INSTANT / 2]

    def pieces(self, force: Floats) -> Floats:
        table = np.stack([m for _, m in self._parts(force)], axis=1)
        return table.reshape(-1, force.shape[1])[: self.edges.size - 1]

    def closed(self, force: Floats) -> Floats:
        (length, first), *rest = self._parts(force)
        total = length * first
        for length, m in rest:
            total += length * m
        return total

    def _for_kernel(self, force: Floats) -> tuple[Floats, int]:
        return np.ascontiguousarray(self.closed(force)), 0


def moved(life: _Life, scenarios: Scenarios) -> _Life:
    """The same life on other paths of the same ages and years."""
    if scenarios is life.scenarios:
        return life
    if isinstance(exact := cast(LifeRates, life), ExactLife):
        met = tuple(moved(each, scenarios) for each in exact.met)
        return cast(_Life, replace(exact, scenarios=scenarios, met=met))
    return replace(life, scenarios=scenarios)


def between(
    ending: Closure,
    scenarios: Scenarios,
    x: float,
    time: int,
    phase: float,
    cohort: bool,
    years: int | None,
) -> ExactLife:
    """The life that is aged ``x`` when the share ``phase`` of the year ``time`` has passed."""
    age, part, others = int(x), x % 1, []
    if abs(part - phase) < INSTANT:
        phase = part
    if phase > part:  # It comes first, so that an error names the horizon that is needed.
        others.append(diagonal(ending, scenarios, age, time + 1, cohort, years))
    own = diagonal(ending, scenarios, age, time, cohort, years and years + bool(part and phase))
    if part > phase and age + 1 < ending.end(scenarios, time, cohort):
        others.append(diagonal(ending, scenarios, age + 1, time, cohort, years))
    shape = cohort, ending, min(own.years, years or own.years), own.youngest
    return ExactLife(scenarios, x, time, *shape, met=(own, *others), phase=phase)


def surviving(edges: Floats, pieces: Floats, times: Floats) -> Floats:
    """(dates, n): the chance of surviving to some times, from a life's ``edges`` and ``pieces``."""
    ends = np.zeros((1, pieces.shape[1]))
    passed = np.searchsorted(edges, times + INSTANT) - 1
    integral = np.vstack([ends, (np.diff(edges)[:, None] * pieces).cumsum(axis=0)])[passed]
    within = (left := times - edges[passed]) > INSTANT
    integral[within] += left[within, None] * np.vstack([pieces, ends + np.inf])[passed[within]]
    return np.exp(-integral)
