"""The pictures of the pages, as PNG: their size does not grow with the recording's length."""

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

from .._beat_table import VENTRICULAR, cancelled
from .._dsp import varying_leads
from ..plotting import plot_ecg, plot_ectopic, plot_spectrum, plot_trend
from ..plotting._axes import ATRIAL, STRIP_S
from ..recording import Recording
from ._findings import Findings

_WIDTH, _DPI = 10.5, 130
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.8, 0.25, 0.5, 0.3  # inches around each axes
_MAX_LEADS, _MAX_SHAPES = 3, 3
_BEST_LEADS = ("v1", "ii", "mlii")  # f-waves are largest in these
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


def _row_of_axes(height: float, widths: Sequence[float] = (1,)) -> list[Axes]:
    """Lay out by hand; a layout engine would draw everything twice."""
    figure = Figure(figsize=(_WIDTH, height), dpi=_DPI)
    edges = _WIDTH * np.cumsum([0, *widths]) / max(1, sum(widths))
    bottom, tall = _BELOW / height, 1 - (_BELOW + _ABOVE) / height
    return [
        figure.add_axes(((left + _LEFT) / _WIDTH, bottom, (wide - _LEFT - _RIGHT) / _WIDTH, tall))
        for left, wide in zip(edges, np.diff(edges), strict=False)
    ]


def _embed(ax: Axes) -> str:
    image = io.BytesIO()
    ax.figure.savefig(image, format="png", metadata={"Software": None})  # type: ignore[union-attr]
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def draw_record(findings: Findings) -> dict[str, str]:
    """Return the pictures of a record's page, by name."""
    ecg, atrial, ff_hz = findings.ecg, findings.atrial, findings.measures["ff_hz"]
    start = _choose_start(findings)
    rows = _choose_leads(ecg, start)
    pictures = {}
    with _report_style():
        for name, recording in {"ecg": ecg, "atrial": atrial}.items():
            [ax] = _row_of_axes(1.5 + 0.8 * len(rows))
            pictures[name] = _embed(plot_ecg(recording, leads=rows, start=start, ax=ax))
        left, right = _row_of_axes(2.9, (2, 3))
        plot_spectrum(*findings.spectrum, ff_hz=ff_hz, ax=left)
        pictures["frequency"] = _embed(plot_trend(findings.trend, ax=right))
        if shapes := _commonest_shapes(ecg.beats):
            axes = _row_of_axes(3.0, [1 / _MAX_SHAPES] * len(shapes))
            for ax, (beat, count) in zip(axes, shapes, strict=True):
                plot_ectopic(ecg, atrial, beat=beat, lead=_tallest_lead(ecg, rows, beat), ax=ax)
                ax.set_title(f"{count:,} beat{'s' * (count > 1)}")
            pictures["ectopics"] = _embed(axes[0])
    return pictures


def draw_cohort(frequencies: Sequence[float]) -> str:
    """Return a histogram of the records' frequencies."""
    with _report_style():
        [ax] = _row_of_axes(2.4)
        ax.hist(frequencies, np.arange(2.75, 12.5, 0.5).tolist(), color=ATRIAL, rwidth=0.92)
        ax.set(xlabel="Fibrillatory frequency (Hz)", ylabel="Records")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        return _embed(ax)


def _choose_start(findings: Findings) -> float:
    """Return the start of the window that best agrees with the record's frequency."""
    trend = findings.trend
    distance = (trend["ff_hz"] - (findings.measures["ff_hz"] or 0)).abs().fillna(np.inf)
    best = np.lexsort((distance, trend["heart_rate_bpm"].isna(), ~trend["ff_reliable"]))[0]
    start = min(trend["time_s"].iloc[best] - STRIP_S / 2, findings.ecg.duration - STRIP_S)
    return max(0.0, float(start))


def _choose_leads(ecg: Recording, start: float) -> list[int]:
    strip = ecg.signal[:, round(start * ecg.fs) : round((start + STRIP_S) * ecg.fs)]
    is_live = varying_leads(strip)
    order = [*_BEST_LEADS, *(name.lower() for name in ecg.leads)]
    ranks = [order.index(name.lower()) for name in ecg.leads]
    return np.lexsort((np.array(ranks), ~is_live))[:_MAX_LEADS].tolist()


def _tallest_lead(ecg: Recording, rows: list[int], beat: int) -> int:
    """Return the one of `rows` in which an ectopic beat is largest."""
    beats = pd.DataFrame(ecg.beats)
    first, last = beats.loc[beats["label"] == VENTRICULAR, ["qrs_onset", "t_end"]].iloc[beat]
    waves = ecg.signal[rows, max(0, int(first)) : int(last) + 1]
    return rows[np.ptp(np.nan_to_num(waves), axis=1).argmax()]


def _commonest_shapes(beats: pd.DataFrame) -> list[tuple[int, int]]:
    """Return the middle beat, counted among the ectopics, and the size of the largest classes."""
    ectopics = beats[beats["label"] == VENTRICULAR]
    # A record that was written after cancellation has no shapes left to show.
    shapes = np.where(cancelled(ectopics), np.nan, ectopics["shape"])
    classes = [np.flatnonzero(shapes == shape) for shape in np.unique(shapes[shapes >= 0])]
    classes += [np.array([single]) for single in np.flatnonzero(shapes < 0)[:_MAX_SHAPES]]
    largest = sorted(classes, key=len, reverse=True)[:_MAX_SHAPES]
    return [(int(members[len(members) // 2]), len(members)) for members in largest]
