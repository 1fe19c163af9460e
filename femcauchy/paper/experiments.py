"""The paper's experiments, by several methods on the same noisy data. None is told the noise level."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femcauchy.api import prepare, solve
from femcauchy.least_squares.paper_problem import PaperProblem, equation_and_sensors
from femcauchy.observation.measurements import gather
from femcauchy.paper import mollification
from femcauchy.paper.differences import Scheme
from femcauchy.paper.examples import Example
from femcauchy.problem import Problem, Regularization
from femcauchy.progress import Stages
from femcauchy.solution import Solution

LEVELS = (1e-2, 1e-3, 1e-4)
HEIGHTS = (0, 0.25, 0.5, 0.75, 1)
DRAWS = 9
STEP = 0.05
CUTOFF_SIZE = 0.18  # of the elements for (P) with its cut-off
CUTOFF_DEGREE = 4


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
        self.example = example
        self.scheme = Scheme(example, STEP)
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

    def without_cutoff(self, rule: str | None = None) -> Outcome:
        """Problem (P) as the paper computes it, on the automatic mesh."""
        method = "paper, finite elements, no cut-off" + (", its rule" if rule else "")
        return self._finite_elements(method, Regularization(method="paper", cutoff=False, rule=rule))

    def with_cutoff(self) -> Outcome:
        """Problem (P) as the paper's proof states it."""
        settings = Regularization(method="paper")
        return self._finite_elements("paper, finite elements", settings, CUTOFF_SIZE, CUTOFF_DEGREE)

    def default(self) -> Outcome:
        """The default method. Each run is solved alone, as frames may learn from each other."""
        prepared = prepare(self._problem(0))
        solutions = [prepared.solve(self._problem(run).data) for run in range(len(self._g))]
        return self._outcome("femcauchy's default", solutions)

    def _finite_elements(
        self, method: str, settings: Regularization, size: float | None = None, degree: int | None = None
    ) -> Outcome:
        problem = self._problem(slice(None))
        solution = solve(problem, size=size, degree=degree, regularization=settings)
        space = solution.space
        alphas = solution.choices[0].grid
        helmholtz, sensors = equation_and_sensors(problem, space)
        solver = PaperProblem(helmholtz, sensors, settings, Stages(None)).at(helmholtz.at(problem.k))
        along_grid = solver.candidates(gather(sensors, problem.datasets, problem.k), np.arange(len(self._g)))
        at_points = space.evaluation(space.place(self._points))
        candidates = np.array([fields @ at_points.T for fields in along_grid])
        chosen = [list(alphas).index(choice.alpha) for choice in solution.choices]
        return self._outcome(method, [solution], self._search(alphas, candidates, chosen))

    def _problem(self, runs: int | slice) -> Problem:
        return self.example.problem(self.scheme.x, self._g[runs], self._f[runs])

    def _outcome(self, method: str, solutions: Sequence[Solution], search: Search | None = None) -> Outcome:
        fields = np.array([solution(self._points) for solution in solutions])
        deviations = np.array([solution.std(self._points) for solution in solutions])
        return Outcome(method, self._shaped(fields), self._shaped(deviations), search)

    def _search(self, alphas: np.ndarray, candidates: np.ndarray, chosen: list[int]) -> Search:
        errors = np.stack([self.errors(self._shaped(fields)) for fields in candidates], axis=-1)
        return Search(alphas, errors, np.reshape(chosen, self._runs))

    def _shaped(self, fields: np.ndarray) -> np.ndarray:
        return fields.reshape(*self._runs, *self.scheme.exact.shape)
