"""The value of a life annuity at a future date (Viviano, chapter 3)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple, SupportsFloat, Unpack, cast

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import InputError
from .._base.options import among, filled, with_options
from .._base.results import Frozen, Result, keeps_warnings
from ..lsmc._distribution import Distribution
from ..lsmc._options import BasisFamily, Predictors
from ..market._interest import Interest, InterestLike
from ..scenarios._closure import Closure
from ..scenarios._exact_life import INSTANT, exact_age
from ..scenarios._life_rates import LifeRates
from ..scenarios._sources import Mortality
from ._common_paths import Inputs, read_inputs
from ._contract import Contract, Life
from ._hazard import Hazard
from ._payments import WITHIN_YEAR, Payments, SecondLife, Terms, payments
from ._value import Valuing, claim_on, valued

LARGEST_WANG = 5.0


def checked_wang(wang: SupportsFloat) -> float:
    """Lambda, from a number or from what ``calibrate_wang`` returns."""
    value = float(wang) if isinstance(wang, Result) and hasattr(wang, "__float__") else wang
    return checks.number("wang", value, minimum=-LARGEST_WANG, maximum=LARGEST_WANG)


@dataclass(frozen=True, eq=False, repr=False)
class Annuity(Frozen, Contract):
    """An annuity on one life, or on two with what is paid to each ``alone``."""

    payments: Payments = Payments()
    alone: tuple[float, ...] = (1.0,)
    wang: float = 0.0

    @property
    def years(self) -> int | None:  # type: ignore[override]
        return self.payments.life_years

    def _dates(self, rates: Sequence[LifeRates]) -> Floats:
        terms, end = self.payments, _end(rates)
        if terms.uniform or terms.woolhouse:
            return np.append(terms.schedule(end).times, terms.certain_until)
        # It is enough to show whether any date lies within a year, and how far they go.
        last = max(math.ceil(end - INSTANT), terms.certain_until)
        return np.array([min(terms.deferred, last), 1 / terms.frequency, last])

    @property
    def shares(self) -> list[float]:
        """The multiples of an annuity on each life, and on the two jointly, that make this one."""
        return [*self.alone, 1 - sum(self.alone)] if self.alone[1:] else [*self.alone]

    def _hazards(self, lives: Sequence[Life]) -> list[Hazard]:
        hazards = (Hazard.of(life._rates, life._force) for life in lives)
        return [hazard.distorted(self.wang) if self.wang else hazard for hazard in hazards]

    def cash_flows(self, life: Life, *others: Life) -> tuple[Floats, Floats]:
        lives = life, *others
        times, due, alive_at = self.payments.schedule(_end([each._rates for each in lives]))
        if not times.size:
            return np.zeros(1), np.zeros((1, 1))
        hazards = self._hazards(lives)
        if self.payments.uniform:
            alive = [each.uniform_survival(alive_at, who.x) for each, who in zip(hazards, lives)]
            alive += [alive[0] * other for other in alive[1:]]
        else:
            alive = [each.survival(alive_at) for each in with_joint(hazards)]
        return times, due[:, None] * sum(share * each for share, each in zip(self.shares, alive))

    def present_value(self, lives: Sequence[Life], discounts: Floats) -> Floats:
        terms, life = self.payments, lives[0]
        if terms.uniform or terms.woolhouse:
            return super().present_value(lives, discounts)
        plain = len(lives) == terms.frequency == 1 and not (terms.guaranteed or self.wang)
        if plain and not terms.deferred % 1 and not (life._rates.edges % 1).any():
            amounts = terms.yearly(np.arange(len(discounts) + terms.advance) - int(terms.deferred))
            weights = amounts[int(terms.advance) :, None] * discounts
            return life._rates.survival_sum(life._force, weights) + terms.advance * amounts[0]
        values = [terms.value(each, discounts) for each in with_joint(self._hazards(lives))]
        return np.einsum("l,ln->n", self.shares, values)


def _end(lives: Sequence[LifeRates]) -> float:
    """When the last of the lives is no longer followed."""
    return max(life.edges[-1] for life in lives)


def with_joint(hazards: list[Hazard]) -> list[Hazard]:
    """Each life's hazard and, for two, that of the first death."""
    return [*hazards, *(hazards[0] & other for other in hazards[1:])]


class Insured(Terms, total=False):
    """An annuity's terms, with the lives and the price of risk that they apply to."""

    second_life: Annotated[SecondLife | None, None, "The other life of a joint annuity."]
    wang: Annotated[
        SupportsFloat, 0.0, "Lambda of a Wang transform of each path's chances of survival from T."
    ]


class AnnuityOptions(Valuing, Insured, total=False):
    """The keywords of ``calculate_annuity``."""


