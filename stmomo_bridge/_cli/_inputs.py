"""From options to the library's data, fits, scenarios and interest."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import stmomo_bridge as sb

from .._base.dates import calendar_time, valuation_date
from .._base.errors import InputError, held_back
from .._base.results import described
from .._base.streams import RandomStream, position_of
from ..data._table import reading_of
from . import _options
from ._answers import Answer
from ._groups import Texts
from ._making import ensemble, interest, model, side_file
from ._sources import FOR_COUNTS, is_saved, read_file, source, unusable
from ._wording import say, spoken_as

_T = TypeVar("_T")
_OLDEST_KEPT = 20
"""A closure reads fewer of a table's last ages than this."""

Reach = Callable[[int, int], int]
"""The last time that a valuation reads, from the table's last age and the year of time 0."""


class MortalityBasis(NamedTuple):
    """Future death rates, the fit behind them if it is at hand, and the stream that drew them."""

    rates: Any
    fit: Any
    stream: RandomStream
    description: str
    tables: tuple[object, ...]
    """The data, life tables and curve that were read."""
    h: int = 0
    """The years that the fit was projected for."""

    @property
    def reported_fit(self) -> Any:
        """The fit, if a report can show it."""
        return None if isinstance(self.fit, Ensembles) else self.fit

    def behind(self, answer: Answer) -> Answer:
        """An answer that was computed on these rates, saying so."""
        basis: dict[str, object] = {"mortality": self.description, **answer.basis}
        if position_of(self.stream):
            basis["seed"] = self.stream.seed
        reported = answer.reported and {**answer.reported, "fit": self.reported_fit}
        return replace(answer, basis=basis, reported=reported).on(*self.tables)


class BySeries(dict[str, Any]):
    """What was read for each of several series, and how they are to be projected together."""

    kind = "acf"
    correlated = False
    shares = False
    """Whether series with the same data share one fit."""


class Couple(BySeries):
    """The mortality of two lives. Each has its own fit of the model."""

    kind, correlated, shares = "independent", True, True


class Ensembles(dict[str, "sb.Ensemble"]):
    """An ensemble for each series. Nothing ties the shocks of one to another's."""

    def __init__(self, fits: Mapping[str, "sb.Ensemble"]) -> None:
        super().__init__(fits)
        first = next(iter(fits.values()))
        self.ages, self.years = first.ages, first.years
        if any(each.years[-1] != first.years[-1] for each in fits.values()):
            raise InputError("the populations' data end in different years; choose the --years")

    def forecast(self, h: int, **options: Any) -> dict[str, object]:
        return {name: each.forecast(h, **options) for name, each in self.items()}

    def simulate(self, nsim: int, h: int, seed: RandomStream, **options: Any) -> dict[str, object]:
        return {name: each.simulate(nsim, h, seed, **options) for name, each in self.items()}


SEVERAL_FITS = sb.PopulationsFit, Ensembles


class Rebased(NamedTuple):
    """A life table and its year, with what its improvements are to come from."""

    source: object
    table: "sb.LifeTable"
    year: int


def fitted(found: object, window: _options.Window, chosen: _options.Model) -> Any:
    """A fit of the data, or the one that was saved."""
    options = window.given() | chosen.given("engine")
    unfitted = isinstance(found, (sb.MortalityData, BySeries))
    if chosen.model.name != "ensemble":
        chosen.refuse("without --model ensemble", "ensemble_models")
    elif isinstance(found, sb.MortalityData):
        return ensemble(found, chosen, options)
    elif isinstance(found, BySeries) and found.kind == "independent" and not found.correlated:
        return Ensembles({name: ensemble(data, chosen, options) for name, data in found.items()})
    elif isinstance(found, BySeries):
        raise InputError(
            "an ensemble is of one population, so it cannot move two together; choose one --model "
            "or, for members, add --sexes independent, which understates their risk"
        )
    elif isinstance(found, sb.RateTable):
        raise InputError("--model ensemble needs deaths and exposures, and not --death-rates")
    if unfitted and chosen.engine is None and sys.stderr.isatty():
        say("fitting with StMoMo if R has it; --engine native is far faster")
    if isinstance(found, sb.MortalityData):
        return sb.fit(model(chosen.model, chosen.link), found, **options)
    if isinstance(found, BySeries):
        return sb.fit_populations(
            found, model(chosen.model, chosen.link), kind=found.kind, **options
        )
    if isinstance(found, sb.RateTable):
        window.refuse("on a fit to rates", "clip", "zero_cohorts")
        chosen.refuse("on a fit to rates", "engine")
        return sb.fit_classical(model(chosen.model, chosen.link), found, **options)
    if not isinstance(found, (sb.Fit, sb.ClassicalFit, sb.Ensemble)):
        raise unusable(found, "data or a fit")
    for group in (window, chosen):
        group.refuse("on a saved fit")
    return found


