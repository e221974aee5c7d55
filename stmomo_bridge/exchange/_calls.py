"""Objects to and from R: conversions, R's files, and a user's own scripts."""

import os
import re
from pathlib import Path

from .._base import checks
from .._base.errors import (
    DataError,
    DataWarning,
    Error,
    InputError,
    RError,
    RUnavailableError,
    refusal,
    warn,
)
from .._base.streams import Seed, as_stream
from ..r._plain import Described
from ..r._session import call, for_user, is_r_object, locked
from ..readers import _files
from ._from_r import converted
from ._to_r import built, demogdata_to_r, for_r

_SCRIPT_NAME = re.compile(r"[^\n<=(#\"'$]*\.[Rr]")


def from_r(obj: object, *, series: str | None = None) -> object:
    """The Python form of an rpy2 object, with its ages, years and cohorts.

    Parameters
    ----------
    obj : rpy2 object
        Anything that R holds.
    series : str, optional
        The series to take from a ``demogdata``; by default its only one, or a dict of them all.

    Returns
    -------
    object
        ``StMoMoData`` gives ``MortalityData``, and StMoMo's model, fit, bootstrap, forecast and
        simulation give ``Model``, ``Fit``, ``Bootstrap``, ``Forecast`` and ``Scenarios``. Lists
        are converted item by item; vectors, matrices and data frames become numbers, arrays,
        Series and DataFrames.

    Notes
    -----
    NA becomes NaN, or None in text. Factors and dates become text, and an array of three or more
    dimensions loses its labels. Functions, environments and S4 objects stay rpy2 objects. A fit's
    ``fittingModel`` does not cross, and its data are cut to the fitted window. One replicate of a
    bootstrap gives ``Parameters``.

    StMoMo's objects are checked:

    - A fit that failed or did not converge raises ``FitError``. To accept an unconverged one, set
      ``fit$conv <- TRUE`` in R.
    - A fit to unsorted or grouped ages or years raises ``DataError``. One whose exposures do not
      suit its link is kept, with a warning.
    - A simulation whose ``rates`` were edited gives those rates as a plain array, with a warning.
      Such a forecast raises ``DataError``; take ``forecast$rates`` alone.
    - StMoMo drops the index models from the simulation of a bootstrap, so they are estimated again
      from the options in its call. If those are variables, as in ``gc.order = order``, you get a
      warning, predictors that ignore the draw, and no inner paths.
    """
    if not is_r_object(obj):
        raise InputError(
            f"obj must be an rpy2 object; got {checks.shown(obj)}. Files are read by read_rds and "
            "scripts run by run_r; in rpy2, fetch the object under its default converter",
            "obj",
        )
    with locked():
        return converted(call("describe", object=obj), series)


def to_r(value: object, *, demogdata: bool = False) -> object:
    """The rpy2 object that StMoMo's own functions take: the reverse of ``from_r``.

    Parameters
    ----------
    value : object
        Data, a model, a result, or numbers, text, arrays and tables. A result that StMoMo has no
        class for goes as its ``to_frame()``.
    demogdata : bool
        Whether data, or a dict of it by series, becomes that class of the demography package.

    Returns
    -------
    rpy2 object

    Notes
    -----
    A simulation goes with every rate of every path, and a ``model`` that has parameters but no
    data. Residuals become a ``resStMoMo``, and other results go as their ``to_frame()``. A
    DataFrame with integer columns becomes a matrix. R can refit a model that has Python functions,
    as Plat and CBDX do, only in the Python session that sent it.

    A projection with jumps or dynamics of your own goes with no model of the period indexes, as
    StMoMo has none. Such a simulation comes back with a warning and no inner paths, and such a
    forecast is refused.
    """
    with locked():
        if checks.flag("demogdata", demogdata):
            return for_user(demogdata_to_r(value))
        return for_user(built("identity", x=for_r("value", value)))


