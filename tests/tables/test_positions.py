"""Positions in one file, and readings in another."""

import numpy as np
import pytest
from table_reading import read_data, read_series

from femcauchy.errors import InputError

NAMED = "name,x,y\nM1,1,0\nM2,2,0\nM3,3,0"
BARE = "1 0\n2 0\n3 0"
XML = '<?xml version="1.0"?>\n<MicArray name="a">{}</MicArray>'.format(
    "".join(f'<pos Name="Point\t{i}" x="\t{i} " y="0" z="0"/>' for i in (1, 2, 3))
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "readings.csv"


@pytest.mark.parametrize(
    ("positions", "text"),
    [
        (NAMED, "Scan of Monday\nMic,g\nm 03,30\nM1,10\nM2,20"),
        (NAMED, "channel,g\n3,30\n1,10\n2,20"),
        (NAMED, "channel,g\n2,30\n0,10\n1,20"),
        (NAMED, "sensor,g\nleft,10\nmiddle,20\nright,30"),
        (NAMED, "M3,M1,M2\n30,10,20"),
        (NAMED, "Channel 3 Ave. (C),Channel 1 Ave. (C),Channel 2 Ave. (C)\n30,10,20"),
        (NAMED, "mic,g\nDev1/ai3 run 7,30\nDev1/ai1 run 7,10\nDev1/ai2 run 7,20"),
        ("id,x,y\nR1C1,1,0\nR1C2,2,0\nR2C1,3,0", "mic,g\nrow 2 col 1,30\nrow 1 col 2,20\nrow 1 col 1,10"),
        (
            "id,x,y\nMic left,1,0\nMic top,2,0\nMic right,3,0",
            "mic,g\nRight Ave.,30\nLeft Ave.,10\nTop Ave.,20",
        ),
        (NAMED, "mic,g\n101,10\n102,20\n103,30"),
        ("Origin,5,5\n" + NAMED, "mic,g\nCH 3: right,30\nCH 1: left,10\nCH 2: mid,20"),
        (BARE, "g\n10\n20\n30"),
        (BARE, "Pressure at each mic\nMic 2 (Pa),Mic 1 (Pa),Mic 3 (Pa)\n20,10,30"),
        (BARE, "a,b,c\n10,20,30"),
        (BARE, "Real,Imag\n10,0\n20,0\n30,0"),
        (XML, "mic,g\n2,20\n1,10\n3,30"),
    ],
)
def test_each_reading_finds_its_position(path, positions, text):
    data = read_data(path, text, positions=positions)
    assert sorted(zip(data.points[:, 0], data.g, strict=True)) == [(1, 10), (2, 20), (3, 30)]


def test_a_join_that_is_not_by_equal_labels_is_told(path):
    notes = []
    data = read_data(path, "channel,g\n3,30\n1,10", positions=NAMED, notes=notes)
    assert (data.labels, data.lines.tolist()) == (["M3", "M1"], [2, 3])
    assert "'1' to 'M1'" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "frequency,g\n5,1j\n7,4j\n5,2j\n7,5j\n5,3j\n7,6j",
        "Frequency (Hz),M1,M2,M3\n5,1j,2j,3j\n7,4j,5j,6j",
        "frequency,1,2,3\n5,1j,2j,3j\n7,4j,5j,6j",
        "freq,Re(M1),Im(M1),Re(M2),Im(M2),Re(M3),Im(M3)\n5,0,1,0,2,0,3\n7,0,4,0,5,0,6",
        "freq,M1 (Pa) (0.1),M2 (Pa) (0.2),M3 (Pa) (0.3)\n5,1j,2j,3j\n7,4j,5j,6j",
        "mic,5,7\nM1,1j,4j\nM2,2j,5j\nM3,3j,6j",
        "mic,p @ 5 Hz,p @ 7 Hz\nM1,1j,4j\nM2,2j,5j\nM3,3j,6j",
    ],
)
def test_sweeps_in_any_arrangement(path, text):
    (data,), axes = read_series(path, text, positions=NAMED, case={"is_sweep": True})
    assert (axes["frequency"].tolist(), data.points[:, 0].tolist()) == ([5, 7], [1, 2, 3])
    assert data.g.tolist() == [[1j, 2j, 3j], [4j, 5j, 6j]]


