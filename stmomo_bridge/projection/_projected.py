"""The rates and indexes that a forecast holds, and their spread, as arrays."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import DataWarning, InputError, held_back, warn
from .._base.results import Provenance
from ..data._conversion import HIGHEST_Q, m_from_q
from ..data._life_table import RateTable
from ..dynamics._steps import sampled_quantiles
from ..models._likelihood import fitted_rates, inverse_link
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..scenarios._offsets import offset_at_time_0, warn_if_skipped
from ..scenarios._scenarios import Scenarios
from ..scenarios._tables import from_forecast
from ._setup import ProjectionSetup, last_label

_ONE_DEVIATION = np.array([-1.0, 1.0])[:, None, None]


def deviations(level: float) -> Floats:
    """The two standard normal quantiles that enclose ``level`` percent, along a first axis."""
    from scipy.special import ndtri

    return ndtri(0.5 + level / 200) * _ONE_DEVIATION


class Rates(ABC):
    """The arrays behind the forecast of a fit or of an ensemble. Levels are in percent."""

    problem: FitProblem
    setup: ProjectionSetup
    kind: str

    @property
    @abstractmethod
    def fitted(self) -> Floats:
        """(A, Y): the rates of the fitted years."""

    @property
    @abstractmethod
    def rates(self) -> Floats:
        """(A, h + 1), from time 0, the last fitted year."""

    @abstractmethod
    def bounds(self, level: float) -> Floats:
        """(2, A, h)."""

    @abstractmethod
    def plain_force(self, times: Ints) -> Floats:
        """(A, times): the central m with neither the offset nor the jump-off."""

    @property
    def years(self) -> Ints:
        return self.problem.years[-1] + np.arange(1, self.setup.h + 1)

    def as_m(self, rates: Floats) -> Floats:
        return rates if self.kind == "m" else m_from_q(rates)

    def scenarios(self, provenance: Provenance) -> Scenarios:
        """The fitted and the projected rates as one fixed scenario."""
        warn_if_skipped(*self._around_time_0, int(self.problem.years[-1]))
        for doubt in self._table.warnings:
            warn(doubt, DataWarning)
        return from_forecast(self.fitted, self._table, provenance)

    @cached_property
    def _table(self) -> RateTable:
        """Kept, as checking it takes a fifth of the time of a valuation."""
        problem = self.problem
        with held_back():
            return RateTable(
                self.rates,
                kind=self.kind,
                ages=problem.ages,
                years=np.append(problem.years[-1], self.years),
                label=problem.label,
                series=problem.series,
            )

    @property
    def _around_time_0(self) -> tuple[Floats, Floats, Floats | None]:
        """The offsets of the last fitted year and of the later ones, and that stated for time 0."""
        return self.problem.offset[:, -1], self.setup.offset, self.setup.start


class ProjectedRates(Rates):
    """What a fit's parameters give under a setup."""

    def __init__(self, problem: FitProblem, parameters: Parameters, setup: ProjectionSetup) -> None:
        self.problem, self.parameters, self.setup = problem, parameters, setup
        self.kind = problem.kind

    def plain_force(self, times: Ints) -> Floats:
        expected = self.setup.dynamics.project(self.parameters, int(times[-1]))[0]
        predictor = expected.predictor()[:, times]
        return np.exp(predictor if self.kind == "m" else np.log(np.logaddexp(0.0, predictor)))

    @cached_property
    def fitted(self) -> Floats:
        """With the expected indexes of the years and cohorts that had no weight."""
        filled, dynamics = self.parameters, self.setup.dynamics
        if period := dynamics.period:
            filled = replace(filled, kt=period.moments(filled.years[0], filled.years[-1])[0])
        if cohort := dynamics.cohort:
            filled = replace(filled, gc=cohort.moments(filled.cohorts[0], filled.cohorts[-1])[0][0])
        return fitted_rates(self.problem, filled)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and variance of the predictor, offset included, from time 0; (A, h + 1)."""
        expected, variance = self.setup.dynamics.project(self.parameters, self.setup.h)
        offset = np.column_stack([self.problem.offset[:, -1], self.setup.offset])
        return expected.predictor() + offset, variance

    def _rates_at(self, departures: Floats | float) -> Floats:
        """(..., A, h): the rates where the predictor departs so far from its mean."""
        jump = np.c_[1.0 if self.setup.jump is None else self.setup.jump]
        with np.errstate(over="ignore", invalid="ignore"):
            return inverse_link(self.problem.model.link, self.moments[0][:, 1:] + departures) * jump

    @cached_property
    def rates(self) -> Floats:
        """The jump-off leaves time 0 as it is."""
        today = self.setup.dynamics.project(self.parameters, 0)[0].predictor()[:, 0]
        today = today + offset_at_time_0(*self._around_time_0)
        return np.column_stack([inverse_link(self.problem.model.link, today), self._rates_at(0.0)])

    @cached_property
    def _share(self) -> Floats:
        """(A, h + 1): how much of the predictor's error at time 0 a jump-off cancels.

        It divides by the rate at time 0: exact under the log link, first order under the logit.
        """
        predictor, observed = self.moments[0], self.setup.observed
        if observed is None:
            return np.zeros_like(predictor)
        share = np.ones_like(predictor)
        if self.kind == "q":
            share = (1 + np.exp(predictor)) / (1 + np.exp(predictor[:, :1]))
        return np.where(np.isnan(observed)[:, None], 0.0, share)

    @cached_property
    def _spread(self) -> Floats:
        """(A, h): the standard deviation that the Gaussian indexes give, on the link's scale."""
        variance = self.moments[1]
        if self.setup.observed is not None and variance[:, 0].any():
            common = self.setup.dynamics.covariance_with_start(self.parameters, self.setup.h)
            variance = variance + self._share * (self._share * variance[:, :1] - 2 * common)
        return np.sqrt(np.maximum(variance[:, 1:], 0.0))

    def _sample(self, years: int) -> Floats | None:
        """The departures of the period indexes in the last years, unless they are Gaussian."""
        if (model := self.setup.dynamics.period) is None or model.gaussian:
            return None
        return model.stepped(int(self.years[-1]) - model.last).departures(years)

    def _quantiles(self, scores: Floats) -> Floats:
        """(2, A, h): the rates at two normal scores."""
        if (sample := self._sample(self.setup.h + 1)) is None:
            return self._rates_at(scores * self._spread)
        slopes = np.array([np.ones_like(self._spread), -self._share[:, 1:]])
        parts = [(slopes, self.parameters.bx, sample)]
        return self._rates_at(sampled_quantiles(scores, self._spread, parts))

    def bounds(self, level: float) -> Floats:
        bounds = self._quantiles(deviations(level))
        return bounds if self.kind == "m" else np.fmin(bounds, 1.0)

    def log_force(self) -> tuple[Floats, Floats]:
        """Log m (A, h) and its standard deviation: half the width of its 68% interval."""
        table = np.array([self.rates[:, 1:], *self._quantiles(_ONE_DEVIATION)])
        if self.kind == "q":
            table = m_from_q(np.fmin(table, HIGHEST_Q))
        centre, lower, upper = np.log(table)
        return centre, (upper - lower) / 2

    def index(self, index: str) -> tuple[Ints, Floats, Floats]:
        """The labels after the last estimate (n,), the means, and Gaussian deviations (N, n)."""
        if (model := self.setup.dynamics.models.get(index)) is None:
            fitted = self.problem.model
            raise InputError(f"{fitted.name} has no {index}: {fitted.formula}")
        last = last_label(self.problem, index, self.setup.h)
        means, covariances = model.moments(model.last + 1, last)
        return np.arange(model.last, last) + 1, means, np.sqrt(np.einsum("tii->it", covariances))

    def index_bounds(self, index: str, level: float) -> Floats:
        """(2, N, n)."""
        labels, means, spread = self.index(index)
        if index == "kt" and (sample := self._sample(labels.size)) is not None:
            return means + np.quantile(sample, [0.5 - level / 200, 0.5 + level / 200], axis=2)
        return means + deviations(level) * spread
