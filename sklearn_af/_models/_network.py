"""Running a fitted network in NumPy.

A network is a chain of layers that run along one axis of steps, such as beats or frames of time.
A layer of one tap is an ordinary dense layer, which treats each step on its own.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._core import Array

_ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": lambda values: np.maximum(values, 0, out=values),
    "tanh": lambda values: np.tanh(values, out=values),
    "linear": lambda values: values,
}


class Layer(NamedTuple):
    """A convolution that is centred on each step, with zeros beyond the ends."""

    weights: Array  # (n_taps, n_in, n_out); the number of taps is odd
    bias: Array  # (n_out,)
    activation: str = "relu"
    dilation: int = 1  # steps between two taps
    stride: int = 1  # steps of the input for each step of the output
    residual: bool = False  # whether the result is added to the input
    gate: Array | None = None  # (n_in, n_out); scales the result by the input's mean over the steps

    def __call__(self, inputs: Array) -> Array:
        """Map `(..., n_steps, n_in)` to `(..., ceil(n_steps / stride), n_out)`."""
        taps = self._taps(inputs)
        flat = taps.reshape(-1, taps.shape[-1]) @ self.weights.reshape(taps.shape[-1], -1)
        flat += self.bias
        outputs = _ACTIVATIONS[self.activation](flat).reshape(*taps.shape[:-1], len(self.bias))
        if self.gate is not None:
            outputs *= 1 + np.tanh(inputs.mean(axis=-2, keepdims=True) @ self.gate)
        if self.residual:
            outputs += inputs
        return outputs

    def _taps(self, inputs: Array) -> Array:
        """Lay each step's neighbours beside it: `(..., n_kept_steps, n_taps * n_in)`."""
        n_taps = len(self.weights)
        if n_taps == 1:
            return inputs if self.stride == 1 else inputs[..., :: self.stride, :]
        *batch, n_steps, n_in = inputs.shape
        reach = self.dilation * (n_taps // 2)
        padded = np.zeros((*batch, n_steps + 2 * reach, n_in), dtype=inputs.dtype)
        padded[..., reach : reach + n_steps, :] = inputs
        firsts = range(0, 2 * reach + 1, self.dilation)
        shifted = [padded[..., first : first + n_steps : self.stride, :] for first in firsts]
        return np.concatenate(shifted, axis=-1)


class Network(NamedTuple):
    """Layers between named inputs and named outputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    layers: tuple[Layer, ...]
    limits: Array  # (2, n_inputs): the range that the training saw; inputs are clipped to it
    centre: Array  # (n_inputs,) is subtracted from the inputs, which are then divided by `scale`
    scale: Array
    settings: dict[str, Any]  # further fitted numbers, and the parameters of its inputs

    def run(self, inputs: Array) -> Array:
        """Map `(..., n_steps, n_inputs)` to `(..., n_steps, n_outputs)`, in single precision."""
        lowest, highest = self.limits
        hidden = np.maximum(inputs, lowest, dtype=np.float32)
        np.minimum(hidden, highest, out=hidden)  # `clip` is slow with limits that are arrays
        hidden -= self.centre
        hidden /= self.scale
        for layer in self.layers:
            hidden = layer(hidden)
        return hidden

    def predict(self, evidence: Mapping[str, Array]) -> dict[str, Array]:
        """Do `run` on named inputs of one shape `(..., n_steps)`, and name the outputs."""
        inputs = np.stack([evidence[name] for name in self.inputs], axis=-1, dtype=np.float32)
        return dict(zip(self.outputs, np.moveaxis(self.run(inputs), -1, 0), strict=True))
