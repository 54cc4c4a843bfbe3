"""Each rule of the beats' model does what it is there for. The noise is left in."""

import numpy as np
import pytest

from sklearn_af import Recording, WienerCanceller, make_atrial_pipeline, read_record
from sklearn_af._signal import bandpass
from sklearn_af.beats import ensure_beats
from sklearn_af.cancellation._wiener import _background
from sklearn_af.cancellation._wiener._first_pass import first_pass
from sklearn_af.cancellation._wiener._layout import lay_out
from sklearn_af.cancellation._wiener._posterior import fit_posterior
from sklearn_af.cancellation._wiener._prior import first_guess
from sklearn_af.cancellation._wiener._ventricular import beat_scales
from sklearn_af.recording import Beats

RATE = 80


def in_af(ecg):
    return ecg.replace(episodes={"start_s": [0], "stop_s": [ecg.duration], "rhythm": ["AF"]})


@pytest.fixture
def error_ratio(monkeypatch):
    """Return a function that gives the error with a rule, over the error without it."""

    def compare(ecg, truth, rule, switched_off, part=np.s_[:, 300:-300]):
        def error():
            _background._smoother.cache_clear()
            [found] = WienerCanceller(denoise=False).transform(in_af(ecg))
            return bandpass(found.signal - truth.signal, ecg.fs, 2.5, 30)[part].std(axis=-1).mean()

        whole = error()
        monkeypatch.setattr(f"sklearn_af.cancellation._wiener.{rule}", switched_off)
        return whole / error()

    yield compare
    _background._smoother.cache_clear()


@pytest.mark.parametrize(
    ("rule", "switched_off", "record"),
    [
        ("_posterior._outside_qrs", lambda _, n_times: np.ones(n_times, "f4"), "h19"),
        ("_ventricular._more_likely", lambda prior, *_: prior, "h16"),
        ("_prior._CHANGES_SHARE", 0.0, "h28"),
        ("_prior._TURNED_CHANGES", 1, "h16"),
        ("_ventricular._AGREEING_BEATS", 1e-3, "r18"),
        ("_ventricular._PLAUSIBLE", 0.0, "r03"),
        ("_background._TRUST_AT_TOP", 1.0, "h16"),
        ("_background._BROADER_FROM_HZ", np.inf, "r24"),
        ("_background._VALUES_PER_LEAD", 0, "r18"),
        ("_layout._MOST_MODELS", 1, "h16"),
    ],
)
def test_a_rule_lowers_the_error_on_real_complexes(data, error_ratio, rule, switched_off, record):
    ecg = read_record(data("mixtures") / record, stop=40, annotator="atr")
    truth = read_record(data("mixtures") / f"{record}_atrial", stop=40)
    [ecg] = make_atrial_pipeline()[:2].transform(ecg)
    assert error_ratio(ecg, truth, rule, switched_off) < 0.998


@pytest.mark.parametrize(
    ("rule", "switched_off", "leads", "part"),
    [
        ("_first_pass._CALM", 0, [[1], [1]], np.s_[:, 7000:-300]),
        ("_first_pass._CALM_POWER", 0, [[1], [1]], np.s_[:, 7000:-300]),
        ("_bursts._DISTURBING_SHARE", np.inf, [[0], [1]], np.s_[0, 2500:6000]),
    ],
)
def test_a_rule_keeps_a_burst_from_spreading(
    simulate, error_ratio, rule, switched_off, leads, part
):
    ecg, truth = simulate(60, ectopic_fraction=0)
    ecg = ensure_beats(ecg)
    burst = bandpass(np.random.default_rng(0).normal(size=ecg.signal.shape), ecg.fs, 2, 30)
    burst *= np.array(leads) * (np.abs(ecg.times - 17) < 7)
    noisy = Recording(ecg.signal + burst, ecg.fs, beats=ecg.beats)
    assert error_ratio(noisy, truth, rule, switched_off, part) < 0.99


@pytest.fixture
def stages(simulate):
    """Return a function that runs the first stages on a signal whose beats it may change."""

    def run(change):
        ecg = ensure_beats(simulate(40, RATE, 1, ectopic_fraction=0)[0])
        signal, beats = ecg.signal.astype(np.float32), Beats.of(ecg)
        change(signal, beats)
        start = first_pass(signal, beats, np.ones(ecg.n_times, bool))
        layout = lay_out(start.beats, start.usable, ecg.n_times)
        return start, layout, first_guess(start, layout)

    return run


def test_a_shape_of_few_beats_has_no_template_but_starts_from_their_mean(stages):
    def give_five_their_own_shape(_, beats):
        beats.shape[10:35:5] = 99

    start, layout, guess = stages(give_five_their_own_shape)
    assert [group.has_template for group in layout.groups] == [True, False]
    assert list(layout.groups[1].members) == [10, 15, 20, 25, 30]
    template = start.templates.of_beats([10], layout.windows.lags)[0, 0]
    assert np.corrcoef(layout.basis @ guess.residues[10], template)[0, 1] > 0.99


def test_an_odd_beat_counts_little_in_the_fit(stages):
    def double_one(signal, beats):
        signal[:, round(beats.position[20]) - 3 : round(beats.position[20]) + 4] *= 2

    [model] = fit_posterior(*stages(double_one), 2).models
    assert model.prior.weights[20] < 0.5 < np.median(model.prior.weights)


def test_iterations_stop_once_the_background_has_settled(stages):
    inputs = stages(lambda *_: None)
    few, many, more = (fit_posterior(*inputs, n).background for n in (2, 10, 11))
    assert not np.array_equal(few, many)
    np.testing.assert_array_equal(many, more)


def test_a_louder_background_is_not_wholly_held_against_a_beat():
    ratios = np.repeat([1e-4, 10], 40)
    power = np.tile(1 + ratios, (9, 1))
    power[0] *= 16  # in every coordinate, as noise is
    power[1, 40:] *= 16  # only where beats vary
    in_noise, odd = beat_scales(power, ratios, np.ones(9, bool))[:2]
    assert in_noise < 0.7 * odd


def test_a_short_signal_gets_a_smoother_spectrum():
    short, long = (_background._smoother(RATE, seconds * RATE)[0] for seconds in (10, 60))
    assert short[24].max() < 0.75 * long[24].max()


def test_no_frequency_is_taken_to_be_empty():
    tone = np.sin(2 * np.pi * 6 * np.arange(60 * RATE) / RATE)[None]
    noisy = tone + 1e-3 * np.random.default_rng(0).normal(size=tone.shape)
    precision = _background.fit_background(noisy, np.ones(60 * RATE), RATE).precision.real.ravel()
    assert precision.max() < 2e4 * precision[24]
