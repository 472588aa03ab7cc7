"""Workers, BLAS threads and progress bars."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple, TypeVar

from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from svarma_pm import checks
from svarma_pm.errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_controller = cache(ThreadpoolController)
Report = Callable[[int, int], None]
"""Takes how much of some work is done, and how much there is."""

_worker = threading.local()
_lock = threading.Lock()
_holders: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread: it is faster on small matrices, and sums come out the same on any worker."""
    with _lock:  # the limit is process-wide, so the first thread in sets it and the last one out lifts it
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


def worker_count(n_jobs: object) -> int:
    """Turn joblib's convention, in which -1 is every core, into a count."""
    import joblib

    jobs = checks.integer("n_jobs", n_jobs, -1024, 1024)
    if jobs == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for one worker, or -1 for one on each core.")
    return jobs if jobs > 0 else max(1, joblib.cpu_count() + 1 + jobs)


def _watched() -> bool:
    """Return whether stderr is a terminal or a notebook. In a log, each redrawing of a bar would stay."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or getattr(sys.stderr, "isatty", bool)()


def progress_bar(what: str, total: int | None, progress: object) -> tqdm:
    """Return a bar on stderr that appears, on a terminal or in a notebook, once the work has taken a second."""
    shown = checks.flag("progress", progress) and _watched()
    return tqdm(desc=what, total=total, unit="", delay=1.0, leave=False, disable=not shown)


def reporter(bar: tqdm) -> Report:
    """Return what moves a bar whose total may grow."""

    def report(done: int, total: int) -> None:
        bar.total = total
        bar.update(done - bar.n)

    return report


def unreported(done: int, total: int) -> None:
    """Report to no one."""


@contextmanager
def threaded(threads: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Yield a ``map`` on threads. Once the block is left, as by an interrupt, their work ends at `checkpoint`."""
    stop = threading.Event()
    with ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "stop", stop)) as pool:
        try:
            yield pool.map if threads > 1 else map
        finally:
            stop.set()


def checkpoint() -> None:
    """End the work of a thread from `threaded` that no one waits for any more."""
    if hasattr(_worker, "stop") and _worker.stop.is_set():
        raise CancelledError


def each(function: Callable[[_Item], _Outcome], items: Sequence[_Item], n_jobs: int, client: Any) -> Iterator[_Outcome]:
    """Yield `function` of each item in order, computed on joblib's workers or on the Dask cluster of `client`."""
    import joblib

    worker_count(n_jobs)
    backend: Any = nullcontext()
    if client is not None:
        if not type(client).__module__.startswith("distributed"):
            raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}.")
        if n_jobs != -1:
            raise InputError("With a client the cluster sets the number of workers: leave n_jobs out.")
        backend = joblib.parallel_config(backend="dask", client=client)
    with backend:
        pool = joblib.Parallel(n_jobs=n_jobs if len(items) > 1 or client else 1, return_as="generator", batch_size=1)
        yield from pool(joblib.delayed(function)(item) for item in items)


class Workers(NamedTuple):
    """Where numbered tasks run, as in `each`, and whether their `progress` is shown."""

    n_jobs: int
    client: Any
    progress: bool

    def numbered(self, run: Callable[[range], list[_Outcome]], count: int, batch: int, bar: tqdm) -> list[_Outcome]:
        """Return the outcomes of the tasks 0 to `count` - 1, which `run` takes a `batch` at a time."""
        outcomes: list[_Outcome] = []
        batches = [range(first, min(first + batch, count)) for first in range(0, count, batch)]
        for done in each(run, batches, self.n_jobs, self.client):
            outcomes += done
            bar.update(len(done))
        return outcomes
