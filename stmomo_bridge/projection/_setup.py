"""What a forecast and a simulation of a fit both start from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, frozen
from .._base.errors import DataWarning, FitWarning, InputError, RUnavailableError, refusal, warn
from .._base.results import Frozen, Provenance, Result
from .._base.spelling import spelled
from ..data._axes import runs
from ..dynamics._arima import Arima, Order
from ..dynamics._arima_fit import estimate_arima
from ..dynamics._arima_many import NativeArimas
from ..dynamics._arima_options import Search
from ..dynamics._index_models import Dynamics, estimate_dynamics
from ..dynamics._methods import ArimaEstimator
from ..dynamics._options import Projection
from ..dynamics._part_years import year_weights
from ..models._likelihood import inverse_link
from ..models._parameters import Parameters
from ..models._problem import FitProblem, by_labels
from ..r._engine import estimate_arima_in_r
from ..r._roots import with_roots
from ..scenarios._offsets import offset_at_time_0, warn_if_skipped
from ._long_term import long_term_offset

MAX_HORIZON = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Estimated(Result):
    """A fit, by whatever method. ``npar`` counts the terms that the data can tell apart."""

    problem: FitProblem
    parameters: Parameters
    npar: int
    engine: str
    provenance: Provenance


@dataclass(frozen=True, eq=False, repr=False)
class ProjectionSetup(Frozen):
    """The index models, the future offset (A, h) and, to start from observed rates, two (A,).

    ``observed`` is the last year's m or q, and NaN where the fitted rate stands in for it.
    ``jump`` is that over the expected rate of the year, and 1 there. Where the year or a cohort
    in it was not estimated, each path has its own rate for it, and so its own ratio.
    ``start`` (A,) is the offset at time 0, if ``oxt`` stated one. Where ``offset`` also holds the
    move to a long-term rate, ``asked`` is the table of ``oxt`` alone.
    """

    dynamics: Dynamics
    offset: Floats
    observed: Floats | None = None
    jump: Floats | None = None
    start: Floats | None = None
    asked: Floats | None = None

    @classmethod
    def of(cls, dynamics: Dynamics, oxt: Floats, h: int) -> "ProjectionSetup":
        """From a table of offsets (A, h), or (A, h + 1) if it starts at time 0."""
        if oxt.shape[1] <= h:
            return cls(dynamics, oxt)
        return cls(dynamics, oxt[:, -h:], start=oxt[:, 0])

    @property
    def h(self) -> int:
        return self.offset.shape[1]

    @property
    def oxt(self) -> Floats:
        """The offset as a table that gives this setup again."""
        if self.asked is not None:
            return self.asked
        return self.offset if self.start is None else np.column_stack([self.start, self.offset])


def horizon(h: int) -> int:
    """The checked number of years to project."""
    return checks.integer("h", h, minimum=1, maximum=MAX_HORIZON)


def last_label(problem: FitProblem, index: str, h: int) -> int:
    """The last year of ``"kt"``, or year of birth of ``"gc"``, that ``h`` years need."""
    return int(problem.years[-1] + h - (problem.ages[0] if index == "gc" else 0))


def future_offset(problem: FitProblem, h: int, oxt: object) -> Floats:
    """(A, h), or (A, h + 1) if it includes time 0."""
    ages, years = problem.ages, problem.years[-1] + np.arange(1, h + 1)
    if oxt is None:
        if np.nan_to_num(problem.offset).any():
            warn(
                "the fit has an offset but the projection has none; pass its future values as "
                "oxt, or oxt=0 to confirm that it ends",
                FitWarning,
            )
        return np.zeros((ages.size, h))
    if isinstance(oxt, pd.DataFrame) and str(years[0] - 1) in map(str, oxt.columns):
        years = np.append(years[0] - 1, years)
    table = by_labels("oxt", oxt, ages, years)
    if table.shape not in ((), ages.shape, (ages.size, h), (ages.size, h + 1)):
        raise refusal(
            "oxt",
            f"must be a number, one value for each of the {ages.size} ages, a table of shape "
            f"{(ages.size, h)}, with one more column if it starts at time 0, or a labelled "
            f"DataFrame; a bootstrap also takes a table for each draw; got shape {table.shape}",
        )
    offset = np.empty((ages.size, table.shape[1] if table.ndim == 2 else h))
    offset.T[:] = checks.finite("oxt", table).T
    return offset


def offsets_by_draw(problem: FitProblem, h: int, oxt: object, count: int) -> list[Floats]:
    """The table of each of ``count`` parameter draws, whose axis in ``oxt`` is the third."""
    if oxt is None or (tables := checks.floats("oxt", oxt)).ndim != 3:
        return [frozen(future_offset(problem, h, oxt))] * count
    if tables.shape[2] != count:
        raise InputError(
            f"an oxt of three axes has a table for each parameter draw, so it must have shape "
            f"{(problem.ages.size, h, count)}; got shape {tables.shape}",
            "oxt",
        )
    return [future_offset(problem, h, table) for table in np.moveaxis(tables, 2, 0)]


def recorded_offset(tables: list[Floats]) -> Floats:
    """The ``oxt`` that gives these tables of ``offsets_by_draw``."""
    return tables[0] if tables[0] is tables[-1] else np.dstack(tables)


def require_terms(parameters: Parameters, dynamics: Dynamics) -> None:
    """Refuse a fit that lacks a term that future rates need and that no index model supplies."""
    ages = parameters.ages
    terms = [t for t in (parameters.ax, parameters.bx, parameters.b0x) if t is not None]
    if math.isnan(sum(np.vdot(term, term) for term in terms)):
        lacking = np.isnan(np.column_stack(terms)).any(axis=1)
        raise InputError(
            f"age {runs(ages[lacking])} has no weight in the fit, so it cannot be projected; "
            "fit fewer ages, or give it weight"
        )
    oldest, cohort = int(parameters.years[-1] - ages[-1]), dynamics.cohort
    if cohort and oldest <= cohort.last and math.isnan(cohort.history[0, oldest - cohort.first]):
        raise InputError(
            f"the cohort born in {oldest} is in the last year, but neither it nor an older one "
            f"has weight; lower {spelled('clip')}, or fit more years"
        )


def jump_off(
    problem: FitProblem, parameters: Parameters, dynamics: Dynamics
) -> tuple[Floats, Floats]:
    year, deaths, exposures = problem.years[-1], problem.deaths[:, -1], problem.exposures[:, -1]
    predictor = dynamics.project(parameters, 0)[0].predictor()[:, 0] + problem.offset[:, -1]
    usable = (deaths > 0) & (exposures > 0) & np.isfinite(predictor)
    actual = spelled("jumpchoice", "actual")
    if not usable.all():
        warn(
            f"{year} has no observed rate above 0 at age {runs(problem.ages[~usable])}, so "
            f"{actual} starts from the fitted rate there",
            DataWarning,
        )
    weights = year_weights(problem.weights, problem.years)
    part = weights is not None and weights[-1] < 1 and f"has a weight of {weights[-1]:.0%}"
    if part or not problem.weights[:, -1].any():
        warn(
            f"{year} {part or 'is left out of the fit'}, yet {actual} carries its rates into every "
            f"future year; use {spelled('jumpchoice', 'fit')}, or end the fitted years sooner",
            FitWarning,
        )
    observed = np.where(usable, deaths, np.nan) / exposures
    return observed, np.where(usable, observed / inverse_link(problem.model.link, predictor), 1.0)


def _in_r_if_possible(
    series: Floats, order: Order | None, include_constant: bool, search: Search
) -> Arima:
    """A fit made in R may have been saved, and loaded where there is none."""
    try:
        return estimate_arima_in_r(series, order, include_constant, search)
    except RUnavailableError:
        warn(
            "this fit was made in R, which cannot be loaded here, so its ARIMA models are "
            "estimated natively; results may differ from R's in about the sixth digit",
            FitWarning,
        )
        return estimate_arima(series, order, include_constant, search)


def arima_estimator(engine: str | None, search: Search = {}) -> ArimaEstimator:
    """What estimates the ARIMA models of a fit that this engine made."""
    if engine == "r":
        return partial(_in_r_if_possible, search=search)
    return NativeArimas(search)


def _with_roots_if_possible(parameters: Parameters) -> Parameters:
    """A fit made in R comes with R's roots, unless an earlier release saved it."""
    try:
        return with_roots(parameters)
    except RUnavailableError:
        if len(parameters.kt) > 2:
            warn(
                "this fit was made in R, which cannot be loaded here, and was saved without R's "
                "root of its covariance; its paths have StMoMo's law, but may be other paths than "
                "StMoMo's for the same seed; fit it again in R and save that",
                FitWarning,
            )
        return parameters


