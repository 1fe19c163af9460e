"""gmsh in a process of its own, behind a stand-in for its module.

In the caller's process gmsh would be deaf to Ctrl-C until a mesh is finished, and could crash the program.
It would change SIGPIPE, the locale, the stack limit and the environment, and share all of its options with a
session of the caller's own. A worker is kept for a few seconds, as one mesh is often followed by another.
"""

from __future__ import annotations

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any

from femcauchy.geometry.meshing import gmsh_worker

_idle: list[_Worker] = []
_IN_PROCESS = Lock()  # gmsh keeps all of its state in globals


class Crash(Exception):
    """The worker has ended during a call."""


@contextmanager
def borrowed_gmsh() -> Iterator[ModuleType]:
    """Yield the gmsh module, not yet initialized, for this thread alone. Raise ImportError without it."""
    if find_spec("gmsh") is None:
        raise ImportError("it is not installed")
    if _interpreter() is None:
        with _IN_PROCESS:
            yield import_module("gmsh")
        return
    worker = _entered_worker()
    try:
        yield _StandIn("", worker)
    finally:
        worker.call("leave")
        if worker.is_open:
            _idle.append(worker)


def start_early() -> None:
    """Let a worker load gmsh while this process does something else."""
    if not _idle and _interpreter() is not None:
        with suppress(OSError):
            _idle.append(_Worker())


class _Worker:
    def __init__(self) -> None:
        search_path = os.pathsep.join(map(str, sys.path))
        self._process = subprocess.Popen(
            [str(_interpreter()), "-P", "-m", gmsh_worker.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # what Ctrl-C means is for the caller to decide
        )
        assert self._process.stdin and self._process.stdout
        self._requests = self._process.stdin
        self._answers = self._process.stdout
        self._has_greeted = False
        self.is_open = True

    def call(self, name: str, /, *arguments: object, **keywords: object) -> Any:
        """Run a function in the worker. Whatever cuts the wait short, such as Ctrl-C, ends the worker."""
        if not self.is_open:
            return None  # the clean-up on the way out of an interrupted session
        request = pickle.dumps((name, arguments, keywords), pickle.HIGHEST_PROTOCOL)
        try:
            value, error = self._exchange(request)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self.close()
            raise Crash(f"status {self._process.returncode}") from None
        except BaseException:
            self.close()
            raise
        if error is not None:
            raise error
        return value

    def close(self) -> None:
        self.is_open = False
        self._process.kill()  # in a forked copy of the owner, Popen finds that it has no such child
        self._process.wait()
        for stream in (self._requests, self._answers):
            with suppress(OSError):
                stream.close()

    def _exchange(self, request: bytes) -> tuple[Any, Exception | None]:
        if not self._has_greeted:  # the interpreter's start-up files may have printed something
            self._has_greeted = any(line.endswith(gmsh_worker.GREETING) for line in self._answers)
        if not self._has_greeted or self._process.poll() is not None:
            raise EOFError
        self._requests.write(request)
        self._requests.flush()
        return pickle.load(self._answers)


class _StandIn(ModuleType):
    """gmsh, one of its namespaces or one of its functions, by its dotted name."""

    def __init__(self, name: str, worker: _Worker) -> None:
        super().__init__(name)
        self._worker = worker

    def __getattr__(self, name: str) -> _StandIn:
        if name.startswith("_"):
            raise AttributeError(name)
        return _StandIn(f"{self.__name__}.{name}".lstrip("."), self._worker)

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        return self._worker.call(self.__name__, *arguments, **keywords)


def _entered_worker() -> _Worker:
    folder = None
    with suppress(OSError):  # it may have been deleted
        folder = str(Path.cwd())
    with suppress(IndexError, Crash):  # there is none, or it has tired of waiting
        return _enter(_idle.pop(), folder)
    try:
        return _enter(_Worker(), folder)
    except (OSError, Crash) as error:
        raise ImportError(f"its process does not start: {error}") from None


def _enter(worker: _Worker, folder: str | None) -> _Worker:
    try:
        worker.call("enter", folder, dict(os.environ))
    except BaseException:
        worker.close()
        raise
    return worker


def _interpreter() -> Path | None:
    """This Python's executable. A program that embeds Python names itself instead, and may have none."""
    if getattr(sys, "frozen", False):
        return None
    prefix = Path(sys.exec_prefix)
    candidates = [Path(sys.executable or ""), prefix / "bin" / "python3", prefix / "python.exe"]
    return next((path for path in candidates if "python" in path.name.lower() and path.is_file()), None)


def _close_idle() -> None:
    while _idle:
        _idle.pop().close()


atexit.register(_close_idle)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_idle)
