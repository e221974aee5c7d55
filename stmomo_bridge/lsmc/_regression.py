"""One fitted payoff: what its standard errors and its nested check are computed from."""

from dataclasses import dataclass

import numpy as np

from .._base.arrays import Floats, Ints, blocks
from .._base.parallel import spread
from .._base.results import Frozen
from ._claim import Claim
from ._inner import Plan, averages, no_law, scenarios_per_task
from ._proxy import Proxy

BATCHES = 20


@dataclass(frozen=True, eq=False, repr=False)
class Regression(Frozen):
    """``payoff`` (n,), which is row ``part`` of the claim's, regressed on ``state``.

    Where no inner paths can be drawn the claim is not kept, and ``lawless`` says why.
    """

    proxy: Proxy
    state: Floats
    payoff: Floats
    claim: Claim | None
    lawless: str | None
    part: int
    key: int

    def influence(self, fitted: Floats, weights: Floats | float) -> Floats:
        """(n,): what each path's noise adds to the sum of ``weights`` times the fitted values."""
        if np.ndim(weights) or not isinstance(self.proxy._basis.family, str):
            weights = self.proxy._project(self.state, np.broadcast_to(weights, fitted.shape))
        return weights * (self.payoff - fitted)

    def nested(self, chosen: Ints, plan: Plan, key: int | None) -> tuple[Floats, Floats]:
        """Nested values (k,), and terms (batches, k) whose squares sum to their variance."""
        if self.claim is None:
            raise no_law("validate", self.lawless)
        shares = np.array([len(b) for b in np.array_split(np.arange(plan.draws), BATCHES)])
        shares = shares[shares > 0]
        batches = [Plan(int(share) * (1 + plan.antithetic), plan.antithetic) for share in shares]
        per_task = scenarios_per_task(self.claim, plan.size)
        tasks = [chosen[run] for run in blocks(chosen.size, per_task)]
        shared = self.claim, self.part, batches, self.key if key is None else key
        means = np.hstack(list(spread(_batch_means, shared, tasks, label="Nested simulation")))
        weights = shares[:, None] / plan.draws
        values = (weights * means).sum(axis=0)
        return values, (means - values) * np.sqrt(weights / (len(batches) - 1))


def _batch_means(shared: tuple[Claim, int, list[Plan], int], ids: Ints) -> Floats:
    claim, part, batches, key = shared
    redraw = claim._take(ids)._redraw()
    means = [
        averages(redraw, claim._effort, batch, key, f"nested {number}", ids)[part]
        for number, batch in enumerate(batches)
    ]
    return np.array(means)
