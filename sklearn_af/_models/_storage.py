"""The file of a network: a NumPy archive of plain arrays, with the rest as JSON in `layout`."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from .._core import Array, PathName
from ._network import Layer, Network

_INPUT_ARRAYS = ("limits", "centre", "scale")
_LAYER_ARRAYS = ("weights", "bias", "gate")


@cache
def shipped_network(name: str) -> Network:
    """Return a network that comes with the package."""
    return load_network(Path(__file__).with_name(f"{name}.npz"))


def load_network(path: PathName) -> Network:
    """Read what `save_network` wrote."""
    with np.load(path) as archive:
        layout = json.loads(archive["layout"].item())
        arrays = {name: archive[name].astype(np.float32) for name in archive if name != "layout"}
    layers = tuple(
        Layer(**options, **{name: arrays.get(f"{index}.{name}") for name in _LAYER_ARRAYS})  # type: ignore[arg-type]
        for index, options in enumerate(layout["layers"])
    )
    return Network(
        inputs=tuple(layout["inputs"]),
        outputs=tuple(layout["outputs"]),
        layers=layers,
        settings=layout["settings"],
        **{name: arrays[name] for name in _INPUT_ARRAYS},
    )


def save_network(network: Network, path: PathName) -> None:
    """Write a network in single precision."""
    arrays: dict[str, Array] = {name: getattr(network, name) for name in _INPUT_ARRAYS}
    options = []
    for index, layer in enumerate(network.layers):
        fields = layer._asdict()
        for name in _LAYER_ARRAYS:
            if (values := fields.pop(name)) is not None:
                arrays[f"{index}.{name}"] = values
        options.append(fields)
    layout = {
        "inputs": network.inputs,
        "outputs": network.outputs,
        "layers": options,
        "settings": network.settings,
    }
    single = {name: np.asarray(values, dtype=np.float32) for name, values in arrays.items()}
    np.savez_compressed(path, layout=json.dumps(layout), **single)  # type: ignore[arg-type]
