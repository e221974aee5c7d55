"""The book that the arguments of ``longevity_capital`` describe, and its value with no refit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Numbers
from .._base.errors import refusal, warn
from .._base.options import among, filled
from .._base.results import step_of
from .._base.spelling import spelled
from ..books._members import Members
from ..contracts._annuity import AnnuityOptions, Insured
from ..contracts._held import mirrored_by_default
from ..dynamics._options import Projected
from ..lsmc._access import with_cash_flows
from ..lsmc._distribution import Distribution
from ..lsmc._estimate import estimate_parts
from ..lsmc._options import Estimation
from ..market._interest import InterestLike
from ..readers._member_options import MemberDefaults
from ..scenarios._sources import Mortality
from ..scenarios._table_end import warn_of
from ._annuities import annuities
from ._book import Book, Stated
from ._members import scheme

_LIKE_A_RATE = 0.15


def checked_level(p: float) -> float:
    """The level of a capital. The chance of ruin is easily given in its place."""
    if (p := checks.number("p", p, above=0, below=1)) < 0.5:
        warn(
            f"{spelled('p', p)} lies among the good outcomes, so the capital is below 0; for a "
            f"{100 * p:g}% chance of ruin, give {spelled('p', round(1 - p, 12))}"
        )
    return p


class CapitalOptions(AnnuityOptions, MemberDefaults, total=False):
    """The options of a valuation, the terms of annuities, and the defaults of members."""


def _refuse_idle(
    defaults: Mapping[str, object], options: Mapping[str, object], why: str, *taken: str
) -> None:
    """Refuse the options of the other kind of book."""
    for name, default in defaults.items():
        given = options.get(name, default)
        if (
            name not in taken
            and given is not default
            and not (np.isscalar(given) and given == default)
        ):
            raise refusal(name, why)


def stated_book(
    mortality: Mortality | Mapping[str, Mortality],
    x: Numbers | None,
    amounts: Numbers,
    members: Members | pd.DataFrame | None,
    r: InterestLike,
    shock: float,
    options: CapitalOptions,
) -> Stated:
    if members is not None:
        if x is not None or not np.array_equal(amounts, 1.0):
            name = "amounts" if x is None else "x"
            raise refusal(name, f"cannot go with {spelled('members')}, who have their own")
        why = "is a term of annuities; members have theirs in their own columns"
        _refuse_idle(filled(Insured, {}), options, why, "frequency", "timing")
        return scheme(mortality, members, r, shock, options)
    if isinstance(x, (Members, pd.DataFrame)):
        raise refusal("x", f"takes ages; pass a scheme by name, as {spelled('members=')}")
    if isinstance(amounts, float) and 0 < amounts < _LIKE_A_RATE and isinstance(r, float) and not r:
        warn(
            f"the yearly pension is {amounts:g} and there is no interest; if that was meant as "
            f"the rate, pass it by name, as {spelled('r', amounts)}"
        )
    if x is None:
        raise refusal("x", f"or {spelled('members')} is needed, to say who is paid")
    _refuse_idle(filled(MemberDefaults, {}), options, f"has no effect without {spelled('members')}")
    if isinstance(mortality, Mapping):
        cure = f"choose one of {[*mortality]}, or give {spelled('members')}"
        raise refusal("mort_rates", f"must be one population's for ages that have no sex; {cure}")
    return annuities(mortality, x, amounts, r, shock, options)


def _parameter_risk(book: Book) -> dict[str, str]:
    steps = (step_of(each.provenance) for each in book.mortality)
    drifts = any(isinstance(s, Projected) and s.projection.drift_uncertainty for s in steps)
    revealed = {"parameter risk": "all of it is taken to be revealed within the year"}
    return revealed if book.paths_per_draw or drifts else {}


def without_refit(
    stated: Stated, p: float, shock: float, options: CapitalOptions
) -> list[Distribution]:
    """The value in a year and the cost of the shock, on the scenarios' own paths."""
    book, how = stated.book, among(Estimation, {**options, "seed": stated.seed})
    if str(how["variance_reduction"]) == "default":
        how = mirrored_by_default(book, {**how, "variance_reduction": None})
    value, cost = estimate_parts(
        book,
        names=["The book's value in a year, discounted", "The cost of the shock"],
        settings={**stated.settings, "p": p, "shock": shock},
        source=stated.source,
        facts={**stated.facts, **_parameter_risk(book)},
        **how,
    )
    warn_of(stated.table_end, "the best estimate")
    return [with_cash_flows(value, book), cost]
