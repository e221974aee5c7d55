"""Random streams: R's own, and a counter-based one of which any block can be rebuilt anywhere."""

import secrets
import zlib

import numpy as np
from numpy.typing import NDArray

from . import checks
from .arrays import Floats, Paths, Wholes, positions
from .errors import refusal
from .kernels import streams as kernel
from .sources import Key, Source

_WORDS = 624
_LARGEST_SEED = 2**31 - 1
_DEFAULT_KINDS = 10403
"""R's code for Mersenne Twister, normals by inversion and sampling by rejection."""


class RandomStream:
    """R's default generator after ``set.seed(seed)``.

    Pass one stream as the ``seed`` of several calls, and each goes on where the last stopped,
    as the lines of an R script do.

    Parameters
    ----------
    seed : int, optional
        As in ``set.seed``. With none, one is chosen and kept in ``seed``.
    """

    def __init__(self, seed: int | None = None) -> None:
        if seed is None:
            seed = secrets.randbelow(_LARGEST_SEED)
        self._seed = checks.integer("seed", seed, minimum=-_LARGEST_SEED, maximum=_LARGEST_SEED)
        word, words = self._seed, []
        for _ in range(51 + _WORDS):
            word = (69069 * word + 1) % 2**32
            words.append(word)
        self._words = np.array([_WORDS, *words[-_WORDS:]], dtype=np.uint32)

    @property
    def seed(self) -> int:
        """The seed that the stream started from."""
        return self._seed

    @property
    def state(self) -> NDArray[np.int32]:
        """The stream's position, as R's ``.Random.seed``. Assign to it to move the stream."""
        return np.concatenate([[_DEFAULT_KINDS], self._words.view(np.int32)]).astype(np.int32)

    @state.setter
    def state(self, value: Wholes) -> None:
        state = checks.integers("state", value)
        if state.size != _WORDS + 2 or state[0] % 10000 != _DEFAULT_KINDS % 10000:
            raise refusal(
                "state",
                "must be a .Random.seed of R's default kinds, Mersenne-Twister and Inversion",
            )
        checks.integer("the position in state", state[1], minimum=0, maximum=_WORDS)
        self._words = state[1:].astype(np.uint32)

    def uniform(self, n: int) -> Floats:
        """The next ``runif(n)``.

        Parameters
        ----------
        n : int
            How many numbers to draw.
        """
        return self._draw(n, normal=False)

    def normal(self, n: int, mean: float = 0.0, sd: float = 1.0) -> Floats:
        """The next ``rnorm(n, mean, sd)``.

        Parameters
        ----------
        n : int
            How many numbers to draw.
        mean, sd : float
            Their mean and standard deviation. As in R, ``sd=0`` leaves the stream where it is.
        """
        mean, sd = checks.number("mean", mean), checks.number("sd", sd, minimum=0)
        if sd == 0:
            return np.full(checks.integer("n", n, minimum=0), mean)
        draws = self._draw(n, normal=True)
        return draws if (mean, sd) == (0, 1) else mean + sd * draws

    def _draw(self, n: int, *, normal: bool) -> Floats:
        n = checks.integer("n", n, minimum=0)
        if n > 2**24:
            checks.fits_in_memory(f"{n:,} random numbers", n, "draw them in parts")
        draws = np.empty(n)
        kernel.twister_draws(self._words, draws, normal)
        return draws

    def __repr__(self) -> str:
        return f"RandomStream(seed={self._seed}){', in use' if position_of(self) else ''}"


Seed = int | RandomStream | None


def as_stream(seed: Seed) -> RandomStream:
    """The stream itself, or a new one from a whole number or from None."""
    return seed if isinstance(seed, RandomStream) else RandomStream(seed)


def split_off(stream: RandomStream, normals: int) -> RandomStream:
    """A stream that yields the next ``normals`` normals, which the given one skips."""
    part = object.__new__(RandomStream)
    part._seed, part._words = stream._seed, stream._words.copy()
    kernel.twister_skip(stream._words, 2 * normals)
    return part


def skip(stream: RandomStream, uniforms: int) -> None:
    """Move past some uniforms."""
    kernel.twister_skip(stream._words, uniforms)


def tape_of(stream: RandomStream, count: int) -> tuple[Floats, Floats]:
    """The next uniforms, and the normal that would start at each, which use the stream up."""
    uniforms, normals = np.empty((2, count))
    kernel.twister_tape(stream._words, uniforms, normals)
    return uniforms, normals


def draw_key(stream: RandomStream) -> int:
    """A key for the counter-based generator."""
    high, low = (int(u * 2**31) for u in stream.uniform(2))
    return high << 32 | low


def position_of(stream: RandomStream) -> str | None:
    """For the record: a checksum of the state, or None while nothing has been drawn."""
    if np.array_equal(stream._words, RandomStream(stream._seed)._words):
        return None
    return f"{zlib.crc32(stream._words.tobytes()):08x}"


def purpose_code(purpose: int | str) -> int:
    """The number that keeps one use of a counter key independent of every other."""
    return zlib.crc32(purpose.encode()) if isinstance(purpose, str) else purpose


def counter_normals(
    seed: Key, purpose: int | str, paths: Paths, count: int, *, out: Floats | None = None
) -> Floats:
    """(count, paths) normals. Each depends only on the seed, the purpose, its path and its row."""
    ids = np.ascontiguousarray(positions(paths), dtype=np.int64)
    normals = np.empty((count, ids.size)) if out is None else out
    if isinstance(seed, Source):
        seed.points.normals(f"{seed.name} {purpose}", ids, normals)
    else:
        kernel.counter_normals(seed % 2**64, purpose_code(purpose), ids, normals)
    return normals
