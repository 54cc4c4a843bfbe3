"""Measures of an atrial signal, and scorers for model selection."""

from ._residue import ectopic_residue

__all__ = ["ectopic_residue"]
