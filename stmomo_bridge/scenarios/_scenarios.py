"""The one interface through which every source of future mortality is valued."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Paths, Wholes, blocks, frozen, spaced
from .._base.dates import calendar_time
from .._base.errors import InputError
from .._base.installation import pip
from .._base.own import OWN_CLASSES, full_name
from .._base.parallel import spread
from .._base.results import Provenance, Result, Step, made_with, record, span
from .._base.spelling import spelled
from ..data._conversion import q_from_m
from ..dynamics._driver import Signature
from ..dynamics._options import long_term_facts
from ._cells import Cells, ConditionalRates
from ._fan_chart import fan_chart
from ._first_release import FIRST_NAMES, Default, with_first_names
from ._summary import headline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray

_CELLS_AT_ONCE = 2**17
_DRAWS, _PATHS = 51, 1001
"""How many parameter draws, or paths that came with no model, stand for all of them."""


@with_first_names
class Scenarios(Result):
    """Simulated futures of mortality by age and year, on ``nsim`` paths.

    To hold paths of your own, set ``ages`` and ``years`` in a subclass and write ``nsim``,
    ``take``, ``force`` and ``state``; with ``conditional`` too, variance reduction and
    ``validate()`` work. ``extend.StateScenarios`` writes all five for a model given year by year.

    Attributes
    ----------
    ages : array of int
        The consecutive ages that have rates.
    years : array of int
        The simulated years, which are times 1, 2, ...
    provenance : Provenance
        How the scenarios were made. A subclass need not set it.

    Notes
    -----
    The simulation of a fit also has the paths of its indexes, ``kt`` and ``gc``, and their
    ``cohorts``.
    """

    ages: Ints
    years: Ints
    provenance: Provenance

    _first_names = FIRST_NAMES

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if full_name(cls) in OWN_CLASSES and not hasattr(cls, "provenance"):
            made = record({"rates": cls.__name__}, step=Step("Mortality"))
            setattr(cls, "provenance", Default(lambda _: made))
        for old, new in cls._first_names.items():
            if old in vars(cls) and new not in vars(cls):
                setattr(cls, new, vars(cls)[old])

    @property
    @abstractmethod
    def nsim(self) -> int:
        """The number of paths."""

    @abstractmethod
    def take(self, paths: Paths) -> "Scenarios":
        """Some of the paths. Large simulations are read block by block through this.

        Parameters
        ----------
        paths : slice or array of int
            Their positions.
        """

    @abstractmethod
    def force(self, cells: Cells) -> Floats:
        """A new array (cells, paths) of central rates m, at cells that ``require`` has passed.

        Parameters
        ----------
        cells : Cells
            The ages and times.
        """

    @abstractmethod
    def state(self, T: int, cells: Cells) -> dict[str, Floats]:
        """What is known at T that bears on the cells: by name, a number for each path.

        Values at T are regressed on it.

        Parameters
        ----------
        T : int
            The valuation time, 0 or later.
        cells : Cells
            The ages and times that one life meets.
        """

    def conditional(self, T: int, cells: Cells) -> ConditionalRates:
        """How the rates at the cells go on from T. Inner paths are drawn from it.

        Parameters
        ----------
        T : int
            The valuation time, 0 or later.
        cells : Cells
            The ages and times that one life meets.
        """
        raise InputError(f"there are no inner paths: {self.no_inner_paths_reason}")

    @property
    def no_inner_paths_reason(self) -> str | None:
        """Why the paths cannot be continued afresh from a later date; None if they can."""
        if type(self).conditional is Scenarios.conditional:
            return f"{type(self).__name__} has no method conditional to draw more paths from"
        return None

    @property
    def kind(self) -> str:
        """What ``rates`` holds: central rates ``"m"``, or ``"q"`` as R gives for a logit link."""
        return "m"

    @property
    def origin(self) -> int:
        """The calendar year of time 0 among the cells. A valuation date does not move it."""
        return int(self.years[0]) - 1

    def known_at(self, T: int) -> int:
        """The time to give ``state`` and ``conditional`` for a valuation at T.

        It is T, unless the scenarios have a date: then all is known of the years that have ended.

        Parameters
        ----------
        T : int
            Years from the valuation date.
        """
        if self.provenance.date is None or not self.origin:
            return T
        return year_of(self, T) - self.origin - 1 + self.lag

    @property
    def first_time(self) -> int:
        """The earliest time that has rates."""
        return 1

    @property
    def last_time(self) -> float:
        """The latest time that has rates. It is infinite if they hold at every time."""
        return self.years.size

    @property
    def lag(self) -> int:
        """0 if the rates of time t are known at t; 1 if they are known only when that year ends."""
        return 0

    @property
    def stochastic(self) -> bool:
        """Whether the paths differ."""
        return True

    @property
    def paths_per_draw(self) -> int | None:
        """How many consecutive paths share a parameter draw; None if there is one set."""
        return None

    @property
    def _signatures(self) -> set[Signature]:
        return set()

    def _from_time_0(self) -> "Scenarios":
        return self

    def _years_before_today(self) -> int:
        return 0

    def _settled(self, time: int) -> "Scenarios":
        """The scenarios on their central path up to a time, as far as they have one."""
        return self

    def _unsettled(self, time: int) -> int:
        """How many years of shocks the paths hold by a time."""
        return max(time - self.lag, 0) * self.stochastic

    def _central(self, plain: bool) -> "Scenarios":
        """The scenarios with no shocks; if ``plain``, with no offset and no jump-off either."""
        raise InputError(f"{type(self).__name__} has no central projection")

    def _first_times(self, ages: Ints) -> Ints:
        """The first time with a rate at each age. A fit may leave out its oldest cohorts."""
        return np.full(ages.size, self.first_time)

    def _last_age(self, T: int, cohort: bool) -> int:
        """The last age with a rate along a cohort, or across time T."""
        return int(self.ages[-1])

    def _outside(
        self, age: int, cure: str = "choose an age among them, or fit more ages"
    ) -> InputError:
        return InputError(
            f"age {age} is outside the table, which has ages {span(self.ages)}; {cure}"
        )

    def require(self, cells: Cells) -> None:
        """Refuse cells that the scenarios do not reach, saying what would.

        Parameters
        ----------
        cells : Cells
            The ages and times.
        """
        outside = (cells.ages < self.ages[0]) | (cells.ages > self.ages[-1])
        if outside.any():
            raise self._outside(cells.ages[outside][0])
        first, last = cells.times.argmin(), cells.times.argmax()
        if self.provenance.date and self.origin:
            self._require_years(cells, int(first), int(last))
        calendar = f" (time 0 is {self.origin})" if self.origin else ""
        if cells.times[last] > self.last_time:
            raise InputError(
                f"the horizon is too short: age {cells.ages[last]} is read at time "
                f"{cells.times[last]}, but the rates end at time {self.last_time}; "
                f"project them with {spelled('h', int(cells.times[last]))} or more{calendar}"
            )
        if cells.times[first] < self.first_time:
            raise InputError(
                f"age {cells.ages[first]} is read at time {cells.times[first]}, but the rates "
                f"start at time {self.first_time}; give rates that start sooner, as a simulation "
                f"of a fit does, or value at a later T if you can{calendar}"
            )

    def _require_years(self, cells: Cells, first: int, last: int) -> None:
        """In calendar years, as a reader would count times from the valuation date."""
        origin, ages, times = self.origin, *cells
        if times[last] > self.last_time:
            raise InputError(
                f"the horizon is too short: age {ages[last]} is read in {origin + times[last]}, "
                f"but the rates end in {origin + self.last_time}; project them with "
                f"{spelled('h', int(times[last]))} or more, which counts from {origin}"
            )
        if times[first] < self.first_time:
            raise InputError(
                f"age {ages[first]} is read in {origin + times[first]}, but the rates start in "
                f"{origin + self.first_time}; give rates that start sooner"
            )

    def _room_for(self, cells: Cells) -> Floats:
        checks.fits_in_memory(
            f"{cells.ages.size:,} rates on each of {self.nsim:,} paths",
            float(cells.ages.size) * self.nsim,
            "pass the scenarios themselves to a valuation, or select fewer ages, years or paths",
        )
        return np.empty((cells.ages.size, self.nsim))

    def read(self, cells: Cells) -> Floats:
        """m (cells, paths), checked by ``require`` and built block by block.

        Parameters
        ----------
        cells : Cells
            The ages and times.
        """
        self.require(cells)
        table = self._room_for(cells)
        rows, paths = self._tile(cells)
        tiles = list(product(blocks(len(table), rows), blocks(self.nsim, paths)))
        list(spread(_write_tile, (self, cells, table), tiles, label="Building rates", local=True))
        return table

    def _tile(self, cells: Cells) -> tuple[int, int]:
        """How many cells and paths ``read`` builds at a time."""
        return cells.ages.size, max(_CELLS_AT_ONCE // cells.ages.size, 64)

    def _write(self, cells: Cells, out: Floats) -> None:
        out[:] = self.force(cells)

    def select(self, ages: Wholes | None = None, years: Wholes | None = None) -> Floats:
        """``rates`` at some ages and calendar years only; shape (ages, years, paths).

        Parameters
        ----------
        ages, years : int or sequence of int, optional
            By default all. Fitted years can be read too. One given as a number has no axis.
        """
        rows = self.ages if ages is None else checks.integers("ages", ages)
        times = (self.years if years is None else checks.integers("years", years)) - self.origin
        force = self.read(Cells(np.repeat(rows, times.size), np.tile(times, rows.size)))
        if self.kind == "q":
            runs = blocks(len(force), max(_CELLS_AT_ONCE // self.nsim, 1))
            list(spread(_to_q, force, runs, label="Converting rates", local=True))
        asked = (rows, ages), (times, years)
        axes = [axis.size for axis, given in asked if not np.isscalar(given)]
        return force.reshape(*axes, self.nsim)

    @cached_property
    def rates(self) -> Floats:
        """Every rate, by age, year and path, as in R. Valuations never need this array."""
        return frozen(self.select())

    def to_frame(self) -> pd.DataFrame:
        """The rates, with a row for each age and year and a column for each path."""
        index = pd.MultiIndex.from_product([self.ages, self.years], names=["age", "year"])
        table = self.select().reshape(len(index), -1)
        return pd.DataFrame(table, index).rename_axis(columns="path")

    def to_xarray(self) -> "DataArray":
        """The rates as an ``xarray.DataArray`` over age, year and path."""
        try:
            import xarray
        except ImportError:
            raise InputError(f"to_xarray needs xarray; run {pip('install', 'xarray')}") from None
        labels = [("age", self.ages), ("year", self.years), ("path", np.arange(self.nsim))]
        return xarray.DataArray(self.select(), labels, name=self.kind)

    def plot(
        self,
        ages: Wholes | None = None,
        *,
        levels: Sequence[float] = (50, 80, 95),
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Fan charts of the rates at some ages: the median, and bands about it.

        Parameters
        ----------
        ages : int or sequence of int, optional
            By default three.
        levels : sequence of float
            The share of the paths in each band, in percent or as a fraction.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        if ages is None:
            ages = np.unique(np.quantile(self.ages, [0.25, 0.55, 0.85]).astype(np.int64))
        return fan_chart(self.select, ages, self.years, self.kind, levels, ax)

    def _facts(self) -> Mapping[str, object]:
        return {}

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        facts = {"ages": span(self.ages), "years": span(self.years), "paths": f"{self.nsim:,}"}
        facts |= {"rates": self.kind, **long_term_facts(self.provenance), **before_the_date(self)}
        # Only a model's scenarios have a centre, and only if every rate is there.
        with suppress(InputError):
            facts |= headline(self.ages, self.years, central_force(self, self.years - self.origin))
        return "Mortality scenarios", {**self._facts(), **facts, **made_with(self.provenance)}


Future = ConditionalRates
"""The first release's name, which its subclasses import from here."""


