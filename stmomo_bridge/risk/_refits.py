"""Models fitted again with the coming year's deaths, and the central projections that follow."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError, InputError, refusal
from .._base.spelling import spelled
from ..data._conversion import HIGHEST_Q, m_from_q
from ..dynamics._options import Projection, projection_behind
from ..models._likelihood import inverse_link
from ..models._native._fitter import Fitter
from ..models._parameters import Parameters, relabelled
from ..models._problem import FitProblem
from ..multimodel._populations_projection import Own, own_index
from ..projection._long_term import long_term_offset
from ..projection._setup import dynamics_of, require_terms
from ..scenarios._access import from_time_0
from ..scenarios._composite import leaves
from ..scenarios._factor import FactorScenarios
from ..scenarios._fitted_data import FittedData, Kin
from ..scenarios._scenarios import Scenarios, central_force
from ._next_year import extended, with_deaths

_FEW, _MANY = 4, 50
Revision = list[Floats] | None
"""Each population's m (A, times) from the coming year on; None where a refit failed."""


def _held(leaf: Scenarios) -> tuple[FactorScenarios, FittedData, FitProblem]:
    """A simulation with the data and the model of its fit, or the reason why it has none."""
    again = "simulate them again from the fit"
    if not isinstance(leaf, FactorScenarios):
        why = f"these are {type(leaf).__name__}, which no fit of this package made"
    elif leaf.no_inner_paths_reason:
        why = f"{leaf.no_inner_paths_reason}; {again}"
    elif leaf.fit is None:
        why = f"these were saved by an earlier release, without their fit's data; {again}"
    elif (problem := leaf.fit.problem) is None:
        why = f"their model has functions of your own, which a file does not hold; {again}"
    elif leaf.draw_offsets is not None:
        why = f"their {spelled('oxt')} differs between the parameter draws; give one for all"
    else:
        return leaf, leaf.fit, problem
    raise refusal("refit", f"needs the scenarios of a fit's .simulate(), but {why}")


@dataclass(frozen=True, eq=False)
class Population:
    """One simulation, with its fit's data carried on to the end of the coming year, ``time``."""

    scenarios: FactorScenarios
    fit: FittedData
    problem: FitProblem
    time: int

    @classmethod
    def of(cls, leaf: Scenarios, time: int) -> "Population":
        scenarios, fit, problem = _held(leaf)
        force = central_force(scenarios, np.arange(1, time + 1))
        offset = scenarios.offset[:, : problem.years.size + time]
        return cls(scenarios, fit, extended(problem, force, offset), time)

    @property
    def h(self) -> int:
        """How many years are projected after the coming one."""
        return self.scenarios.years.size - self.time

    def force(self, central: Floats, deaths: Floats, chosen: Projection) -> Floats:
        """m (A, h) from the predictor (A, h + 1) without its offset, and the new year's deaths."""
        problem, jump = self.problem, np.ones(len(central))
        link, offset = problem.model.link, self.scenarios.offset[:, problem.years.size - 1 :]
        start, offset = offset[:, :1], offset[:, 1:]
        if chosen.jumpchoice == "actual":
            expected = problem.exposures[:, -1] * inverse_link(link, central[:, 0] + start[:, 0])
            np.divide(deaths, expected, out=jump, where=deaths > 0)
        if self.fit.oxt is not None:
            asked = self.fit.oxt[:, -self.h - 1 :]
            offset = asked[:, 1:] + start - asked[:, :1]
            offset += long_term_offset(problem, central + start, jump, chosen, self.time)
        rates = inverse_link(link, central[:, 1:] + offset) * jump[:, None]
        return rates if problem.kind == "m" else m_from_q(np.minimum(rates, HIGHEST_Q))


def _start(old: Parameters, problem: FitProblem) -> Parameters:
    """The estimates on a longer table, with the period indexes going on in a straight line."""
    start = relabelled(old, problem.ages, problem.years)
    if not len(kt := start.kt.copy()):
        return start
    first, last = np.flatnonzero(np.isfinite(kt[0]))[[0, -1]]
    slope = (kt[:, last] - kt[:, first]) / max(last - first, 1)
    kt[:, last:] = kt[:, last, None] + np.outer(slope, np.arange(kt.shape[1] - last))
    gc = None if start.gc is None else start.gc.copy()
    if gc is not None:
        gc[(last := np.flatnonzero(np.isfinite(gc))[-1]) :] = gc[last]
    return replace(start, kt=kt, gc=gc)


