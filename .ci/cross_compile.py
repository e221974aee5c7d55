"""Compiles the kernels for other systems, to find C that only this one accepts.

``./run cross`` installs the compilers and runs this. Nothing is linked or run.
"""

import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

BUILD = runpy.run_path("setup.py")
STRICT = ["-Werror=vla", "-Werror=implicit-function-declaration", "-Werror=pointer-arith"]
STRICT += ["-Werror=incompatible-pointer-types", "-Werror=shift-count-overflow"]

# Microsoft's compiler and headers are not free to install. This is clang in its dialect, on
# mingw's headers, which need GNU's extensions. PYCONFIG takes those away once they are read.
LIKE_MSVC = ["clang", "--target=x86_64-pc-windows-msvc", "-fgnuc-version=12", "-DLIKE_MSVC"]
LIKE_MSVC += ["-idirafter", "/usr/x86_64-w64-mingw32/include", "-Werror=gnu", "-fsyntax-only"]
LIKE_MSVC += ["-D__declspec=__declspec"]  # They test for it as a macro.
TARGETS = {
    "mingw": ["x86_64-w64-mingw32-gcc"],
    "aarch64": ["aarch64-linux-gnu-gcc"],
    "clang as MSVC": LIKE_MSVC,
}
MSVC_OPTIONS = {"/arch:AVX2": "-march=haswell", "/arch:AVX512": "-march=skylake-avx512"}

# Of Python's headers only this one depends on the system, and these lines of it are enough.
PYCONFIG = """
#pragma once
#define _USE_MATH_DEFINES
#include <inttypes.h>
#include <stddef.h>
#include <sys/types.h>
#include <sys/stat.h>
#include <time.h>
#ifdef _WIN32
#define MS_WINDOWS
#define NT_THREADS
#else
#define HAVE_PTHREAD_H 1
#endif
#define SIZEOF_INT 4
#define SIZEOF_LONG __SIZEOF_LONG__
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
#define SIZEOF_WCHAR_T __SIZEOF_WCHAR_T__
#define HAVE_WCHAR_H 1
#ifdef LIKE_MSVC
#include <assert.h>
#include <ctype.h>
#include <float.h>
#include <immintrin.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#undef __forceinline
#undef __GNUC__
#undef __clang__
#undef __has_attribute
#define __INTRIN_H /* Clang's clashes with mingw's headers, and this is all that we take from it. */
void __cpuidex(int words[4], int leaf, int part);
#pragma GCC poison restrict __restrict__ __attribute__ __asm__ __int128 __typeof__
#endif
"""


def options(target: str, instructions: str) -> list[str]:
    if target == "clang as MSVC":
        return [MSVC_OPTIONS[flag] for flag in BUILD["flags"]("msvc", instructions)]
    return BUILD["flags"]("mingw32" if target == "mingw" else "unix", instructions)


def compiles(target: str, module: str, source: str, folder: Path) -> bool:
    instructions = module.split(".")[1]
    if target == "aarch64" and instructions in BUILD["WIDTHS"]:
        return True
    # With no optimisation at all, mingw's GCC 12 crashes on a variable that is a wide vector.
    effort = "-Og" if instructions in BUILD["WIDTHS"] else "-O0"
    command = [*TARGETS[target], *options(target, instructions), effort, *STRICT]
    command += ["-Icython_kernels", f"-I{folder}", "-c", source]
    command += ["-o", str(folder / f"{target} {module}.o")]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(f"{module} does not compile for {target}:\n{done.stderr[-3000:]}", file=sys.stderr)
    return not done.returncode


def main() -> int:
    if absent := [command[0] for command in TARGETS.values() if not shutil.which(command[0])]:
        sys.exit(f"cannot compile for other systems without {', '.join(absent)}")
    modules, failed = BUILD["extensions"](), False
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(shutil.copytree(sysconfig.get_path("include"), Path(scratch, "include")))
        (folder / "pyconfig.h").write_text(PYCONFIG)
        for target in sys.argv[1:] or TARGETS:
            jobs = [pool.submit(compiles, target, m.name, m.sources[0], folder) for m in modules]
            passed = all([job.result() for job in jobs])
            print(f"{target}: the kernels {'compile' if passed else 'DO NOT compile'}", flush=True)
            failed |= not passed
    return failed


if __name__ == "__main__":
    sys.exit(main())
