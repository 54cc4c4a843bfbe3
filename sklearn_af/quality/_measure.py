"""The quality of f-waves: the correlation with the true atrial signal that is to be expected.

A small network gives it for each lead and stretch; `_models/quality.md` is its card.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._models import shipped_network
from .._signal import known_mean, known_quantiles, ratio, split_blocks
from ..recording import Beats, Recording, track_of
from ._descriptors import Descriptors, describe_context, describe_stretches, describe_uncertainty
from ._stretches import Stretches, beat_zones

F_WAVES = (3.0, 12.0)  # Hz

_BATCH = 256  # stretches of all leads together
_TRACK_RATE = 20.0  # Hz, the most at which the uncertainty is read
_OVERSTATED = 4.0  # times the true variance that a canceller may state
_LOUDEST = 10.0  # times the median power; one artefact must not decide the quality of a day


class Quality(NamedTuple):
    """Arrays `(n_leads, n_stretches)`, which are NaN where there is no signal."""

    r: Array  # from 0 to 1
    power: Array  # mV²
    spikiness: Array  # the logarithm of the steepest squared slopes over the usual ones


def measure_quality(
    recording: Recording, rows: slice, beats: Beats, waves: Array, rate: float, floor: float
) -> Quality:
    """Judge each stretch of some `rows` of an atrial signal. See `describe` for the arguments."""
    descriptors = describe(recording, rows, beats, waves, rate, floor)
    r = shipped_network("quality").predict(descriptors)["r"].clip(0, 1)
    # Whatever a signal looks like, a far larger error than the network ever saw is believed.
    excess = np.nan_to_num(ratio(1.0, descriptors["stated_r"] ** 2) - 1)
    r = np.minimum(r, (1 + excess / _OVERSTATED) ** -0.5)
    power, spikiness = descriptors["power"], descriptors["spikiness"]
    return Quality(*(np.where(np.isnan(power), np.nan, each) for each in (r, power, spikiness)))


def describe(
    recording: Recording, rows: slice, beats: Beats, waves: Array, rate: float, floor: float
) -> Descriptors:
    """Return the network's inputs, `(n_rows, n_stretches)` each.

    `waves`, `(n_rows, n_times)`, are the `rows` without their baseline at `rate` Hz. A power of at
    most `floor`, in mV², is no signal.
    """
    stretches = Stretches.of(recording.duration)
    zones = beat_zones(beats, rate, waves.shape[1])
    parts = []
    for batch in split_blocks(len(stretches.starts), max(1, _BATCH / len(waves))):
        cuts, own_zones = (stretches.cut(each, rate, batch.core) for each in (waves, zones))
        part = describe_stretches(cuts, rate, own_zones, floor)
        variance = stated_variance(recording, stretches, batch.core)[rows]
        parts.append(part | describe_uncertainty(variance, part))
    found = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    return found | describe_context(found.pop("spectrum"), found["power"])


def stated_variance(recording: Recording, stretches: Stretches, chosen: Array | slice) -> Array:
    """Return the mean square of `Recording.uncertainty` in mV², `(n_leads, n_chosen)`, or NaN."""
    starts = stretches.starts[chosen]
    if (track := track_of(recording, "uncertainty")) is None:
        return np.full((recording.n_leads, len(starts)), np.nan)
    n_points = max(1, round(stretches.length * min(recording.fs / track.step, _TRACK_RATE)))
    offsets_s = (np.arange(n_points) + 0.5) * (stretches.length / n_points)
    samples = (starts[:, None] + offsets_s) * recording.fs
    points = np.round((samples - track.origin) / track.step).astype(np.intp)
    deviation = track.values.take(points, axis=1, mode="clip").astype(float)
    is_missing = np.isnan(recording.signal.take(samples.astype(np.intp), axis=1, mode="clip"))
    return known_mean(np.where(is_missing, np.nan, deviation**2))


def joint_quality(quality: Array, power: Array, seconds: Array) -> Array:
    """Return each lead's quality over windows that count for `seconds`, `(n_windows,)`.

    `quality` and `power` are `(n_leads, n_windows)`. A correlation over all windows is lower than
    its mean over them where some are loud, since the true f-waves do not grow with the noise:
    r = mean(rₖ √Pₖ) / √mean(Pₖ).
    """
    is_counted = ~np.isnan(power) & (seconds > 0)
    [usual] = known_quantiles(np.where(is_counted, power, np.nan), 0.5)
    power = np.where(is_counted, np.minimum(power / usual[:, None], _LOUDEST), 0.0)
    covariance = (np.nan_to_num(quality) * np.sqrt(power)) @ seconds
    return ratio(covariance, np.sqrt((power @ seconds) * (is_counted @ seconds)))
