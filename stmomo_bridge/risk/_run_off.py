"""The capital of each future year, and the risk margin that pays for holding it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats
from .._base.errors import held_back, refusal, warn
from .._base.results import Facts, Provenance, Result, Step, keeps_warnings, record
from .._base.standard_errors import StandardError, standard_error
from ..lsmc._access import facts_of
from ..lsmc._distribution import Distribution
from ._book import Book
from ._later_years import payer
from ._yearly_capital import paths_for, yearly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASES = {"standard": "standard formula", "model": "model"}
_SHOWN = [0, 1, 2, 3, 4, *range(5, 200, 5)]


def _error(figures: Floats) -> Floats:
    """The standard error of the first row, from the rest."""
    return np.sqrt(((figures[1:] - figures[0]) ** 2).mean(axis=0))


def _interval(figures: Floats, level: float) -> tuple[Floats, Floats]:
    from scipy.special import stdtrit

    half = stdtrit(len(figures) - 1, (1 + checks.level("level", level)) / 2) * _error(figures)
    return figures[0] - half, figures[0] + half


@dataclass(frozen=True, eq=False, repr=False)
class RunOff(Result):
    """The expected capital at the start of each year until a book has run off.

    Each figure is in the money of its own date, and is an array with an entry for each year from 0.

    Attributes
    ----------
    discount : array
        The price today of 1 paid at the end of each year.
    provenance : Provenance
        How it was made.
    """

    discount: Floats
    provenance: Provenance
    _figures: Mapping[str, Floats]
    """By name, (1 + replicates, years): each estimate, above others that show its error."""
    _facts: Facts

    @property
    def best_estimate(self) -> Floats:
        """The value of the payments that are still to come."""
        return self._figures["best estimate"][0].copy()

    @property
    def standard_formula(self) -> Floats:
        """What that value gains if every q falls by the shock from then on."""
        return self._on("standard")[0].copy()

    @property
    def model(self) -> Floats:
        """The value at risk over that year, given what is known at its start, with no refit."""
        return self._on("model")[0].copy()

    def _on(self, basis: str) -> Floats:
        return self._figures[_BASES[checks.choice("basis", basis, _BASES)]]

    def standard_error(self) -> pd.DataFrame:
        """The Monte Carlo error of each figure, by year."""
        errors = {name: _error(each) for name, each in self._figures.items()}
        return pd.DataFrame(errors).rename_axis("year")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """The ends of a confidence interval for each figure, by year.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        ends = {
            f"{name} {side}": end
            for name, each in self._figures.items()
            for side, end in zip(("lower", "upper"), _interval(each, level))
        }
        return pd.DataFrame(ends).rename_axis("year")

    def to_frame(self) -> pd.DataFrame:
        """By year: the best estimate, the capital on each basis, their errors, and the discount."""
        table = pd.DataFrame({name: each[0] for name, each in self._figures.items()})
        table = table.join(self.standard_error().add_suffix(" standard error"))
        return table.assign(discount=self.discount).rename_axis("year")

    def risk_margin(
        self,
        cost_of_capital: float = 0.06,
        taper: float = 1.0,
        floor: float = 0.0,
        *,
        basis: str = "standard",
    ) -> "RiskMargin":
        """The cost of holding this capital, with each year's paid at the end of that year.

        Parameters
        ----------
        cost_of_capital : float
            The yearly cost of holding 1.
        taper, floor : float
            The capital of year t counts with the weight max(taper^t, floor).
        basis : {"standard", "model"}
            Whose margin is the result's ``value``. The result shows both.
        """
        terms = checked_terms(cost_of_capital, taper, floor, basis)
        settings = dict(zip(("cost_of_capital", "taper", "floor", "basis"), terms))
        made = record(settings, source=self.provenance, step=Step("Risk margin"))
        return RiskMargin(self, *terms, made)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """The capital by year on each basis, with 95% intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        """
        return _chart(self, 1.0, "Run-off of the capital", "capital at the start of the year", ax)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return "Run-off of longevity capital", self._facts

    def _table(self) -> pd.DataFrame:
        table = self.to_frame().filter(_SHOWN, axis=0)
        table = table[table["best estimate"] >= 1e-3 * table["best estimate"].max()]
        return table[[*self._figures, "model standard error"]]


def _chart(run: RunOff, factors: Floats | float, title: str, y: str, ax: "Axes | None") -> "Axes":
    ax = charts.labelled(ax, title=title, x="years from now", y=y)
    for (basis, name), color in zip(_BASES.items(), (charts.ACCENT, charts.INK)):
        figures, years = run._on(basis) * factors, np.arange(run.discount.size)
        charts.fan(ax, years, figures[0], {95: _interval(figures, 0.95)}, label=name, color=color)
    charts.legend(ax)
    return ax


def checked_terms(
    cost_of_capital: float, taper: float, floor: float, basis: str
) -> tuple[float, float, float, str]:
    """The arguments of a risk margin."""
    if (cost := checks.number("cost_of_capital", cost_of_capital, minimum=0)) >= 1:
        raise refusal("cost_of_capital", f"must be a fraction (6% is 0.06); got {cost:g}")
    return (
        cost,
        checks.number("taper", taper, minimum=0, maximum=1),
        checks.number("floor", floor, minimum=0, maximum=1),
        checks.choice("basis", basis, _BASES),
    )


