"""Measures of an atrial signal, and scorers for model selection."""

from ._residue import ectopic_residue
from ._spectral import spectral_concentration

__all__ = ["ectopic_residue", "spectral_concentration"]
