"""The sections of a report, each as facts, tables and pictures."""

import base64
import io
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd

from .._base import charts
from .._base.arrays import spaced
from .._base.results import Provenance, Step, described, made_with, printed_table, step_of
from .._base.wording import in_full, rounded, small_share
from ..books._result import PortfolioValue
from ..contracts._gao import GaoPrice
from ..data._mortality import MortalityData
from ..dynamics._options import Projected
from ..fitting._fit import Fit, Fitted
from ..lsmc._access import regression_of
from ..lsmc._distribution import Distribution
from ..lsmc._errors import varies
from ..lsmc._options import COMBINATION
from ..lsmc._validation import Validation, has_one_state, verdict_of
from ..models._likelihood import fitted_rates
from ..multimodel._ensemble import Ensemble
from ..pensions._buyout import BuyOut
from ..scenarios._rebased import REBASING
from ..scenarios._scenarios import Scenarios
from ._parts import Model, Valuation, history

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_PIXELS_PER_INCH = 78
_PATHS_DRAWN = 5000
_YEARS_DRAWN = 3
_LEVELS = 50, 80, 95
_ENOUGH_FOR_TAILS = 50
TECHNICAL = {"basis", "predictors", "dropped", "inner paths", "regression noise", "seed", "engine"}
"""The facts of a result that a client's basis leaves to the appendix."""
_CHANCE = 3.5
"""Two estimates agree within so many standard errors."""


class Picture(NamedTuple):
    """A PNG in base 64, with its caption and its width on the page."""

    caption: str
    content: str
    width: int


@dataclass(frozen=True)
class Section:
    """A heading with what stands under it. Each line of ``text`` is a paragraph."""

    heading: str
    text: str = ""
    facts: Mapping[str, object] = field(default_factory=dict)
    tables: Sequence[pd.DataFrame | None] = ()
    pictures: Sequence[Picture] = ()
    charts: Sequence[tuple[str, Callable[[], "Axes"]]] = ()
    """Pictures that are yet to be drawn, each with its caption."""


class Brief(NamedTuple):
    """What a client reads of a result: its figure, the ``lines`` under that, and the rest.

    ``checked`` is what a validation checks. A section's chart is drawn only for a page.
    """

    word: str
    figure: str
    lines: Sequence[tuple[str, str]]
    sections: Sequence[Section]
    checked: Distribution | None
    basis: Mapping[str, str] | None = None
    warnings: Sequence[str] = ()
    """Those of anything that it shows beside the result."""

    def text(self, title: str, notes: Sequence[str]) -> str:
        """For a terminal: the answer, the basis and the tables."""
        said = [*notes, *(f"{label}: {line}" for label, line in self.lines)]
        lines = [title, f"{self.word}: {self.figure}", *(textwrap.fill(s, 100) for s in said)]
        lines += ["", *listed(self.basis or {})]
        for section in self.sections:
            for table in (each for each in section.tables if each is not None):
                table = table.rename_axis(index=None, columns=table.index.name)
                lines += ["", section.heading, table.to_string()]
        return "\n".join(lines)

    def drawn(self) -> list[Section]:
        """The sections, with their charts."""
        return [
            replace(each, pictures=[picture(caption, draw()) for caption, draw in each.charts])
            for each in self.sections
        ]


def listed(facts: Mapping[str, str]) -> list[str]:
    """Labelled facts as the lines of a terminal."""
    width = max(map(len, facts), default=0)
    indent = " " * (width + 4)
    return [
        textwrap.fill(words, 100, initial_indent=f"  {label:<{width}}  ", subsequent_indent=indent)
        for label, words in facts.items()
    ]


def precision(error: float, written: Callable[[float], str]) -> tuple[str, str]:
    """The line that gives the error of a brief's figure."""
    if not error or math.isnan(error):
        return "Precision", "It is not known." if error else "The figure has no simulation error."
    return "Precision", (
        f"Simulation leaves a standard error of {written(error)} in the figure. That is the noise "
        "of the calculation. It is not a measure of longevity risk."
    )


