"""QRS detection over all leads."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from .._dsp import bandpass
from .._messages import NoBeatsError
from .._typing import Array
from ._trace import Trace


def detect_qrs(trace: Trace) -> Array:
    """Return the samples of the trace at which QRS complexes lie."""
    block = trace.samples(0.5)
    starts = np.arange(0, trace.signal.shape[1], block)
    total, weights, contrast = 0.0, 1e-30, 0.0
    for lead in trace.signal:
        energy = bandpass(lead, trace.fs, 8, 28) ** 2
        for _ in range(2):
            energy = uniform_filter1d(energy, trace.samples(0.04) * 2 + 1)
        envelope = np.sqrt(np.maximum(energy, 0))
        level = median_filter(maximum_filter1d(np.maximum.reduceat(envelope, starts), 3), 21) + 1e-9
        floor = median_filter(np.minimum.reduceat(envelope, starts), 5)
        ratio = level / (floor + 0.03 * level) * (level > 1e-6)
        contrast = max(contrast, np.percentile(ratio, 75))
        times = np.arange(len(lead))
        total = total + envelope * np.interp(times, starts + block / 2, ratio**2 / level)
        weights = weights + np.interp(times, starts + block / 2, ratio**2)
    if contrast < 4:
        raise NoBeatsError("no QRS complexes were found. Check that the signal is an ECG.")
    combined = np.pad(total / weights, 1)
    peaks = find_peaks(combined, height=0.3, distance=trace.samples(0.22))[0]
    heights = combined[peaks]
    waves = np.r_[False, (np.diff(peaks) < 0.4 * trace.fs) & (heights[1:] < 0.5 * heights[:-1])]
    return peaks[~waves] - 1
