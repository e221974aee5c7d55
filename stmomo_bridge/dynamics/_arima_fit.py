"""The native ARIMA estimator."""

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError, FitWarning, warn
from .._base.spelling import spelled
from ._arima import Arima, Order
from ._arima_differences import is_constant
from ._arima_options import Search
from ._arima_order import choose_arima
from ._arima_polish import Better, better_optimum
from ._arima_search import (
    ExplosiveStart,
    arima_with,
    known_changes,
    maximum_likelihood,
    smallest_root,
)

_WORTH_TAKING = 0.01
_WORTH_TELLING = 0.05
"""In deviations of the forecast: where to leave R's digits, and where to warn of keeping them."""
_EXPLOSIVE = "least squares finds the series explosive, and R would stop"
_FLAT = "its likelihood is so flat, as near a unit root, that R's search stops short"
_WAY_OUT = "try an order with fewer terms or one more difference"


def _warn(model: Arima, doubt: str) -> None:
    warn(f"{model.description} suits an index poorly: {doubt}; {_WAY_OUT}", FitWarning)


def _kept(better: Better) -> str:
    """What to say of R's estimate where it stays."""
    if better.flat:
        return (
            f"{_FLAT}; {spelled('engine', 'native')} goes on to the maximum, which {better.moves}"
        )
    return (
        "R's search, which both engines follow, stalls on its MA terms short of the maximum "
        f"likelihood, which {better.moves}"
    )


def warn_if_short_of_maximum(model: Arima, settled: bool) -> None:
    """For estimates that are R's, and stay so."""
    if better := better_optimum(model, settled, _WORTH_TELLING):
        _warn(model, _kept(better))


def at_maximum(model: Arima, settled: bool, doubt: str = "") -> Arima:
    """The model, or a better one where its likelihood is flat. One warning tells of any doubt."""
    better = better_optimum(model, settled, _WORTH_TAKING)
    if better and doubt != _EXPLOSIVE:
        if better.flat:
            doubt = f"{_FLAT}; the native engine goes on to the maximum, which {better.moves}"
        elif better.distance > _WORTH_TELLING:
            doubt = _kept(better)
    if doubt:
        _warn(model, doubt)
    return better.model if better and better.flat else model


def estimate_arima(
    series: Floats, order: Order | None, include_constant: bool, search: Search = {}
) -> Arima:
    """What R's ``forecast::Arima`` estimates or, with no order, what ``auto.arima`` chooses.

    The constant is a mean for d = 0 and a drift for d = 1; with more differences there is none.
    Two cases in which R stops have an answer here: where least squares gives an explosive
    start the likelihood is searched from white noise, with a warning, and a series that its
    trend explains exactly gets no AR or MA effect. Where R's search stops short on a flat
    likelihood, this one goes on to the maximum, with a warning.
    """
    series = np.ascontiguousarray(series, dtype=np.float64)
    if order is None:
        return at_maximum(*choose_arima(series, search))
    p, d, q = order
    has_constant = include_constant and d < 2
    changes = known_changes(series, d)
    if changes.size > 1 and is_constant(changes) and (has_constant or not changes.any()):
        terms = np.append(np.zeros(p + q), [changes.mean()] if has_constant else [])
        return arima_with(series, order, terms, estimated=terms.size)
    try:
        found = maximum_likelihood(series, order, has_constant)
        doubt = "" if found.converged else "its likelihood search did not settle"
    except ExplosiveStart:
        found, doubt = maximum_likelihood(series, order, has_constant, from_zero=True), _EXPLOSIVE
    if smallest_root(-found.terms[:p]) <= 1:
        raise FitError("its AR part has a unit root")
    return at_maximum(found.model(), found.converged, doubt)
