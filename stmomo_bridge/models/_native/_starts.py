"""Where the search for the maximum likelihood starts. No start uses random numbers."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ..._base.roots import sign_of_largest
from .._model import trendless_cohorts
from ._design import Design
from ._newton import Surfaces

_COHORT_SHARES = (0.0, 2.0, 1.1, 0.9, 0.5)
"""The shares of the trend in mortality that the starts give to the cohort index."""
_SCATTERED = 8


def starts(surface: Surfaces) -> Iterator[tuple[Floats, bool]]:
    """Starts for one table, each with whether a climb from it must end at full rank to count.

    Where a trend can pass almost freely between the period and cohort indexes, there may be a
    maximum on either side of the point at which the period index has none (Hunt and Villegas
    2015), and a climb does not cross that point. Less is known of a model with two products, or
    of a user's with a product beside other terms, so scattered starts follow.
    """
    design, model = surface.design, surface.design.problem.model
    ridge, linked = design.has_ridge, _linked_rates(surface)
    for share in _COHORT_SHARES if ridge and not trendless_cohorts(model) else (0.0,):
        yield _first_point(surface, *linked, share), ridge
    unknown = model.constructor is None or len(design.free_ages) > 1
    if unknown and design.free_ages and design.several_terms:
        for number in range(_SCATTERED):
            yield _scattered_point(design, *linked, number), True


def _linked_rates(surface: Surfaces) -> tuple[Floats, Floats]:
    """Each cell's observed predictor, eased by half a death, and its inverse variance.

    Both are 0 in a cell with no weight. The weights are scaled to average one.
    """
    problem, used = surface.design.problem, surface.design.used
    deaths, at_risk = surface.deaths[0][used], surface.exposures[0][used]
    precision = died = deaths + 0.5
    if problem.model.link == "logit":
        at_risk = at_risk - deaths + 0.5
        precision = died * at_risk / (died + at_risk)
    (target, trust), weights = np.zeros((2, *used.shape)), problem.weights[used]
    target[used] = np.log(died / at_risk) - problem.offset[used]
    trust[used] = precision * (weights / weights.mean())
    return target, trust


def _yearly_change(target: Floats, precision: Floats) -> float:
    """The least-squares slope of the predictor over the years, within ages."""
    years, totals = np.arange(target.shape[1]), precision.sum(axis=1)
    time = years - (precision @ years / np.where(totals > 0, totals, 1.0))[:, None]
    squares = float(np.vdot(precision * time, time))
    return float(np.vdot(precision * time, target)) / max(squares, 1.0)


def _first_point(surface: Surfaces, target: Floats, precision: Floats, share: float) -> Floats:
    """Least squares for the linear terms, singular vectors for the products, then term by term.

    A cohort index that has a ridge starts as a line, with ``share`` of the yearly change.
    """
    design = surface.design
    theta, waiting = design.zeros(), []
    if design.cohort_term is not None and design.free_ages:
        theta += share * _yearly_change(target, precision) * design.cohort_line
        waiting = [2 * design.cohort_term + 1]
        if design.estimated(2 * design.cohort_term):
            theta[design.positions[2 * design.cohort_term]] = 1.0
            waiting.append(2 * design.cohort_term)
    score = precision * (target - design.predictor(theta))
    theta += design.solve(theta, score, precision, design.holding(waiting))[0]
    if products := [f for f in design.free_ages if f not in waiting]:
        scale = np.sqrt(np.where(design.used.any(axis=1), precision.mean(axis=1), 1.0))
        table = scale[:, None] * (target - design.predictor(theta))
        left, sizes, right = np.linalg.svd(table, full_matrices=False)
        signs = sign_of_largest(left)
        left, right = left * signs, right * signs.T
        for f, by_age, size, by_year in zip(products, left.T, sizes, right):
            theta[design.positions[f]] = by_age / scale
            theta[design.positions[f + 1]] = by_year * size
    for done in range(len(waiting) + 1 if waiting else 0):
        surface.climb(theta[None], fixed=waiting[done:], same_trend=done > 0, rough=True)
    return theta


def _scattered_point(design: Design, target: Floats, precision: Floats, number: int) -> Floats:
    """Arbitrary age factors, of one sign if ``number`` is odd, then alternating least squares."""
    theta, values = design.zeros(), design.arbitrary(number + 2) + 2 * (number % 2)
    for f in design.free_ages:
        theta[design.positions[f]] = values[design.positions[f]]
    for held in [design.free_ages, [f + 1 for f in design.free_ages]] * 2:
        score = precision * (target - design.predictor(theta))
        theta += design.solve(theta, score, precision, design.holding(held))[0]
    return theta
