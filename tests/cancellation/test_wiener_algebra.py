"""The model's fast algebra against slow, literal versions of its equations."""

import numpy as np
from scipy.linalg import block_diag

from sklearn_af.beats import ensure_beats
from sklearn_af.cancellation._wiener._background import (
    fit_background,
    lagged_overlaps,
    weigh,
    window_precision,
    window_spectrum,
)
from sklearn_af.cancellation._wiener._first_pass import first_pass
from sklearn_af.cancellation._wiener._layout import lay_out
from sklearn_af.cancellation._wiener._posterior import Split, fit_models, fit_posterior, solve
from sklearn_af.cancellation._wiener._prior import first_guess
from sklearn_af.recording import Beats


def test_the_solver_reaches_the_closed_form(simulate):
    ecg = ensure_beats(simulate(8, 80, 1, heart_rate=120)[0])
    beats, live = Beats.from_table(ecg.beats, 80), np.ones(ecg.n_times, bool)
    start = first_pass(ecg.signal.astype(np.float32), beats, live)
    layout = lay_out(beats, start.usable, ecg.n_times)
    fitted = fit_posterior(start, layout, first_guess(start, layout), 2)
    size = len(fitted.models[0].axes)
    background = fit_background(fitted.background, live.astype(np.float32), 80)
    residues = 0.02 * np.random.default_rng(0).normal(size=(len(beats), size))
    observed = fitted.background + layout.projection.paste(residues.astype(np.float32))
    split = Split(observed, np.zeros(residues.shape, np.float32))
    weighed = weigh(background, observed)
    models = fit_models(
        split, weighed, [model.prior for model in fitted.models], background, layout, True
    )
    found = solve(split, weighed, models, background, layout, live, 40).background[0]

    units = np.eye(residues.size, dtype=np.float32).reshape(-1, *residues.shape)
    placing = np.array([layout.projection.paste(unit)[0] for unit in units]).T
    per_beat = {
        beat: (model.axes * variances) @ model.axes.T
        for group, model in zip(layout.groups, models, strict=True)
        for beat, variances in zip(group.members, model.variances.astype(float), strict=True)
    }
    ventricular = placing @ block_diag(*(per_beat[i] for i in sorted(per_beat))) @ placing.T
    rest = np.linalg.inv([weigh(background, unit[None])[0] for unit in np.eye(ecg.n_times)])
    expected = rest @ np.linalg.solve(rest + ventricular, observed[0])
    assert np.std(found - expected) < 0.02 * np.std(expected - observed)


def test_the_windows_precision_is_that_of_the_whole_signal():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=8003)
    signal = np.array([noise[3:] + noise[2:-1], noise[:-3] + rng.normal(size=8000)])
    background = fit_background(signal, np.ones(8000), 80)
    wave, placed = rng.normal(size=(2, 30)), np.zeros((2, 8000))
    placed[:, 2220:2250] = wave
    expected = weigh(background, placed)[:, 2220:2250].ravel()
    precision = window_precision(background, lagged_overlaps(np.eye(30)))
    np.testing.assert_allclose(precision @ wave.ravel(), expected, atol=5e-3)


def test_a_windows_spectrum_is_its_cross_periodogram():
    rng = np.random.default_rng(0)
    basis, coefficients = rng.normal(size=(30, 7)), rng.normal(size=(2, 7))
    transform = np.fft.rfft(coefficients @ basis.T, 320)
    found = window_spectrum(np.outer(coefficients, coefficients), lagged_overlaps(basis))
    np.testing.assert_allclose(
        found, np.einsum("if,jf->fij", transform, transform.conj()), atol=1e-9
    )
