"""Distributions combined scenario by scenario: the expression, and passes over it.

A sum of multiples is one node, however it was built up, and no pass recurses, so that a book of
ten thousand results costs no more than its parts.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Protocol, Self, TypeVar

import numpy as np

from .._base.arrays import Floats
from .._base.dates import in_words
from .._base.results import Provenance, record, standing, step_of, years_on
from ..scenarios._table_end import largest_of_each
from ._options import COMBINATION

Amount = Floats | float
_LONGEST_TITLE = 200
_MOST_TERMS_NAMED = 4

VALUES: dict[str, Callable[[Amount, Amount], Amount]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "max": np.maximum,
    "min": np.minimum,
}
_SLOPES: dict[str, Callable[[Amount, Amount], tuple[Amount, Amount]]] = {
    "+": lambda a, b: (1.0, 1.0),
    "-": lambda a, b: (1.0, -1.0),
    "*": lambda a, b: (b, a),
    "/": lambda a, b: (1 / b, -a / b**2),
    "max": lambda a, b: (np.where(a >= b, 1.0, 0.0), np.where(a < b, 1.0, 0.0)),
    "min": lambda a, b: (np.where(a <= b, 1.0, 0.0), np.where(a > b, 1.0, 0.0)),
}


class Node(Protocol):
    """A part of an expression. A ``"sum"`` has a factor for each operand."""

    @property
    def name(self) -> str:
        """Its title."""

    @property
    def values(self) -> Floats:
        """One for each scenario, or one for all."""

    @property
    def _operation(self) -> str | None:
        """None for a result that was not combined."""

    @property
    def _operands(self) -> tuple[Self, ...]:
        """Nodes of the same class."""

    @property
    def _factors(self) -> tuple[float, ...]:
        """Empty unless it is a sum."""


_Node = TypeVar("_Node", bound=Node)


def is_leaf(node: Node) -> bool:
    """Whether the passes stop here. A mean over the scenarios is no function of one of them."""
    return node._operation in (None, "mean")


def in_order(root: _Node) -> list[_Node]:
    """Each node once, after its operands."""
    done: dict[_Node, None] = {}
    stack = [(root, False)]
    while stack:
        node, opened = stack.pop()
        if opened or is_leaf(node):
            done.setdefault(node)
        elif node not in done:
            stack += [(node, True), *((each, False) for each in reversed(node._operands))]
    return list(done)


def leaves(root: _Node) -> list[_Node]:
    """The results that an expression is made of."""
    return [node for node in in_order(root) if is_leaf(node)]


def value_of(node: _Node, changed: Mapping[_Node, Floats]) -> Floats:
    """A combination's values from those of its operands, some of which may have ``changed``."""
    operands = [changed.get(each, each.values) for each in node._operands]
    if node._operation == "sum":
        return np.asarray(sum(f * each for f, each in zip(node._factors, operands)))
    return np.asarray(VALUES[str(node._operation)](*operands))


def evaluated(root: _Node, changed: Mapping[_Node, Floats]) -> dict[_Node, Floats]:
    """The values of each node that moves when some leaves have ``changed`` ones."""
    found = dict(changed)
    for node in in_order(root):
        if not is_leaf(node) and any(each in found for each in node._operands):
            found[node] = value_of(node, found)
    return found


def slopes(
    root: _Node, weights: Amount, changed: Mapping[_Node, Floats] | None = None
) -> dict[_Node, Amount]:
    """``weights`` times the derivative of the root by each leaf, at any ``changed`` values."""
    found = {root: weights}
    for node in reversed(in_order(root)):
        if is_leaf(node):
            continue
        above = found.pop(node)
        own: tuple[Amount, ...] = node._factors
        if node._operation != "sum":
            operands = ((changed or {}).get(each, each.values) for each in node._operands)
            own = _SLOPES[str(node._operation)](*(v if v.size > 1 else v[0] for v in operands))
        for each, slope in zip(node._operands, own):
            found[each] = found.get(each, 0.0) + above * slope
    return found


def multiples(node: _Node, factor: float = 1.0) -> dict[_Node, float]:
    """A multiple of a node, as multiples of nodes that are not sums."""
    if node._operation != "sum":
        return {node: factor}
    factors = node._factors if factor == 1 else [factor * each for each in node._factors]
    return dict(zip(node._operands, factors))


def combination(
    operation: str, left: _Node, right: _Node, number: _Node | None
) -> tuple[str, tuple[_Node, ...], tuple[float, ...]]:
    """The operation, operands and factors of the node for two others combined.

    ``number`` is the one of them that is a plain number, if either is.
    """
    if operation in "+-" and left._operation == "sum":
        more = multiples(right, 1.0 if operation == "+" else -1.0)
        if len(more) == 1 and next(iter(more)) not in left._operands:  # A long sum's usual step.
            return "sum", left._operands + tuple(more), left._factors + tuple(more.values())
    if operation == "+" and left is number and not left.values[0]:  # Python's sum starts so.
        terms = multiples(right)
    elif operation in "+-":
        terms, more = multiples(left), multiples(right, 1.0 if operation == "+" else -1.0)
        terms, more = (terms, more) if len(terms) >= len(more) else (more, terms)
        for node, factor in more.items():
            terms[node] = terms.get(node, 0.0) + factor
    elif operation in "*/" and right is number and right.values[0]:
        terms = multiples(left, float(right.values[0]) ** (1 if operation == "*" else -1))
    elif operation == "*" and left is number:
        terms = multiples(right, float(left.values[0]))
    else:
        return operation, (left, right), ()
    return "sum", tuple(terms), tuple(terms.values())


def _enclosed(node: Node) -> str:
    return f"({node.name})" if " " in node.name else node.name


def title(operation: str, operands: tuple[Node, ...], factors: tuple[float, ...]) -> str:
    """The expression written out, or a few words where that would be long."""
    if operation == "sum" and len(operands) > _MOST_TERMS_NAMED:
        return f"Sum of {len(operands):,} terms"
    if operation == "sum":
        name = "".join(
            f" {'-' if f < 0 else '+'} {f'{abs(f):.10g} * ' * (abs(f) != 1)}{_enclosed(each)}"
            for f, each in zip(factors, operands)
        )
        name = name.removeprefix(" + ").strip()
    elif operation.isalpha():
        name = f"{operation}({', '.join(each.name for each in operands)})"
    else:
        name = f" {operation} ".join(map(_enclosed, operands))
    return shortened(name)


def shortened(name: str) -> str:
    """A title, or a few words in place of a long one."""
    return name if len(name) <= _LONGEST_TITLE else "Combination of results"


def across_dates(first: Provenance, second: Provenance) -> str | None:
    """What to say of two results of fits whose times 0 differ."""
    if first.date == second.date or not all(each.date or each.engine for each in (first, second)):
        return None
    days = (in_words(m.date) if m.date else "the last fitted year" for m in (first, second))
    return (
        f"these results count their time from {' and from '.join(days)}, and nothing discounts one "
        "to the other; value both at one date, or compare their means"
    )


def combined(
    first: Provenance, second: Provenance, operation: str, warnings: Iterable[str]
) -> Provenance:
    """The provenance of a combination, which grows no longer with the number of its terms."""
    source = (first.source or first) if step_of(first) == COMBINATION else first
    made = record({"operation": operation}, source=source, step=COMBINATION)
    dated = [each for each in (first, second) if each.date]
    times, apart = {years_on(each) for each in dated}, across_dates(first, second)
    made = standing(made, dated[0].date if dated and not apart else None, *times)
    return replace(made, warnings=largest_of_each([*first.warnings, *warnings]))
