"""A small fitted network, stored as plain numbers."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core import Array


class Network(NamedTuple):
    """A regression with one hidden layer of tanh units, between named inputs and outputs."""

    inputs: list[str]
    outputs: list[str]
    limits: Array  # (2, n_inputs): the range that the training saw, beyond which nothing is known
    hidden_weights: Array  # (n_inputs, n_hidden)
    hidden_bias: Array  # (n_hidden,)
    output_weights: Array  # (n_hidden, n_outputs)
    output_bias: Array  # (n_outputs,)

    def predict(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Return each output in the shape that the inputs share."""
        inputs = np.stack([values[name] for name in self.inputs], axis=-1).clip(*self.limits)
        hidden = np.tanh(inputs @ self.hidden_weights + self.hidden_bias)
        outputs = hidden @ self.output_weights + self.output_bias
        return dict(zip(self.outputs, np.moveaxis(outputs, -1, 0), strict=True))


@cache
def load_network(path: Path) -> Network:
    """Read the JSON file that the training script wrote."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    inputs, outputs = stored.pop("inputs"), stored.pop("outputs")
    return Network(inputs, outputs, **{field: np.array(values) for field, values in stored.items()})
