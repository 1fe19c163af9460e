"""A truncated or damaged file is read or refused, and never ends in another exception."""

import re
from contextlib import suppress

import mesh_samples as samples
import meshio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femcauchy.errors import InputError
from femcauchy.meshfiles.loading import load_contents

WRITTEN = {  # by meshio
    "gmsh22": ("a.msh", {"binary": True}),
    "gmsh": ("a.msh", {"binary": True}),
    "vtk": ("a.vtk", {"binary": True}),
    "vtu": ("a.vtu", {}),
    "med": ("a.med", {}),
    "ansys": ("a.msh", {"binary": False}),
    "avsucd": ("a.avs", {}),
    "permas": ("a.post", {}),
    "flac3d": ("a.f3grid", {}),
}
SAMPLES = [*samples.MESHES, *samples.SURFACES, *(f"{name} by meshio" for name in WRITTEN), "exodus"]
WORDS = [b"", b"-1", b"0", b"7", b"2000000000", b"9" * 25, b"nan", b"1e400", b"x", b"\n", b"\xff\xff\xff\x7f"]


def sample_file(folder, name):
    """Write a sample, and return the file to open."""
    if name in samples.MESHES:
        return samples.write(folder, samples.MESHES[name][0])
    if name in samples.SURFACES:
        return samples.write(folder, {name: samples.SURFACES[name]})
    if name == "exodus":
        return samples.write_exodus(folder / "a.e", samples.BOX, "HEX", [range(8)], {"left": (1, 4)})
    file_format = name.split()[0]
    file, options = WRITTEN[file_format]
    meshio.Mesh(samples.BOX, [("hexahedron", [range(8)])]).write(folder / file, file_format, **options)
    return folder / file


@st.composite
def damaged(draw, data):
    start = draw(st.integers(0, len(data) - 1))
    harm = draw(st.sampled_from(["cut", "drop", "overwrite", "word"]))
    if harm == "cut":
        return data[:start]
    if harm == "drop":
        return data[:start] + data[start + draw(st.integers(1, 40)) :]
    if harm == "overwrite":
        junk = draw(st.binary(min_size=1, max_size=4))
        return data[:start] + junk + data[start + len(junk) :]
    return data[:start] + re.sub(rb"[\d.]+", lambda _: draw(st.sampled_from(WORDS)), data[start:], count=1)


@pytest.mark.parametrize("name", SAMPLES)
def test_only_input_errors(tmp_path, capfd, name):
    path = sample_file(tmp_path, name)
    capfd.readouterr()

    @settings(max_examples=60, derandomize=True, database=None, deadline=None)
    @given(damaged(path.read_bytes()))
    def check(data):
        path.write_bytes(data)
        with suppress(InputError):
            load_contents(path)

    check()
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", SAMPLES)
def test_truncation_never_gives_another_domain(tmp_path, name):
    path = sample_file(tmp_path, name)
    data, whole = path.read_bytes(), load_contents(path).domain.mesh().volumes.sum()
    refusals = 0
    for length in range(0, len(data), len(data) // 60 + 1):
        path.write_bytes(data[:length])
        try:
            contents = load_contents(path)
        except InputError:
            refusals += 1
        else:
            assert contents.doubts or contents.domain.mesh().volumes.sum() == pytest.approx(whole), length
    assert refusals > 20
