"""Projections of several fits that share their shocks, or a common factor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, TypedDict

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import FitError, FitWarning, InputError, listening, refusal, warn
from .._base.options import filled
from .._base.results import (
    Facts,
    Provenance,
    keeps_warnings,
    noted,
    old_ages_of,
    record,
    step_of,
    with_warnings,
)
from .._base.spelling import spelled
from .._base.streams import position_of
from ..dynamics._arima import Arima, Arimas, Order
from ..dynamics._arima_search import maximum_likelihood, smallest_root
from ..dynamics._drawing import simulate_indexes
from ..dynamics._index_models import Dynamics, IndexModel, estimate_dynamics
from ..dynamics._interface import IndexDynamics
from ..dynamics._options import Projected, checked_order, projection
from ..dynamics._part_years import year_weights
from ..dynamics._paths import IndexPaths
from ..dynamics._random_walk import RandomWalk
from ..dynamics._steps import initial
from ..fitting._fit import Fit, paths_of
from ..models._model import gapc
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..projection._forecast import Forecast, checked, forecast_of, options_given
from ..projection._review import Review, reviewed, warn_of_indexes
from ..projection._setup import (
    ProjectionSetup,
    arima_estimator,
    future_offset,
    horizon,
    last_label,
    set_up,
    set_up_from,
)
from ..projection._simulate import Sampling, assemble, index_laws
from ..scenarios._factor import FactorScenarios
from ..scenarios._fitted_data import FittedData, Kin
from ..scenarios._scenarios import Scenarios
from ..scenarios._term import Term
from ._joint_shocks import joint_group, joint_groups, member_paths
from ._named import ByPopulation, about, each, in_turn

Recorder = Callable[[str, ProjectionSetup], Provenance]
"""Gives a member's provenance, from its name and its setup."""
OWN_INDEX = "kappa"
_COMMON = ""
"""The name of the common factor among the populations, none of which can have it."""


class Own(TypedDict, total=False):
    """How a population's own index is carried forward, beside a common factor."""

    own_method: Annotated[str, "ols", 'Fit own indexes by least squares, or by "arima".']
    own_order: Annotated[Sequence[int], (1, 0, 0), "The ARIMA (p, d, q) of each own index."]
    own_include_constant: Annotated[bool, True, "Whether that ARIMA has a mean or a drift."]


def jointly(
    fits: Mapping[str, Fit], how: Sampling, offsets: Mapping[str, object], made: Recorder
) -> dict[str, FactorScenarios]:
    """Each fit's own scenarios, with shocks that are correlated as the fits' residuals were."""
    ahead = in_turn(fits, lambda name, one: set_up(one, how.h, offsets[name], how.chosen))
    groups = joint_groups(next(iter(fits.values())).problem, ahead)
    paths = member_paths(groups, how.sample, how.stream, how.rng)
    members = {}
    for name, one in fits.items():
        parts = [one.parameters], [ahead[name]], paths.get(name, {})
        members[name] = assemble(one.problem, *parts, how.sample, made(name, ahead[name]))
    return members


def _reverting_ar(name: str, series: Floats, order: Order | None, constant: bool) -> Arima:
    """The regression of a series on its own past, unless that does not revert to a mean."""
    assert order is not None
    rows = sliding_window_view(series, (lags := order[0]) + 1)[:, ::-1]
    rows = rows[~np.isnan(rows).any(axis=1)]
    design = np.hstack([rows[:, 1:], np.ones((len(rows), int(constant)))])
    if (spare := len(rows) - design.shape[1]) < 1:
        raise FitError(f"only {len(rows)} of its values follow {lags} estimated one(s)")
    terms = np.linalg.lstsq(design, rows[:, 0], rcond=None)[0].astype(np.float64)
    ar, errors = terms[:lags], rows[:, 0] - design @ terms
    if smallest_root(-ar) > 1:
        mean = float(terms[-1] / (1 - ar.sum())) if constant else None
        return Arima(series, order, ar, np.empty(0), mean, float(errors @ errors / spare))
    found = maximum_likelihood(np.array(series), order, constant, from_zero=True).model()
    if smallest_root(-found.ar) <= 1:
        raise FitError("it does not revert to a mean")
    warn(
        f"{name}: least squares finds its own index explosive, so a stationary one is estimated "
        "by maximum likelihood; if the populations do not move together, use "
        + spelled("kind='independent', or own_method='arima' with own_order=(0, 1, 0)"),
        FitWarning,
    )
    return found


