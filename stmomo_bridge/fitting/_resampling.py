"""The random part of a bootstrap, drawn from a stream as R's rpois, rbinom and sample draw it."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, blocks
from .._base.kernels import counts
from .._base.streams import RandomStream, skip, split_off, tape_of
from ..models._likelihood import unit_deviance

_AT_ONCE = 2**14
"""Counts whose random numbers fit in the cache."""
_EDGE = 1e-12
"""The search for deaths stays this share of the expected number away from none, or from all."""


def _read(stream: RandomStream, guess: int, reader: Callable[[RandomStream, int], int]) -> None:
    """Show ``reader`` ever more of the stream until it has enough, then move past what it read."""
    while (read := reader(split_off(stream, 0), guess)) > guess:
        guess *= 2
    skip(stream, read)


def poisson(stream: RandomStream, means: Floats) -> Floats:
    """R's ``rpois(length(means), means)``, with 0 for NA."""
    drawn = np.empty(len(means))

    def reader(ahead: RandomStream, count: int) -> int:
        return counts.poisson(*tape_of(ahead, count), means[run], drawn[run])

    for run in blocks(len(means), _AT_ONCE):
        _read(stream, int(2.7 * (run.stop - run.start)) + 16, reader)
    return drawn


def binomial(stream: RandomStream, trials: Floats, chances: Floats) -> Floats:
    """R's ``rbinom(length(trials), trials, chances)``, with 0 for NA."""
    drawn = np.empty(len(trials))

    def reader(ahead: RandomStream, count: int) -> int:
        return counts.binomial(ahead.uniform(count), trials[run], chances[run], drawn[run])

    for run in blocks(len(trials), _AT_ONCE):
        _read(stream, 3 * (run.stop - run.start) + 16, reader)
    return drawn


def sample(stream: RandomStream, values: Floats, size: int) -> Floats:
    """R's ``sample(values, size, replace = TRUE)``: 16 bits a uniform, and rejection."""
    bits = (len(values) - 1).bit_length()
    words, picked = bits // 16 + 1, np.empty(0, dtype=np.int64)
    while missing := size - len(picked):
        digits = (
            (stream.uniform(missing * words) * 2**16).astype(np.int64).reshape(missing, words)
        )
        numbers = digits @ 2 ** (16 * np.arange(words - 1, -1, -1, dtype=np.int64)) % 2**bits
        picked = np.concatenate([picked, numbers[numbers < len(values)]])
    return values[picked]


def deaths_with(link: str, residuals: Floats, expected: Floats, exposures: Floats) -> Floats:
    """The deaths that have these unweighted deviance residuals, or else the nearest possible.

    The deviance is convex on each side of the expected deaths, so Newton's method converges.
    """
    most = exposures if link == "logit" else np.full_like(expected, np.inf)
    deviation = np.sqrt(expected * (1.0 - expected / most))
    low, high = _EDGE * expected, most - _EDGE * (exposures - expected)
    deaths = np.clip(expected + residuals * deviation, low, high)
    # For a tiny residual that is exact enough, and the deviance would be lost in rounding.
    active = np.flatnonzero(np.abs(residuals) > 1e-4)
    for _ in range(100):
        now, mean, lives = deaths[active], expected[active], exposures[active]
        slope = np.log(now / mean)
        if link == "logit":
            slope -= np.log((lives - now) / (lives - mean))
        excess = unit_deviance(link, now, mean, lives) - residuals[active] ** 2
        deaths[active] = np.clip(now - excess / (2.0 * slope), low[active], high[active])
        active = active[np.abs(deaths[active] - now) > 1e-13 * mean + 1e-7 * np.minimum(now, 1.0)]
        if not active.size:
            break
    return np.where(deaths == low, 0.0, np.where(deaths == high, most, deaths))
