"""Data, models and results as StMoMo's objects."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base import checks
from .._base.dates import in_words
from .._base.errors import InputError, warn
from .._base.results import Result
from ..data._arrays import counts_of
from ..data._mortality import MortalityData
from ..dynamics._arima import Arimas
from ..dynamics._index_models import IndexModel
from ..dynamics._random_walk import RandomWalk
from ..fitting._bootstrap import Bootstrap
from ..fitting._fit import Fitted
from ..fitting._residuals import Residuals
from ..models._model import Model
from ..models._native._design import Design
from ..projection._forecast import Forecast, projected
from ..r._models import model_for_r, problem_for_r, terms_for_r
from ..r._plain import Described, plain_to_r
from ..r._session import call
from ..scenarios._factor import FactorScenarios
from ..scenarios._scenarios import Scenarios
from ..scenarios._term import Term
from ._from_r import fit_class

_COPIES = 4
"""Of each array: Python's, R's, and one in passing on each side."""


def built(function: str, /, **parts: Any) -> object:
    """The R object that a function of ``r_scripts`` makes."""
    return call(function, keep=True, **parts)


def data_for_r(data: MortalityData) -> Described:
    """What ``build_data`` takes."""
    plain = ("ages", "years", "label", "series", "open_age")
    tables = dict(zip(("deaths", "exposures"), counts_of(data)))
    return {**tables, "type": data.exposure_type, **{name: getattr(data, name) for name in plain}}


def demogdata_to_r(value: object) -> object:
    """A ``demogdata`` of one set of data, or of a dict of them by series."""
    own = getattr(value, "series", "") or "total"
    named = value if isinstance(value, Mapping) else {own: value}
    source = "a MortalityData, or a dict of them by series, to make a demogdata"
    parts = [checks.instance("value", data, MortalityData, source) for data in named.values()]
    if len({(data.ages.tobytes(), data.years.tobytes()) for data in parts}) != 1:
        needed = "one or more series, all with the same ages and years"
        raise InputError(f"a demogdata needs {needed}", "value")
    series = {name: data_for_r(data.to_central()) for name, data in zip(named, parts)}
    return built("build_demogdata", series=series)


def fit_for_r(fit: Fitted) -> Described:
    """What ``build_fit`` takes."""
    figures = {name: getattr(fit, name, np.nan) for name in ("npar", "loglik", "deviance")}
    problem = problem_for_r(fit.problem, lend=True)
    terms = terms_for_r(fit.parameters)
    return {"problem": problem, "terms": terms, "engine": fit.engine, **figures}


def bootstrap_to_r(boot: Bootstrap) -> object:
    """A ``bootStMoMo``."""
    fit, draws = fit_for_r(boot.fit), [terms_for_r(draw) for draw in boot.draws]
    facts = {"type": boot.kind, "death_type": boot.death_type, "failed": boot.failed}
    return built("build_bootstrap", fit=fit, draws=draws, **facts)


def _process(model: IndexModel | None) -> Described | None:
    """What ``build_process`` takes."""
    if model is None or not isinstance(process := model.process, (RandomWalk, Arimas)):
        return None
    if isinstance(process, RandomWalk):
        length = process.span + 1
        estimates: Described = {f: getattr(process, f) for f in ("drift", "sigma", "weights")}
    elif process.models[0].weights is not None:
        return None  # R's ARIMAs have no values that count in part.
    else:
        length = process.models[0].series.size
        fields = ("series", "order", "ar", "ma", "constant", "sigma2")
        estimates = {"arimas": [{f: getattr(each, f) for f in fields} for each in process.models]}
    labels = np.arange(model.last - length, model.last) + 1
    return {"series": model.history[:, -length:], "labels": labels, **estimates}


def _projected(forecast: Forecast, index: str) -> Described | None:
    if (model := forecast.setup.dynamics.models.get(index)) is None:
        return None
    found = projected(forecast)
    labels, mean, _ = found.index(index)
    lower, upper = np.stack([found.index_bounds(index, v) for v in forecast.level], axis=-1)
    return dict(mean=mean, lower=lower, upper=upper, labels=labels, process=_process(model))


def forecast_to_r(forecast: Forecast) -> object:
    """A ``forStMoMo``."""
    problem, ahead, made = forecast.problem, forecast.setup, forecast.provenance
    npar, engine = Design(problem).rank, made.engine or "native"
    fit = fit_class(problem)(problem, forecast.parameters, npar, engine, made)
    return built(
        "build_forecast",
        fit=fit_for_r(fit),
        rates=forecast.rates.to_numpy(),
        fitted=forecast.fitted.to_numpy(),
        offset=ahead.offset,
        start=ahead.start,
        years=forecast.years,
        kt=_projected(forecast, "kt"),
        gc=_projected(forecast, "gc"),
        level=forecast.level,
        jumpchoice="fit" if ahead.jump is None else "actual",
        drift_uncertainty=any(m.drift_uncertainty for m in ahead.dynamics.models.values()),
    )


def _draw(scenarios: FactorScenarios, draw: int) -> Described:
    """The five terms of one parameter draw."""
    terms: Described = {"ax": scenarios.level[draw]}
    for term in scenarios.terms:
        lacking = scenarios.origin - term.by_cohort * int(scenarios.ages[0]) - term.start + 1
        values = np.pad(term.history[draw], ((0, 0), (0, lacking)), constant_values=np.nan)
        if term.by_cohort:
            terms.update(b0x=term.loadings[draw, :, 0], gc=values[0])
        else:
            terms.update(bx=term.loadings[draw], kt=values)
    return terms


def _simulated(scenarios: FactorScenarios, term: Term) -> Described:
    values = term.values()
    # StMoMo's models cannot say that each path has a drift of its own.
    plain = term.model is not None and not term.model.drift_uncertainty
    labels = term.start + np.arange(values.shape[1])
    return {"sim": values, "labels": labels, "process": _process(term.model) if plain else None}


def scenarios_to_r(scenarios: Scenarios) -> object:
    """A ``simStMoMo``; with indexes where the scenarios are those of one fit or bootstrap."""
    factored = isinstance(scenarios, FactorScenarios)
    columns = scenarios.years.size + (1 - scenarios.first_time if factored else 0)
    cells = float(_COPIES * scenarios.ages.size * columns) * scenarios.nsim
    checks.fits_in_memory("a simStMoMo of these scenarios", cells, "simulate fewer paths")
    link = "logit" if scenarios.kind == "q" else "log"
    rates: Described = {"rates": scenarios.select(), "link": link}
    rates.update(ages=scenarios.ages, years=scenarios.years)
    if not isinstance(scenarios, FactorScenarios) or not _is_stmomos(scenarios):
        return built("build_rates", **rates)
    indexes = {term.name: _simulated(scenarios, term) for term in scenarios.terms}
    by_draw = scenarios.draw_offsets
    return built(
        "build_simulation",
        fitted=scenarios.fitted,
        offset=scenarios.offset,
        start=scenarios.start_offsets,
        by_draw=None if by_draw is None else np.moveaxis(by_draw, 0, -1),
        draws=[_draw(scenarios, draw) for draw in range(len(scenarios.level))],
        kt=indexes.get("kt"),
        gc=indexes.get("gc"),
        observed=scenarios.observed,
        **rates,
    )


def _is_stmomos(scenarios: FactorScenarios) -> bool:
    """Whether the terms are one group of period indexes and one cohort index, or fewer."""
    names = [term.name for term in scenarios.terms]
    return (
        names in ([], ["kt"], ["gc"], ["kt", "gc"])
        and scenarios.sample.chosen is None
        and not scenarios.provenance.date
    )


_TO_R: dict[type, Callable[[Any], object]] = {
    MortalityData: lambda data: built("build_data", data=data_for_r(data)),
    Model: lambda model: built("build_model", spec=model_for_r(model, None, lend=True)),
    Fitted: lambda fit: built("build_fit", fit=fit_for_r(fit)),
    Residuals: lambda r: built("build_residuals", values=r.values, ages=r.ages, years=r.years),
    Bootstrap: bootstrap_to_r,
    Forecast: forecast_to_r,
    Scenarios: scenarios_to_r,
}


def for_r(name: str, value: object) -> object:
    if isinstance(value, (Forecast, Scenarios)) and (date := value.provenance.date):
        warn(
            f"StMoMo's objects have no valuation date, so in R {name} has its rates by calendar "
            f"year, with time 0 in {value.years[0] - 1} and not at {in_words(date)}"
        )
    for kind, build in _TO_R.items():
        if isinstance(value, kind):
            return build(value)
    if isinstance(value, Result):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame) and isinstance(value.index, pd.MultiIndex):
        value = value.reset_index()
    return plain_to_r(name, value, lambda item: for_r(f"an item of {name}", item))
