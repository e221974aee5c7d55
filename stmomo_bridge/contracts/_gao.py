"""Guaranteed annuity options (Viviano, sections 1.4.2 and 3.3.2)."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Unpack, cast

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Numbers, Wholes
from .._base.errors import InputError, warn
from .._base.options import with_options
from .._base.results import (
    Frozen,
    Provenance,
    Result,
    Step,
    described,
    keeps_warnings,
    record,
    step_of,
)
from .._base.spelling import spelled
from .._base.standard_errors import StandardError, standard_error
from ..lsmc._access import relabelled
from ..lsmc._distribution import Distribution
from ..lsmc._errors import doubts
from ..lsmc._estimate import estimate
from ..lsmc._refine import Aim, Refining, refined, refined_record
from ..lsmc._statistics import Statistic
from ..lsmc._validation import Nesting, Validation
from ..market._assets import AssetPaths, GeometricBrownian
from ..market._interest import DEFAULT_PATHS, Interest, InterestLike, recorded
from ..scenarios._closure import Closure
from ..scenarios._exact_life import exact_ages
from ..scenarios._life_rates import LifeRates
from ..scenarios._lives import life_under
from ..scenarios._sources import Mortality
from ..scenarios._table_end import Effect, is_material, warn_of, withheld
from ._account import Account, account_at
from ._annuity import AnnuityOptions, Asked, annuity_value
from ._common_paths import Inputs, is_model, read_inputs, seed_for
from ._contract import Contract, ContractClaim, Life
from ._curve_end import option_on_curve, warn_of_curve_end
from ._value import claim_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GEARED = 0.05
_OVERFITTED = "paths fit noise"


@dataclass(frozen=True, eq=False, repr=False)
class Endowment(Frozen, Contract):
    """1 at the end of the years that the life is followed, if it is alive."""

    def cash_flows(self, life: Life) -> tuple[Numbers, Floats]:
        return [life.years], np.exp(-life.m.sum(axis=0))[None]


def _endowment(life: LifeRates, rates: Interest) -> Distribution:
    """Survival times discount, as they turn out on each path."""
    claim = ContractClaim((life,), rates, 0, Endowment(), realised=True)
    settings = {"x": life.x, "T": life.years}
    return estimate(claim, name="endowment", settings=settings, source=life.scenarios.provenance)


@dataclass(frozen=True)
class Priced(Step):
    """The pricing of an option on an ``account``, which is None where it differs by scenario."""

    title: str = "Valuation"
    account: float | None = None


class StandardErrors(pd.Series):
    """The error of each price. Calling it gives the same, as on a result with one figure."""

    def __call__(self, _frame: object = None) -> pd.Series:
        if isinstance(_frame, str):
            raise InputError("there are several maturities; ask one of .payoffs for other errors")
        return pd.Series(self)


@dataclass(frozen=True, eq=False, repr=False)
class GaoPrice(Result):
    """The option's price for each maturity in ``T``.

    For one maturity the figures are numbers, and for several they are Series by maturity.

    Attributes
    ----------
    x, T : array
        The exact age today and the maturity of each option.
    c : float
        The guaranteed pension for each unit of the account.
    annuities : tuple of Distribution
        The annuity's value at each maturity.
    payoffs : tuple of Distribution
        The option's payoff in each scenario, times survival and discount.
    provenance : Provenance
        How the prices were made.
    """

    x: Floats | Ints
    T: Ints
    c: float
    annuities: tuple[Distribution, ...]
    payoffs: tuple[Distribution, ...]
    provenance: Provenance
    _single: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings that bear on the prices."""
        return (*super().warnings, *self._biased())

    def _biased(self) -> list[str]:
        """One word on the basis serves for all maturities."""
        said = (
            text for each in self.payoffs for text in doubts(each, [Statistic("mean")], "price")
        )
        return list(islice(said, 1))

    def _each(
        self, name: str, results: Sequence[Distribution], figure: Callable[..., float]
    ) -> float | pd.Series:
        figures = [figure(result) for result in results]
        if self._single:
            return figures[0]
        return pd.Series(figures, pd.Index(self.T, name="T"), name=name)

    @property
    def price(self) -> float | pd.Series:
        """The value at time 0."""
        for message in self._biased():
            warn(message)
        return self._each("price", self.payoffs, lambda payoff: float(payoff.values.mean()))

    @property
    def standard_error(self) -> StandardError | StandardErrors:
        """The error of the price, with the noise and the bias of the regression. Callable too."""
        errors = self._each("standard error", self.payoffs, Distribution.standard_error)
        if self._single:
            return standard_error(errors, self.payoff.standard_error)
        return StandardErrors(errors)

    def interval(self, level: float = 0.95) -> tuple[float, float] | tuple[pd.Series, pd.Series]:
        """The lower and the upper end of a confidence interval for the price.

        Parameters
        ----------
        level : float
            The confidence, as 0.95 or 95.
        """
        lower = self._each("lower", self.payoffs, lambda each: each.interval(level=level)[0])
        return lower, self._each("upper", self.payoffs, lambda each: each.interval(level=level)[1])

    @property
    def exercise_probability(self) -> float | pd.Series:
        """The chance that the annuity is worth more than 1 / c at maturity."""
        strike = 1 / self.c
        return self._each("exercise probability", self.annuities, lambda a: a.exceedance(strike))

    def _only(self, results: Sequence[Distribution], name: str) -> Distribution:
        if len(results) > 1:
            raise InputError(f"there are {len(results)} maturities; choose one of .{name}")
        return results[0]

    @property
    def annuity(self) -> Distribution:
        """The one of ``annuities``, for one maturity."""
        return self._only(self.annuities, "annuities")

    @property
    def payoff(self) -> Distribution:
        """The one of ``payoffs``, for one maturity."""
        return self._only(self.payoffs, "payoffs")

    @with_options()
    def validate(
        self, n_outer: int | None = None, n_inner: int = 20_000, **options: Unpack[Nesting]
    ) -> Validation:
        """``payoff.validate``: its error of the mean is the error of the price.

        Parameters
        ----------
        n_outer, n_inner : int
            How many scenarios are checked (default 200), and on how many new paths each.
        """
        return self.payoff.validate(n_outer, n_inner, **options)

    @keeps_warnings
    @with_options()
    def refine(self, tolerance: float = 1e-4, **options: Unpack[Refining]) -> "GaoPrice":
        """The prices on evenly spread scenarios, as ``Distribution.refine`` gives them.

        Each maturity has scenarios of its own, which its annuity and its payoff share.

        Parameters
        ----------
        tolerance : float
            The half-width of each price's 95% interval, as a share of the price.
        """
        aim, pairs = Aim.checked(tolerance), []
        for T, *pair in zip(self.T, self.payoffs, self.annuities):
            pairs.append(refined(pair, [aim._replace(name=f"{T}-year option's price")], options))
        payoffs, annuities = zip(*pairs)
        if payoffs == self.payoffs:
            return self
        made = refined_record(self.provenance, aim, lambda warning: _OVERFITTED in warning)
        return replace(self, annuities=annuities, payoffs=payoffs, provenance=made)

    def to_frame(self) -> pd.DataFrame:
        """A row for each maturity."""
        exercised = Statistic("exceedance", 1 / self.c)
        rows = [
            (age, value.values.mean(), value.standard_error(), exercised(annuity.values))
            + (annuity.standard_error(*exercised), annuity.values.mean())
            for age, value, annuity in zip(self.x, self.payoffs, self.annuities)
        ]
        columns = ["x", "price", "standard error", "exercise probability"]
        columns += ["its standard error", "mean annuity"]
        return pd.DataFrame(rows, pd.Index(self.T, name="T"), columns)

    def plot(
        self, *, ax: "Axes | None" = None, label: str | None = None, color: str = charts.INK
    ) -> "Axes":
        """The price with its 95% interval, against maturity or, if there is only one, age.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw.
        label, color : str
            The line's name in a legend, and its colour.
        """
        by_age = len(set(self.T)) == 1 < len(set(self.x))
        along, axis = (self.x, "age today") if by_age else (self.T, "maturity, years")
        title = "Guaranteed annuity option: price with its 95% interval"
        ax, order = charts.labelled(ax, title=title, x=axis, y="price"), np.argsort(along)
        price, top = (np.atleast_1d(each)[order] for each in (self.price, self.interval()[1]))
        name = label and charts.literal(label)
        ax.errorbar(along[order], price, top - price, marker=".", color=color, label=name)
        charts.whole_ticks(ax.xaxis)
        if label:
            charts.legend(ax)
        return ax

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        account = getattr(step_of(self.provenance), "account", None)
        facts = {
            "conversion rate": f"{self.c:.6g}",
            "account": "by scenario" if account is None else account,
        }
        return "Guaranteed annuity option", {**facts, **described(self.annuities[0])[1]}

    def _table(self) -> pd.DataFrame:
        return self.to_frame()


