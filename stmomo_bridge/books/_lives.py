"""The mortality of a book's cohorts, from the affine model or from scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Paths, Wholes, blocks, columns
from .._base.dates import DateLike
from .._base.errors import InputError
from .._base.kernels import portfolio as kernel
from .._base.parallel import spread
from .._base.results import Frozen
from .._base.sources import Key
from .._base.spelling import spelled
from .._base.streams import counter_normals
from ..data import _axes
from ..market._horizon import Market
from ..readers._checker import SEXES
from ..scenarios._access import from_time_0
from ..scenarios._affine import AffineMortality, shift, step_laws
from ..scenarios._cells import Cells, ConditionalRates
from ..scenarios._closure import Closure
from ..scenarios._conditional import Sampler, stacked
from ..scenarios._dated import at_one_date
from ..scenarios._dense import widened
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._predictors import add_predictors
from ..scenarios._scenarios import Scenarios
from ..scenarios._sources import Mortality, scenarios_from
from ._payment_table import PaymentTable

Sources = Mapping[int, Any]
"""The ``AffineMortality`` or the ``Scenarios`` of each sex in the book, by its number."""
_NO_LAWS = np.empty((0, 4))


class Deaths(NamedTuple):
    """The first arguments of the cash-flow kernel, and a control variate on the same paths."""

    force: Floats
    alive: Floats
    laws: Floats
    shocks: Floats
    control: Floats


Law = tuple[int, Callable[[slice, Floats], Deaths]]
"""A dimension, and what draws deaths in k scenarios from normals (dimension, k, inner)."""


def mortality_by_sex(
    mortality: Mortality | Mapping[str, Mortality],
    sexes: Sequence[int],
    ages: Wholes | None,
    rate_type: str | None,
    date: DateLike | None = None,
) -> Sources:
    """One source for everybody, or a mapping by sex. Affine models are left to be simulated.

    Scenarios stand at the date, or at that which any of them has.
    """

    def dated(sources: Sources) -> Sources:
        tables = {sex: each for sex, each in sources.items() if isinstance(each, Scenarios)}
        moved = at_one_date(list(tables.values()), date)
        settled = {id(each): from_time_0(each) for each in {id(one): one for one in moved}.values()}
        return {**sources, **{sex: settled[id(each)] for sex, each in zip(tables, moved)}}

    def source(given: Mortality) -> AffineMortality | Scenarios:
        if isinstance(given, AffineMortality) and ages is None and rate_type is None:
            return given
        return scenarios_from(given, ages=ages, rate_type=rate_type)

    if not isinstance(mortality, Mapping):
        return dated(dict.fromkeys(sexes, source(mortality)))
    given = {checks.choice("each key of mortality", key, SEXES): v for key, v in mortality.items()}
    if lacking := [SEXES[sex] for sex in sexes if SEXES[sex] not in given]:
        message = f"the book has {lacking[0]} lives, but mortality has no {lacking[0]!r}"
        raise InputError(message, "mortality")
    return dated({sex: source(given[SEXES[sex]]) for sex in sexes})


@dataclass(frozen=True, eq=False, repr=False)
class AffineLives(Frozen):
    """Each cohort's force of mortality and share alive at the horizon, (cohorts, n)."""

    force: Floats
    alive: Floats
    usual: Floats
    """(cohorts,): the mean of ``force`` over all the scenarios."""
    laws: Floats
    steps: int

    scenarios = ()
    stochastic = True

    def take(self, paths: Paths) -> "AffineLives":
        return replace(self, force=columns(self.force, paths), alive=columns(self.alive, paths))

    def state(self) -> dict[str, Floats]:
        """One Brownian motion moves every cohort, so one average stands for them all."""
        return {"mortality": (self.force / self.usual[:, None]).mean(axis=0)}

    def law(self) -> Law:
        taper = np.linspace(1.0, 0.0, self.steps) ** 2

        def draw(paths: slice, normals: Floats) -> Deaths:
            _, count, inner = normals.shape
            force, alive = (np.repeat(a[:, paths], inner, axis=1) for a in (self.force, self.alive))
            shocks = normals.reshape(self.steps, count * inner)
            return Deaths(force[:, None], alive, self.laws, shocks, taper @ shocks)

        return self.steps, draw


def _aged(shared: tuple[Floats, Floats, int, int, Key], paths: slice) -> tuple[Floats, Floats]:
    start, laws, T, per_year, key = shared
    force = np.repeat(start[:, None], paths.stop - paths.start, axis=1)
    alive = np.ones_like(force)
    shocks = counter_normals(key, "portfolio mortality", paths, T * per_year)
    kernel.age(force, alive, laws, shocks, 1 / per_year)
    return force, alive


