"""Where the frequencies run: on processes of this machine, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, contextmanager
from multiprocessing import current_process, resource_tracker
from threading import Thread, current_thread, main_thread
from typing import Any

import psutil

from femcauchy.errors import InputError
from femcauchy.solver.exactness import has_closed_form
from femcauchy.solver.machine import shared_bytes
from femcauchy.solver.memory import required_bytes
from femcauchy.sweeps.job import Job

_INTERPRETER_BYTES = 200 * 2**20
_CONNECT_SECONDS = 10


def worker_count(job: Job, tasks: int, workers: int | None) -> int:
    """As many as were asked for, or as there are cores; but no more than have work and fit in memory."""
    from loky import cpu_count

    if current_process().daemon:  # such as a worker of a multiprocessing pool, which may start none
        return 1
    each = (
        required_bytes(
            job.problem, job.space, job.regularization, has_closed_form(job.problem, job.regularization)
        )
        + _INTERPRETER_BYTES
    )
    return max(1, min(workers or cpu_count(), tasks, int(shared_bytes() // each)))


@contextmanager
def local_processes(count: int) -> Iterator[Executor]:
    """Processes that share the cores. Unlike multiprocessing's, they do not run the caller's script again."""
    from loky import ProcessPoolExecutor, cpu_count

    if os.name == "posix":
        resource_tracker.ensure_running()  # its start would let Ctrl-C through to the workers that follow
    threads = max(1, cpu_count() // count)
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(threads, os.getpid()))
    try:
        yield _Interruptible(pool)
    except BrokenExecutor:
        raise ChildProcessError(
            "a worker process was ended, most likely for want of memory. Resume with fewer workers."
        ) from None
    finally:
        with _ctrl_c_put_off():
            pool.shutdown(kill_workers=True)


class _Interruptible(Executor):
    """A pool of loky's that Ctrl-C ends without a traceback or a hang."""

    def __init__(self, pool: Executor) -> None:
        self._pool = pool

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        with _ctrl_c_put_off():  # this may start the workers
            future = self._pool.submit(function, *arguments, **keywords)
            # loky fails on a cancelled future when it kills its workers. That ends all tasks anyway.
            future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextmanager
def _ctrl_c_put_off() -> Iterator[None]:
    """Keep Ctrl-C until the block ends. Processes started within it are deaf to it from their first line."""
    with ExitStack() as afterwards:
        if current_thread() is main_thread() and callable(handler := signal.getsignal(signal.SIGINT)):
            pressed: list[tuple] = []
            afterwards.callback(lambda: pressed and handler(*pressed[0]))
            afterwards.callback(signal.signal, signal.SIGINT, handler)
            signal.signal(signal.SIGINT, lambda *event: pressed.append(event))
        if hasattr(signal, "pthread_sigmask"):
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            afterwards.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _start_worker(threads: int, owner: int) -> None:
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    threadpool_limits(threads)
    Thread(target=_end_with, args=(owner,), daemon=True).start()


def _end_with(owner: int) -> None:
    """Leave when the sweep's own process has been killed, instead of holding memory for ever."""
    try:
        while any(parent.pid == owner for parent in psutil.Process().parents()):
            time.sleep(1)
    finally:
        os._exit(1)


@contextmanager
def dask_cluster(address: str, progress: Callable[[str], None]) -> Iterator[Executor]:
    """The workers of a running scheduler, which gives a lost worker's frequencies to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install femcauchy with its extra: femcauchy[dask]"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Give the address that it printed."
        ) from None
    with client:
        if not client.nthreads():
            progress(f"waiting for a worker to join {address}")
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError):
            raise ConnectionError(
                f"the cluster at {address} went away, or one frequency ended several of its workers, most "
                "likely for want of memory. Run the sweep again to resume it."
            ) from None
