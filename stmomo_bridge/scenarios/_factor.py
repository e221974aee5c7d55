"""Scenarios in factor form: age terms, and the paths of the indexes that they load on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import checks
from .._base.arrays import Floats, Ints, Paths, frozen
from .._base.errors import FitWarning, warn
from .._base.kernels import survival as kernel
from .._base.results import Provenance
from .._base.spelling import spelled
from ..data._conversion import HIGHEST_Q, m_from_q, q_from_m
from ..dynamics._driver import Signature
from ..dynamics._paths import Sample
from ..dynamics._stepped_paths import InnerSteps, SteppedPaths
from ..models._likelihood import inverse_link
from ._access import refuse_rates
from ._cells import Cells, ConditionalRates
from ._fitted_data import FittedData
from ._offsets import offset_at_time_0, warn_if_skipped
from ._scenarios import Scenarios
from ._term import Term

_PATHS_IN_A_TILE, _RATES_IN_A_TILE = 2**11, 2**22
"""An eighth as many rates for parameter draws, whose fixed terms take as much room again."""


@dataclass(frozen=True, eq=False, repr=False)
class FactorScenarios(Scenarios):
    """link(rate[x, t]) = level[x] + offset[x, t] + each term's loadings[x] @ its indexes.

    ``offset`` covers the fitted years and then the simulated ones. Where ``observed`` is a
    number, each path's future rates are scaled by it over that path's rate at time 0.
    """

    ages: Ints
    years: Ints
    link: str
    level: Floats
    """(G, A)."""
    offset: Floats
    terms: tuple[Term, ...]
    observed: Floats | None
    sample: Sample
    model: str
    provenance: Provenance
    draw_offsets: Floats | None = None
    """(G, A, h): in place of ``offset`` in the simulated years, where the draws differ in it."""
    start_offsets: Floats | None = None
    """(G, A) or (A,): the offset at time 0, if ``oxt`` stated one."""
    fit: FittedData | None = None
    """What a refit starts from. Files of earlier releases have none."""

    @property
    def nsim(self) -> int:
        return self.sample.size

    @property
    def kind(self) -> str:
        return "q" if self.link == "logit" else "m"

    @property
    def kt(self) -> Floats:
        """(N, years, paths): the period indexes in the simulated years."""
        terms = [term for term in self.terms if not term.by_cohort]
        tables = [term.since(int(self.years[0])) for term in terms]
        return np.concatenate([np.empty((0, self.years.size, self.nsim)), *tables])

    @property
    def gc(self) -> Floats | None:
        """(cohorts, paths): the cohort index for ``cohorts``; None if the model has none."""
        return next((t.values()[0].copy() for t in self.terms if t.by_cohort), None)

    @property
    def cohorts(self) -> Ints | None:
        """The years of birth whose index is simulated, the clipped ones included."""
        labels = (t.start + np.arange(t.paths.shape[1]) for t in self.terms if t.by_cohort)
        return next(labels, None)

    @cached_property
    def fitted(self) -> Floats:
        """The rates of the fitted years, by age, year and path, as in R.

        They differ between paths where an index is simulated, as for the youngest clipped cohorts,
        and between a bootstrap's draws. They are NaN for the oldest clipped cohorts.
        """
        draws, years = self.sample.draws, self.origin + np.arange(self.first_time, 1)
        size = 2.0 * self.ages.size * years.size * self.nsim
        checks.fits_in_memory(f"the fitted rates of {self.nsim:,} paths", size, "lower nsim")
        predictor = self.level[draws].T[:, None] + self.offset[:, : years.size, None]
        for term in self.terms:
            history = np.moveaxis(term.history[draws], 0, -1)
            indexes = np.concatenate([history, term.values()], axis=1)
            for row, age in enumerate(self.ages):
                values = indexes[:, years - term.by_cohort * age - term.first]
                predictor[row] += np.einsum("ni,itn->tn", term.loadings[draws, row], values)
        return frozen(inverse_link(self.link, predictor))

    @property
    def first_time(self) -> int:
        return self.years.size + 1 - self.offset.shape[1]

    @property
    def no_inner_paths_reason(self) -> str | None:
        if all(term.paths.has_law for term in self.terms):
            return None
        return "these index paths came without the model that drew them"

    @property
    def paths_per_draw(self) -> int | None:
        return self.sample.per_draw if len(self.level) > 1 else None

    @property
    def _signatures(self) -> set[Signature]:
        return {term.paths.signature for term in self.terms}

    def take(self, paths: Paths) -> "FactorScenarios":
        terms = tuple(replace(term, paths=term.paths.take(paths)) for term in self.terms)
        return replace(self, terms=terms, sample=self.sample.take(paths))

    def _from_time_0(self) -> "FactorScenarios":
        """The same paths with the period indexes at their means up to time 0, and known to be.

        So are the cohorts that entered the table in those years. The later shocks are each path's
        own. Indexes that came with no model stay as they are.
        """
        gap = max((self._known(t, 0) for t in self.terms if not t.by_cohort), default=0)
        terms = tuple(t if t.by_cohort and not gap else t.settled(gap) for t in self.terms)
        return self if terms == self.terms else replace(self, terms=terms)

    def _settled(self, time: int) -> "FactorScenarios":
        """Every cohort that has entered the table by then is at its mean too."""
        terms = tuple(term.settled(self._known(term, time)) for term in self.terms)
        return self if terms == self.terms else replace(self, terms=terms)

    def _unsettled(self, time: int) -> int:
        periods = [term for term in self.terms if not term.by_cohort] or self.terms
        return max((self._known(term, time) for term in periods), default=0)

    def _steps(self, term: Term, cells: Cells) -> Ints:
        """Each cell's position along the term's paths; negative in its history."""
        return self.origin + cells.times - term.by_cohort * cells.ages - term.start

    def _known(self, term: Term, T: int) -> int:
        """How many of a term's steps are known at T. A cohort is, from the table's first age."""
        return max(self.origin + T - term.by_cohort * int(self.ages[0]) - term.start + 1, 0)

    @property
    def _around_time_0(self) -> tuple[Floats, Floats, Floats | None]:
        """The offsets of the last fitted year and of later ones, and those stated for time 0."""
        h = self.years.size
        future = self.offset[:, -h:] if self.draw_offsets is None else self.draw_offsets
        if self.start_offsets is not None:
            future = np.broadcast_to(future, (*self.level.shape, h))
        return self.offset[:, -h - 1], future, self.start_offsets

    def require(self, cells: Cells) -> None:
        super().require(cells)
        if cells.times.max() > 0 and (cells.times == 0).any():
            warn_if_skipped(*self._around_time_0, self.origin)

    def _offsets(self, cells: Cells, draws: Ints, as_fitted: bool) -> Floats:
        """(draws, K)."""
        rows, times = cells.ages - self.ages[0], cells.times
        table, at = (
            np.tile(self.offset[rows, times - self.first_time], (draws.size, 1)),
            draws[:, None],
        )
        if self.draw_offsets is not None:
            table[:, times > 0] = self.draw_offsets[at, rows[times > 0], times[times > 0] - 1]
        if not as_fitted and (today := times == 0).any():
            start = np.broadcast_to(offset_at_time_0(*self._around_time_0), self.level.shape)
            table[:, today] = start[at, rows[today]]
        return table

    def _predictor(self, cells: Cells, T: int | None = None, *, as_fitted: bool = False) -> Floats:
        """(K, n): the linear predictor, or its expectation given time T.

        ``as_fitted`` leaves time 0 with the offset of the fit, whatever the future one.
        """
        return self._predict(np.empty((cells.ages.size, self.nsim)), None, cells, T, as_fitted)

    def _predict(
        self, out: Floats, link: str | None, cells: Cells, T: int | None, as_fitted: bool
    ) -> Floats:
        """Fill ``out`` with ``_predictor`` or, with a link, with the m that it stands for."""
        rows, draws = np.ascontiguousarray(cells.ages - self.ages[0], np.int64), self.sample.draws
        present = np.bincount(draws) > 0
        met, own = np.flatnonzero(present), (present.cumsum(dtype=np.int64) - 1)[draws]
        fixed = self._offsets(cells, met, as_fitted)
        fixed += self.level[met][:, rows]
        simulated = []
        for term in self.terms:
            steps = self._steps(term, cells)
            if (old := steps < 0).any():
                loadings, past = (
                    term.loadings[met][:, rows[old]],
                    term.history[met][..., steps[old]],
                )
                fixed[:, old] += np.einsum("gki,gik->gk", loadings, past)
            if (needed := int(steps.max()) + 1) > 0:
                paths = term.paths.expected(needed if T is None else self._known(term, T), needed)
                simulated.append((term.loadings, paths, steps))
        self._refuse_unfitted(cells, fixed.T)
        kernel.predict(out, fixed, own, simulated, rows, draws, link)
        return out

    def _refuse_unfitted(self, cells: Cells, fixed: Floats) -> None:
        rule = "a rate is needed for a year or cohort that had no weight in the fit"
        refuse_rates(self, cells, np.isnan(fixed), fixed, rule)

    def _unlinked(self, predictor: Floats) -> Floats:
        kernel.to_force(predictor.reshape(-1), self.link == "logit")
        return predictor

    def _converter(self, cells: Cells) -> Callable[[Floats, slice], Floats]:
        """What turns predictors (K, k, inner) on a run of k paths into m, jump-off included."""
        if self.observed is None:
            return lambda predictor, _: self._unlinked(predictor)
        observed = self.observed[cells.ages - self.ages[0]]
        moved = (cells.times > 0) & ~np.isnan(observed)
        scale = np.ones((moved.size, self.nsim))
        if moved.any():
            at_origin = Cells(cells.ages[moved], 0 * cells.times[moved])
            start = self._unlinked(self._predictor(at_origin, as_fitted=True))
            scale[moved] = observed[moved, None] / (q_from_m(start) if self.kind == "q" else start)

        def convert(predictor: Floats, paths: slice) -> Floats:
            if self.kind == "m":
                return self._unlinked(predictor) * scale[:, paths, None]
            q = q_from_m(self._unlinked(predictor)) * scale[:, paths, None]
            if (q > 1).any():
                self._warn_of_certain_death()
            return m_from_q(np.minimum(q, HIGHEST_Q))

        return convert

    def _warn_of_certain_death(self) -> None:
        """In the same words for every block of paths, so that it is heard once."""
        assert self.observed is not None
        row = np.nanargmax(self.observed)
        warn(
            f"{spelled('jumpchoice', 'actual')} lifts q past 1 on some paths, where it is held at "
            f"1 (StMoMo leaves it above); the observed q reaches {self.observed[row]:.2f}, at age "
            f"{self.ages[row]}; use {spelled('jumpchoice', 'fit')}, or fit fewer old ages",
            FitWarning,
        )

    def force(self, cells: Cells) -> Floats:
        return self._converter(cells)(self._predictor(cells)[..., None], slice(None))[..., 0]

    def _tile(self, cells: Cells) -> tuple[int, int]:
        """Stored paths need no room, so long runs are written, which memory takes faster."""
        if self.observed is not None or any(term.paths.stored is None for term in self.terms):
            return super()._tile(cells)
        rates = _RATES_IN_A_TILE // (1 if len(self.level) == 1 else 8)
        paths = max(_PATHS_IN_A_TILE, super()._tile(cells)[1])
        return rates // min(paths, self.nsim), paths

    def _write(self, cells: Cells, out: Floats) -> None:
        if self.observed is not None:
            return super()._write(cells, out)
        self._predict(out, self.link, cells, None, False)

    def state(self, T: int, cells: Cells) -> dict[str, Floats]:
        state: dict[str, Floats] = {}
        for term in self.terms:
            known, steps = self._known(term, T), self._steps(term, cells)
            if known > 0 and (not term.by_cohort or steps.max() >= known):
                state.update(term.paths.state(known, term.names))
            if steps.max() >= known:
                state.update(term.paths.drifts(term.names))
            if term.by_cohort:
                for step in np.unique(steps[(steps >= 0) & (steps < known)]):
                    state[f"{term.name} {term.start + step}"] = term.paths.values(step + 1)[0, step]
        return {**state, **self._jump_state(cells)}

    def _jump_state(self, cells: Cells) -> dict[str, Floats]:
        """Rates at time 0 divide all later ones, and vary by path where they are simulated."""
        start = Cells(cells.ages, 0 * cells.times)
        if self.observed is None or all(self._steps(t, start).max() < 0 for t in self.terms):
            return {}
        return {"jump-off": self._predictor(start).mean(axis=0)}

    def conditional(self, T: int, cells: Cells) -> ConditionalRates:
        rows, draws = cells.ages - self.ages[0], self.sample.draws
        gaussian, stepped = [], []
        for term in self.terms:
            known, steps = self._known(term, T), self._steps(term, cells)
            if steps.max() >= known and isinstance(term.paths, SteppedPaths):
                stepped.append(InnerSteps(term.paths, known, steps, term.loadings[:, rows]))
            elif steps.max() >= known:
                gaussian.append((term, known, steps))
        edges = np.cumsum([0, *(each.count for each in stepped)]).tolist()
        mean, convert = self._predictor(cells, T), self._converter(cells)

        def responses(paths: Ints) -> dict[str, Floats]:
            tables: dict[str, Floats] = {}
            for term, known, steps in gaussian:
                weights = term.loadings[draws[paths]][:, rows]
                _add(tables, term.paths.responses(known, steps, weights, draws[paths]), edges[-1])
            for each, first, end in zip(stepped, edges, edges[1:]):
                _add(tables, each.responses(draws[paths], first, edges[-1] - end), 0)
            return tables

        def force(drawn: Floats, paths: slice) -> Floats:
            predictor, carriers = drawn[: rows.size], drawn[rows.size :]
            for each, first, end in zip(stepped, edges, edges[1:]):
                predictor = predictor + each.correction(carriers[first:end], paths)
            return convert(predictor, paths)

        mean = np.pad(mean, [(0, edges[-1]), (0, 0)]) if stepped else mean
        return ConditionalRates(mean, draws, responses, force)

    def _central(self, plain: bool) -> "FactorScenarios":
        centre = replace(self, terms=tuple(term.central() for term in self.terms))
        if not plain:
            return centre
        offset = np.zeros_like(centre.offset)
        return replace(centre, offset=offset, draw_offsets=None, start_offsets=None, observed=None)

    def _first_times(self, ages: Ints) -> Ints:
        times = super()._first_times(ages)
        for term in self.terms:
            unfitted = np.append(np.isnan(term.history[0, 0]), False).argmin()
            times = np.maximum(times, term.first + unfitted + term.by_cohort * ages - self.origin)
        return times

    def _years_before_today(self) -> int:
        years = (self._known(term, 0) for term in self.terms if not term.by_cohort)
        return max(years, default=0) * (self.observed is None)

    def _facts(self) -> Mapping[str, object]:
        facts: dict[str, object] = {"model": self.model}
        facts.update({term.name: term.description for term in self.terms})
        facts["jump-off"] = "fitted rates" if self.observed is None else "observed rates"
        if self.paths_per_draw:
            facts["parameter draws"] = f"{len(self.level):,}"
        return facts


def _add(tables: dict[str, Floats], more: Mapping[str, Floats], rows: int) -> None:
    """Add a term's responses, with more rows of zeros. Correlated terms share their sources."""
    for source, table in more.items():
        table = np.pad(table, [(0, 0), (0, rows), (0, 0)]) if rows else table
        tables[source] = tables[source] + table if source in tables else table


def predictor(scenarios: FactorScenarios, cells: Cells) -> Floats:
    """(K, n): the linear predictor, before any jump-off."""
    return scenarios._predictor(cells)
