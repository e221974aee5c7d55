"""The native ARIMA estimator."""

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError, FitWarning, warn
from ._arima import Arima, Order, arima_name
from ._arima_order import choose_arima, is_constant
from ._arima_search import ExplosiveStart, arima_with, maximum_likelihood, smallest_root


def estimate_arima(series: Floats, order: Order | None, include_constant: bool) -> Arima:
    """What R's ``forecast::Arima`` estimates or, with no order, what ``auto.arima`` chooses.

    The constant is a mean for d = 0 and a drift for d = 1; with more differences there is none.
    Two cases in which R stops have an answer here: where least squares gives an explosive
    start the likelihood is searched from white noise, with a warning, and a series that its
    trend explains exactly gets no AR or MA effect.
    """
    series = np.ascontiguousarray(series, dtype=np.float64)
    if order is None:
        return choose_arima(series)
    p, d, q = order
    has_constant = include_constant and d < 2
    changes = np.diff(series, d)
    changes = changes[~np.isnan(changes)]
    if changes.size > 1 and is_constant(changes) and (has_constant or not changes.any()):
        terms = np.append(np.zeros(p + q), [changes.mean()] if has_constant else [])
        return arima_with(series, order, terms, estimated=terms.size)
    try:
        found = maximum_likelihood(series, order, has_constant)
        doubt = "" if found.converged else "its likelihood search did not settle"
    except ExplosiveStart:
        found = maximum_likelihood(series, order, has_constant, from_zero=True)
        doubt = "least squares finds the series explosive, and R would stop"
    if smallest_root(-found.terms[:p]) <= 1:
        raise FitError("its AR part has a unit root")
    if doubt:
        warn(
            f"{arima_name(order, has_constant)} suits an index poorly: {doubt}; "
            "try an order with fewer terms or one more difference",
            FitWarning,
        )
    return found.model()
