"""The same jobs on one thread, with kernels built by GCC and by clang, and each instruction set."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from stmomo_bridge._base import kernels

from ._harness import ROOT, Bench

_COMPILERS = ("gcc", "clang")
_ROUNDS = 3


def _jobs() -> dict[str, Callable[[], object]]:
    import stmomo_bridge as sb

    from . import _thesis as thesis

    data, fit, date = sb.datasets.ew_male(), thesis.fit(), "2026-12-31"
    scenarios = thesis.simulate(fit, thesis.PATHS)
    lee_carter = sb.fit(sb.lc(), data, ages=range(20, 101), engine="native")
    futures = lee_carter.simulate(nsim=2_000, seed=1, date=date)
    table = sb.LifeTable.from_m(data.deaths[2011] / data.exposures[2011])
    return {
        "the thesis's annuity": lambda: thesis.annuity(thesis.simulate(fit, 100_000)),
        "the same, rng='counter'": lambda: thesis.annuity(
            thesis.simulate(fit, 100_000, rng="counter")
        ),
        "Sobol inner paths": partial(thesis.annuity, scenarios, variance_reduction="sobol"),
        "nested simulation": partial(thesis.annuity(scenarios, order=3).validate, 50),
        "bootstrap of Lee-Carter": partial(sb.bootstrap, lee_carter, 30, seed=1),
        "a book of policies": partial(
            sb.value_portfolio,
            sb.generate_policies(2_000, seed=1),
            mortality=sb.AffineMortality.calibrate(table, ages=range(20, 91)),
            r=sb.Vasicek(kappa=0.1, theta=0.02, sigma=0.02, r0=0.04),
            asset=sb.GeometricBrownian(sigma=0.2),
            nsim=2_000,
            n_inner=2,
            seed=1,
        ),
        "a scheme a year on": partial(
            sb.value_scheme,
            sb.generate_members(10_000, seed=1, date=date),
            {"male": futures, "female": futures},
            r=0.03,
            T=1,
        ),
    }


def _seconds(job: Callable[[], object]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


def _build(compiler: str) -> Path:
    folder = ROOT / "build" / "compilers" / compiler
    command = [sys.executable, "setup.py", "build_ext", "-b", folder, "-t", folder / "objects"]
    chosen = {"CC": compiler, "LDSHARED": f"{compiler} -shared"}
    subprocess.run(command, cwd=ROOT, env=os.environ | chosen, check=True, capture_output=True)
    return folder / "cython_kernels"


def _measure(folder: Path, instructions: str) -> dict[str, float]:
    """In a new process, as the package loads its kernels once."""
    settings = {"STMOMO_BRIDGE_INSTRUCTIONS": instructions, "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "benchmarks.compilers", folder]
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | settings))


def run(bench: Bench) -> None:
    if bench.scale != 1:
        return bench.note("not run", "it has one size")
    if absent := [name for name in _COMPILERS if not shutil.which(name)]:
        return bench.note("not run", f"there is no {absent[0]} on the path")
    folders = [_build(compiler) for compiler in _COMPILERS]
    for instructions in kernels.instruction_sets():
        # By turns, so that a change in the machine's load falls on both.
        rounds = [[_measure(folder, instructions) for folder in folders] for _ in range(_ROUNDS)]
        for job in rounds[0][0]:
            gcc, clang = (min(times[job] for times in runs) for runs in zip(*rounds))
            found = f"GCC {1000 * gcc:.0f} ms, clang {1000 * clang:.0f} ms, ratio {clang / gcc:.2f}"
            bench.verdict(f"{instructions}: {job}", found, "1.15", clang <= 1.15 * gcc)


if __name__ == "__main__":
    kernels.KERNELS = Path(sys.argv[1])
    times = {name: min(_seconds(job) for _ in range(3)) for name, job in _jobs().items()}
    assert Path(kernels.survival.__file__).is_relative_to(sys.argv[1])
    print(json.dumps(times))
