"""Dynamics that are Gaussian and linear, whose future has a closed form and a fast kernel."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.kernels import paths as kernel
from .._base.results import Frozen
from ._interface import IndexDynamics

_LONGEST = 1200
"""More steps than the longest horizon, with any years left out before it."""


@dataclass(frozen=True, eq=False, repr=False)
class Laws(Frozen):
    """The Gaussian future of N indexes over H steps, for each of G parameter draws.

    A path is ``centre + d``, where for index i, with everything before the first step zero::

        d[i, t] = sum_j ar[i, j] d[i, t-1-j] + e[i, t] + sum_j ma[i, j] e[i, t-1-j]
        e[:, t] = loading @ z[:, t]

    and z is standard normal, drawn H at a time for each of its N rows in turn. Differencing is
    multiplied into ``ar``, so a random walk has ``ar = [[1]]``. Where the drift is uncertain, N
    more normals u follow and ``drift_loading @ u`` times the step number (1, 2, ...) is added.

    Where the past is in doubt, as after a gap, the first values to come tell of it too. Each
    shock is then its step's surprise, and adds ``impacts[i, t, j] e[i, t]`` to the right side for
    step t + j, in place of 1 and the MA terms.
    """

    centre: Floats
    """(G, N, H): the path with no shocks."""
    ar: Floats
    """(G, N, P), padded with zeros."""
    ma: Floats
    """(G, N, Q), padded with zeros."""
    loading: Floats
    """(G, N, N)."""
    drift_loading: Floats | None = None
    """(G, N, N)."""
    impacts: Floats | None = None
    """(G, N, H, W), padded with zeros."""
    skipped: int | None = None
    """How many steps came before these, and had the first of each path's normals."""

    @classmethod
    def of(cls, laws: Sequence["Laws"]) -> "Laws":
        """The laws of single draws, as those of several."""
        names = "centre", "ar", "ma", "loading"
        centre, ar, ma, loading = (_padded(getattr(law, name) for law in laws) for name in names)
        drifts = [law.drift_loading for law in laws if law.drift_loading is not None]
        return cls(centre, ar, ma, loading, _padded(drifts) if drifts else None, _impacts(laws))

    @classmethod
    def joined(cls, laws: Sequence["Laws"], loading: Floats, drift: Floats | None = None) -> "Laws":
        """The indexes of each law in turn as one group, with these (N, N) loadings."""
        centre, ar, ma = (
            _padded(getattr(law, name)[0] for law in laws)[None] for name in ("centre", "ar", "ma")
        )
        impacts = _impacts(laws, 0)
        drift, impacts = (None if table is None else table[None] for table in (drift, impacts))
        return cls(centre, ar, ma, loading[None], drift, impacts)

    @property
    def steps(self) -> int:
        return self.centre.shape[2]

    @property
    def all_impacts(self) -> Floats:
        """``impacts``, which are 1 and the MA terms at every step where the past is known."""
        if self.impacts is not None:
            return self.impacts
        row = np.concatenate([np.ones((*self.ma.shape[:2], 1)), self.ma], axis=2)
        return np.broadcast_to(row[:, :, None], (*self.centre.shape, row.shape[2]))

    def blank(self, size: int) -> tuple[Floats, Floats | None]:
        """The tables for ``fill``."""
        count = self.centre.shape[1]
        drifts = None if self.drift_loading is None else np.empty((count, size))
        return np.empty((count, self.steps, size)), drifts

    def after(self, steps: int) -> "Laws":
        """The laws of the later steps, given that all before them was at its mean."""
        centre = np.ascontiguousarray(self.centre[..., steps:])
        return replace(self, centre=centre, impacts=None, skipped=(self.skipped or 0) + steps)

    @property
    def normals(self) -> int:
        """How many normals one path takes."""
        count, steps = self.centre.shape[1:]
        return count * (steps + (self.drift_loading is not None))

    def fill(self, normals: Floats, draws: Ints, values: Floats, drifts: Floats | None) -> None:
        """Fill ``values`` (N, steps, n) and ``drifts`` (N, n) from normals in R's order."""
        count, steps = values.shape[:2]
        if self.impacts is None:
            kernel.index_paths(normals, self.centre, self.ar, self.ma, self.loading, draws, values)
        else:
            rows = normals[: count * steps].reshape(count, steps, -1)
            shocks = np.einsum("ijn,jtn->itn", by_path(self.loading, draws), rows)
            self.carry(shocks, draws, values)
        if self.drift_loading is not None and drifts is not None:
            drifts[:] = np.einsum("nij,jn->in", self.drift_loading[draws], normals[-count:])
            values += drifts[:, None] * np.arange(1.0, steps + 1)[:, None]

    def carry(self, shocks: Floats, draws: Ints, values: Floats) -> None:
        """Fill ``values`` from the shocks themselves, both (N, steps, n), with no drift's error."""
        count, steps, size = shocks.shape
        ma = self.ma
        if self.impacts is not None:
            moved, ma = np.zeros(shocks.shape), np.zeros((*ma.shape[:2], 0))
            for lag in range(min(steps, self.impacts.shape[3])):
                impacts = by_path(self.impacts[:, :, : steps - lag, lag], draws)
                moved[:, lag:] += impacts * shocks[:, : steps - lag]
            shocks = moved
        units = np.tile(np.eye(count), (len(ma), 1, 1))
        kernel.index_paths(shocks.reshape(-1, size), self.centre, self.ar, ma, units, draws, values)

    def memory(self) -> Ints:
        """(N,): how many forecasts, beside its value, sum up an index's past."""
        lags = [np.abs(terms).sum(axis=0) > 0 for terms in (self.ar, self.ma)]
        p, q = ((used * np.arange(1, used.shape[1] + 1)).max(axis=1, initial=0) for used in lags)
        return np.maximum(p, q + 1) - 1


