"""Vasicek and Hull-White: a deterministic shift plus dx = -kappa x dt + sigma dW, x(0) = 0."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Matrix
from .._base.errors import InputError, refusal
from .._base.spelling import spelled
from .._base.streams import RandomStream, Seed, counter_normals, draw_key
from ._curve import YieldCurve
from ._short_rates import Draws, ShortRateModel, ShortRates

_SCHEMES = ("exact", "annual")
_MOST_TERMS_KEPT = 2**16


def _phi(order: int, z: float | Floats) -> Floats:
    """The sum over j of z^j / (j + order)!, which is free of cancellation near z = 0."""
    from scipy.special import hyp1f1

    return hyp1f1(1, order + 1, z) / math.factorial(order)


def decay_integrals(kappa: float, t: float | np.ndarray) -> tuple[Floats, Floats, Floats]:
    """B(t) = (1 - exp(-kappa t)) / kappa, and the integrals of B and of B^2 from 0 to t."""
    if np.ndim(t) == 1 and np.size(t) <= _MOST_TERMS_KEPT:
        first, second, third = _on_grid(float(kappa), np.asarray(t, np.float64).tobytes()).copy()
        return first, second, third
    return _decay_integrals(kappa, t)


@lru_cache(maxsize=16)
def _on_grid(kappa: float, terms: bytes) -> Floats:
    """Every block of a book's scenarios asks for the same terms."""
    return np.array(_decay_integrals(kappa, np.frombuffer(terms)))


def _decay_integrals(kappa: float, t: float | np.ndarray) -> tuple[Floats, Floats, Floats]:
    z = -kappa * t
    squares: Floats = 4 * _phi(3, 2 * z) - 2 * _phi(3, z)
    return t * _phi(1, z), t**2 * _phi(2, z), t**3 * squares


