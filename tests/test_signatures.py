"""Each public callable shows its parameters, their types and what they mean."""

import dataclasses
import inspect
import re
from functools import cached_property
from typing import Any

import pytest

import stmomo_bridge as sb


def members(name, kind):
    """A class's methods and properties, those that it has from the package's own bases too."""
    for attribute in dir(kind):
        member = inspect.getattr_static(kind, attribute)
        if isinstance(member, (property, cached_property)):
            member = member.fget if isinstance(member, property) else member.func
        elif isinstance(member, (classmethod, staticmethod)):
            member = getattr(kind, attribute)
        public = not attribute.startswith("_") or attribute == "__call__"
        if public and inspect.isroutine(member):
            if (getattr(member, "__module__", None) or "").startswith(sb.__name__):
                yield f"{name}.{attribute}", member


def public(module):
    for name in module.__all__:
        found = getattr(module, name)
        if inspect.ismodule(found):
            yield from public(found)
        elif inspect.isclass(found):
            yield name, found
            yield from members(name, found)
        elif inspect.isfunction(found):
            yield name, found


def documented(text):
    """The names that a NumPy-style docstring lists, under each heading."""
    sections = re.split(r"^(\w[\w ]+)\n-{4,}\n", text, flags=re.M)
    entries = (re.findall(r"^\**(\w+(?:, \w+)*) : ", body, re.M) for body in sections[2::2])
    names = [{name for entry in found for name in entry.split(", ")} for found in entries]
    return dict(zip(sections[1::2], names))


def faults(found):
    text = inspect.getdoc(found) or ""
    if inspect.isclass(found):
        text = inspect.cleandoc(vars(found).get("__doc__") or "")
    if not text or text.startswith(f"{found.__name__}("):
        yield "has no docstring of its own"
    if inspect.isclass(found) and "__init__" not in vars(found):
        return
    signature, listed = inspect.signature(found), documented(text)
    described = listed.get("Parameters", set()) | listed.get("Other Parameters", set())
    for name in described - signature.parameters.keys():
        yield f"describes {name}, which it does not take"
    if dataclasses.is_dataclass(found):
        described |= listed.get("Attributes", set())
    for name, parameter in signature.parameters.items():
        # A script's variables have whatever names the user gives them.
        if name == "self" or name.startswith("_") or (found is sb.run_r and name == "values"):
            continue
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"hides parameters in {name}"
        elif vague(parameter.annotation):
            yield f"gives {name} no real type"
        elif name not in described:
            yield f"does not describe {name}"
    # A file can hold anything, and a narrower type would only make its users write casts.
    if not inspect.isclass(found) and found is not sb.load and vague(signature.return_annotation):
        yield "does not say what it returns"


def vague(annotation):
    """Whether it is missing, or is or holds ``Any``. NumPy's own type of a shape has one too."""
    text = re.sub(r"numpy\.ndarray\[(typing\.Any|tuple\[.*?\]), ", "", str(annotation))
    return annotation is inspect.Parameter.empty or bool(re.search(r"\bAny\b", text))


@pytest.mark.parametrize(
    "name, found", list(public(sb)), ids=lambda each: getattr(each, "__name__", each)
)
def test_it_shows_and_describes_its_parameters(name, found):
    assert list(faults(found)) == []


def test_the_check_finds_each_kind_of_fault():
    @dataclasses.dataclass
    class Undescribed:
        age: int

    def careless(age: Any, rate: float, **options: float):
        """Values.

        Parameters
        ----------
        term : int
            Gone.
        """

    assert list(faults(Undescribed)) == ["has no docstring of its own", "does not describe age"]
    assert list(faults(careless)) == [
        "describes term, which it does not take",
        "gives age no real type",
        "does not describe rate",
        "hides parameters in options",
        "does not say what it returns",
    ]
