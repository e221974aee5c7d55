"""Among the equivalent parameters of a linear model, those that R reports."""

import numpy as np

from ..._base.arrays import Floats
from ._design import Design


def _flat_directions(design: Design) -> Floats:
    """An orthonormal basis, like ``theta`` in each column, of the moves that change no cell."""
    zeros, ones, held = design.zeros(), design.used.astype(np.float64), design.holding([])
    design.solve(zeros, ones, ones, held)
    aliased = np.flatnonzero(held.astype(bool) & design.seen[: design.count])
    directions = np.zeros((len(zeros), len(aliased)))
    for direction, position in zip(directions.T, aliased):
        direction[position] = 1.0
        for _ in range(2):  # The second pass mends the rounding of the first.
            direction -= design.solve(zeros, design.predictor(zeros + direction), ones, held)[0]
    return np.linalg.qr(directions)[0] if aliased.size else directions


def _zeroed_first(design: Design) -> list[int]:
    """The parameters in the order in which R would rather set them to 0.

    Each plain factor of its formula but the first loses its first level. Then the columns that
    earlier ones explain are dropped, which is to prefer the last.
    """
    model = design.problem.model
    functions = "1" if model.static_age_fun else None, *model.period_age_fun, model.cohort_age_fun
    order: list[int] = []
    plain: list[int] = []
    for k, function in enumerate(functions):
        if function is not None:
            levels = design.seen_positions(2 * k + 1 if k else 0).tolist()
            plain += levels[:1] if function == "1" and order else []
            order += levels
    return plain + order[::-1]


class Corner:
    """Moves ``theta`` to the equivalent one that has zeros where R's has."""

    def __init__(self, design: Design) -> None:
        self._directions = left = _flat_directions(design)
        self._zeros: list[int] = []
        for position in _zeroed_first(design):
            if (size := np.linalg.norm(left[position])) > 1e-9:
                self._zeros.append(position)
                unit = left[position] / size
                left = left - np.outer(left @ unit, unit)

    def __call__(self, theta: Floats) -> Floats:
        if not self._zeros:
            return theta
        amounts = np.linalg.solve(self._directions[self._zeros], theta[self._zeros])
        return theta - self._directions @ amounts
