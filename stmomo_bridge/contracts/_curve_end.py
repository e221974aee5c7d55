"""Whether a figure rests on the forward rate that is held after a curve's last maturity.

Every valuation is judged alike: it is repeated, roughly, with that rate a percentage point lower.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from .._base.arrays import Floats
from .._base.errors import held_back, warn
from .._base.spelling import spelled
from ..lsmc._life import LifeClaim
from ..market._curve import YieldCurve, is_open_ended, with_held_rate_moved
from ..market._discounting import CurveRates, Interest
from ..scenarios._table_end import is_withheld, sized

OnCurve = Callable[[YieldCurve], float]
"""A figure, or any multiple of it, if a curve's forward rates come true."""

_POINT, _MATERIAL, _PATHS = 0.01, 0.0025, 16


def on_curve(claim: LifeClaim, part: int = 0) -> OnCurve:
    """A part of a claim's payoff, on a few of its paths."""

    def figure(curve: YieldCurve) -> float:
        few = replace(claim, rates=CurveRates(curve)).take(slice(0, min(_PATHS, claim.nsim)))
        return float(np.mean(few.payoff()[part]))

    return figure


def option_on_curve(annuity: LifeClaim, ratios: Floats, weights: Floats, fixed: bool) -> OnCurve:
    """The mean of ``weights`` times max(``ratios`` - 1, 0), where the ratios move with an annuity.

    The weights move with the discount to the annuity's date if they are for a ``fixed`` account.
    """
    value = on_curve(annuity)

    def figure(curve: YieldCurve) -> float:
        moved = ratios * value(curve) / value(cast(YieldCurve, _curve_of(annuity.rates)))
        price = (np.maximum(moved - 1, 0) * weights).mean()
        return float(price * (curve.discount(annuity.T) if fixed else 1))

    return figure


def _curve_of(rates: Interest) -> YieldCurve | None:
    holder = rates if isinstance(rates, CurveRates) else getattr(rates, "model", None)
    return getattr(holder, "curve", None)


def warn_of_curve_end(rates: Interest, value: LifeClaim | OnCurve, figure: str) -> bool:
    """Warn, and say so, if a point off the held rate moves a ``figure`` by over 0.25%.

    ``rates`` is the interest as it was given: a curve, a model of one, or that model's paths.
    """
    if (curve := _curve_of(rates)) is None or not is_open_ended(curve) or is_withheld():
        return False
    value = on_curve(value) if isinstance(value, LifeClaim) else value
    with held_back():
        now, lower = value(curve), value(with_held_rate_moved(curve, -_POINT))
    if abs(lower - now) <= _MATERIAL * abs(now):
        return False
    last, share = curve.maturities[-1], abs(lower / now - 1) if now else np.inf
    cause = (
        f"the curve ends at {last:g} years, and its last forward rate, "
        f"{curve.forward(last):.2%}, is held after that"
    )
    size = f"by {share:.1%}" if share < 1 else "by more than its own size"
    effect = f"one point less in that rate would {'raise' if lower > now else 'lower'} {figure}"
    remedy = "give longer maturities, or use " + spelled(
        "curve.extrapolate('smith-wilson', ufr=...)"
    )
    warn(sized(f"{cause}; {effect} {size}; {remedy}", cause, 100 * share))
    return True
