"""The choice of engine, and what must be the same on both."""

import numpy as np

from .._base import checks
from .._base.errors import FitError, FitWarning, InputError, warn
from .._base.parallel import single_threaded_blas
from ..models._constraints import StandardConstraint
from ..models._design import Design
from ..models._fitter import Fitter
from ..models._likelihood import unbounded_cells
from ..models._model import Model
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..scenarios._streams import RandomStream


def choose_engine(engine: object, model: Model) -> str:
    """``"r"`` or ``"native"``; ``"auto"`` takes R where StMoMo loads and can fit the model."""
    chosen = checks.choice("engine", engine, ("auto", "r", "native"))
    if chosen == "native":
        return chosen
    from ..r._models import refusal
    from ..r._session import unavailable_reason

    reason = refusal(model)
    if chosen == "auto":
        return "native" if reason or unavailable_reason() else "r"
    if reason:
        raise InputError(reason)
    return chosen


def engine_versions(engine: str) -> dict[str, str]:
    """The versions that the engine adds to a result's provenance."""
    if engine == "native":
        return {}
    from ..r._session import versions

    return dict(versions())


def _uniforms_drawn_by_r(design: Design, start: Parameters | None) -> int:
    """gnm draws one for each parameter of an estimated product that ``start`` does not give.

    StMoMo fits Hunt and Villegas's model without gnm.
    """
    if design.problem.model._trendless_cohorts:
        return 0
    drawn = design.seen & np.isnan(design.given(start))
    return sum(int(drawn[design.positions[f + i]].sum()) for f in design.free_ages for i in (0, 1))


def _warn_of_doubts(design: Design, parameters: Parameters) -> None:
    problem, constraint = design.problem, design.problem.model.const_fun
    unbounded = unbounded_cells(problem, parameters, problem.deaths)
    if unbounded.any():
        warn(
            f"the fitted rate runs to 0 (or q to 1) in {unbounded.sum()} cell(s), the first at "
            f"{problem._first_cell(unbounded)}: too few died (or lived) at that age, in that year "
            "or in that cohort to estimate its terms, which then distort projections; leave those "
            "cells out with ages, clip, zero_cohorts or exclude_years",
            FitWarning,
        )
    if problem.model.constructor is not None:
        fixed = constraint.count(problem.model) if isinstance(constraint, StandardConstraint) else 0
        if (loose := int(design.seen[: design.count].sum()) - design.rank - fixed) > 0:
            warn(
                f"the cells with weight leave {loose} parameter(s) of {problem.model.name} "
                "undetermined, so its parameters and projections are partly arbitrary; fit more "
                "ages and years, or a simpler model",
                FitWarning,
            )


def _start_for_r(fitter: Fitter) -> Parameters | None:
    """The native maximum of a model like Renshaw-Haberman's, which gnm seldom finds by itself."""
    if not fitter.design.has_ridge or fitter.design.problem.model._trendless_cohorts:
        return None
    try:
        with single_threaded_blas:
            return fitter.fit()
    except FitError:
        return None


def estimate(
    problem: FitProblem, engine: str, start: Parameters | None, stream: RandomStream | None
) -> tuple[Parameters, int]:
    """The constrained parameters and their number. Both engines advance the stream alike."""
    fitter, unread = Fitter(problem), stream
    if engine == "native":
        with single_threaded_blas:
            parameters, npar = fitter.fit(start), fitter.design.rank
    else:
        from ..r._engine import fit_in_r

        if start is None and (found := _start_for_r(fitter)) is not None:
            parameters, npar = fit_in_r(problem, start=found)
        else:
            (parameters, npar), unread = fit_in_r(problem, start=start, stream=stream), None
    if unread is not None:
        unread.uniform(_uniforms_drawn_by_r(fitter.design, start))
    _warn_of_doubts(fitter.design, parameters)
    return parameters, npar
