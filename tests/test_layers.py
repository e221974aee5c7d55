"""Imports go one way, and importing the package stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import stmomo_bridge as sb

PACKAGE = Path(sb.__file__).parent
LAYERS = [
    "_base",
    "data",
    "datasets",
    "models",
    "scenarios",
    "r",
    "fitting",
    "lsmc",
    "longevity",
    "valuation",
    "_storage",
    "_report",
    "_cli",
    "__main__",
]
SOURCES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imported(path):
    """The dotted names that a module imports, anywhere in it."""
    package = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(package[: len(package) + 1 - node.level]) if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def layer_of(path):
    return Path(path.relative_to(PACKAGE).parts[0]).stem


def test_a_layer_imports_only_from_those_before_it():
    assert {layer_of(path) for path in SOURCES} == set(LAYERS)
    upward = [
        f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}"
        for path in SOURCES
        for name in imported(path)
        if name[0] == "stmomo_bridge" and len(name) > 1 and name[1] in LAYERS
        if LAYERS.index(name[1]) > LAYERS.index(layer_of(path))
    ]
    assert not upward


def test_only_the_r_layer_imports_rpy2():
    assert {layer_of(path) for path in SOURCES for n in imported(path) if n[0] == "rpy2"} == {"r"}


def test_valuing_an_array_loads_nothing_heavy():
    program = (
        "import sys, numpy, stmomo_bridge as sb\n"
        "sb.calculate_annuity(numpy.random.default_rng(1).random((9, 50)), T=1, x=80).mean()\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"rpy2", "matplotlib", "statsmodels", "scipy.stats", "distributed"} & set(loaded)


def test_every_public_name_exists_and_says_what_it_is():
    assert [name for name in sb.__all__ if not getattr(sb, name).__doc__] == []
    with pytest.raises(AttributeError):
        sb.no_such_name
