"""Small mesh files in every format, for the tests of the readers.

Unless a sample says otherwise it is the rectangle 2 × 1, or the box 2 × 1 × 1, whose side x = 0 is a group.
"""

import struct

import numpy as np

from femcauchy.geometry.mesh import scaled_normals
from femcauchy.meshfiles.description import describe
from femcauchy.meshfiles.loading import load_contents

RECTANGLE = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], dtype=float)
CUBE = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)
CUBE_FACES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
CUBE_TRIANGLES = [half for a, b, c, d in CUBE_FACES for half in ([a, b, c], [a, c, d])]
BOX = CUBE * [2, 1, 1]


def facts(source):
    return describe(load_contents(source))


def span(found, name):
    return np.round(found["boundaries"][name]["bounds"], 9).tolist()


def measure_of(mesh, name):
    return np.linalg.norm(scaled_normals(mesh.points[mesh.boundaries[name]]), axis=1).sum()


def rows(table, before="", first=None, separator=" ", after=""):
    """The lines of a table, numbered from `first` if that is given."""
    numbered = [
        row if first is None else [first + i, *row] for i, row in enumerate(np.asarray(table).tolist())
    ]
    return "".join(before + separator.join(map(str, row)) + after + "\n" for row in numbered)


ABAQUS = """*Heading
** one square, placed twice
*Part, name=Tile
*Node
1, 0., 0.
2, 1., 0.
30, 1., 1.
4, 0., 1.0D0
*Element, type=AC2D4,
  elset=Air
7, 1, 2,
   30, 4
*End Part
*Assembly, name=A
*Instance, name=First, part=Tile
*End Instance
*Instance, name="Second one", part=Tile
  2., 0., 0.
  2., 0., 0., 2., 0., 1., 90.
*End Instance
*Elset, elset=_left_S4, internal, instance=First, generate
 7, 7, 1
*Surface, type=ELEMENT, name=left
_LEFT_S4, S4
*Nset, nset=right, instance="Second one"
1, 2,
*Surface, name=top
First.air, S3
"Second one".7, S2
*End Assembly
"""

NASTRAN = """SOL 101
CEND
BEGIN BULK
$HMNAME PROP                   5"left"
GRID           1              0.      0.      0.
GRID*                  2                           2.0D0              0.*A
*A                    0.
GRID,3,,20.-1,.1+1,0.
GRID\t4\t\t0.\t1.\t0.
GRID    5       7       0.      0.      0.
GRID    6       7       2.      0.      0.
GRID    7               2.0000001.0000001.000000
grid,8,7,1.,90.,0.
CORD2C  7               0.      0.      1.      0.      0.      2.      +C
+C      1.      0.      1.
CHEXA   1       9       1       2       3       4       5       6
        7       8
CQUAD4,2,5,1,4,8,5 $ the side x = 0
SET1,3,5,THRU,8
ENDDATA
"""

MSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "left"
2 1 "air"
$EndPhysicalNames
$Nodes
5
10 0 0 3
4000000000 2 0 3
7 2 1 3
8 0 1 3
9 5 5 5
$EndNodes
$Elements
4
1 1 2 1 1 10 8
2 2 2 1 1 10 4000000000 7
3 2 2 1 1 10 8 7
4 2 2 2 1 10 8 7
$EndElements
$ElementData
1
"eta"
0
3
0
1
2
2 1.5
3 2.5
$EndElementData
"""

SU2 = f"""% a comment
NDIME= 3
NPOIN= 8 8
{rows(BOX)}NELEM=2
13 0 1 2 4 5 6 0
13\t0 2 3 4 6 7
NMARK= 1
MARKER_TAG= left
MARKER_ELEMS= 1
9 0 3 7 4
"""

MEDIT = f"""MeshVersionFormatted 2
# a comment
Dimension
2
Vertices 6
{rows(RECTANGLE, after=" 0")}Corners 1 1
Edges
1
1 4 3
Quadrilaterals
2
1 2 5 4 1
2 3 6 5 2
End
"""

NETGEN = f"""mesh3d
dimension
2
surfaceelements
2
2 1 0 0 4 1 2 5 4
2 1 0 0 4 2 3 6 5
volumeelements
0
edgesegmentsgi2
1
2 0 4 1 -1 -1 1 0 4 0.0 4 1.0
points
6
{rows(RECTANGLE, after=" 0")}materials
1
1 air
bcnames
2
1\tother
2\tleft
endmesh
"""
NEWER_NETGEN = NETGEN.replace("gi2", "gi3").replace("2 0 4 1 -1 -1 1 0 4 0.0 4 1.0", "4 1 -1 -1 0.0 1.0 1")

UNV = (
    "    -1\n   164\n 1 SI 2\n    -1\n    -1\n  2411\n"
    + "".join(f"{i + 1} 1 1 11\n {x}D+00 {y}D+00 {z}D+00\n" for i, (x, y, z) in enumerate(BOX))
    + "    -1\n    -1\n  2412\n1 21 2 1 7 2\n0 1 1\n1 2\n5 115 2 1 7 8\n1 2 3 4 5 6 7 8\n    -1\n"
    + "    -1\n  2477\n1 0 0 0 0 0 0 4\nleft\n7 1 0 0 7 4 0 0\n7 5 0 0 7 8 0 0\n    -1\n"
)

COMSOL = f"""# Created by hand
0 1
2 # number of tags
5 mesh1
10 mesh1_sel1
2
3 obj
3 obj
0 0 1
4 Mesh # class
4 # version
3 # sdim
8 # number of mesh vertices
1 # lowest mesh vertex index
{rows(BOX)}2 # number of element types
4 quad # type name
4
2
1 4 5 8
1 2 4 3
2 # number of geometric entity indices
0
2
3 hex
8
1
1 2 4 3 5 6 8 7
1
1
0 0 1
9 Selection # class
0
7 left #1 # Label
5 mesh1
2 # Dimension
1
0
"""

VTK = f"""# vtk DataFile Version 3.0

