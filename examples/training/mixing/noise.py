"""Real noise `(n_leads, n_times)` with an RMS of one in the band of the f-waves."""

import numpy as np
from scipy.signal import resample

from . import signals
from .signals import FS, any_of, by_share, log_uniform, of_unit_size

SHARES = {
    "em": 0.24,
    "ma": 0.14,
    "bw": 0.02,
    "svdb": 0.2,
    "cinc2017": 0.16,
    "unreadable": 0.08,
    "ptbxl": 0.16,
}
N_STANDARD_LEADS, N_ELECTRODES = 12, 9

_SPEEDS = (0.75, 1.33)
_UNEVENNESS = 0.2
_SHARE_AS_RECORDED = 0.5  # neither played at another speed nor filtered
_SHARE_BY_ELECTRODE = 0.7  # of the twelve-lead noise that is put together from channels
_SHARE_OF_ONE_RECORD = 0.5  # of the rest: channels that were recorded together stay together
_SHARE_UNEQUAL, _LEVEL_SPREAD = 0.5, 0.8  # the spread is that of the logarithm of a lead's level
_FADE_S = 0.1
_SHARE_HUM, _HUM_HZ, _HUM_SIZE = 0.04, (15.0, 40.0), (0.3, 3.0)  # mains, or its alias


def draw_noise(banks, n_leads, n_times, rng, source=None):
    """Return noise from one `source`, a key of `banks.noise`; by default from any.

    The source "amplifier" is steady and nearly white, and the only one that is simulated.
    """
    if source == "amplifier":
        gain = signals.uneven(rng, n_times, _UNEVENNESS)
        return of_unit_size(signals.coloured(rng, gain, (n_leads, n_times)))
    source = source or by_share(SHARES, rng)
    altered = rng.random() > _SHARE_AS_RECORDED
    n_drawn = signals.drawn_length(n_times, _SPEEDS, rng) if altered else n_times
    if source == "ptbxl" and n_leads == N_STANDARD_LEADS:
        noise = _joined(banks.noise[source], n_leads, n_drawn, rng, shuffle=False)
    elif n_leads == N_STANDARD_LEADS and rng.random() < _SHARE_BY_ELECTRODE:
        noise = on_electrodes(_channels(banks.noise[source], N_ELECTRODES, n_drawn, rng))
    else:
        noise = _channels(banks.noise[source], n_leads, n_drawn, rng)
    if altered:
        gain = signals.uneven(rng, n_times, _UNEVENNESS)
        noise = signals.filtered(resample(noise, n_times, axis=1), gain)
    noise = of_unit_size(noise, axis=None)
    if rng.random() < _SHARE_HUM:
        hum = np.sin(2 * np.pi * rng.uniform(*_HUM_HZ) * np.arange(n_times) / FS)
        noise += log_uniform(rng, *_HUM_SIZE) * noise[:, n_times // 2, None].clip(-1, 1) * hum
    return rng.choice([-1, 1]) * noise


def on_electrodes(noise):
    """Turn the noise of nine electrodes into that of the twelve standard leads."""
    right, left, foot, *chest = noise
    centre = (right + left + foot) / 3
    limbs = [left - right, foot - right, foot - left]
    augmented = [1.5 * (electrode - centre) for electrode in (right, left, foot)]
    return np.array([*limbs, *augmented, *(chest - centre)])


def _channels(records, n_channels, n_times, rng):
    """Return channels of about equal size, or now and then of very different sizes."""
    together = min(2, len(records[0])) if rng.random() < _SHARE_OF_ONE_RECORD else 1
    groups = [_joined(records, together, n_times, rng) for _ in range(-(-n_channels // together))]
    channels = np.vstack(groups)[:n_channels]
    channels /= channels.std(axis=1, keepdims=True) + 1e-12
    if rng.random() < _SHARE_UNEQUAL:
        channels *= np.exp(rng.normal(0, _LEVEL_SPREAD, (n_channels, 1)))
    return channels


def _joined(records, n_channels, n_times, rng, shuffle=True):
    """Fade stretches of the `records`, each brought to one size, into another."""
    n_fade = round(_FADE_S * FS)
    rise = np.sin(np.linspace(0, np.pi / 2, n_fade))
    joined, end = np.zeros((n_channels, n_times + n_fade)), 0
    while end < n_times:
        record = any_of(records, rng)
        channels = rng.permutation(len(record))[:n_channels] if shuffle else slice(None)
        length = min(record.shape[1], n_times + n_fade - end)
        first = rng.randint(record.shape[1] - length + 1)
        piece = record[channels, first : first + length]
        piece = (piece - piece.mean(axis=1, keepdims=True)) / (record[channels].std() + 1e-12)
        if end:
            piece[:, :n_fade] *= rise
        piece[:, -n_fade:] *= rise[::-1]
        joined[:, end : end + length] += piece
        end += length - n_fade
    return joined[:, :n_times]
