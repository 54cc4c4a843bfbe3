"""The rate of flutter, and its conduction ratio where that is fixed."""

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from .._core import Array
from ..recording import FLUTTER, VENTRICULAR, Beats, Recording
from ._cycles import RATE, TINY, cut_cycles, levelled
from ._spectra import FLUTTER_BAND, joined

_FEWEST_BEATS, _MOST_BEATS = 4, 200
_STEADY = 0.06  # of the median interval; another ratio changes it by a fifth or more
_MOSTLY = 0.85  # of the intervals
_RATIOS = np.arange(1, 9)
_USUAL_HZ, _LOG_SPREAD = 4.7, 0.25  # flutter runs at about 280 a minute
_SMOOTHING_HZ, _GRID_HZ = 0.06, 0.01
_HARMONICS = (1, 2, 3)


def measure_flutter(recording: Recording, start_s: float, stop_s: float) -> tuple[float, float]:
    """Return the atrial rate in Hz and the conduction ratio of a stretch known to be in flutter.

    The ratio is NaN unless it is fixed. Both are NaN without beats or without a signal.
    """
    return _rate_and_ratio(Beats.of(recording).heartbeats(), recording.signal, start_s, stop_s)


def lacks_flutter_rates(episodes: pd.DataFrame) -> Array:
    """Flag the rows of flutter whose rate nobody has measured or supplied."""
    is_flutter = episodes["rhythm"].to_numpy(object) == FLUTTER
    if "flutter_hz" not in episodes:
        return is_flutter
    return is_flutter & episodes["flutter_hz"].isna().to_numpy()


def flutter_columns(
    beats: Beats, signal: Array | None, start_s: Array, stop_s: Array, wanted: Array
) -> dict[str, Array]:
    """Return `flutter_hz` and `conduction_ratio` of the `wanted` episodes, and NaN of the rest."""
    measures = np.full((len(wanted), 2), np.nan)
    for row in np.flatnonzero(wanted):
        assert signal is not None  # only a signal shows flutter
        measures[row] = _rate_and_ratio(beats, signal, start_s[row], stop_s[row])
    return {"flutter_hz": measures[:, 0], "conduction_ratio": measures[:, 1]}


def _rate_and_ratio(
    beats: Beats, signal: Array, start_s: float, stop_s: float
) -> tuple[float, float]:
    """Do `measure_flutter` on a signal `(n_leads, n_times)`.

    The rate is the one whose harmonics hold the most power between the QRS complexes. If the
    beats are steady, only whole multiples of the heart rate compete.
    """
    beats = beats[slice(*np.searchsorted(beats.time, [start_s, stop_s]))]
    if len(beats.time) < _FEWEST_BEATS:
        return np.nan, np.nan
    first = max(0, (len(beats.time) - _MOST_BEATS) // 2)
    frequencies, power = _spectrum(signal, beats[first : first + _MOST_BEATS])
    if not power.any():
        return np.nan, np.nan
    multiples = _RATIOS / _steady_interval(beats)
    possible = (multiples >= FLUTTER_BAND[0]) & (multiples <= FLUTTER_BAND[1])
    rates = multiples[possible] if possible.any() else np.arange(*FLUTTER_BAND, _GRID_HZ)
    support = sum(np.interp(order * rates, frequencies, power) for order in _HARMONICS)
    prior = np.exp(-0.5 * (np.log(rates / _USUAL_HZ) / _LOG_SPREAD) ** 2)
    best = np.argmax(support * prior)
    return float(rates[best]), float(_RATIOS[possible][best]) if possible.any() else np.nan


def _steady_interval(beats: Beats) -> float:
    """Return the mean interval between conducted beats if nearly all are alike, and else NaN."""
    conducted = beats.label != VENTRICULAR
    rr = np.diff(beats.time)[conducted[1:] & conducted[:-1]]
    if len(rr) < _FEWEST_BEATS - 1:
        return np.nan
    alike = np.abs(rr / np.median(rr) - 1) < _STEADY
    return float(rr[alike].mean()) if alike.mean() >= _MOSTLY else np.nan


def _spectrum(signal: Array, beats: Beats) -> tuple[Array, Array]:
    """Return frequencies in Hz and the slope's power between the complexes, over all leads."""
    cycles = cut_cycles(signal, beats)
    pieces = levelled(cycles.after, cycles.known_after) + cycles.residual
    waves = joined(pieces, cycles.known_after, cycles.onset)
    size = fft.next_fast_len(max(2 * waves.shape[1], round(RATE / _GRID_HZ)), real=True)
    power = np.abs(fft.rfft(waves, size)) ** 2
    pooled = np.sum(power / (power.sum(axis=1, keepdims=True) + TINY), axis=0)
    return fft.rfftfreq(size, 1 / RATE), gaussian_filter1d(pooled, _SMOOTHING_HZ * size / RATE)
