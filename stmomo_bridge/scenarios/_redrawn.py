"""The same models of mortality on other normals. No path is built until it is read."""

from dataclasses import replace

import numpy as np

from .._base.arrays import Ints
from .._base.sources import Redrawing, no_law
from ..dynamics._paths import Sample
from ._composite import CompositeScenarios
from ._dense import DenseScenarios, widened
from ._exact_life import moved
from ._factor import FactorScenarios
from ._life_rates import LifeRates
from ._rebased import RebasedScenarios
from ._scenarios import Scenarios
from ._state import StateScenarios

SIMULATE = "value the scenarios and short rates that .simulate() returns"


def _require_a_fair_sample(ids: Ints, draws: int = 1, per_draw: int = 1) -> None:
    """The first paths of a simulation have its law. Any others may have been picked as a stress."""
    if not np.array_equal(ids, np.arange(ids.size if draws == 1 else draws * per_draw)):
        raise no_law(
            "these paths were picked from a simulation by take, and no model says how to pick "
            "new ones; value the whole simulation"
        )


def redrawn(scenarios: Scenarios, points: Redrawing) -> Scenarios:
    """Scenarios with the same law on new paths. A bootstrap's draws get equal shares of them."""
    if isinstance(scenarios, CompositeScenarios):
        made = scenarios._made_of([redrawn(part, points) for part in scenarios._parts])
        if isinstance(made, RebasedScenarios) and made.draws is not None:
            each = points.per_draw(made.start.shape[1])
            return replace(made, draws=np.arange(points.nsim, dtype=np.int64) // each)
        return made
    if isinstance(scenarios, StateScenarios):
        if scenarios.stochastic:
            _require_a_fair_sample(scenarios._paths)
        ids = np.arange(points.nsim, dtype=np.int64)
        return scenarios._changed(_key=points.source(scenarios._key), _paths=ids)
    if not scenarios.stochastic:
        if isinstance(scenarios, DenseScenarios):
            return widened(scenarios, points.nsim)
        return scenarios.take(np.zeros(points.nsim, dtype=np.int64))
    if reason := scenarios.no_inner_paths_reason:
        raise no_law(f"{reason}; {SIMULATE}")
    if not isinstance(scenarios, FactorScenarios):
        raise no_law(
            f"{type(scenarios).__name__} holds its own paths; write the model as a subclass of "
            "extend.StateScenarios, which can draw more"
        )
    draws = len(scenarios.level)
    _require_a_fair_sample(scenarios.sample.ids(), draws, scenarios.sample.per_draw)
    sample = Sample(points.nsim, points.per_draw(draws))
    terms = []
    for term in scenarios.terms:
        key = points.source(term.paths.key)
        paths = replace(term.paths, sample=sample, stored=None, stored_drifts=None, key=key)
        terms.append(replace(term, paths=paths))
    return replace(scenarios, terms=tuple(terms), sample=sample)


def redrawn_life(life: LifeRates, points: Redrawing) -> LifeRates:
    """The same life on new paths."""
    return moved(life, redrawn(life.scenarios, points))
