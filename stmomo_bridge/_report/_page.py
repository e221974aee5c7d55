"""The report as one page."""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import TypeVar, cast, get_args

import numpy as np
import pandas as pd

from .._base import charts, checks
from .._base.errors import Error, InputError, held_back, refusal
from .._base.results import described
from .._base.wording import in_full
from .._storage._atomic import File, destination, replacing
from ..books._scheme_result import SchemeValue
from ..contracts._gao import GaoPrice
from ..contracts._instrument import HedgeInstrument
from ..fitting._fit import Fitted
from ..lsmc._access import facts_of, is_refined, regressions_of
from ..lsmc._bias import MOST_PARTS
from ..lsmc._distribution import Distribution
from ..lsmc._errors import varies
from ..lsmc._validation import Validation
from ..pensions._buyout import BuyOut
from ..risk._capital import LongevityCapital
from ..risk._hedge_result import Hedge
from ..risk._run_off import RiskMargin, RunOff
from . import _capital_sections, _hedge_sections, _parts, _scheme_sections, _sections
from ._parts import Model, Reported, Valuation
from ._r_code import Unrepeatable, r_code
from ._scheme_tables import MADE_UP, Groupings, SchemeTables, groupings
from ._sections import TECHNICAL, Brief, Section
from ._templates import rendered

Context = dict[str, object]
_Result = TypeVar("_Result")
_BRIEFED = LongevityCapital, RiskMargin, RunOff, Hedge, HedgeInstrument


def _number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return in_full(value, commas=True)


def _error(value: float) -> str:
    """An error is itself an estimate, good to two digits or so."""
    if 1e-7 <= abs(value) < 1e-4:
        return np.format_float_positional(float(f"{value:.2g}"))
    return _number(float(f"{value:.2g}"))


def _require_reported(result: object) -> None:
    if not isinstance(result, get_args(Reported)):
        checks.instance("result", result, Distribution, "a valuation, such as an annuity's")


def _subject(result: Valuation) -> tuple[str, float, float, Distribution]:
    """The figure that heads a report, with its name and error, and what the validation checks."""
    if isinstance(result, GaoPrice):
        return "Price", result.payoff.values.mean(), result.standard_error, result.payoff
    if isinstance(result, BuyOut):
        return "Price", result.price, result.standard_error, result.annuities[1]
    word = "Mean" if varies(result) else "Value"
    return word, result.values.mean(), result.standard_error(), result


def _uncertainty(
    figure: float, error: float, result: Valuation, value: Distribution
) -> list[tuple[str, str]]:
    """Under the figure: the risk, where the value has any, and apart from it the precision."""
    lines = []
    if isinstance(result, Distribution) and varies(result):
        low, high = map(_number, np.quantile(result.values, [0.05, 0.95]))
        lines.append(("Risk", f"In 90% of the scenarios the value is between {low} and {high}."))
    if is_refined(value):
        words = f"It was valued again on {value.nsim:,} evenly spread scenarios"
        lines.append(("Refined", f"{words}, aiming {facts_of(value)['refined']}."))
    if error == 0:
        return [*lines, ("Precision", "The figure has no simulation error.")]
    half = NormalDist().inv_cdf(0.975) * error
    precision = (
        f"Simulation leaves a standard error of {_error(error)}: with unlimited scenarios the "
        f"figure would be {_number(figure - half)} to {_number(figure + half)} (95% confidence). "
        "That is the noise of the calculation. It is not a measure of longevity risk."
    )
    return [*lines, ("Precision", precision if math.isfinite(error) else "It is not known.")]


def _checks(check: Validation, value: Distribution) -> bool:
    inside = bool(check.paths.max() < value.nsim)
    return inside and np.array_equal(check.proxy, value.values[check.paths])


