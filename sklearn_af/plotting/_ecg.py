"""A strip of ECG with its beats, its episodes and its atrial signal."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core import Array
from ..recording import CONDUCTED, UNLABELLED, Recording, cancelled
from ._axes import (
    ACCENT,
    ATRIAL,
    INK,
    Style,
    centred,
    check_recording,
    choose_rows,
    choose_samples,
    legend_above,
    matching_row,
    new_axes,
    spacing_of,
    stack_levels,
)
from ._episodes import add_episode_band

_MAX_LETTERS = 80
_HEADROOM = 0.1  # of the axes' height, for the labels


def plot_ecg(
    recording: Recording,
    atrial: Recording | None = None,
    *,
    leads: Sequence[str | int] | str | int | None = None,
    start: float = 0,
    stop: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a strip of a recording, with its beats' labels, its episodes and its atrial signal.

    Episodes of AF, flutter and noise colour a bar along the bottom. A signal that has an
    `uncertainty` gets a band of two standard deviations on either side. To see an atrial signal at
    its own scale, pass it as `recording`.

    Parameters
    ----------
    recording : Recording
        An ECG, or any other recording.
    atrial : Recording, optional
        Drawn over the ECG, at the same scale. Its beats and episodes are shown if `recording`
        has none.
    leads : sequence of str or int, optional
        The leads to draw, from the top down. The default is the first 12.
    start, stop : float, optional
        The part to draw, in seconds. The default is 10 s from `start`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_ecg
    >>> ecg, _ = make_af_ecg(20, random_state=0)
    >>> [atrial] = make_atrial_pipeline().fit_transform([ecg])
    >>> plot_ecg(ecg, atrial, leads="V1", start=5).get_ylabel()
    'V1 (mV)'
    """
    check_recording("recording", recording)
    rows, samples = choose_rows(recording, leads), choose_samples(recording, start, stop)
    beats, episodes = recording.beats, recording.episodes
    is_atrial = atrial is None and beats is not None and len(beats) and cancelled(beats).all()
    layers = [(recording, rows, ATRIAL if is_atrial else INK, "ECG")]
    if atrial is not None:
        check_recording("atrial", atrial, like=recording)
        matching = [matching_row(atrial, recording, row) for row in rows]
        layers.append((atrial, matching, ATRIAL, "atrial signal"))
        beats = atrial.beats if beats is None else beats
        episodes = atrial.episodes if episodes is None else episodes
    ax = ax or new_axes(10, 2 + 0.6 * len(rows))

    times, names = samples / recording.fs, [recording.leads[row] for row in rows]
    span = times[0], times[-1] + 1 / recording.fs
    if len(rows) == 1:
        levels = np.zeros(1)
        ax.set_ylabel(f"{names[0][:16]} (mV)", parse_math=False)
    else:
        spacing = spacing_of(recording.signal[:, samples][rows])
        levels = stack_levels(ax, names, spacing)
        ax.set_ylabel(f"{spacing:g} mV between leads")
    for source, source_rows, colour, label in layers:
        strip = source.crop(*span)  # The uncertainty of the whole would be as large as its signal.
        deviation = strip.uncertainty
        for position, (row, level) in enumerate(zip(source_rows, levels, strict=True)):
            trace = strip.signal[row] if len(rows) == 1 else centred(strip.signal[row]) + level
            shown = label if position == 0 and atrial is not None else None
            ax.plot(times, trace, color=colour, linewidth=0.8, label=shown)
            if deviation is not None:
                shown = "±2 SD" if position == 0 else None
                _draw_band(ax, times, trace, 2 * deviation[row], color=colour, label=shown)
    ax.set(xlabel="Time (s)", xlim=span)
    ax.ticklabel_format(axis="x", useOffset=False)
    if beats is not None:
        _mark_beats(ax, beats["sample"].to_numpy() / recording.fs, beats["label"].to_numpy(object))
    if episodes is not None:
        add_episode_band(ax, episodes)
    legend_above(ax)
    return ax


def _draw_band(ax: Axes, times: Array, trace: Array, margin: Array, **style: Any) -> None:
    # A few very uncertain samples must not flatten the signal.
    limits = ax.dataLim.frozen()
    ax.fill_between(times, trace - margin, trace + margin, alpha=0.25, linewidth=0, **style)
    ax.dataLim.set(limits)


def _mark_beats(ax: Axes, times: Array, labels: Array) -> None:
    """Write the labels along the top; where they would not fit, tick all but conducted beats."""
    shown = (times >= ax.get_xlim()[0]) & (times < ax.get_xlim()[1])
    times, labels = times[shown], labels[shown]
    odd = (labels != CONDUCTED) & (labels != UNLABELLED)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + _HEADROOM * (high - low))
    top = ax.get_xaxis_transform()
    if len(times) > _MAX_LETTERS:
        ax.plot(times[odd], np.full(odd.sum(), 0.96), "|", color=ACCENT, transform=top)
        return
    for time, label, is_odd in zip(times, labels, odd, strict=True):
        style: Style = {"color": ACCENT, "weight": "bold"} if is_odd else {"color": "#555555"}
        ax.text(time, 0.98, label, ha="center", va="top", size="small", transform=top, **style)
