"""The learned model: two small convolutional networks that run along the beats.

One judges the intervals alone. The other joins that judgement with the evidence of the waves.

In each, a first layer mixes each beat's evidence. Each later layer adds to a beat what it makes of
that beat and of the two that lie `step` places away, so that a decision rests on some 60 beats and
can still change from one beat to the next. `examples/training/rhythm/train.py` fits the weights.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import softmax

from .._core import Array
from ..recording import AF, OTHER, RHYTHMS

STEPS = (1, 2, 4, 8, 16, 1)
INTERVAL_RHYTHMS = (AF, OTHER)  # intervals show neither noise nor the shape of the atrial waves

_SURE_LOG_ODDS = 4.0  # 98%; a surer verdict of the intervals counts little more

Weights = dict[str, Array]


@cache
def shipped_weights(network: str) -> Weights:
    """Return the arrays of the network `"intervals"` or `"waves"`.

    The array `"evidence"` holds the names of its inputs.
    """
    with (files(__package__) / "model.npz").open("rb") as file, np.load(file) as arrays:
        own = [name for name in arrays if name.startswith(f"{network}.")]
        return {name.removeprefix(f"{network}."): arrays[name] for name in own}


def as_matrix(evidence: dict[str, Array], names: Array) -> Array:
    """Return the columns `names` in the shape `(n_beats, n_names)`."""
    return np.array([evidence[name] for name in names.tolist()], dtype=np.float32).T


def with_neighbours(hidden: Array, step: int) -> Array:
    """Put the beats `step` places before and after beside each of `(..., n_beats, width)`."""
    width = hidden.shape[-1]
    stacked = np.zeros((*hidden.shape[:-1], 3 * width), dtype=hidden.dtype)
    stacked[..., step:, :width] = hidden[..., :-step, :]
    stacked[..., width:-width] = hidden
    stacked[..., :-step, -width:] = hidden[..., step:, :]
    return stacked


def log_odds(matrix: Array, weights: Weights) -> Array:
    """Map evidence `(n_beats, n_names)` to the inputs `(n_beats, n_rhythms)` of a softmax."""
    hidden = np.maximum(matrix @ weights["input"] + weights["input_bias"], 0)
    for step, layer, bias in zip(STEPS, weights["layers"], weights["layer_biases"], strict=True):
        hidden += np.maximum(with_neighbours(hidden, step) @ layer + bias, 0)
    return hidden @ weights["output"] + weights["output_bias"]


def with_interval_verdict(evidence: dict[str, Array], weights: Weights) -> dict[str, Array]:
    """Add to the evidence what the network of the intervals, with these `weights`, makes of it."""
    af, other = log_odds(as_matrix(evidence, weights["evidence"]), weights).T
    return evidence | {"intervals say AF": 2 * np.tanh((af - other) / _SURE_LOG_ODDS)}


def rhythm_probabilities(evidence: dict[str, Array], *, has_signal: bool) -> Array:
    """Return the probability of each of `RHYTHMS`, in the shape `(n_beats, n_rhythms)`."""
    weights, rhythms = shipped_weights("intervals"), list(INTERVAL_RHYTHMS)
    if has_signal:
        evidence = with_interval_verdict(evidence, weights)
        weights, rhythms = shipped_weights("waves"), list(RHYTHMS)
    scores = log_odds(as_matrix(evidence, weights["evidence"]), weights).astype(float)
    probability = np.zeros((len(scores), len(RHYTHMS)))
    probability[:, [RHYTHMS.index(rhythm) for rhythm in rhythms]] = softmax(scores, axis=1)
    return probability
