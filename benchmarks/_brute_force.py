"""Annuities and their options by nested simulation in NumPy and SciPy, with no regression.

Of the package it takes only a log-link fit's terms and the forecast of a cohort's index.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import interpolate, optimize, stats

Array = Any


def sobol(dimension: int, count: int, seed: int) -> Array:
    """(dimension, count) normals."""
    points = stats.qmc.Sobol(dimension, seed=seed).random(count)
    return stats.norm.ppf(points.T + 2.0**-31)


def principal(loadings: Array) -> Array:
    """Loadings with the same covariance, the largest first and none that is 0."""
    axes, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    return (axes * sizes)[:, sizes > 1e-9 * sizes.max(initial=0)]


def turned(figure: Callable[[Array], Array], dimension: int) -> Array:
    """A rotation whose first columns are those along which the rows of a figure move."""
    steps = 0.01 * np.eye(dimension)
    slopes = np.atleast_2d(figure(steps) - figure(-steps))
    rotation = np.linalg.qr(slopes.T, mode="complete")[0]
    return rotation * np.sign(slopes[0] @ rotation[:, 0])


def log_rates(
    fit: Any, x: int, start: int, T: int, cohort: tuple[float, float] | None = None
) -> tuple[Array, Array, Array]:
    """log m of a life aged x at time ``start``, to the last fitted age: its mean, and its loadings
    on the normals up to T and on the later ones. An unfitted ``cohort`` has a mean and deviation.
    """
    kt, ages = fit.kt.to_numpy(), np.arange(x, fit.bx.index[-1] + 1)
    times, bx, steps = start + ages - x, fit.bx.loc[ages].to_numpy(), np.diff(kt)
    mean = bx @ kt[:, -1] + times * (bx @ steps.mean(axis=1))
    mean += 0.0 if fit.ax is None else fit.ax.loc[ages].to_numpy()
    yearly = bx @ np.linalg.cholesky(np.atleast_2d(np.cov(steps)))
    loadings = yearly[:, None] * (times[:, None] > np.arange(T + 100))[..., None]
    known, later = (part.reshape(ages.size, -1) for part in np.split(loadings, [T], axis=1))
    if fit.gc is not None:
        b0x = fit.b0x.loc[ages].to_numpy()
        mean += b0x * (cohort[0] if cohort else fit.gc[fit.kt.columns[-1] + start - x])
        known = np.column_stack([known, b0x * cohort[1]]) if cohort else known
    return mean, known, later


def survival(logs: Array, omega_gap: int) -> Array:
    """(years, ...) from log m, with log q then rising in a line to 0 over ``omega_gap`` years."""
    p = np.exp(-np.exp(logs))
    powers = np.arange(omega_gap - 1, 0, -1) / max(omega_gap, 1)
    closed = 1 - np.exp(np.multiply.outer(powers, np.log(1 - p[-1])))
    return np.cumprod(np.concatenate([p, closed]), axis=0)


class Annuities:
    """1 a year in arrears to each of some lives at a fixed rate, as known at T, closed at 120."""

    def __init__(self, fit: Any, ages: Sequence[int], start: int, T: int, r: float, **cohort: Any):
        parts = [log_rates(fit, x, start, T, **cohort) for x in ages]
        self.mean, known, later = (np.concatenate(each) for each in zip(*parts))
        self.known, self.later = principal(known), principal(later)
        self.ends = np.cumsum([len(part[0]) for part in parts])[:-1]
        self.r, self.gap = r, 120 - fit.bx.index[-1]

    def paid(self, shocks: Array) -> Array:
        lives = (
            survival(own, self.gap) for own in np.split(self.mean[:, None] + shocks, self.ends)
        )
        return sum(np.exp(-self.r * np.arange(1, len(alive) + 1)) @ alive for alive in lives)

    def expected(self, loadings: Array, count: int, seed: int) -> Callable[[Array], float]:
        shocks = loadings @ sobol(loadings.shape[1], count // 2, seed)
        runs = np.array_split(np.hstack([shocks, -shocks]), max(count // 1024, 1), axis=1)
        return lambda past: float(np.mean([self.paid(past[:, None] + run).mean() for run in runs]))

    def average(self, count: int, seed: int = 0) -> float:
        """The mean over whole paths."""
        whole = principal(np.hstack([self.known, self.later]))
        return self.expected(whole, count, seed)(0 * self.mean)

    def quantile(self, p: float, inner: int, seed: int = 0) -> float:
        """On lines along which the value rises, the chance beyond a level is a normal's. The lines
        stand at Gauss-Hermite points of the other directions."""
        value, count = self.expected(self.later, inner, seed), self.known.shape[1]
        axes = self.known @ turned(lambda z: self.paid(self.known @ z), count)
        along, lines, weights = stats.norm.ppf(p) + np.linspace(-0.4, 0.4, 4), [], []
        rule = (-(3**0.5), 1 / 6), (0, 2 / 3), (3**0.5, 1 / 6)
        for nodes in itertools.product(rule, repeat=count - 1):
            values = [value(axes @ [z, *(node for node, _ in nodes)]) for z in along]
            lines.append(interpolate.CubicSpline(values, along))
            weights.append(np.prod([weight for _, weight in nodes]))
        middle = lines[len(lines) // 2].x
        return optimize.brentq(
            lambda q: np.dot(weights, stats.norm.cdf([line(q) for line in lines])) - p,
            *middle[[0, -1]],
        )


def option_price(
    fit: Any, x: int, T: int, c: float, rates: Any, count: int, seed: int = 0
) -> float:
    """The price for an account of 100, with no closure, under Vasicek's yearly recursion."""
    mean, known, later = log_rates(fit, x, 0, T)
    years, later, width = len(mean), principal(later[T:]), known.shape[1]
    lags = np.subtract.outer(np.arange(years), np.arange(1, years + 1))
    effects = rates.sigma * (1 - rates.kappa) ** np.maximum(lags, 0) * (lags >= 0)
    centre = rates.theta + (rates.r0 - rates.theta) * (1 - rates.kappa) ** np.arange(years)
    convexity = (np.cumsum(effects[T:, T:], axis=0) ** 2).sum(axis=1)[:, None] / 2

    def figures(z: Array, inner: Any = 0.0) -> Array:
        """The annuity at T, and the survival times the discount until then."""
        logs, r = mean[:, None] + known @ z[:width], centre[:, None] + effects[:, :T] @ z[width:]
        alive = (survival(logs[T:] + inner, 0) + survival(logs[T:] - inner, 0)) / 2
        annuity = (alive * np.exp(convexity - np.cumsum(r[T:], axis=0))).sum(axis=0)
        return np.array([annuity, np.exp(-(np.exp(logs[:T]) + r[:T]).sum(axis=0))])

    rotation, random, total = turned(figures, width + T), np.random.default_rng(seed), 0.0
    for z in np.array_split(sobol(width + T, count, seed), max(count // 4096, 1), axis=1):
        inner = later @ random.standard_normal((later.shape[1], z.shape[1]))
        annuity, weight = figures(rotation @ z, inner)
        total += (100 * weight * np.maximum(c * annuity - 1, 0)).sum()
    return total / count


def cohort_law(forecast: Any, born: int) -> tuple[float, float]:
    """The mean and the deviation of a cohort's index, from its forecast's 95% interval."""
    lower, upper = (end[born] for end in forecast.interval(95, of="gc"))
    return (lower + upper) / 2, (upper - lower) / 2 / stats.norm.ppf(0.975)