def _validation(result: Reported, value: Distribution | None, given: Validation | bool) -> Section:
    heading = "Nested validation"
    if value is None:
        if isinstance(given, Validation):
            raise refusal("validation", "goes in the report of the capital itself")
        return Section(heading, "The report of the capital itself has it.")
    if isinstance(given, Validation):
        if not any(_checks(given, each) for each in (value, *getattr(result, "annuities", ()))):
            raise refusal("validation", "is of another result; pass result.validate(), or True")
        return _sections.validation_section(given, value)
    if not checks.flag("validation, unless a Validation,", given):
        return Section(heading, "It was not asked for.")
    if isinstance(result, Hedge) and "refits" in described(result)[1]:
        return Section(heading, "It cannot be run: each scenario's values come from refitting.")
    if not (fitted := regressions_of(value)):
        return Section(heading, "There is nothing to check: the value needed no regression.")
    if reason := next((each.no_inner_paths_reason for each in fitted if each.claim is None), None):
        return Section(heading, f"It cannot be run: {reason}.")
    if (count := len(fitted)) > MOST_PARTS:
        small = "For a small one, pass validation=result.validate(n_outer=20, n_inner=200)."
        return Section(heading, f"It was not run, as {count:,} regressions take too long. {small}")
    if isinstance(result, (SchemeValue, *_BRIEFED)):  # A path may cost a hundred annuities'.
        outer, inner = (20, 200) if varies(value) else (2, 1000)
        return _sections.validation_section(value.validate(min(outer, value.nsim), inner), value)
    return _sections.validation_section(value.validate(), value)


def _if_defined(heading: str, make: Callable[[], Section | None]) -> Section | None:
    """A section, unless it needs a user's class that a loaded result has only by name."""
    try:
        return make()
    except Error as error:
        if type(error) is not Error:
            raise
        return Section(heading, f"It is left out: {error}.")


def _code(result: Reported, unrefined: Reported | None, fit: Model | None) -> Context:
    try:
        code = r_code(result if unrefined is None else unrefined, fit, unrefined is not None)
    except Unrepeatable as reason:
        return {"code": None, "no_code": str(reason)}
    before = None if unrefined is None else _number(_subject(cast(Valuation, unrefined))[1])
    script = base64.b64encode("\n".join(code).encode()).decode()
    return {"code": code, "script": script, "unrefined": before}


def _margin_of(capital: LongevityCapital, given: RiskMargin | bool) -> RiskMargin | None:
    if not isinstance(given, RiskMargin):
        if not checks.flag("margin, unless a RiskMargin,", given):
            return None
        try:
            return capital.risk_margin()
        except InputError as error:
            raise refusal("margin", f"cannot be found, so pass False: {error}") from None
    theirs = given.run_off.best_estimate[0], given.run_off.standard_formula[0]
    own = capital.best_estimate, capital.standard_formula
    if capital.provenance.settings not in [
        e.settings for e in _parts.history(given.provenance)
    ] or not np.allclose(own, theirs, rtol=1e-12, atol=0):
        raise refusal("margin", "is of another capital; pass result.risk_margin(...), or True")
    return given


def _brief(result: Reported, margin: RiskMargin | bool, currency: str) -> Brief | None:
    if isinstance(result, LongevityCapital):
        return _capital_sections.of_capital(result, _margin_of(result, margin), currency)
    if not isinstance(margin, bool):
        raise refusal("margin", "is only for the report of a capital")
    if isinstance(result, RiskMargin):
        return _capital_sections.of_margin(result, currency)
    if isinstance(result, RunOff):
        return _capital_sections.of_run_off(result, currency)
    if isinstance(result, Hedge):
        return _hedge_sections.of_hedge(result, currency)
    if isinstance(result, HedgeInstrument):
        return _hedge_sections.of_instrument(result, currency)
    return None


def _refined(result: _Result, refine: bool | float) -> _Result:
    if refine is False or result is None:
        return result
    if (method := getattr(result, "refine", None)) is None:
        raise refusal("refine", f"has no meaning for a {type(result).__name__}; leave it out")
    return cast(_Result, method() if refine is True else method(refine))


