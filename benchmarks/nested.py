"""The proxy's error against nested simulation, and the time of both."""

from . import _thesis as thesis
from ._harness import Bench

_THESIS_SECONDS = 5565


def run(bench: Bench) -> None:
    nsim = thesis.PATHS * bench.scale
    scenarios = thesis.simulate(thesis.fit(), nsim)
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
    for order, reduction in [(1, None), (3, None), (3, "control"), (3, "antithetic"), (3, "sobol")]:
        values = thesis.annuity(scenarios, order=order, variance_reduction=reduction).values
        error = ((values - check.nested) ** 2).mean() ** 0.5
        bench.note(f"RMSE of order {order}, variance reduction {reduction}", f"{error:.5f}")