class Refitter:
    """Refits a problem to other deaths in its last year, from its fit to the expected ones."""

    def __init__(self, problem: FitProblem, old: Parameters) -> None:
        self.problem, self._fitter = problem, Fitter(problem)
        try:
            self.centre = self._fitter.fit(_start(old, problem))
        except FitError as error:
            raise FitError(f"with the years up to {problem.years[-1]} added, {error}") from None

    def at_once(self, chosen: Projection) -> int:
        """How many refits make a task, which should take well under a second."""
        searched = chosen.kt_method != "mrwd" or chosen.gc_order is None
        return _FEW if searched else min(max(self._fitter.tables_in_a_task, _FEW), _MANY)

    def __call__(self, deaths: Floats, offsets: Floats | None = None) -> list[Parameters | None]:
        """The estimates for each column of deaths (A, n), with any ``offsets`` (n, A, Y)."""
        problem, tables = self.problem, with_deaths(self.problem, deaths)
        if offsets is None:
            return self._fitter.refits(self.centre, tables)
        if problem.kind == "m":  # Under the log link an offset is a factor of the exposure.
            factors = np.exp(np.nan_to_num(offsets - problem.offset))
            return self._fitter.refits(self.centre, tables, problem.exposures * factors)
        fitters = (Fitter(replace(problem, offset=offset)) for offset in offsets)
        return [one.refits(self.centre, table[None])[0] for one, table in zip(fitters, tables)]


def _unless_failed(project: Callable[[int], list[Floats]], count: int) -> list[Revision]:
    """Time series that cannot be estimated, and rates that are no numbers, fail a refit too."""
    found: list[Revision] = []
    for draw in range(count):
        try:
            with np.errstate(all="ignore"):
                rates = project(draw)
            found.append(rates if all(np.isfinite(each).all() for each in rates) else None)
        except (FitError, InputError, np.linalg.LinAlgError):
            found.append(None)
    return found


def _found(parameters: Parameters | None) -> Parameters:
    if parameters is None:
        raise FitError("the likelihood has no maximum")
    return parameters


def _central(problem: FitProblem, parameters: Parameters, chosen: Projection, h: int) -> Floats:
    """(A, h + 1): the expected predictor from the last fitted year on, under new time series."""
    dynamics = dynamics_of(problem, parameters, "native", chosen)
    require_terms(parameters, dynamics)
    return dynamics.project(parameters, h)[0].predictor()


class Alone:
    """A population with a model of its own."""

    def __init__(self, population: Population, chosen: Projection) -> None:
        self.populations, self._chosen = [population], chosen
        self._refitter = Refitter(population.problem, population.fit.parameters)
        self.at_once = self._refitter.at_once(chosen)

    def revised(self, deaths: Sequence[Floats]) -> list[Revision]:
        """The projections after each column of every population's deaths (A, n)."""
        (one,), (own,) = self.populations, deaths
        refits = self._refitter(own)

        def project(draw: int) -> list[Floats]:
            central = _central(one.problem, _found(refits[draw]), self._chosen, one.h)
            return [one.force(central, own[:, draw], self._chosen)]

        return _unless_failed(project, len(refits))


def _factor(common: Parameters) -> Floats:
    return common.predictor() - np.c_[np.asarray(common.ax)]


