"""What is done around each command: its settings, its warnings, its workers and its output."""

import importlib
import shlex
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from .._base.errors import BridgeWarning, InputError
from .._base.installation import pip
from .._base.parallel import resources
from . import _output, _parse
from ._commands import COMMANDS, MODELLING, ON_MEMBERS, VALUING, argument_of, options_of
from ._groups import Texts
from ._layers import typed_over
from ._options import Session
from ._settings import read_settings
from ._wording import NAME, as_typed, flag_of, say, spoken_as

if TYPE_CHECKING:
    from distributed import Client

_ALIASES = {
    "x": "age",
    "r": "rate",
    "T": "horizon",
    "n_boot": "bootstrap",
    "c": "conversion_rate",
    "n_representative": "representatives",
    "exact": "affine_exact",
    "tolerance": "refine",
    "data.ungroup()": "ungroup",
}
"""The library's arguments and calls whose options have other names."""
_EVERYWHERE = {
    "n_refits": "--n-refits",
    "read_rates": "--death-rates",
    "read_life_table": "--life-table",
    "read_rds": "a name that ends in .rds or .RData, as FILES",
    "curve.extrapolate('smith-wilson', ufr=...)": "--extrapolate smith-wilson:ufr=...",
}
_NO_COMMON_FACTOR = (
    "kind='independent'",
    "kind='independent', or own_method='arima' with own_order=(0, 1, 0)",
)
_CONNECTION_SECONDS = 10


def flags_of(name: str) -> dict[str, str]:
    """How the library's messages name its arguments throughout a command.

    ``kind`` means one thing to a reader, another to a bootstrap and a third to an index, so it is
    spelled only around each call.
    """
    flags = {each: flag_of(each) for each in options_of(name) if each != "kind"}
    ways = " or ".join(flags[key] for key in ("sexes", "populations") if key in flags)
    flags |= dict.fromkeys(_NO_COMMON_FACTOR, f"{ways} correlated" if ways else "one series a run")
    return flags | {key: flags[own] for key, own in _ALIASES.items() if own in flags} | _EVERYWHERE


@contextmanager
def _hearing() -> Iterator[list[str]]:
    """Show each warning once, on one line, and keep it for the output."""
    heard: list[str] = []

    def show(message: object, *_: object) -> None:
        if str(message) not in heard:
            heard.append(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", BridgeWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield heard


def _client(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"--scheduler needs Dask; run {pip('install', 'distributed')}") from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address} cannot be reached: {error}") from None
    if not client.nthreads():
        say(f"the scheduler at {address} has no workers yet; waiting for one")
    return client


def _files_read(name: str, texts: Texts) -> list[str]:
    options = options_of(name)
    given = [texts[key] for key in texts if options[key].parse is _parse.path and key != "out"]
    return [path for each in given for path in ([each] if isinstance(each, str) else each)]


def _line(name: str, texts: Texts) -> str:
    """The command that gives the same result, with the options of any settings file written out."""
    first = texts.get(argument_of(name), ())
    words = [NAME, name, *([first] if isinstance(first, str) else first)]
    for each in COMMANDS[name].options().values():
        if (given := texts.get(each.name)) is None or each.name == argument_of(name):
            continue
        if each.parse is _parse.switch:
            words.append(flag_of(each.name if _parse.switch(given) else f"no_{each.name}"))
        else:
            for one in given if each.many else [given]:
                words += [flag_of(each.name, positional=False), as_typed(one)]
    return shlex.join(words)


def run(name: str, texts: Texts) -> None:
    """Run a command, and print and write its answer if it returns one."""
    with _hearing() as heard:
        if Session.filled(texts).settings:
            texts = typed_over(read_settings(texts["settings"], name, texts), texts, name)
        _run(name, texts, heard)


def _run(name: str, texts: Texts, heard: list[str]) -> None:
    command, session, files = COMMANDS[name], Session.filled(texts), _files_read(name, texts)
    outputs = session.out or []
    if name == "report" and not any(path.lower().endswith(".html") for path in outputs):
        raise InputError("report needs the page to write; add --out report.html")
    home = "_values" if command in VALUING else "_models" if command in MODELLING else "_read"
    home = f"_{name}" if command in ON_MEMBERS else home
    work = getattr(module := importlib.import_module(f".{home}", __package__), name)
    if command in ON_MEMBERS:
        texts = module.with_sample(texts)
        work = partial(work, texts=texts)
    _output.check_outputs(outputs, files, reports=command in VALUING)
    with spoken_as(**flags_of(name)), ExitStack() as stack:
        client = stack.enter_context(_client(session.scheduler)) if session.scheduler else None
        stack.enter_context(resources(client=client, **session.given("workers", "progress")))
        if answer := work(command.filled(texts)):
            inputs = {"command": _line(name, texts), **_output.checksums(files)}
            record = _output.Record(inputs, heard)
            for path in outputs:
                _output.write(answer, path, record)
            print((_output.as_json if session.json else _output.as_text)(answer, record))
