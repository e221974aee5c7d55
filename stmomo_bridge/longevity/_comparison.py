"""Projections of an index beside an outside benchmark."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Wholes
from .._base.errors import refusal
from .._base.options import with_options
from ..data._axes import locate
from ..scenarios._sources import Mortality, by_name
from ._claim import Index
from ._grid import longevity_grid
from ._indexes import IndexOptions


def _published(benchmark: pd.Series | Mapping[int, float]) -> pd.Series:
    figures = pd.Series(benchmark, dtype=object)
    years = checks.integers("the years of benchmark", figures.index)
    if np.unique(years).size < years.size:
        raise refusal("benchmark", "must have one figure for each year; a year is repeated")
    return pd.Series(checks.finite("benchmark", figures), years).sort_index()


@with_options(kind="period")
def compare_projections(
    projections: Mortality | Mapping[str, Mortality],
    benchmark: pd.Series | Mapping[int, float] | Mortality,
    *,
    x: int,
    years: Wholes | None = None,
    index: Index = "life_expectancy",
    **options: Unpack[IndexOptions],
) -> pd.DataFrame:
    """An index at age ``x`` under each of some projections, beside a benchmark.

    Parameters
    ----------
    projections : source of mortality, or a dict of such
        The projections, by name.
    benchmark : Series, dict or source of mortality
        Published figures by calendar year; or death rates, from which the index is computed in
        the same way for ``years``.
    x : int
        The age.
    years : int or sequence of int, optional
        By default those of the published figures.
    index : str or callable
        As in ``longevity_index``.

    Returns
    -------
    DataFrame
        A row for each model and year, with the ``mean``, its ``standard_error``, the
        ``benchmark``, the ``difference`` of the two, and the share of the scenarios that lie
        ``above`` the benchmark, which is NaN where nothing was simulated.
    """
    x = checks.integer("x", x)
    if isinstance(benchmark, (pd.Series, Mapping)):
        figures = _published(benchmark)
        figures = figures.iloc[locate("years", years, figures.index.to_numpy())]
    elif years is None:
        raise refusal(
            "benchmark",
            "must be a Series or dict of figures by year, or death rates together with "
            f"years=; got {checks.shown(benchmark)}",
        )
    else:
        own = options.copy()
        own["date"] = None  # The benchmark's years may all lie before it.
        figures = longevity_grid(benchmark, index, ages=x, years=years, **own).mean().iloc[0]
    rows = {}
    for model, rates in by_name(projections).items():
        grid = longevity_grid(rates, index, ages=x, years=figures.index, **options)
        for year, figure in figures.items():
            cell = grid.at(x, year)
            mean = cell.mean()
            above = cell.exceedance(figure) if cell.stochastic else np.nan
            rows[model, year] = mean, cell.standard_error(), figure, mean - figure, above
    labels = pd.MultiIndex.from_tuples(list(rows), names=["model", "year"])
    columns = ["mean", "standard_error", "benchmark", "difference", "above"]
    return pd.DataFrame(list(rows.values()), labels, columns)
