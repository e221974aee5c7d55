"""ARIMA models with known coefficients: residuals, forecasts, gaps and the law of the future."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._base.arrays import Floats
from .._base.kernels import arima as kernel
from .._base.results import Frozen
from ._law import Gaussian, Laws, impulse_response
from ._part_years import blend, layers

Order = tuple[int, int, int]

MAX_ORDER: Order = (12, 3, 12)
"""The most that the kernel's state has room for."""

_LEVEL_WINDOW = 20
_COMPARED_STEPS = 50
_UNSEEN = 0.005
"""This share of a deviation is the Monte Carlo error of the mean of 40,000 paths."""


def regressor(d: int, length: int) -> Floats:
    """What the constant multiplies: 1 for a mean, 1, 2, ... for a drift."""
    return np.arange(1.0, length + 1) if d else np.ones(length)


def predicted(deviations: Floats, ar: Floats, d: int, ma: Floats) -> tuple[Floats, Floats]:
    """Each value's mean given those before it, and its variance over the shocks', row by row."""
    means, variances = np.empty((2, *deviations.shape))
    kernel.predict(deviations, ar, d, ma, means, variances)
    return means, variances


def _undifferenced(ar: Floats, d: int) -> Floats:
    """AR terms, along the last axis, with d differences multiplied in."""
    polynomial = np.zeros((*ar.shape[:-1], 1 + ar.shape[-1] + d))
    polynomial[..., 0], polynomial[..., 1 : 1 + ar.shape[-1]] = 1.0, -ar
    for _ in range(d):
        polynomial[..., 1:] = polynomial[..., 1:] - polynomial[..., :-1]
    return -polynomial[..., 1:]


def arima_name(order: Order, has_constant: bool) -> str:
    """Such as ``ARIMA(1,1,0) with drift``."""
    constant = (" with drift" if order[1] else " with a mean") if has_constant else ""
    return "ARIMA({},{},{})".format(*order) + constant


