"""A TOML file of options."""

import os
from collections.abc import Collection, Iterator, Mapping

import tomllib

from .._base.checks import suggestion
from .._base.errors import InputError
from . import _parse
from ._commands import COMMANDS, ON_MEMBERS, options_of
from ._groups import Option, Texts
from ._layers import overlaid
from ._wording import as_typed

_MAX_BYTES = 1_000_000
_SCHEME_ONLY = {"horizon", "out", "json"}
"""The keys under ``[scheme]`` that say what to give, and not what the scheme is."""


def _document(path: str) -> dict[str, object]:
    try:
        with open(path, "rb") as stream:
            content = stream.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {_MAX_BYTES // 10**6} MB")
        return tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the settings in {path!r} as TOML: {reason}") from None


def _text(value: object, item: Option) -> str:
    """A TOML value as it would be typed. A model is a table with its name and its arguments."""
    if item.parse in (_parse.spec, _parse.specs) and isinstance(value, dict) and "name" in value:
        return f"{value['name']}:{as_typed({k: v for k, v in value.items() if k != 'name'})}"
    return ",".join(_text(v, item) for v in value) if isinstance(value, list) else as_typed(value)


def _entries(table: Mapping[str, object]) -> Iterator[tuple[str, object]]:
    """Its keys and values, with ``age_rating`` under ``[male]`` as ``male_age_rating``."""
    for key, value in table.items():
        if key in ("male", "female") and isinstance(value, dict):
            yield from ((f"{key}_{name}", each) for name, each in value.items())
        else:
            yield key, value


def _known(table: Mapping[str, object], names: Collection[str], place: str) -> dict[str, object]:
    known: dict[str, object] = {}
    for key, value in _entries(table):
        name = key.replace("-", "_")
        if name in known:
            raise InputError(f"{place} sets {key!r} twice")
        sex, _, rest = name.partition("_")
        if name not in names and sex in ("male", "female") and rest in names:
            raise InputError(f"{place} sets {rest!r} under [{sex}]; move it above that heading")
        if name not in names:
            hint = suggestion(name, names, "the keys are the options' names")
            raise InputError(f"{place} has the unknown key {key!r}; {hint}")
        known[name] = value
    return known


def _texts(table: Mapping[str, object], options: Mapping[str, Option], path: str) -> Texts:
    texts: Texts = {}
    for name, value in table.items():
        if item := options.get(name):
            values = value if item.many and isinstance(value, list) else [value]
            each = [_text(one, item) for one in values]
            if item.parse is _parse.path and all(each):
                each = [os.path.join(os.path.dirname(path), os.path.expanduser(e)) for e in each]
            texts[name] = each if item.many else each[0]
    return texts


def read_settings(path: str, command: str, typed: Collection[str] = ()) -> Texts:
    """The text of the options that a file sets for a command.

    A key at the top serves every command that has the option; a table named after a command
    serves that one, and wins. Between them comes ``[scheme]``, for any command on members.
    """
    path = os.path.expanduser(path)
    document = _document(path)
    commands = {name: options_of(name) for name in COMMANDS if "settings" in options_of(name)}
    tables = {
        name: _known(table, options, f"[{name}] in {path}")
        for name, options in commands.items()
        if isinstance(table := document.get(name), dict)
    }
    document = {key: value for key, value in document.items() if key not in tables}
    shared = _known(document, {name for options in commands.values() for name in options}, path)
    top, own = (_texts(t, commands[command], path) for t in (shared, tables.get(command, {})))
    if COMMANDS[command] in ON_MEMBERS[1:] and ("members" in typed or "age" not in {*typed, *own}):
        scheme = {k: v for k, v in tables.get("scheme", {}).items() if k not in _SCHEME_ONLY}
        below = _texts(scheme, commands[command], path)
        if "age" not in top or "members" in {*typed, *own, *below}:
            top = overlaid(top, below, command)
    return overlaid(top, own, command)
