"""Scenarios that are made of others."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Self

from .._base.arrays import Paths
from ..dynamics._driver import Signature
from ._scenarios import Scenarios


class CompositeScenarios(Scenarios):
    """A function of some ``_parts``, which are simulations on the same paths."""

    @property
    @abstractmethod
    def _parts(self) -> Sequence[Scenarios]:
        ...

    @abstractmethod
    def _made_of(self, parts: Sequence[Scenarios]) -> Self:
        ...

    @property
    def nsim(self) -> int:
        return self._parts[0].nsim

    @property
    def lag(self) -> int:
        return max(part.lag for part in self._parts)

    @property
    def no_inner_paths_reason(self) -> str | None:
        return next(filter(None, (part.no_inner_paths_reason for part in self._parts)), None)

    @property
    def paths_per_draw(self) -> int | None:
        return self._parts[0].paths_per_draw

    @property
    def _signatures(self) -> set[Signature]:
        return {driver for part in self._parts for driver in part._signatures}

    def take(self, paths: Paths) -> Self:
        return self._made_of([part.take(paths) for part in self._parts])

    def _from_time_0(self) -> Self:
        parts = [part._from_time_0() for part in self._parts]
        return self if all(a is b for a, b in zip(parts, self._parts)) else self._made_of(parts)

    def _settled(self, time: int) -> Self:
        parts = [part._settled(time) for part in self._parts]
        return self if all(a is b for a, b in zip(parts, self._parts)) else self._made_of(parts)

    def _unsettled(self, time: int) -> int:
        return max(part._unsettled(time) for part in self._parts)

    def _years_before_today(self) -> int:
        return max(part._years_before_today() for part in self._parts)


def leaves(scenarios: Scenarios) -> list[Scenarios]:
    """The sources that some scenarios are made of, or else those scenarios alone."""
    if not isinstance(scenarios, CompositeScenarios):
        return [scenarios]
    return [leaf for part in scenarios._parts for leaf in leaves(part)]


def with_leaves(scenarios: Scenarios, changed: Callable[[Scenarios], Scenarios]) -> Scenarios:
    """The same function, such as a rebasing or a blend, of each of the ``leaves`` changed."""
    if not isinstance(scenarios, CompositeScenarios):
        return changed(scenarios)
    return scenarios._made_of([with_leaves(part, changed) for part in scenarios._parts])
