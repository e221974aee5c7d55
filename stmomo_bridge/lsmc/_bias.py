"""The part of a value that a basis cannot express, and when that matters to a statistic."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.results import Frozen
from ._basis import Basis
from ._least_squares import triangle_of
from ._proxy import fit_proxies, most_functions

FEWEST_SCENARIOS = 100
"""With fewer, a richer basis cannot be fitted, and sampling error hides the bias."""
SCENARIOS = 1000
"""How many scenarios get a fresh pair of inner paths."""
MOST_PARTS = 64
"""A combination of more regressions than this is judged by a sample of them."""
_MOST_FUNCTIONS = 36
_HIGHEST_ORDER = 4
_DEVIATIONS = 4
_MATERIAL = 0.05


@dataclass(frozen=True, eq=False)
class Missed(Frozen):
    """(n,): the true values less the nearest that the basis can give; and what would give them."""

    values: Floats
    remedy: str


def _order(predictors: Floats, rest: Floats) -> int:
    """The order of monomials that Schwarz's criterion prefers.

    With the functions in order of degree, one factorisation gives every order's squared error.
    """
    n, varying = rest.size, predictors[np.ptp(predictors, axis=1) > 0]
    sizes = [math.comb(len(varying) + order, order) for order in range(1, _HIGHEST_ORDER + 1)]
    sizes = [size for size in sizes if 1 < size <= min(_MOST_FUNCTIONS, most_functions(n))]
    if len(sizes) < 2:
        return 1
    scores = (varying - varying.mean(axis=1, keepdims=True)) / varying.std(axis=1, keepdims=True)
    basis = Basis("monomials", len(sizes))
    design = basis(scores)[basis.degrees(len(scores)).argsort(kind="stable")]
    left = triangle_of(np.vstack([design, rest]))[:, -1] ** 2
    return 1 + int(np.argmin([left[size:].sum() * n ** (size / n) for size in sizes]))


def correction(fitted: Floats, state: Floats, chosen: Ints, payoffs: Floats) -> Floats:
    """(n,): what ``payoffs`` in the ``chosen`` scenarios say should be added to the fitted values.

    A polynomial in the fitted value finds a bend along it, however many predictors there are. One
    in the state finds the rest.
    """
    found = np.zeros(fitted.size)
    for predictors in (fitted[None], state):
        rest, sample = payoffs - fitted[chosen] - found[chosen], predictors[:, chosen]
        names = [str(row) for row in range(len(predictors))]
        if len(names) < chosen.size // 2:
            [proxy] = fit_proxies(names, sample, rest[None], order=_order(sample, rest))
            found += proxy._at(predictors)
    return found


def is_borne_out(missed: Floats, residuals: Floats) -> bool:
    """Whether the residuals follow a correction more closely than noise would, as the choice of
    an order lets some noise through. The outermost points must not decide it alone."""
    products = np.clip(missed, *np.quantile(missed, [0.01, 0.99])) * residuals
    return bool(products.sum() > _DEVIATIONS * np.sqrt((products**2).sum()))


def sampled(sizes: Sequence[float]) -> Floats:
    """How many parts each part stands for, in a sample of them drawn in proportion to size."""
    shares = np.asarray(sizes)
    if shares.size <= MOST_PARTS or not shares.any():
        return (shares > 0).astype(np.float64)
    expected = MOST_PARTS * shares / shares.sum()
    times = np.diff(np.rint(np.cumsum(expected)), prepend=0.0)
    return np.divide(times, expected, out=np.zeros(shares.size), where=times > 0)


def is_large(bias: float, of: str, figure: float, values: Floats) -> bool:
    """Whether a bias is over 5% of a figure or, for a point in the distribution, of its distance
    from the mean, which is what capital is made of."""
    if of in ("mean", "std"):
        scale = abs(figure)
    elif of == "exceedance":
        scale = min(5 * min(figure, 1 - figure), 1.0)
    else:
        scale = max(abs(figure - values.mean() * (of != "capital")), 2 * values.std())
    return abs(bias) > _MATERIAL * scale


def objection(name: str, figure: float, bias: float, remedy: str) -> str:
    """The warning about a figure that a basis leaves far off."""
    digits = min(max(1 - math.floor(math.log10(abs(bias))), 0), 12)
    return (
        f"the regression is too simple for the {name}: it gives {figure:,.{digits}f} where about "
        f"{figure - bias:,.{digits}f} is right. The standard error allows for that; for a better "
        f"figure {remedy}"
    )
