"""Wiener cancellation of a whole signal: its stages, in the order in which they run."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core import Array
from ..._signal import without_baseline
from ...recording import Beats, Track
from .._blocks import Block, blocks
from .._flutter import find_flutter, warn_of_flutter
from ._denoising import remove_noise
from ._frame import Frame, frame_of, from_working_rate, high_passed, to_working_rate
from ._sections import plan_sections
from ._separation import Separation, separate

# The error follows each QRS complex, while noise is measured over about a second.
_TRACK_RATES = {"uncertainty": 40.0, "noise": 2.5, "input_noise": 2.5}


class Settings(NamedTuple):
    """The parameters of `cancel_wiener`."""

    window: float
    max_iter: int
    high_pass: float
    denoise: bool


class Extraction(NamedTuple):
    """The atrial signal `(n_leads, n_times)` in mV, and standard deviations in mV.

    The track "uncertainty" is that of the whole error, "noise" that of the noise which was
    recognised but left in, and "input_noise" that of all the noise in the input.
    """

    atrial: Array
    tracks: dict[str, Track]


def extract_atrial(
    signal: Array, beats: Beats, episodes: pd.DataFrame, settings: Settings
) -> Extraction:
    """Remove the `beats` from `(n_leads, n_times)` in mV, in blocks that fade into each other."""
    fs, n_times = beats.fs, signal.shape[1]
    result, flutters = _blank(*signal.shape, fs), []
    for block in blocks(n_times, fs, settings.window):
        ecg = signal[:, block.span]
        frame = frame_of(ecg.shape[1], fs)
        reduced, units = to_working_rate(ecg, frame)
        inside = frame.moved(beats[block.holds(beats)].moved(block.span.start))
        seconds = block.span.start / fs + frame.seconds()
        flutters.append(find_flutter(reduced, frame.rate, inside))
        if (flutter := flutters[-1]) is not None:
            wave = flutter.wave(inside, frame.rate, frame.size).astype(np.float32)
            atrial, variances = _cancel_block(reduced - wave, inside, episodes, seconds, settings)
            atrial += wave
            variances[0] += flutter.variance
        else:
            atrial, variances = _cancel_block(reduced, inside, episodes, seconds, settings)
        restored = from_working_rate(atrial * units, frame)
        restored[np.isnan(ecg)] = np.nan
        block.add(restored, result.atrial)
        for track, variance in zip(result.tracks.values(), variances, strict=True):
            _add_to_track(track, variance, units, block, frame, n_times)
    warn_of_flutter(
        flutters, "Its waves are kept as far as they can be told from the T waves: check a plot."
    )
    return result


def _cancel_block(
    signal: Array, beats: Beats, episodes: pd.DataFrame, seconds: Array, settings: Settings
) -> tuple[Array, Array]:
    """Return the atrial part of a padded `(n_leads, n_times)`, and a variance for each track.

    All is at the working rate and of about unit size. `seconds`, `(n_times,)`, is the time of each
    sample in the recording. The atrial part is zero in gaps, and a variance is NaN without a model.
    """
    sections, unmodelled = plan_sections(signal, beats, episodes, seconds)
    result = np.zeros((1 + len(_TRACK_RATES), *signal.shape), np.float32)
    for section in sections:
        separation = separate(
            section.leads, beats.fs, section.beats, section.live, settings.max_iter
        )
        section.add(_estimate(separation, settings.denoise), result)
    atrial, variances = result[0], result[1:]
    if unmodelled.any():
        levelled = without_baseline(signal, beats.fs, unmodelled, settings.high_pass)
        atrial[unmodelled], variances[:, unmodelled] = levelled[unmodelled], np.nan
    return high_passed(atrial, beats.fs, settings.high_pass), variances


def _estimate(separation: Separation, denoise: bool) -> Array:
    """Return a section's atrial signal, and the variance for each track, stacked."""
    waves, error, noise = remove_noise(separation)
    if denoise:
        return np.array([waves + separation.p_waves, error, np.zeros_like(error), noise])
    noisy = separation.background + separation.p_waves
    return np.array([noisy, separation.variance + noise, noise, noise])


def _blank(n_leads: int, n_times: int, fs: float) -> Extraction:
    tracks = {
        name: Track(np.zeros((n_leads, int(np.ceil(n_times / fs * rate)) + 1), "f4"), fs / rate)
        for name, rate in _TRACK_RATES.items()
    }
    return Extraction(np.zeros((n_leads, n_times)), tracks)


def _add_to_track(
    track: Track, variance: Array, units: Array, block: Block, frame: Frame, n_times: int
) -> None:
    """Fade a block's variance, `(n_leads, frame.size)`, into a track of standard deviations."""
    first, stop = (int(np.ceil(edge / track.step)) for edge in (block.span.start, block.span.stop))
    points = slice(first, track.values.shape[1] if block.span.stop == n_times else stop)
    samples = np.arange(points.start, points.stop) * track.step
    nearest = np.round(frame.place(samples - block.span.start)).astype(np.intp)
    nearest = np.minimum(nearest, frame.inner.stop - 1)
    deviation = np.sqrt(np.maximum(variance.take(nearest, axis=1), 0)) * units
    track.values[:, points] += deviation * block.weight(samples)
