"""The gap between cohort and period values, and the subsidy that it implies.

The definitions are those of Bimonte, Gallo and Russolillo.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.dates import DateLike
from .._base.options import with_options
from .._base.parallel import resources, spread
from .._base.results import Facts, Provenance, Result, Step, keeps_warnings, record
from .._base.streams import Seed
from ..contracts._annuity import Annuity
from ..contracts._common_paths import read_inputs, seed_for
from ..contracts._contract import ContractClaim
from ..contracts._curve_end import warn_of_curve_end
from ..contracts._time_zero import time_0_facts
from ..data._axes import runs
from ..lsmc._estimate import estimate
from ..market._interest import Interest, InterestLike, recorded
from ..scenarios._closure import Closing, Closure
from ..scenarios._fan_chart import percent
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality, by_name, time_of
from ..scenarios._table_end import warn_of
from ._claim import table_settings
from ._grid import MAX_CELLS, about
from ._plots import next_color, spaced

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = (
    "period", "cohort", "gap", "standard_error", "lower", "upper",
    "subsidy", "subsidy_lower", "subsidy_upper",
)  # fmt: skip
_BOUNDS = {"gap": ("lower", "upper"), "subsidy": ("subsidy_lower", "subsidy_upper")}


@dataclass(frozen=True, eq=False, repr=False)
class LongevityGap(Result):
    """Cohort less period values by model and year, and the subsidy: that gap over the period value.

    Attributes
    ----------
    name : str
        What is compared.
    models : tuple of str
        The sources' names.
    years : array of int
        The calendar years.
    level : float
        The bounds hold this percentage of the gaps that the scenarios turn out to have. They are
        NaN where nothing was simulated.
    provenance : Provenance
        How the result was made.
    """

    name: str
    models: tuple[str, ...]
    years: Ints
    level: float
    provenance: Provenance
    _figures: Floats
    _facts: Facts

    def _column(self, name: str) -> pd.DataFrame:
        table = self._figures[..., _COLUMNS.index(name)].T
        models = pd.Index(self.models, name="model")
        return pd.DataFrame(table, pd.Index(self.years.copy(), name="year"), models, copy=True)

    @property
    def gap(self) -> pd.DataFrame:
        """The mean gap: rows years, columns models."""
        return self._column("gap")

    @property
    def subsidy(self) -> pd.DataFrame:
        """The mean subsidy, 0.07 for 7%: rows years, columns models."""
        return self._column("subsidy")

    def standard_error(self) -> pd.DataFrame:
        """The Monte Carlo standard error of the mean gap: rows years, columns models."""
        return self._column("standard_error")

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and upper bounds of each mean gap's Monte Carlo confidence interval.

        Parameters
        ----------
        level : float
            The confidence, as a fraction or in percent.
        """
        return about(self.gap, self.standard_error(), level)

    def across_models(self, of: str = "gap") -> pd.DataFrame:
        """By year, the lowest and highest of the models' means, and the envelope of the bounds.

        Parameters
        ----------
        of : {"gap", "subsidy"}
            The figure.
        """
        of = checks.choice("of", of, _BOUNDS)
        means, lower, upper = map(self._column, (of, *_BOUNDS[of]))
        low, high = means.min(axis=1), means.max(axis=1)
        ends = {"lower": lower.min(axis=1), "upper": upper.max(axis=1)}
        return pd.DataFrame({"lowest": low, "highest": high, "range": high - low, **ends})

    def to_frame(self) -> pd.DataFrame:
        """A row for each model and year. ``standard_error`` is that of the mean gap."""
        index = pd.MultiIndex.from_product([self.models, self.years], names=["model", "year"])
        return pd.DataFrame(self._figures.reshape(len(index), -1), index, _COLUMNS, copy=True)

    def plot(self, of: str = "gap", *, ax: "Axes | None" = None) -> "Axes":
        """A figure by year: a line for each model, inside its bounds.

        Parameters
        ----------
        of : {"gap", "subsidy"}
            The figure.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        of = checks.choice("of", of, _BOUNDS)
        scale = 100 if of == "subsidy" else 1
        means, lower, upper = (scale * self._column(name) for name in (of, *_BOUNDS[of]))
        bands = f"\nmean with {self.level:g}% band" * bool(lower.notna().any(axis=None))
        label = "subsidy, % of the period value" if of == "subsidy" else "cohort less period"
        ax = charts.labelled(ax, title=self.name + bands, x="year", y=label)
        for model in self.models:
            band = {self.level: (lower[model].to_numpy(), upper[model].to_numpy())}
            centre = means[model].to_numpy()
            charts.fan(ax, self.years, centre, band, label=model, color=next_color(ax))
        charts.legend(ax)
        return ax

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return self.name, {"years": runs(self.years), **self._facts}

    def _table(self) -> pd.DataFrame:
        shown = self.years[spaced(self.years.size, max(12 // len(self.models), 2))]
        table = self.to_frame().loc[(slice(None), shown), :].dropna(axis=1, how="all")
        kept = ["period", "cohort", "gap", "lower", "upper", "subsidy"]
        return table.filter(kept).round(4)


def _row(shared: tuple[float, float], task: tuple[LifeRates, LifeRates, Interest]) -> list[float]:
    (half_year, level), (*lives, rates) = shared, task
    claims = (ContractClaim((life,), rates, life.T, Annuity(), realised=True) for life in lives)
    period, cohort = (
        half_year + estimate(c, name="value", settings={}, source=None) for c in claims
    )
    gap = cohort - period
    row = [period.mean(), cohort.mean(), gap.mean(), gap.standard_error()]
    subsidy, ends = gap / period, [0.5 - level / 200, 0.5 + level / 200]
    bounds: list[Iterable[float]] = [
        np.ravel(each.quantile(ends) if gap.stochastic else [np.nan] * 2) for each in (gap, subsidy)
    ]
    return [*row, *bounds[0], subsidy.mean(), *bounds[1]]


@with_options()
@keeps_warnings
def life_expectancy_gap(
    rates: Mortality | Mapping[str, Mortality],
    *,
    x: float,
    years: Wholes,
    r: InterestLike | None = None,
    level: float = 95,
    r0: float | None = None,
    seed: Seed = None,
    workers: int | None = None,
    progress: bool | None = None,
    date: DateLike | None = None,
    **closing: Unpack[Closing],
) -> LongevityGap:
    """Cohort less period life expectancy at one age, year by year.

    Parameters
    ----------
    rates : source of mortality, or a dict of such by model
        Simulations give bounds, which hold parameter uncertainty too if they come from a bootstrap.
    x : float
        The exact age at the start of each year.
    years : int or sequence of int
        The calendar years.
    r : interest, optional
        With it, the gap is that in the annuity factors of ``calculate_annuity``, in arrears. A
        year before time 0 is discounted at the rates from time 0 on.
    level : float
        The share of the scenarios inside the bounds, in percent or as a fraction.
    r0 : float, optional
        The rate for time 0, if ``r`` is a vector or matrix from time 1.
    seed : int or RandomStream, optional
        For a model of mortality or of interest that has yet to be simulated.
    workers : int, optional
        The number of threads; by default the cores.
    progress : bool, optional
        Whether to show a progress bar; by default if the work is long.
    date : str or date, optional
        The valuation date, at which ``r`` starts. By default that of the rates, if they have one.

    Returns
    -------
    LongevityGap
    """
    sources, level = by_name(rates), percent("level", level)
    calendar = np.unique(checks.integers("years", years))
    checks.integer("models times years", len(sources) * calendar.size, maximum=MAX_CELLS)
    closure, tasks = Closure.of(closing), []
    made_at = (getattr(each, "provenance", None) for each in sources.values())
    held = next((made.date for made in made_at if made and made.date), None)
    reading = {
        "r0": r0,
        "date": held if date is None else date,
        "seed": seed_for(seed, r, *sources.values()),
    }
    for source in sources.values():
        [scenarios], interest, _, drawn = read_inputs([source], 0.0 if r is None else r, reading)
        for year in calendar[::-1]:  # The last year names the horizon that is needed.
            T = time_of(scenarios, None, year)
            cohort, period = (
                life_under(closure, scenarios, x, T, kind, by_year=True)
                for kind in ("cohort", "period")
            )
            tasks.append((period, cohort, interest))
    with resources(workers=workers, progress=progress):
        rows = list(spread(_row, (0.5 * (r is None), level), tasks, label="Gaps", local=True))
    _, life, interest = tasks[-1]
    warn_of(ContractClaim((life,), interest, life.T, Annuity()).table_end(), "the cohort values")
    latest = max(tasks, key=lambda task: task[1].T)[1]
    last = ContractClaim((latest,), interest, latest.T, Annuity())
    warn_of_curve_end(interest, last, "the last year's cohort value")
    figures = np.reshape(rows, (len(sources), calendar.size, -1))[:, ::-1]
    settings = {"x": cohort.x, "years": tuple(calendar.tolist()), "level": level}
    facts = {"table": cohort.description}
    if r is not None:
        settings["r"], facts["interest"] = recorded(interest), interest.description
        facts |= time_0_facts(scenarios, interest)
    if not np.isnan(figures[..., _COLUMNS.index("lower")]).all():
        facts["bounds"] = f"{level:g}% of the scenarios"
    settings.update(table_settings(cohort))
    made = record(settings, seed=drawn, source=scenarios.provenance, step=Step("Valuation"), T=None)
    name = f"{'Life expectancy' if r is None else 'Annuity factor'} gap at age {cohort.x:g}"
    return LongevityGap(name, tuple(sources), calendar, level, made, figures, Facts(facts))
