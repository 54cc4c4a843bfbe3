"""Filtering, resampling and lead choice."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly

from ._beat_table import retime
from ._checks import check_number, check_range
from ._dsp import bandpass, fill_gaps
from .base import RecordingTransformer
from .recording import Recording

__all__ = ["Preprocessor"]


class Preprocessor(RecordingTransformer):
    """Zero-phase band-pass, with optional lead choice and resampling."""

    def __init__(
        self,
        band: tuple[float, float] = (0.5, 70.0),
        *,
        leads: Sequence[str | int] | None = None,
        resample: float | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.band = band
        self.leads = leads
        self.resample = resample
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_range("band", self.band)
        check_number("resample", self.resample, above=0, also=[None])

    def _transform_one(self, recording: Recording) -> Recording:
        rows = [recording.lead_index(lead) for lead in self.leads or range(recording.n_leads)]
        fs, beats = recording.fs, recording.beats
        signal = np.stack([bandpass(recording.signal[row], fs, *self.band) for row in rows])
        if self.resample is not None:
            ratio = Fraction(self.resample / fs).limit_denominator(1000)
            signal = resample_poly(fill_gaps(signal), ratio.numerator, ratio.denominator, axis=1)
            fs = self.resample
            if beats is not None:
                beats = retime(beats, signal.shape[1], ratio=float(ratio))
        leads = [recording.leads[row] for row in rows]
        return recording._replace(signal=signal, fs=fs, leads=leads, beats=beats)
