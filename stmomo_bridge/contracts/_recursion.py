"""An annuity's value at many dates along one cohort, by a recursion backwards in time."""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Floats
from .._base.kernels import survival as kernel
from ._annuity import Annuity, with_joint
from ._hazard import Hazard, merged
from ._payments import Payments


def recurs(contract: Annuity, ages: Sequence[float]) -> bool:
    """Whether a year of payments is worth the same to a cohort, whenever they were valued.

    The Wang transform starts afresh at each date, and so do uniform deaths between birthdays.
    """
    terms = contract.payments
    lengths = terms.deferred, terms.guaranteed, terms.term or 0, *(ages if terms.uniform else ())
    return not contract.wang and not any(length % 1 for length in lengths)


def _by_year(hazard: Hazard, years: int) -> tuple[Floats, Floats]:
    """The edges within a year, and the force (pieces, years, n) between them."""
    if len(hazard.force) == hazard.edges[-1] and not (hazard.edges % 1).any():
        force = np.empty((1, years, hazard.force.shape[1]))
        force[0, : len(hazard.force)], force[0, len(hazard.force) :] = hazard.force[:years], np.inf
        return np.arange(2.0), force
    edges = merged(hazard.edges % 1, np.ones(1))
    force = hazard.on(np.ravel(edges[:-1, None] + np.arange(years)))
    return edges, force.reshape(edges.size - 1, years, -1)


def _at_constant_force(terms: Payments, edges: Floats, force: Floats) -> tuple[Floats, Floats]:
    """(years, n): the value of a year's instalments, and that of 1 at its end, at its start.

    ``force`` (pieces, years, n) is that of mortality and interest.
    """
    year = Payments(terms.advance, frequency=terms.frequency)
    paid, carried = np.zeros(force.shape[1:]), np.ones(force.shape[1:])
    for piece, length, _, count, wait in zip(force, edges[1:] - edges[:-1], *year.runs(edges)):
        timing = length, count, wait, terms.frequency
        kernel.instalments(piece.ravel(), *timing, paid.reshape(-1), carried.reshape(-1))
    return paid, carried


def _uniformly(terms: Payments, deaths: list[Floats], interest: Floats) -> tuple[Floats, Floats]:
    """The same until the first death of one life or two, from their q (years, n)."""
    times = (np.arange(terms.frequency) + (not terms.advance)) / terms.frequency
    moments = np.zeros((3, *interest.shape))
    for time in times:
        moments += np.multiply.outer([1, time, time**2], np.exp(-time * interest) / times.size)
    paid, carried = moments[0] - moments[1] * deaths[0], np.exp(-interest) * (1 - deaths[0])
    for q in deaths[1:]:
        paid, carried = paid - q * (moments[1] - moments[2] * deaths[0]), carried * (1 - q)
    return paid, carried


def _each_year(
    terms: Payments, hazards: list[Hazard], interest: Floats
) -> list[tuple[Floats, Floats]]:
    """What ``_at_constant_force`` gives, by the terms' method, for each life and for both."""
    years, found = len(interest), []
    if terms.uniform:
        yearly = (_by_year(hazard, years) for hazard in hazards)
        deaths = [-np.expm1(-np.einsum("p,pyn->yn", np.diff(e), force)) for e, force in yearly]
        statuses = [[q] for q in deaths] + [deaths] * (len(deaths) - 1)
        return [_uniformly(terms, status, interest) for status in statuses]
    for hazard in with_joint(hazards):
        edges, force = _by_year(hazard, years)
        force += interest
        if terms.woolhouse:
            carried = np.exp(np.einsum("p,pyn->yn", -np.diff(edges), force))
            later = (terms.frequency + (-1 if terms.advance else 1)) / (2 * terms.frequency)
            found.append((1 - later + later * carried, carried))
        else:
            found.append(_at_constant_force(terms, edges, force))
    return found


def _summed(paid: Floats, carried: Floats, first: int, end: int | None, dates: int) -> Floats:
    """(dates, n): for each date, the value of the years from ``first`` to ``end`` after it, at the
    start of the first of them. With no end they are all the rest, and ``paid`` is overwritten."""
    if end is None:
        kernel.backwards(paid[first:], carried[first:])
        return paid[first : first + dates]
    value = np.zeros((dates, paid.shape[1]))
    for year in range(end - 1, first - 1, -1):
        value *= carried[year : year + dates]
        value += paid[year : year + dates]
    return value


def along_cohort(contract: Annuity, hazards: list[Hazard], interest: Floats, dates: int) -> Floats:
    """(dates, n): the value in each of the first years, to the lives if they are then alive.

    ``interest`` (years, n or 1) is its force in each year in which anything is discounted.
    """
    terms, growth = contract.payments, 1 + contract.payments.escalation
    start, sure = int(terms.deferred), int(terms.deferred + terms.guaranteed)
    end = None if terms.term is None else start + int(terms.term)
    years = max(len(interest) + 1, dates + (end or sure))
    interest = np.concatenate([interest, np.zeros((years - len(interest), interest.shape[1]))])
    certain: Floats | float = 0.0
    if terms.guaranteed:
        paid, carried = _at_constant_force(terms, np.arange(2.0), interest[None])
        certain = _summed(paid, growth * carried, start, sure, dates)
    total = np.zeros((dates, hazards[0].force.shape[1]))
    for share, (paid, carried) in zip(contract.shares, _each_year(terms, hazards, interest)):
        grown = growth * carried if terms.escalation else carried
        value = _summed(paid, grown, sure, end, dates)
        for year in range(start, sure):
            value *= grown[year : year + dates]
        value += certain
        for year in range(start):
            value *= carried[year : year + dates]
        total += share * value
    return total
