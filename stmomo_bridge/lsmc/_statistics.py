"""Statistics of a sample, with what their standard errors need."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats


class Linearised(NamedTuple):
    """A statistic to first order in the two things that make it random."""

    sampling: Floats
    """(n,): what drawing each scenario adds to it."""
    weights: Floats | float
    """Its derivative by each value, smoothed where it has none."""


def expected_shortfall(values: Floats, p: float) -> float:
    """The mean of the highest share 1 - p, in Rockafellar and Uryasev's form."""
    edge = np.quantile(values, p)
    return float(edge + np.maximum(values - edge, 0).mean() / (1 - p))


def _mean(values: Floats, _: float) -> Linearised:
    return Linearised((values - values.mean()) / values.size, 1 / values.size)


def _std(values: Floats, _: float) -> Linearised:
    deviations, spread = values - values.mean(), values.std()
    if spread <= 1e-12 * abs(values.mean()):
        return Linearised(0 * values, 0.0)
    weights = deviations / (spread * values.size)
    return Linearised((deviations**2 - spread**2) / (2 * spread * values.size), weights)


def _neighbours(values: Floats, p: float) -> tuple[Floats, float]:
    """Equal weights on the values near a quantile, and 1 / density there.

    The window is Hall and Sheather's (1988).
    """
    if values.size * min(p, 1 - p) < 1:
        return np.full(values.size, np.nan), np.nan
    normal = NormalDist()
    z = normal.inv_cdf(p)
    half = (1.5 * (1.96 * normal.pdf(z)) ** 2 / (2 * z * z + 1) / values.size) ** (1 / 3)
    half = max(half, 1 / values.size)
    below, above = max(p - half, 0.0), min(p + half, 1.0)
    low, high = np.quantile(values, [below, above])
    near = (values >= low) & (values <= high)
    return near / max(near.sum(), 1), (high - low) / (above - below)


def _quantile(values: Floats, p: float) -> Linearised:
    weights, sparsity = _neighbours(values, p)
    return Linearised((p - (values <= np.quantile(values, p))) * sparsity / values.size, weights)


def _capital(values: Floats, p: float) -> Linearised:
    quantile, mean = _quantile(values, p), _mean(values, p)
    return Linearised(quantile.sampling - mean.sampling, quantile.weights - mean.weights)


def _expected_shortfall(values: Floats, p: float) -> Linearised:
    excess, count = values - np.quantile(values, p), values.size * (1 - p)
    tail = excess >= 0
    sampling = _mean(np.maximum(excess, 0) / (1 - p), p).sampling
    return Linearised(sampling if count >= 1 else sampling * np.nan, tail / tail.sum())


def _exceedance(values: Floats, threshold: float) -> Linearised:
    above = (values > threshold).astype(float)
    weights, sparsity = _neighbours(values, 1 - above.mean())
    return Linearised(_mean(above, 0).sampling, weights / sparsity if sparsity > 0 else 0.0)


LINEARISED: dict[str, Callable[[Floats, float], Linearised]] = {
    "mean": _mean,
    "std": _std,
    "quantile": _quantile,
    "value_at_risk": _quantile,
    "capital": _capital,
    "expected_shortfall": _expected_shortfall,
    "exceedance": _exceedance,
}


def total_error(influence: Floats, cluster: int | None) -> float:
    """The deviation of a sum of centred terms, of which runs of ``cluster`` are not independent."""
    if cluster:
        influence = np.add.reduceat(influence, np.arange(0, influence.size, cluster))
    count = influence.size
    squares = np.einsum("n,n->", influence, influence)
    return float(np.sqrt(squares * count / (count - 1))) if count > 1 else np.nan