def dynamics(projection: _options.Projection) -> dict[str, Any]:
    """The options of ``forecast`` and ``simulate``."""
    return {name: None if value == "auto" else value for name, value in projection.given().items()}


def _as_labelled(read: Callable[[str | None], _T], series: str | None) -> _T:
    """A reader takes our word for the sex of a file that names none, so ask without it too."""
    found = read(series)
    headings = [fact.lower() for label, fact in reading_of(found) if label == "columns"]
    if series in _options.SEXES and not any(series in each for each in headings):
        with suppress(InputError), held_back():
            return only if alike(only := read(None), found) else found
    return found


def _of_series(read: Callable[[str | None], _T], series: str | None) -> _T:
    """A file's ``series``, or its only one, unless that is the other sex's."""
    try:
        return _as_labelled(read, series)
    except InputError as error:
        if series is None or error.argument != "series":
            raise
        refused = error
    if other := {"male": "female", "female": "male"}.get(series.lower()):
        with suppress(InputError), held_back():
            read(other)
            other = None
        if other is None:
            raise refused
    return read(None)


def _side_table(
    name: str,
    reader: Callable[..., _T],
    path: str,
    options: Texts,
    series: str | None,
    **flags: str,
) -> _T:
    """A ``side_file`` in the ``series``, unless its options name another."""

    def read(own: str | None) -> _T:
        return side_file(name, reader, path, {"series": own, **options}, **flags)

    return _of_series(read, None if "series" in options else series)


def _scale(options: _options.Mortality, path: str, sex: str | None) -> "sb.ImprovementScale":
    """An improvement scale. A file of several series gives that of the life table."""
    own, series = options.table.improvement_options or {}, options.data.series
    try:
        return _side_table("improvement", sb.read_improvement_scale, path, own, sex)
    except InputError as error:
        if series is None or "series" in own or error.argument != "series":
            raise
    return _side_table("improvement", sb.read_improvement_scale, path, own, series)


def in_series(read: Callable[[_options.Data], _T], data: _options.Data, sex: str | None) -> _T:
    if data.series or not sex:
        return read(data)
    return _of_series(lambda series: read(replace(data, series=series)), sex)


def _base_table(options: _options.Mortality, path: str, sex: str | None) -> "sb.LifeTable":
    """The life table, rated and scaled. The options of FILES read it where there are none."""
    data, table = options.data, options.table
    chosen = table.given("issue_age", year="table_year")
    if not table.rebase:
        data.refuse("with --life-table, unless you add --rebase", "files", "death_rates")
        data.refuse("with --life-table", *FOR_COUNTS)
    if table.rebase or table.table_options:
        chosen |= ({} if table.rebase else data.layout) | (table.table_options or {})
        if isinstance(chosen.get("sheet"), tuple):
            raise InputError("--sheet may be given once for a --life-table")
        flags = {"year": "--table-year", "issue_age": "--issue-age"}
        rates = _side_table("table", sb.read_life_table, path, chosen, sex or data.series, **flags)
    else:
        rates = in_series(lambda own: read_file(sb.read_life_table, own, path, **chosen), data, sex)
    with spoken_as(years="--age-rating", factor="--table-scale"):
        rates = rates.shift(table.age_rating) if table.age_rating else rates
        return rates if table.table_scale is None else rates.scale(table.table_scale)


def years_to(reach: Reach, last_age: int, origin: int, dated: _options.Dated) -> int:
    """The years to project after ``origin``, which is time 0 if there is no date."""
    if dated.date is None:
        return max(reach(last_age, origin), 1)
    first, part = divmod(calendar_time(valuation_date(dated.date)), 1)
    return max(int(first) - origin + max(reach(last_age, int(first)), 0) + bool(part), 1)


def _base_year(table: _options.Table) -> int:
    if table.base_year is None:
        raise InputError("an improvement needs --base-year, the year that the table stands for")
    return table.base_year


