"""A program written against a release goes on running."""

import json
from pathlib import Path

import pytest
from released_calls import calls

RELEASES = sorted(Path(__file__).with_name("references").glob("calls_*.json"))
PRIVATE = {"problem", "outlook", "r_model"}
"""Fields that the first release's manual declared private."""
SAME_IN_EFFECT = ["LifeTable.from_m has changed open_age"]
"""The default went from True to None, which gives the same table, so that True can mean more."""
SAME_IN_EFFECT += [  # With no date, h=None is 50.
    f"{kind}.{call} has changed h"
    for kind in ("Bootstrap", "ClassicalFit", "Ensemble", "Fit", "PopulationsFit")
    for call in ("forecast", "simulate")[kind == "Bootstrap" :]
]


def breaks(then, now):
    for name, call in then.items():
        if name.rpartition(".")[2] in PRIVATE:
            continue
        if name not in now or (call and not now[name]):
            yield f"{name} is gone"
        elif call:
            order, defaults = now[name]["by position"], now[name]["defaults"]
            if order[: len(call["by position"])] != call["by position"]:
                yield f"{name} takes other arguments by position"
            for argument in dict.fromkeys([*call["defaults"], *defaults]):
                old, new = call["defaults"].get(argument, ...), defaults.get(argument, ...)
                if new != old and (old not in (None, ...) or new in (None, ...)):
                    yield f"{name} has changed {argument}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_argument_and_default_is_still_there(release):
    found = breaks(json.loads(release.read_text(encoding="utf-8")), calls())
    assert sorted(found) == (sorted(SAME_IN_EFFECT) if release.stem == "calls_1" else [])


def test_the_check_finds_each_kind_of_break():
    call = {"by position": ["x", "r"], "defaults": {"x": None, "r": "0.0", "omega": "120"}}
    other = {"by position": ["r", "x"], "defaults": {"x": "65", "r": "0.1", "T": None, "p": "1"}}
    assert list(breaks({"f": call, "g": None}, {"f": other})) == [
        "f takes other arguments by position",
        "f has changed r",
        "f has changed omega",
        "f has changed T",
        "g is gone",
    ]
