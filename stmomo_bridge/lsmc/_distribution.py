"""A quantity at a future date: its value in each scenario, and the error of what is read off."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError, warn
from .._base.parallel import resources
from .._base.results import Facts, Provenance, Result, made_with, record
from ..scenarios._streams import Seed, as_stream
from . import _statistics as statistics
from ._inner import Plan
from ._proxy import Proxy
from ._regression import Regression
from ._validation import Validation, nested_plan, spaced_by_rank

_OPERATIONS: dict[str, Callable[[Any, Any], tuple[Any, Any, Any]]] = {
    "+": lambda a, b: (a + b, 1.0, 1.0),
    "-": lambda a, b: (a - b, 1.0, -1.0),
    "*": lambda a, b: (a * b, b, a),
    "/": lambda a, b: (a / b, 1 / b, -a / b**2),
    "max": lambda a, b: (np.maximum(a, b), 1.0 * (a >= b), 1.0 * (a < b)),
    "min": lambda a, b: (np.minimum(a, b), 1.0 * (a <= b), 1.0 * (a > b)),
}
"""Each operation's result, and its derivatives by both operands."""


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(Result):
    """``values[i]`` is the quantity in scenario i.

    Distributions on the same scenarios combine with ``+ - * /``, with each other, with numbers
    and with arrays of one number per scenario. The result has standard errors and ``validate``.
    """

    name: str
    values: Floats
    provenance: Provenance
    _facts: Facts
    _stochastic: bool = True
    _cluster: int | None = None
    _regression: Regression | None = None
    _operation: str | None = None
    _operands: tuple["Distribution", ...] = ()

    __array_ufunc__ = None

    @property
    def nsim(self) -> int:
        """The number of scenarios."""
        return self.values.size

    @property
    def n_basis(self) -> int:
        """The number of basis functions; 0 if the values are not one regression's."""
        return 0 if self._regression is None else self.proxy._coefficients.size

    @property
    def proxy(self) -> Proxy:
        """The fitted function of the state."""
        return self._fitted("proxy").proxy

    @property
    def state(self) -> pd.DataFrame:
        """The predictors, with a row for each scenario."""
        table = self._fitted("state").state.T
        return pd.DataFrame(table, columns=self.proxy.predictors, copy=True).rename_axis("path")

    @property
    def pathwise(self) -> Floats:
        """What was regressed: the payoff in each scenario, averaged over its inner paths."""
        return self._fitted("pathwise").payoff

    @property
    def dropped(self) -> Mapping[str, str]:
        """The predictors that were left out, each as ``"constant"`` or ``"collinear"``."""
        return Facts() if self._regression is None else self.proxy.dropped

    @property
    def regression_noise(self) -> float:
        """The root mean square error that fitting to noisy payoffs leaves in a value.

        It widens the distribution, and raises the price of an option on it.
        """
        residuals, rank = self.pathwise - self.values, self.proxy.rank
        spare = self.nsim - rank
        return math.sqrt((residuals**2).mean() * rank / spare) if spare else math.nan

    def _fitted(self, wanted: str) -> Regression:
        if self._regression is None:
            why = "combines other results" if self._operands else "needed no regression"
            raise InputError(f"this result has no {wanted}: it {why}")
        return self._regression

    def mean(self) -> float:
        """The mean over the scenarios."""
        return float(self.values.mean())

    def std(self) -> float:
        """The standard deviation, with divisor n - 1."""
        if self.nsim == 1:
            return math.nan if self._stochastic else 0.0
        return float(self.values.std(ddof=1))

    def quantile(self, p: Any = (0, 0.25, 0.5, 0.75, 1)) -> Any:
        """Quantiles as R's default, type 7: a number for a number, else an array."""
        shares = checks.finite("p", p)
        if ((shares < 0) | (shares > 1)).any():
            raise InputError(f"p must be from 0 to 1, so 95% is 0.95; got {shares.tolist()}")
        found = np.quantile(self.values, shares)
        return found if shares.ndim else float(found)

    def value_at_risk(self, p: float = 0.995) -> float:
        """The quantile at ``p``: high values count as losses, and the mean is not taken off."""
        return float(self.quantile(checks.number("p", p, above=0, below=1)))

    def capital(self, p: float = 0.995) -> float:
        """The value at risk less the mean."""
        return self.value_at_risk(p) - self.mean()

    def expected_shortfall(self, p: float = 0.995) -> float:
        """The mean of the values beyond the quantile at ``p``; also called CVaR or TVaR."""
        return statistics.expected_shortfall(self.values, checks.number("p", p, above=0, below=1))

    def exceedance(self, threshold: float) -> float:
        """The chance of a value above ``threshold``."""
        return float((self.values > checks.number("threshold", threshold)).mean())

    def summary(self) -> pd.Series:
        """The six figures of R's ``summary``."""
        low, first, median, third, high = self.quantile()
        labels = ["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."]
        return pd.Series([low, first, median, self.mean(), third, high], labels, name=self.name)

    def _statistic(self, of: str, at: float | None) -> tuple[str, float, float]:
        of = checks.choice("of", of, statistics.LINEARISED)
        if of in ("mean", "std") and at is not None:
            raise InputError(f"the {of} takes no level; got {checks.shown(at)}")
        if of in ("value_at_risk", "capital", "expected_shortfall") and at is None:
            at = 0.995
        if of in ("mean", "std"):
            return of, 0.0, getattr(self, of)()
        level = checks.number(f"the level of the {of}", at)
        return of, level, getattr(self, of)(level)

    def standard_error(self, of: str = "mean", at: float | None = None) -> float:
        """The Monte Carlo error of a statistic, from the scenarios and from the regression.

        ``of`` is "mean", "std", "quantile", "value_at_risk", "capital", "expected_shortfall" or
        "exceedance", and ``at`` that method's argument. It is NaN where too few scenarios lie
        beyond a quantile. The bias of too small a basis is not in it: ``validate`` measures that.
        """
        of, level, figure = self._statistic(of, at)
        best, gap = self._best_values(), 0.0
        if best is not self.values:
            gap = figure - replace(self, values=best)._statistic(of, at)[2]
        if not self._stochastic:
            return abs(gap)
        sampling, weights = statistics.LINEARISED[of](self.values, level)
        return math.hypot(self._total_error(sampling + self._influence(weights)), gap)

    def _best_values(self) -> Floats:
        """``values`` itself, unless those took a short cut whose error has been measured."""
        best = [each._best_values() for each in self._operands]
        if self._operation is None or all(a is b.values for a, b in zip(best, self._operands)):
            return self.values
        if self._operation == "mean":
            return np.full(self.nsim, best[0].mean())
        return _OPERATIONS[self._operation](*best)[0]

    def _own_scenarios(self) -> set[object]:
        """A mark for each set of scenarios that a valuation behind this one drew for itself."""
        return set().union(*(each._own_scenarios() for each in self._operands))

    def _total_error(self, influence: Floats) -> float:
        return statistics.total_error(influence, self._cluster)

    def _influence(self, weights: Floats | float) -> Floats | float:
        if self._regression is not None:
            return self._regression.influence(self.values, weights)
        if self._operation is None or not self._stochastic:
            return 0.0
        if self._operation == "mean":
            total = np.broadcast_to(weights, self.nsim).sum()
            return total * self._operands[0]._mean_influence()
        left, right = self._operands
        _, by_left, by_right = _OPERATIONS[self._operation](left._plain, right._plain)
        return left._influence(weights * by_left) + right._influence(weights * by_right)

    def _mean_influence(self) -> Floats:
        """What each path adds to the error of the mean."""
        return (self.values - self.mean()) / self.nsim + self._influence(1 / self.nsim)

    def _average(self) -> "Distribution":
        """The mean in every scenario, as an operand that brings its error with it."""
        same = np.full(self.nsim, self.mean())
        return replace(self, values=same, _regression=None, _operation="mean", _operands=(self,))

    def interval(
        self, of: str = "mean", at: float | None = None, *, level: float = 0.95
    ) -> tuple[float, float]:
        """A confidence interval for a statistic, named as in ``standard_error``."""
        z = NormalDist().inv_cdf((1 + checks.number("level", level, above=0, below=1)) / 2)
        centre, half = self._statistic(of, at)[2], z * self.standard_error(of, at)
        return centre - half, centre + half

    def statistics(self, p: Any = (0.005, 0.05, 0.5, 0.95, 0.995)) -> pd.DataFrame:
        """The mean, the standard deviation and some quantiles, each with its standard error."""
        asked: dict[str, Any] = {"mean": ("mean", None), "std": ("std", None)}
        asked.update({f"{100 * v:g}%": ("quantile", v) for v in np.ravel(checks.finite("p", p))})
        rows = [(self._statistic(*one)[2], self.standard_error(*one)) for one in asked.values()]
        index = pd.Index(list(asked), name="statistic")
        return pd.DataFrame(rows, index, columns=["estimate", "standard error"])

    def hist(self, bins: Any = 50, *, p: Any = (0.05, 0.95), ax: Any = None) -> Any:
        """A histogram with the mean and up to three quantiles ``p`` marked."""
        ax = charts.labelled(ax, title=self.name, x="value", y="density")
        marks = {"mean": self.mean()}
        if self._varies:
            marks.update({f"{100 * v:g}%": self.quantile(v) for v in np.ravel(p)})
        labelled = {f"{label}: {value:.5g}": value for label, value in marks.items()}
        if not self._varies:
            return charts.histogram(ax, np.array([self.mean()]), 1, labelled)
        return charts.histogram(ax, self.values, bins, labelled)

    def validate(
        self,
        n_outer: int | None = None,
        n_inner: int = 20_000,
        *,
        paths: Any = None,
        antithetic: bool = True,
        seed: Seed = None,
        workers: int | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Validation:
        """Compare the values with nested simulation, ``n_inner`` new paths in each scenario.

        ``n_outer`` scenarios (default 200) are taken by rank, densest in the tails and with both
        extremes; ``n_outer=nsim`` is the full nested benchmark. ``paths`` names them instead.
        """
        chosen, weights = spaced_by_rank(self.values, n_outer, paths)
        plan = nested_plan(n_inner, antithetic)
        stream = None if seed is None else as_stream(seed)
        key, start = (None, None) if stream is None else (stream._key(), stream.seed)
        with resources(workers=workers, client=client, progress=progress):
            nested, noise = self._nested(chosen, plan, key, {})
        settings = {"n_outer": chosen.size, "n_inner": plan.size, "antithetic": plan.antithetic}
        made = record(settings, seed=start, source=self.provenance)
        errors = np.sqrt((np.broadcast_to(noise, (len(noise), chosen.size)) ** 2).sum(axis=0))
        proxy = self.values[chosen]
        return Validation(self.name, chosen, weights, proxy, nested, errors, len(noise), made)

    def _nested(
        self, chosen: Ints, plan: Plan, key: int | None, done: dict[int, Any]
    ) -> tuple[Floats, Floats]:
        if self._regression is not None:
            if id(self) not in done:
                done[id(self)] = self._regression.nested(chosen, plan, key)
            return done[id(self)]
        if self._operation is None or self._operation == "mean":
            return self.values[chosen], np.zeros((1, 1))
        (a, noise_a), (b, noise_b) = (
            each._nested(chosen % each.nsim, plan, key, done) for each in self._operands
        )
        values, by_a, by_b = _OPERATIONS[self._operation](a, b)
        return values, by_a * noise_a + by_b * noise_b

    @property
    def _varies(self) -> bool:
        """Whether the scenarios differ by more than rounding. At time 0 they do not."""
        return bool(np.ptp(self.values) > 1e-9 * abs(self.mean()))

    @property
    def _plain(self) -> Any:
        return self.values if self.nsim > 1 else self.values[0]

    def _combined(self, operation: str, other: Any, *, swap: bool = False) -> "Distribution":
        if not isinstance(other, Distribution):
            other = known(other, name=checks.shown(other), source=self.provenance)
        left, right = (other, self) if swap else (self, other)
        nsim = max(left.nsim, right.nsim)
        if any(each.nsim != nsim and (each.nsim > 1 or each._stochastic) for each in (left, right)):
            raise InputError(
                f"distributions combine scenario by scenario, but these have {left.nsim:,} and "
                f"{right.nsim:,} scenarios"
            )
        marks = left._own_scenarios(), right._own_scenarios()
        if all(marks) and marks[0].isdisjoint(marks[1]):
            warn(
                "these values were drawn on different scenarios, so they combine as if they were "
                "independent; give both valuations the same whole number as seed, and one stratify"
            )
        with np.errstate(all="ignore"):
            values = _OPERATIONS[operation](left.values, right.values)[0]
        names = [f"({each.name})" if " " in each.name else each.name for each in (left, right)]
        name = f" {operation} ".join(names)
        if operation.isalpha():
            name = f"{operation}({left.name}, {right.name})"
        return Distribution(
            name,
            checks.finite(name, values),
            record({"operation": operation}, source=self.provenance),
            Facts(),
            left._stochastic or right._stochastic,
            math.lcm(left._cluster or 1, right._cluster or 1),
            None,
            operation,
            (left, right),
        )

    def _named(self, name: str) -> "Distribution":
        return replace(self, name=name)

    def maximum(self, other: Any) -> "Distribution":
        """The larger of this and ``other`` in each scenario, as in an option's payoff."""
        return self._combined("max", other)

    def minimum(self, other: Any) -> "Distribution":
        """The smaller of this and ``other`` in each scenario."""
        return self._combined("min", other)

    def __add__(self, other: Any) -> "Distribution":
        return self._combined("+", other)

    def __radd__(self, other: Any) -> "Distribution":
        return self._combined("+", other, swap=True)

    def __sub__(self, other: Any) -> "Distribution":
        return self._combined("-", other)

    def __rsub__(self, other: Any) -> "Distribution":
        return self._combined("-", other, swap=True)

    def __mul__(self, other: Any) -> "Distribution":
        return self._combined("*", other)

    def __rmul__(self, other: Any) -> "Distribution":
        return self._combined("*", other, swap=True)

    def __truediv__(self, other: Any) -> "Distribution":
        return self._combined("/", other)

    def __rtruediv__(self, other: Any) -> "Distribution":
        return self._combined("/", other, swap=True)

    def __neg__(self) -> "Distribution":
        return -1 * self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype=dtype)

    def __array_function__(self, function: Any, types: Any, given: Any, named: Any) -> Any:
        return function(*_unwrapped(given), **{key: _unwrapped(v) for key, v in named.items()})

    def to_frame(self) -> pd.DataFrame:
        """The value in each scenario, beside the predictors where there are any."""
        table = pd.DataFrame({"value": self.values.copy()}).rename_axis("path")
        return table if self._regression is None else pd.concat([table, self.state], axis=1)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        if not self._stochastic:
            return self.name, {**self._facts, "value": f"{self.mean():.7g}"}
        fitted = {} if self._regression is None else self.proxy._facts()
        if self.n_basis > 1 and self._varies:
            noise = self.regression_noise
            fitted["regression noise"] = f"{noise:.2g}, {noise / self.std():.1%} of the std"
        made = made_with(self.provenance)
        return self.name, {**self._facts, "scenarios": f"{self.nsim:,}", **fitted, **made}

    def _table(self) -> pd.DataFrame | None:
        if not self._stochastic:
            return None
        return self.statistics().rename_axis(None)[: None if self._varies else 1]


def _unwrapped(argument: Any) -> Any:
    if isinstance(argument, (list, tuple)):
        return (list if isinstance(argument, list) else tuple)(map(_unwrapped, argument))
    return argument.values if isinstance(argument, Distribution) else argument


def known(
    values: Any, *, name: str, source: Provenance | None, cluster: int | None = None
) -> Distribution:
    """A distribution of values that need no regression: one for each scenario, or a constant."""
    table = np.array(checks.finite("the operand", values))
    if table.ndim > 1 or table.size == 0:
        raise InputError(f"expected a number, or one for each scenario; got {checks.shown(table)}")
    made = record({}, source=source)
    return Distribution(name, table.reshape(-1), made, Facts(), table.size > 1, cluster)
