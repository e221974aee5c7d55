"""Fresh draws of the coming year, and a book's value once its models are refitted to each."""

import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.errors import held_back, listening
from .._base.parallel import single_threaded_blas
from .._base.streams import counter_normals
from ..books._held import HeldScheme
from ..contracts._held import HeldContract
from ..scenarios._cells import Cells
from ..scenarios._composite import with_leaves
from ..scenarios._conditional import Sampler, stacked
from ..scenarios._factor import FactorScenarios
from ..scenarios._revised import RevisedScenarios
from ..scenarios._scenarios import Scenarios
from ._book import Book
from ._next_year import drawn_deaths
from ._refits import refitters

_MOST_PATHS = 20_000
_YEARS_AT_ONCE = 4096


class Years(NamedTuple):
    """Draws of the coming year: the path that each follows, and a row for every age of every
    population with its m, and with the normal that decides its deaths."""

    paths: Ints
    force: Floats
    normals: Floats

    def among(self, chosen: Ints | slice) -> "Years":
        return Years(self.paths[chosen], self.force[:, chosen], self.normals[:, chosen])


class Revaluation:
    """Values a book and any hedges after draws of the coming year. It can go to another process."""

    def __init__(self, book: Book, hedges: Sequence[HeldContract | HeldScheme] = ()) -> None:
        self.book, self.claims = book, [book, *hedges]
        with single_threaded_blas:
            self.models = refitters([table for each in self.claims for table in each.mortality])
        self.populations = [each for model in self.models for each in model.populations]
        self.at_once = min(each.at_once for each in self.models)

    def deaths(self, years: Years) -> list[Floats]:
        """(A, n) for each population."""
        drawn = zip(self.populations, self._split(years.force), self._split(years.normals))
        return [drawn_deaths(one.problem, force, normals) for one, force, normals in drawn]

    def _split(self, table: Floats) -> list[Floats]:
        ends = np.cumsum([each.problem.ages.size for each in self.populations])
        return np.split(table, ends[:-1])

    def __call__(self, years: Years) -> tuple[Floats, list[str]]:
        """The values (claims, years), or NaN where a refit failed; and the refits' warnings."""
        deaths = iter(self.deaths(years))
        forces = dict(zip(self.populations, self._split(years.force)))
        with held_back(), listening() as heard:
            found = [one.revised([next(deaths) for _ in one.populations]) for one in self.models]
        sound = np.flatnonzero([all(each is not None for each in draw) for draw in zip(*found)])
        values, revised = np.full((len(self.claims), years.paths.size), np.nan), {}
        for model, draws in zip(self.models, found):
            later = zip(*(draws[draw] or () for draw in sound))
            for one, rates in zip(model.populations, later):
                columns = [np.column_stack(each) for each in zip(forces[one].T[sound], rates)]
                revised[one.fit] = one.time, columns

        def refitted(leaf: Scenarios) -> Scenarios:
            if not isinstance(leaf, FactorScenarios) or leaf.fit is None:
                return leaf
            return RevisedScenarios.of(leaf, *revised[leaf.fit])

        for row, claim in zip(values, self.claims if sound.size else ()):
            some = claim.take(years.paths[sound])
            some = some.with_mortality([with_leaves(table, refitted) for table in some.mortality])
            row[sound] = some.worth() if isinstance(some, Book) else some.payoff()[0]
        return values, heard


class News:
    """At least ``count`` draws of the coming year, as many after each of the scenarios' paths.

    A draw depends only on the key and on its number. Paths matter where they differ at time 0, as
    in their parameters; ``per_draw`` consecutive draws are then not independent.
    """

    def __init__(self, revaluation: Revaluation, count: int, key: int) -> None:
        book, populations, self._key = revaluation.book, revaluation.populations, key
        run = min(book.paths_per_draw or book.nsim, book.nsim)
        kept = min(max(min(count, _MOST_PATHS) // (book.nsim // run), 1), run)
        self._paths = (np.arange(book.nsim // run)[:, None] * run + np.arange(kept)).ravel()
        self._inner = -(-count // self._paths.size)
        self.count, laws = self._inner * self._paths.size, []
        for each in populations:
            cells = Cells(each.problem.ages, np.full_like(each.problem.ages, each.time))
            laws.append(each.scenarios.take(self._paths).conditional(each.time - 1, cells))
        self._sampler = Sampler(law := stacked(laws))
        alike = not np.ptp(law.mean, axis=1).any()
        self.per_draw = None if alike else self._inner * (kept if book.paths_per_draw else 1)
        # Models of the same data, as in an ensemble, meet the same chance in the deaths.
        tables = (np.nan_to_num(each.fit.cells.deaths).round() for each in populations)
        self._data = [(zlib.crc32(t.tobytes()), len(t)) for t in tables]

    def _drawn(self, paths: slice, ids: Ints) -> Years:
        """Those of the draws that follow a run of paths whose numbers are given."""
        first, end = paths.start * self._inner, paths.stop * self._inner
        sampler, purpose = self._sampler, f"refit indexes {[code for code, _ in self._data]}"
        shocks = counter_normals(self._key, purpose, slice(first, end), sampler.dimension)
        shocks = shocks.reshape(sampler.dimension, paths.stop - paths.start, self._inner)
        force = sampler.law.force(sampler.rows(paths, shocks), paths).reshape(-1, end - first)
        normals = [
            counter_normals(self._key, f"refit deaths {code}", ids, ages)
            for code, ages in self._data
        ]
        return Years(self._paths[ids // self._inner], force[:, ids - first], np.vstack(normals))

    def in_blocks(self, ids: Ints) -> Iterator[Years]:
        """The draws with these numbers, which are in ascending order."""
        for paths in blocks(self._paths.size, max(_YEARS_AT_ONCE // self._inner, 1)):
            first, end = np.searchsorted(ids, [paths.start * self._inner, paths.stop * self._inner])
            if end > first:
                yield self._drawn(paths, ids[first:end])

    def years(self, ids: Ints) -> Years:
        return Years(*(np.concatenate(each, axis=-1) for each in zip(*self.in_blocks(ids))))
