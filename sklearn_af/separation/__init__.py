"""Blind source separation of multi-lead recordings, and the classifier that builds on it."""

from ._classifier import SOBIPeriodicityClassifier
from ._higher_order import HOSBSSExtractor
from ._second_order import AMUSE, SOBI
from ._sources import Decomposition

__all__ = ["AMUSE", "SOBI", "Decomposition", "HOSBSSExtractor", "SOBIPeriodicityClassifier"]
