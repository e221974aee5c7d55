"""Output that cannot be written ends in one line that names the cause, and harms no file."""

import os
import subprocess
import sys

import pytest
from commands import run

import stmomo_bridge as sb

ANNUITY = "annuity --engine native --age 65 --horizon 5 --rate 3% --nsim 3000"
posix = pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")


def started(line, **how):
    command = [sys.executable, "-m", "stmomo_bridge", *line.split()]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=120, **how)


def test_a_write_protected_file_is_refused_before_the_work(tmp_path, monkeypatch, thesis_fit):
    path = tmp_path / "signed.smb"
    path.write_text("signed")
    path.chmod(0o444)
    monkeypatch.setattr(sb, "fit", None)
    done = run(ANNUITY, "--out", path)
    assert done.status == 2 and "write-protected" in done.err
    with pytest.raises(sb.InputError, match="write-protected"):
        sb.save(thesis_fit, path)
    assert path.read_text() == "signed"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_standard_output_is_named():
    with open("/dev/full", "w") as full:
        done = started("--version", stdout=full)
    assert done.returncode == 1
    assert done.stderr == "stmomo-bridge: error: cannot write the output: No space left on device\n"


@posix
@pytest.mark.parametrize("name", ["result.xlsx", "result.csv"])
def test_a_full_disk_leaves_the_earlier_file(tmp_path, name):
    import resource

    def fill():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    (path := tmp_path / name).write_text("earlier")
    done = started(f"{ANNUITY} --out {path}", preexec_fn=fill)
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    assert f"cannot write '{path}'" in line
    assert path.read_text() == "earlier" and os.listdir(tmp_path) == [name]
