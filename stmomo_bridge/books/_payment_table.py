"""Policies summed into the few lines that the cash-flow kernel reads.

A value is linear in the amounts, so policies of one age, sex, kind and last step make one line.
Guarantees are not: theirs are sorted by strike, with running sums that a search reads.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.arrays import Floats, Ints
from .._base.errors import InputError
from .._base.results import Frozen
from .._base.spelling import spelled
from ..market._horizon import Market
from ..market._step_prices import CASH, EXPECTED_CASH, FUND, PUT_SURPRISE, Prices
from ..readers._checker import SEXES
from ..readers._policy_columns import ANNUITY, GAO, TERM, UNIT_LINKED
from ._policies import Policies

INCOME, DEATH, SURVIVAL, GUARANTEE = range(4)
"""What a line pays."""
END, COHORT, KIND, TABLE, PART, FIRST, STOP = range(7)
"""The columns of ``PaymentTable.lines``."""

_ROUNDING = 1e-9
_KINDS = np.zeros(4, dtype=np.int64)
_KINDS[[UNIT_LINKED, TERM, ANNUITY, GAO]] = SURVIVAL, DEATH, INCOME, SURVIVAL


@dataclass(frozen=True, eq=False, repr=False)
class PaymentTable(Frozen):
    """What is paid after the horizon, in steps from it, by cohorts of one age and sex.

    What is derived from the lines is kept, since every block of scenarios asks for it.
    """

    ages: Ints
    """Each cohort's age today."""
    sexes: Ints
    parts: int
    lines: Ints
    amounts: Floats
    strikes: Floats
    """Rows ``FIRST`` to ``STOP`` of a guarantee: the strike, and the running guarantee and fund."""

    @property
    def cohorts(self) -> list[tuple[int, int]]:
        """The sex and the age of each."""
        return list(zip(self.sexes.tolist(), self.ages.tolist()))

    def years(self, T: int, per_year: int) -> int:
        """The years from today in which anybody is followed."""
        return T + int(self.reach.max()) // per_year + 1

    def steps(self, *tables: int) -> int:
        """The last step at which any of these tables is read."""
        return max(self._last_steps.get(table, 0) for table in tables)

    @cached_property
    def _last_steps(self) -> dict[int, int]:
        end, table = self.lines[:, END], self.lines[:, TABLE]
        return {int(each): int(end[table == each].max()) for each in np.unique(table)}

    @cached_property
    def reach(self) -> Ints:
        """(cohorts, tables + 1): how long each running sum is needed, then the cohort at all."""
        end, cohort, kind, table = self.lines[:, :PART].T
        reach = np.zeros((self.ages.size, max(table.max(), FUND) + 2), dtype=np.int64)
        np.maximum.at(reach, (cohort, table), np.where(kind <= DEATH, end, 0))
        np.maximum.at(reach[:, -1], cohort, end)
        return reach

    def following(self, cohorts: Ints, steps: Ints) -> "PaymentTable":
        """With lines that pay nothing, so that these cohorts and cash are followed so far."""
        idle = np.zeros((cohorts.size, STOP + 1), dtype=np.int64)
        idle[:, END], idle[:, COHORT], idle[:, KIND], idle[:, TABLE] = (
            steps,
            cohorts,
            SURVIVAL,
            CASH,
        )
        lines, amounts = np.vstack([self.lines, idle]), np.pad(self.amounts, (0, cohorts.size))
        order = np.argsort(lines[:, END], kind="stable")
        return replace(self, lines=lines[order], amounts=amounts[order])

    def of_parts(self, wanted: NDArray[np.bool_]) -> "PaymentTable":
        """The lines of the wanted parts alone, if they have any."""
        if (key := wanted.tobytes()) not in self._subsets:
            own = wanted[self.lines[:, PART]]
            if own.all() or not own.any():
                return self
            self._subsets[key] = replace(self, lines=self.lines[own], amounts=self.amounts[own])
        return self._subsets[key]

    @cached_property
    def _subsets(self) -> dict[bytes, "PaymentTable"]:
        return {}

    def typical_strikes(self) -> tuple[Ints, Floats]:
        """The steps at which guarantees fall due, and one strike to stand for those of each."""
        return self._typical_strikes

    @cached_property
    def _typical_strikes(self) -> tuple[Ints, Floats]:
        lines = self.lines[self.lines[:, KIND] == GUARANTEE]
        steps, at = np.unique(lines[:, END], return_inverse=True)
        totals = self.strikes[lines[:, STOP] - 1, 1:].T
        guarantee, fund = (np.bincount(at, total, steps.size) for total in totals)
        return steps, np.divide(guarantee, fund, out=np.ones(steps.size), where=fund > 0)

    def prices(self, market: Market) -> Prices:
        """What draws the tables of prices that these payments read."""
        return Prices(market, self.steps(CASH), self.steps(FUND), *self.typical_strikes())

    def smoothed(self) -> "PaymentTable":
        """The payments less a control variate for the market, which leaves their mean as it is.

        Mortality is independent of the market, so payments linear in the prices can take their
        expectations. A guarantee stays on the path, less the surprise of a typical put.
        """
        return self._smoothed

    @cached_property
    def _smoothed(self) -> "PaymentTable":
        lines, puts = self.lines.copy(), self.lines[:, KIND] == GUARANTEE
        lines[~puts, TABLE] += EXPECTED_CASH
        hedges = lines[puts]
        hedges[:, [KIND, TABLE]] = SURVIVAL, PUT_SURPRISE
        at = np.flatnonzero(puts)
        amounts = np.insert(self.amounts, at, -self.amounts[at])
        return replace(self, lines=np.insert(lines, at, hedges, axis=0), amounts=amounts)


