"""Identifiability constraints: each moves the parameters and leaves the predictor alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers, frozen
from .._base.errors import FitError, InputError, refusal
from ._model import Model, trendless_cohorts
from ._parameters import TERMS, OptionalTerm, Parameters, Terms, cohort_positions
from ._problem import FitProblem

PREDICTOR_TOLERANCE = 1e-10


def _inverses(matrices: Floats) -> Floats:
    """The pseudo-inverse of each matrix, or of one for all where they are the same."""
    if matrices.ndim > 2 and (matrices == matrices[0]).all():
        matrices = matrices[0]
    return np.linalg.pinv(matrices)


@lru_cache(maxsize=16)
def _powers(count: int, degree: int) -> Floats:
    return frozen(np.vander(np.linspace(-1.0, 1.0, count), degree + 1))


def _polynomial_trend(gc: Floats, degree: int) -> Floats:
    """The least-squares polynomial through the estimated cohorts, at every cohort."""
    basis = _powers(gc.shape[-1], degree)
    known = ~np.isnan(gc)[..., None]
    fitting = _inverses(np.where(known, basis, 0.0))
    return (basis @ (fitting @ np.where(known, gc[..., None], 0.0)))[..., 0]


def _origins(kt: Floats, origin: str) -> Floats:
    """(..., N, 1): each index's mean over the estimated years, or its first or last estimate."""
    known = ~np.isnan(kt)
    if origin != "sum":
        count = known.cumsum(axis=-1)
        known &= count == (1 if origin == "first" else count[..., -1:])
    total = np.where(known, kt, 0.0).sum(axis=-1, keepdims=True)
    return total / known.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class StandardConstraint:
    """The constraints of every standard model.

    ``gc`` has no polynomial trend up to ``cohort_degree``. Where the model has ``ax``, each
    period index is zero at ``origin``: on average ("sum"), or in the "first" or "last" estimated
    year. The age functions named in ``unit_sums`` add up to one.
    """

    cohort_degree: int = 0
    origin: str = "sum"
    unit_sums: tuple[str, ...] = ()

    def count(self, model: Model) -> int:
        """The number of parameters that are fixed, Hunt and Villegas's restriction included."""
        on_cohorts = 0 if model.cohort_age_fun is None else self.cohort_degree + 1
        origins = len(model.period_age_fun) if model.static_age_fun else 0
        return on_cohorts + origins + len(self.unit_sums) + trendless_cohorts(model)

    def __call__(
        self,
        ax: OptionalTerm,
        bx: Floats,
        kt: Floats,
        b0x: OptionalTerm,
        gc: OptionalTerm,
        wxt: Floats,
        ages: Ints,
    ) -> Mapping[str, Numbers | None]:
        return self.moved(Terms(ax, bx, kt, b0x, gc))._asdict()

    def moved(self, terms: Terms) -> Terms:
        """The equivalent terms that meet the constraints, for one fit or for many."""
        ax, bx, kt, b0x, gc = terms
        if gc is not None and b0x is not None:
            trend = _polynomial_trend(gc, self.cohort_degree)
            gc = gc - trend
            by_cell = trend.take(cohort_positions(b0x.shape[-1], kt.shape[-1]), axis=-1)
            if ax is not None:
                ax = ax + b0x * by_cell[..., 0]
            if ax is None or self.cohort_degree > 0:
                taken = (_inverses(bx) * b0x[..., None, :]) @ by_cell
                kt = kt + (taken if ax is None else taken - taken[..., :1])
        if ax is not None:
            level = _origins(kt, self.origin)
            ax, kt = ax + (bx @ level)[..., 0], kt - level
        if "bx" in self.unit_sums:
            total = np.nansum(bx, axis=-2)
            bx, kt = bx / total[..., None, :], kt * total[..., None]
        if "b0x" in self.unit_sums and gc is not None and b0x is not None:
            total = np.nansum(b0x, axis=-1, keepdims=True)
            b0x, gc = b0x / total, gc * total
        return Terms(ax, bx, kt, b0x, gc)


def _changed_terms(raw: Parameters, returned: object) -> dict[str, Floats]:
    if not isinstance(returned, Mapping) or not set(returned) <= set(TERMS):
        wanted = f"a dict with keys among {', '.join(TERMS)}"
        raise refusal("const_fun", f"must return {wanted}; got {checks.shown(returned)}")
    changed = {}
    for name, value in returned.items():
        old = getattr(raw, name)
        if old is None or old.size == 0:
            continue
        new = np.array(checks.floats(f"the {name} that const_fun returns", value))
        if new.shape != old.shape:
            kept = f"the shape of {name}, {old.shape}"
            raise refusal("const_fun", f"must keep {kept}; got {new.shape}")
        if (np.isfinite(old) & ~np.isfinite(new)).any():
            raise FitError(
                f"the constraint turned estimated values of {name} into NaN or infinity; in "
                "const_fun, use np.nanmean and np.nansum, as terms with no weight are NaN"
            )
        changed[name] = np.where(np.isnan(old), np.nan, new)
    return changed


def constrain(problem: FitProblem, raw: Parameters) -> Parameters:
    """Apply the model's constraint, and check that no fitted cell has moved."""
    if problem.model.const_fun is None:
        return raw
    copies = [None if (term := getattr(raw, name)) is None else term.copy() for name in TERMS]
    # A constraint from R may read the years and cohorts from the names of kt and gc.
    labels = {"years": problem.years} if hasattr(problem.model.const_fun, "takes_years") else {}
    try:
        returned = problem.model.const_fun(
            *copies, problem.weights.copy(), problem.ages.copy(), **labels
        )
    except TypeError as error:
        raise InputError(
            "const_fun must take (ax, bx, kt, b0x, gc, wxt, ages), with None for the terms that "
            f"the model lacks; it failed with: {error}",
            "const_fun",
        ) from error
    fields = vars(raw).copy()
    fields.update(_changed_terms(raw, returned))
    result = Parameters(**fields)
    before = raw.predictor()
    moved = np.abs(result.predictor() - before) / np.maximum(np.abs(before), 1.0)
    wrong = ~(moved <= PREDICTOR_TOLERANCE) & (problem.weights > 0)
    if wrong.any():
        raise FitError(
            f"the constraint changes the fitted rates (the predictor moves by {moved[wrong][0]:.1e}"
            f" at {problem.first_cell(wrong)}); const_fun may only move between equivalent "
            "parameters"
        )
    return result
