"""The average P wave, its measures and its picture, against closed forms."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sklearn_af import (
    AFDetector,
    Preprocessor,
    PWaveFeatures,
    Recording,
    RecordingError,
    RecordingWarning,
    make_atrial_pipeline,
)
from sklearn_af.beats import average_p_wave, ensure_beats
from sklearn_af.datasets import make_af_ecg
from sklearn_af.features import count_p_waves
from sklearn_af.features._p_wave_measures import terminal_force
from sklearn_af.plotting import plot_p_wave

HEIGHT_IN_II = 0.15 * np.cos(np.radians(10))


def measured(recording, **options):
    return PWaveFeatures(**options).set_output(transform="pandas").transform([recording]).iloc[0]


def with_true_bounds(ecg, truth, error=0):
    beats = {
        "sample": np.rint(truth.position),
        "label": "N",
        "p_onset": truth.onset + error,
        "p_end": truth.end + error,
    }
    return ecg.replace(beats=beats)


@pytest.mark.parametrize("fs", [100, 500])
def test_every_measure_of_a_drawn_wave(sinus, fs):
    ecg, _ = sinus(fs=fs)
    row = measured(ecg, lead="II")
    assert row["p_duration_s"] == pytest.approx(0.11, abs=0.015)
    assert row["pr_interval_s"] == pytest.approx(0.16, abs=0.015)
    assert row["p_amplitude_mv"] == pytest.approx(HEIGHT_IN_II, rel=0.08)
    assert row["p_terminal_force_mv_s"] == pytest.approx(0.06 * 0.055, rel=0.2)
    assert row["p_axis_deg"] == pytest.approx(50, abs=3)
    assert row["p_variability"] < 0.08
    assert list(row.iloc[-4:]) == [1, 0, 0, 0]


@pytest.mark.parametrize("axis", [-60, 0, 85])
@pytest.mark.parametrize("leads", [["I", "II"], ["II", "aVF"]])
def test_the_axis_from_any_two_limb_leads(sinus, axis, leads):
    ecg = with_true_bounds(*sinus(12, axis=axis)).pick(leads)
    assert measured(ecg, features="p_axis_deg").item() == pytest.approx(axis, abs=4)


def test_only_a_last_negative_phase_has_terminal_force():
    wave = np.sin(2 * np.pi * (np.arange(100) + 0.5) / 100)
    assert terminal_force(wave, 0.001) == pytest.approx(0.05, rel=0.01)
    assert terminal_force(-wave, 0.001) == 0
    assert terminal_force(-np.abs(wave), 0.001) == pytest.approx(0.1, rel=0.01)


def test_variability_is_the_relative_change_between_beats(sinus):
    (ecg, truth), (bare, _) = sinus(), sinus(without_p=range(30))
    beat = np.searchsorted(truth.position, np.arange(ecg.n_times))
    signal = bare.signal + (ecg.signal - bare.signal) * (1 + 0.3 * (-1.0) ** beat)
    row = measured(with_true_bounds(ecg.replace(signal=signal), truth), lead="II")
    assert row["p_variability"] == pytest.approx(0.3, abs=0.02)


def test_waves_are_aligned_before_they_are_averaged(sinus):
    ecg, truth = sinus(fs=500)
    exact = average_p_wave(with_true_bounds(ecg, truth))
    rough = average_p_wave(with_true_bounds(ecg, truth, error=np.resize([-5, 0, 5], 30)))
    inside = (exact.times > 0) & (exact.times < exact.end_s)
    np.testing.assert_allclose(rough.signal[:, inside], exact.signal[:, inside], atol=0.003)


def test_wander_hum_a_burst_and_a_gap_do_not_reach_the_average(sinus):
    ecg, truth = sinus(fs=500)
    times = ecg.times
    signal = ecg.signal + 2 + 0.3 * np.sin(times) + 0.03 * np.sin(2 * np.pi * 60 * times)
    signal[:, round(truth.onset[5]) + 10 : round(truth.end[5]) - 10] += 1
    signal[1, round(truth.onset[9]) : round(truth.end[9])] = np.nan
    row = measured(with_true_bounds(ecg.replace(signal=signal), truth), lead="II")
    assert row["p_amplitude_mv"] == pytest.approx(HEIGHT_IN_II, rel=0.08)


def test_raw_and_filtered_signals_agree(sinus):
    ecg, _ = sinus()
    raw, filtered = measured(ecg), measured(Preprocessor().transform(ecg)[0])
    np.testing.assert_allclose(filtered, raw, rtol=0.1)


def test_ectopics_af_and_noise_are_left_out_of_the_average(sinus):
    ecg, truth = sinus(premature=[25])
    edges = truth.position[[4, 9, 14]] / ecg.fs + 0.3
    episodes = {"start_s": edges[:2], "stop_s": edges[1:], "rhythm": ["AF", "noise"]}
    [judged] = AFDetector().transform(ecg.replace(episodes=episodes))
    assert average_p_wave(judged).n_beats == 30 - 10 - 1


def test_counts_are_of_the_time_outside_af_and_noise():
    beats = pd.DataFrame({"sample": np.arange(20), "label": list("NNNN|NNVNN" + "N" * 10)})
    beats["atrial_ectopic"] = beats["sample"].isin([2, 3, 5, 8, 12])
    beats["p_onset"] = np.where(beats["sample"] < 7, 0.0, np.nan)
    episodes = pd.DataFrame({"start_s": [0, 9.5], "stop_s": [9.5, 20], "rhythm": ["other", "AF"]})
    assert count_p_waves(beats, episodes, fs=1) == {
        "p_wave_fraction": 6 / 8,
        "atrial_ectopic_fraction": 4 / 9,
        "atrial_ectopics_per_hour": 4 * 3600 / 9.5,
        "longest_atrial_run": 3,
    }


def test_leads_that_are_lacking_or_flat_give_nan_and_one_warning(sinus):
    ecg = sinus()[0].pick(["I", "II"])
    ecg = ecg.replace(signal=ecg.signal * [[0], [1]])
    with pytest.warns(RecordingWarning, match="drawn.*mv_I.*no usable signal") as caught:
        row = measured(ecg, lead=["I", "ii", "V5"])
    assert len(caught) == 1
    assert list(row.index[row.isna()]) == [
        *("p_amplitude_mv_I", "p_amplitude_mv_V5", "p_terminal_force_mv_s", "p_axis_deg"),
        *("p_variability_I", "p_variability_V5"),
    ]


def test_cancelled_beats_give_nan_and_say_so(sinus):
    [atrial] = make_atrial_pipeline().transform(sinus()[0])
    with pytest.warns(RecordingWarning, match="cancelled"):
        assert measured(atrial).isna().all()
    with pytest.raises(RecordingError, match=r"drawn.*cancelled"):
        average_p_wave(atrial)


def test_af_and_a_flat_signal_give_nan():
    ecg, _ = make_af_ecg(20, random_state=0)
    with pytest.warns(RecordingWarning, match="outside AF"):
        assert measured(ecg).isna().all()
    with pytest.warns(RecordingWarning, match="no beats"):
        assert measured(Recording(np.zeros((2, 2500)), 250)).isna().all()
    with pytest.raises(RecordingError, match="have a P wave"):
        average_p_wave(ecg)


def test_a_junctional_rhythm_has_counts_but_no_wave(sinus):
    ecg, _ = sinus(without_p=range(30))
    ecg = ecg.replace(episodes={"start_s": [0], "stop_s": [ecg.duration], "rhythm": ["other"]})
    with pytest.warns(RecordingWarning, match="p_duration_s.*have a P wave"):
        row = measured(ecg)
    assert row.iloc[:6].isna().all()
    assert row["p_wave_fraction"] == 0


def test_unknown_features_are_refused():
    with pytest.raises(ValueError, match=r"ff_hz.*p_duration_s"):
        PWaveFeatures(features=["ff_hz"]).fit([])


def test_the_picture_shows_the_average_and_its_boundaries(sinus):
    ecg = ensure_beats(sinus()[0])
    wave, ax = average_p_wave(ecg), plot_p_wave(ecg, leads=["II", "V1"])
    first, _, onset, end = ax.lines
    assert [label.get_text() for label in ax.get_yticklabels()] == ["II", "V1"]
    assert first.get_ydata().max() == pytest.approx(HEIGHT_IN_II, rel=0.08)
    assert (onset.get_xdata()[0], end.get_xdata()[0]) == (0, 1000 * wave.end_s)
    plt.close(ax.figure)
