"""The one way to train: a PyTorch twin of the package's networks, a training loop, and export."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from sklearn_af import _models
from sklearn_af._models import Layer, Network, save_network

ACTIVATIONS = {"relu": torch.relu, "tanh": torch.tanh, "linear": lambda values: values}
LARGEST_GRADIENT = 1.0  # norm; keeps one odd batch from undoing the training
WARM_UP = 0.1  # of the steps
N_REPORTS = 10


class Spec(NamedTuple):
    """The size and kind of a layer; see `sklearn_af._models.Layer`."""

    width: int
    taps: int = 1
    activation: str = "relu"
    dilation: int = 1
    stride: int = 1
    residual: bool = False
    gated: bool = False


class TrainableLayer(nn.Module):
    def __init__(self, n_in: int, spec: Spec) -> None:
        super().__init__()
        self.spec = spec
        reach = spec.dilation * (spec.taps // 2)
        self.convolution = nn.Conv1d(n_in, spec.width, spec.taps, spec.stride, reach, spec.dilation)
        self.gate = nn.Parameter(torch.zeros(n_in, spec.width)) if spec.gated else None

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Map `(n_cases, n_steps, n_in)` to `(n_cases, n_kept_steps, width)`."""
        if self.spec.taps == self.spec.stride == 1:
            weights = self.convolution.weight[..., 0]
            outputs = nn.functional.linear(inputs, weights, self.convolution.bias)
        else:
            # As an image one row high with its channels last, which is the fast layout on a CPU.
            own = self.convolution
            image, weights = inputs.transpose(1, 2)[:, :, None], own.weight[:, :, None]
            options = (1, *own.stride), (0, *own.padding), (1, *own.dilation)
            outputs = nn.functional.conv2d(image, weights, own.bias, *options)
            outputs = outputs[:, :, 0].transpose(1, 2)
        outputs = ACTIVATIONS[self.spec.activation](outputs)
        if self.gate is not None:
            outputs = outputs * (1 + torch.tanh(inputs.mean(dim=-2, keepdim=True) @ self.gate))
        return inputs + outputs if self.spec.residual else outputs

    def export(self) -> Layer:
        return Layer(
            weights=_array(self.convolution.weight.permute(2, 1, 0)),
            bias=_array(self.convolution.bias),
            activation=self.spec.activation,
            dilation=self.spec.dilation,
            stride=self.spec.stride,
            residual=self.spec.residual,
            gate=None if self.gate is None else _array(self.gate),
        )


class Trainable(nn.Module):
    """A network with the `hidden` layers, and a linear one to the `outputs` after them.

    `examples`, of shape `(..., n_inputs)`, set the inputs' range, centre and scale. Without them
    the inputs are taken as they are.
    """

    def __init__(
        self,
        inputs: Sequence[str],
        outputs: Sequence[str],
        hidden: Sequence[Spec],
        examples: np.ndarray | None = None,
        seed: int = 0,
    ) -> None:
        super().__init__()
        torch.manual_seed(seed)
        self.inputs, self.outputs = tuple(inputs), tuple(outputs)
        specs = [*hidden, Spec(len(outputs), activation="linear")]
        widths = [len(inputs), *(spec.width for spec in hidden)]
        self.layers = nn.Sequential(*map(TrainableLayer, widths, specs))
        if examples is None:
            ones = np.ones(len(inputs))
            limits, centre, scale = np.outer([-np.inf, np.inf], ones), 0 * ones, ones
        else:
            rows = np.reshape(examples, (-1, len(inputs))).astype(float)
            limits = np.array([rows.min(axis=0), rows.max(axis=0)])
            centre, scale = rows.mean(axis=0), np.where(limits[1] > limits[0], rows.std(axis=0), 1)
        self.limits, self.centre, self.scale = (
            torch.tensor(values, dtype=torch.float32) for values in (limits, centre, scale)
        )

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Map `(n_cases, n_steps, n_inputs)`, or rows if all layers are dense, to the outputs."""
        return self.layers((inputs.clamp(*self.limits) - self.centre) / self.scale)

    def export(self, **settings: Any) -> Network:
        """Return the network that the package runs, with `settings` stored beside the weights."""
        layers = tuple(layer.export() for layer in self.layers)
        arrays = map(_array, (self.limits, self.centre, self.scale))
        return Network(self.inputs, self.outputs, layers, *arrays, settings)


def _array(values: torch.Tensor) -> np.ndarray:
    return values.detach().numpy().copy()


def fit(
    model: nn.Module,
    batch_loss: Callable[[], torch.Tensor],
    n_steps: int,
    learning_rate: float = 3e-3,
    weight_decay: float = 1e-2,
    orthogonal: bool = False,
) -> None:
    """Minimise the loss of the batches that `batch_loss` draws, with AdamW and one cycle.

    With `orthogonal`, the convolutions' weights take the steps of Muon, of which fewer are needed.
    """
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    kernels = [each for each in model.parameters() if orthogonal and each.ndim == 3]
    matrices = [kernel.detach().flatten(1) for kernel in kernels]  # views of the same weights
    others = [each for each in model.parameters() if not (orthogonal and each.ndim == 3)]
    optimisers = [torch.optim.AdamW(others, weight_decay=weight_decay, fused=True)]
    if orthogonal:
        options = {"weight_decay": weight_decay, "adjust_lr_fn": "match_rms_adamw"}
        optimisers.append(torch.optim.Muon(matrices, **options))
    losses = []
    for step in range(n_steps):
        done = (step + 0.5) / n_steps
        rate = learning_rate * min(done / WARM_UP, 1) * np.cos(np.pi / 2 * done) ** 2
        model.zero_grad()
        loss = batch_loss()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), LARGEST_GRADIENT)
        for matrix, kernel in zip(matrices, kernels, strict=True):
            matrix.grad = kernel.grad.flatten(1)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = float(rate)
            optimiser.step()
        losses.append(loss.item())
        if len(losses) >= n_steps / N_REPORTS:
            print(f"step {step + 1} of {n_steps}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
    torch.set_flush_denormal(False)


def arguments(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the options that every training script takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few steps on a few records")
    shipped = Path(_models.__file__).parent
    parser.add_argument("--out", type=Path, default=shipped, help="the folder for the weights")
    return parser


def save(network: Network, folder: Path, name: str) -> None:
    """Write the model `name` into a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    save_network(network, folder / f"{name}.npz")
    print(f"Wrote {folder / name}.npz")
