"""Scenarios with other rates from some year on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._base.arrays import Floats, Ints, Paths
from .._base.results import Provenance
from ._cells import Cells
from ._scenarios import Scenarios


@dataclass(frozen=True, eq=False, repr=False)
class RevisedScenarios(Scenarios):
    """The rates of ``source`` before the time ``first``, and then a ``table`` (A, times, n) of m.

    They serve to value a book along each path, and have no state to regress on.
    """

    ages: Ints
    years: Ints
    source: Scenarios
    first: int
    table: Floats
    provenance: Provenance

    @classmethod
    def of(cls, source: Scenarios, first: int, columns: Sequence[Floats]) -> Self:
        """From each path's m (A, times)."""
        table = np.stack(columns, axis=-1)
        return cls(source.ages, source.years, source, first, table, source.provenance)

    @property
    def nsim(self) -> int:
        return self.source.nsim

    @property
    def first_time(self) -> int:
        return self.source.first_time

    def _first_times(self, ages: Ints) -> Ints:
        return self.source._first_times(ages)

    def take(self, paths: Paths) -> Self:
        return replace(self, source=self.source.take(paths), table=self.table[..., paths])

    def force(self, cells: Cells) -> Floats:
        force = self.table[cells.ages - self.ages[0], np.maximum(cells.times - self.first, 0)]
        if (earlier := cells.times < self.first).any():
            force[earlier] = self.source.force(cells.among(earlier))
        return force

    def state(self, T: int, cells: Cells) -> dict[str, Floats]:
        return {}