@dataclass(frozen=True, eq=False, repr=False)
class Arima(Frozen):
    """A series y and its model: (1 - sum ar B^j) (1 - B)^d (y - trend) = (1 + sum ma B^j) e.

    The trend is ``constant`` (d = 0) or ``constant`` times 1, 2, ... from the first entry (d = 1),
    and e has variance ``sigma2``. NaN marks a missing value; the last one is not missing.
    Values whose ``weights`` are below 1 count in part.
    """

    series: Floats
    order: Order
    ar: Floats
    ma: Floats
    constant: float | None
    sigma2: float
    weights: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("series", "ar", "ma"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=np.float64))
        super().__post_init__()

    @property
    def description(self) -> str:
        return arima_name(self.order, self.constant is not None)

    def estimates(self) -> dict[str, object]:
        """The model and its estimates by name."""
        found: dict[str, object] = {"model": self.description}
        if self.constant is not None and self.order[1]:
            found.update(drift=self.constant, drift_se=self.drift_error)
        elif self.constant is not None:
            found["mean"] = self.constant
        found["sigma"] = math.sqrt(self.sigma2)
        for name, terms in (("ar", self.ar), ("ma", self.ma)):
            found.update({f"{name}{lag}": term for lag, term in enumerate(terms, start=1)})
        return found

    def _trend(self, steps: int = 0) -> Floats:
        return (self.constant or 0.0) * regressor(self.order[1], self.series.size + steps)

    def _predict(self, deviations: Floats) -> tuple[Floats, Floats]:
        means, variances = predicted(deviations[None], self.ar[None], self.order[1], self.ma[None])
        return means[0], variances[0]

    def _whiten(self, deviations: Floats) -> Floats:
        means, variances = self._predict(deviations)
        return (deviations - means) / np.sqrt(variances)

    @property
    def residuals(self) -> Floats:
        """One-step errors, scaled to the variance of the shocks."""
        return self._whiten(self.series - self._trend())

    def _layers(self) -> list[tuple[float, Floats]]:
        """The series with and without the values that count in part, and the share of each."""
        if self.weights is None:
            return [(1.0, self.series)]
        return [(share, np.where(own, self.series, np.nan)) for share, own in layers(self.weights)]

    def forecast(self, steps: int) -> tuple[Floats, Floats]:
        """The mean and the variance of each of the next values, given the whole series."""
        trend, future = self._trend(steps), np.full(steps, np.nan)
        means, variances = blend(
            (share, np.array(self._predict(np.append(series, future) - trend)))
            for share, series in self._layers()
        )
        return (means + trend)[-steps:], self.sigma2 * variances[-steps:]

    def fill(self, series: Floats) -> Floats:
        """A series with each gap after its first value replaced by its mean given all the rest.

        Residuals are linear in the missing values, whose means minimise their sum of squares.
        """
        gaps = interior_gaps(series)
        if gaps.size == 0:
            return series
        filled = series.copy()
        filled[gaps] = 0.0
        seen = ~np.isnan(filled)
        effects = np.empty((seen.sum(), gaps.size))
        for column, gap in enumerate(gaps):
            unit = np.where(seen, 0.0, np.nan)
            unit[gap] = 1.0
            effects[:, column] = self._whiten(unit)[seen]
        residuals = replace(self, series=filled).residuals[seen]
        filled[gaps] = np.linalg.lstsq(effects, -residuals, rcond=None)[0]
        return filled

    @property
    def drift_error(self) -> float:
        """The standard error of the drift, by generalised least squares; 0 without a drift."""
        if self.constant is None or self.order[1] == 0:
            return 0.0

        def variance(series: Floats) -> float:
            time = np.where(np.isnan(series), np.nan, regressor(1, series.size))
            return self.sigma2 / np.nansum(self._whiten(time - np.nanmin(time)) ** 2)

        return math.sqrt(blend((share, variance(series)) for share, series in self._layers()))

    @property
    def level_ar(self) -> Floats:
        """The AR terms with the differencing multiplied in."""
        return _undifferenced(self.ar, self.order[1])

    def law(self, steps: int) -> Laws:
        """That of R's ``simulate``, unless a gap takes that away from the forecast's.

        R simulates as if the series had no gaps and its last shocks were known.
        """
        if self.misleads_r:
            centre, impacts = self.forecast(steps)[0], self._impacts(steps)[None, None]
        else:
            centre, impacts = self._centre_in_r(steps), None
        tables = centre, self.level_ar, self.ma, np.sqrt([self.sigma2])
        centre, ar, ma, loading = (table[None, None] for table in tables)
        return Laws(centre, ar, ma, loading, None, impacts)

    @property
    def misleads_r(self) -> bool:
        """Whether gaps give R's paths another mean or deviation than the forecast's."""
        if self.sigma2 == 0 or (self.weights is None and not interior_gaps(self.series).size):
            return False
        return max(self.errors_in_r(_COMPARED_STEPS)) > _UNSEEN

    def errors_in_r(self, steps: int) -> tuple[float, float]:
        """The most by which R's paths are off the forecast, and narrower, in its deviations."""
        means, variances = self.forecast(steps)
        spread = self.sigma2 * np.cumsum(impulse_response(self.level_ar, self.ma, steps) ** 2)
        shift = np.abs(self._centre_in_r(steps) - means) / np.sqrt(variances)
        return float(shift.max()), float(1 - np.sqrt(spread / variances).min())

    def _next_covariance(self, series: Floats, count: int) -> Floats:
        """The covariance of the next values, over the shocks' variance.

        The filter is linear, and its surprises are independent: it whitens those values.
        """
        past = 0.0 * series
        whitening = [self._whiten(np.append(past, unit))[-count:] for unit in np.eye(count)]
        root = np.linalg.inv(np.transpose(whitening))
        return root @ root.T

    def _impacts(self, steps: int) -> Floats:
        """(steps, W): the Cholesky factor of the covariance of the future less its AR terms.

        That is a moving average but for its first max(p + d, q) values, which the past reaches.
        """
        from scipy.linalg import cholesky_banded, toeplitz

        p, d, q = self.order
        reach = max(p + d, q, 1)
        size, terms = max(steps, reach), np.append(1.0, self.ma)
        band = np.zeros((max(reach, q + 1), size))
        for lag in range(q + 1):
            products = np.append(terms[lag:] * terms[: q + 1 - lag], np.zeros(size))
            band[lag] = np.cumsum(products[:size])
        polynomial = np.concatenate([[1.0], -self.level_ar, np.zeros(reach)])[:reach]
        undo = np.tril(toeplitz(polynomial))
        near = blend((share, self._next_covariance(y, reach)) for share, y in self._layers())
        for lag in range(reach):
            band[lag, : reach - lag] = np.diagonal(undo @ near @ undo.T, lag)
        return cholesky_banded(band, lower=True, check_finite=False).T[:steps]

    def _centre_in_r(self, steps: int) -> Floats:
        """The path with no further shocks, about which R's simulations spread.

        R's ``simulate`` takes the last residuals for the last shocks, where its ``forecast``
        filters them. The two part only after a gap, or with MA terms close to non-invertible. This
        follows ``simulate``, except where that reads a missing value and so has no answer.
        """
        p, d, q = self.order
        read = max(p + d, q) if p + d else _LEVEL_WINDOW + q
        near = self.series.size - read
        if q == 0 or self.weights is not None or (interior_gaps(self.series) >= near).any():
            return self.forecast(steps)[0]
        trend = self._trend(steps)
        seen = ~np.isnan(self.series)
        past = (self.series - trend[:-steps])[seen]
        shocks = np.append(self.residuals[seen], np.zeros(steps))
        path = np.convolve(shocks, np.append(1.0, self.ma))[: shocks.size]
        path[: self.ma.size] = 0.0
        backwards = self.level_ar[::-1]
        level = 0.0 if backwards.size else _unexplained_level(past - path[: past.size])
        path[: past.size] = past
        for t in range(past.size, path.size):
            path[t] += level + backwards @ path[t - backwards.size : t]
        return path[-steps:] + trend[-steps:]


