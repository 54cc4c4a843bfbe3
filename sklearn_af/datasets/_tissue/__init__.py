"""Foci and re-entries, simulated in two coupled atria."""

from ._dataset import make_atrial_sources

__all__ = ["make_atrial_sources"]
