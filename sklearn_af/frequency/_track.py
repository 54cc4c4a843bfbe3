"""The frequency of the f-waves from second to second: the likeliest path through their spectra."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._core import Array, check_number, check_range
from .._signal import hann_periodogram, isolate_waves, ratio
from ._arrays import checked_series

_FRAME = 2.0  # s
_HOP = 0.5  # s
_RESOLUTION = 0.25  # Hz
_USUAL_STEP = 0.3  # Hz, the standard deviation of the change from one frame to the next
_FLOOR = 0.01  # of a frame's highest power: no single frame can rule a frequency out


def track_frequency(
    signal: ArrayLike, fs: float, *, band: tuple[float, float] = (3.0, 12.0)
) -> tuple[Array, Array]:
    """Follow the frequency of f-waves in steps of half a second.

    The track is the path through the spectra of frames of 2 s that gathers most power for the least
    change of frequency, so a burst of noise does not make it jump. The use of a hidden Markov model
    and the Viterbi algorithm for this is from [1]_. There the observation is each frame's highest
    peak; here it is the whole spectrum.

    Parameters
    ----------
    signal : array-like of shape (n_times,) or (n_leads, n_times)
        An atrial signal of 2 s or more, in which NaN is a missing sample. Leads share one track,
        to which each contributes the shape of its spectrum.
    fs : float
        Sampling rate in Hz.
    band : (float, float), default=(3.0, 12.0)
        Where the frequency is sought, in Hz.

    Returns
    -------
    times : ndarray of shape (n_frames,)
        The centre of each frame, in seconds.
    frequency : ndarray of shape (n_frames,)
        In Hz. It is NaN where every lead is flat or lacks over half of the frame.

    References
    ----------
    .. [1] Sandberg, Stridh and Sörnmo, "Frequency tracking of atrial fibrillation using hidden
       Markov models", IEEE Trans Biomed Eng 55(2), 2008.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import chirp
    >>> from sklearn_af.frequency import track_frequency
    >>> times, hz = track_frequency(chirp(np.arange(2000) / 100, 7, 20, 5), 100)
    >>> hz[[0, -1]].round(1).tolist()
    [6.9, 5.1]
    """
    check_number("fs", fs, above=0)
    check_range("band", band)
    check_number("The upper end of band", band[1], at_least=band[0] + 1, at_most=fs / 2)
    leads = np.atleast_2d(checked_series(signal))
    if leads.ndim > 2 or leads.shape[1] < _FRAME * fs:
        raise ValueError(
            f"signal must have the shape (n_leads, n_times) and last {_FRAME:g} s or more; "
            f"got {leads.shape} at {fs:g} Hz."
        )
    waves, rate = isolate_waves(leads - np.fmin.reduce(leads, axis=1)[:, None], fs, band)
    size, hop = min(round(_FRAME * rate), waves.shape[1]), round(_HOP * rate)
    frequencies = np.linspace(*band, round((band[1] - band[0]) / _RESOLUTION) + 1)
    lead_frames = sliding_window_view(waves, size, axis=1)[:, ::hop]
    spectra = np.zeros((lead_frames.shape[1], len(frequencies)))
    for frames in lead_frames:
        usable = np.isnan(frames).mean(axis=1) <= 0.5
        power = hann_periodogram(frames[usable], rate, frequencies)
        spectra[usable] += np.nan_to_num(ratio(power, power.sum(axis=1, keepdims=True)))
    times = (np.arange(len(spectra)) * hop + size / 2) / rate
    return times, likeliest_path(spectra[None], frequencies)[0]


def likeliest_path(spectra: Array, frequencies: Array) -> Array:
    """Return tracks `(n_tracks, n_frames)` in Hz through `(n_tracks, n_frames, n_frequencies)`.

    Frames are `_HOP` apart. A path scores the logarithm of the power on it, less half the square
    of each change in units of `_USUAL_STEP`. A frame without power gives NaN.
    """
    highest = spectra.max(axis=2, keepdims=True)
    scores = np.log(np.nan_to_num(ratio(spectra, highest)) + _FLOOR).astype(np.float32)
    moves = (-0.5 * (np.subtract.outer(frequencies, frequencies) / _USUAL_STEP) ** 2).astype("f4")
    totals = scores.copy()  # of the best path that ends at each frame and frequency
    for frame in range(1, totals.shape[1]):
        totals[:, frame] += (totals[:, frame - 1, :, None] + moves).max(axis=1)
        totals[:, frame] -= totals[:, frame].max(axis=1, keepdims=True)
    path = totals.argmax(axis=2)
    for frame in range(totals.shape[1] - 2, -1, -1):
        path[:, frame] = (totals[:, frame] + moves[path[:, frame + 1]]).argmax(axis=1)
    return np.where(highest[..., 0] > 0, refined_peak(spectra, frequencies, path), np.nan)


def refined_peak(spectra: Array, frequencies: Array, index: Array) -> Array:
    """Return the top, in Hz, of a Gaussian through each spectrum at `index` and beside it."""
    around = (index[..., None] + np.array([-1, 0, 1])).clip(0, len(frequencies) - 1)
    levels = np.log(np.take_along_axis(spectra, around, axis=-1) + np.finfo(float).tiny)
    below, at, above = np.moveaxis(levels, -1, 0)
    shift = np.nan_to_num(ratio(above - below, 2 * (2 * at - above - below))).clip(-0.5, 0.5)
    refined = frequencies[index] + shift * (frequencies[1] - frequencies[0])
    return refined.clip(frequencies[0], frequencies[-1])
