"""A scheme as a claim for the least-squares Monte Carlo estimator.

Every member is valued exactly on the mean death rates and discount factors. The present values are
summed by year and by the diagonal, or pair of diagonals, whose survival they depend on. Along a
path, each sum moves with that survival over its mean, so a path costs the same for any number of
members.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, Paths, blocks
from .._base.errors import InputError
from .._base.kernels import scheme as kernel
from .._base.parallel import spread
from .._base.results import Frozen
from .._base.sources import Redrawing
from ..lsmc._claim import RATES_WITHOUT_A_MODEL, CashFlows, Claim, InnerPayoff
from ..lsmc._ties import Marks, marks_of
from ..market._curve import YieldCurve
from ..market._discounting import Interest
from ..market._forwards import has_bonds
from ..market._redrawn import redrawn_rates
from ..scenarios._predictors import add_predictors
from ..scenarios._redrawn import redrawn
from ..scenarios._scenarios import Scenarios
from ..scenarios._shared_sampler import SharedSampler
from ._diagonals import HIGH_RATE, PATHS_AT_ONCE, Diagonals
from ._pensions import Schedule

_FOR_EVER = 10**6
_POOLING = 1e-5
"""Against members valued one by one, a middling path's total is within twice this share."""
_EFFORT_PER_RATE, _EFFORT_PER_DRAW = 2, 160
"""Each block of scenarios factorises a covariance, so blocks are large and are valued in parts.
Scenarios with their own parameters each need one, so their blocks must be smaller."""


class Entries(NamedTuple):
    """The sums that are not 0: where they are in their table, their ``rows`` of the present values
    and of the two ratios of survival, and their ``worth``."""

    found: tuple[Ints, ...]
    rows: Ints
    worth: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Sums(Frozen):
    """A scheme on its mean rates ``usual`` (rows,) and the mean ``logs`` of its discount factors.

    ``table`` (slots, 2 years) has the present values, and ``paid`` (years,) the payments. Interest
    is read for ``term`` years from T.
    """

    usual: Floats
    logs: Floats
    term: int
    slots: Ints | None
    table: Floats
    paid: Floats
    places: Ints
    edges: Ints

    @cached_property
    def entries(self) -> Entries:
        slot, row = found = np.nonzero(self.table)
        rows = np.column_stack([row, 0 * row, 0 * row])
        if self.slots is not None:
            none, time = len(self.slots) - 1, row % self.paid.size + row // self.paid.size
            keys = np.empty((2, len(self.table)), np.int64)
            keys[:, self.slots[self.slots >= 0]] = np.nonzero(self.slots >= 0)
            first, second = keys[:, slot]
            starts, lengths = np.zeros((2, none + 1), np.int64)
            starts[self.places], lengths[self.places] = self.edges[:-1], np.diff(self.edges)
            times = np.where(second > none, second - none - 1, time), time
            for column, diagonal, when in zip((1, 2), (first, second.clip(0, none)), times):
                when = np.minimum(when, lengths[diagonal])
                rows[:, column] = (starts[diagonal] + when) * (when > 0)
        order = np.lexsort((row, row % self.paid.size))
        return Entries((slot[order], row[order]), rows[order], self.table[found][order])

    @cached_property
    def worth(self) -> Floats:
        """(2 years,): all the present values."""
        return self.table.sum(axis=0)

    def payments(self, present: Floats) -> Floats:
        """(years, n): the payments behind present values (2 years, n) at the mean interest."""
        usual = self.worth.reshape(2, -1).sum(axis=0)
        scale = np.divide(self.paid, usual, out=np.zeros_like(usual), where=usual > 0)
        return scale[:, None] * present.reshape(2, usual.size, -1).sum(axis=0)


