"""Other people's machines: what is missing there, and the advice that they get."""

import ctypes
import json
import os
import shlex
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest
import typer
from commands import run

import stmomo_bridge as sb
from stmomo_bridge._base import installation, kernels, machine
from stmomo_bridge._cli import _app, _doctor, _output
from stmomo_bridge.r import _advice

POSIX = pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
NO_RPY2 = ModuleNotFoundError("gone", name="rpy2")


def commands_in(advice):
    return [shlex.split(quoted) for quoted in advice.split("`")[1::2]]


@pytest.fixture
def with_pip(monkeypatch):
    monkeypatch.setattr(installation, "find_spec", lambda name: name)
    monkeypatch.setattr(sys, "executable", "/my env/bin/python")
    return ["/my env/bin/python", "-m", "pip"]


@pytest.fixture
def r_that_says(tmp_path, monkeypatch):
    def install(versions):
        (tmp_path / "library" / "base").mkdir(parents=True)
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "Rscript").write_text(f"#!/bin/sh\nprintf '{versions}'")
        (tmp_path / "bin" / "Rscript").chmod(0o755)
        monkeypatch.setenv("R_HOME", str(tmp_path))

    return install


@POSIX
@pytest.mark.parametrize(
    "version, suited",
    [("4.2.2", "rpy2<3.6"), ("4.4.3", "rpy2<3.6"), ("4.5.0", "rpy2"), ("4.10.1", "rpy2")],
)
def test_the_rpy2_advised_suits_the_r_found(r_that_says, with_pip, version, suited):
    r_that_says(f"R {version}\nStMoMo 0.4.1\n")
    assert commands_in(_advice.without_rpy2(NO_RPY2)) == [[*with_pip, "install", suited]]
    remove, install = commands_in(_advice.without_rpy2(ImportError("undefined symbol")))
    assert "rpy2-rinterface" in remove and install[-1] == suited


@POSIX
def test_a_missing_stmomo_is_named_before_a_missing_rpy2(r_that_says):
    r_that_says("R 4.2.2\n")
    assert _advice.without_rpy2(NO_RPY2).startswith("StMoMo is not installed in R 4.2.2")


@POSIX
def test_an_environment_without_pip_is_given_the_command_of_uv(with_pip, monkeypatch):
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    [command] = commands_in(installation.pip("install", "xarray"))
    assert command == ["uv", "pip", "install", "--python", with_pip[0], "xarray"]


@POSIX
def test_the_doctor_names_each_missing_package_itself(with_pip, monkeypatch):
    absent = ("xlrd", "distributed", "xarray")
    monkeypatch.setattr(_doctor, "_version", lambda name: None if name in absent else "1")
    fixes = json.loads(run("doctor --json").out)["fixes"]
    assert commands_in(" ".join(fixes)) == [[*with_pip, "install", name] for name in absent]


@POSIX
def test_run_ends_with_stmomo_when_it_cannot_get_stmomo(tmp_path):
    """Its own functions, with an R that has no packages and can fetch none."""
    script = (Path(__file__).parents[1] / "run").read_text()
    (tmp_path / ".venv").mkdir()
    (tmp_path / "run").write_text(
        script.partition("\nif [[ ${1:-} == setup")[0]
        + "\nR() { :; }; Rscript() { false; }; system_install() { false; }"
        + "\nset_up_python() { :; }; set_up_kernels() { :; }; r_inputs() { :; }"
        + "\npython_inputs() { :; }; kernels_inputs() { :; }; CI=; set_up 9<$0"
    )
    done = subprocess.run(["bash", tmp_path / "run"], capture_output=True, text=True, check=True)
    assert "StMoMo could not be installed" in done.stderr.splitlines()[-1]
    assert "rpy2" not in done.stderr


@pytest.mark.parametrize(
    "release, click, status",
    [("0.7.0", "8.2.0", 1), ("0.12.5", "8.10.1", 1), ("0.12.5", "8.1.8", 0), ("0.15.4", "8.3", 0)],
)
def test_a_typer_too_old_for_its_click_stops_the_command(monkeypatch, release, click, status):
    monkeypatch.setattr(typer, "__version__", release)
    monkeypatch.setattr(metadata, "version", lambda _: click)
    done = run("--version")
    assert (done.status, not done.out, '"typer>=0.16"' in done.err) == (status,) * 3


def test_a_typer_that_cannot_write_help_says_what_to_upgrade(monkeypatch):
    monkeypatch.setattr(_app, "main", lambda _: len())
    monkeypatch.setattr(metadata, "version", lambda _: "8.2.1")
    monkeypatch.setattr(typer, "__version__", "0.15.1")
    assert run("--help").status == 1
    monkeypatch.setattr(typer, "__version__", "0.16.0")
    with pytest.raises(TypeError):
        run("--help")


def test_memory_is_limited_where_there_is_no_sysconf(monkeypatch, thesis_fit):
    def status_of_windows(pointer):
        record = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint32))
        record[2], record[3] = 0, 6  # ullTotalPhys follows dwLength and dwMemoryLoad.
        return record[0] == 64

    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.delattr(ctypes, "windll", raising=False)
    monkeypatch.setattr(machine, "_control_group", lambda *_: [])
    assert machine.memory() == 16e9
    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=status_of_windows)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    assert machine.memory() == 6 * 2**32
    with pytest.raises(sb.InputError, match="half of this machine's 25.8 GB"):
        sb.bootstrap(thesis_fit, 10**8, seed=1)


def test_an_input_is_recorded_under_the_same_name_on_windows(monkeypatch):
    class OnWindows(PureWindowsPath):
        def open(self, mode):
            return open(__file__, mode)

    monkeypatch.setattr(_output, "as_path", OnWindows)
    monkeypatch.setattr(os.path, "isfile", lambda _: True)
    assert list(_output.checksums(["case/data.csv"])) == ["SHA-256 of case/data.csv"]


def test_a_users_own_packages_and_ours_of_the_same_names_both_work(tmp_path):
    for name in ("cython_kernels", "r_scripts"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("")
        (tmp_path / name / "survival.py").write_text("theirs = True")
    program = (
        "import stmomo_bridge as sb\n"
        "from stmomo_bridge._report._r_code import r_code\n"
        "fit = sb.fit(sb.lc(), sb.datasets.ew_male(), ages=range(60, 90), engine='native')\n"
        "value = sb.calculate_annuity(fit.simulate(50, 40, seed=1), 5, 65)\n"
        "assert 'calculate.Annuity <- function' in ''.join(r_code(value, fit))\n"
        "from cython_kernels.survival import theirs\n"
        "from r_scripts.survival import theirs"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


@pytest.mark.parametrize("asked, status", [("baseline", 0), ("sse9", 1)])
def test_the_doctor_names_the_instructions_in_use(monkeypatch, asked, status):
    monkeypatch.setenv("STMOMO_BRIDGE_INSTRUCTIONS", asked)
    monkeypatch.delattr(kernels, "survival")
    done = run("doctor --json")
    found = json.loads(done.out)
    assert (done.status, found["kernels"]) == (status, None if status else asked)
    assert any("sse9" in fix for fix in found["fixes"]) == bool(status)
