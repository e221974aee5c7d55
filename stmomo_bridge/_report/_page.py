"""The report as one page."""

import base64
import math
import numbers
from collections.abc import Sequence
from typing import Any

from .._base import checks
from .._base.errors import InputError
from .._storage._atomic import File, destination, replacing
from ..fitting._fit import Fitted
from ..lsmc._distribution import Distribution
from ..lsmc._validation import Validation
from ..valuation._gao import GaoPrice
from . import _parts, _sections
from ._r_code import Unrepeatable, r_code
from ._sections import Section
from ._templates import rendered


def _number(value: Any) -> str:
    if not isinstance(value, numbers.Real):
        return str(value)
    if math.isnan(value):
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 1e7 else f"{value:,.7g}"


def _error(value: Any) -> str:
    """An error is itself an estimate, good to two digits or so."""
    return _number(float(f"{value:.2g}"))


def _main_values(result: Any) -> list[Distribution]:
    """The distribution whose mean is the figure, then any other that is worth a histogram."""
    if isinstance(result, GaoPrice):
        return [result.payoff, result.annuity]
    return [checks.instance("result", result, Distribution, "a valuation, such as an annuity's")]


def _validation(result: Any, value: Distribution, given: Any) -> Section:
    heading = "Nested validation"
    if isinstance(given, Validation):
        if given.paths.max() >= value.nsim or (given.proxy != value.values[given.paths]).any():
            raise InputError("validation is of another result; pass result.validate(), or True")
        return _sections.validation_section(given)
    if not checks.flag("validation, unless a Validation,", given):
        return Section(heading, "It was not asked for.")
    fitted = [each._regression for each in _parts.distributions(value) if each._regression]
    if not fitted:
        return Section(heading, "There is nothing to check: the value needed no regression.")
    if lawless := next((each.lawless for each in fitted if each.claim is None), None):
        return Section(heading, f"It cannot be run: {lawless}.")
    return _sections.validation_section(result.validate())


def _code(result: Any, fit: Fitted | None) -> dict[str, Any]:
    try:
        code = r_code(result, fit)
    except Unrepeatable as reason:
        return {"code": None, "no_code": str(reason)}
    return {"code": code, "script": base64.b64encode("\n".join(code).encode()).decode()}


def report(
    result: Any,
    path: File,
    *,
    fit: Fitted | None = None,
    validation: Validation | bool = True,
    title: str | None = None,
    notes: str | Sequence[str] = (),
) -> None:
    """Write a valuation as one HTML page that needs no other file.

    It shows the result with its standard errors, a nested ``validation`` (True runs the default
    one), fan charts, the assumptions, the seed and the versions. With the ``fit`` that the
    scenarios came from it adds the data, the diagnostics, and R code that gives the same figure.
    ``notes`` are paragraphs to put at the top.
    """
    import matplotlib.pyplot as plt

    values, name = _main_values(result), result._describe()[0]
    title = name if title is None else checks.instance("title", title, str, "text")
    notes = [notes] if isinstance(notes, str) or not isinstance(notes, Sequence) else notes
    notes = [checks.instance("notes", note, str, "text") for note in notes]
    destination(path)
    if fit is not None:
        _parts.require_origin(result, checks.instance("fit", fit, Fitted, "a fitted model"))
    with plt.ioff():
        sections = [
            _sections.value_section(result, values),
            _validation(result, values[0], validation),
            *([_sections.data_section(fit), _sections.fit_section(fit)] if fit else []),
            _sections.projection_section(_parts.scenarios_of(result), fit, result.provenance),
        ]
    context = {
        "title": title,
        "name": name,
        "value": values[0],
        "word": "Price" if isinstance(result, GaoPrice) else "Mean",
        "notes": notes,
        "sections": [section for section in sections if section],
        "assumptions": _sections.assumptions(result.provenance),
        **_code(result, fit),
    }
    page = rendered("page.html.j2", context, number=_number, error=_error)
    with replacing(path) as stream:
        stream.write(page.encode(errors="replace"))