def _workspace(found: Described, series: str | None = None) -> dict[str, object]:
    """Every variable. One that cannot be converted must not cost the user the others."""
    variables = {}
    for name in found["names"]:
        value = call("get", x=name, envir=found["scope"], keep=True)
        try:
            variables[name] = from_r(value, series=series)
        except Error as error:
            warn(f"{name} stays an R object: {error}", DataWarning)
            variables[name] = for_user(value)
    return variables


def read_rds(path: _files.File, *, series: str | None = None) -> object:
    """The object of an .rds file, or those of an .RData file in a dict, as by ``from_r``.

    R can run code that such a file holds: read only files that you would trust as scripts.

    Parameters
    ----------
    path : str or path
        A file that R's ``saveRDS()`` or ``save()`` wrote.
    series : str, optional
        The series to take from a ``demogdata``; by default its only one, or a dict of them all.
    """
    if not isinstance(path, (str, os.PathLike)):
        raise refusal("path", f"must be the name of a file; got {checks.shown(path)}")
    if not os.path.isfile(file := os.path.abspath(os.path.expanduser(path))):
        raise DataError(f"cannot read {os.fspath(path)!r}: there is no such file")
    with locked():
        try:
            found = call("read_r_file", path=file)
        except RUnavailableError:
            raise
        except RError as error:
            raise DataError(
                f"R cannot read {Path(file).name} ({error}); it must come from saveRDS() or save()"
            ) from None
        if "single" in found:
            return from_r(call("get", x="value", envir=found["scope"], keep=True), series=series)
        return _workspace(found, series)


def _code(script: object) -> str:
    if isinstance(script, str) and _SCRIPT_NAME.fullmatch(script):
        script = Path(script)
    if isinstance(script, os.PathLike):
        script = _files.decode(*_files.load(script))
    code = checks.instance("script", script, str, "R code, or the path of an R script")
    return code.replace("\r\n", "\n")


def run_r(script: _files.File, /, *, seed: Seed = None, **values: object) -> dict[str, object]:
    """Run R code, and return the variables that it sets.

    Parameters
    ----------
    script : str or path
        The code, or an ``.R`` file. As under ``source()``, only ``print`` prints.
    seed : int or RandomStream, optional
        The code starts from ``set.seed(seed)``, or from the stream, which it moves on.
    values : object
        Every other keyword is a variable of the script at its start, converted as by ``to_r``.

    Returns
    -------
    dict
        The variables by name, converted as by ``from_r``.

    Notes
    -----
    Each call starts afresh, in an environment of its own that ``source()`` also uses, but attached
    packages stay attached. At the end, plot files are closed, and R's generator and the working
    folder are put back. Warnings arrive as ``RWarning`` and errors, ``quit()`` among them, as
    ``RError``. A variable that cannot be converted stays an rpy2 object, with a warning, and can be
    passed to another call.

    R runs inside the Python process, and starts on first use. These rules hold for every call that
    uses it:

    - Calls from several threads take turns, and leave your rpy2 converters and R's global variables
      as they were. Once R is running, start worker processes with
      ``multiprocessing.get_context("spawn")``, since a forked one refuses to use R.
    - Ctrl-C raises ``KeyboardInterrupt``, and R can be used again. While R is starting, it waits
      for the start to end. During a script's ``system()`` it stops only that command.
    - Your signal handlers run while R works, and R stops if one raises. Python handles signals on
      its main thread only, so R on another thread runs on.
    - Fits and conversions run under R's standard options, whatever your ``.Rprofile`` sets. This
      call runs under yours.
    - R's environment variables, locale and time zone are set only while R works. Once you call rpy2
      yourself the variables stay set, and on Windows they always do. R's library path is never set,
      and R always has a decimal point.
    - What your ``.Rprofile`` prints goes to standard error, unless the program has other threads
      when R starts.
    """
    code, stream = _code(script), None if seed is None else as_stream(seed)
    with locked():
        given, seeded = {name: for_r(name, v) for name, v in values.items()}, stream is not None
        return _workspace(call("run_script", code=code, values=given, seeded=seeded, stream=stream))
