"""How often to difference a series, by a test at 5% with the lags that R's ``ndiffs`` uses."""

import math

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats

_KPSS_5_PERCENT = 0.463
_DICKEY_FULLER_5_PERCENT = {25: -3.00, 50: -2.93, 100: -2.89, 250: -2.88, 500: -2.87}
"""Fuller's table for a regression with a constant, for fewer changes than each key."""
_DICKEY_FULLER_LIMIT = -2.86


def is_constant(values: Floats) -> NDArray[np.bool_]:
    """Whether the values along the last axis are all the same, to half of double precision."""
    return np.ptp(values, axis=-1) <= 2.0**-26 * np.abs(values).max(axis=-1)


def _long_run_squares(errors: Floats, lags: int) -> float:
    """The sum of squares, with the products of neighbours under Bartlett's weights."""
    near = ((1 - lag / (lags + 1)) * (errors[lag:] @ errors[:-lag]) for lag in range(1, lags + 1))
    return float(errors @ errors + 2 * sum(near))


def kpss_statistic(values: Floats) -> float:
    """Kwiatkowski, Phillips, Schmidt and Shin's test of level stationarity."""
    n, centred = values.size, values - values.mean()
    long_run = _long_run_squares(centred, int(3 * math.sqrt(n) / 13))
    return float(np.sum(np.cumsum(centred) ** 2) / (n * long_run))


def _regression(response: Floats, *regressors: Floats) -> tuple[float, Floats]:
    """The t-ratio of the first regressor beside a constant, and the residuals. NaN if exact."""
    design = np.column_stack([*regressors, np.ones(response.size)])
    if (spare := response.size - design.shape[1]) < 1:
        return math.nan, response
    inverse = np.linalg.pinv(design)
    errors = response - design @ (inverse @ response)
    error = math.sqrt(errors @ errors / spare * (inverse[0] @ inverse[0]))
    return float(inverse[0] @ response / error) if error else math.nan, errors


def dickey_fuller_statistic(values: Floats) -> float:
    """The augmented test of a unit root, with a constant and one lagged change."""
    changes = np.diff(values)
    return _regression(changes[1:], values[1:-1], changes[:-1])[0]


def phillips_perron_statistic(values: Floats) -> float:
    """Their Z-tau test of a unit root, with a constant."""
    ratio, errors = _regression(np.diff(values), values[:-1])
    if math.isnan(ratio):
        return ratio
    n = errors.size
    short, long = errors @ errors / n, _long_run_squares(errors, int(4 * (n / 100) ** 0.25)) / n
    spread = values[1:].var() / n
    return float(math.sqrt(short / long) * ratio - (long - short) / 2 / math.sqrt(long * spread))


def _wanders(values: Floats, test: str) -> bool:
    n = values.size - 1
    if test == "kpss":
        return kpss_statistic(values) > _KPSS_5_PERCENT
    if test == "adf":
        critical = (value for size, value in _DICKEY_FULLER_5_PERCENT.items() if n < size)
        return dickey_fuller_statistic(values) > next(critical, _DICKEY_FULLER_LIMIT)
    # MacKinnon's (1991) response surface.
    return phillips_perron_statistic(values) > -2.8621 - 2.738 / n - 8.36 / n**2


def differences(series: Floats, test: str, most: int) -> int:
    """The fewest differences, up to ``most``, that leave a stationary series. Gaps are closed."""
    values = series[~np.isnan(series)]
    for d in range(most):
        if is_constant(values) or not _wanders(values, test):
            return d
        values = np.diff(values)
    return most
