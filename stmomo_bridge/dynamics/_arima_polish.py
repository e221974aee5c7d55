"""The maximum of an ARIMA's likelihood near a unit root, where R's search may stop short of it.

The likelihood is almost flat there, so that rounding decides where that search ends, or it runs
out of steps. It can also be drawn to the root itself, as R then leaves out the first value.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError
from ._arima import Arima, regressor
from ._arima_search import (
    _search,
    _unconstrained,
    arima_with,
    invertible,
    search_start,
    smallest_root,
)

_NEAR_UNIT_ROOT, FAIRLY_NEAR = 1.01, 1.05
_ALL_BUT_LEFT_OUT = 9000
"""R's likelihood leaves out a value whose variance is 10,000 times that of a shock."""
_MOST = 1 - 1e-6
_EDGE = math.atanh(_MOST)
"""The bound on each transformed partial autocorrelation."""
_OFF_THE_EDGE = 2.0
_GAIN = 0.01
_STEPS = 50
_SIZES = (0.1, 0.2, 0.5, 1, 2)


class Better(NamedTuple):
    """A model of higher likelihood, and how far its forecast is from the first one's."""

    model: Arima
    distance: float
    """The most that the mean or the deviation moves in 50 steps, in deviations."""
    flat: bool
    """Whether the first is near a unit root or ran out of steps. If not, its search stalled."""

    @property
    def moves(self) -> str:
        """The distance in round figures, so that the draws of a bootstrap share a few warnings."""
        size = next((f"up to {s:g}" for s in _SIZES if self.distance <= s), f"over {_SIZES[-1]}")
        return f"moves the index's forecast, or its deviation, by {size} standard deviation(s)"


def _misfit(model: Arima, *, best_constant: bool = False) -> tuple[float, float]:
    """Minus the concentrated log-likelihood of the values after the first d, up to a fixed term,
    and the constant: the model's own, or if asked that of generalised least squares."""
    used = np.flatnonzero(~np.isnan(model.series))[model.order[1] :]
    deviations, constant = model.series - model._trend(), model.constant or 0.0
    means, variances = model._predict(deviations)
    if not (variances[used] > 0).all():
        return math.inf, constant
    errors = (deviations - means)[used] / np.sqrt(variances[used])
    if best_constant and model.constant is not None:
        effect = model._whiten(regressor(model.order[1], means.size) + 0.0 * model.series)[used]
        more = float(effect @ errors / (effect @ effect))
        errors, constant = errors - more * effect, constant + more
    misfit = used.size * np.log(np.mean(errors**2)) + np.log(variances[used]).sum()
    return float(misfit) / 2, constant


def _stationary(transformed: Floats) -> Floats:
    """Jones's map from any numbers to stationary AR terms.

    The kernel has it too, but its tanh differs in the last bit, which can move a flat maximum.
    """
    ar = np.tanh(transformed)
    for j in range(1, ar.size):
        ar[:j] -= ar[j] * ar[:j][::-1]
    return ar


def _summit(model: Arima) -> Arima:
    from scipy.optimize import minimize

    p, _, q = model.order

    def misfit(point: Floats) -> tuple[float, float]:
        return _misfit(replace(model, ar=_stationary(point[:p]), ma=point[p:]), best_constant=True)

    bounds, ends = [(-_EDGE, _EDGE)] * p + [(None, None)] * q, []
    for limit in (_EDGE, _OFF_THE_EDGE):
        start = np.append(np.clip(_unconstrained(model.ar, _MOST), -limit, limit), model.ma)
        with np.errstate(invalid="ignore"):
            end = minimize(lambda at: misfit(at)[0], start, jac="3-point", bounds=bounds, tol=1e-11)
        ends.append(end)
    best = min(ends, key=lambda end: end.fun).x
    constant = [] if model.constant is None else [misfit(best)[1]]
    terms = np.concatenate([_stationary(best[:p]), invertible(best[p:]), constant])
    return arima_with(model.series, model.order, terms, estimated=terms.size)


def _stuck(model: Arima) -> bool:
    """Whether the search gains by starting again from its own end.

    With two MA terms or more it can stall among non-invertible ones, where two roots mirror each
    other. R then reports their invertible twin, which is no maximum.
    """
    constant = [] if model.constant is None else [model.constant]
    start = np.concatenate([_unconstrained(model.ar), model.ma, constant])
    scale = search_start(model.series, model.order, bool(constant))[1]
    try:
        again = _search(model.series, model.order, start, scale, exact=True).model()
    except FitError:
        return False
    return _misfit(again)[0] < _misfit(model)[0] - _GAIN


def _drawn_to_the_root(model: Arima) -> bool:
    """Whether the search ended about where R's likelihood jumps, by leaving out a value."""
    variances = model._predict(model.series)[1][~np.isnan(model.series)]
    return bool(variances[model.order[1]] > _ALL_BUT_LEFT_OUT)


def better_optimum(model: Arima, settled: bool, least: float) -> Better | None:
    """The maximum, if the search left room for doubt and ended over ``least`` away from it."""
    if model.ar.size + model.ma.size == 0:
        return None
    root = smallest_root(-model.ar)
    if root <= 1 or not model.sigma2 > 0:
        return None
    flat = not settled or root < _NEAR_UNIT_ROOT
    if not flat and root < FAIRLY_NEAR:
        flat = _drawn_to_the_root(model) or _stuck(model)
    if not flat and (root < FAIRLY_NEAR or model.ma.size < 2 or not _stuck(model)):
        return None
    summit = _summit(model)
    (means, variances), (ours, spreads) = summit.forecast(_STEPS), model.forecast(_STEPS)
    moves = np.abs([means - ours, np.sqrt(variances) - np.sqrt(spreads)]) / np.sqrt(variances)
    if moves.max() > least and _misfit(summit)[0] < _misfit(model)[0]:
        return Better(summit, float(moves.max()), flat)
    return None
