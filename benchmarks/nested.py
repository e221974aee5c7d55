"""The proxy's error against nested simulation, and the time of both."""

import numpy as np

import stmomo_bridge as sb
from tests import annuity_twin

from . import _thesis as thesis
from ._harness import Bench

_THESIS_SECONDS = 5565
_BRUTE_FORCE_SCENARIOS = 1000
_OTHERS: list[tuple[int | str, str | None]] = [
    (1, None),
    *((3, each) for each in (None, "control", "sobol", "antithetic", "quadrature")),
    ("auto", "antithetic+sobol+control"),
]


def _quadrature(bench: Bench, fit: sb.Fit, scenarios: sb.Scenarios) -> None:
    """Its error is far below the noise of nested simulation, so brute force measures it."""
    timing = bench.python(
        f"order 'auto' and quadrature, {scenarios.nsim:,} scenarios",
        lambda: thesis.annuity(scenarios, order="auto", variance_reduction="quadrature"),
        repeat=5,
    )
    bench.within("quadrature", timing, seconds=0.5)
    paths = list(range(_BRUTE_FORCE_SCENARIOS))
    exact = annuity_twin.annuities(fit, scenarios, paths, 2**12)
    error = float(np.sqrt(((timing.value.values[paths] - exact) ** 2).mean()))
    bench.verdict("its RMSE against brute force in NumPy", f"{error:.1e}", "2e-5", error <= 2e-5)
    bench.note("the RMSE that it reports", f"{timing.value.regression_noise:.1e}")
    for order, reduction in _OTHERS:
        values = thesis.annuity(scenarios, order=order, variance_reduction=reduction).values
        error = float(np.sqrt(((values[paths] - exact) ** 2).mean()))
        bench.note(f"RMSE of order {order}, variance reduction {reduction}", f"{error:.5f}")


def run(bench: Bench) -> None:
    nsim, fit = thesis.PATHS * bench.scale, thesis.fit()
    scenarios = thesis.simulate(fit, nsim)
    _quadrature(bench, fit, scenarios)
    best = bench.python(
        f"order and variance reduction 'auto', {nsim:,} scenarios",
        lambda: thesis.annuity(scenarios, order="auto", variance_reduction="auto"),
        repeat=5,
    )
    bench.within("both 'auto' settings", best, seconds=0.5)
    bench.python("validate(), 200 x 20,000", best.value.validate)
    full = bench.python(f"nested, {nsim:,} x 20,000", lambda: best.value.validate(nsim))
    bench.within("nested benchmark", full, seconds=120, megabytes=500)
    bench.note("the thesis's own 20,000 x 20,000 run", f"{_THESIS_SECONDS:,} s, as published")

    check = full.value
    bench.verdict("RMSE of 'auto'", f"{check.rmse:.5f}", "0.0005", check.rmse <= 0.0005)
    bench.note("noise of the nested values", f"{check.noise:.5f}")
