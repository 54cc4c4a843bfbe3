"""Estimators of the fibrillatory frequency."""

from ._lomb import LombFF
from ._welch import WelchFF

__all__ = ["LombFF", "WelchFF"]
