"""The thesis's annuity in chosen scenarios, from the model's formulas in plain NumPy."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

import stmomo_bridge as sb

T, AGE, LAST_AGE, OMEGA, INTEREST = 35, 65, 90, 120, 0.03


def _deviations(fit: sb.Fit, loadings: np.ndarray, points: int) -> np.ndarray:
    """(ages, 2 points): what the random walk adds to log m, with its exact mean and covariance."""
    years = np.arange(len(loadings))
    covariance = loadings @ np.cov(np.diff(fit.kt.to_numpy())) @ loadings.T
    variances, axes = np.linalg.eigh((covariance * np.minimum.outer(years, years))[1:, 1:])
    normals = ndtri(qmc.Sobol(variances.size, seed=0).random(points).T)
    normals = np.linalg.solve(np.linalg.cholesky(normals @ normals.T / points), normals)
    later = (axes * np.sqrt(variances))[:, ::-1] @ np.hstack([normals, -normals])
    return np.pad(later, [(1, 0), (0, 0)])


def annuities(fit: sb.Fit, scenarios: sb.Scenarios, paths: list[int], points: int) -> np.ndarray:
    """Each value is the mean over twice so many futures; 2^12 gives it to 1e-6."""
    ages, fitted = np.arange(AGE, LAST_AGE + 1), np.arange(35, LAST_AGE + 1)
    centred = ages - fitted.mean()
    loadings = np.column_stack([ages**0, centred, centred**2 - fitted.var()])
    trend = (ages - AGE) * (loadings @ np.diff(fit.kt.to_numpy()).mean(axis=1))
    indexes = scenarios.kt[:, T - 1]
    cohort = scenarios.gc[list(scenarios.cohorts).index(scenarios.years[T - 1] - AGE)]
    factors = np.exp(_deviations(fit, loadings, points))
    values = []
    for path in paths:
        force = np.exp(loadings @ indexes[:, path] + trend + cohort[path])[:, None] * factors
        alive = np.exp(-np.cumsum(force + INTEREST, axis=0))
        total, living, log_q = alive.sum(axis=0), alive[-1], np.log(1 - np.exp(-force[-1]))
        for age in range(LAST_AGE + 1, OMEGA):
            q = np.exp(log_q * (OMEGA - age) / (OMEGA - LAST_AGE))
            living = living * (1 - q) * np.exp(-INTEREST)
            total += living
        values.append(total.mean())
    return np.array(values)
