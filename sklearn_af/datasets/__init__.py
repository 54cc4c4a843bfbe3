"""Public recordings and simulated ones."""

from ._ecg import make_af_ecg
from ._physionet import fetch_aftdb, fetch_iafdb, fetch_mitdb

__all__ = ["fetch_aftdb", "fetch_iafdb", "fetch_mitdb", "make_af_ecg"]
