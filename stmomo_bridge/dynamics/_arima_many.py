"""One ARIMA model, estimated on each of many series at once, as for the draws of a bootstrap.

The searches are those of ``estimate_arima``, to the last bit. Any series that gives them trouble
is left to that function, which has the remedies and the warnings.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Floats
from .._base.kernels import arima as kernel
from ._arima import Arima, Order, predicted, regressor
from ._arima_differences import is_constant
from ._arima_fit import at_maximum, estimate_arima
from ._arima_options import Search
from ._arima_polish import FAIRLY_NEAR
from ._arima_search import invertible, known_changes, partial_autocorrelations, search_start


def _likeliest(table: Floats, order: Order, has_constant: bool) -> tuple[Floats, NDArray[np.bool_]]:
    """The terms of ``maximum_likelihood`` for each row, and whether its search went smoothly."""
    p, d, q = order
    start, scale = search_start(table, order, has_constant)
    times, smooth = regressor(d, table.shape[1]), np.ones(len(table), dtype=bool)

    def search(exact: bool) -> Floats:
        terms, settled = kernel.minimise_each(table, times, order, scale, exact, start / scale)
        smooth[~settled] = False
        for row in np.flatnonzero(smooth & (np.abs(terms[:, p : p + q]).sum(axis=1) > 1)):
            terms[row, p : p + q] = invertible(terms[row, p : p + q])
        return terms

    if not np.isnan(table).any():
        start = search(exact=False)
        start[:, :p] = np.arctanh(partial_autocorrelations(start[:, :p]))
        smooth &= np.isfinite(start).all(axis=1)
        start[~smooth] = 0.0
    return search(exact=True), smooth


def _largest_inverse_roots(ar: Floats) -> Floats:
    """For each row of AR terms, 1 over ``smallest_root``."""
    if (p := ar.shape[1]) > 1:
        companions = np.tile(np.eye(p, k=-1), (len(ar), 1, 1))
        companions[:, 0] = ar
        ar = np.abs(np.linalg.eigvals(companions))
    return np.abs(ar).max(axis=1, initial=0.0)


@dataclass(frozen=True, eq=False)
class NativeArimas:
    """``estimate_arima``, with the options of its search for an order."""

    search: Search

    def __call__(self, series: Floats, order: Order | None, include_constant: bool) -> Arima:
        return estimate_arima(series, order, include_constant, self.search)

    def each(self, table: Floats, order: Order, include_constant: bool) -> list[Arima | None]:
        """The model of each row, or None. The rows have their missing values in the same places."""
        (p, d, q), table = order, np.ascontiguousarray(table)
        has_constant, changes = include_constant and d < 2, known_changes(table, d)
        if changes.shape[1] < 2 or p + q + has_constant == 0:
            return [None] * len(table)
        with np.errstate(all="ignore"):
            terms, smooth = _likeliest(table, order, has_constant)
            terms[~smooth] = 0.0
            ar, ma = terms[:, :p].copy(), terms[:, p : p + q].copy()
            deviations = table - terms[:, -1:] * has_constant * regressor(d, table.shape[1])
            means, variances = predicted(deviations, ar, d, ma)
            residuals = (deviations - means) / np.sqrt(variances)
        squares = residuals.compress(~np.isnan(table[0]), axis=1) ** 2
        sigma2 = (squares.sum(axis=1) / (squares.shape[1] - d - terms.shape[1])).tolist()
        inverse_roots = _largest_inverse_roots(ar)
        smooth &= (inverse_roots < 1 - 1e-9) & ~is_constant(changes)
        in_doubt = (inverse_roots * FAIRLY_NEAR > 1 - 1e-9) | (q > 1)
        constants = terms[:, -1].tolist() if has_constant else [None] * len(table)
        found: list[Arima | None] = [None] * len(table)
        for n in np.flatnonzero(smooth).tolist():
            model = Arima(table[n], order, ar[n], ma[n], constants[n], sigma2[n])
            found[n] = at_maximum(model, True) if in_doubt[n] else model
        return found
