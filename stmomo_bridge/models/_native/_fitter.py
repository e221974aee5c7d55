"""The native engine: the search for the maximum, and what counts as a fit."""

from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats
from ..._base.errors import FitError
from .._constraints import constrain
from .._likelihood import if_finite
from .._model import trendless_cohorts
from .._parameters import Parameters
from .._problem import FitProblem, engine_option
from ._corner import Corner
from ._design import Design
from ._identification import loose_parameters
from ._newton import Point, Surface
from ._starts import starts

_SAME_MAXIMUM = 1e-6


class Fitter:
    """Fits one problem, and refits it to other deaths at little cost. Threads may share one."""

    def __init__(self, problem: FitProblem) -> None:
        self.design = Design(problem)
        # A user's constraint, or too few cells, may leave freedom. It is settled as R settles it.
        linear, users = not self.design.free_ages, problem.model.constructor is None
        free = linear and (users or loose_parameters(self.design) > 0)
        self._corner = Corner(self.design) if free else None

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

    def refits(
        self, start: Parameters, deaths: Floats, exposures: Floats | None = None
    ) -> list[Parameters | None]:
        """The estimates for each of many tables (n, A, Y) that are like those fitted by ``start``.

        None stands for a table that has no maximum at finite parameters.
        """
        problem, found = self.design.problem, []
        for n, table in enumerate(deaths):
            own = problem if exposures is None else replace(problem, exposures=exposures[n])
            try:
                draw = (self if exposures is None else Fitter(own)).fit(start, table)
            except FitError:
                draw = None
            found.append(if_finite(problem, start, draw, table))
        return found

    def _top(
        self, surface: Surface, point: Point, rival: Point | None = None, full_rank: bool = True
    ) -> Point | None:
        """The maximum above a point, if the climb ends at one.

        Steps also stop, with rank lost, at a saddle and far out on a ridge that rises for ever.
        """
        design = self.design
        trendless = trendless_cohorts(design.problem.model)
        if trendless:
            point = surface.at(design.detrended(point.theta))
        if not np.isfinite(point.cells).all():
            return None
        top, rank = surface.climb(point, fixed=[], same_trend=trendless, rival=rival)
        return None if rank is None or (full_rank and rank < design.rank) else top

    def _search(self, surface: Surface) -> Point:
        """The highest maximum that the starts lead to."""
        model, best = self.design.problem.model, None
        for point, full_rank in starts(surface):
            top = self._top(surface, point, best, full_rank)
            if top is not None and (best is None or top.gain_over(best) > _SAME_MAXIMUM):
                best = top
        if best is None and (limit := self.design.problem.iter_max) is not None:
            raise FitError(
                f"the fit of {model.name} did not converge within iter_max={limit} steps; raise "
                "it, or use fewer terms"
            )
        if best is None:
            way_out = "use fewer terms, raise clip, or leave out the ages that have few deaths"
            if trendless_cohorts(model):
                way_out += f"; {engine_option('r')} gives the approximation at which StMoMo stops"
            elif model.constructor == "rh":
                way_out = f"try sb.rh(approx_const=True), or {way_out}"
            raise FitError(
                f"the fit of {model.name} did not converge: on these data its likelihood seems to "
                f"have no maximum at finite parameters; {way_out}"
            )
        return best
