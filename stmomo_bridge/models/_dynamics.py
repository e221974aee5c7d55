"""The time-series models of a fit's period and cohort indexes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.arrays import Floats, Ints
from .._base.errors import FitError, InputError
from .._base.results import Frozen
from ._arima import Arima, Arimas, Order, arima_name
from ._arima_fit import estimate_arima as estimate_arima_natively
from ._indexes import IndexLaw, impulse_response
from ._parameters import Parameters
from ._projection import MIN_LOOKBACK, Projection
from ._random_walk import RandomWalk, estimate_random_walk

ArimaEstimator = Callable[[Floats, Order | None, bool], Arima]


@dataclass(frozen=True, eq=False, repr=False)
class IndexModel(Frozen):
    """N indexes, labelled by year or by year of birth, and the process that carries them on."""

    history: Floats
    """(N, n), from ``first`` to the last estimate. Gaps are filled; NaN before the first one."""
    first: int
    process: RandomWalk | Arimas
    drift_uncertainty: bool = False

    @property
    def last(self) -> int:
        """The label of the last estimate."""
        return self.first + self.history.shape[1] - 1

    @property
    def description(self) -> str:
        return self.process.description

    def law(self, steps: int) -> IndexLaw:
        """The law of the values labelled ``last + 1`` to ``last + steps``."""
        law = self.process.law(steps)
        if self.drift_uncertainty:
            return replace(law, drift_loading=self.process.drift_loading)
        return law

    def moments(self, first: int, last: int) -> tuple[Floats, Floats]:
        """Means (N, n) and covariances (n, N, N) over a run of labels; the history is certain."""
        count, known = self.history.shape
        means, covariances = self.history, np.zeros((known, count, count))
        if (steps := last - self.last) > 0:
            future, spread = self.process.moments(steps)
            if self.drift_uncertainty:
                loading, ahead = self.process.drift_loading, np.arange(1, steps + 1)
                spread = spread + np.multiply.outer(ahead**2, loading @ loading.T)
            means, covariances = np.hstack([means, future]), np.vstack([covariances, spread])
        wanted = slice(first - self.first, last - self.first + 1)
        return means[:, wanted], covariances[wanted]

    def covariance_with(self, label: int, h: int) -> Floats:
        """(h + 1, N, N): the covariance of each value from ``label`` on with that at ``label``."""
        count, step = len(self.history), label - self.last
        if step <= 0:
            return np.zeros((h + 1, count, count))
        law = self.law(step + h)
        response = impulse_response(law.ar, law.ma, step + h)
        windows = sliding_window_view(response, step, axis=1)
        total = np.einsum("itu,ju->tij", windows, response[:, :step])
        total *= law.loading @ law.loading.T
        if law.drift_loading is not None:
            drift = law.drift_loading @ law.drift_loading.T
            total += np.multiply.outer(step * (step + np.arange(h + 1)), drift)
        return total


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(Frozen):
    """The models of the period and cohort indexes, which are independent; None for no term."""

    period: IndexModel | None
    cohort: IndexModel | None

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


def _split(index: str, values: Floats, lookback: int | None) -> tuple[Floats, Floats]:
    """The values up to the last estimate, and those of them within the look-back.

    As in StMoMo, the look-back counts from the last label, whether that was estimated or not.
    """
    estimated = np.flatnonzero(~np.isnan(values).any(axis=0))
    start = 0 if lookback is None else max(values.shape[1] - lookback, 0)
    if (count := np.count_nonzero(estimated >= start)) < MIN_LOOKBACK:
        way_out = f"raise {index}_lookback" if start else "fit more years"
        raise InputError(
            f"projecting {index} needs at least {MIN_LOOKBACK} estimated values; "
            f"got {count}; {way_out}"
        )
    history = values[:, : estimated[-1] + 1]
    return history, history[:, start:]


def _arimas(
    index: str, window: Floats, models: list[tuple[Order | None, bool]], estimate: ArimaEstimator
) -> Arimas:
    estimates = []
    for number, (series, (order, constant)) in enumerate(zip(window, models), start=1):
        name = index if len(window) == 1 else f"{index}[{number}]"
        count = np.count_nonzero(~np.isnan(series))
        has_constant = order is not None and constant and order[1] < 2
        model = "an ARIMA" if order is None else arima_name(order, has_constant)
        if order is not None and count <= sum(order) + has_constant:
            raise InputError(
                f"{model} needs more than {sum(order) + has_constant} values; {name} has {count}; "
                f"lower {index}_order, or look further back"
            )
        try:
            estimates.append(estimate(series, order, constant))
        except FitError as error:
            message = f"cannot fit {model} to {name}: {error}; give another {index}_order"
            raise FitError(message) from error
    return Arimas(tuple(estimates))


def estimate_dynamics(
    parameters: Parameters,
    projection: Projection,
    estimate_arima: ArimaEstimator = estimate_arima_natively,
) -> Dynamics:
    """The models that ``projection`` asks for, estimated on the fitted indexes.

    With R's estimator the indexes are R's to the bit, and the walk follows R's rounding. Native
    indexes differ in their last bits between machines, which must not change the paths.
    """
    native = estimate_arima is estimate_arima_natively

    def index_model(history: Floats, labels: Ints, process: RandomWalk | Arimas) -> IndexModel:
        filled = process.fill(history)
        return IndexModel(filled, int(labels[0]), process, projection.drift_uncertainty)

    period = cohort = None
    if len(parameters.kt):
        history, window = _split("kt", parameters.kt, projection.kt_lookback)
        process: RandomWalk | Arimas
        if projection.kt_method == "mrwd":
            process = estimate_random_walk(window, steady_signs=native)
        else:
            process = _arimas("kt", window, projection.period_models(len(window)), estimate_arima)
        period = index_model(history, parameters.years, process)
    if parameters.gc is not None:
        history, window = _split("gc", parameters.gc[None], projection.gc_lookback)
        model = (projection.gc_order, projection.gc_include_constant)
        process = _arimas("gc", window, [model], estimate_arima)
        cohort = index_model(history, parameters.cohorts, process)
    return Dynamics(period, cohort)
