"""Cross spectra, partial fields and bands, against exact ones."""

import tracemalloc

import numpy as np
import pytest
from noise_samples import ARRAY, RATE, REFERENCES, SOURCES, band_matrix, distance, matrix_of, record, transfer
from scipy.signal import csd

from femcauchy import InputError, ReconstructionWarning, signals
from femcauchy.signals import blocks
from femcauchy.signals.bands import a_weighting

pytestmark = pytest.mark.filterwarnings("error")
BANDS = signals.bands_between(1000, 1000)


def fields_of(samples, bands=BANDS, **options):
    return signals.partial_fields(signals.cross_spectra(samples, RATE, bands, **options), bands)


def test_bands_have_their_nominal_centres_and_exact_edges():
    assert [band.centre for band in signals.bands_between(25, 80)] == [25, 31.5, 40, 50, 63, 80]
    octaves = signals.bands_between(500, 1600, "octave")
    assert [band.centre for band in octaves] == [500, 1000, 2000]
    assert (octaves[1].low, octaves[1].high) == pytest.approx((707.95, 1412.54), abs=0.01)


def test_the_a_weighting_is_that_of_the_standard():
    hertz = 10 ** np.array([1.5, 2, 2.7, 3, 3.4, 4, 4.3])
    assert 10 * np.log10(a_weighting(hertz)) == pytest.approx(
        [-39.4, -19.1, -3.2, 0, 1.3, -2.5, -9.3], abs=0.06
    )


def test_cross_spectra_in_blocks_are_welchs(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 5000)
    samples = record(ARRAY[:3])[0] + 5
    spectra = signals.cross_spectra(samples, RATE, BANDS)
    hertz, expected = csd(samples[2], samples[0], RATE, nperseg=500, noverlap=500 - 500 // 3)
    np.testing.assert_allclose(spectra.densities[:, 0, 2], expected[np.isin(hertz, spectra.frequencies)])


def test_a_long_recording_is_never_held_whole(monkeypatch):
    class Noise:
        def __len__(self):
            return 1_000_000

        def __getitem__(self, span):
            return np.random.default_rng(span.start).normal(size=span.stop - span.start)

    monkeypatch.setattr(blocks, "BLOCK", 20_000)
    signals.cross_spectra(np.ones((2, RATE)), RATE, BANDS)  # imports what it needs
    tracemalloc.start()
    spectra = signals.cross_spectra([Noise()], RATE, BANDS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6 and spectra.densities.mean().real == pytest.approx(2 / RATE, rel=0.05)


@pytest.mark.parametrize(("strengths", "count"), [((1, 0.5), 2), ((1, 0), 1), ((1, 0.1), 2)])
def test_a_whole_array_has_a_field_for_each_source(strengths, count):
    samples, hertz, drive = record(ARRAY, strengths=strengths)
    noise = fields_of(samples)
    assert {len(own) for own in noise.fields} == {count} and len(noise.fields) <= 4
    assert distance(matrix_of(noise.fields), band_matrix(ARRAY, hertz, drive, BANDS[0])) < 0.03
    assert noise.lines.averages.sum() == pytest.approx(4 * BANDS[0].width)


def test_pooled_fields_are_waves_of_their_own_frequency():
    """Seen from the side, a source's phases change fast with the frequency, so the band must be cut."""
    source = np.array([(-0.5, 0)])
    noise = fields_of(record(ARRAY, strengths=[1], sources=source)[0])
    assert len(noise.fields) > 2
    for waves, (field,) in zip(transfer(ARRAY, noise.frequencies, source), noise.fields, strict=True):
        assert distance(waves @ np.linalg.lstsq(waves, field)[0], field) < 0.005


def test_a_tone_in_the_noise_is_solved_at_its_own_frequency():
    tone = np.real(transfer(ARRAY, [930.0])[0, :, :1] * np.exp(2j * np.pi * 930 * np.arange(4 * RATE) / RATE))
    noise = fields_of(record(ARRAY)[0] + tone)
    strongest = np.argmax([np.linalg.norm(own) for own in noise.fields])
    assert noise.frequencies[strongest] == pytest.approx(930, abs=0.1)
    assert abs(noise.fields[strongest][0]) == pytest.approx(abs(tone).max(axis=1), rel=0.01)


def test_the_sensors_own_noise_is_no_field():
    samples, hertz, drive = record(ARRAY, noise=0.1)
    samples[3] += 0.5 * samples.std() * np.random.default_rng(1).normal(size=samples.shape[1])
    gains = np.geomspace(1, 1e4, len(ARRAY))[:, None]
    noise = fields_of(samples * gains)
    assert {len(own) for own in noise.fields} == {2}
    found = matrix_of(noise.fields) / gains / gains.T
    assert distance(found, band_matrix(ARRAY, hertz, drive, BANDS[0])) < 0.04


def test_more_channels_than_averages():
    points = np.column_stack([np.linspace(-0.15, 0.15, 60), np.full(60, 0.05)])
    bands = signals.bands_between(100, 100)
    noise = fields_of(record(points, seconds=2, noise=0.1)[0], bands)
    assert {len(own) for own in noise.fields} == {2}


def test_fields_that_the_array_cannot_tell_from_noise_are_warned_of():
    with pytest.warns(ReconstructionWarning, match="partial fields explain as little as"):
        fields_of(np.random.default_rng(0).normal(size=(6, 4 * RATE)))


def scan(references, strengths=((1, 0.5), (1.5, 0.4), (0.6, 0.7))):
    passes, true = [], []
    for seed, (points, own) in enumerate(zip(np.split(ARRAY, 3), strengths, strict=True)):
        samples, hertz, drive = record(np.vstack([points, references]), seed, own)
        passes.append(signals.cross_spectra(samples, RATE, BANDS, references=range(4, len(samples))))
        true.append(band_matrix(ARRAY, hertz, drive, BANDS[0]))
    return passes, np.mean(true, axis=0)


@pytest.mark.parametrize("references", [REFERENCES, np.vstack([REFERENCES, (0, 0), (0.2, 0)])])
def test_passes_are_joined_though_each_source_drifts(references):
    passes, true = scan(references)
    noise = signals.partial_fields(passes, BANDS)
    assert {len(own) for own in noise.fields} == {2}
    assert distance(matrix_of(noise.fields), true) < 0.02
    assert noise.lines.averages.sum() == pytest.approx(12 * BANDS[0].width)
    other = signals.partial_fields(passes, BANDS, time_convention="-iwt")
    np.testing.assert_array_equal(other.fields[0], noise.fields[0].conj())


def test_a_spare_reference_adds_no_field_of_noise():
    samples = record(np.vstack([ARRAY, REFERENCES]), strengths=(1, 0), noise=0)[0]
    sizes = np.r_[np.full(12, 0.25), 0.01, 0.01][:, None] * samples.std(axis=1, keepdims=True)
    samples += sizes * np.random.default_rng(1).normal(size=samples.shape)
    assert [len(own) for own in fields_of(samples[:, :RATE], references=[12, 13]).fields] == [1]


def test_too_few_references_are_warned_of():
    with pytest.warns(ReconstructionWarning, match="references explain as little as .* 1000 Hz"):
        signals.partial_fields(scan(SOURCES[:1] - 0.005)[0], BANDS)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda x: signals.cross_spectra(x, RATE, signals.bands_between(1000, 2000)),
            "above half the sample",
        ),
        (lambda x: signals.cross_spectra(x[:, :200], RATE, BANDS), "too short"),
        (lambda x: signals.cross_spectra(x.T, RATE, BANDS), "16000 channels"),
        (lambda x: signals.cross_spectra(x * np.nan, RATE, BANDS), "NaN"),
        (lambda x: signals.cross_spectra(x, RATE, BANDS, references=[3]), "channels from 0 to 2"),
        (lambda x: signals.partial_fields([signals.cross_spectra(x, RATE, BANDS)] * 2, BANDS), "references"),
        (
            lambda x: signals.partial_fields(
                signals.cross_spectra(x, RATE, BANDS), signals.bands_between(500, 500)
            ),
            "only from",
        ),
        (lambda x: fields_of(0 * x), "nothing coherent"),
    ],
)
def test_faults_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(record(ARRAY[:3])[0])


