"""A scenario's value by Gauss-Hermite quadrature, with the rule's own error drawn and added back.

The rule integrates a polynomial in the squares of the normals, which it lays through the payoff
on each axis and in a few planes. One random point then shows what that polynomial misses. It is
taken with every pattern of signs in a Hadamard matrix and its mirror image, which cancels all odd
terms and all products of two normals. So the sum is unbiased whatever the payoff, and for a smooth
one its noise is that of the few terms of fourth and higher degree that the polynomial lacks.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints, blocks, spaced
from .._base.parallel import single_threaded_blas
from .._base.streams import counter_normals
from ._claim import Claim, InnerPayoff
from ._inner import paths_at_once

_THREE_POINTS = math.sqrt(3)
_FIVE_POINTS = math.sqrt(5 - math.sqrt(10)), math.sqrt(5 + math.sqrt(10))
"""The positive nodes of the two Gauss-Hermite rules."""
_FIVE_POINT_AXES = 2
_PLANES = (0, 1), (0, 2), (0, 3), (1, 2)
_MOST_AXES = 64
_PILOT_SCENARIOS = 5
_AXES_AT_ONCE = 128


@dataclass(frozen=True)
class Rule:
    """``axes`` are the normals' numbers, the one along which the payoff bends most first."""

    axes: tuple[int, ...]

    @classmethod
    def of(cls, claim: Claim) -> "Rule":
        """From the bends in a few scenarios."""
        ids = spaced(claim.nsim, _PILOT_SCENARIOS)
        with single_threaded_blas:
            payoffs = claim.take(ids).inner_payoff()
            bends = [_bends(payoffs, ids.size, a) for a in blocks(payoffs.dimension, _AXES_AT_ONCE)]
        sizes = np.concatenate([np.zeros(0), *bends])
        # Rounded, so that axes which tie keep their order on any processor.
        sizes = np.round(sizes / sizes.max(), 6) if sizes.any() else sizes
        return cls(tuple(np.argsort(-sizes, kind="stable").tolist()))

    @cached_property
    def _terms(self) -> Ints:
        """(terms, 2): the ranks of the axes whose squares each term multiplies; -1 for none."""
        count = min(len(self.axes), _MOST_AXES)
        singles = [(rank, -1) for rank in range(-1, count)]
        fourths = [(rank, rank) for rank in range(min(count, _FIVE_POINT_AXES))]
        return np.array([*singles, *fourths, *(pair for pair in _PLANES if pair[1] < count)])

    def _polynomials(self, normals: Floats) -> Floats:
        """(terms, n) from normals (ranks, n)."""
        squares = np.vstack([normals**2, np.ones((1, normals.shape[1]))])
        return squares[self._terms[:, 0]] * squares[self._terms[:, 1]]

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The fixed points (ranks, points), and what turns the payoffs there into the
        coefficients of the polynomial (points, terms)."""
        points, owners = [], []
        for term, (one, other) in enumerate(self._terms.tolist()):
            node = _THREE_POINTS
            if one < _FIVE_POINT_AXES and other in (one, -1):
                node = _FIVE_POINTS[other == one]
            moved = sorted({one, other} - {-1})
            for signs in np.ndindex(*[2] * len(moved)):
                points.append(np.zeros(len(self.axes)))
                points[-1][moved] = node * (1 - 2 * np.array(signs))
                owners.append(term)
        table, member = np.transpose(points), np.eye(len(self._terms))[owners]
        means = member / member.sum(axis=0)
        with single_threaded_blas:
            return table, means @ np.linalg.inv(self._polynomials(table) @ means)

    @cached_property
    def _signs(self) -> Floats:
        """(ranks, patterns). Axes beyond those of the rule use the patterns of the last again."""
        from scipy.linalg import hadamard

        count = len(self.axes)
        order = 2 ** (max(min(count, _MOST_AXES), 1) - 1).bit_length()
        rows = np.arange(count)
        rows[order:] = order - 1 - rows[: max(count - order, 0)] % (order - 2 or 1)
        table = hadamard(order, dtype=np.float64)[rows]
        return np.hstack([table, -table])

    @property
    def size(self) -> int:
        """The number of payoffs that a scenario takes."""
        return self._nodes[0].shape[1] + self._signs.shape[1]

    def __call__(self, payoffs: InnerPayoff, effort: int, key: int, ids: Ints) -> Floats:
        """(2, parts, k): the values in the scenarios numbered ``ids``, and their random parts.

        A scenario's random point depends only on the key and its number.
        """
        (nodes, to_terms), count = self._nodes, len(self.axes)
        # Some draws of the parameters may have more normals than the pilot's had, or fewer.
        dimension = max(payoffs.dimension, count, 1)
        drawn = counter_normals(key, "quadrature", ids, dimension)
        places, fixed = list(self.axes), nodes.shape[1]
        signs = np.repeat(self._signs[:1] if count else [[1.0, -1.0]], dimension, axis=0)
        signs[places] = self._signs
        fourth = (self._terms[:, 0] == self._terms[:, 1]) & (self._terms[:, 0] >= 0)
        at_drawn, found = self._polynomials(drawn[places]), []
        for outer in blocks(ids.size, max(paths_at_once(effort) // self.size, 1)):
            normals = np.zeros((dimension, outer.stop - outer.start, self.size))
            normals[places, :, :fixed] = nodes[:, None]
            np.multiply(drawn[:, outer, None], signs[:, None], out=normals[..., fixed:])
            paid = payoffs.payoff(outer, normals[: payoffs.dimension])
            terms = paid[..., :fixed] @ to_terms
            rest = paid[..., fixed:].mean(axis=2) - (terms * at_drawn[:, outer].T).sum(axis=2)
            found.append([terms @ (1.0 + 2 * fourth) + rest, rest])
        return np.concatenate(found, axis=2)


def _bends(payoffs: InnerPayoff, count: int, axes: slice) -> Floats:
    """The size of the payoff's second difference along some axes, over parts and scenarios."""
    width = axes.stop - axes.start
    steps = _THREE_POINTS * np.eye(payoffs.dimension, width, -axes.start)
    points = np.hstack([0 * steps[:, :1], steps, -steps])
    paid = payoffs.payoff(slice(0, count), np.repeat(points[:, None], count, axis=1))
    return np.abs(paid[..., 1 : width + 1] + paid[..., width + 1 :] - 2 * paid[..., :1]).sum((0, 1))
