"""The capital of every year of a run-off, from one set of paths and with no nesting.

The value V(t) of all a book's payments, as known at t, is a martingale. Year t's loss is
V(t + 1) - V(t). On each path the book is valued on the central projection from each t, which holds
all that the path has revealed by then. Regressions, from the last year back, add what that misses
of V(t), and their residuals are the losses. A second regression gives the size of each path's
loss, given t, and the quantile is that of the losses over their sizes.

Errors come from doing all of this again on random halves of the paths.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, blocks
from .._base.parallel import spread
from .._base.streams import counter_normals
from ..books._diagonals import evenly
from ..lsmc._claim import Claim
from ._later_years import Source, payer

_HALVES = 40
_RATES_IN_ALL, _FEWEST_PATHS = 5e8, 2_000
"""By default a run-off builds about so many death rates, but takes at least so many paths."""
_PATHS_SHOCKED = 248
"""The shock's share of the value hardly differs between paths."""
_RATES_AT_ONCE, _FEWEST_AT_ONCE = 2**19, 248
_FEWEST_TASKS = 8
_ROUNDING = 1e-11
_FORCES = 1e-12, 1e6


class Yearly(NamedTuple):
    """Figures by year, discounted to time 0. The first row of each is the estimate, and the
    others differ from it as much as new sets of paths would."""

    best_estimate: Floats
    standard: Floats
    model: Floats


def _cells(book: Claim) -> int:
    return max(sum(each.cells.ages.size for each in payer(book).sources(0)), 1)


def paths_for(book: Claim, nsim: int | None) -> Ints:
    """The paths that the run-off follows."""
    years = payer(book).discounts().size
    if not book.stochastic:
        return np.zeros(1, np.int64)
    if nsim is None:
        nsim = max(int(round(_RATES_IN_ALL / _cells(book) / years, -3)), _FEWEST_PATHS)
    else:
        nsim = checks.integer("nsim", nsim, minimum=min(book.nsim, 4), maximum=book.nsim)
    chosen = evenly(book.nsim, nsim)
    held = 4.0 * years + 3 * _cells(book) * bool(book.no_inner_paths_reason)
    checks.fits_in_memory(f"a run-off on {chosen.size:,} paths", held * chosen.size, "lower nsim")
    return chosen


def _fitted(predictors: Floats, target: Floats) -> Floats:
    """The least-squares line's values less its mean, from predictors (k, n) and (..., n)."""
    centred = predictors - predictors.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("kn,kn->k", centred, centred))
    varies = sizes > _ROUNDING * np.abs(predictors).sum(axis=1)
    if not varies.any():
        return np.zeros_like(target)
    design = centred[varies] / sizes[varies, None]
    if len(design) == 1:
        return target @ design.T @ design
    return target @ design.T @ np.linalg.pinv(design @ design.T, 1e-10, hermitian=True) @ design


def _central(source: Source, unknown: Ints) -> Floats:
    """m at some of the cells on the central projection, by the source's own law."""
    law = source.table.conditional(source.seen, source.cells.among(unknown))
    return law.force(law.mean[..., None].copy(), slice(0, source.table.nsim))[..., 0]


def _regressed(source: Source, unknown: Ints) -> Floats:
    """The same from a regression of the logarithm on what is known."""
    table, cells, seen = source
    force = table.force(cells)[unknown]
    if (varies := (force != force[:, :1]).any(axis=1)).any():
        logs, state = np.log(force[varies].clip(*_FORCES)), table.state(seen, cells)
        known = np.reshape([*state.values()], (-1, table.nsim))
        force[varies] = np.exp(logs.mean(axis=1, keepdims=True) + _fitted(known, logs))
    return force


