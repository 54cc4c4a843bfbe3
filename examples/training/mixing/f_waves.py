"""Atrial signals `(n_leads, n_times)` of no particular size: a donor's, or a model's.

A donor's are real in shape and direction, but are cut at every beat and so lose their phase. The
model keeps its phase for as long as organised AF and flutter do. Its ranges are wide on purpose.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import resample

from sklearn_af.datasets._benchmark._atria import with_derived_leads
from sklearn_af.datasets._pieces import join_pieces

from . import signals
from .signals import FS, any_of, by_share, drift, log_uniform, of_unit_size


class Rhythm(NamedTuple):
    """The ranges from which modelled waves are drawn."""

    rate_hz: tuple
    jitter_hz: tuple  # the standard deviation of the rate
    swell: tuple  # that of the logarithm of the amplitude
    disorder: tuple  # the size of the part without a rhythm, over that of the rest


RHYTHMS = {
    "flutter": Rhythm((3.0, 6.0), (0.01, 0.15), (0.03, 0.15), (0.01, 0.2)),
    "organised": Rhythm((3.6, 9.0), (0.12, 0.7), (0.1, 0.4), (0.05, 0.5)),
    "disorganised": Rhythm((4.2, 10.0), (0.3, 1.4), (0.15, 0.45), (0.25, 1.2)),
}
SHARES = {"recorded": 0.55, "flutter": 0.06, "organised": 0.24, "disorganised": 0.15}
INDEPENDENT_LEADS = np.r_[0, 1, 6:12]  # I, II and V1 to V6

_SPEEDS = (0.85, 1.18)
_SHARE_HAND_HELD = 0.25  # of the donors for one lead
_PUREST_LEADS = 4  # of a donor's eight, from which one or two are drawn
_PIECES_TRIED = 3
_UNEVENNESS = 0.15

_N_REGIONS = 3
_MEMORY_S = (0.1, 1.5)
_PHASE_SPREAD = (0.1, 3.0)  # radians by which a region leads or lags, at a jitter of 1 Hz
_N_HARMONICS = 6
_HARMONIC_DECAY = (0.9, 2.8)  # the k-th harmonic has about 1 / k**decay of the amplitude
_HARMONIC_SPREAD = 0.25
_HIGHEST_HZ = 38.0
_DISORDER_FROM = (0.5, 0.9)  # times the rate
_DISORDER_TO_HZ = (7.0, 18.0)
_DISORDER_ORDERS = (1.5, 5.0)
_WEAKER_BY = (0.5, 1.0)  # the factor from one region to the next
_LEAD_SPREAD = 0.3


def draw_f_waves(banks, n_leads, n_times, rng):
    kind = by_share(SHARES, rng)
    if kind == "recorded":
        return recorded(banks, n_leads, n_times, rng)
    return modelled(RHYTHMS[kind], n_leads, n_times, rng)


def recorded(banks, n_leads, n_times, rng):
    """Join a donor's T-Q intervals, and play them a little faster or slower."""
    hand_held = n_leads == 1 and rng.random() < _SHARE_HAND_HELD
    donor = any_of(banks.donors["cinc2017" if hand_held else "ptbxl"], rng)
    leads = np.arange(len(donor.purity))
    if n_leads < len(leads):
        purest = INDEPENDENT_LEADS[np.argsort(-donor.purity[INDEPENDENT_LEADS])]
        leads = rng.permutation(purest[:_PUREST_LEADS])[:n_leads]
    pieces = [piece[leads] for piece in donor.pieces]
    joined = join_pieces(
        pieces, signals.drawn_length(n_times, _SPEEDS, rng), FS, rng, _PIECES_TRIED
    )
    gain = signals.uneven(rng, n_times, _UNEVENNESS)
    return rng.choice([-1, 1]) * signals.filtered(resample(joined, n_times, axis=1), gain)


def modelled(rhythm, n_leads, n_times, rng):
    """Mix regions of the atria that follow one wandering rate more or less closely."""
    shape = (_N_REGIONS, n_times)
    rate, memory = rng.uniform(*rhythm.rate_hz), log_uniform(rng, *_MEMORY_S)
    jitter = log_uniform(rng, *rhythm.jitter_hz)
    phase = 2 * np.pi * np.cumsum(rate + jitter * drift(rng, memory, (n_times,))) / FS
    spread = min(jitter, 1) * rng.uniform(*_PHASE_SPREAD)
    phase = phase + rng.uniform(0, 2 * np.pi, (_N_REGIONS, 1)) + spread * drift(rng, memory, shape)

    regular = of_unit_size(_waves(phase, rate, rng))
    regular *= np.exp(rng.uniform(*rhythm.swell) * drift(rng, log_uniform(rng, *_MEMORY_S), shape))
    # Waves that differ from one to the next fill the spectrum above the peak, but not below it.
    above = signals.high_pass(n_times, rate * rng.uniform(*_DISORDER_FROM), 4)
    beyond = signals.high_pass(
        n_times, rng.uniform(*_DISORDER_TO_HZ), rng.uniform(*_DISORDER_ORDERS)
    )
    irregular = of_unit_size(signals.coloured(rng, above * (1 - beyond), shape))
    regions = regular + log_uniform(rng, *rhythm.disorder) * irregular
    return _lead_gains(n_leads, rng) @ regions


def _waves(phase, rate, rng):
    """Return a wave for each row of `phase`: a sawtooth, or any other shape of that spectrum."""
    decay, freedom = rng.uniform(*_HARMONIC_DECAY), rng.choice([0, np.pi])
    waves = np.zeros(phase.shape, np.float32)
    for order in range(1, min(_N_HARMONICS, int(_HIGHEST_HZ / rate)) + 1):
        size = order**-decay * np.exp(rng.normal(0, _HARMONIC_SPREAD, (len(phase), 1)))
        offset = rng.uniform(-freedom, freedom, size.shape)
        waves += size * np.sin(np.float32(order * phase + offset))
    return waves


def _lead_gains(n_leads, rng):
    """Return `(n_leads, n_regions)`: how much of each region each lead sees."""
    strengths = rng.uniform(*_WEAKER_BY) ** np.arange(_N_REGIONS)
    gains = strengths * rng.normal(size=(min(n_leads, len(INDEPENDENT_LEADS)), _N_REGIONS))
    sizes = np.exp(rng.normal(0, _LEAD_SPREAD, (len(gains), 1)))
    gains *= sizes / np.linalg.norm(gains, axis=1, keepdims=True)
    return gains if len(gains) == n_leads else with_derived_leads(gains)
