"""The multivariate random walk with drift."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints, frozen
from .._base.parallel import single_threaded_blas
from .._base.results import Frozen
from .._base.roots import root_among, usual_root
from ._arima import Arima
from ._interface import IndexDynamics, IndexHistory
from ._law import Gaussian, Laws
from ._part_years import blend, layers


@dataclass(frozen=True, eq=False, repr=False)
class RandomWalk(Frozen, Gaussian):
    """k(t) = k(t-1) + drift + e(t), with e normal of covariance ``sigma``, from ``start``."""

    start: Floats
    drift: Floats
    sigma: Floats
    span: int
    """The years between the first and last value that the drift was estimated from."""
    weights: Floats | None = None
    """Where some years count in part: what each counts for, and 0 if it has no estimate."""
    root: Floats | None = None
    """R's own square root of ``sigma``, where R made the fit."""

    def _over_layers(self, measure: Callable[[Ints], float]) -> float:
        """The blend of a measure of the years that count, which are numbered back from 0."""
        assert self.weights is not None
        tables = layers(self.weights[::-1])
        return float(blend((share, measure(np.flatnonzero(kept))) for share, kept in tables))

    @property
    def doubt(self) -> float:
        """The variance of ``start``, in years of shocks: 0 unless the last years count in part."""
        return 0.0 if self.weights is None else self._over_layers(min)

    @property
    def _drift_years(self) -> float:
        """The variance of a shock over that of the estimated drift."""
        if self.weights is None:
            return self.span
        return 1 / self._over_layers(lambda years: 1 / int(np.ptp(years)))

    def as_arima(self, history: Floats) -> Arima:
        """The walk of one index, whose filled values are ``history``, as an ARIMA(0,1,0)."""
        series, none, drift = history[-self.span - 1 :], np.empty(0), float(self.drift[0])
        if self.weights is not None:
            # ``start`` is a blend already, which a straight line through it leaves as it is.
            line = self.start - drift * np.arange(self.weights.size)[::-1]
            series = np.where(self.weights > 0, line, np.nan)
        return Arima(series, (0, 1, 0), none, none, drift, float(self.sigma[0, 0]), self.weights)

    @property
    def description(self) -> str:
        return f"{'multivariate ' if self.drift.size > 1 else ''}random walk with drift"

    @cached_property
    def loading(self) -> Floats:
        """The square root of ``sigma`` that R's ``mvrnorm`` takes, largest eigenvalue first."""
        if self.root is not None:
            return self.root
        with single_threaded_blas:
            return usual_root(self.sigma)

    @cached_property
    def drift_loading(self) -> Floats:  # type: ignore[override]
        return self.loading / np.sqrt(self._drift_years)

    def estimates(self) -> list[dict[str, object]]:
        """For each index, its model and estimates by name."""
        years = self._drift_years
        return [
            {"drift": d, "drift_se": s / np.sqrt(years), "sigma": s}
            for d, s in zip(self.drift, np.sqrt(np.diag(self.sigma)))
        ]

    def fill(self, indexes: Floats) -> Floats:
        """(N, n) indexes with each gap after the first value at its mean: a straight line."""
        filled = super().fill(indexes)
        if not np.isnan(indexes[0, -1]):
            return filled
        since = np.arange(indexes.shape[1]) - np.flatnonzero(~np.isnan(indexes[0]))[-1]
        return filled + self.drift[:, None] * np.maximum(since, 0)

    def shocks_of(self, history: Floats) -> Floats:
        return np.diff(history)[:, -self.span :] - self.drift[:, None]

    def _centre(self, steps: int) -> Floats:
        return self.start[:, None] + self.drift[:, None] * np.arange(1, steps + 1)

    def moments(self, steps: int) -> tuple[Floats, Floats]:
        """The forecast (N, H), and the covariance of its errors at each step (H, N, N)."""
        years = np.arange(1, steps + 1)
        return self._centre(steps), np.multiply.outer(self.doubt + years, self.sigma)

    def law(self, steps: int) -> Laws:
        ar, impacts = np.ones((1, self.drift.size, 1)), None
        if self.doubt:
            impacts = np.ones((1, self.drift.size, steps, 1))
            impacts[:, :, 0] = np.sqrt(1 + self.doubt)
        return Laws(self._centre(steps)[None], ar, ar[..., :0], self.loading[None], None, impacts)

    @classmethod
    def laws(cls, processes: Sequence[Self], steps: int) -> Laws:
        if any(walk.weights is not None or walk.root is not None for walk in processes):
            return super().laws(processes, steps)
        start, drift, sigma = (
            np.array([getattr(walk, name) for walk in processes], dtype=np.float64)
            for name in ("start", "drift", "sigma")
        )
        with single_threaded_blas:
            roots = frozen(usual_root(sigma))
        for walk, root in zip(processes, roots):
            vars(walk)["loading"] = root
        centre = start[..., None] + drift[..., None] * np.arange(1, steps + 1)
        return Laws(centre, np.ones((*drift.shape, 1)), np.ones((*drift.shape, 0)), roots)


