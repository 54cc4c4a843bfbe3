"""The run-time of the fitted networks, their files and cards, and the scripts that train them."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sklearn_af import _models
from sklearn_af._models import load_network, save_network

TRAINING = Path(__file__).parents[1] / "examples" / "training"
MODELS = Path(_models.__file__).parent


@pytest.fixture(scope="module")
def torch(unavailable):
    try:
        import torch
    except ImportError:
        unavailable("needs the extra [training]")
    return torch


def test_a_stored_network_computes_what_pytorch_does(torch, tmp_path):
    fitting = runpy.run_path(str(TRAINING / "_fitting.py"))
    Spec, rng = fitting["Spec"], np.random.default_rng(0)
    hidden = [
        Spec(6, taps=5, stride=2),
        Spec(6, taps=3, dilation=4, residual=True, gated=True),
        Spec(4, activation="tanh"),
    ]
    model = fitting["Trainable"]("abc", "xy", hidden, examples=rng.normal(1, 2, (20, 3)))
    torch.nn.init.normal_(model.layers[1].gate)
    save_network(model.export(rate=80), tmp_path / "model.npz")
    network = load_network(tmp_path / "model.npz")

    inputs = rng.normal(1, 4, (2, 31, 3)).astype(np.float32)
    expected = model(torch.tensor(inputs)).detach().numpy()
    np.testing.assert_allclose(network.run(inputs), expected, atol=1e-5)
    named = network.predict(dict(zip("cba", inputs[0].T[::-1], strict=True)))
    np.testing.assert_allclose(named["y"], expected[0, :, 1], atol=1e-5)
    assert network.settings == {"rate": 80}


def test_every_model_has_a_card():
    cards = " ".join(card.read_text(encoding="utf-8") for card in MODELS.glob("*.md"))
    assert [model.name for model in MODELS.glob("*.npz") if model.stem not in cards] == []


@pytest.mark.parametrize("script", sorted(TRAINING.glob("train_*.py")), ids=lambda path: path.stem)
def test_a_training_script_writes_models_like_the_shipped_ones(script, torch, data, tmp_path):
    environment = os.environ | {"SKLEARN_AF_DATA": str(data("ptbxl").parent)}
    command = [sys.executable, script, "--quick", "--out", tmp_path / "out"]
    subprocess.run(command, env=environment, cwd=tmp_path, check=True)
    written = list((tmp_path / "out").glob("*.npz"))
    assert written
    for file in written:
        fresh, shipped = load_network(file), load_network(MODELS / file.name)
        assert (fresh.inputs, fresh.outputs) == (shipped.inputs, shipped.outputs)
        assert all(np.isfinite(layer.weights).all() for layer in fresh.layers)
