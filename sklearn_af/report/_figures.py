"""The charts of the pages, as PNG: their size does not grow with the recording's length."""

import base64
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._core import Array
from ..plotting import (
    ACCENT,
    ATRIAL,
    INK,
    Style,
    legend_above,
    plot_spectrum,
    plot_windows,
    shade_episodes,
    time_unit,
)
from ..recording import ARTEFACT, VENTRICULAR
from ._analysis import Findings, Pieces
from ._choice import ectopics_by_shape, shape_label
from ._strips import FEW_LEADS, choose_leads

_WIDTH, _DPI = 10.5, 130
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.8, 0.25, 0.5, 0.3  # inches around the axes
# Where the timeline's axes begin and end, as shares of its width. The page maps clicks by them.
TIMELINE_EDGES = (_LEFT / _WIDTH, 1 - _RIGHT / _WIDTH)
_TIMELINE_HEIGHT = 4.3
_LONGEST_RR_SHOWN_S = 2.5
_MANY_BEATS = 1000
_MAX_OVERLAYS, _FEWEST_OVERLAID, _MOST_OVERLAID = 4, 3, 20
_BEFORE_BEAT_S, _AFTER_BEAT_S = 0.2, 0.5
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
}
_drawing = threading.Lock()


@contextmanager
def _report_style() -> Iterator[None]:
    """Draw alike whatever the user's matplotlibrc says, and in one thread at a time."""
    with _drawing, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The page spells the leads out.
        yield


def _row_of_axes(height: float, n_axes: int = 1, width: float = _WIDTH) -> list[Axes]:
    """Lay out by hand; a layout engine would draw everything twice."""
    figure = Figure(figsize=(n_axes * width, height), dpi=_DPI)
    bottom, tall = _BELOW / height, 1 - (_BELOW + _ABOVE) / height
    wide = (1 - (_LEFT + _RIGHT) / width) / n_axes
    lefts = (np.arange(n_axes) + _LEFT / width) / n_axes
    return [figure.add_axes((left, bottom, wide, tall)) for left in lefts]


def _embed(ax: Axes) -> str:
    image = io.BytesIO()
    ax.figure.savefig(image, format="png", metadata={"Software": None})  # type: ignore[union-attr]
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def draw_timeline(findings: Findings) -> str:
    """Return the episodes, RR intervals, frequency and quality on one time axis."""
    duration, trend = findings.atrial.duration, findings.trend
    unit, unit_s = time_unit(duration)
    with _report_style():
        figure = Figure(figsize=(_WIDTH, _TIMELINE_HEIGHT), dpi=_DPI)
        place = {
            "left": TIMELINE_EDGES[0],
            "right": TIMELINE_EDGES[1],
            "bottom": _BELOW / _TIMELINE_HEIGHT,
            "top": 1 - _ABOVE / _TIMELINE_HEIGHT,
            "hspace": 0.4,
        }
        axes = figure.subplots(4, sharex=True, height_ratios=(1, 6, 5, 3), gridspec_kw=place)
        rhythm, intervals, frequency, quality = axes
        rhythm.set_facecolor("#f3f5f7")
        rhythm.set_ylabel("Rhythm", rotation=0, ha="right", va="center")
        rhythm.set(yticks=[], xlim=(0, duration / unit_s))
        shade_episodes(rhythm, findings.episodes, unit_s, height=1)
        rhythm.tick_params(bottom=False)
        rhythm.spines[:].set_visible(False)
        _plot_intervals(intervals, findings.beats, findings.atrial.fs, unit_s)
        plot_windows(frequency, trend, "ff_hz", unit_s)
        frequency.set(ylabel="Frequency (Hz)", ylim=(2.5, 12.5), yticks=(3, 6, 9, 12))
        plot_windows(quality, trend, "f_wave_quality", unit_s)
        quality.set(ylabel="Quality", ylim=(-0.05, 1.05), xlabel=f"Time ({unit})")
        for ax in (rhythm, intervals, frequency):
            legend_above(ax)
        for ax in (intervals, frequency):
            _enlarge_legend_markers(ax)
        figure.align_ylabels(axes[1:])
        return _embed(quality)


