"""Fits and a bootstrap of the bundled data, beside StMoMo."""

from collections.abc import Callable
from functools import partial

import stmomo_bridge as sb

from . import _thesis
from ._harness import Bench

_AGES = range(35, 91)
_REPLICATES, _REPLICATES_IN_R = 1000, 20
_RUNS = 5

# The fit in the setup spares StMoMo's timed one the loading and compiling of its functions.
_SETUP = """
fit_to <- function(model) {{
  weights <- genWeightMat(35:90, EWMaleData$years, clip = 3)
  fit(model, data = EWMaleData, ages.fit = 35:90, wxt = weights, verbose = FALSE)
}}
set.seed(1)
fitted <- fit_to({model}("log"))
"""


def run(bench: Bench) -> None:
    fit = partial(sb.fit, data=sb.datasets.ew_male(), clip=3, engine="native")
    if bench.scale == 1:
        _fits(bench, fit)
        _renshaw_haberman(bench, fit)
        _rates(bench)
    _bootstrap(bench, fit(sb.lc(), ages=_AGES), seconds=0.3)
    _simulation(bench, _bootstrap(bench, fit(sb.m7("log"), ages=_AGES), seconds=0.8))


def _fits(bench: Bench, fit: Callable[..., sb.Fit]) -> None:
    """Each side fits once untimed, and then takes the best of five."""
    for model in (sb.lc("log"), sb.m7("log")):
        label = f"{model.name} fit, ages 35-90"
        fit(model, ages=_AGES).loglik
        ours = bench.python(label, lambda: fit(model, ages=_AGES).loglik, repeat=_RUNS)
        setup, code = _SETUP.format(model=model.constructor), f'{model.constructor}("log")'
        peer = bench.r("StMoMo", setup=setup, code=f"fit_to({code})$loglik", repeat=_RUNS)
        bench.note("log-likelihood, here and in R", f"{ours.value:.6f}, {peer.value:.6f}")
        bench.faster(label, ours, peer, at_least=100)


def _renshaw_haberman(bench: Bench, fit: Callable[..., sb.Fit]) -> None:
    """StMoMo is left out: from its own random start it seldom reaches this maximum."""
    for label, model, ages, seconds in (
        ("RH, ages 35-90", sb.rh(), _AGES, 0.07),
        ("RH, ages 0-100", sb.rh(), None, 3),
        ("RH, Hunt-Villegas, ages 0-100", sb.rh(approx_const=True), None, 3),
        ("RH, free cohort age term, ages 0-100", sb.rh(cohort_age_fun="NP"), None, 3),
    ):
        ours = bench.python(label, lambda: fit(model, ages=ages).loglik, repeat=_RUNS)
        bench.note("log-likelihood", f"{ours.value:.6f}")
        bench.within(label, ours, seconds=seconds)


def _rates(bench: Bench) -> None:
    """``rates`` is kept once it is built, so each run has a simulation of its own."""
    label, fitted = f"rates of the thesis's {_thesis.PATHS:,} paths", _thesis.fit()
    unread = [_thesis.simulate(fitted, _thesis.PATHS) for _ in range(3)]
    ours = bench.python(label, lambda: unread.pop().rates, repeat=len(unread))
    bench.within(label, ours, seconds=0.3)


def _bootstrap(bench: Bench, fitted: sb.Fit, seconds: float) -> sb.Bootstrap:
    count = _REPLICATES * bench.scale
    label = f"{fitted.model.name} bootstrap, {count:,} replicates"
    bootstrap = partial(sb.bootstrap, fitted, count, seed=1, progress=False)
    ours = bench.python(label, bootstrap, repeat=3)
    bench.within(label, ours, seconds=seconds)
    if bench.scale == 1:
        bench.python("the same on one core", partial(bootstrap, workers=1), repeat=3)
        bench.python("the residual bootstrap", partial(bootstrap, kind="residual"), repeat=3)
    setup = _SETUP.format(model=fitted.model.constructor)
    code = f"bootstrap(fitted, nBoot = {_REPLICATES_IN_R})"
    peer = bench.r("StMoMo", setup=setup, code=code, scale_up=count / _REPLICATES_IN_R)
    bench.faster(label, ours, peer, at_least=100)
    return ours.value


def _simulation(bench: Bench, draws: sb.Bootstrap) -> None:
    count = len(draws.draws)
    label = f"simulate that bootstrap, 60 years on each of {count:,} draws"
    ours = bench.python(label, lambda: draws.simulate(1, 60, seed=1), repeat=3)
    bench.within(label, ours, seconds=0.3)
    setup = _SETUP.format(model="m7") + f"draws <- bootstrap(fitted, nBoot = {_REPLICATES_IN_R})"
    code = "simulate(draws, nsim = 1, h = 60)"
    bench.r("StMoMo", setup=setup, code=code, scale_up=count / _REPLICATES_IN_R, repeat=3)
