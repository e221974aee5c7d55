"""A fit's data carried on to the end of the coming year, and that year's random deaths."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Floats
from ..data._conversion import q_from_m
from ..dynamics._part_years import year_weights
from ..models._parameters import cohort_positions
from ..models._problem import FitProblem

_FEW_DEATHS = 1000
"""Beyond this variance the expansion is seldom off, and then by one death."""


def _last_of(table: Floats, known: np.ndarray) -> Floats:
    """(A,): each row's last known entry, or 0 if it has none."""
    columns = table.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    return np.where(known.any(axis=1), table[np.arange(len(table)), columns], 0.0)


def _rolled(problem: FitProblem, force: Floats) -> tuple[Floats, Floats]:
    """The expected deaths and the exposures (A, years) that follow the data, at these m.

    Each year's survivors are a year older in the next, and as many enter the youngest age as did
    in the last year of the data. An age with no figures for that year has its latest ones.
    """
    known = np.isfinite(problem.deaths + problem.exposures)
    died, exposed = (_last_of(t, known) for t in (problem.deaths, problem.central_exposures))
    deaths, exposures = np.empty((2, *force.shape))
    entrants = exposed[0] + died[0] / 2
    for year, m in enumerate(force.T):
        lives = np.append(entrants, (exposed - died / 2)[:-1]).clip(0)
        if problem.kind == "m":
            exposures[:, year] = exposed = lives / (1 + m / 2)
            deaths[:, year] = died = exposed * m
        else:
            exposures[:, year] = lives = lives.round()
            deaths[:, year] = died = lives * q_from_m(m)
            exposed = lives - died / 2
    return deaths, exposures


def _weights(old: FitProblem, usable: np.ndarray) -> Floats:
    """The weights of a longer table, in which each age keeps its latest full weight.

    The youngest cohorts without weight are taken to be clipped, so each comes in once it has more
    cells than any of them has now. Other cohorts and years without weight stay out.
    """
    (A, Y), used = old.weights.shape, old.weights > 0
    counted = year_weights(old.weights, old.years)
    shares = np.where(used.any(axis=0), 1.0 if counted is None else counted, 0.0)
    by_age = _last_of(old.weights / np.where(shares > 0, shares, 1.0), used)
    longer = np.append(shares, np.ones(usable.shape[1] - Y))
    born = cohort_positions(*usable.shape)
    kept = np.bincount(born[:, :Y][used], minlength=born.max() + 1) > 0
    young = np.flatnonzero(kept)[-1] + 1
    clip = np.convolve(np.ones(A), shares > 0)[young:].max(initial=0)
    enough = np.flatnonzero(np.convolve(np.ones(A), longer > 0) > clip)
    kept[young : enough.max(initial=-1) + 1] = True
    weights = np.outer(by_age, longer) * kept[born] * usable
    weights[:, :Y] = np.where(born[:, :Y] < young, old.weights, weights[:, :Y])
    return weights


def extended(problem: FitProblem, force: Floats, offset: Floats) -> FitProblem:
    """The problem with more years, whose deaths are those expected at m (A, years).

    ``offset`` is that of all the years.
    """
    deaths, exposures = _rolled(problem, force)
    deaths = np.hstack([problem.deaths, deaths])
    exposures = np.hstack([problem.exposures, exposures])
    usable = (exposures > 0) & np.isfinite(deaths + offset)
    usable &= problem.kind == "m" or deaths <= exposures
    years = problem.years[0] + np.arange(deaths.shape[1])
    weights = _weights(problem, usable)
    return replace(
        problem, years=years, offset=offset, deaths=deaths, exposures=exposures, weights=weights
    )


def drawn_deaths(problem: FitProblem, force: Floats, normals: Floats) -> Floats:
    """(A, n): the last year's Poisson or binomial deaths at m, at the quantiles of some normals.

    Cornish and Fisher's expansion gives them, and where they are few the distribution function
    corrects it. The inverses in SciPy 1.10 give other counts when threads share them.
    """
    from scipy.special import betainc, ndtr, pdtr

    exposures = np.broadcast_to(problem.exposures[:, -1:], force.shape)
    q = q_from_m(force) if problem.kind == "q" else np.zeros_like(force)
    mean, most = (exposures * q, exposures) if problem.kind == "q" else (exposures * force, np.inf)
    variance = mean * (1 - q)
    skewed = np.sqrt(variance) * normals + (1 - 2 * q) * (normals**2 - 1) / 6
    deaths = (mean + skewed).round().clip(0, most)
    few = variance < _FEW_DEATHS
    count, chance, lives = deaths[few], ndtr(normals[few]).clip(1e-15, 1 - 1e-15), exposures[few]

    def reached(k: Floats) -> np.ndarray:
        """Whether at most k die with at least the chance."""
        if problem.kind == "m":
            return (k >= 0) & (pdtr(k.clip(0), mean[few]) >= chance)
        below = betainc((lives - k).clip(1), k.clip(0) + 1, 1 - q[few])
        return (k >= 0) & ((k >= lives) | (below >= chance))

    while (steps := 1.0 * ~reached(count) - reached(count - 1)).any():
        count += steps
    deaths[few] = count
    return deaths


def with_deaths(problem: FitProblem, deaths: Floats) -> Floats:
    """(n, A, Y): the problem's deaths, with each column of (A, n) as those of the last year."""
    tables = np.repeat(problem.deaths[None], deaths.shape[1], axis=0)
    tables[:, :, -1] = deaths.T
    return tables
