"""Wiener cancellation of a whole signal: its stages, in the order in which they run."""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ..._signal import without_baseline
from ...recording import Beats, Recording, Track
from .._blocks import Block, blocks
from .._flutter import flutter_of
from ._flutter_wave import fit_flutter
from ._frame import Frame, frame_of, from_working_rate, to_working_rate
from ._noise import noise_variance, remove_noise
from ._sections import Plan, plan_sections
from ._separation import Separation, separate

_TRACK_HZ = 40.0  # the rate of the uncertainty; the error follows each QRS complex


class Settings(NamedTuple):
    """The parameters of `cancel_wiener`."""

    window: float
    max_iter: int
    high_pass: float
    denoise: bool


class Extraction(NamedTuple):
    """The atrial signal `(n_leads, n_times)` in mV, and its error's standard deviation in mV."""

    atrial: Array
    uncertainty: Track


def extract_atrial(recording: Recording, chosen: Array, settings: Settings) -> Extraction:
    """Remove the `chosen` rows of its beats from a recording that has episodes, block by block.

    Between `to_working_rate` and `from_working_rate`, signals are `(n_leads, frame.size)`: padded,
    at about 80 Hz, and of about unit size.
    """
    fs, n_times = recording.fs, recording.n_times
    all_beats, flutters = Beats.of(recording)[chosen], flutter_of(recording)
    result = _blank(recording.n_leads, n_times, fs)
    for block in blocks(n_times, fs, settings.window):
        ecg = recording.signal[:, block.span]
        frame = frame_of(ecg.shape[1], fs)
        signal, units = to_working_rate(ecg, frame)
        beats = frame.moved(all_beats[block.holds(all_beats)].moved(block.span.start))
        seconds = block.span.start / fs + frame.seconds()

        flutter = fit_flutter(signal, beats, flutters, seconds)
        plan = plan_sections(signal, flutter.wave, beats, recording.episodes, seconds)
        atrial, variance = _cancel_sections(signal, plan, frame.rate, settings)
        atrial += flutter.wave * ~plan.unmodelled
        variance += flutter.variance

        restored = from_working_rate(atrial * units, frame, settings.high_pass)
        restored[np.isnan(ecg)] = np.nan
        block.add(restored, result.atrial)
        _add_to_track(result.uncertainty, variance, units, block, frame, n_times)
    return result


def _cancel_sections(
    signal: Array, plan: Plan, fs: float, settings: Settings
) -> tuple[Array, Array]:
    """Return a block's atrial part, zero in gaps, and the variance of its error."""
    result = np.zeros((2, *signal.shape), np.float32)
    for section in plan.sections:
        separation = separate(section.leads, fs, section.beats, section.live, settings.max_iter)
        section.add(_estimate(separation, settings.denoise), result)
    (atrial, variance), unmodelled = result, plan.unmodelled
    if unmodelled.any():
        levelled = without_baseline(signal, fs, unmodelled, settings.high_pass)
        atrial[unmodelled], variance[unmodelled] = levelled[unmodelled], np.nan
    return atrial, variance


def _estimate(separation: Separation, denoise: bool) -> Array:
    """Return a section's atrial signal, and the variance of its error, `(2, n_rows, n_joined)`."""
    denoised = remove_noise(separation)
    if denoise:
        return np.array([denoised.waves + separation.p_waves, denoised.variance])
    noisy = separation.background + separation.p_waves
    return np.array([noisy, noise_variance(separation, denoised)])


def _blank(n_leads: int, n_times: int, fs: float) -> Extraction:
    n_points = int(np.ceil(n_times / fs * _TRACK_HZ)) + 1
    uncertainty = Track(np.zeros((n_leads, n_points), np.float32), fs / _TRACK_HZ)
    return Extraction(np.zeros((n_leads, n_times)), uncertainty)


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
