"""Writing a file so that it is either whole or as it was."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .._base import checks
from .._base.errors import InputError

File = str | os.PathLike[str]


def as_path(path: File) -> Path:
    """The path, with ``~`` expanded."""
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path):
        raise InputError(f"path must be the name of a file; got {checks.shown(path)}")
    return Path(os.path.expanduser(path))


def destination(path: File) -> Path:
    """The file that writing to ``path`` would make or replace, if that can be done."""
    target = Path(os.path.realpath(as_path(path)))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"cannot write {str(path)!r}: it is a folder or a device; name a file")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {str(path)!r}: its folder does not exist; make it first")
    try:
        with suppress(FileNotFoundError):
            if not target.stat().st_mode & 0o222:  # Not even an administrator should replace it.
                raise PermissionError("it is write-protected; lift that, or choose another name")
            target.open("r+b").close()  # Windows refuses this while the file is open in Excel.
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None
    return target


def _unwritable(path: File, error: OSError) -> InputError:
    return InputError(f"cannot write {str(path)!r}: {error.strerror or error}")


@contextmanager
def replacing(path: File) -> Iterator[IO[bytes]]:
    """A new file that takes the place of ``path`` once the block has ended without an error."""
    target = destination(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            with suppress(OSError):  # There is no earlier file, or its system has no permissions.
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()
