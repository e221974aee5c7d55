"""Builds each ``cython_kernels/*.pyx`` into an extension module.

On x86-64, one with a ``cloned`` function is built again for each wider instruction set, into a
subfolder. ``stmomo_bridge/_base/kernels.py`` chooses among them when it loads a kernel.
"""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("cython_kernels")
CHECKED = os.environ.get("STMOMO_BRIDGE_BOUNDSCHECK") == "1"
GENERATED = Path("build/cython/checked" if CHECKED else "build/cython/fast")
WIDTHS = {"avx2": 256, "avx512": 512}

# Neither math flag changes a result: they let loops with a square root or a choice vectorise.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

# Clang would take four vectors a turn, and leave most of a short loop to scalar code.
SHORT_LOOPS = ["-mllvm", "-force-target-max-vector-interleave=2"]
SHORT_LOOPS += ["-mllvm", "-epilogue-vectorization-minimum-VF=4"]

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
}


def flags(compiler, instructions):
    """The options for a kind of compiler, as setuptools names it, and an instruction set."""
    wide = instructions in WIDTHS
    if compiler == "msvc":
        return [f"/arch:{instructions.upper()}"] if wide else []
    if compiler == "mingw32":
        # Some of Python's headers know of 64 bits only from MSVC. And GCC spills wide vectors as
        # if Windows aligned the stack for them, which it does not.
        return [*FLAGS, "-DMS_WIN64=", *["-Wa,-muse-unaligned-vector-move"] * wide]
    return FLAGS


def accepts(compiler, options):
    """Whether the compiler knows these options. Its name does not say: on macOS, gcc is clang."""
    if compiler.compiler_type == "msvc" or not shutil.which(compiler.compiler_so[0]):
        return False
    command = [*compiler.compiler_so, *options, "-fsyntax-only", "-x", "c", "-"]
    return subprocess.run(command, input=b"int x;", capture_output=True).returncode == 0


def is_for_x86_64():
    """Whether the target is, or on macOS includes, x86-64. It need not be this machine."""
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    return re.search("x86_64|amd64|universal|intel", target) is not None


def is_hot(module):
    """Whether its C, or a header that it names, marks a function for wider vectors."""
    code = Path(module.sources[0]).read_bytes()
    named = [path for path in KERNELS.glob("*.h") if f'"{path.name}"'.encode() in code]
    headers = [path.read_bytes() for path in named if path.name != "vecmath.h"]
    return any(b"SB_CLONES" in text for text in [code, *headers])


def widened(baseline, instructions):
    """The same module for an instruction set. Its own source gives it its own object file."""
    name = baseline.name.rpartition(".")[2]
    source = GENERATED / KERNELS / f"{name}_{instructions}.c"
    text = f'#define SB_WIDEST {WIDTHS[instructions]}\n#include "{name}.c"\n'
    if not source.exists() or source.read_text() != text:
        source.write_text(text)
    return Extension(
        f"cython_kernels.{instructions}.{name}",
        [source.as_posix()],
        include_dirs=baseline.include_dirs,
        depends=[*baseline.depends, *baseline.sources],
    )


def extensions():
    """Every module to compile, once Cython has written its C."""
    sources = {f"cython_kernels.{path.stem}": path for path in sorted(KERNELS.glob("*.pyx"))}
    headers = [header.as_posix() for header in sorted(KERNELS.glob("*.h"))]
    modules = cythonize(
        [
            Extension(name, [path.as_posix()], include_dirs=[str(KERNELS)], depends=headers)
            for name, path in sources.items()
        ],
        compiler_directives=DIRECTIVES,
        build_dir=str(GENERATED),
    )
    hot = [module for module in modules if is_for_x86_64() and is_hot(module)]
    return modules + [widened(module, instructions) for module in hot for instructions in WIDTHS]


class BuildKernels(build_ext):
    """Gives each module the options of the compiler that setuptools has chosen."""

    def build_extension(self, extension):
        kind, instructions = self.compiler.compiler_type, extension.name.split(".")[1]
        extension.extra_compile_args = flags(kind, instructions)
        if instructions in WIDTHS and accepts(self.compiler, SHORT_LOOPS):
            extension.extra_compile_args = [*extension.extra_compile_args, *SHORT_LOOPS]
        super().build_extension(extension)

    def copy_extensions_to_source(self):
        for instructions in WIDTHS if is_for_x86_64() else ():
            (KERNELS / instructions).mkdir(exist_ok=True)
        super().copy_extensions_to_source()


if __name__ == "__main__":
    setup(
        ext_modules=extensions(),
        cmdclass={"build_ext": BuildKernels},
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
