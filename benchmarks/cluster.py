"""The size of each job's tasks on Dask, and the number of workers at which gains fade.

With work W in tasks and a part F that more workers do not shorten, w workers take F + W / w.
At w = W / F the two are equal, and no number of workers can halve the time again.
"""

import time
from collections.abc import Callable
from typing import Any

import stmomo_bridge as sb
from stmomo_bridge._base.parallel import spread

from . import _thesis as thesis
from ._harness import Bench

_EMPTY_TASKS = 1000


def _jobs() -> dict[str, Callable[[], Any]]:
    fit, data = thesis.fit(), sb.datasets.ew_male()
    scenarios = thesis.simulate(fit, thesis.PATHS)
    annuity, streamed = thesis.annuity(scenarios), thesis.simulate(fit, 10**7, rng="counter")
    lee_carter = sb.fit(sb.lc(), data, ages=range(35, 91), engine="native")
    book, asset = sb.generate_policies(10_000, seed=1), sb.GeometricBrownian(sigma=0.2)
    return {
        "annuity, 20,000 paths": lambda: thesis.annuity(scenarios),
        "annuity, 10,000,000 counter paths": lambda: thesis.annuity(streamed),
        "nested, 2,000 x 20,000": lambda: annuity.validate(2000),
        "bootstrap, 1,000 replicates": lambda: sb.bootstrap(lee_carter, 1000, seed=1),
        "ensemble, 15 horizons": lambda: sb.fit_ensemble(data, ages=range(50, 91), clip=3),
        "portfolio, 20,000 scenarios": lambda: sb.value_portfolio(
            book, scenarios, r=0.03, asset=asset
        ),
    }


def run(bench: Bench) -> None:
    if bench.scale != 1:
        return bench.note("cluster", "run at the usual size only")
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, **settings)
    with cluster, Client(cluster) as client:
        jobs, spent = _jobs(), cluster.scheduler.task_prefixes

        def on_cluster(job: Callable[[], Any]) -> tuple[float, int, float]:
            """Wall time, the number of tasks, and the time inside them."""

            def inside() -> float:
                return sum(prefix.all_durations["compute"] for prefix in spent.values())

            before = time.perf_counter(), cluster.scheduler.n_tasks, inside()
            with sb.resources(client=client, progress=False):
                job()
            after = time.perf_counter(), cluster.scheduler.n_tasks, inside()
            return after[0] - before[0], after[1] - before[1], after[2] - before[2]

        on_cluster(jobs["annuity, 20,000 paths"])  # The worker imports the package.
        empty = on_cluster(lambda: list(spread(max, 0, range(_EMPTY_TASKS), label="")))
        overhead = empty[0] / _EMPTY_TASKS
        bench.note("an empty task", f"{1000 * overhead:.1f} ms")
        for label, job in jobs.items():
            wall, tasks, work = on_cluster(job)
            fixed = max(wall - work, tasks * overhead)
            bench.note(
                label,
                f"{tasks:,} tasks of {1000 * work / tasks:,.0f} ms; fixed part {fixed:.2f} s; "
                f"gains fade at {max(min(work / fixed, tasks), 1):.0f} workers",
            )
