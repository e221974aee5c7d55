"""Fitting a model to data, and the result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Ints
from .._base.results import Provenance, Result, record, span
from ..data._mortality import MortalityData
from ..models._likelihood import cell_deviances, fitted_rates, log_likelihood
from ..models._model import Model
from ..models._parameters import Parameters
from ..models._problem import FitProblem, pose
from ..scenarios._streams import RandomStream, as_stream
from ._engines import choose_engine, engine_versions, estimate

if TYPE_CHECKING:
    from ..scenarios._scenarios import Scenarios
    from ._forecast import Forecast


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model. ``npar`` counts the parameters that the data can tell apart."""

    problem: FitProblem
    parameters: Parameters
    npar: int
    engine: str
    provenance: Provenance

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self.problem.model

    @property
    def ages(self) -> Ints:
        """The fitted ages."""
        return self.problem.ages

    @property
    def years(self) -> Ints:
        """The fitted years. The last is time 0 of every projection."""
        return self.problem.years

    @property
    def cohorts(self) -> Ints:
        """The years of birth, clipped ones included."""
        return self.parameters.cohorts

    @property
    def ax(self) -> pd.Series | None:
        """The static age term, by age."""
        return _series(self.parameters.ax, self.ages, "age", "ax")

    @property
    def bx(self) -> pd.DataFrame:
        """The age factors of the period terms: rows ages, columns terms from 1."""
        ages = pd.Index(self.ages, name="age")
        return pd.DataFrame(self.parameters.bx, index=ages, columns=self._terms(), copy=True)

    @property
    def kt(self) -> pd.DataFrame:
        """The period indexes: rows terms from 1, columns years; NaN in a year with no weight."""
        years = pd.Index(self.years, name="year")
        return pd.DataFrame(self.parameters.kt, index=self._terms(), columns=years, copy=True)

    @property
    def b0x(self) -> pd.Series | None:
        """The age factor of the cohort term, by age."""
        return _series(self.parameters.b0x, self.ages, "age", "b0x")

    @property
    def gc(self) -> pd.Series | None:
        """The cohort index, by year of birth; NaN for a cohort with no weight."""
        return _series(self.parameters.gc, self.cohorts, "cohort", "gc")

    @property
    def weights(self) -> pd.DataFrame:
        """The weight that each cell had, after clipping and masking."""
        return self.problem._frame(self.problem.weights)

    @cached_property
    def loglik(self) -> float:
        """The weighted Poisson or binomial log-likelihood."""
        return log_likelihood(self.problem, self.parameters)

    @cached_property
    def deviance(self) -> float:
        """The weighted deviance. Unlike StMoMo's, it includes the cells with no deaths."""
        return float(np.nansum(cell_deviances(self.problem, self.parameters)))

    @property
    def nobs(self) -> int:
        """The number of cells with weight."""
        return int(np.count_nonzero(self.problem.weights))

    @property
    def aic(self) -> float:
        """``2 npar - 2 loglik``; lower is better."""
        return 2.0 * self.npar - 2.0 * self.loglik

    @property
    def bic(self) -> float:
        """``npar log(nobs) - 2 loglik``; lower is better."""
        return self.npar * math.log(self.nobs) - 2.0 * self.loglik

    def fitted(self, kind: str = "rates") -> pd.DataFrame:
        """Fitted "rates" (m under the log link, q under logit), "deaths", or the "link".

        Rows are ages and columns years. A cell whose year or cohort was not estimated is NaN.
        """
        kind = checks.choice("kind", kind, ("rates", "deaths", "link"))
        if kind == "link":
            return self.problem._frame(self.parameters.predictor() + self.problem.offset)
        rates = fitted_rates(self.problem, self.parameters)
        return self.problem._frame(rates if kind == "rates" else rates * self.problem.exposures)

    def forecast(self, h: int = 50, **options: Any) -> "Forecast":
        """The central projection ``h`` years ahead, with intervals."""
        from ._forecast import forecast

        return forecast(self.problem, self.parameters, self.provenance, h=h, **options)

    def simulate(
        self, nsim: int = 1000, h: int = 50, seed: int | RandomStream | None = None, **options: Any
    ) -> "Scenarios":
        """``nsim`` paths of ``h`` years: those of ``StMoMo::simulate`` for the same seed."""
        from ._simulate import simulate

        draws = [self.parameters]
        return simulate(self.problem, draws, self.provenance, nsim=nsim, h=h, seed=seed, **options)

    def to_frame(self) -> pd.DataFrame:
        """One row a cell: deaths, exposure, weight and fitted rate."""
        problem = self.problem
        tables = {
            "deaths": problem.deaths,
            "exposure": problem.exposures,
            "weight": problem.weights,
            "fitted": fitted_rates(problem, self.parameters),
        }
        index = pd.MultiIndex.from_product([self.ages, self.years], names=["age", "year"])
        return pd.DataFrame({name: table.flatten() for name, table in tables.items()}, index=index)

    def _terms(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.parameters.kt) + 1, name="term")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        problem = self.problem
        origin = "central" if self.model.link == "logit" else "initial"
        conversion = f", converted from {origin}" if problem.converted else ""
        return f"{self.model.name} fit: {self.model.formula}", {
            "data": ", ".join(filter(None, (problem.label, problem.series))) or "unlabelled",
            "ages": span(self.ages),
            "years": span(self.years),
            "exposures": self.model._exposure_type + conversion,
            "cells": f"{self.nobs:,} of {problem.weights.size:,}",
            "parameters": self.npar,
            "log-likelihood": f"{self.loglik:.2f}",
            "deviance": f"{self.deviance:.2f}",
            "AIC": f"{self.aic:.2f}",
            "BIC": f"{self.bic:.2f}",
            "engine": self.engine,
        }


def _series(values: Any, labels: Ints, axis: str, name: str) -> pd.Series | None:
    if values is None:
        return None
    return pd.Series(values, index=pd.Index(labels, name=axis), name=name, copy=True)


def fit(
    model: Model,
    data: MortalityData,
    *,
    ages: Any = None,
    years: Any = None,
    clip: int = 0,
    weights: Any = None,
    offset: Any = None,
    exclude_years: Any = None,
    zero_cohorts: Any = None,
    start: "Fit | Parameters | None" = None,
    seed: int | RandomStream | None = None,
    engine: str = "auto",
) -> Fit:
    """Fit a model by maximum likelihood."""
    problem = pose(
        model,
        data,
        ages=ages,
        years=years,
        clip=clip,
        weights=weights,
        offset=offset,
        exclude_years=exclude_years,
        zero_cohorts=zero_cohorts,
    )
    stream = None if seed is None else as_stream(seed)
    engine = choose_engine(engine)
    first = start.parameters if isinstance(start, Fit) else start
    parameters, npar = estimate(problem, engine, first, stream)
    settings = {"model": model.name, "link": model.link, "clip": clip}
    provenance = record(
        settings,
        seed=None if stream is None else stream.seed,
        engine=engine,
        versions=engine_versions(engine),
    )
    return Fit(problem, parameters, npar, engine, provenance)
