import numpy as np
import pytest

from femcauchy import signals
from femcauchy.signals import blocks, tones

RATE = 2000
TIMES = np.arange(8 * RATE) / RATE
AMPLITUDES = np.array([1, 0.5j, -0.2 + 0.3j])
NOISE = 0.05 * np.random.default_rng(0).normal(size=(3, len(TIMES)))


def tone(hertz, amplitudes=AMPLITUDES):
    """`hertz` is one frequency, or one for each instant."""
    phases = 2 * np.pi * (np.cumsum(np.broadcast_to(hertz, TIMES.shape)) - np.ravel(hertz)[0]) / RATE
    return np.real(amplitudes[:, None] * np.exp(1j * phases))


@pytest.mark.parametrize("hertz", [400, 400.03, 402, 385.3])
def test_a_tone_is_found_where_it_lies(hertz):
    (found,) = signals.find_tones(tone(hertz) + NOISE + 3, RATE, 400)
    assert found.is_found and found.frequency == pytest.approx(hertz, abs=0.002)
    np.testing.assert_allclose(found.amplitudes, AMPLITUDES, atol=0.02)


@pytest.mark.parametrize(
    "hertz", [399 + 0.5 * TIMES, 401 + 3 * np.sin(2 * np.pi * TIMES), 401 + np.sin(1.5 * np.pi * TIMES)]
)
def test_a_tone_that_wanders_keeps_its_power(hertz):
    (found,) = signals.find_tones(tone(hertz) + NOISE, RATE, 400)
    assert found.frequency == pytest.approx(401, abs=0.05)
    np.testing.assert_allclose(
        found.amplitudes * np.exp(-1j * np.angle(found.amplitudes[0])), AMPLITUDES, atol=0.01
    )


def test_a_stated_tone_is_not_given_up_for_a_stronger_neighbour():
    (found,) = signals.find_tones(tone(400) + tone(410, 30 * AMPLITUDES[::-1]) + NOISE, RATE, 400)
    assert found.frequency == 400
    np.testing.assert_allclose(found.amplitudes, AMPLITUDES, atol=0.01)


def test_close_tones_that_are_both_stated_stay_apart():
    found = signals.find_tones(tone(400) + tone(401.5, AMPLITUDES[::-1]), RATE, [400, 401.5])
    np.testing.assert_allclose([own.amplitudes for own in found], [AMPLITUDES, AMPLITUDES[::-1]], atol=1e-3)


def test_noise_has_no_tone():
    found = signals.find_tones(NOISE[:1] + tone(500)[:1], RATE, [50, 100, 200, 300, 400, 500, 700, 900])
    assert [own.frequency for own in found if own.is_found] == [500]


def test_blocks_give_the_same_tone(monkeypatch):
    for module in (blocks, tones):
        monkeypatch.setattr(module, "BLOCK", 2500)
    (found,) = signals.find_tones(tone(402.3), RATE, 400)
    assert found.frequency == pytest.approx(402.3, abs=1e-3)
    np.testing.assert_allclose(found.amplitudes, AMPLITUDES, atol=0.02)


def test_passes_get_the_first_phase_and_the_mean_square():
    strengths = np.array([2j, -1, 0.5 + 0.5j])
    factors, explained = signals.join_tones(np.outer(strengths, [1, 300j]))
    np.testing.assert_allclose(factors * strengths, 1j * np.sqrt(5.5 / 3))
    assert explained == pytest.approx(1)
    assert signals.join_tones([[1, 1], [1, 1], [1, -1]])[1] < 0.5
    factors, explained = signals.join_tones([[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    assert (factors[2], explained) == (1, 0)


def test_the_skirts_of_a_neighbour_do_not_join_it_to_a_tone():
    (found,) = signals.find_tones(tone(400.06) + tone(404.06, AMPLITUDES[::-1]), RATE, 400)
    assert found.frequency == pytest.approx(400.06, abs=0.002)


def test_a_short_recording_tells_a_frequency_that_is_slightly_off():
    (found,) = signals.find_tones(tone(402)[:, :50], RATE, 400)
    assert found.is_found and found.frequency == pytest.approx(402, abs=0.3)


def test_a_few_periods_are_taken_at_the_stated_frequency():
    assert signals.find_tones(tone(50)[:, :150], RATE, 50)[0].frequency == 50


@pytest.mark.parametrize(("swing", "hertz"), [(5, 5), (10, 4), (10, 8)])
def test_a_tone_whose_speed_swings_keeps_its_sidebands(swing, hertz):
    times = np.arange(8000) / 4000
    phases = 2 * np.pi * 500 * times + swing / hertz * np.sin(2 * np.pi * hertz * times)
    (tone,) = signals.find_tones(np.cos(phases + np.c_[[0, 1]]) * np.c_[[1, 2]], 4000, [500])
    assert (*np.abs(tone.amplitudes), tone.frequency / 500) == pytest.approx((1, 2, 1), rel=0.003)
    assert tone.stronger is None


def test_neighbouring_orders_are_no_sidebands():
    times = np.arange(8000) / 4000
    orders = sum(np.cos(2 * np.pi * hertz * times + hertz) for hertz in (480, 500, 520))
    assert abs(signals.find_tones([orders], 4000, [500])[0].amplitudes) == pytest.approx(1, rel=1e-3)