def _runs(book: Claim) -> list[slice]:
    return blocks(book.nsim, max(_RATES_AT_ONCE // _cells(book), _FEWEST_AT_ONCE))


def _projected(shared: tuple[Claim, Floats], task: tuple[slice, range]) -> Floats:
    """(times, paths): the value of all the payments on the central projection from each time.

    The last comes first, so that a rate stays the path's own for as long as it is known.
    """
    (book, paid), (paths, times), values = shared, task, []
    paying = payer(book.take(paths))
    project = _regressed if book.no_inner_paths_reason else _central
    value = paying.valuer(rates := np.concatenate(paying.own()))
    for t in reversed(times):
        first, changed = 0, [np.zeros(0, np.int64)]
        for source in paying.sources(t):
            table, cells, seen = source
            if (
                table.stochastic
                and (unknown := np.flatnonzero(cells.times + table.lag > seen)).size
            ):
                changed.append(first + unknown)
                rates[changed[-1]] = project(source, unknown)
            first += cells.times.size
        values.append(value(np.concatenate(changed), paid[: t - 1, paths]))
    return np.array(values[::-1])


def _every_year(book: Claim, paid: Floats) -> Floats:
    """(years - 1, n): ``_projected`` from time 1 on. A regression takes all the paths at once."""
    projected, times = np.empty((len(paid) - 1, book.nsim)), range(1, len(paid))
    runs = [slice(0, book.nsim)] if book.no_inner_paths_reason else _runs(book)
    spans = blocks(len(times), max(len(times) * len(runs) // _FEWEST_TASKS, 1))
    tasks = [(paths, times[span]) for paths in runs for span in spans]
    found = spread(_projected, (book, paid), tasks, label="Valuing each year")
    for values, (paths, some) in zip(found, tasks):
        projected[some.start - 1 : some.stop - 1, paths] = values
    return projected


def _paid(book: Claim, paths: slice) -> Floats:
    paying = payer(book.take(paths))
    return paying.by_year(paying.own())


def _gains(book: Claim, paths: Ints) -> Floats:
    paying = payer(book.take(paths))
    return paying.gains(paying.own())


def _conditional_quantile(losses: Floats, predictors: Floats, p: float) -> float:
    """The mean over the paths of each one's quantile, where only the losses' scale differs."""
    sizes = np.abs(losses)
    scale = np.exp(_fitted(predictors, sizes / sizes.mean()))
    # NumPy's default lies too low in a tail with few paths, and in every year alike.
    return float(scale.mean() * np.quantile(losses / scale, p, method="normal_unbiased"))


def _model(paid: Floats, projected: Floats, p: float) -> Floats:
    """(years,): the capital, from each year's payments and the projected values from time 1."""
    capital, before = np.zeros(len(paid)), paid.cumsum(axis=0)
    value, least = before[-1], _ROUNDING * before[-1].mean() or 1.0
    for t in range(len(paid) - 1, 0, -1):
        # After a date within a year, the last year's payments are not all known at t.
        left = projected[t - 1] - (before[t - 2] if t > 1 else 0)
        missed = value - projected[t - 1]
        losses = missed - missed.mean() - _fitted(left[None], missed)
        if losses.std() > least:
            # An earlier payment tells few survivors from short lives to come.
            predictors = np.array([left, paid[t - 3]] if t > 2 else [left])
            capital[t] = _conditional_quantile(losses, np.log(predictors.clip(least)), p)
        value = value - losses
    capital[0] = np.quantile(value, p, method="normal_unbiased") - value.mean()
    return capital


class _Paths(NamedTuple):
    """What was found along the paths. Only those at the positions ``shocked`` have ``gains``."""

    paid: Floats
    projected: Floats | None
    gains: Floats
    shocked: Ints
    p: float


def _figures(found: _Paths, chosen: Ints) -> Floats:
    """(3, years): the figures of ``Yearly`` on some of the paths."""
    paid, some = found.paid[:, chosen], np.isin(found.shocked, chosen)
    some = some if some.any() else ~some
    left, of_some = (
        each.mean(axis=1)[::-1].cumsum()[::-1]
        for each in (paid, found.paid[:, found.shocked[some]])
    )
    ratio = np.divide(left, of_some, out=np.ones_like(left), where=of_some > 0)
    standard = found.gains[:, some].mean(axis=1) * ratio * (left > 0)
    if found.projected is None:
        return np.array([left, standard, 0 * left])
    return np.array([left, standard, _model(paid, found.projected[:, chosen], found.p)])


def _halves(groups: Ints) -> tuple[Sequence[Ints], float]:
    """Random halves of whole groups, and what makes their spread that of the whole's error."""
    names, which = np.unique(groups, return_inverse=True)
    if not (half := names.size // 2):
        return [], 0.0
    ranks = counter_normals(0, "run-off halves", slice(0, names.size), _HALVES).argsort(axis=1)
    halves = [np.flatnonzero(row[which] < half) for row in ranks]
    return halves, (half / (names.size - half)) ** 0.5


def yearly(whole: Claim, paths: Ints, p: float) -> Yearly:
    """The run-off on some of a book's paths."""
    book = whole if paths.size == whole.nsim else whole.take(paths)
    paid = np.hstack(list(spread(_paid, book, _runs(book), label="Running off")))
    shocked = evenly(book.nsim, _PATHS_SHOCKED)
    tasks = [shocked[run] for run in blocks(shocked.size, _PATHS_SHOCKED // 2)]
    gains = np.hstack(list(spread(_gains, book, tasks, label="Shocking each year")))
    projected = _every_year(book, paid) if book.nsim > 1 else None
    halves, scale = _halves(paths // (whole.paths_per_draw or 1))
    found, samples = _Paths(paid, projected, gains, shocked, p), [np.arange(book.nsim), *halves]
    table = np.array(list(spread(_figures, found, samples, label="Regressing", local=True)))
    apart = scale * (table[1:] - table[0]) if halves else np.zeros((_HALVES, *table.shape[1:]))
    return Yearly(*np.concatenate([table[:1], table[0] + apart]).swapaxes(0, 1))
