"""A scheme's one-year capital with refitting, beside the same loop in StMoMo."""

from functools import partial

import pandas as pd

import stmomo_bridge as sb

from ._harness import Bench

_DATE = "2026-12-31"
_PLAIN_REFITS, _REFITS_IN_R = 36_000, 5
"""A plain loop needs the first number to find the capital to 1% of itself."""

# The loop is for one population and values no members, which both count in StMoMo's favour.
_SETUP = """
ages <- 20:100
fit_to <- function(deaths, exposures, years, ...) {
  fit(MODEL, Dxt = deaths, Ext = exposures, ages = ages, years = years, verbose = FALSE,
      wxt = genWeightMat(ages, years, clip = 3), ...)
}
set.seed(1)
deaths <- EWMaleData$Dxt[ages + 1, ]
exposures <- EWMaleData$Ext[ages + 1, ]
today <- fit_to(deaths, exposures, 1961:2011)
lives <- c(exposures[1, 51], head(exposures[, 51] - deaths[, 51], -1))
refit <- function() {
  rates <- simulate(today, nsim = 1, h = 2)$rates[, 1, 1]
  died <- rpois(length(ages), lives * rates)
  free <- identical(today$model$periodAgeFun[[1]], "NP")
  again <- fit_to(cbind(deaths, died), cbind(exposures, lives), 1961:2012, start.ax = today$ax,
                  start.bx = if (free) today$bx, start.kt = cbind(today$kt, today$kt[, 51]))
  forecast(again, h = 100)$rates[1, 1]
}
"""


def _figures(mortality: dict[str, sb.Scenarios], members: sb.Members) -> pd.DataFrame:
    curve = sb.YieldCurve([1, 5, 20, 50], [0.04, 0.038, 0.043, 0.04])
    return sb.longevity_capital(mortality, members=members, r=curve, refit=True).to_frame()


def run(bench: Bench) -> None:
    count, men = 100_000 * bench.scale, sb.datasets.ew_male()
    members = sb.generate_members(count, seed=1, date=_DATE)
    # The bundled data are men's. Each sex still gets a model of its own, which is what takes time.
    data = {"male": men, "female": sb.MortalityData(0.7 * men.deaths, men.exposures)}
    window = {"ages": range(20, 101), "clip": 3, "engine": "native"}
    for model, seconds in ((sb.lc("log"), 15), (sb.m7("log"), 40)):
        both = sb.fit_populations(data, model, kind="independent", **window)
        futures = both.simulate(nsim=10_000, seed=1, date=_DATE, correlated=True)
        label = f"{model.name}: refitted capital of {count:,} members, two sexes"
        ours = bench.python(label, partial(_figures, futures, members))
        amount, error = ours.value.loc["capital at 99.5%"].iloc[:2]
        share = error / amount
        bench.verdict("its standard error", f"{share:.2%} of itself", "1%", share <= 0.01)
        bench.within(label, ours, seconds=seconds)
        if bench.scale == 1:
            peer = bench.r(
                f"StMoMo: {_PLAIN_REFITS:,} refits of one sex, extrapolated from {_REFITS_IN_R}",
                setup=_SETUP.replace("MODEL", f'{model.constructor}("log")'),
                code=f"for (i in 1:{_REFITS_IN_R}) refit()",
                scale_up=_PLAIN_REFITS / _REFITS_IN_R,
            )
            bench.note("beside StMoMo", f"{peer.seconds / ours.seconds:,.0f} times faster")
