"""Models side by side: how well they fit, and how well they would have forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.arrays import Floats, Ints, Wholes
from .._base.errors import FitError, FitWarning, InputError, listening, refusal, warn
from .._base.options import among, with_options
from .._base.parallel import Running, resources, spread
from .._base.results import Facts, Provenance, Result, record
from .._base.spelling import spelled
from ..data import _axes
from ..data._mortality import MortalityData
from ..dynamics._options import NOT_PORTED, IndexOptions, projection
from ..models._model import Model
from ..models._problem import Window, pose
from ..projection._forecast import percent
from ..projection._setup import MAX_HORIZON
from ._backtest import Trial, backtest, checked_origins, summary
from ._fit import Fit, fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AXES = ("origin", "horizon", "age")
_DIGITS = {"loglik": 1, "aic": 1, "bic": 1, "rmse": 4, "bias": 4, "coverage": 3}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """A ranking of models. Make one with ``compare``.

    Attributes
    ----------
    names, links : tuple of str
        Each model's name and link, in the order given.
    fits : mapping
        Each model's fit to all the years, by name.
    failures : mapping
        The reason for each model whose fit, or one of whose back-tests, failed.
    origins : ndarray
        The last fitted year of each back-test.
    level : float
        The level of the prediction intervals, in percent.
    provenance : Provenance
        How it was made.
    """

    names: tuple[str, ...]
    links: tuple[str, ...]
    fits: Facts
    failures: Facts
    origins: Ints
    level: float
    _scores: Floats
    """(2, models, origins, horizons, ages), as ``_backtest.backtest`` gives them."""
    provenance: Provenance

    def to_frame(self) -> pd.DataFrame:
        """A row for each model, from the least ``rmse`` or, with no back-test, the least ``bic``.

        ``rmse`` and ``bias`` are of forecast less observed log m. ``coverage`` is the share of
        cells whose deaths fell in their interval. AIC and BIC are ranked within each link.
        """
        index = pd.Index(self.names, name="model")
        table = pd.DataFrame({"link": self.links}, index)
        for measure in ("npar", "loglik", "aic", "bic"):
            values = {name: getattr(each, measure) for name, each in self.fits.items()}
            table[measure] = pd.Series(values, dtype="Int64" if measure == "npar" else "float64")
        table = table.assign(**summary(self._scores, (0,)))
        for measure in ("aic", "bic", "rmse"):
            rivals = table[measure] if measure == "rmse" else table.groupby("link")[measure]
            table[f"{measure}_rank"] = rivals.rank(method="min").astype("Int64")
        return table.sort_values(["rmse", "link", "bic"], kind="stable")

    def backtest(self, by: str = "horizon") -> pd.DataFrame:
        """``rmse``, ``bias`` and ``coverage`` for each model, broken down.

        Cells err together, so the spread between origins is the guide to how firm a rank is.

        Parameters
        ----------
        by : {"horizon", "age", "origin"}
            What to break the measures down by.
        """
        by = checks.choice("by", by, _AXES)
        if not self.origins.size:
            again = f"compare again with {spelled('h', 1)} or more"
            raise InputError(f"this comparison has no back-test; {again}")
        horizons = np.arange(1, self._scores.shape[3] + 1)
        labels = {"origin": self.origins, "horizon": horizons, "age": self._any_fit.ages}[by]
        measures = summary(self._scores, (0, 1 + _AXES.index(by)))
        index = pd.MultiIndex.from_product([self.names, labels], names=["model", by])
        return pd.DataFrame({name: values.ravel() for name, values in measures.items()}, index)

    def plot(self, by: str = "horizon") -> "Figure":
        """A figure of the back-tests' error and coverage.

        Parameters
        ----------
        by : {"horizon", "age", "origin"}
            What to break the measures down by.
        """
        table = self.backtest(by)
        errors, coverage = charts.panels(1, 2)
        along = table.index.names[1]
        charts.labelled(errors, title="Out-of-sample error", x=along, y="RMSE of log m")
        charts.labelled(coverage, title=f"Deaths in their {self.level:g}% interval", x=along, y="%")
        lines = []
        for name in self.names:
            rows = table.loc[name]
            lines += errors.plot(rows.index, rows["rmse"], marker=".")
            coverage.plot(rows.index, 100 * rows["coverage"], marker=".")
        coverage.axhline(self.level, color="black", linestyle="--", linewidth=0.8)
        errors.set_ylim(bottom=0)
        for ax in (errors, coverage):
            charts.whole_ticks(ax.xaxis)
        names = [charts.literal(name) for name in self.names]
        charts.legend(coverage, lines, names, outside=True)
        return charts.figure_of(errors)

    @property
    def _any_fit(self) -> Fit:
        return next(iter(self.fits.values()))

    def _table(self) -> pd.DataFrame:
        return self.to_frame().round(_DIGITS).dropna(axis=1, how="all")

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        problem = self._any_fit.problem
        facts = problem.spans
        if self.origins.size:
            ends, h = _axes.runs(self.origins), self._scores.shape[3]
            facts["back-tests"] = f"fitted up to {ends}; forecast up to {h} year(s) ahead"
            facts["rmse, bias"] = "of forecast less observed log m"
            facts["coverage"] = f"of {self.level:g}% prediction intervals for the deaths"
        facts.update({f"{name} failed": reason for name, reason in self.failures.items()})
        return _axes.titled("Model comparison", problem.label, problem.series), facts


def by_name(models: object) -> dict[str, Model]:
    """The models by name. Namesakes in a list are told apart by their links."""
    if not isinstance(models, (Mapping, list, tuple)) or not models:
        forms = "a list, such as [sb.lc(), sb.apc()], or a dict by name"
        raise refusal("models", f"must be {forms}; got {checks.shown(models)}")
    listed = list(models.values() if isinstance(models, Mapping) else models)
    for model in listed:
        checks.instance("each of models", model, Model, "a model, such as sb.lc()")
    if isinstance(models, Mapping):
        return {checks.instance("a model's name", key, str, "text"): models[key] for key in models}
    names = [model.name for model in listed]
    names = [m.name if names.count(m.name) == 1 else f"{m.name} {m.link}" for m in listed]
    if twice := [name for name in names if names.count(name) > 1]:
        raise refusal("models", f"has {twice[0]} twice; pass a dict that names each one")
    return dict(zip(names, listed))


def _fit_all_years(shared: tuple[MortalityData, Window], model: Model) -> Fit | str:
    data, window = shared
    try:
        return fit(model, data, engine="native", **window)
    except FitError as error:
        return str(error)


def _backtests(
    models: Mapping[str, Model], trial: Trial, origins: Ints, failures: dict[str, str]
) -> Floats:
    """The scores. A model that fails once gets none: the other origins alone would not compare."""
    scores = np.full((2, len(models), origins.size, trial.h, trial.data.ages.size), np.nan)
    names = list(models)
    places = [(row, at) for row, at in np.ndindex(scores.shape[1:3]) if names[row] not in failures]
    tasks = [(models[names[row]], int(origins[at])) for row, at in places]
    for result, (row, at) in zip(spread(backtest, trial, tasks, label="Back-testing"), places):
        if isinstance(result, str):
            failures.setdefault(names[row], f"in the back-test from {origins[at]}, {result}")
        else:
            scores[:, row, at] = result
    scores[:, [name in failures for name in models]] = np.nan
    return scores


def _report(models: Mapping[str, Model], failures: Mapping[str, str]) -> None:
    if len(failures) == len(models):
        name, reason = next(iter(failures.items()))
        raise FitError(f"every model failed; {name}: {reason}")
    for name, reason in failures.items():
        warn(f"{name} is not fully ranked: {reason}", FitWarning)
    if len({model.link for model in models.values()}) > 1:
        warn(
            "Poisson and binomial likelihoods do not compare, so AIC and BIC are ranked within "
            "each link; for one ranking give every model the same link, as in sb.cbd(link='log')",
            FitWarning,
        )


class _Comparing(Window, IndexOptions, Running, total=False):
    """The options of ``compare``."""


@with_options(NOT_PORTED)
def compare(
    models: Sequence[Model] | Mapping[str, Model],
    data: MortalityData,
    *,
    h: int = 10,
    origins: Wholes | None = None,
    level: float = 95,
    **options: Unpack[_Comparing],
) -> Comparison:
    """Rank models by AIC, BIC and out-of-sample error.

    Each is fitted natively to the same cells, chosen as in ``fit``. For each origin it is then
    refitted to the years up to that one and forecast, with the options of ``Fit.forecast``. A
    model that fails keeps its row, with a warning.

    Parameters
    ----------
    models : list of Model, or dict of them by name
        The models to rank.
    data : MortalityData
        Deaths and exposures.
    h : int
        The years that each back-test forecasts; 0 skips the back-tests.
    origins : int or sequence of int, optional
        The last fitted year of each back-test; by default the five latest that leave ``h`` years
        to check.
    level : float
        The level of the prediction intervals, as 95 or as 0.95. They hold the randomness of the
        indexes and Poisson chance in the deaths.

    Returns
    -------
    Comparison

    Notes
    -----
    Each back-test applies ``clip`` anew, and a default origin leaves at least ten years to fit.
    ``rmse`` and ``bias`` are those of forecast less observed log m, where a forecast q becomes m =
    -log(1 - q). They leave out cells with no deaths, and every other cell with weight counts alike.
    ``coverage`` is conservative where deaths are few. With mixed links, AIC and BIC are ranked
    within each link, with a warning.
    """
    clip = options.pop("clip", 0)
    window, dynamics = among(Window, options), among(IndexOptions, options)
    named, chosen, level = by_name(models), projection(**dynamics), percent(level)
    h = checks.integer("h", h, minimum=0, maximum=MAX_HORIZON)
    with listening() as masked:
        cells = pose(next(iter(named.values())), data, **window)
    if h == 0 and (origins is not None or chosen != projection()):
        idle = "origins and projection options have no effect"
        raise InputError(f"{spelled('h', 0)} runs no back-test, so {idle}", "h")
    ends = checked_origins(origins, cells.years, cells.weights, h) if h else cells.years[:0]
    if not np.isfinite(cells.deaths / np.where(cells.exposures > 0, cells.exposures, np.nan)).all():
        window["weights"] = cells.weights  # Empty cells have been reported once; that is enough.
    with listening() as heard, resources(**among(Running, options)):
        window["clip"], listed = clip, list(named.values())
        results = list(spread(_fit_all_years, (data, window), listed, label="Fitting"))
        fits = {name: each for name, each in zip(named, results) if isinstance(each, Fit)}
        failures = {name: each for name, each in zip(named, results) if isinstance(each, str)}
        h = int(min(h, cells.years[-1] - ends[0])) if h else 0
        trial = Trial(data.select(cells.ages, cells.years), cells.weights, clip, h, level, dynamics)
        scores = _backtests(named, trial, ends, failures)
        _report(named, failures)
    settings = {"h": h, "origins": tuple(ends.tolist()), "level": level, **chosen.settings}
    made = record(settings, engine="native", warnings=[*data.warnings, *masked, *heard])
    links = tuple(model.link for model in named.values())
    return Comparison(tuple(named), links, Facts(fits), Facts(failures), ends, level, scores, made)