def picture(caption: str, drawn: "Axes | Figure") -> Picture:
    """A chart as an image inside the page."""
    figure, stream = cast("Figure", drawn.figure), io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    width = round(figure.get_figwidth() * _PIXELS_PER_INCH)
    return Picture(caption, base64.b64encode(stream.getvalue()).decode(), width)


def _histograms(value: Distribution) -> list[Picture]:
    if varies(value):
        return [picture("The value in each scenario, given what is known by then.", value.hist())]
    if regression_of(value) is None:
        return []
    ax = charts.labelled(None, title="Outcomes behind the value", x="outcome", y="density")
    charts.histogram(ax, value.pathwise, 50, {f"mean: {in_full(value.mean(), 5)}": value.mean()})
    return [picture("The value is one number: the mean of the outcomes on all paths.", ax)]


def _option_parts(book: PortfolioValue) -> pd.DataFrame:
    parts = {"intrinsic value": book.intrinsic_value, "time value": book.time_value}
    rows = [(part.values.mean(), part.standard_error()) for part in parts.values()]
    index = pd.Index(list(parts), name="options, not counting the funds")
    return pd.DataFrame(rows, index, ["mean", "standard error"])


def value_section(result: Valuation, more: Sequence[pd.DataFrame] = ()) -> Section:
    """The result's own description, any ``more`` tables, and the distribution behind it."""
    tables = [printed_table(result), *more]
    if isinstance(result, PortfolioValue):
        tables.append(result.contributions().rename_axis("at 99.5%"))
        tables.append(result.contribution_errors().rename_axis("standard error"))
        tables += [_option_parts(result)] if hasattr(result, "time_value") else []
    if isinstance(result, BuyOut):
        pictures = [picture("Expected top-ups, discounted to today.", result.plot())]
    else:
        pictures = _histograms(result.annuity if isinstance(result, GaoPrice) else result)
    text = (
        "A standard error is the noise of the simulation and the regression in the figure beside "
        "it. It measures neither longevity risk nor doubt about the model."
    )
    return Section("Result", text * (tables[0] is not None), described(result)[1], tables, pictures)


def validation_section(check: Validation, value: Distribution) -> Section:
    """The comparison with nested simulation, and what it comes to."""
    heading, facts, table = "Nested validation", dict(described(check)[1]), printed_table(check)
    assert table is not None
    mean = float(np.average(check.nested, weights=check.weights))
    if has_one_state(check):
        noise = math.hypot(value.standard_error(), check.noise / math.sqrt(check.paths.size))
        agree = abs(check.mean_error) <= _CHANCE * noise + 1e-9 * abs(mean)
        verdict = "no more than chance explains" if agree else "more than chance explains"
        size = f" by {small_share(check.mean_error, mean)}" if mean else ""
        text = (
            f"The two estimates {'agree' if agree else 'do not agree'}: they differ{size}, which "
            f"is {verdict}.\n{check.name}. All scenarios start from one state, so new paths simply "
            "estimate the value again (nested), beside the first estimate (proxy)."
        )
        return Section(heading, text, tables=[table[:1]])
    verdict, share = verdict_of(check)
    text = (
        f"{verdict}: a typical difference (RMSE) is {rounded(check.rmse, 3)}, or {share}.\n"
        f"{check.name}. Each chosen scenario is valued again from new paths that start in it. An "
        "error is the regression's value (the proxy) less that nested value. The table's "
        "percentiles are estimated from the chosen scenarios alone."
    )
    if check.paths.size < _ENOUGH_FOR_TAILS:
        table = table.drop(["0.5%", "99.5%"])
    del facts["verdict"], facts["typical error"]
    chart = picture("Proxy against nested values.", check.plot())
    return Section(heading, text, facts, [table], [chart])


