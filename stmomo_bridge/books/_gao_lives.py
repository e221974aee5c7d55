"""What is known of mortality when an option is exercised, on inner paths and at the horizon.

The annuity is then worth its expectation given that date. To value it on the path's own later
deaths would give the policyholder foresight, and the option too high a value.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._base.arrays import Floats, Ints, spaced
from .._base.kernels import portfolio as kernel
from .._base.results import Frozen
from .._base.streams import counter_normals
from ..market._horizon import Market
from ..market._square_root import laplace_exponents
from ..scenarios._affine import shift
from ..scenarios._cells import ConditionalRates
from ..scenarios._conditional import Sampler
from ._gao_table import OptionTable
from ._lives import AffineLives, Deaths, ScenarioLives, Sources
from ._payment_table import PaymentTable

Retiring = tuple[int, Callable[[slice, Floats], tuple[Deaths, Floats, Floats]]]
"""A dimension, and what draws from normals (dimension, k, inner): deaths; the share of each line
that reaches retirement; and the value then of its ``life``, at the reference interest."""

_MOST_FORCE = 300.0
"""Survival stays above exp(-300), so that ratios of it can be taken."""
_CARRIED = 2.0**-10
"""The scale of the rows that carry the shocks themselves through the sampler."""
_NUDGE = 2.0**-4
_PILOT_SCENARIOS, _PILOT_PAIRS = 16, 512


def _surviving(force: Floats) -> Floats:
    return np.exp(-np.minimum(force, _MOST_FORCE))


def curves(force: Floats, years: int) -> Floats:
    """(cohorts, years + 1, n): survival from the horizon, at each year's force."""
    summed = np.zeros((len(force), years + 1, force.shape[2]))
    for year in range(years):  # Faster than cumsum along a middle axis.
        np.add(summed[:, year], force[:, year] if year < force.shape[1] else 0, summed[:, year + 1])
    np.minimum(summed, _MOST_FORCE, out=summed)
    return np.exp(np.negative(summed, out=summed), out=summed)


