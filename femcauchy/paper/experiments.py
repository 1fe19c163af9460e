"""The paper's experiments, by three methods on the same noisy data. None is told the noise level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femcauchy.geometry.shapes import rectangle
from femcauchy.observation.measurements import gather
from femcauchy.paper import mollification
from femcauchy.paper.differences import Scheme
from femcauchy.paper.examples import Example
from femcauchy.problem import Data, Problem, Regularization
from femcauchy.solution import Solution
from femcauchy.solver.inverse_problem import InverseProblem
from femcauchy.solver.pipeline import reconstruct
from femcauchy.solver.sizing import discretize

LEVELS = (1e-2, 1e-3, 1e-4)
HEIGHTS = (0, 0.25, 0.5, 0.75, 1)
DRAWS = 9
STEP = 0.05
PAPER_SIZE, PAPER_DEGREE = 0.18, 4  # the elements of (P)


@dataclass(frozen=True, eq=False)
class Search:
    """The grid of α, the (levels, draws, alphas) errors on it, and the (levels, draws) chosen indices."""

    alphas: np.ndarray
    errors: np.ndarray
    chosen: np.ndarray


@dataclass(frozen=True, eq=False)
class Outcome:
    """One method's (levels, draws, n_y, n_x) fields on the grid, and their deviations if it has any."""

    method: str
    fields: np.ndarray
    deviations: np.ndarray | None = None
    search: Search | None = None


class Experiment:
    """One example's noisy data, at the nodes of the finite differences. Each draw serves every level."""

    def __init__(self, example: Example, draws: int) -> None:
        self.example, self.scheme = example, Scheme(example, STEP)
        theta = np.random.default_rng(example.number).standard_normal((draws, len(self.scheme.x)))
        noisy = [self.scheme.noisy_data(level, theta) for level in LEVELS]
        self._g, self._f = (np.concatenate(part) for part in zip(*noisy, strict=True))
        self._runs = (len(LEVELS), draws)
        self._points = np.column_stack([axis.ravel() for axis in self.scheme.grid])

    def errors(self, fields: np.ndarray, height: float | None = None) -> np.ndarray:
        """The relative errors of (..., n_y, n_x) fields, on the line y = `height` or on the whole grid."""
        rows = slice(None) if height is None else [self.row(height)]
        exact = self.scheme.exact[rows]
        return np.linalg.norm(fields[..., rows, :] - exact, axis=(-2, -1)) / np.linalg.norm(exact)

    def row(self, height: float) -> int:
        return round(height / self.scheme.step)

    def finite_differences(self) -> Outcome:
        scheme = self.scheme
        alphas = scheme.step * mollification.WIDTHS
        right_sides = np.array([scheme.right_side(g, f) for g, f in zip(self._g, self._f, strict=True)])
        candidates = mollification.minimizers(scheme, right_sides, alphas)
        chosen = [
            mollification.select(alphas, fields, mollification.fitted(scheme, right_side, fields))
            for right_side, fields in zip(right_sides, candidates.swapaxes(0, 1), strict=True)
        ]
        fields = self._shaped(candidates[chosen, np.arange(len(chosen))])
        return Outcome("paper, finite differences", fields, search=self._search(alphas, candidates, chosen))

    def paper_penalty(self) -> Outcome:
        problem = self._problem(slice(None))
        space = discretize(problem, PAPER_SIZE, PAPER_DEGREE)
        inverse = InverseProblem(problem, space, Regularization(method="paper"))
        solution = reconstruct(inverse.at(problem.k), problem.datasets).solution
        solver = inverse.paper.at(inverse.helmholtz.at(problem.k))
        measurements = gather(inverse.sensors, problem.datasets, problem.k)
        alphas, on_grid = inverse.paper.alphas, space.evaluation(space.place(self._points))
        frames = np.arange(len(self._g))
        candidates = np.array([fields @ on_grid.T for fields in solver.candidates(measurements, frames)])
        chosen = [list(alphas).index(choice.alpha) for choice in solution.choices]
        return self._outcome("paper, finite elements", [solution], self._search(alphas, candidates, chosen))

    def default(self) -> Outcome:
        """Each run is solved alone, as frames may learn from each other."""
        problem = self._problem(0)
        solver = InverseProblem(problem, discretize(problem)).at(problem.k)
        solutions = [
            reconstruct(solver, self._problem(run).datasets, solver.inverse.parameters.stated).solution
            for run in range(len(self._g))
        ]
        return self._outcome("femcauchy's default", solutions)

    def _problem(self, runs: int | slice) -> Problem:
        example, sensors = self.example, self._points[: len(self.scheme.x)]
        domain = rectangle(2 * example.half_width, 1, origin=(-example.half_width, 0))
        data = Data(sensors, g=self._g[runs], f=-self._f[runs], normals=(0, -1), boundary="bottom")
        return Problem(domain, data, k=example.k, eta=example.eta, source=example.source)

    def _outcome(self, method: str, solutions: list[Solution], search: Search | None = None) -> Outcome:
        fields = np.array([solution(self._points) for solution in solutions])
        deviations = np.array([solution.std(self._points) for solution in solutions])
        return Outcome(method, self._shaped(fields), self._shaped(deviations), search)

    def _search(self, alphas: np.ndarray, candidates: np.ndarray, chosen: list[int]) -> Search:
        errors = np.stack([self.errors(self._shaped(fields)) for fields in candidates], axis=-1)
        return Search(alphas, errors, np.reshape(chosen, self._runs))

    def _shaped(self, fields: np.ndarray) -> np.ndarray:
        return fields.reshape(*self._runs, *self.scheme.exact.shape)
