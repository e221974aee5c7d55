"""The options that several commands share."""

import math
from typing import TYPE_CHECKING, Protocol, Self, TypeVar, Unpack

from . import _parse as p
from ._groups import Group, Keywords, option, switch
from ._parse import Spec

if TYPE_CHECKING:
    from ..lsmc._refine import Refining

_OLDEST = 200


class _Refines(Protocol):
    def refine(self, tolerance: float = ..., **options: "Unpack[Refining]") -> Self:
        ...


Refinable = TypeVar("Refinable", bound=_Refines)


class Layout(Group):
    """What every reader is told of a file."""

    series: str | None = option("female, male, total, another series, or words from its heading.")
    sheet: list[str] | None = option(
        "The sheet of a workbook; twice for deaths and then exposures.", many=True
    )
    columns: str | None = option(
        "Names for the columns, such as year,age,deaths,exposure, or renamings, as Claims=deaths."
    )
    where: dict[str, str] | None = option("Keep some rows, such as country=ITA.", p.pairs)
    decimal: str | None = option("The decimal mark, if the file leaves it open.", p.text, "MARK")
    exposure_type: str | None = option("central, initial or january, if the file does not say.")
    file_kind: str | None = option("What the figures are, such as m, q or l.")
    per: float | None = option("1000 for rates per mille that are not marked so.", p.real)

    @property
    def layout(self) -> Keywords:
        """These options as a reader's keywords."""
        names = "series", "columns", "where", "decimal", "exposure_type", "per"
        sheets = self.sheet or []
        sheet = {"sheet": tuple(sheets) if sheets[1:] else sheets[0]} if sheets else {}
        return self.given(*names, kind="file_kind") | sheet


class Data(Layout, title="Data"):
    files: list[str] | None = option(
        "Deaths, then exposures (HMD, CSV or Excel); one file with both; a saved .smb file; or "
        "R's .rds or .RData. Default: the bundled males of England and Wales.",
        p.path,
        many=True,
    )
    death_rates: str | None = option(
        "Rates by age and year, instead of FILES. LC or CBD is fitted by least squares.", p.path
    )
    object: list[str] | None = option("The object of an .RData file, if it has several.", many=True)
    ungroup: bool | None = switch("Split age groups into single ages.")
    last_age: int | None = option("Where the last group ends. Default: 110 if open.", p.whole)


class Table(Group, title="A life table"):
    life_table: str | None = option("A life table (HMD, CSV, Excel or XTbML).", p.path)
    table_year: str | None = option("The year or period, if the file has several.", p.text, "YEAR")
    issue_age: int | None = option("The issue age, for a select table.", p.whole)
    table_options: dict[str, str] | None = option(
        "How to read it beside FILES: series, sheet, ages, columns, kind, where, per, decimal.",
        p.pairs,
    )
    table_scale: float | dict[int, float] | None = option(
        "Multiply its q, as 95%, or by age as 60=90%,95=100%.", p.by_age
    )
    age_rating: int | None = option("Add years to every age: -2 is two years younger.", p.whole)
    improvement: str | None = option("An improvement scale to project the table with.", p.path)
    improvement_options: dict[str, str] | None = option(
        "How to read it: series, sheet, ages, columns, per, decimal, exponential.", p.pairs
    )
    improvement_rate: float | None = option("One yearly improvement for all ages instead.", p.real)
    rebase: bool | None = switch("Improve the table as the model of FILES projects instead.")
    taper: int | None = option("Where those improvements have faded out. Default: 110.", p.whole)
    base_year: int | None = option(
        "The year that the table stands for. With a scale and no --date, it is time 0.", p.whole
    )


class Window(Group, title="Cells to fit"):
    ages: list[int] | None = option("The ages, such as 55-89. Default: all.", p.labels)
    years: list[int] | None = option("The years, such as 1965-2016. Default: all.", p.labels)
    clip: int | None = option("Leave out this many of the oldest and youngest cohorts.", p.whole)
    exclude_years: list[int] | None = option("Years to leave out, such as 2020,2021.", p.labels)
    zero_cohorts: list[int] | None = option("Years of birth to leave out.", p.labels)


