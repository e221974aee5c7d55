"""What a simulation needs to know of the dynamics of a group of indexes."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.results import Frozen


@dataclass(frozen=True, eq=False, repr=False)
class IndexLaw(Frozen):
    """The Gaussian future of N indexes over H steps.

    A path is ``centre + d``, where for index i, with everything before the first step zero::

        d[i, t] = sum_j ar[i, j] d[i, t-1-j] + e[i, t] + sum_j ma[i, j] e[i, t-1-j]
        e[:, t] = loading @ z[:, t]

    and z is standard normal, drawn H at a time for each of its N rows in turn. Differencing is
    multiplied into ``ar``, so a random walk has ``ar = [[1]]``. Where the drift is uncertain, N
    more normals u follow and ``drift_loading @ u`` times the step number (1, 2, ...) is added.
    """

    centre: Floats
    """(N, H): the path with no shocks."""
    ar: Floats
    """(N, P), padded with zeros."""
    ma: Floats
    """(N, Q), padded with zeros."""
    loading: Floats
    """(N, N)."""
    drift_loading: Floats | None = None
    """(N, N)."""


def impulse_response(ar: Floats, ma: Floats, steps: int) -> Floats:
    """(..., steps): what a unit shock adds to its index 0, 1, ... steps later."""
    effect = np.zeros((*ar.shape[:-1], steps))
    effect[..., 0] = 1.0
    effect[..., 1 : 1 + ma.shape[-1]] = ma[..., : steps - 1]
    for step in range(1, steps):
        for lag in range(min(step, ar.shape[-1])):
            effect[..., step] += ar[..., lag] * effect[..., step - 1 - lag]
    return effect
