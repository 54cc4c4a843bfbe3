"""Beats: detection, shape classes, labels, alignment and boundaries."""

from ._detector import BeatDetector, detect_beats, ensure_beats
from ._p_waves import find_p_waves as find_p_waves
from ._p_waves import wave_likeness as wave_likeness
from ._p_waves._average import AveragePWave as AveragePWave
from ._p_waves._average import aligned_average as aligned_average
from ._p_waves._average import average_p_wave

__all__ = ["BeatDetector", "average_p_wave", "detect_beats", "ensure_beats"]
