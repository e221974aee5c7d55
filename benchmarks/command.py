"""The command from a cold start: each run is a new Python process."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import stmomo_bridge as sb

from . import _thesis
from ._harness import Bench

ANNUITY = (
    "annuity --model m7 --link log --ages 35-90 --clip 3 --gc-order 2,0,0 --age 65 --horizon 35 "
    "--rate 0.03 --seed 2021 --json"
)


def _python(*arguments: str) -> str:
    return subprocess.check_output([sys.executable, *arguments], text=True)


def _command(line: str, *more: str) -> str:
    return _python("-m", "stmomo_bridge", *line.split(), *more)


def run(bench: Bench) -> None:
    """Memory is not measured, as the work is done in other processes."""
    nsim = _thesis.PATHS * bench.scale
    floor = bench.python(
        "import pandas, for scale", lambda: _python("-c", "import pandas"), repeat=5
    )
    shown = bench.python("--help", lambda: _command("--help"), repeat=5)
    bench.within("--help", shown, seconds=floor.seconds)
    line = f"{ANNUITY} --nsim {nsim}"
    native = bench.python(
        "annuity, native engine", lambda: _command(line, "--engine", "native"), repeat=3
    )
    bench.within("annuity, native engine", native, seconds=2)
    auto = bench.python("annuity, default engine", lambda: json.loads(_command(line)))
    bench.note(
        "the default engine, and its mean", f"{auto.value['engine']}, {auto.value['mean']:.5f}"
    )
    with tempfile.TemporaryDirectory() as folder:
        saved, page = str(Path(folder, "annuity.smb")), str(Path(folder, "report.html"))
        sb.save(_thesis.annuity(_thesis.simulate(_thesis.fit(), nsim)), saved)
        code = "import sys, stmomo_bridge as sb; print(sb.load(sys.argv[1]))"
        bench.python(
            "load and print the saved annuity", lambda: _python("-c", code, saved), repeat=3
        )
        report = line.replace("annuity", "report")
        bench.python("report", lambda: _command(report, "--engine", "native", "--out", page))
