"""R code that repeats a valuation with StMoMo and ``calculate_annuity.R``.

Only numbers and the package's own words go into it, never text from a user.
"""

import textwrap
from collections.abc import Mapping
from typing import NamedTuple, get_args

import numpy as np

from .._base.arrays import Floats
from .._base.installation import R_SCRIPTS
from .._base.own import OWN_CLASSES
from .._base.results import step_of
from .._base.streams import RandomStream, position_of, split_off
from .._storage._types import Undefined
from ..books._scheme_result import SchemeValue
from ..contracts._annuity import Annuity
from ..contracts._contract import ContractClaim
from ..contracts._gao import GaoPrice, Priced
from ..contracts._payments import Payments
from ..dynamics._options import Simulated
from ..dynamics._part_years import year_weights
from ..fitting._fit import Fit
from ..lsmc._access import is_refined, regression_of
from ..lsmc._distribution import Distribution
from ..lsmc._options import Estimated
from ..market._interest import FlatRate, Interest
from ..market._short_rates import draws_of
from ..models._parameters import cohort_positions
from ..multimodel._ensemble import Ensemble
from ..multimodel._populations import PopulationsFit
from ..r._models import R_NAMES
from ..scenarios._factor import FactorScenarios
from ..scenarios._rebased import REBASING
from ._parts import Model, Reported, Valuation, history, scenarios_of
from ._templates import rendered

_NOT_AN_ANNUITY = "calculate.Annuity values only annuities and options on them"
_REFINED = (
    "it is on refined scenarios, which R does not draw; a report that does the refining itself has "
    "the code for the figure before that"
)


class RCode(NamedTuple):
    """A script in three parts, to be run in this order."""

    data: str
    functions: str
    calculation: str


class Unrepeatable(Exception):
    """Why R cannot give the same figure."""


def literal(value: object) -> str:
    """A number, a word or an array in R's syntax, to the last digit."""
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, str):
        if not value.isalnum():
            raise Unrepeatable("a setting is not one of StMoMo's")
        return f'"{value}"'
    array = np.asarray(value, dtype=np.float64)
    numbers = ", ".join(repr(each).removesuffix(".0") for each in array.ravel().tolist())
    if len(numbers) > 60:
        lines = textwrap.fill(numbers, 98, break_on_hyphens=False)
        numbers = f"\n{textwrap.indent(lines, '  ')}\n"
    if array.ndim == 2:
        return f"matrix(c({numbers}), nrow = {len(array)}, byrow = TRUE)"
    return f"c({numbers})" if array.ndim else numbers


def _refuse(faults: Mapping[str, object]) -> None:
    for reason, holds in faults.items():
        if holds:
            raise Unrepeatable(reason)


def _has_gap(index: Floats | None) -> bool:
    return index is not None and any(np.diff(np.flatnonzero(np.isfinite(index))) > 1)


def _fitting(fit: Fit) -> dict[str, object]:
    problem, terms = fit.problem, fit.parameters
    partial = year_weights(problem.weights, problem.years) is not None
    gaps = np.isnan(terms.kt).any() or _has_gap(terms.gc)
    faults = {
        "the model is not one of the named ones": fit.model.constructor is None,
        "StMoMo's trend counts every year whole": partial,
        "the fit has an offset": np.nan_to_num(problem.offset).any(),
        "StMoMo projects differently past a year or cohort that is left out of the fit": gaps,
    }
    _refuse(faults)
    births = cohort_positions(*problem.weights.shape)
    clip = births[problem.weights > 0].min()
    clipped = (births >= clip) & (births <= births.max() - clip)
    present = np.isfinite(problem.deaths) & (problem.exposures > 0)
    starts = ("ax", "bx", "kt", "b0x", "gc") if fit.model.constructor == "rh" else ()
    return {
        "model": fit.model,
        "model_options": {R_NAMES.get(k, k): value for k, value in fit.model.options.items()},
        "problem": problem,
        "deaths": np.where(present, problem.deaths, 0.0),
        "exposures": np.where(present, problem.exposures, 1.0),
        "clip": clip if np.array_equal(problem.weights, clipped) else None,
        "starts": {name: np.nan_to_num(getattr(terms, name)) for name in starts},
    }


def _simulation(scenarios: FactorScenarios, step: Simulated, fit: Fit) -> dict[str, object]:
    made, chosen = scenarios.provenance, step.projection
    laws = [term.paths.laws for term in scenarios.terms if term.paths.laws]
    offset = scenarios.offset.any() or scenarios.start_offsets is not None
    unobserved = scenarios.observed is not None and np.isnan(scenarios.observed).any()
    faults = {
        "StMoMo has no such dynamics of the period indexes": not chosen.in_stmomo,
        "the parameters were bootstrapped": len(history(made)) > len(history(fit.provenance)) + 1,
        "the scenarios came from the counter-based generator": step.rng != "r",
        "the random stream had been used before the simulation": step.stream,
        "StMoMo does not simulate the error of the drift": chosen.drift_uncertainty,
        "StMoMo simulates an ARIMA as if it had no gaps": any(a.impacts is not None for a in laws),
        "StMoMo has no long-term rate": chosen.long_term_rate,
        "the projection has an offset": offset,
        "StMoMo does not choose the cohort index's order": chosen.gc_order is None,
        "an age has no observed rate to start from": unobserved,
    }
    _refuse(faults)
    walk, directions = chosen.kt_method == "mrwd", None
    idle = {"drift_uncertainty", *["kt_include_constant"] * walk}
    options = {
        name.replace("_", "."): value
        for name, value in {"nsim": step.nsim, "h": step.h, **chosen.settings}.items()
        if value is not None and name not in idle
        if fit.parameters.gc is not None or not name.startswith("gc")
    }
    if walk and len(fit.parameters.kt) > 2:
        directions = np.round(laws[0].loading[0] / np.linalg.norm(laws[0].loading[0], axis=0), 2)
    return {"seed": made.seed, "options": options, "directions": directions}


