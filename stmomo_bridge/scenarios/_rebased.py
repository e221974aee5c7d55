"""A table's level under a projection's improvements."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self, overload

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Paths, spaced
from .._base.errors import FitWarning, InputError, refusal, warn
from .._base.results import (
    Provenance,
    Result,
    Step,
    described,
    keeps_warnings,
    record,
    span,
    without_old_ages,
)
from .._base.spelling import spelled
from ..data._arrays import m_of
from ..data._by_age import named
from ..data._improvement import ImprovementScale
from ..data._life_table import LifeTable, open_group
from ..dynamics._options import long_term_facts, projection_behind
from ._affine_paths import AffineScenarios
from ._cells import Cells, ConditionalRates
from ._closure import OLDEST
from ._composite import CompositeScenarios
from ._dense import DenseScenarios
from ._scenarios import Scenarios
from ._sources import Mortality, scenarios_from
from ._tables import YOUNGEST_OPEN_AGE

REBASING = Step("Mortality basis")
_EDGE = 10
"""So many of the source's first or last ages give the improvement of the ages beyond them."""
_PATHS = 4001
"""The median of so many paths stands for the centre of scenarios that have no model."""
_DRAWS = 51
"""That of so many paths with no shocks stands for the centre of all parameter draws."""


@dataclass(frozen=True, eq=False, repr=False)
class RebasedScenarios(CompositeScenarios):
    """m[x, t] = ``level[x]`` (source's m[y, t] / ``start[y]``) ** ``shares[x]``, where y is the
    source's age nearest to x. Beyond its ages, that ratio is multiplied by ``smoothing`` first."""

    ages: Ints
    years: Ints
    source: Scenarios
    level: Floats
    shares: Floats
    start: Floats
    """(the source's ages, G): the central m of the base year, for each of G parameter draws."""
    draws: Ints | None
    """Each path's draw, if there are several."""
    smoothing: Floats
    """(2, years from ``first_year``): for the ages below the source's, and for those above."""
    first_year: int
    basis: str
    provenance: Provenance

    @property
    def _parts(self) -> tuple[Scenarios]:
        return (self.source,)

    def _made_of(self, parts: Sequence[Scenarios]) -> Self:
        return replace(self, source=parts[0], years=parts[0].years)

    @property
    def first_time(self) -> int:
        return self.first_year - self.origin

    @property
    def stochastic(self) -> bool:
        return self.source.stochastic

    def take(self, paths: Paths) -> Self:
        draws = None if self.draws is None else self.draws[paths]
        return replace(self, source=self.source.take(paths), draws=draws)

    def _central(self, plain: bool) -> Self:
        return self._made_of([self.source._central(plain)])

    def _nearest(self, cells: Cells) -> Cells:
        return Cells(np.clip(cells.ages, *self.source.ages[[0, -1]]), cells.times)

    def require(self, cells: Cells) -> None:
        super().require(cells)
        self.source.require(self._nearest(cells))

    def _outside(self, age: int, cure: str = "rebase a table that has that age") -> InputError:
        return super()._outside(age, cure)

    def _rebased(self, cells: Cells, force: Floats, paths: slice) -> Floats:
        """m (cells, k, inner) from the source's at the nearest cells, on a run of k paths."""
        nearest, rows = self._nearest(cells).ages, cells.ages - self.ages[0]
        start = self.start[nearest - self.source.ages[0]]
        force = force / (start if self.draws is None else start[:, self.draws[paths]])[..., None]
        steps = cells.times - self.first_time
        for row in np.flatnonzero(beyond := cells.ages - nearest):
            force[row] *= self.smoothing[int(beyond[row] > 0), steps[row]]
            force[row] **= self.shares[rows[row]]
        force *= self.level[rows, None, None]
        return force

    def force(self, cells: Cells) -> Floats:
        own = self.source.force(self._nearest(cells))
        return self._rebased(cells, own[..., None], slice(None))[..., 0]

    def state(self, T: int, cells: Cells) -> dict[str, Floats]:
        """Above the source's ages a life meets one cohort after another at the last of them. If
        those are known at T, a single number stands for them, as a regression could not take all.
        """
        nearest, above = self._nearest(cells), cells.ages > self.source.ages[-1]
        whole = self.source.state(T, nearest)
        if self.no_inner_paths_reason or not (later := above & (cells.times > T + 1)).any():
            return whole
        state = self.source.state(T, nearest.among(~later)) if not later.all() else whole
        if len(whole) <= len(state) + 1:
            return whole
        expected = _unshocked(self, T, cells.among(above))
        return {**state, "oldest ages": np.exp(-expected.cumsum(axis=0)).sum(axis=0)}

    def conditional(self, T: int, cells: Cells) -> ConditionalRates:
        own = self.source.conditional(T, self._nearest(cells))
        return replace(own, force=lambda rows, at: self._rebased(cells, own.force(rows, at), at))

    def _facts(self) -> Mapping[str, object]:
        facts = {name: fact for name, fact in self.source._facts().items() if name != "basis"}
        return {"basis": self.basis, **facts}


