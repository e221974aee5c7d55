"""Swaps and bonds that are priced at par, and the discount factors that they imply."""

import math
from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._base.errors import refusal

Instrument = tuple[Floats, Floats]
"""The dates and the amounts that are paid for a price of 1."""

_DIGITS = 9
_WIDEST_FORWARD = 2.0


def par_instruments(maturities: Floats, rates: Floats, frequency: int) -> list[Instrument]:
    """Coupons are counted back from each maturity, and a short first period earns its share."""
    instruments = []
    for maturity, rate in zip(maturities, rates):
        earlier = np.arange(math.ceil(round(maturity * frequency, _DIGITS)) - 1, 0, -1)
        dates = np.append((maturity - earlier / frequency).round(_DIGITS), maturity)
        amounts = rate * np.diff(dates, prepend=0.0)
        amounts[-1] += 1
        instruments.append((dates, amounts))
    return instruments


def bootstrapped(instruments: Sequence[Instrument]) -> Floats:
    """Minus the log of the discount factor at each maturity, at constant forward rates between."""
    from scipy.optimize import brentq

    knots, integrals = [0.0], [0.0]

    def gain(integral: float, dates: Floats, amounts: Floats) -> float:
        logs = np.interp(dates, [*knots, dates[-1]], [*integrals, integral])
        return float(amounts @ np.exp(-logs) - 1)

    for dates, amounts in instruments:
        reach = min(_WIDEST_FORWARD * (dates[-1] - knots[-1]), 50)
        low, high = integrals[-1] - reach, integrals[-1] + reach
        if gain(low, dates, amounts) * gain(high, dates, amounts) > 0:
            raise refusal(
                "rates",
                f"cannot all be par rates: after those before it, no forward rate prices that of "
                f"maturity {dates[-1]:g} at par",
            )
        integrals.append(brentq(gain, low, high, (dates, amounts), xtol=1e-15))
        knots.append(dates[-1])
    return np.array(integrals[1:])
