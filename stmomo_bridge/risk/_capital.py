"""One-year longevity capital of annuities or members, beside Solvency II's standard shock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Numbers
from .._base.errors import InputError, refusal
from .._base.options import among, with_options
from .._base.parallel import Running, resources
from .._base.results import Provenance, Result, described, keeps_warnings, noted, with_warnings
from .._base.spelling import spelled
from .._base.standard_errors import StandardError, standard_error
from ..books._members import Members
from ..lsmc._access import claim_of
from ..lsmc._distribution import Distribution
from ..lsmc._errors import doubts
from ..lsmc._refine import Aim, Refining, refined
from ..lsmc._statistics import Statistic
from ..lsmc._validation import Nesting, Validation
from ..market._interest import InterestLike
from ..scenarios._sources import Mortality
from ._arguments import CapitalOptions, checked_level, stated_book, without_refit
from ._book import Book
from ._news import Revaluation
from ._refitted import Refitted, refitted, warn_of_shift
from ._run_off import RiskMargin, RunOff, checked_terms, run_off
from ._stresses import Figure, equivalent_shock, stressed_trend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REFITS, _FEWEST_REFITS, _MOST_REFITS = 1000, 30, 100_000
_NOT_TAKEN = {
    "T": "capital is for the first year; its run_off() gives the later ones",
    "individual_deaths": "capital is for the trend alone; for the chance of single deaths too, "
    "take value_scheme(..., T=1, individual_deaths=True).capital()",
}


@dataclass(frozen=True, eq=False, repr=False)
class LongevityCapital(Result):
    """The capital that the model asks for over one year, and that the standard formula does.

    Attributes
    ----------
    value : Distribution
        The book's value as known in a year, with that year's payments, discounted to today. After
        refitting it is on fresh draws of that year, and no longer on the scenarios' own paths.
    p : float
        The level of the value at risk.
    shock : float
        The share by which the standard formula lowers each q.
    """

    value: Distribution
    p: float
    shock: float
    _shock_cost: Distribution
    _before_refit: Distribution | None = None

    @property
    def _on_paths(self) -> Distribution:
        """The value with no refit."""
        return self.value if self._before_refit is None else self._before_refit

    @property
    def provenance(self) -> Provenance:
        """How the capital was computed."""
        return self.value.provenance

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on the capital."""
        return (*super().warnings, *doubts(self._on_paths, [Statistic("capital", self.p)]))

    @property
    def _book(self) -> Book:
        if (book := claim_of(self._on_paths)) is None:
            raise InputError(
                "this needs the array of rates, which a saved result does not hold; compute the "
                "capital again"
            )
        return cast(Book, book)

    def _noted(self, warnings: Sequence[str]) -> "LongevityCapital":
        return replace(self, value=with_warnings(self.value, warnings))

    @property
    def best_estimate(self) -> float:
        """The book's value today."""
        return self._on_paths.mean()

    @property
    def capital(self) -> float:
        """The quantile of ``value`` at ``p``, less its mean."""
        return self.value.capital(self.p)

    @property
    def standard_error(self) -> StandardError:
        """The error of ``capital``. Called with a statistic, it gives that of ``value``."""
        of_statistic = self.value.standard_error
        return standard_error(of_statistic("capital", self.p), of_statistic)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for the capital.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        return self.value.interval("capital", self.p, level=level)

    @property
    def standard_formula(self) -> float:
        """What the best estimate gains when every future q falls by the shock."""
        return self._shock_cost.mean()

    @property
    def no_refit(self) -> float:
        """The capital if the model and its trend are not estimated again."""
        return self._on_paths.capital(self.p)

    @cached_property
    def _stressed_trend(self) -> Figure:
        return stressed_trend(self._book, self.p)

    @property
    def stressed_trend(self) -> float:
        """What the book gains if the rate of every age and year is at its own level ``1 - p``."""
        return self._stressed_trend.amount

    @cached_property
    def _equivalent_shock(self) -> Figure:
        capital = Figure(self.capital, self.standard_error())
        return equivalent_shock(self._book, capital, self.shock, self.standard_formula)

    @property
    def equivalent_shock(self) -> float:
        """The share by which every future q must fall to cost as much as ``capital``."""
        return self._equivalent_shock.amount

    @property
    def refits(self) -> int:
        """How many simulated years the models were refitted to."""
        return self.value.refits if isinstance(self.value, Refitted) else 0

    @property
    def failed_refits(self) -> int:
        """In how many of those a model or its time series could not be estimated."""
        return self.value.failed if isinstance(self.value, Refitted) else 0

    @cached_property
    def _run_off(self) -> RunOff:
        return self._run_off_on(None)

    def _run_off_on(self, nsim: int | None) -> RunOff:
        source = noted(self.provenance, self.warnings)
        today = self._book, self._on_paths, self._shock_cost, self.p, self.shock
        return run_off(*today, nsim, source, self.capital if self.refits else None)

    @with_options()
    def run_off(self, nsim: int | None = None, **options: Unpack[Running]) -> RunOff:
        """The capital in each future year, for the standard shock and for the model's own risk.

        The model's is with no refit in every year, even if this capital was refitted.

        Parameters
        ----------
        nsim : int, optional
            How many of the scenarios are followed. By default it is all of them for a small book,
            and 2,000 or more for a large one.
        """
        with resources(**options):
            return self._run_off if nsim is None else self._run_off_on(nsim)

    @with_options()
    def risk_margin(
        self,
        cost_of_capital: float = 0.06,
        taper: float = 1.0,
        floor: float = 0.0,
        *,
        basis: str = "standard",
        **options: Unpack[Running],
    ) -> RiskMargin:
        """The cost of holding the capital of ``run_off()``, paid at the end of each year.

        Parameters
        ----------
        cost_of_capital : float
            The yearly cost of holding 1.
        taper, floor : float
            The capital of year t counts with the weight max(taper^t, floor).
        basis : {"standard", "model"}
            Whose margin is the result's ``value``. The result shows both.
        """
        checked_terms(cost_of_capital, taper, floor, basis)
        return self.run_off(**options).risk_margin(cost_of_capital, taper, floor, basis=basis)

    def cash_flows(self) -> pd.DataFrame:
        """The expected pensions by year, whose present values add up to the best estimate."""
        return self._on_paths.cash_flows()

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 20_000, **options: Unpack[Nesting]
    ) -> Validation:
        """Compare the value with no refit with nested simulation.

        Parameters
        ----------
        n_outer, n_inner : int
            How many scenarios are checked (default 200), and on how many new paths each.
        """
        return self._on_paths.validate(n_outer, n_inner, **options)

    @keeps_warnings
    @with_options()
    def refine(self, tolerance: float = 1e-4, **options: Unpack[Refining]) -> "LongevityCapital":
        """The same figures on evenly spread scenarios, as ``Distribution.refine`` gives them.

        Parameters
        ----------
        tolerance : float
            The half-width of the 95% interval of the best estimate, as a share of it. That of the
            capital, a small difference of two large figures, is brought within ten times this.
        """
        aim = Aim.checked(tolerance)
        if self.refits:
            raise InputError(
                "a refitted capital has no new scenarios to refine on, as its error is that of the "
                f"refits; compute it with a larger {spelled('n_refits')}, or with no refit"
            )
        of_capital = Aim(Statistic("capital", self.p), 10 * aim.tolerance)
        aims = [aim._replace(name="best estimate"), of_capital]
        value, cost = refined([self.value, self._shock_cost], aims, options)
        return self if value is self.value else replace(self, value=value, _shock_cost=cost)

    def hist(self, bins: int | str | Numbers = 50, *, ax: "Axes | None" = None) -> "Axes":
        """The histogram of ``value``, with the quantile at ``p`` marked.

        Parameters
        ----------
        bins : int, str or sequence of float
            As for matplotlib.
        ax : Axes, optional
            Where to draw.
        """
        return self.value.hist(bins, p=self.p, ax=ax)

    def to_frame(self) -> pd.DataFrame:
        """The figures, their errors, and their percent of the best estimate.

        After refitting there are more of them. The last, the shock that would cost as much as the
        capital, is a share of q.
        """
        cost, plain = self._shock_cost, self._on_paths
        rows = {
            "best estimate": (self.best_estimate, plain.standard_error()),
            f"capital at {100 * self.p:g}%": (self.capital, self.standard_error()),
        }
        if self.refits:
            rows["with no refit"] = self.no_refit, plain.standard_error("capital", self.p)
            rows["stressed trend"] = self._stressed_trend
        rows[f"{100 * self.shock:g}% shock"] = cost.mean(), cost.standard_error()
        if self.refits:
            rows["mean after refitting"] = self.value.mean(), self.value.standard_error()
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["amount", "standard error"])
        table["% of best estimate"] = 100 * table["amount"] / self.best_estimate
        if self.refits:
            table.loc["equivalent shock"] = *self._equivalent_shock, np.nan
        return table.rename_axis("figure")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        if not self.refits:
            return "One-year longevity capital", described(self.value)[1]
        share, error = (f"{100 * each:.2f}%" for each in self._equivalent_shock)
        same = {"equivalent shock": f"{share} off every q, with a standard error of {error}"}
        return "One-year longevity capital, with refitting", {**described(self.value)[1], **same}

    def _table(self) -> pd.DataFrame:
        return self.to_frame().drop("equivalent shock", errors="ignore").rename_axis(None)


