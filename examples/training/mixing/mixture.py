"""One ECG in AF, put together from the banks."""

from typing import NamedTuple

import numpy as np

from sklearn_af import Recording
from sklearn_af.datasets._benchmark import _timing, _ventricles

from .f_waves import INDEPENDENT_LEADS, draw_f_waves
from .noise import N_STANDARD_LEADS, draw_noise
from .signals import FS, any_of, by_share, in_band, log_uniform

SHARES = {"svdb": 0.45, "cinc2017": 0.25, "ptbxl": 0.3}  # of the ventricles
DURATIONS_S = {"svdb": (10, 20, 30, 60, 60, 120), "cinc2017": (10, 20, 30, 30), "ptbxl": (10,)}
STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# Sizes are the RMS in mV within the band of the f-waves.
_F_WAVE_MV, _FAINT_MV = (0.012, 0.08), (0.001, 0.012)
_NOISE_MV, _FLOOR_MV = (0.008, 0.12), (0.0005, 0.004)
_SHARE_FAINT, _SHARE_NOISY, _SHARE_TWO_NOISES = 0.05, 0.7, 0.2

_SHARE_ON_HOST = 0.25  # of the short ECGs: real AF, whose complexes adapt to the rate
_OVER_HOST = 3.0  # the least size of f-waves that drown the host's own
_SHARE_FEWER_LEADS = 0.2
_HEART_RATE = (50, 150)  # per minute
_LEAD_MIXING = 0.3
_ECTOPIC_SHARES = (0, 0.03, 0.1, 0.3)


class Mixture(NamedTuple):
    """An unfiltered ECG without beats, its true atrial signal, and the added noise's RMS in mV."""

    ecg: Recording
    truth: Recording
    noise_mv: float


def draw_mixture(banks, rng):
    """Return 10 to 120 s of 1 to 12 leads. `rng` is a RandomState."""
    database = by_share(SHARES, rng)
    duration = any_of(DURATIONS_S[database], rng)
    size = log_uniform(rng, *(_FAINT_MV if rng.random() < _SHARE_FAINT else _F_WAVE_MV))
    if database in banks.hosts and rng.random() < _SHARE_ON_HOST:
        host = any_of(banks.hosts[database], rng)
        ventricles = host.signal[:, : round(min(duration, host.signal.shape[1] // FS) * FS)]
        size = max(size, _OVER_HOST * host.level.mean())
    else:
        ventricles = _retimed(any_of(banks.patients[database], rng), banks, duration, rng)

    shape = ventricles.shape
    waves = draw_f_waves(banks, *shape, rng)
    waves *= size / in_band(waves).std(axis=1).mean()
    noise = log_uniform(rng, *_FLOOR_MV) * draw_noise(banks, *shape, rng, "ma")
    if rng.random() < _SHARE_NOISY:
        for _ in range(1 + (rng.random() < _SHARE_TWO_NOISES)):
            noise += log_uniform(rng, *_NOISE_MV) * draw_noise(banks, *shape, rng)

    rows = _some_leads(len(waves), rng)
    leads = [STANDARD_LEADS[row] for row in rows] if len(waves) == N_STANDARD_LEADS else None
    ecg = Recording((ventricles + waves + noise)[rows], FS, leads=leads)
    return Mixture(ecg, Recording(waves[rows], FS, leads=leads), in_band(noise[rows]).std())


def _some_leads(n_leads, rng):
    """Return the rows to keep: mostly all, else one, the limb leads, or some independent ones."""
    if rng.random() > _SHARE_FEWER_LEADS:
        return np.arange(n_leads)
    if n_leads < N_STANDARD_LEADS:
        return rng.randint(n_leads, size=1)
    some = rng.permutation(INDEPENDENT_LEADS)[: rng.randint(2, len(INDEPENDENT_LEADS) + 1)]
    return any_of([np.arange(6), some, some, some], rng)


def _retimed(patient, banks, duration, rng):
    """Put the complexes of sinus rhythm at the times of AF: `(n_leads, n_times)` in mV."""
    conducted, ectopics, couplings = patient
    n_beats = round(log_uniform(rng, *_HEART_RATE) * duration / 60)
    n_ectopic = min(round(any_of(_ECTOPIC_SHARES, rng) * n_beats), len(ectopics.waves))
    is_ectopic = _timing.ectopic_flags(n_beats, n_ectopic, rng)
    intervals = any_of(banks.intervals, rng)
    times = _timing.af_times(intervals, is_ectopic, couplings[:n_ectopic], duration, rng)
    rr = _ventricles.repolarisation_intervals(times)

    signal = np.zeros((conducted.waves.shape[1], round(duration * FS)))
    first = rng.randint(max(1, len(conducted.waves) - n_beats))
    for pool, start, chosen in ((conducted, first, ~is_ectopic), (ectopics, 0, is_ectopic)):
        # A short record has too few complexes, and gives some twice.
        waves = pool.waves[(start + np.arange(chosen.sum())) % max(1, len(pool.waves))]
        _ventricles.add_complexes(signal, FS, pool._replace(waves=waves), times[chosen], rr[chosen])
    if len(signal) == 2:
        # There are few Holters, so each is also seen as if its electrodes lay elsewhere.
        signal += rng.normal(0, _LEAD_MIXING, (2, 2)) @ signal
    return signal
