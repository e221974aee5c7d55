"""Normals that are chosen for a simulation, in place of those that its seed gave it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from .arrays import Floats, Ints
from .errors import InputError
from .results import Frozen


class Redrawing(Frozen, ABC):
    """New normals for every source of randomness in a valuation, on ``nsim`` paths."""

    @property
    @abstractmethod
    def nsim(self) -> int:
        """The number of paths."""

    @abstractmethod
    def normals(self, stream: str, ids: Ints, out: Floats) -> None:
        """Fill ``out`` (count, paths) with a stream's first normals on the paths ``ids``."""

    @property
    def mark(self) -> str:
        """Equal for redrawings that give the same normals."""
        return ""

    def per_draw(self, draws: int) -> int:
        """How many consecutive paths go to each of so many draws of a model's parameters."""
        return self.nsim // draws

    def source(self, key: "Key | str") -> "Source":
        """What stands in for a key. Simulations that shared their key still share their shocks."""
        return Source(self, key.name if isinstance(key, Source) else str(key))


@dataclass(frozen=True, eq=False, repr=False)
class Source(Frozen):
    """The key of a redrawn simulation, in place of the key with this ``name``."""

    points: Redrawing
    name: str

    def __str__(self) -> str:
        return f"{self.name} {self.points.mark}"


Key = int | Source
"""What ``counter_normals`` draws from."""


def no_law(reason: str) -> InputError:
    """The error for new scenarios where there is no model to draw them from."""
    return InputError(f"refine needs new scenarios, but {reason}")
