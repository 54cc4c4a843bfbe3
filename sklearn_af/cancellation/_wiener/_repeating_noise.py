"""Motion artefacts that repeat, as those of walking, breathing or a swinging cable do.

F-waves have no power below about 3 Hz, and motion has most of its power there. Stretches that look
alike in that slow band therefore hold the same artefact but unrelated f-waves, and their mean is
the artefact at all frequencies. This is the method of non-local means (Buades, Coll and Morel,
CVPR 2005), with a similarity that the f-waves cannot influence.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter

from ..._core import Array
from ..._signal import Block, ramp, split_blocks
from ._frame import high_pass_gain
from ._matrices import adjoint
from ._short_time import HOP, from_spectra, power_of, spectra_of, to_spectra

_BASELINE_HZ = 1.3
_SLOW_EDGE_HZ = (3.1, 2.6)  # the slow band ends below the slowest flutter
_SHORTEST_S = 20  # a shorter signal holds too few repeats
_WAVE_HZ = (3.5, 12.0)
# Of a lead's power in the band of the f-waves: what the slow band must hold to be worth a search,
# and what the search must explain. Beats' residues and chance explain about a hundredth.
_LEAST_SLOW, _LEAST_EXPLAINED = 0.3, 0.025

# Lengths in samples at the working rate.
_COMPARED = 384  # 4.8 s around a frame
_SLOW_STEP = 8  # the slow band needs no more than ten samples a second
_CANDIDATE_STEP = 4
_SECTION = 4 * HOP  # each 2.4 s contribute their best match
_BLOCK, _MARGIN = 16 * _SECTION, 6 * _SECTION

_SHARPNESS = 4  # a match counts by this power of its correlation
_GAIN_REGION = (1, 61, 3)  # leads, frames and frequencies over which a prediction is tested
_LARGEST_GAIN = 1.5

_UNREPEATED = 1.5  # the power of the part of an artefact that did not repeat, over the rest
_SLOW_BINS = 4  # the frequencies of a frame that lie in the slow band
_SMOOTHING_BINS = 0.7
_RIDGE = 1e-4  # of each lead's own power, since leads may derive from one another


def repeating_noise(background: Array, fs: float) -> Array:
    """Return the repeating part of a padded `(n_leads, n_times)`; all zero if there is none."""
    n_times = background.shape[1]
    if n_times < _SHORTEST_S * fs:
        return np.zeros_like(background)
    frequencies = fft.rfftfreq(n_times, 1 / fs)
    transform = fft.rfft(background) * high_pass_gain(frequencies, _BASELINE_HZ)
    in_band = slice(*np.searchsorted(frequencies, _WAVE_HZ))
    wave_power = power_of(transform[:, in_band]).sum(axis=1, keepdims=True) + np.float32(1e-20)
    # Leads with much motion for their size decide what is alike.
    n_slow = np.searchsorted(frequencies, _SLOW_EDGE_HZ[0])
    edge = ramp(frequencies[:n_slow], *_SLOW_EDGE_HZ).astype(np.float32)
    slow = transform[:, :n_slow] * edge / np.sqrt(wave_power)
    if power_of(slow).sum(axis=1).max() < _LEAST_SLOW:
        return np.zeros_like(background)

    signal, slow = fft.irfft(transform, n_times), n_times * fft.irfft(slow, n_times)
    means = [
        _mean_of_matches(signal, slow, block) for block in split_blocks(n_times, _BLOCK, _MARGIN)
    ]
    spectra = to_spectra(signal)
    predicted = np.zeros_like(spectra)
    found = spectra_of(np.concatenate(means, axis=1))
    predicted[:, : found.shape[1]] = found
    noise = from_spectra(predicted * _tested_gain(spectra, predicted), n_times)
    explained = power_of(fft.rfft(noise)[:, in_band]).sum(axis=1, keepdims=True) / wave_power
    return noise if explained.max() > _LEAST_EXPLAINED else np.zeros_like(background)


def without_repeats(spectra: Array, repeats: Array) -> Array:
    """Subtract the repeating noise, and damp the part of the artefact that did not repeat.

    Both arguments are `(n_leads, n_frames, n_bins)`. That part is taken to have `k` times the
    cross-spectrum `R` of the repeats. With `X` that of the rest, the gain is ``X (X + k R)^-1``.
    """
    left, noise = (each.transpose(2, 0, 1) for each in (spectra - repeats, repeats))
    of_left, of_noise = (
        gaussian_filter1d(each @ adjoint(each), _SMOOTHING_BINS, axis=0).astype(complex)
        for each in (left, noise)
    )
    of_noise *= _UNREPEATED
    of_noise[:_SLOW_BINS] = 0  # here the matches fit by construction
    total = of_left + of_noise
    total += np.eye(len(spectra)) * (_RIDGE * total.real + 1e-25)
    damped = left - (of_noise @ np.linalg.inv(total)).astype(np.complex64) @ left
    return damped.transpose(1, 2, 0)


def _mean_of_matches(signal: Array, slow: Array, block: Block) -> Array:
    """Return, for each frame of a block, the mean of its matches: `(n_leads, n_frames, 2 HOP)`."""
    centres = HOP * np.arange(-(-block.core.start // HOP), -(-block.core.stop // HOP))
    places, correlations = _best_matches(slow[:, block.span], centres - block.span.start)
    weights = np.maximum(correlations, 0) ** _SHARPNESS
    weights /= weights.sum(axis=1, keepdims=True) + np.float32(1e-20)
    padded = np.pad(signal[:, block.span], ((0, 0), (HOP, HOP)))
    matches = sliding_window_view(padded, 2 * HOP, axis=1)[:, places]
    return (weights[:, None] @ matches)[:, :, 0]


def _best_matches(slow: Array, centres: Array) -> tuple[Array, Array]:
    """Return the sample in each section that is most like each centre, and their correlation.

    Both have the shape `(n_centres, n_sections)`.
    """
    padded = np.pad(slow, ((0, 0), (_COMPARED // 2, _COMPARED // 2)))
    stretches = sliding_window_view(padded, _COMPARED, axis=1)[..., ::_SLOW_STEP].swapaxes(0, 1)
    fade = np.sqrt(np.hanning(stretches.shape[2] + 2)[1:-1], dtype=np.float32)

    def shapes(chosen: Array | slice) -> Array:
        rows = (stretches[chosen] * fade).reshape(-1, stretches[0].size)
        return rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + np.float32(1e-20))[:, None]

    n_sections, per_section = slow.shape[1] // _SECTION, _SECTION // _CANDIDATE_STEP
    candidates = shapes(slice(0, n_sections * _SECTION, _CANDIDATE_STEP))
    alike = shapes(centres) @ candidates.T
    best = alike.reshape(len(centres), n_sections, per_section).argmax(axis=2)
    best = np.clip(best + per_section * np.arange(n_sections), 1, len(candidates) - 2)

    # The top of a parabola through three candidates places a match between them.
    before, peak, after = (np.take_along_axis(alike, best + step, 1) for step in (-1, 0, 1))
    offset = 0.5 * (after - before) / np.maximum(2 * peak - before - after, 1e-6)
    places = np.round((best + np.clip(offset, -1, 1)) * _CANDIDATE_STEP).astype(np.intp)
    # A frame that overlaps the centre's own holds the same f-waves.
    return places, peak * (np.abs(places - centres[:, None]) >= HOP)


def _tested_gain(spectra: Array, predicted: Array) -> Array:
    """Regress the spectra on their prediction, and believe only what exceeds chance."""
    together, of_prediction, of_signal = (
        uniform_filter(products, _GAIN_REGION) + np.float32(1e-15)
        for products in ((spectra * predicted.conj()).real, power_of(predicted), power_of(spectra))
    )
    gain = np.clip(together / of_prediction, 0, _LARGEST_GAIN)
    explained = gain * together / of_signal
    by_chance = 1 / int(np.prod(_GAIN_REGION))  # what an unrelated prediction would explain
    return gain * (1 - by_chance / np.maximum(explained, by_chance))
