"""Ten million paths of the thesis's annuity from the counter-based generator."""

from . import _thesis as thesis
from ._harness import Bench


def run(bench: Bench) -> None:
    fit, nsim = thesis.fit(), 10_000_000 * bench.scale

    def value() -> tuple[float, float]:
        annuity = thesis.annuity(thesis.simulate(fit, nsim, rng="counter"))
        return annuity.mean(), annuity.standard_error()

    timing = bench.python(f"simulate and value, {nsim:,} paths", value, repeat=3 // bench.scale + 1)
    bench.note("mean and standard error", "{:.5f}, {:.5f}".format(*timing.value))
    bench.within("ten million paths", timing, seconds=10, megabytes=1000)
