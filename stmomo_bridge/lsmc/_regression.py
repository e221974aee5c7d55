"""One fitted payoff: what its standard errors and its nested check are computed from."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._base.arrays import Floats, Ints, Paths, blocks
from .._base.errors import Error
from .._base.parallel import single_threaded_blas, spread
from .._base.results import Frozen
from .._base.spelling import spelled
from . import _bias as bias
from ._claim import Claim
from ._inner import InnerSampling, averages, no_inner_paths, scenarios_per_task
from ._proxy import Proxy
from ._validation import spaced_by_rank

BATCHES = 20
_MOST_KEPT = 2**18
_PAIR = InnerSampling(2, antithetic=True)


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Frozen):
    """``payoff`` (n,), which is row ``part`` of the claim's, regressed on ``state``.

    Where no inner paths can be drawn the claim is not kept, and a reason says why. A basis
    is ``searched`` if cross-validation chose it, on the claim's own state and on mirrored paths.
    """

    proxy: Proxy
    state: Floats
    payoff: Floats
    claim: Claim | None
    no_inner_paths_reason: str | None
    part: int
    key: int
    searched: bool = field(default=False, kw_only=True)
    error: float | None = field(default=None, kw_only=True)
    """The root mean square error of a value, where quadrature has measured it."""
    unseen: Floats | None = field(default=None, kw_only=True)
    """(n,): where only a design of scenarios was valued, what the errors of those scenarios add on
    behalf of the others, whose payoffs are a polynomial's values."""
    direct: bool = field(default=False, kw_only=True)
    """Whether the payoffs are so precise that they are the values, in place of the proxy's."""

    @property
    def values(self) -> Floats:
        return self.payoff if self.direct else self.proxy._at(self.state)

    def _residuals(self, fitted: Floats) -> Floats:
        return self.payoff - fitted if self.unseen is None else self.payoff - fitted + self.unseen

    def noise(self, fitted: Floats) -> float:
        """The root mean square error that noisy payoffs leave in a value."""
        if self.error is not None:
            return self.error
        residuals, rank = self._residuals(fitted), self.proxy.rank
        spare = fitted.size - rank
        return math.sqrt((residuals**2).mean() * rank / spare) if spare else math.nan

    @property
    def has_constant(self) -> bool:
        """Whether the fitted values are sure to have the payoffs' mean."""
        return isinstance(self.proxy._basis.family, str)

    @cached_property
    def _orthonormal(self) -> Floats:
        """(rank, n): the basis at the scenarios, as orthonormal rows."""
        with single_threaded_blas:
            return self.proxy._whitener.T @ self.proxy._design(self.state)

    def _project(self, vector: Floats, at: Paths = slice(None)) -> Floats:
        """The least-squares fit of a vector on the basis, in some scenarios."""
        if self.proxy._coefficients.size * vector.size <= _MOST_KEPT:
            rows = self._orthonormal
            return np.einsum("r,rn->n", np.einsum("rn,n->r", rows, vector), rows)[at]
        # The weights of a quantile are all alike but for a few, and a constant fits itself.
        level = vector.min() * self.has_constant
        few = np.flatnonzero(vector != level)
        if few.size > vector.size // 4:
            return self.proxy._at(self.state[:, at], self.proxy._fit_of(self.state, vector))
        fit = self.proxy._fit_of(self.state[:, few], vector[few] - level)
        return level + self.proxy._at(self.state[:, at], fit)

    def influence(self, fitted: Floats, weights: Floats | float) -> Floats:
        """(n,): what each path's noise adds to the sum of ``weights`` times the fitted values."""
        terms = self._residuals(fitted)
        if not np.ndim(weights) and self.has_constant:
            return weights * terms
        at: Paths = slice(None) if self.error is None else np.flatnonzero(terms)
        terms[at] *= self._project(np.broadcast_to(weights, fitted.shape), at)
        return terms

    @cached_property
    def missed(self) -> bias.Missed | None:
        """What the basis cannot express; None where nothing can be found."""
        if self.searched or self.payoff.size < bias.FEWEST_SCENARIOS:
            return None
        fitted, remedy = self.proxy._at(self.state), f"pass {spelled('order', 'auto')}"
        state, chosen, payoffs = self.state, np.arange(fitted.size), self.payoff
        if self.claim is not None and self.claim.repeatable:
            # A new path may break a rule that no scenario did, and a loaded result may lack a
            # user's class. The scenarios' own paths then serve.
            with suppress(Error):
                state, chosen, payoffs = self._fresh(self.claim, fitted)
                remedy += f", with {spelled('variance_reduction', 'auto')}"
        if state is not self.state:
            remedy = f"leave pred out, and {remedy}"
        whole = bias.correction(fitted, state, chosen, payoffs)
        outside = whole - self._project(whole)
        left = payoffs - (fitted + whole - outside)[chosen]
        return bias.Missed(outside, remedy) if bias.is_borne_out(outside[chosen], left) else None

    def _fresh(self, claim: Claim, fitted: Floats) -> tuple[Floats, Ints, Floats]:
        """The claim's own state; some scenarios; and their payoffs, nearly free of noise."""
        chosen = spaced_by_rank(fitted, min(bias.SCENARIOS, fitted.size), None)[0]
        tasks = [chosen[run] for run in blocks(chosen.size, scenarios_per_task(claim, _PAIR.size))]
        shared = claim, self.part, self.key
        payoffs = np.hstack(list(spread(_pair_means, shared, tasks, label="Checking", local=True)))
        few = chosen[:: chosen.size // 10]
        own = _state_of(claim, few)
        if own.shape == self.state[:, few].shape and np.allclose(own, self.state[:, few], atol=0):
            return self.state, chosen, payoffs
        return state_of(claim), chosen, payoffs

    def nested(self, chosen: Ints, inner: InnerSampling, key: int | None) -> tuple[Floats, Floats]:
        """Nested values (k,), and terms (batches, k) whose squares sum to their variance."""
        if self.claim is None:
            raise no_inner_paths("validate", self.no_inner_paths_reason)
        shares = np.array([len(b) for b in np.array_split(np.arange(inner.draws), BATCHES)])
        shares = shares[shares > 0]
        batches = [
            InnerSampling(int(share) * (1 + inner.antithetic), inner.antithetic) for share in shares
        ]
        per_task = scenarios_per_task(self.claim, inner.size)
        tasks = [chosen[run] for run in blocks(chosen.size, per_task)]
        shared = self.claim, self.part, batches, self.key if key is None else key
        means = np.hstack(list(spread(_batch_means, shared, tasks, label="Nested simulation")))
        weights = shares[:, None] / inner.draws
        values = (weights * means).sum(axis=0)
        return values, (means - values) * np.sqrt(weights / (len(batches) - 1))


def state_of(claim: Claim) -> Floats:
    """(predictors, n): the claim's own state in every scenario."""
    runs = blocks(claim.nsim, scenarios_per_task(claim, 1))
    return np.hstack(list(spread(_state_of, claim, runs, label="Valuing", local=True)))


def _state_of(claim: Claim, paths: Paths) -> Floats:
    part = claim.take(paths)
    return np.reshape(list(part.state().values()), (-1, part.nsim))


def _pair_means(shared: tuple[Claim, int, int], ids: Ints) -> Floats:
    claim, part, key = shared
    return averages(claim.take(ids).inner_payoff(), claim.effort, _PAIR, key, "basis", ids)[part]


def _batch_means(shared: tuple[Claim, int, list[InnerSampling], int], ids: Ints) -> Floats:
    claim, part, batches, key = shared
    payoffs = claim.take(ids).inner_payoff()
    means = [
        averages(payoffs, claim.effort, batch, key, f"nested {number}", ids)[part]
        for number, batch in enumerate(batches)
    ]
    return np.array(means)
