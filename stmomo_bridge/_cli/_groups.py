"""Groups of options: dataclasses whose fields are at once options and keys of a settings file.

A field that is itself a group stands for all of its options.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, Self, cast, dataclass_transform

from .._base.errors import InputError
from . import _parse
from ._wording import flag_of

Texts = dict[str, Any]
"""The options given, by name: each a text, a list of texts or, for a switch, true or false."""
Keywords = dict[str, Any]
"""Arguments for a call of the library, of which only those given are present. It checks them."""


class Option(NamedTuple):
    """One option. With ``many`` it may be repeated; ``on`` is how a switch starts."""

    help: str
    parse: Callable[[str], object]
    metavar: str = ""
    many: bool = False
    on: bool = False
    name: str = ""
    title: str = ""

    def parsed(self, given: str | list[str] | tuple[str, ...]) -> object:
        try:
            if self.many:
                return [self.parse(each) for each in given]
            return self.parse(",".join(given) if isinstance(given, (list, tuple)) else given)
        except ValueError as error:
            raise InputError(f"{flag_of(self.name)} must be {error}; got {given!r:.80}") from None


def option(
    help: str,
    parse: Callable[[str], object] = _parse.text,
    metavar: str = "",
    *,
    default: str | None = None,
    many: bool = False,
) -> Any:
    """A field of a group. With no ``default`` it is None, and the library chooses."""
    help += "" if default is None else f" Default: {default}."
    about = {"option": Option(help, parse, metavar, many)}
    return field(default_factory=lambda: default and parse(default), metadata=about)


def switch(help: str, *, on: bool = False) -> Any:
    """A field set by ``--name`` and ``--no-name``. ``help`` is for the one that changes ``on``."""
    return field(default=None, metadata={"option": Option(help, _parse.switch, on=on)})


@dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclass(frozen=True, kw_only=True)
class Group:
    """Options that belong together. Each subclass is a dataclass, with a ``title`` for the help."""

    title: ClassVar[str]
    typed: tuple[str, ...]
    """The options that the user gave, here and in the groups inside."""

    def __init_subclass__(cls, title: str = "") -> None:
        cls.title = title
        dataclass(frozen=True, kw_only=True)(cls)

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Its options and those of the groups inside, by name."""
        found = {}
        for item in fields(cls)[1:]:
            if own := item.metadata.get("option"):
                found[item.name] = own._replace(name=item.name, title=cls.title)
            else:
                found |= cast(Group, item.type).options()
        return found

    @classmethod
    def filled(cls, texts: Texts) -> Self:
        """The group, from the text of the options given."""
        given = {n: each.parsed(texts[n]) for n, each in cls.options().items() if n in texts}
        values: Keywords = {f.name: given[f.name] for f in fields(cls) if f.name in given}
        inside = {f.name: cast(Group, f.type) for f in fields(cls)[1:] if not f.metadata}
        values |= {name: group.filled(texts) for name, group in inside.items()}
        return cls(typed=tuple(given), **values)

    def given(self, *names: str, **renamed: str) -> Keywords:
        """Keywords from the named options that have a value; with no names, from all its own."""
        own = {item.name: item.name for item in fields(self) if item.metadata}
        wanted = {**dict(zip(names, names)), **renamed} or own
        values = {keyword: getattr(self, name) for keyword, name in wanted.items()}
        return {keyword: value for keyword, value in values.items() if value is not None}

    def refuse(self, reason: str, *names: str, but: tuple[str, ...] = ()) -> None:
        """Refuse options that would be ignored: the named ones, or all."""
        if idle := [n for n in self.typed if (n in names or not names) and n not in but]:
            raise InputError(f"{', '.join(map(flag_of, idle))} would have no effect {reason}")
