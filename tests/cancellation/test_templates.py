import numpy as np
import pytest

from sklearn_af.cancellation._blocks import blocks
from sklearn_af.cancellation._drift import gain_without_drift, without_drift
from sklearn_af.cancellation._subtraction import masked_autocovariance
from sklearn_af.cancellation._templates import fit_templates, weigh_samples
from sklearn_af.cancellation._windows import Windows, membership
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


def test_groups_are_summed_and_repeated_as_single_beats_are():
    rng, position = np.random.default_rng(0), np.array([1.3, 50.6, 60.1, 130.5, 198.9])
    windows, group = Windows(position, -0.1, 0.45, FS, 200), np.array([0, 1, 0, 0, 1])
    waves = np.array([beat(windows.lags), beat(windows.lags - 0.02)])[:, None] * [[1], [-2]]
    repeated = windows.repeat(waves, membership(group, 2))
    np.testing.assert_allclose(repeated, windows.paste(waves[group]), atol=5e-4)
    signal = rng.normal(size=(2, 200))
    sums = windows.sums(signal, membership(group, 2))
    assert np.vdot(sums, waves) == pytest.approx(np.vdot(signal, repeated), rel=1e-5)


@pytest.mark.parametrize("frequency", [0.2, 1, 2, 6])
def test_the_drift_has_the_gain_that_the_normal_equations_assume(frequency):
    wave = np.sin(2 * np.pi * frequency * np.arange(2001) / FS)[None]
    left = without_drift(wave + 3, np.ones_like(wave), FS)
    expected = gain_without_drift(np.array(frequency)) * wave
    np.testing.assert_allclose(left[:, 100:-100], expected[:, 100:-100], atol=0.01)


@pytest.mark.parametrize("gap", [slice(0), slice(300, 420)], ids=["whole", "gap"])
def test_templates_are_the_least_squares_solution(gap):
    """Against the normal equations written out, for two shapes that overlap."""
    rng = np.random.default_rng(0)
    position = (0.5 + np.cumsum(rng.uniform(0.35, 0.8, 14))) * FS
    is_odd, n_times = np.arange(14) % 3 == 1, int(position[-1]) + FS
    signal = train(position[~is_odd], n_times) - 2 * train(position[is_odd] + 2, n_times) + 0.4
    signal[:, gap] = np.nan
    beats = Beats.from_times(position / FS, FS)
    beats.shape[is_odd] = 1
    filled, weight = weigh_samples(signal, beats)
    fit = fit_templates(filled, weight, beats)

    units = np.eye(fit.waves.size).reshape(-1, *fit.waves.shape)
    placing = np.vstack([fit.windows.paste(unit[fit.shape_of]) for unit in units])
    levelled = without_drift(placing, np.broadcast_to(weight, placing.shape), FS) * weight
    tapers = np.maximum(fit.tapers.ravel(), 1e-6)
    penalty = np.diag(np.sum(placing**2 * weight, axis=1) * (1 - tapers) / tapers)
    pull = placing @ (without_drift(filled, weight, FS) * weight)[0]
    expected = np.linalg.solve(placing @ levelled.T + penalty, pull)
    np.testing.assert_allclose(fit.waves.ravel(), expected, atol=0.008)


def test_a_shape_seen_once_leaves_the_f_waves_under_its_t_wave():
    times = np.arange(4 * FS) / FS
    f_waves = 0.05 * np.sin(2 * np.pi * 7 * times)
    signal, beats = beat(times - 2)[None], Beats.from_times(np.array([2.0]), FS)
    with_waves, without = (
        fit_templates(*weigh_samples(each, beats), beats).signal()[0]
        for each in (signal + f_waves, signal)
    )
    left = f_waves - (with_waves - without)
    t_wave = (times > 2.15) & (times < 2.4)
    assert left[t_wave] @ f_waves[t_wave] > 0.5 * f_waves[t_wave] @ f_waves[t_wave]


def test_a_lag_that_few_pairs_of_samples_show_is_drawn_towards_zero():
    kept = (np.arange(1000) % 50 < 10)[None]
    kept[0, 30] = True
    found = masked_autocovariance(np.ones((1, 1000)), kept, 32)[0]
    np.testing.assert_allclose(found[:9], 1, atol=1e-4)
    assert found[25] < 0.3


def test_block_weights_add_up_to_one():
    total = np.zeros((1, 10_000))
    parts = list(blocks(10_000, 100, 20))
    for block in parts:
        block.add(np.ones_like(total[:, block.span]), total)
    assert len(parts) == 5
    np.testing.assert_allclose(total, 1)
