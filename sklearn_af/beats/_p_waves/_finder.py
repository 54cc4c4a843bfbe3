"""The P wave before each beat. The card `_models/p_waves.md` describes the networks."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from ..._core import Array
from ..._models import Network, shipped_network
from ..._signal import running_median, split_blocks
from ._inputs import FIRST_LAG, FRAME, N_FRAMES, N_LAGS, N_NEIGHBOURS, network_inputs, pieces

_CACHED = 96  # beats times leads whose pass through the network fits the processor's cache
_MARGIN_BEATS = 3 * N_NEIGHBOURS
_OVER_FRAMES = np.full(N_FRAMES, 1 / N_FRAMES, dtype=np.float32)
_INTERVAL_RANGE = (20, 300)  # samples
_USUAL_RR_CHANGE = 0.15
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
    """
    position = np.asarray(position, dtype=float)
    shape = np.zeros(len(position), dtype=int) if shape is None else np.asarray(shape)
    found = np.empty((len(PWaves._fields), len(position)))
    for block, slopes, peaks, ratio in pieces(signal, fs, position, margin=_MARGIN_BEATS):
        inputs = network_inputs(slopes, peaks, shape[block.span])
        alone = judge_each(shipped_network("p_waves"), inputs)
        score = shipped_network("p_wave_context").run(context_inputs(alone, peaks))[:, 0]
        probability = expit(score) * (alone.n_leads > 0)
        onset, end = position[block.span] + alone.bounds.T / ratio
        found[:, block.core] = np.stack([onset, end, probability])[:, block.inner]
    onset, end, probability = found
    return PWaves(onset, end, np.where(onset < 0, 0, probability))


class Judged(NamedTuple):
    """What the first network makes of each beat."""

    bounds: Array  # (n_beats, 2): onset and end, in samples at 100 Hz from the peak
    certainty: Array  # (n_beats, 2): the probability that each lies near there
    score: Array  # (n_beats,) log odds of a P wave
    summary: Array  # (n_beats, width): the last hidden layer's mean
    n_leads: Array  # (n_beats,) that have a signal


def judge_each(network: Network, inputs: Array) -> Judged:
    """Run the first network on `network_inputs`."""
    n_beats, n_leads = inputs.shape[:2]
    live = np.einsum("blfs,blfs->bl", inputs[..., :FRAME], inputs[..., :FRAME]) > 0
    batches = [block.core for block in split_blocks(n_beats, max(_CACHED / n_leads, 1))]
    hidden = np.concatenate([_run(network, inputs[rows], live[rows]) for rows in batches])
    outputs = network.layers[-1](hidden)
    onset, onset_certainty = _likeliest(outputs[..., :FRAME].reshape(n_beats, N_LAGS))
    end_scores = outputs[..., FRAME : 2 * FRAME].reshape(n_beats, N_LAGS)
    is_later = np.arange(N_LAGS) >= np.minimum(onset + _SHORTEST, N_LAGS - 1)[:, None]
    end, end_certainty = _likeliest(np.where(is_later, end_scores, -np.inf))
    return Judged(
        bounds=FIRST_LAG + np.column_stack([onset, end]),
        certainty=np.column_stack([onset_certainty, end_certainty]),
        score=outputs[..., -1].mean(axis=1),
        summary=_OVER_FRAMES @ hidden,
        n_leads=live.sum(axis=1),
    )


def context_inputs(alone: Judged, position: Array) -> Array:
    """Return `(n_beats, n_inputs)` for the second network, which looks along the beats.

    An f-wave may pass for a P wave in one beat, but the next ones then have none, or elsewhere.
    Where the waves are too faint to tell, a steady rate speaks for them. `position` is at 100 Hz.
    """
    log_rr = np.log(np.diff(position, prepend=-np.inf).clip(*_INTERVAL_RANGE))
    log_rr[0] = log_rr[:2][-1]
    rr_change = np.abs(np.diff(log_rr, prepend=log_rr[0]))
    step = np.abs(np.diff(alone.bounds, axis=0, prepend=alone.bounds[:1]))
    astray = np.abs(alone.bounds - running_median(alone.bounds.T, N_NEIGHBOURS + 1).T)
    columns = (
        alone.score,
        expit(alone.score),
        np.log1p(alone.n_leads),
        log_rr,
        np.tanh(rr_change / _USUAL_RR_CHANGE),
        alone.bounds,
        alone.certainty,
        np.log1p(step),
        np.log1p(astray),
        alone.summary,
    )
    return np.column_stack(columns)


def _run(network: Network, inputs: Array, live: Array) -> Array:
    """Pass each lead through the first hidden layers, and their weighted mean through the rest."""
    n_lead_layers, hidden = network.settings["n_lead_layers"], inputs
    for layer in network.layers[:n_lead_layers]:
        hidden = layer(hidden)
    # The first channel has learnt how far a lead is to be trusted.
    trust = np.where(live, hidden[..., 0].mean(axis=2), np.finfo(np.float32).min)
    weights = softmax(trust, axis=1)[:, None]
    hidden = (weights @ hidden.reshape(*live.shape, -1)).reshape(len(live), *hidden.shape[2:])
    for layer in network.layers[n_lead_layers:-1]:
        hidden = layer(hidden)
    return hidden


def _likeliest(scores: Array) -> tuple[Array, Array]:
    """Return the mean index around the highest of `(n_beats, N_LAGS)` logits, and its share."""
    index = np.arange(N_LAGS, dtype=np.float32)
    near = np.abs(index - scores.argmax(axis=1, keepdims=True).astype(np.float32)) <= _REACH
    weights = softmax(scores, axis=1) * near
    share = weights.sum(axis=1)
    return weights @ index / share, share
