"""Inner paths: averages of new payoffs from the valuation date, with variance reduction."""

import re
import threading
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.arrays import Floats, Ints, blocks, spaced
from .._base.errors import InputError, refusal
from .._base.kernels import streams as kernel
from .._base.parallel import single_threaded_blas
from .._base.streams import counter_normals, purpose_code
from ._claim import Claim, InnerPayoff

MAX_INNER = 2**20
MAX_SOBOL = 2**12
_COMBINED = ("antithetic", "sobol", "control")
TECHNIQUES = (*_COMBINED, "quadrature")
_USUAL_INNER = 16
_NUMBERS_AT_ONCE = 2**16
_LIGHT_EFFORT = 1024
_NUMBERS_PER_TASK = 2**24
_PILOT_SCENARIOS = 96
_SOBOL_LOCK = threading.Lock()
"""SciPy loads its direction numbers on first use; two threads doing so get wrong points."""


@dataclass(frozen=True)
class InnerSampling:
    """How ``size`` inner paths are drawn in each scenario. A mirrored pair counts as two."""

    size: int
    antithetic: bool = False
    sobol: bool = False
    control: bool = False
    quadrature: bool = False

    @property
    def techniques(self) -> tuple[str, ...]:
        return tuple(name for name in TECHNIQUES if getattr(self, name))

    @property
    def draws(self) -> int:
        """The paths that are not mirror images."""
        return self.size // (1 + self.antithetic)

    @property
    def flaw(self) -> str | None:
        """What ``size`` must be, if the techniques cannot use it."""
        if self.antithetic and self.size % 2:
            return "even for antithetic pairs"
        if self.sobol and (self.size & (self.size - 1) or self.size > MAX_SOBOL):
            return f"a power of two up to {MAX_SOBOL} for Sobol points"
        return None


QUADRATURE = InnerSampling(0, quadrature=True)
"""Its size is that of the rule, which depends on the claim."""


def _techniques(asked: object) -> list[str]:
    words = re.split(r"\s*[+,]\s*", asked) if isinstance(asked, str) else asked
    if not isinstance(words, (list, tuple, set, frozenset)):
        words = [] if asked is None else [asked]
    chosen = [checks.choice("variance_reduction", w, (*TECHNIQUES, "auto", "none")) for w in words]
    if len(chosen) > 1 and not set(chosen) <= set(_COMBINED):
        raise refusal("variance_reduction", f"combines only {', '.join(_COMBINED)}; got {asked!r}")
    return [name for name in chosen if name != "none"]


def samplings(variance_reduction: object, n_inner: object) -> list[InnerSampling]:
    """The sampling that the arguments ask for, or those among which ``"auto"`` chooses."""
    names = _techniques(variance_reduction)
    if names == ["quadrature"]:
        if n_inner is not None:
            raise refusal("n_inner", f"must be left out, as quadrature sets it; got {n_inner!r}")
        return [QUADRATURE]
    if n_inner is not None:
        size = checks.integer("n_inner", n_inner, minimum=1, maximum=MAX_INNER)
    else:
        size = _USUAL_INNER if {"auto", "sobol"} & set(names) else 1 + ("antithetic" in names)
    if names == ["auto"]:
        every = [InnerSampling(size, a, s, True) for s in (False, True) for a in (False, True)]
        return [inner for inner in every if inner.flaw is None] + [QUADRATURE] * (n_inner is None)
    inner = InnerSampling(size, *(name in names for name in TECHNIQUES))
    if inner.flaw:
        raise refusal("n_inner", f"must be {inner.flaw}; got {size}")
    return [inner]


def no_inner_paths(use: str, reason: str | None) -> InputError:
    """The error for inner paths where there is no model to draw them from."""
    return InputError(
        f"{use} needs new inner paths, but {reason}; value the scenarios and short rates that "
        ".simulate() returns"
    )


