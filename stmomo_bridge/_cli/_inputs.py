"""From the mortality that was read to the library's fits, scenarios and interest."""

import sys
from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, Unpack

import stmomo_bridge as sb

from .._base.errors import InputError
from .._base.results import described
from .._base.streams import RandomStream, position_of
from ..dynamics._options import Drawing, Forecasting
from ..market._interest import InterestLike
from ..market._short_rates import ShortRateModel
from . import _options
from ._answers import Answer
from ._groups import Keywords
from ._making import ensemble, interest, model
from ._mortality import BySeries, Reach, Rebased, alike, read, years_to
from ._sources import unusable
from ._wording import say, spoken_as


class MortalityBasis(NamedTuple):
    """Future death rates, the fit behind them if it is at hand, and the stream that drew them."""

    rates: Any
    fit: "Fitted | None"
    stream: RandomStream
    description: str
    tables: tuple[object, ...]
    """The data, life tables and curve that were read."""
    h: int = 0
    """The years that the fit was projected for."""

    @property
    def reported_fit(self) -> "Fitted | None":
        """The fit, if a report can show it."""
        return None if isinstance(self.fit, Ensembles) else self.fit

    def behind(self, answer: Answer) -> Answer:
        """An answer that was computed on these rates, saying so."""
        basis: dict[str, object] = {"mortality": self.description, **answer.basis}
        if position_of(self.stream):
            basis["seed"] = self.stream.seed
        reported = answer.reported and {**answer.reported, "fit": self.reported_fit}
        return replace(answer, basis=basis, reported=reported).on(*self.tables)


class Ensembles(dict[str, "sb.Ensemble"]):
    """An ensemble for each series. Nothing ties the shocks of one to another's."""

    def __init__(self, fits: Mapping[str, "sb.Ensemble"]) -> None:
        super().__init__(fits)
        first = next(iter(fits.values()))
        self.ages, self.years = first.ages, first.years
        if any(each.years[-1] != first.years[-1] for each in fits.values()):
            raise InputError("the populations' data end in different years; choose the --years")

    def forecast(self, h: int, **options: Unpack[Forecasting]) -> dict[str, object]:
        return {name: each.forecast(h, **options) for name, each in self.items()}

    def simulate(
        self, nsim: int, h: int, seed: RandomStream, **options: Unpack[Drawing]
    ) -> dict[str, object]:
        return {name: each.simulate(nsim, h, seed, **options) for name, each in self.items()}


OneFit: TypeAlias = "sb.Fit | sb.ClassicalFit | sb.Ensemble"
Fitted: TypeAlias = "OneFit | sb.PopulationsFit | Ensembles"
SEVERAL_FITS = sb.PopulationsFit, Ensembles


def _blends(chosen: _options.Model) -> bool:
    if chosen.model.name != "ensemble":
        chosen.refuse("without --model ensemble", "ensemble_models")
    return chosen.model.name == "ensemble"


def _mention_the_faster_engine(chosen: _options.Model) -> None:
    if chosen.engine is None and sys.stderr.isatty():
        say("fitting with StMoMo if R has it; --engine native is far faster")


def fitted(found: object, window: _options.Window, chosen: _options.Model) -> OneFit:
    """A fit of one population's data, or the one that was saved."""
    options, blends = window.given() | chosen.given("engine"), _blends(chosen)
    if isinstance(found, sb.MortalityData):
        if blends:
            return ensemble(found, chosen, options)
        _mention_the_faster_engine(chosen)
        return sb.fit(model(chosen.model, chosen.link), found, **options)
    if isinstance(found, sb.RateTable):
        if blends:
            raise InputError("--model ensemble needs deaths and exposures, and not --death-rates")
        window.refuse("on a fit to rates", "clip", "zero_cohorts")
        chosen.refuse("on a fit to rates", "engine")
        return sb.fit_classical(model(chosen.model, chosen.link), found, **options)
    if not isinstance(found, (sb.Fit, sb.ClassicalFit, sb.Ensemble)):
        raise unusable(found, "data or a fit")
    for group in (window, chosen):
        group.refuse("on a saved fit")
    return found


def _fitted_all(found: object, window: _options.Window, chosen: _options.Model) -> Fitted:
    """As ``fitted``, for several series too."""
    if not isinstance(found, BySeries):
        return fitted(found, window, chosen)
    options = window.given() | chosen.given("engine")
    if not _blends(chosen):
        _mention_the_faster_engine(chosen)
        each = model(chosen.model, chosen.link)
        return sb.fit_populations(found, each, kind=found.kind, **options)
    if found.kind != "independent" or found.correlated:
        raise InputError(
            "an ensemble is of one population, so it cannot move two together; choose one --model "
            "or, for members, add --sexes independent, which understates their risk"
        )
    return Ensembles({name: ensemble(data, chosen, options) for name, data in found.items()})


def dynamics(projection: _options.Projection) -> Keywords:
    """The options of ``forecast`` and ``simulate``."""
    return {name: None if value == "auto" else value for name, value in projection.given().items()}


def _resampled(
    fit: Fitted, simulation: _options.Simulation, stream: RandomStream
) -> tuple["Fitted | sb.Bootstrap", int]:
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


def _described(source: Any) -> str:
    if isinstance(source, (BySeries, Ensembles)):
        return "; ".join(map(_described, source.values()))
    title, facts = described(source)
    known = [f"{name} {facts[name]}" for name in ("ages", "years") if name in facts]
    if "data" in facts:
        title = f"{title.partition(':')[0]}: {facts['data']}"
    return ", ".join([title, *known])


def _sharing(found: BySeries) -> dict[str, str]:
    """For each series, the one whose fit it takes: the first that has the same data."""
    data = {name: e.source if isinstance(e, Rebased) else e for name, e in found.items()}
    return {
        name: next(n for n in data if n == name or found.shares and alike(data[n], own))
        for name, own in data.items()
    }


def _modelled(found: object) -> object:
    """What the model is fitted to."""
    if not isinstance(found, BySeries):
        return found.source if isinstance(found, Rebased) else found
    sources = copy(found)
    sources.clear()
    sources.update({name: _modelled(found[name]) for name in _sharing(found).values()})
    return next(iter(sources.values())) if found.shares and len(sources) == 1 else sources


def _levelled(found: object, futures: Any, table: _options.Table) -> Any:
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
    found: object = None,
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
    fit = _fitted_all(modelled, options.window, options.model)
    last = max([int(each.table.ages[-1]) for each in levels] or [int(fit.ages[-1])])
    h = years_to(reach, last, origin := int(fit.years[-1]), options.dated)
    h = max([h, *(each.year - origin for each in levels)])
    settings = dynamics(options.projection) | options.dated.given()
    futures: object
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
) -> tuple[MortalityBasis, InterestLike]:
    """Future mortality, then ``years`` of interest on the same paths and from the same stream.

    With no ``years``, a rate model is left for the valuation to simulate.
    """
    mortality, options = given.mortality, given.interest
    r, random = interest(options), options.short_rate is not None
    ahead = projected(mortality, reach, found=found, market=market or random, central=central)
    ahead = ahead._replace(tables=(*ahead.tables, getattr(r, "curve", r)))
    if isinstance(r, ShortRateModel) and years is not None:
        drawn = getattr(ahead.rates, "stochastic", True)
        nsim = getattr(ahead.rates, "nsim", 0) * drawn or mortality.simulation.nsim
        r = r.simulate(nsim, max(years, 1), ahead.stream, **options.given("scheme"))
    return ahead, r
