"""Removal of the ventricular activity."""

from ._adaptive import AdaptiveCanceller
from ._average import ABSCanceller
from ._ectopic import EctopicPCACanceller
from ._wiener import WienerCanceller
from ._wiener import ensure_atrial as ensure_atrial

__all__ = [
    "ABSCanceller",
    "AdaptiveCanceller",
    "EctopicPCACanceller",
    "WienerCanceller",
]
