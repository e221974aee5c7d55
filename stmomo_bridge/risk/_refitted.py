"""A book's value in a year when its models are refitted, from far fewer refits than years.

That value is nearly linear in the year's news: its log rates, and the chance in its deaths. A
first round of refits finds the linear score, which ranks a hundred times as many years. A second
round refits years that are spread over the ranks, most of them about the quantile. Every other
year takes a curve through those, and the residual of a refitted year that is near it in rank.
So a poor score costs precision, which the standard error shows, and leaves no noise out.
"""

import zlib
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.errors import FitError, FitWarning, InputError, warn
from .._base.parallel import single_threaded_blas, spread
from .._base.results import Facts, Provenance, record, span
from .._base.spelling import spelled
from .._base.streams import as_stream, draw_key
from ..lsmc._access import facts_of, relabelled
from ..lsmc._distribution import Distribution
from ..lsmc._inner import InnerSampling
from ._book import Stated
from ._news import News, Revaluation, Years

YEARS_PER_REFIT = 100
_DIRECTIONS, _NEGLIGIBLE = 8, 1e-4
"""The most principal components of a population's log rates, and the least size of one."""
_BAND = 0.6
"""Half of the second round lies within so many standard deviations of the quantile, or more."""
_LARGE_SHIFT = 0.2
"""As a share of the capital."""
_APART = 1e-7
"""Predictors that differ by less than this share of their size count as one."""
_REFITS_PER_CLAIM = 20
_NEIGHBOURHOODS = 12
"""A year's residual comes from the nearest twelfth of the refitted years."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Refitted(Distribution):
    """A value in each of many years, of which those numbered ``_donors`` were refitted.

    Year i has the residual of donor ``_lender[i]``. The years were drawn with ``_key``, and
    ``_asked`` refits were asked for.
    """

    refits: int
    failed: int
    _donors: Ints
    _residuals: Floats
    _lender: Ints
    _key: int
    _asked: int
    _across: Floats | None = None
    """(directions, years): further predictors of the curve, orthonormal over the lenders."""

    def _influence(self, weights: Floats | float) -> Floats:
        weights = np.broadcast_to(weights, self.nsim)
        shares = np.bincount(self._lender, weights, self._donors.size)
        if self._across is not None:
            own = self._across[:, self._donors]
            shares = shares + (self._across @ weights - own @ shares) @ own * np.bincount(
                self._lender
            )
        influence = np.zeros(self.nsim)
        influence[self._donors] = shares * self._residuals
        return influence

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
        """Which of the years could be refitted, and each claim's values after those."""
        tasks = [years.among(run) for run in blocks(years.paths.size, self.revaluation.at_once)]
        parts, heard = zip(
            *spread(Revaluation.__call__, self.revaluation, tasks, label="Refitting")
        )
        values, count = np.hstack(parts), years.paths.size
        sound = np.flatnonzero(np.isfinite(values).all(axis=0))
        self.heard |= dict.fromkeys(message for some in heard for message in some)
        self.count, self.failed = self.count + count, self.failed + count - sound.size
        if 2 * sound.size < count:
            raise FitError(
                f"{self.failed:,} of {self.count:,} refits failed, so this model does not stand "
                f"another year of these data; use fewer terms, raise {spelled('clip')}, or leave "
                "out the ages that have few deaths"
            )
        return sound, values[:, sound]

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


class _Score:
    """The linear function of a year's news that comes nearest to some values, less a constant.

    ``missed`` is the standard deviation of what it leaves, as a share of the values'.
    """

    def __init__(self, years: Years, values: Floats, populations: int) -> None:
        logs, normals, values = (
            each - each.mean(axis=-1, keepdims=True)
            for each in (np.log(years.force), years.normals, values)
        )
        axes, sizes, _ = np.linalg.svd(logs, full_matrices=False)
        kept = min(np.sum(sizes > _NEGLIGIBLE * sizes[0] + 1e-9), _DIRECTIONS * populations)
        axes = axes[:, :kept] / sizes[:kept]
        news = np.vstack([axes.T @ logs, normals]).T
        slopes = np.linalg.lstsq(news, values, rcond=None)[0]
        self._of_rates, self._of_deaths = axes @ slopes[:kept], slopes[kept:]
        left = (values - news @ slopes).std() * values.size / max(values.size - slopes.size, 1)
        self.missed = min(left / (values.std() or 1.0), 1.0)

    def __call__(self, years: Years) -> Floats:
        return self._of_rates @ np.log(years.force) + self._of_deaths @ years.normals


