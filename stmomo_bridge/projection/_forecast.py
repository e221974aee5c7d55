"""The central projection of a fit, with intervals."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Numbers, Wholes
from .._base.dates import calendar_time
from .._base.errors import InputError, refusal
from .._base.options import among, filled
from .._base.results import Provenance, Result, keeps_warnings, record, span
from ..data import _axes
from ..data._conversion import KINDS
from ..data._improvement import ImprovementScale
from ..dynamics._options import (
    Forecasting,
    IndexOptions,
    Projected,
    Projection,
    long_term_facts,
    projection,
)
from ..models._model import Model
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..scenarios._scenarios import Scenarios, central_force
from ..scenarios._summary import headline
from ..scenarios._tables import improvements_of
from ._fans import fitted_rate_fans, index_fans
from ._projected import ProjectedRates, Rates
from ._setup import Estimated, ProjectionSetup, set_up

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HIGHEST_LEVEL = 99.99


def percent(level: object) -> float:
    """The level of an interval in percent. As in StMoMo, one below 1 is taken for a fraction."""
    value = checks.number("level", level, above=0, maximum=_HIGHEST_LEVEL)
    return round(100 * value, 10) if value < 1 else value


def percents(level: Numbers) -> tuple[float, ...]:
    """One level or several, in percent and in rising order."""
    given = list(level) if np.ndim(level) == 1 and np.iterable(level) else [level]
    if not given:
        raise refusal("level", "is empty; give one or more, such as (80, 95)")
    return tuple(sorted(set(map(percent, given))))


class RateForecast(Result):
    """What the forecasts of a fit and of an ensemble have in common."""

    level: tuple[float, ...]
    provenance: Provenance

    @property
    @abstractmethod
    def _projected(self) -> Rates:
        """The arrays behind it."""

    @property
    def kind(self) -> str:
        """What ``rates`` holds: ``"q"`` for a fit with the logit link, and else ``"m"``."""
        return self._projected.kind

    @property
    def ages(self) -> Ints:
        """The fitted ages."""
        return self._projected.problem.ages

    @property
    def years(self) -> Ints:
        """The projected years."""
        return self._projected.years

    @property
    def rates(self) -> pd.DataFrame:
        """The central projection of m or q: rows ages, columns years."""
        return self._frame(self._projected.rates[:, 1:])

    def improvements(self) -> ImprovementScale:
        """The yearly falls of q on the central projection, and in the fitted years before it.

        ``table.project`` takes them. From the model's own rates of any year, they give the forecast
        again, with its jump-off, offset and long-term rate.
        """
        return improvements_of(self.to_scenarios(), self._describe()[0])

    def to_frame(self) -> pd.DataFrame:
        """One row a year and age: the rate, and bounds such as ``lower_95`` for each level."""
        tables = {self.kind: self._projected.rates[:, 1:]}
        for level in self.level:
            tables[f"lower_{level:g}"], tables[f"upper_{level:g}"] = self._projected.bounds(level)
        return _axes.long_frame(self.ages, self.years, **tables)

    def to_scenarios(self) -> Scenarios:
        """The fitted and the projected rates as one fixed scenario."""
        return self._projected.scenarios(self.provenance)

    def _frame(self, rates: Floats) -> pd.DataFrame:
        return _axes.frame(rates, self.ages, self.years)

    def _printed(self, name: str, own: Mapping[str, str]) -> tuple[str, Mapping[str, object]]:
        """The title and the facts, among which those of the models are ``own``."""
        found, date = self._projected, self.provenance.date
        problem, last = found.problem, found.problem.years[-1]
        facts = {
            "holds": KINDS[self.kind],
            "ages": span(self.ages),
            "years": span(self.years),
            **own,
            "jump-off": f"{'fitted' if found.setup.jump is None else 'observed'} rates of {last}",
            **long_term_facts(self.provenance),
        }
        if date and calendar_time(date) >= last + 2:
            facts["intervals"] = "hold the shocks of the years before the date too"
        figures = headline(self.ages, self.years, found.as_m(found.rates[:, 1:]))
        return _axes.titled(f"{name} forecast", problem.label, problem.series), {**facts, **figures}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(RateForecast):
    """Projected rates and indexes. Make one with ``Fit.forecast``.

    The indexes are at their means. Under a random walk or ARIMAs, that makes each rate the median
    of its distribution. A long-term rate moves the rates and their intervals, and leaves ``kt``,
    ``gc`` and ``trends`` as the model has them.

    Attributes
    ----------
    problem : FitProblem
        Private: the model and the cells that it was fitted to.
    parameters : Parameters
        The fitted terms.
    setup : ProjectionSetup
        Private: the estimated dynamics, the future offset and the jump-off.
    level : tuple of float
        The levels, in percent, that the plots and ``to_frame`` show.
    provenance : Provenance
        How the forecast was made.
    """

    problem: FitProblem
    parameters: Parameters
    setup: ProjectionSetup
    level: tuple[float, ...]
    provenance: Provenance

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self.problem.model

    @property
    def fitted(self) -> pd.DataFrame:
        """The rates of the fitted years, with the expected indexes where a cell had no weight."""
        return self.problem.frame(self._projected.fitted)

    @property
    def kt(self) -> pd.DataFrame | None:
        """The period indexes after their last estimate: rows terms from 1, columns years."""
        return self._by_year() if self.setup.dynamics.period else None

    @property
    def gc(self) -> pd.Series | None:
        """The cohort index after its last estimate, by year of birth."""
        return self._by_cohort() if self.setup.dynamics.cohort else None

    @property
    def trends(self) -> pd.DataFrame:
        """A row for each index: its model, the yearly ``drift`` and its standard error or the
        ``mean``, the deviation ``sigma`` of its shocks, and any ``ar1``, ``ma1``, ... terms."""
        rows = {}
        for index, model in self.setup.dynamics.models.items():
            found = model.process.estimates() or [{}] * len(model.history)
            for number, row in enumerate(found, start=1):
                rows[index if len(found) == 1 else f"{index}{number}"] = {
                    "model": model.description
                } | row
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="index"))

    def interval(
        self, level: float = 95, *, of: str = "rates"
    ) -> tuple[pd.DataFrame, pd.DataFrame] | tuple[pd.Series, pd.Series]:
        """The lower and upper bounds of the rates or of an index, shaped as those are.

        The bounds are the quantiles that a simulation with the same options tends to. They hold
        the randomness of the indexes and, if asked for, the error of their drifts; not the error
        of the fitted terms, nor the chance variation of deaths about a rate.

        Parameters
        ----------
        level : float
            The chance of lying between the bounds, as 95 or as 0.95.
        of : {"rates", "kt", "gc"}
            What is bounded.
        """
        of, level = checks.choice("of", of, ("rates", "kt", "gc")), percent(level)
        if of == "rates":
            lower, upper = map(self._frame, self._projected.bounds(level))
            return lower, upper
        low, high = self._projected.index_bounds(of, level)
        if of == "kt":
            return self._by_year(low), self._by_year(high)
        return self._by_cohort(low), self._by_cohort(high)

    def plot(self, *, only_kt: bool = False, only_gc: bool = False) -> "Figure":
        """Fan charts of the indexes, a panel each. Returns the figure.

        Parameters
        ----------
        only_kt, only_gc : bool
            Whether to show the period indexes alone, or the cohort index alone.
        """
        if checks.flag("only_kt", only_kt) & checks.flag("only_gc", only_gc):
            raise refusal("only_kt", "and only_gc exclude each other; leave both out for all")
        only = "kt" if only_kt else "gc" if only_gc else None
        return index_fans(self._projected, self.level, only)

    def plot_rates(self, ages: Wholes | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Fan charts of the rates, after the observed rates. Returns the axes.

        Parameters
        ----------
        ages : int or sequence of int, optional
            The ages to show; by default three.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        """
        return fitted_rate_fans(self._projected, self.level, ages, ax)

    @cached_property
    def _projected(self) -> ProjectedRates:
        return ProjectedRates(self.problem, self.parameters, self.setup)

    def _by_year(self, values: Floats | None = None) -> pd.DataFrame:
        """Values of the period indexes, by default their means, with labels."""
        years, means, _ = self._projected.index("kt")
        labels = pd.RangeIndex(1, len(means) + 1, name="term"), pd.Index(years, name="year")
        return pd.DataFrame(means if values is None else values, *labels, copy=True)

    def _by_cohort(self, values: Floats | None = None) -> pd.Series:
        """The same for the cohort index."""
        cohorts, means, _ = self._projected.index("gc")
        (row,) = means if values is None else values
        return pd.Series(row, pd.Index(cohorts, name="cohort"), name="gc", copy=True)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        models = self.setup.dynamics.models.items()
        return self._printed(self.model.name, {index: one.description for index, one in models})


