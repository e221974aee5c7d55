"""The proxy of a refined result, with its bias measured in scenarios that it was not fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from .._base.arrays import Floats, blocks
from .._base.parallel import spread
from .._base.results import recast
from .._base.spelling import spelled
from ._basis import Basis
from ._bias import Missed
from ._claim import Claim
from ._design import designed, directly, regressions
from ._inner import scenarios_per_task
from ._proxy import useful_predictors
from ._quadrature import Rule
from ._regression import Regression
from ._validation import spaced_by_rank

_CALM_AT_ONCE = 256
_FEW_PREDICTORS = 6
_NEGLIGIBLE = 5e-5
"""A proxy whose errors are less than this share of the spread needs no check."""
_FEWEST_CHECKED = 64
_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CheckedRegression(Regression):
    """``gaps`` (2, k) has fitted values in ascending order, and what quadrature adds near each."""

    gaps: Floats

    @cached_property
    def missed(self) -> Missed:
        remedy = f"refine it with that statistic as {spelled('of')}"
        return Missed(np.interp(self.values, *self.gaps), remedy)


def calm_payoff(claim: Claim) -> Floats:
    """(parts, n): the payoff with no shocks after T."""
    if claim.settled:
        return cast(Floats, claim.payoff())
    inner = claim.inner_payoff()
    runs = blocks(claim.nsim, _CALM_AT_ONCE)
    calm = (inner.payoff(run, np.zeros((inner.dimension, run.stop - run.start, 1))) for run in runs)
    return np.hstack([each[..., 0] for each in calm])


def _state(whole: Claim, paths: slice) -> dict[str, Floats]:
    """Many predictors allow only a low order, which serves once the payoff is one of them."""
    claim = whole.take(paths)
    state = {str(name): row.copy() for name, row in claim.state().items()}
    if len(state) > _FEW_PREDICTORS and not any(name.startswith("projected") for name in state):
        state["projected value"] = calm_payoff(claim)[0]
    return state


def _gaps(fitted: Floats, exact: Floats) -> Floats:
    order, window = fitted.argsort(), np.ones(min(_NEIGHBOURS, fitted.size))
    sums, counts = (np.convolve(a, window, "same") for a in ((exact - fitted)[order], order >= 0))
    return np.array([fitted[order], sums / counts])


def checked_fits(claim: Claim, key: int, size: int) -> list[tuple[Regression, Floats]]:
    """Each part's polynomial through the quadrature in ``size`` scenarios, and its values."""
    runs = blocks(claim.nsim, scenarios_per_task(claim, 1))
    names, state = list[str](), np.empty((0, claim.nsim))
    for run, part in zip(runs, spread(_state, claim, runs, label="Refining"), strict=True):
        if run.start == 0:
            names, state = list(part), np.empty((len(part), claim.nsim))
        for row, name in zip(state, names):
            row[run] = part[name]
    basis, rule = Basis("monomials", 1), Rule.of(claim)
    inputs = useful_predictors(names, state, basis, True)
    found = designed(claim, rule, key, inputs, state, basis, size)
    fits = regressions(found, state, claim, key)
    values = cast(Floats, found.fitted)
    if found.valued == claim.nsim and (2 * found.noise < found.error).any():
        fits = [replace(fit, direct=True, error=float(found.noise[fit.part])) for fit in fits]
        values = found.values
    close = (found.error <= _NEGLIGIBLE * values.std(axis=1)).all()
    if inputs.kept.size and not fits[0].direct and not close:
        count = min(max(size // 4, _FEWEST_CHECKED), claim.nsim)
        chosen = spaced_by_rank(values[0], count, None)[0]
        gaps = map(_gaps, values[:, chosen], directly(claim, rule, key + 1, chosen).values)
        fits = [recast(CheckedRegression, fit, Regression, gaps=g) for fit, g in zip(fits, gaps)]
    return list(zip(fits, values))
