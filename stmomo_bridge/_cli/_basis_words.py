"""A scheme's mortality and interest as a client reads them. The options say more than a result."""

from collections.abc import Mapping
from pathlib import Path

import stmomo_bridge as sb

from .._base.results import Result, described, span
from ..data._axes import runs
from ..data._by_age import in_words, points
from ..data._table import reading_of
from . import _inputs, _mortality, _options
from ._commands import Scheme

_CURVE = "extrapolation", "ultimate forward rate", "alpha"
PEOPLE = {"male": "men", "female": "women"}
_MODELS = {"lc": "Lee-Carter", "rh": "Renshaw-Haberman", "cbd": "Cairns-Blake-Dowd", "plat": "Plat"}


def _file(table: object) -> str:
    return ", ".join(dict.fromkeys(text for label, text in reading_of(table) if label == "file"))


def population(source: object) -> str:
    """Whose data they are, or what was saved."""
    if not isinstance(source, (sb.MortalityData, sb.RateTable)):
        assert isinstance(source, Result)
        return f"the saved {described(source)[0]}"
    return ", ".join(dict.fromkeys(filter(None, (source.label, source.series)))) or _file(source)


def _level(options: _options.Mortality, found: object) -> str:
    """One sex's rates."""
    table = options.table
    if isinstance(found, _mortality.Rebased):
        improved = f"improved from then on as projected for {population(found.source)}"
        return (
            f"{found.table.label or _file(found.table)}, as the rates of {found.year}, {improved}"
        )
    if not table.life_table:
        return f"the rates projected for {population(found)}"
    name = getattr(found, "label") or Path(table.life_table).name
    if table.improvement:
        return f"{name}: the table in {table.base_year}, improved from then on by the scale"
    if table.improvement_rate is not None:
        return (
            f"{name}, improved from {table.base_year} by {100 * table.improvement_rate:g}% a year"
        )
    return f"{name}, with no future improvement"


def _model(asked: Scheme, fit: _inputs.Fitted, h: int, saved: bool) -> dict[str, str]:
    options = asked.assumptions.mortality
    spec, projection = options.model.model, options.projection
    name = "saved" if saved else _MODELS.get(spec.name, str(spec).upper())
    blend = next(iter(fit.values())) if isinstance(fit, _inputs.Ensembles) else fit
    name = (
        f"a blend of {', '.join(blend.fits)}"
        if isinstance(blend, sb.Ensemble)
        else f"the {name} model"
    )
    words = f"{name}, fitted to ages {span(fit.ages)} in {span(fit.years)}"
    if left_out := options.window.exclude_years:
        words += f", leaving out {runs(sorted(left_out))}"
    if projection.long_term_rate is not None:
        rate = in_words(points("long_term_rate", projection.long_term_rate))
        years = projection.convergence or 20
        words += f"; yearly improvements converge over {years} years to {rate}"
    scenarios = f"the mean of {options.simulation.nsim:,} simulated futures"
    if isinstance(fit, (sb.PopulationsFit, _inputs.Ensembles)):
        names = {*(fit if isinstance(fit, _inputs.Ensembles) else fit.fits)}
        whose = "men's and women's" if names == {*PEOPLE} else "the populations'"
        scenarios += (
            f", in which {whose} rates "
            + {
                "correlated": "move together as in the data",
                "independent": "move independently",
                "common-factor": "share one trend",
            }[(asked.sexes or "correlated").lower()]
        )
    return {
        "projection": words,
        "years projected": f"{h} (h), to {fit.years[-1] + h}",
        "scenarios": "the central forecast" if asked.central else scenarios,
    }


def mortality(
    asked: Scheme,
    options: Mapping[str, _options.Mortality],
    found: Mapping[str, object],
    ahead: _inputs.MortalityBasis,
) -> dict[str, str]:
    """Each sex's rates, or one line for both, and any model."""
    words = {f"mortality, {sex}": _level(options[sex], each) for sex, each in found.items()}
    first, *others = ahead.rates.values()
    if others and len(set(words.values())) == 1 and not isinstance(ahead.fit, _inputs.SEVERAL_FITS):
        pair = [e.table if isinstance(e, _mortality.Rebased) else e for e in found.values()]
        if first is others[0] or _mortality.alike(*pair):
            words = {"mortality": words["mortality, male"]}
    saved = any(ahead.fit is each for each in ahead.tables)
    return words | ({} if ahead.fit is None else _model(asked, ahead.fit, ahead.h, saved))


def closure(options: _options.Closure) -> dict[str, str]:
    """How the table ends."""
    if options.close_table is False:
        return {"closure": "nobody lives past the last age that has a rate"}
    how = f"ages above the last with a rate are extrapolated ({options.closure or 'log-linear'})"
    return {"closure": f"nobody lives past {options.omega}; {how}"}


def interest(options: _options.Interest, r: object) -> dict[str, str]:
    """A rate as it was given, or a curve with its file. A model describes itself."""
    if options.annual_rate is not None:
        return {"interest": f"{100 * options.annual_rate:.6g}% a year, compounded yearly"}
    if not isinstance(r, sb.YieldCurve):
        return {}
    rates = ", ".join(
        f"{r.zero_rate(term, compounding='annual'):.2%} at {term} year{'s' * (term > 1)}"
        for term in (1, 10, 30)
    )
    name = " in ".join(filter(None, (r.label, _file(r))))
    made = [f"; {label}: {fact}" for label, fact in described(r)[1].items() if label in _CURVE]
    return {"interest": f"the yield curve {name}: {rates}, compounded yearly{''.join(made)}"}
