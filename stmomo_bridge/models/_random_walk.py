"""The multivariate random walk with drift."""

from dataclasses import dataclass
from typing import Any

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
    steady_signs: bool = False
    """Whether ``loading`` must not depend on the last bit of ``sigma``, as R's does."""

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
        if self.steady_signs and self.drift.size > 2:
            vectors = vectors * _usual_signs(self.sigma, vectors)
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
        ar, ma = np.ones((self.drift.size, 1)), np.zeros((self.drift.size, 0))
        return IndexLaw(self._centre(steps), ar, ma, self.loading)


def _usual_signs(sigma: Floats, vectors: Floats) -> Floats:
    """What gives eigenvectors the signs that LAPACK's ``dsyevr`` gives them most of the time.

    From three dimensions up it makes one entry positive in the basis in which the matrix is
    tridiagonal: the largest, unless rounding leads it to another.
    """
    from scipy.linalg import hessenberg

    entries = hessenberg(sigma, calc_q=True, check_finite=False)[1].T @ vectors
    return np.sign(entries[np.abs(entries).argmax(axis=0), np.arange(len(sigma))])


def _total(values: Any) -> Any:
    """The sum along the last axis as R takes it: in order, in extended precision."""
    return np.cumsum(values, axis=-1, dtype=np.longdouble)[..., -1]


def estimate_random_walk(indexes: Floats, *, steady_signs: bool = False) -> RandomWalk:
    """The walk of (N, n) indexes, in which a column of NaN is a year without an estimate.

    A change over g years has mean g drift and covariance g sigma. So the drift is the whole
    change over the whole span, and ``sigma`` is the sample covariance of the changes about
    their means, each divided by the root of its length.
    """
    times = np.flatnonzero(~np.isnan(indexes[0]))
    known, lengths, span = indexes[:, times], np.diff(times), int(times[-1] - times[0])
    # Rounded at each step as R rounds: the last bit of sigma can turn an eigenvector's sign.
    drift = (_total(np.diff(known)) / span).astype(np.float64)
    shocks = (known[:, 1:] - (known[:, :-1] + drift[:, None] * lengths)) / np.sqrt(lengths)
    centred = shocks.astype(np.longdouble)
    if span == lengths.size:
        mean = _total(shocks) / span
        centred -= (mean + _total(shocks - mean[:, None]) / span).astype(np.float64)[:, None]
    sigma = _total(centred[:, None] * centred) / (lengths.size - 1)
    return RandomWalk(known[:, -1], drift, sigma.astype(np.float64), span, steady_signs)
