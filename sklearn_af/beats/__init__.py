"""Beats: detection, shape classes, labels, alignment and boundaries."""

from ._detector import BeatDetector
from ._detector import ensure_beats as ensure_beats

__all__ = ["BeatDetector"]
