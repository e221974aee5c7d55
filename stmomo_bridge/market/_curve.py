"""A term structure of interest rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Matrix, Numbers
from .._base.errors import InputError, refusal
from .._base.spelling import spelled
from ..data import _axes, _lookalikes
from ..data._table import Table
from ._extrapolation import (
    Along,
    Extrapolation,
    first_smoothing_point,
    fraction,
    quoted,
    smith_wilson,
)
from ._par import Instrument, bootstrapped, par_instruments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPOUNDINGS = ("annual", "continuous")
_METHODS = ("smith-wilson", "first-smoothing-point")
_TABULATED = 150
"""An extrapolated curve lists its rates for this many years, as EIOPA does."""
_LONGEST_PAR = 200


@dataclass(frozen=True, eq=False, repr=False, init=False)
class YieldCurve(Table):
    """Zero-coupon ``rates`` (3% is 0.03) at ``maturities`` in years.

    The discount factor at a maturity t is (1 + rate)^-t with ``"annual"`` compounding and
    exp(-rate t) with ``"continuous"``. The forward rate is constant between maturities, and the
    last one carries on beyond the curve unless you ``extrapolate`` it. Methods take a time or an
    array of times.

    Parameters
    ----------
    maturities : float or vector
        Years from time 0, each above 0, in any order.
    rates : float or vector
        The rate at each maturity. The attribute ``rates`` always holds zero-coupon rates.
    compounding : str, default "annual"
        How the zero-coupon rates are compounded: ``"annual"`` or ``"continuous"``.
    label : str, optional
        A name to print.
    kind : str, default "zero"
        ``"par"`` if the rates are those of swaps, or the coupons of bonds that are priced at par.
    frequency : int, optional
        The number of coupons a year that par rates pay; by default 1.
    credit_adjustment : float, default 0
        What is taken off each rate as given; 10 basis points are 0.001.
    """

    maturities: Floats
    rates: Floats
    compounding: str
    label: str
    _par_rates: Floats | None = None
    _frequency: int | None = None
    _credit_adjustment: float = 0.0
    _market: "YieldCurve | None" = None
    """The quoted rates, of which this curve is the ``_extrapolation``."""
    _extrapolation: Extrapolation | None = None

    def __init__(
        self,
        maturities: Numbers,
        rates: Numbers,
        *,
        compounding: str = "annual",
        label: str = "",
        kind: str = "zero",
        frequency: int | None = None,
        credit_adjustment: float = 0.0,
    ) -> None:
        terms, given = _sorted_quotes(maturities, rates)
        credit = fraction("credit_adjustment", credit_adjustment, 0.05)
        _axes.fill(
            self,
            maturities=terms,
            rates=given - credit,
            compounding=checks.choice("compounding", compounding, COMPOUNDINGS),
            label=checks.instance("label", label, str, "text"),
            _credit_adjustment=credit,
        )
        if checks.choice("kind", kind, ("zero", "par")) == "par":
            coupons = 1 if frequency is None else frequency
            coupons = checks.integer("frequency", coupons, minimum=1, maximum=13)
            checks.number("maturities", terms[-1], maximum=_LONGEST_PAR)
            _axes.fill(self, _par_rates=self.rates, _frequency=coupons)
            zero = bootstrapped(self._instruments(terms[-1])) / terms
            _axes.fill(self, rates=np.expm1(zero) if self.compounding == "annual" else zero)
        elif frequency is not None:
            raise refusal("frequency", f"is that of coupons; it needs {spelled('kind', 'par')}")
        self._doubt(_lookalikes.unlike_yields(terms, given))

    def _instruments(self, last: float) -> list[Instrument]:
        """What was quoted, up to a maturity."""
        terms = self.maturities[self.maturities <= last]
        if self._par_rates is None:
            return list(zip(terms[:, None], 1 / self.discount(terms[:, None])))
        return par_instruments(terms, self._par_rates, self._frequency or 1)

    def _interpolated(self, times: Floats) -> Along:
        rates = np.log1p(self.rates) if self.compounding == "annual" else self.rates
        knots, integrals = np.append(0.0, self.maturities), np.append(0.0, rates * self.maturities)
        slopes = np.diff(integrals) / np.diff(knots)
        at = np.searchsorted(knots, times, side="right") - 1
        forward = slopes[np.minimum(at, slopes.size - 1)]
        return forward, integrals[at] + forward * (times - knots[at])

    def _along(self, t: Matrix) -> tuple[Floats, Floats, Floats]:
        """The times, the forward rate just after each, and its integral up to each."""
        times = checks.finite("t", t)
        if (times < 0).any():
            raise refusal("t", f"must not be negative; got {times.min():g}")
        if self._extrapolation is None or self._market is None:
            return times, *self._interpolated(times)
        return times, *self._extrapolation.along(times, self._market._interpolated)

    def extrapolate(
        self,
        method: str = "smith-wilson",
        *,
        ufr: float,
        last: float | None = None,
        alpha: float | None = None,
        convergence: float | None = None,
        weights: Mapping[float, float] | None = None,
        llfr: float | None = None,
    ) -> "YieldCurve":
        """The curve that keeps the liquid rates, and then tends to an ultimate forward rate.

        A curve that was extrapolated before starts again from its quoted rates.

        Parameters
        ----------
        method : str, default "smith-wilson"
            ``"smith-wilson"``, which fits the quoted instruments and also fills the gaps between
            them, or ``"first-smoothing-point"``, which is EIOPA's method from 2027.
        ufr : float
            The ultimate forward rate, with annual compounding whatever the curve's is.
        last : float, optional
            The last liquid point or the first smoothing point. It is one of the curve's
            maturities, and by default the last.
        alpha : float, optional
            The speed of convergence. For Smith-Wilson it is by default the least from 0.05, to six
            decimals, that brings the forward rate within 1 basis point of the ultimate one at
            ``convergence``. From a first smoothing point it is by default 0.11.
        convergence : float, optional
            For Smith-Wilson, in years from time 0: by default ``last`` + 40, and at least 60.
        weights : mapping, optional
            From a first smoothing point: the weight or traded volume of each liquid maturity from
            ``last`` on. The last liquid forward rate is the weighted mean of the forward rates in
            the year up to ``last``, and from ``last`` to each later maturity. By default it is
            the first of these alone.
        llfr : float, optional
            The last liquid forward rate, continuously compounded, in place of ``weights``.

        Returns
        -------
        YieldCurve
            With this curve's label, date and compounding. It lists every year to 150, and follows
            the method's formula between those and beyond.
        """
        market, method = self._market or self, checks.choice("method", method, _METHODS)
        terms, ufr = market.maturities, fraction("ufr", ufr)
        last = quoted("last", terms[-1] if last is None else last, terms)
        if alpha is not None:
            alpha = checks.number("alpha", alpha, above=0, maximum=2)
        others = {"weights": weights, "llfr": llfr}, {"convergence": convergence}
        for name, value in others[_METHODS.index(method)].items():
            if value is not None:
                raise refusal(name, f"has no meaning for {method!r}; leave it out")
        rule: Extrapolation
        if method == "smith-wilson":
            rule = smith_wilson(market._instruments(last), ufr, alpha, convergence)
        else:
            along = market._interpolated
            rule = first_smoothing_point(along, terms, last, ufr, alpha, llfr, weights)
        made = self._with(_market=market, _extrapolation=rule, _par_rates=None)
        listed = np.union1d(terms[terms <= last], np.arange(1.0, _TABULATED + 1))
        rates = made.zero_rate(listed, compounding=self.compounding)
        _axes.fill(made, maturities=listed, rates=rates)
        return made

    @property
    def alpha(self) -> float | None:
        """The speed of convergence, as found or given; None if the curve is not extrapolated."""
        return None if self._extrapolation is None else self._extrapolation.alpha

    @property
    def llfr(self) -> float | None:
        """The continuous last liquid forward rate; None without a first smoothing point."""
        return getattr(self._extrapolation, "llfr", None)

    def discount(self, t: Matrix) -> Floats:
        """The value now of 1 paid later.

        Parameters
        ----------
        t : float or array
            When it is paid, in years.
        """
        return np.exp(-self._along(t)[2])

    def forward(self, t: Matrix) -> Floats:
        """The instantaneous forward rate just after a time, continuously compounded.

        Parameters
        ----------
        t : float or array
            The time, in years.
        """
        return self._along(t)[1]

    def zero_rate(self, t: Matrix, *, compounding: str = "continuous") -> Floats:
        """The zero-coupon rate to a time; at 0, the rate of the first maturity.

        Parameters
        ----------
        t : float or array
            The time, in years.
        compounding : str, default "continuous"
            How the answer is compounded: ``"annual"`` or ``"continuous"``.
        """
        times, forward, integral = self._along(t)
        rate = np.divide(integral, times, out=np.array(forward), where=times > 0)[()]
        annual = checks.choice("compounding", compounding, COMPOUNDINGS) == "annual"
        return np.expm1(rate) if annual else rate

    def to_frame(self) -> pd.DataFrame:
        """The zero-coupon rate in the curve's compounding and the discount factor, by maturity."""
        columns = {"rate": self.rates.copy(), "discount": self.discount(self.maturities)}
        return pd.DataFrame(columns, index=pd.Index(self.maturities.copy(), name="maturity"))

    def plot(self, years: float | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The zero-coupon and forward rates, in the curve's compounding.

        Parameters
        ----------
        years : float, optional
            How far to draw; by default to the last maturity.
        ax : Axes, optional
            Where to draw.
        """
        end = self.maturities[-1] if years is None else checks.number("years", years, above=0)
        times, title = np.linspace(0, end, 1201), self._contents()[0]
        ax = charts.labelled(ax, title=title, x="years", y=f"%, {self.compounding} compounding")
        zero, forward = self.zero_rate(times, compounding=self.compounding), self.forward(times)
        forward = np.expm1(forward) if self.compounding == "annual" else forward
        ax.plot(times, 100 * zero, color=charts.INK, label="zero-coupon rate")
        ax.plot(times, 100 * forward, color=charts.ACCENT, linewidth=1, label="forward rate")
        charts.legend(ax)
        return ax

    def _contents(self) -> tuple[str, Mapping[str, object]]:
        first, last = self.maturities[[0, -1]]
        facts = {
            "maturities": f"{first:g} to {last:g} years ({self.maturities.size})",
            "rates": f"{self.rates[0]:.3%} to {self.rates[-1]:.3%}, {self.compounding} compounding",
        }
        if coupons := self._frequency:
            facts["quoted as"] = f"par rates, with {coupons} coupon{'s' * (coupons > 1)} a year"
        if self._credit_adjustment:
            facts["credit adjustment"] = f"{1e4 * self._credit_adjustment:g} bp off each quote"
        if rule := self._extrapolation:
            facts |= {**rule.facts(), "ultimate forward rate": f"{100 * rule.ufr:g}%, annual"}
        else:
            facts[f"beyond {last:g} years"] = f"continuous forward rate {self.forward(last):.3%}"
        return _axes.titled("Yield curve", self.label), facts


def _sorted_quotes(maturities: Numbers, rates: Numbers) -> tuple[Floats, Floats]:
    terms = np.atleast_1d(checks.finite("maturities", maturities))
    yields = np.atleast_1d(checks.finite("rates", rates))
    if terms.ndim != 1 or terms.size == 0 or terms.shape != yields.shape:
        raise InputError(
            "maturities and rates must be vectors of one length; "
            f"got shapes {terms.shape} and {yields.shape}"
        )
    terms, yields = np.sort(terms), yields[np.argsort(terms)]
    if terms[0] <= 0:
        raise refusal("maturities", f"must be above 0; got {terms[0]:g}")
    if (twice := terms[1:][np.diff(terms) == 0]).size:
        raise InputError(f"maturity {twice[0]:g} is given more than once", "maturities")
    if (large := np.abs(yields) >= 1).any():
        raise refusal(
            "rates",
            f"must lie between -1 and 1 (3% is 0.03); got {yields[large][0]:g} "
            f"at maturity {terms[large][0]:g}",
        )
    return terms, yields


def is_open_ended(curve: YieldCurve) -> bool:
    """Whether nobody chose the rates after its last maturity. A single rate is meant for ever."""
    return curve._extrapolation is None and curve.maturities.size > 1


def with_held_rate_moved(curve: YieldCurve, by: float) -> YieldCurve:
    """The same up to the last maturity, and with another forward rate after it."""
    terms = np.append(curve.maturities, curve.maturities[-1] + 1)
    rates = curve.zero_rate(terms)
    rates[-1] += by / terms[-1]
    return _unchecked(terms, rates)


def flat_curve(rate: float) -> YieldCurve:
    """One continuously compounded rate for ever. Its size is not checked again."""
    return _unchecked(np.ones(1), np.array([rate]))


def _unchecked(maturities: Floats, rates: Floats) -> YieldCurve:
    curve = YieldCurve(1, 0, compounding="continuous")
    _axes.fill(curve, maturities=maturities, rates=rates)
    return curve
