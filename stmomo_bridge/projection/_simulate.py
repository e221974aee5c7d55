"""Scenarios from fitted parameters: one set of them, or a bootstrap's draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.errors import FitWarning, refusal, warn
from .._base.parallel import single_threaded_blas, spread
from .._base.results import Provenance, record
from .._base.spelling import spelled
from .._base.streams import RandomStream, Seed, as_stream, position_of
from ..dynamics._arima import Arimas
from ..dynamics._drawing import simulate_indexes
from ..dynamics._index_models import IndexModel, laws_of
from ..dynamics._law import Laws
from ..dynamics._options import Projection, Simulated, projection
from ..dynamics._paths import IndexPaths, Sample
from ..dynamics._steps import Steps
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..scenarios._factor import FactorScenarios
from ..scenarios._fitted_data import FittedData
from ..scenarios._term import Term
from ._setup import (
    ProjectionSetup,
    dynamics_of_each,
    horizon,
    last_label,
    moved_alike,
    offsets_by_draw,
    recorded_offset,
    set_up_from,
)

MAX_PATHS = 2**31 - 1
_DRAWS_AT_ONCE, _WALKS_AT_ONCE = 25, 250
"""The second is for a random walk and a given order, which take little time and go together."""
_OFF_CENTRE, _NARROW = 0.25, 0.15
"""In deviations of the forecast: how far R's paths may be from its law without a warning."""


@dataclass(frozen=True)
class Sampling:
    """The checked arguments of a simulation. ``sampling`` makes one."""

    sample: Sample
    h: int
    rng: str
    loop: str
    stream: RandomStream
    position: str | None
    """Where the stream stood before anything was drawn."""
    chosen: Projection

    @property
    def settings(self) -> dict[str, object]:
        own = {"nsim": self.sample.per_draw, "h": self.h, "rng": self.rng, "stream": self.position}
        return own | self.chosen.settings

    def step(self, oxt: Floats | None = None) -> Simulated:
        nsim, chosen = self.sample.per_draw, self.chosen
        return Simulated(
            projection=chosen, h=self.h, oxt=oxt, nsim=nsim, rng=self.rng, stream=self.position
        )


