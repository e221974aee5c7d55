"""What the estimator values: a payoff along a path, and the state at the valuation date."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats, Paths
from .._base.results import Frozen
from .._base.sources import Redrawing, no_law
from ..scenarios._conditional import Sampler
from ..scenarios._scenarios import Scenarios
from ._ties import Marks, marks_of

RATES_WITHOUT_A_MODEL = "a matrix of interest rates carries no model to draw more paths from"


@dataclass(frozen=True)
class InnerPayoff:
    """Payoffs on fresh inner paths, as a function of independent standard normals.

    Each function takes a run of k scenarios and normals (dimension, k, inner). The first
    dimensions should matter most, as quasi-random points are most even there.
    """

    dimension: int
    payoff: Callable[[slice, Floats], Floats]
    """Gives (parts, k, inner)."""
    controlled: Callable[[slice, Floats], Floats] | None = None
    """The same with one more row, a control variate of mean zero in every scenario."""
    mirrored: Callable[[slice, Floats], Iterable[Floats]] | None = None
    """``payoff`` of the normals and of their negatives, if both together take less work."""

    @classmethod
    def on(cls, sampler: Sampler, of_rows: Callable[[slice, Floats], Floats]) -> "InnerPayoff":
        """A payoff that is a function of the rows that a sampler of mortality draws."""

        def payoff(paths: slice, normals: Floats) -> Floats:
            return of_rows(paths, sampler.rows(paths, normals))

        def controlled(paths: slice, normals: Floats) -> Floats:
            rows = sampler.rows(paths, normals)
            control = sampler.control(paths, rows)  # First, as the payoff may overwrite the rows.
            return np.concatenate([of_rows(paths, rows), [control]])

        def mirrored(paths: slice, normals: Floats) -> Iterable[Floats]:
            return (of_rows(paths, rows) for rows in sampler.mirrored(paths, normals))

        return cls(sampler.dimension, payoff, controlled, mirrored)


class CashFlows(NamedTuple):
    """Dates in years from T, amounts (parts, dates, n), and discount factors (dates, n or 1)."""

    times: Floats
    amounts: Floats
    factors: Floats


class Claim(Frozen, ABC):
    """A payoff whose expectation given time T is wanted in each of ``nsim`` scenarios.

    The estimator calls ``state``, ``payoff`` and ``inner_payoff`` only on blocks from ``take``.
    """

    @property
    @abstractmethod
    def nsim(self) -> int:
        """The number of outer scenarios."""

    @abstractmethod
    def take(self, paths: Paths) -> "Claim":
        """The claim in some of the scenarios."""

    @abstractmethod
    def state(self) -> dict[str, Floats]:
        """The default predictors, by name."""

    @abstractmethod
    def inner_payoff(self) -> InnerPayoff:
        """The payoff on new inner paths. Called only where ``no_inner_paths_reason`` is None."""

    def redrawn(self, points: Redrawing) -> "Claim":
        """The same claim on new scenarios of the same law. Whatever ``take`` cuts is replaced."""
        raise no_law("this kind of valuation is tied to the scenarios that it was made on")

    def payoff(self) -> Floats | None:
        """(parts, n) along each scenario's own future; None if scenarios end at T."""
        return None

    def cash_flows(self) -> CashFlows | None:
        """Payments whose discounted sum is an unbiased payoff in each scenario, if it has any."""
        return None

    @property
    def date(self) -> int | None:
        """The time T, if the claim has a calendar."""
        return None

    @property
    def flows_from(self) -> int | None:
        """The time from which the cash flows are counted, and to which they are discounted."""
        return self.date

    @property
    def years_on(self) -> int | None:
        """How long after the valuation date the value stands; None for a calendar year's figure."""
        return self.flows_from

    @property
    def no_inner_paths_reason(self) -> str | None:
        """Why no new inner paths can be drawn, if none can."""
        return next(filter(None, (each.no_inner_paths_reason for each in self.mortality)), None)

    @property
    def settled(self) -> bool:
        """Whether ``payoff`` is known at T, so that there is nothing to regress."""
        return False

    @property
    def stochastic(self) -> bool:
        """Whether anything is simulated at all."""
        return True

    @property
    def paths_per_draw(self) -> int | None:
        """How many consecutive scenarios share a parameter draw, and so are not independent."""
        return max((each.paths_per_draw or 0 for each in self.mortality), default=0) or None

    @property
    def marks(self) -> Marks:
        """The random numbers that the scenarios were drawn from, as far as they are known."""
        return marks_of(self.mortality)

    @property
    def mortality(self) -> Sequence[Scenarios]:
        """The scenarios that the payoff reads, if any."""
        return ()

    @property
    def short_cut(self) -> float:
        """The standard error that an approximate payoff leaves in a value. It is too small
        to count unless the value is refined."""
        return 0.0

    @property
    def repeatable(self) -> bool:
        """Whether new payoffs can be computed after saving and loading too."""
        return True

    @property
    def effort(self) -> int:
        """About how many numbers one inner path takes. It sets the size of blocks and tasks."""
        return 32
