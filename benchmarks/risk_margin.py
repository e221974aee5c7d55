"""The capital of every future year, for one annuity and for a scheme with spouses."""

import stmomo_bridge as sb

from ._harness import Bench

_DATE = "2026-12-31"


def run(bench: Bench) -> None:
    fit = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=range(20, 101), engine="native")
    futures = {sex: fit.simulate(nsim=10_000, seed=1, date=_DATE) for sex in ("male", "female")}
    members = sb.generate_members(100_000 * bench.scale, seed=1, date=_DATE)
    books = {
        "an annuity at 65": sb.longevity_capital(futures["male"], 65, r=0.03),
        f"{len(members):,} members": sb.longevity_capital(futures, members=members, r=0.03),
    }
    for name, capital in books.items():
        margin = bench.python(f"the run-off and risk margin of {name}", capital.risk_margin).value
        share = margin.standard_error("model") / margin.model
        bench.note("the error of the model's margin", f"{share:.1%} of it")
