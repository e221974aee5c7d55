"""Forecasts and scenarios as StMoMo's objects."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from ..models._arima import Arimas
from ..models._design import Design
from ..models._dynamics import IndexModel
from ..models._likelihood import fitted_rates, inverse_link
from ..models._parameters import Parameters
from ..models._random_walk import RandomWalk
from ..r._plain import Described
from ..r._session import call
from ..scenarios._factor import FactorScenarios, Term
from ..scenarios._scenarios import Scenarios
from ._exchange_fits import fit_class, fit_for_r
from ._forecast import Forecast

_COPIES = 4
"""Of each array: Python's, R's, and one in passing on each side."""


def _process(model: IndexModel | None) -> Described | None:
    """What ``build_process`` takes."""
    if model is None or not isinstance(process := model.process, (RandomWalk, Arimas)):
        return None
    if isinstance(process, RandomWalk):
        length = process.span + 1
        estimates: Described = {"drift": process.drift, "sigma": process.sigma}
    else:
        length = process.models[0].series.size
        fields = ("series", "order", "ar", "ma", "constant", "sigma2")
        estimates = {"arimas": [{f: getattr(each, f) for f in fields} for each in process.models]}
    labels = np.arange(model.last - length, model.last) + 1
    return {"series": model.history[:, -length:], "labels": labels, **estimates}


def _projected(forecast: Forecast, index: str) -> Described | None:
    if (model := forecast._model_of(index)) is None:
        return None
    labels, mean, _ = forecast._index(index)
    lower, upper = np.stack([forecast._index_bounds(index, v) for v in forecast.level], axis=-1)
    return dict(mean=mean, lower=lower, upper=upper, labels=labels, process=_process(model))


def _filled(forecast: Forecast) -> Parameters:
    """The parameters, with the expected indexes of the years and cohorts that had no weight."""
    filled = forecast.parameters
    if period := forecast._model_of("kt"):
        filled = replace(filled, kt=period.moments(filled.years[0], filled.years[-1])[0])
    if cohort := forecast._model_of("gc"):
        filled = replace(filled, gc=cohort.moments(filled.cohorts[0], filled.cohorts[-1])[0][0])
    return filled


def forecast_to_r(forecast: Forecast) -> Any:
    """A ``forStMoMo``."""
    problem, ahead, made = forecast.problem, forecast.outlook, forecast.provenance
    npar, engine = Design(problem).rank, made.engine or "native"
    fit = fit_class(problem)(problem, forecast.parameters, npar, engine, made)
    return call(
        "build_forecast",
        fit=fit_for_r(fit),
        rates=forecast.rates.to_numpy(),
        fitted=fitted_rates(problem, _filled(forecast)),
        offset=ahead.offset,
        years=forecast.years,
        kt=_projected(forecast, "kt"),
        gc=_projected(forecast, "gc"),
        level=forecast.level,
        jumpchoice="fit" if ahead.jump is None else "actual",
        drift_uncertainty=any(m and m.drift_uncertainty for m in vars(ahead.dynamics).values()),
        keep=True,
    )


def _indexes(scenarios: FactorScenarios, term: Term) -> Floats:
    """(N, labels, paths): each path's history, and then its future."""
    history = np.moveaxis(term.history[scenarios.sample.draws], 0, -1)
    return np.concatenate([history, scenarios._whole(term)], axis=1)


def _fitted(scenarios: FactorScenarios) -> Floats:
    """(A, Y, paths): the rates of the fitted years, whose youngest cohorts may be simulated."""
    ages, draws = scenarios.ages, scenarios.sample.draws
    years = scenarios._origin + np.arange(scenarios._first_time, 1)
    predictor = scenarios.level[draws].T[:, None] + scenarios.offset[:, : years.size, None]
    for term in scenarios.terms:
        indexes = _indexes(scenarios, term)
        for row, age in enumerate(ages):
            values = indexes[:, years - term.by_cohort * age - term.first]
            predictor[row] += np.einsum("ni,itn->tn", term.loadings[draws, row], values)
    return inverse_link(scenarios.link, predictor)


def _draw(scenarios: FactorScenarios, draw: int) -> Described:
    """The five terms of one parameter draw."""
    terms: Described = {"ax": scenarios.level[draw]}
    for term in scenarios.terms:
        lacking = scenarios._origin - term.by_cohort * int(scenarios.ages[0]) - term.start + 1
        values = np.pad(term.history[draw], ((0, 0), (0, lacking)), constant_values=np.nan)
        if term.by_cohort:
            terms.update(b0x=term.loadings[draw, :, 0], gc=values[0])
        else:
            terms.update(bx=term.loadings[draw], kt=values)
    return terms


def _simulated(scenarios: FactorScenarios, term: Term) -> Described:
    values = scenarios._whole(term)
    # StMoMo's models cannot say that each path has a drift of its own.
    plain = term.model is not None and not term.model.drift_uncertainty
    labels = term.start + np.arange(values.shape[1])
    return {"sim": values, "labels": labels, "process": _process(term.model) if plain else None}


def scenarios_to_r(scenarios: Scenarios) -> Any:
    """A ``simStMoMo``; with indexes where the scenarios are those of one fit or bootstrap."""
    factored = isinstance(scenarios, FactorScenarios)
    columns = scenarios.years.size + (1 - scenarios._first_time if factored else 0)
    cells = float(_COPIES * scenarios.ages.size * columns) * scenarios.nsim
    checks.fits_in_memory("a simStMoMo of these scenarios", cells, "simulate fewer paths")
    link = "logit" if scenarios.kind == "q" else "log"
    rates: Described = {"rates": scenarios.select(), "link": link}
    rates.update(ages=scenarios.ages, years=scenarios.years)
    if not isinstance(scenarios, FactorScenarios) or not _is_stmomos(scenarios):
        return call("build_rates", keep=True, **rates)
    indexes = {term.name: _simulated(scenarios, term) for term in scenarios.terms}
    return call(
        "build_simulation",
        fitted=_fitted(scenarios),
        offset=scenarios.offset,
        draws=[_draw(scenarios, draw) for draw in range(len(scenarios.level))],
        kt=indexes.get("kt"),
        gc=indexes.get("gc"),
        observed=scenarios.observed,
        keep=True,
        **rates,
    )


def _is_stmomos(scenarios: FactorScenarios) -> bool:
    """Whether the terms are one group of period indexes and one cohort index, or fewer."""
    names = [term.name for term in scenarios.terms]
    return names in ([], ["kt"], ["gc"], ["kt", "gc"]) and scenarios.sample.chosen is None
