"""The choice among a kernel's builds, and the thesis's figures on each of them."""

import platform
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import stmomo_bridge as sb
from cython_kernels import processor, survival
from stmomo_bridge._base import kernels

SETTING = "STMOMO_BRIDGE_INSTRUCTIONS"
NAMES = {"avx512": "AVX-512", "avx2": "AVX2", "baseline": "baseline"}


def test_the_tests_and_the_package_get_the_build_that_is_named(instructions):
    assert survival.instruction_set() == kernels.survival.instruction_set() == NAMES[instructions]


def test_every_build_gives_the_figures_of_the_thesis(ew):
    fit = sb.fit(sb.m7(link="log"), ew, ages=range(35, 91), clip=3, engine="native")
    paths = fit.simulate(20_000, h=60, seed=2021, gc_order=(2, 0, 0))
    annuity = sb.calculate_annuity(paths, T=35, x=65, r=0.03)
    assert f"{annuity.mean():.5f} {annuity.standard_error():.5f}" == "15.55027 0.00630"


@pytest.mark.skipif(sys.platform != "linux", reason="asks Linux")
def test_the_processor_is_read_as_linux_reads_it():
    words = set(Path("/proc/cpuinfo").read_text().split())
    avx2 = platform.machine() == "x86_64" and {"avx2", "fma", "bmi1", "bmi2"} <= words
    avx512 = {f"avx512{part}" for part in ("f", "cd", "bw", "dq", "vl")} <= words
    assert processor.widest() == (0 if not avx2 else 512 if avx512 else 256)


@pytest.mark.parametrize(
    "width, asked, expected",
    [
        (512, "", ["avx512", "avx2", "baseline"]),
        (512, "AVX2", ["avx2", "baseline"]),
        (256, "AVX-512", ["avx2", "baseline"]),
        (0, "avx2", ["baseline"]),
    ],
)
def test_the_setting_only_ever_narrows_the_choice(monkeypatch, width, asked, expected):
    monkeypatch.setattr(kernels, "load", lambda *_: SimpleNamespace(widest=lambda: width))
    monkeypatch.setenv(SETTING, asked)
    assert kernels.instruction_sets() == expected


def test_an_unknown_setting_is_refused(monkeypatch):
    monkeypatch.setenv(SETTING, "sse9")
    with pytest.raises(sb.InputError, match="avx512, avx2 or baseline, not 'sse9'"):
        kernels.instruction_sets()


def test_a_numpy_that_counts_in_32_bits_is_refused(monkeypatch):
    monkeypatch.setattr(kernels, "np", SimpleNamespace(dtype=lambda _: np.dtype("int32")))
    monkeypatch.delattr(kernels, "survival")
    with pytest.raises(sb.Error, match="32 bits.*numpy>=2"):
        kernels.survival
