"""Independent pieces of array work, side by side on the cores.

BLAS's own threads gain little on small matrices, and while another program uses a core they wait for each
other many times longer than the work takes. Whole pieces on threads of their own need no such waiting. They
take as many cores as BLAS may, so OMP_NUM_THREADS and the like limit both. No piece may call a function of
the user's, which need not be safe for threads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import current_thread, main_thread
from typing import TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

_MOST_THREADS = 8  # more would mostly wait for the interpreter
_LARGE_PRODUCT = 3e7  # multiplications; fewer take about as long as threads take to start
_MOST_ROWS = 2048
_lent: ContextVar[int] = ContextVar("lent", default=0)  # the threads that BLAS has given up

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def own_threads() -> Iterator[int]:
    """Within it BLAS has one thread. Yields how many pieces `each` runs at a time.

    That limit belongs to the whole process, so only its main thread sets it. Any other has no pieces.
    """
    if current_thread() is not main_thread():
        yield 1
    elif _lent.get():
        yield _lent.get()
    else:
        threads = min(min((own["num_threads"] for own in _blas().info()), default=1), _MOST_THREADS)
        token = _lent.set(threads)
        try:
            with _blas().limit(limits=1):
                yield threads
        finally:
            _lent.reset(token)


def each(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """The function of each item, in their order. Each call should be short, as Ctrl-C waits for it."""
    items = list(items)
    with own_threads() as threads:
        if min(threads, len(items)) <= 1:
            return [function(item) for item in items]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(_as_piece(function), items))


@contextmanager
def meanwhile(work: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
    """Do the work beside the block if a core is free, or else before it. Yields a getter of its result."""
    with own_threads() as threads, ThreadPoolExecutor(1) as pool:
        if threads > 1:
            result = pool.submit(_as_piece(lambda _: work()), None).result
            yield result
            result()  # a failure must not pass unseen
        else:
            value = work()
            yield lambda: value


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right for two matrices, in pieces if they are large."""
    if left.size * right.shape[1] < _LARGE_PRODUCT:
        return left @ right
    total = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    with own_threads() as threads:
        pieces = batches(len(left), min(-(-len(left) // threads), _MOST_ROWS))
        each(lambda rows: np.matmul(left[rows], right, out=total[rows]), pieces)
    return total


def batches(count: int, most: int) -> list[slice]:
    """Slices of about equal length, none above `most`, that cover `count` items."""
    parts = max(-(-count // most), 1)
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _as_piece(function: Callable[[_Item], _Result]) -> Callable[[_Item], _Result]:
    """For another thread, with numpy's present handling of floating-point errors."""
    context = copy_context()
    return lambda item: context.copy().run(function, item)
