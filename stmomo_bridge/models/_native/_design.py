"""A problem laid out for the Newton kernel: one vector of values, and who multiplies whom."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._base import checks
from ..._base.arrays import Floats, Ints
from ..._base.kernels import newton
from .._model import age_values, trendless_cohorts
from .._parameters import Parameters, Terms, terms_of
from .._problem import FitProblem, Flags

Mask = NDArray[np.uint8]
_AGE, _YEAR, _COHORT, _CONSTANT = range(4)
"""What a factor runs by, as the kernel numbers it."""


def detrended(thetas: Floats, lines: Floats) -> Floats:
    """``thetas`` with no linear trend in their cohort indexes."""
    along, squares = ((lines * table).sum(axis=-1, keepdims=True) for table in (thetas, lines))
    return thetas - lines * along / np.maximum(squares, 0.5)


class Design:
    """The sparse structure of a model on the cells that have weight.

    The predictor is a sum of terms, each an age factor times an index: the static term (whose
    index is the constant 1), the period terms and the cohort term. Factor 2k is term k's age
    factor and factor 2k + 1 its index. ``positions[f]`` locates factor f in the vector ``theta``.
    The parameters of one age, or of one year, whichever leaves fewer others, form the blocks.
    ``free_ages`` lists the estimated age factors of products; without any, the model is linear.
    With one and a cohort term it ``has_ridge``: a trend passes almost freely between the indexes.
    Tables are (A, Y). A method that takes ``thetas`` takes one, or a row for each of many.
    """

    def __init__(self, problem: FitProblem) -> None:
        self.problem = problem
        self.used = problem.weights > 0
        n_ages, n_years = self.used.shape
        bx, b0x = age_values(problem.model, problem.ages)
        self.period_terms = range(1, 1 + bx.shape[1])
        self.cohort_term = None if b0x is None else 1 + bx.shape[1]

        # Each factor's values (NaN for those to estimate), and its axis.
        static = np.full(n_ages, np.nan if problem.model.static_age_fun else 0.0)
        factors = [(static, _AGE), (np.ones(1), _CONSTANT)]
        for column in bx.T:
            factors += [(column, _AGE), (np.full(n_years, np.nan), _YEAR)]
        if b0x is not None:
            factors += [(b0x, _AGE), (np.full(n_ages + n_years - 1, np.nan), _COHORT)]
        self.free_ages = [f for f in range(2, len(factors), 2) if np.isnan(factors[f][0][0])]
        self.several_terms = len(factors) > 4  # Beside the static one.
        self.has_ridge = b0x is not None and bool(self.free_ages)
        self._axes = [axis for _, axis in factors]
        self._lay_out([values for values, _ in factors])

        self._template = np.empty(sum(len(values) for values, _ in factors))
        for positions, (values, _) in zip(self.positions, factors):
            self._template[positions] = values
        self.seen = self.seen_in(self.used)
        self.cohort_line = self.lines_of(self.seen)

    def _lay_out(self, factors: list[Floats]) -> None:
        free = [f for f, values in enumerate(factors) if np.isnan(values[0])]
        by_age, by_year = [f for f in free if f % 2 == 0], [2 * k + 1 for k in self.period_terms]
        block = max(by_age, by_year, key=lambda group: sum(len(factors[f]) for f in group))
        others = [f for f in free if f not in block]
        blocked = sum(len(factors[f]) for f in block)
        self.count = blocked + sum(len(factors[f]) for f in others)
        checks.fits_in_memory(
            "the fit's equations",
            2.0 * self.count * (self.count - blocked),
            "use fewer ages, years or terms",
        )
        positions = {f: slice(r, blocked, len(block)) for r, f in enumerate(block)}
        start = blocked
        for f in others + [f for f in range(len(factors)) if f not in free]:
            positions[f] = slice(start, start + len(factors[f]), 1)
            start += len(factors[f])
        self.positions = [positions[f] for f in range(len(factors))]
        layout = [
            (axis, at.start, 0 if axis == _CONSTANT else at.step)
            for axis, at in zip(self._axes, self.positions)
        ]
        lists = np.array(layout, dtype=np.int64), np.array(block + others, dtype=np.int64)
        self.structure = *lists, len(block), self.used.shape[0], self.used.shape[1]

    def seen_in(self, used: Flags) -> Flags:
        """Like ``theta``, for each table of the cells in use: the values that some cell reads."""
        *many, n_ages, n_years = used.shape
        read = {_AGE: used.any(axis=-1), _YEAR: used.any(axis=-2)}
        if self.cohort_term is not None:
            # Rows that are read back one place shorter move each cohort into a column.
            skewed = np.zeros((*many, n_ages, n_ages + n_years), dtype=bool)
            skewed[..., :n_years] = used[..., ::-1, :]
            skewed = skewed.reshape(*many, -1)[..., :-n_ages].reshape(*many, n_ages, -1)
            read[_COHORT] = skewed.any(axis=-2)
        seen = np.ones((*many, len(self._template)), dtype=bool)
        for f in filter(self.estimated, range(len(self.positions))):
            seen[..., self.positions[f]] = read[self._axes[f]]
        return seen

    def lines_of(self, seen: Flags) -> Floats:
        """Like ``seen``: c - mean c for each cohort c that has weight, and 0 elsewhere."""
        lines = np.zeros(seen.shape)
        if self.cohort_term is not None:
            at = self.positions[-1]
            known, cohorts = seen[..., at], np.arange(at.start, at.stop)
            mean = (known @ cohorts) / np.maximum(known.sum(axis=-1), 1)
            lines[..., at] = np.where(known, cohorts - mean[..., None], 0.0)
        return lines

    def seen_positions(self, factor: int) -> Ints:
        """Where in ``theta`` the values of a factor are that some cell reads."""
        at = self.positions[factor]
        return np.arange(at.start, at.stop, at.step)[self.seen[at]]

    def estimated(self, factor: int) -> bool:
        """Whether the factor is a parameter, not a given function of age."""
        return bool(self.positions[factor].start < self.count)

    def zeros(self) -> Floats:
        """``theta`` with every parameter 0."""
        return np.where(np.isnan(self._template), 0.0, self._template)

    def arbitrary(self, number: int = 1) -> Floats:
        """``theta`` with patternless parameters between -1 and 1, other ones for each number."""
        theta = self.zeros()
        theta[: self.count] = np.sin(number * np.arange(1.0, self.count + 1) ** 2)
        return theta

    def predictors(self, thetas: Floats, weights: Floats) -> Floats:
        """(n, A, Y) predictors without the offset, and 0 where (n, A, Y) weights, or one, are."""
        return newton.predictors(self.structure, thetas, np.ascontiguousarray(weights))

    def predictor(self, theta: Floats) -> Floats:
        """Each cell's predictor without the offset, and 0 where it has no weight."""
        return self.predictors(theta[None], self.problem.weights[None])[0]

    def holding(self, factors: Sequence[int]) -> Mask:
        """The kernel's mask of parameters that stay as they are."""
        held = np.zeros(len(self._template), dtype=np.uint8)
        for factor in factors:
            held[self.positions[factor]] = 1
        return held[: self.count]

    def thetas_of(self, terms: Terms) -> Floats:
        """``thetas`` from terms of the model's shape, with NaN for those that are missing."""
        ax, bx, kt, b0x, gc = terms
        thetas = np.empty((*kt.shape[:-2], len(self._template)))
        thetas[:] = self._template
        factors = [ax, None]
        for term in range(kt.shape[-2]):
            factors += [bx[..., term], kt[..., term, :]]
        for f, values in enumerate([*factors, b0x, gc][: len(self.positions)]):
            if values is not None and self.estimated(f):
                thetas[..., self.positions[f]] = values
        return thetas

    def given(self, start: Parameters | None) -> Floats:
        """``theta`` from parameters, or from none."""
        return self._template.copy() if start is None else self.thetas_of(terms_of(start))

    def pack(self, start: Parameters) -> Floats:
        """As ``given``, but complete: a missing age factor is 1, and anything else 0."""
        theta, filling = self.given(start), self.zeros()
        for f in self.free_ages:
            filling[self.positions[f]] = 1.0
        return np.where(np.isnan(theta), filling, theta)

    def terms_in(self, thetas: Floats, seen: Flags) -> Terms:
        """The terms in ``thetas``, with NaN for those that no cell reads."""
        thetas = np.where(seen, thetas, np.nan)
        factors = [thetas[..., positions] for positions in self.positions]
        many, (n_ages, n_years), count = thetas.shape[:-1], self.used.shape, len(self.period_terms)
        bx, kt = np.empty((*many, n_ages, count)), np.empty((*many, count, n_years))
        for term, k in enumerate(self.period_terms):
            bx[..., term], kt[..., term, :] = factors[2 * k : 2 * k + 2]
        ax = factors[0].copy() if self.estimated(0) else None
        if self.cohort_term is None:
            return Terms(ax, bx, kt, None, None)
        return Terms(ax, bx, kt, factors[-2].copy(), factors[-1].copy())

    def unpack(self, theta: Floats) -> Parameters:
        """Parameters from ``theta``, with NaN for those that no cell reads."""
        return Parameters(self.problem.ages, self.problem.years, *self.terms_in(theta, self.seen))

    def solve(
        self,
        theta: Floats,
        score: Floats,
        information: Floats,
        held: Mask,
        *,
        same_trend: bool = False,
        curvature: float = 0.0,
        damping: float = 0.0,
    ) -> tuple[Floats, float]:
        """The kernel's step and its product with the gradient. Aliased parameters join ``held``.

        With ``same_trend`` the step leaves the linear trend of the cohort index as it is.
        """
        line = self.cohort_line if same_trend else self.cohort_line[:0]
        tables = np.ascontiguousarray(score), np.ascontiguousarray(information)
        return newton.solve(self.structure, theta, *tables, held, line, curvature, damping)

    @property
    def slack(self) -> int:
        """How many parameters the cells leave to the constraint."""
        return int(self.seen[: self.count].sum()) - self.rank

    @cached_property
    def rank(self) -> int:
        """The number of parameters that the cells can tell apart.

        It is taken at arbitrary values and equal weights, so that neither a flat likelihood nor
        a cell with few deaths is mistaken for aliasing.
        """
        theta = detrended(self.arbitrary(), self.cohort_line)
        held, ones = self.holding([]), self.used.astype(np.float64)
        self.solve(theta, ones, ones, held, same_trend=trendless_cohorts(self.problem.model))
        return self.count - int(held.sum())
