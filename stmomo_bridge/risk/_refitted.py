"""A book's value in a year when its models are refitted, from far fewer refits than years.

That value is nearly linear in the year's news: its log rates, and the chance in its deaths. A
first round of refits finds the linear score, which ranks a hundred times as many years. A second
round refits years that are spread over the ranks, most of them about the quantile. Every other
year takes a curve through those, and the residual of the refitted year that is nearest in rank.
So a poor score costs precision, which the standard error shows, and leaves no noise out.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.errors import FitError, FitWarning, InputError, warn
from .._base.parallel import single_threaded_blas, spread
from .._base.results import Facts, record, span
from .._base.spelling import spelled
from .._base.streams import as_stream, draw_key
from ..lsmc._distribution import Distribution
from ..lsmc._inner import InnerSampling
from ._book import Stated
from ._news import News, Revaluation, Years

YEARS_PER_REFIT = 100
_REFITS_AT_ONCE = 50
_DIRECTIONS, _NEGLIGIBLE = 8, 1e-4
"""The most principal components of a population's log rates, and the least size of one."""
_BAND = 0.6
"""Half of the second round lies within so many standard deviations of the quantile."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Refitted(Distribution):
    """A value in each of many years, of which those numbered ``_donors`` were refitted.

    Year i has the residual of donor ``_nearest[i]``.
    """

    refits: int
    failed: int
    _donors: Ints
    _residuals: Floats
    _nearest: Ints

    def _influence(self, weights: Floats | float) -> Floats:
        shares = np.bincount(self._nearest, np.broadcast_to(weights, self.nsim), self._donors.size)
        return np.bincount(self._donors, shares * self._residuals, self.nsim)

    def _nested(self, chosen: Ints, inner: InnerSampling, key: int | None) -> NoReturn:
        raise InputError(
            "a refit's value has no inner paths to check; its standard errors hold what the years "
            f"that were not refitted may miss, and a larger {spelled('n_refits')} lowers them"
        )


class _Rounds:
    """Refits to some years, with a count of what went wrong."""

    def __init__(self, revaluation: Revaluation) -> None:
        self.revaluation, self.count, self.failed = revaluation, 0, 0
        self.heard: dict[str, None] = {}

    def values(self, years: Years) -> tuple[Ints, Floats]:
        """Which of the years could be refitted, and the book's value after each of those."""
        tasks = [years.among(run) for run in blocks(years.paths.size, _REFITS_AT_ONCE)]
        parts, heard = zip(
            *spread(Revaluation.__call__, self.revaluation, tasks, label="Refitting")
        )
        values = np.concatenate(parts)
        sound = np.flatnonzero(np.isfinite(values))
        self.heard |= dict.fromkeys(message for some in heard for message in some)
        self.count, self.failed = self.count + values.size, self.failed + values.size - sound.size
        if 2 * sound.size < values.size:
            raise FitError(
                f"{self.failed:,} of {self.count:,} refits failed, so this model does not stand "
                f"another year of these data; use fewer terms, raise {spelled('clip')}, or leave "
                "out the ages that have few deaths"
            )
        return sound, values[sound]

    def report(self, known: tuple[str, ...]) -> None:
        if self.failed:
            warn(
                f"{self.failed:,} of {self.count:,} refits failed; each such year takes its value "
                "from the refitted years that are most like it, which may understate the risk; use "
                f"fewer terms, raise {spelled('clip')}, or leave out the ages that have few deaths",
                FitWarning,
            )
        if new := [message for message in self.heard if message not in known]:
            warn(f"some of the refits gave warnings, the first that {new[0]}", FitWarning)


def _evenly(count: int, among: int) -> Ints:
    return np.unique(((np.arange(count) + 0.5) * among / count).astype(np.int64))


