"""How much of a known f-wave comes through an estimator."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from sklearn.base import clone
from sklearn.utils import check_random_state

from .._core import Array, RecordingError, about, check_number
from .._signal import bandpass, varying_leads
from ..base import RecordingTransformer
from ..preprocessing import Preprocessor
from ..recording import Recording
from ._agreement import paired_leads
from ._extract import extract, steps_of
from ._failures import has_failed

# Smoothed noise at these knots makes the added wave's rate wander by about 5%.
_KNOT_S, _DRIFT_KNOTS, _DRIFT_GAIN = 0.1, 4, 0.2
_HARMONICS, _HARMONIC_DECAY = (1, 2, 3), 1.5
_QRS_BAND_HZ, _QRS_QUANTILES = (1, 40), (0.005, 0.995)


def atrial_fidelity(
    estimator: Any,
    X: Any,
    *,
    frequency: float = 6.0,
    amplitude: float = 0.015,
    random_state: Any = 0,
) -> Array:
    r"""Return the share of a small known f-wave that comes through an estimator.

    With :math:`P` the estimator, :math:`y` a recording and :math:`f` a sawtooth whose frequency
    wanders, the fidelity of a lead is

    .. math:: \frac{\langle P(y + f) - P(y), f \rangle}{\langle f, f \rangle}

    at 2.5-30 Hz. It needs no ground truth. 1 means that f-waves pass whole, and 0 that they are
    removed. Doing nothing scores 1 too, so read it beside `ectopic_residue`.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Its last step that returns Recordings is measured. Amplitude normalisation is left out.
    X : sequence of Recording
        Raw ECGs, or anything else that `as_recordings` takes.
    frequency : float, default=6
        Mean frequency of the added wave in Hz.
    amplitude : float, default=0.015
        Its RMS amplitude as a share of each lead's QRS height.
    random_state : int or RandomState, default=0
        Seed of the wave.

    Returns
    -------
    ndarray of shape (n_recordings,)
        The mean over each recording's leads. It is NaN, with a warning, for a recording that fails
        under ``on_error="warn"``.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.metrics import atrial_fidelity
    >>> ecg, _ = make_af_ecg(random_state=0)
    >>> bool(atrial_fidelity(make_atrial_pipeline(), [ecg])[0] > 0.8)
    True
    """
    check_number("frequency", frequency, at_least=3, at_most=12)
    check_number("amplitude", amplitude, above=0)
    steps = [
        clone(step).set_params(normalize=False) if isinstance(step, Preprocessor) else step
        for step in steps_of(estimator)
    ]
    seed = check_random_state(random_state).randint(2**31)
    reader = _Reader(getattr(steps[0], "fs", None), getattr(steps[0], "on_error", "raise"))
    fidelity = []
    for position, recording in enumerate(reader.transform(X)):
        with about(recording.name, position):
            rng = np.random.default_rng(seed)
            fidelity.append(_fidelity(steps, recording, frequency, amplitude, rng))
    return np.array(fidelity)


class _Reader(RecordingTransformer):
    """Reads a batch as the estimator's first step would, with its leniency towards bad files."""

    def __init__(self, fs: float | None, on_error: str) -> None:
        self.fs, self.on_error, self.n_jobs = fs, on_error, None

    def _transform_one(self, recording: Recording) -> Recording:
        return recording


def _fidelity(
    steps: list[Any], ecg: Recording, frequency: float, amplitude: float, rng: np.random.Generator
) -> float:
    [plain] = extract(steps, [ecg]) if ecg.error is None else [ecg]
    if has_failed(plain, "fidelity"):
        return np.nan
    probe = _probe(ecg, frequency, amplitude, rng)
    [changed] = extract(steps, [ecg.replace(signal=ecg.signal + probe, copy=False)])
    if has_failed(changed, "fidelity"):
        return np.nan
    if plain.leads != changed.leads or not set(plain.leads) <= set(ecg.leads):
        raise RecordingError("fidelity needs an output on the ECG's leads, not sources.")
    passed = plain.replace(signal=changed.signal - plain.signal, copy=False)
    pairs = paired_leads(passed, ecg.replace(signal=probe, copy=False))
    gains = [found @ true / (true @ true) for found, true in pairs if true.any()]
    if not gains:
        raise RecordingError("all its leads are flat.")
    return float(np.mean(gains))


def _probe(
    recording: Recording, frequency: float, amplitude: float, rng: np.random.Generator
) -> Array:
    """Return an f-wave `(n_leads, n_times)` in mV that reaches each lead with its own phase."""
    knots = np.arange(0, recording.duration, _KNOT_S)
    drift = gaussian_filter1d(rng.normal(size=len(knots)), _DRIFT_KNOTS)
    rate = frequency * (1 + _DRIFT_GAIN * np.interp(recording.times, knots, drift))
    phase = 2 * np.pi * np.cumsum(rate) / recording.fs
    signal = recording.signal
    probe = np.zeros(signal.shape)
    for row, lead, varies in zip(probe, signal, varying_leads(signal), strict=True):
        delayed = phase + rng.uniform(0, 2 * np.pi)
        wave = sum(np.sin(k * delayed) / k**_HARMONIC_DECAY for k in _HARMONICS)
        if varies:
            complexes = bandpass(lead, recording.fs, *_QRS_BAND_HZ)[~np.isnan(lead)]
            qrs_height = np.ptp(np.quantile(complexes, _QRS_QUANTILES))
            row[:] = wave / np.std(wave) * amplitude * qrs_height
    return probe