def _total(values: NDArray[np.floating]) -> NDArray[np.longdouble]:
    """The sum along the last axis as R takes it: in order, in extended precision."""
    return np.cumsum(values, axis=-1, dtype=np.longdouble)[..., -1]


def _estimates(indexes: Floats) -> tuple[Floats, Floats, Floats, int]:
    """The start, drift and sigma of each of (G, N, n) indexes with the same gaps, and the span.

    A change over g years has mean g drift and covariance g sigma. So the drift is the whole
    change over the whole span, and ``sigma`` is the sample covariance of the changes about
    their means, each divided by the root of its length.
    """
    times = np.flatnonzero(~np.isnan(indexes[0, 0]))
    known, lengths, span = indexes.take(times, axis=2), np.diff(times), int(times[-1] - times[0])
    # Rounded at each step as R rounds: the last bit of sigma can turn an eigenvector's sign.
    drift = (_total(np.diff(known)) / span).astype(np.float64)
    shocks = (known[..., 1:] - (known[..., :-1] + drift[..., None] * lengths)) / np.sqrt(lengths)
    centred = shocks.astype(np.longdouble)
    if span == lengths.size:
        mean = _total(shocks) / span
        centred -= (mean + _total(shocks - mean[..., None]) / span).astype(np.float64)[..., None]
    sigma = _total(centred[:, :, None] * centred[:, None]) / (lengths.size - 1)
    return frozen(known[..., -1]), frozen(drift), frozen(sigma.astype(np.float64)), span


def estimate_random_walk(indexes: Floats, roots: Floats | None = None) -> RandomWalk:
    """The walk of (N, n) indexes, in which a column of NaN is a year without an estimate. It takes
    its own root from ``roots``."""
    (start,), (drift,), (sigma,), span = _estimates(indexes[None])
    return RandomWalk(start, drift, sigma, span, root=root_among(roots, sigma))


@dataclass(frozen=True, eq=False)
class Walks(IndexDynamics):
    """The random walk before it is estimated. ``roots`` are R's, where R made the fit."""

    roots: Floats | None
    takes_gaps = takes_weights = True

    def estimate(self, history: IndexHistory) -> RandomWalk:
        if history.weights is None:
            return estimate_random_walk(history.values, self.roots)
        return _blended_walk(history.values, history.weights)

    def estimate_each(self, values: Floats) -> list[RandomWalk]:
        """The walks of (G, N, n) indexes that have the same gaps, and whole years only."""
        starts, drifts, sigmas, span = _estimates(values)
        return [RandomWalk(*one, span) for one in zip(starts, drifts, sigmas)]


def _blended_walk(indexes: Floats, weights: Floats) -> RandomWalk:
    """The walk of (N, n) indexes of which some years count in part."""
    parts = [(share, np.where(kept, indexes, np.nan)) for share, kept in layers(weights)]
    walks = [(share, estimate_random_walk(values)) for share, values in parts]
    return RandomWalk(
        start=blend((s, walk.fill(values)[:, -1]) for (s, walk), (_, values) in zip(walks, parts)),
        drift=blend((share, walk.drift) for share, walk in walks),
        sigma=blend((share, walk.sigma) for share, walk in walks),
        span=walks[0][1].span,
        weights=np.where(np.isnan(indexes[0]), 0.0, weights),
    )
