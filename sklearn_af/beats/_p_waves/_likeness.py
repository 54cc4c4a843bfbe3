"""How like the usual one each beat's P wave and QRS complex are."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._core import Array
from ._inputs import cut, pieces

# First lag and length, in samples at 100 Hz from the peak.
_WINDOWS = {"P": (-26, 20), "QRS": (-6, 14)}
_N_COMPARED = 65  # beats
_LEAD_SELECTIVITY = 4.0  # a lead whose waves agree better by 0.25 counts e times as much
_TINY = 1e-20


def wave_likeness(signal: Array, fs: float, position: Array, usual: Array) -> dict[str, Array]:
    """Compare the waves of each beat with the mean of the `usual` beats around it.

    The arguments are as for `find_p_waves`, and `usual` flags beats. For "P" and for "QRS", the
    result has the correlation ("likeness") and that of the usual beats nearby ("agreement"), each
    of shape `(n_beats,)` and pooled over the leads.
    """
    names = [f"{wave} {what}" for wave in _WINDOWS for what in ("likeness", "agreement")]
    found = np.empty((len(names), len(position)))
    for block, slopes, peaks, _ in pieces(signal, fs, position, margin=_N_COMPARED):
        parts = [
            _compared(cut(slopes, peaks + first, length), usual[block.span])
            for first, length in _WINDOWS.values()
        ]
        found[:, block.core] = np.concatenate(parts)[:, block.inner]
    return dict(zip(names, found, strict=True))


def _compared(waves: Array, usual: Array) -> Array:
    """Return the likeness and the agreement `(2, n_beats)` of `(n_beats, n_leads, n_lags)`."""
    shapes = _unit(waves - waves.mean(axis=2, keepdims=True))
    counted = usual.astype(np.float32)[:, None]
    likeness = np.vecdot(shapes, _unit(_nearby(shapes * counted[..., None])))
    agreement = _nearby(likeness * counted) / np.maximum(_nearby(counted), 1 / _N_COMPARED)
    weights = np.exp(_LEAD_SELECTIVITY * agreement) * waves.any(axis=2) + _TINY
    return np.vecdot(np.stack([likeness, agreement]), weights) / weights.sum(axis=1)


def _unit(waves: Array) -> Array:
    return waves / np.sqrt(np.vecdot(waves, waves) + _TINY)[..., None]


def _nearby(values: Array) -> Array:
    return uniform_filter1d(values, _N_COMPARED, axis=0)
