import numpy as np
import pytest

from sklearn_af.cancellation._blocks import blocks
from sklearn_af.cancellation._templates import fit_templates, weigh_samples
from sklearn_af.cancellation._windows import Windows
from sklearn_af.recording import Beats

FS = 128


def beat(lags):
    return np.exp(-0.5 * (lags / 0.014) ** 2) + 0.3 * np.exp(-0.5 * ((lags - 0.26) / 0.04) ** 2)


def train(position, n_times):
    return beat((np.arange(n_times)[:, None] - position) / FS).sum(axis=1)[None]


def test_cut_aligns_below_one_sample():
    windows = Windows(position := np.array([100.0, 300.5, 500.27]), -0.1, 0.45, FS, 700)
    for cut in windows.cut(train(position, 700))[:, 0]:
        np.testing.assert_allclose(cut, beat(windows.lags), atol=1e-3)


def test_paste_is_the_adjoint_of_cut_also_at_the_ends():
    rng = np.random.default_rng(0)
    windows = Windows(np.array([1.3, 50.6, 60.1, 198.9]), -0.1, 0.4, FS, 200)
    signal, waves = rng.normal(size=(2, 200)), rng.normal(size=(4, 2, len(windows.lags)))
    expected = np.vdot(signal, windows.paste(waves))
    assert np.vdot(windows.cut(signal), waves) == pytest.approx(expected, rel=1e-5)


def test_overlapping_beats_are_removed_once():
    position = np.cumsum(np.random.default_rng(0).uniform(0.28, 0.8, 80)) * FS
    signal = train(position, int(position[-1]) + FS)
    beats = Beats.from_times(position / FS, FS)
    fit = fit_templates(*weigh_samples(signal, beats), beats)
    assert np.std(signal - fit.signal()) < 0.03 * np.std(signal)


def test_block_weights_add_up_to_one():
    total = np.zeros(10_000)
    parts = list(blocks(len(total), 100, 20))
    for block in parts:
        total[block.span] += block.weight()
    assert len(parts) == 5
    np.testing.assert_allclose(total, 1)