def test_a_band_is_cut_where_the_sensors_are_too_few_to_show_the_need():
    samples = record(np.vstack([ARRAY[::11], REFERENCES]))[0]
    assert len(fields_of(samples, references=[2, 3]).fields) == 4


def test_a_quiet_pass_adds_no_field_of_noise():
    passes = []
    for seed, (points, strength) in enumerate(zip(np.split(ARRAY, 2), (1, 0.2), strict=True)):
        samples = record(np.vstack([points, REFERENCES]), seed, (strength, 0), noise=0, seconds=1)[0]
        sizes = np.r_[np.full(6, 0.25), 0.01, 0.01][:, None] * samples.std(axis=1, keepdims=True)
        samples += sizes * np.random.default_rng(seed + 5).normal(size=samples.shape)
        passes.append(signals.cross_spectra(samples, RATE, BANDS, references=[6, 7]))
    assert [len(own) for own in signals.partial_fields(passes, BANDS).fields] == [1]


def test_the_sensors_noise_is_taken_off_the_level():
    samples, hertz, drive = record(ARRAY[3:7], strengths=(1, 0), noise=0.3)
    spectra = signals.cross_spectra(samples, RATE, BANDS)
    found = np.trace(matrix_of(signals.partial_fields(spectra, BANDS, warn=print).fields))
    assert found == pytest.approx(np.trace(band_matrix(ARRAY[3:7], hertz, drive, BANDS[0])), rel=0.02)


def test_a_tone_just_outside_a_band_leaves_its_frequency_inside():
    tone = np.sin(2 * np.pi * 850 * np.arange(4 * RATE) / RATE)
    spectra = signals.cross_spectra(record(ARRAY)[0] + 100 * tone, RATE, BANDS, spacing=40)
    assert BANDS[0].low < signals.partial_fields(spectra, BANDS).frequencies[0] < BANDS[0].low + 1
