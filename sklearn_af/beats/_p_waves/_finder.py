"""The P wave before each beat. The card `_models/p_waves.md` describes the network."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ..._core import Array
from ..._models import Network, shipped_network
from ..._signal import split_blocks
from ._inputs import FIRST_LAG, FRAME, N_LAGS, N_NEIGHBOURS, network_inputs, pieces

_CACHED = 96  # beats times leads whose pass through the network fits the processor's cache
_REACH = 4  # samples around the likeliest one, over which a boundary is averaged
_SHORTEST = 4  # samples from a P wave's onset to its end


class PWaves(NamedTuple):
    """Arrays of shape `(n_beats,)`. The boundaries are the best guess, even of an absent wave."""

    onset: Array  # fractional samples
    end: Array
    probability: Array

    @property
    def present(self) -> Array:
        """Flags the beats that a P wave precedes."""
        return self.probability >= 0.5


def find_p_waves(
    signal: Array,
    fs: float,
    position: Array,
    shape: Array | None = None,
    network: Network | None = None,
) -> PWaves:
    """Find the P wave before each beat, from all leads together.

    Parameters
    ----------
    signal : ndarray of shape (n_leads, n_times)
        The ECG, raw or filtered, in any unit and of either polarity. NaN is a missing sample.
    fs : float
        Sampling rate in Hz.
    position : ndarray of shape (n_beats,)
        The sorted peaks of the QRS complexes, in fractional samples, without artefacts.
    shape : ndarray of shape (n_beats,), optional
        The class of like beats, or -1 for a beat like no other. By default all are alike.
    network : Network, optional
        Another network than the one that is shipped.
    """
    network = shipped_network("p_waves") if network is None else network
    position = np.asarray(position, dtype=float)
    shape = np.zeros(len(position), dtype=int) if shape is None else np.asarray(shape)
    found = np.empty((len(PWaves._fields), len(position)))
    for block, slopes, peaks, ratio in pieces(signal, fs, position, margin=2 * N_NEIGHBOURS):
        inputs = network_inputs(slopes, peaks, shape[block.span])
        onset, end, probability = judge(network, inputs[block.inner])
        own = position[block.core]
        found[:, block.core] = own + onset / ratio, own + end / ratio, probability
    onset, end, probability = found
    return PWaves(onset, end, np.where(onset < 0, 0, probability))


def judge(network: Network, inputs: Array) -> PWaves:
    """Run the network on `network_inputs`. The boundaries are lags at `RATE_HZ` from each peak."""
    n_beats, n_leads = inputs.shape[:2]
    live = inputs[..., :FRAME].any(axis=(2, 3))
    batches = [block.core for block in split_blocks(n_beats, max(_CACHED / n_leads, 1))]
    outputs = np.concatenate([_run(network, inputs[rows], live[rows]) for rows in batches])
    onset = _likeliest(outputs[..., :FRAME].reshape(n_beats, N_LAGS))
    end_scores = outputs[..., FRAME : 2 * FRAME].reshape(n_beats, N_LAGS)
    earliest_end = np.minimum(onset + _SHORTEST, N_LAGS - 1)
    end = _likeliest(np.where(np.arange(N_LAGS) >= earliest_end[:, None], end_scores, -np.inf))
    probability = expit(outputs[..., -1].mean(axis=1)) * live.any(axis=1)
    return PWaves(FIRST_LAG + onset, FIRST_LAG + end, probability)


def _run(network: Network, inputs: Array, live: Array) -> Array:
    """Pass each lead through the first layers, and their weighted mean through the others."""
    n_lead_layers, hidden = network.settings["n_lead_layers"], inputs
    for layer in network.layers[:n_lead_layers]:
        hidden = layer(hidden)
    # The first channel has learnt how far a lead is to be trusted.
    trust = np.where(live, hidden[..., 0].mean(axis=2), np.finfo(np.float32).min)
    weights = softmax(trust, axis=1)[:, None]
    hidden = (weights @ hidden.reshape(*live.shape, -1)).reshape(len(live), *hidden.shape[2:])
    for layer in network.layers[n_lead_layers:]:
        hidden = layer(hidden)
    return hidden


def _likeliest(scores: Array) -> Array:
    """Return the mean index around the highest of log probabilities `(n_beats, N_LAGS)`."""
    index = np.arange(N_LAGS, dtype=np.float32)
    near = np.abs(index - scores.argmax(axis=1, keepdims=True).astype(np.float32)) <= _REACH
    weights = np.exp(scores - scores.max(axis=1, keepdims=True)) * near
    return weights @ index / weights.sum(axis=1)