def _unshocked(scenarios: Scenarios, T: int, cells: Cells) -> Floats:
    """m (cells, paths) if there are no shocks after T."""
    law = scenarios.conditional(T, cells)
    return law.force(law.mean[..., None].copy(), slice(0, scenarios.nsim))[..., 0]


def _grid(ages: Ints, times: Ints) -> Cells:
    return Cells(np.repeat(ages, times.size), np.tile(times, ages.size))


def _central_paths(source: Scenarios) -> Scenarios | None:
    """Each path with no shocks, if they came from a fit whose dynamics are known."""
    with suppress(InputError):
        return None if source.no_inner_paths_reason else source._central(False)
    return None


def _centre(source: Scenarios, central: Scenarios | None) -> Floats:
    """(A, times): m with no shocks, or else the median m, up to the last time. It goes back as far
    as every age has a rate."""
    drawn = source.stochastic and bool(source.no_inner_paths_reason)
    stepped = central is None and source.stochastic and not drawn
    count = _PATHS if drawn else _DRAWS if stepped or source.paths_per_draw else 1
    paths = spaced(source.nsim, count)
    few, years = (central or source._settled(0)).take(paths), []
    for time in range(int(source.last_time), source.first_time - 1, -1):
        cells = _grid(source.ages, np.array([time]))
        try:
            years.append(np.median(_unshocked(few, 0, cells) if stepped else few.force(cells), 1))
        except InputError:
            if time >= 0:  # An earlier year may hold a clipped cohort, which has no rate.
                raise
            break
    return np.column_stack(years[::-1])


def _smoothing(changes: Floats) -> Floats:
    """What brings the first row of ratios onto the straight line through the logs of the first few.

    One age's ratio holds the effects of two single cohorts, which no other age should inherit.
    """
    with np.errstate(all="ignore"):
        logs = np.log(changes[:_EDGE])
        line = np.linalg.pinv(np.vander(np.arange(len(logs)), 2))[1]
        return np.exp(np.nan_to_num(line @ logs - logs[0], posinf=0.0, neginf=0.0))


def _starts(central: Scenarios | None, time: int, centre: Floats) -> tuple[Floats, Ints | None]:
    """Each parameter draw is divided by its own central rates."""
    if central is None or not central.paths_per_draw:
        return centre[:, None], None
    cells = _grid(central.ages, np.array([time]))
    labels = central.conditional(0, cells.among(np.arange(1))).draws
    _, first, draws = np.unique(labels, return_index=True, return_inverse=True)
    return central.take(first).force(cells), draws


def _in_words(
    futures: Mortality, source: Scenarios, table: LifeTable, year: int, taper: int | None
) -> str:
    words = f"{table.label or 'a table'}, as the rates of {year}; "
    if isinstance(futures, Result) and futures is not source:
        words += f"improvements from {named(described(futures)[0])}"
    else:
        words += "simulated improvements" if source.stochastic else "projected improvements"
    words += f" at ages {span(source.ages)}"
    for label, fact in long_term_facts(source.provenance).items():
        words += f", with a {label} of {fact}"
    if table.ages[0] < source.ages[0]:
        words += f"; younger ages improve as age {source.ages[0]}"
    if table.ages[-1] > (last := source.ages[-1]):
        fading = f", tapering to none at {taper}" * (taper is not None)
        stopped = taper is not None and taper <= last + 1
        words += "; older ages " + (
            "do not improve" if stopped else f"improve as age {last}{fading}"
        )
    return words


def _checked(futures: Mortality, table: object) -> tuple[Scenarios, LifeTable]:
    if isinstance(futures, ImprovementScale):
        cure = "for a scale, call table.project(scale, base_year=...)"
        raise refusal("futures", f"must be a forecast or a simulation; {cure}")
    source = scenarios_from(futures)
    if source.last_time in (0, np.inf):
        got = type(futures).__name__
        raise refusal("futures", f"must be a forecast or a simulation, and comes first; got {got}")
    if isinstance(source, AffineScenarios):
        raise refusal(
            "futures",
            "must give every age in every year, but an affine model follows its own cohorts; "
            "calibrate that to the table instead",
        )
    forms = "a LifeTable, such as a RateTable's .life_table(year=base_year)"
    table = checks.instance("table", table, LifeTable, forms)
    if (group := open_group(table)) is not None and group < YOUNGEST_OPEN_AGE:
        raise refusal(
            "table",
            f"ends in the open group {group}+, whose rate is not that of age {group}; leave it out "
            f"with .select(range({table.ages[0]}, {group}))",
        )
    return source, table


