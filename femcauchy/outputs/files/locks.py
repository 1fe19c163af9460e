"""Keeping two runs out of one folder."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from femcauchy.errors import InputError


@contextmanager
def locked(books: Path, root: Path) -> Iterator[None]:
    """Make the folder `books` and hold it, or refuse at once. The system frees it if the run is killed.

    Afterwards it is removed with its parents below `root`, as far as they are empty.
    """
    books.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = _acquire(books)
    except (BlockingIOError, FileExistsError):
        folder = books.parents[1]
        raise InputError(f"another run is writing to {folder}; wait, or write somewhere else") from None
    try:
        yield
    finally:
        prune(books, root)  # while it is still ours
        os.close(descriptor)
        if sys.platform == "win32":
            prune(books, root)


def prune(folder: Path, root: Path) -> None:
    """Remove the folder and its parents below `root`, as far as they are empty."""
    with suppress(OSError):
        while folder != root:
            folder.rmdir()
            folder = folder.parent


def _acquire(books: Path) -> int:
    if sys.platform == "win32":
        return os.open(books / "lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)  # goes when it is closed
    import fcntl

    descriptor = os.open(books, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise
    except OSError:
        pass  # Some network file systems have no locks.
    return descriptor