def _enlarge_legend_markers(ax: Axes) -> None:
    """The dots of a day are too small to show their colour one by one."""
    if legend := ax.get_legend():
        for line in legend.get_lines():
            line.set(markersize=4, markeredgewidth=0.8)


def _plot_intervals(ax: Axes, beats: pd.DataFrame, fs: float, unit_s: float) -> None:
    beats = beats[beats["label"] != ARTEFACT]
    times, is_ectopic = beats["sample"].to_numpy() / fs, beats["label"].to_numpy() == VENTRICULAR
    intervals = np.minimum(np.diff(times), _LONGEST_RR_SHOWN_S)
    by_ectopic = is_ectopic[1:] | is_ectopic[:-1]
    diameter = np.clip(2.5 * np.sqrt(_MANY_BEATS / max(1, len(times))), 0.6, 3)
    kinds = [(by_ectopic, ACCENT, "before or after an ectopic"), (~by_ectopic, INK, "other")]
    for flags, colour, label in kinds:
        if flags.any():
            style: Style = {"color": colour, "markersize": diameter, "markeredgewidth": 0}
            shown = label if by_ectopic.any() else None
            ax.plot(times[1:][flags] / unit_s, intervals[flags], "o", label=shown, **style)
    ax.set(ylabel="RR interval (s)", ylim=(0, 1.05 * intervals.max(initial=1)))
    ax.grid(axis="y", color="#e6e6e6")


def draw_spectrum(findings: Findings) -> str:
    """Return the spectrum whose peak is the record's frequency."""
    with _report_style():
        [ax] = _row_of_axes(2.6, width=_WIDTH / 2)
        return _embed(plot_spectrum(*findings.spectrum, ff_hz=findings.measures["ff_hz"], ax=ax))


def draw_ectopics(findings: Findings) -> str | None:
    """Return beats of the commonest ectopic shapes laid over each other, with their remains."""
    atrial = findings.atrial
    before, after = round(_BEFORE_BEAT_S * atrial.fs), round(_AFTER_BEAT_S * atrial.fs)
    shapes = {}
    for number, samples in enumerate(ectopics_by_shape(findings.beats)[0][:_MAX_OVERLAYS], start=1):
        whole = samples[(samples >= before) & (samples + after <= atrial.n_times)]
        if len(whole) >= _FEWEST_OVERLAID:
            shapes[shape_label(number, len(samples))] = whole[:: -(-len(whole) // _MOST_OVERLAID)]
    if not shapes:
        return None
    lags = np.arange(-before, after)
    with _report_style():
        axes = _row_of_axes(2.6, _MAX_OVERLAYS, _WIDTH / _MAX_OVERLAYS)
        for ax, (title, samples) in zip(axes, shapes.items(), strict=False):
            ecg, left = (_cut(each, samples - before, len(lags)) for each in (findings.ecg, atrial))
            rows = choose_leads(atrial.leads, left[:, 0], FEW_LEADS)
            row = max(rows, key=lambda each: _typical_height(ecg[each]))
            for traces, colour in ((ecg[row], INK), (left[row], ATRIAL)):
                ax.plot(1000 * lags / atrial.fs, traces.T, color=colour, alpha=0.4, linewidth=0.6)
            ax.set(title=title, xlabel="Time (ms)", xmargin=0)
            ax.set_ylabel(f"{atrial.leads[row][:16]} (mV)", parse_math=False)
        for ax in axes[len(shapes) :]:
            ax.remove()
        return _embed(axes[0])


def _cut(signal: Pieces, firsts: Array, length: int) -> Array:
    """Return `length` samples from each of `firsts` on, `(n_leads, len(firsts), length)`."""
    parts = (signal.crop(first / signal.fs, (first + length) / signal.fs) for first in firsts)
    return np.stack([part.signal.copy() for part in parts], axis=1)


def _typical_height(waves: Array) -> float:
    return float(np.median(np.ptp(np.nan_to_num(waves), axis=1)))


def draw_cohort(frequencies: Sequence[float]) -> str:
    """Return a histogram of the records' frequencies."""
    with _report_style():
        [ax] = _row_of_axes(2.4)
        ax.hist(frequencies, np.arange(2.75, 12.5, 0.5).tolist(), color=ATRIAL, rwidth=0.92)
        ax.set(xlabel="Fibrillatory frequency (Hz)", ylabel="Records")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        return _embed(ax)
