"""The fitted function of the state, and its fitting."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, Ints, Matrix, Numbers
from .._base.errors import InputError
from .._base.results import Facts, Frozen, Result
from .._base.spelling import spelled
from . import _least_squares as squares
from ._basis import MAX_ORDER, Basis, OwnBasis, require_paths

_CONSTANT = 1e-12
_COLLINEAR = 1e-7
_MOST_FUNCTIONS_TRIED = 256
_PATHS_PER_FUNCTION = 10


@dataclass(frozen=True, eq=False, repr=False)
class Predictors(Frozen):
    """Which rows of a state are used, and how they are shifted and scaled."""

    names: tuple[str, ...]
    kept: Ints
    centre: Floats
    scale: Floats
    dropped: Facts
    """Why each of the others is left out."""

    def __call__(self, state: Floats) -> Floats:
        scores = state[self.kept].astype(np.float64, copy=False)
        scores -= self.centre[:, None]
        scores /= self.scale[:, None]
        return scores

    def without(self, name: str, why: str) -> "Predictors":
        rest = self.kept != self.names.index(name)
        used = self.kept[rest], self.centre[rest], self.scale[rest]
        return Predictors(self.names, *used, Facts({name: why, **self.dropped}))


@dataclass(frozen=True, eq=False, repr=False)
class Proxy(Result):
    """The value as a function of the state. Call it with states that were not simulated."""

    _inputs: Predictors
    _basis: Basis
    _coefficients: Floats
    _whitener: Floats

    @property
    def predictors(self) -> tuple[str, ...]:
        """The names of the state variables, dropped ones included."""
        return self._inputs.names

    @property
    def dropped(self) -> Mapping[str, str]:
        """The predictors that were left out, each with the reason."""
        return self._inputs.dropped

    @property
    def order(self) -> int:
        """The order of the basis."""
        return self._basis.order

    @property
    def rank(self) -> int:
        """How many of the basis functions the scenarios can tell apart."""
        return self._whitener.shape[1]

    @property
    def coefficients(self) -> pd.Series:
        """The weight of each basis function, of the standardised predictors where they are."""
        used = [self.predictors[row] for row in self._inputs.kept]
        labels = pd.Index(self._basis.labels(used, self._coefficients.size), name="function")
        return pd.Series(self._coefficients, labels, name="coefficient", copy=True)

    def __call__(self, state: Matrix | Mapping[str, Numbers]) -> float | Floats:
        """The value in some states.

        Parameters
        ----------
        state : DataFrame, mapping or array
            The ``predictors`` by name, or a row for each.
        """
        if isinstance(state, (Mapping, pd.DataFrame, pd.Series)):
            if missing := [n for n in self.predictors if n not in state and n not in self.dropped]:
                raise InputError(f"state lacks the predictor(s) {', '.join(missing)}")
            named: Mapping[str, Numbers] = state
            rows = [checks.finite(n, 0 if n in self.dropped else named[n]) for n in self.predictors]
            if len({row.shape for row in rows} - {()}) > 1:
                raise InputError("the predictors in state must all have the same length")
            state = np.array(np.broadcast_arrays(*rows))
        table = checks.finite("state", state)
        if len(self.predictors) == 1 and table.shape[:1] != (1,):
            table = table[None]
        if table.shape[:1] != (len(self.predictors),):
            raise InputError(
                f"state must have a row for each of {', '.join(self.predictors)}; "
                f"got shape {table.shape}"
            )
        shape = table.shape[1:]
        values = self._at(table.reshape(len(table), int(np.prod(shape)))).reshape(shape)
        return values if shape else float(values)

    def _design(self, state: Floats) -> Floats:
        return self._basis(self._inputs(state))

    def _at(self, state: Floats, coefficients: Floats | None = None) -> Floats:
        """(n,) at states (predictors, n)."""
        weights = self._coefficients if coefficients is None else coefficients
        values = np.empty(state.shape[1])

        def fill(run: slice) -> None:
            values[run] = weights @ self._design(state[:, run])

        list(squares.by_block(fill, values.size, weights.size))
        return values

    def _fit_of(self, state: Floats, vector: Floats) -> Floats:
        """The least-squares coefficients of a vector on the basis at the states that were
        regressed. States where the vector is 0 may be left out."""
        n, size = len(vector), self._coefficients.size
        sums = squares.by_block(lambda run: self._design(state[:, run]) @ vector[run], n, size)
        whitened = np.einsum("fr,f->r", self._whitener, sum(sums, np.zeros(size)))
        return np.einsum("fr,r->f", self._whitener, whitened)

    def to_frame(self) -> pd.DataFrame:
        """The coefficients."""
        return self.coefficients.to_frame()

    def _facts(self) -> dict[str, object]:
        size = self._coefficients.size
        used = [name for name in self.predictors if name not in self.dropped]
        facts: dict[str, object] = {
            "basis": f"{self._basis.name}, order {self.order}, {size} function{'s' * (size > 1)}"
            + (f", of which {self.rank} independent" if self.rank < size else ""),
            "predictors": ", ".join(used) or "none",
        }
        if self.dropped:
            facts["dropped"] = ", ".join(f"{name} ({why})" for name, why in self.dropped.items())
        return facts

    def _describe(self) -> tuple[str, Mapping[str, object]]:
        return "Least-squares proxy", self._facts()


def _independent(triangle: Floats) -> list[int]:
    """The columns that those before them do not explain."""
    kept: list[int] = []
    for column in range(len(triangle)):
        rest = squares.triangle_of(triangle.T[[*kept, column]])[-1, -1]
        if abs(rest) > _COLLINEAR * np.linalg.norm(triangle[:, column]):
            kept.append(column)
    return kept


def useful_predictors(
    names: Sequence[str], state: Floats, basis: Basis, standardize: bool
) -> Predictors:
    """The rows of a state that are neither constant nor collinear."""
    n, low, high = state.shape[1], state.min(axis=1), state.max(axis=1)
    varying = np.flatnonzero(high - low > _CONSTANT * np.maximum(high, -low))
    centre = np.array([state[row].mean() for row in varying])
    scale = np.array([state[row].std(ddof=1) for row in varying])
    every = Predictors(tuple(names), varying, centre, scale, Facts())
    if varying.size >= n:  # So few paths would make any predictors look collinear.
        require_paths(basis, every(state), n)
    useful = list(range(varying.size))
    if varying.size > 1:
        width = len(state)
        parts = squares.by_block(lambda run: squares.triangle_of(every(state[:, run])), n, width)
        useful = _independent(squares.merged(parts))
    kept = varying[useful]
    dropped = {
        name: "collinear" if row in varying else "constant"
        for row, name in enumerate(names)
        if row not in kept
    }
    if not standardize:
        centre, scale = np.zeros_like(centre), np.ones_like(scale)
    return Predictors(tuple(names), kept, centre[useful], scale[useful], Facts(dropped))


def _folds(basis: Basis, inputs: Predictors, state: Floats, payoffs: Floats) -> list[Floats]:
    def columns(run: slice) -> Floats:
        return np.concatenate([basis(inputs(state[:, run])), payoffs[:, run]])

    width = basis.size(inputs(state[:, :256])) + len(payoffs)
    folds = squares.fold_triangles(columns, state.shape[1], width)
    if not np.isfinite(folds).all():
        raise InputError(
            f"the basis functions overflow; use {spelled('standardize', True)} or a lower order"
        )
    return folds


def most_functions(n: int) -> int:
    """The largest basis that is chosen for n paths, unless the user asks for a larger one."""
    return min(_MOST_FUNCTIONS_TRIED, n // _PATHS_PER_FUNCTION)


def _cross_validated(
    basis: Basis, inputs: Predictors, state: Floats, payoffs: Floats
) -> tuple[Basis, list[Floats]]:
    """The order with the least held-out error.

    An even or odd function gains only at every other order, so the search goes on past one that
    brings nothing, while the basis is small.
    """
    sample, most = inputs(state[:, :256]), most_functions(state.shape[1])
    best, least, last_size = (basis, _folds(basis, inputs, state, payoffs)), np.inf, 0
    for order in range(1, MAX_ORDER + 1):
        trial = replace(basis, order=order)
        size = trial.size(sample)
        patience = 2 if size <= _MOST_FUNCTIONS_TRIED // 2 else 1
        if not last_size < size <= most or order > best[0].order + patience:
            break
        folds = best[1] if order == 1 else _folds(trial, inputs, state, payoffs)
        if (error := squares.held_out_error(folds, size)) < least:
            best, least = (trial, folds), error
        last_size = size
    return best


class BasisChoice(TypedDict):
    """The keywords of ``fit_proxies`` that a user chooses."""

    family: str | OwnBasis
    order: int | str
    standardize: bool


def fit_proxies(
    names: Sequence[str],
    state: Floats,
    payoffs: Floats,
    *,
    family: str | OwnBasis = "monomials",
    order: int | str = 1,
    standardize: bool = True,
    spare: Sequence[str] = (),
) -> list[Proxy]:
    """Regress each row of ``payoffs`` on a basis in the rows of ``state``; both have n columns.

    ``order="auto"`` cross-validates. The ``spare`` predictors are left out, the last first, until
    the basis is no larger than that would try. ``proxy._at(state)`` gives the fitted values.
    """
    basis = Basis(family, 1 if isinstance(order, str) else order)
    inputs = useful_predictors(names, state, basis, standardize)
    for name in reversed(spare):
        if basis.size(inputs(state[:, :256])) > most_functions(state.shape[1]):
            inputs = inputs.without(name, "too few paths")
    if not inputs.kept.size:
        basis = Basis(basis.family if isinstance(basis.family, str) else "monomials", basis.order)
    require_paths(basis, inputs(state[:, :256]), state.shape[1])
    if order == "auto":
        basis, folds = _cross_validated(basis, inputs, state, payoffs)
    else:
        folds = _folds(basis, inputs, state, payoffs)
    solution = squares.solve(squares.merged(folds), len(folds[0]) - len(payoffs))
    return [Proxy(inputs, basis, c.copy(), solution.whitener) for c in solution.coefficients.T]
