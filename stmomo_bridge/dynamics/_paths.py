"""Simulated paths of a group of indexes, and their law from a later date on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats, Ints, Paths, columns, positions
from .._base.results import Frozen
from .._base.sources import Key
from .._base.streams import counter_normals
from ._driver import Driver, Signature
from ._law import Laws, by_path, shock_effects


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Frozen):
    """Which paths of a simulation are held. Each run of ``per_draw`` shares its parameters."""

    size: int
    per_draw: int
    chosen: Ints | None = None

    def ids(self, paths: Paths | None = None) -> Ints:
        """The numbers, in the whole simulation, of some of these paths or of all."""
        paths = slice(0, self.size) if paths is None else paths
        return positions(paths) if self.chosen is None else self.chosen[paths]

    @property
    def draws(self) -> Ints:
        """The parameter draw of each path."""
        return self.ids() // self.per_draw

    def take(self, paths: Paths) -> "Sample":
        ids = self.ids(paths)
        return Sample(ids.size, self.per_draw, ids)


@dataclass(frozen=True, eq=False, repr=False)
class IndexPaths(Frozen):
    """N indexes over H steps on n paths: stored, or rebuilt on demand from a counter key.

    Groups with the same ``driver`` were made from the same normals, so their inner paths share
    shocks too. ``laws`` is None where the paths came without their model, or it is not Gaussian.
    """

    laws: Laws | None
    sample: Sample
    driver: Driver
    stored: Floats | None = None
    """(N, H, n)."""
    stored_drifts: Floats | None = None
    """(N, n): each path's error in the drift, where that is uncertain."""
    key: Key = 0

    @property
    def shape(self) -> tuple[int, ...]:
        """N and H."""
        return self.stored.shape[:2] if self.stored is not None else self._laws.centre.shape[1:]

    @property
    def has_law(self) -> bool:
        return self.laws is not None

    def centre(self) -> Floats:
        """(G, N, H): the means."""
        return self._laws.centre

    @property
    def _laws(self) -> Laws:
        assert self.laws is not None
        return self.laws

    @property
    def signature(self) -> Signature:
        """Which random numbers drew the paths, and what scaled them."""
        scale = b"" if self.laws is None else self.laws.loading.tobytes()
        return Signature.of(self.driver, self.key, scale)

    def take(self, paths: Paths) -> "IndexPaths":
        tables = (self.stored, self.stored_drifts)
        values, drifts = (None if table is None else columns(table, paths) for table in tables)
        return replace(self, sample=self.sample.take(paths), stored=values, stored_drifts=drifts)

    def values(self, steps: int) -> Floats:
        """(N, steps, n): the first steps of each path."""
        return self._realised(steps)[0][:, :steps]

    def _realised(self, steps: int) -> tuple[Floats, Floats | None]:
        return self._remembered(steps) if self.stored is None else (self.stored, self.stored_drifts)

    def _remembered(self, steps: int) -> tuple[Floats, Floats | None]:
        built: tuple[Floats, Floats | None] | None = self.__dict__.get("_built")
        if built is None or built[0].shape[1] < steps:
            built = self._rebuild(steps)
            if self.sample.chosen is not None:  # The whole simulation stays small.
                self.__dict__["_built"] = built
        return built

    def _rebuild(self, steps: int) -> tuple[Floats, Floats | None]:
        """Each direction has its own counter, so a path's start does not depend on its length."""
        count, ids, label, laws = self.shape[0], self.sample.ids(), self.driver.label, self._laws
        extra = 0 if laws.drift_loading is None else count
        normals = np.empty((count * steps + extra, ids.size))
        for index in range(count):
            rows, purpose = normals[index * steps : (index + 1) * steps], f"{label} {index}"
            if skipped := laws.skipped:
                rows[:] = counter_normals(self.key, purpose, ids, skipped + steps)[skipped:]
            else:
                counter_normals(self.key, purpose, ids, steps, out=rows)
        if extra:
            counter_normals(self.key, f"{label} drift", ids, count, out=normals[-count:])
        values = normals[: count * steps].reshape(count, steps, ids.size)
        drifts = np.empty((count, ids.size)) if extra else None
        laws.fill(normals, self.sample.draws, values, drifts)
        return values, drifts

    def expected(self, known: int, steps: int) -> Floats:
        """(N, steps, n): the first ``known`` steps, then the forecasts that they give."""
        if steps <= known:
            return self.values(steps)
        return self._filtered(known, steps, whole=False)[0]

    def _filtered(self, known: int, steps: int, *, whole: bool) -> tuple[Floats, list[Floats]]:
        """What ``expected`` gives, and the known steps' shocks if needed or asked for ``whole``."""
        past, drifts = self._realised(known)
        laws, draws = self._laws, self.sample.draws
        impacts = laws.all_impacts
        trend, ar = by_path(laws.centre[..., :steps], draws), by_path(laws.ar, draws)
        if drifts is not None:
            trend = trend + drifts[:, None] * np.arange(1.0, steps + 1)[:, None]
        deviation = np.zeros((len(past), steps, self.sample.size))
        deviation[:, :known] = past[:, :known] - trend[:, :known]
        shocks: list[Floats] = []
        for step in range(0 if whole or impacts.shape[3] > 1 else known, steps):
            forecast = np.zeros_like(deviation[:, step])
            for lag in range(min(step, ar.shape[1])):
                forecast += ar[:, lag] * deviation[:, step - 1 - lag]
            for earlier in range(max(step + 1 - impacts.shape[3], 0), min(step, known)):
                forecast += by_path(impacts[..., earlier, step - earlier], draws) * shocks[earlier]
            if step < known:
                surprise = deviation[:, step] - forecast
                shocks.append(surprise / by_path(impacts[..., step, 0], draws))
            else:
                deviation[:, step] = forecast
        deviation += trend
        return deviation, shocks

    def after(self, steps: int) -> tuple[Floats, "IndexPaths"] | None:
        """The first steps with no shocks (G, N, steps), and the later ones with each path's own.

        Any doubt about the past goes too. None if all that changes nothing.
        """
        if self.laws is None or (steps == 0 and self.laws.impacts is None):
            return None
        later = self._after(steps)
        if self.stored is not None:
            count, length = self.shape
            shocks = np.stack(self._filtered(length, length, whole=True)[1][steps:], axis=1)
            values = np.empty((count, length - steps, self.sample.size))
            later._laws.carry(shocks, self.sample.draws, values)
            if self.stored_drifts is not None:
                values += self.stored_drifts[:, None] * np.arange(1.0, length - steps + 1)[:, None]
            later = replace(later, stored=values)
        return self.laws.centre[..., :steps], later

    def _after(self, steps: int) -> "IndexPaths":
        return replace(self, laws=self._laws.after(steps))

    def state(self, known: int, names: Sequence[str]) -> dict[str, Floats]:
        """What fixes the law of the steps after the first ``known``, which are at least one."""
        memory = np.zeros(len(names), dtype=np.int64) if self.laws is None else self.laws.memory()
        memory = np.minimum(memory, self.shape[1] - known)
        expected = self.expected(known, known + int(memory.max()))
        return {
            f"{name} in {ahead}" if ahead else name: expected[index, known - 1 + ahead]
            for index, name in enumerate(names)
            for ahead in range(memory[index] + 1)
        }

    def drifts(self, names: Sequence[str]) -> dict[str, Floats]:
        """Each path's error in the drift. Like a bootstrap's draw, it is known from the start."""
        drifts = self._realised(1)[1]
        return {} if drifts is None else {f"{n} drift": d for n, d in zip(names, drifts)}

    def responses(self, known: int, steps: Ints, weights: Floats, draws: Ints) -> dict[str, Floats]:
        """How ``weights[g, k] @ index[:, steps[k]]`` responds to the normals still to come.

        The result holds, for each direction, a table (draws, K, H) with a column per step.
        """
        laws, loading = self._laws, self._laws.loading[draws]
        impacts = None if laws.impacts is None else laws.impacts[draws]
        shocks = int(steps.max(initial=-1)) + 1
        effect = shock_effects(laws.ar[draws], laws.ma[draws], impacts, steps, shocks)
        effect[..., : max(known, 0)] = 0.0
        tables = np.einsum("gki,gij,gikh->jgkh", weights, loading, effect)
        if laws.skipped:
            tables = np.pad(tables, [(0, 0)] * 3 + [(laws.skipped, 0)])
        return {f"{self.key} {self.driver.label} {j}": table for j, table in enumerate(tables)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MemberPaths(IndexPaths):
    """Some consecutive indexes of a larger group, from its row ``first``.

    Their ``laws`` load on all the group's normals, so members' inner paths stay correlated.
    """

    whole: Laws
    first: int

    @classmethod
    def of(cls, paths: IndexPaths, rows: slice) -> "MemberPaths":
        whole = paths._laws
        tables = {name: table[:, rows] for name, table in vars(whole).items() if table is not None}
        stored, drifts = (t if t is None else t[rows] for t in (paths.stored, paths.stored_drifts))
        own = replace(whole, **tables), paths.sample, paths.driver, stored, drifts, paths.key
        return cls(*own, whole=whole, first=rows.start)

    @property
    def _group(self) -> IndexPaths:
        return IndexPaths(self.whole, self.sample, self.driver, key=self.key)

    @property
    def signature(self) -> Signature:
        """The group's: its members share their random numbers by design."""
        return self._group.signature

    def _after(self, steps: int) -> IndexPaths:
        return replace(self, laws=self._laws.after(steps), whole=self.whole.after(steps))

    def _rebuild(self, steps: int) -> tuple[Floats, Floats | None]:
        values, drifts = self._group._rebuild(steps)
        rows = slice(self.first, self.first + self.shape[0])
        return values[rows].copy(), None if drifts is None else drifts[rows]
