"""Features of the beats and of the episodes."""

import numpy as np
import pandas as pd

from .._core import Array
from .._signal import runs
from ..recording import AF, ARTEFACT, FLUTTER, NOISE, VENTRICULAR
from ..rhythm import rr_intervals, rr_irregularity

_MIN_PAIRS = 3  # of successive intervals


def beat_features(beats: pd.DataFrame | None, fs: float) -> dict[str, float]:
    """Return those features of the beats that there are enough beats for."""
    if beats is None:
        return {}
    labels = beats["label"].to_numpy(object)
    rr, plausible, conducted = rr_intervals(beats["sample"].to_numpy(), labels, fs)
    if np.count_nonzero(conducted[1:] & conducted[:-1]) < _MIN_PAIRS:
        conducted = plausible
    normal, changes = rr[conducted], np.diff(rr)[conducted[1:] & conducted[:-1]]
    return {
        "heart_rate_bpm": 60 / _mean(rr[plausible]),
        "rr_sd_s": normal.std(ddof=1) if len(normal) > 1 else np.nan,
        "rr_rmssd_s": np.sqrt(_mean(changes**2)),
        "rr_irregularity": rr_irregularity(normal, np.zeros(len(normal), dtype=int), 1)[0],
        "ectopic_fraction": _mean(labels[labels != ARTEFACT] == VENTRICULAR),
    }


def episode_features(episodes: pd.DataFrame | None) -> dict[str, float]:
    """Return the features of the episodes, or none if no rhythm could be read."""
    if episodes is None:
        return {}
    rhythm = episodes["rhythm"].to_numpy(object)
    seconds = episodes["stop_s"].to_numpy() - episodes["start_s"].to_numpy()
    is_readable, is_flutter = rhythm != NOISE, rhythm == FLUTTER
    if not is_readable.any():
        return {}
    # An episode goes on through noise, and through a change between AF and flutter.
    starts, stops = runs((is_flutter | (rhythm == AF))[is_readable])
    elapsed = np.r_[0, np.cumsum(seconds[is_readable])]
    lengths = elapsed[stops] - elapsed[starts]
    return {
        "af_burden": lengths.sum() / elapsed[-1],
        "n_episodes": len(lengths),
        "mean_episode_s": _mean(lengths),
        "longest_episode_s": lengths.max(initial=0),
        "flutter_burden": seconds[is_flutter].sum() / elapsed[-1],
    }


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan
