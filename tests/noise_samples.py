"""Recordings of independent random sources, and their exact cross spectra."""

import numpy as np
from scipy.spatial.distance import cdist

RATE, SPEED = 4000, 343
SOURCES = np.array([(-0.05, -0.04), (0.07, -0.05)])
ARRAY = np.column_stack([np.linspace(-0.15, 0.15, 12), np.full(12, 0.05)])
REFERENCES = np.array([(-0.06, -0.02), (0.08, -0.02)])


def transfer(points, hertz, sources=SOURCES):
    """(lines, points, sources), for the time factor e^{+iωt}."""
    distances = cdist(points, sources)
    return np.exp(-2j * np.pi * np.asarray(hertz)[:, None, None] * distances / SPEED) / distances


def record(points, seed=0, strengths=(1, 0.5), noise=0.01, seconds=4, sources=SOURCES):
    """The (points, times) samples, the lines, and the (lines, sources) spectra as rms amplitudes."""
    random, length = np.random.default_rng(seed), RATE * seconds
    hertz = np.fft.rfftfreq(length, 1 / RATE)
    drive = np.fft.rfft(random.normal(size=(len(sources), length))).T * strengths / 100
    samples = np.fft.irfft(np.einsum("lps,ls->pl", transfer(points, hertz, sources), drive))
    samples += noise * samples.std() * random.normal(size=samples.shape)
    return samples, hertz, np.sqrt(2) * drive / length


def band_matrix(points, hertz, drive, band):
    """The mean of p_i conj(p_j) in a band, without noise."""
    inside = (hertz >= band.low) & (hertz < band.high)
    fields = np.einsum("lps,ls->lp", transfer(points, hertz[inside]), drive[inside])
    return fields.T @ fields.conj()


def matrix_of(fields):
    """The same from each line's (fields, sensors) peak amplitudes."""
    return sum(own.T @ own.conj() / 2 for own in fields)


def distance(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)
