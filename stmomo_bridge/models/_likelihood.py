"""Fitted rates, log-likelihood and deviance: one calculation for both engines."""

import numpy as np

from .._base.arrays import Floats
from ._parameters import Parameters, cohort_positions
from ._problem import FitProblem, Flags

_VANISHING_PREDICTOR = -21.0
"""A rate under one in a billion."""


def inverse_link(link: str, predictor: Floats) -> Floats:
    """m under the log link, q under the logit link."""
    odds = np.exp(predictor)
    return odds if link == "log" else odds / (1.0 + odds)


def fitted_rates(problem: FitProblem, parameters: Parameters) -> Floats:
    """The model's m or q, offset included; NaN where a term was not estimated."""
    return inverse_link(problem.model.link, parameters.predictor() + problem.offset)


def unit_deviance(link: str, deaths: Floats, expected: Floats, exposures: Floats) -> Floats:
    """Twice each cell's log-likelihood ratio against a perfect fit, with 0 log 0 = 0."""
    from scipy.special import kl_div

    half = kl_div(deaths, expected)
    if link == "logit":
        half += kl_div(exposures - deaths, exposures - expected)
    return 2.0 * np.maximum(half, 0.0)


def deviance_residuals(problem: FitProblem, parameters: Parameters) -> Floats:
    """The signed root of each cell's weighted deviance; NaN where the weight is 0."""
    expected = fitted_rates(problem, parameters) * problem.exposures
    unit = unit_deviance(problem.model.link, problem.deaths, expected, problem.exposures)
    weights = np.where(problem.weights > 0, problem.weights, np.nan)
    return np.sign(problem.deaths - expected) * np.sqrt(weights * unit)


def unbounded_cells(problem: FitProblem, parameters: Parameters) -> Flags:
    """The cells whose predictor has run off to infinity, for want of deaths or of survivors.

    The engines stop at different depths, so the usual cause is read from the data: an age, year
    or cohort that has a term of its own and no deaths at all.
    """
    model, used, deaths = problem.model, problem.weights > 0, problem.deaths
    unbounded = np.zeros_like(used)
    sides = {1: deaths, -1: problem.exposures - deaths} if model.link == "logit" else {1: deaths}
    for sign, counts in sides.items():
        if not (used & (counts == 0)).any():
            continue
        unbounded |= (counts == 0) & (sign * parameters.predictor() < _VANISHING_PREDICTOR)
        has_term = model.static_age_fun, bool(model.period_age_fun), bool(model.cohort_age_fun)
        groups = *np.indices(used.shape), cohort_positions(*used.shape)
        for present, group in zip(has_term, groups):
            totals = np.bincount(group.ravel(), np.where(used, counts, 0.0).ravel())
            unbounded |= present & (totals[group] == 0)
    return unbounded & used


def may_run_off(problem: FitProblem, deaths: Floats, exposures: Floats, weights: Floats) -> Flags:
    """For each of some (n, A, Y) tables, whether it could have ``unbounded_cells`` at all."""
    extreme = deaths == 0
    if problem.model.link == "logit":
        extreme = extreme | (deaths == exposures)
    found = (extreme & (weights > 0)).any(axis=(1, 2))
    return np.broadcast_to(found, max(len(found), len(exposures)))


def if_finite(
    problem: FitProblem, fitted: Parameters, other: FitProblem, refitted: Parameters | None
) -> Parameters | None:
    """None for a refit to other data in which a term of the fit has run off to infinity."""
    if refitted is None or not (lost := unbounded_cells(other, refitted)).any():
        return refitted
    return None if (lost & ~unbounded_cells(problem, fitted)).any() else refitted


def log_likelihood(problem: FitProblem, parameters: Parameters) -> float:
    """With every constant. As in StMoMo, the binomial coefficient takes rounded counts."""
    from scipy.special import gammaln

    used = problem.weights > 0
    deaths, exposures = problem.deaths[used], problem.exposures[used]
    predictor = (parameters.predictor() + problem.offset)[used]
    if problem.model.link == "log":
        cells = deaths * np.log(exposures) - exposures * np.exp(predictor) - gammaln(deaths + 1)
    else:
        # Rounded from the rate times the exposure, as StMoMo does: it decides counts ending in .5.
        lives, died = np.round(exposures), np.round(deaths / exposures * exposures)
        cells = gammaln(lives + 1) - gammaln(died + 1) - gammaln(lives - died + 1)
        cells -= exposures * np.logaddexp(0.0, predictor)
    return float(np.sum(problem.weights[used] * (cells + deaths * predictor)))