class Model(Group, title="Model"):
    model: Spec = option(
        "lc, rh, apc, cbd, m6, m7, m8, plat or cbdx, with any arguments as in m8:xc=89; or "
        "ensemble, a blend of several, with any of method and h as in ensemble:method=ridge.",
        p.spec,
        default="lc",
    )
    ensemble_models: list[Spec] | None = option(
        "The models of an ensemble. Default: lc,apc,rh,cbd,m7,plat.", p.specs
    )
    link: str | None = option("log or logit. Default: StMoMo's for the model.")
    engine: str | None = option(
        "r (StMoMo), native (no R, and far faster) or auto (R where it loads). Default: auto."
    )


class Projection(Group, title="Projection"):
    gc_order: list[int] | str | None = option(
        "The cohort index's ARIMA order, or auto. Default: 1,1,0.", p.order
    )
    gc_include_constant: bool | None = switch("Give that model no constant.", on=True)
    gc_lookback: int | None = option("Estimate it from the last N cohorts.", p.whole)
    kt_method: str | None = option(
        "mrwd (a random walk with drift), iarima or jumps (transitory ones). Default: mrwd."
    )
    kt_order: list[int] | str | None = option("The order for iarima. Default: auto.", p.order)
    kt_include_constant: bool | None = switch("Give those models no constant.", on=True)
    kt_lookback: int | None = option("Estimate the period trend from the last N years.", p.whole)
    jumpchoice: str | None = option("Start from the fit or the actual last rates. Default: fit.")
    drift_uncertainty: bool | None = switch("Add the error of the estimated drift.")
    long_term_rate: float | dict[int, float] | None = option(
        "The yearly improvement to converge to, as 1.5%, or by age as 85=1.5%,110=0.", p.by_age
    )
    convergence: int | None = option("The years that this takes. Default: 20.", p.whole)


class Dated(Group, title="Valuation date"):
    date: str | None = option("Time 0 is the end of this day, such as 2026-12-31.", p.date)


class Simulation(Group, title="Simulation"):
    nsim: int = option("The number of scenarios.", p.whole, default="20000")
    seed: int | None = option("As in R's set.seed. Default: chosen, and printed.", p.whole)
    rng: str | None = option("r, or counter for millions of scenarios. Default: r.")
    bootstrap: int | None = option("Share the scenarios among N bootstrapped refits.", p.whole)
    shocks_before_date: bool | None = switch("Simulate the years from the data to --date too.")


class Mortality(Group):
    """Everything that future death rates are made from."""

    dated: Dated
    data: Data
    table: Table
    window: Window
    model: Model
    projection: Projection
    simulation: Simulation


class Closure(Group, title="The oldest ages"):
    close_table: bool | None = switch("Use no rate past the last modelled age.", on=True)
    closure: str | None = option("log-linear, kannisto or coale-kisker. Default: log-linear.")
    omega: int = option("The age at which the table ends.", p.whole, default="120")

    def years_from(self, x: float, term: float | None = None) -> int:
        """The most years of life from age ``x`` that a valuation can read."""
        left = (_OLDEST if self.close_table is False else self.omega) - math.floor(x)
        return min(left, math.ceil(term or left))


class Interest(Group, title="Interest (one of these; by default none)"):
    rate: float | None = option("A continuously compounded rate, such as 0.03 or 3%.", p.real)
    annual_rate: float | None = option("An annual effective rate.", p.real)
    curve: str | None = option("A yield curve (EIOPA, CSV or Excel).", p.path)
    curve_options: dict[str, str] | None = option(
        "How to read it: curve, sheet, compounding, columns, where, per, decimal; kind (zero, "
        "discount or par), and the frequency and credit_adjustment of swap rates.",
        p.pairs,
    )
    extrapolate: Spec | None = option(
        "Lead it to an ultimate forward rate, as in smith-wilson:ufr=3.3%,last=20, with any alpha "
        "and convergence; or first-smoothing-point, with any alpha, and llfr or weights such as "
        "weights:20=0.4,weights:30=0.6.",
        p.spec,
        "METHOD",
    )
    short_rate: Spec | None = option(
        "vasicek or cir with kappa, theta, sigma and r0, as in cir:kappa=0.2,theta=0.04,...; "
        "or hull-white with kappa, sigma and --curve.",
        p.spec,
    )
    scheme: str | None = option("exact or annual steps, for vasicek. Default: exact.")


