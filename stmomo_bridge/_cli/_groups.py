"""Groups of options: dataclasses whose fields are at once options and keys of a settings file."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, TypeVar

from .._base.errors import InputError
from . import _parse

_T = TypeVar("_T")


def option(
    help: str,
    parse: Callable[[Any], Any] = _parse.text,
    metavar: str = "",
    *,
    default: str | None = None,
    many: bool = False,
) -> Any:
    """A field of a group. With no ``default`` it is None, which leaves the choice to the library.

    With ``many`` the option may be repeated, and the field is a list.
    """
    help += "" if default is None else f" Default: {default}."
    about = {"help": help, "parse": parse, "metavar": metavar, "many": many}
    return field(default_factory=lambda: default and parse(default), metadata=about)


def switch(help: str, *, on: bool = False) -> Any:
    """A field set by ``--name`` and ``--no-name``. ``help`` is for the one that changes ``on``."""
    return field(default=None, metadata={**option(help, _parse.switch).metadata, "on": on})


def flag_of(name: str) -> str:
    """A field's name as it is typed."""
    return "FILES" if name == "files" else "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Group:
    """Options that belong together. ``title`` heads them in the help."""

    title: ClassVar[str]
    typed: tuple[str, ...]
    """The options that the user gave."""

    def given(self, *names: str, **renamed: str) -> dict[str, Any]:
        """Keyword arguments from the named options that have a value; with no names, from all."""
        wanted = {**dict(zip(names, names)), **renamed} or {o.name: o.name for o in _own(self)}
        values = {keyword: getattr(self, name) for keyword, name in wanted.items()}
        return {keyword: value for keyword, value in values.items() if value is not None}

    def refuse(self, reason: str, *names: str, but: tuple[str, ...] = ()) -> None:
        """Refuse options that would be ignored: the named ones, or all."""
        if idle := [n for n in self.typed if (n in names or not names) and n not in but]:
            raise InputError(f"{', '.join(map(flag_of, idle))} would have no effect {reason}")


def _own(group: Any) -> list[Field[Any]]:
    return [item for item in fields(group) if item.metadata]


def _parts(taker: Any) -> dict[str, Any]:
    return {name: part for name, part in taker.__annotations__.items() if name != "return"}


def _is_group(taker: Any) -> bool:
    return isinstance(taker, type) and issubclass(taker, Group)


def options_of(taker: Any) -> Iterator[tuple[str, Field[Any]]]:
    """The options, each with its group's title, of a group or of a callable that takes groups."""
    if _is_group(taker):
        yield from ((taker.title, item) for item in _own(taker))
    else:
        for part in _parts(taker).values():
            yield from options_of(part)


def groups_in(bundle: Any) -> list[Group]:
    """The groups in a dataclass of groups, at any depth."""
    if isinstance(bundle, Group):
        return [bundle]
    return [group for part in vars(bundle).values() for group in groups_in(part)]


def _parsed(item: Field[Any], given: Any) -> Any:
    parse = item.metadata["parse"]
    try:
        if item.metadata["many"]:
            return [parse(each) for each in given]
        return parse(",".join(given) if isinstance(given, (list, tuple)) else given)
    except ValueError as error:
        raise InputError(f"{flag_of(item.name)} must be {error}; got {given!r:.80}") from None


def filled(taker: Callable[..., _T], texts: Mapping[str, Any]) -> _T:
    """A group from the text of the options given, or a call with the groups that it takes."""
    if not _is_group(taker):
        return taker(**{name: filled(part, texts) for name, part in _parts(taker).items()})
    values = {}
    for item in _own(taker):
        if (given := texts.get(item.name)) is not None:
            values[item.name] = _parsed(item, given)
    return taker(tuple(values), **values)