def _warn_of_overfitting(
    annuity: Distribution, payoff: Distribution, c: float, weight: Floats
) -> None:
    """Noise in the annuity's values adds to the option's price, as volatility would."""
    if annuity.n_basis < 2:
        return
    near = np.maximum(annuity.regression_noise - np.abs(annuity.values - 1 / c), 0)
    bias = (c * weight * near).mean() / 2
    if bias > payoff.values.std() / payoff.nsim**0.5 / 2:
        warn(
            f"{annuity.n_basis} basis functions on {annuity.nsim:,} {_OVERFITTED}, which raises "
            f"the price by about {bias:.2g}; use {spelled('variance_reduction', 'auto')}, a lower "
            "order or more paths"
        )


def _on_the_price(
    end: Effect, annuity: Distribution, payoff: Distribution, c: float, weight: Floats
) -> Effect:
    """An option gears what the table's end does to the annuity, so more is passed over."""
    right, edge = (
        float((np.maximum(c * annuity.values / (1 + share) - 1, 0) * weight).mean())
        for share in (end.share, end.share + end.noise)
    )
    if not right:
        return end
    noise = max(abs(edge - right), 2 * float(payoff.values.std()) / payoff.nsim**0.5)
    return end._replace(share=payoff.values.mean() / right - 1, noise=max(noise / right, _GEARED))


