"""Tones and noise in a case file: passes with references, calibrations, windows and bad channels."""

import struct

import h5py
import numpy as np
import pytest
from noise_samples import ARRAY, RATE, REFERENCES, band_matrix, distance, matrix_of, record, transfer
from scipy.io import wavfile
from table_reading import read_data, read_series
from universal_samples import dataset, function

from femcauchy.casefile.case import read_case
from femcauchy.errors import InputError
from femcauchy.signals import bands_between
from femcauchy.tables.rows import Medium

HEAD = """[mesh]
shape = "rectangle"
unit = "m"
[equation]
wave_speed = 343
{}
[acoustics]
density = 1.2
time_convention = "+iwt"
"""
TIMES = np.arange(RATE) / RATE
AMPLITUDES = np.array([0.5, 0.25j, -0.1 + 0.2j])
THREE = "1 0\n2 0\n3 0"
STEADY = {"signal": "steady", "positions": THREE, "case": {"frequency": 400}}
NOISE = 'signal = "random"\nfrequencies = {from = 1000, to = 1000}\n'
(BAND,) = bands_between(1000, 1000)


def tone(amplitudes, hertz=400):
    return np.real(np.asarray(amplitudes)[:, None] * np.exp(2j * np.pi * hertz * TIMES))


def write_wav(path, samples, rate=RATE):
    wavfile.write(path, rate, samples.T.astype("f4"))
    return path


def case_of(folder, tables, equation="", notes=None):
    """Each of the tables is a file's name, the positions of its sensors, and its further keys."""
    text = HEAD.format(equation)
    for number, (name, points, keys) in enumerate(tables):
        np.savetxt(folder / f"positions{number}.txt", points)
        text += f'[[data]]\nfile = "{name}"\npositions = "positions{number}.txt"\n{keys}\n'
    (folder / "case.toml").write_text(text)
    return read_case(folder / "case.toml", ([] if notes is None else notes).append)


def fields_of(case):
    return [np.hstack(own) for own in zip(*(data.g for data in case.problem.datasets), strict=True)]


def test_a_tone_is_solved_where_it_lies(tmp_path):
    notes = []
    write_wav(tmp_path / "a.wav", tone(AMPLITUDES, 402.5))
    case = case_of(tmp_path, [("a.wav", ARRAY[:3], 'signal = "steady"')], "frequency = 400", notes)
    assert (case.presentation.acoustics.frequency, case.problem.k * 343 / 2 / np.pi) == pytest.approx(
        (402.5, 402.5), abs=0.002
    )
    np.testing.assert_allclose(case.problem.datasets[0].g, AMPLITUDES, atol=0.002)
    assert "lies at 402.5" in " ".join(notes) and case.conventions.warnings == []


def test_each_tone_of_a_sweep_is_solved_where_it_lies(tmp_path):
    write_wav(tmp_path / "a.wav", tone(AMPLITUDES, 203) + tone(2 * AMPLITUDES, 406))
    case = case_of(tmp_path, [("a.wav", ARRAY[:3], 'signal = "steady"\nfrequencies = [200, 400]')])
    assert case.frequencies == pytest.approx([203, 406], abs=0.002)
    np.testing.assert_allclose(case.problem.datasets[0].g, [AMPLITUDES, 2 * AMPLITUDES], atol=0.005)


def test_noise_that_is_called_a_tone_is_warned_of(tmp_path):
    write_wav(tmp_path / "a.wav", record(ARRAY[:3])[0])
    case = case_of(tmp_path, [("a.wav", ARRAY[:3], 'signal = "steady"')], "frequency = 400")
    assert "no steady tone within 5% of 400 Hz" in case.conventions.warnings[0]
    assert 'signal = "random"' in case.conventions.warnings[0]


def tonal_scan(folder, hertz=(401, 402), reference=3j):
    keys = 'signal = "steady"\nreferences = ["Channel 1"]\n'
    write_wav(folder / "a.wav", tone(np.r_[3j, AMPLITUDES[:2]], hertz[0]))
    # In the second pass the machine is twice as loud, and the amplifiers have a tenth of their gain.
    noise = 1e-5 * np.random.default_rng(0).normal(size=(2, RATE))
    write_wav(folder / "b.wav", tone(0.2j * np.r_[reference, AMPLITUDES[2]], hertz[1]) + noise)
    return case_of(
        folder, [("a.wav", ARRAY[:2], keys), ("b.wav", ARRAY[2:3], keys + "gain = 10")], "frequency = 400"
    )


