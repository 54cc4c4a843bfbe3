"""What the samples of a channel say about it, where its name does not."""

from enum import IntEnum, auto

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._core import Array
from ..._signal import bandpass

MIN_SECONDS = 6.0  # A shorter stretch has too few beats to tell.
MIN_RATE_HZ = 80.0
_QRS_BAND_HZ, _WAVE_BAND_HZ, _FAST_BAND_HZ = (8.0, 30.0), (1.0, 30.0), (3.0, 30.0)
_WINDOW_S = 2.0  # Nearly every such window holds a beat.
_ENVELOPE_S = 0.1
_EDGE_S = 0.3  # The filters ring there.
# The usual peak of a window over the usual size of a sample. It is about 4 for noise.
_MIN_CREST = 7.0
_MIN_QRS_SHARE = 0.02  # of the waves' power. Pulses of pressure and flow have less.
_MIN_LEVELS = 2.0  # of the converter, in a complex. The steps of a slow signal have one.
_MAX_SLOW_SHARE = 0.3  # of the waves' power, in the fast band. The f-waves alone have more.
_MAX_DRIFT_SHARE = 1e-3  # of all power, in the fast band
_MIN_WAVE_SHARE = 0.5  # of all power but the drift's, in the waves' band
_MIN_HELD_SHARE = 0.97  # of the samples, which repeat the one before
_MIN_PRESENT_SHARE = 0.25


class Look(IntEnum):
    """What a stretch looks like, the most like an ECG first."""

    COMPLEXES = auto()
    WAVES = auto()  # f-waves, which may dwarf a lead's complexes, or an EEG
    NOISE = auto()  # muscle, or a loose electrode
    SLOW = auto()  # breathing, pulses, heart rates
    STUCK = auto()  # at one level, as a status word is, or a lead at the converter's limit
    BLANK = auto()  # zero or missing


# An envelope must follow that of the plain complexes so closely. A pulse comes later than they do.
_MIN_CORRELATION = {Look.WAVES: 0.5, Look.NOISE: 0.5, Look.SLOW: 0.7}


def looks_of(stretches: Array, fs: float) -> list[Look]:
    """Judge simultaneous stretches of shape `(n_channels, n_times)`."""
    looks, envelopes = zip(*(_look_alone(stretch, fs) for stretch in stretches), strict=True)
    plain = [each for each, look in zip(envelopes, looks, strict=True) if look is Look.COMPLEXES]
    if not plain:
        return list(looks)
    # Small or wide complexes are known by coming together with plain ones.
    beats = np.mean(plain, axis=0)
    follows = (
        len(each) and np.corrcoef(each, beats)[0, 1] > _MIN_CORRELATION.get(look, 0)
        for each, look in zip(envelopes, looks, strict=True)
    )
    return [Look.COMPLEXES if does else look for does, look in zip(follows, looks, strict=True)]


def _look_alone(stretch: Array, fs: float) -> tuple[Look, Array]:
    """Return the look of `(n_times,)`, and the envelope of its QRS band with a mean of 1."""
    is_present = np.isfinite(stretch)
    values, nothing = stretch[is_present], np.empty(0)
    # A monitor writes a heart rate into one row in hundreds.
    if is_present.mean() < _MIN_PRESENT_SHARE:
        is_scattered = len(values) and not (is_present[1:] & is_present[:-1]).any()
        return Look.SLOW if is_scattered else Look.BLANK, nothing
    if values.min() == values.max():
        return Look.STUCK if values[0] else Look.BLANK, nothing
    values = values / np.abs(values).max()  # Squares of a damaged file's values may overflow.
    if np.mean(np.diff(values) == 0) > _MIN_HELD_SHARE:
        return Look.SLOW, nothing
    filled = np.interp(np.arange(len(stretch)), np.flatnonzero(is_present), values)
    filled -= filled.mean()
    inner = slice(round(_EDGE_S * fs), -round(_EDGE_S * fs))
    qrs, waves, fast = (
        bandpass(filled[None], fs, *band)[0, inner]
        for band in (_QRS_BAND_HZ, _WAVE_BAND_HZ, _FAST_BAND_HZ)
    )
    size, width = np.abs(qrs), round(_WINDOW_S * fs)
    peaks = size[: len(size) // width * width].reshape(-1, width).max(axis=1)
    envelope = uniform_filter1d(size, round(_ENVELOPE_S * fs)) / size.mean()
    is_sharp = qrs.var() > _MIN_QRS_SHARE * waves.var()
    level = np.diff(np.unique(values)).min()
    if is_sharp and np.median(peaks) > max(_MIN_CREST * np.median(size), _MIN_LEVELS * level):
        return Look.COMPLEXES, envelope
    is_pulse = not is_sharp and fast.var() < _MAX_SLOW_SHARE * waves.var()
    is_drift = fast.var() < _MAX_DRIFT_SHARE * filled[inner].var()
    if is_pulse or is_drift:
        return Look.SLOW, envelope
    without_drift = bandpass(filled[None], fs, _WAVE_BAND_HZ[0], None)[0, inner]
    is_wavy = waves.var() > _MIN_WAVE_SHARE * without_drift.var()
    return Look.WAVES if is_wavy else Look.NOISE, envelope
