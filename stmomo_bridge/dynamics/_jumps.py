"""A random walk with transitory jumps, after Chen and Cox (2009)."""

from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.arrays import Floats
from .._base.errors import refusal
from .._base.spelling import spelled
from ._interface import IndexDynamics, IndexHistory
from ._jump_likelihood import filtered, most_likely

_FEWEST_YEARS = 10
_LARGEST = 2.0
"""A larger size, over seven times the deaths, has surely been given in the units of an index."""


@dataclass(frozen=True)
class TransitoryJumps(IndexDynamics):
    """Period indexes that follow a random walk with drift, but for jumps that last one year.

    k(t) = walk(t) + N(t) Y(t) v, where N is 1 with some probability and else 0, and Y is normal.
    The size Y is the change in log m, or in logit q, on average over the fitted ages: 0.1 is about
    10% more deaths. The vector v turns that into the indexes. Pass an instance as ``kt_method``;
    ``kt_method="jumps"`` is ``TransitoryJumps()``. What is not given is estimated by maximum
    likelihood, together with the walk. So that the noise of ordinary years is not taken for jumps,
    an estimated mean and sd have a root sum of squares of at least three ordinary changes.

    Parameters
    ----------
    probability : float, optional
        The chance of a jump in any year, from 0 to 0.5. An estimate is at most 0.25.
    mean : float, optional
        The mean size of a jump.
    sd : float, optional
        The standard deviation of its size. An estimate is at least that of an ordinary change.

    Notes
    -----
    The model is that of Chen and Cox (2009), and the estimation is this package's own. It maximises
    the exact likelihood of the changes from fixed starts, with a filter over the years that may
    have been the last with no jump. It needs 10 years, and 2 more for each further index, and is
    repeated for each draw of a bootstrap. The walk's deviation is kept above a quarter of an
    ordinary change, as the likelihood has no bound at 0. With no jump in the data the probability
    is near 0, and the model is a random walk. The error of the three parameters is not simulated.

    For Lee-Carter, v is 1 over the mean of ``bx``. Several indexes jump together along one v, which
    is estimated, and which a forecast's ``trends`` shows as ``jump_loading``. A mild penalty draws
    it to the same jump at all ages, which settles it where no jump was seen.

    ``trends`` shows the estimated jump of the last year as ``last_jump``. Its error is drawn as a
    normal, and shows from the first projected year. With ``drift_uncertainty``, the drift's error
    is that of a walk over the same years.
    """

    probability: float | None = None
    mean: float | None = None
    sd: float | None = None

    takes_gaps = True
    explains_outliers = True

    def __post_init__(self) -> None:
        limits = {"probability": (0, 0.5), "mean": (-_LARGEST, _LARGEST), "sd": (0, _LARGEST)}
        for name, (least, most) in limits.items():
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = checks.number(name, value, minimum=least, maximum=most)

    def estimate(self, history: IndexHistory) -> IndexDynamics:
        """The walk and its jumps, as far as those were not given.

        Parameters
        ----------
        history : IndexHistory
            The fitted indexes.
        """
        times = np.flatnonzero(~np.isnan(history.values[0]))
        values, least = history.values[:, times], _FEWEST_YEARS + 2 * (len(history.values) - 1)
        if times.size < least:
            raise refusal(
                "kt_method",
                f"needs {least} years to tell jumps from a walk; got {times.size}; fit more years, "
                f"or raise {spelled('kt_lookback')}",
            )
        fixed = self.probability, self.mean, self.sd
        best = most_likely(values, times, np.nan_to_num(history.age_terms), fixed)
        drift, root, direction, probability, mean, sd = (each[0] for each in best)
        _, chances, sizes, variance = (each[0] for each in filtered(values, times, best))
        gaps, span = np.diff(times), times[-1] - times[0]
        changes = np.diff(values - np.outer(direction, sizes)) - np.outer(drift, gaps)
        residuals = np.zeros((len(values) + 1, span))
        shocks = np.linalg.solve(root, changes) / np.sqrt(gaps)
        residuals[:, times[1:] - times[0] - 1] = np.vstack(
            [shocks, chances[1:] - chances[1:].mean()]
        )
        return JumpingWalk(
            start=np.append(values[:, -1], sizes[-1]),
            doubt=float(np.sqrt(variance)),
            drift=drift,
            root=root,
            direction=direction,
            jumps=(float(probability), float(mean), float(sd)),
            shocks=len(residuals),
            drift_loading=np.pad(root, [(0, 0), (0, 1)]) / np.sqrt(span),
            residuals=residuals,
        )


@dataclass(frozen=True, eq=False, repr=False)
class JumpingWalk(IndexDynamics):
    """The estimated model. Its state is the indexes, and then the size of the year's jump."""

    start: Floats
    doubt: float
    """The standard deviation of the last year's jump, given the history."""
    drift: Floats
    root: Floats
    direction: Floats
    jumps: tuple[float, float, float]
    """Their probability, mean and standard deviation."""
    shocks: int
    drift_loading: Floats
    residuals: Floats

    state_names = ("jump",)
    description = "random walk with drift and transitory jumps"

    def initial_state(self, normals: Floats) -> Floats:
        state = np.repeat(self.start[:, None], normals.shape[1], axis=1)
        state[-1] += self.doubt * normals[-1]
        return state

    def step(self, state: Floats, normals: Floats, ahead: int) -> Floats:
        """The last normal gives a jump in its upper tail, and its place in the tail the size."""
        from scipy.special import ndtr, ndtri

        probability, mean, sd = self.jumps
        jump, struck = np.zeros(state.shape[1]), np.flatnonzero(normals[-1] > -ndtri(probability))
        place = np.clip(ndtr(-normals[-1, struck]) / probability, 1e-16, 1 - 1e-16)
        jump[struck] = mean - sd * ndtri(place)
        state[:-1] += self.drift[:, None] + np.einsum("ij,jn->in", self.root, normals[:-1])
        state[:-1] += self.direction[:, None] * (jump - state[-1])
        state[-1] = jump
        return state

    def estimates(self) -> list[dict[str, object]]:
        jumps = dict(zip(("jump_probability", "jump_mean", "jump_sd"), self.jumps))
        jumps["last_jump"] = self.start[-1]
        sigmas, errors = (np.linalg.norm(each, axis=1) for each in (self.root, self.drift_loading))
        return [
            {"drift": drift, "drift_se": error, "sigma": sigma, **jumps, "jump_loading": loading}
            for drift, error, sigma, loading in zip(self.drift, errors, sigmas, self.direction)
        ]
