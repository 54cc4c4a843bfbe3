"""The Preprocessor."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .._core import Array, RecordingError, check_choice, check_flag, check_number, listed_leads
from .._signal import resample
from ..base import RecordingTransformer
from ..recording import Recording, beats_are_checked, with_checked_beats, with_checked_units
from ._faults import check_units, with_gaps_marked
from ._filtering import LeadFilter
from ._mains import find_hum
from ._transients import merge_spikes

_SHORTEST_S = 0.5
_MAX_RATIO, _MAX_DENOMINATOR = 1000, 20_000  # of the new rate to the old one
_HIGHEST_EDGE = 0.49  # of the rate: a filter needs some room below the Nyquist frequency


class Preprocessor(RecordingTransformer):
    """Remove baseline wander, noise, mains hum, pacing spikes and electrode jumps.

    No filter shifts a wave in time. Missing samples stay NaN and do not spread.

    Parameters
    ----------
    band : (float or None, float or None) or None, default=(0.5, 70.0)
        Pass band in Hz of a Butterworth filter of order 2, run forward and backward, so the gain
        at each edge is one half. An edge that is None is left open, as is an upper edge that the
        sampling rate cannot hold.
    mains : "auto", float or None, default="auto"
        Mains frequency in Hz. ``"auto"`` looks for 50 and 60 Hz in each recording and notches
        only what it finds; None notches nothing. Harmonics are notched where they stand out.
        Those that alias into the band of the f-waves, and a railway's hum at 16.7 Hz, are fitted
        between the beats and subtracted, unless this is None.
    notch : {"fixed", "adaptive"}, default="fixed"
        A notch 1 Hz wide, or one that follows the hum's frequency as it drifts by up to 2 Hz.
    repair : bool, default=True
        Cut out pacing spikes and, if `band` has a lower edge, sudden jumps of the baseline. The
        spikes' times stay with the recording, so `BeatDetector` still labels paced beats. Zeros
        that stand for lost packets become NaN, as does a lead while it is flat and others are not.
    leads : str, int or sequence of them, optional
        The leads to keep, by name or index, in this order. The default is all.
    resample : float, optional
        New sampling rate in Hz. Beats and their boundaries move with the signal.
    normalize : bool, default=False
        Scale each lead to a root mean square of one. Amplitudes are then no longer in mV.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.
    progress : bool, default=False
        Whether to show a progress bar on a batch.
    on_error : {"raise", "warn"}, default="raise"
        With "warn", a recording that fails keeps its place; see `Recording.error`.

    Notes
    -----
    Rieta et al. [1]_ resample to 1 kHz, normalise, and apply an adaptive notch and a band-pass of
    0.5-60 Hz: ``Preprocessor((0.5, 60), notch="adaptive", resample=1000, normalize=True)``. Here
    normalisation comes last, so that wander and hum do not set the scale, and the adaptive notch
    looks both ways in time, so that it needs no time to converge.

    References
    ----------
    .. [1] Rieta, Zarzoso, Millet-Roig, García-Civera and Ruiz-Granell, "Atrial activity extraction
       based on blind source separation as an alternative to QRST cancellation for atrial
       fibrillation analysis", Computers in Cardiology.

    Examples
    --------
    >>> from sklearn_af import Preprocessor
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(10, 250, 12, random_state=0)
    >>> Preprocessor(leads=["V1"], resample=1000).transform(ecg)[0].signal.shape
    (1, 10000)
    """

    def __init__(
        self,
        band: tuple[float | None, float | None] | None = (0.5, 70.0),
        *,
        mains: float | str | None = "auto",
        notch: str = "fixed",
        repair: bool = True,
        leads: Sequence[str | int] | str | int | None = None,
        resample: float | None = None,
        normalize: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        on_error: str = "raise",
    ) -> None:
        self.band = band
        self.mains = mains
        self.notch = notch
        self.repair = repair
        self.leads = leads
        self.resample = resample
        self.normalize = normalize
        self.fs = fs
        self.n_jobs = n_jobs
        self.progress = progress
        self.on_error = on_error

    def _check_parameters(self) -> None:
        self._edges()
        listed_leads("leads", self.leads)
        check_number("mains", self.mains, above=15, also=["auto", None])
        check_choice("notch", self.notch, ["fixed", "adaptive"])
        check_flag("repair", self.repair)
        check_number("resample", self.resample, above=0, also=[None])
        check_flag("normalize", self.normalize)

    def _edges(self) -> tuple[float | None, float | None]:
        if self.band is None:
            return None, None
        if not isinstance(self.band, tuple | list | np.ndarray) or len(self.band) != 2:
            raise ValueError(f"band must be a pair (low, high) or None; got {self.band!r}.")
        low, high = self.band
        check_number("The lower end of band", low, at_least=0, also=[None])
        check_number("The upper end of band", high, above=low or 0, also=[None])
        return low, high

    def _transform_one(self, recording: Recording) -> Recording:
        if recording.duration < _SHORTEST_S:
            raise RecordingError(
                f"it lasts {recording.duration:.3g} s, which is too short to filter; at least "
                f"{_SHORTEST_S:g} s are needed. Check fs, and that time is the last axis."
            )
        chosen = listed_leads("leads", self.leads) or range(recording.n_leads)
        rows = [recording.lead_index(lead) for lead in chosen]
        # A normalised signal has no unit to be wrong about.
        recording = with_checked_units(recording) if self.normalize else check_units(recording)
        leads = [recording.signal[row] for row in rows]
        if self.repair:
            leads = with_gaps_marked(leads, recording.fs)
        lead_filter, ratio = self._design(leads, recording.fs), self._ratio(recording.fs)
        signal, spikes = _filtered(leads, lead_filter, ratio)
        if recording.pacing_spikes is not None:
            spikes.append(recording.pacing_spikes)
        if self.normalize:
            _normalize(signal)
        filtered = recording.replace(
            signal=signal,
            fs=self.resample or recording.fs,
            leads=[recording.leads[row] for row in rows],
            pacing_spikes=merge_spikes(spikes) if self.repair else recording.pacing_spikes,
            copy=False,
        )
        return with_checked_beats(filtered) if beats_are_checked(recording) else filtered

    def _design(self, leads: list[Array], fs: float) -> LeadFilter:
        low, high = self._edges()
        if low and low >= _HIGHEST_EDGE * fs:
            raise RecordingError(
                f"band starts at {low:g} Hz, but a rate of {fs:g} Hz holds nothing above "
                f"{fs / 2:g} Hz. Lower the band, or check fs."
            )
        if high and high >= _HIGHEST_EDGE * fs:
            high = None
        hum = None
        if self.mains is not None:
            # At three times its edge the low-pass leaves about 1%.
            hum = find_hum(leads, fs, self.mains, below=3 * (high or fs))
        adaptive = self.notch == "adaptive"
        return LeadFilter(fs, low, high, hum, adaptive=adaptive, repair=self.repair)

    def _ratio(self, fs: float) -> Fraction:
        ratio = (self.resample or fs) / fs
        if not 1 / _MAX_RATIO <= ratio <= _MAX_RATIO:
            raise RecordingError(
                f"resample={self.resample:g} Hz is more than {_MAX_RATIO} times off its rate of "
                f"{fs:g} Hz. Give the new rate in Hz."
            )
        return Fraction(ratio).limit_denominator(_MAX_DENOMINATOR)


def _filtered(
    leads: list[Array], lead_filter: LeadFilter, ratio: Fraction
) -> tuple[Array, list[Array]]:
    """Return the leads filtered and at `ratio` times the rate, and their spikes in seconds."""
    n_times = len(leads[0])
    signal = np.empty((len(leads), math.ceil(n_times * ratio)))
    if ratio == 1:
        return signal, [lead_filter.apply(leads, signal)]
    filtered, spikes = np.empty((1, n_times)), []
    for row, lead in enumerate(leads):
        spikes.append(lead_filter.apply([lead], filtered))
        signal[row] = resample(filtered[0], ratio, wide_gaps=True)
    return signal, spikes


def _normalize(signal: Array) -> None:
    """Scale each lead that is not flat to a root mean square of one, in place."""
    for lead in signal:
        if (energy := np.nansum(lead**2)) > 0:
            lead /= np.sqrt(energy / np.count_nonzero(~np.isnan(lead)))
