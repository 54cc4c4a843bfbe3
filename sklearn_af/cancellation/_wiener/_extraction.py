"""Wiener cancellation of a whole signal, block by block."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core import Array
from ...recording import Track
from .._blocks import Block, blocks
from .._flutter import Flutter, find_flutter, warn_of_flutter
from .._windows import Beats
from ._block import ATRIAL, ERROR, Settings, cancel_block
from ._episodes import rhythm_at
from ._frame import Frame, frame_of, from_working_rate, to_working_rate

# The error follows each QRS complex, while noise is measured over about a second.
_TRACK_RATES = {"uncertainty": 40.0, "noise": 2.5, "input_noise": 2.5}


class Extraction(NamedTuple):
    """The atrial signal `(n_leads, n_times)`, and standard deviations in the same unit.

    The track "uncertainty" is that of the whole error, "noise" that of the noise which was
    recognised but left in, and "input_noise" that of all the noise in the input.
    """

    atrial: Array
    tracks: dict[str, Track]


def extract_atrial(
    signal: Array,
    fs: float,
    beats: Beats,
    episodes: pd.DataFrame | None,
    window: float,
    settings: Settings,
) -> Extraction:
    """Remove the `beats` from `(n_leads, n_times)` in blocks of about `window` seconds."""
    n_leads, n_times = signal.shape
    atrial = np.zeros(signal.shape)
    tracks = {
        name: Track(np.zeros((n_leads, int(np.ceil(n_times / fs * rate)) + 1), "f4"), fs / rate)
        for name, rate in _TRACK_RATES.items()
    }
    flutters = []
    for block in blocks(n_times, fs, window):
        part, first = signal[:, block.span], block.span.start
        frame = frame_of(part.shape[1], fs)
        inside = (
            beats[block.holds(beats)].moved(first, float(frame.ratio)).moved(-frame.inner.start)
        )
        seconds = first / fs + (np.arange(frame.size) - frame.inner.start) / frame.rate
        rhythm = None if episodes is None else rhythm_at(episodes, seconds)
        reduced, units = to_working_rate(part, frame)
        flutters.append(find_flutter(reduced, frame.rate, inside))
        result = _around_flutter(reduced, frame.rate, inside, rhythm, settings, flutters[-1])

        restored = from_working_rate(result[ATRIAL] * units, frame)
        restored[np.isnan(part)] = np.nan
        atrial[:, block.span] += restored * block.weight().astype(np.float32)
        for track, variance in zip(tracks.values(), result[ERROR:], strict=True):
            _add_block(track, variance, units, block, frame, n_times)
    warn_of_flutter(
        flutters, "Its waves are kept as far as they can be told from the T waves: check a plot."
    )
    return Extraction(atrial, tracks)


def _around_flutter(
    signal: Array,
    fs: float,
    beats: Beats,
    rhythm: Array | None,
    settings: Settings,
    flutter: Flutter | None,
) -> Array:
    """Set aside flutter that keeps step with the beats, cancel, and put it back."""
    if flutter is None:
        return cancel_block(signal, fs, beats, rhythm, settings)
    wave = flutter.wave(beats, fs, signal.shape[1]).astype(np.float32)
    result = cancel_block(signal - wave, fs, beats, rhythm, settings)
    result[ATRIAL] += wave
    result[ERROR] += flutter.variance
    return result


def _add_block(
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
