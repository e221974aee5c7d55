"""Maximum likelihood for the general model, by damped Newton steps."""

from collections.abc import Iterator

import numpy as np

from cython_kernels import newton

from .._base.arrays import Floats
from .._base.errors import FitError
from ._constraints import constrain, polynomial_trend
from ._design import Design
from ._parameters import Parameters
from ._problem import FitProblem

_MAX_STEPS = 1000
_CONVERGED = 1e-9
TRACE = False


class Fitter:
    """Fits one problem, and refits it to other deaths at little cost."""

    def __init__(self, problem: FitProblem) -> None:
        self.design = design = Design(problem)
        weights = problem.weights[design.used]
        self._weights = weights / weights.mean()
        self._offset = problem.offset[design.used]
        self._exposures = problem.exposures[design.used] * self._weights
        self._binomial = problem.model.link == "logit"

    def fit(self, start: Parameters | None = None, deaths: Floats | None = None) -> Parameters:
        """The constrained estimates, from ``start`` if given, for other ``deaths`` (A, Y) if given."""
        design, problem = self.design, self.design.problem
        counts = (problem.deaths if deaths is None else deaths)[design.used] * self._weights
        theta = self._start(counts) if start is None else design.pack(start)
        if problem.model._trendless_cohorts:
            cohorts = design.positions[-1]
            theta[cohorts] -= polynomial_trend(np.where(design.seen, theta, np.nan)[cohorts], 1)
        return constrain(problem, design.unpack(self._maximise(theta, counts, [])))

    def _start(self, deaths):
        design = self.design
        theta = design.zeros()
        free_period = [2 * k for k in design.period_terms if design.estimated(2 * k)]
        later = []
        if design.cohort_term is not None:
            f = 2 * design.cohort_term
            if design.estimated(f):
                theta[design.positions[f]] = 1.0
                later.append(f)
            if free_period:
                later.append(f + 1)
        half = 0.5 * self._weights
        died = deaths + half
        at_risk = self._exposures - deaths + half if self._binomial else self._exposures
        target = np.log(died / at_risk) - self._offset
        precision = 1.0 / (1.0 / died + 1.0 / at_risk) if self._binomial else died
        theta += design.solve(theta, precision * target, precision, design.holding(later))[0]
        if free_period:
            values = theta[design.cells]
            table, weight = np.zeros((2, *design.used.shape))
            table[design.used] = target - (values[:, ::2] * values[:, 1::2]).sum(axis=1)
            weight[design.used] = precision
            rows = np.sqrt(weight.mean(axis=1)) + 1e-12
            left, sizes, right = np.linalg.svd(rows[:, None] * table, full_matrices=False)
            for f, u, s, v in zip(free_period, left.T, sizes, right):
                theta[design.positions[f]] = u / rows * s * design.used.any(axis=1)
                theta[design.positions[f + 1]] = v
        while later:
            theta = self._maximise(theta, deaths, later)
            later.pop()
        return theta

    def _evaluate(self, theta, deaths):
        return newton.evaluate(theta, self.design.cells, self._offset, deaths, self._exposures, self._binomial)

    def _maximise(self, theta, deaths, fixed):
        design = self.design
        state = self._evaluate(theta, deaths)
        damping = 0.0
        for it in range(_MAX_STEPS):
            held = design.holding(fixed)
            step, gain = design.solve(theta, state[1], state[2], held, 0.0, damping)
            trial = self._evaluate(theta + step, deaths)
            better = np.sum(state[0] - trial[0])
            if TRACE: print(it, damping, gain, better, held.sum())
            if gain < _CONVERGED and damping == 0:
                return theta + step
            if better > 0 or gain < 1e-6:
                theta, state = theta + step, trial
                damping = damping / 10 if damping > 1e-11 else 0.0
            else:
                damping = max(damping * 10, 1e-10)
        raise FitError("did not converge")
