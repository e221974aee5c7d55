"""The one embedded R: starting it, and calling the functions of ``r_scripts/bridge_*.R``."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import threading
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import RError, RUnavailableError, RWarning, warn
from ..scenarios._streams import RandomStream

_STARTING = threading.Lock()
_NATIVE = 'or use engine="native", which needs no R'


@dataclass(frozen=True)
class _Session:
    lock: Any
    functions: Any
    guarded: Any
    versions: dict[str, str]
    process: int


def _scripts() -> Path:
    return Path(str(resources.files("r_scripts")))


def _r_is_missing() -> str | None:
    """Checked first, because R ends the whole process if it starts without its library."""
    home = os.environ.get("R_HOME")
    if home and not Path(home, "library", "base").is_dir():
        return f"R_HOME is {home!r}, which holds no R; unset it or set it to `R RHOME`, {_NATIVE}"
    if not home and os.name != "nt" and shutil.which("R") is None:
        return f"R is not on the path; install it or set R_HOME, {_NATIVE}"
    return None


def _rpy2_advice(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and (error.name or "").startswith("rpy2"):
        return f'rpy2 is not installed; run `pip install "stmomo-bridge[r]"`, {_NATIVE}'
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return (
        f"rpy2 cannot start this R ({cause}); reinstall it against this R, "
        f'with `pip install --force-reinstall "rpy2<3.6"` if R is older than 4.5, {_NATIVE}'
    )


def _embedded_r() -> tuple[Any, Any]:
    """rpy2's low-level interface with R running, and the lock that guards R."""
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded, openrlib

    if not embedded.isinitialized():
        with warnings.catch_warnings():
            # About Ctrl-C off the main thread, and environment variables that R sets itself.
            warnings.simplefilter("ignore", UserWarning)
            # Else R would load whatever .RData file lies in the working folder.
            options: Any = ("rpy2", "--quiet", "--no-save", "--no-restore")
            embedded.set_initoptions(options)
            rinterface.initr()
    return rinterface, openrlib.rlock


@cache
def _start() -> _Session | str:
    """The session, or why there is none."""
    if missing := _r_is_missing():
        return missing
    try:
        rinterface, lock = _embedded_r()
    except Exception as error:  # A mismatched rpy2 raises anything from OSError to cffi's own.
        return _rpy2_advice(error)
    from ._values import decode

    with lock:
        base = rinterface.baseenv
        functions = base["new.env"](parent=base)
        for script in sorted(_scripts().glob("bridge_*.R")):
            base["sys.source"](str(script), functions, **{"keep.source": False})
        found = {name: text[0] for name, text in decode(functions["load_stmomo"]()).items()}
        if "error" in found:
            return (
                f"R cannot load StMoMo ({' '.join(found['error'].split())}); "
                f'run `install.packages("StMoMo")` in R, {_NATIVE}'
            )
        found["rpy2"] = importlib.metadata.version("rpy2")
        return _Session(lock, functions, functions["guarded"], found, os.getpid())


def _session() -> _Session:
    with _STARTING:
        session = _start()
    if isinstance(session, str):
        raise RUnavailableError(session)
    if session.process != os.getpid():
        raise RUnavailableError(
            "this process was forked from one that runs R, and cannot share it; start workers "
            f'with multiprocessing.get_context("spawn"), {_NATIVE}'
        )
    return session


def unavailable_reason() -> str | None:
    """Why StMoMo cannot be used, with the fix; None where it can. Starts R."""
    try:
        _session()
    except RUnavailableError as error:
        return str(error)
    return None


def versions() -> dict[str, str]:
    """The versions of R, StMoMo, gnm, forecast and rpy2. Starts R."""
    return dict(_session().versions)


def _installed() -> dict[str, str]:
    """The versions that can be learnt without embedding R."""
    found = {}
    with suppress(importlib.metadata.PackageNotFoundError):
        found["rpy2"] = importlib.metadata.version("rpy2")
    if not _r_is_missing():
        home = os.environ.get("R_HOME")
        rscript = str(Path(home, "bin", "Rscript")) if home else "Rscript"
        command = [rscript, str(_scripts() / "print_versions.R")]
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
            found.update(re.findall(r"^(\w+) ([0-9.-]+)$", said, re.MULTILINE))
    return found


def diagnosis() -> tuple[dict[str, str | None], str | None]:
    """The version of each part of the bridge, None if it is absent; and what to fix. Starts R."""
    problem = unavailable_reason()
    found = _installed() if problem else versions()
    return {name: found.get(name) for name in ("R", "rpy2", "StMoMo", "gnm", "forecast")}, problem


def locked() -> Any:
    """R's lock, to hold over several calls: rpy2 frees R objects without taking it."""
    return _session().lock


def is_r_object(value: object) -> bool:
    """Whether this is an rpy2 object. Does not start R."""
    rinterface = sys.modules.get("rpy2.rinterface")
    return rinterface is not None and isinstance(value, rinterface.Sexp)


def for_user(value: Any) -> Any:
    """An R object with the methods of ``rpy2.robjects``, whatever converter is active."""
    main = threading.current_thread() is threading.main_thread()
    if not main and "rpy2.robjects" not in sys.modules:
        return value  # Only the thread that first imports robjects gets its default converter.
    with locked():
        from rpy2 import robjects

        with robjects.conversion.localconverter(robjects.default_converter) as converter:
            return converter.rpy2py(value)


def _exchange(
    session: _Session, function: str, arguments: dict[str, Any], state: bytes | None, keep: bool
) -> tuple[Any, dict[str, Any]]:
    """The value and the report of one call. Its R temporaries are freed on return."""
    from ._values import decode, encode

    value, report = session.guarded(function, encode(arguments), encode(state))
    return value if keep else decode(value), decode(report) or {}


def call(
    function: str, /, *, stream: RandomStream | None = None, keep: bool = False, **arguments: Any
) -> Any:
    """Call a function of ``r_scripts/bridge_*.R`` on plain values, from any thread.

    R draws from ``stream`` and advances it; R's own generator is left as it was. ``keep`` returns
    the R object itself. R's warnings are raised as ``RWarning`` and its errors as ``RError``.
    """
    session = _session()
    with session.lock:
        state = None if stream is None else stream.state.tobytes()
        value, report = _exchange(session, function, arguments, state, keep)
        if stream is not None and "state" in report:
            stream.state = np.frombuffer(report["state"], dtype=np.int32)
    if "interrupted" in report:
        raise KeyboardInterrupt
    said = Counter(" ".join(text.split()) for text in report.get("warnings", ()))
    if "error" in report:
        context = f" (after warning: {'; '.join(list(said)[:3])})" if said else ""
        raise RError(" ".join(report["error"][0].split()) + context)
    for text, times in said.items():
        warn(text if times == 1 else f"{text} ({times} times)", RWarning)
    return value
