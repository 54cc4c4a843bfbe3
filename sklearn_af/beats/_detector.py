"""The BeatDetector, and completion of a recording's table of beats."""

import numpy as np
import pandas as pd

from .._beat_table import ARTEFACT, CONDUCTED, UNLABELLED, cancelled
from .._checks import check_flag
from .._messages import NoBeatsError, RecordingError, about, warn
from .._typing import Array
from ..base import RecordingTransformer
from ..recording import Recording
from ._segments import analyse

COLUMNS = ("sample", "label", "position", "shape", "qrs_onset", "qrs_end", "t_end")
_BOUNDS = COLUMNS[4:]
_SHORTEST_S, _LOWEST_FS = 2.0, 50.0
_SAME_BEAT_S, _SILENCE_S = 0.1, 10.0


def ensure_beats(recording: Recording) -> Recording:
    """Return the recording with a complete table of beats. What it already holds is kept.

    Parameters
    ----------
    recording : Recording
        An ECG, with or without beats.

    Returns
    -------
    Recording
        The same signal, with the columns that `BeatDetector` describes.

    Raises
    ------
    RecordingError
        If the recording is too short or holds no QRS complexes.

    Examples
    --------
    >>> from sklearn_af.beats import ensure_beats
    >>> from sklearn_af.datasets import make_af_ecg
    >>> list(ensure_beats(make_af_ecg(10, random_state=0)[0]).beats)
    ['sample', 'label', 'position', 'shape', 'qrs_onset', 'qrs_end', 't_end']
    """
    given = recording.beats
    if given is not None and len(given) and _is_complete(given):
        return recording
    with about(recording.name):
        _check_analysable(recording)
        beats = _detected(recording) if given is None else _completed(recording, given)
    return recording._replace(beats=beats)


def _is_complete(beats: pd.DataFrame) -> bool:
    return (
        set(COLUMNS) <= set(beats)
        and not any(beats[column].hasnans for column in COLUMNS[2:])
        and not (beats["label"] == UNLABELLED).any()
    )


def _check_analysable(recording: Recording) -> None:
    if recording.duration < _SHORTEST_S:
        raise RecordingError(
            f"it lasts {recording.duration:.3g} s, which is too short to analyse beats; at least "
            f"{_SHORTEST_S:g} s are needed. Check fs, and that time is the last axis."
        )
    if recording.fs < _LOWEST_FS:
        raise RecordingError(
            f"its rate of {recording.fs:g} Hz is too low to show QRS complexes; at least "
            f"{_LOWEST_FS:g} Hz are needed. Check that fs is in Hz."
        )


def _detected(recording: Recording) -> pd.DataFrame:
    beats = analyse(recording.signal, recording.fs, recording._spikes, None)
    if beats is None:
        raise NoBeatsError(
            "no beats were found: no lead shows QRS complexes. Check that the signal is an ECG "
            "and that fs is right, or supply the beats."
        )
    beats.insert(0, "sample", _whole(beats["position"], recording))
    beats = beats.sort_values("sample").drop_duplicates("sample", ignore_index=True)
    _warn_of_silence(beats["sample"].to_numpy(), recording)
    return _finished(beats, recording)


def _warn_of_silence(sample: Array, recording: Recording) -> None:
    edges, silent = np.r_[0, sample, recording.n_times], []
    for index in np.flatnonzero(np.diff(edges) > _SILENCE_S * recording.fs):
        stretch = recording.signal[:, edges[index] : edges[index + 1]]
        seconds = max(np.count_nonzero(~np.isnan(lead)) for lead in stretch) / recording.fs
        if seconds > _SILENCE_S:
            silent.append((seconds, edges[index] / recording.fs))
    if silent:
        warn(
            f"no beats were found in {sum(seconds for seconds, _ in silent):.0f} s of signal; the "
            f"longest such stretch starts at {max(silent)[1]:.0f} s. It may be flat or noisy: "
            "look at it, and set it to NaN if so."
        )


