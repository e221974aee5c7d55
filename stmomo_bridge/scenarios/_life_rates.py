"""The death rates that one life meets, along its cohort or across a year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Paths
from .._base.kernels import survival as kernel
from .._base.results import Frozen, span
from .._base.spelling import spelled
from ._cells import Cells
from ._closure import Closure
from ._dense import DenseScenarios
from ._extension import CLOSURES, COALE_KISKER_AGE, cannot, extension
from ._scenarios import Scenarios


@dataclass(frozen=True, eq=False, repr=False)
class LifeRates(Frozen):
    """The death rates that one life meets. ``life_rates`` builds and checks them.

    The methods take m at ``cells``, with a column for each path, as ``force()`` gives it.

    Attributes
    ----------
    scenarios : Scenarios
        Where the rates come from.
    x : float
        The life's age.
    T : int
        The valuation time at which it has that age.
    cohort : bool
        Whether time passes as the life ages. If not, every rate is that of time T.
    ending : Closure
        How the table ends.
    years : int
        How many years of life are followed.
    youngest : int
        The first age that is read. It is below x where the closure extends earlier ages.
    offsets : tuple of int
        Private: what a valuation date adds to T to give the time of the first cell, and to give
        that of the last known indexes; and the time of those that are known at the date.
    by_year : bool
        Private: whether the life stands for a calendar year, though the scenarios have a date.
    """

    scenarios: Scenarios
    x: float
    T: int
    cohort: bool
    ending: Closure
    years: int
    youngest: int
    offsets: tuple[int, int, int] = (0, 0, 0)
    by_year: bool = False

    @property
    def age(self) -> int:
        """The age last birthday."""
        return int(self.x)

    @property
    def time(self) -> int:
        """The time of the cell that the life starts in. Without a date it is T."""
        return self.T + self.offsets[0]

    @property
    def diagonals(self) -> tuple["LifeRates", ...]:
        """The lives at whole ages whose rates this one meets, first that which it starts on."""
        return (self,)

    def seen_at(self, T: int) -> int:
        """The time to give ``state`` and ``conditional``. Nothing is learnt before time 0.

        Parameters
        ----------
        T : int
            The valuation time.
        """
        return max(T + self.offsets[1], self.offsets[2])

    @property
    def closure(self) -> str | None:
        """The method that extends the table; None if it is not closed."""
        return self.ending.method if self.ending.closed else None

    @property
    def omega(self) -> int:
        """The age that nobody outlives, if the table is closed."""
        return self.ending.omega

    @cached_property
    def oldest(self) -> int:
        """The last age read from the scenarios."""
        return min(self.scenarios._last_age(self.time, self.cohort), self.age + self.years - 1)

    @cached_property
    def cells(self) -> Cells:
        """The ages and times that are read.

        A closure reads what the cohort met before T. Where the rates do not reach back so far,
        the first rate at that age stands in.
        """
        ages = np.arange(self.youngest, self.oldest + 1, dtype=np.int64)
        times = self.time + self.cohort * (ages - self.age)
        if self.youngest < self.x and self.cohort:
            times = np.maximum(times, np.minimum(self.time, self.scenarios._first_times(ages)))
        return Cells(ages, times)

    @property
    def extended(self) -> bool:
        """Whether the life reaches ages at which only the closure gives rates."""
        return self.age + self.years - 1 > self.oldest

    @property
    def open_group(self) -> int | None:
        """The age from which the table holds one rate for all, in place of a closure."""
        return self.scenarios.open_group if isinstance(self.scenarios, DenseScenarios) else None

    @property
    def description(self) -> str:
        """How the table ends, in words."""
        if self.closure is None:
            return f"not closed, last age {self.scenarios.ages[-1]}"
        return _closed_in_words(self.diagonals[0], f"{self.closure} closure")

    def known_at(self, T: int) -> bool:
        """Whether every rate is known at a time.

        Parameters
        ----------
        T : int
            The time.
        """
        last = int(self.cells.times.max()) + self.scenarios.lag
        return not self.scenarios.stochastic or last <= self.seen_at(T)

    def take(self, paths: Paths) -> "LifeRates":
        """The same life on some of the paths.

        Parameters
        ----------
        paths : slice or array of int
            Their positions.
        """
        few = self.scenarios.take(paths)
        return self if few is self.scenarios else replace(self, scenarios=few)

    def force(self) -> Floats:
        """m at ``cells`` on each path."""
        return self.scenarios.force(self.cells)

    def first_rate(self) -> Floats:
        """m at age x and time T on each path, from the closure if x is above the table.

        With a valuation date it is that of the last year that has ended, which is known at T.
        """
        year = diagonal(self.ending, self.scenarios, self.age, self.T + self.offsets[1], years=1)
        return year.closed(self.scenarios.read(year.cells))[0]

    def closed(self, force: Floats) -> Floats:
        """(years, n): the force of mortality over each year from T, the closed ages included.

        Parameters
        ----------
        force : array
            m at ``cells``.
        """
        if self.extended:
            self._refuse_immortality(force)
            later = extension(
                self.ending.method, force, self.oldest, self.omega, self.age + self.years
            )
            force = np.concatenate([force, later])
        return force[self.age - self.youngest :]

    @property
    def edges(self) -> Floats:
        """The years from T at which the force changes, from 0 to the end of what is followed."""
        return np.arange(self.years + 1.0)

    def pieces(self, force: Floats) -> Floats:
        """(pieces, n): the force of mortality from each of ``edges`` to the next.

        Parameters
        ----------
        force : array
            m at ``cells``.
        """
        return self.closed(force)

    def _refuse_immortality(self, force: Floats) -> None:
        """A last age with no deaths by chance would be extended to every later one."""
        if self.extended and not force[-1].all() and force[:, force[-1] == 0].any():
            year = self.scenarios.origin + self.cells.times[-1]
            raise cannot(
                self.closure,
                f"extends the rate at the last age, which is 0 at age {self.oldest}, year {year}; "
                "end the table at a younger age, or fit a model",
            )

    def survival(self, force: Floats) -> Floats:
        """(years, n): the chance of surviving each year of age from x.

        Parameters
        ----------
        force : array
            m at ``cells``.
        """
        force, reach = self._for_kernel(force)
        chances = np.empty((self.years, force.shape[1]))
        kernel.one_year_survival(force, reach, chances)
        return chances

    def survival_sum(self, force: Floats, weights: Floats | None = None) -> Floats:
        """(n,): the sum over l of ``weights[l - 1]`` times the chance of surviving l years.

        Parameters
        ----------
        force : array
            m at ``cells``.
        weights : array, optional
            A row for each year, and one column or one per path; by default ones.
        """
        force, reach = self._for_kernel(force)
        weights = np.ones((self.years, 1)) if weights is None else np.ascontiguousarray(weights)
        assert len(weights) <= self.years and weights.shape[1] in (1, force.shape[1])
        sums = np.empty(force.shape[1])
        kernel.survival_sum(force, reach, weights, sums)
        return sums

    def _for_kernel(self, force: Floats) -> tuple[Floats, int]:
        if self.closure == "log-linear" and self.youngest == self.x:
            self._refuse_immortality(force)
            return np.ascontiguousarray(force), self.omega - self.oldest
        return np.ascontiguousarray(self.closed(force)), 0


def shocked_sums(life: LifeRates, force: Floats, weights: Floats, shock: float) -> Floats:
    """(2, n): ``survival_sum`` with weights (years,), and the same with each q lower by a share."""
    force, reach = life._for_kernel(force)
    sums = np.empty((2, force.shape[1]))
    kernel.shocked_sums(force, reach, np.ascontiguousarray(weights[: life.years]), shock, sums)
    return sums


def diagonal(
    ending: Closure,
    scenarios: Scenarios,
    x: int,
    T: int,
    cohort: bool = True,
    years: int | None = None,
) -> LifeRates:
    """The life that starts in the cell of age ``x`` and time ``T``, whatever the date."""
    ages, last = scenarios.ages, scenarios._last_age(T, cohort)
    if x < ages[0] or (x > last and not ending.closed):
        raise scenarios._outside(x)
    if x > last and x >= ending.omega:
        raise scenarios._outside(x, f"{spelled('omega')} must be at least {x + 1} to reach it")
    end = checks.integer("omega", ending.omega, minimum=x + 1) if ending.closed else last + 1
    count, youngest = end - x if years is None else min(years, end - x), x
    if x + count - 1 > last:
        youngest = min(x, last + 1 - CLOSURES[ending.method])
        if youngest < ages[0] or (ending.method == "coale-kisker" and last >= COALE_KISKER_AGE):
            raise cannot(
                ending.method,
                f"cannot extend ages {span(ages)}: it needs {CLOSURES[ending.method]} of them, "
                "and 'coale-kisker' needs them below 110; use 'log-linear'",
            )
    made = LifeRates(scenarios, x, T, cohort, ending, count, youngest)
    scenarios.require(made.cells)
    return made


def _closed_in_words(life: LifeRates, method: str) -> str:
    if life.open_group:
        return f"the rate of the open group {life.open_group}+, to age {life.omega}"
    words, (ages, times) = f"{method} to age {life.omega}", life.cells
    if (moved := times[times > life.time + life.cohort * (ages - life.x)]).size:
        dated = life.scenarios.provenance.date and life.scenarios.origin
        when = life.scenarios.origin + moved[0] if dated else f"time {moved[0]}"
        words += f", with the rates of {when} for the cohort's earlier years"
    return words


def closure_fact(life: LifeRates) -> str:
    """How the table ends, in words to print after the label "closure"."""
    if life.closure is None:
        return f"none; the last rate is at age {life.scenarios.ages[-1]}"
    return _closed_in_words(life.diagonals[0], f"{life.closure},")
