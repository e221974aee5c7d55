"""The whole error of a statistic of a distribution, and the warning where bias is most of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist
from typing import Protocol, Self, TypeVar

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.results import Facts, Provenance, Result, span, step_of
from . import _arithmetic as arithmetic, _bias as bias, _ties as ties
from ._claim import Claim
from ._inner import InnerSampling
from ._options import Estimated
from ._points import Points
from ._regression import Regression
from ._statistics import Statistic, one_sidedness, total_error

_OF_CAPITAL = {"capital", "value_at_risk", "expected_shortfall"}
_COUNTED = {"quantile", "value_at_risk", "capital", "exceedance"}
_Value = TypeVar("_Value", bound="Estimate")


class Again(Protocol):
    """What values a result again, on the new scenarios of a refinement."""

    def __call__(self, value: _Value) -> _Value:
        ...


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Result):
    """Values by scenario and how they came about: the part of a distribution that its errors are
    computed from. A kind of result that is made in another way overrides the methods."""

    name: str
    values: Floats
    provenance: Provenance
    _facts: Facts
    stochastic: bool = True
    paths_per_draw: int | None = None
    _regression: Regression | None = None
    _operation: str | None = None
    _operands: tuple[Self, ...] = ()
    _factors: tuple[float, ...] = ()
    _drawn: ties.Marks = ()
    _claim: Claim | None = None
    """What gives the cash flows, where no regression keeps it."""
    _points: Points | None = field(default=None, kw_only=True)
    """The low-discrepancy scenarios of a refined result."""

    @property
    def nsim(self) -> int:
        """The number of scenarios."""
        return self.values.size

    def _best_values(self) -> Floats:
        """``values`` itself, unless those took a short cut whose error has been measured."""
        if arithmetic.is_leaf(self):
            claim = self._points and (self._regression.claim if self._regression else self._claim)
            return self.values + claim.short_cut if claim and claim.short_cut else self.values
        best = {each: each._best_values() for each in arithmetic.leaves(self)}
        changed = {each: values for each, values in best.items() if values is not each.values}
        return arithmetic.evaluated(self, changed).get(self, self.values)

    @cached_property
    def _unbiased(self) -> bias.Missed | None:
        return _with_what_is_missed(self)

    def _marks(self) -> ties.Marks:
        """The random numbers behind the values."""
        return self._drawn

    def _stands_on(self) -> "Estimate":
        """What is valued again on new scenarios, if the result is a wrapping of another."""
        return self

    def _remade(self, base: "Estimate", again: Again, points: Points) -> "Estimate":
        """The result on new ``points``, from ``_stands_on`` and any others that it values again."""
        return base

    @property
    def _run(self) -> int | None:
        """How many consecutive scenarios are not independent, as one draw's or one scrambling's."""
        points, per_draw = self._points, self.paths_per_draw
        return max(points.size, per_draw or 1) if points else per_draw

    def _total_error(self, influence: Floats) -> float:
        return total_error(influence, self._run)

    def _influence(self, weights: Floats | float) -> Floats | float:
        """What each path's noise adds, through the regressions, to a weighted sum of the values."""
        if self._regression is not None:
            return self._regression.influence(self.values, weights)
        if self._operation is None or not self.stochastic:
            return 0.0
        if self._operation == "mean":
            return np.broadcast_to(weights, self.nsim).sum() * mean_influence(self._operands[0])
        by_leaf = arithmetic.slopes(self, weights).items()
        return sum(each._influence(slope) for each, slope in by_leaf)

    def _nested(self, chosen: Ints, inner: InnerSampling, key: int | None) -> tuple[Floats, Floats]:
        if self._regression is not None:
            return self._regression.nested(chosen, inner, key)
        if arithmetic.is_leaf(self):
            return self.values[chosen], np.zeros((1, 1))
        leaves = arithmetic.leaves(self)
        parts = {each: each._nested(chosen % each.nsim, inner, key) for each in leaves}
        found = arithmetic.evaluated(self, {each: part[0] for each, part in parts.items()})
        by_leaf = arithmetic.slopes(self, 1.0, found).items()
        return found[self], np.asarray(sum(slope * parts[each][1] for each, slope in by_leaf))


def varies(value: Estimate) -> bool:
    """Whether the scenarios differ by more than rounding. At time 0 they do not."""
    return bool(np.ptp(value.values) > 1e-9 * abs(value.values.mean()))


def common_points(one: Estimate, other: object) -> Points | None:
    """The scenarios of two results that are to be combined, if they are refined."""
    points = [
        each._points for each in (one, other) if isinstance(each, Estimate) and each.stochastic
    ]
    if len({each and each.mark for each in points}) > 1:
        raise InputError(
            "a refined result has scenarios of its own, and these two do not share theirs; "
            "combine the results first and refine the combination, as in (a - b).refine()"
        )
    return points[0] if points else None


def figure(value: Estimate, statistic: Statistic) -> float:
    """A statistic of the values, with no warning of its bias."""
    return 0.0 if statistic.of == "std" and not value.stochastic else statistic(value.values)


def mean_influence(value: Estimate) -> Floats:
    """What each path adds to the error of the mean."""
    return (value.values - value.values.mean()) / value.nsim + value._influence(1 / value.nsim)


def _keeps_its_mean(value: Estimate) -> bool:
    """Least squares with a constant leaves the mean right, and so does a sum of multiples."""
    return all(
        not np.ndim(slope) and (each._regression is None or each._regression.has_constant)
        for each, slope in arithmetic.slopes(value, 1.0).items()
        if each.stochastic
    )


