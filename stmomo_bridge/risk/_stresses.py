"""Two yardsticks for capital: a stressed trend, and the shock to q that would cost the same."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.parallel import spread
from ..books._diagonals import evenly
from ..scenarios._cells import Cells
from ..scenarios._scenarios import Scenarios
from ._book import Book

_PATHS, _BATCHES = 5000, 20
_PATHS_SHOCKED = 100
_LARGEST_SHOCK, _STEP = 0.99, 1e-4


class Figure(NamedTuple):
    amount: float
    error: float


def _moments(shared: tuple[Scenarios, Cells], paths: Ints) -> Floats:
    """(3, cells): the count, the sum and the sum of squares of log m on some paths."""
    source, cells = shared
    logs = np.log(source.take(paths).force(cells).clip(1e-300, 1e300))
    return np.array([np.full(len(logs), paths.size), logs.sum(axis=1), (logs**2).sum(axis=1)])


def _stressed(source: Scenarios, cells: Cells, batches: list[Ints], z: float) -> Floats:
    """(cells, 2 batches + 2): each m with its log ``z`` deviations below its mean, and then at it.

    Each half has a column for all the batches of paths, and one for all but each.
    """
    parts = np.array([*spread(_moments, (source, cells), batches, label="Stressing", local=True)])
    whole = parts.sum(axis=0)
    count, total, squares = np.dstack([whole, *(whole - parts)])
    deviation = np.sqrt((squares - total**2 / count).clip(0) / (count - 1))
    return np.exp(np.hstack([total / count - z * deviation, total / count]))


def stressed_trend(book: Book, p: float) -> Figure:
    """What a book gains when every rate lies as far below its centre as it does with chance 1 - p.

    Log rates count as normal. The error is a jackknife's over batches of the scenarios.
    """
    if not book.stochastic or book.nsim < 3:
        return Figure(math.nan, math.nan) if book.stochastic else Figure(0.0, 0.0)
    batches = np.array_split(evenly(book.nsim, _PATHS), min(_BATCHES, book.nsim))
    z, count = NormalDist().inv_cdf(p), len(batches)
    forces = [_stressed(table, cells, batches, z) for table, cells in book.cells()]
    costs = np.subtract(*book.worth_at(forces).reshape(2, -1))
    return Figure(float(costs[0]), math.sqrt((count - 1) * costs[1:].var()))


def equivalent_shock(book: Book, capital: Figure, shock: float, cost: float) -> Figure:
    """The share by which every q must fall to cost the capital; NaN if none does.

    The costs on a few paths are scaled to the ``cost`` that the book's ``shock`` has on all.
    """
    from scipy.optimize import brentq

    few = book.take(evenly(book.nsim, _PATHS_SHOCKED))
    today = few.worth().mean()
    scale = cost / (few.worth(shock).mean() - today) if shock > 0 and cost > 0 else 1.0

    def excess(share: float) -> float:
        return float(scale * (few.worth(share).mean() - today) - capital.amount)

    if abs(capital.amount) <= 1e-12 * today:
        return Figure(0.0, 0.0)
    if not capital.amount > 0 or excess(_LARGEST_SHOCK) < 0:
        return Figure(math.nan, math.nan)
    share = brentq(excess, 0.0, _LARGEST_SHOCK, xtol=1e-9)
    return Figure(share, capital.error * _STEP / excess(share + _STEP))
