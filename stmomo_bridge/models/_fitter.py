"""The native engine: where the search for the maximum starts, and what counts as a fit."""

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError
from ._constraints import constrain
from ._corner import Corner
from ._design import Design
from ._newton import Point, Surface
from ._parameters import Parameters
from ._problem import FitProblem

_COHORT_SHARES = (0.0, 2.0, 1.1, 0.9, 0.5)
"""The shares of the trend in mortality that the starts of a search give to the cohort index."""
_SAME_MAXIMUM = 1e-6


class Fitter:
    """Fits one problem, and refits it to other deaths at little cost. Threads may share one."""

    def __init__(self, problem: FitProblem) -> None:
        self.design = Design(problem)
        # A user's constraint may leave some freedom, which is then settled as R settles it.
        linear_and_users = problem.model.constructor is None and not self.design.free_ages
        self._corner = Corner(self.design) if linear_and_users else None

    def fit(self, start: Parameters | None = None, deaths: Floats | None = None) -> Parameters:
        """The constrained estimates, for other ``deaths`` (A, Y) if given.

        They are the maximum that ``start`` leads to. Without a start, or if it leads to none, they
        are the highest that the fitter's own starts lead to. With none at all: ``FitError``.
        """
        design, problem = self.design, self.design.problem
        surface = Surface(design, problem.deaths if deaths is None else deaths)
        with np.errstate(over="ignore", invalid="ignore"):
            top = None if start is None else self._top(surface, surface.at(design.pack(start)))
            theta = (top or self._search(surface)).theta
        return constrain(problem, design.unpack(self._corner(theta) if self._corner else theta))

    def _top(
        self, surface: Surface, point: Point, rival: Point | None = None, full_rank: bool = True
    ) -> Point | None:
        """The maximum above a point, if the climb ends at one.

        Steps also stop, with rank lost, at a saddle and far out on a ridge that rises for ever.
        """
        design, line = self.design, self.design.cohort_line
        trendless = design.problem.model._trendless_cohorts
        if trendless:
            point = surface.at(point.theta - line * (line @ point.theta) / max(line @ line, 0.5))
        if not np.isfinite(point.cells).all():
            return None
        top, rank = surface.climb(point, fixed=[], same_trend=trendless, rival=rival)
        return None if rank is None or (full_rank and rank < design.rank) else top

    def _search(self, surface: Surface) -> Point:
        """The highest maximum found.

        Where a trend can pass almost freely between the period and cohort indexes, there may be a
        maximum on either side of the point at which the period index has none (Hunt and Villegas
        2015), and a climb does not cross that point.
        """
        model, best = self.design.problem.model, None
        ridge = self.design.cohort_term is not None and bool(self.design.free_ages)
        several = ridge and not model._trendless_cohorts
        for share in _COHORT_SHARES if several else (0.0,):
            top = self._top(surface, _first_point(surface, share), best, full_rank=ridge)
            if top is not None and (best is None or top.gain_over(best) > _SAME_MAXIMUM):
                best = top
        if best is None:
            way_out = "use fewer terms, raise clip, or leave out the ages that have few deaths"
            if model.constructor == "rh":
                other = "sb.rh(approx_const=True)" if several else 'engine="r", which stops short'
                way_out = f"try {other}, or {way_out}"
            raise FitError(
                f"the fit of {model.name} did not converge: on these data its likelihood seems to "
                f"have no maximum at finite parameters; {way_out}"
            )
        return best


def refit(problem: FitProblem, start: Parameters | None) -> Parameters:
    """The estimates for a changed problem, from earlier ones of any ages and years."""
    return Fitter(problem).fit(start and start._at(problem.ages, problem.years))


def _linked_rates(surface: Surface) -> tuple[Floats, Floats]:
    """Each cell's observed predictor, eased by half a death, and its inverse variance."""
    half = 0.5 * surface.weights
    died, at_risk = surface.deaths + half, surface.exposures
    precision = died
    if surface.binomial:
        at_risk = at_risk - surface.deaths + half
        precision = died * at_risk / (died + at_risk)
    return np.log(died / at_risk) - surface.offset, precision


def _yearly_change(design: Design, target: Floats, precision: Floats) -> float:
    """The least-squares slope of the predictor over the years, within ages."""
    age, year = np.nonzero(design.used)
    time = year - np.bincount(age, precision * year)[age] / np.bincount(age, precision)[age]
    return float((precision * time) @ target / max((precision * time) @ time, 1.0))


def _first_point(surface: Surface, share: float) -> Point:
    """Least squares for the linear terms, singular vectors for the products, then term by term.

    A cohort index that has a ridge starts as a line, with ``share`` of the yearly change.
    """
    design = surface.design
    target, precision = _linked_rates(surface)
    theta, waiting = design.zeros(), []
    if design.cohort_term is not None and design.free_ages:
        theta += share * _yearly_change(design, target, precision) * design.cohort_line
        waiting = [2 * design.cohort_term + 1]
        if design.estimated(2 * design.cohort_term):
            theta[design.positions[2 * design.cohort_term]] = 1.0
            waiting.append(2 * design.cohort_term)
    score = precision * (target - design.predictor(theta))
    theta += design.solve(theta, score, precision, design.holding(waiting))[0]
    if products := [f for f in design.free_ages if f not in waiting]:
        table, weight = np.zeros((2, *design.used.shape))
        table[design.used], weight[design.used] = target - design.predictor(theta), precision
        scale = np.sqrt(np.where(design.used.any(axis=1), weight.mean(axis=1), 1.0))
        left, sizes, right = np.linalg.svd(scale[:, None] * table, full_matrices=False)
        for f, by_age, size, by_year in zip(products, left.T, sizes, right):
            theta[design.positions[f]] = by_age / scale
            theta[design.positions[f + 1]] = by_year * size
    point = surface.at(theta)
    for done in range(len(waiting) + 1 if waiting else 0):
        point, _ = surface.climb(point, fixed=waiting[done:], same_trend=done > 0, rough=True)
    return point