def test_passes_of_a_tone_are_joined(tmp_path):
    case = tonal_scan(tmp_path)
    found = np.hstack([data.g for data in case.problem.datasets])
    np.testing.assert_allclose(found, np.sqrt(2.5) * AMPLITUDES, atol=0.002)
    assert (
        case.presentation.acoustics.frequency == pytest.approx(401.5, abs=0.002)
        and case.conventions.warnings == []
    )


@pytest.mark.parametrize(
    ("changes", "doubt"), [({"hertz": (392, 408)}, "392 to 408 Hz"), ({"reference": 0}, "b.wav do not hear")]
)
def test_passes_that_do_not_fit_are_warned_of(tmp_path, changes, doubt):
    assert doubt in tonal_scan(tmp_path, **changes).conventions.warnings[0]


def test_passes_of_spectra_are_joined_at_each_frequency(tmp_path):
    (tmp_path / "a.csv").write_text("frequency,ref,r2,M1\n100,1,2,5\n200,1j,1,6")
    (tmp_path / "b.csv").write_text("frequency,ref,r2,M1\n100,-1,-2,-7\n200,1,-1j,-8j")
    tables = [(f"{name}.csv", ARRAY[i : i + 1], 'references = ["ref", "r2"]') for i, name in enumerate("ab")]
    case = case_of(tmp_path, tables)
    np.testing.assert_allclose(fields_of(case), [[5, 7], [6, 8]], atol=1e-12)
    (tmp_path / "b.csv").write_text("frequency,ref,r2,M1\n100,-1,1j,-7\n200,1,-1j,-8j")
    assert "references disagree" in case_of(tmp_path, tables).conventions.warnings[0]


def noisy_scan(folder, rate=RATE, keys='references = ["channel 7", "channel 8"]', seconds=4):
    true = []
    for seed, (points, gain) in enumerate(zip(np.split(ARRAY, 2), (1, 4), strict=True)):
        samples, hertz, drive = record(np.vstack([points, REFERENCES]), seed, (1 + seed, 0.5))
        write_wav(folder / f"{seed}.wav", samples[:, : int(seconds * RATE)] / gain, rate if seed else RATE)
        true.append(band_matrix(ARRAY, hertz, drive, BAND))
    tables = [("0.wav", ARRAY[:6], NOISE + keys), ("1.wav", ARRAY[6:], f"{NOISE}{keys}\ngain = 4")]
    return case_of(folder, tables), np.mean(true, axis=0)