def _interest(
    rates: Interest, scenarios: FactorScenarios, first: int, last: int
) -> dict[str, object]:
    """Interest for the years from time ``first`` to time ``last``."""
    if isinstance(rates, FlatRate):
        return {"rate": rates.rate}
    if not rates.stochastic:
        return {"yearly": np.append(np.zeros(first), rates.forces(first, last - first))}
    draws = draws_of(rates)
    if draws is None or draws.scheme != "annual":
        raise Unrepeatable("R draws only Vasicek's annual scheme from the same numbers")
    stream, seed, position = RandomStream(scenarios.provenance.seed), draws.seed, draws.position
    normals = sum(term.paths.laws.normals for term in scenarios.terms if term.paths.laws)
    split_off(stream, scenarios.nsim * normals)
    follows = (seed, position) == (stream.seed, position_of(stream))
    _refuse({"the random stream had been used before the interest rates": position and not follows})
    return {"short_rates": rates, "rates_seed": None if follows else seed}


def _annuity(value: Distribution) -> tuple[ContractClaim, Estimated]:
    regression, method = regression_of(value), step_of(value.provenance)
    claim = regression and regression.claim
    _refuse({"the rates came with no model to draw them from": regression and claim is None})
    if type(claim) is not ContractClaim or type(claim.contract) is not Annuity:
        raise Unrepeatable(_NOT_AN_ANNUITY)
    assert isinstance(method, Estimated)
    life, plain = claim.lives[0], vars(claim.contract.payments) == vars(Payments())
    through = life.x < life.oldest == life.scenarios.ages[-1]
    own = method.own_predictors or method.basis == "custom"
    faults = {
        "calculate.Annuity takes only whole ages": any(each.x % 1 for each in claim.lives),
        "calculate.Annuity pays one life, yearly in arrears": not plain or claim.lives[1:],
        "calculate.Annuity has no Wang transform": claim.contract.wang,
        "calculate.Annuity closes the table log-linearly": life.closure not in (None, "log-linear"),
        "the life does not run through the last fitted age": not through,
        "the payoffs were averaged over inner paths": method.inner_paths,
        "the predictors or the basis are the user's own": own,
    }
    _refuse(faults)
    return claim, method


def r_code(result: Reported, fit: Model | None, refined: bool = False) -> RCode:
    """The script, which leaves the result in ``figure``; ``Unrepeatable`` if there is none.

    With ``refined``, the page shows this result as it became when it was refined.
    """
    option, priced = result if isinstance(result, GaoPrice) else None, step_of(result.provenance)
    value = option.annuity if option else result
    _refuse({_NOT_AN_ANNUITY: not isinstance(result, get_args(Valuation))})
    kind = isinstance(value, Distribution) and type(scenarios_of(value))
    _refuse({"the scenarios are the user's own": kind in (Undefined, *OWN_CLASSES.values())})
    steps = [step_of(each) for each in history(result.provenance)]
    faults = {
        "calculate.Annuity values single annuities, not a scheme's members": isinstance(
            result, SchemeValue
        ),
        "StMoMo has no valuation date, and starts at the last fitted year": result.provenance.date,
        "StMoMo cannot put a table's level under a model's improvements": REBASING in steps,
    }
    _refuse(faults)
    _refuse({"StMoMo fits one population at a time": isinstance(fit, PopulationsFit)})
    _refuse({"StMoMo has no ensembles": isinstance(fit, Ensemble)})
    _refuse({_REFINED: isinstance(value, Distribution) and is_refined(value)})
    _refuse({"the report was not given a fitted model": fit is None})
    if not isinstance(value, Distribution):
        raise Unrepeatable(_NOT_AN_ANNUITY)
    _refuse({"the account is random": isinstance(priced, Priced) and priced.account is None})
    claim, method = _annuity(value)
    life = claim.lives[0]
    if not isinstance(fit, Fit):
        raise Unrepeatable("the model was not fitted by maximum likelihood")
    context = _fitting(fit) | {"life": life, "value": value, "option": option}
    context |= {"method": method, "priced": priced, "refined": refined}
    scenarios, step = life.scenarios, step_of(life.scenarios.provenance)
    if not isinstance(scenarios, FactorScenarios) or not isinstance(step, Simulated):
        raise Unrepeatable("the rates are not a plain simulation of the fit")
    context |= _simulation(scenarios, step, fit)
    context |= _interest(claim.rates, scenarios, 0 if option else life.T, life.T + life.years)
    return RCode(
        rendered("data.R.j2", context, r=literal),
        (R_SCRIPTS / "calculate_annuity.R").read_text(encoding="utf-8"),
        rendered("calculation.R.j2", context, r=literal),
    )
