"""What the episodes mean for the table of beats: P waves and atrial ectopics."""

import numpy as np
import pandas as pd

from .._core import Array
from ..beats import ensure_beats
from ..recording import (
    AF_OR_FLUTTER,
    Recording,
    beats_are_checked,
    cancelled,
    rhythm_at,
    with_checked_beats,
)
from ._atrial_ectopics import find_atrial_ectopics

_P_WAVE_COLUMNS = ["p_onset", "p_end"]
_ECTOPIC = "atrial_ectopic"


def with_atrial_columns(recording: Recording) -> Recording:
    """Remove the P waves from AF and flutter, and flag the atrial ectopics where nobody has."""
    table = recording.beats
    if table is None:
        return recording
    in_af = np.isin(_rhythm_of_beats(recording, table), AF_OR_FLUTTER)
    columns = {
        name: table[name].mask(in_af)
        for name in _P_WAVE_COLUMNS
        if name in table and table[name].notna().to_numpy()[in_af].any()
    }
    if _ECTOPIC not in table or table[_ECTOPIC].hasnans:
        columns[_ECTOPIC] = find_atrial_ectopics(recording)
    return _with_table(recording, table.assign(**columns)) if columns else recording


def following_new_episodes(new: Recording, old: Recording) -> Recording:
    """Do `with_atrial_columns` anew for the beats whose rhythm is not what it was in `old`."""
    table = new.beats
    if table is not None and _ECTOPIC in table:
        has_changed = _rhythm_of_beats(new, table) != _rhythm_of_beats(old, table)
        if has_changed.any():
            table[_ECTOPIC] = table[_ECTOPIC].astype(object).mask(has_changed)
            new = _with_table(new, table)
    return with_atrial_columns(new)


def without_episodes(recording: Recording) -> Recording:
    """Discard the episodes, and look again for the P waves that they had ruled out."""
    bare, table = recording.replace(episodes=None), recording.beats
    if table is None or not beats_are_checked(recording) or cancelled(table).any():
        return bare
    in_af = np.isin(_rhythm_of_beats(recording, table), AF_OR_FLUTTER)
    if not in_af.any():
        return bare
    unsought = table.drop(columns=[*_P_WAVE_COLUMNS, "p_probability"])
    sought = ensure_beats(bare.replace(beats=unsought)).beats
    assert sought is not None
    table.loc[in_af, _P_WAVE_COLUMNS] = sought[_P_WAVE_COLUMNS]
    return _with_table(bare, table)


def _rhythm_of_beats(recording: Recording, table: pd.DataFrame) -> Array:
    return rhythm_at(recording.episodes, table["sample"].to_numpy() / recording.fs)


def _with_table(recording: Recording, table: pd.DataFrame) -> Recording:
    new = recording.replace(beats=table)
    return with_checked_beats(new) if beats_are_checked(recording) else new
