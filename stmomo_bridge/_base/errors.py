"""The errors and warnings of the package."""

import sys
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


class Error(Exception):
    """Base of every error that the package raises on purpose."""


class InputError(Error, ValueError):
    """An argument cannot be used as given."""


class DataError(InputError):
    """A file or a table is unreadable, ambiguous or inconsistent."""


class FitError(Error, RuntimeError):
    """A model could not be estimated."""


class RError(Error, RuntimeError):
    """R raised an error."""


class RUnavailableError(RError):
    """R, rpy2 or StMoMo cannot be loaded."""


class BridgeWarning(UserWarning):
    """Base of every warning of the package."""


class DataWarning(BridgeWarning):
    """Part of the data was set aside or read under an assumption."""


class FitWarning(BridgeWarning):
    """A fit or a projection needs a second look."""


class RWarning(BridgeWarning):
    """R raised a warning."""


def warn(message: str, category: type[BridgeWarning] = BridgeWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
