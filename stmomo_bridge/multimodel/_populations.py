"""Several populations: fitted apart, or around a common factor (Li and Lee 2005)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Matrix, Wholes
from .._base.errors import DataWarning, InputError, listening, refusal, warn
from .._base.options import among, with_options
from .._base.results import Facts, Provenance, with_warnings
from .._base.spelling import spelled
from .._base.streams import Seed
from ..data import _axes
from ..data._mortality import MortalityData
from ..dynamics._options import NOT_PORTED, Forecasting, Simulating
from ..fitting._engines import made_by, shared_engine
from ..fitting._fit import Fit, fit
from ..fitting._terms import draw_term, labelled_terms
from ..models._likelihood import fitted_rates
from ..models._model import Model, gapc
from ..models._problem import FitProblem, Window, pose
from ..models._standard import lc
from ..projection._dating import Timing, timing
from ..projection._simulate import sampling
from ._named import ByPopulation, NamedFits, about, each, named
from ._populations_projection import Own, Projections

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KINDS = {"acf": "Augmented common factor", "cf": "Common factor", "independent": "Independent"}
_SAME_RATES = 1e-6
"""Rates this close, relatively, differ by no more than the precision of a fit."""


class _Forecasting(Forecasting, Own, total=False):
    """The options of ``PopulationsFit.forecast``."""


class _Simulating(Simulating, Own, total=False):
    """The options of ``PopulationsFit.simulate``."""


def _dated(group: ByPopulation, when: Timing) -> ByPopulation:
    members = Facts({name: when.dated(member) for name, member in group.members.items()})
    return when.dated(replace(group, members=members))


@dataclass(frozen=True, eq=False, repr=False)
class PopulationsFit(NamedFits):
    """Fits of several populations. Make one with ``fit_populations``.

    Attributes
    ----------
    fits : mapping
        Each population's ``Fit``, by name. Around a common factor it has the population's own
        terms, with that factor as offset.
    kind : str
        "acf", "cf" or "independent", as in ``fit_populations``.
    common : Fit or None
        The fit of the total, where there is a common factor.
    provenance : Provenance
        How it was made.
    """

    kind: str
    common: Fit | None
    provenance: Provenance

    @property
    def engine(self) -> str:
        """The engine that made the fits."""
        return self._first.engine

    @property
    def loglik(self) -> float:
        """The log-likelihood of all the populations' deaths."""
        return float(sum(own.loglik for own in self.fits.values()))

    @property
    def npar(self) -> int:
        """The number of parameters. The total's static term is absorbed by the populations'."""
        count = sum(own.npar for own in self.fits.values())
        if self.common is not None:
            count += self.common.npar - np.count_nonzero(self.common.problem.weights.any(axis=1))
        return int(count)

    @property
    def nobs(self) -> int:
        """The number of cells with weight, in all the populations."""
        return int(sum(own.nobs for own in self.fits.values()))

    @property
    def aic(self) -> float:
        """``2 npar - 2 loglik``; lower is better."""
        return 2.0 * (self.npar - self.loglik)

    @property
    def bic(self) -> float:
        """``npar log(nobs) - 2 loglik``; lower is better."""
        return self.npar * math.log(self.nobs) - 2.0 * self.loglik

    @with_options(NOT_PORTED)
    def forecast(self, h: int | None = None, **options: Unpack[_Forecasting]) -> ByPopulation:
        """Each population's ``Forecast``, by name, with the options of ``Fit.forecast``.

        Around a common factor those apply to the common indexes. A population's own index is an
        AR(1) with a constant, by least squares; ``own_order``, ``own_include_constant`` and
        ``own_method="arima"`` (maximum likelihood) change that.

        Parameters
        ----------
        h : int, optional
            The number of years to project after the last fitted one, with a ``date`` too. By
            default 50 or, with a date, enough for any adult, and any fitted age, to reach 120.
        """
        when = timing(self._first.problem, h, options)
        return _dated(self._projections(options).forecasts(when.h), when)

    @with_options(NOT_PORTED)
    def simulate(
        self,
        nsim: int = 1000,
        h: int | None = None,
        seed: Seed = None,
        *,
        correlated: bool = False,
        **options: Unpack[_Simulating],
    ) -> ByPopulation:
        """Each population's ``Scenarios``, by name. Path i is the same future in all of them.

        The options are those of ``forecast`` and of ``Fit.simulate``.

        Parameters
        ----------
        nsim : int
            The number of paths.
        h : int, optional
            The number of years to project after the last fitted one, with a ``date`` too. By
            default 50 or, with a date, enough for any adult, and any fitted age, to reach 120.
        seed : int or RandomStream, optional
            As in R's ``set.seed``. With none, one is chosen and kept in the provenance.
        correlated : bool
            Whether the shocks of all the indexes have the correlations that they had in the data,
            which a sum or a difference over related populations needs. Without it the common
            indexes are drawn first and then each population's in turn, as successive calls in an R
            script would be.

        Notes
        -----
        ``jumpchoice="actual"`` starts each population from its own observed rates, and ``oxt`` may
        be a dict by name. Each population's projection is checked against the trend in its own
        data.
        """
        when = timing(self._first.problem, h, options)
        how = sampling(nsim, when.h, seed, among(Simulating, options))
        jointly = checks.flag("correlated", correlated)
        return _dated(self._projections(options).simulations(how, jointly), when)

    def plot(self) -> "Figure":
        """A figure with a panel for each estimated term, and a line for each population."""
        lines: dict[str, list[tuple[str, str, pd.DataFrame]]] = {}
        fits = [(name, f"C{number}", own) for number, (name, own) in enumerate(self.fits.items())]
        for name, color, own in fits + [("", "black", self.common)] * (self.common is not None):
            for term, table in labelled_terms(own.model, [own.parameters]).items():
                if name or term != "ax":
                    title = term if name else f"common {term}"
                    lines.setdefault(title, []).append((name, color, table))
        axes = charts.panels_for(len(lines))
        for ax, (title, members) in zip(axes, lines.items()):
            charts.labelled(ax, title=title, x=members[0][2].index.name)
            for name, color, table in members:
                draw_term(ax, table, label=name, color=color)
        charts.legend(axes[0])
        axes[0].figure.suptitle(f"{KINDS[self.kind]} fit")
        return charts.figure_of(axes[0])

    def to_frame(self) -> pd.DataFrame:
        """One row a population and cell: deaths, exposure, weight and fitted rate."""
        frames = {name: own.to_frame() for name, own in self.fits.items()}
        return pd.concat(frames, names=["population"])

    def _projections(self, options: Mapping[str, object]) -> Projections:
        return Projections(KINDS[self.kind], self.fits, self.common, self.provenance, options)

    def _table(self) -> pd.DataFrame:
        rows = {
            name: (own.model.name, own.nobs, own.npar, round(own.loglik, 2), round(own.deviance, 2))
            for name, own in self.fits.items()
        }
        columns = ["terms", "cells", "parameters", "log-likelihood", "deviance"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return table.assign(dispersion=[round(own.dispersion, 2) for own in self.fits.values()])

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        common = {} if self.common is None else {"common factor": repr(self.common.model)}
        return f"{KINDS[self.kind]} fit of {len(self.fits)} populations", {
            **common,
            **self._first.problem.spans,
            "parameters": self.npar,
            "log-likelihood": f"{self.loglik:.2f}",
            "AIC": f"{self.aic:.2f}",
            "BIC": f"{self.bic:.2f}",
            "engine": self.engine,
        }


def _same_window(problems: Mapping[str, FitProblem]) -> None:
    (name, first), *others = problems.items()
    for other, problem in others:
        for axis in ("ages", "years"):
            pair = (repr(name), getattr(first, axis)), (repr(other), getattr(problem, axis))
            _axes.same_labels(axis, *pair, f"pass {spelled(axis + '=')} that every population has")


def _pooled(problems: list[FitProblem]) -> tuple[MortalityData, Floats]:
    """The populations' sum, with weight only where no population that is alive lacks any."""
    first = problems[0]
    deaths, exposures, weights = (
        np.array([getattr(problem, name) for problem in problems])
        for name in ("deaths", "exposures", "weights")
    )
    empty = exposures == 0
    total = MortalityData(
        np.where(empty, 0.0, deaths).sum(axis=0),
        exposures.sum(axis=0),
        ages=first.ages,
        years=first.years,
        exposure_type=first.model.exposure_type,
        label=first.label if all(problem.label == first.label for problem in problems) else "",
        series="total",
    )
    return total, np.where(empty, weights.max(axis=0), weights).min(axis=0)


def _own_fit(
    data: MortalityData, problem: FitProblem, common: Fit, augmented: bool, engine: str
) -> Fit:
    """A population's own terms, given the common factor."""
    link, total = common.model.link, common.problem
    offset = common.parameters.predictor() - np.asarray(common.parameters.ax)[:, None]
    if (lost := np.isnan(offset) & (problem.weights > 0)).any():
        warn(
            f"{lost.sum()} cell(s) of a population are left out, as the total has no weight at "
            f"their age, year or cohort; the first is {problem.first_cell(lost)}",
            DataWarning,
        )
    window = Window(ages=problem.ages, years=problem.years, weights=problem.weights * ~lost)
    level = gapc(link, period_age_fun=None, name="level")
    own = fit(level, data, offset=offset, engine=engine, **window)
    # A factor fitted to no deviation at all would be 0/0, or the total's own noise.
    observed = total.deaths / np.where(total.exposures > 0, total.exposures, np.nan)
    alike = (observed, fitted_rates(own.problem, own.parameters))
    used = own.problem.weights > 0
    deaths, lives = own.problem.deaths[used], own.problem.exposures[used]
    if not augmented or any(np.allclose(deaths, m[used] * lives, _SAME_RATES, 0.0) for m in alike):
        return own
    return fit(lc(link), data, offset=offset, engine=engine, **window)


def _common_model(model: object) -> Model:
    common = checks.instance("model", model, Model, "one model for the common factor")
    if len(common.period_age_fun) != 1 or not common.static_age_fun:
        raise InputError(
            "the common factor needs a model with a static age term and one period index, such as "
            f"sb.lc(), sb.rh() or sb.apc(); got {common.name}; or use "
            + spelled("kind='independent'"),
            "model",
        )
    return common


def fit_populations(
    data: Mapping[str, MortalityData],
    model: Model | Mapping[str, Model] | None = None,
    *,
    kind: str = "acf",
    total: MortalityData | None = None,
    ages: Wholes | None = None,
    years: Wholes | None = None,
    clip: int = 0,
    weights: Matrix | Mapping[str, Matrix | None] | None = None,
    exclude_years: Wholes | None = None,
    zero_cohorts: Wholes | None = None,
    engine: str = "auto",
) -> PopulationsFit:
    """Fit several populations on the same ages and years.

    Parameters
    ----------
    data : dict of MortalityData
        Two or more populations, by name.
    model : Model, optional
        The model of the common factor, or of each population where they are independent, when it
        may be a dict by name. By default Lee-Carter.
    kind : {"acf", "cf", "independent"}
        The augmented common factor model is ``a_i[x] + B[x] K[t] + b_i[x] k_i[t]`` for population
        i; "cf" leaves out the last term. Both are fitted in two stages: ``model`` to the total,
        which gives B and K, and then each population with their product as offset. "independent"
        fits ``model`` to each population alone.
    total : MortalityData, optional
        The data of the common factor; by default the populations' sum.
    ages, years, clip, exclude_years, zero_cohorts, engine : as in ``fit``
        They hold for every population.
    weights : as in ``fit``, or a dict by name
        What each cell counts for.

    Returns
    -------
    PopulationsFit
    """
    data = named("data", data, MortalityData, "MortalityData")
    kind, model = checks.choice("kind", kind, KINDS), lc() if model is None else model
    if kind == "independent" and total is not None:
        raise refusal("total", "has no effect on independent fits; leave it out, or change kind")
    models = each("model", model if kind == "independent" else _common_model(model), data)
    window: dict[str, Any] = {"ages": ages, "years": years, "clip": clip}
    window |= {"exclude_years": exclude_years, "zero_cohorts": zero_cohorts}
    problems, common, masked, fits = {}, None, {}, {}
    with listening() as heard:
        for name, given in each("weights", weights, data).items():
            with about(name), listening() as masked[name]:
                problems[name] = pose(models[name], data[name], weights=given, **window)
        _same_window(problems)
        first = next(iter(problems.values()))
        window |= {"ages": first.ages, "years": first.years}
        window["engine"] = shared_engine(engine, models.values())
        if kind != "independent":
            with about("the total"):
                shared = None if isinstance(weights, Mapping) else weights
                whole, kept = _pooled([*problems.values()]) if total is None else (total, shared)
                common = fit(first.model, whole, weights=kept, **window)
        for name, problem in problems.items():
            with about(name):
                if common is None:
                    own = fit(problem.model, data[name], weights=problem.weights, **window)
                else:
                    own = _own_fit(data[name], problem, common, kind == "acf", window["engine"])
            fits[name] = with_warnings(own, masked[name])
    leading = common or fits[name]
    settings: dict[str, object] = {"kind": kind, "populations": tuple(data)}
    settings |= leading.provenance.settings
    settings |= {"weights": weights is not None, "total": total is not None}
    settings["model"] = ", ".join(dict.fromkeys(one.name for one in models.values()))
    heard += [message for own in fits.values() for message in own.warnings]
    made = made_by(leading.engine, "Fit", settings, warnings=heard)
    return PopulationsFit(Facts(fits), kind, common, made)
