import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from table_reading import read_data, read_series

from femcauchy.errors import InputError
from femcauchy.tables import limits

POINTS = np.array([[0.0, 0], [1, 0], [2, 0], [3.125, 0]])
G = np.array([[1, 2, 3, 4], [5, 6, 7, 8.125]]) * (1 + 2j)


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_mat73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.atleast_2d(value).T
            parts = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            file[name] = parts if np.iscomplexobj(value) else value
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "scan.npz": lambda path, variables: np.savez(path, **variables),
    "scan.mat": savemat,
    "struct.mat": lambda path, variables: savemat(
        path, {"scan": variables, "note": "a"}, do_compression=True
    ),
    "v73.mat": write_mat73,
}


@pytest.mark.parametrize(
    ("name", "transposed"),
    [("scan.npz", False), ("scan.npz", True), ("scan.mat", True), ("struct.mat", False), ("v73.mat", False)],
)
def test_arrays(tmp_path, name, transposed):
    positions = {"points": POINTS.T} if transposed else {"X": POINTS[:, 0], "Y": 0}
    WRITERS[name](tmp_path / name, positions | {"g": G.T if transposed else G, "frequency": [200, 100]})
    (data,), axes = read_series(tmp_path / name)
    assert axes["frequency"].tolist() == [100, 200]
    np.testing.assert_array_equal(data.points, POINTS)
    np.testing.assert_array_equal(data.g, G[::-1])


def test_a_matrix_of_readings_is_frames_and_a_grid_is_sensors(tmp_path):
    np.savez(tmp_path / "a.npz", pos=POINTS, g=G)
    np.testing.assert_array_equal(read_data(tmp_path / "a.npz", columns={"points": "pos"}).g, G)
    np.savez(tmp_path / "a.npz", x=G.real, y=G.imag, g=G)
    np.testing.assert_array_equal(read_data(tmp_path / "a.npz").g, G.ravel())


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"g": np.ones(3)}, "shape of 'g'"),
        ({"g": np.ones((4, 4))}, "square"),
        ({"g": [1, 2, np.nan, 4]}, "row 3, column 'g'"),
        ({"g": np.array([None])}, "more than arrays"),
    ],
)
def test_faults_of_arrays(tmp_path, variables, cause):
    np.savez(tmp_path / "a.npz", points=POINTS, **variables)
    with pytest.raises(InputError, match=cause):
        read_data(tmp_path / "a.npz")


def test_a_mat_file_that_crashes_its_library_is_an_input_error(tmp_path):
    savemat(tmp_path / "a.mat", {"g": np.ones(4)})
    raw = bytearray((tmp_path / "a.mat").read_bytes())
    raw[-40] = 0  # the type of the numbers
    with pytest.raises(InputError, match="damaged"):
        read_data(tmp_path / "a.mat", bytes(raw))


def test_workbook(tmp_path):
    path = tmp_path / "scan.xlsx"
    rows = [["Scan"], [], [None, "X (mm)", "Y (mm)", "g", "f"], [None, 500, 0, 1.234], [None, 0, 0, "0,5", 3]]
    write_workbook(path, notes=[["about"]], first=rows)
    data = read_data(path, metres=1.0)
    assert (data.points[:, 0].tolist(), data.g.tolist(), data.f.tolist()) == (
        [0.5, 0],
        [1.234, 0.5],
        [None, 3],
    )
    write_workbook(path, first=rows, second=[["x", "y", "g"], [0, 0, "=1+1"]])
    assert len(read_data(path, sheet="first").points) == 2
    with pytest.raises(InputError, match="'first', 'second'"):
        read_data(path)
    with pytest.raises(InputError, match="formulas have no stored values"):
        read_data(path, sheet="second")


@pytest.mark.parametrize("name", [*WRITERS, "scan.xlsx", "scan.csv", "utf16.txt"])
def test_damage_raises_only_input_errors(tmp_path, name):
    path = tmp_path / name
    text = '# scan\nx (mm);y;nx;ny;frame;g;f_re;f_im\n0,5;0;0;1;1;"1+2i";;\n1,5;0;0;1;2;3e-1;1;2\n'
    if name in WRITERS:
        WRITERS[name](path, {"points": POINTS, "g": G})
    elif name == "scan.xlsx":
        write_workbook(path, scan=[line.replace('"', "").split(";") for line in text.split("\n")])
    else:
        path.write_text(text, encoding="utf-16" if name == "utf16.txt" else "utf-8")
    whole = path.read_bytes()
    assert read_data(path).g.count() >= 2
    place = st.integers(0, len(whole) - 1)
    byte = st.sampled_from(b'\0\xff\n;," .-e1#') | st.integers(0, 255)

    @settings(derandomize=True, max_examples=4 if path.suffix == ".mat" else 80, deadline=None, database=None)
    @given(st.dictionaries(place, byte, max_size=3), st.none() | place)
    def check(changes, end):
        with suppress(InputError):
            datasets, _ = read_series(path, bytes(changes.get(i, b) for i, b in enumerate(whole[:end])))
            assert all(np.isfinite(data.points).all() for data in datasets)

    check()


