"""The one least-squares Monte Carlo estimator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
import pandas as pd

from .._base import checks
from .._base.arrays import Floats, blocks, positions
from .._base.errors import InputError, refusal
from .._base.options import among, filled, with_options
from .._base.parallel import Running, resources, spread
from .._base.results import Facts, Provenance, record, span
from .._base.streams import as_stream, draw_key
from ..scenarios._access import is_cohort_matrix, years_simulated_before_today
from ..scenarios._predictors import Spare
from ..scenarios._scenarios import before_the_date, years_simulated_before_date
from . import _design as design
from ._basis import MAX_ORDER, checked_family
from ._claim import Claim
from ._distribution import Distribution
from ._inner import (
    QUADRATURE,
    InnerSampling,
    averages,
    best_sampling,
    control_weights,
    no_inner_paths,
    samplings,
    scenarios_per_task,
)
from ._options import Estimated, Estimation
from ._proxy import BasisChoice, fit_proxies
from ._quadrature import Rule
from ._regression import Regression

_OWN_PATH = InnerSampling(1)
_TASKS_BEFORE_GROUPING = 64
_MOST_BLOCKS_PER_TASK = 16
_MONOMIALS: BasisChoice = {"family": "monomials", "order": "auto", "standardize": True}
_PRECISE = 0.02
"""Noise of this share of the spread widens it by 0.02%."""
_Named: TypeAlias = tuple[list[str], Floats]


class _Fitted(NamedTuple):
    inner: InnerSampling
    regressions: list[Regression]
    facts: dict[str, str]


class Labels(TypedDict):
    """The keywords of ``estimate`` that name its result and put it on record."""

    name: str
    settings: Mapping[str, object]
    source: Provenance | None
    facts: Mapping[str, object]


def checked_order(order: object) -> int | str:
    if isinstance(order, str):
        return checks.choice("order, unless a whole number,", order, ("auto",))
    return checks.integer("order", order, minimum=1, maximum=MAX_ORDER)


def checked_basis(asked: Estimation) -> BasisChoice:
    """The keywords of ``fit_proxies``, from all the estimator's options."""
    family, order = checked_family(asked["basis"]), checked_order(asked["order"])
    standardize = checks.flag("standardize", asked["standardize"])
    return {"family": family, "order": order, "standardize": standardize}


def _in_path_order(pred: object, nsim: int) -> object:
    """Rows labelled by path are matched to the paths, however they were sorted."""
    if isinstance(pred, Mapping):
        return {name: _in_path_order(column, nsim) for name, column in pred.items()}
    if isinstance(pred, (pd.DataFrame, pd.Series)) and len(pred) == nsim:
        if pred.index.isin(range(nsim)).all() and pred.index.is_unique:
            return pred.sort_index()
    return pred


def _own_predictors(pred: object, nsim: int) -> tuple[list[str], Floats]:
    pred = _in_path_order(pred, nsim)
    if isinstance(pred, pd.DataFrame) and len(pred) == nsim:
        names, pred = [str(name) for name in pred.columns], pred.T
    elif isinstance(pred, Mapping):
        names, pred = [str(name) for name in pred], list(pred.values())
    else:
        names = []
    given = checks.finite("pred", pred)
    table = np.atleast_2d(given)
    if not names and table.shape[1] != nsim:
        table = table.T
    if table.ndim != 2 or table.shape[1] != nsim:
        raise refusal(
            "pred",
            f"must have a row for each predictor and a column for each of the {nsim:,} "
            f"paths; got shape {given.shape}",
        )
    if len(set(names)) < len(table):
        names = [f"pred{row + 1}" for row in range(len(table))]
    return names, np.array(table, order="C")


def _block(
    shared: tuple[Claim, InnerSampling, int, bool], paths: slice
) -> tuple[list[str], Floats]:
    """The names of the state, and the state above the payoffs. Quadrature comes later."""
    whole, inner, key, with_state = shared
    claim = whole.take(paths)
    payoffs = claim.payoff() if inner == _OWN_PATH else None
    if inner.quadrature:
        payoffs = np.empty((0, claim.nsim))
    elif payoffs is None:
        payoffs = averages(
            claim.inner_payoff(), claim.effort, inner, key, "inner", positions(paths)
        )
    state = claim.state() if with_state else {}
    return list(state), np.vstack([*state.values(), payoffs])


def _task(
    shared: tuple[Claim, InnerSampling, int, bool], runs: Sequence[slice]
) -> tuple[list[str], Floats]:
    parts = [_block(shared, paths) for paths in runs]
    return parts[0][0], np.hstack([table for _, table in parts])


