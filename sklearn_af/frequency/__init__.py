"""Estimators of the fibrillatory frequency."""

from ._issa import ISSAFF
from ._lomb import LombFF
from ._welch import WelchFF

__all__ = ["ISSAFF", "LombFF", "WelchFF"]
