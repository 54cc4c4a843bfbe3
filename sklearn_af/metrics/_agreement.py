"""Agreement between an estimated atrial signal and the true one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from .._core import Array, RecordingError, about
from .._signal import bandpass, fill_gaps
from ..base import as_recordings
from ..recording import Recording
from ._failures import has_failed

_BAND = (2.5, 30.0)
_EDGE_S = 1.0


def atrial_correlation(estimate: Recording, truth: Any) -> float:
    """Return Pearson's r between an estimated and the true atrial signal, averaged over leads.

    Both are filtered to 2.5-30 Hz, and the first and last second and missing samples are left out.
    A flat estimate has r = 0. Leads where the truth is flat or all is missing do not count.

    Parameters
    ----------
    estimate : Recording
        The output of a canceller.
    truth : Recording, path or array
        The atrial signal of the same time span, at any rate. Leads are matched by name where all
        names are found, or else by position.

    Returns
    -------
    float
        From -1 to 1.

    Examples
    --------
    >>> from sklearn_af import make_atrial_pipeline
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.metrics import atrial_correlation
    >>> ecg, truth = make_af_ecg(random_state=0)
    >>> [atrial] = make_atrial_pipeline().fit_transform([ecg])
    >>> atrial_correlation(ecg, truth) < 0.4 < 0.9 < atrial_correlation(atrial, truth)
    True
    """
    if has_failed(estimate, "correlation"):
        return np.nan
    with about(estimate.name):
        pairs = [(found, true) for found, true in paired_leads(estimate, truth) if np.ptp(true)]
        if not pairs:
            raise RecordingError("its true atrial signal is flat, so there is no correlation.")
        return float(np.mean([np.corrcoef(*pair)[0, 1] if pair[0].std() else 0 for pair in pairs]))


def atrial_rmse(estimate: Recording, truth: Any) -> float:
    """Return the RMS error of an estimated atrial signal in mV, averaged over leads.

    The signals are prepared as in `atrial_correlation`.

    Parameters
    ----------
    estimate : Recording
        The output of a canceller.
    truth : Recording, path or array
        The atrial signal of the same time span.

    Returns
    -------
    float
        The error in mV.
    """
    if has_failed(estimate, "RMS error"):
        return np.nan
    with about(estimate.name):
        pairs = paired_leads(estimate, truth)
        return float(np.mean([np.sqrt(np.mean((found - true) ** 2)) for found, true in pairs]))


def paired_leads(estimate: Recording, truth: Any) -> Iterator[tuple[Array, Array]]:
    """Yield the filtered samples that estimate and truth share, for each lead that has some."""
    truth = _as_truth(truth, estimate)
    fs, edge = estimate.fs, round(_EDGE_S * estimate.fs)
    any_shared = False
    for found, row in zip(estimate.signal, _matching_rows(estimate, truth), strict=True):
        true = _on_grid(truth.signal[row], truth.fs, fs, len(found))
        shared = ~np.isnan(found + true)
        pair = bandpass(np.where(shared, [found, true], np.nan), fs, *_BAND)
        shared[:edge] = shared[len(found) - edge :] = False
        if shared.sum() >= 2:
            any_shared = True
            yield pair[0, shared], pair[1, shared]
    if not any_shared:
        raise RecordingError("no samples are left to compare without the first and last second.")


def _as_truth(truth: Any, estimate: Recording) -> Recording:
    if isinstance(truth, np.ndarray | list):
        if abs(np.shape(truth)[-1] - estimate.n_times) > 1:
            raise RecordingError(
                f"it has {estimate.n_times} samples, but the true atrial signal has the shape "
                f"{np.shape(truth)}. For another rate, pass Recording(truth, fs)."
            )
        return Recording(truth, estimate.fs, leads=["?"] * len(np.atleast_2d(truth)))
    [recording] = as_recordings(truth)
    if abs(recording.duration - estimate.duration) > 2 / min(recording.fs, estimate.fs):
        raise RecordingError(
            f"it lasts {estimate.duration:g} s, but the true signal {recording.duration:g} s."
        )
    return recording


def _matching_rows(estimate: Recording, truth: Recording) -> list[int]:
    known = {name.casefold() for name in truth.leads}
    if estimate.leads != truth.leads and all(name.casefold() in known for name in estimate.leads):
        return [truth.lead_index(name) for name in estimate.leads]
    if estimate.n_leads != truth.n_leads:
        raise RecordingError(
            f"its leads {estimate.leads} cannot be matched with the {truth.n_leads} of the true "
            "atrial signal. Give both the same lead names, or the same number of leads."
        )
    return list(range(truth.n_leads))


def _on_grid(lead: Array, fs: float, new_fs: float, n_times: int) -> Array:
    if (fs, len(lead)) == (new_fs, n_times):
        return lead
    places, samples = np.arange(n_times) * (fs / new_fs), np.arange(len(lead))
    smooth = bandpass(fill_gaps(lead), fs, None, 0.45 * new_fs, order=6)
    resampled = make_interp_spline(samples, smooth)(np.minimum(places, samples[-1]))
    return np.where(np.interp(places, samples, np.isnan(lead)) > 0, np.nan, resampled)
