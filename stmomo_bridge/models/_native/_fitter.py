"""The native engine: the search for the maximum, and what counts as a fit."""

from contextlib import suppress

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import FitError
from .._constraints import PREDICTOR_TOLERANCE, StandardConstraint, constrain
from .._likelihood import if_finite, may_run_off
from .._model import trendless_cohorts
from .._parameters import Parameters, unstacked
from .._problem import FitProblem, Flags, engine_option
from ._corner import Corner
from ._design import Design, detrended
from ._identification import loose_parameters
from ._newton import NO_MAXIMUM, Surfaces
from ._starts import starts

_SAME_MAXIMUM = 1e-6
_CELLS_IN_A_TASK = 2**17


class Fitter:
    """Fits one problem, and refits it to other tables at little cost. Threads may share one."""

    def __init__(self, problem: FitProblem) -> None:
        self.design = Design(problem)
        # A user's constraint, or too few cells, may leave freedom. It is settled as R settles it.
        linear, users = not self.design.free_ages, problem.model.constructor is None
        free = linear and (users or loose_parameters(self.design) > 0)
        self._corner = Corner(self.design) if free else None

    @property
    def tables_in_a_task(self) -> int:
        """How many refits to make at once. On a ridge a single one can take a good while."""
        ridge = self.design.has_ridge and not trendless_cohorts(self.design.problem.model)
        return 1 if ridge else max(_CELLS_IN_A_TASK // self.design.used.size, 1)

    def fit(self, start: Parameters | None = None) -> Parameters:
        """The constrained estimates.

        They are the maximum that ``start`` leads to. Without a start, or if it leads to none, they
        are the highest that the fitter's own starts lead to. With none at all: ``FitError``.
        """
        design, surface = self.design, Surfaces(self.design)
        with np.errstate(over="ignore", invalid="ignore"):
            theta = None if start is None else self._top(surface, design.pack(start))
            theta = self._search(surface) if theta is None else theta
        return self._constrained(theta)

    def refits(
        self,
        start: Parameters,
        deaths: Floats | None = None,
        exposures: Floats | None = None,
        weights: Floats | None = None,
    ) -> list[Parameters | None]:
        """What ``fit(start)`` gives with each of many tables (n, A, Y) in the problem's place.

        None stands for a fit that fails, in which a term that is finite in ``start`` runs off to
        infinity, or whose weights leave more parameters undetermined than the problem's do.
        All climb in one call of the kernel, and any that is out of the ordinary is fitted alone.
        """
        design, problem = self.design, self.design.problem
        surfaces = Surfaces(design, deaths, exposures, weights)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            thetas, ranks, _ = self._climbed(surfaces, design.pack(start))
            slack = surfaces.seen[:, : design.count].sum(axis=1) - ranks
            at_top = (ranks != NO_MAXIMUM) & (slack == design.slack)
            found = self._all_constrained(surfaces, thetas, at_top)
        suspects = may_run_off(problem, surfaces.deaths, surfaces.exposures, surfaces.weights)
        for n in range(len(found)):
            if found[n] is None or suspects[n]:
                own = surfaces.problem(n)
                with suppress(FitError):
                    if found[n] is None and at_top[n] and weights is None:
                        found[n] = self._constrained(thetas[n])
                    elif found[n] is None and (alone := Fitter(own)).design.slack <= design.slack:
                        found[n] = alone.fit(start)
                found[n] = if_finite(problem, start, own, found[n])
        return found

    def _constrained(self, theta: Floats) -> Parameters:
        design = self.design
        theta = self._corner(theta) if self._corner else theta
        return constrain(design.problem, design.unpack(theta))

    def _all_constrained(
        self, surfaces: Surfaces, thetas: Floats, wanted: Flags
    ) -> list[Parameters | None]:
        """None where it is not wanted, where the rates move, and for a user's constraint."""
        design, problem = self.design, self.design.problem
        constraint, found = problem.model.const_fun, [None] * len(thetas)
        standard = constraint is None or isinstance(constraint, StandardConstraint)
        if self._corner or problem.model.constructor is None or not standard:
            return list(found)
        terms = design.terms_in(
            np.where(wanted[:, None], thetas, design.arbitrary()), surfaces.seen
        )
        if isinstance(constraint, StandardConstraint):
            terms = constraint.moved(terms)
            moves = design.predictors(design.thetas_of(terms), surfaces.weights)
            moves -= design.predictors(thetas, surfaces.weights)
            wanted = wanted & (np.abs(moves, out=moves).max(axis=(1, 2)) <= PREDICTOR_TOLERANCE)
        every = unstacked(terms, problem.ages, problem.years)
        return [one if sound else None for one, sound in zip(every, wanted)]

    def _climbed(
        self, surfaces: Surfaces, theta: Floats, rival: Floats | None = None
    ) -> tuple[Floats, Ints, Floats]:
        """Where the climbs from ``theta`` end, their ranks, and their gains over ``rival``."""
        thetas = np.tile(theta, (len(surfaces), 1))
        if trendless := trendless_cohorts(self.design.problem.model):
            thetas = detrended(thetas, surfaces.lines)
        return thetas, *surfaces.climb(thetas, same_trend=trendless, rival=rival)

    def _top(
        self, surface: Surfaces, theta: Floats, rival: Floats | None = None, full_rank: bool = True
    ) -> Floats | None:
        """The maximum above ``theta``, if the climb ends at one that is higher than ``rival``.

        Steps also stop, with rank lost, at a saddle and far out on a ridge that rises for ever.
        """
        (top,), (rank,), (gain,) = self._climbed(surface, theta, rival)
        if rank == NO_MAXIMUM or (full_rank and rank < self.design.rank):
            return None
        return top if rival is None or gain > _SAME_MAXIMUM else None

    def _search(self, surface: Surfaces) -> Floats:
        """The highest maximum that the starts lead to."""
        model, best = self.design.problem.model, None
        for theta, full_rank in starts(surface):
            if (top := self._top(surface, theta, best, full_rank)) is not None:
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
