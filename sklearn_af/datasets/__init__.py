"""Public recordings and simulated ones."""

from ._benchmark import fetch_benchmark, score_benchmark
from ._ecg import make_af_ecg
from ._holters import fetch_afdb, fetch_afpdb, fetch_nstdb, fetch_svdb
from ._physionet import fetch_aftdb, fetch_iafdb, fetch_mitdb
from ._ptbxl import fetch_ptbxl
from ._short_ecgs import fetch_chapman, fetch_cinc2017, fetch_ludb
from ._splice import make_spliced_af, splice_atrial
from ._tissue import make_atrial_sources

__all__ = [
    "fetch_afdb",
    "fetch_afpdb",
    "fetch_aftdb",
    "fetch_benchmark",
    "fetch_chapman",
    "fetch_cinc2017",
    "fetch_iafdb",
    "fetch_ludb",
    "fetch_mitdb",
    "fetch_nstdb",
    "fetch_ptbxl",
    "fetch_svdb",
    "make_af_ecg",
    "make_atrial_sources",
    "make_spliced_af",
    "score_benchmark",
    "splice_atrial",
]