@dataclass(frozen=True, eq=False, repr=False)
class SchemeClaim(Claim):
    """The payments from time T. The predictors are those of each table's ``typical`` diagonal,
    which is given by its position among the diagonals that are followed."""

    sums: Sums
    diagonals: Diagonals
    rates: Interest
    schedule: Schedule
    typical: tuple[int, ...]

    @property
    def nsim(self) -> int:
        return self.diagonals.nsim

    @property
    def date(self) -> int:
        return self.schedule.T

    def take(self, paths: Paths) -> "SchemeClaim":
        part = replace(self, diagonals=self.diagonals.take(paths), rates=self.rates.take(paths))
        vars(part)["_samplers"] = self._samplers
        return part

    @cached_property
    def _samplers(self) -> SharedSampler:
        return SharedSampler()

    def redrawn(self, points: Redrawing) -> "SchemeClaim":
        grid = self.diagonals.grid
        grid = replace(grid, tables=tuple(redrawn(table, points) for table in grid.tables))
        diagonals = replace(self.diagonals, grid=grid)
        return replace(self, diagonals=diagonals, rates=redrawn_rates(self.rates, points))

    def ratios(self, force: Floats | None = None, until: int = _FOR_EVER) -> Floats:
        """Survival over its mean, on these rates or the scenarios' own. The first row is 1."""
        if self.sums.slots is None:
            return np.ones((1, self.nsim if force is None else force.shape[1]))
        force = self.diagonals.force() if force is None else force
        out = np.empty((len(force) + 1, force.shape[1]))
        out[0] = 1.0
        self.write_ratios(self.sums.edges, force, out, until)
        return out

    def write_ratios(self, edges: Ints, force: Floats, out: Floats, until: int = _FOR_EVER) -> None:
        """Write the rows of ``ratios`` for a run of the diagonals, which has these ``edges``."""
        phase, rows = self.diagonals.grid.phase, slice(edges[0], edges[-1])
        bend = self.schedule.bend(phase) if until == _FOR_EVER else 0.0
        own = force[rows], self.sums.usual[rows], edges - rows.start
        kernel.ratios(*own, phase, bend, HIGH_RATE, until, out[rows.start : rows.stop + 1])

    def present(self, ratios: Floats, since: int = 0) -> Floats:
        """(2 years, n): the present values at the mean interest, or 0 before a year."""
        out, entries = np.zeros((self.sums.worth.size, ratios.shape[1])), self.sums.entries
        first = since and np.count_nonzero(entries.found[1] % self.sums.paid.size < since)
        kernel.products(ratios, entries.rows[first:], entries.worth[first:], out)
        return out

    def factors(self, *, realised: bool = False) -> Floats:
        """(2 years, n or 1): discount factors over their means. Unless they are to be the
        ``realised`` ones, they are the prices of bonds at T wherever a model gives those."""
        T, term, years = self.date, self.sums.term, self.sums.paid.size
        if not self.rates.stochastic:
            return np.ones((2 * years, 1))
        own = None if realised else self.rates.bonds(T, term)
        own = self.rates.discounts(T, term) if own is None else own
        ends = np.pad(own / np.exp(self.sums.logs[-1, T : T + term, None]), [(1, 0), (0, 0)])
        ends[0] = 1.0
        sides = ends[(np.arange(years) + np.arange(2)[:, None] - T).clip(0, term)]
        # A year's payments are shared between its ends, but the factor moves geometrically.
        sag = (1 - self.schedule.frequency**-2) / 12 * np.log(sides[1] / sides[0]) ** 2
        return (sides * np.exp(-sag)).reshape(2 * years, -1)

    def on_curve(self, curve: YieldCurve) -> float:
        """The value on the mean death rates, if another curve's forward rates come true."""
        logs, T = self.sums.logs[[0, -1]], self.schedule.T
        times = (np.arange(logs.shape[1]) + np.arange(2)[:, None]).clip(T)
        ratios = curve.discount(times) / curve.discount(T) / np.exp(logs)
        return float(self.sums.worth @ ratios.ravel())

    def _in_parts(self, figure: Callable[["SchemeClaim"], Floats]) -> Floats:
        return np.hstack([figure(self.take(paths)) for paths in blocks(self.nsim, PATHS_AT_ONCE)])

    def _on_own_path(self) -> Floats:
        return (self.present(self.ratios()) * self.factors()).sum(axis=0)

    def _projected(self) -> Floats:
        """(n,): the value on the central projection from T, which sums up all that is known."""
        given = self.diagonals.conditional(self.date)
        read = given.force(given.mean[..., None].copy(), slice(None))
        return SchemeClaim._of_rates(self, read, self.factors())[0, :, 0]

    def payoff(self) -> Floats:
        return self._in_parts(lambda part: part._on_own_path())[None]

    def to_survivors(self) -> Floats:
        """(n,): the value on the mean rates after T, to those who survive each path until then."""
        return self.present(self.ratios(until=self.date)).sum(axis=0)

    @property
    def _counted(self) -> tuple[int, int]:
        """The time from which payments count, and that from which their dates do."""
        return self.date, self.date

    def cash_flows(self) -> CashFlows:
        """Each year's payments, dated at its middle."""
        present, (T, origin) = self.present(self.ratios()), self._counted
        paid = self.sums.payments(present)[T:]
        worth = (present * self.factors()).reshape(2, -1, self.nsim).sum(axis=0)[T:]
        factors = np.divide(worth, paid, out=np.zeros_like(paid), where=paid != 0)
        return CashFlows(np.arange(len(paid)) + (T - origin + 0.5), paid[None], factors)

    def state(self) -> dict[str, Floats]:
        state, diagonals = dict[str, Floats](), self.diagonals
        for position in self.typical:
            number = diagonals.places[position] // diagonals.grid.width
            table, cells = diagonals.grid.tables[number], diagonals.lives[position].cells
            add_predictors(state, table.state(table.known_at(self.date), cells), "female")
        state.update(self.rates.state(self.date))
        if self.no_inner_paths_reason and self.date:
            state["survivors"] = self._in_parts(SchemeClaim.to_survivors)
        elif not self.no_inner_paths_reason and (self.date or self.paths_per_draw):
            state["projected value"] = self._in_parts(SchemeClaim._projected)
        return state

    def _of_rates(self, read: Floats, factors: Floats) -> Floats:
        """(1, k, inner) from m (cells, k, inner) and the factors (2 years, k or 1)."""
        force = self.diagonals.closed(read.reshape(len(read), -1))
        present = self.present(self.ratios(force)).reshape(-1, *read.shape[1:])
        return (present * factors[..., None]).sum(axis=0, keepdims=True)

    def inner_payoff(self) -> InnerPayoff:
        sampler = self._samplers(self.diagonals.conditional(self.date), self.mortality)
        factors = self.factors()

        def of_rows(paths: slice, rows: Floats) -> Floats:
            own = factors[:, paths] if factors.shape[1] > 1 else factors
            return self._of_rates(sampler.law.force(rows, paths), own)

        return InnerPayoff.on(sampler, of_rows)

    @property
    def _has_bonds(self) -> bool:
        return has_bonds(self.rates, self.date)

    @property
    def no_inner_paths_reason(self) -> str | None:
        return super().no_inner_paths_reason if self._has_bonds else RATES_WITHOUT_A_MODEL

    @property
    def settled(self) -> bool:
        return self._has_bonds and not self.diagonals.stochastic

    @property
    def stochastic(self) -> bool:
        return self.rates.stochastic or any(each.stochastic for each in self.mortality)

    @property
    def mortality(self) -> tuple[Scenarios, ...]:
        return self.diagonals.grid.tables

    @property
    def short_cut(self) -> float:
        return _POOLING * float(self.sums.worth.sum())

    @property
    def marks(self) -> Marks:
        return marks_of(self.mortality, self.rates)

    @property
    def effort(self) -> int:
        rates = _EFFORT_PER_RATE * self.sums.usual.size if self.diagonals.stochastic else 0
        return self.sums.worth.size + rates * (_EFFORT_PER_DRAW if self.paths_per_draw else 1)


