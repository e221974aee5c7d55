"""Every test here runs on the kernels of each instruction set that the processor has."""

import sys
from functools import cache
from types import ModuleType

import pytest

from stmomo_bridge._base import kernels

SETS = kernels.instruction_sets()


@cache
def build_of(name, instructions):
    return kernels.load(name, SETS[SETS.index(instructions) :])


def kernel_name(value):
    """None for anything but a kernel. A wider build may have its folder in its name."""
    if isinstance(value, ModuleType) and value.__name__.startswith("cython_kernels."):
        return value.__name__.rpartition(".")[2]


@pytest.fixture(autouse=True, scope="module", params=SETS)
def instructions(request):
    """Put that build wherever the test's module or the package holds a kernel, and back again."""

    def use(chosen):
        package = [each for name, each in sys.modules.items() if name.startswith("stmomo_bridge.")]
        for module in [request.module, *package]:
            for name, value in list(vars(module).items()):
                if kernel := kernel_name(value):
                    setattr(module, name, build_of(kernel, chosen))

    for stub in kernels.KERNELS.glob("*.pyi"):  # So that a later import finds this build too.
        getattr(kernels, stub.stem)
    use(request.param)
    yield request.param
    use(SETS[0])