ASCII
DATASET UNSTRUCTURED_GRID
POINTS 6 float
{rows(RECTANGLE, after=" 0")}CELLS 3 13
4 0 1 3 4
4 1 2 5 4
2 0 3
CELL_TYPES 3
8 7 3
CELL_DATA 3
SCALARS CellEntityIds int
LOOKUP_TABLE default
1 2 3
"""

XDMF = f"""<?xml version="1.0"?>
<Xdmf Version="3.0" xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>
<Grid Name="mesh"><Topology TopologyType="Mixed"><DataItem Dimensions="13" NumberType="Int">
5 0 1 4 3 4 1 2 5 4 1 5 4</DataItem></Topology>
<Geometry GeometryType="XY"><DataItem Dimensions="6 2">{rows(RECTANGLE)}</DataItem></Geometry></Grid>
<Grid Name="facets"><xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>
<Topology TopologyType="PolyLine" NodesPerElement="2"><DataItem Dimensions="2 2" NumberType="Int">
0 3 2 5</DataItem></Topology>
<Attribute Name="facets" Center="Cell"><DataItem Dimensions="2 1" NumberType="Int">3 4</DataItem></Attribute>
</Grid></Domain></Xdmf>
"""

TRIANGLE = {
    "a.1.node": "6 2 0 1 # markers\n" + rows(RECTANGLE, first=1, after=" 1"),
    "a.1.ele": "4 3 1\n1 1 2 5 7\n2 1 5 4 7\n3 2 3 6 8\n4 2 6 5 8\n",
    "a.1.poly": "0 2 0 1\n2 1\n1 1 4 3\n2 1 2 1\n0\n",
}
TETGEN = {
    "b.ele": "5 4 0\n"
    + rows([[0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]], first=0),
    "b.node": "8 3 0 0\n" + rows(BOX, first=0),
    "b.face": "3 1\n0 0 3 4 3\n1 3 4 7 3\n2 1 3 4 0\n",
}


def binary_medit():
    def keyword(code, body):
        return struct.pack("<ii", code, 0) + body

    points = b"".join(struct.pack("<ddi", *point, 0) for point in RECTANGLE)
    return (
        struct.pack("<ii", 1, 2)
        + keyword(3, struct.pack("<i", 2))
        + keyword(4, struct.pack("<i", 6) + points)
        + keyword(5, struct.pack("<4i", 1, 1, 4, 3))
        + keyword(7, struct.pack("<6i", 1, 1, 3, 6, 4, 1))
        + keyword(54, b"")
    )


def fluent(points, cells, reals=None):
    """Cells, each a list of faces, with the face zones "left" and "rest". Binary if `reals` is a type."""
    beside = {}
    for number, cell in enumerate(cells, 1):
        for face in cell:
            beside.setdefault(frozenset(face), [node + 1 for node in face] + [number, 0])[-1] = number
    zones = {1: [], 16: [], 17: []}
    for *nodes, first, last in beside.values():
        zone = 1 if first != last else 17 if points[np.subtract(nodes, 1), 0].any() else 16
        zones[zone].append([*nodes, first, last * (first != last)])

    def section(index, header, table, form):
        header = " ".join(f"{number:x}" for number in header)
        if not reals:
            lines = "".join(" ".join(format(entry, form) for entry in row) + "\n" for row in table)
            return f"({index}({header})(\n{lines}))\n".encode()
        index += 3000 if reals.endswith("8") else 2000
        body = np.concatenate(table).astype(reals[0] + "i4" if form == "x" else reals).tobytes()
        return f"({index} ({header})\n(".encode() + body + f")\nEnd of Binary Section   {index})\n".encode()

    data = b"(0 nodes: (10 (id start end type) (x y ...))\n)\n(13 (0 1 %x 0))\n" % len(beside)
    data += b"(12 (2 1 %x 1 0))\n" % len(cells)
    for first, last in ((3, len(points)), (1, 2)):
        data += section(10, [first, first, last, 1, points.shape[1]], points[first - 1 : last], "g")
    start = 1
    for zone, faces in zones.items():
        size = len(faces[0]) - 2 if len(set(map(len, faces))) == 1 and len(faces[0]) < 7 else 0
        table = faces if size else [[len(face) - 2, *face] for face in faces]
        if faces:
            data += section(13, [zone, start, start + len(faces) - 1, 2 + (zone > 1), size], table, "x")
        start += len(faces)
    return data + b"(45 (2 fluid air)())\n(39 (16 wall left 1)(\n(q . 0)))\n(45 (17 wall rest)())\n"


def fixed(table):
    return "".join("".join(f"{number:9}" for number in row) + "\n" for row in table)


ANSYS = (
    "/PREP7\nET,        1,185\nNBLOCK,6,SOLID,8,8\n(3i9,6e21.13e3)\n"
    + "".join(
        f"{n:9}{0:9}{0:9}" + "".join(f"{x:21.14E}" for x in np.trim_zeros(-point, "b")) + "\n"
        for n, point in enumerate(BOX - [2, 0, 0], 1)
    )
    + "N,R5.3,LOC,       -1,\nEBLOCK,19,SOLID,1,1\n(19i9)\n"
    + fixed([[1, 1, 1, 1, 0, 0, 0, 0, 8, 0, 1, *range(1, 9)], [-1]])
    + "CMBLOCK,LEFT    ,NODE,       4  ! a component\n(8i9)\n"
    + fixed([[2, -3, 6, -7]])
    + "FINISH\n"
)

TECPLOT = f"""TITLE = "a rectangle"
VARIABLES = "X", "Y"
ZONE T="air", N=6, E=2, F=FEPOINT, ET=QUADRILATERAL
{rows(RECTANGLE)}1 2 5 4
2 3 6 5
ZONE T="left"
 Nodes=2, Elements=1, ZONETYPE=FELineSeg
 DT=(SINGLE SINGLE )
