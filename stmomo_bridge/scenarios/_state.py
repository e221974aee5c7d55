"""Scenarios that follow from a state, which random shocks move on year by year."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers, Paths, Wholes
from .._base.own import attributes_of, with_attributes
from .._base.results import Provenance, Step, record
from .._base.sources import Key
from .._base.streams import Seed, as_stream, counter_normals, draw_key
from ..data._axes import require_single
from ..dynamics._driver import Driver, Signature
from ._access import refuse_rates
from ._cells import Cells, ConditionalRates
from ._scenarios import Scenarios

State = dict[str, Floats]
"""Named arrays, whose last axis has an entry for each path."""


@dataclass(frozen=True, eq=False, repr=False, init=False)
class StateScenarios(Scenarios):
    """Your own model of future mortality. Write ``start``, ``step`` and ``death_rates``.

    The paths, the predictors and the inner paths all follow from those three, so standard errors,
    variance reduction and ``validate()`` work. Set the class attribute ``shocks`` to the number
    of normals that a year takes, if that is not 1. No path is stored: each is rebuilt from the
    seed when it is read.

    Parameters
    ----------
    ages : sequence of int
        The consecutive ages that the model gives rates for. Valuations close the table above them.
    nsim : int
        The number of paths.
    h : int
        The number of years after time 0.
    seed : int or RandomStream, optional
        Without one, a seed is chosen and recorded in ``provenance``.
    origin : int, optional
        The calendar year of time 0.
    """

    ages: Ints
    years: Ints
    provenance: Provenance
    _key: Key
    _paths: Ints
    _calm: int = field(default=0, kw_only=True)
    """How many first years take normals of 0, as they end before the valuation date."""

    shocks = 1
    _first_names = {}

    def __init__(
        self, ages: Wholes, nsim: int = 1000, h: int = 50, seed: Seed = None, *, origin: int = 0
    ) -> None:
        rows, stream = checks.integers("ages", ages), as_stream(seed)
        require_single("a valuation", "ages", rows)
        nsim, h = checks.integer("nsim", nsim, minimum=1), checks.integer("h", h, minimum=1)
        checks.fits_in_memory(f"{nsim:,} paths of {h:,} years", nsim + h, "lower nsim or h")
        made = record({"nsim": nsim, "h": h}, seed=stream.seed, step=Step("Mortality"))
        years = checks.integer("origin", origin) + np.arange(1, h + 1)
        vars(self).update(ages=rows, years=years, provenance=made)
        vars(self).update(_key=draw_key(stream), _paths=np.arange(nsim, dtype=np.int64))
        self.__post_init__()

    @abstractmethod
    def start(self) -> Mapping[str, Numbers]:
        """The state at time 0, by name. Each entry is a number, or a vector of them."""

    @abstractmethod
    def step(self, state: State, time: int, normals: Floats) -> State:
        """The state a year on.

        Parameters
        ----------
        state : dict of arrays
            The state at ``time - 1``. The last axis of each entry is that of the paths.
        time : int
            The time that is reached: 1, 2, ...
        normals : array
            Independent standard normals (shocks, paths). Use no other random numbers.
        """

    @abstractmethod
    def death_rates(self, state: State, ages: Ints, time: int) -> Floats:
        """The central rates m, with a row for each age and a column for each path.

        Parameters
        ----------
        state : dict of arrays
            The state at that time.
        ages : array of int
            A column (ages, 1), which broadcasts against the paths.
        time : int
            Years from time 0.
        """

    @property
    def nsim(self) -> int:
        """The number of paths."""
        return self._paths.size

    @property
    def first_time(self) -> int:
        """The earliest time that has rates."""
        return 0

    @property
    def _signatures(self) -> set[Signature]:
        return {Signature.of(Driver("state"), self._key, b"")}

    def _changed(self, **fields: object) -> Self:
        """A copy with other fields, and with nothing that was cached."""
        return with_attributes(type(self), attributes_of(self) | fields)

    def take(self, paths: Paths) -> Self:
        return self._changed(_paths=self._paths[paths])

    def _settled(self, time: int) -> Self:
        return self._changed(_calm=time) if time > self._calm else self

    def _unsettled(self, time: int) -> int:
        return max(time - self._calm, 0)

    def _meeting(self, cells: Cells) -> Self:
        """The model, less any part of it that the cells do not need."""
        return self

    def _walk(self, state: State, time: int, normals: Floats) -> Iterator[tuple[int, State]]:
        """Each later time with its state, from normals (steps, shocks, paths)."""
        for time, year in enumerate(normals, start=time + 1):
            yield time, (state := self.step(state, time, year))

    def _fill(self, table: Floats, cells: Cells, time: int, state: State) -> None:
        """Enter the rates that become known at a time."""
        if (rows := np.flatnonzero(cells.times == time - self.lag)).size:
            table[rows] = self.death_rates(state, cells.ages[rows, None], time - self.lag)

    def _until(self, T: int, cells: Cells) -> tuple[State, Floats]:
        """The state at T on each path, and m at the cells that are known by then; else 0."""
        table, normals = np.zeros((cells.ages.size, self.nsim)), np.empty(
            (self.shocks, T, self.nsim)
        )
        for number, shock in enumerate(normals):
            counter_normals(self._key, f"state shock {number}", self._paths, T, out=shock)
        normals[:, : self._calm] = 0.0
        state = {name: np.multiply.outer(v, np.ones(self.nsim)) for name, v in self.start().items()}
        self._fill(table, cells, 0, state)
        for time, state in self._walk(state, 0, normals.transpose(1, 0, 2)):
            self._fill(table, cells, time, state)
        return {name: values * np.ones(self.nsim) for name, values in state.items()}, table

    def _checked(self, cells: Cells, table: Floats) -> Floats:
        refuse_rates(self, cells, ~(table >= 0), table, "death_rates must give numbers, 0 or more")
        return table

    def force(self, cells: Cells) -> Floats:
        T = int(cells.times.max()) + self.lag
        return self._checked(cells, self._meeting(cells)._until(T, cells)[1])

    def state(self, T: int, cells: Cells) -> dict[str, Floats]:
        return {
            f"{name} {number}" if values.ndim > 1 else name: row
            for name, values in self._until(T, cells)[0].items()
            for number, row in enumerate(values.reshape(-1, self.nsim), start=1)
        }

    def conditional(self, T: int, cells: Cells) -> ConditionalRates:
        now, known = (model := self._meeting(cells))._until(T, cells)

        def force(normals: Floats, paths: slice) -> Floats:
            steps, shocks, k, inner = normals.shape
            start = {
                name: values[..., paths].repeat(inner, axis=-1) for name, values in now.items()
            }
            table = known[:, paths].repeat(inner, axis=1)
            for time, state in model._walk(start, T, normals.reshape(steps, shocks, -1)):
                model._fill(table, cells, time, state)
            return self._checked(cells, table).reshape(-1, k, inner)

        steps = max(int(cells.times.max()) + self.lag - T, 1)
        source = f"{self._key} state"
        return ConditionalRates.of_normals(source, steps, self.shocks, self.nsim, force)

    def _facts(self) -> Mapping[str, object]:
        return {"model": type(self).__name__}
