"""What an engine is asked to fit: a model and a checked window of data."""

from dataclasses import dataclass
from typing import Annotated, TypedDict, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats, Ints, Matrix, Wholes
from .._base.errors import DataError, DataWarning, InputError, refusal, warn
from .._base.options import filled
from .._base.results import Frozen, span
from .._base.spelling import spelled
from ..data._arrays import counts_of
from ..data._axes import frame
from ..data._mortality import MortalityData
from ._model import Model
from ._parameters import cohort_labels, cohort_positions

_PLATEAU = 105
"""From this age rates barely rise, so an open group's rate may stand for its first age's."""
Flags = NDArray[np.bool_]


class Window(TypedDict, total=False):
    """The cells that a model is fitted to."""

    ages: Annotated[Wholes | None, None, "The consecutive ages to fit; by default all."]
    years: Annotated[Wholes | None, None, "The consecutive years to fit; by default all."]
    clip: Annotated[int, 0, "Leave out the cohorts at each end that have this many cells or fewer."]
    weights: Annotated[Matrix | None, None, "What each cell counts for, as in ``fit``."]
    exclude_years: Annotated[Wholes | None, None, "Years that get weight 0."]
    zero_cohorts: Annotated[Wholes | None, None, "Years of birth that get weight 0."]


@dataclass(frozen=True, eq=False, repr=False)
class FitProblem(Frozen):
    """Consecutive ages and years, and tables of shape (A, Y).

    Exposures are of the type that the link needs; ``converted`` says that the data had the other.
    Deaths, exposures and the offset may be NaN only where the weight is 0.
    """

    model: Model
    ages: Ints
    years: Ints
    deaths: Floats
    exposures: Floats
    weights: Floats
    offset: Floats
    label: str = ""
    series: str = ""
    converted: bool = False
    iter_max: int | None = None
    """The most steps from one start; None leaves that to the engine."""

    @property
    def kind(self) -> str:
        """The rate that the link is of."""
        return "m" if self.model.link == "log" else "q"

    @property
    def central_exposures(self) -> Floats:
        return self.exposures - 0.5 * self.deaths * (self.model.link == "logit")

    def first_cell(self, cells: Flags) -> str:
        row, column = np.argwhere(cells)[0]
        return f"age {self.ages[row]}, year {self.years[column]}"

    def frame(self, table: Floats) -> pd.DataFrame:
        return frame(table, self.ages, self.years)

    @property
    def spans(self) -> dict[str, str]:
        """The ages and the years, to print or to record."""
        return {"ages": span(self.ages), "years": span(self.years)}

    @property
    def recorded(self) -> dict[str, object]:
        """The model, ages and years, for the provenance of a fit."""
        model = self.model
        return {"model": model.name, "link": model.link, **model.options, **self.spans}


def engine_option(engine: str) -> str:
    """``engine="native"``, as a message names it."""
    return spelled("engine", engine).replace("'", '"')


def _among(name: str, wanted: Wholes | None, available: Ints, holder: str) -> Ints:
    """The positions of the wanted labels, in rising order."""
    empty = isinstance(wanted, (range, list, tuple, set)) and not wanted
    if wanted is None or empty or getattr(wanted, "size", 1) == 0:
        return np.empty(0, dtype=np.int64)
    labels = checks.integers(name, sorted(wanted) if isinstance(wanted, set) else wanted)
    found = np.minimum(np.searchsorted(available, labels), len(available) - 1)
    absent = labels[available[found] != labels]
    if absent.size:
        raise refusal(name, f"has {absent[0]}, which is not among {holder}, {span(available)}")
    return np.unique(found)


def _window(name: str, wanted: Wholes | None, available: Ints) -> Ints:
    chosen = np.arange(len(available))
    if wanted is not None:
        chosen = _among(name, wanted, available, f"the data's {name}")
    labels = available[chosen]
    if len(labels) < 2:
        raise InputError(f"a fit needs at least two {name}; got {labels.tolist()}", name)
    steps = np.diff(labels)
    if (steps != 1).any():
        at = int(np.argmax(steps != 1))
        low, high = labels[at : at + 2]
        way_out = "leave cells out with weights or exclude_years, and split age groups with "
        way_out += spelled("data.ungroup()")
        if len(labels) == 2:
            way_out = f"for all {name} between them, pass range({low}, {high + 1})"
        raise refusal(
            name, f"must be 1 apart; got a spacing of {steps[at]} from {low} to {high}; {way_out}"
        )
    return chosen


def _positions(name: str, labels: pd.Index, wanted: Ints, what: str) -> Ints:
    index = pd.Index(checks.integers(f"the {what} labels of {name}", list(labels)))
    if not index.is_unique:
        raise refusal(name, f"has {what} {index[index.duplicated()][0]} twice")
    found = index.get_indexer(wanted)
    if (found < 0).any():
        way_out = "label its rows by age and its columns by year, or pass a plain array"
        raise refusal(name, f"has no {what} {wanted[found < 0][0]}; {way_out}")
    return found


def by_labels(name: str, value: object, ages: Ints, years: Ints) -> Floats:
    """The value's numbers; those of a Series or a DataFrame at these ages and years."""
    table = checks.floats(name, value)
    if isinstance(value, (pd.DataFrame, pd.Series)):
        table = table[_positions(name, value.index, ages, "age")]
    if isinstance(value, pd.DataFrame):
        table = table[:, _positions(name, value.columns, years, "year")]
    return table


