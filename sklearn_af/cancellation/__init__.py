"""Removal of the ventricular activity."""

from ._adaptive import AdaptiveCanceller
from ._average import ABSCanceller
from ._ectopic import EctopicPCACanceller
from ._wiener import WienerCanceller, ensure_atrial

__all__ = [
    "ABSCanceller",
    "AdaptiveCanceller",
    "EctopicPCACanceller",
    "WienerCanceller",
    "ensure_atrial",
]