def _checked(options: Mapping[str, object]) -> Own:
    """The options of ``Own``, from among any others."""
    given = filled(Own, options)
    method = checks.choice("own_method", given["own_method"], ("ols", "arima"))
    order = checked_order("own_order", given["own_order"])
    constant = checks.flag("own_include_constant", given["own_include_constant"])
    if method == "ols" and any(order[1:]):
        limit = f"least squares fits own_order=(p, 0, 0) only; got {order}"
        raise InputError(f"{limit}; add own_method='arima'", "own_order")
    return Own(own_method=method, own_order=order, own_include_constant=constant)


def own_index(
    name: str,
    problem: FitProblem,
    parameters: Parameters,
    engine: str,
    own: Own,
    drift_uncertainty: bool,
) -> IndexModel | None:
    """The model of a population's own index, if it has one."""
    estimate = arima_estimator(engine)
    if own["own_method"] == "ols":
        estimate = partial(_reverting_ar, name)
    arima = {"kt_order": own["own_order"], "kt_include_constant": own["own_include_constant"]}
    chosen = projection(kt_method="iarima", drift_uncertainty=drift_uncertainty, **arima)
    counted = year_weights(problem.weights, problem.years)
    return estimate_dynamics([parameters], chosen, estimate, counted, (OWN_INDEX, "own"))[0].period


@dataclass(frozen=True, eq=False, repr=False)
class Beside(IndexDynamics):
    """A common index of any dynamics, and independent own ones, for a forecast.

    The state holds the common index, the own indexes' whole state, and the rest of the common one.
    """

    common: IndexDynamics
    own: Arimas
    shocks: int
    drift_loading: Floats | None

    @property
    def description(self) -> str:
        return f"{self.common.description}; {self.own.description}"

    def estimates(self) -> list[dict[str, object]]:
        (first,) = self.common.estimates() or [{}]
        return [{"model": self.common.description, **first}, *self.own.estimates()]

    def initial_state(self, normals: Floats) -> Floats:
        ours, theirs = np.split(normals, [-len(self.own.models)])
        common = initial(self.common, ours)
        return np.vstack([common[:1], initial(self.own, theirs), common[1:]])

    def step(self, state: Floats, normals: Floats, ahead: int) -> Floats:
        ours, theirs = np.split(normals, [-len(self.own.models)])
        rows = np.s_[1 : 1 + len(self.own.initial_state(theirs))]
        common = self.common.step(np.delete(state, rows, axis=0), ours, ahead)
        return np.vstack([common[:1], self.own.step(state[rows], theirs, ahead), common[1:]])


def _beside(shared: IndexModel, own: IndexModel) -> IndexModel:
    """The common index and a population's own, as independent members of one group."""
    from scipy.linalg import block_diag

    if own.last != shared.last:
        raise InputError(
            f"its last year with weight is {own.last}, but the total's is {shared.last}; "
            "end both in the same year, with years or exclude_years"
        )
    common, history = shared.process, np.vstack([shared.history, own.history])
    assert isinstance(own.process, Arimas)
    if isinstance(common, RandomWalk):
        common = Arimas((common.as_arima(shared.history[0]),))
    if isinstance(common, Arimas):
        return replace(shared, history=history, process=Arimas(common.models + own.process.models))
    drift = common.drift_loading
    drift = None if drift is None else block_diag(drift, own.process.drift_loading)
    both = Beside(common, own.process, (common.shocks or 1) + len(own.history), drift)
    return replace(shared, history=history, process=both)


def _as_one_model(common: Fit, own: Fit) -> tuple[FitProblem, Parameters]:
    """A population's problem and parameters, with the common factor among its terms."""
    shared, added = common.parameters, own.parameters
    model = gapc(
        common.model.link,
        period_age_fun=common.model.period_age_fun + own.model.period_age_fun,
        cohort_age_fun=common.model.cohort_age_fun,
        name="ACF" if len(added.kt) else "CF",
    )
    problem = replace(own.problem, model=model, offset=np.zeros_like(own.problem.offset))
    bx, kt = np.hstack([shared.bx, added.bx]), np.vstack([shared.kt, added.kt])
    return problem, replace(shared, ax=added.ax, bx=bx, kt=kt)