def _sample(
    claim: Claim, inner: InnerSampling, key: int, with_state: bool
) -> tuple[list[str], Floats, Floats]:
    """The names of the state, the state, and the payoffs, in every scenario."""
    size = inner.size or 1
    runs = blocks(claim.nsim, scenarios_per_task(claim, size))
    group = min(len(runs) // _TASKS_BEFORE_GROUPING, _MOST_BLOCKS_PER_TASK // size) or 1
    tasks = [runs[each] for each in blocks(len(runs), group)]
    table = None
    parts = spread(_task, (claim, inner, key, with_state), tasks, label="Valuing")
    for task, (names, part) in zip(tasks, parts):
        if table is None:
            held = (len(part) + 3.0) * claim.nsim
            checks.fits_in_memory(f"values on {claim.nsim:,} paths", held, "lower nsim")
            table = np.empty((len(part), claim.nsim))
        if not np.isfinite(part).all():
            row, path = np.argwhere(~np.isfinite(part))[0]
            raise InputError(
                f"{names[row] if row < len(names) else 'the payoff'} is {part[row, path]} on path "
                f"{task[0].start + path}; check that path's death and interest rates"
            )
        table[:, task[0].start : task[-1].stop] = part
    assert table is not None
    return names, table[: len(names)], table[len(names) :]


def _controlled(names: list[str], state: Floats, payoffs: Floats) -> Floats:
    """The payoffs less the best multiple of the control, which is their last row."""
    proxies = fit_proxies(names, state, payoffs)
    noise = payoffs - [proxy._at(state) for proxy in proxies]
    return payoffs[:-1] - np.outer(control_weights(noise[:-1], noise[-1]), payoffs[-1])


def _regressions(
    claim: Claim, key: int, predictors: _Named, payoffs: Floats, basis: BasisChoice, searched: bool
) -> list[Regression]:
    """One for each part of the payoff."""
    names, state = predictors
    spare = [str(name) for name in names if isinstance(name, Spare)]
    names = [str(name) if name in spare else name for name in names]  # A file holds plain text.
    reason = claim.no_inner_paths_reason
    kept = None if reason else claim
    return [
        Regression(proxy, state, payoffs[i], kept, reason, i, key, searched=searched)
        for i, proxy in enumerate(fit_proxies(names, state, payoffs, spare=spare, **basis))
    ]


def _is_free(own: _Named | None, basis: BasisChoice) -> bool:
    """Whether the user leaves it to the estimator to find the best function of the state."""
    return basis["order"] == "auto" and own is None and not callable(basis["family"])


def _by_sampling(
    claim: Claim, inner: InnerSampling, key: int, own: _Named | None, basis: BasisChoice
) -> _Fitted:
    names, state, payoffs = _sample(claim, inner, key, own is None)
    predictors, searched = own or (names, state), inner.antithetic and _is_free(own, basis)
    if inner.control:
        payoffs = _controlled(*predictors, payoffs)
    said = ", ".join([f"{inner.size:,} per scenario", *inner.techniques])
    facts = {} if inner == _OWN_PATH else {"inner paths": said}
    return _Fitted(inner, _regressions(claim, key, predictors, payoffs, basis, searched), facts)


def _with_errors(fit: Regression, found: design.Precise, free: bool) -> Regression:
    """A regression of precise values gives way to them, if it may and they are the better."""
    error, misfit = float(found.error[fit.part]), np.mean((fit.payoff - fit.values) ** 2)
    if free and misfit > 2 * error**2 and error <= _PRECISE * fit.payoff.std():
        return replace(fit, searched=True, error=error, direct=True)
    return fit if found.unseen is None else replace(fit, unseen=found.unseen[fit.part])


def _by_quadrature(
    claim: Claim, key: int, own: _Named | None, basis: BasisChoice, rival: design.Rival | None
) -> _Fitted | None:
    """None if a ``rival`` sampling is the better for its cost."""
    rule, free = Rule.of(claim), _is_free(own, basis)
    if rival and not rival.is_worth_a_trial(claim, rule, key):
        return None
    names, state, _ = _sample(claim, QUADRATURE, key, True)
    budget = rival.budget(claim) if rival else math.inf
    choice = basis if free else _MONOMIALS
    found = design.best_values(claim, rule, key, list(map(str, names)), state, choice, budget)
    if found is None or (rival and not rival.loses_to(found, rule)):
        return None
    if free and found.proxies:
        fits = design.regressions(found, state, claim, key)
    else:
        fits = _regressions(claim, key, own or (names, state), found.values, basis, False)
        fits = [_with_errors(fit, found, free) for fit in fits]
    where = "each scenario" if found.unseen is None else f"{found.valued:,} of the scenarios"
    facts = {"inner paths": f"{rule.size:,} quadrature points in {where}"}
    if fits[0].direct:
        facts["values"] = "each scenario's own quadrature, which is closer than the basis"
    return _Fitted(replace(QUADRATURE, size=rule.size), fits, facts)


def _fitted(
    claim: Claim, candidates: list[InnerSampling], key: int, own: _Named | None, basis: BasisChoice
) -> _Fitted:
    """By the best of the candidates, on the claim's state or on the user's ``own``."""
    sampled, rival = [inner for inner in candidates if not inner.quadrature], None
    if len(sampled) > 1:
        best, variance = best_sampling(claim, sampled, key)
        sampled, rival = [best], design.Rival(best.size, variance)
    # Under a basis of the user's choice, that basis makes the error and precision is wasted.
    if QUADRATURE in candidates and (not sampled or _is_free(own, basis)):
        if found := _by_quadrature(claim, key, own, basis, rival):
            return found
    return _by_sampling(claim, sampled[0], key, own, basis)


def _caveats(claim: Claim, own_state: bool) -> tuple[tuple[int, ...], dict[str, str]]:
    """Where the spread is not what a reader would take it for: the years before time 0 whose
    shocks it holds, and facts to print."""
    years, facts = tuple[int, ...](), {}
    for each in claim.mortality:
        if count := years_simulated_before_today(each):
            years = tuple(range(int(each.years[0]) - count, int(each.years[0])))
            facts["spread"] = f"holds the shocks of {span(years)} too, which the fit leaves out"
        elif years_simulated_before_date(each):
            facts |= before_the_date(each)
        elif is_cohort_matrix(each) and not own_state and not claim.settled:
            low = "up to 40% too low if the model has several indexes"
            facts["spread"] = f"{low}; pass the whole array, or pred"
    return years, facts


@with_options()
def estimate_parts(
    claim: Claim,
    *,
    names: Sequence[str],
    settings: Mapping[str, object],
    source: Provenance | None,
    facts: Mapping[str, object] | None = None,
    **options: Unpack[Estimation],
) -> list[Distribution]:
    """The conditional expectation of each part of a claim's payoff, on one basis.

    ``settings`` go on record, and ``facts`` are printed.
    """
    asked = filled(Estimation, options)
    basis = checked_basis(asked)
    candidates = samplings(asked["variance_reduction"], asked["n_inner"])
    own = None if asked["pred"] is None else _own_predictors(asked["pred"], claim.nsim)
    earlier, caveats = _caveats(claim, own is not None)
    noted = {"shocks_before_time_0": earlier} if earlier else {}
    step = Estimated(earlier_shocks=earlier if claim.date == 1 else ())
    settings, facts = {**settings, **noted}, {**(facts or {}), **caveats}
    stream = None if asked["seed"] is None else as_stream(asked["seed"])
    key = draw_key(stream) if stream else (source.seed or 0) if source else 0
    fits: Sequence[Regression | None] = [None] * len(names)
    with resources(**among(Running, options)):
        if claim.settled:
            values = list(_sample(claim, _OWN_PATH, key, False)[2])
        elif candidates != [_OWN_PATH] and (reason := claim.no_inner_paths_reason):
            raise no_inner_paths("variance_reduction or n_inner", reason)
        else:
            inner, fitted, said = _fitted(claim, candidates, key, own, basis)
            fits, values, proxy = fitted, [each.values for each in fitted], fitted[0].proxy
            how = proxy._basis.name, proxy.order, basis["standardize"]
            step = Estimated(step.title, *how, bool(own), inner != _OWN_PATH, step.earlier_shocks)
            settings["pred"] = own and proxy.predictors
            settings.update(zip(("basis", "order", "standardize"), how))
            settings.update(variance_reduction=inner.techniques or None, n_inner=inner.size)
            settings["inner_seed"] = stream and stream.seed
            facts |= said
    date = next(filter(None, (each.provenance.date for each in claim.mortality)), None)
    made = record(settings, source=source, step=step, date=date, T=claim.years_on)
    marks, modelled = claim.marks, claim.stochastic and not claim.no_inner_paths_reason
    kept = claim if claim.settled and modelled else None
    shared = made, Facts(facts), claim.stochastic, claim.paths_per_draw
    return [
        Distribution(name, row, *shared, fit, _drawn=marks, _claim=kept)
        for name, row, fit in zip(names, values, fits)
    ]


def estimate(
    claim: Claim,
    *,
    name: str,
    settings: Mapping[str, object],
    source: Provenance | None,
    facts: Mapping[str, object] | None = None,
    **options: Unpack[Estimation],
) -> Distribution:
    """``estimate_parts`` for a payoff of one part."""
    return estimate_parts(
        claim, names=[name], settings=settings, source=source, facts=facts, **options
    )[0]
