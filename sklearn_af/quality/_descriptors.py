"""What a stretch of an atrial signal shows of its own error, without a truth to compare it with.

Noise comes in bursts and has no spectral peak, what the beats leave is tied to the heart cycle,
and a canceller may state its uncertainty. Every descriptor has the shape `(n_leads, n_stretches)`,
and none depends on the signal's scale or polarity. Ratios of powers are given as logarithms.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from .._core import Array
from .._signal import hann_periodogram, known_quantiles, ratio
from ._stretches import ECTOPIC, QRS, ST_T, TQ, zone_sums

Descriptors = dict[str, Array]

_RESOLUTION = 0.5  # Hz
_FREQUENCIES = np.arange(1.5, 20.1, _RESOLUTION)  # Hz
_STATED_BAND = _FREQUENCIES >= 2.5  # Hz; the uncertainty leaves out what is slower
_BANDS = {  # Hz, both ends included
    "wander": (1.5, 2.0),
    "slow": (2.5, 3.5),
    "waves": (4.0, 9.0),
    "harmonics": (9.5, 14.0),
    "muscle": (14.5, 20.0),
}
_IN_BAND = np.array(
    [(low <= _FREQUENCIES) & (high >= _FREQUENCIES) for low, high in _BANDS.values()]
)
_PEAK_RANGE = (_FREQUENCIES >= 3.5) & (_FREQUENCIES <= 10)  # Hz
_PEAK_BINS = np.array([-1, 0, 1])
_FLANK_BINS = np.array([-3, 3])
_FRAME = 2.0  # s
_CELL = 0.1  # s, about the length of a QRS complex
_CELLS_PER_BEAT = 20  # so many hold a beat at any rate above 30 bpm
_LEVEL_QUANTILES = (0.25, 0.5, 0.9)  # of the cells: quiet, usual and loud
_BETWEEN_BEATS = 0.4  # the quantile of the cells that lies outside the complexes at any rate
_CONTEXT = 7  # stretches that are taken to share their f-waves
_LEAST_KNOWN = 0.05  # share of a stretch; the T-Q intervals can be as little as a tenth
_RATIO_RANGE = (1e-3, 1e3)


def describe_stretches(cuts: Array, rate: float, zones: Array, floor: float) -> Descriptors:
    """Describe waves `(n_leads, n_stretches, n_times)` at `rate` Hz, each stretch on its own.

    `zones` is `(n_stretches, n_times)`. The descriptor ``power`` alone has a unit, mV². It is NaN
    for a stretch that is missing, or whose power is at most `floor`; the others then mean nothing.
    """
    known = ~np.isnan(cuts)
    coverage, waves = known.mean(axis=2), np.where(known, cuts, 0.0)
    power = ratio(np.vecdot(waves, waves), known.sum(axis=2))
    power[(coverage < _LEAST_KNOWN) | (power <= floor)] = np.nan
    waves *= np.nan_to_num(power**-0.5)[..., None]
    return {
        "power": power,
        "coverage": coverage,
        **_describe_spectra(waves, coverage, rate),
        **_describe_bursts(waves, known, rate),
        **_describe_zones(waves, known, zones),
    }


def _describe_spectra(waves: Array, coverage: Array, rate: float) -> Descriptors:
    """Say where the power lies, how sharp its peak is, and how steady each band is."""
    size = min(round(_FRAME * rate), waves.shape[2])
    frames = sliding_window_view(waves, size, axis=2)[:, :, :: size // 2]
    spectra = hann_periodogram(frames.reshape(-1, size), rate, _FREQUENCIES)
    spectra = spectra.reshape(*frames.shape[:3], -1) * (rate / 2 > _FREQUENCIES)
    band_share = _log_ratio(spectra.mean(axis=2) @ _STATED_BAND * _RESOLUTION, coverage)
    spectra /= spectra.sum(axis=3).mean(axis=2)[..., None, None] + np.finfo(float).tiny
    spectrum, by_band = spectra.mean(axis=2), spectra @ _IN_BAND.T
    shares = by_band.mean(axis=2)
    # The logarithm of the arithmetic over the geometric mean is zero for a steady power.
    unsteadiness = -_log_ratio(by_band, shares[:, :, None]).mean(axis=2)
    found = {"spectrum": spectrum, "band_share": band_share, **_describe_peak(spectrum)}
    for column, name in enumerate(_BANDS):
        found[f"{name}_share"] = _log_ratio(shares[..., column], 1.0)
        found[f"{name}_unsteadiness"] = unsteadiness[..., column]
    return found


def _describe_peak(spectrum: Array) -> Descriptors:
    peak = (spectrum * _PEAK_RANGE * np.sqrt(_FREQUENCIES)).argmax(axis=2)[..., None]
    top = np.take_along_axis(spectrum, peak + _PEAK_BINS, axis=2)
    flanks = np.take_along_axis(spectrum, peak + _FLANK_BINS, axis=2)
    return {
        "peak_hz": _FREQUENCIES[peak[..., 0]],
        "peak_share": top.sum(axis=2),
        "left_flank": _log_ratio(flanks[..., 0], top[..., 1]),
        "right_flank": _log_ratio(flanks[..., 1], top[..., 1]),
    }


def _describe_bursts(waves: Array, known: Array, rate: float) -> Descriptors:
    """Say how unevenly the power is spread in time, and whether steep complexes recur."""
    size = max(1, round(_CELL * rate))
    n_cells = (waves.shape[2] - 1) // size

    def cell_means(values: Array, counted: Array) -> Array:
        cells = values[..., : n_cells * size].reshape(*values.shape[:2], n_cells, size)
        is_whole = counted[..., : n_cells * size].reshape(cells.shape) @ np.ones(size) == size
        return np.where(is_whole, cells @ np.full(size, 1 / size), np.nan)

    quiet, usual, loud = known_quantiles(cell_means(waves**2, known), *_LEVEL_QUANTILES)
    steepness = cell_means(np.diff(waves) ** 2, known[..., 1:] & known[..., :-1])
    firsts = np.arange(0, max(1, n_cells - _CELLS_PER_BEAT // 2), _CELLS_PER_BEAT)
    [steepest] = known_quantiles(np.fmax.reduceat(steepness, firsts, axis=2), 0.5)
    [usual_steepness] = known_quantiles(steepness, _BETWEEN_BEATS)
    return {
        "quiet_level": _log_ratio(quiet, 1.0),
        "usual_level": _log_ratio(usual, 1.0),
        "loud_level": _log_ratio(loud, 1.0),
        "spikiness": _log_ratio(steepest, usual_steepness),
    }


def _describe_zones(waves: Array, known: Array, zones: Array) -> Descriptors:
    """Compare the power in each zone of the heart cycle with that of the whole stretch."""
    counts = zone_sums(known * 1.0, zones)
    levels = _log_ratio(zone_sums(waves**2, zones), counts)
    return {
        "tq_time": counts[..., TQ] / zones.shape[1],
        "ectopic_time": counts[..., ECTOPIC] / zones.shape[1],
        "tq_level": levels[..., TQ],
        "qrs_level": levels[..., QRS],
        "st_t_level": levels[..., ST_T],
        "ectopic_level": levels[..., ECTOPIC],
    }


def describe_uncertainty(variance: Array, described: Descriptors) -> Descriptors:
    """Compare the error variance U that a canceller states, or NaN, with its result's power P.

    For a posterior mean, the squared correlation with the truth is P / (P + U).
    """
    power = described["power"] * np.exp(described["band_share"])
    excess = ratio(variance, power)
    return {
        "has_uncertainty": ~np.isnan(excess) * 1.0,
        "stated_r": np.nan_to_num((1 + excess) ** -0.5),
    }


def describe_context(spectrum: Array, power: Array) -> Descriptors:
    """Compare each stretch with its neighbours, whose f-waves are alike and whose noise is not."""
    is_known = ~np.isnan(power)
    count = _neighbour_mean(is_known * 1.0)
    count[~is_known] = np.nan
    level = np.log(np.where(is_known, power, 1.0))
    shared = np.maximum(_neighbour_mean(spectrum), 0) / np.where(is_known, count, 1)[..., None]
    overlap = np.minimum(spectrum, shared).sum(axis=2)
    return {
        "context_size": np.nan_to_num(count),
        "relative_level": np.nan_to_num(level - _neighbour_mean(level) / count),
        "context_peak_share": _describe_peak(shared)["peak_share"],
        "context_overlap": overlap,
    }


def _neighbour_mean(values: Array) -> Array:
    return uniform_filter1d(values, _CONTEXT, axis=1, mode="constant")


def _log_ratio(numerator: Array, denominator: Array | float) -> Array:
    """Return the logarithm of a ratio, within limits, and zero where the ratio is unknown."""
    quotient = ratio(numerator, np.asarray(denominator))
    return np.log(np.where(np.isnan(quotient), 1.0, quotient.clip(*_RATIO_RANGE)))
