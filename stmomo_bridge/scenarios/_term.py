"""One term of a simulation in factor form: its age loadings, and the paths of its indexes."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.results import Frozen
from ..dynamics._index_models import IndexModel
from ..dynamics._paths import IndexPaths


@dataclass(frozen=True, eq=False, repr=False)
class Term(Frozen):
    """N period indexes, or a cohort index, with their age loadings, for G parameter draws."""

    name: str
    by_cohort: bool
    loadings: Floats
    """(G, A, N)."""
    history: Floats
    """(G, N, labels): the estimates, from the year or year of birth ``first``."""
    first: int
    paths: IndexPaths
    """The values that follow the history."""
    description: str
    model: IndexModel | None = None
    """The estimated dynamics, where there is one set of parameters."""

    @property
    def start(self) -> int:
        """The first simulated label."""
        return self.first + self.history.shape[2]

    @property
    def names(self) -> list[str]:
        count = self.loadings.shape[2]
        return [self.name] if count == 1 else [f"{self.name}{i + 1}" for i in range(count)]

    def values(self) -> Floats:
        """(N, steps, n): every simulated value."""
        (count, steps), n = self.paths.shape, self.paths.sample.size
        checks.fits_in_memory(f"{self.name} on {n:,} paths", 3.0 * count * steps * n, "lower nsim")
        return self.paths.values(steps)

    def since(self, label: int) -> Floats:
        """(N, labels, n): the values from a label on, the settled ones included."""
        if label >= self.start:
            return self.values()[:, label - self.start :]
        settled = self.history[:, :, label - self.first :][self.paths.sample.draws]
        return np.concatenate([np.moveaxis(settled, 0, -1), self.values()], axis=1)

    def central(self) -> "Term":
        """The term with its means in place of its paths, if it has a law."""
        return self._followed_by(self.paths.centre()) if self.paths.has_law else self

    def _followed_by(self, values: Floats) -> "Term":
        return replace(self, history=np.concatenate([self.history, values], axis=2), model=None)

    def settled(self, steps: int) -> "Term":
        """The term with its first steps, and any doubt about its past, taken with no shocks."""
        later = self.paths.after(steps)
        return self if later is None else replace(self._followed_by(later[0]), paths=later[1])