def _life_table(
    options: _options.Mortality, path: str, reach: Reach, sex: str | None, youngest: int
) -> "sb.LifeTable | sb.RateTable":
    table, rates = options.table, _base_table(options, path, sex)
    table.refuse("without --rebase", "taper")
    scale: float | sb.ImprovementScale | None = table.improvement_rate
    if table.improvement is None:
        table.refuse("without --improvement", "improvement_options")
    else:
        table.refuse("with --improvement", "improvement_rate")
        scale = _scale(options, table.improvement, sex)
    if scale is None:
        table.refuse("without --improvement, --improvement-rate or --rebase", "base_year")
        return rates
    if rates.ages[0] < youngest < rates.ages[-1] - _OLDEST_KEPT:
        rates = rates.select(rates.ages[rates.ages >= youngest])
    years = years_to(reach, int(rates.ages[-1]), _base_year(table), options.dated)
    return rates.project(scale, base_year=_base_year(table), h=years)


def _resampled(fit: Any, simulation: _options.Simulation, stream: RandomStream) -> tuple[Any, int]:
    """What to simulate from, and the paths for each of its sets of parameters."""
    if (count := simulation.bootstrap) is None:
        return fit, simulation.nsim
    if not isinstance(fit, sb.Fit):
        raise InputError(
            "--bootstrap needs the deaths and exposures of one population, and one model"
        )
    if count < 1 or simulation.nsim % count:
        raise InputError(f"--bootstrap must divide --nsim, {simulation.nsim}; got {count}")
    return sb.bootstrap(fit, count, seed=stream), simulation.nsim // count


def read(
    options: _options.Mortality, reach: Reach, sex: str | None = None, youngest: int = 0
) -> object:
    """The life table, the ``source``, or both. ``sex`` is the series of files that have several.

    A table to be projected starts at the age ``youngest``, as a scale often lacks the first ones.
    """
    table = options.table
    if table.life_table and not table.rebase:
        return _life_table(options, table.life_table, reach, sex, youngest)
    if not table.life_table:
        table.refuse("without --life-table")
    found = in_series(lambda data: source(data, options.window), options.data, sex)
    if not table.life_table:
        return found
    table.refuse("with --rebase", "improvement", "improvement_options", "improvement_rate")
    return Rebased(found, _base_table(options, table.life_table, sex), _base_year(table))


def read_each(
    options: _options.Mortality, reach: Reach, series: Sequence[str], flag: str, use: str = ""
) -> BySeries:
    """Several series of the same files, for the option ``flag``. ``use`` is that of the first."""
    if len({*map(str.lower, series)} - {""}) < 2:
        raise InputError(f"{flag} needs a different --series {use}")
    data = options.data
    tabled = options.table.life_table and not options.table.rebase
    if not tabled and (not data.files or is_saved(data.files[0])):
        raise InputError(f"{flag} needs FILES or a --life-table with {' and '.join(series)} series")
    each = {name: replace(options, data=replace(data, series=name)) for name in series}
    return BySeries({name: read(own, reach) for name, own in each.items()})


def read_couple(options: _options.Mortality, reach: Reach, second: _options.Second) -> Couple:
    """The first life's mortality, then the second's."""
    data, table = options.data, options.table
    if table.improvement is None:
        second.refuse("without --improvement", "second_improvement")
    if table.life_table is None:
        second.refuse("without --life-table", "second_table")
        names = data.series or "", second.second_series or ""
        return Couple(read_each(options, reach, names, "--second-series", "for the first life"))
    own_file = second.second_table and not table.rebase
    series = second.second_series or (None if own_file else data.series)
    files = second.given(life_table="second_table", improvement="second_improvement")
    own = replace(options, data=replace(data, series=series), table=replace(table, **files))
    return Couple(first=read(options, reach), second=read(own, reach))


def _described(source: Any) -> str:
    if isinstance(source, (BySeries, Ensembles)):
        return "; ".join(map(_described, source.values()))
    title, facts = described(source)
    known = [f"{name} {facts[name]}" for name in ("ages", "years") if name in facts]
    if "data" in facts:
        title = f"{title.partition(':')[0]}: {facts['data']}"
    return ", ".join([title, *known])


def alike(one: object, other: object) -> bool:
    """Whether two readings are of the same figures, which one fit then serves."""
    counted = sb.MortalityData, sb.RateTable, sb.LifeTable, sb.ImprovementScale
    if isinstance(one, counted) and isinstance(other, counted):
        return bool(one.to_frame().equals(other.to_frame()))
    return one is other


def _sharing(found: BySeries) -> dict[str, str]:
    """For each series, the one whose fit it takes: the first that has the same data."""
    data = {name: e.source if isinstance(e, Rebased) else e for name, e in found.items()}
    return {
        name: next(n for n in data if n == name or found.shares and alike(data[n], own))
        for name, own in data.items()
    }


