"""Colours, axes and time spans that the plots share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._core import Array, RecordingError, about, check_number
from ..recording import Recording

# Blue and vermilion stay apart for colour-blind readers.
INK, FAINT, ATRIAL, ACCENT = "#222222", "#9a9a9a", "#0072b2", "#d55e00"
Style = dict[str, Any]
STRIP_S = 10.0
MAX_TRACES = 12


def new_axes(width: float, height: float, **layout: Any) -> Any:
    """Return the axes of a new pyplot figure."""
    # Reports bring their own figures, and so never start a window system.
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained", **layout)[1]


def literal(text: object) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return str(text).replace("$", r"\$")


def legend_above(ax: Axes) -> None:
    """Put the legend where it hides no data."""
    if labels := ax.get_legend_handles_labels()[1]:
        place: Style = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        ax.legend(ncols=min(len(labels), 6), frameon=False, fontsize="small", **place)


def check_recording(name: str, value: Any, like: Recording | None = None) -> None:
    """Require one Recording that has not failed, on the time axis of `like` if that is given."""
    if not isinstance(value, Recording):
        raise TypeError(
            f"{name} must be one Recording; got {type(value).__name__}. "
            "An estimator returns a list: pass its item."
        )
    if value.error is not None:
        with about(value.name):
            raise RecordingError(f"it cannot be drawn, since an earlier step failed: {value.error}")
    if like is not None and (value.fs, value.n_times) != (like.fs, like.n_times):
        raise ValueError(
            f"{name} has {value.n_times} samples at {value.fs:g} Hz, but the recording has "
            f"{like.n_times} at {like.fs:g} Hz. Pass the ECG as it entered the canceller."
        )


def matching_row(other: Recording, recording: Recording, row: int) -> int:
    """Return the row of `other` that holds a lead of `recording`, even if names repeat."""
    return row if other.leads == recording.leads else other.lead_index(recording.leads[row])


def choose_rows(recording: Recording, leads: Any) -> list[int]:
    """Return the rows of the named leads, or else of as many as stay legible."""
    if leads is None:
        return list(range(min(recording.n_leads, MAX_TRACES)))
    wanted = leads if isinstance(leads, Iterable) and not isinstance(leads, str) else [leads]
    if not (rows := [recording.lead_index(lead) for lead in wanted]):
        raise ValueError("leads is empty. Name at least one lead, or pass None.")
    return rows


def choose_samples(recording: Recording, start: float, stop: float | None) -> Array:
    """Return the indices of the samples from `start` to `stop` seconds."""
    check_number("start", start, at_least=0)
    check_number("stop", stop, above=start, also=[None])
    end = min(start + STRIP_S if stop is None else stop, recording.duration)
    samples = np.arange(round(min(start, end) * recording.fs), round(end * recording.fs))
    if len(samples) < 2:
        with about(recording.name):
            raise RecordingError(
                f"nothing lies between start={start} and stop={stop}. These are in seconds, "
                f"and the recording lasts {recording.duration:g} s."
            )
    return samples


def centred(trace: Array) -> Array:
    """Return a trace less its median; all NaN stays all NaN."""
    known = trace[~np.isnan(trace)]
    return trace - np.median(known) if len(known) else trace


def round_gain(most: float) -> float:
    """Return the greatest round number up to `most`, such as 20 or 0.25."""
    decade = 10.0 ** math.floor(math.log10(most))
    return max(factor * decade for factor in (1, 2, 2.5, 5) if factor <= max(1, most / decade))


def stack_levels(ax: Axes, names: Sequence[str], spacing: float) -> Array:
    """Give each name a level on the y axis, the first on top, and return the levels."""
    levels = -spacing * np.arange(len(names))
    ax.set_yticks(levels, [literal(name[:16]) for name in names])
    ax.update_datalim([(0, levels[-1] - spacing / 2), (0, spacing / 2)], updatex=False)
    return levels


def spacing_of(traces: Array) -> float:
    """Return a round distance at which stacked traces, each about its median, stay apart."""
    known = [centred(trace[~np.isnan(trace)]) for trace in traces]
    reaches = [np.percentile(each, [0.1, 99.9]) if len(each) else (0, 0) for each in known]
    lows, highs = np.array(reaches).T
    # A deep S wave needs room above the next lead's tall R wave.
    needed = np.r_[highs - lows, highs[1:] - lows[:-1]].max()
    return float(f"{1.1 * needed:.2g}") or 1.0
