"""Precise values: quadrature in a few design scenarios, and a polynomial for all the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints, at_ranks, blocks, spaced
from .._base.errors import InputError
from .._base.parallel import single_threaded_blas, spread
from . import _least_squares as squares
from ._basis import MAX_ORDER, Basis
from ._claim import Claim
from ._inner import scenarios_per_task
from ._proxy import BasisChoice, Predictors, Proxy, useful_predictors
from ._quadrature import Rule
from ._regression import Regression, state_of

DESIGN = 1024
"""How many scenarios a design has."""
QUICK = 2**28
"""Work of so many numbers takes a few seconds."""
_TRIFLING = 2**23
_SCENARIOS_PER_FUNCTION = 4
_SCENARIOS_PER_TASK = 256
_TIGHTEST, _LOOSEST = 2.5e-5, 1e-3
_LEAST_SPREAD = 0.04
_CROWDING = 3
_PILOT_SCENARIOS = 32
_MARGIN = 10
_NOISY, _DEVIATIONS = 4, 2


class Design(NamedTuple):
    """Some scenarios, and how many of all the scenarios each stands for."""

    chosen: Ints
    counts: Floats


@dataclass(frozen=True)
class Precise:
    """A row for each part of a claim. Without ``proxies``, every scenario had its quadrature."""

    values: Floats
    noise: Floats
    """The standard deviation of the rule's random part, which bounds its error in a scenario."""
    error: Floats
    """The root mean square error of ``values``."""
    valued: int
    proxies: Sequence[Proxy] = ()
    unseen: Floats | None = None
    """As in ``Regression``."""
    fitted: Floats | None = None
    """The proxies' values, in the design's scenarios too."""


def _task(shared: tuple[Claim, Rule, int], ids: Ints) -> Floats:
    claim, rule, key = shared
    return rule(claim.take(ids).inner_payoff(), claim.effort, key, ids)


def _valued(claim: Claim, rule: Rule, key: int, ids: Ints) -> Floats:
    """(2, parts, k), as ``Rule`` gives it."""
    runs = blocks(ids.size, min(scenarios_per_task(claim, rule.size), _SCENARIOS_PER_TASK))
    parts = spread(_task, (claim, rule, key), [ids[run] for run in runs], label="Valuing")
    found = np.concatenate(list(parts), axis=2)
    if not (finite := np.isfinite(found).all(axis=(0, 1))).all():
        raise InputError(
            f"the payoff is not finite on an inner path of path {ids[finite.argmin()]}; check "
            "that path's death and interest rates"
        )
    return found


def directly(claim: Claim, rule: Rule, key: int, ids: Ints) -> Precise:
    """Quadrature in each of some scenarios."""
    values, rest = _valued(claim, rule, key, ids)
    noise = rest.std(axis=1) if ids.size > 1 else np.abs(rest[:, 0])
    return Precise(values, noise, noise, ids.size)


def _distances(scores: Floats) -> Floats:
    """Each scenario's squared Mahalanobis distance from the centre, over the number of them."""
    centre, (width, n) = scores.mean(axis=1, keepdims=True), scores.shape
    parts = squares.by_block(lambda run: squares.triangle_of(scores[:, run] - centre), n, width)
    with single_threaded_blas:
        whitener = np.linalg.inv(squares.merged(parts))

    def of(run: slice) -> Floats:
        return (np.einsum("pq,pn->qn", whitener, scores[:, run] - centre) ** 2).sum(axis=0)

    return np.concatenate(list(squares.by_block(of, n, width)))


