"""The adaptive filter: power-normalised least mean squares."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.blas import dtrsv
from scipy.ndimage import uniform_filter1d

from .._core import Array
from .._signal import fill_gaps, split_blocks

_BLOCK = 64
_CHUNK = 128 * _BLOCK
_POWER_S = 10.0  # the reference's power is averaged over several beats
_START_S = 30.0
_STRETCH_S = 300.0
_MOST_SAMPLES = 200_000  # enough to measure a reference's size
_RIDGE = 1e-5
# Shares of the reference's mean power. The floor keeps the filter from chasing f-waves in a pause.
_SILENT, _PAUSE = 1e-6, 0.02


def normalised_lms(
    primary: Array, references: Array, n_taps: int, steps: Array, weights: Array
) -> Array:
    """Return `e = primary - w @ u`, where `w += step * e * u / (1 + step * u @ u)` at each sample.

    `u` holds the `n_taps` (an odd number of) samples of each reference around the present one, and
    `w` is `weights`, changed in place. The divisor keeps the filter stable at any step. Within a
    block the errors solve a triangular system, which is exact and spares a loop over the samples.
    """
    n_times = len(primary)
    spare = -n_times % _BLOCK
    taps = _taps(references, n_taps, spare)
    errors, steps = np.pad(primary, (0, spare)), np.pad(steps, (0, spare))
    for start in range(0, n_times, _CHUNK):
        span = slice(start, start + _CHUNK)
        inputs = np.ascontiguousarray(taps[span]).reshape(-1, _BLOCK, len(weights))
        step = steps[span].reshape(-1, _BLOCK)
        gains = inputs * (step / (1 + step * np.vecdot(inputs, inputs)))[..., None]
        blocks = zip(
            errors[span].reshape(-1, _BLOCK), inputs, gains, gains @ inputs.mT, strict=True
        )
        for error, u, gain, coupling in blocks:
            error[:] = dtrsv(coupling.T, error - u @ weights, lower=1, diag=1)
            weights += error @ gain
    return errors[:n_times]


def _taps(references: Array, n_taps: int, spare: int = 0) -> Array:
    """Return a view of shape `(n_times + spare, n_references, n_taps)`."""
    padded = np.pad(references, ((0, 0), (n_taps // 2, n_taps // 2 + spare)), mode="edge")
    return sliding_window_view(padded, n_taps, axis=1).swapaxes(0, 1)


def _wiener_hopf(primary: Array, references: Array, n_taps: int, samples: Array) -> Array:
    inputs = _taps(references, n_taps)[samples].reshape(len(samples), -1)
    covariance = inputs.T @ inputs
    ridge = _RIDGE * np.trace(covariance) * np.eye(len(covariance))
    return np.linalg.solve(covariance + ridge, primary[samples] @ inputs)


def subtract_prediction(
    lead: Array, references: Array, fs: float, length: float, memory: float, *, solve: bool
) -> None:
    """Remove from `lead`, in place, what a filter of `length` seconds predicts from `references`.

    `lead` is `(n_times,)` and `references` is `(n_references, n_times)`. `memory` is in seconds.
    The filter starts at zero or, with `solve`, at the Wiener-Hopf solution for the first seconds.
    """
    n_taps, margin = 2 * round(length * fs / 2) + 1, round(_POWER_S * fs / 2)
    sampled = references[:, :: 1 + len(lead) // _MOST_SAMPLES]
    scale = fill_gaps(sampled).std(axis=1, keepdims=True, dtype=float)
    scale[scale == 0] = np.inf
    weights = np.zeros(len(references) * n_taps)
    for block in split_blocks(len(lead), _STRETCH_S * fs, margin):
        part, inputs = lead[block.span], references[:, block.span]
        # The margins only lend their power and taps: nothing adapts there.
        present = np.zeros(len(part), dtype=bool)
        present[block.inner] = ~np.isnan(part + inputs.sum(axis=0))[block.inner]
        primary, inputs = np.where(present, part, 0.0), fill_gaps(inputs) / scale
        power = np.sum(inputs**2, axis=0)
        if solve and len(active := np.flatnonzero(present & (power > _SILENT))):
            weights = _wiener_hopf(primary, inputs, n_taps, active[: round(_START_S * fs)])
            solve = False
        power = np.maximum(uniform_filter1d(power, 2 * margin + 1), _PAUSE)
        steps = present / (memory * fs * n_taps * power)
        errors = normalised_lms(primary, inputs, n_taps, steps, weights)
        lead[block.core] = np.where(present, errors, np.nan)[block.inner]