def _shows_no_complexes(recording: Recording, sample: Array) -> bool:
    """Tell an atrial signal that comes with beats, which must not be aligned to its f-waves."""
    if len(sample) < 3:
        return False
    some = np.linspace(0, len(sample) - 2, min(len(sample) - 1, 200)).astype(int)
    lags = np.arange(-round(0.08 * recording.fs), round(0.08 * recording.fs) + 1)

    def height(centres: Array) -> Array:
        windows = recording.signal.take(centres[:, None] + lags, axis=1, mode="clip")
        return np.median(np.nan_to_num(np.ptp(windows, axis=2)), axis=1)

    stands_out = height(sample[some]) > 1.5 * height((sample[some] + sample[some + 1]) // 2)
    return not stands_out.any() and analyse(recording.signal, recording.fs, None, None) is None


def _completed(recording: Recording, given: pd.DataFrame) -> pd.DataFrame:
    if given.empty:
        raise NoBeatsError(
            "its table of beats is empty. Leave it out, or use BeatDetector(redetect=True)."
        )
    sample, fs = given["sample"].to_numpy(), recording.fs
    repeated = np.diff(sample, prepend=-np.inf) < _SAME_BEAT_S * fs
    repeated &= (given["label"] != ARTEFACT) & (given["label"].shift() != ARTEFACT)
    if repeated.any():
        warn(
            f"{repeated.sum()} beats follow another within {_SAME_BEAT_S:g} s, so they most likely "
            "mark the same complex. They are kept, but not aligned."
        )
    # Beats that are not in the signal cannot be measured, and get a usual beat's bounds.
    found = pd.DataFrame(
        {
            "label": np.where(repeated, ARTEFACT, CONDUCTED).astype(object),
            "position": sample.astype(float),
            "shape": np.where(repeated, -1, 0),
            "qrs_onset": sample - 0.05 * fs,
            "qrs_end": sample + 0.05 * fs,
            "t_end": sample + 0.34 * fs,
        }
    )
    present = np.flatnonzero(~cancelled(given) & ~repeated)
    if len(present) and not _shows_no_complexes(recording, sample[present]):
        measured = analyse(recording.signal, fs, recording._spikes, given.iloc[present])
        for column, values in measured.items():  # type: ignore[union-attr]
            found.loc[present, column] = values.to_numpy()
    found = _finished(found, recording)
    beats = given.assign(label=given["label"].mask(given["label"] == UNLABELLED, found["label"]))
    for column in COLUMNS[2:]:
        if column not in given:
            beats[column] = found[column]
        elif given[column].hasnans:
            beats[column] = given[column].astype(float).fillna(found[column])
    return beats


def _finished(beats: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    """Round the bounds, end each T wave by the next QRS, and number shapes by frequency."""
    onset, end, t_end = (_whole(beats[column], recording) for column in _BOUNDS)
    is_beat = (beats["label"] != ARTEFACT).to_numpy()
    room = np.maximum(onset[is_beat][1:], end[is_beat][:-1] + 1)
    t_end[is_beat] = np.minimum(t_end[is_beat], np.r_[room, recording.n_times][: is_beat.sum()])
    counts = beats["shape"][beats["shape"] >= 0].value_counts(sort=False)
    return beats.assign(
        shape=counts.sort_values(ascending=False, kind="stable").index.get_indexer(beats["shape"]),
        qrs_onset=onset,
        qrs_end=end,
        t_end=t_end,
    )


def _whole(times: pd.Series, recording: Recording) -> Array:
    return np.round(times.to_numpy()).clip(0, recording.n_times - 1).astype(np.int64)


class BeatDetector(RecordingTransformer):
    """Find the beats, label them, align them and mark their boundaries.

    All leads are used together, each as far as it is clean at the time, whatever its polarity or
    scale. The signal is returned unchanged, with these columns in `Recording.beats`:

    ``sample``
        The main peak of the QRS complex, or the sample that was supplied.
    ``label``
        ``N`` conducted, ``V`` ventricular, ``/`` paced or ``|`` artefact.
    ``position``
        The main peak in fractional samples. Beats of one shape coincide when shifted by it. For a
        beat that an end cuts off, it may lie just outside the signal.
    ``shape``
        The class of like beats, 0 for the commonest; -1 for a beat that is like no other.
    ``qrs_onset``, ``qrs_end``, ``t_end``
        Boundaries over all leads, in samples.

    Parameters
    ----------
    redetect : bool, default=False
        Discard any beats that the recording has. By default they are kept as they are, and only
        missing labels, columns and cells are filled in.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

    Notes
    -----
    Martínez et al. [1]_ delineate each beat of one lead with the phasor transform. Here boundaries
    are measured on the mean beat of each shape, in which f-waves average out, and the QT interval
    is then adapted to each beat's rate. Aberrantly conducted beats that come early and alone cannot
    be told from ventricular ones by shape, and are mostly labelled ``V``.

    References
    ----------
    .. [1] Martínez, Alcaraz and Rieta, "Optimal cancellation template analysis for ectopic beats
       removal in atrial fibrillation recordings", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af import BeatDetector
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(30, ectopic_fraction=0.1, random_state=0)
    >>> beats = BeatDetector().transform(ecg)[0].beats
    >>> list(beats["label"]) == list(truth.beats["label"])
    True
    """

    def __init__(
        self, *, redetect: bool = False, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.redetect = redetect
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_flag("redetect", self.redetect)

    def _transform_one(self, recording: Recording) -> Recording:
        return ensure_beats(recording._replace(beats=None) if self.redetect else recording)
