"""The library's messages name an argument by its flag on the command line."""

import ast
import re
import shlex
from pathlib import Path

import pytest
from commands import answer, run

import stmomo_bridge as sb
from stmomo_bridge._base.spelling import spelled
from stmomo_bridge._cli import _parse, _run
from stmomo_bridge._cli._commands import COMMANDS
from stmomo_bridge._cli._wording import spoken_as
from stmomo_bridge._report import _sections

PACKAGE = Path(sb.__file__).parent
FLAGGED = {name for command in COMMANDS for name in _run.flags_of(command)} | {"kind", "n_outer"}
FIT = "--engine native --ages 60-75 --years 2000-2011"
PYTHON_ONLY = {
    "obj must be an rpy2 object": "only from_r takes a live object",
    "must be a Series or dict of figures": "no command takes a benchmark",
    "for a period table or cohort=": "no command makes a life table of scenarios",
    "simulated with h=": "a command simulates as many years as it reads",
    "simulate it with h=": "likewise",
    "fails for h=1": "no command runs StMoMo's own loop",
    "link={}": "part of a call that is shown, such as sb.rh(link='logit')",
    "survival from T=": "a method that no command calls",
    "models must be named by text": "no command compares the scenarios of several models",
    "death_rates must give": "the name of a method of the user's own scenarios",
    "which is T=": "a time in a printed fact, and no advice",
    "T=1 is one year's risk": "the description of a keyword",
    "T=1 holds more than": "a time, and no advice",
    "refine needs new scenarios": "the name of a method, which is that of its flag too",
    "by needs a column": "the name of a method, which the command gives a column",
}
"""A part of each message that may stay as it is, with the reason."""
UNREACHED = {"_check.py", "_experience.py", "_exposed.py"}
"""The modules that check a user's own classes or study experience, which no command runs."""

_CALL = re.compile(r"\w\((?:[^()]|\([^()]*\))*\)")
_KEYWORD = re.compile(r"(?<![\w'\"-])(\w+|\{\})=(?!=)")
_SUBJECT = re.compile(r"(\w+) (?:must|needs|has no effect|\(\{\}\)|is \{\}|has \{\},)")
_FUNCTION = re.compile(r"\bread_\w+|data\.ungroup\(\)")


def texts(node):
    """Each text with ``{}`` for what is filled in, but for docstrings and names being spelled."""
    if isinstance(node, ast.JoinedStr):
        yield node.lineno, "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
        inside = [part for part in node.values if not isinstance(part, ast.Constant)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
        inside = []
    elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        inside = []
    elif isinstance(node, ast.Call) and ast.unparse(node.func) == "spelled":
        inside = node.args[1:]
    else:
        inside = ast.iter_child_nodes(node)
    for child in inside:
        yield from texts(child)


def unspelled(source):
    """The texts that name a flag's argument. A keyword within a call shown is Python's own."""
    for line, text in texts(ast.parse(source)):
        names = _KEYWORD.findall(_CALL.sub("", text)) + _FUNCTION.findall(text) * (" " in text)
        names += [subject[1]] if (subject := _SUBJECT.match(text)) else []
        if set(names) & FLAGGED or ("{}" in names and " " in text):
            yield line, text


def test_no_message_names_a_flags_argument_in_plain_text():
    found = [
        (f"{path.relative_to(PACKAGE)}:{line}", text)
        for path in sorted(PACKAGE.rglob("*.py"))
        if path.parent.name != "_cli" and path.name not in UNREACHED
        for line, text in unspelled(path.read_text(encoding="utf-8"))
    ]
    left = [f"{at} {text}" for at, text in found if not any(w in text for w in PYTHON_ONLY)]
    assert not left, "use spelled() or refusal(), or give a reason above:\n" + "\n".join(left)


@pytest.mark.parametrize(
    "source, count",
    [
        ("warn('pass series= to choose')", 1),
        ("advice = f'or omega={age}'", 1),
        ("advice = f'pass {axis}={labels}'", 1),
        ("InputError(f'x must be whole; got {x}')", 1),
        ("InputError(f'term ({term}) is too short')", 1),
        ("warn('read it with read_rates')", 1),
        ("warn(f'pass {spelled(\"series=\")} to choose')", 0),
        ("warn('pass its .simulate(nsim=..., h=...), or oxt=0')", 0),
        ("def f():\n    'Takes series=.'", 0),
    ],
)
def test_the_search_finds_each_form(source, count):
    assert len(list(unspelled(source))) == count


@pytest.mark.parametrize(
    "parse, value",
    [
        (_parse.labels, range(1990, 2002)),
        (_parse.labels, range(1990, 2002, 5)),
        (_parse.labels, [1990, 2001]),
        (_parse.order, (0, 1, 0)),
        (_parse.pairs, {"land": "Côte d'Or", "series": "a b"}),
        (_parse.text, ","),
        (_parse.real, 0.001),
    ],
)
def test_a_value_in_advice_can_be_typed(parse, value):
    with spoken_as(name="--flag"):
        flag, text = shlex.split(spelled("name", value))
    assert (flag, parse(text)) == (
        "--flag",
        list(value) if type(value) in (range, tuple) else value,
    )


def test_switches_and_keys():
    with spoken_as(close_table="--close-table", per="--curve-options per=", gc_order="--gc-order"):
        assert spelled("close_table", False) == "--no-close-table"
        assert spelled("close_table", True) == spelled("close_table=") == "--close-table"
        assert spelled("gc_order", None) == "--gc-order auto"
        assert spelled("per", 100) == spelled("per=") + "100" == "--curve-options per=100"
        assert spelled("oxt", 0) == "oxt=0"
    assert spelled("per", 100) == "per=100"


@pytest.mark.parametrize(
    "options, message",
    [
        ("--annual-rate -2", "error: --annual-rate must be above -1"),
        ("--model lc:link=probit", "error: in --model lc, link must be"),
    ],
)
def test_one_name_is_spelled_by_the_option_that_gave_it(options, message):
    assert message in run(f"annuity {FIT} --nsim 20 {options}").err


def test_a_kept_warning_is_shown_once_in_the_words_of_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr(_sections, "picture", lambda text, _: _sections.Picture(text, "", 1))
    saved, page = tmp_path / "value.smb", tmp_path / "value.html"
    line = f"annuity {FIT} --nsim 50 --seed 1 --rate 3 --term 2"
    assert run(line, "--out", saved, "--out", page).out.count("Warning: --rate is 300%") == 1
    assert page.read_text(encoding="utf-8").count("is 300%") == 1
    [warning] = answer("validate --outer 3 --inner 4", saved)["warnings"]
    assert warning.startswith("--rate is 300%")