class Projections:
    """Forecasts and simulations of the populations of a fit, with the options of one call."""

    def __init__(
        self,
        title: str,
        fits: Facts,
        common: Fit | None,
        source: Provenance,
        options: Mapping[str, object],
    ) -> None:
        self.title, self.fits, self.common, self.source = title, fits, common, source
        self.options, self.own = options, _checked(options)
        self._offsets = each("oxt", options.get("oxt"), fits)
        self._models = {name: _as_one_model(common, one) for name, one in fits.items() if common}
        if common is None and (idle := self.own.items() - filled(Own, {}).items()):
            raise refusal(min(idle)[0], "has no effect on independent fits; use the kt_ options")

    def forecasts(self, h: int) -> ByPopulation:
        """Each population's forecast. Around a common factor, its first period index is that."""

        def alone(name: str, one: Fit) -> Forecast:
            return forecast_of(one, h, {**self.options, "oxt": self._offsets[name]})

        def beside(name: str, ahead: ProjectionSetup) -> Forecast:
            made = self._record(name, ahead, {"h": step.h, **chosen.settings}, step, level=levels)
            return checked(Forecast(*self._models[name], ahead, levels, made))

        if self.common is None:
            return self._reviewed("forecasts", in_turn(self.fits, alone), [])
        chosen, levels = options_given(self.options)
        step = Projected(projection=chosen, h=horizon(h))
        with listening() as heard:
            members = in_turn(self._set_up(self.common, step)[2], beside)
        return self._reviewed("forecasts", members, heard)

    def simulations(self, how: Sampling, correlated: bool) -> ByPopulation:
        """Each population's scenarios, on the same paths."""

        def alone(name: str, one: Fit) -> Scenarios:
            now = replace(how, position=position_of(how.stream))
            return paths_of(one.problem, [one.parameters], one.provenance, now, self._offsets[name])

        def made(name: str, ahead: ProjectionSetup) -> Provenance:
            facts = name, ahead, how.settings, how.step(), how.stream.seed
            return self._record(*facts, correlated=correlated)

        if self.common is None and not correlated:
            return self._reviewed("scenarios", in_turn(self.fits, alone), [])
        if how.loop == "stmomo":
            way_out = "leave out " + ("loop='stmomo'" if self.common else "correlated=True")
            raise InputError(f"StMoMo's loop draws one population at a time; {way_out}", "loop")
        with listening() as heard:
            if self.common is None:
                members = jointly(self.fits, how, self._offsets, made)
            else:
                members = self._around(self.common, how, correlated, made)
        return self._reviewed("scenarios", members, heard)

    def _set_up(
        self, common: Fit, step: Projected
    ) -> tuple[ProjectionSetup, dict[str, IndexModel], dict[str, ProjectionSetup]]:
        """The setup of the total, each population's own index if it has one, and its setup."""
        chosen, indexes, ahead = step.projection, {}, {}
        shared = set_up(common, step.h, None, replace(chosen, jumpchoice="fit"))
        for name, (problem, parameters) in self._models.items():
            with about(name):
                period = shared.dynamics.models["kt"]
                fitted = self.fits[name].problem, self.fits[name].parameters, self.fits[name].engine
                if index := own_index(name, *fitted, self.own, chosen.drift_uncertainty):
                    indexes[name], period = index, _beside(period, index)
                dynamics = Dynamics(period, shared.dynamics.cohort)
                offset = future_offset(problem, step.h, self._offsets[name])
                ahead[name] = set_up_from(problem, parameters, dynamics, step.h, offset, chosen)
        return shared, indexes, ahead

    def _around(
        self, common: Fit, how: Sampling, correlated: bool, made: Recorder
    ) -> dict[str, FactorScenarios]:
        """Each population's scenarios, all holding the same paths of the common indexes."""
        (shared, indexes, ahead), members = self._set_up(common, how.step()), {}
        paths, own = _index_paths(common.problem, shared, indexes, correlated, how)
        parts = [common.parameters], [shared], paths
        total = assemble(common.problem, *parts, how.sample, self.source)
        for name, (problem, parameters) in self._models.items():
            terms, one = total.terms, self.fits[name]
            if index := indexes.get(name):
                fitted = one.parameters.bx[None], index.history[None], index.first
                terms += (Term(OWN_INDEX, False, *fitted, own[name], index.description),)
            members[name] = replace(
                total,
                level=np.array([parameters.ax]),
                offset=np.hstack([problem.offset, ahead[name].offset]),
                start_offsets=ahead[name].start,
                terms=terms,
                observed=ahead[name].observed,
                model=repr(problem.model),
                provenance=made(name, ahead[name]),
                fit=FittedData.of(one.problem, one.parameters, ahead[name].asked, name),
            )
        return _related(members, total, self.own)

    def _record(
        self,
        name: str,
        ahead: ProjectionSetup,
        settings: dict[str, object],
        step: Projected,
        seed: int | None = None,
        **more: object,
    ) -> Provenance:
        """The provenance of one population's projection, with the old ages of its own data."""
        own = self.fits[name].provenance
        settings = settings | (dict(self.own) if self.common else {})
        settings.update(oxt=self.options.get("oxt") is not None, **more, population=name)
        step = replace(step, oxt=None if self._offsets[name] is None else ahead.oxt)
        source = self.source if self.common else own
        return record(settings, seed=seed, source=source, old_ages=old_ages_of(own), step=step)

    def _reviewed(
        self, what: str, members: Mapping[str, Scenarios | Forecast], shared: list[str]
    ) -> ByPopulation:
        """The members after their checks. Each keeps its own warnings, and the ``shared`` ones."""
        leading, found = next(iter(members.values())), {}
        with listening() as heard:
            if self.common is not None:
                warn_of_indexes(self.common, leading)
        for name, member in members.items():
            subject = self.fits[name], with_warnings(member, [*shared, *heard]), name
            found[name] = _reviewed_beside(*subject) if self.common else reviewed(*subject)
        said = [message for member in found.values() for message in member.warnings]
        first = leading.provenance
        made = record(first.settings, seed=first.seed, source=self.source, step=step_of(first))
        return ByPopulation(f"{self.title} {what}", Facts(found), noted(made, said))


