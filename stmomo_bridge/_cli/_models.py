"""The commands that fit, compare and forecast. ``_commands`` describes each."""

import pandas as pd

import stmomo_bridge as sb

from .._base.dates import valuation_date
from ..fitting._terms import labelled_terms
from . import _inputs, _making
from ._answers import Answer, of_table
from ._commands import Compare, Fit, Forecast
from ._sources import source, unusable

_USUAL_YEARS = 50


def fit(asked: Fit) -> Answer:
    result = _inputs.fitted(found := source(asked.data, asked.window), asked.window, asked.model)
    if isinstance(result, sb.Ensemble):
        return of_table(result, "method", "weights", "errors", reported=False).on(found)
    measures = ("npar", "nobs", "loglik", "deviance", "aic", "bic")
    figures = {name: getattr(result, name) for name in measures if hasattr(result, name)}
    terms = pd.concat(labelled_terms(result.model, [result.parameters]), names=["term", "label"])
    figures["parameters"] = terms[0].to_frame("estimate")
    return Answer(result, figures, result.plot).on(found)


def compare(asked: Compare) -> Answer:
    models = _making.named_models("--models", asked.models, asked.link)
    if not isinstance(found := source(asked.data, asked.window), sb.MortalityData):
        raise unusable(found, "deaths and exposures")
    options = (
        asked.window.given() | asked.given("h", "origins") | _inputs.dynamics(asked.projection)
    )
    result = sb.compare(models, found, **options)
    backtest = {"backtest": result.backtest()} if result.origins.size else {}
    return Answer(result, {"models": result.to_frame(), **backtest}, result.plot).on(found)


def forecast(asked: Forecast) -> Answer:
    fitted = _inputs.fitted(found := source(asked.data, asked.window), asked.window, asked.model)
    h = _USUAL_YEARS if asked.h is None else asked.h
    if asked.dated.date and asked.h is None:
        h += max(valuation_date(asked.dated.date).year - int(fitted.years[-1]), 0)
    options = asked.given("level") | asked.dated.given() | _inputs.dynamics(asked.projection)
    result = fitted.forecast(h, **options)
    rates = result.rates
    rows, columns = (sorted({i * (n - 1) // 5 for i in range(6)}) for n in rates.shape)
    shown = rates.iloc[rows, columns]
    return Answer(result, {"rates": result.to_frame()}, result.plot_rates, shown).on(found)
