"""Statistics of a sample, with what their standard errors need."""

import math
import weakref
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError, refusal
from .._base.wording import in_full

_THIN = 30
"""A tail with fewer scenarios than this says too little about its own density."""
_MOST_SORTED = 2**17
_SORTED: dict[int, Floats] = {}


class Linearised(NamedTuple):
    """A statistic to first order in the two things that make it random."""

    sampling: Floats
    """(n,): what drawing each scenario adds to it."""
    weights: Floats | float
    """Its derivative by each value, smoothed where it has none."""


def _in_order(values: Floats) -> Floats:
    """Values that cannot change, sorted once for as long as they exist."""
    if (found := _SORTED.get(place := id(values))) is None:
        found = _SORTED[place] = np.sort(values)
        weakref.finalize(values, lambda: _SORTED.pop(place, None))
    return found


def quantile(values: Floats, p: float) -> float:
    """``np.quantile``. A result's table of statistics asks for some forty of the same values."""
    if values.flags.writeable or values.size > _MOST_SORTED:
        return float(np.quantile(values, p))
    below, share = divmod((values.size - 1) * p, 1)
    low, high = _in_order(values)[[int(below), min(int(below) + 1, values.size - 1)]].tolist()
    return low + (high - low) * share if share < 0.5 else high - (high - low) * (1 - share)


def expected_shortfall(values: Floats, p: float) -> float:
    """The mean of the highest share 1 - p, in Rockafellar and Uryasev's form."""
    edge = quantile(values, p)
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
    low, high = quantile(values, below), quantile(values, above)
    near = (values >= low) & (values <= high)
    return near / max(int(near.sum()), 1), (high - low) / (above - below)


def _mean_excess(values: Floats) -> float:
    """By how much the highest ``_THIN`` exceed the next, on average."""
    outermost = np.partition(values, -_THIN - 1)[-_THIN - 1 :]
    return float((outermost[1:] - outermost[0]).mean())


def _tail_scale(values: Floats, p: float) -> float | None:
    """Where few scenarios lie beyond a quantile, the scale of an exponential tail through the
    outermost ``_THIN``."""
    if not 1 <= round(values.size * min(p, 1 - p), 9) < _THIN <= values.size / 3:
        return None
    return _mean_excess(values if p > 0.5 else -values)


def one_sidedness(values: Floats) -> float:
    """Half the skewness of the highest value plus the lowest, if the tails are exponential: 0 where
    they are alike, and 1 where one is bounded."""
    upper, lower = (_mean_excess(sign * values) for sign in (1, -1))
    size = math.hypot(upper, lower)
    return abs((upper / size) ** 3 - (lower / size) ** 3) if size > 0 else 0.0


def _quantile(values: Floats, p: float) -> Linearised:
    weights, sparsity = _neighbours(values, p)
    if (scale := _tail_scale(values, p)) is not None:
        sparsity = scale / min(p, 1 - p)
    return Linearised((p - (values <= quantile(values, p))) * sparsity / values.size, weights)


def _capital(values: Floats, p: float) -> Linearised:
    quantile, mean = _quantile(values, p), _mean(values, p)
    return Linearised(quantile.sampling - mean.sampling, quantile.weights - mean.weights)


def _expected_shortfall(values: Floats, p: float) -> Linearised:
    excess, count = values - quantile(values, p), values.size * (1 - p)
    tail = excess >= 0
    sampling = _mean(np.maximum(excess, 0) / (1 - p), p).sampling
    if p > 0.5 and sampling.any() and (scale := _tail_scale(values, p)) is not None:
        sampling *= max(1.0, scale * math.sqrt((1 + p) / count / (sampling**2).sum()))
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


_FIGURES: dict[str, Callable[[Floats, float], float]] = {
    "mean": lambda values, _: values.mean(),
    "std": lambda values, _: values.std(ddof=1) if values.size > 1 else math.nan,
    "quantile": quantile,
    "value_at_risk": quantile,
    "capital": lambda values, p: quantile(values, p) - values.mean(),
    "expected_shortfall": expected_shortfall,
    "exceedance": lambda values, threshold: (values > threshold).mean(),
}


def checked_shares(p: object) -> Floats:
    """The levels of some quantiles."""
    shares = checks.finite("p", p)
    if ((shares < 0) | (shares > 1)).any():
        raise refusal("p", f"must be from 0 to 1, so 95% is 0.95; got {shares.tolist()}")
    return shares


class Statistic(NamedTuple):
    """A name in ``LINEARISED``, with its level or threshold. Call it with a sample."""

    of: str
    at: float = 0.0

    @classmethod
    def checked(cls, of: str, at: float | None) -> "Statistic":
        of = checks.choice("of", of, LINEARISED)
        if of in ("mean", "std"):
            if at is not None:
                raise InputError(f"the {of} takes no level; got {checks.shown(at)}")
            return cls(of)
        if of in ("quantile", "exceedance"):
            level = checks.number(f"the level of the {of}", at)
            return cls(of, float(checked_shares(level)) if of == "quantile" else level)
        return cls(of, checks.number("p", 0.995 if at is None else at, above=0, below=1))

    def __call__(self, values: Floats) -> float:
        return float(_FIGURES[self.of](values, self.at))

    def linearised(self, values: Floats) -> Linearised:
        return LINEARISED[self.of](values, self.at)

    def __str__(self) -> str:
        if self.of == "exceedance":
            return f"chance of a value above {in_full(self.at, 6)}"
        words = "standard deviation" if self.of == "std" else self.of.replace("_", " ")
        return words if self.of in ("mean", "std") else f"{100 * self.at:g}% {words}"

    def interval(self, figure: float, error: float, level: float, n: int) -> tuple[float, float]:
        """The normal interval; but Wilson's for a chance that rests on few of ``n`` scenarios."""
        z, rare = NormalDist().inv_cdf((1 + level) / 2), figure * (1 - figure)
        if self.of != "exceedance" or not n or n * rare >= _THIN:
            return figure - z * error, figure + z * error
        pull = z * z * (error**2 / rare if rare and error > 0 else 1 / n)
        centre, half = figure + pull / 2, math.sqrt(pull * rare + pull**2 / 4)
        return max(centre - half, 0.0) / (1 + pull), min((centre + half) / (1 + pull), 1.0)


def by_draw(influence: Floats, per_draw: int | None) -> Floats:
    """The sum of each run of ``per_draw`` terms, which share a parameter draw."""
    if not per_draw:
        return influence
    return np.add.reduceat(influence, np.arange(0, influence.size, per_draw))


def total_error(influence: Floats, per_draw: int | None) -> float:
    """The deviation of a sum of centred terms, where runs of ``per_draw`` are not independent."""
    influence = by_draw(influence, per_draw)
    count = influence.size
    squares = np.einsum("n,n->", influence, influence)
    return float(np.sqrt(squares * count / (count - 1))) if count > 1 else np.nan
