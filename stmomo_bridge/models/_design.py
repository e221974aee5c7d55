"""A problem laid out for the Newton kernel: one vector of values, and who multiplies whom."""

import numpy as np

from cython_kernels import newton

from .._base import checks
from .._base.arrays import Floats, Ints
from ._parameters import Parameters
from ._problem import FitProblem


class Design:
    """The sparse structure of a model on the cells that have weight.

    The predictor is a sum of terms, each an age factor times an index: the static term (whose
    index is the constant 1), the period terms and the cohort term. Factor 2k is term k's age
    factor and factor 2k + 1 its index. ``positions[f]`` locates factor f in the vector ``theta``.
    The parameters of one age, or of one year, whichever leaves fewer others, form the blocks.
    """

    def __init__(self, problem: FitProblem) -> None:
        self.problem = problem
        self.used = problem.weights > 0
        n_ages, n_years = self.used.shape
        age, year = np.nonzero(self.used)
        bx, b0x = problem.model._age_values(problem.ages)
        self.period_terms = range(1, 1 + bx.shape[1])
        self.cohort_term = None if b0x is None else 1 + bx.shape[1]

        # Each factor's values (NaN for those to estimate), and which of them each cell reads.
        static = np.full(n_ages, np.nan if problem.model.static_age_fun else 0.0)
        factors = [(static, age), (np.ones(1), np.zeros_like(age))]
        for column in bx.T:
            factors += [(column, age), (np.full(n_years, np.nan), year)]
        if b0x is not None:
            factors += [(b0x, age), (np.full(n_ages + n_years - 1, np.nan), year - age + n_ages - 1)]
        self._lay_out([values for values, _ in factors])

        self.cells = np.empty((len(age), len(factors)), dtype=np.intc)
        self._template = np.empty(sum(map(len, self.positions)))
        self.seen = np.zeros(len(self._template), dtype=bool)
        for f, (values, read) in enumerate(factors):
            self.cells[:, f] = self.positions[f][read]
            self._template[self.positions[f]] = values
        self.seen[self.cells] = True
        self.seen[self.count :] = True
        self.restriction = self._restriction()

    def _lay_out(self, factors: list[Floats]) -> None:
        free = [f for f, values in enumerate(factors) if np.isnan(values[0])]
        by_age, by_year = [f for f in free if f % 2 == 0], [2 * k + 1 for k in self.period_terms]
        block = max(by_age, by_year, key=lambda group: sum(len(factors[f]) for f in group))
        others = [f for f in free if f not in block]
        self.free = np.array(block + others, dtype=np.intc)
        self.size = len(block)
        self.blocked = sum(len(factors[f]) for f in block)
        self.count = self.blocked + sum(len(factors[f]) for f in others)
        checks.fits_in_memory(
            "the fit's equations",
            2.0 * self.count * (self.count - self.blocked),
            "use fewer ages, years or terms",
        )
        positions = {f: np.arange(r, self.blocked, self.size) for r, f in enumerate(block)}
        start = self.blocked
        for f in others + [f for f in range(len(factors)) if f not in free]:
            positions[f] = np.arange(start, start + len(factors[f]))
            start += len(factors[f])
        self.positions: list[Ints] = [positions[f] for f in range(len(factors))]

    def _restriction(self) -> Floats:
        """Hunt and Villegas's restriction as a vector over the parameters outside the blocks."""
        vector = np.zeros(self.count - self.blocked)
        if self.problem.model._trendless_cohorts:
            cohorts = self.positions[-1][self.seen[self.positions[-1]]]
            centred = cohorts - cohorts.mean()
            vector[cohorts - self.blocked] = centred / max(centred.max(), 0.5)
        return vector

    def estimated(self, factor: int) -> bool:
        """Whether the factor is a parameter, not a given function of age."""
        return bool(self.positions[factor][0] < self.count)

    def zeros(self) -> Floats:
        """``theta`` with every parameter 0."""
        return np.where(np.isnan(self._template), 0.0, self._template)

    def holding(self, factors: list[int]) -> np.ndarray:
        """The kernel's mask of parameters that stay as they are."""
        held = np.zeros(len(self._template), dtype=np.uint8)
        for factor in factors:
            held[self.positions[factor]] = 1
        return held[: self.count]

    def pack(self, parameters: Parameters) -> Floats:
        """``theta`` from parameters, with 0 for those that are missing."""
        given = [parameters.ax, None]
        for column, index in zip(parameters.bx.T, parameters.kt):
            given += [column, index]
        theta = self.zeros()
        for f, values in enumerate([*given, parameters.b0x, parameters.gc][: len(self.positions)]):
            if values is not None and self.estimated(f):
                theta[self.positions[f]] = np.where(np.isnan(values), 0.0, values)
        return theta

    def unpack(self, theta: Floats) -> Parameters:
        """Parameters from ``theta``, with NaN for those that no cell reads."""
        theta = np.where(self.seen, theta, np.nan)
        factors = [theta[positions] for positions in self.positions]
        n_ages, n_years = self.used.shape
        bx = np.array([factors[2 * k] for k in self.period_terms]).reshape(-1, n_ages).T.copy()
        kt = np.array([factors[2 * k + 1] for k in self.period_terms]).reshape(-1, n_years)
        ax = factors[0] if self.estimated(0) else None
        b0x, gc = (None, None) if self.cohort_term is None else factors[-2:]
        return Parameters(self.problem.ages, self.problem.years, ax, bx, kt, b0x, gc)

    def solve(
        self,
        theta: Floats,
        score: Floats,
        information: Floats,
        held: np.ndarray,
        curvature: float = 0.0,
        damping: float = 0.0,
    ) -> tuple[Floats, float]:
        """The kernel's step and its product with the gradient. Aliased parameters join ``held``."""
        layout = self.cells, self.free, self.size, self.blocked, self.restriction
        return newton.solve(theta, *layout, score, information, held, curvature, damping)

    def rank(self) -> int:
        """The number of parameters that the cells can tell apart.

        It is taken at arbitrary values and equal weights, so that neither a flat likelihood nor
        a cell with few deaths is mistaken for aliasing.
        """
        theta, held = self.zeros(), self.holding([])
        theta[: self.count] = np.sin(np.arange(1.0, self.count + 1) ** 2)
        ones = np.ones(len(self.cells))
        self.solve(theta, ones, ones, held)
        return self.count - int(held.sum())