def affine_lives(
    sources: Sources, payments: PaymentTable, market: Market, decrement: bool, key: Key
) -> AffineLives:
    """The cohorts aged to ``T`` under the real-world measure."""
    T, per_year, nsim = market.T, market.per_year, market.rate.size
    checks.fits_in_memory(f"{nsim:,} scenarios", 4.0 * payments.ages.size * nsim, "lower nsim")
    start, laws = np.empty(payments.ages.size), np.empty((2, payments.ages.size, 4))
    for sex, model in sources.items():
        own = payments.sexes == sex
        if (absent := np.setdiff1d(payments.ages[own], model.ages)).size:
            raise InputError(
                f"the book has {SEXES[sex]} lives aged {_axes.runs(absent)}, but the affine model "
                f"has only ages {_axes.runs(model.ages)}; "
                f"calibrate it with {spelled('ages=')}policies.age",
                "mortality",
            )
        rows = np.searchsorted(model.ages, payments.ages[own])
        start[own] = model.mu0[rows]
        laws[:, own] = [step_laws(model, 1 / per_year, neutral)[rows] for neutral in (False, True)]
    shared = start, laws[0], T, per_year, key
    parts = spread(_aged, shared, blocks(nsim, 2048), label="Ageing the book", local=True)
    force, alive = (np.hstack(tables) for tables in zip(*parts))
    usual = np.maximum(force.mean(axis=1), np.finfo(float).tiny)
    alive, later = alive if decrement else np.ones_like(alive), laws[1]
    if any(model.exact for model in sources.values()):
        years = payments.years(T, per_year)
        shifts = np.array([shift(sources[sex], age, years) for sex, age in payments.cohorts])
        alive = alive * np.exp(-decrement * shifts[:, :T].sum(axis=1, keepdims=True))
        later = np.hstack([later, shifts[:, T:]])
    return AffineLives(force, alive, usual, later, int(payments.reach.max()))


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioLives(Frozen):
    """The rates that each cohort meets, from today or from the horizon ``T``.

    Only the shape of each of ``rates`` is used: those of a sex are read at once from ``scenarios``.
    """

    scenarios: tuple[Scenarios, ...]
    sexes: tuple[int, ...]
    rates: tuple[LifeRates, ...]
    cohorts: tuple[tuple[int, ...], ...]
    """The positions of each sex's cohorts."""
    T: int

    @property
    def stochastic(self) -> bool:
        return any(each.stochastic for each in self.scenarios)

    def take(self, paths: Paths) -> "ScenarioLives":
        return replace(self, scenarios=tuple(each.take(paths) for each in self.scenarios))

    def _cells(self) -> list[tuple[Scenarios, Cells]]:
        tables = [np.hstack([self.rates[at].cells for at in group]) for group in self.cohorts]
        return [(each, Cells(*table)) for each, table in zip(self.scenarios, tables)]

    def state(self) -> dict[str, Floats]:
        """Each sex's indexes; for an array, the rates of the youngest, middle and oldest lives."""
        state: dict[str, Floats] = {}
        for sex, group, (scenarios, cells) in zip(self.sexes, self.cohorts, self._cells()):
            spaced = [self.rates[group[at]].cells for at in (len(group) // 2, -1)]
            seen = self.rates[group[0]].seen_at(self.T)
            for part in (cells, *spaced):
                add_predictors(state, scenarios.state(seen, part), SEXES[sex])
        if self.T > self.rates[0].T and any(each.no_inner_paths_reason for each in self.scenarios):
            state["alive"] = self.own().alive.mean(axis=0)
        return state

    def _deaths(self, force: Floats, control: Floats) -> Deaths:
        """From m at the cells of each sex in turn."""
        closed, first = {}, 0
        for at in (at for group in self.cohorts for at in group):
            each, count = self.rates[at], self.rates[at].cells.ages.size
            closed[at] = each.closed(force[first : first + count])
            first += count
        return self.at_rates([closed[at] for at in range(len(closed))], control)

    def at_rates(self, forces: Sequence[Floats], control: Floats) -> Deaths:
        """From each cohort's m, closed."""
        before, years = self.T - self.rates[0].T, max(each.years for each in self.rates)
        table = np.zeros((len(self.rates), years, control.size))
        for rows, each, force in zip(table, self.rates, forces):
            rows[: each.years] = force[: each.years]
        alive = np.exp(-table[:, :before].sum(axis=1))
        return Deaths(np.ascontiguousarray(table[:, before:]), alive, _NO_LAWS, _NO_LAWS, control)

    def own(self) -> Deaths:
        """Along each scenario's own path."""
        force = np.concatenate([scenarios.force(cells) for scenarios, cells in self._cells()])
        return self._deaths(force, np.zeros(force.shape[1]))

    def conditional(self) -> ConditionalRates:
        seen = [self.rates[group[0]].seen_at(self.T) for group in self.cohorts]
        laws = [each.conditional(now, cells) for now, (each, cells) in zip(seen, self._cells())]
        return stacked(laws)

    def law(self) -> Law:
        sampler = Sampler(self.conditional())

        def draw(paths: slice, normals: Floats) -> Deaths:
            rows = sampler.rows(paths, normals)
            control = sampler.control(paths, rows).reshape(-1)
            force = sampler.law.force(rows, paths)
            return self._deaths(force.reshape(-1, control.size), control)

        return sampler.dimension, draw


def scenario_lives(
    sources: Sources, payments: PaymentTable, market: Market, decrement: bool, closure: Closure
) -> ScenarioLives:
    """The cohorts' rates, each as long as its policies run."""
    T, per_year, nsim = market.T, market.per_year, market.rate.size
    scenarios = {sex: widened(source, nsim) for sex, source in sources.items()}
    start = 0 if decrement else T
    undated = (each for each in scenarios.values() if not (each.provenance.date and each.origin))
    if start < T and any(each.first_time > 0 for each in undated):
        raise InputError(
            "these rates start at time 1, so the deaths of the first year are unknown; pass "
            "decrement=False to value the policies as if all were still in force at T"
        )
    years = T - start + np.maximum(-(-payments.reach[:, -1] // per_year), 1)
    # A cohort keeps its scenarios only for their ages, so one path serves and is cheap to send.
    small = {sex: each.take(np.zeros(1, dtype=np.int64)) for sex, each in scenarios.items()}
    rates = tuple(
        life_under(closure, small[sex], age + start, start, years=span)
        for (sex, age), span in zip(payments.cohorts, years.tolist())
    )
    sexes = tuple(np.unique(payments.sexes).tolist())
    cohorts = tuple(tuple(np.flatnonzero(payments.sexes == sex).tolist()) for sex in sexes)
    return ScenarioLives(tuple(scenarios[sex] for sex in sexes), sexes, rates, cohorts, T)
