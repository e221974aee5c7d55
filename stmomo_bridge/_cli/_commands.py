"""The commands as the help shows them: each is a group of options, named after it."""

from functools import partial
from typing import TypedDict

from . import _options as shared, _parse as p
from ._groups import Group, Option, option, switch

SAMPLE_SIZE = 1000
READERS = {
    "deaths": "read_data",
    "rates": "read_rates",
    "life-table": "read_life_table",
    "population": "read_population",
    "improvement": "read_improvement_scale",
    "curve": "read_yield_curve",
}
_level = partial(option, "The level of the value at risk.", p.real, default="99.5%")
_N_REFITS = "About how many times, or more if the model needs it. Default: 1000."


class _SwapTerms(TypedDict, total=False):
    fee: float
    notional: float


class Fit(Group):
    """Fit a mortality model."""

    data: shared.Data
    window: shared.Window
    model: shared.Model


class Compare(Group, title="Comparison"):
    """Rank models by AIC, BIC and back-tests."""

    models: list[p.Spec] = option(
        "The models, written as for --model.", p.specs, default="lc,apc,cbd,m7,plat"
    )
    link: str = option("log or logit; likelihoods compare only within one.", default="log")
    h: int | None = option("Years that each back-test forecasts; 0 for none. Default: 10.", p.whole)
    origins: list[int] | None = option("The last fitted year of each back-test.", p.labels)
    data: shared.Data
    window: shared.Window
    projection: shared.Projection


class Forecast(Group, title="Forecast"):
    """Forecast death rates, with intervals."""

    h: int | None = option("Years after the last fitted. Default: 50, or 50 from --date.", p.whole)
    level: list[float] | None = option("Intervals, in percent. Default: 80,95.", p.reals, "X,X")
    dated: shared.Dated
    data: shared.Data
    window: shared.Window
    model: shared.Model
    projection: shared.Projection


class Annuity(Group, title="Annuity"):
    """Value a life annuity of 1 a year, today or at a future date."""

    age: float = option("The exact age at the horizon, such as 65.5.", p.number, default="65")
    horizon: int = option(
        "Value it so many years after --date, or after the last fitted year.", p.whole, default="0"
    )
    wang: float | None = option("The Wang transform's price of longevity risk.", p.real)
    second: shared.Second
    payments: shared.Payments
    assumptions: shared.Assumptions
    refinement: shared.Refinement


class Validate(Group, title="Nested simulation"):
    """Check an annuity, or any saved valuation, against nested simulation."""

    outer: int | None = option("Scenarios to check. Default: 200.", p.whole)
    inner: int | None = option("New paths in each of them. Default: 20000.", p.whole)
    annuity: Annuity


class Report(Validate, title="Report"):
    """Write the HTML report of an annuity, or of any saved valuation, to --out."""

    heading: str | None = option("The heading of the page.", p.text, "TEXT")


class Gao(Group, title="Option"):
    """Price a guaranteed annuity option."""

    age: float = option("The exact age today.", p.number, default="55")
    horizon: list[int] = option("Years to maturity: one, or a range.", p.labels, default="10")
    conversion_rate: float = option("The annuity that 1 buys.", p.real, default="1/12")
    account: float = option("The account at maturity.", p.real, default="100")
    payments: shared.Payments
    assumptions: shared.Assumptions
    refinement: shared.Refinement


class Longevity(Group, title="Index"):
    """Estimate life expectancy, lifespan disparity or another index."""

    index: str = option(
        "life-expectancy, lifespan-disparity, gini or keyfitz.", default="life-expectancy"
    )
    age: list[int] = option("One exact age, or a range.", p.exact_ages, default="65")
    horizon: list[int] = option(
        "Years after --date or the last fitted year, or a range.", p.labels, default="0"
    )
    year: list[int] | None = option("Calendar years instead, such as 2020-2050/10.", p.labels)
    kind: str = option("cohort or period.", default="cohort")
    method: str | None = option("For disparity: direct, iterative or simulated. Default: direct.")
    mortality: shared.Mortality
    closure: shared.Closure
    regression: shared.Regression
    refinement: shared.Refinement