class Together:
    """Populations around a common factor, refitted in the two stages of ``fit_populations``.

    A total that is not their sum is one more population, and comes last.
    """

    def __init__(
        self, members: list[Population], total: Population, own: Own, chosen: Projection
    ) -> None:
        self._members, self._own, self._chosen = members, own, chosen
        old, problem = total.fit.cells, total.problem
        summed = np.nansum([each.fit.cells.deaths for each in members], axis=0)
        self._pooled = np.allclose(summed[old.weights > 0], old.deaths[old.weights > 0])
        self.populations = members if self._pooled else [*members, total]
        if self._pooled:
            problem = _pooled(problem, [each.problem for each in members], old.years.size)
        self._common = Refitter(problem, total.fit.parameters)
        self.at_once = self._common.at_once(chosen)
        factor, self._refitters = _factor(self._common.centre), []
        for each in members:
            weights, offset = each.problem.weights * np.isfinite(factor), each.problem.offset
            problem = replace(each.problem, weights=weights, offset=offset + factor)
            self._refitters.append(Refitter(problem, each.fit.parameters))

    def revised(self, deaths: Sequence[Floats]) -> list[Revision]:
        """As for ``Alone``."""
        commons = self._common(np.sum(deaths, axis=0) if self._pooled else deaths[-1])
        factors = np.array([_factor(each or self._common.centre) for each in commons])
        stages = zip(self._refitters, self._members, deaths)
        owns = [refit(died, one.problem.offset + factors) for refit, one, died in stages]

        def project(draw: int) -> list[Floats]:
            common, h, rates = _found(commons[draw]), self._members[0].h, []
            factor = _central(self._common.problem, common, self._chosen, h) - np.c_[common.ax]
            for one, refits, died in zip(self._members, owns, deaths):
                central = factor + self._own_terms(one, _found(refits[draw]))
                rates.append(one.force(central, died[:, draw], self._chosen))
            return rates

        return _unless_failed(project, len(commons))

    def _own_terms(self, one: Population, own: Parameters) -> Floats:
        level, year = np.c_[np.asarray(own.ax)], int(own.years[-1])
        index = own_index(one.fit.name, one.problem, own, "native", self._own, False)
        return level if index is None else level + own.bx @ index.moments(year, year + one.h)[0]


def _pooled(total: FitProblem, parts: Sequence[FitProblem], fitted: int) -> FitProblem:
    """The total with the populations' sums, and their mean offset, after the ``fitted`` years."""
    deaths, exposures, offset = (t.copy() for t in (total.deaths, total.exposures, total.offset))
    later = np.s_[:, fitted:]
    deaths[later] = sum(each.deaths[later] for each in parts)
    exposures[later] = sum(each.exposures[later] for each in parts)
    moved = sum((each.offset * each.deaths)[later] for each in parts)
    offset[later] = moved / np.where(deaths[later] > 0, deaths[later], 1.0)
    weights = total.weights * (exposures > 0)
    return replace(total, deaths=deaths, exposures=exposures, offset=offset, weights=weights)


def _beside(leaf: FactorScenarios, other: Scenarios, table: Scenarios) -> FactorScenarios:
    """One of a simulation's ``Kin``, on its paths of the common indexes and at its date."""
    own, kin = _held(other)[0], cast(Kin, _held(leaf)[1].kin)
    terms = tuple(replace(t, paths=replace(t.paths, sample=leaf.sample)) for t in own.terms)
    own = replace(own, terms=terms, sample=leaf.sample, provenance=table.provenance)
    own = cast(FactorScenarios, from_time_0(own))
    count = len(leaf.terms) - len(kin.members[_held(leaf)[1].name].terms)
    return replace(own, terms=leaf.terms[:count] + own.terms)


def refitters(tables: Sequence[Scenarios]) -> list[Alone | Together]:
    """What refits each of the models behind some scenarios, once. Fixed tables stay as they are."""
    groups: dict[object, dict[str, tuple[FactorScenarios, Scenarios]]] = {}
    for table in tables:
        for leaf, fit, _ in (_held(each) for each in leaves(table) if each.stochastic):
            groups.setdefault(fit.kin or fit, {})[fit.name] = leaf, table
    if not groups:
        cure = "pass a fit's .simulate(), in place of a forecast or a table"
        raise refusal("refit", f"needs simulated mortality, but these rates are fixed; {cure}")
    found: list[Alone | Together] = []
    for key, given in groups.items():
        leaf, table = next(iter(given.values()))
        time, chosen = table.known_at(1), projection_behind(leaf.provenance)
        if chosen is None:
            cure = "they came from R without them; simulate the fit here"
            raise refusal("refit", f"needs the options of the projection, but {cure}")
        if not isinstance(key, Kin):
            found.append(Alone(Population.of(leaf, time), chosen))
            continue
        members = [
            Population.of(given[name][0] if name in given else _beside(leaf, other, table), time)
            for name, other in key.members.items()
        ]
        total = Population.of(_beside(leaf, key.total, table), time)
        found.append(Together(members, total, cast(Own, key.own), chosen))
    return found
