"""A book's value at the horizon, and each product's share of it."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, Unpack

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.options import with_options
from .._base.results import Facts
from ..lsmc import _access as access
from ..lsmc._distribution import Distribution
from ..lsmc._errors import Again, Estimate, mean_influence, varies
from ..lsmc._inner import InnerSampling
from ..lsmc._points import Points
from ..lsmc._statistics import LINEARISED
from ..lsmc._ties import Marks
from ..lsmc._validation import Nesting, Validation
from ._gao import SPLIT

_FEWEST_STRATA = 50
_TAILS = ("value_at_risk", "expected_shortfall")


class NoOptions(InputError, AttributeError):
    """It is an ``AttributeError`` too, so that ``hasattr`` tells whether a book has options."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BookValue(Distribution):
    """Values by any method. Their standard errors include the distance from full LSMC."""

    _fit: Distribution
    """Full LSMC of the whole book on the same scenarios, which measures the method's error."""
    _regressed: bool
    _shocks: Floats
    """(2, n): the asset's and the rate's shocks to the horizon if stratified, else no rows."""

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 400, **options: Unpack[Nesting]
    ) -> Validation:
        """As ``Distribution.validate``, with every policy valued and the market's control variate
        taken off, so that far fewer inner paths serve.

        Parameters
        ----------
        n_outer : int, optional
            How many scenarios are checked; by default 200.
        n_inner : int, default 400
            The new inner paths in each.

        Returns
        -------
        Validation
            The values beside those of nested simulation.
        """
        return super().validate(n_outer, n_inner, **options)

    def _nested(self, chosen: Ints, inner: InnerSampling, key: int | None) -> tuple[Floats, Floats]:
        return access.nested(self._fit, chosen, inner, key)

    def _stands_on(self) -> Distribution:
        return self._fit

    def _remade(self, base: Estimate, again: Again, points: Points) -> Self:
        """Whatever the method was, it is now full LSMC on scenarios that are not stratified."""
        assert isinstance(base, Distribution)
        facts = Facts(dict(access.facts_of(base), method="full LSMC"))
        own = {"_facts": facts, "_fit": base, "_shocks": np.zeros((0, base.nsim))}
        return access.refilled(self, base, **own, _regressed=True)

    def _best_values(self) -> Floats:
        return self._fit.values

    def _marks(self) -> Marks:
        fitted = access.regression_of(self._fit)
        drawn = f"{fitted and fitted.key} {len(self._shocks)}"
        return (*self._drawn, ("market", drawn, drawn, 0)) if varies(self._fit) else ()

    def _total_error(self, influence: Floats) -> float:
        """What stratified shocks explain, each on its own, adds next to no error.

        Differences between neighbours in the main shock take that one out, and a cubic the other.
        """
        if self.paths_per_draw or not len(self._shocks) or self.nsim < _FEWEST_STRATA:
            return super()._total_error(influence)
        orders = self._shocks.argsort(axis=1)
        steps = np.diff(influence[orders])
        main = int((steps**2).sum(axis=1).argmin())
        other = np.diff(self._shocks[1 - main, orders[main]] ** np.arange(1, 4)[:, None])
        rest = steps[main] - np.linalg.solve(other @ other.T, other @ steps[main]) @ other
        return float(np.sqrt(rest @ rest / 2))

    def _influence(self, weights: Floats | float) -> Floats | float:
        return access.influence(self._fit, weights) if self._regressed else 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PortfolioValue(BookValue):
    """The value of a book in each scenario. ``products`` holds that of each product in it.

    Attributes
    ----------
    name : str
        Its title.
    values : ndarray
        The book's value in each scenario.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share a draw of the mortality model's parameters.
    products : mapping of str to Distribution
        The value of each product. They add up to the book's.

    Notes
    -----
    The control variate uses the independence of mortality and the market, and adds no bias.
    Payments that are linear in the asset or in discount factors take their expectations at T.
    Guarantees stay on the path, less the surprise in one put with a closed-form price at each
    maturity.

    The predictors are the asset, the rate, and the affine model's average force or the scenarios'
    indexes. The book's "projected value" along the path with no shocks is added where T is above 1,
    parameters are bootstrapped, or mortality has more than three predictors. A "projected
    unit-linked" value is added where there are guarantees and T is above 1, or one falls due within
    five years of T. An array of rates has neither. Annuity options add their "intrinsic gao" value
    and a rough "projected gao" one.

    The sampled methods choose policies by conditioned Latin hypercube sampling, and regress value
    per unit of amount on product, sex, age, term and, where they vary, linking and the guarantee's
    size. Each product has its own slopes, and GB2 takes the logarithm of the asset, unless
    ``pooled``.

    An option's annuity is valued at the bond prices of the inner path's short rate, or at the
    forward rates of fixed interest, and by the affine model's closed form or a table's rates. On
    scenarios it is the value on the inner path, less the linear effect of the shocks after
    retirement, which the policyholder cannot foresee. Their second-order effect stays, and raises
    the time value a little where mortality is the only risk and is very volatile. Where interest is
    random too, the two effects combine as for a proportional change in the force of mortality.

    Between whole years, the annuity's value follows a Brownian bridge. Its variance grows as the
    short rate's does, or linearly if only mortality is random. It is measured in the scenario with
    the median rate, and under CIR is scaled by each path's rate. Models that move once a year
    reveal that move gradually. There are 24 times of exercise in the first year after T, 4 a year
    to the fifth, and then 2 a year; a retirement between two is shared between them.

    In ``cash_flows()`` half of a step's income and deaths fall at each of its ends, and an option's
    payment at the two nearest whole years. A payment that depends on the market is the fixed sum
    with the same worth at T. On an array of mortality or a matrix of interest only
    ``method="lsmc"`` has cash flows, and they are not saved.
    """

    products: Mapping[str, BookValue]
    _sampled: bool = False
    """Whether the values come from representative policies."""
    _gao: tuple[BookValue, ...] = ()
    """The intrinsic and the time value of the annuity options, if the book has any."""

    def _remade(self, base: Estimate, again: Again, points: Points) -> Self:
        products = Facts({name: again(each) for name, each in self.products.items()})
        options = tuple(again(each) for each in self._gao)
        whole = super()._remade(base, again, points)
        return replace(whole, products=products, _sampled=False, _gao=options)

    @property
    def intrinsic_value(self) -> Distribution:
        """The annuity options' value if each scenario's forward rates and expected mortality came
        true. With ``time_value`` it adds up to ``products["gao"]``."""
        return self._of_options(0)

    @property
    def time_value(self) -> Distribution:
        """What the chance of other rates and mortality adds to the annuity options' value."""
        return self._of_options(1)

    def _of_options(self, at: int) -> Distribution:
        if not self._gao:
            raise NoOptions("the book has no 'gao' in force at T, so no intrinsic or time value")
        return self._gao[at]

    def contributions(self, p: float = 0.995) -> pd.DataFrame:
        """Each product's part of the mean, and of the value at risk and shortfall at ``p``.

        They are Euler's: a product's mean in the scenarios near the book's quantile, or beyond it,
        scaled to add up to the last row. ``stand-alone`` is the product's own value at risk.

        Parameters
        ----------
        p : float, default 0.995
            The level of the value at risk and of the shortfall.

        Returns
        -------
        DataFrame
            A row for each product, and the total.
        """
        p = checks.number("p", p, above=0, below=1)
        parts = np.array([each.values for each in self.products.values()])
        columns = {"mean": parts.mean(axis=1)}
        for name in _TAILS:
            weights = np.asarray(LINEARISED[name](self.values, p).weights)
            if not np.isfinite(weights).all() or not weights.any():
                # Too few scenarios for a window.
                weights = 1.0 * (self.values == self.values.max())
            shares = parts @ weights
            scale = getattr(self, name)(p) / shares.sum() if shares.sum() else 0.0
            columns[name.replace("_", " ")] = scale * shares
        table = pd.DataFrame(columns, pd.Index(list(self.products), name="product"))
        table.loc["total"] = table.sum()
        table["stand-alone"] = [each.value_at_risk(p) for each in (*self.products.values(), self)]
        return table

    def contribution_errors(self, p: float = 0.995) -> pd.DataFrame:
        """The standard error of each figure of ``contributions(p)``.

        Parameters
        ----------
        p : float, default 0.995
            The level of the value at risk and of the shortfall.

        Returns
        -------
        DataFrame
            A row for each product, and the total.
        """
        table = self.contributions(p)
        errors = 0.0 * table
        for name, each in zip(table.index, (*self.products.values(), self)):
            alone = each.standard_error("value_at_risk", p)
            errors.loc[name, ["mean", "stand-alone"]] = each.standard_error(), alone
        full = {name: replace(v, values=v._best_values()) for name, v in self.products.items()}
        best = replace(self, values=self._best_values(), products=Facts(full))
        gaps, tails = table - best.contributions(p), ["value at risk", "expected shortfall"]
        for name, each in self.products.items():
            errors.loc[name, tails] = np.hypot(self._euler_noise(each, p), gaps.loc[name, tails])
        errors.loc["total", tails] = [self.standard_error(of, p) for of in _TAILS]
        return errors

    def _euler_noise(self, product: BookValue, p: float) -> Floats:
        """Near the quantile a product is a line in the book's value plus a remainder, so its
        part moves with the book's figure along that line and with the remainder's local mean."""
        if not self.stochastic:
            return np.zeros(2)
        if not varies(self):
            return np.full(2, self._total_error(mean_influence(product)))
        ranks = self.values.argsort().argsort()
        near = np.abs(ranks - p * self.nsim).argsort()[: max(self.nsim // 5, 10)]
        book, own = (each.values - each.values[near].mean() for each in (self, product))
        slope = book[near] @ own[near] / max(float(book[near] @ book[near]), sys.float_info.min)
        rest, noise = own - slope * book, []
        for of in _TAILS:
            sampling, weights = LINEARISED[of](self.values, p)
            local = weights * (rest - np.sum(weights * rest))
            noise.append(self._total_error(slope * sampling + local + product._influence(weights)))
        return np.array(noise)

    def to_frame(self) -> pd.DataFrame:
        """The book's value in each scenario, each product's, and the predictors."""
        values = {
            "value": self.values,
            **{name: each.values for name, each in self.products.items()},
            **{f"gao, {name}": each.values for name, each in zip(SPLIT, self._gao)},
        }
        return pd.concat([pd.DataFrame(values), self._fit.state], axis=1).rename_axis("path")

    def _table(self) -> pd.DataFrame | None:
        table = super()._table()
        return None if table is None else table.apply(lambda column: column.map(self._money))

    def _money(self, amount: float) -> str:
        """In full, with the decimals that give the book's mean seven digits."""
        decimals = max(7 - len(f"{abs(self.mean()):.0f}"), 0)
        return f"{amount:,.{decimals}f}"

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        title, facts = super()._describe()
        means = "; ".join(
            f"{name} {self._money(each.mean())}" for name, each in self.products.items()
        )
        facts = {**facts, "mean by product": means}
        for name, each in zip(SPLIT, self._gao):
            error = f" (standard error {self._money(each.standard_error())})" * self.stochastic
            facts[f"gao, {name}"] = self._money(each.mean()) + error
        if self._gao:
            facts["gao funds"] = "not counted: the value is that of the options alone"
        if self._sampled:
            facts["mean by full LSMC"] = self._money(self._fit.mean())
        return title, facts
