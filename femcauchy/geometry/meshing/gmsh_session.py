"""gmsh in this process: headless, quiet, repeatable, and one thread at a time."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import ModuleType
from uuid import uuid4

from femcauchy.errors import InputError

_LOCK = threading.RLock()  # gmsh keeps all of its state in globals
_UNDO: list[ExitStack] = []  # of the open sessions, the innermost last

_UNIT = "Geometry.OCCTargetUnit"
_QUIET = {"General.Terminal": 0, "General.Verbosity": 1, "General.AbortOnError": 2}

FIXED_OPTIONS = _QUIET | {
    "General.NumThreads": 1,
    "General.ExpertMode": 1,
    "Mesh.MaxNumThreads1D": 1,
    "Mesh.MaxNumThreads2D": 1,
    "Mesh.MaxNumThreads3D": 1,
    "Mesh.RandomSeed": 1,
    "Mesh.Algorithm": 6,
    "Mesh.Algorithm3D": 1,
    "Mesh.ElementOrder": 1,
    "Mesh.HighOrderOptimize": 0,
    "Mesh.SecondOrderLinear": 0,
    "Mesh.RecombineAll": 0,
    "Mesh.Recombine3DAll": 0,
    "Mesh.SubdivisionAlgorithm": 0,
    "Mesh.MeshOnlyEmpty": 0,
    "Mesh.MeshOnlyVisible": 0,
    "Mesh.Optimize": 1,
    "Mesh.OptimizeNetgen": 0,
    "Mesh.OptimizeThreshold": 0.4,
    "Mesh.Smoothing": 1,
    "Mesh.MaxRetries": 1,
}
"""What our meshes rely on, whatever a script has set."""

_STARTING_OPTIONS = FIXED_OPTIONS | {
    "Geometry.OCCScaling": 1,
    "Geometry.Tolerance": 1e-8,
    "Mesh.AngleToleranceFacetOverlap": 0.1,
    "Mesh.LcIntegrationPrecision": 1e-5,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeMax": 1e22,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.MeshSizeFromPoints": 1,
    "Mesh.MeshSizeFromCurvature": 0,
    "Mesh.MeshSizeExtendFromBoundary": 1,
    "Mesh.MinimumCircleNodes": 7,
    "Mesh.MinimumCurveNodes": 3,
    "Mesh.Renumber": 1,
}


@contextmanager
def session(subject: str = "") -> Iterator[ModuleType]:
    """Yield the gmsh module with a fresh model. Its failures become InputErrors that name the `subject`.

    If the caller's program has gmsh open, its models stay, and its options are put back afterwards.
    """
    gmsh = _load()
    with _LOCK, ExitStack() as undo:
        _UNDO.append(undo)
        undo.callback(_UNDO.pop)
        if gmsh.isInitialized():
            restore_afterwards(gmsh, _STARTING_OPTIONS)
            undo.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
            set_options(gmsh, _STARTING_OPTIONS)
            gmsh.model.add(f"femcauchy-{uuid4().hex}")
            undo.callback(gmsh.model.remove)
        else:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            undo.callback(gmsh.finalize)
            set_options(gmsh, _STARTING_OPTIONS)
        # OpenCASCADE keeps the unit that an earlier script chose, even when gmsh is started anew.
        undo.callback(gmsh.option.setString, _UNIT, gmsh.option.getString(_UNIT))
        gmsh.option.setString(_UNIT, "MM")
        try:
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises the bare class
                raise
            raise InputError(f"{subject}{': ' if subject else ''}gmsh failed: {error}") from None


@contextmanager
def collected_errors(gmsh: ModuleType) -> Iterator[list[str]]:
    """Let gmsh finish a call despite errors, and list them afterwards.

    An exception from inside its parser or its mesher would leave these unusable for the next model.
    """
    errors: list[str] = []
    earlier = len(gmsh.logger.get())
    gmsh.logger.start()
    gmsh.option.setNumber("General.AbortOnError", 1)
    try:
        yield errors
    finally:
        lines = gmsh.logger.get()[earlier:]
        errors += [line.removeprefix("Error:").strip() for line in lines if line.startswith("Error")]
        set_options(gmsh, _QUIET)
        if not earlier:
            gmsh.logger.stop()


@contextmanager
def muted_stdout() -> Iterator[None]:
    """Drop what native code prints: OpenCASCADE's readers write past gmsh's own switch."""
    with ExitStack() as undo:
        with suppress(OSError):  # a process may have no standard output
            saved = os.dup(1)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, 1)
            with Path(os.devnull).open("wb") as sink:
                os.dup2(sink.fileno(), 1)
        yield


def restore_afterwards(gmsh: ModuleType, names: Iterable[str]) -> None:
    """Have these numeric options put back to their present values when the current session ends."""
    for name in names:
        with suppress(Exception):  # not a number, or no option at all
            _UNDO[-1].callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))


def set_options(gmsh: ModuleType, options: dict) -> None:
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


def _load() -> ModuleType:
    try:
        import gmsh

        gmsh.isInitialized()
    except (ImportError, OSError, AttributeError) as error:
        raise InputError(
            f"gmsh cannot be loaded ({error}). Install it with `pip install gmsh`, and the system libraries "
            "that it needs. Debian and Ubuntu: `apt install libglu1-mesa libgl1 libxrender1 libxcursor1 "
            "libxfixes3 libxft2 libxinerama1 libgomp1`. Fedora: `dnf install mesa-libGLU libXrender "
            "libXcursor libXfixes libXft libXinerama libgomp`. On Linux for ARM, pip has no gmsh: "
            "`apt install python3-gmsh`, and make the virtual environment with --system-site-packages."
        ) from None
    return gmsh
