"""The command that says what is installed, and what to do about the rest."""

import json
import platform
from importlib import metadata

import typer

from .._base import machine
from .._base.errors import Error
from .._base.installation import pip
from .._base.version import VERSION
from ._wording import spoken_as

_NEEDED = ("numpy", "scipy", "pandas", "matplotlib", "jinja2", "openpyxl", "xlrd")
_EXTRAS = {"distributed": "--scheduler", "xarray": "to_xarray"}


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _kernels() -> tuple[str | None, str | None]:
    """The instructions that the kernels use, or why they do not load."""
    try:
        from .._base.kernels import survival
    except ImportError as error:
        again = pip("install", "--force-reinstall", "--no-deps", ".")
        return None, f"the kernels do not load ({error}); in the project's folder, run {again}"
    except Error as error:
        return None, str(error)
    return survival.instruction_set(), None


def doctor(as_json: bool = typer.Option(False, "--json", help="Print JSON.")) -> None:
    """Show which R, StMoMo and kernels were found, and the fix for what is missing."""
    found: dict[str, object] = {"stmomo-bridge": VERSION, "python": platform.python_version()}
    found |= {name: _version(name) for name in (*_NEEDED, *_EXTRAS)}
    found["kernels"], broken = _kernels()
    faults = [
        f"{name} is missing; run {pip('install', name)}" for name in _NEEDED if not found[name]
    ]
    faults += [broken] if broken else []
    advice = [
        f"{use} needs {name}; run {pip('install', name)}"
        for name, use in _EXTRAS.items()
        if not found[name]
    ]
    engine = None
    if not faults:
        from ..r._session import diagnosis

        with spoken_as(engine="--engine"):
            versions, problem = diagnosis()
        found |= versions
        engine = "native" if problem else "r"
        advice += [" ".join(problem.split())] if problem else []
    found |= {"cores": machine.cores(), "engine": engine}
    if as_json:
        print(json.dumps({**found, "fixes": faults + advice}, indent=2))
    else:
        print(*(f"{name:<15}{fact or 'not found'}" for name, fact in found.items()), sep="\n")
        print("", *(faults + advice or ["Nothing is missing."]), sep="\n")
    if faults:
        raise typer.Exit(1)
