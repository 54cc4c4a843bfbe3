"""All that is measured in a recording before anything is judged."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ..recording import AF, FLUTTER, RHYTHMS, Recording
from ..rhythm import Rhythm, measure_rhythm
from ._descriptors import Descriptors
from ._peak import Grid
from ._stretches import Stretches, ratio


class Spectra(NamedTuple):
    """Weighted sums of periodograms, per lead and window of the trend."""

    sums: Array  # (n_leads, n_windows, n_frequencies)
    weights: Array  # (n_leads, n_windows)

    def per_window(self) -> Array:
        """Return the mean spectra `(n_leads, n_windows, n_frequencies)`."""
        return self.sums / np.where(self.weights > 0, self.weights, 1.0)[..., None]

    def pooled(self, shares: Array) -> Array:
        """Return each lead's mean spectrum, in which windows count by `shares`, like `weights`."""
        weights = np.vecdot(self.weights, shares)
        return (shares[:, None] @ self.sums)[:, 0] / np.where(weights > 0, weights, 1.0)[:, None]

    def of_leads(self, leads: slice) -> "Spectra":
        """Return a view of some leads."""
        return Spectra(self.sums[leads], self.weights[leads])


class WindowRhythm(NamedTuple):
    """What the episodes and the beats say of each window of the trend."""

    shares: dict[str, Array]  # of the window's time, by rhythm
    probability: Array  # that its AF or flutter is that; NaN where it has none
    beats: Rhythm
    has_beats: bool  # enough for an interval
    is_supplied: bool  # whether the recording came with its episodes


def window_rhythm(ecg: Recording, marked: Recording, edges: Array) -> WindowRhythm:
    """Describe the windows between `edges`, in seconds. `marked` is `ecg` with its episodes."""
    beats, episodes = ecg.beats, marked.episodes
    assert episodes is not None
    changes = np.append(0.0, episodes["stop_s"].to_numpy())
    rhythms = episodes["rhythm"].to_numpy(object)

    def time_average(by_episode: Array) -> Array:
        so_far = np.append(0.0, np.cumsum(np.diff(changes) * by_episode))
        return np.diff(np.interp(edges, changes, so_far)) / np.diff(edges)

    is_af = (rhythms == AF) | (rhythms == FLUTTER)
    probability = np.nan_to_num(episodes["probability"].to_numpy(float), nan=1.0)
    return WindowRhythm(
        shares={name: time_average(rhythms == name) for name in RHYTHMS},
        probability=ratio(time_average(is_af * probability), time_average(is_af)),
        beats=measure_rhythm(ecg, edges),
        has_beats=beats is not None and len(beats) > 1,
        is_supplied=marked is ecg,
    )


class Evidence(NamedTuple):
    """The spectra, quality and rhythm of the leads that an estimator was asked for."""

    recording: Recording  # with beats and episodes, and cancelled if the method does that
    grid: Grid
    edges: Array  # s, of the windows of the trend
    spectra: Spectra
    observed: Spectra  # those in which a peak must stand out: of no inferred samples
    why_empty: Array  # (n_windows,): the reason to give where the weights are zero
    descriptors: Descriptors
    quality: Array  # (n_leads, n_stretches)
    rhythm: WindowRhythm

    def per_window(self, values: Array) -> Array:
        """Turn `(n_leads, n_stretches)` into `(n_leads, n_windows)`; NaN without a spectrum."""
        means = Stretches.of(self.recording.duration).mean_between(values, self.edges)
        return np.where(self.spectra.weights > 0, means, np.nan)

    def of_lead(self, position: int) -> "Evidence":
        """Return the evidence of one of the leads."""
        lead = slice(position, position + 1)
        spectra = self.spectra.of_leads(lead)
        return self._replace(
            spectra=spectra,
            observed=spectra if self.observed is self.spectra else self.observed.of_leads(lead),
            descriptors={name: values[lead] for name, values in self.descriptors.items()},
            quality=self.quality[lead],
        )
