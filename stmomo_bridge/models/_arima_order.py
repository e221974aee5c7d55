"""Choice of an ARIMA order by Hyndman and Khandakar's stepwise search, as R's ``auto.arima``."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.errors import FitError
from ._arima import Arima
from ._arima_search import Optimum, arima_with, least_squares, maximum_likelihood, smallest_root

_KPSS_5_PERCENT = 0.463
_MAX_DIFFERENCES = 2
_MAX_TERMS = 5
_MIN_ROOT = 1.01
_LONG_SERIES = 150
_MOVES = ((-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))


class _Candidate(NamedTuple):
    p: int
    q: int
    constant: bool


def is_constant(values: Floats) -> bool:
    """Whether the values are all the same, to half of double precision."""
    return bool(np.ptp(values) <= 2.0**-26 * np.abs(values).max())


def kpss_statistic(values: Floats) -> float:
    """Kwiatkowski, Phillips, Schmidt and Shin's test of level stationarity, Bartlett-weighted."""
    n, centred = values.size, values - values.mean()
    lags = int(3 * math.sqrt(n) / 13)
    long_run = centred @ centred + 2 * sum(
        (1 - lag / (lags + 1)) * (centred[lag:] @ centred[:-lag]) for lag in range(1, lags + 1)
    )
    return float(np.sum(np.cumsum(centred) ** 2) / (n * long_run))


def _differences(series: Floats) -> int:
    values = series[~np.isnan(series)]
    for d in range(_MAX_DIFFERENCES):
        if is_constant(values) or kpss_statistic(values) <= _KPSS_5_PERCENT:
            return d
        values = np.diff(values)
    return _MAX_DIFFERENCES


class _Contest:
    """The candidates tried so far on one series, and the best of them."""

    def __init__(self, series: Floats, d: int, exact: bool) -> None:
        self.series, self.d, self.exact = series, d, exact
        self.length = int(np.count_nonzero(~np.isnan(series)))
        self.scores: dict[_Candidate, float] = {}
        self.best: Optimum | None = None
        self.best_score = math.inf

    def _score(self, found: Optimum) -> float:
        """The corrected AIC less a constant; the plain one for three values or fewer."""
        used, size = self.length - self.d, found.point.size + 1
        spare = used - size - 1
        if spare < 0 or (spare == 0 and self.length > 3):
            return math.inf
        correction = 2 * size * (size + 1) / spare if self.length > 3 else 0.0
        return 2 * used * found.value + 2 * size + correction

    def improved_by(self, candidate: _Candidate) -> bool:
        """Try a new candidate, and keep it if it is sound and the best so far."""
        if candidate in self.scores:
            return False
        p, q, constant = candidate
        problem = self.series, (p, self.d, q), constant
        self.scores[candidate] = math.inf
        try:
            found = maximum_likelihood(*problem) if self.exact else least_squares(*problem)
        except FitError:
            return False
        terms = found.terms
        if min(smallest_root(-terms[:p]), smallest_root(terms[p : p + q])) < _MIN_ROOT:
            return False
        score = self.scores[candidate] = self._score(found)
        if score >= self.best_score or not found.has_standard_errors():
            return False
        self.best, self.best_score = found, score
        return True


def _neighbours(centre: _Candidate, limit: int, may_switch: bool) -> Iterator[_Candidate]:
    for more_p, more_q in _MOVES:
        p, q = centre.p + more_p, centre.q + more_q
        if 0 <= min(p, q) and max(p, q) <= limit:
            yield _Candidate(p, q, centre.constant)
    if may_switch:
        yield centre._replace(constant=not centre.constant)


def _climb(contest: _Contest) -> None:
    limit, constant = min(_MAX_TERMS, contest.length // 3), contest.d < 2
    first, one = min(2 if contest.series.size >= 10 else 1, limit), min(1, limit)
    centre = _Candidate(first, first, constant)
    openings = [centre, *(_Candidate(p, q, constant) for p, q in ((0, 0), (one, 0), (0, one)))]
    for candidate in (*openings, _Candidate(0, 0, False)):
        if contest.improved_by(candidate):
            # Even when the model without a constant wins here, R goes on among those with one.
            centre = candidate._replace(constant=constant)
    while better := next(filter(contest.improved_by, _neighbours(centre, limit, constant)), None):
        centre = better


def choose_arima(series: Floats) -> Arima:
    """The model that the search ends on: d by KPSS tests, then p, q and the constant by AICc.

    A long series is searched by least squares, and the likelihood then tried from the best down.
    """
    series = series[int(np.isnan(series).argmin()) :]
    d = _differences(series)
    changes = np.diff(series, d)
    if not np.isnan(changes).any() and is_constant(changes):
        constant = [changes.mean()] if d < 2 else []
        return arima_with(series, (0, d, 0), np.array(constant), estimated=0)
    contest = _Contest(series, d, exact=series.size <= _LONG_SERIES)
    _climb(contest)
    if not contest.exact:
        ranked = sorted(contest.scores, key=contest.scores.__getitem__)
        contest = _Contest(series, d, exact=True)
        any(map(contest.improved_by, ranked))
    if contest.best is None:
        raise FitError("no order gives a sound model")
    return contest.best.model()
