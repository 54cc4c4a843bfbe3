"""The WienerCanceller and the statistical model behind it."""

from ._estimator import WienerCanceller, ensure_atrial

__all__ = ["WienerCanceller", "ensure_atrial"]
