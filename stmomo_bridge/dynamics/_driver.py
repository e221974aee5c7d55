"""Which random numbers drew a group of index paths."""

import itertools
from collections.abc import Set
from dataclasses import dataclass

from .._base.sources import Key


@dataclass(frozen=True)
class Driver:
    """Groups of paths with equal drivers were made from the same normals."""

    label: str
    """Tells the group from others. It keys the counter-based generator, and so must not change."""
    start: str | None = None
    """Where in R's stream the paths begin, if they are cut from it."""
    per_path: int = 0
    """How many normals each path takes from that stream, for this group and those beside it."""


@dataclass(frozen=True)
class Signature:
    """A driver as it is compared with others. The texts are only ever tested for equality."""

    name: str
    """Equal for groups that were made from the same normals."""
    start: str
    """Equal for groups that begin at the same place in one stream."""
    per_path: int
    """How many normals each path takes from the stream, or 0 if path i always gets the same."""
    scale: bytes
    """What turned the normals into shocks."""

    @classmethod
    def of(cls, driver: Driver, key: Key, scale: bytes) -> "Signature":
        start = driver.start or driver.label
        return cls(f"{key} {driver.label}", f"{key} {start}", driver.per_path, scale)


def tied_by_seed(ours: Set[Signature], theirs: Set[Signature]) -> bool:
    """Whether different indexes drew the same random numbers."""
    return any(
        one.name == other.name or (one.start == other.start and one.per_path != other.per_path)
        for one, other in itertools.product(ours - theirs, theirs - ours)
    )