@keeps_warnings
@with_options(_NOT_TAKEN, order=2, variance_reduction="default")
def longevity_capital(  # type: ignore[misc]
    mort_rates: Mortality | Mapping[str, Mortality],
    x: Numbers | None = None,
    amounts: Numbers = 1.0,
    r: InterestLike = 0.0,
    *,
    members: Members | pd.DataFrame | None = None,
    refit: bool = False,
    n_refits: int = _REFITS,
    p: float = 0.995,
    shock: float = 0.2,
    frequency: int | None = None,
    timing: str | None = None,
    **options: Unpack[CapitalOptions],
) -> LongevityCapital:
    """The one-year value at risk of a book of annuities, or of a scheme's members.

    A year reveals the indexes at time 1, which move every later rate. With ``refit`` it brings
    that year's deaths, to which the model is fitted again (Richards, Currie and Ritchie).

    Parameters
    ----------
    mort_rates : source of mortality, or a mapping
        Anything that ``calculate_annuity`` takes. For members there may be one for ``"male"`` and
        one for ``"female"``.
    x : float or sequence of float
        The annuitants' exact ages today. All their annuities have the terms of this call.
    amounts : float or sequence of float
        The yearly pension of each.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded. Only longevity is measured, so random interest is held
        at the forward rates that it gives today.
    members : Members or DataFrame, optional
        A scheme, in place of ``x`` and ``amounts``. It is valued as by ``value_scheme``, and needs
        a ``date`` unless the mortality has one.
    refit : bool
        Whether each simulated year is added to the data, the model and its time series are
        estimated again, and the book is valued on the new central projection. The mortality must
        come from the ``simulate()`` of a fit, a bootstrap, an ensemble or populations.
    n_refits : int
        About how many refits are made. They serve a hundred times as many simulated years.
    p : float
        The level of the value at risk.
    shock : float
        The share by which the standard formula lowers each q, for ever.
    frequency : int, optional
        The number of instalments in a year: by default 1 for annuities, and 12 for members.
    timing : {"advance", "arrears"}, optional
        By default annuities are paid in arrears, and members in advance.
    variance_reduction : str, list or None, default "default"
        As in any valuation. One year's news is small beside the noise of the later ones, so the
        default is "antithetic" wherever inner paths can be drawn, unless ``n_inner`` is given.

    Returns
    -------
    LongevityCapital
        The best estimate, the capital and the standard formula's, each with its error.
    """
    p = checked_level(p)
    shock = checks.number("shock", shock, minimum=0, below=1)
    n_refits = checks.integer("n_refits", n_refits, minimum=_FEWEST_REFITS, maximum=_MOST_REFITS)
    if not (refit := checks.flag("refit", refit)) and n_refits != _REFITS:
        raise refusal("n_refits", f"has no effect without {spelled('refit', True)}")
    if frequency is not None:
        options["frequency"] = frequency
    if timing is not None:
        options["timing"] = timing
    asked = cast(CapitalOptions, options)
    with resources(**among(Running, options)):
        stated = stated_book(mort_rates, x, amounts, members, r, shock, asked)
        revaluation = Revaluation(stated.book) if refit else None
        value, cost = without_refit(stated, p, shock, asked)
        if revaluation is None:
            return LongevityCapital(value, p, shock, cost)
        after = refitted(revaluation, stated, p, shock, n_refits)
    warn_of_shift(after, value, p)
    return LongevityCapital(after, p, shock, cost, value)
