"""The BeatDetector, and completion of a recording's table of beats."""

import numpy as np
import pandas as pd

from .._beat_table import ARTEFACT, CONDUCTED, UNLABELLED, VENTRICULAR, cancelled
from .._messages import NoBeatsError
from ..base import RecordingTransformer
from ..recording import Recording
from ._detection import detect_qrs
from ._shapes import group_beats
from ._trace import make_trace

COLUMNS = ("sample", "label", "position", "shape", "qrs_onset", "qrs_end", "t_end")


def ensure_beats(recording: Recording) -> Recording:
    """Return the recording with a complete table of beats."""
    beats, fs = recording.beats, recording.fs
    if beats is not None and set(COLUMNS) <= set(beats) and (beats["label"] != UNLABELLED).all():
        return recording
    trace = make_trace(recording.signal, fs)
    if beats is None:
        beats = pd.DataFrame({"sample": detect_qrs(trace) * trace.step, "label": UNLABELLED})
    if beats.empty:
        raise NoBeatsError("the table of beats is empty. Pass beats=None to detect them.")
    sample = beats["sample"].to_numpy()
    shape, position, unlike = group_beats(trace, sample // trace.step)
    gone = cancelled(beats)
    position = np.where(gone, sample, position * trace.step).clip(0, recording.n_times - 1)
    odd = (pd.Series(unlike).groupby(shape).transform("median").to_numpy() > 0.25) & ~gone
    label = np.where(
        beats["label"] == UNLABELLED, np.where(odd, VENTRICULAR, CONDUCTED), beats["label"]
    )
    keys = pd.Series(np.where(gone, -1, shape)).astype(str) + pd.Series(label).astype(str)
    order = keys[label != ARTEFACT].value_counts().index
    interval = np.diff(sample, prepend=sample[0] - fs).clip(0.35 * fs, 1.2 * fs) / fs
    wide = np.where(label == CONDUCTED, 0, 0.03)
    ends = {
        "qrs_onset": -0.05 - wide,
        "qrs_end": 0.05 + wide,
        "t_end": 0.37 * interval ** (1 / 3) + wide,
    }
    found = {"position": position, "shape": order.get_indexer(keys)}
    for name, offset in ends.items():
        found[name] = np.round(position + offset * fs).clip(0, recording.n_times - 1).astype(int)
    new = {name: values for name, values in found.items() if name not in beats}
    return recording._replace(beats=beats.assign(label=label.astype(object), **new))


class BeatDetector(RecordingTransformer):
    """Find beats, their labels and their boundaries."""

    def __init__(self, *, fs: float | None = None, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs

    def _transform_one(self, recording: Recording) -> Recording:
        return ensure_beats(recording)
