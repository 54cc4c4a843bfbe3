"""The fitted rule that turns evidence into the posterior of the f-waves in each bin.

Three small perceptrons are chained. The first reads a lead's long-term spectra, the second a whole
frame, and the third a single bin with what the other two made of it. The script
``examples/training/noise_model.py`` fits them to simulated f-waves and noise.
"""

from collections.abc import Callable
from functools import cache
from importlib.resources import files

import numpy as np

from ..._core import Array
from ._noise_evidence import N_BINS

Layers = list[tuple[Array, Array]]  # weights (n_out, n_in) and biases (n_out, 1)
Perceptron = Callable[[Array], Array]

STAGES = ("lead", "frame", "bin")
N_LEAD_NOTES, N_FRAME_NOTES = 4, 2  # numbers per frequency that these stages hand to the last
N_FRAME_VIEWS = 3  # of the five in `Evidence.passing`, those that the frame stage reads


def perceptron(layers: Layers, inputs: Array) -> Array:
    """Return `(n_out, n)` from `(n_in, n)`, with a rectifier between layers."""
    for index, (weights, biases) in enumerate(layers):
        inputs = weights @ (np.maximum(inputs, 0, out=inputs) if index else inputs)
        inputs += biases
    return inputs


@cache
def fitted_stages() -> dict[str, Perceptron]:
    """Return the perceptrons that come with the package."""
    with files(__package__).joinpath("noise_model.npz").open("rb") as file:
        stored = {name: values.astype(np.float32) for name, values in np.load(file).items()}

    def load(stage: str) -> Perceptron:
        names = sorted(name for name in stored if name.startswith(stage))
        layers = [(stored[name][:, :-1].copy(), stored[name][:, -1:].copy()) for name in names]
        return lambda inputs: perceptron(layers, inputs)

    return {stage: load(stage) for stage in STAGES}


def judge_bins(stages: dict[str, Perceptron], steady: Array, passing: Array) -> Array:
    """Return three shares between 0 and 1 for each bin, `(3, n_leads, n_frames, N_BINS)`.

    They are the gain of the shared part, the gain of the lead's own part, and the variance of the
    error as a share of the local power. The arguments are those of an `Evidence`.
    """
    n_views, n_leads, n_frames, _ = passing.shape
    by_bin = (N_BINS, n_leads, n_frames)
    of_lead = stages["lead"](steady.reshape(n_leads, -1).T)
    lead_notes, summary = np.split(of_lead, [N_LEAD_NOTES * N_BINS])

    inputs = np.empty((n_views + N_LEAD_NOTES + N_FRAME_NOTES, *by_bin), np.float32)
    inputs[:n_views] = passing.transpose(0, 3, 1, 2)
    inputs[n_views:-N_FRAME_NOTES] = lead_notes.reshape(N_LEAD_NOTES, N_BINS, n_leads, 1)
    views = inputs[:N_FRAME_VIEWS].reshape(N_FRAME_VIEWS * N_BINS, -1)
    frame_notes = stages["frame"](np.vstack([views, summary.repeat(n_frames, axis=1)]))
    inputs[-N_FRAME_NOTES:] = frame_notes.reshape(N_FRAME_NOTES, *by_bin)

    logits = stages["bin"](inputs.reshape(len(inputs), -1))
    shares = 0.5 + 0.5 * np.tanh(0.5 * logits)
    return shares.reshape(3, *by_bin).transpose(0, 2, 3, 1)
