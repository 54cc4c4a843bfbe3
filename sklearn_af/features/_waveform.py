"""Features from the samples of stretches of f-waves."""

import numpy as np

from .._core import Array
from .._signal import known_mean, ratio
from ..quality import QRS, TQ, zone_sums
from ._entropy import sample_entropy, strided_entropy
from ._filtering import FINER, RATE

_SPOILT = 1.3  # times the power of the T-Q intervals; chance seldom takes a zone above it
_FEWEST_TQ = RATE  # samples that give a power to compare with
_MAIN_TOLERANCE = 0.25  # standard deviations
_MAIN_STRIDE = 7  # samples; a prime, so that the patterns do not keep to one phase of a wave
_DIPOLE = 3  # principal components
_DIPOLE_FRAME = RATE // 2  # samples


def waveform_features(
    fine: Array, main_wave: Array, zones: Array, *, skip_residue: bool
) -> dict[str, Array]:
    """Return values `(n_leads, n_stretches)`.

    `fine` and `main_wave` are `(n_leads, n_stretches, n_times)` at `FINER` times `RATE`, and
    `zones` is `(n_stretches, n_times / FINER)`. With `skip_residue`, the amplitudes leave out the
    zones of the heart cycle in which the beats have added to the power.
    """
    waves = fine[..., ::FINER]
    known = ~np.isnan(waves)
    energy = zone_sums(np.where(known, waves, 0.0) ** 2, zones)
    count = zone_sums(known * 1.0, zones)
    trusted = _unspoilt_zones(energy, count) if skip_residue else np.ones(count.shape, dtype=bool)
    peak_to_peak = np.empty(waves.shape[:2])
    for at in np.ndindex(peak_to_peak.shape):
        peak_to_peak[at] = _peak_to_peak(fine[at], main_wave[at], trusted[at][zones[at[1]]])
    power = ratio(np.vecdot(energy, trusted), np.vecdot(count, trusted))
    return {
        "f_wave_amplitude_mv": np.sqrt(power),
        "f_wave_peak_to_peak_mv": peak_to_peak,
        "sample_entropy": sample_entropy(waves),
        "main_wave_entropy": strided_entropy(main_wave, _MAIN_STRIDE, _MAIN_TOLERANCE),
    }


def qrs_residue(waves: Array, in_qrs: Array) -> Array:
    """Return the root mean square inside the QRS complexes over that outside.

    `waves` is `(n_leads, n_stretches, n_times)`, and `in_qrs` is `(n_stretches, n_times)`.
    """
    zones, known = np.where(in_qrs, QRS, TQ).astype(np.int8), ~np.isnan(waves)
    power = ratio(zone_sums(np.where(known, waves, 0.0) ** 2, zones), zone_sums(known * 1.0, zones))
    return np.sqrt(ratio(power[..., QRS], power[..., TQ]))


def nondipolar_index(waves: Array) -> Array:
    """Return, per stretch, the mean share of the energy beyond three principal components.

    `waves` is `(n_leads, n_stretches, n_times)`. The components are found anew in each half second.
    """
    n_leads, n_stretches, n_times = waves.shape
    n_frames = n_times // _DIPOLE_FRAME
    frames = np.nan_to_num(waves[..., : n_frames * _DIPOLE_FRAME])
    frames = np.moveaxis(frames.reshape(n_leads, n_stretches, n_frames, _DIPOLE_FRAME), 0, 2)
    if n_leads > _DIPOLE_FRAME:
        frames = frames.swapaxes(2, 3)  # the smaller product has the same eigenvalues
    energies = np.maximum(np.linalg.eigvalsh(frames @ frames.swapaxes(2, 3)), 0)
    shares = ratio(energies[..., :-_DIPOLE].sum(axis=2), energies.sum(axis=2))
    return known_mean(shares)


def _unspoilt_zones(energy: Array, count: Array) -> Array:
    """Flag the zones, on the last axis, that are no louder than the T-Q intervals."""
    power = ratio(energy, count)
    is_spoilt = power > _SPOILT * power[..., TQ, None]
    return ~(is_spoilt & (count[..., TQ, None] >= _FEWEST_TQ))


def _peak_to_peak(fine: Array, main_wave: Array, is_trusted: Array) -> float:
    """Return the median range of the waves, each of which is one cycle of the main wave."""
    starts = np.flatnonzero((main_wave[:-1] < 0) & (main_wave[1:] >= 0))
    if len(starts) < 2:
        return np.nan
    ranges = (np.maximum.reduceat(fine, starts) - np.minimum.reduceat(fine, starts))[:-1]
    middles = (starts[:-1] + starts[1:]) // (2 * FINER)
    ranges = np.sort(ranges[is_trusted[middles] & ~np.isnan(ranges)])
    return float(ranges[len(ranges) // 2]) if len(ranges) else np.nan
