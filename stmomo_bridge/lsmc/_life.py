"""Claims on the death rates that some lives meet, and on interest."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import Self, cast

import numpy as np

from .._base.arrays import Floats, Paths
from .._base.sources import Redrawing
from ..market._forwards import has_bonds
from ..market._interest import Interest
from ..market._redrawn import redrawn_rates
from ..scenarios._cells import ConditionalRates
from ..scenarios._conditional import Sampler, laws_of, stacked
from ..scenarios._exact_life import moved
from ..scenarios._life_rates import LifeRates
from ..scenarios._predictors import add_predictors
from ..scenarios._redrawn import redrawn_life
from ..scenarios._scenarios import Scenarios
from ..scenarios._table_end import Effect, effect, life_meeting
from ._claim import RATES_WITHOUT_A_MODEL, Claim, InnerPayoff
from ._ties import Marks, marks_of

_PATHS_AVERAGED = 16


@dataclass(frozen=True, eq=False, repr=False)
class LifeClaim(Claim):
    """A function of the death rates of some ``lives`` and of discount factors, valued at ``T``.

    The function is linear in the discount factors, and interest is independent of mortality,
    so new inner paths draw mortality only and discount by the bond prices at T.
    """

    lives: tuple[LifeRates, ...]
    rates: Interest
    T: int

    @property
    def lines(self) -> tuple[LifeRates, ...]:
        """What the first release called ``lives``. Its subclasses still run."""
        return self.lives

    @abstractmethod
    def _value(self, forces: Sequence[Floats], discounts: Floats) -> Floats:
        """(n,) or (parts, n), from m at each life's cells and factors (years, n or 1)."""

    @property
    def _years(self) -> int:
        """How many years of discount factors ``_value`` reads."""
        return max(life.years for life in self.lives)

    @property
    def years_discounted(self) -> int:
        return self._years

    @property
    def _now(self) -> int:
        """Nothing is learnt before time 0, so a date in the past is conditioned on today."""
        return max(self.T, 0)

    @property
    def date(self) -> int:
        return self.T

    @property
    def years_on(self) -> int | None:
        return None if self.lives[0].by_year else self.flows_from

    @property
    def nsim(self) -> int:
        return self.lives[0].scenarios.nsim

    def take(self, paths: Paths) -> Self:
        tables = {id(life.scenarios): life.scenarios for life in self.lives}
        few = {place: table.take(paths) for place, table in tables.items()}
        lives = tuple(moved(life, few[id(life.scenarios)]) for life in self.lives)
        return replace(self, lives=lives, rates=self.rates.take(paths))

    def redrawn(self, points: Redrawing) -> Self:
        lives = tuple(redrawn_life(life, points) for life in self.lives)
        return replace(self, lives=lives, rates=redrawn_rates(self.rates, points))

    def payoff(self) -> Floats:
        forces = [life.force() for life in self.lives]
        return np.atleast_2d(self._value(forces, self._own_discounts()))

    def table_end(self, years: int | None = None) -> Effect | None:
        """What the ends of the tables do to the payoff's first part, over ``years`` at most."""
        few = self.take(slice(0, min(_PATHS_AVERAGED, self.nsim))) if self.nsim > 1 else self
        known = cache(lambda: np.append(1.0, few._own_discounts().mean(axis=1)))

        def figure(forces: list[Floats]) -> float:
            forces = [force[:years] for force in forces]
            lives = tuple(life_meeting(force, life.x) for force, life in zip(forces, self.lives))
            claim = replace(few, lives=lives)
            # Beyond the years that the claim itself reads, the last forward rate goes on.
            beyond = (known()[-1] / known()[-2]) ** np.arange(1, claim._years + 1)
            discounts = np.append(known()[1:], known()[-1] * beyond)[: claim._years, None]
            return float(np.ravel(claim._value(forces, discounts))[0])

        return effect(self.lives, figure)

    def _own_discounts(self) -> Floats:
        return self.rates.discounts(self._now, self._years)

    def bonds(self) -> Floats | None:
        return self.rates.bonds(self._now, self._years)

    def state(self) -> dict[str, Floats]:
        state: dict[str, Floats] = {}
        for number, life in enumerate(self.lives, start=1):
            own = life.scenarios.state(life.seen_at(self.T), life.cells)
            add_predictors(state, own, f"life {number}")
        state.update(self.rates.state(self._now))
        if self._needs_projection:
            state.update(self._projected())
        return state

    @property
    def _needs_projection(self) -> bool:
        """Whether more than the indexes is known at T: drawn parameters, or earlier rates."""
        earlier = any(life.cells.times.min() < life.seen_at(self.T) > 0 for life in self.lives)
        modelled = not super().no_inner_paths_reason
        return modelled and (self.paths_per_draw is not None or earlier)

    def _projected(self) -> dict[str, Floats]:
        """The payoff on the central projection from T, which sums up all that is known then."""
        given, bonds = self.conditional(), self.bonds()
        discounts = np.ones((self._years, 1)) if bonds is None else bonds
        parts = self._of_rows(given, discounts, slice(None), given.mean[..., None])[..., 0]
        names = [f"projected value {i + 1}" for i in range(len(parts))]
        return dict(zip(names if len(parts) > 1 else ["projected value"], parts))

    def conditional(self) -> ConditionalRates:
        laws = []
        for (_, now), group in groupby(self.lives, lambda v: (id(v.scenarios), v.seen_at(self.T))):
            alike = list(group)
            laws += laws_of(alike[0].scenarios, now, [life.cells for life in alike])
        return stacked(laws)

    def _of_rows(
        self, given: ConditionalRates, bonds: Floats, paths: slice, rows: Floats
    ) -> Floats:
        shape = rows.shape[1:]
        force = given.force(rows, paths)
        ends = np.cumsum([life.cells.ages.size for life in self.lives]).tolist()
        forces = [force[a:b].reshape(b - a, -1) for a, b in zip([0, *ends], ends)]
        if bonds.shape[1] > 1:
            bonds = np.repeat(bonds[:, paths], shape[1], axis=1)
        return self._value(forces, bonds).reshape(-1, *shape)

    def inner_payoff(self) -> InnerPayoff:
        sampler = Sampler(self.conditional())
        bonds = cast(Floats, self.bonds())  # Without them there are no inner paths.
        return InnerPayoff.on(sampler, partial(self._of_rows, sampler.law, bonds))

    @property
    def no_inner_paths_reason(self) -> str | None:
        if not has_bonds(self.rates, self._now):
            return RATES_WITHOUT_A_MODEL
        return super().no_inner_paths_reason

    @property
    def settled(self) -> bool:
        return not self.rates.stochastic and all(life.known_at(self.T) for life in self.lives)

    @property
    def stochastic(self) -> bool:
        return self.rates.stochastic or any(life.scenarios.stochastic for life in self.lives)

    @property
    def mortality(self) -> list[Scenarios]:
        return [life.scenarios for life in self.lives]

    @property
    def marks(self) -> Marks:
        return marks_of(self.mortality, self.rates)

    @property
    def effort(self) -> int:
        return sum(life.cells.ages.size for life in self.lives)
