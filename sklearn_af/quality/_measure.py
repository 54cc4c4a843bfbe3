"""The quality of f-waves: the correlation with the true atrial signal that is to be expected.

A small network gives it for each lead and stretch; `_models/quality.md` is its card.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from .._models import shipped_network
from .._signal import known_mean, known_quantiles, ratio, split_blocks
from ..recording import FLUTTER, Beats, Recording, seconds_in, track_of
from ._descriptors import Descriptors, describe_context, describe_stretches, describe_uncertainty
from ._lines import steady_lines
from ._residue import beat_lags, locked_peaks
from ._stretches import Stretches, beat_zones

LEAST_QUALITY = 0.5  # below it, under a quarter of the signal's power is atrial

_BATCH = 128  # stretches of all leads together
_TRACK_RATE = 20.0  # Hz, the most at which the uncertainty is read
_OVERSTATED = 4.0  # times the true variance that a canceller may state
_SAME_LINE_HZ = 0.1
_FAINT = 0.1  # of the median lead's power
_MOSTLY_KNOWN = 0.75  # of a stretch; with fewer samples, a mean over beats is mostly chance
_LOUDEST = 10.0  # times the median power; one artefact must not decide the quality of a day


class Quality(NamedTuple):
    """Arrays `(n_leads, n_stretches)`, which are NaN where there is no signal."""

    r: Array  # from 0 to 1
    power: Array  # mV²
    spikiness: Array  # the logarithm of the steepest squared slopes over the usual ones
    # Peaks in Hz that AF cannot make; NaN also where there is none.
    line_hz: Array
    residue_hz: Array
    tone_hz: Array  # a steady line that is all that the lead holds


def measure_quality(
    recording: Recording, rows: slice, beats: Beats, waves: Array, rate: float, floor: float
) -> Quality:
    """Judge each stretch of some `rows` of an atrial signal with episodes; see `describe`."""
    descriptors = describe(recording, rows, beats, waves, rate, floor)
    r = shipped_network("quality").predict(descriptors)["r"].clip(0, 1)
    # Whatever a signal looks like, a far larger error than the network ever saw is believed.
    excess = np.nan_to_num(ratio(1.0, descriptors["stated_r"] ** 2) - 1)
    r = np.minimum(r, (1 + excess / _OVERSTATED) ** -0.5)

    # Flutter may be as steady as a machine and in step with the beats, as may a signal without any.
    edges = Stretches.of(recording.duration).edges
    has_flutter = seconds_in(recording.episodes, [FLUTTER], edges[:-1], edges[1:]) > 0
    is_exempt = has_flutter | (len(beats) < 2)
    line_hz, beneath, residue_hz, tone_hz = (
        np.where(is_exempt, np.nan, descriptors[name])
        for name in ("line_hz", "beneath_line", "residue_hz", "tone_hz")
    )
    r = np.fmin(r, np.sqrt(beneath))  # at best, all that lies beneath a line is atrial

    power = descriptors["power"]
    fields = r, power, descriptors["spikiness"], line_hz, residue_hz, tone_hz
    return Quality(*(np.where(np.isnan(power), np.nan, each) for each in fields))


def with_tones_judged(quality: Quality) -> Quality:
    """Take a lone tone for interference where the other leads say so.

    They do if they are far louder, as beside a loose electrode, or hold it over something else.
    """
    [usual] = known_quantiles(quality.power.T, 0.5)
    [line_elsewhere] = known_quantiles(quality.line_hz.T, 0.5)
    is_faint = ~np.isnan(quality.tone_hz) & (quality.power < _FAINT * usual)
    is_interference = is_faint | (np.abs(quality.tone_hz - line_elsewhere) <= _SAME_LINE_HZ)
    line_hz = np.where(is_interference, quality.tone_hz, quality.line_hz)
    return quality._replace(r=np.where(is_interference, 0.0, quality.r), line_hz=line_hz)


def describe(
    recording: Recording, rows: slice, beats: Beats, waves: Array, rate: float, floor: float
) -> Descriptors:
    """Return the network's inputs and the suspect peaks, `(n_rows, n_stretches)` each.

    `waves`, `(n_rows, n_times)`, are the `rows` without their baseline at `rate` Hz. A power of at
    most `floor`, in mV², is no signal.
    """
    stretches = Stretches.of(recording.duration)
    zones = beat_zones(beats, rate, waves.shape[1])
    lags = beat_lags(beats, rate, waves.shape[1])
    parts = []
    for batch in split_blocks(len(stretches.starts), max(1, _BATCH / len(waves))):
        cuts = stretches.cut(waves, rate, batch.core)
        part = describe_stretches(cuts, rate, stretches.cut(zones, rate, batch.core), floor)
        residue_hz = locked_peaks(cuts, rate, stretches.cut(lags, rate, batch.core))
        part["residue_hz"] = np.where(part["coverage"] >= _MOSTLY_KNOWN, residue_hz, np.nan)
        variance = stated_variance(recording, stretches, batch.core)[rows]
        part |= describe_uncertainty(variance, part)
        parts.append(part | steady_lines(cuts, rate, part["stated_r"]))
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
