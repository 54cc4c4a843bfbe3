"""Beats: detection, shape classes, labels, alignment and boundaries."""

from ._detector import BeatDetector, ensure_beats

__all__ = ["BeatDetector", "ensure_beats"]