def _score(years: Years, values: Floats, populations: int) -> Callable[[Years], Floats]:
    """The linear function of a year's news that comes nearest to the values, but for a constant."""
    logs = np.log(years.force)
    logs -= logs.mean(axis=1, keepdims=True)
    axes, sizes, _ = np.linalg.svd(logs, full_matrices=False)
    kept = min(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0] + 1e-9), _DIRECTIONS * populations)
    axes = axes[:, :kept] / sizes[:kept]
    news = np.vstack([axes.T @ logs, years.normals - years.normals.mean(axis=1, keepdims=True)])
    slopes = np.linalg.lstsq(news.T, values - values.mean(), rcond=None)[0]
    of_rates, of_deaths = axes @ slopes[:kept], slopes[kept:]
    return lambda other: of_rates @ np.log(other.force) + of_deaths @ other.normals


def _ranks(count: int, among: int, p: float) -> Ints:
    """About ``count`` ranks: some even in probability, some in the tails, and half about ``p``."""
    from scipy.special import ndtr, ndtri

    widest = ndtri(1 - 0.5 / among)
    tails = np.linspace(-widest, widest, count // 6)
    near = ndtri(p) + np.linspace(-_BAND, _BAND, count // 2)
    chosen = (ndtr(np.append(tails, near)) * among).astype(np.int64).clip(0, among - 1)
    return np.union1d(chosen, _evenly(count - chosen.size, among))


def _filled(scores: Floats, donors: Ints, values: Floats) -> tuple[Floats, Floats, Ints]:
    """Every year's value, the donors' residuals, and each year's donor. Donors are in order."""
    curve = np.polynomial.Legendre.fit(scores[donors], values, 3, full=True)[0](scores)
    residuals, between = values - curve[donors], (scores[donors][1:] + scores[donors][:-1]) / 2
    nearest = np.searchsorted(between, scores)
    return curve + residuals[nearest], residuals, nearest


def refitted(
    revaluation: Revaluation, stated: Stated, p: float, shock: float, n_refits: int
) -> Refitted:
    """The value in a year, most exact at its quantile ``p``, from about ``n_refits`` refits."""
    stream = None if stated.seed is None else as_stream(stated.seed)
    key, populations = (
        draw_key(stream) if stream else stated.source.seed or 0,
        revaluation.populations,
    )
    with single_threaded_blas:
        rounds, news = _Rounds(revaluation), News(revaluation, YEARS_PER_REFIT * n_refits, key)
        unknowns = sum(each.problem.ages.size + _DIRECTIONS for each in populations)
        years = news.years(_evenly(max(n_refits // 3, 2 * unknowns), news.count))
        sound, values = rounds.values(years)
        score = _score(years.among(sound), values, len(populations))
        scores = np.concatenate([score(each) for each in news.in_blocks(np.arange(news.count))])
        order = np.argsort(scores, kind="stable")
        chosen = np.sort(order[_ranks(n_refits - n_refits // 3, news.count, p)])
        sound, values = rounds.values(news.years(chosen))
        by_rank = np.argsort(scores[chosen[sound]], kind="stable")
        donors = chosen[sound][by_rank]
        values, residuals, nearest = _filled(scores, donors, values[by_rank])
    rounds.report(stated.source.warnings)
    added = populations[0].problem.years[-populations[0].time :]
    facts = {**stated.facts, "refitted to": _in_words(added)}
    facts["refits"] = f"{rounds.count:,}, of which {rounds.failed:,} failed"
    asked = {"p": p, "shock": shock, "refit": True, "n_refits": n_refits}
    settings = {**stated.settings, **asked, "inner_seed": stream and stream.seed}
    made = record(settings, source=stated.source)
    mark = f"refits {zlib.crc32(values.tobytes())}"
    return Refitted(
        "The book's value after a refit in a year, discounted",
        values,
        made,
        Facts(facts),
        paths_per_draw=news.per_draw,
        _drawn=(("mortality", mark, mark, 0),),
        refits=rounds.count,
        failed=rounds.failed,
        _donors=donors,
        _residuals=residuals,
        _nearest=nearest,
    )


def _in_words(added: Ints) -> str:
    between = f", after the expected ones of {span(added[:-1])}" if added.size > 1 else ""
    return f"simulated deaths of {added[-1]}{between}"
