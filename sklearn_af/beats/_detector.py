"""The BeatDetector, and the functions under it."""

import pandas as pd
from numpy.typing import ArrayLike

from .._core import NoBeatsError, RecordingError, about, check_flag
from .._signal import varying_leads
from ..base import RecordingTransformer
from ..recording import Beats, Recording, beats_are_checked, cancelled, with_checked_beats
from ._supplied import fitted_to_signal, without_stale_columns
from ._table import completed_table, detected_table, is_complete
from ._time_scale import warn_of_wrong_rate

_SHORTEST_S, _LOWEST_FS = 2.0, 50.0


def detect_beats(signal: ArrayLike, fs: float) -> pd.DataFrame:
    """Find, label, align and delineate the beats of an ECG.

    Parameters
    ----------
    signal : array-like of shape (n_leads, n_times) or (n_times,)
        The ECG, raw or filtered, in any unit and of either polarity. NaN is a missing sample.
    fs : float
        Sampling rate in Hz, at least 50.

    Returns
    -------
    DataFrame
        A row per beat, with the columns that `BeatDetector` describes. Times are in samples.

    Raises
    ------
    RecordingError
        If the signal is shorter than 2 s or holds no QRS complexes.

    Examples
    --------
    >>> from sklearn_af.beats import detect_beats
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, truth = make_af_ecg(10, 250, random_state=0)
    >>> len(detect_beats(ecg.signal, 250)) == len(truth.beats)
    True
    """
    return ensure_beats(Recording(signal, fs, copy=False)).beats


def ensure_beats(recording: Recording) -> Recording:
    """Return the recording with a complete table of beats that fits its signal.

    Supplied beats are kept, and only what they lack is filled in. If they do not fit the signal,
    they are mended or detected anew, with a warning that names the cause.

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
    >>> "t_end" in ensure_beats(make_af_ecg(10, random_state=0)[0]).beats
    True
    """
    if not beats_are_checked(recording):
        return _with_beats(recording, verify=True)
    # A recording that release 0.2.0 pickled has checked beats, but no P waves.
    beats = recording.beats
    has_p_waves = beats is not None and "p_probability" in beats
    return recording if has_p_waves else _with_beats(recording, verify=False)


def _with_beats(recording: Recording, *, verify: bool) -> Recording:
    beats = given = recording.beats
    with about(recording.name):
        if given is not None and given.empty:
            raise NoBeatsError(
                "its table of beats is empty. Leave it out, or use BeatDetector(redetect=True)."
            )
        if given is not None and verify:
            beats = _verified(recording, given)
        if beats is None:
            _check_analysable(recording)
            beats = detected_table(recording)
        elif not is_complete(beats):
            # P waves alone are no reason to refuse a short piece whose beats are known.
            can_measure = _is_analysable(recording) or not varying_leads(recording.signal).any()
            if not can_measure and not is_complete(beats, p_waves=False):
                _check_analysable(recording)
            beats = completed_table(recording, beats, measure=can_measure)
        if given is None or "t_end" not in given:
            warn_of_wrong_rate(Beats.from_table(beats, recording.fs))
    return with_checked_beats(recording if beats is given else recording.replace(beats=beats))


def _verified(recording: Recording, given: pd.DataFrame) -> pd.DataFrame | None:
    beats = without_stale_columns(given, recording.fs)
    # A canceller has checked the beats that it took, and left nothing to check them against.
    if cancelled(beats).any() or not _is_analysable(recording):
        return beats
    return fitted_to_signal(recording, beats) if varying_leads(recording.signal).any() else beats


def _is_analysable(recording: Recording) -> bool:
    return recording.duration >= _SHORTEST_S and recording.fs >= _LOWEST_FS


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
    ``p_onset``, ``p_end``
        Those of the P wave before the beat; NaN where there is none, and for a ventricular beat.
    ``p_probability``
        How likely it is that a P wave precedes the beat.

    Parameters
    ----------
    redetect : bool, default=False
        Discard any beats that the recording has. By default they are kept as they are, and only
        missing labels, columns and cells are filled in.
    verify : bool, default=True
        Check supplied beats against the signal. Beats that do not fit it are mended or detected
        anew, with a warning that names the cause. With False, later steps trust them too.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    Martínez et al. [1]_ delineate each beat of one lead with the phasor transform. Here boundaries
    are measured on the mean beat of each shape, in which f-waves average out, and the QT interval
    is then adapted to each beat's rate. Aberrantly conducted beats that come early and alone, with
    no P wave to show, are often labelled ``V``.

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

    verify = True  # for estimators that release 0.1.0 pickled

    def __init__(
        self,
        *,
        redetect: bool = False,
        verify: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.redetect = redetect
        self.verify = verify
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        check_flag("redetect", self.redetect)
        check_flag("verify", self.verify)

    def _transform_one(self, recording: Recording) -> Recording:
        if self.redetect:
            recording = recording.replace(beats=None)
        return ensure_beats(recording) if self.verify else _with_beats(recording, verify=False)
