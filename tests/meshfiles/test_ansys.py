"""ANSYS Mechanical's archives, and Workbench's input files."""

import numpy as np
import pytest
from mesh_samples import BOX, RECTANGLE, facts, fixed, rows, span, write

from femcauchy.errors import InputError, ReconstructionWarning
from femcauchy.meshfiles import load_domain
from femcauchy.meshfiles.loading import load_contents


def node_block(points):
    lines = ("".join([f"{n:9}", *(f"{x:20.9E}" for x in point)]) + "\n" for n, point in enumerate(points, 1))
    return f"nblock,3,,{len(points)}\n(1i9,3e20.9e3)\n{''.join(lines)}-1\n"


def solid_block(nodes, number=1):
    row = [1, number, 1, 1, 0, 0, 0, 0, len(nodes), 0, number, *nodes]
    return "EBLOCK,19,SOLID\n(19i9)\n" + fixed([row[:19], row[19:]] if row[19:] else [row]) + "-1\n"


def test_workbench_bodies_surface_elements_and_pilot_nodes(tmp_path):
    text = "/batch\n/title,Cost: $n,1\n/prep7\n" + node_block(BOX)
    text += "/com,*********** Elements for Body 4 'Duct|Air' ***********\net,4,30\nMAT,4 $ TYPE,4\n"
    text += "eblock,9,COMPACT,,1\n(9i9)\n" + fixed([range(9)]) + "-1\n"
    text += "*set,tid,7\net,tid,154 ! pressure\neblock,10,,,1\n(15i9)\n"
    text += fixed([[5, 7, 7, 7, 12, 1, 4, 8, 5, 0, 0, 0, 0]]) + "-1\n"
    text += "*get,_n,node,,num,max\n_n=_n+1\nn,_n,5.,5.,5.\nen,_n,_n\ncm,PILOT,node\n"
    found = facts(write(tmp_path, {"ds.dat": text}))
    assert (found["regions"]["Duct|Air"]["measure"], span(found, "7")) == (
        pytest.approx(2),
        [[0, 0, 0], [0, 1, 1]],
    )
    assert found["notes"] == ["components that are made by selecting are left out: 'PILOT'."]


@pytest.mark.parametrize(
    ("corners", "volume"),
    [([1, 2, 4, 4, 5, 5, 5, 5], 1 / 3), ([1, 2, 3, 4, 5, 5, 5, 5], 2 / 3), ([1, 2, 4, 4, 5, 6, 8, 8], 1)],
)
def test_collapsed_bricks_keep_their_curved_edges(tmp_path, corners, volume):
    points, middles = list(BOX), {}
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
    ends = [tuple(sorted({corners[a], corners[b]})) for a, b in edges]
    for pair in dict.fromkeys(ends):
        if len(pair) == 2:
            points.append(BOX[np.subtract(pair, 1)].mean(axis=0) - [0, 0.1 * (pair == (1, 2)), 0])
        middles[pair] = len(points) if len(pair) == 2 else pair[0]
    text = "ET,1,SOLID186\n" + node_block(points) + solid_block([*corners, *map(middles.get, ends)])
    mesh = load_contents(write(tmp_path, {"a.cdb": text})).domain.mesh()
    assert mesh.volumes.sum() == pytest.approx(volume)
    assert [1, -0.1, 0] in mesh.curved_midpoints.round(9).tolist()


@pytest.mark.parametrize(
    ("element", "is_ring"),
    [
        ("ET,1,182", False),
        ("ET,1,182\nKEYOP,1,3,3", False),
        ("ET,1,182\nKEYOPT,1,3,1", True),
        ("et,1,fluid29,,1,1", True),
        ("ETBLOCK,1,1\n(2i9,19a9)\n" + fixed([[1, 55, 0, 0, 1]]) + "-1", True),
        ("ET,1,25", True),
    ],
)
def test_key_options_make_rings(tmp_path, element, is_ring):
    text = (
        f"/PREP7\n{element}\n"
        + rows(RECTANGLE, "N,", first=1, separator=",")
        + "E,1,2,5,4\nE,2,3,6,6\nEN,9,2,6,5\n"
    )
    mesh = load_domain(write(tmp_path, {"a.inp": text})).mesh()
    assert (mesh.is_axisymmetric, mesh.volumes.sum()) == (is_ring, pytest.approx(2))


def test_script_that_returns_to_the_global_system_and_repeats(tmp_path):
    text = "/PREP7\nET,1,55\nLOCAL,11,1\nCSYS,0\n*IF,1,EQ,1,THEN\n*ENDIF\nfirst=1\n"
    text += rows(RECTANGLE, "N,", first=1, separator=",") + "E,first,2,5,4\n*REPEAT,2,1,1,1,1\n"
    with pytest.warns(ReconstructionWarning, match="REPEAT may change the mesh"):
        assert load_domain(write(tmp_path, {"a.inp": text})).mesh().volumes.sum() == pytest.approx(1)


def test_elements_that_are_not_read_are_named(tmp_path):
    text = "ET,1,45\nET,2,111\n" + node_block(BOX) + solid_block(range(1, 9)) + solid_block(range(1, 9), 2)
    with pytest.warns(ReconstructionWarning, match="types 111 are not supported"):
        load_domain(write(tmp_path, {"a.cdb": text}))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/PREP7\nET,1,187\nBLOCK,0,1,0,1,0,1\nVMESH,ALL\n", "builds its mesh with VMESH.*CDWRITE"),
        ("/PREP7\n*DO,i,1,9\nN,i,i*2\n*ENDDO\n", "a script, whose 'N,i,i\\*2' needs ANSYS"),
        ("/PREP7\nLOCAL,11,1\nN,1,2,90\n", "a script, whose 'N,1,2,90' needs ANSYS"),
        ("/PREP7\n*IF,1,EQ,1,THEN\nw=2\n*ELSE\nw=1\n*ENDIF\nN,1,w\n", "a script, whose 'N,1,w' needs ANSYS"),
        ("/PREP7\n*IF,1,EQ,1,THEN\nN,1,2\n*ELSE\nN,1,3\n*ENDIF\n", "a script, whose 'N,1,2' needs ANSYS"),
        ("/PREP7\nN,R5.3,LOC,1,0,0,0.,0.,0.\n", "UNBLOCKED"),
        ("/PREP7\n" + node_block(BOX) + solid_block(range(1, 9)), "no ET command defines the element type 1"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_domain(write(tmp_path, {"a.dat": text}))