@dataclass(frozen=True, eq=False, repr=False)
class RunOff(SchemeClaim):
    """What is in fact paid after T along each scenario, at its own discount factors."""

    settled = True

    def _on_own_path(self) -> Floats:
        return (self.present(self.ratios()) * self.factors(realised=True)).sum(axis=0)

    def cash_flows(self) -> CashFlows:
        raise InputError("a run-off has no cash flows of its own; the scheme's value has them")


class AlongPaths(NamedTuple):
    """Along each scenario, the ``payments`` (years, n) and their ``realised`` value (n,). The
    ``weights`` are the means of what multiplies each entry of the sums' table."""

    payments: Floats
    realised: Floats
    weights: Floats


def _along(whole: SchemeClaim, paths: slice) -> tuple[Floats, Floats, Floats, Floats]:
    """The payments and their value; the payoff less that on the mean rates; and the sums of each
    entry's multiplier, alone and times that excess."""
    claim, entries = whole.take(paths), whole.sums.entries
    ratios, moments = claim.ratios(), np.zeros((2, entries.worth.size))
    present = claim.present(ratios)
    factors = claim.factors() * np.ones_like(present)
    excess = (present * factors).sum(axis=0) - claim.sums.worth.sum()
    kernel.moments(ratios, entries.rows, factors, moments[0])
    kernel.moments(ratios, entries.rows, factors * excess, moments[1])
    realised = (present * claim.factors(realised=True)).sum(axis=0)
    return claim.sums.payments(present), realised, excess, moments


def along_paths(claim: SchemeClaim, mean: float) -> AlongPaths:
    """One pass over the scenarios, for all that is asked of a valuation afterwards.

    The payoff is a control variate for the weights, as inner paths may have found its ``mean``.
    """
    sums, parts = claim.sums, []
    moments, weights = np.zeros((2, sums.entries.worth.size)), np.zeros_like(sums.table)
    for part in spread(_along, claim, blocks(claim.nsim, PATHS_AT_ONCE), label="Running off"):
        parts.append(part[:3])
        moments += part[3] / claim.nsim
    payments, realised, excess = (np.hstack(each) for each in zip(*parts))
    weights[sums.entries.found] = moments[0]
    if excess.std() > 1e-9 * abs(mean):
        slopes = (moments[1] - moments[0] * excess.mean()) / excess.var()
        weights[sums.entries.found] += slopes * (mean - sums.worth.sum() - excess.mean())
    return AlongPaths(payments, realised, weights)
