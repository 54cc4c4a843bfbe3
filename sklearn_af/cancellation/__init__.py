"""Removal of the ventricular activity."""

from ._average import ABSCanceller
from ._ectopic import EctopicPCACanceller
from ._wiener import WienerCanceller, ensure_atrial

__all__ = ["ABSCanceller", "EctopicPCACanceller", "WienerCanceller", "ensure_atrial"]
