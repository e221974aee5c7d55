"""The death rates that lives of any birth date meet, as diagonals of the grid of ages and years.

A life meets one diagonal before its birthday in each calendar year, and the next older one after.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints, Paths, blocks
from .._base.parallel import spread
from .._base.results import Frozen
from ..scenarios._cells import Cells, ConditionalRates
from ..scenarios._closure import Closure
from ..scenarios._conditional import stacked
from ..scenarios._life_rates import LifeRates, diagonal
from ..scenarios._scenarios import Scenarios

PATHS_AT_ONCE = 248
HIGH_RATE = 5.0
"""Above this m, paths are not told apart. Survival on it stays a number for 130 years."""
CERTAIN_DEATH = 1e6
"""The m that stands for q = 1."""


@dataclass(frozen=True, eq=False, repr=False)
class Grid(Frozen):
    """Mortality seen from a valuation date, which is ``phase`` of the way through calendar year 0.

    That year is time ``starts[i]`` of ``tables[i]``; with no calendar, it starts at the date. Each
    table has a diagonal for each age in that year from ``lowest`` to just past its end, and the
    diagonals are numbered table by table.
    """

    tables: tuple[Scenarios, ...]
    starts: tuple[int, ...]
    phase: float
    closure: Closure
    lowest: int

    @property
    def ends(self) -> Ints:
        """For each table, the age that nobody outlives."""
        return np.array([self.closure.end(*each, True) for each in zip(self.tables, self.starts)])

    @property
    def width(self) -> int:
        """The number of diagonals of each table."""
        return max(int(self.ends.max()) + 3 - self.lowest, 3)

    def place(self, table: Ints, age: Ints) -> Ints:
        """The numbers of the diagonals with these ages in year 0, leaving room for one more."""
        return table * self.width + np.minimum(age - self.lowest, self.width - 2)

    def follow(self, places: Sequence[int] | Ints) -> "Diagonals":
        """Those of some diagonals, in ascending order, that have not come to their end."""
        lives, kept, delays, ends, width = [], [], [], self.ends, self.width
        for place in places:
            number, age = place // width, place % width + self.lowest
            table, start = self.tables[number], self.starts[number]
            if age < ends[number]:
                delay = max(int(table.ages[0] - age), 0)
                lives.append(diagonal(self.closure, table, int(age + delay), start + delay))
                kept.append(place)
                delays.append(delay)
                if delay:
                    table.require(_before(lives[-1], delay))
        return Diagonals(self, tuple(lives), np.array(kept, np.int64), np.array(delays, np.int64))


def _before(life: LifeRates, delay: int) -> Cells:
    """The years before a life reaches the table, in which it has the rate of the first age."""
    return Cells(np.full(delay, life.age), np.arange(life.time - delay, life.time))


@dataclass(frozen=True, eq=False, repr=False)
class Diagonals(Frozen):
    """The diagonals numbered ``places``. Each has one of the ``lives`` after ``delays`` years.

    Their rates are held in one table, with the rows from ``edges[i]`` for the years of the i-th.
    Only the grid's tables are cut to a block of paths: the lives just close the rates.
    """

    grid: Grid
    lives: tuple[LifeRates, ...]
    places: Ints
    delays: Ints

    @property
    def nsim(self) -> int:
        return self.grid.tables[0].nsim

    @property
    def stochastic(self) -> bool:
        return bool(self.lives) and any(table.stochastic for table in self.grid.tables)

    @cached_property
    def edges(self) -> Ints:
        years = [life.years for life in self.lives]
        return np.append(0, np.cumsum(self.delays + years)).astype(np.int64)

    @cached_property
    def starts(self) -> Ints:
        """As ``edges``, but among the ``cells`` of all the tables in turn."""
        counts = [life.cells.ages.size for life in self.lives]
        return np.append(0, np.cumsum(self.delays + counts)).astype(np.int64)

    @cached_property
    def cells(self) -> dict[int, Cells]:
        """What is read from each table, by its number."""
        parts: dict[int, list[Cells]] = {}
        for life, number, delay in zip(self.lives, self.places // self.grid.width, self.delays):
            parts.setdefault(int(number), []).extend([_before(life, delay), life.cells])
        return {number: Cells(*np.concatenate(each, axis=1)) for number, each in parts.items()}

    def take(self, paths: Paths) -> "Diagonals":
        tables = tuple(table.take(paths) for table in self.grid.tables)
        part = replace(self, grid=replace(self.grid, tables=tables))
        vars(part).update(cells=self.cells, edges=self.edges, starts=self.starts)
        return part

    def closed(self, read: Floats) -> Floats:
        """(rows, n): every rate, from m at each table's ``cells`` in turn."""
        force = np.empty((self.edges[-1], read.shape[1]))
        self.close(range(len(self.lives)), read, force)
        return force

    def close(self, chosen: Iterable[int], read: Floats, force: Floats) -> None:
        """Write the rows of ``closed`` that belong to some of the diagonals."""
        rows, starts, delays = self.edges.tolist(), self.starts.tolist(), self.delays.tolist()
        for i in chosen:
            row, first = rows[i] + delays[i], starts[i] + delays[i]
            force[rows[i] : row] = read[starts[i] : first]
            force[row : rows[i + 1]] = self.lives[i].closed(read[first : starts[i + 1]])

    def force(self) -> Floats:
        """(rows, n): every rate along each path."""
        read = [self.grid.tables[number].force(cells) for number, cells in self.cells.items()]
        return self.closed(np.concatenate([np.empty((0, self.nsim)), *read]))

    def conditional(self, T: int) -> ConditionalRates:
        """How m at the cells goes on from the valuation time T."""
        read = ((self.grid.tables[number], cells) for number, cells in self.cells.items())
        return stacked([table.conditional(table.known_at(T), cells) for table, cells in read])

    def mean_force(self, most: int | None = None) -> Floats:
        """(rows,): the rates on which survival is its mean over the paths, or over ``most``."""
        if not self.stochastic:
            return self.take(slice(0, 1)).force()[:, 0]
        chosen = evenly(self.nsim, most or self.nsim)
        tasks = [chosen[run] for run in blocks(chosen.size, PATHS_AT_ONCE)]
        alive, least = np.zeros(self.edges[-1]), np.full(self.edges[-1], np.inf)
        for some, lowest in spread(_alive, self, tasks, label="Averaging rates", local=True):
            alive, least = alive + some / chosen.size, np.minimum(least, lowest)
        totals = -np.log(np.maximum(alive, 1e-300))
        force = np.diff(totals, prepend=0.0)
        force[self.edges[:-1]] = totals[self.edges[:-1]]
        return np.where(least > HIGH_RATE, least, force)

    def spread_out(self, force: Floats, years: int) -> Floats:
        """(..., diagonals, years) from (..., rows), with zeros where there is no rate."""
        count, lengths = self.grid.width * len(self.grid.tables), np.diff(self.edges)
        year = np.arange(self.edges[-1]) - np.repeat(self.edges[:-1], lengths)
        table, kept = np.zeros((*force.shape[:-1], count, years)), year < years
        rates = np.minimum(force[..., kept], CERTAIN_DEATH)
        table[..., np.repeat(self.places, lengths)[kept], year[kept]] = rates
        return table


def evenly(count: int, most: int) -> Ints:
    """At most ``most`` of ``count`` positions, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def _alive(whole: Diagonals, paths: Ints) -> tuple[Floats, Floats]:
    """For each row, the sum over some paths of survival to the end of its year, and the least m."""
    force = whole.take(paths).force()
    least, total = force.min(axis=1), np.minimum(force, HIGH_RATE, out=force)
    for first, end in zip(whole.edges, whole.edges[1:]):
        np.cumsum(total[first:end], axis=0, out=total[first:end])
    return np.exp(np.negative(total, out=total), out=total).sum(axis=1), least
