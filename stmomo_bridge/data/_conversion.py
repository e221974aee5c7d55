"""Between the central death rate m and the probability of death q."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Matrix
from .._base.errors import refusal

HIGHEST_Q = np.nextafter(1.0, 0.0)
"""Certain death, but for a force of mortality that is finite."""


def q_from_m(m: Floats) -> Floats:
    """q = 1 - exp(-m): the force of mortality is constant through the year."""
    return -np.expm1(-m)


def m_from_q(q: Floats) -> Floats:
    """m = -log(1 - q), infinite where death is certain."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-q)


def reed_merrell(m: Matrix, *, width: float = 1) -> Floats | pd.Series | pd.DataFrame:
    """The probability of death over some years, from the central rate.

    q = 1 - exp(-n m - 0.008 n^3 m^2) with n the width: Reed and Merrell (1939), as Nocito's
    equation 16 gives it.

    Parameters
    ----------
    m : float, array, Series or DataFrame
        Central death rates.
    width : float, default 1
        The number of years.

    Returns
    -------
    float, array, Series or DataFrame
        The probabilities, in the same form as ``m``.
    """
    n, rates = checks.number("width", width, above=0), checks.floats("m", m)
    if (rates < 0).any():
        raise refusal("m", f"must not be negative; got {np.nanmin(rates)}")
    q = q_from_m(n * rates + 0.008 * n**3 * rates**2)
    return type(m)(q, *m.axes) if isinstance(m, (pd.Series, pd.DataFrame)) else q


KINDS = {"m": "central rates m", "q": "probabilities of death q"}
CONVERSIONS: dict[str, Callable[[Floats], Floats]] = {
    "constant-force": q_from_m,
    "reed-merrell": reed_merrell,
}
