"""Evidence from the spectrum between the QRS complexes: whether f-waves or flutter fill it."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core import Array
from ..recording import Beats
from ._cycles import RATE, TINY, Cycles, levelled
from ._intervals import rr_before
from ._neighbours import local_mean

FLUTTER_BAND = (3.0, 6.3)  # Hz, or 180 to 380 a minute
_AF_BAND = (4.0, 10.0)
_BAND_EDGES = (1.5, 3.0, 4.5, 6.3, 9.0, 13.0, 18.0, 25.0)
_ATRIAL_BAND = (2.0, 13.0)
_WINDOW, _HOP = 384, 128  # samples at `RATE`
_SHARP_HZ, _BROAD_HZ = 0.2, 0.9  # half widths of the peak of flutter, and of AF
_FREQUENCIES = fft.rfftfreq(_WINDOW, 1 / RATE).astype(np.float32)
_IN_BANDS = np.array(  # (n_bands, n_frequencies)
    [(low <= _FREQUENCIES) & (high > _FREQUENCIES) for low, high in pairwise(_BAND_EDGES)],
    dtype=np.float32,
)
_TAPER = np.hanning(_WINDOW).astype(np.float32)
_LEAST_SHARE = 0.01


def joined(pieces: Array, known: Array, onset: Array, margin: int = 0) -> Array:
    """Lay each beat's lags `(n_beats, n_leads, n_after)` end to end, with zeros between.

    The result has the shape `(n_leads, n_times)` and starts `margin` samples before the first beat.
    """
    starts = np.round((onset - onset.min()) * RATE).astype(np.intp) + margin
    is_known = known > 0
    places = (starts[:, None] + np.arange(known.shape[1]))[is_known]
    signal = np.zeros((pieces.shape[1], starts.max() + known.shape[1] + margin), dtype=np.float32)
    for lead, row in enumerate(signal):
        row[places] = pieces[:, lead][is_known]
    return signal


def spectral_evidence(cycles: Cycles, beats: Beats) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return named evidence on each lead, `(n_beats, n_leads)`, and on all, `(n_beats,)`.

    The free spectrum is that of the residual, in which f-waves show. The whole spectrum also holds
    the waves that keep step with the beats, as those of flutter with fixed conduction do.
    """
    nearest = np.round((cycles.onset - cycles.onset.min()) * RATE / _HOP).astype(np.intp)
    rr = rr_before(beats.time)[:, None]
    evidence: dict[str, Array] = {}  # each (n_beats, n_leads + 1), with all leads together last
    whole = levelled(cycles.after, cycles.known_after)
    for name, pieces in (("free", cycles.residual), ("whole", whole)):
        signal = joined(pieces, cycles.known_after, cycles.onset, margin=(_WINDOW + _HOP) // 2)
        spectra = _spectra(signal[:, _HOP // 2 :])
        found, flutter_hz = _describe(spectra.reshape(-1, len(_FREQUENCIES)))
        rows = np.arange(len(flutter_hz)).reshape(spectra.shape[:2])[nearest]
        evidence |= {f"{name} {what}": values[rows] for what, values in found.items()}
        # In flutter every interval lasts a whole number of cycles.
        evidence[f"{name} whole cycles"] = np.cos(2 * np.pi * rr * flutter_hz[rows])
    of_each = {name: values[:, :-1] for name, values in evidence.items()}
    return of_each, {name: values[:, -1] for name, values in evidence.items()}


@cache
def _bins(band: tuple[float, float]) -> slice:
    return slice(*np.searchsorted(_FREQUENCIES, band))


def _spectra(signal: Array) -> Array:
    """Return spectra `(n_windows, n_leads + 1, n_frequencies)`.

    The last is that of all leads together, in which those with a peak count most.
    """
    windows = sliding_window_view(signal, _WINDOW, axis=1)[:, ::_HOP].swapaxes(0, 1)
    amplitude = np.abs(fft.rfft(windows * _TAPER))
    # The slope's power rises with the square of the frequency, which would favour harmonics.
    power = np.square(amplitude) / np.maximum(_FREQUENCIES, 1)
    power /= power[..., _bins(_ATRIAL_BAND)].sum(axis=2, keepdims=True) + TINY
    power = local_mean(power, 1)
    peaked = power[..., _bins((FLUTTER_BAND[0], _AF_BAND[1]))]
    weights = np.square(np.vecdot(peaked, peaked))
    pooled = np.einsum("wlf,wl->wf", power, weights)
    pooled /= pooled[:, _bins(_ATRIAL_BAND)].sum(axis=1, keepdims=True) + TINY**2
    return np.concatenate([power, pooled[:, None]], axis=1)


def _describe(power: Array) -> tuple[dict[str, Array], Array]:
    """Return evidence of shape `(n_spectra,)`, and the peak in Hz within the flutter band.

    The factors and offsets only bring the evidence to about unit size.
    """
    rows = np.arange(len(power))

    def share_near(peak: Array, half_width: float) -> Array:
        reach = round(half_width / _FREQUENCIES[1])
        return power[rows, peak + np.arange(-reach, reach + 1)[:, None]].sum(axis=0)

    evidence, peaks = {}, {}
    for low, share in zip(_BAND_EDGES, _IN_BANDS @ power.T, strict=False):
        evidence[f"power from {low:g} Hz"] = np.log(share + _LEAST_SHARE) + 2
    for name, band in (("flutter", FLUTTER_BAND), ("AF", _AF_BAND)):
        peak = power[:, _bins(band)].argmax(axis=1) + _bins(band).start
        peaks[name] = peak
        evidence[f"{name} peak"] = (_FREQUENCIES[peak] - np.mean(band)) / 2
        evidence[f"{name} sharp share"] = 4 * share_near(peak, _SHARP_HZ) - 1
        evidence[f"{name} broad share"] = 4 * share_near(peak, _BROAD_HZ) - 2
    evidence["flutter harmonic share"] = 4 * share_near(2 * peaks["flutter"], _SHARP_HZ)
    return evidence, _FREQUENCIES[peaks["flutter"]]