def sampling(
    nsim: int, h: int, seed: Seed, options: Mapping[str, object], draws: int = 1
) -> Sampling:
    """``nsim`` paths for each of the parameter draws. Of ``Simulating``, ``oxt`` is passed over."""
    rest = {name: value for name, value in options.items() if name != "oxt"}
    loop = checks.choice("loop", rest.pop("loop", "native"), ("native", "stmomo"))
    nsim = checks.integer("nsim", nsim, minimum=1, maximum=MAX_PATHS // draws)
    h, rng = horizon(h), checks.choice("rng", rest.pop("rng", "r"), ("r", "counter"))
    chosen, stream = projection(**rest), as_stream(seed)
    if loop == "stmomo" and rng != "r":
        raise refusal("rng", "must be 'r' for StMoMo's own loop; leave out loop='stmomo'")
    if loop == "stmomo" and not chosen.in_stmomo:
        raise refusal(
            "kt_method", "must be 'mrwd' or 'iarima' for StMoMo's own loop; leave out loop"
        )
    return Sampling(Sample(nsim * draws, nsim), h, rng, loop, stream, position_of(stream), chosen)


def _set_up_each(
    shared: tuple[FitProblem, str | None, Sampling], draws: Sequence[tuple[Parameters, Floats]]
) -> list[ProjectionSetup]:
    problem, engine, how = shared
    each = zip(draws, dynamics_of_each(problem, [draw for draw, _ in draws], engine, how.chosen))
    return [set_up_from(problem, draw, own, how.h, oxt, how.chosen) for (draw, oxt), own in each]


def _warn_of_rs_law(name: str, model: IndexModel, steps: int) -> None:
    """With no gap the paths are R's, even where its MA terms leave the last shocks in doubt."""
    for arima in model.process.models if isinstance(model.process, Arimas) else ():
        if arima.ma.size and arima.sigma2 > 0 and not arima.misleads_r:
            shift, narrower = arima.errors_in_r(steps)
            if shift > _OFF_CENTRE or narrower > _NARROW:
                warn(
                    f"the paths of {name} are StMoMo's, which take the last shocks of its "
                    f"{arima.description} for known, though its MA terms all but cancel a "
                    f"difference; they spread up to {narrower:.0%} less than the forecast, and are "
                    f"centred up to {shift:.2f} standard deviations off it; give {name}_order one "
                    f"difference and one MA term fewer, with {spelled('drift_uncertainty', True)}",
                    FitWarning,
                )


def _index_models(ahead: Sequence[ProjectionSetup]) -> dict[str, list[IndexModel]]:
    each = [one.dynamics.models for one in ahead]
    return {name: [models[name] for models in each] for name in each[0]}


def index_laws(problem: FitProblem, ahead: Sequence[ProjectionSetup]) -> dict[str, Laws | Steps]:
    """The laws of ``"kt"`` and ``"gc"``, from their last estimates to the end of the horizon."""
    models, h = _index_models(ahead), ahead[0].h
    with single_threaded_blas:  # Once, and not for each parameter draw.
        return {name: laws_of(models[name], last_label(problem, name, h)) for name in models}


def assemble(
    problem: FitProblem,
    draws: Sequence[Parameters],
    ahead: Sequence[ProjectionSetup],
    paths: Mapping[str, IndexPaths],
    sample: Sample,
    provenance: Provenance,
) -> FactorScenarios:
    """Scenarios from the parameters and from paths that follow ``index_laws``."""
    terms = []
    for name, models in _index_models(ahead).items():
        loadings = np.atleast_3d(
            np.array([draw.bx if name == "kt" else draw.b0x for draw in draws])
        )
        history = np.array([model.history for model in models])
        described = {model.description for model in models}
        description = described.pop() if len(described) == 1 else "estimated for each draw"
        only = models[0] if len(models) == 1 else None
        first, own = models[0].first, paths[name]
        _warn_of_rs_law(name, models[0], own.shape[1])
        terms.append(Term(name, name == "gc", loadings, history, first, own, description, only))
    ages, future = problem.ages, ahead[0].offset
    shared = all(each.offset is future or np.array_equal(each.offset, future) for each in ahead)
    starts = [each.start for each in ahead if each.start is not None]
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
        draw_offsets=None if shared else np.array([each.offset for each in ahead]),
        start_offsets=np.array(starts) if starts else None,
        fit=FittedData.of(problem, draws[0], ahead[0].asked),
    )


def simulate(
    problem: FitProblem,
    draws: Sequence[Parameters],
    provenance: Provenance,
    how: Sampling,
    oxt: object = None,
) -> FactorScenarios:
    """The paths of each parameter draw in turn."""
    offsets = offsets_by_draw(problem, how.h, oxt, len(draws))
    shared, pairs = (problem, provenance.engine, how), list(zip(draws, offsets))
    if len(draws) == 1 or provenance.engine == "r":
        ahead = _set_up_each(shared, pairs)
    else:
        quick = how.chosen.kt_method == "mrwd" and how.chosen.gc_order is not None
        runs = blocks(len(draws), _WALKS_AT_ONCE if quick else _DRAWS_AT_ONCE)
        tasks = [pairs[run] for run in runs]
        parts = spread(_set_up_each, shared, tasks, label="Estimating trends", local=True)
        ahead = [each for part in parts for each in part]
    ahead = moved_alike(ahead)
    step = how.step(None if oxt is None else recorded_offset(offsets))
    settings = how.settings
    if oxt is not None:
        settings["oxt"] = step.oxt
    paths = simulate_indexes(index_laws(problem, ahead), how.sample, how.stream, how.rng)
    made = record(settings, seed=how.stream.seed, source=provenance, step=step)
    return assemble(problem, draws, ahead, paths, how.sample, made)
