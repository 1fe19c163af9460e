"""From samples in time to complex amplitudes: steady tones, and the partial fields of random noise.

All functions take plain arrays, with a row for each channel.
"""

from femcauchy.signals.bands import bands_between
from femcauchy.signals.partial import partial_fields
from femcauchy.signals.tones import find_tones, join_tones
from femcauchy.signals.welch import CrossSpectra, cross_spectra

__all__ = ["CrossSpectra", "bands_between", "cross_spectra", "find_tones", "join_tones", "partial_fields"]
