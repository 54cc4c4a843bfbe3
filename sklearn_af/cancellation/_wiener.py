"""Interim."""

from .._beat_table import cancelled
from .._messages import NoBeatsError
from ..recording import Recording
from ._average import ABSCanceller


class WienerCanceller(ABSCanceller):
    pass


def ensure_atrial(recording: Recording) -> Recording:
    """Remove the beats that are still there; a signal without QRS complexes is already atrial."""
    beats = recording.beats
    if beats is not None and cancelled(beats).all():
        return recording
    try:
        return WienerCanceller()._transform_one(recording)
    except NoBeatsError:
        return recording
