"""Builds each ``cython_kernels/*.pyx`` into an extension module."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("cython_kernels")
CHECKED = os.environ.get("STMOMO_BRIDGE_BOUNDSCHECK") == "1"

# Neither math flag changes a result: they let loops with a square root or a choice vectorise.
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}

extensions = [
    Extension(
        f"cython_kernels.{source.stem}",
        [str(source)],
        include_dirs=[str(KERNELS)],
        depends=[str(header) for header in KERNELS.glob("*.h")],
        extra_compile_args=FLAGS,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        compiler_directives=DIRECTIVES,
        build_dir="build/cython/checked" if CHECKED else "build/cython/fast",
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