def _age_profiles(fit: Fitted) -> "Axes":
    problem = fit.problem
    kind = "m" if fit.model.link == "log" else "q"
    ax = charts.labelled(None, title="Death rates by age", x="age", y=f"{kind}, log scale")
    seen = (problem.deaths > 0) & (problem.exposures > 0)
    observed = np.where(seen, problem.deaths, np.nan) / problem.exposures
    fitted = fitted_rates(problem, fit.parameters)
    columns = np.unique(np.linspace(0, fit.years.size - 1, _YEARS_DRAWN).round().astype(int))
    for number, column in enumerate(columns):
        ax.plot(fit.ages, observed[:, column], ".", color=f"C{number}", markersize=4)
        ax.plot(fit.ages, fitted[:, column], color=f"C{number}", lw=1, label=str(fit.years[column]))
    ax.set_yscale("log")
    charts.legend(ax)
    return ax


def data_section(fit: Fitted) -> Section:
    """The cells that the model was fitted to."""
    problem = fit.problem
    label = ", ".join(filter(None, (problem.label, problem.series)))
    facts: dict[str, object] = {"population": label}
    if isinstance(fit, Fit):
        counts, kind = (problem.deaths, problem.exposures), fit.model.exposure_type
        data = MortalityData(*counts, ages=fit.ages, years=fit.years, exposure_type=kind)
        facts |= described(data)[1]
    chart = picture("Observed rates (dots) and fitted rates (lines).", _age_profiles(fit))
    return Section("Data", facts={k: v for k, v in facts.items() if v}, pictures=[chart])


def fit_section(fit: Model) -> Section:
    """The estimates and their residuals."""
    title, facts = described(fit)
    if isinstance(fit, Ensemble):
        chart = picture("What each model counts for, by years ahead.", fit.plot())
        return Section("Fit", title, facts, [printed_table(fit)], [chart])
    pictures = [picture("The estimated terms.", fit.plot())]
    if isinstance(fit, Fit) and fit.nobs > fit.npar and fit.deviance > 0:
        residuals = fit.residuals()
        facts = {**facts, "dispersion": f"{residuals.dispersion:.3g} (1 is pure chance)"}
        caption = "Red is more deaths than fitted. A diagonal is a cohort that the model misses."
        pictures += [picture(caption, residuals.heatmap())]
        pictures += [picture("A good fit leaves no pattern in the residuals.", residuals.plot())]
    return Section("Fit", title, facts, pictures=pictures)


def projection_section(
    scenarios: Scenarios | None, fit: Fitted | None, made: Provenance
) -> Section | None:
    """Fan charts: exact ones where a forecast has the scenarios' law, else from the scenarios."""
    steps = [step_of(each) for each in history(made)]
    step = next((each for each in steps if isinstance(each, Projected)), None)
    plain = Step("Bootstrap") not in steps and REBASING not in steps
    if fit is not None and step is not None and plain:
        forecast = fit.forecast(step.h, level=_LEVELS, oxt=step.oxt, **step.projection.settings)
        pictures = [picture("Observed, fitted and projected rates.", forecast.plot_rates())]
        if forecast.kt is not None or forecast.gc is not None:
            pictures += [picture("The indexes that drive them.", forecast.plot())]
        trends = forecast.trends.drop(columns="model", errors="ignore")
        trends = trends.rename(columns={"drift_se": "its standard error"})
        return Section("Projection", "", described(forecast)[1], [trends], pictures)
    if scenarios is None or not scenarios.stochastic:
        return None
    drawn = spaced(scenarios.nsim, _PATHS_DRAWN)
    chart = picture(f"From {drawn.size:,} of the scenarios.", scenarios.take(drawn).plot())
    return Section("Projection", facts=described(scenarios)[1], pictures=[chart])


def _setting(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"a table of shape {value.shape}"
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


def assumptions(made: Provenance) -> list[tuple[str, dict[str, str]]]:
    """Each step's settings, then the seed and the versions."""
    steps = []
    for each in history(made):
        step = Step() if step_of(each) == COMBINATION else step_of(each)
        given = {key: _setting(value) for key, value in each.settings.items() if value is not None}
        steps.append((step.title, {key: text for key, text in given.items() if text}))
    origin = {key: str(fact) for key, fact in {**made_with(made), **made.versions}.items()}
    return [*(step for step in steps if step[1]), ("Seed and versions", origin)]
