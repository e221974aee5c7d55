"""The one way in for interest, whatever form the user gave it in."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Matrix
from .._base.errors import InputError, refusal
from .._base.spelling import spelled
from .._base.streams import Seed
from ._curve import YieldCurve
from ._discounting import CurveRates, FlatRate, Interest, YearlyRates, warn_if_percent
from ._short_rates import ModelRates, ShortRateModel, ShortRates

InterestLike: TypeAlias = Matrix | YieldCurve | ShortRates | ShortRateModel
"""What every ``r`` takes: a number; a vector or (year, path) matrix of yearly rates from time 1;
a yield curve; simulated short rates; or a ``Vasicek``, ``HullWhite`` or ``CIR`` model."""

DEFAULT_PATHS = 10_000
"""How many paths are drawn from a model when no other input has paths."""


def as_rates(
    r: InterestLike | Interest,
    nsim: int | None = None,
    *,
    r0: float | None = None,
    seed: Seed = None,
    origin: int | None = None,
) -> Interest:
    """Interest in the form that a valuation reads.

    Parameters
    ----------
    r : interest
        Continuously compounded: a number, a vector or (year, path) matrix with rows from time 1,
        a yield curve, simulated short rates, or a model of the short rate.
    nsim : int, optional
        The number of paths of the valuation. By default any number will do, and a model is
        simulated on 10,000.
    r0 : float, optional
        The rate for the year from time 0, which a vector or matrix lacks.
    seed : int or RandomStream, optional
        For a model, whose paths are those of ``r.simulate(nsim, h, seed)`` for any ``h``. They
        are independent of mortality, even if that has the same seed.
    origin : int, optional
        The calendar year of time 0, or 0 if there is none. With it, the labels of a Series or
        DataFrame must be the years that its rows are read as.

    Returns
    -------
    Interest
        Discount factors and bond prices by whole years.
    """
    rates: Interest
    if isinstance(r, Interest):
        rates = r
    elif isinstance(r, YieldCurve):
        rates = CurveRates(r)
    elif isinstance(r, ShortRateModel):
        rates = ModelRates.seeded(r, nsim or DEFAULT_PATHS, seed)
    else:
        rates = _from_numbers(r)
        if origin is not None and isinstance(r, (pd.Series, pd.DataFrame)) and len(r) > 1:
            _require_first_year(r.index, origin)
    if nsim is not None and rates.paths not in (None, nsim):
        raise refusal(
            "r",
            f"has {rates.paths:,} paths but {nsim:,} are needed, one for each scenario; "
            "a matrix has a row per year and a column per path",
        )
    if r0 is None:
        return rates
    if not isinstance(rates, YearlyRates) or rates.first == 0:
        raise refusal(
            "r0", "goes only with a vector or matrix of rates; this r already holds time 0's rate"
        )
    today = np.full_like(rates.table[:1], checks.number("r0", r0))
    warn_if_percent("r0", today)
    return YearlyRates(np.concatenate([today, rates.table]), first=0)


def recorded(rates: Interest) -> float | str:
    """Interest as it stands in a result's settings."""
    return rates.rate if isinstance(rates, FlatRate) else rates.description


def _from_numbers(r: object) -> Interest:
    table = _unlabelled("r", r)
    if table.ndim > 2 or table.size == 0:
        raise refusal(
            "r", f"must be a number, a vector or a (years, paths) matrix; got {checks.shown(table)}"
        )
    warn_if_percent("r", table)
    if table.shape in ((), (1,)):  # R has no numbers, only vectors of length one.
        return FlatRate(table.item())
    if table.ndim == 2 and table.shape[1] == 1:
        table = table[:, 0]
    return YearlyRates(np.array(table, order="C"), first=1)


def _unlabelled(name: str, rates: object) -> Floats:
    index = getattr(rates, "index", None)
    if isinstance(index, pd.Index) and index.name == "time" and list(index[:1]) != [1]:
        got = checks.shown(list(index))
        raise InputError(f"the rows of {spelled(name)} must start at time 1; got times {got}", name)
    return checks.finite(name, checks.number(name, rates) if np.isscalar(rates) else rates)


def _require_first_year(index: pd.Index, origin: int) -> None:
    """Rows of rates that carry labels must be those that they are read as."""
    labels = pd.to_numeric(index.astype(str), errors="coerce").to_numpy()
    if np.isnan(labels).any():
        return
    starts = (0, 1, origin + 1) if origin else labels[:1]
    if labels[0] not in starts or (np.diff(labels) != 1).any():
        first = f"time 1{f', the year {origin + 1}' * bool(origin)}"
        raise InputError(
            f"the rows of r must be consecutive years from {first}; got labels "
            f"{labels[0]:g}, {labels[1]:g}, ...; give the rate for time 0 as r0",
            "r",
        )


def annual_effective(rate: Matrix) -> float | Floats:
    """The continuously compounded rate log(1 + i) that equals the annual effective rate i.

    Every rate in the package is continuously compounded, so ``r=annual_effective(0.03)``
    discounts by 1.03 a year.

    Parameters
    ----------
    rate : float, vector or matrix
        Annual effective rates; 3% is 0.03.

    Returns
    -------
    float or ndarray
        A number for a number, and an array for a vector or matrix.
    """
    effective = _unlabelled("rate", rate)
    if (effective <= -1).any():
        raise refusal("rate", f"must be above -1 (3% is 0.03); got {effective.min()}")
    warn_if_percent("rate", effective)
    return np.log1p(effective) if effective.ndim else float(np.log1p(effective))
