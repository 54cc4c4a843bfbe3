"""Rhythm: episodes of atrial fibrillation and flutter."""

from ._detector import AFDetector
from ._detector import ensure_episodes as ensure_episodes
from ._episodes import episodes_from_beats
from ._flutter import measure_flutter as measure_flutter

__all__ = ["AFDetector", "episodes_from_beats"]
