"""The program that runs gmsh for `gmsh_process`. It reads pickled calls and writes pickled answers.

A call is (name, arguments, keywords), with a name such as "model.mesh.generate". Its answer is
(value, None) or (None, exception). Two names are the worker's own: "enter" and "leave" bracket a session.
"""

from __future__ import annotations

import os
import pickle
import signal
from functools import reduce
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, BinaryIO

GREETING = b"femcauchy's gmsh worker is ready\n"
_IDLE_SECONDS = 10  # between sessions, it leaves after so long


def serve() -> None:
    """Answer calls until the caller has gone, or has left the worker idle for too long."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    requests, answers = _take_standard_streams()
    answers.write(GREETING)
    calls: SimpleQueue[tuple[str, tuple, dict]] = SimpleQueue()
    failure = _load_gmsh()
    Thread(target=_listen, args=(requests, calls), daemon=True).start()
    name = "leave"
    answer: tuple[Any, Exception | None]
    while True:
        answers.flush()
        try:
            name, arguments, keywords = calls.get(timeout=_IDLE_SECONDS if name == "leave" else None)
        except Empty:
            os._exit(0)
        try:
            answer = (None, failure) if failure else (_function(name)(*arguments, **keywords), None)
        except Exception as error:
            answer = None, error
        pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Keep the pipes for ourselves: OpenCASCADE prints past gmsh's own switch, and scripts run commands."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    return streams


def _load_gmsh() -> ImportError | None:
    try:
        import_module("gmsh").isInitialized()
    except (ImportError, OSError, AttributeError) as error:
        return ImportError(str(error))
    return None


def _listen(requests: BinaryIO, calls: SimpleQueue) -> None:
    """Pass the calls on. When the caller has gone, end at once, even in the middle of a mesh."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)


def _function(name: str) -> Any:
    own = {"enter": _enter, "leave": _leave}
    return own.get(name) or reduce(getattr, name.split("."), import_module("gmsh"))


def _enter(folder: str | None, environment: dict[str, str]) -> None:
    """See files and variables as the caller does now."""
    if folder is not None:
        os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)


def _leave() -> None:
    os.chdir(Path(__file__).anchor)  # Windows cannot delete a folder that a process stands in


if __name__ == "__main__":
    serve()
