"""What the data say about the ages above those that were fitted, to judge a closure by."""

import numpy as np

from .._base.arrays import Ints
from .._base.results import OldAges
from ._mortality import MortalityData

_YEARS = 10
_AGES_BELOW = 10
"""As many of the last fitted ages as any closure extends."""
_FEWEST_DEATHS = 20


def old_ages(data: MortalityData, ages: Ints, years: Ints) -> OldAges:
    """The rates of the last of ``years``, pooled, from the last of ``ages`` up for as long as
    enough people died. It is empty where the data end with ``ages``."""
    rows = np.flatnonzero(data.ages[: data.ages.size - data.open_age] >= ages[-_AGES_BELOW:][0])
    cells = np.ix_(rows, np.flatnonzero((data.years[:, None] == years[-_YEARS:]).any(axis=1)))
    died, lived = data._deaths[cells], data._exposures[cells]
    if data.exposure_type == "initial":
        lived = lived - died / 2
    seen = (died >= 0) & (lived > 0)
    deaths, exposures = (np.where(seen, table, 0.0).sum(axis=1) for table in (died, lived))
    consecutive = data.ages[rows] - np.arange(rows.size) == data.ages[rows[:1]]
    kept = np.logical_and.accumulate(consecutive & (deaths >= _FEWEST_DEATHS))
    found = data.ages[rows][kept], deaths[kept] / exposures[kept], deaths[kept]
    if not kept.any() or found[0][-1] <= ages[-1]:
        return ()
    return tuple(zip(*(column.tolist() for column in found)))
