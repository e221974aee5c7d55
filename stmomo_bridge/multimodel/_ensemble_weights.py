"""The weights of an ensemble: by stacked regression, or by error in a validation window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.errors import FitError
from .._base.parallel import single_threaded_blas, spread
from ..data._conversion import m_from_q
from ..fitting._fit import Fit
from ..models._likelihood import inverse_link
from ..models._native._fitter import Fitter
from ..models._parameters import Parameters
from ..models._problem import FitProblem

_PENALTY = 0.1
"""Added to the diagonal of the correlations: where the default path of R's glmnet ends."""


class Weighing(NamedTuple):
    """Tables with a row for each horizon and a column for each model."""

    weights: Floats
    errors: Floats
    """One more column, for the ensemble itself."""
    failed: Ints
    folds: Ints
    """(horizons,): how many refits each model was put to."""


def observed_force(problem: FitProblem) -> Floats:
    """(A, Y): deaths over central exposure; NaN in a cell with no weight or no deaths."""
    seen = (problem.weights > 0) & (problem.deaths > 0)
    return np.where(seen, problem.deaths, np.nan) / problem.central_exposures


def hidden_years(count: int, h: int) -> list[slice]:
    """Every run of ``h`` among ``count`` years that leaves the first year in view."""
    return [slice(first, first + h) for first in range(1, count - h + 1)]


def filled_forward(kt: Floats) -> Floats:
    """(..., N, Y) indexes, each gap filled from the year before it with the end-point drift."""
    years, seen = np.arange(kt.shape[-1]), ~np.isnan(kt).any(axis=-2, keepdims=True)
    before = np.maximum.accumulate(np.where(seen, years, 0), axis=-1)
    first, last = seen.argmax(axis=-1)[..., None], before[..., -1:]
    start, end, latest = (np.take_along_axis(kt, at, axis=-1) for at in (first, last, before))
    filled = latest + (end - start) / (last - first) * (years - before)
    return np.where(years < first, np.nan, filled)


def _log_force(problem: FitProblem, parameters: Parameters, column: int) -> Floats:
    predictor = parameters.predictor()[:, column].copy()
    if problem.model.link == "log":
        return predictor
    return np.log(m_from_q(inverse_link("logit", predictor)))


def _predictions(
    members: Sequence[tuple[Fitter, Parameters]], task: tuple[int, Sequence[slice]]
) -> list[Floats | None]:
    """One model's log m in the last year of each gap, from all the other years; None if the refit
    fails. A gap so long that no cohorts tie its two sides together leaves it arbitrary."""
    (fitter, start), gaps = members[task[0]], task[1]
    problem = fitter.design.problem
    weights = np.tile(problem.weights, (len(gaps), 1, 1))
    for table, gap in zip(weights, gaps):
        table[:, gap] = 0.0
    refits = fitter.refits(start, weights=weights)
    filled = filled_forward(np.array([(one or start).kt for one in refits]))
    return [
        None if one is None else _log_force(problem, replace(one, kt=kt), gap.stop - 1)
        for one, kt, gap in zip(refits, filled, gaps)
    ]


def _informative(problem: FitProblem, gap: slice) -> bool:
    """Whether the fold has a year to predict, one to start from, and two to give a drift."""
    used = problem.weights.sum(axis=0) > 0
    before, after = used[: gap.start].sum(), used[gap.stop :].sum()
    return bool(used[gap.stop - 1] and before and before + after > 1)


def non_negative(predicted: Floats, observed: Floats) -> Floats:
    """Non-negative least squares of (n,) on (n, M), with no intercept."""
    from scipy.optimize import nnls

    return nnls(predicted, observed, maxiter=100 * predicted.shape[1])[0]


def ridge(predicted: Floats, observed: Floats) -> Floats:
    """The slopes of a ridge regression with an intercept, on standardised predictions."""
    centred = predicted - predicted.mean(axis=0)
    products = centred.T @ centred
    return np.linalg.solve(products + _PENALTY * np.diag(products.diagonal()), centred.T @ observed)


def stacking(fits: Sequence[Fit], h: int, method: str) -> Weighing:
    """Block cross-validation and stacked regression, for each horizon up to ``h``.

    The regression takes the cells that every model predicts, so a failed refit costs its fold.
    """
    first, regress = fits[0].problem, ridge if method == "ridge" else non_negative
    members = [(Fitter(one.problem), one.parameters) for one in fits]
    gaps = [gap for ahead in range(1, h + 1) for gap in hidden_years(first.years.size, ahead)]
    gaps = [gap for gap in gaps if _informative(first, gap)]
    predicted = np.full((h, *first.weights.shape, len(fits)), np.nan)
    failed = np.zeros((h, len(fits)), dtype=np.int64)
    folds = np.bincount([gap.stop - gap.start - 1 for gap in gaps], minlength=h).astype(np.int64)
    tasks = [
        (model, gaps[run])
        for model, (fitter, _) in enumerate(members)
        for run in blocks(len(gaps), fitter.tables_in_a_task)
    ]
    parts = spread(_predictions, members, tasks, label="Cross-validating")
    for columns, (model, hidden) in zip(parts, tasks):
        for gap, column in zip(hidden, columns):
            row = gap.stop - gap.start - 1
            if column is None:
                failed[row, model] += 1
            else:
                predicted[row, :, gap.stop - 1, model] = column
    observed = np.log(observed_force(first))
    weights, errors = np.empty((h, len(fits))), np.empty((h, len(fits) + 1))
    for row, table in enumerate(predicted):
        usable = np.isfinite(table).all(axis=2) & np.isfinite(observed)
        if usable.sum() <= len(fits):
            worst = fits[int(failed[row].argmax())].model.name
            why = f" ({worst} failed on {failed[row].max()} of {folds[row]} folds)"
            raise FitError(
                f"only {usable.sum()} cell(s) are predicted by every model at horizon {row + 1}"
                f"{why * bool(failed[row].any())}; lower h, or fit more ages and years"
            )
        with single_threaded_blas:
            coefficients = regress(table[usable], observed[usable])
            weights[row] = coefficients / coefficients.sum()
            both = np.column_stack([table[usable], table[usable] @ weights[row]])
        errors[row] = np.mean((both - observed[usable, None]) ** 2, axis=0)
    return Weighing(weights, errors, failed, folds)


def smape(predicted: Floats, observed: Floats) -> Floats:
    """The symmetric mean absolute percentage error, as a fraction, along the last axis."""
    return np.mean(2 * np.abs(predicted - observed) / (predicted + observed), axis=-1)


def performance_weights(errors: Floats) -> Floats:
    """exp(-error / largest error), divided by its sum (Bimonte, Gallo and Russolillo)."""
    scores = np.exp(-errors / (errors.max() or 1.0))
    return scores / scores.sum()


def by_performance(predicted: Floats, observed: Floats) -> Weighing:
    """One row of weights, from the models' m (M, A, years) in years held out and the observed m."""
    usable = ~np.isnan(observed)
    if not usable.any():
        raise FitError("the years held out have no cell with weight and deaths; raise h")
    cells = predicted[:, usable]
    weights = performance_weights(smape(cells, observed[usable]))
    errors = smape(np.vstack([cells, np.exp(weights @ np.log(cells))]), observed[usable])
    none = np.zeros((1, len(cells)), dtype=np.int64)
    return Weighing(weights[None], errors[None], none, np.ones(1, dtype=np.int64))
