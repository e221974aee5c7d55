"""A pension scheme's liability, and what can be read from it."""

import datetime
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeAlias, Unpack, cast

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers, Wholes
from .._base.dates import anniversary
from .._base.errors import InputError, held_back, refusal, warn
from .._base.options import with_options
from .._base.results import recast, record
from ..lsmc._access import (
    as_kind,
    claim_of,
    in_place_of,
    refilled,
    relabelled,
    with_cash_flows,
    with_regression,
)
from ..lsmc._distribution import Distribution
from ..lsmc._errors import Again, Estimate
from ..lsmc._points import Points
from ..lsmc._statistics import checked_shares
from ..lsmc._validation import Nesting, Validation
from ..readers._checker import SEXES
from . import _scheme_changes as changes
from ._members import Members
from ._pensions import Pensions, terms_of, years_since
from ._scheme_claim import AlongPaths, RunOff, SchemeClaim, along_paths
from ._scheme_deaths import Deaths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Grouping: TypeAlias = str | pd.Series
_CHECKED_SCENARIOS = 50


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SchemeValue(Distribution):
    """A scheme's liability at time ``T`` in each scenario, given what is known by then.

    At time 0 that is one number, with a Monte Carlo error. The risk is in ``run_off``.

    Attributes
    ----------
    name : str
        Its title.
    values : ndarray
        The liability in each scenario.
    provenance : Provenance
        How it was made.
    stochastic : bool
        Whether anything was simulated.
    paths_per_draw : int or None
        How many consecutive scenarios share a draw of the mortality model's parameters.
    members : Members
        Those who were valued.
    basis : mapping of str to str
        The members, payments, mortality, closure and interest, in words.
    """

    members: Members
    basis: Mapping[str, str]
    _scheme: SchemeClaim
    _by_sex: Ints
    """The number of each sex's table, or -1 if it has none."""
    _pooled: Distribution
    """The liability if deaths are just as many as each scenario's rates give."""
    _deaths: Deaths | None = None

    @property
    def date(self) -> datetime.date:
        """The valuation date, which is time 0."""
        assert self.provenance.date is not None
        return self.provenance.date

    @property
    def T(self) -> int:
        """The years from the date to the time of this liability."""
        return self._scheme.date

    def _stands_on(self) -> Distribution:
        return self._pooled

    def _remade(self, base: Estimate, again: Again, points: Points) -> Self:
        """Single deaths are drawn afresh, by plain random numbers."""
        pooled = cast(Distribution, base)
        claim = cast(SchemeClaim, claim_of(pooled)) if pooled.stochastic else self._scheme
        deaths = self._deaths and Deaths(points.key, points.nsim)
        made = replace(self, _scheme=claim, _pooled=pooled, _deaths=deaths)
        if deaths and self.T:
            luck = deaths.luck(claim, made._pensions(), self.members)
            pooled = in_place_of(pooled, pooled * luck, self.name)
        return with_cash_flows(refilled(made, pooled, provenance=self.provenance), claim)

    def _pensions(self) -> Pensions:
        diagonals, sums = self._scheme.diagonals, self._scheme.sums
        frequency = self._scheme.schedule.frequency
        terms = terms_of(self.members, self.date, diagonals.grid, self._by_sex, frequency)
        rates = diagonals.spread_out(sums.usual, sums.paid.size + 2)
        return Pensions(terms, rates, sums.logs, diagonals.grid.phase, self._scheme.schedule)

    @cached_property
    def _along(self) -> AlongPaths:
        with held_back():
            return along_paths(self._scheme, float(self._pooled.values.mean()))

    @cached_property
    def _realised(self) -> tuple[Floats, Floats]:
        """Along each scenario, the payments (years, n) and their present value."""
        if self._deaths is None:
            return self._along[:2]
        with held_back():
            table = self._deaths.run_off(self._scheme, self._pensions(), self.members)
        return table[:-1], table[-1]

    @cached_property
    def _shares(self) -> Floats:
        """Each member's part of the mean."""
        values = self._pensions().values(self._scheme.sums.slots, self._along.weights)
        return values * (self.values.mean() / (values.sum() or 1.0))

    @cached_property
    def _flows(self) -> pd.DataFrame:
        with held_back():
            table = with_cash_flows(self._pooled, self._scheme).cash_flows()
        return table * (self.values.mean() / (self._pooled.values.mean() or 1.0))

    @property
    def duration(self) -> float:
        """The mean time from T to the payments, weighted by their present values (Macaulay's)."""
        worth = (self._scheme.sums.table * self._along.weights).sum(axis=0).reshape(2, -1)
        times = np.arange(worth.shape[1]) + np.arange(2)[:, None] - self.T
        return float((times * worth).sum() / worth.sum()) if worth.any() else math.nan

    @cached_property
    def run_off(self) -> Distribution:
        """The present value at T of what is in fact paid after it, along each scenario."""
        name = "Run-off: the present value of what is paid"
        claim = recast(RunOff, self._scheme, RunOff)
        kept = None if self._deaths or claim.no_inner_paths_reason else claim
        value = replace(
            relabelled(with_regression(self._pooled, None), name, facts=self.basis),
            _claim=kept,
            values=self._realised[1],
            provenance=record({}, source=self.provenance, T=self.T),
            stochastic=self._scheme.stochastic or self._deaths is not None,
        )
        return as_kind(SchemeRunOff, value, _whole=self)

    def _rows(self) -> pd.DataFrame:
        """Every column of the members. One of theirs that has a name of ours gives way."""
        table = self.members.to_frame().rename(columns={n: f"{n} given" for n in ("age", "value")})
        if "id" not in table:
            table["id"] = np.arange(1, len(table) + 1)
        return table.assign(age=years_since(self.members.birth_date, self.date), value=self._shares)

    def by_member(self) -> pd.DataFrame:
        """The expected value of each row of the members. They add up to ``mean()``.

        Returns
        -------
        DataFrame
            In the file's order: ``id`` (the row's number, from 1, if there is none), ``sex``,
            ``status``, the exact ``age`` at the date, ``count``, ``pension``, the columns kept for
            grouping, and ``value``. Only the value is that of time ``T``.
        """
        table, kept = self._rows(), [other[0] for other in self.members._others]
        kept = [f"{name} given" if name in ("age", "value") else name for name in kept]
        return table[["id", "sex", "status", "age", "count", "pension", *kept, "value"]]

    def by(
        self, columns: Grouping | Sequence[Grouping], then: Grouping | None = None
    ) -> pd.DataFrame:
        """The expected value of groups of members. They add up to ``mean()``.

        Parameters
        ----------
        columns : str, Series or a list of them
            Any of the members' columns, ``"age"`` for the age last birthday, or a Series with a
            label for each row of ``by_member()``.
        then : str or Series, optional
            One more, to divide each group by.

        Returns
        -------
        DataFrame
            For each group, its ``members``, their ``pension``, their mean ``age`` weighted by
            pension, its ``value`` and its ``share`` of the total. The members, pensions and ages
            are those of time 0, whatever ``T`` is.
        """
        rows, keys = self._rows(), []
        named = rows.assign(age=np.floor(rows["age"] + 1e-9).astype(int))
        given = list(columns) if isinstance(columns, (list, tuple)) else [columns]
        for key in given if then is None else [*given, then]:
            if not isinstance(key, pd.Series):
                key = named[checks.choice("a column to group by", key, list(named))]
            elif len(key) != len(rows):
                raise InputError(f"a Series to group by needs {len(rows):,} rows; got {len(key):,}")
            key = key.reindex(rows.index) if key.index.isin(rows.index).all() else key
            if key.isna().any():
                key = key.astype("category").cat.add_categories("(none)").fillna("(none)")
            keys.append(key.set_axis(rows.index))
        if not keys:
            raise InputError("by needs a column to group by, such as 'status'")
        pension = rows["count"] * rows["pension"]
        sums = {"members": rows["count"], "pension": pension, "age": pension * rows["age"]}
        table = pd.DataFrame({**sums, "value": rows["value"]}).groupby(keys, observed=True).sum()
        share = table["value"] / table["value"].sum()
        return table.assign(age=table["age"] / table["pension"], share=share).sort_index()

    def cash_flows(self, p: Numbers = (0.05, 0.95)) -> pd.DataFrame:
        """The expected payments in each year after T, and their present values.

        Parameters
        ----------
        p : float or sequence of float
            The levels of the bands, from 0 to 1.

        Returns
        -------
        DataFrame
            A row for each ``year``, from 1: its ``end``, the ``payment`` and its ``present value``
            with their standard errors and, if the payments differ between scenarios, a column for
            each of their quantiles. The present values add up to ``mean()``.
        """
        shares, table = np.ravel(checked_shares(p)), self._flows.copy()
        table.index = pd.RangeIndex(1, len(table) + 1, name="year")
        ends = [pd.Timestamp(anniversary(self.date, self.T + year)) for year in table.index]
        table.insert(0, "end", ends)
        if self._deaths or self._scheme.diagonals.stochastic:
            bands = np.quantile(self._realised[0][self.T :], shares, axis=1)
            table = table.assign(**{f"{100 * at:g}%": band for at, band in zip(shares, bands)})
        return table

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Each year's expected payments, inside their bands, and their present values.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default a new figure.
        """
        flows = self.cash_flows((0.005, 0.05, 0.95, 0.995))
        flows = flows[flows["payment"][::-1].cummax()[::-1] >= 1e-3 * flows["payment"].max()]
        ax = charts.labelled(ax, title="Cash flows", x="year ending in", y="payments in the year")
        years, drawn = flows["end"].dt.year.to_numpy(), len(ax.collections)
        ends = {99.0: ("0.5%", "99.5%"), 90.0: ("5%", "95%")}
        bands = {
            level: flows[[*pair]].to_numpy().T for level, pair in ends.items() if "5%" in flows
        }
        charts.fan(ax, years, flows["payment"].to_numpy(), bands, label="expected payments")
        for number, (level, band) in enumerate(zip(bands, ax.collections[drawn:])):
            band.set(label=f"{level:g}% of scenarios", alpha=0.15 + 0.15 * number)
        ax.plot(
            years, flows["present value"], "--", color=charts.ACCENT, label="their present value"
        )
        ax.set_ylim(bottom=0)
        charts.legend(ax)
        return ax

    def sensitivities(
        self, *, interest: float = 0.005, increases: float = 0.005, mortality: float = 0.1
    ) -> pd.DataFrame:
        """The mean liability with one assumption changed at a time, both ways.

        The last two rows give every life the death rates of one a year younger, or older.

        Parameters
        ----------
        interest : float
            Added to every continuously compounded rate.
        increases : float
            Added to every member's rise in payment and, in rows of their own, in deferment.
        mortality : float
            The share by which every death rate m changes.

        Returns
        -------
        DataFrame
            For each change, the new ``value``, and the difference as ``amount`` and ``percent``.
        """
        sizes = {"interest": interest, "increases": increases, "mortality": mortality}
        for name, size in sizes.items():
            sizes[name] = checks.number(
                name, size, above=0, below=1 if name == "mortality" else 0.1
            )
        diagonals = self._scheme.diagonals
        found = changes.sensitivities(self._pensions(), diagonals, self.members, **sizes)
        ratios, mean = pd.Series(found).rename_axis("change"), self.values.mean()
        table = {
            "value": mean * ratios,
            "amount": mean * (ratios - 1),
            "percent": 100 * ratios - 100,
        }
        return pd.DataFrame(table)

    def life_expectancies(self, age: float = 65, after: Wholes = (0, 20)) -> pd.DataFrame:
        """The complete cohort life expectancy on this basis, as its mean over the scenarios.

        Parameters
        ----------
        age : float
            The exact age.
        after : int or sequence of int
            The years from time 0, whatever ``T`` is, until the life has that age.

        Returns
        -------
        DataFrame
            A row for each of ``after``, and a column for each sex. Where the rates do not reach, it
            has NaN and a warning says why.
        """
        grid, age = self._scheme.diagonals.grid, checks.number("age", age, minimum=0)
        if (years := checks.integers("after", after)).min() < 0:
            raise refusal("after", f"must be 0 or more; got {years.min()}")
        sexes = {sex: int(number) for sex, number in zip(SEXES, self._by_sex) if number >= 0}
        table = pd.DataFrame(math.nan, pd.Index(years, name="after"), list(sexes))
        for (sex, number), later in itertools.product(sexes.items(), years.tolist()):
            try:
                table.loc[later, sex] = changes.life_expectancy(grid, number, age, later)
            except InputError as error:
                warn(f"there is no {sex} life expectancy at {age:g} after {later} years: {error}")
        return table

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 400, **options: Unpack[Nesting]
    ) -> Validation:
        """Compare the values with nested simulation. Any individual deaths stay as they fell.

        Parameters
        ----------
        n_outer : int, optional
            How many scenarios are checked; by default 50.
        n_inner : int
            The number of new paths in each.

        Returns
        -------
        Validation
            The values beside those of nested simulation.
        """
        if n_outer is None and options.get("paths") is None:
            n_outer = min(_CHECKED_SCENARIOS, self.nsim)
        return super().validate(n_outer, n_inner, **options)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SchemeRunOff(Distribution):
    """The present value of what a scheme in fact pays, along each scenario."""

    _whole: SchemeValue


def scheme_behind(value: Distribution) -> SchemeValue | None:
    """The scheme whose liability, or whose run-off, a distribution is."""
    if isinstance(value, SchemeRunOff):
        return value._whole
    return value if isinstance(value, SchemeValue) else None


def risks_of(value: SchemeValue) -> tuple[bool, bool, bool]:
    """Whether the death rates, the interest and the single deaths differ between scenarios."""
    claim = value._scheme
    return claim.diagonals.stochastic, claim.rates.stochastic, value._deaths is not None