class Asked(NamedTuple):
    """The annuity that some options describe, with what to record and to print of it."""

    contract: Annuity
    other: SecondLife | None
    settings: dict[str, object]
    facts: dict[str, str]

    @classmethod
    def of(cls, options: Insured) -> "Asked":
        settings, paid = dict(filled(Terms, options)), payments(**among(Terms, options))
        if not WITHIN_YEAR[paid.within_year]:
            del settings["within_year"]
        alone, facts = [1.0], {"payments": paid.description}
        if (other := options.get("second_life")) is not None:
            checks.instance("second_life", other, SecondLife, "a SecondLife(x=...)")
            other = replace(other, x=exact_age("x", other.x))
            alone = [other.first_alone, other.reversion]
            settings["second_life"] = (other.x, other.reversion, other.first_alone)
            facts["to one life"] = "{:g} to the first, {:g} to the second".format(*alone)
        if wang := checked_wang(options.get("wang", 0.0)):
            settings["wang"], facts["Wang transform"] = wang, f"lambda {wang:.6g}"
        return cls(Annuity(paid, tuple(alone), wang), other, settings, facts)

    def read(
        self,
        mortality: Mortality,
        x: float,
        r: InterestLike | Interest,
        options: Mapping[str, object],
    ) -> tuple[Inputs, list[float]]:
        """The inputs for a first life aged ``x``, and the age of each life."""
        if self.other is None:
            return read_inputs([mortality], r, options, [x]), [x]
        ages = [x, self.other.x]
        return read_inputs([mortality, self.other.mort_rates], r, options, ages), ages


@keeps_warnings
@with_options()
def calculate_annuity(  # type: ignore[misc]
    mort_rates: Mortality,
    T: int,
    x: float,
    r: InterestLike = 0.0,
    close_table: bool = True,
    omega: int = 120,
    pred: Predictors = None,
    basis: BasisFamily = "monomials",
    order: int | str = 1,
    standardize: bool = True,
    **options: Unpack[AnnuityOptions],
) -> Distribution:
    """The value at time ``T`` of 1 a year to a life then aged ``x``, in each scenario.

    It is the expectation, given time T, of the sum over l of exp(-(m + r) summed over the first l
    years), with m(x + k, T + k) along the cohort.

    Parameters
    ----------
    mort_rates : source of mortality
        Scenarios, a forecast, a life or rate table, an affine model, an (age, year, path) array
        from time 1 with its ``ages``, or an (age from x, path) matrix along the cohort.
    T : int
        The valuation time, in years from time 0: the date, or else the last fitted year.
    x : float
        The exact age at T.
    r : float, array, yield curve, short rates or their model
        Interest, continuously compounded. A vector or (year, path) matrix starts at time 1.
    close_table : bool
        Whether ``closure`` extends the table. Otherwise the last modelled age's rate is the last.
    omega : int
        The age that nobody outlives.
    pred : array, mapping or "rate", optional
        A row for each predictor, or "rate" for m(x, T) and r; by default the model's state.
    basis : str or callable
        "monomials", "hermite", "laguerre", "chebyshev", "legendre", or a function of the
        (paths, predictors) array and the order.
    order : int or "auto"
        The order of the basis.
    standardize : bool
        Whether the predictors are centred and scaled.

    Returns
    -------
    Distribution
        The values, with standard errors, ``validate()`` and ``cash_flows()``.

    Notes
    -----
    **Constant force.** A life between birthdays meets two rates in each calendar year. Whoever
    reaches the end of the table gets a payment due on that day, and dies just after it.

    **Uniform deaths.** A year of age has q = 1 - exp(-mu), where mu is the mean force that the life
    meets in it, or in what is left of it at T. A life aged 65 + s survives t more years within that
    year with chance (1 - (s + t) q) / (1 - s q). The age at which the table ends has q = 1, so its
    deaths spread over one more year, for which ``r`` needs a rate. A temporary annuity reads one
    more year of mortality. Each of two lives has uniform deaths of its own.

    **Woolhouse.** Let E(t) be the discount factor times the expected share that is paid at t, at a
    constant force. With m instalments in advance, the year from t is worth its amount times E(t) -
    (E(t) - E(t + 1)) (m - 1) / 2m; in arrears m + 1 replaces m - 1. Guaranteed instalments are
    discounted exactly. The k instalments of a part year from a to b are worth ((k + 1) E(a) + (k -
    1) E(b)) / 2m, and in arrears the weights swap.

    Interest has a constant force within each year from T, so a curve's maturities within a year are
    passed over. Where it falls from 5% at three months to 4% at a year, that adds 0.01% to a
    monthly annuity at 65. The Wang transform applies to the chance of reaching each birthday and
    each New Year, and the method fills in between them.

    A plain array's later principal components are left out of the state where the basis would have
    more than 256 functions, or more than one for ten paths. A result on such an array has no
    ``cash_flows()`` once it has been saved, as the array is not.
    """
    options.update({"close_table": close_table, "omega": omega, "pred": pred, "basis": basis})
    options.update({"order": order, "standardize": standardize})
    return annuity_value(mort_rates, T, x, r, cast(AnnuityOptions, options))


def annuity_value(
    mortality: Mortality, T: int, x: float, r: InterestLike | Interest, options: AnnuityOptions
) -> Distribution:
    """``calculate_annuity`` with its keywords in one mapping."""
    T, x = checks.integer("T", T, minimum=0), exact_age("x", x)
    asked = Asked.of(options)
    (inputs, ages), paid = asked.read(mortality, x, r, options), asked.contract.payments
    claim = claim_on(asked.contract, inputs, T, ages, Closure.of(options))
    if paid.deferred > _end(claim.lives) + (INSTANT if paid.advance else -INSTANT):
        message = f"the table ends within the {paid.deferred:g} years deferred; nothing is paid"
        raise InputError(message, "deferred")
    return valued(claim, inputs, options, asked.settings, asked.facts, "annuity")