def at_retirement(table: OptionTable, alive: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The share of each line that retires and the value of its ``life``, on given curves."""
    lives = np.empty((table.cohort.size, survival.shape[2]))
    for cohort, lines in table.by_cohort:
        lives[lines] = table.on_lives(lines, survival[cohort])
    return alive[table.cohort] * survival[table.cohort, table.year], lives


@dataclass(frozen=True, eq=False, repr=False)
class AffineSurvival(Frozen):
    """The affine model's closed form, exp(level - loading x force - added), by cohort and year."""

    level: Floats
    loading: Floats
    added: Floats
    """What an exact model adds to the force, summed from the horizon."""
    per_year: int

    def _from(self, cohort: int | slice, year: int, force: Floats) -> Floats:
        terms = self.level.shape[1] - year
        added = self.added[cohort, year:] - self.added[cohort, year, None]
        fixed = (added - self.level[cohort, :terms])[..., None]
        return _surviving(fixed + self.loading[cohort, :terms, None] * force[..., None, :])

    def reference(self, lives: AffineLives) -> Floats:
        return self._from(slice(None), 0, lives.usual[:, None])[..., 0]

    def expected(self, lives: AffineLives) -> tuple[Floats, Floats]:
        """The share of each cohort alive at the horizon, and its expected survival from there."""
        return lives.alive, self._from(slice(None), 0, lives.force)

    def law(self, lives: AffineLives, table: OptionTable) -> Retiring:
        dimension, draw = lives.law()
        keys, group = np.unique([table.year, table.cohort], axis=1, return_inverse=True)
        groups: dict[int, list[tuple[int, Ints, Floats]]] = {}
        for at, (year, cohort) in enumerate(keys.T.tolist()):
            lines = np.flatnonzero(group.ravel() == at)
            weights = np.trim_zeros(table.per_survivor[lines, year:].any(axis=0), "b").size
            entry = cohort, lines, table.per_survivor[lines, year : year + weights]
            groups.setdefault(year, []).append(entry)

        def retiring(paths: slice, normals: Floats) -> tuple[Deaths, Floats, Floats]:
            deaths, steps = draw(paths, normals), self.per_year
            force, alive, laws = (
                deaths.force[:, 0].copy(),
                deaths.alive.copy(),
                deaths.laws[:, :4].copy(),
            )
            reached, values = np.empty((2, table.cohort.size, alive.shape[1]))
            for year in range(max(groups) + 1):
                if year:
                    shocks = deaths.shocks[(year - 1) * steps : year * steps]
                    kernel.age(force, alive, laws, shocks, 1 / steps)
                for cohort, lines, weights in groups.get(year, ()):
                    reached[lines] = alive[cohort] * np.exp(-self.added[cohort, year])
                    terms = weights.shape[1]
                    values[lines] = weights @ self._from(cohort, year, force[cohort])[:terms]
            return deaths, reached, values

        return dimension, retiring


def affine_survival(
    sources: Sources, payments: PaymentTable, market: Market, years: int
) -> AffineSurvival:
    """Under the risk-neutral measure."""
    tables = []
    for sex, age in payments.cohorts:
        model = sources[sex]
        row = np.searchsorted(model.ages, age)
        growth = model.b[row] - model.risk_price * model.sigma[row]
        exponents = laplace_exponents(
            model.a[row], -growth, model.sigma[row], np.arange(years + 1.0)
        )
        added = np.cumsum(shift(model, age, market.T + years)[market.T :])
        tables.append([*exponents, np.append(0.0, added)])
    level, loading, added = np.array(tables).swapaxes(0, 1).copy()
    return AffineSurvival(level, loading, added, market.per_year)


def _deaths(lives: ScenarioLives, law: ConditionalRates, rows: Floats, paths: slice) -> Deaths:
    count = rows.shape[1] * rows.shape[2]
    return lives._deaths(law.force(rows, paths).reshape(-1, count), np.zeros(count))


def _shocks(law: ConditionalRates, first: Ints) -> tuple[Floats, Ints]:
    """The effects (draws, rows, shocks) of the shocks to come, and the year that reveals each."""
    effects, years = [np.zeros((first.size, len(law.mean), 0))], [np.zeros(0, dtype=np.int64)]
    for table in law.responses(first).values():
        if (steps := np.flatnonzero(table.any(axis=(0, 1)))).size:
            effects.append(table[..., steps])
            years.append(steps - steps[0] + 1)
    return np.concatenate(effects, axis=2), np.concatenate(years)


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioSurvival(Frozen):
    """Scenarios have no closed form. The annuity's value at retirement is that on the inner path,
    less the linear effect of the shocks that come later. This is unbiased, and what is left of
    those shocks is of the second order."""

    usual: Floats
    """(cohorts, years + 1): expected survival from the horizon, over some of the scenarios."""
    convexity: Floats
    """Its ratio to survival with no shocks."""

    def reference(self, lives: ScenarioLives) -> Floats:
        return self.usual

    def expected(self, lives: ScenarioLives) -> tuple[Floats, Floats]:
        """The share of each cohort alive at the horizon, and its expected survival from there."""
        law = lives.conditional()
        deaths = _deaths(lives, law, law.mean[..., None].copy(), slice(None))
        return (
            deaths.alive,
            curves(deaths.force, self.usual.shape[1] - 1) * self.convexity[..., None],
        )

    def law(self, lives: ScenarioLives, table: OptionTable) -> Retiring:
        law = lives.conditional()
        _, first, draw = np.unique(law.draws, return_index=True, return_inverse=True)
        effects, years = _shocks(law, first)
        count, later = len(law.mean), years > table.year[:, None]
        carriers = np.broadcast_to(
            _CARRIED * np.eye(years.size), (first.size, years.size, years.size)
        )
        responses = {"all": np.concatenate([effects, carriers], axis=1)}
        mean = np.pad(law.mean, [(0, years.size), (0, 0)])
        sampler = Sampler(replace(law, mean=mean, responses=lambda _: responses))

        def on_path(deaths: Deaths) -> tuple[Floats, Floats]:
            return at_retirement(table, deaths.alive, curves(deaths.force, table.years))

        def slopes(at: int) -> Floats:
            """(lines, shocks): what each later carrier adds, under one draw of the parameters."""
            centre = law.mean[:, draw == at].mean(axis=1, keepdims=True)
            rows = (centre + _NUDGE * np.pad(effects[at], [(0, 0), (1, 0)]))[:, None]
            _, values = on_path(_deaths(lives, law, rows, slice(first[at], first[at] + 1)))
            return (values[:, 1:] - values[:, :1]) * later / (_NUDGE * _CARRIED)

        known = cache(slopes)

        def retiring(paths: slice, normals: Floats) -> tuple[Deaths, Floats, Floats]:
            rows = sampler.rows(paths, normals)
            control = sampler.control(paths, rows).reshape(-1)
            deaths = _deaths(lives, law, rows[:count], paths)._replace(control=control)
            reached, values = on_path(deaths)
            draws, carried = np.repeat(draw[paths], rows.shape[2]), rows[count:].reshape(
                -1, control.size
            )
            for at in np.unique(draws).tolist() if years.size else ():
                own = slice(None) if first.size == 1 else draws == at
                values[:, own] -= known(at) @ carried[:, own]
            return deaths, reached, values

        return sampler.dimension, retiring


def scenario_survival(lives: ScenarioLives, nsim: int, years: int, key: int) -> ScenarioSurvival:
    """From a trial on mirrored paths with exact second moments, which leaves next to no noise."""
    ids = spaced(nsim, _PILOT_SCENARIOS)
    dimension, draw = lives.take(ids).law()

    def total(normals: Floats) -> Floats:
        return curves(draw(slice(0, ids.size), normals).force, years).mean(axis=2)

    usual = central = total(np.zeros((dimension, ids.size, 1)))
    if dimension:
        inner = max(_PILOT_PAIRS, 2 * dimension) // ids.size + 1
        normals = counter_normals(key, "option trial", slice(0, ids.size * inner), dimension)
        root = np.linalg.cholesky(normals @ normals.T / normals.shape[1])
        normals = np.linalg.solve(root, normals).reshape(dimension, ids.size, inner)
        usual = (total(normals) + total(-normals)) / 2
    return ScenarioSurvival(usual, usual / central)
