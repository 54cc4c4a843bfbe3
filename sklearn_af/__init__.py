"""scikit-learn estimators for the atrial signal of ECGs in atrial fibrillation."""

from ._messages import RecordingError, RecordingWarning
from ._version import __version__
from .base import as_recordings, to_array
from .beats import BeatDetector
from .cancellation import (
    ABSCanceller,
    AdaptiveCanceller,
    EctopicPCACanceller,
    SpatiotemporalCanceller,
    SVDCanceller,
    WienerCanceller,
)
from .features import AtrialFeatures, PWaveFeatures
from .frequency import ISSAFF, LombFF, WelchFF
from .io import read_record, read_records, write_record
from .metrics import (
    correlation_scorer,
    fidelity_scorer,
    neg_er_scorer,
    neg_rmse_scorer,
    neg_uvr_scorer,
    roc_auc_scorer,
)
from .pipeline import make_atrial_pipeline
from .preprocessing import Preprocessor
from .recording import Recording
from .rhythm import AFDetector
from .separation import AMUSE, SOBI, HOSBSSExtractor, SOBIPeriodicityClassifier
from .windows import split_windows

__all__ = [
    "AMUSE",
    "ISSAFF",
    "SOBI",
    "ABSCanceller",
    "AFDetector",
    "AdaptiveCanceller",
    "AtrialFeatures",
    "BeatDetector",
    "EctopicPCACanceller",
    "HOSBSSExtractor",
    "LombFF",
    "PWaveFeatures",
    "Preprocessor",
    "Recording",
    "RecordingError",
    "RecordingWarning",
    "SOBIPeriodicityClassifier",
    "SVDCanceller",
    "SpatiotemporalCanceller",
    "WelchFF",
    "WienerCanceller",
    "__version__",
    "as_recordings",
    "correlation_scorer",
    "fidelity_scorer",
    "make_atrial_pipeline",
    "neg_er_scorer",
    "neg_rmse_scorer",
    "neg_uvr_scorer",
    "read_record",
    "read_records",
    "roc_auc_scorer",
    "split_windows",
    "to_array",
    "write_record",
]