def _read(
    mortality: Mortality, r: InterestLike, account: Account, h: int, options: AnnuityOptions
) -> tuple[Inputs, Numbers | AssetPaths]:
    """The inputs, once for all maturities. ``options`` are left as each annuity needs them."""
    seed = options["seed"] = seed_for(options.get("seed"), mortality, r, account)
    if isinstance(account, AssetPaths) and is_model(mortality, r):
        options["nsim"] = options.get("nsim") or account.values.shape[-1]
    inputs = read_inputs([mortality], r, options)
    options.update({"ages": None, "rate_type": None, "r0": None})
    if not isinstance(account, GeometricBrownian):
        return inputs, account
    paths = inputs.tables[0].nsim
    nsim = paths if paths > 1 else options.get("nsim") or DEFAULT_PATHS
    asset = account.simulate(nsim, h, seed, r=cast(InterestLike, inputs.rates))
    if inputs.tables[0].provenance.seed is None:
        inputs = inputs._replace(model_seed=asset.provenance.seed)
    return inputs, asset


@keeps_warnings
@with_options(order=3)
def price_gao(
    mort_rates: Mortality,
    x: Numbers,
    T: Wholes,
    c: float,
    account: Account = 100.0,
    r: InterestLike = 0.0,
    **options: Unpack[AnnuityOptions],
) -> GaoPrice:
    """The value today of the right to turn ``account`` into an annuity of ``c`` per unit at ``T``.

    It is the mean of survival times discount times account * max(c a - 1, 0), where a is the
    annuity's value at T. The other options, ``close_table`` and ``pred`` among them, describe
    that annuity as in ``calculate_annuity``.

    Parameters
    ----------
    mort_rates : source of mortality
        As in ``calculate_annuity``, but no cohort matrix.
    x : float or sequence of float
        The exact age today. ``x=65 - T`` keeps the age at maturity.
    T : int or sequence of int
        The maturity, in years from time 0.
    c : float
        The guaranteed yearly pension for each unit of the account.
    account : float, array, AssetPaths or GeometricBrownian
        Its value at maturity, or that in each scenario; or an asset's paths, or their model.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded. A vector or matrix starts at time 1, and needs ``r0``.

    Returns
    -------
    GaoPrice
        The price for each maturity.
    """
    c = checks.number("c", c, above=0, below=1)
    ages, times = np.array(exact_ages("x", x)), checks.integers("T", T)
    if len({ages.size, times.size} - {1}) > 1:
        raise InputError(f"x has {ages.size} entries and T {times.size}; give one age, or one each")
    if options.get("second_life") is not None:
        raise InputError("price_gao values an option on one life; leave out second_life")
    checks.integer("T", times.min(), minimum=1)
    ages, times = (each.copy() for each in np.broadcast_arrays(ages, times))
    inputs, account = _read(mort_rates, r, account, int(times.max()), options)
    (scenarios,), rates = inputs.tables, inputs.rates
    if times.size > 1 and not isinstance(options.get("pred"), (str, type(None))):
        raise InputError(
            f"numbers in pred belong to one maturity; use {spelled('pred', 'rate')} for several",
            "pred",
        )
    annuities, payoffs, ends, closure = [], [], [], Closure.of(options)
    for age, time in zip(ages.tolist(), times.tolist()):
        with withheld() as found:
            annuity = annuity_value(scenarios, time, age + time, rates, options)
        life = life_under(closure, scenarios, age, 0, years=time)
        weight = _endowment(life, rates) * account_at(account, time, rates)
        payoff = (annuity * c - 1).maximum(0) * weight
        _warn_of_overfitting(annuity, payoff, c, weight.values)
        ends += [(_on_the_price(end, annuity, payoff, c, weight.values), time) for end in found]
        if time == times.max() and age == ages[times == time].min():
            claim = claim_on(Asked.of(options).contract, inputs, time, [age + time], closure)
            fixed = not isinstance(account, AssetPaths)
            price = option_on_curve(claim, c * annuity.values, weight.values, fixed)
            warn_of_curve_end(rates, price, f"the {time}-year option's price")
        annuities.append(annuity)
        name = f"Discounted option payoff, age {age:g}, maturity {time}"
        payoffs.append(relabelled(payoff, name))
    if ends:
        end, time = max(ends, key=lambda each: abs(each[0].share) * is_material(each[0]))
        warn_of(end, f"the {time}-year option's price")
    settings = {"x": tuple(ages.tolist()), "T": tuple(times.tolist()), "c": c, "r": recorded(rates)}
    amount = float(account) if isinstance(account, numbers.Real) else None
    settings["account"] = "by scenario" if amount is None else amount
    source, step = annuities[0].provenance, Priced(account=amount)
    made = record(settings, seed=inputs.model_seed, source=source, step=step)
    single = bool(np.isscalar(T) and np.isscalar(x))
    return GaoPrice(ages, times, c, tuple(annuities), tuple(payoffs), made, single)
