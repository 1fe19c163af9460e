"""The Helmholtz equation in weak form, with the boundary conditions that are known exactly.

For each shape function v that vanishes on the free part of ∂V,

    ∫ σ∇u·∇v − k² ∫ ησuv − ∫_∂V σv ∂u/∂n = −∫ Sv.

In a body of revolution each integral has the further weight 2πx.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.arrays.precision import compact
from femcauchy.arrays.products import product
from femcauchy.equation.assembly import VolumeTerms, assemble
from femcauchy.equation.conditions import Wall, WallTerms, Wave, condition_facets
from femcauchy.equation.ducts import duct_ends
from femcauchy.equation.jumps import jump_functions
from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError
from femcauchy.fem.boundary import facet_pieces
from femcauchy.fem.space import Space
from femcauchy.problem import Condition


@dataclass(frozen=True, eq=False)
class Equation:
    """`matrix @ u = load` in every row but those of the free nodes.

    Attributes:
        volume: the integrals over the cells, without the conditions.
        walls: the terms of each of `Helmholtz.walls`.
        wave_number: a typical k√η.
        weak, wall_rows: (N,) 1 in the rows with the weak form, and in those that each wall has a part in.
        by_forms: the cells' matrix and load as scikit-fem's forms give them, in place of the `volume`'s.
    """

    wave: Wave
    volume: VolumeTerms
    walls: tuple[WallTerms, ...]
    wave_number: complex
    weak: np.ndarray
    wall_rows: tuple[np.ndarray, ...]
    by_forms: tuple[csr_array, np.ndarray] | None = None

    @cached_property
    def matrix(self) -> csr_array:
        matrix = self.by_forms[0] if self.by_forms else self.volume.stiffness - self.k**2 * self.volume.mass
        if not self.weak.all():
            matrix = diags_array(self.weak) @ matrix
        for rows, terms in zip(self.wall_rows, self.walls, strict=True):
            matrix = matrix + compact(diags_array(rows) @ terms.matrix)
        return csr_array(matrix)

    @cached_property
    def load(self) -> np.ndarray:
        of_walls = (rows * terms.load for rows, terms in zip(self.wall_rows, self.walls, strict=True))
        return sum(of_walls, self.weak * (self.by_forms[1] if self.by_forms else self.volume.load))

    def change_to(self, other: Equation, values: np.ndarray) -> np.ndarray:
        """(N, columns) what `load − matrix @ values` gains in the other equation, without its matrix."""
        here, there = self.volume, other.volume
        if there is here:
            inside = (other.k**2 - self.k**2) * product(here.mass, values)
        else:
            inside = other.k**2 * product(there.mass, values) - self.k**2 * product(here.mass, values)
            inside = inside - product(there.stiffness - here.stiffness, values)
        change = (other.load - self.load)[:, None] + self.weak[:, None] * inside
        for rows, old, new in zip(self.wall_rows, self.walls, other.walls, strict=True):
            change = change - rows[:, None] * product(new.matrix - old.matrix, values)
        return change

    @property
    def k(self) -> float:
        return self.wave.k

    @property
    def lossy_sign(self) -> int:
        """The sign in e^{±iωt} under which the medium and the walls absorb energy; 0 if they are lossless."""
        return int(np.sign(self.matrix.diagonal().imag.sum()))


class Helmholtz:
    """The equation on one space, for any k. What does not depend on k is assembled once.

    Attributes:
        time_sign: the sign in the time factor e^{±iωt}, or 0 if it is not stated.
        walls: the conditions, but for the open ones.
        known: the facets of ∂V that have one of those, or that lie on the axis of revolution.
        outlets: the facets beyond which no source lies.
        ducts, open: those of them that end a duct, and the others, which face open space.
        unknown: the facets that are not `known`, the open ones included.
        attached: the open facets, and the unknown ones that they reach without crossing a wall.
        stated: the facets of the walls whose condition gives the flux: all but the Dirichlet ones.
        fixed: the nodes of the Dirichlet conditions.
        free: the other nodes of the unknown facets, whose values the data must determine.
        pieces: for each free node, the label of its connected piece of that boundary.
    """

    def __init__(
        self, space: Space, medium: Medium, conditions: Sequence[Condition] = (), time_sign: int = 0
    ) -> None:
        self.space, self.medium, self.time_sign = space, medium, time_sign
        self.walls: list[Wall] = []
        self.outlets = none = np.zeros(0, int)
        selected = condition_facets(space, conditions, time_sign)
        for index, (condition, facets) in enumerate(zip(conditions, selected, strict=True)):
            facets = np.setdiff1d(facets, medium.axis)
            if condition.type == "open":
                self.outlets = np.union1d(self.outlets, facets)
            elif len(facets):
                self.walls.append(Wall(space, condition, facets, index))
        self.ducts = duct_ends(space, medium, self.outlets, self.walls)
        self.open = np.setdiff1d(self.outlets, np.concatenate([none, *(duct.facets for duct in self.ducts)]))
        self.known = np.concatenate([medium.axis, *(wall.facets for wall in self.walls)])
        dirichlet = [wall.facets for wall in self.walls if wall.is_dirichlet]
        self.stated = np.concatenate([none, *(wall.facets for wall in self.walls if not wall.is_dirichlet)])
        self.fixed = space.facet_nodes(np.concatenate([none, *dirichlet]))
        self.unknown = np.setdiff1d(np.arange(len(space.mesh.facets)), self.known)
        pieces = facet_pieces(space, self.unknown)
        self.attached = np.flatnonzero(np.isin(pieces, pieces[self.open]))
        self.free = np.setdiff1d(space.facet_nodes(self.unknown), self.fixed)
        self.pieces = space.node_pieces(self.unknown)[self.free]
        self._volume: VolumeTerms | None = None

    @cached_property
    def jumps(self) -> np.ndarray:
        """(N, j) functions that tell apart the sides of the slits that end on the unknown facets.

        Beyond the `attached` ones lies open space, whose field cannot jump.
        """
        return jump_functions(self.space, np.setdiff1d(self.unknown, self.attached))

    def with_factors(self, medium: Medium, factors: Mapping[int, complex]) -> Helmholtz:
        """This equation in another medium, with factors on the conditions' coefficients by their indices."""
        other = copy(self)
        other.walls = list(map(copy, self.walls))
        for wall in other.walls:
            wall.factor = factors.get(wall.index, 1.0)
        if medium is not self.medium:
            other.medium, other._volume = medium, None
            other.ducts = [replace(duct, medium=medium) for duct in self.ducts]
        return other

    def has_level(self, k: float) -> bool:
        """Whether the zero of u is arbitrary, as a temperature's is. Open space has its zero far away."""
        return not k and not len(self.open)

    def wave(self, k: float, stated_k: float | None = None) -> Wave:
        if k and len(self.outlets) and not self.time_sign:
            raise InputError(
                'an "open" boundary needs the time_convention, "+iwt" or "-iwt", to tell which waves leave'
            )
        return Wave(k, stated_k or k, self.time_sign)

    def at(self, k: float, stated_k: float | None = None) -> Equation:
        """The equation at k. If that was fitted, tables by frequency are read at the `stated_k`."""
        wave = self.wave(k, stated_k)
        if self._volume is None or self.medium.depends_on_k:
            self._volume = assemble(self.space, self.medium, k)
        volume = self._volume
        weak = np.ones(self.space.size)
        weak[self.fixed] = 0
        walls = tuple(wall.terms(self.medium, wave) for wall in self.walls)
        rows = tuple(1 - weak if wall.is_dirichlet else weak for wall in self.walls)
        wave_number = k * np.emath.sqrt(np.average(volume.eta, weights=self.space.mesh.volumes))
        return Equation(wave, volume, walls, wave_number, weak, rows)
