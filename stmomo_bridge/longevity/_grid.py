"""A longevity index over many ages and years."""

import operator
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partialmethod
from statistics import NormalDist
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers, Wholes
from .._base.errors import InputError, listening, refusal
from .._base.options import among, filled, with_options
from .._base.parallel import Running, resources, spread
from .._base.results import Provenance, Result, keeps_warnings, record
from .._base.streams import RandomStream, draw_key
from ..data import _axes
from ..lsmc._arithmetic import combined, shortened
from ..lsmc._distribution import Distribution
from ..lsmc._errors import figure
from ..lsmc._statistics import Statistic
from ..scenarios._closure import Closure
from ..scenarios._fan_chart import percent
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality, scenarios_from, time_of
from ._claim import Index, checked_index
from ._indexes import IndexOptions, check_table_end, evaluate, title
from ._plots import density, next_color, spaced, varies

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 4
MAX_CELLS = 50_000
_NUMBERS_KEPT_PER_PATH = 8
_QUICK_PATHS = 100_000
"""With no more paths than this, and no inner ones, a whole cell is a short task."""


@dataclass(frozen=True, eq=False, repr=False)
class LongevityGrid(Result):
    """The distribution of an index at each of ``ages`` in each of ``years``.

    Grids on the same scenarios, ages and years combine path by path with ``+ - * /``, with each
    other and with numbers: cohort less period, or females over males.

    Attributes
    ----------
    name : str
        What the index is.
    ages, years : array of int
        The ages, and the calendar years.
    provenance : Provenance
        How the grid was made.
    """

    name: str
    ages: Ints
    years: Ints
    provenance: Provenance
    _cells: tuple[Distribution, ...]
    _ending: str

    __array_ufunc__ = None

    @property
    def values(self) -> Floats:
        """The index by age, year and path."""
        table = np.array([cell.values for cell in self._cells])
        return table.reshape(self.ages.size, self.years.size, -1)

    def at(self, age: int, year: int) -> Distribution:
        """One cell.

        Parameters
        ----------
        age, year : int
            One of the grid's ages, and one of its years.
        """
        [row] = _axes.locate("ages", checks.integer("age", age), self.ages)
        [column] = _axes.locate("years", checks.integer("year", year), self.years)
        return self._cells[row * self.years.size + column]

    def _each(self, statistic: Callable[[Distribution], float]) -> pd.DataFrame:
        table = np.reshape([statistic(cell) for cell in self._cells], (self.ages.size, -1))
        return _axes.frame(table, self.ages, self.years)

    def mean(self) -> pd.DataFrame:
        """The means: rows ages, columns years."""
        return self._each(lambda cell: cell.values.mean())

    def standard_error(self) -> pd.DataFrame:
        """The Monte Carlo standard errors of the means: rows ages, columns years."""
        return self._each(lambda cell: cell.standard_error())

    def interval(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The lower and upper bounds of each mean's Monte Carlo confidence interval.

        Parameters
        ----------
        level : float
            The confidence, as a fraction or in percent.
        """
        return about(self.mean(), self.standard_error(), level)

    def quantile(self, p: float) -> pd.DataFrame:
        """One quantile: rows ages, columns years.

        Parameters
        ----------
        p : float
            The share of the scenarios below it, such as 0.95.
        """
        share = checks.number("p", p)
        self._widest.quantile(share)
        return self._each(lambda cell: float(np.quantile(cell.values, share)))

    @property
    def _widest(self) -> Distribution:
        """The cell in which a basis is most likely to be too small. Asking it warns for all."""
        return max(self._cells, key=lambda cell: np.ptp(cell.values))

    def to_frame(self, p: Numbers = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """A row for each age and year: the mean with its standard error, and the shape about it.

        The kurtosis of a normal distribution is 3.

        Parameters
        ----------
        p : float or sequence of float
            The quantiles to show.
        """
        index = pd.MultiIndex.from_product([self.ages, self.years], names=["age", "year"])
        shares = np.ravel(checks.finite("p", p))
        self._widest.quantile(shares)
        return pd.DataFrame([_summary(cell, shares) for cell in self._cells], index)

    def plot(
        self,
        ages: Wholes | None = None,
        *,
        levels: Sequence[float] = (50, 80, 90),
        label: str | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Fan charts: the mean by year, inside bands.

        Parameters
        ----------
        ages : int or sequence of int, optional
            By default up to four.
        levels : sequence of float
            The share of the scenarios in each band, in percent or as a fraction.
        label : str, optional
            Names the grid in the legend, where several are drawn on one ``ax``.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        rows = _axes.locate("ages", ages, self.ages)
        levels = [percent("level", level) for level in np.ravel(levels)]
        heading = textwrap.fill(self.name, 60)
        if levels and self._cells[0].stochastic:
            heading += f"\nmean with {', '.join(f'{level:g}' for level in levels)}% bands"
        ax = charts.labelled(ax, title=heading, x="year")
        for age in self.ages[spaced(rows.size, _MOST_CURVES) if ages is None else rows]:
            values = np.array([self.at(age, year).values for year in self.years])
            means, bands = values.mean(axis=1), charts.central_bands(values, levels)
            name = f"age {age}" if label is None else f"{label}, age {age}"
            charts.fan(ax, self.years, means, bands, label=name, color=next_color(ax))
        rising = means[-1] >= means[0]  # The "best" place overlooks the bands.
        ax.legend(frameon=False, fontsize="small", loc="upper left" if rising else "lower left")
        return ax

    def plot_trend(
        self, ages: Wholes | None = None, *, label: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """The mean by year, without bands.

        Parameters
        ----------
        ages : int or sequence of int, optional
            By default up to four.
        label : str, optional
            Names the grid in the legend, where several are drawn on one ``ax``.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        return self.plot(ages, levels=(), label=label, ax=ax)

    def plot_density(
        self, years: Wholes | None = None, *, age: int | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Kernel densities at one age.

        Parameters
        ----------
        years : int or sequence of int, optional
            By default four.
        age : int, optional
            By default the first.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        age = int(self.ages[0]) if age is None else age
        uncertain = np.array([year for year in self.years if varies(self.at(age, year).values)])
        if years is None and uncertain.size:
            years = uncertain[spaced(uncertain.size, _MOST_CURVES)]
        chosen = self.years[_axes.locate("years", years, self.years)]
        if (certain := np.setdiff1d(chosen, uncertain)).size:
            raise InputError(
                f"the index has one value in {certain[0]}, and so no density; choose future years "
                "of a simulation"
            )
        heading = textwrap.fill(f"{self.name} at age {age}", 60)
        ax = charts.labelled(ax, title=heading, x="value", y="density")
        for year in chosen:
            (points, heights), color = density(self.at(age, year).values), next_color(ax)
            ax.plot(points, heights, color=color, label=str(year))
            ax.fill_between(points, heights, color=color, alpha=0.15, linewidth=0)
        ax.set_ylim(bottom=0)
        charts.legend(ax)
        return ax

    def _combined(
        self, sign: str, other: "LongevityGrid | float", *, swap: bool = False
    ) -> "LongevityGrid":
        others: Sequence[Distribution | float]
        if isinstance(other, LongevityGrid):
            for axis in ("ages", "years"):
                mine, theirs = getattr(self, axis), getattr(other, axis)
                fix = f"compute both for the same {axis}"
                _axes.same_labels(axis, ("one grid", mine), ("the other", theirs), fix)
            name, others = other.name, other._cells
        else:
            number = checks.number("the operand, unless a grid,", other)
            name, others = f"{number:g}", [number] * len(self._cells)
        step = -1 if swap else 1
        with listening():  # One cell's warning serves for all.
            cells = tuple(_OPERATIONS[sign](*pair[::step]) for pair in zip(self._cells, others))
        names = [f"({each})" if " " in each else each for each in (self.name, name)][::step]
        said = [*getattr(other, "warnings", ()), *cells[-1].provenance.warnings]
        made = combined(self.provenance, getattr(other, "provenance", self.provenance), sign, said)
        name = shortened(f" {sign} ".join(names))
        return LongevityGrid(name, self.ages, self.years, made, cells, "")

    __add__ = __radd__ = partialmethod(_combined, "+")
    __mul__ = __rmul__ = partialmethod(_combined, "*")
    __sub__, __rsub__ = partialmethod(_combined, "-"), partialmethod(_combined, "-", swap=True)
    __truediv__ = partialmethod(_combined, "/")
    __rtruediv__ = partialmethod(_combined, "/", swap=True)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        facts = {
            "ages": _axes.runs(self.ages),
            "years": _axes.runs(self.years),
            "table": self._ending,
            "scenarios": f"{self._cells[0].nsim:,}" * self._cells[0].stochastic,
            "below": "means",
        }
        return self.name, {label: fact for label, fact in facts.items() if fact}

    def _table(self) -> pd.DataFrame:
        ages, years = spaced(self.ages.size, 8), spaced(self.years.size, 12)
        return self.mean().iloc[ages, years].T


_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def _summary(cell: Distribution, shares: Floats) -> dict[str, float]:
    shape = [np.nan, np.nan]
    if uncertain := varies(cell.values):
        scores = (cell.values - cell.mean()) / cell.values.std()
        squares = scores * scores
        shape = [(squares * scores).mean(), (squares * squares).mean()]
    return {
        "mean": cell.mean(),
        "standard_error": cell.standard_error(),
        "std": figure(cell, Statistic("std")) if uncertain or cell.nsim == 1 else 0.0,
        **dict(zip(("skewness", "kurtosis"), shape)),
        **{f"{100 * p:g}%": value for p, value in zip(shares, np.quantile(cell.values, shares))},
    }


def about(
    means: pd.DataFrame, errors: pd.DataFrame, level: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The bounds of the normal confidence interval of each mean."""
    half = NormalDist().inv_cdf(0.5 + checks.level("level", level) / 2) * errors
    return means - half, means + half


def _cell(shared: tuple[Index, IndexOptions], life: LifeRates) -> Distribution:
    return evaluate(life, *shared)


@with_options()
@keeps_warnings
def longevity_grid(
    rates: Mortality,
    index: Index = "life_expectancy",
    *,
    ages: Wholes,
    years: Wholes,
    **options: Unpack[IndexOptions],
) -> LongevityGrid:
    """``longevity_index`` at each of some ages in each of some years.

    Parameters
    ----------
    rates : source of mortality
        For a plain array, pass ``as_scenarios(array, ages=..., years=...)``.
    index : str or callable
        As in ``longevity_index``.
    ages : int or sequence of int
        The ages.
    years : int or sequence of int
        The calendar years, past or future.
    pred : None
        It holds the state of one year, so a grid cannot use it.

    Returns
    -------
    LongevityGrid
    """
    asked, index = filled(IndexOptions, options), checked_index(index)
    if asked["pred"] is not None:
        raise refusal("pred", "holds the state of one year, so a grid cannot use it; leave it out")
    scenarios = scenarios_from(rates, seed=asked["seed"], date=asked["date"])
    closure = Closure.of(asked)
    rows = np.unique(checks.integers("ages", ages))
    columns = np.unique(checks.integers("years", years))
    count = checks.integer("ages times years", rows.size * columns.size, maximum=MAX_CELLS)
    size = float(_NUMBERS_KEPT_PER_PATH * count * scenarios.nsim)
    checks.fits_in_memory(f"{count:,} distributions", size, "ask for fewer ages or years")
    # The youngest age in the last year comes first, so that an error names the horizon needed.
    lives = [
        life_under(
            closure, scenarios, x, time_of(scenarios, None, year), asked["kind"], by_year=True
        )
        for x in rows
        for year in columns[::-1]
    ]
    lives.sort(key=lambda life: (life.x, life.T))
    if isinstance(stream := asked["seed"], RandomStream):  # Cells run in any order.
        options["seed"] = draw_key(stream) % 2**31
    running = among(Running, options)
    shared = index, among(IndexOptions, {k: v for k, v in options.items() if k not in running})
    with resources(**running):
        if scenarios.nsim <= _QUICK_PATHS and not (asked["n_inner"] or asked["variance_reduction"]):
            cells = tuple(spread(_cell, shared, lives, label="Indexes", local=True))
        else:
            cells = tuple(_cell(shared, life) for life in lives)
    check_table_end(lives[-1], index, asked["at_death"])
    kept = {k: v for k, v in cells[-1].provenance.settings.items() if k not in ("T", "x")}
    settings = {**kept, "ages": tuple(rows.tolist()), "years": tuple(columns.tolist())}
    made = record(settings, source=scenarios.provenance, T=None)
    name = title(index, asked["kind"], asked["at_death"])
    return LongevityGrid(name, rows, columns, made, cells, lives[0].description)
