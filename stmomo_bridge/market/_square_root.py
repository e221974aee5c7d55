"""The square-root process dx = (a - k x) dt + sigma sqrt(x) dW, and CIR interest rates.

With k < 0 it is also the force of mortality of ``AffineMortality``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import refusal
from .._base.streams import RandomStream, draw_key
from ._short_rates import Draws, ShortRateModel

LEAST_SIGMA = 1e-4
"""The formulas divide by sigma^2; from here up they keep about eight digits or more."""
_Variates = Callable[[int, Floats], np.ndarray]
"""Draws for a year, from the parameter of each path's law."""


def laplace_exponents(
    a: float | Floats, k: float | Floats, sigma: float | Floats, t: float | Floats
) -> tuple[Floats, Floats]:
    """A and B in E[exp(-integral of x from 0 to t)] = exp(A - B x(0))."""
    gamma = np.sqrt(k**2 + 2 * sigma**2)
    # gamma + k and gamma - k multiply to 2 sigma^2, which gives the small one without cancelling.
    large = gamma + np.abs(k)
    small = 2 * sigma**2 / large
    grown = -np.expm1(-gamma * t)
    loading = 2 * grown / (np.where(k < 0, small, large) * grown + 2 * gamma * np.exp(-gamma * t))
    sign = np.where(k < 0, 1.0, -1.0)
    log_ratio = sign * small * t / 2 - np.log1p(small * np.expm1(sign * gamma * t) / (2 * gamma))
    return 2 * a / sigma**2 * log_ratio, loading


def step_moments(
    a: float | Floats, growth: float | Floats, sigma: float | Floats, step: float
) -> Floats:
    """(n, 4): the intercept and slope in x of a step's exact mean, then of its variance.

    ``growth`` is minus k.
    """
    grown, accrued = np.exp(growth * step), np.expm1(growth * step) / growth
    spread, level = sigma**2 * accrued, a * accrued
    return np.column_stack([level, grown, spread * level / 2, spread * grown])


def _log_sinhc(x: float) -> float:
    """log(sinh(x) / x) for x > 0."""
    return float(x + np.log(-np.expm1(-2 * x) / (2 * x)))


def _poisson_at(normals: Floats, mean: Floats) -> Floats:
    """Poisson counts with the normals' ranks. SciPy's own quantiles take twenty times as long."""
    from scipy.special import ndtr, pdtr

    ranks = np.minimum(ndtr(normals), 1 - 1e-15)
    count = np.maximum(np.rint(mean + np.sqrt(mean) * normals + (normals**2 - 1) / 6), 0)
    moving = np.arange(count.size)
    while moving.size:
        k, own, rank = count[moving], mean[moving], ranks[moving]
        step = 1.0 * (pdtr(k, own) < rank) - ((k > 0) & (pdtr(np.maximum(k - 1, 0), own) >= rank))
        count[moving] += step
        moving = moving[step != 0]
    return count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CIR(ShortRateModel):
    """Cox, Ingersoll and Ross: dr = kappa (theta - r) dt + sigma sqrt(r) dW, from r(0) = r0.

    A year's step is the exact Poisson mixture of gammas, whether or not 2 kappa theta exceeds
    sigma^2. A path's discount over the year is the exact expectation of exp(-integral of r)
    given the two end points and the Poisson count, so discounts average to ``bond``.

    Parameters
    ----------
    kappa : float
        The speed at which the rate reverts, a year.
    theta : float
        The level that it reverts to.
    sigma : float
        The volatility per square root of the rate; at least 0.0001.
    r0 : float
        Today's short rate, continuously compounded.
    """

    kappa: float
    theta: float
    sigma: float
    r0: float

    _family = "square root"

    def __post_init__(self) -> None:
        self._check("kappa", above=0)
        self._check("theta", above=0, rate=True)
        self._check("sigma", minimum=LEAST_SIGMA)
        self._check("r0", minimum=0, rate=True)

    def _real_world(self, risk_price: float) -> "CIR":
        """The model whose drift is higher by sigma times the rate times ``risk_price``."""
        checks.number("rate_risk_price", risk_price, below=self.kappa / self.sigma)
        kappa = self.kappa - risk_price * self.sigma
        return replace(self, kappa=kappa, theta=self.theta * self.kappa / kappa)

    def _shocks_behind(self, values: Floats) -> Floats:
        """The normal with the same rank as each year's move has in its law. These are exactly
        independent standard normals, and all but equal to the Brownian motion's steps."""
        from scipy.stats import ncx2, norm

        scale = -self.sigma**2 * np.expm1(-self.kappa) / (4 * self.kappa)
        freedom, kept = 4 * self.kappa * self.theta / self.sigma**2, np.exp(-self.kappa) / scale
        ranks = ncx2.cdf(values[1:] / scale, freedom, values[:-1] * kept)
        return norm.ppf(np.clip(ranks, 1e-15, 1 - 1e-15))

    @property
    def _start(self) -> float:
        return self.r0

    def _log_bond(self, term: Floats, t: float, r: Floats, scheme: str) -> Floats:
        if (r < 0).any():
            raise refusal("r", f"must be at least 0 in the CIR model; got {r.min()}")
        level, loading = laplace_exponents(self.kappa * self.theta, self.kappa, self.sigma, term)
        return level - loading * r

    def _draw(self, nsim: int, h: int, stream: RandomStream, scheme: str) -> Draws:
        # NumPy promises never to change RandomState's streams, as it may Generator's.
        random = np.random.RandomState(divmod(draw_key(stream), 2**32))
        return self._walk(
            nsim, h, lambda _, mean: random.poisson(mean), lambda _, a: random.standard_gamma(a)
        )

    def _from_normals(self, normals: Floats, scheme: str) -> Draws:
        from scipy.special import gammaincinv, ndtr

        return self._walk(
            normals.shape[1],
            len(normals) // 2,
            lambda t, mean: _poisson_at(normals[2 * t], mean),
            lambda t, shape: gammaincinv(shape, ndtr(normals[2 * t + 1])),
        )

    def _walk(self, nsim: int, h: int, poisson: _Variates, gamma_of: _Variates) -> Draws:
        kappa, variance = self.kappa, self.sigma**2
        gamma = np.sqrt(kappa**2 + 2 * variance)
        scale = -variance * np.expm1(-kappa) / (2 * kappa)
        least_shape = 2 * kappa * self.theta / variance
        per_rate = (gamma / np.tanh(gamma / 2) - kappa / np.tanh(kappa / 2)) / variance
        per_shape = _log_sinhc(gamma / 2) - _log_sinhc(kappa / 2)
        values, integrals = np.full((h + 1, nsim), self.r0), np.empty((h, nsim))
        for t in range(h):
            count = poisson(t, values[t] * (np.exp(-kappa) / scale))
            values[t + 1] = scale * gamma_of(t, least_shape + count)
            integrals[t] = per_rate * (values[t] + values[t + 1])
            integrals[t] += per_shape * (least_shape + 2 * count)
        return values, integrals, None