def by_path(table: Floats, draws: Ints) -> Floats:
    """A table by draw as one with a last axis of paths, or of length 1 if there is one draw."""
    return np.moveaxis(table[draws] if len(table) > 1 else table, 0, -1)


def _padded(tables: Iterable[Floats]) -> Floats:
    """The tables joined along their first axis, their last axes made equal with zeros."""
    rows = [row for table in tables for row in table]
    stack = np.zeros((len(rows), *rows[0].shape[:-1], max(row.shape[-1] for row in rows)))
    for layer, row in zip(stack, rows):
        layer[..., : row.shape[-1]] = row
    return stack


def _impacts(laws: Sequence[Laws], draws: int | slice = np.s_[:]) -> Floats | None:
    """The impacts of each law in turn, or None if the past of all is known."""
    if all(law.impacts is None for law in laws):
        return None
    return _padded(law.all_impacts[draws] for law in laws)


def impulse_response(ar: Floats, ma: Floats, steps: int) -> Floats:
    """(..., steps): what a unit shock adds to its index 0, 1, ... steps later."""
    effect = np.zeros((*ar.shape[:-1], steps))
    effect[..., 0] = 1.0
    effect[..., 1 : 1 + ma.shape[-1]] = ma[..., : steps - 1]
    for step in range(1, steps):
        for lag in range(min(step, ar.shape[-1])):
            effect[..., step] += ar[..., lag] * effect[..., step - 1 - lag]
    return effect


def shock_effects(
    ar: Floats, ma: Floats, impacts: Floats | None, steps: Ints, shocks: int
) -> Floats:
    """(..., K, shocks): what a unit of each of the first shocks adds to its index at K steps."""
    lags = steps[:, None] - np.arange(shocks)
    length = int(steps.max(initial=0)) + 1
    response = impulse_response(ar, ma if impacts is None else ma[..., :0], length)

    def delayed(delay: int) -> Floats:
        return response[..., np.maximum(lags - delay, 0)] * (lags >= delay)

    if impacts is None:
        return delayed(0)
    effects = np.zeros((*ar.shape[:-1], *lags.shape))
    for delay in range(impacts.shape[-1]):
        effects += impacts[..., None, :shocks, delay] * delayed(delay)
    return effects


class Gaussian(IndexDynamics):
    """Estimated dynamics with a ``law``. Their steps follow it, for use beside other dynamics.

    Below the indexes, the state holds what the past adds to each of their next values.
    """

    def law(self, steps: int) -> Laws:
        raise NotImplementedError

    @classmethod
    def laws(cls, processes: Sequence[Self], steps: int) -> Laws:
        """The law of each of many parameter draws."""
        return Laws.of([process.law(steps) for process in processes])

    def moments(self, steps: int) -> tuple[Floats, Floats]:
        """The forecast (N, H), and the covariance of its errors at each step (H, N, N)."""
        raise NotImplementedError

    def shocks_of(self, history: Floats) -> Floats:
        """(N, n): the estimated shocks to the end of the history; 0 where there is none."""
        raise NotImplementedError

    @cached_property
    def _terms(self) -> tuple[Laws, Floats, Floats]:
        """The law, and its AR terms (N, W) and impacts (N, H, W) with room for one more."""
        law = self.law(_LONGEST)
        width = max(law.ar.shape[2], law.all_impacts.shape[3]) + 1
        tables = law.ar[0], law.all_impacts[0]
        ar, impacts = (
            np.pad(t, [(0, 0)] * (t.ndim - 1) + [(0, width - t.shape[-1])]) for t in tables
        )
        return law, ar, impacts

    def initial_state(self, normals: Floats) -> Floats:
        return np.zeros(self._terms[1].size)

    def step(self, state: Floats, normals: Floats, ahead: int) -> Floats:
        law, ar, impacts = self._terms
        shocks = np.einsum("ij,jn->in", law.loading[0], normals)
        moved = impacts[:, ahead - 1].T[..., None] * shocks
        moved[:-1] += state.reshape(moved.shape)[1:]
        moved[1:] += ar.T[:-1, :, None] * moved[0]
        moved[0] += law.centre[0, :, ahead - 1, None]
        return moved.reshape(state.shape)