def set_up_from(
    problem: FitProblem,
    parameters: Parameters,
    dynamics: Dynamics,
    h: int,
    offset: Floats,
    chosen: Projection,
) -> ProjectionSetup:
    """The setup under index models that are already estimated, and a ``future_offset``."""
    require_terms(parameters, dynamics)
    ahead = ProjectionSetup.of(dynamics, offset, h)
    if chosen.jumpchoice == "actual":
        observed, jump = jump_off(problem, parameters, dynamics)
        ahead = replace(ahead, observed=observed, jump=jump)
    if chosen.long_term_rate is None:
        return ahead
    # The offset of time 0 sets the level. Any later change in oxt comes on top of the convergence.
    around = problem.offset[:, -1], ahead.offset, ahead.start
    warn_if_skipped(*around, int(problem.years[-1]))
    start, central = offset_at_time_0(*around), dynamics.project(parameters, h)[0].predictor()
    moved = long_term_offset(problem, central + start[:, None], ahead.jump, chosen)
    return replace(ahead, offset=ahead.offset + moved, start=start, asked=ahead.oxt)


def moved_alike(draws: list[ProjectionSetup]) -> list[ProjectionSetup]:
    """Parameter draws share their mean move to a long-term rate, so their trends still differ."""
    if draws[0].asked is None or len(draws) == 1:
        return draws
    own = [each.oxt[:, -each.h :] for each in draws]
    moved = np.mean([each.offset - given for each, given in zip(draws, own)], axis=0)
    return [replace(each, offset=given + moved) for each, given in zip(draws, own)]