@dataclass(frozen=True, eq=False, repr=False)
class RiskMargin(Result):
    """The cost of capital times the sum over years t of max(taper^t, floor) SCR(t) P(t + 1).

    Attributes
    ----------
    run_off : RunOff
        The capital SCR(t) on each basis, and the discount factors P(t + 1).
    cost_of_capital, taper, floor : float
        As they were given.
    basis : str
        "standard" or "model": the capital that ``value`` is the margin for.
    provenance : Provenance
        How it was made.
    """

    run_off: RunOff
    cost_of_capital: float
    taper: float
    floor: float
    basis: str
    provenance: Provenance

    @property
    def _weights(self) -> Floats:
        return np.maximum(self.taper ** np.arange(self.run_off.discount.size), self.floor)

    @property
    def _factors(self) -> Floats:
        return self.cost_of_capital * self._weights * self.run_off.discount

    def _on(self, basis: str) -> Floats:
        return (self.run_off._on(basis) * self._factors).sum(axis=1)

    @property
    def value(self) -> float:
        """The margin on the chosen ``basis``."""
        return float(self._on(self.basis)[0])

    @property
    def standard_formula(self) -> float:
        """The margin for the standard shock."""
        return float(self._on("standard")[0])

    @property
    def model(self) -> float:
        """The margin for the model's own one-year risk."""
        return float(self._on("model")[0])

    def __float__(self) -> float:
        return self.value

    @property
    def standard_error(self) -> StandardError:
        """The error of ``value``. Called with "standard" or "model", it gives that basis's."""

        def of(basis: str, _: float | None = None) -> float:
            return float(_error(self._on(basis)))

        return standard_error(of(self.basis), of)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for ``value``.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        low, high = _interval(self._on(self.basis), level)
        return float(low), float(high)

    def to_frame(self) -> pd.DataFrame:
        """The margin on each basis, its error, and its percent of the best estimate."""
        rows = {name: (self._on(key)[0], _error(self._on(key))) for key, name in _BASES.items()}
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["amount", "standard error"])
        table["% of best estimate"] = 100 * table["amount"] / self.run_off.best_estimate[0]
        return table.rename_axis("basis")

    def by_year(self) -> pd.DataFrame:
        """The working on the chosen ``basis``. The column "cost" adds up to ``value``."""
        capital = self.run_off._on(self.basis)[0]
        columns = {"capital": capital, "weight": self._weights, "discount": self.run_off.discount}
        return pd.DataFrame({**columns, "cost": capital * self._factors}).rename_axis("year")

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """What each year adds to the margin on each basis, with 95% intervals.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        """
        return _chart(self.run_off, self._factors, "Risk margin by year", "discounted cost", ax)

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        taper = f"{self.taper:g} a year" + f", to a floor of {self.floor:g}" * (self.floor > 0)
        return "Risk margin", {
            "margin": f"{self.value:,.7g}" if self.value < 1e6 else f"{self.value:,.0f}",
            "capital": f"that of the {_BASES[self.basis]}",
            "cost of capital": f"{100 * self.cost_of_capital:g}%",
            "taper": taper if self.taper < 1 else "none",
            **self.run_off._facts,
        }

    def _table(self) -> pd.DataFrame:
        return self.to_frame().rename_axis(None)


def _from_year_0(figures: Floats, today: float, error: float, years: slice) -> Floats:
    """The figures with those of some ``years`` scaled, so that year 0 is the one known already.

    That was found on the same paths, so its ``error`` moves each replicate as its own year 0 does.
    """
    own, start, scaled = figures[:, 0], figures[:, :1], figures.copy()
    moves = (own - own[0]) / size if (size := _error(own)) else (-1.0) ** np.arange(own.size)
    scaled[:, years] *= np.divide(1, start, out=np.zeros_like(start), where=start != 0)
    scaled[:, 0] = 1.0
    scaled[:, years] *= today + np.append(0, error * moves[1:])[:, None]
    return scaled


def _bases(
    book: Book, count: int, p: float, shock: float, refitted: float | None
) -> dict[str, str]:
    """What each basis holds, in words."""
    facts = {"standard formula": f"every q falls by {100 * shock:g}% from that year on"}
    if not book.stochastic:
        return facts | {"model": "nil, as these rates are certain; a simulation gives their risk"}
    paths = f"{count:,}" + f" of the {book.nsim:,}" * (count < book.nsim)
    facts["model"] = f"the {100 * p:g}% value at risk over each year, on {paths} paths"
    if refitted is not None:
        facts["refit"] = (
            "not held: every year of the model's run-off, year 0 too, is with no refit; "
            f"the refitted capital of {refitted:,.6g} is for the first year only"
        )
    return facts


@keeps_warnings
def run_off(
    book: Book,
    value: Distribution,
    cost: Distribution,
    p: float,
    shock: float,
    nsim: int | None,
    source: Provenance,
    refitted: float | None,
) -> RunOff:
    """The run-off of a book whose ``value`` in a year and ``cost`` of the shock have been found."""
    paths, discount = paths_for(book, nsim), payer(book).discounts()
    if book.stochastic and paths.size * min(p, 1 - p) < 1:
        warn(
            f"{paths.size:,} paths do not reach the {100 * p:g}% point of a year's risk, so the "
            f"model's run-off and its errors are too small; use {5 / min(p, 1 - p):,.0f} or more"
        )
    with held_back():
        found = yearly(book, paths, p)
        capital = value.capital(p), value.standard_error("capital", p)
    every, first, opening = slice(None), slice(0, 1), np.append(1.0, discount[:-1])
    figures = {
        "best estimate": (found.best_estimate, value.mean(), value.standard_error(), every),
        "standard formula": (found.standard, cost.mean(), cost.standard_error(), every),
        "model": (found.model, *capital, first),
    }
    tables = {name: _from_year_0(*each) / opening for name, each in figures.items()}
    own = {label: fact for label, fact in facts_of(value).items() if label != "inner paths"}
    facts = Facts({**own, **_bases(book, paths.size, p, shock, refitted)})
    made = record({"nsim": paths.size}, source=source, step=Step("Run-off"))
    return RunOff(discount, made, Facts(tables), facts)
