"""The multivariate random walk with drift."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats
from .._base.results import Frozen
from ._indexes import IndexLaw


@dataclass(frozen=True, eq=False, repr=False)
class RandomWalk(Frozen):
    """k(t) = k(t-1) + drift + e(t), with e normal of covariance ``sigma``, from ``start``."""

    start: Floats
    drift: Floats
    sigma: Floats
    span: int
    """The years between the first and last value that the drift was estimated from."""

    @property
    def description(self) -> str:
        return f"{'multivariate ' if self.drift.size > 1 else ''}random walk with drift"

    @property
    def loading(self) -> Floats:
        """The square root of ``sigma`` that R's ``mvrnorm`` takes, largest eigenvalue first."""
        if self.drift.size == 1:
            return np.sqrt(self.sigma)
        from scipy.linalg import eigh

        # The signs of eigenvectors are the routine's choice, so it has to be the one R calls.
        values, vectors = eigh(self.sigma, lower=True, driver="evr", check_finite=False)
        return np.ascontiguousarray((vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1])

    @property
    def drift_loading(self) -> Floats:
        """(N, N): times standard normals, the error of the estimated drift."""
        return self.loading / np.sqrt(self.span)

    def estimates(self) -> list[dict[str, object]]:
        """For each index, its model and estimates by name."""
        return [
            {"model": self.description, "drift": d, "drift_se": s / np.sqrt(self.span), "sigma": s}
            for d, s in zip(self.drift, np.sqrt(np.diag(self.sigma)))
        ]

    def fill(self, indexes: Floats) -> Floats:
        """(N, n) indexes with each interior gap bridged by its mean: a straight line."""
        times, seen = np.arange(indexes.shape[1]), ~np.isnan(indexes[0])
        if seen.all():
            return indexes
        return np.array([np.interp(times, times[seen], row[seen], left=np.nan) for row in indexes])

    def _centre(self, steps: int) -> Floats:
        return self.start[:, None] + self.drift[:, None] * np.arange(1, steps + 1)

    def moments(self, steps: int) -> tuple[Floats, Floats]:
        """The forecast (N, H), and the covariance of its errors at each step (H, N, N)."""
        return self._centre(steps), np.arange(1, steps + 1)[:, None, None] * self.sigma

    def law(self, steps: int) -> IndexLaw:
        count = self.drift.size
        return IndexLaw(
            self._centre(steps), np.ones((count, 1)), np.zeros((count, 0)), self.loading
        )


def estimate_random_walk(indexes: Floats) -> RandomWalk:
    """The walk of (N, n) indexes, in which a column of NaN is a year without an estimate.

    A change over g years has mean g drift and covariance g sigma. So the drift is the whole
    change over the whole span, and ``sigma`` is the sample covariance of the changes about
    their means, each divided by the root of its length.
    """
    times = np.flatnonzero(~np.isnan(indexes[0]))
    known, lengths, span = indexes[:, times], np.diff(times), int(times[-1] - times[0])
    drift = (known[:, -1] - known[:, 0]) / span
    shocks = (np.diff(known) - drift[:, None] * lengths) / np.sqrt(lengths)
    return RandomWalk(known[:, -1], drift, shocks @ shocks.T / (lengths.size - 1), span)
