"""Features from the spectra of stretches of f-waves.

`waves` is `(n_stretches, n_times)` at `RATE`, and `frequency` each stretch's own, in Hz.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import entr

from .._core import Array
from .._signal import concentration, known_mean, known_quantiles, ratio
from ..frequency import likeliest_path, refined_peak
from ._filtering import HIGHEST, RATE

_FRAME = 2 * RATE  # samples
_HOP = _FRAME // 4
_COARSE = fft.rfftfreq(2 * _FRAME, 1 / RATE)  # Hz; just fine enough to fix a frame's spectrum
_FINE = fft.rfftfreq(10 * _FRAME, 1 / RATE)
_HARMONIC_WIDTH = 0.1  # of the harmonic's frequency, to either side
_PEAK_WIDTH = 0.5  # Hz to either side of the peak and of each harmonic
_PEAKS_COUNTED = 4
_CYCLES = np.linspace(0.85, 1.15, 31)  # lags that count as one cycle
_LAG_RATE = 8 * RATE  # Hz, at which the autocorrelation is read
_NEAR = 0.25  # of the frequency; further away, a frame's maximum is noise or a harmonic
_TRACK_REACH = 0.4  # of the frequency, so that the track cannot move to a harmonic
_LAST_FRAMES = 2
_SEGMENT = RATE // 2  # samples over which the harmonic model is steady
_RIDGE = 1e-6


def spectral_features(
    waves: Array, frequency: Array, band: tuple[float, float]
) -> dict[str, Array]:
    """Return a value per stretch for each feature; NaN where no frame has enough samples."""
    spectra = _frame_spectra(waves)
    spectrum = spectra.sum(axis=1)
    # A periodogram is the transform of a finite autocorrelation, so padding that refines it.
    correlation = fft.irfft(spectrum)[:, :_FRAME]
    correlation = ratio(correlation, correlation[:, :1])
    power = np.maximum(2 * fft.rfft(correlation, 2 * len(_FINE) - 2).real - 1, 0)
    track = _track(spectra, frequency, band)
    [usual] = known_quantiles(track, 0.5)
    return {
        "spectral_concentration": concentration(_FINE, power, frequency),
        "harmonic_decay": _harmonic_decay(power, frequency),
        "organization_index": _organization_index(power, frequency),
        "spectral_entropy": _spectral_entropy(power),
        "cycle_correlation": _cycle_correlation(spectrum, frequency),
        "ff_sd_hz": _deviation(_frame_peaks(spectra, frequency)),
        "ff_track_sd_hz": _deviation(track),
        "ff_end_change_hz": known_mean(track[:, -_LAST_FRAMES:]) - usual,
        "harmonic_fit": _harmonic_fit(waves, np.where(np.isnan(track), frequency[:, None], track)),
    }


def _frame_spectra(waves: Array) -> Array:
    """Return periodograms `(n_stretches, n_frames, len(_COARSE))`; zero if half a frame lacks."""
    size = min(_FRAME, waves.shape[1])
    frames, taper = sliding_window_view(waves, size, axis=1)[:, ::_HOP], np.hanning(size + 1)[:-1]
    known = ~np.isnan(frames)
    transform = fft.rfft(np.where(known, frames, 0.0) * taper, 2 * _FRAME)
    scale = np.nan_to_num(ratio(known.mean(axis=2) >= 0.5, known @ taper**2))
    return (transform.real**2 + transform.imag**2) * scale[..., None]


def _harmonic_decay(power: Array, frequency: Array) -> Array:
    harmonics = _FINE / frequency[:, None]
    first, second = (np.vecdot(power, np.abs(harmonics / k - 1) <= _HARMONIC_WIDTH) for k in (1, 2))
    return np.log(ratio(first, second) + np.finfo(float).tiny) / 2


def _organization_index(power: Array, frequency: Array) -> Array:
    nearest = np.round(_FINE / frequency[:, None]).clip(1, _PEAKS_COUNTED) * frequency[:, None]
    # The bins at a peak's two ends count by the part of them that lies within it.
    inside = ((_PEAK_WIDTH - np.abs(_FINE - nearest)) / _FINE[1] + 0.5).clip(0, 1)
    return np.vecdot(power, inside) / power.sum(axis=1)


def _spectral_entropy(power: Array) -> Array:
    inside = power[:, _FINE <= HIGHEST]
    shares = inside / inside.sum(axis=1, keepdims=True)
    return entr(shares).sum(axis=1) / np.log(shares.shape[1])


def _cycle_correlation(spectrum: Array, frequency: Array) -> Array:
    correlation = fft.irfft(spectrum, 2 * _FRAME * _LAG_RATE // RATE)
    lags = np.round(_CYCLES / frequency[:, None] * _LAG_RATE).astype(np.intp)
    lags = np.minimum(lags, correlation.shape[1] // 2)
    return ratio(np.take_along_axis(correlation, lags, axis=1).max(axis=1), correlation[:, 0])


def _frame_peaks(spectra: Array, frequency: Array) -> Array:
    is_near = np.abs(_COARSE / frequency[:, None, None] - 1) <= _NEAR
    peaks = refined_peak(spectra, _COARSE, (spectra * is_near).argmax(axis=2))
    return np.where(spectra.any(axis=2), peaks, np.nan)


def _track(spectra: Array, frequency: Array, band: tuple[float, float]) -> Array:
    """Return the frequency in each frame, `(n_stretches, n_frames)`."""
    inside = (band[0] - _COARSE[1] <= _COARSE) & (band[1] + _COARSE[1] >= _COARSE)
    is_near = np.abs(_COARSE[inside] / frequency[:, None, None] - 1) <= _TRACK_REACH
    return likeliest_path(spectra[..., inside] * is_near, _COARSE[inside])


def _harmonic_fit(waves: Array, track: Array) -> Array:
    """Return 1 - rms(error) / rms(waves) of two harmonics at the track's frequency.

    Their amplitudes and phases are fitted by least squares to each half second.
    """
    n_segments = waves.shape[1] // _SEGMENT
    segments = waves[:, : n_segments * _SEGMENT].reshape(len(waves), n_segments, _SEGMENT)
    known = ~np.isnan(segments)
    segments = np.where(known, segments, 0.0)
    nearest_frame = (np.arange(n_segments) * _SEGMENT + (_SEGMENT - _FRAME) // 2) // _HOP
    step = np.exp(2j * np.pi / RATE * track.take(nearest_frame, axis=1, mode="clip"))
    turn = np.cumprod(np.broadcast_to(step[..., None], segments.shape), axis=2) * known
    design = np.stack([turn, turn**2], axis=3).view(float)  # (n_stretches, n_segments, _SEGMENT, 4)
    moments = segments[:, :, None] @ design
    normal = design.swapaxes(2, 3) @ design + _RIDGE * np.eye(design.shape[3])
    explained = (moments @ np.linalg.solve(normal, moments.swapaxes(2, 3))).sum(axis=(1, 2, 3))
    return 1 - np.sqrt(np.maximum(1 - ratio(explained, (segments**2).sum(axis=(1, 2))), 0))


def _deviation(values: Array) -> Array:
    """Return the standard deviation of each row's known values, or NaN for fewer than two."""
    spread = np.sqrt(known_mean((values - known_mean(values)[:, None]) ** 2))
    return np.where(np.count_nonzero(~np.isnan(values), axis=1) > 1, spread, np.nan)
