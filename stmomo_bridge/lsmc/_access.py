"""What other packages may ask of a distribution, beyond what its users can."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.results import Facts, Provenance, recast
from ._arithmetic import leaves
from ._bias import Missed
from ._claim import Claim
from ._distribution import Distribution, known
from ._errors import Estimate
from ._inner import InnerSampling
from ._regression import Regression
from ._ties import Marks

_Value = TypeVar("_Value", bound=Distribution)


def regression_of(value: Distribution) -> Regression | None:
    """The regression that gave the values; None for a combination, or where none was needed."""
    return value._regression


def regressions_of(value: Distribution) -> list[Regression]:
    """Those behind a result or, if it is a combination, behind its terms."""
    return [each._regression for each in leaves(value) if each._regression]


def with_regression(value: _Value, regression: Regression | None) -> _Value:
    """The same values, with errors and validation from another regression."""
    return replace(value, _regression=regression)


def is_refined(value: Distribution) -> bool:
    """Whether the values are on the low-discrepancy scenarios of ``refine``."""
    return value._points is not None


def as_kind(kind: Callable[..., _Value], value: Estimate, /, **own: object) -> _Value:
    """A distribution of another kind, from the fields that every one has and its ``own``."""
    return recast(kind, value, Estimate, **own)


def refilled(value: _Value, source: Estimate, /, **own: object) -> _Value:
    """The value, with the fields that every distribution has taken from another."""
    return as_kind(lambda **held: replace(value, **held), source, **own)


def with_cash_flows(value: _Value, claim: Claim) -> _Value:
    """The value, able to show the claim's cash flows. An array of rates is not saved for that."""
    if not (claim.stochastic and claim.no_inner_paths_reason):
        return replace(value, _claim=claim)
    value = replace(value)
    vars(value)["_unsaved_claim"] = claim
    return value


def claim_of(value: Distribution) -> Claim | None:
    """What ``with_cash_flows`` was given; None if that was an array of rates, once it is loaded."""
    kept = value._regression and value._regression.claim
    return value._claim or kept or vars(value).get("_unsaved_claim")


def facts_of(value: Distribution) -> Facts:
    """What a valuation prints of its terms and its basis."""
    return value._facts


def relabelled(
    value: _Value,
    name: str,
    provenance: Provenance | None = None,
    facts: Mapping[str, object] | None = None,
) -> _Value:
    """The same values under another title and, if given, with another record and printed facts."""
    shown = value._facts if facts is None else Facts(facts)
    return replace(value, name=name, provenance=provenance or value.provenance, _facts=shown)


def in_place_of(source: Distribution, value: _Value, name: str) -> _Value:
    """A result of arithmetic on ``source``, with its record and facts and a title of its own."""
    return relabelled(value, name, source.provenance, source._facts)


def influence(value: Distribution, weights: Floats | float) -> Floats | float:
    """What each path's noise adds, through the regressions, to a weighted sum of the values."""
    return value._influence(weights)


def average(value: Distribution) -> Distribution:
    """The mean in every scenario, as an operand that brings its error with it."""
    same = np.full(value.nsim, value.values.mean())
    return replace(value, values=same, _regression=None, _operation="mean", _operands=(value,))


def unbiased(value: Distribution) -> Missed | None:
    """The values that a large enough basis would give, if they are known to differ."""
    return value._unbiased


def nested(
    value: Distribution, chosen: Ints, sampling: InnerSampling, key: int | None
) -> tuple[Floats, Floats]:
    """Nested values in some scenarios, and terms whose squares sum to their variance."""
    return value._nested(chosen, sampling, key)


def marks_behind(value: Distribution) -> Marks:
    """The random numbers that the values were drawn from, as far as they are known."""
    return value._marks()


def plus_known(value: Distribution, amounts: Floats) -> Distribution:
    """The value with an amount added in each scenario. Later sums keep it as one term."""
    terms = value, known(amounts, name="the amounts", source=None)
    total = in_place_of(value, value + terms[1], value.name)
    return replace(total, _operation="+", _operands=terms, _factors=())
