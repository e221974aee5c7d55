"""Results valued again on new scenarios, through any arithmetic that made them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from .._base import checks
from .._base.arrays import Floats, blocks
from .._base.parallel import spread
from .._base.results import Facts
from .._base.sources import Redrawing, no_law
from ..scenarios._redrawn import SIMULATE
from . import _arithmetic as arithmetic
from ._checked import calm_payoff, checked_fits
from ._claim import Claim
from ._errors import Estimate
from ._inner import scenarios_per_task
from ._points import Points
from ._regression import Regression

_Value = TypeVar("_Value", bound=Estimate)
_Parts = Sequence[tuple[Regression | None, Floats]]
_OF_THE_OLD_FIT = ("inner paths", "values", "refined")


class Origin(NamedTuple):
    """The values of a result are row ``part`` of a claim's payoff, or of its expectation."""

    claim: Claim
    part: int


def _origin(leaf: Estimate) -> Origin:
    if fit := leaf._regression:
        if fit.claim is None:
            raise no_law(f"{fit.no_inner_paths_reason}; {SIMULATE}")
        return Origin(fit.claim, fit.part)
    claim = leaf._claim or vars(leaf).get("_unsaved_claim")
    if claim and claim.settled:
        few = claim.take(slice(0, min(claim.nsim, 4)))
        for part, row in enumerate(calm_payoff(few)):
            if np.allclose(row, leaf.values[: few.nsim], rtol=1e-9, atol=0):
                return Origin(claim, part)
    raise no_law(
        f"{leaf.name!r} holds only a number for each of the old ones, and no model to draw more "
        "from. So does any array, a value on arrays of rates, or one that an earlier release saved"
    )


def _needed(root: Estimate) -> list[Estimate]:
    """The parts of an expression that are random, each after its operands."""
    nodes, wanted = arithmetic.in_order(root), {root}
    for node in reversed(nodes):
        if node in wanted and node._stands_on() is node:
            wanted.update(node._operands)
    return [node for node in nodes if node in wanted and node.stochastic]


def _leaves(root: Estimate) -> Iterator[Estimate]:
    for node in _needed(root):
        if node._stands_on() is not node:
            yield from _leaves(node._stands_on())
        elif node._operation == "mean":
            yield from _leaves(node._operands[0])
        elif node._operation is None:
            yield node


def origins_of(values: Sequence[Estimate]) -> dict[Estimate, Origin]:
    """Each valuation behind some results. It refuses those that cannot be redrawn."""
    return {leaf: _origin(leaf) for value in values for leaf in _leaves(value)}


def figures_of(root: Estimate, origins: dict[Estimate, Origin]) -> Callable[[Redrawing], Floats]:
    """What new scenarios should cover evenly: the result, then its terms, then their states."""
    slopes = dict.fromkeys(origins, 0.0)
    for leaf, slope in arithmetic.slopes(root, 1.0).items():
        if leaf._stands_on() in slopes:
            slopes[leaf._stands_on()] += float(np.mean(slope))

    def figures(probe: Redrawing) -> Floats:
        claims = {each.claim: each.claim.redrawn(probe) for each in origins.values()}
        payoffs = {old: calm_payoff(new) for old, new in claims.items()}
        terms = [payoffs[claim][part] for claim, part in origins.values()]
        whole = sum((s * term for s, term in zip(slopes.values(), terms)), np.zeros(probe.nsim))
        states = (new.state() for new in claims.values() if not new.settled)
        return np.vstack([whole, *terms, *(row for state in states for row in state.values())])

    return figures


def _payoff(claim: Claim, paths: slice) -> Floats:
    return cast(Floats, claim.take(paths).payoff())


class Revaluing:
    """Call it with a result for the same on ``points``, of which a ``design`` get quadrature."""

    def __init__(self, origins: dict[Estimate, Origin], points: Points, design: int) -> None:
        self._origins, self._points, self._design = origins, points, design
        self._done: dict[Estimate, Estimate] = {}
        self._valued: dict[Claim, tuple[Claim, _Parts]] = {}

    def __call__(self, value: _Value) -> _Value:
        for node in _needed(value):
            if node not in self._done:
                base = node._stands_on()
                made = self._plain(node) if base is node else self(base)
                made = made if made._points else replace(made, _points=self._points)
                self._done[node] = node._remade(made, self, self._points)
        return cast(_Value, self._done.get(value, value))

    def _plain(self, node: Estimate) -> Estimate:
        if node._operation is None:
            node = self._leaf(node)
        else:
            operands = tuple(self._done.get(each) or self(each) for each in node._operands)
            node = replace(node, _operands=operands)
            per_draw = np.lcm.reduce([each.paths_per_draw or 1 for each in operands])
            node = replace(node, values=self._combined(node), paths_per_draw=int(per_draw))
        facts = {label: fact for label, fact in node._facts.items() if label not in _OF_THE_OLD_FIT}
        return replace(node, _facts=Facts(facts), _drawn=(), _points=self._points)

    def _combined(self, node: Estimate) -> Floats:
        first = node._operands[0]
        if node._operation == "mean":
            return np.full(self._points.nsim, first.values.mean())
        with np.errstate(all="ignore"):
            return checks.finite(node.name, arithmetic.value_of(node, dict[Estimate, Floats]()))

    def _leaf(self, leaf: Estimate) -> Estimate:
        old, part = self._origins.get(leaf) or _origin(leaf)
        if old not in self._valued:
            new = old.redrawn(self._points)
            self._valued[old] = new, self._parts(new)
        claim, parts = self._valued[old]
        leaf = replace(leaf, _claim=leaf._claim and claim, paths_per_draw=claim.paths_per_draw)
        return replace(leaf, _regression=parts[part][0], values=parts[part][1])

    def _parts(self, claim: Claim) -> _Parts:
        if not claim.settled:
            return checked_fits(claim, self._points.key, self._design)
        runs = blocks(claim.nsim, scenarios_per_task(claim, 1))
        payoffs = np.hstack(list(spread(_payoff, claim, runs, label="Refining")))
        return [(None, row) for row in checks.finite("the payoff on the new paths", payoffs)]
