"""What lies behind a valuation: its history, its scenarios, and the fit that they came from."""

from typing import TypeAlias

import numpy as np

from .._base.errors import refusal
from .._base.results import Provenance
from ..contracts._gao import GaoPrice
from ..fitting._fit import Fitted
from ..lsmc._access import regressions_of
from ..lsmc._distribution import Distribution
from ..multimodel._ensemble import Ensemble
from ..multimodel._populations import PopulationsFit
from ..pensions._buyout import BuyOut
from ..risk._capital import LongevityCapital
from ..risk._hedge_result import Hedge
from ..risk._run_off import RiskMargin, RunOff
from ..scenarios._cells import Cells
from ..scenarios._factor import FactorScenarios, predictor
from ..scenarios._scenarios import Scenarios

Valuation: TypeAlias = Distribution | GaoPrice | BuyOut
Reported: TypeAlias = Valuation | LongevityCapital | RiskMargin | RunOff | Hedge
Model: TypeAlias = Fitted | PopulationsFit | Ensemble
_ROUNDING = 1e-9


def history(provenance: Provenance) -> list[Provenance]:
    """The steps that led to a result, the first one first."""
    return [*(history(provenance.source) if provenance.source else ()), provenance]


def scenarios_of(value: Distribution) -> Scenarios | None:
    """The mortality that was valued, where the result keeps it."""
    lives = (life for each in regressions_of(value) for life in getattr(each.claim, "lines", ()))
    return next((life.scenarios for life in lives), None)


def require_origin(result: Reported, scenarios: Scenarios | None, fit: Model) -> None:
    """Refuse a fit other than the one that the result came from."""
    if not isinstance(fit, (Fitted, PopulationsFit, Ensemble)):
        raise refusal("fit", f"must be a fitted model; got {type(fit).__name__}")
    fits = [fit, *fit.fits.values()] if isinstance(fit, PopulationsFit) else [fit]
    same = history(result.provenance)[0] in [history(each.provenance)[0] for each in fits]
    if (
        same
        and isinstance(fit, Fitted)
        and isinstance(scenarios, FactorScenarios)
        and scenarios.paths_per_draw is None
    ):
        # The last year is time 0, where the projection's own offset may already apply.
        rows, columns = np.nonzero(fit.problem.weights[:, :-1])
        cells = Cells(fit.ages[rows], fit.years[columns] - fit.years[-1])
        theirs = predictor(scenarios.take(slice(0, 1)), cells)[:, 0]
        ours = (fit.parameters.predictor() + fit.problem.offset)[rows, columns]
        same = np.allclose(theirs, ours, rtol=0, atol=_ROUNDING)
    if not same:
        raise refusal("fit", "is not the fit that the result came from; pass that one, or none")
