"""Messages: the command's own, and the library's in the words of the command line."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from .._base.errors import InputError

NAME = "stmomo-bridge"
ALIASES = {
    "x": "age",
    "r": "rate",
    "T": "horizon",
    "n_boot": "bootstrap",
    "c": "conversion_rate",
    "n_representative": "representatives",
}
"""The library's arguments whose options have other names."""

_KEYWORD = re.compile(r"(?<![\w'\"-])(?<!-options )(\w+)=(?:'([\w-]+)'|\"([\w-]+)\"|([\w.]*\w))?")
_SUBJECT = re.compile(r"^\w+(?= (?:must|needs|has no effect|has \d+,|\(\d|is -?\d))")
_READERS = {"read_rates": "--death-rates", "read_life_table": "--life-table"}


def say(text: str) -> None:
    """Print a line on standard error."""
    print(f"{NAME}: {text}", file=sys.stderr)


def hint(text: str) -> None:
    """As ``say``, but only to someone waiting at a terminal."""
    if sys.stderr.isatty():
        say(text)


def reworded(message: str, flags: Mapping[str, str]) -> str:
    """One line, with ``--series male`` for ``series='male'`` and ``--age`` for ``x``."""

    def keyword(match: re.Match[str]) -> str:
        if match[1] not in flags:
            return match[0]
        flag, value = flags[match[1]], match[2] or match[3] or match[4] or ""
        if value in ("True", "False"):
            return flag if value == "True" else f"--no-{flag[2:]}"
        return flag + value if flag.endswith("=") else f"{flag} {value}".strip()

    line = _SUBJECT.sub(lambda match: flags.get(match[0], match[0]), " ".join(message.split()))
    line = re.sub(r"\bread_\w+", lambda match: _READERS.get(match[0], match[0]), line)
    return _KEYWORD.sub(keyword, line)


@contextmanager
def spoken_as(**flags: str) -> Iterator[None]:
    """Reword the errors of a call whose arguments have these options."""
    try:
        yield
    except InputError as error:
        raise InputError(reworded(str(error), flags)) from None
