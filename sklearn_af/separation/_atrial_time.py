"""The part of a recording whose periodicity counts: its atrial signal, in AF or flutter."""

import numpy as np
import pandas as pd

from .._core import RecordingError, warn
from ..beats import ensure_beats
from ..cancellation import ensure_atrial
from ..recording import AF_OR_FLUTTER, Beats, Recording, burden, found_episodes, rhythm_at
from ..rhythm import ensure_episodes

_SHORTEST_ECG_S = 4.0  # fewer beats can neither be told from atrial waves nor averaged
_MOST_DETECTED_LEADS = 64
_SHORTEST_RR_S = 0.4  # of sharp waves faster than 5 Hz, the detector may mark every second one


def atrial_signal_in_af(recording: Recording, longest_cycle: float) -> Recording | None:
    """Return the atrial signal, with NaN outside AF and flutter; None if there is neither.

    A bare atrial signal, without beats or episodes, is returned as it is. So are sharp atrial
    waves, of up to `longest_cycle` seconds, that the detector would take for beats.
    """
    ecg = _as_ecg(recording, longest_cycle)
    if ecg is not None:
        recording = ensure_episodes(ecg)
    episodes = recording.episodes
    if episodes is None or _is_unread(recording, episodes):
        return recording
    if not burden(episodes) > 0:
        warn("it has no AF or flutter, so its periodicity is NaN and it gets even odds.")
        return None
    atrial = recording if ecg is None else ensure_atrial(recording)
    inside = np.isin(rhythm_at(episodes, atrial.times), AF_OR_FLUTTER)
    if inside.all():
        return atrial
    return Recording(np.where(inside, atrial.signal, np.nan), atrial.fs, leads=atrial.leads)


def _is_unread(recording: Recording, episodes: pd.DataFrame) -> bool:
    """Tell whether a detector has called it all noise for lack of beats."""
    is_found = found_episodes(recording) is not None
    return is_found and np.isnan(burden(episodes)) and not len(Beats.of(recording))


def _as_ecg(recording: Recording, longest_cycle: float) -> Recording | None:
    """Return the recording, with any beats that were found on the way; None if it has none."""
    if recording.duration < _SHORTEST_ECG_S:
        return None
    if recording.beats is not None:
        return recording if len(recording.beats) else None
    # A few leads show whether a large map holds beats. If it does, the canceller may refuse it.
    some = list(range(0, recording.n_leads, 1 + recording.n_leads // _MOST_DETECTED_LEADS))
    try:
        ecg = ensure_beats(recording if len(some) == recording.n_leads else recording.pick(some))
    except RecordingError:
        return None
    intervals = np.diff(Beats.of(ecg).time)
    if not len(intervals) or np.median(intervals) <= max(_SHORTEST_RR_S, longest_cycle):
        return None
    return ecg if ecg.n_leads == recording.n_leads else recording
