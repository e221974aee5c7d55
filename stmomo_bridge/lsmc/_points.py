"""Low-discrepancy scenarios: Sobol points along the directions of the normals that matter most."""

import hashlib
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.kernels import streams as kernel
from .._base.sources import Redrawing
from .._base.streams import counter_normals, purpose_code
from ._inner import _SOBOL_LOCK, _net

SCRAMBLINGS = 16
_MOST_DIRECTIONS = 12
_NEGLIGIBLE = 1e-5
_STEPS = 2
_NUMBERS_AT_ONCE = 2**16
_LAST = threading.local()
"""Each stream of a block of paths asks for its rows of one table, which is built only once."""


@dataclass(frozen=True, eq=False, repr=False)
class Points(Redrawing):
    """``scramblings`` independent runs of ``size`` paths.

    The first ``counts`` normals of the ``streams``, one below the other, are D independent standard
    normals on each path. Their components along the orthonormal ``directions`` (D, d) are a
    scrambled Sobol net in each run. All else is pseudo-random, so each path has the exact law.
    """

    key: int
    scramblings: int
    size: int
    streams: tuple[str, ...]
    counts: tuple[int, ...]
    directions: Floats

    @property
    def nsim(self) -> int:
        return self.scramblings * self.size

    @cached_property
    def mark(self) -> str:
        layout = repr((self.streams, self.counts)).encode() + self.directions.tobytes()
        return f"{self.key} {self.scramblings} {self.size} {hashlib.sha256(layout).hexdigest()}"

    @cached_property
    def leading(self) -> Floats:
        """(d, nsim): the components along the directions."""
        normals = np.empty((self.directions.shape[1], self.scramblings, self.size))
        if normals.size:
            with _SOBOL_LOCK:
                net = _net(len(normals), self.size)
            runs = np.arange(self.scramblings, dtype=np.int64)
            kernel.sobol_normals(self.key, purpose_code("refine"), runs, net, normals)
        return normals.reshape(len(normals), self.nsim)

    def _table(self, ids: Ints) -> Floats:
        """(D, paths)."""
        if getattr(_LAST, "of", None) != (asked := (self.mark, ids.tobytes())):
            table = counter_normals(self.key, "refine", ids, len(self.directions))
            for run in blocks(ids.size, max(_NUMBERS_AT_ONCE // len(table), 16)):
                gap = self.leading.take(ids[run], axis=1) - self.directions.T @ table[:, run]
                table[:, run] += self.directions @ gap
            if table.size > 64 * _NUMBERS_AT_ONCE:
                return table
            _LAST.of, _LAST.table = asked, table
        return _LAST.table

    def normals(self, stream: str, ids: Ints, out: Floats) -> None:
        rows = _rows(self.streams, self.counts, stream)[: len(out)]
        if len(rows) < len(out):
            counter_normals(self.key, stream, ids, len(out) - len(rows), out=out[len(rows) :])
        if rows:
            out[: len(rows)] = self._table(ids)[rows.start : rows.stop]


def _rows(streams: tuple[str, ...], counts: tuple[int, ...], stream: str) -> range:
    if stream not in streams:
        return range(0)
    at = streams.index(stream)
    return range(sum(counts[:at]), sum(counts[: at + 1]))


@dataclass(frozen=True, eq=False, repr=False)
class _Probe(Redrawing):
    """Paths on which one normal in turn is 1 above and then 1 below the ``centre``, on one draw of
    any parameters. It takes note of all that is ``read``, and of the numbers of ``draws``."""

    streams: tuple[str, ...] = ()
    counts: tuple[int, ...] = ()
    centre: Floats = field(default_factory=lambda: np.zeros(0))
    read: dict[str, int] = field(default_factory=dict)
    draws: set[int] = field(default_factory=set)

    @property
    def nsim(self) -> int:
        return max(2 * sum(self.counts), 2)

    def per_draw(self, draws: int) -> int:
        self.draws.add(draws)
        return self.nsim

    def normals(self, stream: str, ids: Ints, out: Floats) -> None:
        self.read[stream] = max(self.read.get(stream, 0), len(out))
        rows = np.array(_rows(self.streams, self.counts, stream)[: len(out)], dtype=np.int64)
        out[:] = 0.0
        out[: rows.size] = (rows[:, None] == ids // 2) * (1 - 2 * (ids % 2)) + self.centre[
            rows, None
        ]


def _orthonormal(slopes: Floats) -> Floats:
    """(D, d): each row of ``slopes`` in turn, less what lies along the earlier ones."""
    found = np.zeros((slopes.shape[1], 0))
    for row in slopes:
        rest = row - found @ (row @ found)
        size = np.linalg.norm(rest)
        if size > _NEGLIGIBLE * np.linalg.norm(row) and found.shape[1] < _MOST_DIRECTIONS:
            rest -= found @ (rest @ found)
            found = np.column_stack([found, rest / np.linalg.norm(rest)])
    return found


def _slopes(table: Floats) -> Floats:
    """(rows, D) from figures on a probe's paths. A row that only rounding moves is 0."""
    slopes = table[:, ::2] - table[:, 1::2]
    return slopes * (np.abs(slopes).max(axis=1) > 1e-12 * np.abs(table).max(axis=1))[:, None]


def points_for(figures: Callable[[Redrawing], Floats], key: int, p: float) -> Points:
    """One path of each scrambling, with the directions in which some figures (rows, paths) move.

    The first is that in which the first figure rises at its quantile ``p``. That quantile then
    depends on little else, and the points are most even along it.

    Each draw of a bootstrap's parameters gets scramblings of its own, two at least.
    """
    figures(survey := _Probe())
    streams, counts = tuple(survey.read), tuple(survey.read.values())
    slopes = np.zeros((0, 0))
    if sum(counts):
        slopes = _slopes(figures(_Probe(streams, counts, np.zeros(sum(counts)))))
        steepest = slopes[0]
        for _ in range(_STEPS * bool(steepest.any())):
            centre = NormalDist().inv_cdf(p) * steepest / np.linalg.norm(steepest)
            there = _slopes(figures(_Probe(streams, counts, centre)))[0]
            steepest = there if there.any() else steepest
        slopes = np.vstack([steepest, slopes])
    draws = math.lcm(*survey.draws)
    scramblings = draws * max(math.ceil(SCRAMBLINGS / draws), 2)
    return Points(key, scramblings, 1, streams, counts, _orthonormal(slopes))