def test_a_loggers_rows_are_frames(path):
    text = "Time,M2 (°C),M1 (°C),Ambient (°C)\n10:00,2,1,20\n10:05,4,3,20"
    (data,), axes = read_series(path, text, positions=NAMED, ignore=["Ambient"])
    assert (axes["frame"].tolist(), data.labels) == (["10:00", "10:05"], ["M2", "M1"])
    assert data.g.tolist() == [[2, 1], [4, 3]]


def test_columns_in_pascals_are_converted(path):
    assert read_data(path, "M1 (kPa),M2 (kPa)\n1,2", positions=NAMED).g.tolist() == [1000, 2000]


def test_a_level_and_a_phase_for_each_sensor(path):
    text = "Mic 1 SPL (dB),Mic 1 Phase (deg),Mic 2 SPL (dB),Mic 2 Phase (deg)\n100,0,80,90"
    np.testing.assert_allclose(read_data(path, text, positions=NAMED).g / np.sqrt(2), [2, 0.2j], atol=1e-12)


def test_directions_come_with_the_positions(path):
    data = read_data(path, "id,f\nB,5", positions="id,x,y,nx,ny\nA,0,0,1,0\nB,1,0,0,1")
    assert data.normals.tolist() == [[0, 1]]


@pytest.mark.parametrize("transposed", [False, True])
def test_a_bare_matrix_takes_its_frequencies_from_the_case(tmp_path, transposed):
    g = np.array([[1j, 2, 3], [4, 5, 6]])
    np.save(tmp_path / "a.npy", g.T if transposed else g)
    (data,), axes = read_series(tmp_path / "a.npy", positions=BARE, frequencies=[7, 5])
    assert (axes["frequency"].tolist(), data.g.tolist()) == ([5, 7], g[::-1].tolist())


@pytest.mark.parametrize(
    ("positions", "text", "cause"),
    [
        (NAMED, "mic,g\nM1,1\nM2,2\nM9,3", "no position for 'M9'"),
        (NAMED + "\nM1,4,0", "mic,g\nM1,1", "two positions have the label 'M1'"),
        (NAMED, "mic,g\n103,3\n102,2\n101,1", "no position for '103'"),
        (BARE, "g\n1\n2", "2 rows, but there are 3 positions"),
        (BARE, "mic,g\nA,1\nB,2", "3 positions have no labels"),
        (NAMED, "M1 (Pa),M2 (V)\n1,2", "differ in their unit"),
        (NAMED, "time,M1,M2\n0,1,2\n1,3,4", "samples in time"),
    ],
)
def test_a_join_that_fails_is_named(path, positions, text, cause):
    with pytest.raises(InputError, match=cause):
        read_data(path, text, positions=positions, case={"frequency": 100})


def test_readings_without_positions_point_to_the_key(path):
    with pytest.raises(InputError, match="name it as `positions`"):
        read_data(path, "mic,g\nM1,1")


def test_each_microphone_may_have_a_file_of_its_own(tmp_path):
    paths = [tmp_path / f"scan_{number}_spl.txt" for number in (3, 1, 2)]
    for path, level in zip(paths, (60, 100, 80), strict=True):
        path.write_text(
            f"* Measured\n* No. Freq(Hz) SPL(dB) Phase(degrees)\n1 500 {level} 0\n2 600 {level} 90\n"
        )
    (data,), axes = read_series(paths[0], more_paths=paths[1:], positions=NAMED)
    assert (axes["frequency"].tolist(), data.labels) == ([500, 600], ["M3", "M1", "M2"])
    np.testing.assert_allclose(data.g / np.sqrt(2), np.outer([1, 1j], [0.02, 2, 0.2]), atol=1e-12)
    paths[2].write_text(paths[2].read_text().replace("600 80", "600 high"))
    with pytest.raises(InputError, match=r"line 4 of scan_2_spl\.txt"):
        read_series(paths[0], more_paths=paths[1:], positions=NAMED)
    paths[2].write_text(paths[2].read_text().replace("(Hz)", "(kHz)"))
    with pytest.raises(InputError, match=r"cannot be joined with scan_2_spl\.txt"):
        read_series(paths[0], more_paths=paths[1:], positions=NAMED)