def ranks_to_refit(count: int, among: int, p: float, missed: float) -> Ints:
    """About ``count`` ranks: some even in probability, some in the tails, and half where a year
    may end up at the quantile ``p``."""
    from scipy.special import ndtr, ndtri

    widest, band = ndtri(1 - 0.5 / among), _BAND + missed
    tails = np.linspace(-widest, widest, count // 6)
    near = ndtri(p) * np.sqrt(1 - missed**2) + np.linspace(-band, band, count // 2)
    chosen = (ndtr(np.append(tails, near)) * among).astype(np.int64).clip(0, among - 1)
    return np.union1d(chosen, _evenly(count - chosen.size, among))


def _lenders(scores: Floats, donors: Ints) -> Ints:
    """For each year, the position of a donor near it in rank. They are in order of score."""
    width = -(-donors.size // _NEIGHBOURHOODS)
    first = (np.searchsorted(scores[donors], scores) - width // 2).clip(0, donors.size - width)
    lender = first + np.arange(scores.size) % width
    lender[donors] = np.arange(donors.size)
    return lender


def _cubic(scores: Floats) -> Floats:
    """(4, years): the powers of a standardised score."""
    return ((scores - scores.mean()) / (scores.std() or 1.0)) ** np.arange(4)[:, None]


def _through(predictors: Floats, donors: Ints, found: Floats, roots: Floats | float) -> Floats:
    """In every year, the least-squares fit to what was ``found`` (..., donors), with the weights
    whose square ``roots`` are given."""
    design, target = predictors[:, donors] * roots, found * roots
    return np.linalg.lstsq(design.T, target.T, rcond=_APART)[0].T @ predictors


def _curves(
    scores: Floats, donors: Ints, lender: Ints, found: Floats
) -> tuple[Floats, Floats | None]:
    """(claims, years): the values but for their residuals; and ``Refitted._across``.

    A residual is lent by the book's score alone, so it must not go with what the hedges' scores
    say beyond that. Each donor then counts for the years that it stands for.
    """
    book, *hedges = map(_cubic, scores)
    if not hedges:
        return _through(book, donors, found, 1.0), None
    others, roots = np.array([each[1] for each in hedges]), np.sqrt(np.bincount(lender))
    others -= _through(book, donors, others[:, donors], roots)
    axes, sizes, _ = np.linalg.svd(others[:, donors] * roots, full_matrices=False)
    kept = sizes > _APART * np.sqrt(lender.size)
    across = (axes[:, kept] / sizes[kept]).T @ others
    shared = np.vstack([book, across * np.sqrt(lender.size)])
    designs = (np.vstack([shared, own[2:]]) for own in (book, *hedges))
    return np.array([_through(x, donors, row, roots) for x, row in zip(designs, found)]), across


def after_refits(
    revaluation: Revaluation, key: int, p: float, n_refits: int, source: Provenance
) -> list[Refitted]:
    """Each claim's value in the same years, most exact at the quantile ``p`` of the book's.

    Each has a score of its own, and all take their residuals from the same refitted year.
    """
    rounds, populations, first = _Rounds(revaluation), revaluation.populations, n_refits // 3
    unknowns = sum(each.problem.ages.size + _DIRECTIONS for each in populations)
    with single_threaded_blas:
        news = News(revaluation, YEARS_PER_REFIT * n_refits, key)
        years = news.years(_evenly(max(first, 2 * unknowns), news.count))
        sound, found = rounds.values(years)
        rules = [_Score(years.among(sound), row, len(populations)) for row in found]
        every = news.in_blocks(np.arange(news.count))
        scores = np.hstack([[rule(some) for rule in rules] for some in every])
        ranks = ranks_to_refit(n_refits - first, news.count, p, rules[0].missed)
        if len(rules) > 1:  # What a hedge leaves may be large at any rank.
            ranks = np.union1d(ranks, _evenly(n_refits, news.count))
        chosen = np.sort(np.argsort(scores[0], kind="stable")[ranks])
        sound, found = rounds.values(news.years(chosen))
        order = np.argsort(scores[0, chosen[sound]], kind="stable")
        donors, found = chosen[sound][order], found[:, order]
        curves, across = _curves(scores, donors, lender := _lenders(scores[0], donors), found)
    rounds.report(source.warnings)
    residuals = found - curves[:, donors]
    values, added = curves + residuals[:, lender], populations[0].problem.years
    facts = {"refitted to": _in_words(added[-populations[0].time :])}
    facts["refits"] = f"{rounds.count:,}, of which {rounds.failed:,} failed"
    mark = f"refits {zlib.crc32(values[0].tobytes())}"
    return [
        Refitted(
            "The book's value after a refit in a year, discounted",
            row,
            source,
            Facts(facts),
            paths_per_draw=news.per_draw,
            _drawn=(("mortality", mark, mark, 0),),
            refits=rounds.count,
            failed=rounds.failed,
            _donors=donors,
            _residuals=own,
            _lender=lender,
            _key=key,
            _asked=n_refits,
            _across=across,
        )
        for row, own in zip(values, residuals)
    ]


def refitted(
    revaluation: Revaluation, stated: Stated, p: float, shock: float, n_refits: int
) -> Refitted:
    """The book's value in a year, from about ``n_refits`` refits."""
    stream = None if stated.seed is None else as_stream(stated.seed)
    key = draw_key(stream) if stream else stated.source.seed or 0
    (value,) = after_refits(revaluation, key, p, n_refits, stated.source)
    asked = {"p": p, "shock": shock, "refit": True, "n_refits": n_refits}
    settings: dict[str, object] = {**stated.settings, **asked, "inner_seed": stream and stream.seed}
    made = record(settings, source=stated.source)
    return relabelled(value, value.name, made, {**stated.facts, **facts_of(value)})


def beside(value: Refitted, revaluation: Revaluation, p: float) -> list[Refitted]:
    """A refitted book and its hedges. The years are the same, unless these add a population."""
    n_refits = max(value._asked, _REFITS_PER_CLAIM * len(revaluation.claims))
    return after_refits(revaluation, value._key, p, n_refits, value.provenance)


def warn_of_shift(after: Distribution, today: Distribution, p: float) -> None:
    """A refit that is expected to change the value is a loss or a gain that capital leaves out."""
    shift, noise = after.mean() - today.mean(), after.standard_error() + today.standard_error()
    if abs(shift) > max(_LARGE_SHIFT * abs(after.capital(p)), 3 * noise, 1e-6 * today.mean()):
        warn(
            f"a refit is expected to move the value by {shift / today.mean():+.2%}, which the "
            "capital, counted from the mean after refitting, leaves out; the model's projection "
            "changes even if deaths come as it expects, as with a look-back, a cohort term or a "
            "common factor; judge whether today's best estimate should allow for that",
            FitWarning,
        )


def _in_words(added: Ints) -> str:
    between = f", after the expected ones of {span(added[:-1])}" if added.size > 1 else ""
    return f"simulated deaths of {added[-1]}{between}"
