"""Measures of an atrial signal, and scorers for model selection."""

from ._periodicity import afft_r2df, lead_acf
from ._residue import ectopic_residue
from ._spectral import spectral_concentration

__all__ = ["afft_r2df", "ectopic_residue", "lead_acf", "spectral_concentration"]
