"""The example of the thesis's chapter 3."""

from typing import Any

import stmomo_bridge as sb

PATHS = 20_000


def fit() -> sb.Fit:
    return sb.fit(
        sb.m7(link="log"), sb.datasets.ew_male(), ages=range(35, 91), clip=3, engine="native"
    )


def simulate(fitted: sb.Fit, nsim: int, **options: Any) -> sb.Scenarios:
    return fitted.simulate(nsim, h=60, seed=2021, gc_order=(2, 0, 0), **options)


def annuity(scenarios: sb.Scenarios, **options: Any) -> sb.Distribution:
    return sb.calculate_annuity(scenarios, T=35, x=65, r=0.03, **options)