def dynamics_of_each(
    problem: FitProblem, draws: Sequence[Parameters], engine: str | None, chosen: Projection
) -> list[Dynamics]:
    """Estimate each draw's index models, with R's ARIMA estimates if ``engine`` is ``"r"``."""
    weights = year_weights(problem.weights, problem.years) if len(draws[0].kt) else None
    if engine == "r" and chosen.kt_method == "mrwd":
        draws = [_with_roots_if_possible(one) if one.roots is None else one for one in draws]
    return estimate_dynamics(draws, chosen, arima_estimator(engine, chosen.search_options), weights)


def dynamics_of(
    problem: FitProblem, parameters: Parameters, engine: str | None, chosen: Projection
) -> Dynamics:
    """The index models of one set of parameters."""
    return dynamics_of_each(problem, [parameters], engine, chosen)[0]


def set_up(fit: Estimated, h: int, oxt: object, chosen: Projection) -> ProjectionSetup:
    """The setup of one fit, for an ``h`` and an ``oxt`` that are still to be checked."""
    dynamics = dynamics_of(fit.problem, fit.parameters, fit.provenance.engine, chosen)
    offset = future_offset(fit.problem, h := horizon(h), oxt)
    return set_up_from(fit.problem, fit.parameters, dynamics, h, offset, chosen)
