"""What the episodes mean for the table of beats: P waves and atrial ectopics."""

import numpy as np
import pandas as pd

from ..recording import AF_OR_FLUTTER, Recording, beats_are_checked, rhythm_at, with_checked_beats

_P_WAVE_COLUMNS = ("p_onset", "p_end")


def with_atrial_columns(recording: Recording, former: pd.DataFrame | None = None) -> Recording:
    """Remove the P waves from AF and flutter, and flag the atrial ectopics unless that is done.

    `former` holds the episodes that the table followed so far, if they have been replaced.
    """
    table, episodes = recording.beats, recording.episodes
    if table is None or episodes is None:
        return recording
    rhythm = rhythm_at(episodes, table["sample"].to_numpy() / recording.fs)
    in_af = np.isin(rhythm, AF_OR_FLUTTER)
    columns = {
        name: table[name].mask(in_af)
        for name in _P_WAVE_COLUMNS
        if name in table and table[name].notna().to_numpy()[in_af].any()
    }
    return _with_table(recording, table.assign(**columns)) if columns else recording


def _with_table(recording: Recording, table: pd.DataFrame) -> Recording:
    new = recording.replace(beats=table)
    return with_checked_beats(new) if beats_are_checked(recording) else new
