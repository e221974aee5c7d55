"""Pension schemes, monthly and with spouses, on a forecast and a year on in every scenario."""

from functools import partial

import stmomo_bridge as sb

from ._harness import Bench

_DATE = "2026-12-31"


def _everything(scheme: sb.SchemeValue) -> object:
    return scheme.by_member(), scheme.cash_flows(), scheme.sensitivities(), scheme.run_off


def run(bench: Bench) -> None:
    # The bundled data are men's. Each sex still gets rates of its own, which is what takes time.
    fit = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=range(20, 101), engine="native")
    forecasts = {sex: fit.forecast(date=_DATE) for sex in ("male", "female")}
    futures = {sex: fit.simulate(nsim=10_000, seed=1, date=_DATE) for sex in forecasts}
    curve = sb.YieldCurve([1, 5, 20, 50], [0.04, 0.038, 0.043, 0.04]).extrapolate(ufr=0.04)
    value = partial(sb.value_scheme, r=curve)
    count = 100_000 * bench.scale
    members = sb.generate_members(count, seed=1, date=_DATE)

    timing = bench.python(f"{count:,} members on a forecast", partial(value, members, forecasts))
    bench.within("a scheme on a forecast", timing, seconds=3)
    bench.python("its members, cash flows and sensitivities", partial(_everything, timing.value))

    later = partial(value, members, futures, T=1)
    timing = bench.python(f"{count:,} members at T=1 on 10,000 scenarios", later)
    bench.within("a scheme a year on", timing, seconds=15, megabytes=1000)
    bench.python("the same tables, and the run-off", partial(_everything, timing.value))
    bench.python("validate()", timing.value.validate)
    bench.python("with no inner paths", partial(later, variance_reduction="none"))

    small = sb.generate_members(1_000, seed=1, date=_DATE)
    bench.python(
        "the run-off of 1,000 members who die at random, on 10,000 scenarios",
        lambda: value(small, futures, individual_deaths=True).run_off,
    )
