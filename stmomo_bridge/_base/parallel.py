"""The one function that spreads work: over threads here, or over a Dask cluster."""

import operator
import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, Generic, TypedDict, TypeVar

from . import checks, machine
from .errors import HELD_BACK, Notice, refusal, warn
from .options import filled
from .spelling import SPELLERS, Speller

if TYPE_CHECKING:
    from distributed import Client
    from threadpoolctl import ThreadpoolController

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Out = TypeVar("_Out")

_QUIET_SECONDS = 0.5


class Running(TypedDict, total=False):
    workers: Annotated[int | None, None, "The number of threads; by default the cores."]
    client: Annotated["Client | None", None, "A Dask client to run on in their place."]
    progress: Annotated[bool | None, None, "Whether to show a progress bar; by default if long."]


_RESOURCES: ContextVar[Running] = ContextVar("resources", default={})


@contextmanager
def resources(
    *, workers: int | None = None, client: "Client | None" = None, progress: bool | None = None
) -> Iterator[None]:
    """Choose where the work inside a ``with`` block runs. The choice never changes a result.

    An argument of None keeps the choice of the enclosing block.

    Parameters
    ----------
    workers : int, optional
        The number of threads; by default the cores, or ``OMP_NUM_THREADS``.
    client : distributed.Client, optional
        A Dask client to run on in their place.
    progress : bool, optional
        Forces the progress bar on or off. By default it shows for long work on a terminal.
    """
    chosen = _RESOURCES.get().copy()
    if workers is not None:
        chosen["workers"] = checks.integer("workers", workers, minimum=1)
    if progress is not None:
        chosen["progress"] = checks.flag("progress", progress)
    if client is not None:
        if not hasattr(client, "submit") or not hasattr(client, "scheduler_info"):
            raise refusal("client", f"must be a distributed.Client; got {checks.shown(client)}")
        chosen["client"] = client
    token = _RESOURCES.set(chosen)
    try:
        yield
    finally:
        _RESOURCES.reset(token)


class _SingleThreadedBlas:
    """Holds BLAS to one thread while any caller is inside: its sums depend on its thread count."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._inside == 0:
                self._limit.enter_context(_blas_libraries().limit(limits=1, user_api="blas"))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside == 0:
                self._limit.close()


@cache
def _blas_libraries() -> "ThreadpoolController":
    import scipy.linalg  # noqa: F401  (its wheels carry a second BLAS, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


single_threaded_blas = _SingleThreadedBlas()


@dataclass(frozen=True)
class Upcoming(Generic[_Task]):
    """Tasks that the caller's thread makes in turn, while the first are already running."""

    count: int
    tasks: Iterator[_Task]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[_Task]:
        return self.tasks


def _run(
    function: Callable[[_Shared, _Task], _Out],
    shared: _Shared,
    task: _Task,
    spellers: tuple[Speller, ...],
) -> tuple[_Out, list[Notice]]:
    """One task's result and warnings. Work that it spreads in turn stays on its thread."""
    notices: list[Notice] = []

    def alone() -> _Out:
        _RESOURCES.set({"workers": 1, "progress": False})
        HELD_BACK.set(notices)
        SPELLERS.set(spellers)
        return function(shared, task)

    with single_threaded_blas:
        return Context().run(alone), notices


def _on_threads(
    function: Callable[[_Shared, _Task], _Out],
    shared: _Shared,
    tasks: Sequence[_Task] | Upcoming[_Task],
    workers: int,
) -> Generator[tuple[_Out, list[Notice]], None, None]:
    run = partial(_run, function, shared, spellers=SPELLERS.get())
    with single_threaded_blas:
        if workers == 1 or len(tasks) < 2:
            yield from map(run, tasks)
            return
        pool = ThreadPoolExecutor(workers)
        try:
            yield from pool.map(run, tasks)
        finally:
            pool.shutdown(cancel_futures=True)


def _run_remotely(
    function: Callable[[_Shared, _Task], _Out],
    shared: _Shared,
    spellers: tuple[Speller, ...],
    task: bytes,
) -> tuple[_Out, list[Notice]]:
    return _run(function, shared, pickle.loads(task), spellers)


def _on_cluster(
    function: Callable[[_Shared, _Task], _Out],
    shared: _Shared,
    tasks: Sequence[_Task] | Upcoming[_Task],
    client: "Client",
) -> Generator[tuple[_Out, list[Notice]], None, None]:
    """The work travels as bytes that only workers open, so the scheduler needs nothing of ours."""
    from distributed.protocol.pickle import dumps

    work = partial(_run_remotely, function, shared, SPELLERS.get())
    # Submitted rather than scattered, so that the scheduler can remake it when a worker dies.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Large object of size|Sending large graph")
        common = client.submit(pickle.loads, dumps(work), pure=False)
    futures = [client.submit(operator.call, common, dumps(task), pure=False) for task in tasks]
    futures.reverse()
    try:
        while futures:
            yield futures.pop().result()
    finally:
        client.cancel([*futures, common])


def _with_warnings(outcomes: Iterator[tuple[_Out, list[Notice]]]) -> Iterator[_Out]:
    for result, notices in outcomes:
        for notice in notices:
            warn(*notice)
        yield result


def _with_progress(
    results: Iterator[_Out], label: str, total: int, quiet_seconds: float
) -> Generator[_Out, None, None]:
    started, bar = time.monotonic(), None
    with ExitStack() as stack:
        for done, result in enumerate(results, start=1):
            if bar is None and time.monotonic() - started >= quiet_seconds:
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True)))
                line = bar.add_task(label, total=total)
            if bar is not None:
                bar.update(line, completed=done)
            yield result


def spread(
    function: Callable[[_Shared, _Task], _Out],
    shared: _Shared,
    tasks: Sequence[_Task] | Upcoming[_Task],
    *,
    label: str,
    local: bool = False,
) -> Iterator[_Out]:
    """Yield ``function(shared, task)`` for each task, in the order of the tasks.

    The caller cuts the work into tasks that do not depend on the number of workers and that
    take well under a second, which is how long Ctrl-C waits. ``shared`` goes to a cluster once.
    ``local`` keeps on this machine work that costs less than sending it, or that writes in place.
    A task's warnings are raised here, just before its result.
    """
    chosen = filled(Running, _RESOURCES.get())
    if chosen["client"] is not None and not local:
        outcomes = _on_cluster(function, shared, tasks, chosen["client"])
    else:
        outcomes = _on_threads(function, shared, tasks, chosen["workers"] or machine.cores())
    with closing(outcomes):
        results = _with_warnings(outcomes)
        if chosen["progress"] or (
            chosen["progress"] is None and sys.stderr and sys.stderr.isatty()
        ):
            quiet_seconds = 0.0 if chosen["progress"] else _QUIET_SECONDS
            yield from _with_progress(results, label, len(tasks), quiet_seconds)
        else:
            yield from results
