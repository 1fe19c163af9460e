import numpy as np
import skfem

import femcauchy as fc
from femcauchy.solver import sizing


def space_on(domain):
    return sizing.discretize(fc.Problem(domain, fc.Data([[0.5, 0.0]], g=[1.0]), k=1))


def test_a_fine_mesh_gets_a_lower_degree(monkeypatch):
    monkeypatch.setitem(sizing.COMFORTABLE, 2, 3000)
    assert [space_on(fc.load_domain(skfem.MeshTri().refined(n))).degree for n in (3, 4, 5)] == [6, 3, 2]


def test_a_detailed_geometry_keeps_its_coarsest_mesh_and_a_higher_degree(monkeypatch):
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    hole = 0.5 + 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    domain = fc.shapes.polygon([(0, 0), (1, 0), (1, 1), (0, 1)], [hole])
    monkeypatch.setitem(sizing._UNKNOWNS, 2, 20_000)
    monkeypatch.setitem(sizing.COMFORTABLE, 2, sizing.unknowns(domain.mesh(), 4))
    space = space_on(domain)
    assert space.degree >= 4 and len(space.mesh.cells) <= len(domain.mesh().cells)