def scenarios_per_task(claim: Claim, n_inner: int) -> int:
    """As many as take a fraction of a second. Rows of 2^k numbers would clash in the cache."""
    return int(np.clip(_NUMBERS_PER_TASK // (claim.effort * n_inner), 1, 5000))


def paths_at_once(effort: int) -> int:
    """How many inner paths one call of a payoff takes: enough to outweigh the call itself."""
    return max(_NUMBERS_AT_ONCE // effort, 512 if effort <= _LIGHT_EFFORT else 256)


@lru_cache(maxsize=16)
def _net(dimension: int, size: int) -> NDArray[np.uint32]:
    from scipy.stats import qmc

    if dimension > qmc.Sobol.MAXDIM:
        raise InputError(f"Sobol points have at most {qmc.Sobol.MAXDIM} dimensions; use antithetic")
    points = qmc.Sobol(dimension, scramble=False).random_base2(size.bit_length() - 1)
    return np.ascontiguousarray(points.T * 2.0**32, dtype=np.uint32)


def _normals(
    inner: InnerSampling, key: int, purpose: str, ids: Ints, run: slice, dimension: int
) -> Floats:
    normals = np.empty((dimension, ids.size, run.stop - run.start))
    if dimension and inner.sobol:
        with _SOBOL_LOCK:
            net = _net(dimension, inner.draws)
        kernel.sobol_normals(key % 2**64, purpose_code(purpose), ids, net, normals)
    elif dimension:
        paths = ((ids << 32)[:, None] + np.arange(run.start, run.stop)).reshape(-1)
        counter_normals(key, purpose, paths, dimension, out=normals.reshape(dimension, -1))
    return normals


def averages(
    payoffs: InnerPayoff, effort: int, inner: InnerSampling, key: int, purpose: str, ids: Ints
) -> Floats:
    """(parts, k): the mean payoff in the scenarios numbered ``ids``; then the control's, if asked.

    A scenario's inner paths depend only on the key, the purpose and its number.
    """
    payoff = payoffs.controlled if inner.control else payoffs.payoff
    if payoff is None:
        raise InputError("this valuation has no control variate; use 'antithetic' or 'sobol'")
    at_once = paths_at_once(effort)
    runs = blocks(inner.draws, inner.draws if inner.sobol else at_once)
    means = []
    for outer in blocks(ids.size, max(at_once // inner.draws, 1)):
        total = np.zeros(())
        for run in runs:
            normals = _normals(inner, key, purpose, ids[outer], run, payoffs.dimension)
            if inner.antithetic and payoffs.mirrored and not inner.control:
                paid = payoffs.mirrored(outer, normals)
            else:
                samples = (normals, -normals) if inner.antithetic else (normals,)
                paid = (payoff(outer, sample) for sample in samples)
            for each in paid:
                total = total + each.sum(axis=2)
        means.append(total / inner.size)
    return np.concatenate(means, axis=1)


def best_sampling(
    claim: Claim, candidates: list[InnerSampling], key: int
) -> tuple[InnerSampling, float]:
    """The sampling whose averages differ least between two trial runs on a few scenarios, and the
    variance of an average, summed over the parts."""
    ids, noise = spaced(claim.nsim, _PILOT_SCENARIOS), {}
    with single_threaded_blas:
        payoffs = claim.take(ids).inner_payoff()
        for inner in candidates:
            inner = replace(inner, control=payoffs.controlled is not None)
            runs = (averages(payoffs, claim.effort, inner, key, f"pilot {i}", ids) for i in (1, 2))
            gaps = next(runs) - next(runs)
            parts = gaps[: len(gaps) - inner.control]
            noise[replace(inner, control=False)] = float((parts**2).sum())
            if inner.control:
                rest = parts - np.outer(control_weights(parts, gaps[-1]), gaps[-1])
                noise[inner] = float((rest**2).sum())
    best = min(noise, key=noise.__getitem__)
    return best, noise[best] / (2 * ids.size)


def control_weights(noise: Floats, control: Floats) -> Floats:
    """(parts,): the multiple of the control that takes most out of each row of noise."""
    size = np.einsum("n,n->", control, control)
    return np.einsum("pn,n->p", noise, control) / size if size > 0 else np.zeros(len(noise))
