"""What a hedge removes of a liability's risk, and what it costs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.errors import held_back
from .._base.options import with_options
from .._base.results import Facts, Provenance, Result, made_with
from .._base.wording import in_full
from ..lsmc._distribution import Distribution
from ..lsmc._errors import doubts
from ..lsmc._statistics import Statistic
from ..lsmc._validation import Nesting, Validation
from ._hedge_fit import Errors, is_risky, variance_removed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = ("effectiveness", "capital_removed", "capital_share_removed", "cost")


@dataclass(frozen=True)
class Position:
    """A ``multiple`` of an instrument whose own notional is ``unit``, and its ``price`` for one."""

    value: Distribution
    multiple: float
    unit: float
    price: float
    price_error: float
    fitted: bool
    deal: Distribution | None = None
    """The instrument, where its ``value`` does not hold its terms, as after a refit."""


@dataclass(frozen=True, eq=False, repr=False)
class Hedge(Result):
    """A liability with and without its hedge, at one horizon and on the same scenarios.

    Attributes
    ----------
    unhedged : Distribution
        The liability at the horizon.
    hedged : Distribution
        The same, less the value of the instruments at their notionals.
    T : int or "run-off"
        The horizon.
    p : float
        The level of the capital.
    shows_basis_risk : bool or None
        Whether the liability has a population other than an instrument's; None if that is unknown.
    provenance : Provenance
        How it was made.
    """

    unhedged: Distribution
    hedged: Distribution
    T: int | str
    p: float
    shows_basis_risk: bool | None
    provenance: Provenance
    _positions: Mapping[str, Position]
    _facts: Facts

    @property
    def _capital(self) -> Statistic:
        return Statistic("capital", self.p)

    @cached_property
    def _errors(self) -> Errors:
        fitted = [each.value for each in self._positions.values() if each.fitted]
        return Errors(self.unhedged, self.hedged, fitted)

    @property
    def _is_perfect(self) -> bool:
        return not is_risky(self.hedged, float(np.ptp(self.unhedged.values)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on the hedge, its liability's and its instruments' included."""
        return (*super().warnings, *doubts(self.unhedged, [self._capital]))

    @property
    def instruments(self) -> Mapping[str, Distribution]:
        """Each instrument's value at the horizon, by name, at the notional it was made with."""
        return Facts({name: each.value for name, each in self._positions.items()})

    @property
    def notionals(self) -> pd.Series:
        """The notional of each instrument, by name. A swap's is the share of the pensions."""
        amounts = {name: each.multiple * each.unit for name, each in self._positions.items()}
        return pd.Series(amounts, name="notional").rename_axis("instrument")

    @property
    def effectiveness(self) -> float:
        """The share of the variance that is removed: 1 - Var(hedged) / Var(unhedged)."""
        return variance_removed(self.unhedged.values, self.hedged.values)

    @property
    def capital_removed(self) -> float:
        """The capital at ``p`` without the hedge, less that with it."""
        return self._capital(self.unhedged.values) - self._capital(self.hedged.values)

    @property
    def capital_share_removed(self) -> float:
        """``capital_removed`` as a share of the capital without the hedge."""
        return self.capital_removed / self._capital(self.unhedged.values)

    @property
    def cost(self) -> float:
        """The instruments' prices at these notionals, in today's money."""
        return sum(each.multiple * each.price for each in self._positions.values()) + 0.0

    def standard_error(self, of: str = "effectiveness") -> float:
        """The error of a figure: from the scenarios, from the regressions, and from the optimism
        of judging notionals on the scenarios that chose them.

        Parameters
        ----------
        of : str
            "effectiveness", "capital_removed", "capital_share_removed" or "cost".
        """
        of = checks.choice("of", of, _FIGURES)
        if of == "cost":
            return float(self.positions()["cost standard error"].sum())
        if of == "effectiveness":
            return self._errors.of_effectiveness()
        return self._errors.of_difference(self._capital, share=of != "capital_removed")

    def interval(self, of: str = "effectiveness", *, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for a figure.

        Parameters
        ----------
        of : str
            "effectiveness", "capital_removed", "capital_share_removed" or "cost".
        level : float
            The confidence, as 0.95 or 95.
        """
        half = NormalDist().inv_cdf((1 + checks.level("level", level)) / 2) * self.standard_error(
            of
        )
        figure = getattr(self, of.lower())
        most = np.inf if of.lower() in ("cost", "capital_removed") else 1.0
        return figure - half, min(figure + half, most)

    def positions(self) -> pd.DataFrame:
        """Each instrument's notional and cost, with standard errors, and the share of the variance
        that it would remove ``alone``, at its own best notional."""
        errors, rows = iter(self._errors.of_multiples()), {}
        for name, each in self._positions.items():
            error = next(errors) if each.fitted else 0.0
            varies = is_risky(each.value, abs(each.unit))
            rows[name] = {
                "notional": each.multiple * each.unit,
                "standard error": error * abs(each.unit),
                "cost": each.multiple * each.price + 0.0,
                "cost standard error": np.hypot(
                    error * each.price, each.multiple * each.price_error
                ),
                "alone": np.corrcoef(each.value.values, self.unhedged.values)[0, 1] ** 2
                if varies
                else 0.0,
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("instrument")

    def to_frame(self) -> pd.DataFrame:
        """The risk without the hedge and with it, what is removed, and the cost, with errors."""
        at, rows = f"capital at {100 * self.p:g}%", {}
        for label, statistic in (("standard deviation", Statistic("std")), (at, self._capital)):
            for side, value in (("unhedged", self.unhedged), ("hedged", self.hedged)):
                asked = statistic.of, statistic.at or None
                gone = value is self.hedged and self._is_perfect
                with held_back():
                    found = (
                        (0.0, 0.0)
                        if gone
                        else (statistic(value.values), value.standard_error(*asked))
                    )
                rows[f"{label}, {side}"] = found
        labels = "share of variance removed", "capital removed", "share of capital removed", "cost"
        for label, of in zip(labels, _FIGURES):
            rows[label] = getattr(self, of), self.standard_error(of)
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "standard error"])
        return table.rename_axis("figure")

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 400, **options: Unpack[Nesting]
    ) -> Validation:
        """Compare ``hedged`` with nested simulation of the liability and of each instrument.

        Parameters
        ----------
        n_outer, n_inner : int
            How many scenarios are checked (default 200), and on how many new paths each.
        """
        return self.hedged.validate(n_outer, n_inner, **options)

    def plot(self, bins: int = 60, *, ax: "Axes | None" = None) -> "Axes":
        """Histograms of the liability about its mean, without the hedge and with it.

        Parameters
        ----------
        bins : int
            The number of bars.
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        sides = {"unhedged": self.unhedged.values, "hedged": self.hedged.values}
        gaps = {side: values - values.mean() for side, values in sides.items()}
        reach, count = np.abs([*gaps.values()]).max(), checks.integer("bins", bins, minimum=1) | 1
        when = "over the run-off" if isinstance(self.T, str) else f"at time {self.T}"
        title = f"The hedge removes {self.effectiveness:.1%} of the variance {when}"
        ax = charts.labelled(ax, title=title, x="liability less its mean", y="scenarios")
        for (side, values), colour in zip(gaps.items(), (charts.INK, charts.ACCENT)):
            capital = 0.0 if side == "hedged" and self._is_perfect else self._capital(values)
            ax.hist(values, count, range=(-reach, reach), color=colour, alpha=0.6, label=side)
            label = f"its {100 * self.p:g}% capital: {in_full(capital, 4, commas=True)}"
            ax.axvline(capital, color=colour, linestyle="--", linewidth=1.2, label=label)
        charts.legend(ax)
        return ax

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        facts: dict[str, object] = dict(self._facts)
        for name, row in self.positions().iterrows():
            error = row["standard error"] * (row["standard error"] > 1e-9 * abs(row["notional"]))
            words = f"notional {in_full(row['notional'], 5, commas=True)}"
            words += f" (standard error {in_full(error, 2, commas=True)})" * bool(error)
            facts[f"  {name}"] = f"{words}; alone it would remove {row['alone']:.1%}"
        facts["scenarios"] = f"{self.hedged.nsim:,}"
        return "Longevity hedge", {**facts, **made_with(self.provenance)}

    def _table(self) -> pd.DataFrame:
        return self.to_frame().rename_axis(None)


def agreed(hedge: Hedge) -> dict[str, Distribution]:
    """Each instrument by name, with its rates and its price if it is a single one."""
    held = hedge._positions.items()
    return {name: each.value if each.deal is None else each.deal for name, each in held}
