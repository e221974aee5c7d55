"""The parameters of a generalised age-period-cohort model."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, frozen
from .._base.results import Frozen, span

OptionalTerm = Floats | None


class Terms(NamedTuple):
    """The arrays of ``Parameters``, or of many of them along a further first axis."""

    ax: OptionalTerm
    bx: Floats
    kt: Floats
    b0x: OptionalTerm
    gc: OptionalTerm


TERMS = Terms._fields


def cohort_labels(ages: Ints, years: Ints) -> Ints:
    """Every year of birth in a table, oldest first."""
    return np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1, dtype=np.int64)


@lru_cache(maxsize=16)
def cohort_positions(n_ages: int, n_years: int) -> Ints:
    """For each cell, the position of its cohort among ``cohort_labels``; shape (A, Y)."""
    return frozen(np.add.outer(np.arange(n_ages - 1, -1, -1), np.arange(n_years, dtype=np.int64)))


@dataclass(frozen=True, eq=False, repr=False)
class Parameters(Frozen):
    """The terms of ``ax[x] + sum_i bx[x, i] kt[i, t] + b0x[x] gc[t - x]``.

    There are A ages, Y years and N period terms (N may be 0). A term that the model lacks is None.
    An age, year or cohort with no weight in the fit has NaN.

    Attributes
    ----------
    ages, years : ndarray
        The fitted ages and years.
    ax, b0x : ndarray of shape (A,), or None
        The static age term, and the age factor of the cohort term.
    bx : ndarray of shape (A, N)
        The age factors of the period terms.
    kt : ndarray of shape (N, Y)
        The period indexes.
    gc : ndarray of shape (A + Y - 1,), or None
        The cohort index, oldest cohort first.
    roots : ndarray of shape (look-backs, N, N), or None
        Private: R's square roots of the covariance of the changes in ``kt``.
    """

    ages: Ints
    years: Ints
    ax: Floats | None
    bx: Floats
    kt: Floats
    b0x: Floats | None
    gc: Floats | None
    roots: Floats | None = None

    def __repr__(self) -> str:
        terms = [name for name in TERMS if (term := getattr(self, name)) is not None and term.size]
        return f"Parameters {', '.join(terms)}: ages {span(self.ages)}, years {span(self.years)}"

    @property
    def cohorts(self) -> Ints:
        """The years of birth that label ``gc``."""
        return cohort_labels(self.ages, self.years)

    def predictor(self) -> Floats:
        """log m or logit q, without the offset; shape (A, Y)."""
        total = np.einsum("xi,it->xt", self.bx, self.kt)
        if self.ax is not None:
            total += self.ax[:, None]
        if self.b0x is not None and self.gc is not None:
            total += self.b0x[:, None] * self.gc[cohort_positions(*total.shape)]
        return total


def terms_of(parameters: Parameters) -> Terms:
    """The arrays alone."""
    return Terms(*(getattr(parameters, name) for name in TERMS))


def unstacked(many: Terms, ages: Ints, years: Ints) -> list[Parameters]:
    """The parameters along the first axis of some terms, whose memory they share."""

    def rows(term: Floats) -> Iterable[Floats]:
        return frozen(np.ascontiguousarray(term))

    def optional(term: OptionalTerm) -> Iterable[OptionalTerm]:
        return repeat(None) if term is None else rows(term)

    ax, bx, kt, b0x, gc = many
    each = zip(optional(ax), rows(bx), rows(kt), optional(b0x), optional(gc))
    return [Parameters(ages, years, *one) for one in each]


def relabelled(old: Parameters, ages: Ints, years: Ints) -> Parameters:
    """The parameters of other ages and years, with NaN where there are none."""

    def moved(values: Floats, labels: Ints, new: Ints) -> Floats:
        at = np.clip(new - labels[0], 0, len(labels) - 1)
        return np.where(labels[at] == new, values[..., at], np.nan)

    ax, b0x = (None if term is None else moved(term, old.ages, ages) for term in (old.ax, old.b0x))
    gc = None if old.gc is None else moved(old.gc, old.cohorts, cohort_labels(ages, years))
    bx, kt = moved(old.bx.T, old.ages, ages).T, moved(old.kt, old.years, years)
    return Parameters(ages, years, ax, bx, kt, b0x, gc)