def projected(forecast: Forecast) -> ProjectedRates:
    """The arrays behind a forecast."""
    return forecast._projected


def plain_force(result: Scenarios | RateForecast, times: Ints) -> Floats:
    """(A, times): the central m without what the user has imposed, the offset and the jump-off."""
    if isinstance(result, Scenarios):
        return central_force(result, times, plain=True)
    return result._projected.plain_force(times)


def checked(result: Forecast) -> Forecast:
    """The forecast, unless a central rate overflows or a q passes 1."""
    rates = projected(result).rates[:, 1:]
    wrong = ~(rates <= 1) if result.kind == "q" else ~np.isfinite(rates)
    if wrong.any():
        age, year = np.argwhere(wrong)[0]
        raise InputError(
            f"the forecast of {result.kind} reaches {rates[age, year]:.4g} at age "
            f"{result.ages[age]}, year {result.years[year]}; shorten h, fit fewer old ages, "
            "or check jumpchoice and oxt"
        )
    return result


def options_given(options: Mapping[str, object]) -> tuple[Projection, tuple[float, ...]]:
    """The checked projection and levels, from among the options of a forecast."""
    chosen = projection(**among(IndexOptions, options))
    return chosen, percents(filled(Forecasting, options)["level"])


@keeps_warnings
def forecast_of(fit: Estimated, h: int, options: Mapping[str, object]) -> Forecast:
    """A fit's forecast before its review, which a part of some larger result does not get."""
    (chosen, levels), oxt = options_given(options), options.get("oxt")
    ahead = set_up(fit, h, oxt, chosen)
    settings = {"h": ahead.h, "level": levels, **chosen.settings}
    if oxt is not None:
        settings["oxt"] = ahead.oxt
    step = Projected(projection=chosen, h=ahead.h, oxt=None if oxt is None else ahead.oxt)
    made = record(settings, source=fit.provenance, step=step)
    return checked(Forecast(fit.problem, fit.parameters, ahead, levels, made))
