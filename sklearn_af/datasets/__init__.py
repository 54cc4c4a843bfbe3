"""Public recordings and simulated ones."""

from ._ecg import make_af_ecg
from ._physionet import fetch_aftdb, fetch_iafdb, fetch_mitdb
from ._splice import make_spliced_af, splice_atrial
from ._tissue import make_atrial_sources

__all__ = [
    "fetch_aftdb",
    "fetch_iafdb",
    "fetch_mitdb",
    "make_af_ecg",
    "make_atrial_sources",
    "make_spliced_af",
    "splice_atrial",
]
