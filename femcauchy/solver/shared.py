"""The parts of a solve that depend neither on k nor on the readings."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from femcauchy.equation.helmholtz import Helmholtz
from femcauchy.errors import InputError
from femcauchy.fem.dissection import Dissection
from femcauchy.fem.space import Space, spell_extent
from femcauchy.observation.sensors import Sensors
from femcauchy.problem import Condition, Problem, Regularization
from femcauchy.progress import Stages
from femcauchy.regularization.family import Family


class Shared:
    """The equation's terms, the sensors, the penalties, and the boundary modes by their count."""

    def __init__(self, problem: Problem, space: Space, settings: Regularization, stages: Stages) -> None:
        self.space, self.settings, self.stages = space, settings, stages
        conditions = [problem.conditions] if isinstance(problem.conditions, Condition) else problem.conditions
        self.helmholtz = Helmholtz(space, problem.eta, problem.source, conditions)
        self.sensors = Sensors(space, problem.datasets)
        self.family = Family(space, self.helmholtz.free, settings)
        self.modes: dict[int, np.ndarray] = {}
        if not len(self.helmholtz.free):
            raise InputError(
                "the known conditions cover the whole boundary, so the data have nothing to determine; "
                "leave the unknown part of the boundary without a condition"
            )

    @cached_property
    def dissection(self) -> Dissection:
        return Dissection(self.space)

    def check_components(self, present: np.ndarray) -> None:
        """Refuse (n,) readings that leave out a component of V with unknown boundary values."""
        mesh = self.space.mesh
        unknown = mesh.components[self.space.node_cells[self.helmholtz.free]]
        if len(missed := np.setdiff1d(unknown, mesh.components[self.sensors.cells[present]])):
            points = mesh.points[np.unique(mesh.cells[mesh.components == missed[0]])]
            raise InputError(
                f"the domain has {mesh.components.max() + 1} separate components, and the one that spans "
                f"{spell_extent(points)} has no data; give it sensors, or remove it from the mesh"
            )