def _design(scores: Floats, size: int) -> Design:
    """Scenarios by their distance from the centre, every one at the edge and few in the middle.

    A polynomial of high order is then never extrapolated far.
    """
    n = scores.shape[1]
    distances = _distances(scores) if len(scores) else np.zeros(n)
    steps = np.linspace(0, 1, size + 1) ** (_CROWDING if len(scores) else 1)
    edges = np.arange(size + 1) + np.rint((n - size) * steps).astype(np.int64)
    chosen = at_ranks(-distances, (edges[:-1] + edges[1:]) // 2)
    order = np.argsort(chosen)
    return Design(chosen[order], np.diff(edges)[order].astype(np.float64))


class _Fit(NamedTuple):
    basis: Basis
    solution: squares.Solution
    held_out: Floats
    """(parts, k): each design scenario's error where it is left out of the fit."""
    squares: Floats
    """(parts,): their mean square."""


def _fit(basis: Basis, scores: Floats, counts: Floats, values: Floats) -> _Fit:
    """Least squares in which a scenario weighs as much as those that it stands for."""
    roots, functions = np.sqrt(counts), basis(scores)
    weighted = functions * roots
    triangle = squares.triangle_of(np.vstack([weighted, values * roots]))
    solution = squares.solve(triangle, len(functions))
    with single_threaded_blas:
        leverage = ((solution.whitener.T @ weighted) ** 2).sum(axis=0)
        residuals = values - solution.coefficients.T @ functions
    # A scenario that stands only for itself keeps its own value, which leaves no error unseen.
    held_out = residuals / np.where(counts > 1, np.maximum(1 - leverage, 1e-6), 1.0)
    return _Fit(basis, solution, held_out, np.average(held_out**2, axis=1, weights=counts))


def _is_better(trial: _Fit, best: _Fit, counts: Floats, noise: Floats) -> bool:
    """Once the rule's noise is most of the error, a gain must be clear. A high order may gain by
    chance, through a few wild values, and be far off between them."""
    gains = counts * (best.held_out**2 - trial.held_out**2).sum(axis=0)
    noisy = best.squares.sum() < _NOISY * (noise**2).sum()
    return bool(gains.sum() > noisy * _DEVIATIONS * np.linalg.norm(gains))


def _best_fit(basis: Basis, scores: Floats, counts: Floats, found: Precise) -> _Fit:
    """The first order whose error is negligible, or else that with the least."""
    values, aim = found.values, _TIGHTEST / 3 * _scale(found.values)
    best = _fit(basis, scores, counts, values)
    for order in range(2, MAX_ORDER + 1 if len(scores) else 0):
        trial = replace(basis, order=order)
        too_large = trial.size(scores) > counts.size // _SCENARIOS_PER_FUNCTION
        if too_large or best.squares.max() <= aim**2 or order > best.basis.order + 2:
            break
        if _is_better(fit := _fit(trial, scores, counts, values), best, counts, found.noise):
            best = fit
    return best


def _scale(values: Floats) -> float:
    """What errors are measured against: the spread, unless that is next to nothing."""
    return float(np.maximum(values.std(axis=1), _LEAST_SPREAD * np.abs(values).mean(axis=1)).max())


def designed(
    claim: Claim, rule: Rule, key: int, inputs: Predictors, state: Floats, basis: Basis, size: int
) -> Precise:
    """The polynomial through the values in ``size`` of the scenarios."""
    scores = inputs(state)
    chosen, counts = _design(scores, min(size, claim.nsim))
    found = directly(claim, rule, key, chosen)
    fit = _best_fit(basis, scores[:, chosen], counts, found)
    coefficients, whitener = fit.solution
    proxies = [Proxy(inputs, fit.basis, each.copy(), whitener) for each in coefficients.T]
    fitted = np.array([proxy._at(state) for proxy in proxies])
    values, unseen = fitted.copy(), np.zeros(fitted.shape)
    unseen[:, chosen] = counts * fit.held_out - (found.values - values[:, chosen])
    values[:, chosen] = found.values
    # Held-out errors hold the rule's noise too. It is sure to average out only in a plain mean.
    error = np.sqrt(fit.squares / (1 if len(scores) else chosen.size))
    return Precise(values, found.noise, error, chosen.size, proxies, unseen, fitted)


def regressions(found: Precise, state: Floats, claim: Claim, key: int) -> list[Regression]:
    """A design's polynomials, one for each part."""
    assert found.unseen is not None
    rows = enumerate(zip(found.proxies, found.values, found.unseen, found.error.tolist()))
    return [
        Regression(proxy, state, paid, claim, None, i, key, searched=True, unseen=rest, error=error)
        for i, (proxy, paid, rest, error) in rows
    ]


def best_values(
    claim: Claim,
    rule: Rule,
    key: int,
    names: Sequence[str],
    state: Floats,
    choice: BasisChoice,
    budget: float = math.inf,
) -> Precise | None:
    """A design's values if they are good enough, or else quadrature in every scenario; None if
    that takes more than a budget of numbers."""
    each = rule.size * claim.effort
    if claim.nsim > 2 * DESIGN and claim.nsim * each > _TRIFLING and DESIGN * each <= budget:
        basis = Basis(choice["family"], 1)
        inputs = useful_predictors(names, state, basis, choice["standardize"])
        if basis.size(inputs(state[:, :1])) <= DESIGN // _SCENARIOS_PER_FUNCTION:
            found = designed(claim, rule, key, inputs, state, basis, DESIGN)
            share = min(_TIGHTEST * max(claim.nsim * each / QUICK, 1) ** 2, _LOOSEST)
            if found.error.max() <= share * _scale(found.values):
                return found
    return (
        directly(claim, rule, key, np.arange(claim.nsim)) if claim.nsim * each <= budget else None
    )


class Rival(NamedTuple):
    """The best sampling of inner paths: their number, and the variance of their average."""

    size: int
    variance: float

    def budget(self, claim: Claim) -> float:
        """Quadrature may take twice its work, or any that is quickly done."""
        return max(2 * claim.nsim * self.size * claim.effort, QUICK / 2)

    def loses_to(self, found: Precise, rule: Rule) -> bool:
        """Whether the rule has far less noise for its points, as it has only on a smooth payoff;
        and whether its polynomial, if any, has less error than a regression of the averages."""
        smooth = _MARGIN * (found.noise**2).sum() * rule.size < self.variance * self.size
        share = found.proxies[0].rank / found.values.shape[1] if found.proxies else 1.0
        return bool(smooth and (found.error**2).sum() < self.variance * share)

    def is_worth_a_trial(self, claim: Claim, rule: Rule, key: int) -> bool:
        """Whether a design is within the budget, and the rule wins in a few scenarios."""
        if min(claim.nsim, DESIGN) * rule.size * claim.effort > self.budget(claim):
            return False
        ids = spaced(claim.nsim, _PILOT_SCENARIOS)
        return self.loses_to(directly(claim, rule, key, ids), rule)


def precise(
    claim: Claim, key: int, *, size: int = DESIGN, state: Floats | None = None
) -> list[Regression]:
    """The best polynomial for each part from ``size`` design scenarios, however good it is."""
    few = slice(0, min(claim.nsim, _SCENARIOS_PER_TASK))
    names, basis = [str(name) for name in claim.take(few).state()], Basis("monomials", 1)
    state = state_of(claim) if state is None else state
    inputs = useful_predictors(names, state, basis, True)
    found = designed(claim, Rule.of(claim), key, inputs, state, basis, size)
    return regressions(found, state, claim, key)
