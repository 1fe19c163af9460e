"""`solve` and `prepare`, the `Result` that they give, and `plan_sensors`."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.advising import Advising
from femcauchy.advice.planning import NOISE, plan
from femcauchy.advice.request import Advice, Candidates, Request
from femcauchy.advice.solved import advise
from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.boundaries import BoundaryResult, boundary_of
from femcauchy.outputs.far_field import FarField, far_field
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.options import Aim
from femcauchy.outputs.pictures import plots
from femcauchy.outputs.save import save
from femcauchy.outputs.statement import Statement
from femcauchy.outputs.words import display
from femcauchy.outputs.words.spelling import printable
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.progress import Progress
from femcauchy.solution import Solution
from femcauchy.solver.checks import check_problem
from femcauchy.solver.filtering import with_kept_scales
from femcauchy.solver.pipeline import Reconstruction, first_solve, reconstruct
from femcauchy.solver.repeat import Repeat
from femcauchy.solver.samples import draws
from femcauchy.solver.sizing import discretize

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from skfem import CellBasis


@dataclass(frozen=True, eq=False, repr=False)
class Result(Solution, Advising):
    """The reconstructed field. Call it at points for u; `gradient` and `std` take the same points."""

    _statement: Statement = dataclasses.field(default_factory=Statement)
    _repeat: Repeat | None = None

    @classmethod
    def of(cls, solution: Solution, statement: Statement, repeat: Repeat | None = None) -> Result:
        return cls(
            **{own.name: getattr(solution, own.name) for own in fields(Solution)},
            _statement=statement,
            _repeat=repeat,
        )

    @property
    def basis(self) -> CellBasis:
        """The scikit-fem basis of `coefficients`."""
        return self.space.basis()

    @property
    def coefficients(self) -> np.ndarray:
        """u at the basis's nodes, as (N,) or (frames, N)."""
        return self._framed(self.values)

    def boundary(self, name: str | int, acoustics: Acoustics | None = None) -> BoundaryResult:
        """The field and its flux on a named boundary, and their integrals. Outward counts as positive.

        With `acoustics`, also the normal velocity and the sound power.
        """
        return boundary_of(self, name, slice(None) if self.has_frames else 0, acoustics)

    def far_field(self, directions: ArrayLike) -> FarField:
        """The pattern of the waves that leave an open boundary along (n, d) directions, and its std."""
        return FarField(*map(self._framed, far_field(self, directions)))

    def samples(self, count: int, seed: int = 0, *, frame: int | None = None) -> Result:
        """A result whose `count` frames are draws from the posterior; of one `frame`, if there are several.

        Whatever is derived from them scatters as much as it is uncertain.
        """
        drawn = draws(self, count, seed, frame, self._repeat)
        return Result.of(drawn, self._statement)

    def contributions(self, points: ArrayLike) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each free named boundary, the field that its flux alone gives at (n, d) points, and its std.

        The other free boundaries are then rigid. This takes about as long as the solve did.
        """
        found = self._again(points).at_listeners
        return {name: (self._framed(field), self._framed(std)) for name, (field, std) in found.items()}

    def _again(self, listeners: ArrayLike | None = None) -> Solution:
        if self._repeat is None:
            raise InputError("samples have no samples or contributions of their own; ask the result")
        return self._repeat.solution(self.space, listeners)

    def plot(
        self,
        what: str = "field",
        *,
        ax: Axes | None = None,
        frame: int = 0,
        plane: str | tuple[str, float] | None = None,
    ) -> Axes:
        """Draw the "field", its "phase", "level" or "std", the "mesh", "fit", "choice", "far_field" or "advice".

        Without `ax` it makes a new figure, `ax.figure`. In 3D, `plane` is a slice, such as "x" or ("z", 0.3).
        """
        return plots.plot(self, what, ax=ax, frame=frame, plane=plane)

    def save(
        self,
        folder: PathLike,
        *,
        probes: ArrayLike | None = None,
        acoustics: Acoustics | None = None,
        report: bool = True,
        overwrite: bool = False,
        aim: Aim | None = None,
        field: bool | None = None,
        title: str | None = None,
    ) -> list[str]:
        """Write what `femcauchy solve` writes, and return the names of the files.

        Earlier results are replaced; with `overwrite`, so are edited files and those of other programs.
        `aim`, `field` and `title` are the keys of a case's table [output].
        """
        return save(
            self,
            folder,
            probes=probes,
            acoustics=acoustics,
            statement=self._statement.asking(aim=aim, field=field, title=title),
            report=report,
            overwrite=overwrite,
        )

    def _advice(self, request: Request) -> Advice:
        return advise([self], request)

    def __repr__(self) -> str:
        return printable(display.as_text(self))

    def _repr_html_(self) -> str:
        return display.as_html(self)


class Prepared:
    """A problem whose heavy work is done, so that new readings cost only dense products."""

    def __init__(self, first: Reconstruction, statement: Statement) -> None:
        self._first, self._statement = first, statement

    def solve(self, data: Data | Sequence[Data] | None = None, *, keep_scales: bool = False) -> Result:
        """Solve for the problem's own data, or for new readings of the same quantities at the same sensors.

        New data need only g and f, and any noise: the points, normals and boundary are the prepared ones.
        With `keep_scales`, the priors and the noise stay as the problem's own data have set them. That takes
        milliseconds, and suits readings like those.
        """
        first, problem = self._first, self._first.solver.inverse.problem
        if data is None:  # a copy, so that no change to one result reaches the next
            solution = deepcopy(first.solution, {id(first.solution.space): first.solution.space})
            return _result(solution, first, problem, self._statement)
        solved = replace(problem, data=data)
        check_problem(solved)
        if keep_scales:
            solution = with_kept_scales(first, solved.datasets)
        else:
            solution = reconstruct(first.solver, solved.datasets, first.parameters).solution
        return _result(solution, first, solved, self._statement)


def _result(solution: Solution, first: Reconstruction, solved: Problem, statement: Statement) -> Result:
    """Issue the findings as warnings, at the caller of the public function."""
    for text in solution.warnings:
        warnings.warn(text, ReconstructionWarning, stacklevel=3)
    inverse = first.solver.inverse
    return Result.of(
        solution, statement, Repeat.of(inverse.problem, solved, inverse.settings, first.parameters)
    )


def _first(
    problem: Problem,
    size: float | None,
    degree: int | None,
    settings: Regularization | None,
    progress: Progress | None,
) -> Reconstruction:
    if progress is not None:
        progress("meshing")
    return first_solve(problem, discretize(problem, size, degree, settings), size is None, settings, progress)


def prepare(
    problem: Problem,
    *,
    size: float | None = None,
    degree: int | None = None,
    regularization: Regularization | None = None,
    progress: Progress | None = None,
) -> Prepared:
    """Solve the problem, and keep all that new readings can reuse. The arguments are those of `solve`."""
    return Prepared(_first(problem, size, degree, regularization, progress), Statement.of(problem))


def solve(
    problem: Problem,
    *,
    size: float | None = None,
    degree: int | None = None,
    regularization: Regularization | None = None,
    progress: Progress | None = None,
) -> Result:
    """Reconstruct the field. Every argument but the problem has an automatic default.

    Args:
        size: the length of the mesh's edges. A mesh from a file is refined to it, but never made coarser.
        degree: that of the Lagrange elements.
        regularization: the method, the rule and their parameters.
        progress: called with a short text as each stage starts; `print` will do.

    Raises:
        InputError: if the input has a fault. Reasons to doubt a result are issued as warnings.
    """
    first = _first(problem, size, degree, regularization, progress)
    return _result(first.solution, first, problem, Statement.of(problem))


def plan_sensors(
    problem: Problem,
    count: int,
    candidates: Candidates = None,
    *,
    probes: ArrayLike | None = None,
    noise: float = NOISE,
    size: float | None = None,
    degree: int | None = None,
    progress: Progress | None = None,
) -> Advice:
    """Choose the positions of `count` sensors of u before anything is measured.

    The problem's data are an empty list, or the sensors that are already planned, as `Data(points)`. The
    other arguments are those of `Result.advise` and of `solve`.
    """
    return plan(problem, Request(count, candidates, probes, noise), size, degree, progress)
