"""Cohort life expectancy and iterative lifespan disparity for 34 horizons."""

from typing import Any

import stmomo_bridge as sb

from ._harness import Bench

R_PATHS = 500
R_SETUP = f"""
source("longevity.R")
fitted <- fit(lc(), EWMaleData, ages.fit = 35:89, verbose = FALSE)
paths <- simulate(fitted, nsim = {R_PATHS}, h = 58, seed = 1)
"""
R_CODE = """
for (time in 1:34) {
  life_expectancy(paths, time, 65, order = 3)
  lifespan_disparity(paths, time, 65, method = "iterative", order = 3)
}
NULL
"""


def run(bench: Bench) -> None:
    nsim = 20_000 * bench.scale
    fit = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=range(35, 90), engine="native")
    rates = fit.simulate(nsim=nsim, h=58, seed=1)

    def both() -> float:
        asked: dict[str, Any] = {"ages": 65, "years": rates.years[:34], "order": 3}
        sb.longevity_grid(rates, "life_expectancy", **asked)
        disparity = sb.longevity_grid(rates, "lifespan_disparity", method="iterative", **asked)
        return disparity.mean().iloc[0, -1]

    name = f"Life expectancy and iterative disparity, 34 horizons, {nsim:,} paths"
    ours = bench.python(name, both, repeat=3)
    bench.within(name, ours, seconds=3 * bench.scale)
    peer = bench.r("longevity.R", setup=R_SETUP, code=R_CODE, scale_up=nsim / R_PATHS)
    bench.faster(name, ours, peer, at_least=10)