def test_frames_may_have_names(tmp_path):
    np.savez(tmp_path / "scan.npz", points=POINTS, g=G, frame=["open", "closed"], x_unit="m")
    (data,), axes = read_series(tmp_path / "scan.npz")
    assert axes["frame"].tolist() == ["open", "closed"]
    np.testing.assert_array_equal(data.g, G)


def write_mat73_cell(path, name, texts):
    with h5py.File(path, "a") as file:
        for index, text in enumerate(texts):
            letters = file.create_dataset(
                f"#refs#/{name}{index}", data=np.array([list(map(ord, text))], "u2").T
            )
            letters.attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{name}{index}"].ref] for index in range(len(texts))]
        file.create_dataset(name, data=references, dtype=h5py.ref_dtype)


@pytest.mark.parametrize("version", [5, 7.3])
def test_matlab_cell_arrays_label_frames_and_sensors(tmp_path, version):
    path, texts = tmp_path / "a.mat", {"frame": ["offen", "zu"], "names": ["A", "B2", "C", "Dü"]}
    if version == 5:
        cells = {name: np.array(own, object) for name, own in texts.items()}
        savemat(path, {"points": POINTS, "g": G, "log": np.array(["a", 1.0], object), **cells})
    else:
        write_mat73(path, {"points": POINTS, "g": G})
        for name, own in texts.items():
            write_mat73_cell(path, name, own)
    (data,), axes = read_series(path)
    assert (axes["frame"].tolist(), data.labels) == (texts["frame"], texts["names"])
    np.testing.assert_array_equal(data.g, G)


def test_a_matlab_object_with_a_role_is_refused(tmp_path):
    write_mat73(path := tmp_path / "a.mat", {"points": POINTS, "g": G, "frame": [1, 2, 3]})
    with h5py.File(path, "a") as file:
        file["frame"].attrs["MATLAB_object_decode"] = 3
    with pytest.raises(InputError, match="'frame' is of a class that is not read"):
        read_series(path)


@pytest.mark.parametrize(
    ("name", "order"), [("scan.npz", (0, 1, 2)), ("scan.npz", (2, 1, 0)), ("v73.mat", (1, 2, 0))]
)
def test_axes_with_a_matrix_are_a_grid(tmp_path, name, order):
    frames, y, x = np.arange(2), np.array([5, 4, 3]), np.arange(4)
    g = 100 * frames[:, None, None] + 10 * y[:, None] + x
    WRITERS[name](tmp_path / name, {"x": x, "y": y, "z": 7, "g": g.transpose(order)})
    data = read_data(tmp_path / name, dimension=3)
    assert len(np.unique(data.points, axis=0)) == 12
    np.testing.assert_array_equal(data.g, 100 * frames[:, None] + data.points @ [1, 10, 0])


def test_a_square_grid_has_its_rows_along_y(tmp_path):
    notes = []
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"x": [0, 1], "y": [0, 1], "g": [[0, 1], [10, 11]]})
    data = read_data(tmp_path / "a.h5", notes=notes)
    assert data.g.tolist() == (data.points @ [1, 10]).tolist() and "equally long" in notes[0]


def test_a_far_cell_of_a_workbook_costs_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Scan"], ["x", "y", "g"], [0, 0, 1], [1, 0, 2]):
        book.active.append(row)
    book.active.cell(50_000, 16_384).number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    tracemalloc.start()
    data = read_data(tmp_path / "a.xlsx", skip=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (data.g.tolist(), data.lines.tolist()) == ([1, 2], [3, 4]) and peak < 2e7


@pytest.mark.parametrize("name", ["a.xlsx", "a.csv", "a.txt"])
@pytest.mark.parametrize(("limit", "words"), [("MOST_ROWS", "900 rows"), ("MOST_CELLS", "900 cells")])
def test_a_table_beyond_the_limits_is_refused(tmp_path, monkeypatch, name, limit, words):
    monkeypatch.setattr(limits, limit, 900)
    rows = [["x", "y", "g"], *[["0", "0", "1"]] * 1000]
    if name == "a.xlsx":
        write_workbook(tmp_path / name, scan=rows)
    else:
        (tmp_path / name).write_text("\n".join(map((" " if name == "a.txt" else ",").join, rows)))
    with pytest.raises(InputError, match=f"more than {words}"):
        read_data(tmp_path / name)


def test_a_huge_array_is_not_loaded(tmp_path):
    notes = []
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"points": POINTS, "g": G[0]})
        file.create_dataset("video", (10**6, 10**6), "f8", chunks=(10, 10))
    assert read_data(tmp_path / "a.h5", notes=notes).g.tolist() == G[0].tolist()
    assert "not used: 'video'" in notes[0]
    with pytest.raises(InputError, match="more than 100,000,000 cells"):
        read_data(tmp_path / "a.h5", columns={"f": "video"})


@pytest.mark.parametrize("name", ["scan.npz", "scan.mat"])
def test_of_large_arrays_those_that_are_used_are_loaded(tmp_path, name):
    notes, g = [], np.arange(120_000.0).reshape(-1, 4)
    WRITERS[name](tmp_path / name, {"points": POINTS, "g": g, "raw": g})
    np.testing.assert_array_equal(read_data(tmp_path / name, notes=notes).g, g)
    assert "variables not used: 'raw'" in notes[0]
