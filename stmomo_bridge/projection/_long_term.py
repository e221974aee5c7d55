"""Bringing a projection's central improvements to a long-term rate.

It is done by an offset on the predictor, so the indexes and their shocks stay the model's.
"""

import numpy as np

from .._base.arrays import Floats
from .._base.errors import refusal
from .._base.spelling import spelled
from ..data._by_age import at_ages
from ..data._conversion import m_from_q, q_from_m
from ..data._improvement import fading
from ..dynamics._options import Projection
from ..models._likelihood import inverse_link
from ..models._problem import FitProblem


def long_term_offset(
    problem: FitProblem,
    predictor: Floats,
    jump: Floats | None,
    chosen: Projection,
    elapsed: int = 0,
) -> Floats:
    """(A, h): what to add to the central predictor (A, h + 1), which starts at time 0.

    Each year's fall of q is the long-term rate, plus a fading share of the model's excess over it.
    By time 0 that share has faded for ``elapsed`` years.
    """
    assert chosen.long_term_rate is not None
    link, factor = problem.model.link, np.c_[1.0 if jump is None else jump]
    target, h = at_ages(chosen.long_term_rate, problem.ages)[:, None], predictor.shape[1] - 1
    with np.errstate(all="ignore"):
        rates = inverse_link(link, predictor) * factor
        q = q_from_m(rates) if link == "log" else rates
        shares = fading(elapsed + np.arange(1, h + 1), chosen.convergence)
        excess = np.where(shares > 0, (1 - q[:, 1:] / q[:, :-1] - target) * shares, 0.0)
        q = q[:, :1] * np.cumprod(1 - target - excess, axis=1)
        wanted = np.log(m_from_q(q) / factor) if link == "log" else np.log(q / (factor - q))
    if (bad := ~np.isfinite(wanted)).any():
        row, column = np.argwhere(bad)[0]
        raise refusal(
            "long_term_rate",
            f"takes q to {q[row, column]:.3g} at age {problem.ages[row]}, year "
            f"{problem.years[-1] + 1 + column}; raise it, shorten {spelled('h')}, or fit fewer old "
            "ages",
        )
    return wanted - predictor[:, 1:]
