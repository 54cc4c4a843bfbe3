"""Every canceller takes the rhythm from the episodes, and hands them on."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import AFDetector, Recording
from sklearn_af import cancellation as c
from sklearn_af.beats import ensure_beats
from sklearn_af.recording import found_episodes

REMOVING_ALL = [
    c.ABSCanceller,
    c.AdaptiveCanceller,
    c.SpatiotemporalCanceller,
    c.SVDCanceller,
    c.WienerCanceller,
]


def episodes(*rows):
    return pd.DataFrame(rows, columns=["start_s", "stop_s", "rhythm"])


@pytest.mark.parametrize("canceller", [*REMOVING_ALL, c.EctopicPCACanceller])
def test_missing_episodes_are_those_of_the_detector_and_supplied_ones_stay(simulate, canceller):
    ecg, _ = simulate(20, ectopic_fraction=0.2)
    [found] = canceller().transform(ecg)
    pd.testing.assert_frame_equal(found.episodes, AFDetector().transform(ecg)[0].episodes)
    assert found_episodes(found) is not None

    [kept] = canceller().transform(ecg.replace(episodes=episodes((0, 8, "AF"))))
    assert list(kept.episodes["rhythm"]) == ["AF", "other"]
    assert found_episodes(kept) is None


def test_the_function_on_arrays_gives_the_result_of_the_wiener_canceller(simulate, regular):
    signal = np.hstack([simulate(20)[0].signal, regular(4, sinus=True)[0].signal])
    [found] = c.WienerCanceller().transform(Recording(signal, 250))
    assert {"AF", "other"} <= set(found.episodes["rhythm"])
    np.testing.assert_array_equal(c.cancel_wiener(signal, 250), found.signal)


@pytest.mark.parametrize("canceller", REMOVING_ALL)
def test_an_episode_of_noise_does_not_spoil_the_time_around_it(simulate, canceller):
    ecg, truth = simulate(60, ectopic_fraction=0)
    beats = ensure_beats(ecg).beats
    # A disturbance that follows the beats, which no test of loudness would notice.
    lags = ecg.times[:, None] - beats["position"].to_numpy() / ecg.fs
    bumps = 0.3 * np.exp(-0.5 * ((lags - 0.15) / 0.03) ** 2).sum(axis=1)
    signal = ecg.signal + bumps * (np.abs(ecg.times - 30) < 14)
    marked = episodes((0, 15, "AF"), (15, 45, "noise"), (45, 60, "AF"))
    [clean] = canceller().transform(Recording(ecg.signal, ecg.fs, beats=beats, episodes=marked))
    [found] = canceller().transform(Recording(signal, ecg.fs, beats=beats, episodes=marked))
    before = slice(250, 3000)
    assert np.std((found.signal - clean.signal)[:, before]) < 0.03 * truth.signal.std()


@pytest.mark.parametrize("canceller", REMOVING_ALL)
def test_a_recording_that_is_all_noise_is_cancelled_all_the_same(simulate, canceller):
    ecg, truth = simulate(20, ectopic_fraction=0.1)
    [found] = canceller().transform(ecg.replace(episodes=episodes((0, 20, "noise"))))
    assert np.std(found.signal - truth.signal) < 0.6 * truth.signal.std()


@pytest.mark.parametrize("canceller", REMOVING_ALL)
def test_a_gap_in_every_second_stays_and_does_not_spread(simulate, canceller):
    ecg, truth = simulate(40, ectopic_fraction=0.1)
    beats, signal = ensure_beats(ecg).beats, np.where(ecg.times % 1 > 0.84, np.nan, ecg.signal)
    [found] = canceller().transform(Recording(signal, ecg.fs, beats=beats))
    np.testing.assert_array_equal(np.isnan(found.signal), np.isnan(signal))
    assert np.nanstd(found.signal - truth.signal) < 0.7 * truth.signal.std()


def test_a_filter_on_a_reference_hands_on_the_episodes_of_its_input(simulate):
    ecg, truth = simulate(20, n_leads=1)
    both = Recording(np.vstack([ecg.signal, ecg.signal - truth.signal]), ecg.fs)
    [found] = c.AdaptiveCanceller(reference=1).transform(both)
    assert list(found_episodes(found)["rhythm"]) == ["AF"]
