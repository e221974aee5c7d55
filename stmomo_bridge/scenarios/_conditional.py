"""Several conditional laws as one, and fresh draws from it."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.roots import settle_ties, sign_of_largest
from ._cells import Cells, ConditionalRates
from ._scenarios import Scenarios

_NEGLIGIBLE = 1e-13
"""A principal component with less than this share of the first one's variance is rounding."""


def laws_of(scenarios: Scenarios, T: int, cells: Sequence[Cells]) -> list[ConditionalRates]:
    """The laws of several sets of cells: one for them all, where it has the same rows as theirs."""
    if len(cells) > 1:
        whole = scenarios.conditional(T, every := Cells(*np.hstack(cells)))
        if len(whole.mean) == every.ages.size:
            return [whole]
    return [scenarios.conditional(T, each) for each in cells]


def stacked(laws: Sequence[ConditionalRates]) -> ConditionalRates:
    """The joint law, whose rows and cells are those of each law in turn."""
    if len(laws) == 1:
        return laws[0]
    ends = np.cumsum([len(law.mean) for law in laws])
    spans = [slice(end - len(law.mean), end) for end, law in zip(ends, laws)]

    def responses(paths: Ints) -> dict[str, Floats]:
        own = [law.responses(paths) for law in laws]
        steps = max((table.shape[2] for tables in own for table in tables.values()), default=0)
        joint: dict[str, Floats] = {}
        for rows, tables in zip(spans, own):
            for source, table in tables.items():
                whole = joint.setdefault(source, np.zeros((paths.size, ends[-1], steps)))
                whole[:, rows, : table.shape[2]] = table
        return joint

    def force(normal: Floats, paths: slice) -> Floats:
        return np.concatenate([f.force(normal[rows], paths) for f, rows in zip(laws, spans)])

    draws = np.unique([law.draws for law in laws], axis=1, return_inverse=True)[1]
    mean = np.concatenate([law.mean for law in laws])
    return ConditionalRates(mean, draws.reshape(-1), responses, force)


class Sampler:
    """Draws a law's rows from their principal components, the largest first.

    That takes a normal for each cell at most, however many indexes there are, and puts most of
    the variance on the first coordinates, where quasi-random points are most even.
    """

    def __init__(self, law: ConditionalRates) -> None:
        self.law = law
        _, first, self._group = np.unique(law.draws, return_index=True, return_inverse=True)
        tables = [np.zeros((first.size, len(law.mean), 1)), *law.responses(first).values()]
        effects = np.concatenate(tables, axis=2)
        # The rows' and the shocks' products share their eigenvalues, so the smaller one serves.
        tall, flipped = effects.shape[1] > effects.shape[2], effects.transpose(0, 2, 1)
        products = flipped @ effects if tall else effects @ flipped
        variances, axes = (table[..., ::-1] for table in np.linalg.eigh(products))
        kept = variances > _NEGLIGIBLE * variances[:, :1]
        roots = effects @ axes if tall else axes * np.sqrt(np.abs(variances))[:, None]
        self.dimension = int(np.count_nonzero(kept, axis=1).max())
        # LAPACK builds differ in their eigenvectors, and so would the draws.
        settle_ties(roots, variances * kept)
        roots *= sign_of_largest(roots) * kept[:, None]
        self._roots = np.ascontiguousarray(roots[..., : self.dimension])
        self._variances = np.einsum("grs,grs->rg", effects, effects)

    def _shocks(self, paths: slice, normals: Floats) -> Floats:
        rows = np.empty((len(self.law.mean), *normals.shape[1:]))
        if len(self._roots) == 1:
            flat = normals.reshape(self.dimension, rows[0].size)
            np.matmul(self._roots[0], flat, out=rows.reshape(len(rows), -1))
        else:
            roots = self._roots[self._group[paths]]
            np.matmul(roots, normals.transpose(1, 0, 2), out=rows.transpose(1, 0, 2))
        return rows

    def rows(self, paths: slice, normals: Floats) -> Floats:
        """(rows, k, inner) from normals (dimension, k, inner), for a run of k paths."""
        rows = self._shocks(paths, normals)
        rows += self.law.mean[:, paths, None]
        return rows

    def mirrored(self, paths: slice, normals: Floats) -> tuple[Floats, Floats]:
        """The ``rows`` of the normals and of their negatives."""
        shocks, mean = self._shocks(paths, normals), self.law.mean[:, paths, None]
        return shocks + mean, np.subtract(mean, shocks, out=shocks)

    def control(self, paths: slice, rows: Floats) -> Floats:
        """(k, inner): the sum of the rows' exponentials less its lognormal mean.

        Under a log link it is the cumulative force of mortality, the control variate of
        Viviano's appendix 1.A. Under any other it still has mean zero.
        """
        random = self._variances.any(axis=1)
        variances = self._variances[random][:, self._group[paths]]
        mean = np.exp(self.law.mean[random, paths] + variances / 2).sum(axis=0)
        return np.exp(rows[random]).sum(axis=0) - mean[:, None]
