"""Estimators of the fibrillatory frequency."""

from ._analysis import Analysis, Assessment, conclude
from ._gap_filling import fill_gaps_issa
from ._issa import ISSAFF
from ._lomb import LombFF, lomb_periodogram
from ._reliability import COMPLEXES, OK
from ._track import likeliest_path, refined_peak, track_frequency
from ._welch import WelchFF
from ._windows import Survey, join_surveys, survey

__all__ = ["ISSAFF", "LombFF", "WelchFF", "fill_gaps_issa", "lomb_periodogram", "track_frequency"]
