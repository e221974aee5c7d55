"""Deviance residuals and their plots."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers
from .._base.errors import refusal
from .._base.results import Provenance, Result, span
from ..data._axes import frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _limits(reslim: Numbers) -> tuple[float, float]:
    ends = [checks.number("reslim", end) for end in np.ravel(reslim)]
    if len(ends) != 2 or not ends[0] < 0 < ends[1]:
        raise refusal("reslim", f"must be a pair either side of 0; got {checks.shown(reslim)}")
    return ends[0], ends[1]


@dataclass(frozen=True, eq=False, repr=False)
class Residuals(Result):
    """Deviance residuals. Make them with ``Fit.residuals``.

    Attributes
    ----------
    name : str
        The model's name.
    ages, years : ndarray
        The fitted ages and years.
    values : ndarray
        A row for each age and a column for each year; NaN in a cell with no weight.
    dispersion : float
        The values have been divided by its root.
    provenance : Provenance
        How they were made.
    """

    name: str
    ages: Ints
    years: Ints
    values: Floats
    dispersion: float
    provenance: Provenance

    def to_frame(self) -> pd.DataFrame:
        """Rows are ages and columns years."""
        return frame(self.values, self.ages, self.years)

    def heatmap(
        self, ax: "Axes | None" = None, *, signs: bool = False, reslim: Numbers | None = None
    ) -> "Axes":
        """By year and age; red where more died than fitted. A missed cohort shows as a diagonal.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        signs : bool
            Whether to show the signs alone.
        reslim : pair of float, optional
            The residuals at the two ends of the colours, to compare models on one scale.
        """
        shown = np.sign(self.values) if checks.flag("signs", signs) else self.values
        title = f"{self.name}: {'signs of the ' if signs else ''}deviance residuals"
        ax = charts.labelled(ax, title=title, x="year", y="age")
        # One outlier would otherwise wash out the rest.
        limit = 1.6 if signs else float(np.nanpercentile(np.abs(shown), 99.5)) or 1.0
        low, high = (-limit, limit) if reslim is None else _limits(reslim)
        mesh = ax.pcolormesh(
            self.years, self.ages, shown, shading="nearest", cmap="RdBu_r", vmin=low, vmax=high
        )
        ax.set_facecolor("0.6")
        if not signs:
            ax.figure.colorbar(mesh, ax=ax, extend="both")
        charts.whole_ticks(ax.xaxis)
        charts.whole_ticks(ax.yaxis)
        return ax

    def plot(self, *, reslim: Numbers | None = None) -> "Figure":
        """A figure of scatter plots against age, year and cohort.

        Parameters
        ----------
        reslim : pair of float, optional
            The lowest and highest residual on the axes.
        """
        limits = None if reslim is None else _limits(reslim)
        year, age = np.meshgrid(self.years, self.ages)
        axes = charts.panels(1, 3)
        for ax, name, labels in zip(axes, ("age", "year", "cohort"), (age, year, year - age)):
            charts.labelled(ax, x=name, y="deviance residual" if name == "age" else "")
            ax.scatter(labels, self.values, s=5, color=charts.INK, alpha=0.5, linewidths=0)
            if limits:
                ax.set_ylim(limits)
            ax.axhline(0.0, color=charts.ACCENT, linewidth=0.8)
            charts.whole_ticks(ax.xaxis)
        axes[0].figure.suptitle(charts.literal(self.name))
        return charts.figure_of(axes[0])

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        row, column = divmod(int(np.nanargmax(np.abs(self.values))), len(self.years))
        where = f"age {self.ages[row]}, year {self.years[column]}"
        return f"Deviance residuals of {self.name}", {
            "ages": span(self.ages),
            "years": span(self.years),
            "dispersion": f"{self.dispersion:.4g}",
            "largest": f"{self.values[row, column]:.2f} at {where}",
        }
