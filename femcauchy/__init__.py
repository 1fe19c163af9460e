"""Reconstruct a wave field from Cauchy data on part of a boundary.

The names below are the public interface. Each is imported on first use, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from femcauchy.version import __version__

if TYPE_CHECKING:
    from femcauchy import signals
    from femcauchy.advice.request import Advice
    from femcauchy.api import Prepared, Result, plan_sensors, prepare, solve
    from femcauchy.casefile.loading import load_case, read_data
    from femcauchy.casefile.solving import Case
    from femcauchy.errors import InputError, ReconstructionWarning
    from femcauchy.geometry import shapes
    from femcauchy.geometry.domain import Domain
    from femcauchy.meshfiles import load_domain
    from femcauchy.outputs.acoustics import Acoustics
    from femcauchy.paper_operators import PaperOperators
    from femcauchy.problem import Condition, Data, MeshField, Problem, Regularization, WaveNumber
    from femcauchy.sweeps.api import Sweep, sweep

__all__ = [
    "Acoustics",
    "Advice",
    "Case",
    "Condition",
    "Data",
    "Domain",
    "InputError",
    "MeshField",
    "PaperOperators",
    "Prepared",
    "Problem",
    "ReconstructionWarning",
    "Regularization",
    "Result",
    "Sweep",
    "WaveNumber",
    "__version__",
    "load_case",
    "load_domain",
    "plan_sensors",
    "prepare",
    "read_data",
    "shapes",
    "signals",
    "solve",
    "sweep",
]

_MODULES = {
    "advice.request": ("Advice",),
    "api": ("Prepared", "Result", "plan_sensors", "prepare", "solve"),
    "casefile.loading": ("load_case", "read_data"),
    "casefile.solving": ("Case",),
    "errors": ("InputError", "ReconstructionWarning"),
    "geometry.domain": ("Domain",),
    "meshfiles": ("load_domain",),
    "outputs.acoustics": ("Acoustics",),
    "paper_operators": ("PaperOperators",),
    "problem": ("Condition", "Data", "MeshField", "Problem", "Regularization", "WaveNumber"),
    "sweeps.api": ("Sweep", "sweep"),
}


def __getattr__(name: str) -> object:
    if name == "shapes":
        return import_module("femcauchy.geometry.shapes")
    if name == "signals":
        return import_module("femcauchy.signals")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"femcauchy.{module}"), name)
    raise AttributeError(f"module 'femcauchy' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
