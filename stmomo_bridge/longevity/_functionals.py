"""Indexes of one life table.

``p`` holds the chance of surviving each year of age, with a row per age and a column per path.
Whoever outlives the table dies in the next year, and deaths fall at mid-year. Each function gives
its index at every age, that last one included, so the result has one row more than ``p``.
"""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats


def _backwards(gained: Floats, p: Floats) -> Floats:
    """Add to each row, from the oldest age down, ``p`` times the row after it."""
    for age in range(len(p) - 1, -1, -1):
        gained[age] += p[age] * gained[age + 1]
    return gained


def expectancy(p: Floats) -> Floats:
    """1/2 plus the sum of the chances of surviving 1, 2, ... years."""
    return _backwards(np.concatenate([p, np.zeros_like(p[:1])]), p) + 0.5


def at_death(values: Floats, p: Floats) -> Floats:
    """The expected value of an index at the age of death."""
    return _backwards(np.concatenate([(1 - p) * values[:-1], values[-1:]]), p)


def disparity(p: Floats) -> Floats:
    """The life expectancy that is left at the age of death."""
    return at_death(expectancy(p), p)


def keyfitz(p: Floats) -> Floats:
    """Disparity over life expectancy."""
    remaining = expectancy(p)
    return at_death(remaining, p) / remaining


def gini(p: Floats) -> Floats:
    """Half the mean distance between two remaining lifetimes, over their mean.

    The shorter of two lifetimes survives each year with chance p^2.
    """
    return 1 - expectancy(p * p) / expectancy(p)


BUILT_IN: dict[str, Callable[[Floats], Floats]] = {
    "life_expectancy": expectancy,
    "lifespan_disparity": disparity,
    "gini": gini,
    "keyfitz": keyfitz,
}