def _with_what_is_missed(value: Estimate) -> bias.Missed | None:
    """The values with what each regression's basis misses put back."""
    slopes = arithmetic.slopes(value, 1.0)
    parts = [(each, each._regression) for each in slopes if each._regression and varies(each)]
    sizes = [float(np.abs(slopes[each]).mean() * each.values.std()) for each, _ in parts]
    changed, remedy = {}, ""
    for (each, regression), times in zip(parts, bias.sampled(sizes)):
        if times and (missed := regression.missed):
            changed[each] = each.values + times * missed.values
            remedy = max(remedy, missed.remedy, key=len)
    if not changed:
        return None
    with np.errstate(all="ignore"):
        values = arithmetic.evaluated(value, changed)[value]
    return bias.Missed(np.where(np.isfinite(values), values, value.values), remedy)


def bias_of(value: Estimate, statistic: Statistic) -> float:
    """How far the basis leaves a statistic from the truth."""
    if statistic.of == "mean" and _keeps_its_mean(value):
        return 0.0
    better = value._unbiased
    return 0.0 if better is None else statistic(value.values) - statistic(better.values)


def _across_paths(value: Estimate) -> float:
    """What simulations that cut one stream differently add to the variance of their mean."""
    if not ties.tied(each._drawn for each in arithmetic.leaves(value)):
        return 0.0
    groups: dict[ties.Marks, Floats] = {}
    for each, slope in arithmetic.slopes(value, 1 / value.nsim).items():
        if each.stochastic:
            own = slope * (each.values - each.values.mean()) + each._influence(slope)
            groups[each._drawn] = groups.get(each._drawn, 0.0) + own
    return ties.covariance_across_paths(groups, value.paths_per_draw)


def granularity(statistic: Statistic, sampling: Floats) -> float:
    """What one scenario adds to a statistic that counts them. Scramblings may all count alike."""
    return float(np.ptp(sampling)) if statistic.of in _COUNTED else 0.0


def deviations(value: Estimate, statistic: Statistic, level: float) -> float:
    """How many standard errors an interval spans each way.

    Few scramblings call for Student's t. Most of a scrambling's error is that of its outermost
    scenarios, so a statistic that feels only one tail has skewed errors, and needs more.
    """
    z = NormalDist().inv_cdf((1 + level) / 2)
    if value._points is None:
        return z
    from scipy.special import stdtrit

    runs = value.nsim // (value._run or 1)
    student = float(stdtrit(runs - 1, (1 + level) / 2))
    if runs < value._points.scramblings:  # The draws of a bootstrap make the error.
        return student
    # The Edgeworth term of a two-sided interval, for exponential errors: skewness 2, kurtosis 6.
    skewed = z / runs * (2 / 9 * (z**4 + 2 * z**2 - 3) - (z**2 - 3) / 2)
    return student + skewed * one_sidedness(statistic.linearised(value.values).sampling) ** 2


def _noise(value: Estimate, statistic: Statistic) -> float:
    """The error from the scenarios and from the noise in the regressions' coefficients."""
    sampling, weights = statistic.linearised(value.values)
    error = value._total_error(sampling + value._influence(weights))
    if value._points:
        return math.hypot(error, granularity(statistic, sampling))
    if statistic.of == "mean" and (shared := _across_paths(value)):
        # The estimate of a variance that nearly cancels is itself no better than this.
        return math.sqrt(max(error**2 + shared, error**2 / math.sqrt(value.nsim)))
    return error


def standard_error(value: Estimate, statistic: Statistic) -> float:
    """Noise, the bias of the basis and the error of any short cut, added in squares."""
    best = value._best_values()
    gap = 0.0 if best is value.values else statistic(value.values) - statistic(best)
    if not value.stochastic:
        return 0.0 if statistic.of == "std" else abs(gap)
    return math.hypot(_noise(value, statistic), bias_of(value, statistic), gap)


def doubts(value: Estimate, asked: Sequence[Statistic], name: str = "") -> list[str]:
    """The warnings that some statistics call for. They may go by another ``name`` there."""
    of_capital = any(statistic.of in _OF_CAPITAL for statistic in asked)
    return [*_far_off(value, asked, name), *(_more_than_a_year(value) if of_capital else ())]


def _more_than_a_year(value: Estimate) -> list[str]:
    """Capital at time 1 is read as one year's."""
    for step in (step_of(each.provenance) for each in arithmetic.leaves(value)):
        if isinstance(step, Estimated) and (years := step.earlier_shocks):
            count = len(years) + 1
            return [
                f"the fit leaves out {span(years)}, so the values at time 1 hold {count} years of "
                f"mortality shocks, whose capital is about {math.sqrt(count):.1f} times one "
                "year's; for that, give longevity_capital or value_portfolio the paths of "
                "fit.simulate(), or end the fit before those years"
            ]
    return []


def _far_off(value: Estimate, asked: Sequence[Statistic], name: str) -> list[str]:
    """A warning for the statistic that is furthest off, if any is by much and beyond its noise."""
    found = []
    for statistic in asked if value.stochastic else ():
        off = bias_of(value, statistic)
        if off and bias.is_large(off, statistic.of, statistic(value.values), value.values):
            if abs(off) > 2 * _noise(value, statistic):
                found.append((abs(off), off, statistic))
    if not found or value._unbiased is None:
        return []
    _, off, statistic = max(found)
    remedy = value._unbiased.remedy
    return [bias.objection(name or str(statistic), statistic(value.values), off, remedy)]
