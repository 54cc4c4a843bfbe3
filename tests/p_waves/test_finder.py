"""The P wave before each beat, against drawn waves and cardiologists' marks."""

import numpy as np
import pytest
import wfdb

from sklearn_af import BeatDetector, read_record
from sklearn_af.beats import find_p_waves
from sklearn_af.beats._p_waves import _inputs


def assert_found(found, truth, fs, beats=slice(None), tolerance_s=0.02):
    assert found.present[beats].all()
    np.testing.assert_allclose(found.onset[beats], truth.onset[beats], atol=tolerance_s * fs)
    np.testing.assert_allclose(found.end[beats], truth.end[beats], atol=tolerance_s * fs)


@pytest.mark.parametrize("fs", [100, 128, 360, 1000])
@pytest.mark.parametrize("leads", [[1], [0, 1, 2, 3]])
def test_boundaries_at_any_rate(sinus, fs, leads):
    ecg, truth = sinus(12, fs)
    assert_found(find_p_waves(ecg.signal[leads], fs, truth.position), truth, fs)


@pytest.mark.parametrize(("interval", "onset"), [(0.45, -0.18), (0.9, -0.38), (0.6, -0.3)])
def test_a_wave_is_found_at_a_fast_rate_and_with_a_long_pr_interval(sinus, interval, onset):
    ecg, truth = sinus(interval=interval, onset=onset)
    found = find_p_waves(ecg.signal, ecg.fs, truth.position)
    assert_found(found, truth, ecg.fs, slice(1, None), tolerance_s=0.03)


def test_a_premature_wave_is_found_on_the_t_wave(sinus):
    ecg, truth = sinus(premature=[10, 20])
    found = find_p_waves(ecg.signal, ecg.fs, truth.position)
    assert_found(found, truth, ecg.fs, [10, 20], tolerance_s=0.03)


@pytest.mark.parametrize("junctional", [[14], range(10, 20), range(30)])
def test_beats_without_a_wave_get_none(sinus, junctional):
    ecg, truth = sinus(without_p=junctional)
    found = find_p_waves(ecg.signal, ecg.fs, truth.position)
    assert list(np.flatnonzero(~found.present)) == list(junctional)


def test_scale_polarity_and_offset_change_nothing(sinus):
    ecg, truth = sinus(premature=[10])
    plain = find_p_waves(ecg.signal, ecg.fs, truth.position)
    changed = ecg.signal * np.array([[1e3], [-1e3], [40], [-5e3]]) + 700
    np.testing.assert_allclose(find_p_waves(changed, ecg.fs, truth.position), plain, atol=0.02)


@pytest.mark.parametrize("level", [0.0, 3.3, np.nan])
def test_a_dead_lead_changes_nothing(sinus, level):
    ecg, truth = sinus()
    with_dead = np.vstack([ecg.signal[1], np.full(ecg.n_times, level)])
    alone = find_p_waves(ecg.signal[[1]], ecg.fs, truth.position)
    np.testing.assert_allclose(find_p_waves(with_dead, ecg.fs, truth.position), alone, atol=1e-3)


def test_no_wave_is_claimed_where_nothing_was_recorded(sinus):
    ecg, truth = sinus()
    signal = ecg.signal.copy()
    signal[:, round(truth.onset[12]) - 20 : round(truth.end[12]) + 5] = np.nan
    assert list(np.flatnonzero(~find_p_waves(signal, ecg.fs, truth.position).present)) == [12]
    assert not find_p_waves(0 * ecg.signal, ecg.fs, truth.position).present.any()


@pytest.mark.parametrize("n_beats", [0, 1, 2])
def test_few_beats_get_an_answer_each(sinus, n_beats):
    ecg, truth = sinus(4)
    found = find_p_waves(ecg.signal, ecg.fs, truth.position[:n_beats])
    tolerance_s = 0.02 if n_beats > 1 else 0.04  # a lone beat has no neighbour to compare with
    np.testing.assert_allclose(found.onset, truth.onset[:n_beats], atol=tolerance_s * ecg.fs)
    assert np.isfinite(found.probability).all()


def test_blocks_leave_no_seams(sinus, monkeypatch):
    ecg, truth = sinus(150, fs=100, premature=[49, 51, 100])
    whole = find_p_waves(ecg.signal, ecg.fs, truth.position)
    monkeypatch.setattr(_inputs, "_BLOCK", 1)
    np.testing.assert_allclose(find_p_waves(ecg.signal, ecg.fs, truth.position), whole, atol=0.01)


def test_against_cardiologists_marks(data):
    errors = []
    for record in range(3, 100, 6):  # none of these was used in training
        path = data("ludb") / "data" / str(record)
        marks = wfdb.rdann(str(path), "ii")
        peaks = np.flatnonzero(np.array(marks.symbol) == "p")
        [ecg] = BeatDetector().transform(read_record(path, leads=["ii"]))
        found = ecg.beats[["p_onset", "p_end"]].fillna(np.inf).to_numpy()
        marked = marks.sample[peaks[:, None] + [-1, 1]]
        errors += list(np.abs(marked[:, None] - found).min(axis=1) / ecg.fs)
    is_found = np.max(errors, axis=1) < 0.15
    assert is_found.mean() > 0.98
    assert (np.mean(np.array(errors)[is_found], axis=0) < 0.01).all()


def test_hardly_any_are_found_in_af(data):
    [ecg] = BeatDetector().transform(read_record(data("aftdb") / "learning-set" / "n01"))
    assert ecg.beats["p_onset"].notna().mean() < 0.05
