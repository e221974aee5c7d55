"""A quantity at a future date: its value in each scenario, and the error of what is read off."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Self, TypeAlias, Unpack

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from .._base import charts, checks
from .._base.arrays import Floats, Numbers
from .._base.errors import InputError, warn
from .._base.options import among, filled, with_options
from .._base.parallel import Running, resources
from .._base.results import Facts, Provenance, keeps_warnings, made_with, record, years_on
from .._base.streams import as_stream, draw_key
from .._base.wording import in_full, rounded
from . import _arithmetic as arithmetic, _errors as errors, _statistics as statistics, _ties as ties
from ._cash_flows import by_date
from ._proxy import Proxy
from ._refine import Aim, Refining, refined
from ._regression import Regression
from ._statistics import Statistic
from ._validation import Nesting, Validation, nested_sampling, spaced_by_rank

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Operand: TypeAlias = "Distribution | Numbers"
_USUAL_SHARES = (0.005, 0.05, 0.5, 0.95, 0.995)


def _operator(sign: str, swap: bool = False) -> Callable[["Distribution", Operand], "Distribution"]:
    return lambda value, other: value._combined(sign, other, swap=swap)


@dataclass(frozen=True, eq=False, repr=False)
class Distribution(errors.Estimate):
    """``values[i]`` is the quantity in scenario i.

    Distributions on the same scenarios combine with ``+ - * /``, with each other, with numbers
    and with arrays of one number per scenario. The result has standard errors and ``validate``.

    Attributes
    ----------
    name : str
        What the quantity is.
    values : array
        One for each scenario; a single one where nothing was simulated.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share one draw of the parameters.
    """

    __array_ufunc__ = None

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
        """What was regressed: the payoff in each scenario, averaged over its inner paths.

        Where quadrature valued only a design of scenarios, the others hold the polynomial's value.
        """
        return self._fitted("pathwise").payoff

    @property
    def dropped(self) -> Mapping[str, str]:
        """The predictors that were left out, each with the reason."""
        return Facts() if self._regression is None else self.proxy.dropped

    @property
    def regression_noise(self) -> float:
        """The root mean square error that fitting to noisy payoffs leaves in a value.

        It widens the distribution, and raises the price of an option on it.
        """
        return self._fitted("regression_noise").noise(self.values)

    def _fitted(self, wanted: str) -> Regression:
        if self._regression is None:
            why = "combines other results" if self._operands else "needed no regression"
            raise InputError(f"this result has no {wanted}: it {why}")
        return self._regression

    def mean(self) -> float:
        """The mean over the scenarios."""
        return self._figure(Statistic("mean"))

    def std(self) -> float:
        """The standard deviation, with divisor n - 1."""
        return self._figure(Statistic("std"))

    def quantile(self, p: Numbers = (0, 0.25, 0.5, 0.75, 1)) -> Floats | float:
        """Quantiles as R's default, type 7: a number for a number, else an array.

        Parameters
        ----------
        p : float or sequence of float
            The levels of the quantiles, from 0 to 1.
        """
        shares = statistics.checked_shares(p)
        self._warn_of_bias([Statistic("quantile", share) for share in _judged(shares)])
        found = np.quantile(self.values, shares)
        return found if shares.ndim else float(found)

    def value_at_risk(self, p: float = 0.995) -> float:
        """The quantile at ``p``: high values count as losses, and the mean is not taken off.

        Parameters
        ----------
        p : float
            The level, between 0 and 1.
        """
        return self._figure(Statistic.checked("value_at_risk", p))

    def capital(self, p: float = 0.995) -> float:
        """The value at risk less the mean.

        Parameters
        ----------
        p : float
            The level, between 0 and 1.
        """
        return self._figure(Statistic.checked("capital", p))

    def expected_shortfall(self, p: float = 0.995) -> float:
        """The mean of the values beyond the quantile at ``p``; also called CVaR or TVaR.

        Parameters
        ----------
        p : float
            The level, between 0 and 1.
        """
        return self._figure(Statistic.checked("expected_shortfall", p))

    def exceedance(self, threshold: float) -> float:
        """The chance of a value above ``threshold``.

        Parameters
        ----------
        threshold : float
            In the units of the values.
        """
        return self._figure(Statistic("exceedance", checks.number("threshold", threshold)))

    def summary(self) -> pd.Series:
        """The six figures of R's ``summary``."""
        low, first, median, third, high = np.ravel(self.quantile())
        labels = ["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."]
        return pd.Series([low, first, median, self.mean(), third, high], labels, name=self.name)

    def _figure(self, statistic: Statistic) -> float:
        self._warn_of_bias([statistic])
        return errors.figure(self, statistic)

    def _warn_of_bias(self, asked: list[Statistic]) -> None:
        for message in errors.doubts(self, asked):
            warn(message)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on this result and on the statistics that it prints."""
        return (*super().warnings, *errors.doubts(self, list(self._usual(_USUAL_SHARES).values())))

    def standard_error(self, of: str = "mean", at: float | None = None) -> float:
        """The error of a statistic: from the scenarios, the regression's noise and its bias.

        It is NaN where too few scenarios lie beyond a quantile. The bias is estimated when a
        statistic first needs it.

        Parameters
        ----------
        of : str
            "mean", "std", "quantile", "value_at_risk", "capital", "expected_shortfall" or
            "exceedance".
        at : float, optional
            The argument of the method of that name.
        """
        return errors.standard_error(self, Statistic.checked(of, at))

    def interval(
        self, of: str = "mean", at: float | None = None, *, level: float = 0.95
    ) -> tuple[float, float]:
        """A confidence interval for a statistic.

        Parameters
        ----------
        of : str
            "mean", "std", "quantile", "value_at_risk", "capital", "expected_shortfall" or
            "exceedance".
        at : float, optional
            The argument of the method of that name.
        level : float
            The confidence, as 0.95 or 95.
        """
        level = checks.level("level", level)
        statistic = Statistic.checked(of, at)
        error = errors.standard_error(self, statistic)
        if self._points:
            usual = NormalDist().inv_cdf((1 + level) / 2)
            error *= errors.deviations(self, statistic, level) / usual
        return statistic.interval(
            errors.figure(self, statistic), error, level, self.nsim * errors.varies(self)
        )

    def _usual(self, p: Numbers) -> dict[str, Statistic]:
        shares = np.ravel(statistics.checked_shares(p))
        quantiles = {f"{100 * share:g}%": Statistic("quantile", share) for share in shares}
        return {"mean": Statistic("mean"), "std": Statistic("std"), **quantiles}

    def _tabulated(self, asked: dict[str, Statistic]) -> pd.DataFrame:
        rows = [
            (errors.figure(self, one), errors.standard_error(self, one)) for one in asked.values()
        ]
        index = pd.Index(list(asked), name="statistic")
        return pd.DataFrame(rows, index, columns=["estimate", "standard error"])

    def statistics(self, p: Numbers = _USUAL_SHARES) -> pd.DataFrame:
        """The mean, the standard deviation and some quantiles, each with its standard error.

        Parameters
        ----------
        p : float or sequence of float
            The levels of the quantiles, from 0 to 1.
        """
        asked = self._usual(p)
        self._warn_of_bias(list(asked.values()))
        return self._tabulated(asked)

    def cash_flows(self) -> pd.DataFrame:
        """The expected payment at each date and its present value at T, with standard errors.

        The valuation of a contract has them, and so do sums and multiples of such at one date.

        Returns
        -------
        DataFrame
            A row for each time, in years from T. The present values add up to ``mean()``.
        """
        return by_date(self)

    def hist(
        self, bins: int | str | Numbers = 50, *, p: Numbers = (0.05, 0.95), ax: "Axes | None" = None
    ) -> "Axes":
        """A histogram with the mean and up to three quantiles ``p`` marked.

        Parameters
        ----------
        bins : int, str or sequence of float
            As for matplotlib.
        p : float or sequence of float
            The levels of the quantiles, from 0 to 1.
        ax : Axes, optional
            Where to draw.
        """
        ax = charts.labelled(ax, title=self.name, x="value", y="density")
        marks = {"mean": float(self.values.mean())}
        if errors.varies(self):
            shares = np.ravel(statistics.checked_shares(p))
            marks.update({f"{100 * v:g}%": np.quantile(self.values, v) for v in shares})
        labelled = {f"{label}: {in_full(value, 5)}": value for label, value in marks.items()}
        if not errors.varies(self):
            return charts.histogram(ax, np.array([marks["mean"]]), 1, labelled)
        return charts.histogram(ax, self.values, bins, labelled)

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 20_000, **options: Unpack[Nesting]
    ) -> Validation:
        """Compare the values with nested simulation.

        Parameters
        ----------
        n_outer : int, optional
            How many scenarios (default 200) are taken by rank, densest in the tails and with both
            extremes. ``n_outer=nsim`` is the full nested benchmark.
        n_inner : int
            The number of new paths in each.
        """
        asked = filled(Nesting, options)
        chosen, weights = spaced_by_rank(self.values, n_outer, asked["paths"])
        inner = nested_sampling(n_inner, asked["antithetic"])
        stream = None if asked["seed"] is None else as_stream(asked["seed"])
        key, start = (None, None) if stream is None else (draw_key(stream), stream.seed)
        with resources(**among(Running, options)):
            nested, noise = self._nested(chosen, inner, key)
        settings = {"n_outer": chosen.size, "n_inner": inner.size, "antithetic": inner.antithetic}
        made = record(settings, seed=start, source=self.provenance, T=years_on(self.provenance))
        errors = np.sqrt((np.broadcast_to(noise, (len(noise), chosen.size)) ** 2).sum(axis=0))
        proxy, words = self.values[chosen], f"{inner.size:,}{', antithetic' * inner.antithetic}"
        return Validation(
            self.name, chosen, weights, proxy, nested, errors, len(noise), made, words
        )

    @keeps_warnings
    @with_options()
    def refine(
        self,
        tolerance: float = 1e-4,
        *,
        of: str = "mean",
        at: float | None = None,
        **options: Unpack[Refining],
    ) -> Self:
        """The same result on evenly spread scenarios, so that it hardly depends on the seed.

        They are new, so combine results first and refine the combination. A warning says if the
        tolerance was not reached. See docs/refining.md.

        Parameters
        ----------
        tolerance : float
            The half-width of the statistic's 95% interval, as a share of the statistic. The
            interval allows for the scenarios, the inner valuations and the proxy's bias.
        of : str
            The statistic, as in ``standard_error``.
        at : float, optional
            Its level or threshold.
        """
        return refined([self], [Aim.checked(tolerance, of, at)], options)[0]

    def _combined(self, operation: str, other: Operand, *, swap: bool = False) -> "Distribution":
        number, points = None, errors.common_points(self, other)
        if not isinstance(other, Distribution):
            other = known(other, name=checks.shown(other), source=None)
            number = None if other.stochastic else other
        left, right = (other, self) if swap else (self, other)
        nsim = max(left.nsim, right.nsim)
        if any(each.nsim != nsim and (each.nsim > 1 or each.stochastic) for each in (left, right)):
            raise InputError(
                f"distributions combine scenario by scenario, but these have {left.nsim:,} and "
                f"{right.nsim:,} scenarios"
            )
        with np.errstate(all="ignore"):
            values = arithmetic.VALUES[operation](left.values, right.values)
        kind, operands, factors = arithmetic.combination(operation, left, right, number)
        name = arithmetic.title(kind, operands, factors)
        values = checks.finite(name, values)
        marks = [each._marks() if errors.varies(each) else () for each in (left, right)]
        said = list(other.provenance.warnings)
        dates = arithmetic.across_dates(left.provenance, right.provenance)
        for objection in filter(None, (ties.objection(*marks), dates)):
            warn(objection)
            said.append(objection)
        return Distribution(
            name,
            values,
            arithmetic.combined(self.provenance, other.provenance, operation, said),
            Facts(),
            left.stochastic or right.stochastic,
            math.lcm(left.paths_per_draw or 1, right.paths_per_draw or 1),
            _operation=kind,
            _operands=operands,
            _factors=factors,
            _drawn=tuple(sorted({*marks[0], *marks[1]})),
            _points=points,
        )

    def maximum(self, other: Operand) -> "Distribution":
        """The larger of this and ``other`` in each scenario, as in an option's payoff.

        Parameters
        ----------
        other : Distribution, float or array
            One on the same scenarios, a number, or a number for each scenario.
        """
        return self._combined("max", other)

    def minimum(self, other: Operand) -> "Distribution":
        """The smaller of this and ``other`` in each scenario.

        Parameters
        ----------
        other : Distribution, float or array
            One on the same scenarios, a number, or a number for each scenario.
        """
        return self._combined("min", other)

    __add__, __radd__ = _operator("+"), _operator("+", swap=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", swap=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", swap=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", swap=True)

    def __neg__(self) -> "Distribution":
        return -1 * self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: object,
        given: tuple[object, ...],
        named: Mapping[str, object],
    ) -> object:
        return function(*map(_unwrapped, given), **{key: _unwrapped(v) for key, v in named.items()})

    def to_frame(self) -> pd.DataFrame:
        """The value in each scenario, beside the predictors where there are any."""
        table = pd.DataFrame({"value": self.values.copy()}).rename_axis("path")
        return table if self._regression is None else pd.concat([table, self.state], axis=1)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        if not self.stochastic:
            return self.name, {**self._facts, "value": in_full(self.mean())}
        fitted = {} if self._regression is None else self.proxy._facts()
        if self.n_basis > 1 and errors.varies(self):
            noise, spread = self.regression_noise, self.values.std(ddof=1)
            fitted["regression noise"] = f"{rounded(noise)}, {noise / spread:.1%} of the std"
        made = made_with(self.provenance)
        return self.name, {**self._facts, "scenarios": f"{self.nsim:,}", **fitted, **made}

    def _table(self) -> pd.DataFrame | None:
        if not self.stochastic:
            return None
        table = self._tabulated(self._usual(_USUAL_SHARES))
        return table.rename_axis(None)[: None if errors.varies(self) else 1]


def _judged(shares: Floats) -> list[float]:
    """A few of many quantiles, the outermost among them, show whether any is biased."""
    inner = np.unique(shares[(shares > 0) & (shares < 1)])
    return (inner if inner.size <= 7 else np.quantile(inner, np.linspace(0, 1, 7))).tolist()


def _unwrapped(argument: object) -> object:
    if isinstance(argument, (list, tuple)):
        return (list if isinstance(argument, list) else tuple)(map(_unwrapped, argument))
    return argument.values if isinstance(argument, Distribution) else argument


def known(
    values: object, *, name: str, source: Provenance | None, paths_per_draw: int | None = None
) -> Distribution:
    """A distribution of values that need no regression: one for each scenario, or a constant."""
    table = np.array(checks.finite("the operand", values))
    if table.ndim > 1 or table.size == 0:
        raise InputError(f"expected a number, or one for each scenario; got {checks.shown(table)}")
    made = record({}, source=source)
    return Distribution(name, table.reshape(-1), made, Facts(), table.size > 1, paths_per_draw)
