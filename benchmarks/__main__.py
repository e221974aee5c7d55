"""Runs the benchmarks, at the usual size and at ten times it."""

import argparse
import importlib
import pkgutil
from pathlib import Path

from stmomo_bridge._base.kernels import survival
from stmomo_bridge._base.machine import cores

from ._harness import Bench


def main() -> int:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if not module.name.startswith("_")]
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--scale", type=int, nargs="+", default=[1, 10], help="default: 1 10")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    print(f"{cores()} cores, {survival.instruction_set()}; wall time and peak memory added")
    missed = []
    for scale in arguments.scale:
        for name in arguments.names or known:
            print(f"\n{name}, {'usual size' if scale == 1 else f'{scale} times the size'}")
            bench = Bench(scale)
            importlib.import_module(f"benchmarks.{name}").run(bench)
            missed += bench.missed
    if 1 in arguments.scale:
        print(f"\nMissed: {'; '.join(missed)}" if missed else "\nNo target was missed.")
    return bool(missed)


if __name__ == "__main__":
    raise SystemExit(main())
