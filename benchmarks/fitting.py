"""Fits and a bootstrap of the bundled data, beside StMoMo."""

from collections.abc import Callable
from functools import partial

import stmomo_bridge as sb

from ._harness import Bench

_AGES = range(35, 91)
_REPLICATES, _REPLICATES_IN_R = 1000, 20

# The fit in the setup spares StMoMo's timed one the loading and compiling of its functions.
_SETUP = """
fit_to <- function(model) {
  weights <- genWeightMat(35:90, EWMaleData$years, clip = 3)
  fit(model, data = EWMaleData, ages.fit = 35:90, wxt = weights, verbose = FALSE)
}
set.seed(1)
fitted <- fit_to(lc())
"""


def run(bench: Bench) -> None:
    fit = partial(sb.fit, data=sb.datasets.ew_male(), clip=3, engine="native")
    if bench.scale == 1:
        _fits(bench, fit)
    _bootstrap(bench, fit(sb.lc(), ages=_AGES))


def _fits(bench: Bench, fit: Callable[..., sb.Fit]) -> None:
    for model in (sb.lc("log"), sb.m7("log")):
        label = f"{model.name} fit, ages 35-90"
        ours = bench.python(label, lambda: fit(model, ages=_AGES).loglik, repeat=200)
        code = f'fit_to({model.constructor}("log"))$loglik'
        peer = bench.r("StMoMo", setup=_SETUP, code=code, repeat=5)
        bench.note("log-likelihood, here and in R", f"{ours.value:.6f}, {peer.value:.6f}")
        bench.faster(label, ours, peer, at_least=50)

    for name, model in (
        ("RH", sb.rh()),
        ("RH, Hunt-Villegas", sb.rh(approx_const=True)),
        ("RH, free cohort age term", sb.rh(cohort_age_fun="NP")),
    ):
        label = f"{name}, ages 0-100"
        ours = bench.python(label, lambda: fit(model).loglik, repeat=2)
        bench.note("log-likelihood", f"{ours.value:.2f}")
        bench.within(label, ours, seconds=3)


def _bootstrap(bench: Bench, fitted: sb.Fit) -> None:
    count = _REPLICATES * bench.scale
    label = f"LC bootstrap, {count:,} replicates"
    bootstrap = partial(sb.bootstrap, fitted, count, seed=1, progress=False)
    ours = bench.python(label, bootstrap, repeat=2)
    if bench.scale == 1:
        bench.python("the same on one core", partial(bootstrap, workers=1))
        bench.python("the residual bootstrap", partial(bootstrap, kind="residual"))
    code = f"bootstrap(fitted, nBoot = {_REPLICATES_IN_R})"
    peer = bench.r("StMoMo", setup=_SETUP, code=code, scale_up=count / _REPLICATES_IN_R)
    bench.faster(label, ours, peer, at_least=100)
