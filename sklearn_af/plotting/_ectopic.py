"""An ectopic beat, the beats like it, and what cancellers subtract from it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._core import Array, RecordingError, about, check_number
from ..beats import ensure_beats
from ..cancellation import EctopicPCACanceller
from ..recording import VENTRICULAR, Recording, cancelled
from ._axes import (
    ACCENT,
    ATRIAL,
    FAINT,
    INK,
    check_recording,
    literal,
    matching_row,
    new_axes,
)

_MARGIN_S = 0.08
_MAX_OTHERS = 20
_COLOURS = (ACCENT, ATRIAL, "#009e73", "#cc79a7", "#e69f00")


def plot_ectopic(
    recording: Recording,
    cleaned: Recording | Mapping[str, Recording] | None = None,
    *,
    beat: int = 0,
    lead: str | int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw a ventricular ectopic beat and what was removed from it, over others of its shape.

    What a canceller removed is `recording` less `cleaned`. For `EctopicPCACanceller`, that is its
    template. It follows the beat closely whenever little is left, so it does not show that the
    f-waves have survived; `plot_ecg` does.

    Parameters
    ----------
    recording : Recording
        The ECG as it entered the canceller, so after any `Preprocessor`.
    cleaned : Recording or dict of Recording, optional
        The output of a canceller, or several outputs by the name to show. The default is those of
        `EctopicPCACanceller` with one, two and three components.
    beat : int, default=0
        Which of the beats labelled ``V``, in the order of `metrics.ectopic_residue`.
    lead : str or int, default=0
        The lead to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import Preprocessor
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_ectopic
    >>> ecg, _ = make_af_ecg(60, ectopic_fraction=0.2, random_state=0)
    >>> [filtered] = Preprocessor().fit_transform([ecg])
    >>> plot_ectopic(filtered, lead="V1").get_legend_handles_labels()[1][-3:]
    ['1 component', '2 components', '3 components']
    """
    check_recording("recording", recording)
    row = recording.lead_index(lead)
    if cleaned is not None and not isinstance(cleaned, Mapping):
        cleaned = {"removed": cleaned}
    for output in (cleaned or {}).values():
        check_recording("cleaned", output, like=recording)
    with about(recording.name):
        recording = ensure_beats(recording)
        beats = pd.DataFrame(recording.beats)
        ectopics = beats[beats["label"] == VENTRICULAR]
        _check_beat(ectopics, beat)
    chosen, fs = ectopics.iloc[beat], recording.fs
    outputs = cleaned or _pca_outputs(recording)
    ax = ax or new_axes(6, 4)

    margin = round(_MARGIN_S * fs)
    lags = np.arange(int(chosen["qrs_onset"]) - margin, int(chosen["t_end"]) + margin + 1)
    lags -= int(chosen["sample"])
    own = _cut(recording.signal[row], chosen["sample"] + lags)
    others = _others_like(ectopics, chosen)
    for position, fiducial in enumerate(others["position"]):
        where = round(fiducial - chosen["position"]) + chosen["sample"] + lags
        label = "same shape" if position == 0 else None
        trace = _cut(recording.signal[row], where)
        ax.plot(1000 * lags / fs, trace, color=FAINT, alpha=0.5, linewidth=0.6, label=label)
    ax.plot(1000 * lags / fs, own, color=INK, linewidth=1.8, label="ectopic beat")
    for position, (name, output) in enumerate(outputs.items()):
        left = _cut(output.signal[matching_row(output, recording, row)], chosen["sample"] + lags)
        colour = _COLOURS[position % len(_COLOURS)]
        ax.plot(1000 * lags / fs, own - left, color=colour, linewidth=1.1, label=literal(name))
    ax.set_xlabel(f"Time from {chosen['sample'] / fs:.2f} s (ms)")
    ax.set_ylabel(f"{recording.leads[row][:16]} (mV)", parse_math=False)
    ax.margins(x=0)
    ax.legend(frameon=False, fontsize="small")
    return ax


def _check_beat(ectopics: pd.DataFrame, beat: int) -> None:
    if ectopics.empty:
        raise RecordingError("it has no ventricular ectopic beat to draw.")
    check_number("beat", beat, integer=True, at_least=-len(ectopics), at_most=len(ectopics) - 1)
    if cancelled(ectopics)[beat]:
        raise RecordingError("that beat is cancelled. Pass the ECG as it entered the canceller.")


def _pca_outputs(recording: Recording) -> dict[str, Recording]:
    return {
        f"{n} component{'s' * (n > 1)}": EctopicPCACanceller(n_components=n).transform(recording)[0]
        for n in (1, 2, 3)
    }


def _others_like(ectopics: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    """Return some beats of the same shape, spread over the recording."""
    alike = (ectopics["shape"] == chosen["shape"]) & (chosen["shape"] >= 0)
    others = ectopics[alike & (ectopics["sample"] != chosen["sample"])]
    return others.iloc[:: max(1, -(-len(others) // _MAX_OTHERS))]


def _cut(lead: Array, samples: Array) -> Array:
    return np.where((samples >= 0) & (samples < len(lead)), lead.take(samples, mode="clip"), np.nan)
