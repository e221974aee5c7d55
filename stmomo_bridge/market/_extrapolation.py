"""EIOPA's two ways to carry a curve on towards an ultimate forward rate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError, refusal
from .._base.results import Frozen
from .._base.spelling import spelled
from ._par import Instrument

Along = tuple[Floats, Floats]
"""The forward rate just after some times, and its integral up to them."""

_LEAST_ALPHA, _MOST_ALPHA, _ALPHA_STEP, _MILLION = 50_000, 2_000_000, 10_000, 1e6
"""In millionths, as EIOPA publishes alpha to six decimals."""
_BASIS_POINT = 1e-4
_MOST_DATES = 1_500
_MISPRICED = 1e-8


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation(Frozen, ABC):
    """A forward rate that tends to ``ufr``, which is annual, at the speed ``alpha``."""

    last: float
    ufr: float
    alpha: float

    @abstractmethod
    def along(self, times: Floats, market: Callable[[Floats], Along]) -> Along:
        """The curve at some times, where ``market`` is that of the quoted rates."""

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """What the curve prints of it."""


def _wilson(times: Floats, dates: Floats, alpha: float) -> tuple[Floats, Floats]:
    """(..., dates): Wilson's H(t, u), and its derivative in t."""
    t = times[..., None]
    near, far = np.exp(-alpha * np.abs(t - dates)) / 2, np.exp(-alpha * (t + dates)) / 2
    slope = np.where(t < dates, 1 - near, near) - far
    return alpha * np.minimum(t, dates) - near + far, alpha * slope


@dataclass(frozen=True, eq=False, repr=False)
class SmithWilson(Extrapolation):
    """P(t) = exp(-w t) (1 + the sum of H(t, u) q over the ``dates`` u, with their ``weights`` q).

    ``convergence`` is the time for which alpha was found, or None if it was given.
    """

    dates: Floats
    weights: Floats
    convergence: float | None

    def _ratio(self, times: Floats) -> tuple[Floats, Floats]:
        """P(t) exp(w t), and its derivative."""
        level, slope = _wilson(times, self.dates, self.alpha)
        return 1 + level @ self.weights, slope @ self.weights

    def along(self, times: Floats, market: Callable[[Floats], Along]) -> Along:
        (ratio, slope), ultimate = self._ratio(times), math.log1p(self.ufr)
        return ultimate - slope / ratio, ultimate * times - np.log(ratio)

    @property
    def positive(self) -> bool:
        """Whether every price is above 0. After the last date the ratio is monotone."""
        times = np.linspace(0, self.last, 4 * math.ceil(self.last) + 1)
        limit = 1 + self.alpha * self.dates @ self.weights
        return bool(limit > 0 and (self._ratio(times)[0] > 0).all())

    @property
    def converged(self) -> bool:
        ratio, slope = self._ratio(np.array(self.convergence))
        return bool(abs(slope) <= _BASIS_POINT * ratio) and self.positive

    def facts(self) -> dict[str, str]:
        how = "as given"
        if self.convergence is not None:
            how = f"the least from 0.05 that converges to 1 bp by {self.convergence:g} years"
        return {
            "extrapolation": f"Smith-Wilson, from the last liquid point at {self.last:g} years",
            "alpha": f"{self.alpha:.6f}, {how}",
        }


def _payments(instruments: Sequence[Instrument]) -> tuple[Floats, Floats]:
    """Every date, and what each instrument pays at each (instruments, dates)."""
    dates = np.unique(np.concatenate([own for own, _ in instruments]))
    if dates.size > _MOST_DATES:
        raise InputError(
            f"Smith-Wilson fits up to {_MOST_DATES:,} dates of payment, and the curve has "
            f"{dates.size:,}; give only its liquid maturities"
        )
    table = np.zeros((len(instruments), dates.size))
    for row, (own, amounts) in zip(table, instruments):
        row[np.searchsorted(dates, own)] = amounts
    return dates, table