class Buyout(Group, title="Pension plan"):
    """Price the buy-out of a pension plan."""

    age: float = option("The pensioners' exact age today.", p.number, default="65")
    lives: int | None = option("Their number. Default: 10000.", p.whole)
    benefit: float | None = option("Each one's yearly pension. Default: 1.", p.real)
    funding: float | None = option("The assets over the liability. Default: 1.", p.real)
    sigma: float | None = option("The volatility of the assets. Default: 0.", p.real)
    plan_series: str | None = option(
        "The series by which the pensioners die, if not the --series that values the liability."
    )
    assumptions: shared.Assumptions


class Shortfall(Buyout, title="Pension plan"):
    """Find a pension plan's liability less its assets in a year, with its value at risk."""

    mu: float | None = option("The assets' real-world growth. Default: the interest.", p.real)
    wang: float | None = option("The price of longevity risk in next year's liability.", p.real)
    relative: bool | None = switch("Divide by today's liability.")
    p: float = _level()


class Portfolio(Group, title="Portfolio"):
    """Value a book of policies at a future date, with its value at risk."""

    policies: str | None = option(
        "Columns product, age, sex, term and amount, in CSV or Excel. Default: a made-up book of "
        f"{SAMPLE_SIZE} unit-linked policies.",
        p.path,
    )
    policies_options: dict[str, str] | None = option(
        "How to read it: sheet, decimal; and for policies that give none, the sex and a gao's "
        "frequency, timing, guaranteed and escalation.",
        p.pairs,
    )
    policy_columns: dict[str, str] | None = option(
        "What its headings stand for, such as SA=amount,N=count,premium=ignore.", p.pairs
    )
    product: str | None = option("unit-linked, term, annuity or gao, for those that give none.")
    retirement_age: float | None = option("When a gao converts, likewise.", p.number)
    conversion_rate: float | None = option("The annuity that 1 of its fund buys, likewise.", p.real)
    take_up: float | None = option("The share who take a gao that pays, likewise.", p.real)
    lapse: float | None = option("The share of them who lapse in a year, likewise.", p.real)
    horizon: int = option("Value it so many years after --date, or from now.", p.whole, default="1")
    by_sex: bool | None = switch(
        "Read both sexes' mortality, and project them together. Default: one series for all."
    )
    affine: float | None = option("Give --life-table affine dynamics with this sigma.", p.real)
    affine_exact: bool | None = switch("Shift those dynamics so that they give the table's values.")
    asset: dict[str, object] = option(
        "The asset of linked policies: sigma, premium, rate_correlation.",
        p.arguments,
        default="sigma=0.2",
    )
    method: str | None = option("lsmc, representative, gb2 or nested. Default: lsmc.")
    representatives: int | None = option("Policies that stand for all. Default: 100.", p.whole)
    steps_per_year: int | None = option("Time steps in a year. Default: 12.", p.whole)
    rate_risk_price: float | None = option("The market price of interest risk.", p.real)
    assumptions: shared.Assumptions
    refinement: shared.Refinement


class Scheme(Group, title="Scheme"):
    """Value a pension scheme's members at a date, with cash flows and sensitivities."""

    members: str | None = option(
        "The members, in CSV or Excel. Default: a made-up scheme, to try the command on.", p.path
    )
    frequency: int | None = option("Instalments a year. Default: 12.", p.whole)
    timing: str | None = option("advance or arrears. Default: advance.")
    by: list[str] | None = option(
        "Columns to group by, such as section or status,sex. May be repeated.",
        p.text,
        "COLUMNS",
        many=True,
    )
    horizon: int | None = option("Also give the liability so many years on.", p.whole)
    central: bool | None = switch("Value on the model's central forecast, with no scenarios.")
    sexes: str | None = option(shared.SEXES_HELP)
    individual_deaths: bool | None = switch("Let each life die at random, in a small scheme.")
    heading: str | None = option("The heading of the report.", p.text, "TEXT")
    currency: str | None = option("The sign or code to write before sums, such as £.", p.text)
    membership: shared.Membership
    assumptions: shared.Assumptions
    male: shared.Men
    female: shared.Women
    refinement: shared.Refinement


