"""A scheme's payments from one time, as they are known at a later one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

from .._base.arrays import Floats, Paths
from .._base.results import recast
from ..contracts._held import Footing, KnownAt, growth
from ..scenarios._scenarios import Scenarios
from ._scheme_claim import SchemeClaim


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HeldScheme(SchemeClaim):
    """``share`` times the payments from the time ``since``, less any ``fixed`` ones, as known at
    ``seen`` or as ``realised``, in the money of a time. ``fixed`` is laid out as ``present`` is."""

    seen: int
    money: int
    since: int
    realised: bool = False
    share: float = 1.0
    fixed: Floats | None = None

    @classmethod
    def of(cls, claim: SchemeClaim) -> "HeldScheme":
        """The same payments, at the time from which they count."""
        T = claim.schedule.T
        return recast(cls, claim, SchemeClaim, seen=T, money=T, since=T)

    def on(self, footing: Footing) -> Self:
        """The claim on another footing."""
        T, money, since = footing
        ended = T is None or T >= self.sums.paid.size
        return replace(
            self, seen=money if T is None else T, money=money, since=since, realised=ended
        )

    def take(self, paths: Paths) -> Self:
        return cast(Self, super().take(paths))

    def with_mortality(self, tables: Sequence[Scenarios]) -> Self:
        """The claim on other scenarios, one in place of each of ``mortality``."""
        grid = replace(self.diagonals.grid, tables=tuple(tables))
        return replace(self, diagonals=replace(self.diagonals, grid=grid))

    @property
    def date(self) -> int:
        return self.seen

    @property
    def flows_from(self) -> int:
        return self.money

    @property
    def _counted(self) -> tuple[int, int]:
        return self.since, self.money

    @property
    def _deaths_known(self) -> bool:
        tables, read = self.diagonals.grid.tables, self.diagonals.cells.items()
        return not self.diagonals.stochastic or all(
            cells.times.max() + tables[i].lag <= tables[i].known_at(self.seen) for i, cells in read
        )

    @property
    def short_cut(self) -> float:
        return self.share * super().short_cut

    @property
    def settled(self) -> bool:
        return self.realised or (self._deaths_known and self._has_bonds)

    def state(self) -> dict[str, Floats]:
        if self._deaths_known and self.seen:
            survivors = self._in_parts(SchemeClaim.to_survivors)
            return {**self.rates.state(self.seen), "survivors": survivors}
        return super().state()

    def present(self, ratios: Floats, since: int = 0) -> Floats:
        since = max(since, self.since)
        present = super().present(ratios, since)
        if self.fixed is not None:
            present -= self.fixed[:, None]
        present.reshape(2, self.sums.paid.size, -1)[:, :since] = 0.0
        return present if self.share == 1 else self.share * present

    def factors(self, *, realised: bool = False) -> Floats:
        plain = recast(SchemeClaim, self, SchemeClaim, rates=KnownAt(self.rates, self.seen))
        carried = growth(self.rates, self.schedule.T, self.money)
        return plain.factors(realised=realised or self.realised) * carried