0 0 1 0
1 2
"""

KRATOS = f"""Begin Properties 1
 DENSITY 1.2
End Properties
Begin Nodes
{rows(RECTANGLE, first=11, after=" 0")}End Nodes
Begin Elements Element2D4N// GUI group identifier: air
1 0 11 13 16 14
End Elements
Begin Conditions WallCondition2D2N
1 0 11 14
End Conditions
Begin SubModelPart left // Group left
  Begin SubModelPartConditions
    1
  End SubModelPartConditions
End SubModelPart
"""

DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="4">
<vertex index="0" x="0" y="0"/><vertex index="1" x="2" y="0"/>
<vertex index="2" x="2" y="1"/><vertex index="3" x="0" y="1"/></vertices><cells size="2">
<triangle index="0" v0="0" v1="1" v2="2"/><triangle index="1" v0="2" v1="3" v2="0"/></cells><domains>
<mesh_value_collection type="uint" dim="1" size="1"><value cell_index="1" local_entity="1" value="3"/>
</mesh_value_collection></domains></mesh></dolfin>
"""

MESHES = {  # the files, of which the first is opened, and the name of the side x = 0
    "abaqus": ({"a.inp": ABAQUS}, "left"),
    "nastran": ({"a.bdf": NASTRAN}, "left"),
    "msh": ({"a.msh": MSH}, "left"),
    "su2": ({"a.su2": SU2}, "left"),
    "medit": ({"a.mesh": MEDIT}, "3"),
    "binary medit": ({"a.meshb": binary_medit()}, "3"),
    "netgen": ({"a.vol": NETGEN}, "left"),
    "newer netgen": ({"a.vol": NEWER_NETGEN}, "left"),
    "unv": ({"a.unv": UNV}, "left"),
    "comsol": ({"a.mphtxt": COMSOL}, "left #1"),
    "vtk": ({"a.vtk": VTK}, "3"),
    "xdmf": ({"a.xdmf": XDMF}, "3"),
    "triangle": (TRIANGLE, "3"),
    "tetgen": (TETGEN, "3"),
    "fluent": ({"a.msh": fluent(BOX, [CUBE_FACES]).decode()}, "left"),
    "binary fluent": ({"a.cas": fluent(BOX, [CUBE_FACES], "<f8")}, "left"),
    "ansys": ({"a.cdb": ANSYS}, "LEFT"),
    "tecplot": ({"a.dat": TECPLOT}, "left"),
    "kratos": ({"a.mdpa": KRATOS}, "left"),
    "dolfin": ({"a.xml": DOLFIN}, "3"),
}