def _scheme(
    result: Reported, by: Groupings, later: SchemeValue | None, currency: str
) -> SchemeTables | None:
    checks.instance("currency", currency, str, "text")
    if not isinstance(result, SchemeValue):
        unit = "" if isinstance(result, _BRIEFED) else currency
        for name, given in (("by", by), ("later", later is not None), ("currency", unit)):
            if given:
                raise refusal(name, "is only for the report of a scheme")
        return None
    if later is not None:
        checks.instance("later", later, SchemeValue, "what value_scheme gives")
        same = np.array_equal(later.members.pension, result.members.pension)
        if not same or later.date != result.date or later.T <= result.T:
            raise refusal("later", "must value the same members from the same date, at a later T")
    return SchemeTables(result, groupings(result.members, by), later, currency)


def report(
    result: Reported,
    path: File,
    *,
    fit: Model | None = None,
    validation: Validation | bool = True,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    inputs: Mapping[str, object] | None = None,
    by: Groupings = (),
    later: SchemeValue | None = None,
    currency: str = "",
    margin: RiskMargin | bool = True,
    refine: bool | float = False,
) -> None:
    """Write a valuation as one HTML page that needs no other file.

    The page shows the result with its standard errors and warnings, a nested validation, fan
    charts, the assumptions, the seed and the versions. That of a scheme is for a client: the
    liability, basis, membership, life expectancies, sensitivities, cash flows and longevity risk,
    with the rest in an appendix. So are those of a capital, a risk margin, a hedge, a swap and a
    forward.

    Parameters
    ----------
    result : Distribution, GaoPrice, BuyOut, LongevityCapital, RiskMargin, RunOff or Hedge
        The valuation. An option must have one maturity.
    path : str or path
        The file to write.
    fit : Fit, ClassicalFit, PopulationsFit or Ensemble, optional
        The fit that the scenarios came from. It adds the data, the diagnostics, and R code that
        gives the same figure, or the reason why R cannot.
    validation : Validation or bool, default True
        What ``result.validate()`` gave. True runs the default one, and False leaves it out.
    title : str, optional
        The heading of the page. By default it is the result's own title.
    notes : str or sequence of str, optional
        Paragraphs for the top of the page.
    inputs : dict, optional
        Facts by name, to list above the assumptions.
    by : sequence, optional
        For a scheme, further groupings of the members: each a column, or a list of columns.
    later : SchemeValue, optional
        The same scheme valued at a later ``T``. It gets a section, and is the one validated.
    currency : str, optional
        The sign or code to write before the sums on a page for a client, such as "£".
    margin : RiskMargin or bool, default True
        For a capital, what its ``risk_margin(...)`` gave. True takes that method's defaults, and
        False leaves out the run-off and the margin.
    refine : bool or float, default False
        True, or a tolerance, shows the result as its ``refine`` gives it. The R code is still that
        of the figure before refining, and says so.
    """
    _require_reported(result)
    if refine is not False and (isinstance(validation, Validation) or not isinstance(margin, bool)):
        raise refusal(
            "refine", "makes a new result, so validation and margin must be True or False"
        )
    destination(path)
    final = _refined(result, refine)
    shown = _scheme(final, by, _refined(later, refine), currency)
    with held_back():
        brief = _brief(final, margin, currency)
    write_page(
        final,
        path,
        shown,
        brief=brief,
        unrefined=None if final is result else result,
        fit=fit,
        validation=validation,
        title=title,
        notes=notes,
        inputs=inputs,
    )


def _method(
    result: Reported, value: Distribution | None, fit: Model | None, check: Validation | bool
) -> list[Section]:
    """The validation of a ``value``, the data, the fit and the projection."""
    scenarios, made = None if value is None else _parts.scenarios_of(value), result.provenance
    if fit is not None:
        _parts.require_origin(result, scenarios, fit)
    single = fit if isinstance(fit, Fitted) else None
    sections = [
        _if_defined("Nested validation", lambda: _validation(result, value, check)),
        single and _sections.data_section(single),
        fit and _sections.fit_section(fit),
        _if_defined("Projection", lambda: _sections.projection_section(scenarios, single, made)),
    ]
    return [each for each in sections if isinstance(each, Section)]


