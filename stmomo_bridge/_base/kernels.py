"""The compiled kernels, found by their place: a user may have a ``cython_kernels`` of their own.

The baseline builds lie in that folder, and those for wider vectors in a subfolder each.
"""

import os
import sys
import threading
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from .errors import Error, InputError
from .installation import KERNELS, pip

if TYPE_CHECKING:
    from cython_kernels import (  # noqa: F401
        arima,
        cells,
        counts,
        lifespans,
        newton,
        paths,
        portfolio,
        regression,
        scheme,
        streams,
        survival,
    )

_LOADING = threading.RLock()
_SETTING = "STMOMO_BRIDGE_INSTRUCTIONS"
_WIDTHS = {"avx512": 512, "avx2": 256, "baseline": 0}


def instruction_sets() -> list[str]:
    """Those that this processor runs, widest first, up to any that the environment names."""
    asked = os.environ.get(_SETTING, "").strip().lower().replace("-", "") or "avx512"
    if asked not in _WIDTHS:
        raise InputError(
            f"{_SETTING} must be avx512, avx2 or baseline, not {os.environ[_SETTING]!r}"
        )
    widest = min(_WIDTHS[asked], load("processor", ["baseline"]).widest())
    return [name for name, width in _WIDTHS.items() if width <= widest]


def load(name: str, sets: list[str]) -> ModuleType:
    """A kernel, for the first of these instruction sets that it was built for."""
    folders = [str(KERNELS / each if _WIDTHS[each] else KERNELS) for each in sets]
    spec = PathFinder.find_spec(f"cython_kernels.{name}", folders)
    if spec is None or spec.loader is None:
        raise ImportError(f"the kernel {name} is not compiled for this Python in {KERNELS}")
    taken = spec.name in sys.modules
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    if not taken:  # A kernel enters itself there, where it would hide the user's module.
        sys.modules.pop(spec.name, None)
    return module


def _require_wide_integers() -> None:
    """Counts of paths and cells would overflow without a word."""
    if np.dtype(int).itemsize < 8:
        remedy = f"run {pip('install', 'numpy>=2')}" if sys.maxsize > 2**32 else "use 64-bit Python"
        raise Error(f"this NumPy counts in 32 bits, which is too few; {remedy}")


def __getattr__(name: str) -> ModuleType:
    if name.startswith("_"):
        raise AttributeError(name)
    with _LOADING:
        if name not in globals():
            _require_wide_integers()
            globals()[name] = load(name, instruction_sets())
    return globals()[name]
