"""Tracks: what a step knows about each lead of its output, at a rate below the signal's."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import Array, RecordingError


class Track(NamedTuple):
    """Values of shape `(n_leads, ..., n_points)`.

    Point `k` lies at sample `origin + k * step` of the signal. A track of one point holds for the
    whole signal.
    """

    values: Array
    step: float
    origin: float = 0.0

    @property
    def samples(self) -> Array:
        """The sample of the signal at which each point lies."""
        return self.origin + np.arange(self.values.shape[-1]) * self.step

    def at(self, samples: Array) -> Array:
        """Interpolate linearly, and return the shape `(n_leads, ..., len(samples))`."""
        near = self.cropped(samples.min(), samples.max()) if len(samples) else self
        known = near.samples + (samples.min() if len(samples) else 0)
        return np.apply_along_axis(lambda row: np.interp(samples, known, row), -1, near.values)

    def cropped(self, first: float, last: float) -> "Track":
        """Return a view that spans the samples `first` to `last`, with `first` as sample 0."""
        final = self.values.shape[-1] - 1
        begin = min(max(math.floor((first - self.origin) / self.step), 0), final)
        end = min(max(math.ceil((last - self.origin) / self.step), 0), final)
        origin = self.origin + begin * self.step - first
        return Track(self.values[..., begin : end + 1], self.step, origin)

    def picked(self, rows: Sequence[int]) -> "Track":
        """Return the track of some leads."""
        return self._replace(values=self.values[list(rows)])


def uncertainty_tracks(deviation: Any, shape: tuple[int, ...]) -> dict[str, Track]:
    """Check the deviations that a user gives for a signal of this shape."""
    if deviation is None:
        return {}
    values = np.array(deviation, dtype=float, ndmin=2)
    if values.shape != shape or (values < 0).any():
        raise RecordingError(
            f"uncertainty must be standard deviations in the signal's shape, {shape}; "
            f"got the shape {values.shape}, or values below 0."
        )
    return {"uncertainty": Track(values, step=1)}