def text_stl(solids):
    facet = "facet normal 0 0 0\nouter loop\n{}endloop\nendfacet\n"
    bodies = {
        name: "".join(facet.format(rows(BOX[face], "vertex ")) for face in faces)
        for name, faces in solids.items()
    }
    return "".join(f"solid {name}\n{body}endsolid {name}\n" for name, body in bodies.items())


_PLY = (
    "ply\nformat {} 1.0\ncomment a box\nelement vertex 8\n"
    "property float x\nproperty float y\nproperty float z\n"
    "element face 6\nproperty list uchar int vertex_index\nproperty uchar red\nend_header\n"
)
SURFACES = {
    "text.stl": text_stl({"rest": CUBE_TRIANGLES[:10], "left": CUBE_TRIANGLES[10:]}),
    "binary.STL": b"solid, although binary".ljust(80)
    + struct.pack("<I", 12)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *BOX[face].ravel(), 0) for face in CUBE_TRIANGLES),
    "box.obj": rows(BOX, "v ") + rows(np.add(CUBE_FACES[:5], 1), "f ") + "g left\nf -5/1 -8/1 -4/1 -1//2\n",
    "box.off": "OFF 8 6 0\n# a box\n" + rows(BOX) + rows(CUBE_FACES, "4 ", after=" 0.5 0.5 0.5"),
    "ecgsim.tri": "8\n" + rows(BOX, first=1) + "12\n" + rows(np.add(CUBE_TRIANGLES, 1), first=1),
    "openmeeg.tri": "- 8\n" + rows(BOX, after=" 0 0 1") + "- 12 12 12\n" + rows(CUBE_TRIANGLES),
    "cart3d.tri": "8 12\n" + rows(BOX) + rows(np.add(CUBE_TRIANGLES, 1)) + "1\n" * 12,
    "binary.tri": b";;mbftri".ljust(16)
    + struct.pack("<iixii", 8, 3, 12, 3)
    + BOX.T.astype("<f8").tobytes()
    + np.transpose(CUBE_TRIANGLES).astype("<i4").tobytes(),
    "text.ply": _PLY.format("ascii") + rows(BOX) + rows(CUBE_FACES, "4 ", after=" 200"),
    "binary.ply": _PLY.format("binary_big_endian").encode()
    + BOX.astype(">f4").tobytes()
    + b"".join(struct.pack(">B4iB", 4, *face, 200) for face in CUBE_FACES),
}


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def write(folder, files):
    """Write the files, and return the path of the first."""
    for name, content in files.items():
        (folder / name).write_bytes(as_bytes(content))
    return folder / next(iter(files))


def write_exodus(path, points, element, cells, side_sets, file_format="NETCDF3_64BIT_OFFSET"):
    """A block "air" with the field eta = 2, side sets of (element, side), and the first nodes as a set."""
    from netCDF4 import Dataset

    with Dataset(path, "w", format=file_format) as file:
        file.createDimension("time_step", None)

        def put(name, values, timed=False):
            values = np.asarray(values)
            values = values.astype("i4") if values.dtype.kind == "i" else values
            axes = [
                file.createDimension(f"{name}_{axis}", size).name for axis, size in enumerate(values.shape)
            ]
            variable = file.createVariable(name, values.dtype, ["time_step"] * timed + axes)
            variable[:] = values[None] if timed else values
            return variable

        def put_names(name, names):
            put(name, np.array(names, dtype="S33").view("S1").reshape(-1, 33))

        put("coord", np.transpose(points))
        put("connect1", np.add(cells, 1)).elem_type = element
        put("eb_prop1", [10])
        put_names("eb_names", ["air"])
        put("ss_prop1", np.arange(len(side_sets)) + 1)
        put_names("ss_names", list(side_sets))
        for position, (cell, side) in enumerate(side_sets.values(), 1):
            put(f"elem_ss{position}", [cell])
            put(f"side_ss{position}", [side])
        put("ns_prop1", [1])
        put("node_ns1", np.arange(1, min(len(points), 4) + 1))
        put_names("name_elem_var", ["eta"])
        put("vals_elem_var1eb1", np.full(len(cells), 2.0), timed=True)
    return path
