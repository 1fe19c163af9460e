"""The Helmholtz equation in weak form, with the boundary conditions that are known exactly.

For each shape function v that vanishes on the free part of ∂V,

    ∫ σ∇u·∇v − k² ∫ ησuv − ∫_∂V σv ∂u/∂n = −∫ Sv.

In a body of revolution each integral has the further weight 2πx.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from femcauchy.equation.assembly import VolumeTerms, assemble
from femcauchy.equation.conditions import Wall, WallTerms, condition_facets
from femcauchy.equation.ducts import duct_ends
from femcauchy.equation.interfaces import interface_gaps
from femcauchy.equation.medium import Medium
from femcauchy.errors import InputError
from femcauchy.fem.boundary import facet_pieces
from femcauchy.fem.precision import compact
from femcauchy.fem.space import Space
from femcauchy.problem import Condition


@dataclass(frozen=True, eq=False)
class Equation:
    """`matrix @ u = load` in every row but those of the free nodes.

    Attributes:
        mass: the matrix that −k² multiplies.
        volume: the integrals over the cells, without the conditions.
        walls: the terms of each of `Helmholtz.walls`.
        wave_number: a typical k√η.
    """

    k: float
    matrix: csr_array
    load: np.ndarray
    mass: csr_array
    volume: VolumeTerms
    walls: tuple[WallTerms, ...]
    wave_number: complex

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
        for number, (condition, facets) in enumerate(zip(conditions, selected, strict=True), 1):
            facets = np.setdiff1d(facets, medium.axis)
            if condition.type == "open":
                self.outlets = np.union1d(self.outlets, facets)
            elif len(facets):
                self.walls.append(Wall(space, condition, facets, f"condition {number}"))
        self.ducts = duct_ends(space, medium, self.outlets, self.walls)
        self.open = np.setdiff1d(self.outlets, np.concatenate([none, *(duct.facets for duct in self.ducts)]))
        self.known = np.concatenate([medium.axis, *(wall.facets for wall in self.walls)])
        dirichlet = [wall.facets for wall in self.walls if wall.condition.type == "dirichlet"]
        self.fixed = space.facet_nodes(np.concatenate([none, *dirichlet]))
        self.unknown = np.setdiff1d(np.arange(len(space.mesh.facets)), self.known)
        pieces = facet_pieces(space, self.unknown)
        self.attached = np.flatnonzero(np.isin(pieces, pieces[self.open]))
        self.free = np.setdiff1d(space.facet_nodes(self.unknown), self.fixed)
        self.pieces = space.node_pieces(self.unknown)[self.free]
        self._gaps: np.ndarray | None = None
        self._volume: VolumeTerms | None = None

    def gaps(self, k: float) -> np.ndarray:
        """Those between the cells and the curved interfaces, as `interface_gaps` gives them."""
        if self._gaps is None:
            self._gaps = interface_gaps(self.space.mesh, self.medium.materials(k))
        return self._gaps

    def at(self, k: float, nominal_k: float | None = None) -> Equation:
        """A fitted k comes with the stated `nominal_k`, at which tables by frequency are read."""
        if k and len(self.outlets) and not self.time_sign:
            raise InputError(
                'an "open" boundary needs the time_convention, "+iwt" or "-iwt", to tell which waves leave'
            )
        if self._volume is None or self.medium.depends_on_k:
            self._volume = assemble(self.space, self.medium, k)
        volume = self._volume
        matrix, mass, load = volume.stiffness - k**2 * volume.mass, volume.mass, volume.load
        weak = np.ones(self.space.size)
        weak[self.fixed] = 0
        if len(self.fixed):
            matrix, mass, load = diags_array(weak) @ matrix, diags_array(weak) @ mass, weak * load
        walls = tuple(wall.terms(self.medium, k, nominal_k or k, self.time_sign) for wall in self.walls)
        for wall, terms in zip(self.walls, walls, strict=True):
            rows = diags_array(1 - weak if wall.condition.type == "dirichlet" else weak)
            matrix, load = matrix + compact(rows @ terms.matrix), load + rows @ terms.load
        wave_number = k * np.emath.sqrt(np.average(volume.eta, weights=self.space.mesh.volumes))
        return Equation(k, csr_array(matrix), load, mass, volume, walls, wave_number)
