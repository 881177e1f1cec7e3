"""Where many runs are made: in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..models.errors import InputError, ToolchainError

_CONNECT_S = 10


@dataclass(frozen=True)
class Workers:
    count: int
    executor: Executor | None

    def map(self, function: Callable[[Any], Any], jobs: Iterable[Any]) -> Iterator[Any]:
        """The results, in the order of the jobs."""
        return self.executor.map(function, jobs) if self.executor else map(function, jobs)


def _end_with_parent() -> None:
    """Otherwise a worker whose parent was killed would wait for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise ToolchainError("a cluster needs Dask. Install it with: pip install 'railmpc[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"compute.cluster: no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            raise InputError(f"compute.cluster: the Dask scheduler at {address} has no workers")
        yield Workers(threads, client.get_executor(pure=False))


@contextmanager
def workers(count: int | None = None, cluster: str | None = None) -> Iterator[Workers]:
    """By default, a local process for each core."""
    count = count or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)
    if cluster:
        with _cluster(cluster) as remote:
            yield remote
    elif count == 1:
        yield Workers(1, None)
    else:
        # Forked workers start at once, and need no guard in the user's script.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(count, context, _end_with_parent)
        try:
            yield Workers(count, pool)
        except BrokenExecutor:
            raise ToolchainError(
                "a worker process died, perhaps for lack of memory; run again to resume"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
