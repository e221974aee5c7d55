"""The commands as one Typer application."""

import inspect
import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import List, Optional

import typer

from .._base.errors import Error, InputError
from .._base.version import VERSION
from . import _parse
from ._commands import COMMANDS, argument_of, options_of
from ._doctor import doctor
from ._groups import Option, Texts
from ._wording import NAME, flag_of, say

_JOINED = (_parse.pairs, _parse.arguments, _parse.codes)


def _parameters(option: Option, argument: str) -> Iterator[inspect.Parameter]:
    """An option as Typer reads it from a signature. Values stay text until settings are merged."""
    name = option.name
    declare = partial(
        typer.Option, help=option.help, show_default=False, rich_help_panel=option.title
    )
    kind: object = List[str] if option.many or option.parse in _JOINED else str
    if name == argument:
        forms = {name: typer.Argument(None, help=option.help, show_default=False)}
    elif option.parse is _parse.switch:
        kind, hidden = bool, {name: option.on, f"no_{name}": not option.on}
        forms = {form: declare(False, flag_of(form), hidden=hidden[form]) for form in hidden}
    else:
        metavar = option.metavar or _parse.METAVARS.get(option.parse, "NAME")
        forms = {name: declare(None, flag_of(name, positional=False), metavar=metavar)}
    only = inspect.Parameter.KEYWORD_ONLY
    for form, declared in forms.items():
        yield inspect.Parameter(form, only, default=declared, annotation=Optional[kind])


def _typed(given: Texts) -> Texts:
    texts = {name: value for name, value in given.items() if value or value == ""}
    for name in [name for name in texts if name.startswith("no_")]:
        if name[3:] in texts:
            raise InputError(f"give {flag_of(name[3:])} or {flag_of(name)}, not both")
        texts[name[3:]] = not texts.pop(name)
    return texts


def _is_value(option: Option, word: str) -> bool:
    try:
        option.parse(word)
    except ValueError:
        return False
    return not word.startswith("--")


def _with_values(name: str, words: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, so such a one is given true or false."""
    words = list(words)
    for option in (each for each in options_of(name).values() if each.parse in _parse.ALONE):
        flag = flag_of(option.name)
        for at, (word, after) in enumerate(zip(words, [*words[1:], "--"])):
            if word == flag_of(f"no_{option.name}"):
                words[at] = f"{flag}=false"
            elif word == flag and not _is_value(option, after):
                words[at] = f"{flag}=true"
    return words


def _callback(name: str) -> Callable[..., None]:
    def callback(**given: object) -> None:
        from ._run import run

        try:
            run(name, _typed(given))
        except Error as error:
            first, *faults = str(error).split("\n") if hasattr(error, "faults") else [str(error)]
            say(f"error: {first}")
            for fault in faults:
                print(fault, file=sys.stderr)
            raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
        except MemoryError:
            say("error: out of memory; lower --nsim, or use --rng counter")
            raise typer.Exit(1) from None

    options, argument = options_of(name).values(), argument_of(name)
    parameters = [each for one in options for each in _parameters(one, argument)]
    setattr(callback, "__signature__", inspect.Signature(parameters))
    return callback


def _version(asked: bool) -> None:
    if asked:
        print(NAME, VERSION)
        raise typer.Exit()


def _top(
    _: bool = typer.Option(False, "--version", callback=_version, help="Show the version.")
) -> None:
    """Fit mortality models and value longevity risk, from your files or the bundled sample."""


def _give_up_output(error: OSError) -> None:
    """Name a fault of the system, such as a full disk. A reader that has left needs no word."""
    with suppress(OSError):
        if not isinstance(error, BrokenPipeError):
            say(f"error: {error.filename or 'cannot write the output'}: {error.strerror or error}")
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:  # Python would try again as it ends, and print a traceback.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 2 for a mistake in the input and 1 for another failure."""
    arguments = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        add_completion=False, context_settings={"help_option_names": ["-h", "--help"]}
    )
    app.callback()(_top)
    # Declaring every command's options takes longer than many a valuation.
    for name in arguments[:1] if arguments[0] in COMMANDS else COMMANDS:
        app.command(name, help=COMMANDS[name].__doc__)(_callback(name))
    app.command()(doctor)
    if arguments[0] in COMMANDS:
        arguments = _with_values(arguments[0], arguments)
    try:
        status = typer.main.get_command(app).main(arguments, NAME, standalone_mode=False) or 0
        print(end="", flush=True)
        return status
    except typer.Abort:
        return 130
    except OSError as error:
        _give_up_output(error)
        return 1
    except Exception as error:
        # Some releases of Typer raise Click's usage errors, and others their own copies.
        if not hasattr(error, "format_message"):
            raise
        say(f"error: {error.format_message()} (see --help)")
        return 2
