"""The AF burden of a recording."""

from typing import Any

import numpy as np

from .._core import about, warn
from ..base import one_recording
from ..recording import AF, FLUTTER, OTHER, seconds_in
from ..rhythm import ensure_episodes


def af_burden(recording: Any) -> float:
    """Return the share of the readable time that is in AF or flutter.

    Parameters
    ----------
    recording : Recording or path
        Its episodes are used if it has any; otherwise `AFDetector` finds them.

    Returns
    -------
    float
        From 0 to 1. Episodes of noise count for neither part. If there is nothing else, the result
        is NaN, with a warning.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> from sklearn_af.metrics import af_burden
    >>> episodes = {"start_s": [0, 10], "stop_s": [10, 20], "rhythm": ["AF", "noise"]}
    >>> af_burden(Recording(np.zeros(5000), 100, episodes=episodes))
    0.25
    """
    recording = ensure_episodes(one_recording(recording))
    in_af, in_other = (
        float(seconds_in(recording.episodes, rhythms, 0, recording.duration))
        for rhythms in ([AF, FLUTTER], [OTHER])
    )
    if in_af + in_other == 0:
        with about(recording.name):
            warn("its AF burden is NaN, because no rhythm can be read in it.")
        return np.nan
    return in_af / (in_af + in_other)
