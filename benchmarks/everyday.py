"""Jobs that are run many times a day: the capital of a book, and looking at a result."""

import warnings

import stmomo_bridge as sb

from . import _thesis as thesis
from ._harness import Bench

AGES = range(55, 91)
_REPEATS = 10


def run(bench: Bench) -> None:
    nsim = thesis.PATHS * bench.scale
    scenarios = thesis.simulate(thesis.fit(), nsim)
    name = f"longevity_capital, {len(AGES)} ages, {nsim:,} paths"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ClosureWarning)
        capital = bench.python(
            name, lambda: sb.longevity_capital(scenarios, AGES, r=0.03), repeat=5
        )
    bench.within(name, capital, seconds=0.3)

    bench.python("valuing the thesis's annuity", lambda: thesis.annuity(scenarios), repeat=_REPEATS)
    unseen = [thesis.annuity(scenarios) for _ in range(_REPEATS)]
    name = "printing it the first time, which checks the basis for bias"
    first = bench.python(name, lambda: repr(unseen.pop()), repeat=_REPEATS)
    bench.within("printing a new Distribution", first, seconds=0.004)
    value = thesis.annuity(scenarios)
    again = bench.python("printing it again", lambda: repr(value), repeat=_REPEATS)
    bench.within("printing a Distribution again", again, seconds=0.004)