def _unexplained_level(misses: Floats) -> float:
    """What R adds to a pure moving average, from how far its residuals miss the series."""
    recent = misses[-_LEVEL_WINDOW:]
    return float(recent[-1] if (recent > 0).all() or (recent < 0).all() else recent.mean())


def interior_gaps(series: Floats) -> np.ndarray:
    """The positions of the missing values that follow the first known one."""
    missing = np.isnan(series)
    return np.flatnonzero(missing & np.logical_or.accumulate(~missing))


@dataclass(frozen=True, eq=False, repr=False)
class Arimas(Frozen, Gaussian):
    """Independent ARIMA models, one for each index of a group."""

    models: tuple[Arima, ...]

    @property
    def description(self) -> str:
        return "; ".join(model.description for model in self.models)

    @cached_property
    def drift_loading(self) -> Floats:  # type: ignore[override]
        return np.diag([model.drift_error for model in self.models])

    def estimates(self) -> list[dict[str, object]]:
        return [model.estimates() for model in self.models]

    def shocks_of(self, history: Floats) -> Floats:
        return np.nan_to_num([model.residuals for model in self.models])

    def fill(self, indexes: Floats) -> Floats:
        """(N, n) indexes with their interior gaps filled."""
        return np.array([model.fill(row) for model, row in zip(self.models, indexes)])

    def moments(self, steps: int) -> tuple[Floats, Floats]:
        means, variances = np.stack([model.forecast(steps) for model in self.models], axis=1)
        return means, variances.T[:, :, None] * np.eye(len(self.models))

    def law(self, steps: int) -> Laws:
        laws = [model.law(steps) for model in self.models]
        if len(laws) == 1:
            return laws[0]
        return Laws.joined(laws, np.diag([law.loading.item() for law in laws]))

    @classmethod
    def laws(cls, processes: Sequence[Self], steps: int) -> Laws:
        """Autoregressions with no gaps, each of one order for all, are forecast together."""
        indexes = [_autoregressions(each, steps) for each in zip(*(p.models for p in processes))]
        if not all(indexes):
            return super().laws(processes, steps)
        centres, terms, deviations = zip(*filter(None, indexes))
        ar = np.zeros((len(processes), len(terms), max(table.shape[1] for table in terms)))
        for index, table in enumerate(terms):
            ar[:, index, : table.shape[1]] = table
        loading = np.stack(deviations, axis=1)[..., None] * np.eye(len(terms))
        return Laws(
            np.stack(centres, axis=1), ar, ar[..., :0].copy(), np.ascontiguousarray(loading)
        )


def _autoregressions(models: Sequence[Arima], steps: int) -> tuple[Floats, Floats, Floats] | None:
    """The forecasts, AR terms in levels and deviations of models that are alike; else None."""
    order, size = models[0].order, models[0].series.size
    alike = (
        (one.order, one.series.size) == (order, size) and one.weights is None for one in models
    )
    if order[2] or not all(alike):
        return None
    table = np.full((len(models), size + steps), np.nan)
    table[:, :size] = [one.series for one in models]
    if np.diff(np.isnan(table[:, :size]).astype(np.int8)).max(initial=0) > 0:
        return None
    trend = np.outer([one.constant or 0.0 for one in models], regressor(order[1], size + steps))
    ar = np.array([one.ar for one in models])
    means = predicted(table - trend, ar, order[1], np.empty((len(models), 0)))[0] + trend
    return means[:, size:], _undifferenced(ar, order[1]), np.sqrt([one.sigma2 for one in models])
