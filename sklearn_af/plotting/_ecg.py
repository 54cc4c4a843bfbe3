"""A strip of ECG with its beats, its episodes and its atrial signal."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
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
    round_gain,
    spacing_of,
    stack_levels,
)
from ._episodes import add_episode_band

ATRIAL_ECTOPIC = "A"  # a letter for pictures; such a beat's label is that of a conducted one
_MAX_LETTERS = 80
_HEADROOM = 0.1  # of the axes' height, for the labels
_LEAD_HEIGHT_IN = 0.55
_LANE = 0.5  # for an atrial signal, as a share of the room that a lead of the ECG needs
_USUAL_RANGE = (1, 99)  # percentiles; one remnant of a beat must not flatten the f-waves
_GREATEST_GAIN = 50  # more would turn what is left of a flat line into waves


class _Layer(NamedTuple):
    """Traces `(n_leads, n_times)` of one colour, and the standard deviation of their error."""

    traces: Array
    deviation: Array | None
    colour: str
    label: str | None = None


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

    Episodes of AF, flutter and noise colour a bar along the bottom, and atrial ectopics are marked
    ``A``. A signal that has an `uncertainty` gets a band of two standard deviations on either side.
    To see an atrial signal alone, pass it as `recording`.

    Parameters
    ----------
    recording : Recording
        An ECG, or any other recording.
    atrial : Recording, optional
        Drawn below each lead, magnified by the one factor that the legend states. With a single
        lead, it is drawn over the ECG at the same scale. Its beats and episodes are shown if
        `recording` has none.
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
    if atrial is not None:
        check_recording("atrial", atrial, like=recording)
        atrial_rows = [matching_row(atrial, recording, row) for row in rows]
        beats = atrial.beats if beats is None else beats
        episodes = atrial.episodes if episodes is None else episodes
    lead_height = _LEAD_HEIGHT_IN if atrial is None else (1 + _LANE) * _LEAD_HEIGHT_IN
    ax = ax or new_axes(10, 2 + lead_height * len(rows))

    times, names = samples / recording.fs, [recording.leads[row] for row in rows]
    span = times[0], times[-1] + 1 / recording.fs
    layers = [_cut(recording, rows, span, ATRIAL if is_atrial else INK)]
    if atrial is not None:
        waves = _cut(atrial, atrial_rows, span, ATRIAL)._replace(label="atrial signal")
        layers = [layers[0]._replace(label="ECG"), waves]
    if len(rows) == 1:
        ax.set_ylabel(f"{names[0][:16]} (mV)", parse_math=False)
    else:
        layers = _stacked(ax, names, *layers)
    for layer in layers:
        _draw_layer(ax, times, layer)
    ax.set(xlabel="Time (s)", xlim=span)
    ax.ticklabel_format(axis="x", useOffset=False)
    if beats is not None:
        _mark_beats(ax, beats["sample"].to_numpy() / recording.fs, beat_letters(beats))
    if episodes is not None:
        add_episode_band(ax, episodes)
    legend_above(ax)
    return ax


def _cut(source: Recording, rows: list[int], span: tuple[float, float], colour: str) -> _Layer:
    strip = source.crop(*span)  # The uncertainty of the whole would be as large as its signal.
    deviation = strip.uncertainty
    return _Layer(strip.signal[rows], None if deviation is None else deviation[rows], colour)


def _stacked(ax: Axes, names: list[str], ecg: _Layer, atrial: _Layer | None = None) -> list[_Layer]:
    """Give each lead a level, and its atrial signal a lane below it, magnified to fill that."""
    spacing = spacing_of(ecg.traces)
    lane = 0.0 if atrial is None else float(f"{_LANE * spacing:.1g}")
    levels = stack_levels(ax, names, spacing + lane)
    ax.set_ylabel(f"{spacing + lane:g} mV between leads")
    ecg = _moved(ecg, levels)
    if atrial is None:
        return [ecg]
    lowest = np.fmin(levels, np.fmin.reduce(ecg.traces, axis=1))
    lowest = np.maximum(lowest, levels - spacing)  # An artefact may reach into the next lead.
    gain = _gain_for(atrial.traces, lane)
    atrial = _moved(atrial, lowest - lane / 2, gain)
    return [ecg, atrial._replace(label=f"{atrial.label} (×{gain:g})")]


def _moved(layer: _Layer, levels: Array, gain: float = 1.0) -> _Layer:
    traces = levels[:, None] + gain * np.array([centred(trace) for trace in layer.traces])
    deviation = None if layer.deviation is None else gain * layer.deviation
    return layer._replace(traces=traces, deviation=deviation)


def _gain_for(waves: Array, lane: float) -> float:
    """Return the round factor by which the largest of `(n_leads, n_times)` about fill `lane`."""
    known = [trace[~np.isnan(trace)] for trace in waves]
    heights = [np.ptp(np.percentile(each, _USUAL_RANGE)) for each in known if len(each)]
    tallest = max(heights, default=0)
    return round_gain(np.clip(lane / tallest, 1, _GREATEST_GAIN)) if tallest > 0 else 1.0


def _draw_layer(ax: Axes, times: Array, layer: _Layer) -> None:
    for row, trace in enumerate(layer.traces):
        label, band_label = (layer.label, "±2 SD") if row == 0 else (None, None)
        ax.plot(times, trace, color=layer.colour, linewidth=0.8, label=label)
        if layer.deviation is not None:
            margin = 2 * layer.deviation[row]
            _draw_band(ax, times, trace, margin, color=layer.colour, label=band_label)


def _draw_band(ax: Axes, times: Array, trace: Array, margin: Array, **style: Any) -> None:
    # A few very uncertain samples must not flatten the signal.
    limits = ax.dataLim.frozen()
    ax.fill_between(times, trace - margin, trace + margin, alpha=0.25, linewidth=0, **style)
    ax.dataLim.set(limits)


def beat_letters(beats: pd.DataFrame) -> Array:
    """Return the label of each beat, or `ATRIAL_ECTOPIC` for one that is such."""
    is_atrial = beats.reindex(columns=["atrial_ectopic"])["atrial_ectopic"].isin([True])
    return np.where(is_atrial, ATRIAL_ECTOPIC, beats["label"].to_numpy(object))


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
