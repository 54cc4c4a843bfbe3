"""The charts of the pages, as PNG: their size does not grow with the recording's length."""

import base64
import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._core import Array
from ..plotting import ATRIAL, INK, draw_p_wave, plot_spectrum
from ._analysis import Findings, Pieces
from ._choice import ectopics_by_shape, shape_label
from ._strips import FEW_LEADS, choose_leads

_WIDTH, _DPI = 10.5, 130
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.8, 0.25, 0.5, 0.3  # inches around the axes
_MOST_P_WAVES, _P_WAVE_MARGIN, _P_WAVE_HEIGHT = 12, 2.2, 0.25  # leads, and inches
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


def draw_spectrum(findings: Findings) -> str:
    """Return the spectrum whose peak is the record's frequency."""
    with _report_style():
        [ax] = _row_of_axes(2.6, width=_WIDTH / 2)
        return _embed(plot_spectrum(*findings.spectrum, ff_hz=findings.measures["ff_hz"], ax=ax))


def draw_average_p_wave(findings: Findings) -> str | None:
    """Return the average P wave of each lead, if the record has P waves."""
    if (wave := findings.p_wave) is None:
        return None
    rows = choose_leads(wave.leads, wave.signal, _MOST_P_WAVES)
    with _report_style():
        [ax] = _row_of_axes(_P_WAVE_MARGIN + _P_WAVE_HEIGHT * len(rows), width=_WIDTH / 2)
        return _embed(draw_p_wave(wave, rows, ax))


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


def _cut(pieces: Pieces, firsts: Array, length: int) -> Array:
    """Return `length` samples from each of `firsts` on, `(n_leads, len(firsts), length)`."""
    fs = pieces.fs
    return np.stack([pieces.signal(first / fs, (first + length) / fs) for first in firsts], axis=1)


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
