"""The spatial Wiener filter that recovers the f-waves which stay in the ventricular sources.

F-waves and QRST complexes share directions, so no source is purely one or the other. But f-waves
go on all the time, and the ventricles pause. In the pauses, the covariance of the sources is that
of the f-waves, `C_a`. With `C` their covariance over all time, the best spatial filter is
`C_a C^-1`: it passes each direction by the share of its power that remains in the pauses.

That filter is constant, so it rejects a ventricular direction even while the ventricles rest. A
second part lets each direction through at the times when it is no stronger than in the pauses.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from .._core import Array
from .._signal import bandpass, decimate

_RATE = 100.0
_TOP_HZ = 45.0
# The pauses hold the tails of T waves, which are slow. So the f-waves are measured above the first
# cut-off, the pauses are found above the second, and all is to be rejected above the third.
_ATRIAL_FROM_HZ, _PAUSES_FROM_HZ, _TOTAL_FROM_HZ = 3.5, 3.0, 2.0
_ENVELOPE_S = 0.04  # SD of the Gaussian that smooths a source's power: about a quarter f-wave
_CHANCE_POWER = 2.5  # a steady source's smoothed power seldom exceeds its mean by this factor
# One second of f-waves and of QRST complexes correlates up to so much by chance, and a longer time
# less by the root of its length.
_CHANCE_CORRELATION = 0.4
_SHORTEST_PAUSES = 0.08  # share of the time; less would leave too few samples for a covariance
_MAX_ROUNDS = 40
_DEAD = 0.01  # of the atrial sources' mean power: the signal is flat there, not pausing
# The share of its power that a steady source has in the pauses, given the cut-offs and chance.
_STEADY_SHARE = (0.4, 0.8)
_LEAK_GAIN = 0.03  # a smaller gain comes from what the ventricles leave in the pauses
_ROUNDING = 1e-9
_OPEN_POWER = 2.0  # a direction passes whole up to this multiple of its power in the pauses
_GATE_S = 0.1  # two moving averages of this length smooth about as much as `_ENVELOPE_S`


class AtrialFilter(NamedTuple):
    """Directions that are uncorrelated both in the pauses and overall, and what each holds."""

    analysis: Array  # (n_directions, n_inputs): gives the directions, at unit variance
    synthesis: Array  # (n_outputs, n_directions): leads back from them
    gains: Array  # (n_directions,): of the constant filter
    pause_power: Array  # (n_directions,)

    def between(self, unmixing: Array, mixing: Array) -> "AtrialFilter":
        """Return the same filter for leads, given the matrices that link them to its sources."""
        return self._replace(analysis=self.analysis @ unmixing, synthesis=mixing @ self.synthesis)

    def constant(self) -> Array:
        """Return `C_a C^-1`, as `(n_outputs, n_inputs)`."""
        return self.synthesis * self.gains @ self.analysis

    def rejected_in_pauses(self, signal: Array, fs: float) -> Array:
        """Return what `constant` rejects of `(n_inputs, n_times)` while the ventricles pause.

        The result is `(n_outputs, n_times)`, and zero wherever an input is missing.
        """
        # A higher cut-off would hide T waves from the gate, and leave their edges as a false peak.
        directions = np.nan_to_num(bandpass(self.analysis @ signal, fs, _TOTAL_FROM_HZ, _TOP_HZ))
        size = 2 * round(_GATE_S * fs / 2) + 1
        power = uniform_filter1d(uniform_filter1d(directions**2, size), size)
        limit = _OPEN_POWER * np.maximum(self.pause_power, _ROUNDING)[:, None]
        # The square closes the gate so fast that a stronger beat leaves less, not more.
        gate = (limit / np.maximum(power, limit)) ** 2
        return self.synthesis * (1 - self.gains) @ (gate * directions)


def atrial_filter(sources: Array, fs: float, atrial: Array, quiet: Array) -> AtrialFilter:
    """Return the filter that gives the atrial part of every source.

    `sources` is `(n_sources, n_times)`, unfiltered, and NaN where missing. `atrial` flags the
    sources that are free of QRS complexes. `quiet`, `(n_times,)`, weighs the samples by how far
    they are from those complexes.
    """
    sources, step = decimate(sources, fs, _RATE)
    fs, present = fs / step, ~np.isnan(sources[0])

    def above(cut_off: float) -> Array:
        return np.nan_to_num(bandpass(sources, fs, cut_off, _TOP_HZ))

    weights = pause_weights(above(_PAUSES_FROM_HZ), fs, atrial, quiet[::step] * present)
    fast, total = above(_ATRIAL_FROM_HZ), above(_TOTAL_FROM_HZ)
    in_pauses = (fast * weights) @ fast.T
    chance = _CHANCE_CORRELATION / np.sqrt(present.sum() / fs)
    overall = _without_chance(total @ total.T / present.sum(), in_pauses, atrial, chance)

    variance, axes = np.linalg.eigh(overall)
    root = axes * np.sqrt(np.maximum(variance, _ROUNDING * variance[-1]))
    whiten = np.linalg.inv(root)
    shares, directions = np.linalg.eigh(whiten @ in_pauses @ whiten.T)
    # The steadiest direction passes whole, unless even that one is mostly ventricular.
    gains = np.clip(shares / np.clip(shares[-1], *_STEADY_SHARE), 0, 1)
    gains *= gains * (1 + _LEAK_GAIN) / (gains + _LEAK_GAIN)
    return AtrialFilter(directions.T @ whiten, root @ directions, gains, shares)


def _without_chance(overall: Array, in_pauses: Array, atrial: Array, chance: float) -> Array:
    """Take out of the covariance `overall` a `chance` correlation of atrial and other sources.

    They truly share only the f-waves, which the pauses show. The filter would undo any further
    correlation by mixing QRST complexes into the atrial sources.
    """
    deviation = np.sqrt(np.diag(overall))
    limit = chance * np.outer(deviation, deviation)
    across = atrial[:, None] != atrial
    return overall - across * np.clip(overall - in_pauses, -limit, limit)


def pause_weights(sources: Array, fs: float, atrial: Array, quiet: Array) -> Array:
    """Weigh the samples of `(n_sources, n_times)`, to a sum of one, by how surely they are pauses.

    Starting from `quiet`, each round lowers the weight of the samples at which any source is much
    stronger than its weighted mean. That lowers the means, and exposes weaker waves to the next.
    """
    envelopes = gaussian_filter1d(sources**2, _ENVELOPE_S * fs)
    atrial_power = envelopes[atrial].sum(axis=0)
    weights = quiet * (atrial_power >= _DEAD * np.average(atrial_power, weights=quiet))
    weights = weights / weights.sum()
    fewest_samples = _SHORTEST_PAUSES * np.count_nonzero(weights)
    for _ in range(_MAX_ROUNDS):
        usual = sources**2 @ weights + np.finfo(float).tiny
        excess = np.max(envelopes / usual[:, None], axis=0) / _CHANCE_POWER
        lowered = weights / np.maximum(excess, 1)
        lowered /= lowered.sum()
        effective_samples = 1 / (lowered @ lowered)
        if effective_samples < fewest_samples:
            break
        weights = lowered
    return weights