@keeps_warnings
def _rebase(futures: Mortality, given: object, year: int, taper: int | None) -> Scenarios:
    source, table = _checked(futures, given)
    central = _central_paths(source)
    centre, last = _centre(source, central), source.origin + int(source.last_time)
    if not (first := last + 1 - centre.shape[1]) <= year <= last:
        cure = "project more years" if year > last else f"project the table to {first} first"
        raise refusal(
            "base_year", f"must be in {first}-{last}, which have rates; got {year}; {cure}"
        )
    base = centre[:, year - first]
    if (bad := ~(np.isfinite(base) & (base > 0))).any():
        age, rate = source.ages[bad][0], base[bad][0]
        cure = "leave that age out of the projection"
        raise refusal(
            "base_year", f"must have rates to divide by; m is {rate} at age {age}; {cure}"
        )
    chosen = projection_behind(source.provenance)
    if chosen and chosen.jumpchoice == "actual" and year <= source.origin:
        warn(
            f"{spelled('jumpchoice', 'actual')} steps from fitted to observed rates after the base "
            "year, and that step is now part of the improvements; the table sets the level, so "
            f"project with {spelled('jumpchoice', 'fit')}",
            FitWarning,
        )
    ages, oldest = table.ages, source.ages[-1]
    basis = _in_words(futures, source, table, year, taper)
    shares = np.clip(1 - (ages - oldest) / (max(taper - oldest, 1) if taper else np.inf), 0, 1)
    settings = {"basis": basis, "base_year": year, "taper": taper}
    made = record(settings, source=source.provenance, warnings=table.warnings, step=REBASING)
    changes, (start, draws) = centre / base[:, None], _starts(central, year - source.origin, base)
    smoothing = np.array([_smoothing(changes), _smoothing(changes[::-1])])
    parts = m_of(table), shares, start, draws, smoothing, first, basis, without_old_ages(made)
    lazy = RebasedScenarios(ages, source.years, source, *parts)
    if source.stochastic or not isinstance(source, DenseScenarios):
        return lazy
    cells = _grid(ages, np.arange(first, last + 1) - source.origin)
    rates = lazy.take(slice(0, 1)).force(cells).reshape(ages.size, -1, 1)
    fixed = replace(source, ages=ages, table=rates, holds="m", first=lazy.first_time)
    return replace(fixed, basis=basis, provenance=lazy.provenance)


@overload
def rebase(  # type: ignore[misc]
    futures: Mapping[str, Mortality],
    table: LifeTable | Mapping[str, LifeTable],
    *,
    base_year: int,
    taper: int | None = 110,
) -> dict[str, Scenarios]:
    ...


@overload
def rebase(
    futures: Mortality, table: LifeTable, *, base_year: int, taper: int | None = 110
) -> Scenarios:
    ...


def rebase(
    futures: Mortality | Mapping[str, Mortality],
    table: LifeTable | Mapping[str, LifeTable],
    *,
    base_year: int,
    taper: int | None = 110,
) -> Scenarios | dict[str, Scenarios]:
    """A table's level of mortality, with the improvements of a forecast or a simulation.

    m(x, t) = the table's m(x) times the model's m(x, t) / m(x, base_year). The divisor is on the
    central path, so a base year that is itself simulated keeps its risk, about the table's rates.

    The result has the table's ages. Those outside the model's take the improvement of its nearest
    age, read off a straight line through its ten nearest, which evens out single cohorts.

    Parameters
    ----------
    futures : forecast, Scenarios, or a dict of them
        Where the improvements come from. Several populations give a dict of results by name.
    table : LifeTable, or a dict of them
        The rates of the base year. Populations may share one table, or each have their own.
    base_year : int
        The calendar year that the table stands for: a fitted, an excluded or a projected one.
    taper : int or None, default 110
        Above the model's last age, improvements fall in a straight line to none at this age.
        With None they stay those of the last age.

    Returns
    -------
    Scenarios, or a dict of them
        Every valuation takes them. Those of a forecast are fixed rates.

    Notes
    -----
    - At the model's ages cohort effects follow each cohort, and the table is taken to hold those of
      the base year.
    - Above the model's last age the shocks fade as the improvements do.
    - With jumps the divisor holds the mean jump, but in a simulation's years before its date it
      holds none, as the paths do. Give the date before rebasing, so that such a base year has the
      table's rates.
    - Each draw of a bootstrap is divided by its own central rates, so the error of the level goes
      and that of the trend stays.
    - The central path of your own scenarios is the one with no shocks. If they have no inner paths,
      it is the median at each age.
    - A q of 1 at the table's last age stays 1. Otherwise a valuation closes the rates above that
      age as usual.
    """
    year = checks.integer("base_year", base_year)
    taper = None if taper is None else checks.integer("taper", taper, minimum=1, maximum=OLDEST)
    if not isinstance(futures, Mapping):
        return _rebase(futures, table, year, taper)
    tables = table if isinstance(table, Mapping) else dict.fromkeys(futures, table)
    if set(tables) != set(futures):
        raise refusal("table", f"must have the names {list(futures)}; got {list(tables)}")
    return {name: _rebase(each, tables[name], year, taper) for name, each in futures.items()}
