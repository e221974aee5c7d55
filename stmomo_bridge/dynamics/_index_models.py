"""The time-series models of a fit's period and cohort indexes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from .._base.arrays import Floats, frozen
from .._base.errors import InputError
from .._base.results import Frozen
from .._base.spelling import spelled
from ..models._parameters import Parameters
from ._arima import interior_gaps
from ._interface import IndexDynamics, IndexHistory
from ._law import Gaussian, Laws, shock_effects
from ._methods import ArimaEstimator, IndependentArimas, estimated, period_method
from ._options import MIN_LOOKBACK, Projection
from ._part_years import blend, layers
from ._random_walk import RandomWalk, Walks
from ._steps import Steps


@dataclass(frozen=True, eq=False, repr=False)
class IndexModel(Frozen):
    """N indexes, labelled by year or by year of birth, and the process that carries them on."""

    history: Floats
    """(N, n), from ``first`` to the last estimate. Gaps are filled; NaN before the first one."""
    first: int
    process: IndexDynamics
    drift_uncertainty: bool = False

    @property
    def last(self) -> int:
        """The label of the last estimate."""
        return self.first + self.history.shape[1] - 1

    @property
    def description(self) -> str:
        return self.process.description

    @property
    def gaussian(self) -> bool:
        return isinstance(self.process, Gaussian)

    def law(self, steps: int) -> Laws:
        """The Gaussian law of the values labelled ``last + 1`` to ``last + steps``."""
        assert isinstance(self.process, Gaussian)
        law = self.process.law(steps)
        if self.drift_uncertainty:
            return replace(law, drift_loading=np.asarray(self.process.drift_loading)[None])
        return law

    def stepped(self, steps: int) -> Steps:
        """The same values, for any dynamics."""
        return Steps.of([self.process], len(self.history), steps, self.drift_uncertainty)

    def _future(self, steps: int) -> tuple[Floats, Floats]:
        """Dynamics that are not Gaussian count as certain here, as no covariance sums them up."""
        if not isinstance(self.process, Gaussian):
            means = vars(self).get("_means")
            if means is None or means.shape[1] < steps:
                means = vars(self)["_means"] = self.stepped(steps).even_paths().mean(axis=2)
            return means[:, :steps], np.zeros((steps, len(means), len(means)))
        means, spread = self.process.moments(steps)
        if self.drift_uncertainty:
            loading, ahead = np.asarray(self.process.drift_loading), np.arange(1, steps + 1)
            spread = spread + np.multiply.outer(ahead**2, loading @ loading.T)
        return means, spread

    def moments(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Means (N, n) and covariances (n, N, N) over a run of labels; the history is certain."""
        count, known = self.history.shape
        means, covariances = self.history, np.zeros((known, count, count))
        if last > self.last:
            future, spread = self._future(last - self.last)
            means, covariances = np.hstack([means, future]), np.vstack([covariances, spread])
        wanted = slice(first - self.first, last - self.first + 1)
        return means[:, wanted], covariances[wanted]

    def covariance_with(self, label: int, h: int) -> Floats:
        """(h + 1, N, N): the covariance of each value from ``label`` on with that at ``label``."""
        count, step = len(self.history), label - self.last
        if step <= 0 or not self.gaussian:
            return np.zeros((h + 1, count, count))
        law = self.law(step + h)
        effects = shock_effects(law.ar, law.ma, law.impacts, step - 1 + np.arange(h + 1), step)[0]
        total = np.einsum("itu,ju->tij", effects, effects[:, 0])
        total *= law.loading[0] @ law.loading[0].T
        if law.drift_loading is not None:
            drift = law.drift_loading[0] @ law.drift_loading[0].T
            total += np.multiply.outer(step * (step + np.arange(h + 1)), drift)
        return total


def laws_of(models: Sequence[IndexModel], last: int) -> Laws | Steps:
    """The future, up to a label, of the indexes of each parameter draw."""
    first, steps = models[0], last - models[0].last
    processes = [model.process for model in models]
    kinds = {(type(model.process), model.last, model.drift_uncertainty) for model in models}
    if len(models) > 1 and len(kinds) == 1 and isinstance(first.process, Gaussian):
        laws = first.process.laws(cast(list[Gaussian], processes), steps)
        if not first.drift_uncertainty:
            return laws
        return replace(laws, drift_loading=np.array([one.drift_loading for one in processes]))
    if all(model.gaussian for model in models):
        return Laws.of([model.law(last - model.last) for model in models])
    return Steps.of(processes, len(first.history), steps, first.drift_uncertainty)


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(Frozen):
    """The models of the period and cohort indexes, which are independent; None for no term."""

    period: IndexModel | None
    cohort: IndexModel | None

    @property
    def models(self) -> dict[str, IndexModel]:
        """Those that there are, as ``"kt"`` and ``"gc"``."""
        return {name: one for name, one in (("kt", self.period), ("gc", self.cohort)) if one}

    def project(self, parameters: Parameters, h: int) -> tuple[Parameters, Floats]:
        """The expected terms from the last fitted year to ``h`` years after it, and the variance
        of their predictor; shape (A, h + 1)."""
        ages, years = parameters.ages, parameters.years[-1] + np.arange(h + 1)
        expected = replace(parameters, years=years, kt=np.empty((0, h + 1)))
        variance = np.zeros((ages.size, h + 1))
        if self.period is not None:
            kt, covariances = self.period.moments(years[0], years[-1])
            expected = replace(expected, kt=kt)
            variance += np.einsum("xi,tij,xj->xt", parameters.bx, covariances, parameters.bx)
        if self.cohort is not None and parameters.b0x is not None:
            oldest = years[0] - ages[-1]
            gc, covariances = self.cohort.moments(oldest, years[-1] - ages[0])
            expected = replace(expected, gc=gc[0])
            born = years - ages[:, None] - oldest
            variance += parameters.b0x[:, None] ** 2 * covariances[born, 0, 0]
        return expected, variance

    def covariance_with_start(self, parameters: Parameters, h: int) -> Floats:
        """(A, h + 1): the covariance of each age's predictor with its value in the last fitted
        year, which is uncertain if that year or cohort was not estimated."""
        year, total = int(parameters.years[-1]), np.zeros((parameters.ages.size, h + 1))
        if self.period is not None:
            covariances = self.period.covariance_with(year, h)
            total += np.einsum("xi,tij,xj->xt", parameters.bx, covariances, parameters.bx)
        if self.cohort is not None and parameters.b0x is not None:
            for row, age, loading in zip(total, parameters.ages, parameters.b0x):
                row += loading**2 * self.cohort.covariance_with(year - age, h)[:, 0, 0]
        return total


