"""Scenarios from fitted parameters: one set of them, or a bootstrap's draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.arrays import blocks
from .._base.parallel import spread
from .._base.results import Provenance, record
from ..models._dynamics import IndexModel
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..models._projection import Projection, projection
from ..scenarios._factor import FactorScenarios, Term
from ..scenarios._index_paths import IndexPaths, Laws, Sample, simulate_indexes
from ..scenarios._streams import Seed, as_stream
from ._outlook import Outlook, horizon, outlook

MAX_PATHS = 2**31 - 1
_DRAWS_AT_ONCE = 25


def _outlooks_of(shared: tuple[Any, ...], draws: Sequence[Parameters]) -> list[Outlook]:
    problem, *settings = shared
    return [outlook(problem, parameters, *settings) for parameters in draws]


def _outlooks(
    problem: FitProblem,
    draws: Sequence[Parameters],
    engine: str | None,
    h: int,
    oxt: Any,
    chosen: Projection,
) -> list[Outlook]:
    """The index models of each draw."""
    shared = problem, engine, h, oxt, chosen
    if len(draws) == 1 or engine == "r":
        return _outlooks_of(shared, draws)
    tasks = [draws[run] for run in blocks(len(draws), _DRAWS_AT_ONCE)]
    parts = spread(_outlooks_of, shared, tasks, label="Estimating trends", local=True)
    return [each for part in parts for each in part]


def _index_models(ahead: Sequence[Outlook]) -> dict[str, list[IndexModel]]:
    groups = {
        "kt": [each.dynamics.period for each in ahead if each.dynamics.period is not None],
        "gc": [each.dynamics.cohort for each in ahead if each.dynamics.cohort is not None],
    }
    return {name: models for name, models in groups.items() if models}


def index_laws(problem: FitProblem, ahead: Sequence[Outlook]) -> dict[str, Laws]:
    """The laws of ``"kt"`` and ``"gc"``, from their last estimates to the end of the horizon."""
    end = int(problem.years[-1]) + ahead[0].offset.shape[1]
    last = {"kt": end, "gc": end - int(problem.ages[0])}
    return {
        name: Laws.of([model.law(last[name] - model.last) for model in models])
        for name, models in _index_models(ahead).items()
    }


def assemble(
    problem: FitProblem,
    draws: Sequence[Parameters],
    ahead: Sequence[Outlook],
    paths: Mapping[str, IndexPaths],
    sample: Sample,
    provenance: Provenance,
) -> FactorScenarios:
    """Scenarios from the parameters and from paths that follow ``index_laws``."""
    terms = []
    for name, models in _index_models(ahead).items():
        loadings = np.array([draw.bx if name == "kt" else np.c_[draw.b0x] for draw in draws])
        history = np.array([model.history for model in models])
        described = {model.description for model in models}
        description = described.pop() if len(described) == 1 else "estimated for each draw"
        only = models[0] if len(models) == 1 else None
        first, own = models[0].first, paths[name]
        terms.append(Term(name, name == "gc", loadings, history, first, own, description, only))
    ages, future = problem.ages, ahead[0].offset
    return FactorScenarios(
        ages=ages,
        years=problem.years[-1] + np.arange(1, future.shape[1] + 1),
        link=problem.model.link,
        level=np.array([np.zeros(ages.size) if draw.ax is None else draw.ax for draw in draws]),
        offset=np.hstack([problem.offset, future]),
        terms=tuple(terms),
        observed=ahead[0].observed,
        sample=sample,
        model=repr(problem.model),
        provenance=provenance,
    )


def simulate(
    problem: FitProblem,
    draws: Sequence[Parameters],
    provenance: Provenance,
    *,
    nsim: Any,
    h: Any,
    seed: Seed,
    oxt: Any = None,
    rng: Any = "r",
    **options: Any,
) -> FactorScenarios:
    """``nsim`` paths of ``h`` years for each draw in turn."""
    nsim = checks.integer("nsim", nsim, minimum=1, maximum=MAX_PATHS // len(draws))
    h, rng = horizon(h), checks.choice("rng", rng, ("r", "counter"))
    chosen, stream = projection(**options), as_stream(seed)
    settings = {"nsim": nsim, "h": h, "rng": rng, "stream": stream._position(), **chosen.settings}
    ahead = _outlooks(problem, draws, provenance.engine, h, oxt, chosen)
    if oxt is not None:
        settings["oxt"] = ahead[0].offset
    sample = Sample(nsim * len(draws), nsim)
    paths = simulate_indexes(index_laws(problem, ahead), sample, stream, rng)
    made = record(settings, seed=stream.seed, source=provenance)
    return assemble(problem, draws, ahead, paths, sample, made)