def _of_scheme(shown: SchemeTables, fit: Model | None, check: Validation | bool) -> Context:
    checked = scheme = shown.scheme
    if shown.later is not None and not (isinstance(check, Validation) and _checks(check, scheme)):
        checked = shown.later
    method = _method(scheme, checked, fit, check)
    word = "Expected liability" if scheme.T else "Liability"
    return {
        "name": f"{shown.name} at {shown.day()}",
        "subject": {"word": word, "figure": shown.money(scheme.values.mean())},
        "lines": shown.headline(),
        "sections": _scheme_sections.body(shown),
        "appendix": [*_scheme_sections.method(shown), *method],
    }


def _of_brief(
    result: Reported, brief: Brief, fit: Model | None, check: Validation | bool
) -> Context:
    method, facts = _method(result, brief.checked, fit, check), described(result)[1]
    own = {label.strip(): fact for label, fact in facts.items() if label not in TECHNICAL}
    technical = {label: fact for label, fact in facts.items() if label in TECHNICAL}
    return {
        "subject": brief,
        "lines": brief.lines,
        "sections": [*brief.drawn(), Section("Basis", facts=brief.basis or own)],
        "appendix": [*[Section("Method", facts=technical)] * ("basis" in technical), *method],
    }


def _of_value(
    result: Valuation, fit: Model | None, check: Validation | bool, tables: Sequence[pd.DataFrame]
) -> Context:
    word, figure, error, checked = _subject(result)
    method = _method(result, checked, fit, check)
    return {
        "subject": {"word": word, "figure": _number(figure)},
        "lines": _uncertainty(figure, error, result, checked),
        "sections": [_sections.value_section(result, tables), *method],
    }


def write_page(
    result: Reported,
    path: File,
    shown: SchemeTables | None = None,
    *,
    brief: Brief | None = None,
    unrefined: Reported | None = None,
    tables: Sequence[pd.DataFrame] = (),
    fit: Model | None = None,
    validation: Validation | bool = True,
    title: str | None = None,
    notes: str | Sequence[str] = (),
    inputs: Mapping[str, object] | None = None,
) -> None:
    """As ``report``, with a scheme's tables already ``shown``, or a ``brief`` already written.

    The R code is that of any ``unrefined`` result. ``tables`` go beside a plain valuation's own.
    """
    _require_reported(result)
    shown = shown or _scheme(result, (), None, "")
    title = title if title is None else checks.instance("title", title, str, "text")
    notes = [notes] if isinstance(notes, str) or not isinstance(notes, Sequence) else notes
    notes = [checks.instance("notes", note, str, "text") for note in notes]
    if not isinstance(inputs, (Mapping, type(None))):
        raise refusal("inputs", f"must be a dict of facts by name; got {checks.shown(inputs)}")
    destination(path)
    said = [*result.warnings]
    with charts.unseen(), held_back():  # The page has them; drawing it would repeat them.
        if shown is not None:
            context, notes = _of_scheme(shown, fit, validation), [MADE_UP] * shown.made_up + notes
            said += () if shown.later is None else shown.later.warnings
        elif brief := brief or _brief(result, True, ""):
            context = _of_brief(result, brief, fit, validation)
            said += brief.warnings
        else:
            context = _of_value(cast(Valuation, result), fit, validation, tables)
    context = {"name": described(result)[0], **context, **_code(result, unrefined, fit)}
    context |= {"title": context["name"] if title is None else title, "notes": notes}
    context |= {"warnings": dict.fromkeys(said), "inputs": inputs}
    context["assumptions"] = _sections.assumptions(result.provenance)
    page = rendered("page.html.j2", context, number=_number, error=_error)
    with replacing(path) as stream:
        stream.write(page.encode(errors="replace"))