def _least_alpha(fitted: Callable[[float], SmithWilson], convergence: float) -> float:
    """The gap need not fall as alpha rises, so coarse steps find the first crossing."""
    steps = range(_LEAST_ALPHA, _MOST_ALPHA + 1, _ALPHA_STEP)
    high = next((each for each in steps if fitted(each / _MILLION).converged), None)
    if high is None:
        raise InputError(
            f"no alpha up to {_MOST_ALPHA / _MILLION:g} brings the forward rate within 1 bp of the "
            f"ultimate one by {convergence:g} years; check the rates, or pass a later "
            f"{spelled('convergence')} or your own {spelled('alpha')}"
        )
    low = max(high - _ALPHA_STEP, _LEAST_ALPHA - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if fitted(middle / _MILLION).converged else (middle, high)
    return high / _MILLION


def smith_wilson(
    instruments: Sequence[Instrument], ufr: float, alpha: float | None, convergence: float | None
) -> SmithWilson:
    """The curve that prices each of the liquid instruments at 1."""
    dates, paid = _payments(instruments)
    last, worth = float(dates[-1]), paid * (1 + ufr) ** -dates
    if alpha is None:
        point = max(last + 40, 60) if convergence is None else convergence
        convergence = checks.number("convergence", point, above=last)
    elif convergence is not None:
        raise refusal("convergence", "serves only to find alpha; give one or the other")

    def fitted(speed: float) -> SmithWilson:
        covariance = worth @ _wilson(dates, dates, speed)[0] @ worth.T
        weights = np.dot(np.linalg.solve(covariance, 1 - worth.sum(axis=1)), worth)
        return SmithWilson(last, ufr, speed, dates, weights, convergence)

    try:
        made = fitted(_least_alpha(fitted, convergence) if convergence else alpha or 0.0)
        if not np.abs(worth @ made._ratio(dates)[0] - 1).max() < _MISPRICED:
            raise np.linalg.LinAlgError
    except np.linalg.LinAlgError:
        raise InputError(
            "Smith-Wilson cannot fit these rates: the maturities lie too close together, or alpha "
            "is too small; give only the liquid maturities"
        ) from None
    if not made.positive:
        raise refusal(
            "alpha",
            f"of {made.alpha:g} gives discount factors below 0, as the last forward rate is far "
            "above the ultimate one; raise it, or leave it out to have it found",
        )
    return made


@dataclass(frozen=True, eq=False, repr=False)
class FirstSmoothingPoint(Extrapolation):
    """The market's curve up to ``last``. From there the forward rate starts at ``llfr``.

    ``shares`` are the maturities and weights that gave it; there are none if it was given.
    """

    llfr: float
    shares: tuple[tuple[float, float], ...]

    def along(self, times: Floats, market: Callable[[Floats], Along]) -> Along:
        forward, integral = market(np.minimum(times, self.last))
        after, ultimate = np.maximum(times - self.last, 0), math.log1p(self.ufr)
        gone, gap = -np.expm1(-self.alpha * after), self.llfr - ultimate
        forward = np.where(times < self.last, forward, self.llfr - gap * gone)[()]
        return forward, integral + ultimate * after + gap * gone / self.alpha

    def facts(self) -> dict[str, str]:
        weights = ", ".join(f"{100 * share:.3g}% at {term:g}" for term, share in self.shares)
        how = f"weighted {weights} years" if weights else "as given"
        return {
            "extrapolation": f"from the first smoothing point at {self.last:g} years",
            "alpha": f"{self.alpha:g}",
            "last liquid forward rate": f"{self.llfr:.4%} continuous, {how}",
        }


def quoted(name: str, maturity: object, maturities: Floats) -> float:
    """The one of a curve's maturities that an argument names."""
    asked = checks.number(name, maturity)
    nearest = np.sort(maturities[np.abs(maturities - asked).argsort()[:2]])
    for each in nearest[np.abs(nearest - asked) < 1e-9]:
        return float(each)
    listed = " or ".join(f"{each:g}" for each in nearest)
    raise refusal(name, f"must be among the curve's maturities, such as {listed}; got {asked:g}")


def _shares(
    weights: Mapping[float, float], last: float, maturities: Floats
) -> tuple[tuple[float, float], ...]:
    if not hasattr(weights, "items"):
        raise refusal("weights", "must give a weight for each maturity, as {20: 0.4, 30: 0.6}")
    given = [
        (quoted("weights", term, maturities), checks.number("weights", weight, minimum=0))
        for term, weight in weights.items()
    ]
    if not (total := sum(weight for _, weight in given)) or min(given)[0] < last:
        rule = f"must be for maturities from {last:g} on, and one must be above 0"
        raise refusal("weights", f"{rule}; got {checks.shown(dict(given))}")
    return tuple((term, weight / total) for term, weight in sorted(given))


def first_smoothing_point(
    market: Callable[[Floats], Along],
    maturities: Floats,
    last: float,
    ufr: float,
    alpha: float | None,
    llfr: float | None,
    weights: Mapping[float, float] | None,
) -> FirstSmoothingPoint:
    """The extrapolation from ``llfr``, or else from the market's forward rates with ``weights``."""
    alpha = alpha or 0.11
    if llfr is not None and weights is not None:
        raise refusal("weights", "serve only to find llfr; give one or the other")
    if llfr is not None:
        return FirstSmoothingPoint(last, ufr, alpha, fraction("llfr", llfr), ())
    shares = _shares({last: 1.0} if weights is None else weights, last, maturities)
    ends, parts = np.array(shares).T
    starts = np.where(ends > last, last, max(last - 1, 0))
    forwards = (market(ends)[1] - market(starts)[1]) / (ends - starts)
    return FirstSmoothingPoint(last, ufr, alpha, float(parts @ forwards), shares)


def fraction(name: str, value: object, most: float = 0.5) -> float:
    """A rate that is too small to be a percentage or a number of basis points."""
    if abs(rate := checks.number(name, value)) >= most:
        rule = f"must lie between -{most:g} and {most:g}, as a fraction (1% is 0.01)"
        raise refusal(name, f"{rule}; got {rate:g}")
    return rate
