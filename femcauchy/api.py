"""`solve` and `prepare`, the `Result` that they give, and `plan_sensors`."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from femcauchy.advice.advising import Advising
from femcauchy.advice.planning import NOISE, plan
from femcauchy.advice.request import Advice, Candidates, Request
from femcauchy.advice.solved import advise
from femcauchy.conversion import converted
from femcauchy.diagnostics.stated_noise import misread_noise
from femcauchy.errors import InputError, ReconstructionWarning, check_type
from femcauchy.fem.space import as_points
from femcauchy.grids import on_grid
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.boundaries import BoundaryResult, boundary_of
from femcauchy.outputs.far_field import FarField, far_field
from femcauchy.outputs.files.folder import PathLike
from femcauchy.outputs.files.grid import cell_data, in_space, oriented_subcells, point_data
from femcauchy.outputs.options import Aim
from femcauchy.outputs.pictures import plots
from femcauchy.outputs.series import Step
from femcauchy.presentation import Presentation, Presented
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.progress import Progress
from femcauchy.solution import Solution
from femcauchy.solver.checks import check_problem, check_progress, check_settings
from femcauchy.solver.filtering import with_kept_scales
from femcauchy.solver.pipeline import Reconstruction, first_solve, reconstruct
from femcauchy.solver.repeat import Repeat
from femcauchy.solver.samples import draws
from femcauchy.solver.sizing import discretize

if TYPE_CHECKING:
    import meshio
    from matplotlib.axes import Axes
    from skfem import CellBasis


@dataclass(frozen=True, eq=False, repr=False)
class Result(Solution, Advising, Presented):
    """The reconstructed field. Call it at points for u; `gradient` and `std` take the same points."""

    _presentation: Presentation = dataclasses.field(default_factory=Presentation)
    _repeat: Repeat | None = None

    @classmethod
    def of(cls, solution: Solution, presentation: Presentation, repeat: Repeat | None = None) -> Result:
        return cls(
            **{own.name: getattr(solution, own.name) for own in fields(Solution)},
            _presentation=presentation,
            _repeat=repeat,
        )

    def __call__(self, points: ArrayLike, *, outside: str = "error") -> np.ndarray:
        """u at (..., d) points of V or of the open space beyond it, as (...) or (frames, ...).

        Any other point is an error, or gives NaN if `outside` is "nan".
        """
        return on_grid(self, super().__call__, points, outside)

    def gradient(self, points: ArrayLike, *, outside: str = "error") -> np.ndarray:
        """∇u at the same points, as (..., d) or (frames, ..., d)."""
        return on_grid(self, super().gradient, points, outside)

    def std(self, points: ArrayLike, *, outside: str = "error") -> np.ndarray:
        """The root mean square of the expected |error| at the same points, as (...) or (frames, ...)."""
        return on_grid(self, super().std, points, outside)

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

        With `acoustics`, or if the problem has a density, also the normal velocity and the sound power.
        """
        check_type("the boundary", name, str | Integral, "a name or a number")
        own = self._presentation.overridden(acoustics=acoustics)
        frames = slice(None) if self.has_frames else 0
        return boundary_of(self, name, frames, own.acoustics, own.statement.metres)

    def far_field(self, directions: ArrayLike) -> FarField:
        """The pattern of the waves that leave an open boundary along (n, d) directions, and its std."""
        return FarField(*map(self._framed, far_field(self, directions)))

    def samples(self, count: int, seed: int = 0, *, frame: int | None = None) -> Result:
        """A result whose `count` frames are draws from the posterior; of one `frame`, if there are several.

        Whatever is derived from them scatters as much as it is uncertain.
        """
        check_type("the frame", frame, Integral | None, "a whole number")
        drawn = draws(self, count, seed, frame, self._repeat)
        return Result.of(drawn, replace(self._presentation, frames=None).asking(contributions=False))

    def contributions(self, points: ArrayLike) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """For each free named boundary, the field that its flux alone gives at (n, d) points, and its std.

        The other free boundaries are then rigid. This takes about as long as the solve did.
        """
        found = self._again(as_points(points, self.space.mesh.dimension, "points")).at_listeners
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
        """Draw the "field", "phase", "level", "std", "mesh", "fit", "choice", "far_field" or "advice".

        Without `ax` it makes a new figure, `ax.figure`. In 3D, `plane` is a slice, such as "x" or ("z", 0.3).
        """
        from matplotlib.axes import Axes

        check_type("what to plot", what, str, 'a text, such as "field"')
        check_type("ax", ax, Axes | None, "matplotlib's axes")
        return plots.plot(self, what, ax=ax, frame=frame, plane=plane)

    def to_meshio(self, frame: int = 0) -> meshio.Mesh:
        """One frame as a mesh of linear cells between all the nodes, with the arrays of field.vtu."""
        import meshio

        count = len(self.choices)
        if not (isinstance(frame, Integral) and -count <= frame < count):
            raise InputError(f"there is no frame {frame!r:.60}; give an index from 0 to {count - 1}")
        step = self._steps()[frame]
        kind = "triangle" if self.space.mesh.dimension == 2 else "tetra"
        on_cells = cell_data(step, complex_eta=bool(self.eta.imag.any()))
        return meshio.Mesh(
            in_space(self.space.nodes),
            [(kind, oriented_subcells(self.space))],
            point_data={name: np.array(values) for name, values in point_data(step).items()},
            cell_data={name: [values] for name, values in on_cells.items()},
        )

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

        `aim`, `field` and `title` are the keys of a case's [output]. They, the probes and the acoustics are
        by default those of the case or the problem. Earlier results are replaced; with `overwrite`, so are
        edited files and those of other programs.
        """
        presentation = self._presentation.overridden(probes, acoustics).asking(
            aim=aim, field=field, title=title
        )
        steps = self._steps(presentation)
        return presentation.save(steps, presentation.in_bands(steps), folder, report, overwrite)

    def _steps(self, presentation: Presentation | None = None) -> list[Step]:
        return (presentation or self._presentation).steps([self])

    def _advice(self, request: Request) -> Advice:
        return advise([self], request)

    def __repr__(self) -> str:
        frames = f", {len(self.choices)} frames" * self.has_frames
        return f"<Result in {self.space.mesh.dimension}D, k = {self.k:.6g}{frames}: {self.verdict.grade}>"


class Prepared:
    """A problem whose heavy work is done, so that new readings cost only dense products."""

    def __init__(self, first: Reconstruction, stated: Problem) -> None:
        self._first = first
        self._stated = stated

    def __repr__(self) -> str:
        solution = self._first.solution
        return f"<Prepared in {solution.space.mesh.dimension}D, k = {solution.k:.6g}>"

    def solve(self, data: Data | Sequence[Data] | None = None, *, keep_scales: bool = False) -> Result:
        """Solve for the problem's own data, or for new readings of the same quantities at the same sensors.

        New data need only g and f, and any noise: the points, normals and boundary are the prepared ones.
        With `keep_scales`, the priors and the noise stay as the problem's own data have set them. That takes
        about a hundredth of the first solve's time, and suits readings like those.
        """
        check_type("keep_scales", keep_scales, bool | np.bool_, "True or False")
        first = self._first
        solved = first.solver.inverse.problem
        if data is None:  # a copy, so that no change to one result reaches the next
            solution = deepcopy(first.solution, {id(first.solution.space): first.solution.space})
        else:
            solved = replace(solved, data=converted(replace(self._stated, data=data)).data)
            check_problem(solved)
            if keep_scales:
                solution = with_kept_scales(first, solved.datasets)
            else:
                solution = reconstruct(first.solver, solved.datasets, first.parameters).solution
        result = result_of(solution, first, solved, Presentation.of(self._stated))
        warn(result.warnings)
        return result


def result_of(
    solution: Solution, first: Reconstruction, solved: Problem, presentation: Presentation
) -> Result:
    """The result for the data of the `solved` problem, which were solved with the set-up of the `first`."""
    inverse = first.solver.inverse
    findings = (*solution.findings, *misread_noise(solved.datasets, solution.fits))
    repeat = Repeat.of(inverse.problem, solved, inverse.settings, first.parameters)
    return Result.of(replace(solution, findings=findings), presentation, repeat)


def warn(texts: Iterable[str]) -> None:
    """Issue the warnings at the caller of the public function that calls this one."""
    for text in texts:
        warnings.warn(text, ReconstructionWarning, stacklevel=3)


def _first(
    problem: Problem,
    size: float | None,
    degree: int | None,
    settings: Regularization | None,
    progress: Progress | None,
) -> Reconstruction:
    check_progress(progress)
    if isinstance(settings, Regularization):
        check_settings(settings)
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
    return Prepared(_first(converted(problem), size, degree, regularization, progress), problem)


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
    solved = converted(problem)
    first = _first(solved, size, degree, regularization, progress)
    result = result_of(first.solution, first, solved, Presentation.of(problem))
    warn(result.warnings)
    return result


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
    check_progress(progress)
    return plan(converted(problem), Request(count, candidates, probes, noise), size, degree, progress)
