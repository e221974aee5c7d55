"""The ``stmomo-bridge`` command.

Its modules reach the library through the lazy names of the top package, or import it inside
functions, so that ``--help`` and a mistyped option never wait for NumPy or pandas.
"""

from ._app import main

__all__ = ["main"]
