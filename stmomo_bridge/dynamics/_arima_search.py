"""Estimation of an ARIMA model of given order, by the search that R's ``arima`` makes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError
from .._base.kernels import arima as kernel
from ._arima import Arima, Order, regressor

_HESSIAN_STEP = 1e-3


class ExplosiveStart(FitError):
    """The least-squares estimate is not stationary, so the likelihood cannot start from it."""


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search stopped. ``point`` is in units of ``scale``."""

    series: Floats
    order: Order
    criterion: kernel.Criterion
    scale: Floats
    point: Floats
    value: float
    converged: bool

    @property
    def terms(self) -> Floats:
        """The AR terms, the MA terms, and the constant if there is one."""
        return self.criterion.terms(self.point)

    def model(self) -> Arima:
        return arima_with(self.series, self.order, self.terms, estimated=self.point.size)

    def has_standard_errors(self) -> bool:
        """Whether the curvature here gives every coefficient a positive variance."""
        size = self.point.size
        if size == 0:
            return True
        steps = np.diag(_HESSIAN_STEP / self.scale)
        slope = self.criterion.gradient
        hessian = np.array([slope(self.point + step) - slope(self.point - step) for step in steps])
        hessian /= 2 * _HESSIAN_STEP * self.scale
        hessian = (hessian + hessian.T) / 2
        if not np.isfinite(hessian).all() or np.linalg.cond(hessian, 1) * np.finfo(float).eps > 1:
            return False
        jacobian = np.array([self.criterion.terms(self.point + step) for step in steps])
        jacobian -= self.terms
        return bool((np.sum(jacobian * np.linalg.solve(hessian, jacobian), axis=0) >= 0).all())


def arima_with(series: Floats, order: Order, terms: Floats, *, estimated: int) -> Arima:
    """The model with these terms, and the shock variance as R's forecast package takes it:
    the squared residuals over the differenced length less the ``estimated`` terms."""
    p, d, q = order
    constant = float(terms[-1]) if terms.size > p + q else None
    model = Arima(series, order, terms[:p], terms[p : p + q], constant, math.nan)
    squares = model.residuals[~np.isnan(series)] ** 2
    return replace(model, sigma2=float(squares.sum() / (squares.size - d - estimated)))


def smallest_root(coefficients: Floats) -> float:
    """The least modulus among the roots of 1 + sum c_j z^j."""
    inverses = np.roots(np.append(1.0, coefficients)) if coefficients.size > 1 else coefficients
    largest = np.abs(inverses).max(initial=0.0)
    return 1 / largest if largest else math.inf


def known_changes(series: Floats, d: int) -> Floats:
    """The differences that are not missing, of a series or of each row of a table of them."""
    changes = np.diff(series, d)
    return changes.compress(~np.isnan(np.atleast_2d(changes)[0]), axis=-1)


def search_start(series: Floats, order: Order, has_constant: bool) -> tuple[Floats, Floats]:
    """Starting terms and their units: for the constant, the mean and ten standard errors."""
    p, d, q = order
    start = np.zeros((*series.shape[:-1], p + q + has_constant))
    scale = np.ones(start.shape)
    if has_constant:
        changes = known_changes(series, d)
        if changes.shape[-1] < 2:
            times = np.flatnonzero(~np.isnan(series))
            changes = np.diff(series[times]) / np.diff(times)
        unit = 10 * changes.std(axis=-1, ddof=1) / math.sqrt(changes.shape[-1])
        start[..., -1], scale[..., -1] = changes.mean(axis=-1), np.where(unit == 0, 1.0, unit)
    return start, scale


def _search(series: Floats, order: Order, start: Floats, scale: Floats, exact: bool) -> Optimum:
    criterion = kernel.Criterion(series, regressor(order[1], series.size), order, scale, exact)
    point = start / scale
    value, converged = criterion.minimise(point)
    if math.isnan(value):
        raise FitError("its likelihood is not finite where the search led")
    return Optimum(series, order, criterion, scale, point, value, converged)


def partial_autocorrelations(ar: Floats, most: float = 1.0) -> Floats:
    """Those of the AR terms along the last axis, held to ``most``. Below one of size 1, NaN."""
    partial = ar.copy()
    for j in range(ar.shape[-1] - 1, -1, -1):
        last = partial[..., j : j + 1] = np.clip(partial[..., j : j + 1], -most, most)
        earlier, left = partial[..., :j], np.where(np.abs(last) == 1, np.nan, 1 - last**2)
        partial[..., :j] = (earlier + last * earlier[..., ::-1]) / left
    return partial


def _unconstrained(ar: Floats, most: float = 1.0) -> Floats:
    """The inverse of Jones's map: inverse tanh of the partial autocorrelations, up to ``most``."""
    partial = partial_autocorrelations(ar, most)
    if (np.abs(partial) == 1).any():
        raise ExplosiveStart
    return np.arctanh(partial)


def invertible(ma: Floats) -> Floats:
    """The MA terms with the same autocorrelations and no root inside the unit circle."""
    if np.abs(ma).sum() <= 1:
        return ma
    inverse_roots = np.roots(np.append(1.0, ma))
    inside = np.abs(inverse_roots) > 1
    if not inside.any():
        return ma
    inverse_roots[inside] = 1 / inverse_roots[inside]
    return np.poly(inverse_roots)[1:].real.astype(np.float64)


def least_squares(series: Floats, order: Order, has_constant: bool) -> Optimum:
    """The minimum of the conditional sum of squares."""
    return _search(series, order, *search_start(series, order, has_constant), exact=False)


def maximum_likelihood(
    series: Floats, order: Order, has_constant: bool, *, from_zero: bool = False
) -> Optimum:
    """The maximum of the exact likelihood, sought from the least-squares estimate.

    The search starts from white noise where values are missing, or if ``from_zero``.
    """
    p, _, q = order
    start, scale = search_start(series, order, has_constant)
    if not from_zero and not np.isnan(series).any():
        rough = _search(series, order, start, scale, exact=False)
        if rough.converged:
            start = rough.terms
            start[:p] = _unconstrained(start[:p])
            start[p : p + q] = invertible(start[p : p + q])
    found = _search(series, order, start, scale, exact=True)
    found.point[p : p + q] = invertible(found.point[p : p + q])
    return found
