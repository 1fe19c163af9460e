"""Signals in time, SOFA files and Universal Files."""

import h5py
import netCDF4
import numpy as np
import pytest
import pyuff
from scipy.io import savemat, wavfile
from table_reading import read_data, read_series
from universal_samples import dataset, function, nodes

from femcauchy.errors import InputError
from femcauchy.tables.rows import Medium

RATE, HERTZ = 8000, 437.3
TIMES = np.arange(2000) / RATE
AMPLITUDES = np.array([0.5, 0.25j, -0.1 + 0.2j])
TONES = (AMPLITUDES[:, None] * np.exp(2j * np.pi * HERTZ * TIMES)).real + 0.1
POSITIONS = "1 0\n2 0\n3 0"
STEADY = {"signal": "steady", "positions": POSITIONS, "case": {"frequency": HERTZ}}


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("time_data", data=TONES.T).attrs["sample_freq"] = RATE


WRITERS = {
    "float.wav": lambda path: wavfile.write(path, RATE, TONES.T.astype("f4")),
    "16.wav": lambda path: wavfile.write(path, RATE, np.round(TONES.T * 2**15).astype("i2")),
    "8.wav": lambda path: wavfile.write(path, RATE, np.round(TONES.T * 128 + 128).astype("u1")),
    "a.npz": lambda path: np.savez(path, recording=TONES.T, t=TIMES),
    "a.mat": lambda path: savemat(path, {"data": {"p": TONES, "Fs": RATE}}),
    "a.h5": write_hdf5,
    "a.csv": lambda path: np.savetxt(path, np.vstack([1000 * TIMES, TONES]).T, header="time (ms) a b c"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_tone_gives_its_complex_amplitude(tmp_path, name):
    WRITERS[name](tmp_path / name)
    np.testing.assert_allclose(read_data(tmp_path / name, **STEADY).g, AMPLITUDES, atol=5e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_delay_turns_the_phase_as_the_time_convention_says(tmp_path, sign):
    responses = np.zeros((2, 3, 50))
    responses[:, range(3), [0, 7, 49]] = [[1], [2]]
    np.savez(tmp_path / "a.npz", ir=responses, along=[1, 2, 3], y=0)
    options = {"signal": "impulse response", "sample_rate": RATE, "frequencies": [300, HERTZ]}
    (data,), axes = read_series(
        tmp_path / "a.npz", case={"sign": sign}, columns={"x": "along", "p": "ir"}, **options
    )
    delayed = np.exp(-sign * 2j * np.pi * np.outer([300, HERTZ], TIMES[[0, 7, 49]]))
    assert (axes["frequency"].tolist(), axes["frame"].tolist()) == ([300, HERTZ], [0, 1])
    np.testing.assert_allclose(data.g, delayed[:, None] * [[1], [2]])


def test_files_of_one_channel_go_by_their_names(tmp_path):
    paths = [tmp_path / f"{name}.npy" for name in "BCA"]
    for path, tone in zip(paths, TONES, strict=True):
        np.save(path, tone)
    options = STEADY | {"positions": "id,x,y\nA,3,0\nB,1,0\nC,2,0", "sample_rate": RATE, "gain": 2}
    data = read_data(paths[0], more_paths=paths[1:], **options)
    assert data.points[:, 0].tolist() == [1, 2, 3]
    np.testing.assert_allclose(data.g, 2 * AMPLITUDES, atol=1e-5)


def test_a_channel_without_a_position_may_be_passed_over(tmp_path):
    WRITERS["16.wav"](path := tmp_path / "a.wav")
    options = STEADY | {"positions": "2 0\n3 0"}
    with pytest.raises(InputError, match="3 sensors"):
        read_data(path, **options)
    np.testing.assert_allclose(read_data(path, ignore=["channel 1"], **options).g, AMPLITUDES[1:], atol=1e-4)


def test_assumptions_about_a_recording_are_told(tmp_path):
    notes = []
    wavfile.write(tmp_path / "a.wav", RATE, (np.clip(2 * TONES.T, -1, 1) * 32767).astype("i2"))
    read_data(tmp_path / "a.wav", notes=notes, **STEADY)
    for told in ("channel 1 reaches full scale", "`gain`", '"+iwt"'):
        assert told in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("16.wav", {"signal": None}, "State what they are"),
        ("a.mat", {"signal": None}, "samples in time"),
        ("16.wav", {"case": {}}, "Choose the frequencies"),
        ("16.wav", {"frequencies": [4000]}, "below 4000 Hz"),
        ("16.wav", {"sample_rate": 44100}, "sample rate is 8000 Hz"),
    ],
)
def test_faults_of_recordings(tmp_path, name, changes, cause):
    WRITERS[name](tmp_path / name)
    with pytest.raises(InputError, match=cause):
        read_series(tmp_path / name, **STEADY | changes)


def test_a_wav_file_that_is_cut_short_is_refused(tmp_path):
    WRITERS["16.wav"](path := tmp_path / "a.wav")
    with pytest.raises(InputError, match="cannot be read"):
        read_data(path, path.read_bytes()[:-600], **STEADY)


def write_sofa(path, conventions, spherical=(), **variables):
    with netCDF4.Dataset(path, "w") as file:
        file.SOFAConventions, file.DataType = conventions, "FIR" if "Data_IR" in variables else "TF"
        for name, value in variables.items():
            axes = [file.createDimension(f"{name}{i}", n) for i, n in enumerate(np.shape(value))]
            variable = file.createVariable(name.replace("_", "."), "f8", axes)
            variable[:] = value
            if name.endswith(("Position", "View")):
                variable.Type = "spherical" if name in spherical else "cartesian"
                variable.Units = "degree, degree, metre" if name in spherical else "metre"


def test_sofa_receivers_move_and_turn_with_the_listener(tmp_path):
    write_sofa(
        tmp_path / "a.sofa",
        "SingleRoomSRIR",
        spherical=["ReceiverPosition"],
        Data_IR=np.arange(1, 5).reshape(2, 2, 1) * [0, 1, 0],
        Data_SamplingRate=[RATE],
        Data_Delay=[[0, 2]],
        SourcePosition=[[9, 9, 9]],
        ListenerPosition=[[1, 0, 0], [5, 0, 0]],
        ListenerView=[[1, 0, 0], [0, 1, 0]],
        ListenerUp=[[0, 0, 1]],
        ReceiverPosition=np.array([[90, 0, 0.5], [0, 90, 0.25]])[..., None],
    )
    data = read_data(tmp_path / "a.sofa", dimension=3, metres=1e-3, case={"frequency": 2000})
    expected = [[1000, 500, 0], [1000, 0, 250], [4500, 0, 0], [5000, 0, 250]]
    np.testing.assert_allclose(data.points, expected, atol=1e-9)
    np.testing.assert_allclose(data.g, [-1j, 2j, -3j, 4j], atol=1e-12)


def test_the_sources_of_a_head_related_set_are_its_sensors(tmp_path):
    values = np.arange(12.0).reshape(3, 2, 2)
    sources = [[0, 0, 2], [90, 0, 2], [180, 0, 2]]
    variables = {"Data_Real": values, "Data_Imag": -values, "N": [0, 100], "SourcePosition": sources}
    write_sofa(tmp_path / "a.sofa", "SimpleFreeFieldHRTF", ["SourcePosition"], **variables)
    (data,), axes = read_series(tmp_path / "a.sofa")
    assert axes["frame"].tolist() == ["receiver 1", "receiver 2"]
    np.testing.assert_allclose(data.points, [[2, 0], [0, 2], [-2, 0]], atol=1e-12)
    np.testing.assert_allclose(data.g, values[:, :, 1].T * (1 - 1j))


@pytest.mark.parametrize("binary", [False, True])
def test_universal_spectra_are_a_sweep_at_their_nodes(tmp_path, binary):
    notes = []
    spectra = function(8, [9, 1j, 2], binary=binary) + function(7, [9, 3j, 4], unit="NONE", binary=binary)
    (data,), axes = read_series(
        tmp_path / "a.uff", nodes() + spectra + function(7, [1, 1, 1], 6), notes=notes
    )
    assert (axes["frequency"].tolist(), data.labels, data.lines) == ([100, 200], ["8", "7"], None)
    assert (data.points.tolist(), data.g.tolist()) == ([[8, 0], [7, 0]], [[1j, 3j], [2, 4]])
    assert "Not used: coherence (1)" in notes[0]


def test_a_reference_channel_is_no_sensor(tmp_path):
    notes = []
    forces = b"".join(function(node, [0, 5j], quantity=13, unit="N") for node in (8, 99))
    data = read_data(tmp_path / "a.uff", nodes() + forces + function(7, [0, 1j]), notes=notes)
    assert (data.labels, data.g.tolist()) == (["7"], [1j])
    assert "position of '99'" in " ".join(notes) and "not used: 'force (N)'" in " ".join(notes)


def test_universal_units_and_qualifiers(tmp_path):
    system = dataset(
        164, f"{5:10}{'mm (milli newton)':20}{2:10}", "  1.0D+03  1.0D+03  1.0D+00", "  2.7315D+02"
    )
    rms = dataset(
        1858, f"{0:12}" * 6, f"{0:6}{0:6}{3:6}" + f"{0:6}" * 9, *[f"{0:15.7E}" * 5] * 3, "NONE", "NONE"
    )
    data = read_data(
        tmp_path / "a.unv", system + nodes() + rms + function(7, [0, 1j], unit="NONE"), metres=1.0
    )
    np.testing.assert_allclose([data.points[0, 0], data.g[0]], [0.007, 1000j * np.sqrt(2)])


def test_a_universal_velocity_has_the_direction_of_its_nodes_axis(tmp_path):
    points = ["".join(f"{number:13.5E}" for number in row) for row in ([0, 0, 0, 0, 1, 0], [0, 0, 1])]
    turned = dataset(18, f"{3:10}{0:10}{0:10}{8:10}{1:10}", "turned", *points)
    content = turned + nodes(3) + function(7, [0, 2j], quantity=11, unit="mm/s", direction=-1)
    medium = Medium(1.2, 1, 100)
    (directed, other), _ = read_series(tmp_path / "a.uff", content + function(8, [0, 5j]), medium=medium)
    np.testing.assert_allclose(directed.normals, [[0, -1]])
    np.testing.assert_allclose([directed.f[0], other.g[0]], [2 * np.pi * 100 * 1.2 * 0.002, 5j])


def test_each_reference_of_a_response_is_a_frame(tmp_path):
    content = b"".join(function(7, [0, ref * 1j], kind=4, unit="Pa/N", reference=ref) for ref in (1, 2))
    (data,), axes = read_series(tmp_path / "a.uff", content, positions=nodes().decode())
    assert (axes["frame"].tolist(), data.g.tolist()) == (["reference 1", "reference 2"], [[1j], [2j]])


def test_functions_without_nodes_are_channels_in_their_own_units(tmp_path):
    content = function(0, [0, 1j]) + function(0, [0, 2j], unit="kPa")
    data = read_data(tmp_path / "a.uff", content, positions="1 0\n2 0")
    assert (data.labels, data.g.tolist()) == (["channel 1", "channel 2"], [1j, 2000j])


def test_universal_time_responses(tmp_path):
    content = nodes() + function(7, TONES[2], kind=1, step=1 / RATE)
    data = read_data(tmp_path / "a.uff", content, signal="steady", case={"frequency": HERTZ})
    np.testing.assert_allclose(data.g, AMPLITUDES[2:], atol=1e-4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (nodes() + function(7, [1, 2], kind=2), r"auto spectrum \(1\), but a field needs its phase"),
        (nodes() + function(7, [1, 2]), "spectrum without a phase"),
        (nodes() + function(9, [1j, 2]), "does not hold the position of '9'"),
        (nodes() + function(7, [1j, 2]) + function(8, [1j, 2])[:-20], "truncated"),
        (
            nodes() + function(7, [1j, 2]).replace(b"         2         1", b"         3         1"),
            "2 of its 3",
        ),
    ],
    ids=range(5),
)
def test_faults_of_universal_files(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_series(tmp_path / "a.uff", content)


MILLIMETRES = dataset(
    164, f"{5:10}{'mm (milli newton)':20}{2:10}", "  1.0D+03  1.0D+03  1.0D+00", "  2.7315D+02"
)


@pytest.mark.parametrize(
    ("system", "units", "value"),
    [
        (MILLIMETRES, {"unit": "NONE", "per": (13, "NONE")}, 1e6),
        (MILLIMETRES, {"unit": "NONE", "per": (15, "NONE")}, 1),
        (b"", {"unit": "mPa", "per": (13, "kN")}, 1e-6),
        (b"", {"unit": "Pa/(mm/s^2)"}, 1e3),
        (b"", {"unit": "(N/m^2)/mV"}, 1e3),
    ],
    ids=range(5),
)
def test_a_response_is_per_si_unit_of_its_reference(tmp_path, system, units, value):
    data = read_data(tmp_path / "a.uff", system + nodes() + function(7, [0, 1j], kind=4, **units))
    np.testing.assert_allclose(data.g, [1j * value])


def test_references_of_one_node_number_differ_by_their_names(tmp_path):
    content = b"".join(function(7, [0, 1j], kind=4, reference=1, entity=name) for name in ("Left", "Right"))
    _, axes = read_series(tmp_path / "a.uff", nodes() + content)
    assert axes["frame"].tolist() == ["reference Left:1", "reference Right:1"]


@pytest.mark.parametrize(("amplitude", "peak"), [(None, np.sqrt(2)), ("rms", np.sqrt(2)), ("peak", 1)])
def test_a_cross_spectrum_is_divided_by_its_reference(tmp_path, amplitude, peak):
    cross = nodes() + function(7, [0, 6j], kind=3, unit="Pa*N", reference=99)
    data = read_data(tmp_path / "a.uff", cross + function(99, [0, 4], 2, 13, "N^2"), amplitude=amplitude)
    np.testing.assert_allclose(data.g, [3j * peak])
    with pytest.raises(InputError, match="lacks the auto spectrum"):
        read_data(tmp_path / "a.uff", cross)


def test_accelerations_are_turned_into_the_global_axes(tmp_path):
    points = ["".join(f"{number:13.5E}" for number in row) for row in ([0, 0, 0, 3, 4, 0], [0, 0, -1])]
    turned = dataset(18, f"{3:10}{0:10}{0:10}{8:10}{1:10}", "turned", *points) + nodes(3)
    x, y, z = (function(7, [0, axis * 5j], quantity=12, unit="m/s2", direction=axis) for axis in (1, 2, 3))
    found = [
        read_data(tmp_path / "a.uff", turned + x + y + z, columns={"g": f"acceleration {axis}"}).g[0]
        for axis in "XYZ"
    ]
    np.testing.assert_allclose(found, [3j + 8j, 4j - 6j, -15j])


def test_the_names_of_pyuff_3_are_used(tmp_path, monkeypatch):
    class Renamed:
        def __init__(self, path, make=pyuff.UFF):
            file = make(path)
            self.get_dataset_types = getattr(file, "get_dataset_types", None) or file.get_set_types
            self.read_datasets = getattr(file, "read_datasets", None) or file.read_sets

    monkeypatch.setattr(pyuff, "UFF", Renamed)
    assert read_data(tmp_path / "a.uff", nodes() + function(7, [0, 2j])).g.tolist() == [2j]


def test_sofa_keeps_the_default_up_beside_a_view_in_angles(tmp_path):
    variables = {"Data_Real": np.ones((1, 2, 1)), "Data_Imag": np.ones((1, 2, 1)), "N": [100]}
    variables |= {
        "ListenerView": [[90, 0, 1]],
        "ListenerUp": [[0, 0, 1]],
        "ReceiverPosition": np.eye(3)[1:, :, None],
    }
    write_sofa(tmp_path / "a.sofa", "GeneralTF", ["ListenerView"], **variables)
    np.testing.assert_allclose(
        read_data(tmp_path / "a.sofa", dimension=3).points, [[-1, 0, 0], [0, 0, 1]], atol=1e-12
    )


def test_the_sources_of_a_head_related_set_are_seen_from_the_head(tmp_path):
    variables = {"Data_Real": np.ones((2, 1, 1)), "Data_Imag": np.ones((2, 1, 1)), "N": [100]}
    variables |= {
        "ListenerView": [[1, 0, 0], [0, 1, 0]],
        "ListenerPosition": [[1, 1, 0]],
        "SourcePosition": [[3, 1, 0]],
    }
    write_sofa(tmp_path / "a.sofa", "SimpleFreeFieldHRTF", **variables)
    np.testing.assert_allclose(read_data(tmp_path / "a.sofa").points, [[2, 0], [0, -2]], atol=1e-12)


@pytest.mark.parametrize(
    "head",
    [
        "LabVIEW "
        f"Measurement\n***End_of_Header***\nChannels\t3\nDelta_X\t{1 / RATE:f}\n***End_of_Header***\nX_Value",
        "Sample rate: 8 kHz\n",
    ],
)
def test_the_titles_may_state_the_sample_rate(tmp_path, head):
    text = head + "\ta\tb\tc\n" + "".join("\t{:f}\t{:f}\t{:f}\n".format(*row) for row in TONES.T)
    np.testing.assert_allclose(read_data(tmp_path / "a.lvm", text, **STEADY).g, AMPLITUDES, atol=1e-4)
