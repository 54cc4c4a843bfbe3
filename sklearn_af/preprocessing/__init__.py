"""Filtering, repair, resampling and lead choice."""

from ._preprocessor import Preprocessor

__all__ = ["Preprocessor"]
