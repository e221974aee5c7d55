"""Times Python and R code, measures the memory it adds, and prints it beside the targets."""

import ctypes
import gc
import math
import os
import shutil
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("STMOMO_BRIDGE_DATA", ROOT.parent / "shared" / "data"))

_R_PROGRAM = """
suppressMessages(library(StMoMo))
{setup}
.megabytes <- function(field) {{
  if (!file.exists("/proc/self/status")) return(NaN)
  as.numeric(gsub("[^0-9]", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 976.56
}}
invisible(gc())
.before <- .megabytes("VmRSS")
.seconds <- Inf
for (.run in 1:{repeat}) {{
  .seconds <- min(.seconds, system.time(.value <- {{ {code} }})[["elapsed"]])
}}
.value <- if (is.numeric(.value) && length(.value) == 1) .value else NaN
cat("\\n", sprintf("%.15g", c(.seconds, .megabytes("VmHWM") - .before, .value)), "\\n")
"""


@dataclass(frozen=True)
class Timing:
    """Wall time, the peak of the memory added (NaN off Linux), and what the code returned."""

    seconds: float
    megabytes: float
    value: Any = None


def _megabytes(name: str) -> float:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith(name):
                return int(line.split()[1]) * 1024 / 1e6
    return math.nan


def _start_measuring() -> float:
    """Hand freed memory back, so that its reuse counts, and reset the peak."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")
    return _megabytes("VmRSS")


def _duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:,.1f} s"


@dataclass
class Bench:
    """``scale`` multiplies each benchmark's natural size. Targets are for scale 1."""

    scale: int = 1
    missed: list[str] = field(default_factory=list)

    def note(self, label: str, text: str) -> None:
        print(f"  {label:<66} {text}", flush=True)

    def _show(self, label: str, timing: Timing, remark: str = "") -> Timing:
        self.note(label, f"{_duration(timing.seconds):>10} {timing.megabytes:>8,.0f} MB{remark}")
        return timing

    def python(self, label: str, work: Callable[[], Any], *, repeat: int = 1) -> Timing:
        """The best time of ``repeat`` runs, and the memory of the last."""
        times, value, before = [], None, math.nan
        for run in range(repeat):
            value = None
            if run == repeat - 1:
                before = _start_measuring()
            started = time.perf_counter()
            value = work()
            times.append(time.perf_counter() - started)
        return self._show(label, Timing(min(times), _megabytes("VmHWM") - before, value))

    def r(
        self, label: str, *, setup: str = "", code: str, scale_up: float = 1.0, repeat: int = 1
    ) -> Timing:
        """The best run of ``code`` in a new R. ``scale_up`` extrapolates from part of a job."""
        if shutil.which("Rscript") is None:
            self.note(label, "not run: there is no Rscript on the path")
            return Timing(math.nan, math.nan, math.nan)
        program = _R_PROGRAM.format(setup=setup, code=code, repeat=repeat)
        done = subprocess.run(
            ["Rscript", "-"], input=program, cwd=ROOT / "r_scripts", capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{label} failed in R:\n{done.stderr}")
        seconds, megabytes, value = map(float, done.stdout.split()[-3:])
        remark = f"  (time: {scale_up:g} x that of the part run)" if scale_up != 1 else ""
        return self._show(label, Timing(seconds * scale_up, megabytes, value), remark)

    def verdict(self, label: str, found: str, target: str, met: bool) -> None:
        """Print a figure beside its target."""
        if self.scale != 1:
            return self.note(label, found)
        self.note(label, f"{found}; target {target}: {'met' if met else 'MISSED'}")
        if not met:
            self.missed.append(label)

    def faster(self, label: str, ours: Timing, peer: Timing, *, at_least: float) -> None:
        ratio = peer.seconds / ours.seconds
        self.verdict(label, f"{ratio:,.0f} times faster", f"{at_least:,g}", ratio >= at_least)

    def within(
        self,
        label: str,
        timing: Timing,
        *,
        seconds: float | None = None,
        megabytes: float | None = None,
    ) -> None:
        if seconds is not None:
            target = _duration(seconds)
            self.verdict(label, _duration(timing.seconds), target, timing.seconds <= seconds)
        if megabytes is not None:
            found, target = f"{timing.megabytes:,.0f} MB", f"{megabytes:,g} MB"
            self.verdict(label, found, target, timing.megabytes <= megabytes)
