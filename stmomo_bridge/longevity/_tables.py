"""Period and cohort life tables from any source of rates."""

from typing import Unpack

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.dates import DateLike, in_words
from .._base.errors import InputError, listening
from .._base.options import with_options
from .._base.parallel import spread
from .._base.streams import Seed
from ..data._life_table import LifeTable
from ..data._table import read_as
from ..scenarios._affine import AffineMortality
from ..scenarios._closure import Closing, Closure
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality, scenarios_from, time_of
from ..scenarios._table_end import effect, is_material
from ._indexes import check_table_end

_BLOCK = 2048


def _survivors(whole: LifeRates, paths: slice) -> Floats:
    part = whole.take(paths)
    return np.cumprod(part.survival(part.force()), axis=0).sum(axis=1)


def _about_the_closure(life: LifeRates) -> list[tuple[str, str]]:
    """What a closure does to the oldest ages, which a table holds whatever its first age."""
    if not life.extended:
        return []
    skipped = life.oldest + 1 - life.age
    found = effect([life], lambda m: 0.5 + float(np.exp(-m[0][skipped:].cumsum()).sum()))
    figure = f"the life expectancy at age {life.oldest + 1}"
    return [("old ages", found.message(figure))] if found and is_material(found) else []


@with_options()
def life_table(
    rates: Mortality,
    *,
    year: int | None = None,
    cohort: int | None = None,
    x: int | None = None,
    seed: Seed = None,
    date: DateLike | None = None,
    **closing: Unpack[Closing],
) -> LifeTable:
    """The period table of a calendar ``year``, or the table of the ``cohort`` born in a year.

    The table ends with q = 1 at ``omega``. If it is not closed it ends at the last given age, and
    its ``e`` carries that age's rate on.

    Parameters
    ----------
    rates : source of mortality
        The table of scenarios has their mean survival curve from age ``x``.
    year, cohort : int, optional
        Give one of them. A ``LifeTable`` is the same in every year, and needs neither.
    x : int, optional
        The table's first age. By default the youngest.
    seed : int or RandomStream, optional
        For an affine model, which is simulated.
    date : str or date, optional
        The valuation date, until which a simulation follows its central path.

    Returns
    -------
    LifeTable
    """
    timeless = isinstance(rates, LifeTable) and year is None and cohort is None
    if (year is None) == (cohort is None) and not timeless:
        raise InputError("pass either year= for a period table or cohort= for a cohort table")
    scenarios = scenarios_from(rates, seed=seed, date=date)
    x = checks.integer("x", scenarios.ages[0] if x is None else x)
    kind, label = ("period", f"{year}") if cohort is None else ("cohort", f"born {cohort}")
    label = rates.label if isinstance(rates, LifeTable) and timeless else label
    start = year if cohort is None else checks.integer("cohort", cohort) + x
    life = life_under(
        Closure.of(closing), scenarios, x, time_of(scenarios, None, start), kind, by_year=True
    )
    parts = spread(_survivors, life, blocks(scenarios.nsim, _BLOCK), label="Life table", local=True)
    alive = np.append(scenarios.nsim, np.sum(list(parts), axis=0))
    q = 1 - np.divide(alive[1:], alive[:-1], out=np.zeros(life.years), where=alive[:-1] > 0)
    q = np.append(q, 1.0) if life.closure else q
    table = LifeTable(q, ages=x + np.arange(q.size), label=label)
    with listening() as heard:
        check_table_end(life, "life_expectancy", False)
    drawn = [("seed", f"{scenarios.provenance.seed}")] * isinstance(rates, AffineMortality)
    if day := scenarios.provenance.date:
        drawn.append(("valuation date", f"{in_words(day)} at time 0"))
    return read_as(
        table, _about_the_closure(life) + drawn, [*scenarios.provenance.warnings, *heard]
    )