class Regression(Group, title="Regression"):
    basis: str | None = option("monomials, hermite, laguerre, chebyshev or legendre.")
    order: int | str = option(
        "The order of the basis, or auto to choose it by cross-validation (capital and hedge "
        "keep the library's order unless this is given).",
        p.degree,
        default="auto",
    )
    standardize: bool | None = switch("Leave the predictors unscaled.", on=True)
    pred: str | None = option("rate regresses on the death rate instead of the model's state.")
    variance_reduction: str | None = option(
        "antithetic, control, sobol or a list of them; quadrature; or auto."
    )
    n_inner: int | None = option("Inner paths in each scenario.", p.whole)


class Refinement(Group, title="Refinement"):
    refine: float | bool | None = option(
        "Value it again on evenly spread scenarios, until the 95% interval is within this share "
        "of the figure. Alone: 0.0001.",
        p.tolerance,
    )
    max_nsim: int | None = option("The most scenarios for that. Default: 1048576.", p.whole)

    def of(self, result: Refinable) -> Refinable:
        """The result, refined if that was asked for."""
        if self.refine is None or self.refine is False:
            self.refuse("without --refine", "max_nsim")
            return result
        tolerance = () if self.refine is True else (self.refine,)
        return result.refine(*tolerance, **self.given("max_nsim"))


class Assumptions(Group):
    """What a valuation assumes, and how it is estimated."""

    interest: Interest
    mortality: Mortality
    closure: Closure
    regression: Regression

    @property
    def method(self) -> Keywords:
        """The keywords that every valuation takes."""
        return self.closure.given() | self.regression.given() | self.mortality.dated.given()


class Payments(Group, title="Payments"):
    timing: str | None = option("arrears or advance. Default: arrears.")
    frequency: int | None = option("Instalments a year. Default: 1.", p.whole)
    within_year: str | None = option(
        "Survival to an instalment: constant-force, uniform or woolhouse. Default: constant-force."
    )
    deferred: float | None = option("Years before payments start.", p.number)
    term: float | None = option("Pay for at most so many years.", p.number)
    guaranteed: float | None = option(
        "Pay so many years whether or not the life survives.", p.number
    )
    escalation: float | None = option("The yearly rise of the payments.", p.real)


class BookPayments(Payments, title="Payments (members take only the first two)"):
    timing: str | None = option("arrears or advance. Default: advance for members, else arrears.")
    frequency: int | None = option("Instalments a year. Default: 12 for members, else 1.", p.whole)


class SecondLife(Group, title="A second life, beside --age (its share is --reversion, or 1)"):
    second_age: float | None = option("Its exact age at the valuation date.", p.number)
    second_series: str | None = option(
        "Its series, such as female, in the same files. Default: the first life's rates."
    )
    second_table: str | None = option("Its life table, if not in the file --life-table.", p.path)
    second_improvement: str | None = option("Its scale, if not in the file --improvement.", p.path)


class Second(SecondLife, title="A second life"):
    reversion: float | None = option("What the second life alone gets. Default: 1.", p.real)

    @property
    def has_own_mortality(self) -> bool:
        """Whether it is given other rates than the first life's."""
        return bool(self.given("second_series", "second_table", "second_improvement"))


class Reference(Group, title="The population of the forwards, for basis risk"):
    reference_files: list[str] | None = option(
        "A nation's deaths and then exposures, where --files are the scheme's own.",
        p.path,
        many=True,
    )
    reference_series: str | None = option("Its series, in those files or else in --files.")
    reference_options: dict[str, str] | None = option(
        "How to read them: sheet, columns, where, decimal, exposure_type, file_kind, per.", p.pairs
    )
    populations: str | None = option(
        "correlated (a fit each, with the data's correlation) or common-factor. "
        "Default: as --sexes."
    )


