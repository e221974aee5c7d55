"""Maximum likelihood for the general model, by the kernel's damped Newton steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.kernels import newton
from .._problem import FitProblem
from ._design import Design

_MAX_STEPS, _ROUGH_STEPS = 200, 20
# Thresholds on a step's product with the gradient, which is twice the gain that it promises.
_CONVERGED, _ROUGH = 1e-9, 1.0
NO_MAXIMUM = -1


class Surfaces:
    """The log-likelihood of a design for each of some tables.

    Deaths, exposures and weights are (A, Y) for all or (n, A, Y), and by default the problem's.
    """

    def __init__(
        self,
        design: Design,
        deaths: Floats | None = None,
        exposures: Floats | None = None,
        weights: Floats | None = None,
    ) -> None:
        problem = design.problem
        given = (deaths, problem.deaths), (exposures, problem.exposures), (weights, problem.weights)
        self.design = design
        self.deaths, self.exposures, self.weights = (
            np.ascontiguousarray(own if new is None else new, np.float64).reshape(-1, *own.shape)
            for new, own in given
        )
        self.seen = design.seen[None] if weights is None else design.seen_in(self.weights > 0)
        self.lines = design.cohort_line[None] if weights is None else design.lines_of(self.seen)

    def __len__(self) -> int:
        return max(map(len, (self.deaths, self.exposures, self.weights)))

    def problem(self, n: int) -> FitProblem:
        """The design's problem with table ``n`` in the place of its own."""
        stacks = self.deaths, self.exposures, self.weights
        deaths, exposures, weights = (stack[n % len(stack)] for stack in stacks)
        return replace(self.design.problem, deaths=deaths, exposures=exposures, weights=weights)

    def climb(
        self,
        thetas: Floats,
        *,
        fixed: Sequence[int] = (),
        same_trend: bool,
        rough: bool = False,
        rival: Floats | None = None,
    ) -> tuple[Ints, Floats]:
        """Move each row of ``thetas`` up in place. Returns the ranks there, and the gains in
        log-likelihood over ``rival``, with weights that average one.

        The rank is ``NO_MAXIMUM`` where the climb ends at none, or could not catch ``rival``. The
        factors in ``fixed`` stay. A ``rough`` climb, which only prepares a start, stops early.
        """
        design, problem = self.design, self.design.problem
        limits = (_ROUGH_STEPS, _ROUGH) if rough else (problem.iter_max or _MAX_STEPS, _CONVERGED)
        return newton.climb(
            design.structure,
            thetas,
            self.deaths,
            self.exposures,
            self.weights,
            np.ascontiguousarray(problem.offset),
            problem.model.link == "logit",
            design.holding(fixed),
            self.lines if same_trend else self.lines[:0],
            *limits,
            np.empty(0) if rival is None else rival,
        )
