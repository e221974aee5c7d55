"""The least-squares multiples of some instruments, and the errors of what a hedge removes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats
from .._base.errors import warn
from ..lsmc._access import influence, unbiased
from ..lsmc._distribution import Distribution
from ..lsmc._statistics import Statistic, by_draw, total_error

_ITS_OWN = 1e-4
"""An instrument with less than this share of its variance to itself would only be set against the
others, in huge notionals that rest on the small print of the model."""


def _centred(values: Floats, n: int) -> Floats:
    return np.broadcast_to(values - values.mean(), n)


def is_risky(value: Distribution, size: float) -> bool:
    """Whether the scenarios differ by more than the rounding of amounts of this size."""
    return bool(np.ptp(value.values) > 1e-10 * max(size, abs(value.values.mean())))


def best_multiples(liability: Distribution, risky: Mapping[str, Distribution]) -> dict[str, float]:
    """The regression coefficients. The instruments are taken in the order of what each adds, and
    one that the others already span is left out with a warning."""
    n, chosen = liability.nsim, list[str]()
    columns = {name: _centred(each.values, n) / each.values.std() for name, each in risky.items()}
    own, target = dict(columns), _centred(liability.values, n)
    while left := {name: v for name, v in own.items() if v @ v > _ITS_OWN * n}:
        gains = {
            name: float(np.round((v @ target) ** 2 / (v @ v) / (target @ target), 12))
            for name, v in left.items()
        }
        chosen.append(max(gains, key=gains.__getitem__))
        taken = own.pop(chosen[-1])
        own = {name: v - taken * (taken @ v) / (taken @ taken) for name, v in own.items()}
    for name in own:
        warn(
            f"{name} adds nothing, as it moves with {' and '.join(chosen)} (over "
            f"{1 - _ITS_OWN:.2%} of its variance is theirs), so its notional is 0"
        )
    if not chosen:
        return {}
    slopes = np.linalg.lstsq(np.column_stack([columns[name] for name in chosen]), target, None)[0]
    return {name: float(b / risky[name].values.std()) for name, b in zip(chosen, slopes)}


def variance_removed(unhedged: Floats, hedged: Floats) -> float:
    """The effectiveness."""
    return float(1 - hedged.var() / unhedged.var())


@dataclass(frozen=True)
class Errors:
    """Of figures of ``unhedged`` and ``hedged``, which is that less multiples of instruments. Those
    of the ``fitted`` instruments were estimated on the same scenarios."""

    unhedged: Distribution
    hedged: Distribution
    fitted: Sequence[Distribution]

    def _total(self, terms: Floats | float) -> float:
        return total_error(np.broadcast_to(terms, self.hedged.nsim), self.hedged.paths_per_draw)

    @cached_property
    def _columns(self) -> Floats:
        n = self.hedged.nsim
        return np.reshape([_centred(each.values, n) for each in self.fitted], (-1, n))

    @cached_property
    def _of_multiples(self) -> Floats:
        """(fitted, n): what each scenario adds to the error of each multiple."""
        if not self.fitted:
            return self._columns
        scales = self._columns.std(axis=1)[:, None]
        columns, left = self._columns / scales, _centred(self.hedged.values, self.hedged.nsim)
        inverse = np.linalg.inv(columns @ columns.T) / scales
        weights = inverse @ columns
        # A scenario pulls the fit towards itself, so its residual is taken as if it were left out.
        leverage = (weights * self._columns).sum(axis=0) + 1 / left.size
        own = weights * left / (1 - leverage)
        of_liability = [np.broadcast_to(influence(self.hedged, row), left.size) for row in weights]
        of_columns = [np.broadcast_to(influence(each, left), left.size) for each in self.fitted]
        return own + np.array(of_liability) + inverse @ (np.array(of_columns) / scales)

    @cached_property
    def _better(self) -> list[Floats]:
        """The two sets of values, with what their regressions' bases miss."""
        pair = self.unhedged, self.hedged
        return [(unbiased(each) or each).values for each in pair]

    def _bias(self, figure: Callable[[Floats, Floats], float]) -> float:
        return figure(self.unhedged.values, self.hedged.values) - figure(*self._better)

    @cached_property
    def optimism(self) -> float:
        """How much more variance the fitted multiples remove here than on new scenarios.

        Their error lowers the variance on these scenarios by as much as it raises it on others.
        """
        runs = np.array([by_draw(row, self.hedged.paths_per_draw) for row in self._of_multiples])
        added = np.sum((runs @ runs.T) * (self._columns @ self._columns.T)) if self.fitted else 0.0
        return float(2 * added / (self.hedged.nsim * self.unhedged.values.var()))

    def of_multiples(self) -> list[float]:
        """From the scenarios, the regressions' noise and their bases."""
        if not self.fitted:
            return []
        columns = np.array([(unbiased(each) or each).values for each in self.fitted]).T
        columns = columns - columns.mean(axis=0)
        scales = columns.std(axis=0)
        bias = np.linalg.lstsq(columns / scales, _centred(self._better[1], len(columns)), None)[0]
        return [
            math.hypot(self._total(row), b) for row, b in zip(self._of_multiples, bias / scales)
        ]

    def of_effectiveness(self) -> float:
        n = self.hedged.nsim
        whole, left = _centred(self.unhedged.values, n), _centred(self.hedged.values, n)
        kept, size = left.var() / whole.var(), n * whole.var()
        terms = (kept * whole**2 - left**2) / size
        terms = terms + influence(self.unhedged, 2 * kept * whole / size)
        terms = terms - influence(self.hedged, 2 * left / size)
        return math.hypot(self._total(terms), self.optimism, self._bias(variance_removed))

    def of_difference(self, statistic: Statistic, *, share: bool = False) -> float:
        """Of a statistic of the unhedged less that of the hedged; or of that over the first."""

        def figure(unhedged: Floats, hedged: Floats) -> float:
            before = statistic(unhedged)
            return (before - statistic(hedged)) / (before if share else 1.0)

        before, after = statistic(self.unhedged.values), statistic(self.hedged.values)
        ours, theirs = (statistic.linearised(each.values) for each in (self.unhedged, self.hedged))
        first = ours.sampling + influence(self.unhedged, ours.weights)
        second = theirs.sampling + influence(self.hedged, theirs.weights)
        second = second - (self._columns * theirs.weights).sum(axis=1) @ self._of_multiples
        terms = (after / before * first - second) / before if share else first - second
        # Capital goes with the standard deviation, and so gains half of the variance's optimism.
        kept = 1 - variance_removed(self.unhedged.values, self.hedged.values)
        optimism = (math.sqrt(kept + self.optimism) - math.sqrt(kept)) * (1.0 if share else before)
        return math.hypot(self._total(terms), optimism, self._bias(figure))
