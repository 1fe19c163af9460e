"""A session of gmsh: headless, quiet and repeatable."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import ModuleType

from femcauchy.errors import InputError
from femcauchy.geometry.meshing.gmsh_process import Crash, borrowed_gmsh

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

_STARTING_OPTIONS = FIXED_OPTIONS | {"Mesh.LcIntegrationPrecision": 1e-5}


@contextmanager
def session(subject: str = "") -> Iterator[ModuleType]:
    """Yield the gmsh module with a fresh model. Its failures become InputErrors that name the `subject`.

    Its functions can be called with anything that can be pickled.
    """
    place = f"{subject}: " if subject else ""
    try:
        with _initialized() as gmsh:
            set_options(gmsh, _STARTING_OPTIONS)
            # OpenCASCADE keeps the unit that an earlier script chose, even when gmsh is started anew.
            gmsh.option.setString(_UNIT, "MM")
            yield gmsh
    except Crash as crash:
        raise InputError(
            f"{place}gmsh has crashed ({crash}). Either memory ran out, and a larger mesh size will help, or "
            "the geometry has a fault, such as a face without area: open it in gmsh to see."
        ) from None
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class
            raise
        raise InputError(f"{place}gmsh failed: {error}") from None


@contextmanager
def collected_errors(gmsh: ModuleType) -> Iterator[list[str]]:
    """Let gmsh finish a call despite errors, and list them afterwards.

    An exception from inside its parser or its mesher would leave these unusable for the next model.
    """
    errors: list[str] = []
    gmsh.logger.start()
    gmsh.option.setNumber("General.AbortOnError", 1)
    try:
        yield errors
    finally:
        lines = gmsh.logger.get() or []
        errors += [line.removeprefix("Error:").strip() for line in lines if line.startswith("Error")]
        set_options(gmsh, _QUIET)
        gmsh.logger.stop()


def prepare_for_iges(gmsh: ModuleType) -> None:
    """Read an empty IGES file, without which the first one of a process fails.

    OpenCASCADE has a setting for the unit only once it has made a reader, and gmsh sets it before that.
    """
    gmsh.option.setString(_UNIT, "")
    with collected_errors(gmsh):
        gmsh.model.occ.importShapes(os.devnull, format="iges")
    gmsh.option.setString(_UNIT, "MM")


def set_options(gmsh: ModuleType, options: Mapping[str, float]) -> None:
    """Set gmsh's numeric options, by their names."""
    for name, value in options.items():
        gmsh.option.setNumber(name, value)


@contextmanager
def _initialized() -> Iterator[ModuleType]:
    with ExitStack() as undo:
        try:
            gmsh = undo.enter_context(borrowed_gmsh())
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        except (ImportError, OSError, AttributeError) as error:
            raise InputError(
                f"gmsh cannot be loaded ({error}). Install it with `pip install gmsh`, and the system "
                "libraries that it needs. Debian and Ubuntu: `apt install libglu1-mesa libgl1 libxrender1 "
                "libxcursor1 libxfixes3 libxft2 libxinerama1 libgomp1`. Fedora: `dnf install mesa-libGLU "
                "libXrender libXcursor libXfixes libXft libXinerama libgomp`. On Linux for ARM, pip has no "
                "gmsh: `apt install python3-gmsh`, and make the virtual environment with "
                "--system-site-packages."
            ) from None
        undo.callback(gmsh.finalize)
        yield gmsh
