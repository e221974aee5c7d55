"""Mean annuity values for many ages and dates, in one pass over the scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, NamedTuple, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers, Wholes, blocks
from .._base.errors import InputError, refusal
from .._base.options import among, with_options
from .._base.parallel import Running, resources, spread
from .._base.results import Facts, Provenance, Result, Step, keeps_warnings, record
from .._base.streams import Seed
from ..data._axes import runs
from ..lsmc._options import Estimation
from ..market._forwards import has_bonds
from ..market._interest import InterestLike, recorded
from ..scenarios._cells import Cells
from ..scenarios._closure import Closing, Closure
from ..scenarios._exact_life import exact_age, exact_ages
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._annuity import Annuity, Asked, Insured
from ._common_paths import Inputs, Reading
from ._contract import ContractClaim
from ._curve_end import warn_of_curve_end
from ._hazard import Hazard
from ._recursion import along_cohort, recurs
from ._time_zero import claims_time_0
from ._value import _facts, claim_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_CELLS = 50_000
_PATHS_AT_ONCE = 1000
_NUMBERS_AT_ONCE = 2**22
_MOST_CURVES = 5
_NO_REGRESSION = "means need no regression; calculate_annuity gives one cell's distribution"


def _spaced(size: int, most: int) -> Ints:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(np.int64))


@dataclass(frozen=True, eq=False, repr=False)
class AnnuityTable(Result):
    """The mean value of an annuity at each age in ``x`` and each time in ``T``.

    Attributes
    ----------
    x, T : array
        The exact ages, and the times at which the lives have them.
    provenance : Provenance
        How the table was made.
    """

    x: Floats | Ints
    T: Ints
    provenance: Provenance
    _means: Floats
    _errors: Floats
    _facts: Facts

    def _frame(self, table: Floats) -> pd.DataFrame:
        rows, columns = pd.Index(self.x.copy(), name="x"), pd.Index(self.T.copy(), name="T")
        return pd.DataFrame(table.copy(), rows, columns)

    def to_frame(self) -> pd.DataFrame:
        """The mean values: rows x, columns T."""
        return self._frame(self._means)

    mean = to_frame

    def standard_error(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of the means: rows x, columns T."""
        return self._frame(self._errors)

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and upper bounds of each mean's Monte Carlo confidence interval.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        half = NormalDist().inv_cdf((1 + checks.level("level", level)) / 2) * self._errors
        return self._frame(self._means - half), self._frame(self._means + half)

    def plot(self, T: Wholes | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """The mean value by age, with a line for each of some times; for one age, by time.

        Parameters
        ----------
        T : int or sequence of int, optional
            The times to draw. By default up to five, or all for one age.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        table, by_age = self.to_frame(), self.x.size > 1
        if T is not None:
            if (absent := np.setdiff1d(times := checks.integers("T", T), self.T)).size:
                raise refusal("T", f"must be among the table's, {runs(self.T)}; got {absent[0]}")
            table = table[times]
        elif by_age:
            table = table.iloc[:, _spaced(self.T.size, _MOST_CURVES)]
        along, name = ("age at T", "T = {:g}") if by_age else ("time T, years", "age {:g}")
        ax = charts.labelled(ax, title="Mean value of an annuity", x=along, y="value of 1 a year")
        for label, line in (table if by_age else table.T).items():
            marker = "o" if line.size == 1 else None
            ax.plot(line.index.to_numpy(), line.to_numpy(), marker=marker, label=name.format(label))
        charts.whole_ticks(ax.xaxis)
        charts.legend(ax)
        return ax

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        whole = not (self.x % 1).any()
        ages = runs(self.x) if whole else f"{self.x[0]:g} to {self.x[-1]:g} ({self.x.size})"
        facts = {"ages x": ages if whole or self.x.size > 1 else f"{self.x[0]:g}"}
        facts |= {"times T": runs(self.T), **self._facts}
        if self._errors.any():
            facts["standard errors"] = f"at most {self._errors.max():.2g}"
        return "Mean annuity values", facts

    def _table(self) -> pd.DataFrame:
        return self.to_frame().iloc[_spaced(self.x.size, 8), _spaced(self.T.size, 7)].round(4)


class _Cohort(NamedTuple):
    """Cells of the table whose lives are the same, some whole years apart."""

    claim: ContractClaim
    """That of the first cell, with its lives followed for as long as any cell needs."""
    cells: Ints
    """Their positions in the flattened table."""
    later: Ints
    """How many years each comes after the first."""
    years: int
    """How many years of interest are read; 0 where the claim values its one cell itself."""
    on_bonds: bool


def _claim(
    contract: Annuity, inputs: Inputs, closure: Closure, T: int, ages: list[float], more: int = 0
) -> ContractClaim:
    """The annuity at T, on lives that are followed for ``more`` years than it needs."""
    years = contract.years and contract.years + more
    lives = (life_under(closure, table, x, T, years=years) for table, x in zip(inputs.tables, ages))
    return ContractClaim(tuple(lives), inputs.rates, T, contract)


def _on_bonds(claim: ContractClaim) -> bool:
    """Whether the claim is discounted by the bond prices of its own date, and not along a path."""
    if not claim.rates.stochastic or not (claim._dates % 1).any():
        return False
    return has_bonds(claim.rates, claim.T)


def _cohorts(
    contract: Annuity, inputs: Inputs, closure: Closure, cells: list[tuple[int, list[float]]]
) -> list[_Cohort]:
    """The cells, each a time and the lives' ages and in order of time, gathered by cohort."""
    claim = partial(_claim, contract, inputs, closure)
    on_bonds = _on_bonds(claim(*cells[-1]))
    groups: dict[object, list[int]] = {}
    for position, (T, ages) in enumerate(cells):
        shared = recurs(contract, ages) and not on_bonds
        key = tuple(round(x - T, 9) for x in ages) if shared else position
        groups.setdefault(key, []).append(position)
    cohorts = []
    for group in groups.values():
        later = np.array([cells[position][0] for position in group]) - cells[group[0]][0]
        last = claim(*cells[group[-1]])
        first = claim(*cells[group[0]], int(later[-1])) if later[-1] else last
        years = int(later[-1] + last._years) * recurs(contract, cells[group[0]][1])
        cohorts.append(_Cohort(first, np.array(group), later, years, on_bonds))
    return cohorts


def _cells_read(lives: Sequence[LifeRates]) -> tuple[Cells, list[Ints]]:
    """The cells that any of the lives reads, and where each life's are among them."""
    every = np.hstack([life.cells for life in lives])
    cells, rows = np.unique(every, axis=1, return_inverse=True)
    ends = np.cumsum([life.cells.ages.size for life in lives])
    return Cells(*np.ascontiguousarray(cells)), np.split(rows.ravel(), ends[:-1])


class _Job(NamedTuple):
    contract: Annuity
    inputs: Inputs
    cohorts: list[_Cohort]
    reads: list[tuple[Cells, list[Ints]]]
    """``_cells_read`` for the first lives, and for the second."""
    at_once: int
    per_draw: int


def _payoffs(job: _Job, paths: slice) -> Floats:
    """(cells, n): the discounted payments along each of some paths."""
    tables = [table.take(paths).force(read[0]) for table, read in zip(job.inputs.tables, job.reads)]
    rates, n = job.inputs.rates.take(paths), paths.stop - paths.start
    payoffs = np.empty((sum(cohort.cells.size for cohort in job.cohorts), n))
    factors: dict[tuple[int, int], Floats] = {}
    for number, (claim, cells, later, years, on_bonds) in enumerate(job.cohorts):
        forces = [table[read[1][number]] for table, read in zip(tables, job.reads)]
        if (when := (claim.T, claim._years)) not in factors and (on_bonds or not years):
            factors = {key: kept for key, kept in factors.items() if key[0] == claim.T}
            prices = rates.bonds(*when) if on_bonds else None
            factors[when] = rates.discounts(*when) if prices is None else prices
        if not years:
            payoffs[cells] = claim._value(forces, factors[when])
            continue
        if on_bonds:
            interest = -np.diff(np.log(factors[when]), axis=0, prepend=0.0)
        else:
            interest = rates.forces(claim.T, years)
        hazards = list(map(Hazard.of, claim.lives, forces))
        payoffs[cells] = along_cohort(job.contract, hazards, interest, later[-1] + 1)[later]
    return payoffs


def _sums(job: _Job, task: slice) -> tuple[Floats, Floats, Floats, Floats]:
    """For some whole parameter draws: the paths of each, each cell's mean, and the sums over the
    draws of its total deviation from that mean, squared and times the draw's paths."""
    size = task.stop - task.start
    if job.per_draw > job.at_once:  # The task is one draw.
        parts = (
            slice(task.start + r.start, task.start + r.stop) for r in blocks(size, job.at_once)
        )
        totals = np.sum([_payoffs(job, part).sum(axis=1, keepdims=True) for part in parts], axis=0)
        paths = np.array([float(size)])
    else:
        starts = np.arange(0, size, job.per_draw)
        totals, paths = _payoffs(job, task), np.diff(starts, append=float(size))
        totals = np.add.reduceat(totals, starts, axis=1) if job.per_draw > 1 else totals
    means = totals.sum(axis=1) / size
    totals -= means[:, None] * paths
    return paths, means, np.einsum("cd,cd->c", totals, totals), totals @ paths


def _estimates(contract: Annuity, inputs: Inputs, cohorts: list[_Cohort]) -> tuple[Floats, Floats]:
    """Each cell's mean and its standard error. Paths that share a parameter draw count as one."""
    claim = cohorts[0].claim
    reads = [_cells_read(lives) for lives in zip(*(cohort.claim.lives for cohort in cohorts))]
    rows = sum(each.cells.size for each in cohorts) + sum(read[0].ages.size for read in reads)
    at_once, per_draw = min(_NUMBERS_AT_ONCE // rows, _PATHS_AT_ONCE), claim.paths_per_draw or 1
    job = _Job(contract, inputs, cohorts, reads, at_once, per_draw)
    tasks = blocks(claim.nsim, max(at_once // per_draw, 1) * per_draw)
    parts = list(spread(_sums, job, tasks, label="Valuing"))
    mean = np.sum([paths.sum() / claim.nsim * means for paths, means, *_ in parts], axis=0)
    if not claim.stochastic:
        return mean, 0 * mean
    variance, draws = np.zeros(mean.size), sum(paths.size for paths, *_ in parts)
    for paths, means, squares, products in parts:
        variance += squares + (means - mean) * (2 * products + (means - mean) * (paths @ paths))
    scale = draws / (draws - 1) if draws > 1 else np.nan
    return mean, np.sqrt(np.maximum(variance, 0) * scale) / claim.nsim


class TableOptions(Insured, Closing, Reading, Running, total=False):
    """The keywords of ``annuity_table``."""

    same_age_gap: Annotated[
        bool,
        False,
        "Whether the second life's x goes with the youngest x and rises with it. Otherwise it is "
        "that life's age in every cell.",
    ]
    seed: Annotated[Seed, None, "Seeds a model that the call simulates; by default the scenarios'."]


def _axes(x: Numbers, T: Wholes) -> tuple[list[float], list[int]]:
    """The ages and the times in order, each once."""
    ages = sorted(set(exact_ages("x", x)))
    times = np.unique(checks.integers("T", T)).tolist()
    checks.integer("T", times[0], minimum=0)
    checks.integer("ages times dates", len(ages) * len(times), maximum=MAX_CELLS)
    return ages, times


@keeps_warnings
@with_options(dict.fromkeys(Estimation.__annotations__, _NO_REGRESSION))
def annuity_table(
    mort_rates: Mortality,
    *,
    x: Numbers,
    T: Wholes = 0,
    r: InterestLike = 0.0,
    **options: Unpack[TableOptions],
) -> AnnuityTable:
    """The mean of ``calculate_annuity`` at each of some ages and each of some times.

    Parameters
    ----------
    mort_rates : source of mortality
        As in ``calculate_annuity``. A cohort matrix starts at the youngest age.
    x : float or sequence of float
        The exact ages at T.
    T : int or sequence of int
        The valuation times, in years from time 0, which is the date if there is one.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded. A vector or (year, path) matrix starts at time 1.

    Returns
    -------
    AnnuityTable
        The means with their standard errors: rows x, columns T.

    Notes
    -----
    Each cell and its error equal those of ``calculate_annuity`` without inner paths. The scenarios
    must reach the youngest age at the last time. A cell deferred beyond the end of the table is 0.

    Each cohort's values follow backwards from its last age. Cells are valued one by one, which is
    far slower, with ``wang``, a second life of fixed age, parts of a year in ``deferred``, ``term``
    or ``guaranteed``, uniform deaths at a fractional age, or payments within the year under a short
    rate model.
    """
    (ages, times), asked, closure = _axes(x, T), Asked.of(options), Closure.of(options)
    inputs, (youngest, *others) = asked.read(mort_rates, ages[0], r, options)
    settings, facts, contract = dict(asked.settings), dict(asked.facts), asked.contract
    if gap := checks.flag("same_age_gap", options.get("same_age_gap", False)):
        if not others:
            raise InputError("same_age_gap is for a second_life, and there is none", "same_age_gap")
        settings["same_age_gap"] = True
    for other in others:
        facts["second life"] = f"aged x {other - youngest:+g}" if gap else f"aged {other:g}"
    lives = [[age, *(exact_age("x", o + gap * (age - youngest)) for o in others)] for age in ages]
    # The youngest age at the last date comes first, so that an error names the horizon needed.
    alone = inputs._replace(tables=inputs.tables[:1])
    claim_on(contract, alone, times[-1], [youngest], closure)
    cohorts = _cohorts(contract, inputs, closure, [(t, each) for t in times for each in lives])
    with resources(**among(Running, options)):
        means, errors = (
            each.reshape(len(times), -1).T.copy() for each in _estimates(contract, inputs, cohorts)
        )
    for row, column in np.argwhere(~np.isfinite(means))[:1]:
        where = f"age {ages[row]:g}, time {times[column]}"
        raise InputError(f"the value at {where} is not finite; check the death and interest rates")
    oldest = _claim(contract, inputs, closure, times[0], lives[-1])
    warn_of(oldest.table_end(contract.years), f"the annuity at age {ages[-1]:g}")
    latest = _claim(contract, inputs, closure, times[-1], lives[0])
    warn_of_curve_end(inputs.rates, latest, f"the annuity at age {ages[0]:g} and time {times[-1]}")
    facts = _facts(oldest, facts)
    if oldest.stochastic:
        facts["scenarios"] = f"{oldest.nsim:,}"
    if (origin := inputs.tables[0].origin) and not inputs.tables[0].provenance.date:
        facts = {"time 0": str(origin), **facts}
    facts |= claims_time_0(_claim(contract, inputs, closure, times[0], lives[0]))
    axes = {"T": tuple(times), "x": tuple(ages), "r": recorded(inputs.rates)}
    made = record(
        {**axes, **closure.settings, **settings},
        seed=inputs.model_seed,
        source=inputs.tables[0].provenance,
        step=Step("Valuation"),
        T=None,
    )
    return AnnuityTable(np.array(ages), np.array(times), made, means, errors, Facts(facts))