def _aligned(name: str, value: object, data: MortalityData, rows: Ints, columns: Ints) -> Floats:
    """A table for the window, from a number, one value an age, or a table of window or data."""
    table = by_labels(name, value, data.ages[rows], data.years[columns])
    shape, whole = (len(rows), len(columns)), (data.ages.size, data.years.size)
    if table.shape == whole:
        table = table[np.ix_(rows, columns)]
    elif table.shape == data.ages.shape:
        table = table[rows]
    if table.shape not in ((), shape[:1], shape):
        raise InputError(
            f"{spelled(name)} must have the shape of the fitted ages and years, {shape}, or of "
            f"the data, {whole}, or be a labelled DataFrame; got shape {table.shape}",
            name,
        )
    return np.broadcast_to(table.T, shape[::-1]).T.copy()


def _unclipped(n_ages: int, counted: Flags, clip: int) -> Flags:
    """For each cohort, whether ``clip`` keeps it. ``counted`` marks the years that have weight.

    From each end, cohorts go until one has more than ``clip`` cells in those years. Where every
    year counts, or no cohort has that many, they are the first ``clip`` that have any.
    """
    cells = np.convolve(np.ones(n_ages), counted)
    clip = checks.integer("clip", clip, minimum=0, maximum=(cells.size - 1) // 2)
    kept, margin = np.zeros(cells.size, dtype=bool), 0 if (cells > clip).any() else clip
    if (enough := np.flatnonzero(cells > clip - margin)).size:
        kept[enough[0] + margin : max(enough[-1] + 1 - margin, 0)] = True
    return kept


def _kept_cells(ages: Ints, years: Ints, usable: Flags, window: Window) -> Flags:
    included = np.ones(len(years), dtype=bool)
    included[_among("exclude_years", window["exclude_years"], years, "the fitted years")] = False
    kept = _unclipped(len(ages), included & usable.any(axis=0), window["clip"])
    cohorts = cohort_labels(ages, years)
    kept[_among("zero_cohorts", window["zero_cohorts"], cohorts, "the fitted cohorts")] = False
    return kept[cohort_positions(len(ages), len(years))] & included


def _check_cells(problem: FitProblem, given: Floats) -> None:
    used = problem.weights > 0
    for name, table, wrong, rule in (
        ("weights", given, ~np.isfinite(given) | (given < 0), "finite and not negative"),
        ("offset", problem.offset, used & ~np.isfinite(problem.offset), "finite"),
    ):
        if wrong.any():
            cell = problem.first_cell(wrong)
            raise refusal(name, f"must be {rule}; got {table[wrong][0]} at {cell}")
    if not (problem.deaths[used] > 0).any():
        raise DataError(
            "no cell with weight has any deaths; check ages, years, weights, clip and exclude_years"
        )
    excess = used & (problem.deaths > problem.exposures)
    if problem.model.link == "logit" and excess.any():
        raise DataError(
            "a binomial model cannot have more deaths than lives; got "
            f"{problem.deaths[excess][0]:g} of {problem.exposures[excess][0]:g} at "
            f"{problem.first_cell(excess)} ({excess.sum()} such cells); use "
            f"{spelled('link', 'log')}, fewer ages, or weight 0 there"
        )


def pose(
    model: Model,
    data: MortalityData,
    offset: Matrix | None = None,
    iter_max: int | None = None,
    **window: Unpack[Window],
) -> FitProblem:
    """Check the arguments of ``fit``, and mask the cells that cannot be used."""
    checks.instance("model", model, Model, "a model, such as sb.lc()")
    checks.instance("data", data, MortalityData, "a MortalityData, as from sb.read_data")
    window = filled(Window, window)
    rows = _window("ages", window["ages"], data.ages)
    columns = _window("years", window["years"], data.years)
    ages, years, weights = data.ages[rows], data.years[columns], window["weights"]
    deaths, exposures = (table.take(rows, 0).take(columns, 1) for table in counts_of(data))
    usable = (exposures > 0) & ~np.isnan(deaths)
    converted = data.exposure_type != model.exposure_type
    if converted:
        exposures = exposures + deaths * (0.5 if model.link == "logit" else -0.5)
        usable &= exposures > 0
    given = _aligned("weights", 1.0 if weights is None else weights, data, rows, columns)
    kept = _kept_cells(ages, years, usable & (given > 0), window)
    wanted = np.where(kept, given, 0.0)
    problem = FitProblem(
        model,
        ages,
        years,
        deaths,
        exposures,
        np.where(usable, wanted, 0.0),
        _aligned("offset", 0.0 if offset is None else offset, data, rows, columns),
        data.label,
        data.series,
        converted,
        None if iter_max is None else checks.integer("iter_max", iter_max, minimum=1),
    )
    _check_cells(problem, given)
    _warn_of_cells(problem, data, masked=(wanted > 0) & ~usable)
    return problem


def _warn_of_cells(problem: FitProblem, data: MortalityData, masked: Flags) -> None:
    ages = problem.ages
    if masked.any():
        warn(
            f"{masked.sum()} cell(s) with zero or missing exposure, or missing deaths, are left "
            f"out of the fit; the first is {problem.first_cell(masked)}",
            DataWarning,
        )
    if data.open_age and data.ages[-1] == ages[-1] < _PLATEAU and problem.weights[-1].any():
        warn(
            f"the open group {ages[-1]}+ is fitted as the single age {ages[-1]}, whose rate it "
            f"overstates; leave it out with {spelled('ages', range(ages[0], ages[-1]))}",
            DataWarning,
        )
