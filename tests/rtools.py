"""Live R for tests, in the package's one embedded R, with StMoMo attached.

    r("colSums(x) * k", x=np.eye(2), k=3)                  # array([3., 3.])
    fit = r_object("fit(lc(), EWMaleData, verbose = FALSE)")  # stays in R
    r("list(kt = fit$kt, n = fit$npar)", fit=fit)          # {"kt": array (1, 51), "n": 251}
    r("calculate.Annuity(...)$annuity", source="calculate_annuity.R")

Arrays keep their shape and indexing, a DataFrame is a matrix with dimnames, a dict a named list
and NA is NaN. A single value with no dimensions comes back as a Python scalar. R's warnings are
dropped; its errors raise ``sb.RError``. The code calls ``set.seed`` itself.
"""

import warnings
from pathlib import Path

import numpy as np

import stmomo_bridge as sb
from stmomo_bridge.r._session import call

R_SCRIPTS = Path(__file__).parents[1] / "r_scripts"


def _evaluate(code, source, values, keep):
    prelude = "suppressMessages(library(StMoMo))\n"
    if source is not None:
        values = {**values, ".script": str(R_SCRIPTS / source)}
        prelude += "source(.script, local = TRUE, chdir = TRUE)\n"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.RWarning)
        return call("evaluate", code=prelude + code, values=values, keep=keep)


def _unwrapped(value):
    if isinstance(value, dict):
        return {name: _unwrapped(item) for name, item in value.items()}
    if isinstance(value, list):
        one_text = len(value) == 1 and isinstance(value[0], str)
        return value[0] if one_text else [_unwrapped(item) for item in value]
    return value.item() if isinstance(value, np.ndarray) and value.shape == (1,) else value


def r(code, /, *, source=None, **values):
    """The value of R code in which ``values`` are variables and ``r_scripts/source`` is loaded."""
    return _unwrapped(_evaluate(code, source, values, keep=False))


def r_object(code, /, *, source=None, **values):
    """As ``r``, but the value stays an R object, to pass to ``r`` or ``sb.from_r``."""
    return _evaluate(code, source, values, keep=True)
