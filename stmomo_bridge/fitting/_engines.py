"""The choice of engine, and what must be the same on both."""

import copy
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TypedDict, Unpack

import numpy as np

from .._base import checks
from .._base.errors import FitError, FitWarning, InputError, warn
from .._base.parallel import single_threaded_blas
from .._base.results import OldAges, Provenance, Step, record
from .._base.spelling import spelled
from .._base.streams import RandomStream
from ..models._likelihood import unbounded_cells
from ..models._model import Model, trendless_cohorts
from ..models._native._design import Design
from ..models._native._fitter import Fitter
from ..models._native._identification import loose_parameters, unloaded_cohorts, warn_if_terms_mix
from ..models._parameters import Parameters
from ..models._problem import FitProblem
from ..r._engine import fit_in_r
from ..r._models import why_not_in_r
from ..r._session import unavailable_reason, versions


def choose_engine(engine: object, model: Model) -> str:
    """``"r"`` or ``"native"``; ``"auto"`` takes R where StMoMo loads and can fit the model."""
    chosen = checks.choice("engine", engine, ("auto", "r", "native"))
    if chosen == "native":
        return chosen
    reason = why_not_in_r(model)
    if chosen == "auto":
        return "native" if reason or unavailable_reason() else "r"
    if reason:
        raise InputError(reason, "engine")
    return chosen


def shared_engine(engine: object, models: Iterable[Model]) -> str:
    """The ``engine`` to give each of several fits, so that R makes all of them or none."""
    in_r = {choose_engine(engine, model) for model in models} == {"r"}
    return str(engine) if in_r else "native"


class _Recorded(TypedDict, total=False):
    seed: int | None
    source: Provenance
    warnings: Iterable[str]
    old_ages: OldAges


def made_by(
    engine: str, title: str, settings: Mapping[str, object], **more: Unpack[_Recorded]
) -> Provenance:
    """``record`` for a result of this engine, with R's versions if that is R."""
    used = {} if engine == "native" else versions()
    return record(settings, engine=engine, versions=used, step=Step(title), **more)


def _uniforms_drawn_by_r(design: Design, start: Parameters | None) -> int:
    """gnm draws one for each parameter of an estimated product that ``start`` does not give.

    StMoMo fits Hunt and Villegas's model without gnm.
    """
    if trendless_cohorts(design.problem.model):
        return 0
    drawn = design.seen & np.isnan(design.given(start))
    return sum(int(drawn[design.positions[f + i]].sum()) for f in design.free_ages for i in (0, 1))


def _warn_of_doubts(design: Design, parameters: Parameters) -> None:
    problem, constraint = design.problem, design.problem.model.const_fun
    unbounded = unbounded_cells(problem, parameters)
    if unbounded.any():
        warn(
            f"the fitted rate runs to 0 (or q to 1) in {unbounded.sum()} cell(s), the first at "
            f"{problem.first_cell(unbounded)}: too few died (or lived) at that age, in that year "
            "or in that cohort to estimate its terms, which then distort projections; leave those "
            "cells out with ages, clip, zero_cohorts or exclude_years",
            FitWarning,
        )
    if constraint is not None:
        warn_if_terms_mix(design, parameters)
    if (loose := loose_parameters(design)) > _warn_of_unloaded_cohorts(problem, parameters):
        warn(
            f"the cells with weight leave {loose} parameter(s) of {problem.model.name} "
            "undetermined, so its parameters and projections are partly arbitrary; fit more "
            "ages and years, or a simpler model",
            FitWarning,
        )


def _warn_of_unloaded_cohorts(problem: FitProblem, parameters: Parameters) -> int:
    """M8's corner cohort, if ``xc`` is the first or last age. Returns how many there are."""
    if problem.model.constructor is None or parameters.gc is None:
        return 0
    unloaded, gc = unloaded_cohorts(problem, parameters), parameters.gc
    if not unloaded.size:
        return 0
    others = np.setdiff1d(np.flatnonzero(~np.isnan(gc)), unloaded)
    for at in unloaded if others.size else others:
        warn(
            f"the cohort born in {parameters.cohorts[at]} has weight only at an age where the "
            f"cohort loading of {problem.model.name} is 0, so the data say nothing of its effect. "
            f"It is set to {gc[at]:.3g} as in StMoMo, beside "
            f"{gc[others[np.abs(others - at).argmin()]]:.3g} for the next cohort, and the cohort "
            f"model takes that step for data; leave it out with {spelled('clip', 3)}, or move xc "
            "outside the fitted ages",
            FitWarning,
        )
    return unloaded.size


def _in_r(
    fitter: Fitter, start: Parameters | None, stream: RandomStream | None
) -> tuple[Parameters, int]:
    """StMoMo's fit. On a ridge it may fail from the best of starts, and succeed from its own."""
    design = fitter.design
    if start is None and design.has_ridge and not trendless_cohorts(design.problem.model):
        # The native maximum of a model like Renshaw-Haberman's, which gnm seldom finds by itself.
        with suppress(FitError), single_threaded_blas:
            start = fitter.fit()
        with suppress(FitError):
            return fit_in_r(design.problem, start=start, stream=copy.deepcopy(stream))
        start = design.unpack(design.given(None))
    return fit_in_r(design.problem, start=start, stream=copy.deepcopy(stream))


def estimate(
    problem: FitProblem, engine: object, start: Parameters | None, stream: RandomStream | None
) -> tuple[Parameters, int, str]:
    """The constrained parameters, their number, and the engine that found them.

    ``"auto"`` turns to the native engine where StMoMo fails. Both advance the stream alike.
    """
    chosen, fitter = choose_engine(engine, problem.model), Fitter(problem)
    if chosen == "r":
        try:
            parameters, npar = _in_r(fitter, start, stream)
        except FitError:
            if str(engine).lower() == "r":
                raise
            chosen = "native"
    if chosen == "native":
        with single_threaded_blas:
            parameters, npar = fitter.fit(start), fitter.design.rank
    if stream is not None:
        stream.uniform(_uniforms_drawn_by_r(fitter.design, start))
    _warn_of_doubts(fitter.design, parameters)
    return parameters, npar, chosen
