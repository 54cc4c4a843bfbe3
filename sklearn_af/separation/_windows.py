"""Band-passed windows of a recording, clear of its gaps and of the filter's transients."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core import Array, RecordingError, warn
from .._signal import bandpass, cover, dead_samples, fill_gaps, long_runs, runs, split_blocks
from ..recording import Recording
from ._sources import LOWEST_RATE, usable_leads

_SETTLE_CYCLES = 1.0  # of the band's lower edge: a transient is gone by then
_CONTEXT = 4  # times that, on either side of a block, so that blocks make no difference
_SPARE = 0.05  # of a window: so little signal gets no further window
_BRIDGED_S = 0.02
_MOST_JUDGED_LEADS = 32  # of a large map; they show where the whole is dead
_WINDOWS_PER_BLOCK = 30
_LIMBS = ("RA", "LA", "LL")
_STANDARD_LEADS = {"I", "II", "III", "AVR", "AVL", "AVF", *(f"V{n}" for n in range(1, 10))}


class Window(NamedTuple):
    """The leads flagged in `leads`, as `(n_flagged, n_times)` in mV before and after the filter."""

    leads: Array
    raw: Array
    filtered: Array


def wilson_referenced(recording: Recording) -> Array:
    """Return the signal against Wilson's central terminal, the mean of the limb electrodes."""
    names = {name.upper() for name in recording.leads}
    if names >= set(_LIMBS):
        limbs = recording.signal[[recording.lead_index(name) for name in _LIMBS]]
        return recording.signal - limbs.mean(axis=0)
    if names <= _STANDARD_LEADS:
        return recording.signal
    raise RecordingError(
        "reference='wilson' needs leads named RA, LA and LL, or those of a standard ECG. "
        "If the leads have their reference already, pass reference=None."
    )


def filtered_windows(
    signal: Array, fs: float, window: float, band: tuple[float, float]
) -> Iterator[Array]:
    """Yield, per window, its filtered leads that are whole and not flat."""
    return (each.filtered for each in cut_windows(signal, fs, window, band))


def cut_windows(
    signal: Array, fs: float, window: float, band: tuple[float, float]
) -> Iterator[Window]:
    """Yield windows of `window` seconds, each with its leads that are whole and not flat.

    Whitening would blow a filter's transient up into a source. So windows are cut after the filter,
    and keep as far from the ends of a stretch of signal as its length allows.
    """
    length, settle = round(window * fs), round(_SETTLE_CYCLES * fs / band[0])
    if signal.shape[1] < length:
        raise RecordingError(f"it is too short: {signal.shape[1] / fs:g} s for window={window:g}.")
    if fs < max(LOWEST_RATE, 4 * band[0]):
        raise RecordingError(f"its rate of {fs:g} Hz is too low for f-waves in band={band}.")
    found = False
    for span, firsts in _blocks(_live(signal, fs), length, settle):
        raw = _bridged(signal[:, span], fs)
        filtered = bandpass(raw, fs, *band)
        for first in firsts:
            inside = slice(first, first + length)
            # A lead with a gap nearby would bring its own transient.
            near = raw[:, max(0, first - settle // 2) : inside.stop + settle // 2]
            whole = ~np.isnan(near).any(axis=1) & (np.ptp(raw[:, inside], axis=1) > 0)
            if whole.any():
                found = True
                yield Window(whole, raw[whole, inside], filtered[whole, inside])
    if not found:
        warn(f"no {window:g} s of it are free of gaps and flat lines, so its periodicity is NaN.")


def _blocks(live: Array, length: int, settle: int) -> Iterator[tuple[slice, Array]]:
    """Tile each stretch of signal; yield spans to filter, and where their windows begin in them."""
    for start, stop in zip(*runs(live), strict=True):
        if stop - start < length:
            continue
        margin = min(settle, (stop - start - length) // 2)
        count = int(np.ceil((stop - start - 2 * margin) / length - _SPARE))
        firsts = np.linspace(start + margin, stop - margin - length, count).round().astype(int)
        for block in split_blocks(count, _WINDOWS_PER_BLOCK, at_most=True):
            own, context = firsts[block.core], _CONTEXT * settle
            begin = max(start, own[0] - context)
            yield slice(begin, min(stop, own[-1] + length + context)), own - begin


def _live(signal: Array, fs: float) -> Array:
    """Flag the samples outside the stretches in which half of the usable leads or more are dead."""
    usable = np.flatnonzero(usable_leads(signal))
    some = usable[:: 1 + len(usable) // _MOST_JUDGED_LEADS]
    n_dead = dead_samples(signal[some], fs).sum(axis=0)
    return ~_beyond_bridging(2 * n_dead >= len(some), fs)


def _beyond_bridging(gaps: Array, fs: float) -> Array:
    """Keep the runs of True that are too long to be bridged."""
    return cover(*long_runs(gaps, int(_BRIDGED_S * fs) + 1), len(gaps))


def _bridged(signal: Array, fs: float) -> Array:
    """Fill the gaps that are too short to matter."""
    filled = fill_gaps(signal)
    if filled is not signal:
        for lead, missing in zip(filled, np.isnan(signal), strict=True):
            lead[_beyond_bridging(missing, fs)] = np.nan
    return filled
