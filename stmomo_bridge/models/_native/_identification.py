"""What the data and a model's constraint leave undetermined."""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.errors import Error, FitWarning, warn
from .._constraints import StandardConstraint, constrain
from .._parameters import Parameters, cohort_positions
from .._problem import FitProblem
from ._design import Design

_NUDGE = 1e-5
"""A move of this relative size each way, among equivalent parameters, leaves the rates equal."""


def _flat_direction(design: Design, theta: Floats) -> Floats:
    """An arbitrary move, scaled to each factor, less the part of it that changes the rates."""
    move, ones = design.arbitrary() - design.zeros(), design.used.astype(np.float64)
    for positions in design.positions:
        move[positions] *= np.abs(theta[positions][design.seen[positions]]).max()
    for _ in range(2):  # The second pass mends the rounding of the first.
        change = (design.predictor(theta + move) - design.predictor(theta - move)) / 2
        move -= design.solve(theta, change, ones, design.holding([]))[0]
    return move


def _terms(parameters: Parameters) -> Floats:
    """Each age factor times its centred index, which no choice of scale or origin changes."""
    pairs = list(zip(parameters.bx.T, parameters.kt))
    if parameters.b0x is not None:
        pairs.append((parameters.b0x, parameters.gc))
    return np.concatenate([np.outer(b, k - np.nanmean(k)).ravel() for b, k in pairs])


def loose_parameters(design: Design) -> int:
    """How many parameters of a standard model neither the cells nor its constraint settle."""
    model = design.problem.model
    if model.constructor is None:
        return 0
    fixed = model.const_fun.count(model) if isinstance(model.const_fun, StandardConstraint) else 0
    return design.slack - fixed


def unloaded_cohorts(problem: FitProblem, parameters: Parameters) -> Ints:
    """The positions of the cohorts that have weight only at ages where their loading is 0."""
    if parameters.b0x is None or parameters.b0x.all():
        return np.empty(0, dtype=np.int64)
    used, born = problem.weights > 0, cohort_positions(*problem.weights.shape)
    return np.setdiff1d(born[used], born[used & (parameters.b0x != 0)[:, None]])


def _terms_can_mix(design: Design, parameters: Parameters) -> bool:
    """Whether a user's model has other terms that give the same rates and meet its constraint.

    A linear model is left out: the native engine settles its freedom as R does.
    """
    problem = design.problem
    if problem.model.constructor is not None or not design.free_ages or not design.several_terms:
        return False
    theta = design.pack(parameters)
    move = _NUDGE * _flat_direction(design, theta)
    ends = theta - move, theta + move
    try:
        here, there = (_terms(constrain(problem, design.unpack(at))) for at in ends)
    except Error:
        return False
    return bool(np.nanmax(np.abs(there - here)) > _NUDGE**2 * np.nanmax(np.abs(here)))


def warn_if_terms_mix(design: Design, parameters: Parameters) -> None:
    """Say so if a model's terms are only one of many sets that its constraint allows."""
    if _terms_can_mix(design, parameters):
        warn(
            f"the constraints of {design.problem.model.name} do not identify its terms: any part "
            "of one can pass to another and leave the fitted rates as they are. The indexes, their "
            "ARIMA models and the paths of a seed are therefore arbitrary, and differ between the "
            "engines and between R's starting values; add to const_fun a condition that separates "
            "the terms, such as orthogonal age factors and orthogonal indexes",
            FitWarning,
        )