class Capital(Group, title="Capital"):
    """Set one year's longevity capital for members or annuities, with run-off and risk margin."""

    refit: bool | None = switch("Fit the model again to each simulated year's deaths.")
    n_refits: int | None = option(_N_REFITS, p.whole)
    shock: float | None = option("The standard formula's fall in every q. Default: 20%.", p.real)
    risk_margin: bool | None = switch("Leave out the run-off and the risk margin.", on=True)
    cost_of_capital: float | None = option("The yearly cost of holding it. Default: 6%.", p.real)
    margin_taper: float | None = option("Each year's weight over the last's. Default: 1.", p.real)
    margin_floor: float | None = option("The least weight of a year. Default: 0.", p.real)
    margin_basis: str | None = option(
        "The capital that is held: standard or model. Default: standard."
    )
    run_off_nsim: int | None = option("The scenarios that the run-off follows.", p.whole)
    p: float = _level()
    book: shared.Book
    refinement: shared.Refinement


class Hedge(Group, title="Hedge (the best notionals, unless each instrument has its own)"):
    """Hedge members or annuities with a longevity swap, q-forwards and S-forwards."""

    swap: _SwapTerms | None = option(
        "An indemnity swap on the members: alone, or with fee and notional as in fee=4%.", p.terms
    )
    q_forward: list[dict[str, str]] | None = option(
        "A q-forward, such as age=75,year=2036 or age=70-79,maturity=10, with any of sex, "
        "fixed_rate, wang and notional. May be repeated.",
        p.pairs,
        many=True,
    )
    s_forward: list[dict[str, str]] | None = option(
        "An S-forward, such as age=65,maturity=20, likewise.", p.pairs, many=True
    )
    horizon: int | str = option("Judge it so many years on.", p.horizon, default="run-off")
    refit: bool | None = switch("Hedge one year's capital instead, with the model fitted again.")
    n_refits: int | None = option(_N_REFITS, p.whole)
    individual_deaths: bool | None = switch("Let each life die at random, in a small scheme.")
    p: float = _level()
    reference: shared.Reference
    book: shared.Book


class Read(shared.Layout, title="Reading"):
    """Show the series that a file offers, how it is read, and its first rows."""

    files: list[str] | None = option("A file, or deaths and then exposures.", p.path, many=True)
    holds: str | None = option(f"One of {', '.join(READERS)}. Default: what it seems to hold.")
    curve: str | None = option("The heading, or the date, of a yield curve.")
    ages: list[int] | None = option("The ages, such as 55-89. Default: all.", p.labels)
    years: list[int] | None = option("The years, such as 1965-2016. Default: all.", p.labels)
    table_year: str | None = option("The year or period of one life table.", p.text, "YEAR")
    issue_age: int | None = option("The issue age, for a select table.", p.whole)
    compounding: str | None = option("annual or continuous.")


MODELLING: list[type[Group]] = [Fit, Compare, Forecast]
ON_MEMBERS: list[type[Group]] = [Scheme, Capital, Hedge]
VALUING = [*ON_MEMBERS, Annuity, Gao, Longevity, Buyout, Shortfall, Portfolio, Validate, Report]
COMMANDS = {each.__name__.lower(): each for each in MODELLING + VALUING + [Read]}


def argument_of(name: str) -> str:
    """The option that a command takes with no flag."""
    return "members" if COMMANDS[name] in ON_MEMBERS else "files"


def options_of(name: str) -> dict[str, Option]:
    """A command's options. One that only shows a file has no result to write, and no settings."""
    return COMMANDS[name].options() | ({} if COMMANDS[name] is Read else shared.Session.options())
