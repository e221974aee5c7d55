"""The dynamics that ``kt_method`` names, and the estimation of any dynamics."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._base.errors import Error, FitError, InputError, refusal
from .._base.spelling import spelled
from ._arima import Arima, Arimas, Order, arima_name
from ._arima_many import NativeArimas
from ._arima_search import smallest_root
from ._interface import IndexDynamics, IndexHistory
from ._jumps import TransitoryJumps
from ._law import Gaussian
from ._options import Projection
from ._part_years import blend, layers, to_last_value
from ._random_walk import Walks
from ._steps import require_steps

ArimaEstimator = Callable[[Floats, Order | None, bool], Arima]


@dataclass(frozen=True)
class IndependentArimas(IndexDynamics):
    """An ARIMA for each index. The order and the constant are one for all, or one for each."""

    order: Order | tuple[Order, ...] | None
    constant: bool | tuple[bool, ...]
    estimator: ArimaEstimator
    index: str
    option: str
    """What the names of the user's arguments start with."""

    takes_gaps = takes_weights = True

    def estimate(self, history: IndexHistory) -> Arimas:
        each = zip(history.values, self._asked(len(history.values)))
        return Arimas(tuple(self._one(series, *asked, history.weights) for series, asked in each))

    def estimate_each(self, values: Floats) -> list[Arimas]:
        """The models of (G, N, n) indexes that have the same gaps, and whole years only."""
        columns = []
        for table, (name, order, const) in zip(values.swapaxes(0, 1), self._asked(values.shape[1])):
            found: Sequence[Arima | None] = [None] * len(table)
            if order is not None and isinstance(self.estimator, NativeArimas):
                found = self.estimator.each(table, order, const)
            each = zip(found, table)
            columns.append([one or self._one(y, name, order, const, None) for one, y in each])
        return [Arimas(models) for models in zip(*columns)]

    def _asked(self, count: int) -> list[tuple[str, Order | None, bool]]:
        """Each index's name, order and whether it may have a constant."""
        orders = self._each("order", self.order, np.ndim(self.order or 0) == 2, count)
        several = isinstance(self.constant, tuple)
        constants = self._each("include_constant", self.constant, several, count)
        names = [self.index + f"[{i + 1}]" * (count > 1) for i in range(count)]
        return list(zip(names, orders, constants))

    def _each(self, name: str, value: Any, several: bool, count: int) -> list[Any]:
        if several and len(value) != count:
            raise refusal(
                f"{self.option}_{name}",
                f"has {len(value)} entries but the model's period indexes number {count}; "
                "give one for all, or one for each",
            )
        return list(value) if several else [value] * count

    def _one(
        self, series: Floats, name: str, order: Order | None, constant: bool, weights: Floats | None
    ) -> Arima:
        count = np.count_nonzero(~np.isnan(series if weights is None else series[weights == 1]))
        has_constant = order is not None and constant and order[1] < 2
        option = f"{self.option}_order"
        model = "an ARIMA" if order is None else arima_name(order, has_constant)
        if order is not None and count <= sum(order) + has_constant:
            raise InputError(
                f"{model} needs more than {sum(order) + has_constant} values; {name} has {count}; "
                f"lower {spelled(option)}, or look further back",
                option,
            )
        try:
            if weights is None:
                return self.estimator(series, order, constant)
            return self._blended(series, weights, order, constant)
        except FitError as error:
            message = f"cannot fit {model} to {name}: {error}; give another {spelled(option)}"
            raise FitError(message) from error

    def _blended(self, series: Floats, weights: Floats, order: Order | None, const: bool) -> Arima:
        """The model where some values count in part. The largest share sets the order."""
        parts = [(s, to_last_value(np.where(kept, series, np.nan))) for s, kept in layers(weights)]
        (share, values), *others = sorted(parts, key=lambda part: -part[0])
        main = self.estimator(values, order, const)
        const = main.constant is not None
        models = [(share, main), *((s, self.estimator(y, main.order, const)) for s, y in others)]

        def blended(name: str) -> Floats:
            return blend((share, getattr(model, name)) for share, model in models)

        # From three AR terms up, a blend of stationary models need not be stationary.
        ar = blended("ar") if smallest_root(-blended("ar")) > 1 else main.ar
        level = float(blended("constant")) if const else None
        sigma2 = float(blended("sigma2"))
        return Arima(series, main.order, ar, blended("ma"), level, sigma2, weights)


def period_method(
    chosen: Projection, estimator: ArimaEstimator, roots: Floats | None, names: tuple[str, str]
) -> IndexDynamics:
    """What ``kt_method`` stands for. ``names`` are those of the index and of its options."""
    if isinstance(chosen.kt_method, IndexDynamics):
        return deepcopy(chosen.kt_method)
    if chosen.kt_method == "iarima":
        return IndependentArimas(chosen.kt_order, chosen.kt_include_constant, estimator, *names)
    return Walks(roots) if chosen.kt_method == "mrwd" else TransitoryJumps()


def estimated(method: IndexDynamics, history: IndexHistory, uncertain_drift: bool) -> IndexDynamics:
    """The dynamics of a history, unless they cannot allow for what is asked of them."""
    name = type(method).__name__
    if not method.takes_gaps and (gaps := history.years[np.isnan(history.values[0])]).size:
        raise refusal(
            "kt_method",
            f"{name} takes no gaps, but {gaps[0]} is left out of the fit; leave out no year, or "
            "allow for NaN in its estimate and set takes_gaps = True",
        )
    if history.weights is not None and not method.takes_weights:
        part = history.years[history.weights < 1][-1]
        raise refusal("kt_method", f"{name} cannot count {part} in part; give it its full weight")
    try:
        process = method.estimate(history)
    except (ValueError, IndexError, ArithmeticError) as error:
        if isinstance(error, Error):
            raise
        shape = "{} index(es) over {} years".format(*history.values.shape)
        raise FitError(f"{name}.estimate failed on {shape}: {error!r}") from error
    if not isinstance(process, Gaussian):
        require_steps(name, process, len(history.values))
        if uncertain_drift and process.drift_loading is None:
            raise refusal("drift_uncertainty", f"needs a drift_loading, which {name} does not set")
    return process
