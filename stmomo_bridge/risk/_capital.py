"""One-year longevity capital of annuities or members, beside Solvency II's standard shock."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Numbers
from .._base.errors import InputError, refusal
from .._base.options import among, filled, with_options
from .._base.parallel import Running, resources
from .._base.results import Provenance, Result, described, keeps_warnings, step_of, with_warnings
from .._base.spelling import spelled
from .._base.standard_errors import StandardError, standard_error
from ..books._members import Members
from ..contracts._annuity import AnnuityOptions, Insured
from ..dynamics._options import Projected
from ..lsmc._access import claim_of, with_cash_flows
from ..lsmc._distribution import Distribution
from ..lsmc._errors import doubts
from ..lsmc._estimate import estimate_parts
from ..lsmc._options import Estimation
from ..lsmc._statistics import Statistic
from ..lsmc._validation import Nesting, Validation
from ..market._interest import InterestLike
from ..readers._member_options import MemberDefaults
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._annuities import annuities
from ._book import Book, Stated
from ._members import scheme

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOT_TAKEN = {
    "T": "capital is for the first year; its run_off() gives the later ones",
    "individual_deaths": "capital is for the trend alone; for the chance of single deaths too, "
    "take value_scheme(..., T=1, individual_deaths=True).capital()",
}


class _Options(AnnuityOptions, MemberDefaults, total=False):
    """The options of a valuation, the terms of annuities, and the defaults of members."""


@dataclass(frozen=True, eq=False, repr=False)
class LongevityCapital(Result):
    """The capital that the model asks for over one year, and that the standard formula does.

    Attributes
    ----------
    value : Distribution
        The book's value as known in a year, with that year's payments, discounted to today.
    p : float
        The level of the value at risk.
    shock : float
        The share by which the standard formula lowers each q.
    """

    value: Distribution
    p: float
    shock: float
    _shock_cost: Distribution

    @property
    def provenance(self) -> Provenance:
        """How the capital was computed."""
        return self.value.provenance

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on the capital."""
        return (*super().warnings, *doubts(self.value, [Statistic("capital", self.p)]))

    @property
    def _book(self) -> Book:
        if (book := claim_of(self.value)) is None:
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
        return self.value.mean()

    @property
    def capital(self) -> float:
        """The quantile of ``value`` at ``p``, less the best estimate."""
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

    def cash_flows(self) -> pd.DataFrame:
        """The expected pensions by year, whose present values add up to the best estimate."""
        return self.value.cash_flows()

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 20_000, **options: Unpack[Nesting]
    ) -> Validation:
        """Compare ``value`` with nested simulation.

        Parameters
        ----------
        n_outer, n_inner : int
            How many scenarios are checked (default 200), and on how many new paths each.
        """
        return self.value.validate(n_outer, n_inner, **options)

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
        """The three figures, their errors, and their percent of the best estimate."""
        cost = self._shock_cost
        rows = {
            "best estimate": (self.best_estimate, self.value.standard_error()),
            f"capital at {100 * self.p:g}%": (self.capital, self.standard_error()),
            f"{100 * self.shock:g}% shock": (cost.mean(), cost.standard_error()),
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["amount", "standard error"])
        table["% of best estimate"] = 100 * table["amount"] / self.best_estimate
        return table.rename_axis("figure")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return "One-year longevity capital", described(self.value)[1]

    def _table(self) -> pd.DataFrame:
        return self.to_frame().rename_axis(None)


def _refuse_idle(group: type, options: Mapping[str, object], why: str, *taken: str) -> None:
    """Refuse the options of the other kind of book."""
    for name, default in filled(group, {}).items():
        given = options.get(name, default)
        if name not in taken and given is not default and not np.array_equal(given, default):
            raise refusal(name, why)


def _stated(
    mortality: Mortality | Mapping[str, Mortality],
    x: Numbers | None,
    amounts: Numbers,
    members: Members | pd.DataFrame | None,
    r: InterestLike,
    shock: float,
    options: _Options,
) -> Stated:
    if members is not None:
        if x is not None or not np.array_equal(amounts, 1.0):
            name = "amounts" if x is None else "x"
            raise refusal(name, f"cannot go with {spelled('members')}, who have their own")
        why = "is a term of annuities; members have theirs in their own columns"
        _refuse_idle(Insured, options, why, "frequency", "timing")
        return scheme(mortality, members, r, shock, options)
    if x is None:
        raise refusal("x", f"or {spelled('members')} is needed, to say who is paid")
    _refuse_idle(MemberDefaults, options, f"has no effect without {spelled('members')}")
    if isinstance(mortality, Mapping):
        cure = f"choose one of {[*mortality]}, or give {spelled('members')}"
        raise refusal("mort_rates", f"must be one population's for ages that have no sex; {cure}")
    return annuities(mortality, x, amounts, r, shock, options)


def _parameter_risk(book: Book) -> dict[str, str]:
    steps = (step_of(each.provenance) for each in book.mortality)
    drifts = any(isinstance(s, Projected) and s.projection.drift_uncertainty for s in steps)
    revealed = {"parameter risk": "all of it is taken to be revealed within the year"}
    return revealed if book.paths_per_draw or drifts else {}


@keeps_warnings
@with_options(_NOT_TAKEN, order=2, variance_reduction="default")
def longevity_capital(  # type: ignore[misc]
    mort_rates: Mortality | Mapping[str, Mortality],
    x: Numbers | None = None,
    amounts: Numbers = 1.0,
    r: InterestLike = 0.0,
    *,
    members: Members | pd.DataFrame | None = None,
    p: float = 0.995,
    shock: float = 0.2,
    frequency: int | None = None,
    timing: str | None = None,
    **options: Unpack[_Options],
) -> LongevityCapital:
    """The one-year value at risk of a book of annuities, or of a scheme's members.

    A year reveals the indexes at time 1, which move every later rate.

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
    p = checks.number("p", p, above=0, below=1)
    shock = checks.number("shock", shock, minimum=0, below=1)
    if frequency is not None:
        options["frequency"] = frequency
    if timing is not None:
        options["timing"] = timing
    with resources(**among(Running, options)):
        stated = _stated(mort_rates, x, amounts, members, r, shock, options)
    book, how = stated.book, among(Estimation, {**options, "seed": stated.seed})
    if str(how["variance_reduction"]) == "default":
        plain = book.no_inner_paths_reason or how.get("n_inner") is not None
        how["variance_reduction"] = None if plain else "antithetic"
    value, cost = estimate_parts(
        book,
        names=["The book's value in a year, discounted", "The cost of the shock"],
        settings={**stated.settings, "p": p, "shock": shock},
        source=stated.source,
        facts={**stated.facts, **_parameter_risk(book)},
        **how,
    )
    warn_of(stated.table_end, "the best estimate")
    return LongevityCapital(with_cash_flows(value, book), p, shock, cost)