def _related(
    members: Mapping[str, FactorScenarios], total: FactorScenarios, own: Own
) -> dict[str, FactorScenarios]:
    """The populations, each knowing of the others what a refit of their common factor needs."""

    def bare(one: FactorScenarios) -> FactorScenarios:
        terms = (
            replace(term, paths=replace(term.paths, stored=None, stored_drifts=None))
            for term in one.terms[len(total.terms) :]
        )
        return replace(one, terms=tuple(terms))

    kin = Kin(bare(total), Facts({name: bare(one) for name, one in members.items()}), Facts(own))
    fits = {name: replace(one.fit, kin=kin) for name, one in members.items() if one.fit}
    return {name: replace(members[name], fit=fit) for name, fit in fits.items()}


@keeps_warnings
def _reviewed_beside(own: Fit, result: Scenarios | Forecast, name: str) -> Scenarios | Forecast:
    """A population's projection around a common factor, after the check on its own data."""
    problem = replace(own.problem, offset=np.zeros_like(own.problem.offset))
    review, way = Review(problem, result), spelled("kind='independent'")
    subject = f"{name}: the projection around the common factor"
    review.warn_of_trend(subject, lambda: f"with {way}, {review.remedy()}")
    return result


def _index_paths(
    problem: FitProblem,
    shared: ProjectionSetup,
    own: Mapping[str, IndexModel],
    correlated: bool,
    how: Sampling,
) -> tuple[dict[str, IndexPaths], dict[str, IndexPaths]]:
    """The paths of the common indexes, and those of each population's own by its name."""
    end, drawing = last_label(problem, "kt", how.h), (how.sample, how.stream, how.rng)
    if correlated and own:
        groups = joint_groups(problem, {_COMMON: shared})
        groups["kt"] = joint_group({_COMMON: shared.dynamics.models["kt"], **own}, end)
        members = member_paths(groups, *drawing)
        return members[_COMMON], {name: members[name]["kt"] for name in own}
    common = simulate_indexes(index_laws(problem, [shared]), *drawing)
    laws = {name: {OWN_INDEX: k.law(end - k.last)} for name, k in own.items()}
    return common, {name: simulate_indexes(laws[name], *drawing)[OWN_INDEX] for name in own}
