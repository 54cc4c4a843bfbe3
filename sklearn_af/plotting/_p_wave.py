"""The average P wave of each lead."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from ..beats import AveragePWave, average_p_wave, ensure_beats
from ..recording import Recording
from ..rhythm import ensure_episodes
from ._axes import (
    ATRIAL,
    FAINT,
    INK,
    check_recording,
    choose_rows,
    legend_above,
    new_axes,
    stack_levels,
)

_BEFORE_S = 0.06
_ROOM = 1.4  # between two leads, in heights of the largest wave
_WIDTH_IN, _MARGIN_IN, _LEAD_HEIGHT_IN = 5.0, 2.0, 0.4


def plot_p_wave(
    recording: Recording,
    *,
    leads: Sequence[str | int] | str | int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the average P wave of each lead, with its boundaries and its spread between beats.

    The waves are those that `PWaveFeatures` measures, up to the onset of the QRS complex.

    Parameters
    ----------
    recording : Recording
        An ECG, raw or filtered. Its beats and episodes are found unless it has them.
    leads : str, int or sequence of them, optional
        The leads to draw. The default is the first twelve.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    RecordingError
        If fewer than three beats have a P wave, or if the beats have been cancelled.

    Examples
    --------
    >>> from sklearn_af import read_record
    >>> from sklearn_af.plotting import plot_p_wave
    >>> ax = plot_p_wave(read_record("mitdb/101"))  # doctest: +SKIP
    """
    check_recording("recording", recording)
    rows = choose_rows(recording, leads)
    return draw_p_wave(average_p_wave(ensure_episodes(ensure_beats(recording))), rows, ax)


def draw_p_wave(wave: AveragePWave, rows: Sequence[int], ax: Axes | None = None) -> Axes:
    """Draw these rows of an average that is at hand."""
    if ax is None:
        ax = new_axes(_WIDTH_IN, _MARGIN_IN + _LEAD_HEIGHT_IN * len(rows))
    shown = (wave.times >= -_BEFORE_S) & (wave.times <= max(wave.qrs_onset_s, wave.end_s))
    inside = (wave.times >= wave.onset_s) & (wave.times <= wave.end_s)
    height = np.ptp(np.nan_to_num(wave.signal[list(rows)][:, inside]), axis=1).max()
    spacing = float(f"{_ROOM * height:.2g}") or 1.0
    levels = stack_levels(ax, [wave.leads[row] for row in rows], spacing)
    milliseconds = 1000 * wave.times[shown]
    for place, (row, level) in enumerate(zip(rows, levels, strict=True)):
        trace, spread = level + wave.signal[row, shown], wave.deviation[row, shown]
        names = ("±1 SD", f"mean of {wave.n_beats} beats") if place == 0 else (None, None)
        low, high = trace - spread, trace + spread
        ax.fill_between(milliseconds, low, high, color=FAINT, alpha=0.4, lw=0, label=names[0])
        ax.plot(milliseconds, trace, color=INK, lw=1.2, label=names[1])
    ax.axvline(1000 * wave.onset_s, color=ATRIAL, lw=1, label=f"P wave, {1000 * wave.end_s:.0f} ms")
    ax.axvline(1000 * wave.end_s, color=ATRIAL, lw=1)
    ax.set_xlim(milliseconds[0], milliseconds[-1])
    ax.set_ylim(levels[-1] - spacing, spacing)
    ax.set_xlabel("Time from the P wave's onset (ms)")
    ax.set_ylabel(f"Leads, {spacing:g} mV apart")
    legend_above(ax)
    return ax
