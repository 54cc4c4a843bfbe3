"""Joining the T-Q intervals of an ECG into one signal. Each piece is `(n_leads, n_times)`.

The benchmark's sets are built with these functions, so a change of their results needs a new
version of the benchmark.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import Array
from .._signal import bandpass, ramp

_FADE_S = 0.04
_SEARCH_S = 0.2  # about one f-wave, so that some offset meets the phase
_BASELINE_HZ = 2.0
_SHORTEST_SLOPE_S = 0.3  # in a shorter piece, a slope cannot be told from an f-wave
_PIECES_FOR_SCALE = 100


def levelled(piece: Array, fs: float) -> Array:
    """Return a piece without its baseline."""
    if piece.shape[1] > 2 * fs / _BASELINE_HZ:
        return bandpass(piece, fs, _BASELINE_HZ, None)
    # The taper keeps a part of a cycle at either end from passing for a slope.
    time = np.linspace(-1, 1, piece.shape[1])
    degree = int(piece.shape[1] > _SHORTEST_SLOPE_S * fs)
    line = np.polyfit(time, piece.T, degree, w=np.cos(np.pi / 2 * time) ** 0.5)
    return piece - (np.vander(time, degree + 1) @ line).T


def without_outliers(pieces: list[Array]) -> list[Array]:
    """Leave out the far larger pieces, which hold an artefact or a beat that was missed."""
    sizes = np.array([piece.std(axis=1).mean() for piece in pieces])
    limit = 2 * np.median(sizes)
    return [piece for piece, size in zip(pieces, sizes, strict=True) if size <= limit]


def join_pieces(
    pieces: list[Array], n_times: int, fs: float, rng: np.random.RandomState, n_drawn: int = 6
) -> Array:
    """Return `(n_leads, n_times)`. Of `n_drawn` pieces, the one that fits best comes next."""
    n_fade = max(2, round(_FADE_S * fs))
    rise = ramp(np.arange(n_fade) + 0.5, 0, n_fade)
    scale = np.hstack(pieces[:_PIECES_FOR_SCALE]).std(axis=1, keepdims=True) + np.finfo(float).tiny
    spliced = np.zeros((len(scale), n_times + max(piece.shape[1] for piece in pieces)))
    previous = rng.randint(len(pieces))
    end = pieces[previous].shape[1]
    spliced[:, :end] = pieces[previous]
    while end < n_times:
        tail, joints = spliced[:, end - n_fade : end], []
        drawn = rng.choice(len(pieces), min(n_drawn, len(pieces)), replace=False)
        for index in [each for each in drawn if each != previous] or [previous]:
            reach = min(round(_SEARCH_S * fs), pieces[index].shape[1] // 3)
            heads = sliding_window_view(pieces[index][:, : reach + n_fade], n_fade, axis=1)
            misfit = np.sum(((heads - tail[:, None]) / scale[..., None]) ** 2, axis=(0, 2))
            joints.append((misfit.min(), index, misfit.argmin()))
        _, previous, offset = min(joints)
        piece = pieces[previous][:, offset:]
        tail += rise * (piece[:, :n_fade] - tail)
        spliced[:, end : end + piece.shape[1] - n_fade] = piece[:, n_fade:]
        end += piece.shape[1] - n_fade
    return spliced[:, :n_times]