def test_passes_of_noise_are_a_sweep_of_partial_fields(tmp_path):
    case, true = noisy_scan(tmp_path)
    assert distance(matrix_of(fields_of(case)), true) < 0.02
    assert case.frequencies.tolist() == case.conventions.noise_lines.frequencies.tolist()
    assert (case.conventions.bands, case.conventions.warnings) == ("third", [])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"keys": 'references = ["channel 7", "channel 9"]'}, "references: unknown channel 'channel 9'"),
        ({"rate": 2 * RATE}, "different sample rates: 0.wav has 4000 Hz, 1.wav has 8000 Hz"),
        ({"seconds": 0.05}, "too short"),
        ({"keys": 'references = ["channel 7", "channel 8"]\nwindow = {to = 0.05}'}, "it lasts 0.05"),
        ({"keys": 'ignore = ["channel 7", "channel 8"]'}, "unrelated phases"),
        (
            {"keys": 'references = ["channel 7", "channel 8"]\nignore = ["channel 8"]'},
            "reference .* is marked as bad",
        ),
        (
            {"keys": 'references = ["channel 7", "channel 8"]\nwindow = {from = 9}'},
            "holds none of its samples",
        ),
    ],
)
def test_faults_of_a_scan(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        noisy_scan(tmp_path, **changes)


def test_each_frequency_has_only_its_own_number_of_fields(tmp_path):
    first, second = record(ARRAY, strengths=(1, 0))[0], np.fft.rfft(record(ARRAY, 1, (0, 1), noise=0)[0])
    second[:, : 4 * 1150] = 0
    write_wav(tmp_path / "a.wav", first + np.fft.irfft(second))
    case = case_of(tmp_path, [("a.wav", ARRAY, 'signal = "random"\nfrequencies = [630, 1600]')])
    counts = [len(own) for own in case.problem.datasets[0].g]
    assert counts == [1 if hertz < 1000 else 2 for hertz in case.frequencies] and set(counts) == {1, 2}


LINES = np.arange(0, 1201, 20.0)
POINTS = np.vstack([ARRAY[:4], REFERENCES])
WAVES = transfer(POINTS, LINES)
DENSITIES = 1e-6 * WAVES @ WAVES.conj().transpose(0, 2, 1)
INSIDE = np.diff(np.append(LINES - 10, 1210).clip(BAND.low, BAND.high))
TRUE = np.tensordot(INSIDE, DENSITIES, 1)


def universal(pairs, unit="Pa^2/Hz", factor=1, before=b""):
    return b"".join(
        before
        + function(
            i + 1, factor * (DENSITIES[:, i, j] if i != j else DENSITIES[:, i, i].real), 3 - (i == j),
            unit=unit, reference=j + 1, step=20,
        )
        for i, j in pairs
    )  # fmt: skip


def acoular_cache(path):
    with h5py.File(path, "w") as file:
        file["csm_3f9a"] = 20 * DENSITIES
        file["eve_3f9a"] = np.linalg.eigh(DENSITIES)[1]


def benchmark(path):
    with h5py.File(path, "w") as file:
        file["CsmData/csmReal"] = DENSITIES.real.transpose(1, 2, 0)
        file["CsmData/csmImaginary"] = -DENSITIES.imag.transpose(1, 2, 0)
        file["CsmData/binCenterFrequenciesHz"] = LINES[None]
        file["CsmData"].attrs.update({"fftSign": -1, "csmUnits": "Pa^2/Hz"})


HANN_PEAK = dataset(
    1858, f"{0:12}" * 6, f"{0:6}{1:6}{2:6}" + f"{0:6}" * 9, *[f"{0:15.7E}" * 5] * 3, "NONE", "NONE"
)
UPPER = [(i, j) for i in range(6) for j in range(i, 6)]
AGAINST_REFERENCES = [(i, j) for i, j in UPPER if j >= 4]
MEASURED = {
    "upper.uff": (lambda path: path.write_bytes(universal(UPPER)), 6, ""),
    "chosen.uff": (lambda path: path.write_bytes(universal(UPPER)), 4, "references = [5, 6]"),
    "columns.uff": (lambda path: path.write_bytes(universal(AGAINST_REFERENCES)), 4, ""),
    "power.uff": (lambda path: path.write_bytes(universal(UPPER, "kPa^2", 60e-6, HANN_PEAK)), 6, ""),
    "cache.h5": (acoular_cache, 6, "sample_rate = 2400"),
    "benchmark.h5": (benchmark, 6, ""),
    "a.npz": (lambda path: np.savez(path, cpsd=DENSITIES, f=LINES), 6, ""),
}


@pytest.mark.parametrize("name", MEASURED)
def test_cross_spectra_that_were_measured_elsewhere(tmp_path, name):
    write, count, keys = MEASURED[name]
    write(tmp_path / name)
    case = case_of(tmp_path, [(name, POINTS[:count], NOISE + keys)])
    assert distance(matrix_of(fields_of(case)), TRUE[:count, :count]) < 0.003


def test_cross_spectra_that_lack_an_entry_are_refused(tmp_path):
    (tmp_path / "a.uff").write_bytes(universal([pair for pair in AGAINST_REFERENCES if pair != (4, 5)]))
    with pytest.raises(InputError, match="lacks the spectrum of node 5 with the reference node 6"):
        case_of(tmp_path, [("a.uff", POINTS[:4], NOISE)])


@pytest.mark.parametrize(
    ("calibration", "factors"),
    [
        ("channel,gain,phase (deg)\n3,2,90\n1,3,0\n2,1,180", [3, -1, 2j]),
        ("Mic;Gain (dB)\nMic 1;20,0\nMic 2;0,0\nMic 3;-20,0\nMic 4;6,0", [10, 1, 0.1]),
        ("sensitivity (mV/Pa),phase (deg)\n50,0\n25,90\n10,0", [20, -40j, 100]),
        ("channel,calibration factor [mV/Pa]\n1,50\n2,25\n3,10", [20, 40, 100]),
        ("channel,Sensitivity Pa/mV\n1,0.02\n2,0.04\n3,0.1", [20, 40, 100]),
        ("name,sensitivity (dB re 1 V/Pa)\nC,-20\nB,-40\nA,0", [1, 100, 10]),
        ("ch,frequency (kHz),gain\n1,0.3,1\n1,0.5,4\n2,0.1,5\n3,0.4,7\n3,0.5,8", [2, 5, 7]),
        (
            '<Calib><pos Name="Point 2" factor="5"/><pos Name="Point 1" factor="4"/><pos Name="Point 3" '
            'factor="6"/></Calib>',
            [4, 5, 6],
        ),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_calibration_corrects_each_channel(tmp_path, calibration, factors, sign):
    options = STEADY | {
        "positions": "name,x,y\nA,1,0\nB,2,0\nC,3,0",
        "case": {"frequency": 400, "sign": sign},
    }
    data = read_data(write_wav(tmp_path / "a.wav", tone(AMPLITUDES)), calibration=calibration, **options)
    np.testing.assert_allclose(data.g if sign == 1 else data.g.conj(), AMPLITUDES * factors, rtol=1e-5)


def test_a_sensitivity_turns_a_tables_voltages_into_pascals(tmp_path):
    options = {"calibration": "mic,sensitivity (mV/Pa)\nA,50\nB,20", "medium": Medium(1.2, 1, 100)}
    data = read_data(tmp_path / "a.csv", "mic,x,y,g (mV),g_noise\nB,0,0,40j,2\nA,1,0,100,1", **options)
    np.testing.assert_allclose([data.g, data.g_noise], [[2j, 2], [0.1, 0.02]])


@pytest.mark.parametrize(
    ("calibration", "cause"),
    [
        ("channel,gain\nchannel 1,1\nchannel 2,1", "no calibration for 'channel 3'"),
        ("channel,gain,phase\n1,1,0\n2,1,0\n3,1,0", "degrees or radians"),
        ("channel,sensitivity\n1,50\n2,50\n3,50", "needs its unit"),
        ("channel,gain\n1,1\n2,0\n3,1", "line 3, column 'gain': it is 0"),
        ("channel,gain (%)\n1,99\n2,98\n3,102", "the gain is in %"),
        ("channel,frequency,gain\n1,50,1\n2,50,1\n3,50,1\n3,50,2", "'3' has two rows"),
        ("channel,value\n1,1\n2,1\n3,1", "needs a column 'gain'"),
    ],
)
def test_faults_of_a_calibration(tmp_path, calibration, cause):
    with pytest.raises(InputError, match=cause):
        read_data(write_wav(tmp_path / "a.wav", tone(AMPLITUDES)), calibration=calibration, **STEADY)


@pytest.mark.parametrize(
    ("second", "options"),
    [
        (np.nan, {"ignore": ["Channel 02"]}),
        (np.nan, {"ignore": ["B"], "positions": "name,x,y\nA,1,0\nB,2,0\nC,3,0"}),
        (9, {"positions": "x,y,valid\n1,0,yes\n2,0,no\n3,0,yes"}),
        (9, {"positions": "x,y,bad\n1,0,\n2,0,1\n3,0,0"}),
        (9, {"calibration": "channel,gain,status\n1,1,ok\n2,,faulty\n3,1,ok"}),
        (0, {}),
    ],
)
def test_a_bad_channel_is_passed_over_with_its_position(tmp_path, second, options):
    data = read_data(write_wav(tmp_path / "a.wav", tone(AMPLITUDES * [1, second, 1])), **STEADY | options)
    assert data.points[:, 0].tolist() == [1, 3]
    np.testing.assert_allclose(data.g, AMPLITUDES[::2], atol=1e-5)


def test_a_misspelt_bad_channel_is_told(tmp_path):
    notes = []
    read_data(write_wav(tmp_path / "a.wav", tone(AMPLITUDES)), ignore=["chanel 2"], notes=notes, **STEADY)
    assert "'chanel 2', but it has no such channel" in " ".join(notes)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,y,g,OK\n1,0,5,TRUE\n2,0,NaN,FALSE\n3,0,7,TRUE", {}),
        ("mic,x,y,g\nA,1,0,5\nB,2,0,NaN\nC,3,0,7", {"ignore": ["B"]}),
        ("g,status\n5,\n6,Overload\n7,", {"positions": THREE}),
    ],
)
def test_a_table_may_have_bad_rows(tmp_path, text, options):
    data = read_data(tmp_path / "a.csv", text, **options)
    assert (data.points[:, 0].tolist(), data.g.tolist()) == ([1, 3], [5, 7])


def test_arrays_may_mark_a_channel_as_bad(tmp_path):
    np.savez(tmp_path / "a.npz", p=tone(AMPLITUDES), fs=RATE, bad=[True, False, False])
    assert read_data(tmp_path / "a.npz", **STEADY).points[:, 0].tolist() == [2, 3]


def test_a_window_leaves_out_a_run_up_and_keeps_the_phase(tmp_path):
    samples = tone(AMPLITUDES) * np.minimum(TIMES / 0.4, 1) + 50 * (TIMES > 0.9)
    data = read_data(write_wav(tmp_path / "a.wav", samples), window=(0.4013, 0.9), **STEADY)
    np.testing.assert_allclose(data.g, AMPLITUDES, atol=1e-5)


def test_a_window_cuts_an_echo_from_an_impulse_response(tmp_path):
    samples = np.zeros((3, 100))
    samples[:, 10], samples[:, 80] = 1, 0.5
    options = STEADY | {"signal": "impulse response", "window": (0.001, 0.015)}
    data = read_data(write_wav(tmp_path / "a.wav", samples), **options)
    np.testing.assert_allclose(data.g, np.exp(-2j * np.pi * 400 * 10 / RATE) * np.ones(3), atol=1e-12)


@pytest.mark.parametrize("kind", [b"RIFF", b"RIFX", b"RF64"])
def test_wav_files_of_24_bits(tmp_path, kind):
    order = ">" if kind == b"RIFX" else "<"
    whole = np.round(tone(AMPLITUDES).T * 2**23).astype("<i4", order="C").view("u1").reshape(-1, 4)[:, :3]
    body = whole[:, :: 1 if order == "<" else -1].tobytes()
    chunks = {
        b"ds64": struct.pack("<QQQI", 0, len(body), RATE, 0),
        b"note": b"odd",
        b"fmt ": struct.pack(f"{order}HHIIHHHHII12x", 0xFFFE, 3, RATE, 9 * RATE, 9, 24, 22, 24, 0, 1),
    }
    head = b"".join(
        n + struct.pack(f"{order}I", len(own)) + own + b"\0" * (len(own) % 2) for n, own in chunks.items()
    )
    size = struct.pack(f"{order}I", 2**32 - 1 if kind == b"RF64" else len(body))
    data = read_data(
        tmp_path / "a.wav", kind + b"\0\0\0\0WAVE" + head + b"data" + size + body + b"LIST", **STEADY
    )
    np.testing.assert_allclose(data.g, AMPLITUDES, atol=1e-6)


def test_only_the_window_of_a_long_hdf5_recording_is_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        samples = file.create_dataset("time_data", (10**10, 3), "f4", chunks=(RATE, 3))
        samples[:RATE] = tone(AMPLITUDES).T
        samples.attrs["sample_freq"] = RATE
    (data,), _ = read_series(tmp_path / "a.h5", window=(0, 0.99), **STEADY)
    np.testing.assert_allclose(data.g, AMPLITUDES, atol=1e-5)


def test_a_bad_sample_is_named_by_its_channel(tmp_path):
    path = write_wav(tmp_path / "a.wav", tone(AMPLITUDES * [1, 1, np.nan]))
    with pytest.raises(InputError, match="'channel 3' has a sample that is NaN"):
        read_data(path, ignore=["channel 1"], **STEADY)


def test_a_reference_among_arrays_needs_no_position(tmp_path):
    np.savez(tmp_path / "a.npz", p=tone(AMPLITUDES), fs=RATE, points=[[5, 0], [6, 0]])
    data = read_data(tmp_path / "a.npz", signal="steady", references=["channel 2"], case={"frequency": 400})
    assert data.points[:, 0].tolist() == [5, 6]
    np.testing.assert_allclose(data.g, AMPLITUDES[::2], atol=1e-5)


def test_an_echo_at_the_end_of_a_window_fades(tmp_path):
    samples = np.zeros((3, 200))
    samples[:, 95] = 1
    options = STEADY | {"signal": "impulse response", "window": (0, 99 / RATE)}
    np.testing.assert_allclose(abs(read_data(write_wav(tmp_path / "a.wav", samples), **options).g), 0.5)


def test_a_stronger_tone_beside_a_hum_is_named(tmp_path):
    notes = []
    path = write_wav(tmp_path / "a.wav", tone(AMPLITUDES / 100) + tone(AMPLITUDES, 390))
    np.testing.assert_allclose(read_data(path, notes=notes, **STEADY).g, AMPLITUDES / 100, atol=5e-4)
    assert "a stronger one lies at 390 Hz" in " ".join(notes)


def test_references_are_known_by_their_labels_in_any_order(tmp_path):
    _, true = noisy_scan(tmp_path)
    first, second = '["channel 7", "channel 8"]', '["channel 8", "channel 7"]'
    path = tmp_path / "case.toml"
    path.write_text(path.read_text().replace(first, second, 1))
    assert distance(matrix_of(fields_of(read_case(path, print))), true) < 0.02


def test_a_pass_without_references_is_warned_of(tmp_path):
    (tmp_path / "a.csv").write_text("frequency,ref,M1,M2\n100,1,2j,5")
    keys = ['references = ["ref"]', 'references = ["ref"]', 'ignore = ["ref"]']
    case = case_of(tmp_path, [("a.csv", ARRAY[2 * i :][:2], own) for i, own in enumerate(keys)])
    assert "a.csv has no `references`" in case.conventions.warnings[0]


def test_cross_spectra_in_third_octaves_stay_in_their_bands(tmp_path):
    matrices = np.array([100, 1, 100])[:, None, None] * np.outer(AMPLITUDES, AMPLITUDES.conj())
    np.savez(tmp_path / "a.npz", csm=matrices, frequency=[800, 1000, 1250])
    assert (
        distance(matrix_of(fields_of(case_of(tmp_path, [("a.npz", ARRAY[:3], NOISE)]))), matrices[1]) < 1e-6
    )


def test_pascals_are_not_calibrated_as_voltages(tmp_path):
    with pytest.raises(InputError, match="in Pa already"):
        read_data(tmp_path / "a.csv", "mic,x,y,p (Pa)\nA,0,0,1j", calibration="mic,sensitivity (mV/Pa)\nA,50")


@pytest.mark.parametrize("title", ["fs = 4 kHz", "dt: 0.25 ms"])
def test_a_title_gives_the_sample_rate(tmp_path, title):
    np.savetxt(tmp_path / "a.txt", tone(AMPLITUDES)[:, :400].T, header=f"{title}\nM1 M2 M3", comments="")
    np.testing.assert_allclose(read_data(tmp_path / "a.txt", **STEADY).g, AMPLITUDES, atol=1e-4)


def test_the_times_of_arrays_have_their_unit(tmp_path):
    np.savez(tmp_path / "a.npz", g=tone(AMPLITUDES), **{"time (ms)": 1000 * TIMES})
    np.testing.assert_allclose(read_data(tmp_path / "a.npz", **STEADY).g, AMPLITUDES, atol=1e-4)