def _window(index: str, values: Floats, lookback: int | None, weights: Floats | None) -> slice:
    """The positions from the start of the look-back to the last estimate.

    As in StMoMo, the look-back counts from the last label, whether that was estimated or not.
    """
    known = np.flatnonzero(~np.isnan(values).any(axis=0))
    whole = known if weights is None else known[weights[known] == 1]
    start = 0 if lookback is None else max(values.shape[1] - lookback, 0)
    if (count := np.count_nonzero(whole >= start)) < MIN_LOOKBACK:
        way_out = f"raise {spelled(f'{index}_lookback')}" if start else "fit more years"
        raise InputError(
            f"projecting {index} needs at least {MIN_LOOKBACK} estimated values"
            f"{'' if weights is None else ' of full weight'}; got {count}; {way_out}"
        )
    return slice(start, known[-1] + 1)


def _model(
    method: IndexDynamics, fitted: IndexHistory, window: slice, uncertain_drift: bool
) -> IndexModel:
    """The model of all the fitted values of some indexes, estimated on a window of them."""
    history, weights = fitted.values[:, : window.stop], fitted.weights
    own = None if weights is None or (weights[window] == 1).all() else weights[window]
    part = IndexHistory(fitted.values[:, window], fitted.years[window], fitted.age_terms, own)
    process = estimated(method, part, uncertain_drift)
    filled = process.fill(history)
    if own is not None and isinstance(process, Gaussian):
        tables = layers(np.append(np.ones(window.start), own))
        mixed = blend((s, process.fill(np.where(kept, history, np.nan))) for s, kept in tables)
        filled = np.where(np.isnan(mixed), filled, mixed)
        if isinstance(process, RandomWalk):
            filled[:, -1] = process.start
    return IndexModel(filled, int(fitted.years[0]), process, uncertain_drift)


def _models(
    methods: Callable[[int], IndexDynamics],
    fitted: Callable[[int], IndexHistory],
    values: Floats,
    name: str,
    lookback: int | None,
    uncertain_drift: bool,
) -> list[IndexModel]:
    """The model of each of (G, N, n) ``values``, whose method and history go by its number.

    The first passes every check. Others with the same gaps follow at once, if the method can.
    """
    method, history, missing = methods(0), fitted(0), np.isnan(values)
    window = _window(name, history.values, lookback, history.weights)
    models = [_model(method, history, window, uncertain_drift)]
    has_roots = isinstance(method, Walks) and method.roots is not None
    alike = len(values) > 1 and history.weights is None and (missing == missing[0]).all()
    if alike and isinstance(method, (Walks, IndependentArimas)) and not has_roots:
        gapped = interior_gaps(values[0, 0, : window.stop]).size
        pasts = frozen(values[1:, :, : window.stop])
        for process, past in zip(method.estimate_each(values[1:, :, window]), pasts):
            filled = process.fill(past) if gapped else past
            models.append(IndexModel(filled, models[0].first, process, uncertain_drift))
    for n in range(len(models), len(values)):
        window = _window(name, values[n], lookback, history.weights)
        models.append(_model(methods(n), fitted(n), window, uncertain_drift))
    return models


def estimate_dynamics(
    draws: Sequence[Parameters],
    chosen: Projection,
    estimator: ArimaEstimator,
    weights: Floats | None = None,
    names: tuple[str, str] = ("kt", "kt"),
) -> list[Dynamics]:
    """The models that are asked for, estimated on the fitted indexes of each parameter draw.

    ``weights`` are those of ``year_weights``. ``names`` say what messages call the period indexes,
    and what their options start with.
    """
    periods: Sequence[IndexModel | None] = [None] * len(draws)
    cohorts, first = periods, draws[0]
    if len(first.kt):
        periods = _models(
            lambda n: period_method(chosen, estimator, draws[n].roots, names),
            lambda n: IndexHistory(draws[n].kt, first.years, draws[n].bx, weights),
            np.array([draw.kt for draw in draws]),
            names[0],
            chosen.kt_lookback,
            chosen.drift_uncertainty,
        )
    if first.gc is not None and first.b0x is not None:
        values = np.array([draw.gc for draw in draws])[:, None]
        asked = chosen.gc_order, chosen.gc_include_constant
        cohorts = _models(
            lambda _: IndependentArimas(*asked, estimator, "gc", "gc"),
            lambda n: IndexHistory(values[n], first.cohorts, np.asarray(draws[n].b0x)[:, None]),
            values,
            "gc",
            chosen.gc_lookback,
            chosen.drift_uncertainty,
        )
    return [Dynamics(*pair) for pair in zip(periods, cohorts)]