def central_force(scenarios: Scenarios, times: Ints, *, plain: bool = False) -> Floats:
    """(A, times): m of a fit's simulation with no shocks; of a bootstrap's, the median draw's.

    ``plain`` leaves out the offset and the jump-off, and so gives what the model alone projects.
    """
    count = _PATHS if scenarios.no_inner_paths_reason else _DRAWS if scenarios.paths_per_draw else 1
    paths = spaced(scenarios.nsim, count)
    cells = Cells(np.repeat(scenarios.ages, times.size), np.tile(times, scenarios.ages.size))
    force = scenarios.take(paths)._central(plain).force(cells)
    middle = force[:, 0] if count == 1 else np.median(force, axis=1)
    return middle.reshape(scenarios.ages.size, times.size)


def year_of(scenarios: Scenarios, T: int) -> int:
    """The calendar year whose rates a life meets first from the valuation time T."""
    date = scenarios.provenance.date
    return T + (scenarios.origin if date is None else int(calendar_time(date)))


def years_simulated_before_date(scenarios: Scenarios) -> range:
    """The years that have ended by the valuation date, and yet differ from path to path."""
    if scenarios.provenance.date is None or not scenarios.origin:
        return range(0)
    year = year_of(scenarios, 0)
    return range(year - scenarios._unsettled(scenarios.known_at(0)), year)


def before_the_date(scenarios: Scenarios) -> dict[str, str]:
    """What a simulation prints of the years between its data and its date."""
    if years := years_simulated_before_date(scenarios):
        return {"time 0": f"uncertain, as it holds the shocks of {span(years)}"}
    years = range(scenarios.origin + 1, year_of(scenarios, 0))
    central = years and scenarios.origin and scenarios.stochastic
    return {"central path": f"in {span(years)}, before the date"} if central else {}


def _write_tile(shared: tuple[Scenarios, Cells, Floats], tile: tuple[slice, slice]) -> None:
    (scenarios, cells, table), (rows, paths) = shared, tile
    scenarios.take(paths)._write(Cells(cells.ages[rows], cells.times[rows]), table[tile])


def _to_q(table: Floats, rows: slice) -> None:
    table[rows] = q_from_m(table[rows])
