"""Episodes in which the atrial signal is much stronger or weaker than in the rest of a block."""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from ..._typing import Array

_SHORTEST_S = 7
_STRONGER, _WEAKER = 6.0, 12.0  # times the usual power


def episodes(residual: Array, live: Array, fs: float) -> list[Array]:
    """Split the `live` samples into those of strong and weak f-waves, or leave them in one piece.

    One model for both would erase the f-waves of a short episode of AF, and invent some after it.
    """
    length = round(fs)
    count = residual.shape[1] // length
    seconds = np.flatnonzero(live[: count * length].reshape(count, length).all(axis=1))
    if len(seconds) < 3 * _SHORTEST_S:
        return [live]
    pieces = residual[:, : count * length].reshape(len(residual), count, length)[:, seconds]
    power = np.abs(fft.rfft(pieces * np.hanning(length).astype(np.float32))) ** 2 + 1e-20
    waves, noise = (
        median_filter(power[..., band].mean(axis=2), (1, _SHORTEST_S))
        for band in (slice(4, 10), slice(22, 32))
    )
    # Broadband noise raises both, and is no episode.
    change = np.log(waves / np.median(waves, axis=1, keepdims=True))
    broad = np.log(noise / np.median(noise, axis=1, keepdims=True))
    rise, fall = np.max(change - 0.5 * np.maximum(broad, 0), axis=0), np.max(-change, axis=0)
    for evidence, ratio in ((rise, _STRONGER), (fall, _WEAKER)):
        if (extreme := np.sort(evidence)[-_SHORTEST_S]) > np.log(ratio):
            flags = median_filter(evidence > extreme / 2, _SHORTEST_S).astype(float)
            inside = np.interp(np.arange(len(live)), (seconds + 0.5) * length, flags) > 0.5
            if (live & inside).any() and (live & ~inside).any():
                return [live & inside, live & ~inside]
    return [live]