def _modelled(found: Any) -> Any:
    """What the model is fitted to."""
    if not isinstance(found, BySeries):
        return found.source if isinstance(found, Rebased) else found
    sources = copy(found)
    sources.clear()
    sources.update({name: _modelled(found[name]) for name in _sharing(found).values()})
    return next(iter(sources.values())) if found.shares and len(sources) == 1 else sources


def _levelled(found: Any, futures: Any, table: _options.Table) -> Any:
    """The future rates of each series, at the level of its table if it has one."""
    if isinstance(found, BySeries):
        own = futures if isinstance(futures, Mapping) else dict.fromkeys(found, futures)
        return {name: _levelled(found[name], own[n], table) for name, n in _sharing(found).items()}
    if not isinstance(found, Rebased):
        return futures
    return sb.rebase(futures, found.table, base_year=found.year, **table.given("taper"))


def _parts(found: object) -> list[object]:
    return [*found.values()] if isinstance(found, BySeries) else [found]


def projected(
    options: _options.Mortality,
    reach: Reach,
    *,
    found: Any = None,
    market: bool = False,
    central: bool = False,
) -> MortalityBasis:
    """Rates for exactly the years that are read, as R's stream depends on their number.

    ``found`` is what ``read`` gives, a ``BySeries`` of such, or a saved file. With ``market``, more
    is random. ``central`` asks for a forecast.
    """
    simulation, stream, table = (
        options.simulation,
        RandomStream(options.simulation.seed),
        options.table,
    )
    if found is None or (table.life_table and not isinstance(found, BySeries)):
        found = read(options, reach)
    elif not isinstance(found, BySeries):
        table.refuse("without --life-table")
    levels, modelled = [e for e in _parts(found) if isinstance(e, Rebased)], _modelled(found)
    tables = *_parts(modelled), *(each.table for each in levels)
    words = "".join(f"{_described(e.table)}, in {e.year}, improved by " for e in levels[:1])
    fixed = (sb.LifeTable, sb.Scenarios, sb.Forecast, sb.EnsembleForecast)
    if (table.life_table and not table.rebase) or all(
        isinstance(e, fixed) for e in _parts(modelled)
    ):
        for group in (options.window, options.model, options.projection):
            group.refuse("on rates that need no model")
        used = ("seed",) if isinstance(_parts(modelled)[0], sb.Scenarios) else ("seed", "nsim")
        simulation.refuse("on rates that need no simulation", but=used if market else ())
        rates = _levelled(found, modelled, table)
        return MortalityBasis(rates, None, stream, words + _described(modelled), tables)
    fit = fitted(modelled, options.window, options.model)
    last = max([int(each.table.ages[-1]) for each in levels] or [int(fit.ages[-1])])
    h = years_to(reach, last, origin := int(fit.years[-1]), options.dated)
    h = max([h, *(each.year - origin for each in levels)])
    settings = dynamics(options.projection) | options.dated.given()
    with spoken_as(h="the number of years to simulate"):
        if central:
            simulation.refuse("with --central", but=("seed", "nsim") if market else ())
            futures = fit.forecast(h, **settings)
        else:
            draws, nsim = _resampled(fit, simulation, stream)
            settings |= {"correlated": True} if getattr(modelled, "correlated", False) else {}
            futures = draws.simulate(
                nsim, h, stream, **settings, **simulation.given("rng", "shocks_before_date")
            )
    rates = _levelled(found, futures, table)
    return MortalityBasis(rates, fit, stream, words + _described(fit), tables, h)


def assumed(
    given: _options.Assumptions,
    reach: Reach,
    years: int | None,
    *,
    found: object = None,
    market: bool = False,
    central: bool = False,
) -> tuple[MortalityBasis, Any]:
    """Future mortality, then ``years`` of interest on the same paths and from the same stream.

    With no ``years``, a rate model is left for the valuation to simulate.
    """
    mortality, options = given.mortality, given.interest
    r, random = interest(options), options.short_rate is not None
    ahead = projected(mortality, reach, found=found, market=market or random, central=central)
    ahead = ahead._replace(tables=(*ahead.tables, getattr(r, "curve", r)))
    if random and years is not None:
        drawn = getattr(ahead.rates, "stochastic", True)
        nsim = getattr(ahead.rates, "nsim", 0) * drawn or mortality.simulation.nsim
        r = r.simulate(nsim, max(years, 1), ahead.stream, **options.given("scheme"))
    return ahead, r
