"""A proxy's values beside nested simulation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers, Wholes, at_ranks
from .._base.errors import InputError
from .._base.parallel import Running
from .._base.results import Provenance, Result
from .._base.streams import Seed
from .._base.wording import rounded, small_share
from ._inner import InnerSampling, samplings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USUAL_OUTER = 200
_CLOSE = 0.15
"""An error of this share of the standard deviation adds about 1% to it."""


class Nesting(Running, total=False):
    """The options of a nested simulation."""

    paths: Annotated[Wholes | None, None, "The scenarios to check, in place of n_outer."]
    antithetic: Annotated[bool, True, "Whether the new paths come in mirrored pairs."]
    seed: Annotated[Seed, None, "Seeds the new paths; by default the valuation's seed does."]


def nested_sampling(n_inner: int, antithetic: bool) -> InnerSampling:
    """The checked inner paths of a nested run, enough of them to measure its own error."""
    mirrored = checks.flag("antithetic", antithetic)
    checks.integer("n_inner", n_inner, minimum=4 if mirrored else 2)
    return samplings("antithetic" if mirrored else None, n_inner)[0]


def spaced_by_rank(
    values: Floats, n_outer: int | None, paths: Wholes | None
) -> tuple[Ints, Floats]:
    """Scenarios to check, and how many of all the scenarios each stands for."""
    n = values.size
    if paths is not None:
        chosen = checks.integers("paths", paths)
        if n_outer is not None:
            raise InputError("give n_outer or paths, not both")
        if chosen.min() < 0 or chosen.max() >= n or np.unique(chosen).size < chosen.size:
            raise InputError(f"paths must be different scenario numbers from 0 to {n - 1}")
        return chosen, np.full(chosen.size, n / chosen.size)
    count = min(_USUAL_OUTER, n) if n_outer is None else n_outer
    count = checks.integer("n_outer", count, minimum=min(2, n), maximum=n)
    spacing = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    ranks = np.arange(count) + np.rint((n - count) * spacing).astype(np.int64)
    weights = np.diff([-0.5, *(ranks[1:] + ranks[:-1]) / 2, n - 0.5])
    chosen = at_ranks(values, ranks)
    order = np.argsort(chosen)
    return chosen[order], weights[order]


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """Proxy and nested values in the scenarios ``paths``. An error is proxy minus nested.

    Each scenario stands for ``weights`` of them, so the measures estimate those of the whole set.

    Attributes
    ----------
    name : str
        What was checked.
    paths, weights : array
        The scenarios, and how many of all the scenarios each stands for.
    proxy, nested, nested_errors : array
        Each one's value by regression and by nested simulation, and the latter's standard error.
    provenance : Provenance
        How the check was made.
    """

    name: str
    paths: Ints
    weights: Floats
    proxy: Floats
    nested: Floats
    nested_errors: Floats
    _batches: int
    provenance: Provenance
    _inner: str = ""
    """The inner paths, in words."""

    def _average(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.weights))

    @property
    def errors(self) -> Floats:
        """Proxy minus nested, in each scenario."""
        return self.proxy - self.nested

    @property
    def rmse(self) -> float:
        """The root mean square error. It includes the nested values' own ``noise``."""
        return self._average(self.errors**2) ** 0.5

    @property
    def noise(self) -> float:
        """The root mean square standard error of the nested values."""
        return self._average(self.nested_errors**2) ** 0.5

    @property
    def max_error(self) -> float:
        """The largest absolute error."""
        return float(np.abs(self.errors).max())

    @property
    def mean_error(self) -> float:
        """The error of the mean."""
        return self._average(self.errors)

    @property
    def mean_error_se(self) -> float:
        """The standard error of ``mean_error``, from the nested noise and the unchecked rest."""
        unchecked = (self.weights - 1) * (self.errors - self.mean_error) ** 2
        return (self._average(unchecked + self.nested_errors**2) / self.weights.sum()) ** 0.5

    def hit_frequency(self, level: float = 0.95) -> float:
        """The share of proxy values inside the nested value's confidence interval.

        More or better inner paths narrow the intervals, and so lower it for the same proxy.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        from scipy.special import stdtrit

        level = checks.level("level", level)
        half = stdtrit(max(self._batches - 1, 1), (1 + level) / 2) * self.nested_errors
        return self._average(np.abs(self.errors) <= half)

    @property
    def ks_statistic(self) -> float:
        """Kolmogorov and Smirnov's largest gap between the two distribution functions."""
        _, level = np.unique(np.concatenate([self.proxy, self.nested]), return_inverse=True)
        steps = np.bincount(level, np.concatenate([self.weights, -self.weights]))
        return float(np.abs(np.cumsum(steps)).max() / self.weights.sum())

    @property
    def ks_pvalue(self) -> float:
        """The two-sample test's asymptotic p-value. The samples are paired, so it is lenient."""
        from scipy.special import kolmogorov

        size = self.weights.sum() ** 2 / (self.weights**2).sum()
        return float(kolmogorov(np.sqrt(size / 2) * self.ks_statistic))

    def _quantiles(self, values: Floats, p: Floats) -> Floats:
        order = np.argsort(values)
        middles = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.interp(middles[0] + p * (middles[-1] - middles[0]), middles, values[order])

    def compare(self, p: Numbers = (0.005, 0.05, 0.5, 0.95, 0.995)) -> pd.DataFrame:
        """The mean and some quantiles of both sets of values, and their errors.

        Parameters
        ----------
        p : float or sequence of float
            The levels of the quantiles, from 0 to 1.
        """
        shares = np.array([checks.number("p", v, minimum=0, maximum=1) for v in np.ravel(p)])
        labels = pd.Index(["mean", *(f"{100 * v:g}%" for v in shares)], name="statistic")
        sets = {"proxy": self.proxy, "nested": self.nested}
        table = pd.DataFrame(
            {name: [self._average(v), *self._quantiles(v, shares)] for name, v in sets.items()},
            labels,
        )
        table["error"] = table["proxy"] - table["nested"]
        table["error, %"] = 100 * table["error"] / table["nested"].abs()
        return table

    def qq(self, *, ax: "Axes | None" = None) -> "Axes":
        """The Q-Q plot of the proxy against the nested values.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        """
        ax = charts.labelled(ax, title="Q-Q plot", x="nested quantile", y="proxy quantile")
        ends = [self.nested.min(), self.nested.max()]
        ax.plot(ends, ends, color=charts.ACCENT, linewidth=1)
        ax.plot(np.sort(self.nested), np.sort(self.proxy), ".", color=charts.INK, markersize=4)
        return ax

    def plot(self) -> "Figure":
        """A figure with the Q-Q plot, and the error in each scenario."""
        left, right = charts.panels(1, 2)
        self.qq(ax=left)
        charts.labelled(right, title="Error by scenario", x="nested value", y="proxy - nested")
        right.axhline(0, color=charts.ACCENT, linewidth=1)
        right.plot(self.nested, self.errors, ".", color=charts.INK, markersize=4)
        left.figure.suptitle(charts.literal(self.name), fontsize="medium")
        return charts.figure_of(left)

    def to_frame(self) -> pd.DataFrame:
        """A row for each scenario that was checked."""
        table = {
            "proxy": self.proxy,
            "nested": self.nested,
            "nested standard error": self.nested_errors,
            "error": self.errors,
            "weight": self.weights,
        }
        return pd.DataFrame(table, pd.Index(self.paths, name="path"), copy=True)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        judged = () if has_one_state(self) else verdict_of(self)
        return f"Nested validation: {self.name}", {
            **dict(zip(("verdict", "typical error"), judged)),
            "scenarios": f"{self.paths.size:,} of {self.weights.sum():,.0f}",
            "inner paths": self._inner,
            "RMSE": f"{rounded(self.rmse, 3)} (nested noise {rounded(self.noise)})",
            "largest error": rounded(self.max_error, 3),
            "error of the mean": f"{rounded(self.mean_error, 3)} "
            f"(standard error {rounded(self.mean_error_se)})",
            "Kolmogorov-Smirnov": f"{self.ks_statistic:.3g} (p = {self.ks_pvalue:.3g})",
        }

    def _table(self) -> pd.DataFrame:
        return self.compare().rename_axis(None)


def has_one_state(check: Validation) -> bool:
    """Whether all scenarios start alike, so that there is no spread to judge an error by."""
    return bool(np.ptp(check.proxy) <= 1e-9 * np.abs(check.proxy).max())


def verdict_of(check: Validation) -> tuple[str, str]:
    """What the check comes to, and the RMSE beside the spread of the values, both in words.

    It does not rest on ``hit_frequency``, which falls as the check grows more precise.
    """
    mean = check._average(check.nested)
    spread = math.sqrt(np.average((check.nested - mean) ** 2, weights=check.weights))
    own = math.sqrt(max(check.rmse**2 - check.noise**2, 0))
    verdict = "The regression agrees closely with nested simulation"
    if own > _CLOSE * spread:
        verdict = "The regression departs from nested simulation, so treat its tails with care"
    elif check.noise > 2 * _CLOSE * spread:
        verdict = "The check finds no fault, but has too few inner paths to be sharp"
    return verdict, f"{small_share(check.rmse, spread)} of the standard deviation between scenarios"