class Membership(Group, title="Members"):
    members_options: dict[str, str] | None = option("How to read them: sheet, decimal.", p.pairs)
    member_columns: dict[str, str] | None = option(
        "What the headings stand for, such as Sx=sex,Name=ignore,Site=keep.", p.pairs
    )
    codes: dict[str, dict[str, str]] | None = option(
        "What the file's codes mean, such as sex:1=male,sex:2=female,status:D=deferred.", p.codes
    )
    percent: dict[str, object] | None = option(
        "Whether a column's bare numbers are in percent, such as increase=true.", p.arguments
    )
    pension_per: str | None = option("year, month, week, ... Default: the heading's, or year.")
    date_order: str | None = option("dmy, mdy or ymd, where no date shows it.")
    born_from: int | None = option("The earliest year of birth that two digits mean.", p.whole)
    sex: str | None = option("male or female, where the file gives none.")
    status: str | None = option("pensioner, deferred or dependant, likewise.")
    retirement_age: float | None = option("When a deferred pension starts, likewise.", p.real)
    increase: float | None = option("The yearly rise in payment, likewise. Default: 0.", p.real)
    revaluation: float | None = option("That in deferment, likewise. Default: 0.", p.real)
    reversion: float | None = option("A spouse's share, likewise. Default: 0.", p.real)
    married: float | None = option("The chance of a spouse, likewise. Default: 1.", p.real)
    spouse_sex: str | None = option("Likewise. Default: the other sex.")
    spouse_age_gap: float | None = option("A husband's extra years, likewise. Default: 0.", p.real)


SEXES = "male", "female"
SEXES_HELP = (
    "correlated (a fit each, with the data's correlation), independent, or common-factor. "
    "Default: correlated."
)
BY_SEX = (
    "files series life_table table_year table_options table_scale age_rating base_year "
    "improvement improvement_options improvement_rate"
).split()
"""The options of ``Mortality`` that each sex may have for itself."""


def _of_one_sex(sex: str, title: str) -> type[Group]:
    shared = Mortality.options()
    own = {
        f"{sex}_{name}": option(
            f"As --{name.replace('_', '-')}.", each.parse, each.metavar, many=each.many
        )
        for name in BY_SEX
        if (each := shared[name])
    }
    return type(
        title, (Group,), {**own, "__annotations__": dict.fromkeys(own, object)}, title=title
    )


if TYPE_CHECKING:
    Men = Group
    Women = Group
else:
    Men = _of_one_sex("male", "Men only")
    Women = _of_one_sex("female", "Women only")


class Book(Group, title="Members, or annuities"):
    """Who is paid, and on what basis."""

    members: str | None = option(
        "The members, in CSV or Excel. Default: a made-up scheme, unless you give --age.", p.path
    )
    age: list[float] | None = option("In place of members, annuitants' exact ages today.", p.ages)
    amounts: list[float] | None = option("Their pensions a year. Default: 1.", p.sums, "X,X")
    sexes: str | None = option(SEXES_HELP)
    heading: str | None = option("The heading of the report.", p.text, "TEXT")
    currency: str | None = option("The sign or code to write before sums, such as £.", p.text)
    payments: BookPayments
    second: SecondLife
    membership: Membership
    assumptions: Assumptions
    male: Men
    female: Women


MARGIN = "cost_of_capital", "margin_taper", "margin_floor", "margin_basis", "run_off_nsim"
FOR_ANNUITIES = {"age", "amounts", *Payments.options(), *SecondLife.options()}
FOR_ANNUITIES -= {"timing", "frequency"}
FOR_MEMBERS = {"members", "sexes", "individual_deaths", "swap", *Membership.options()}
FOR_MEMBERS = FOR_MEMBERS.union(Men.options(), Women.options()) - {"reversion"}


class Session(Group, title="Settings and output"):
    settings: str | None = option("A TOML file of options. Those typed here win.", p.path)
    json: bool | None = switch("Print JSON instead of a table.")
    out: list[str] | None = option(
        "Write .csv, .xlsx, .json, a plot (.png, .pdf, .svg), the result (.smb) or a valuation's "
        "report (.html). May be repeated.",
        p.path,
        many=True,
    )
    workers: int | None = option("Threads to use. Default: all cores.", p.whole)
    scheduler: str | None = option("Run on this Dask scheduler.", p.text, "ADDRESS")
    progress: bool | None = switch("Show progress even on short work, or off a terminal.")
