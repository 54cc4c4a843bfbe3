"""The AF burden of a recording."""

from typing import Any

import numpy as np

from .._core import about, warn
from ..base import one_recording
from ..recording import LIKELY, burden, rhythm_certainty
from ..rhythm import ensure_episodes
from ._failures import has_failed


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
        is NaN, with a warning. A warning also says when the rhythm is in doubt.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_af import Recording
    >>> from sklearn_af.metrics import af_burden
    >>> episodes = {"start_s": [0, 10], "stop_s": [10, 20], "rhythm": ["AF", "noise"]}
    >>> af_burden(Recording(np.zeros(5000), 100, episodes=episodes))
    0.25
    """
    recording = one_recording(recording)
    if has_failed(recording, "AF burden"):
        return np.nan
    episodes = ensure_episodes(recording).episodes
    share, certainty = burden(episodes), rhythm_certainty(episodes)
    with about(recording.name):
        if np.isnan(share):
            warn("its AF burden is NaN, because no rhythm can be read in it.")
        elif certainty < LIKELY:
            warn(
                f"its AF burden of {share:.0%} is uncertain: the rhythm is called with a "
                f"probability of only {certainty:.2f}."
            )
    return share