def years_left(policies: Policies, T: int, omega: int) -> Floats:
    """How long each policy runs after the horizon; zero if it has ended by then."""
    last = policies.age + np.where(policies._product == ANNUITY, 1, policies.term)
    if (late := np.flatnonzero(last > omega)).size:
        raise InputError(
            f"{late.size:,} of the policies would run past {spelled('omega', omega)}, the first at "
            f"position {late[0]}, from age {policies.age[late[0]]}; "
            f"raise omega to {np.ceil(last.max()):g}",
            "omega",
        )
    left = np.fmin(policies.term, omega - policies.age) - T
    return np.where(left > 2 * _ROUNDING, left, 0.0)


def payment_table(policies: Policies, steps: Floats, part: Ints, parts: int) -> PaymentTable:
    """The lines of policies that run ``steps`` steps, each added to its ``part``.

    A policy that ends between two steps is shared between them. An annuity option's line pays
    nothing, and only has its cohort and its fund followed.
    """
    cohort, cohorts = pd.factorize(policies.age * len(SEXES) + policies._sex, sort=True)
    end = np.floor(steps + _ROUNDING).astype(np.int64)
    split = np.flatnonzero(steps - end > _ROUNDING)
    rows = np.concatenate([np.arange(len(policies)), split])
    share = np.concatenate([np.ones(len(policies)), (steps - end)[split]])
    share[split] -= share[len(policies) :]
    end, cohort, part = np.concatenate([end, end[split] + 1]), cohort[rows], part[rows]
    kind, table = _KINDS[policies._product[rows]], policies.linked[rows].astype(np.int64)
    amount = np.where(policies._product == GAO, 0.0, policies.amount)[rows]
    guarantee = policies.guarantee[rows]
    puts = np.flatnonzero(guarantee > 0)
    shape = (int(end.max()) + 1, cohorts.size, GUARANTEE + 1, FUND + 1, parts)
    payments = np.ravel_multi_index((end, cohort, kind, table, part), shape)
    floors = np.ravel_multi_index((end[puts], cohort[puts], GUARANTEE, CASH, part[puts]), shape)
    line, keys = pd.factorize(np.concatenate([payments, floors]), sort=True)
    amounts = np.bincount(line, np.concatenate([share * amount, (share * amount)[puts]]))
    terms = guarantee[puts], amount[puts], share[puts]
    strikes, bounds = ladders(line[rows.size :], keys.size, *terms)
    lines = np.column_stack([*np.unravel_index(keys, shape), bounds[:-1], bounds[1:]])
    ages, sexes = np.divmod(cohorts, len(SEXES))
    return PaymentTable(
        ages, sexes, parts, lines.astype(np.int64), np.asarray(amounts, float), strikes
    )


def ladders(
    line: Ints, lines: int, guarantee: Floats, fund: Floats, share: Floats
) -> tuple[Floats, Ints]:
    """The ``strikes``, with equal strikes of a line merged, and where each line's rows start."""
    with np.errstate(divide="ignore", over="ignore"):
        strike = guarantee / fund
    order = np.lexsort((-strike, line))
    line, strike = line[order], strike[order]
    running = np.zeros((line.size + 1, 2))
    np.cumsum((share * [guarantee, fund]).T[order], axis=0, out=running[1:])
    running = running[1:] - running[np.searchsorted(line, line)]
    last = np.ones(line.size, dtype=bool)
    last[:-1] = (line[1:] != line[:-1]) | (strike[1:] != strike[:-1])
    strikes = np.ascontiguousarray(np.column_stack([strike, running])[last])
    return strikes, np.searchsorted(line[last], np.arange(lines + 1))
