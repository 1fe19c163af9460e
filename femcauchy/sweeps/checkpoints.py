"""Finished frequencies on disk, each under a fingerprint of all that its result depends on."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from uuid import uuid4

import cloudpickle
import numpy as np

from femcauchy.outputs.files.record import Record
from femcauchy.problem import Problem
from femcauchy.sweeps.job import Job, Task

_APART = ("domain", "data", "k")  # the mesh and each task stand for these


class Checkpoints:
    """A frequency that is solved several times has a file for each `stage`."""

    def __init__(self, folder: Path, job: Job) -> None:
        self._folder, self._nodes = folder, job.space.nodes
        stated = [getattr(job.problem, field.name) for field in fields(Problem) if field.name not in _APART]
        self._shared = self._fingerprint((job.space.mesh, job.space.degree, job.regularization, stated))

    def load(self, task: Task, stage: str) -> Record | None:
        """The task's result, if an earlier run finished it with the same inputs."""
        return Record.load(self._path(task, stage), self._fingerprint((self._shared, task)))

    def store(self, task: Task, stage: str, record: Record) -> None:
        record.store(self._path(task, stage), self._fingerprint((self._shared, task)))

    def _path(self, task: Task, stage: str) -> Path:
        return self._folder / f"{task.frequency!r}Hz{stage}.zip"

    def _fingerprint(self, value: object) -> str:
        digest = hashlib.sha256()
        for part in self._parts(value):
            digest.update(b"%d:" % len(part) + part)
        return digest.hexdigest()

    def _parts(self, value: object) -> Iterator[bytes]:
        if isinstance(value, np.ndarray):
            yield f"{value.dtype}{value.shape}".encode()
            yield np.ma.filled(value, 0).tobytes() + np.ma.getmaskarray(value).tobytes()
        elif callable(value):
            # A function that is imported is pickled by its name alone, so its values count as well.
            yield cloudpickle.dumps(value) + self._sample(value)
        elif is_dataclass(value):
            yield from self._parts([getattr(value, field.name) for field in fields(value) if field.compare])
        elif isinstance(value, Mapping):
            yield from self._parts(list(value.items()))
        elif isinstance(value, list | tuple):
            yield b"[%d" % len(value)
            for item in value:
                yield from self._parts(item)
        elif hasattr(value, "__array__"):
            yield from self._parts(np.asarray(value))
        else:
            yield repr(value).encode()

    def _sample(self, function: Callable[..., object]) -> bytes:
        try:
            with warnings.catch_warnings(action="ignore"):
                return np.asarray(function(*self._nodes.T)).tobytes()
        except Exception:  # it may be defined on part of V only; then no earlier result can be vouched for
            return uuid4().bytes
