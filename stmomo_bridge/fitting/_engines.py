"""The choice of engine, and what must be the same on both."""

from dataclasses import replace

import numpy as np

from .._base import checks
from .._base.errors import FitWarning, warn
from ..models._design import Design
from ..models._newton import Fitter
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..models._standard import lc
from ..scenarios._streams import RandomStream


def choose_engine(engine: object) -> str:
    """``"r"`` or ``"native"``; ``"auto"`` takes R where StMoMo loads."""
    chosen = checks.choice("engine", engine, ("auto", "r", "native"))
    if chosen != "auto":
        return chosen
    from ..r._session import unavailable_reason

    return "native" if unavailable_reason() else "r"


def engine_versions(engine: str) -> dict[str, str]:
    """The versions that the engine adds to a result's provenance."""
    if engine == "native":
        return {}
    from ..r._session import versions

    return dict(versions())


def _uniforms_drawn_by_r(design: Design, start: Parameters | None) -> int:
    """gnm draws a starting value for both factors of each estimated product, unless given one."""
    model = design.problem.model
    terms = [] if start is not None or model._trendless_cohorts else [*design.period_terms]
    if start is None and design.cohort_term is not None and not model._trendless_cohorts:
        terms.append(design.cohort_term)
    if start is None and model._trendless_cohorts:
        terms = [1]
    factors = [f for k in terms if design.estimated(2 * k) for f in (2 * k, 2 * k + 1)]
    return sum(int(design.seen[design.positions[f]].sum()) for f in factors)


def _in_r(
    problem: FitProblem, start: Parameters | None, stream: RandomStream | None
) -> tuple[Parameters, int]:
    from ..r._engine import fit_in_r

    if start is None and problem.model.constructor == "rh":
        start, _ = fit_in_r(replace(problem, model=lc(problem.model.link)), stream=stream)
    return fit_in_r(problem, start=start, stream=stream)


def estimate(
    problem: FitProblem, engine: str, start: Parameters | None, stream: RandomStream | None
) -> tuple[Parameters, int]:
    """The constrained parameters and their number. Both engines advance the stream alike."""
    if engine == "r":
        return _in_r(problem, start, stream)
    fitter = Fitter(problem)
    if stream is not None and (count := _uniforms_drawn_by_r(fitter.design, start)):
        stream.uniform(count)
    return fitter.fit(start), fitter.design.rank()
