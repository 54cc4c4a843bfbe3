"""Removal of the ventricular activity."""

from ._adaptive import AdaptiveCanceller, cancel_adaptive
from ._average import ABSCanceller, cancel_abs
from ._base import Canceller
from ._ectopic import EctopicPCACanceller, cancel_ectopic_pca
from ._inputs import check_lead_count as check_lead_count
from ._inputs import with_any_episodes as with_any_episodes
from ._spatiotemporal import SpatiotemporalCanceller, cancel_spatiotemporal
from ._svd import SVDCanceller, cancel_svd
from ._wiener import WienerCanceller, cancel_wiener, ensure_atrial

__all__ = [
    "ABSCanceller",
    "AdaptiveCanceller",
    "Canceller",
    "EctopicPCACanceller",
    "SVDCanceller",
    "SpatiotemporalCanceller",
    "WienerCanceller",
    "cancel_abs",
    "cancel_adaptive",
    "cancel_ectopic_pca",
    "cancel_spatiotemporal",
    "cancel_svd",
    "cancel_wiener",
    "ensure_atrial",
]