class GaussianRates(ShortRateModel):
    """A model whose short rate and its integral are jointly normal."""

    def __post_init__(self) -> None:
        self._check("kappa", minimum=0)
        self._check("sigma", minimum=0, rate=True)

    @abstractmethod
    def _shift(self, t: float | np.ndarray) -> Floats:
        """The mean of r(t)."""

    @abstractmethod
    def _shift_integral(self, t: float | np.ndarray) -> Floats:
        """The mean of the integral of r from 0 to t."""

    @property
    def _start(self) -> float:
        return float(self._shift(0.0))

    def _log_bond(self, term: Floats, t: float, r: Floats, scheme: str) -> Floats:
        loading, _, variance = decay_integrals(self.kappa, term)
        mean = self._shift_integral(t + term) - self._shift_integral(t)
        return self.sigma**2 * variance / 2 - mean - loading * (r - self._shift(t))

    def _steps(self, x: Floats, step: float, shocks: Floats, rest: Floats) -> tuple[Floats, Floats]:
        """Exact paths of x from its start (n,), and its integral over each step.

        ``shocks`` (steps, n) are W's increments in standard units; ``rest`` are independent
        normals for the part of the integral that W's increment leaves open.
        """
        loading, covariance, variance = decay_integrals(self.kappa, step)
        along = covariance / math.sqrt(step)
        across = math.sqrt(max(float(variance - along**2), 0.0))
        integrals = self.sigma * (along * shocks + across * rest)
        path = np.empty((len(shocks) + 1, len(x)))
        path[0] = x
        for k, shock in enumerate(shocks):
            integrals[k] += loading * path[k]
            path[k + 1] = path[k] - self.kappa * integrals[k] + self.sigma * math.sqrt(step) * shock
        return path, integrals

    def _draw(self, nsim: int, h: int, stream: RandomStream, scheme: str) -> Draws:
        normals = counter_normals(draw_key(stream), "interest", slice(0, nsim), 2 * h)
        return self._from_normals(normals, scheme)

    def _from_normals(self, normals: Floats, scheme: str) -> Draws:
        shocks, times = normals[::2].copy(), np.arange(len(normals) // 2 + 1.0)
        values, integrals = self._steps(np.zeros(normals.shape[1]), 1.0, shocks, normals[1::2])
        values += self._shift(times)[:, None]
        integrals += np.diff(self._shift_integral(times))[:, None]
        return values, integrals, shocks


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Vasicek(GaussianRates):
    """dr = kappa (theta - r) dt + sigma dW, from r(0) = r0.

    Parameters
    ----------
    kappa : float
        The speed at which the rate reverts, a year.
    theta : float
        The level that it reverts to.
    sigma : float
        Its volatility; 1% a year is 0.01.
    r0 : float
        Today's short rate, continuously compounded.
    """

    kappa: float
    theta: float
    sigma: float
    r0: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("theta", rate=True)
        self._check("r0", rate=True)

    def simulate(
        self, nsim: int = 1000, h: int = 50, seed: Seed = None, *, scheme: str = "exact"
    ) -> ShortRates:
        """``nsim`` paths at times 0, 1, ..., ``h``.

        ``scheme="exact"`` draws the rate and its integral with no discretisation error,
        independently of a mortality simulation with the same seed.

        ``scheme="annual"`` is equation 3.2 of Viviano's thesis: r[t] = kappa theta +
        (1 - kappa) r[t-1] + sigma e[t] is the rate for the whole year from t to t + 1. It takes
        ``h`` normals a path from R's stream, so pass the ``RandomStream`` that simulated
        mortality, or another seed: the same seed would give both the same shocks.

        Parameters
        ----------
        nsim : int, default 1000
            The number of paths.
        h : int, default 50
            The last time, in years.
        seed : int or RandomStream, optional
            By default a new one, which the result records.
        scheme : str, default "exact"
            ``"exact"`` or ``"annual"``.

        Returns
        -------
        ShortRates
            Paths to pass as ``r`` to any valuation.
        """
        return self._simulate(nsim, h, seed, self._scheme(scheme))

    def bond(
        self, term: Matrix, *, t: float = 0, r: Matrix | None = None, scheme: str = "exact"
    ) -> float | Floats:
        """The price at time ``t`` of 1 paid ``term`` years later, in closed form.

        Parameters
        ----------
        term : float or array
            Years until the payment. ``term`` and ``r`` broadcast against each other.
        t : float, default 0
            The date of the price, in years from today.
        r : float or array, optional
            The short rate at ``t``. At time 0 it defaults to today's.
        scheme : str, default "exact"
            As in ``simulate``.
        """
        return self._bond(term, t, r, self._scheme(scheme))

    def _scheme(self, scheme: str) -> str:
        scheme = checks.choice("scheme", scheme, _SCHEMES)
        if scheme == "annual" and self.kappa >= 2:
            raise InputError(
                f"the annual scheme diverges unless kappa is below 2; got {self.kappa}: "
                f"use {spelled('scheme', 'exact')}",
                "kappa",
            )
        return scheme

    def _shift(self, t: float | np.ndarray) -> Floats:
        return self.r0 - (self.theta - self.r0) * np.expm1(-self.kappa * t)

    def _shift_integral(self, t: float | np.ndarray) -> Floats:
        return self.theta * t + (self.r0 - self.theta) * decay_integrals(self.kappa, t)[0]

    def _log_bond(self, term: Floats, t: float, r: Floats, scheme: str) -> Floats:
        if scheme == "exact":
            return super()._log_bond(term, t, r, scheme)
        years = checks.integer("term", term.max(initial=0), maximum=10_000)
        if (term % 1).any():
            raise refusal("term", f"must be whole years in the annual scheme; got {term.tolist()}")
        loading = np.append(0.0, np.cumsum((1 - self.kappa) ** np.arange(years)))
        variance = np.append(0.0, np.cumsum(loading[:-1] ** 2))
        at = term.astype(np.int64)
        return (
            self.sigma**2 * variance[at] / 2 - self.theta * term - loading[at] * (r - self.theta)
        )

    def _draw(self, nsim: int, h: int, stream: RandomStream, scheme: str) -> Draws:
        if scheme == "exact":
            return super()._draw(nsim, h, stream, scheme)
        return self._from_normals(stream.normal(nsim * h).reshape(nsim, h).T.copy(), scheme)

    def _from_normals(self, normals: Floats, scheme: str) -> Draws:
        if scheme == "exact":
            return super()._from_normals(normals, scheme)
        values = np.full((len(normals) + 1, normals.shape[1]), self.r0)
        for t, shock in enumerate(normals):
            values[t + 1] = (
                self.kappa * self.theta + self.sigma * shock + (1 - self.kappa) * values[t]
            )
        return values, values, normals


@dataclass(frozen=True, eq=False, repr=False)
class HullWhite(GaussianRates):
    """dr = (theta(t) - kappa r) dt + sigma dW, where theta(t) makes bonds reprice ``curve``.

    Parameters
    ----------
    curve : YieldCurve
        Today's curve.
    kappa : float
        The speed at which the rate reverts, a year.
    sigma : float
        Its volatility; 1% a year is 0.01.
    """

    curve: YieldCurve
    _: KW_ONLY
    kappa: float
    sigma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.instance("curve", self.curve, YieldCurve, "a YieldCurve")

    def _shift(self, t: float | np.ndarray) -> Floats:
        return self.curve.forward(t) + (self.sigma * decay_integrals(self.kappa, t)[0]) ** 2 / 2

    def _shift_integral(self, t: float | np.ndarray) -> Floats:
        variance = self.sigma**2 * decay_integrals(self.kappa, t)[2]
        return variance / 2 - np.log(self.curve.discount(t))
