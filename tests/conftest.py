"""Fixtures shared by all tests."""

import datetime
import functools
import os
import random
import secrets
import sys
from pathlib import Path

import hypothesis
import pytest

import stmomo_bridge as sb
from stmomo_bridge._base import dates

os.environ.setdefault("MPLBACKEND", "Agg")
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@functools.cache
def r_problem():
    from stmomo_bridge.r._session import unavailable_reason

    return unavailable_reason()


def pytest_runtest_setup(item):
    if item.get_closest_marker("r") and r_problem():
        # CI installs R, so there its absence is a fault.
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(r_problem())


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public mortality files that the project does not ship."""
    folder = Path(os.environ.get("STMOMO_BRIDGE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no data folder at {folder}; set STMOMO_BRIDGE_DATA")
    return folder


@pytest.fixture(params=["native", pytest.param("r", marks=pytest.mark.r)])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def ew():
    return sb.datasets.ew_male()


@pytest.fixture(scope="session")
def thesis_fit(ew):
    """The thesis's M7 fit, on the native engine."""
    return sb.fit(sb.m7(link="log"), ew, ages=range(35, 91), clip=3, engine="native")


@pytest.fixture(autouse=True)
def repeatable_seeds(monkeypatch):
    """A call with no seed still gets a new one each time, but the same ones in every run."""
    monkeypatch.setattr(secrets, "randbelow", random.Random(0).randrange)


@pytest.fixture(autouse=True, scope="session")
def stopped_clock():
    """What is pointed out about a curve's date depends on the day, and no test may."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dates, "today", lambda: datetime.date(2026, 12, 31))
        yield


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
