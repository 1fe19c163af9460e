"""Thin domains are solved, or refused as too thin before any long meshing."""

import numpy as np
import pytest
import skfem

import femcauchy as fc
from femcauchy import shapes
from femcauchy.solver.sizing import discretize

OCC = 'SetFactory("OpenCASCADE");\n'
HOLLOW = "BooleanDifference(3) = {{ {0}{{1}}; Delete; }}{{ {0}{{2}}; Delete; }};\n"


def ring(thickness):
    """The points of its two circles are staggered, so that coarse edges cross."""
    disks = f"Disk(1) = {{0, 0, 0, 1}}; Disk(2) = {{0, 0, 0, 1 - {thickness}}};\n"
    return OCC + disks + "Rotate {{0, 0, 1}, {0, 0, 0}, 0.1} { Surface{2}; }\n" + HOLLOW.format("Surface")


def pipe(thickness):
    outer, inner = (f"{{0, 0, 0, 0, 0, 1, {radius}}}" for radius in (0.5, 0.5 - thickness))
    return OCC + f"Cylinder(1) = {outer}; Cylinder(2) = {inner};\n" + HOLLOW.format("Volume")


def strip_mesh(thickness):
    return fc.load_domain(skfem.MeshTri.init_tensor(np.linspace(0, 1, 21), np.array([0, thickness])))


@pytest.fixture
def space_on(tmp_path):
    def space(domain, **options):
        if isinstance(domain, str):
            (tmp_path / "a.geo").write_text(domain)
            domain = fc.load_domain(tmp_path / "a.geo")
        return discretize(fc.Problem(domain, fc.Data(g=1, boundary="x > -9"), k=1), **options)

    return space


@pytest.mark.parametrize(
    ("domain", "cause"),
    [
        (shapes.rectangle(1, 1e-7), "domain is too thin: it is about 1e-07 thick, in a domain 1 across"),
        (shapes.polygon([(0, 0), (1, 0), (0.3, 1e-9)]), "too thin"),
        (
            shapes.polygon([(0, 0), (2, 0), (2, 1e-8), (1, 1e-8), (1, 1), (0, 1)]),
            r"near \(1\.\d+, .*too thin",
        ),
        (shapes.annulus(1 - 1e-9), "annulus is too thin"),
        (shapes.box(1, 1, 1e-9), "box is too thin"),
        (shapes.cylinder(1, 1e-9), "cylinder is too thin"),
        (shapes.cylinder(1e-4, 1), "too thin.*facets to follow its curved walls"),
        (shapes.shell(1 - 1e-4), "too thin.*300,000 facets"),
        (pipe(1e-5), r"a\.geo is too thin: it is about 1e-05 thick"),
        (OCC + "Box(1) = {0, 0, 0, 1, 1, 1e-9};\n", "too thin"),
        (strip_mesh(1e-8), "too thin"),
    ],
)
def test_too_thin(space_on, domain, cause):
    with pytest.raises(fc.InputError, match=cause):
        space_on(domain)


@pytest.mark.parametrize(
    "domain", [shapes.rectangle(1, 1e-5), strip_mesh(1e-5), shapes.box(1, 1, 1e-4), shapes.box(1, 1e-4, 1e-4)]
)
def test_a_flat_wall_takes_few_cells(space_on, domain):
    space = space_on(domain)
    assert space.size < 20_000 and space.degree >= 4


def test_flat_cells_along_a_thick_domain_are_no_thin_part(space_on):
    layered = skfem.MeshTri.init_tensor(np.linspace(0, 1, 5), np.array([0, 1e-7, 0.5, 1]))
    assert space_on(fc.load_domain(layered)).mesh.volumes.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("domain", "thickness"), [(shapes.annulus(0.999), 1e-3), (ring(1e-3), 1e-3), (pipe(1e-2), 1e-2)]
)
def test_the_facets_follow_a_curved_wall_whatever_the_size(space_on, domain, thickness):
    space = space_on(domain, size=1, degree=1)
    assert 0.1 < np.quantile(space.surface.bulges, 0.75) / thickness < 0.35


@pytest.mark.parametrize(
    "domain",
    [shapes.rectangle(1, 1e-3), shapes.rectangle(1, 1e-4), shapes.polygon([(0, 0), (1, 0), (0.3, 1e-3)])],
)
def test_a_thin_wall_is_solved(domain):
    x, noise = np.linspace(0.03, 0.97, 20), np.random.default_rng(0).normal(0, 1e-3, (2, 20))
    data = fc.Data(np.column_stack([x, 0 * x]), g=np.cos(1.8 * x) + noise[0], f=noise[1])
    result = fc.solve(fc.Problem(domain, data, k=3), size=0.2, degree=4)
    x, y = result.space.nodes.T
    assert np.abs(result.coefficients - np.cos(1.8 * x) * np.cos(2.4 * y)).max() < 0.02
