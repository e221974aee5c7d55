"""Fitted rates, log-likelihood and deviance: one calculation for both engines."""

import numpy as np

from .._base.arrays import Floats
from ._parameters import Parameters
from ._problem import FitProblem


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


def cell_deviances(problem: FitProblem, parameters: Parameters) -> Floats:
    """The weighted deviance of each cell; NaN where the weight is 0."""
    expected = fitted_rates(problem, parameters) * problem.exposures
    unit = unit_deviance(problem.model.link, problem.deaths, expected, problem.exposures)
    return np.where(problem.weights > 0, problem.weights, np.nan) * unit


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
