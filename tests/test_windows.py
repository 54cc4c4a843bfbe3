import pickle
from datetime import time

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    AFDetector,
    AtrialFeatures,
    Recording,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
    roc_auc_scorer,
    split_windows,
    write_record,
)
from sklearn_af.datasets import make_af_ecg

EPISODES = pd.DataFrame(
    [(15, 30, "AF"), (30, 52, "AF"), (52, 70, "flutter")], columns=["start_s", "stop_s", "rhythm"]
)


def ramp(seconds, fs=100, **fields):
    """A recording whose samples are their own times."""
    return Recording(np.tile(np.arange(round(seconds * fs)) / fs, (2, 1)), fs, **fields)


def test_targets_and_groups_follow_by_position():
    y = pd.Series([1.5, 2.5], index=[1, 0])
    cut = split_windows([ramp(25), ramp(20, 128)], y, window=10, overlap=4, groups=["p", "q"])
    assert cut.start_s.tolist() == [0, 6, 12, 0, 6]
    assert [each.signal[0, 0] for each in cut.data] == cut.start_s.tolist()
    assert (cut.target.tolist(), "".join(cut.groups)) == ([1.5] * 3 + [2.5] * 2, "pppqq")


def test_windows_have_one_length_and_do_not_drift_at_an_odd_rate():
    cut = split_windows([ramp(100, 130.03)], window=1.5)
    assert {each.n_times for each in cut.data} == {195}
    np.testing.assert_allclose(cut.start_s, 1.5 * np.arange(66), atol=0.5 / 130)
    assert cut.target is None


@pytest.mark.parametrize(
    ("rhythm", "starts"),
    [("AF", [20, 30, 40]), (["AF", "flutter"], [20, 30, 40, 50, 60]), ("other", [0, 70])],
)
def test_only_windows_wholly_in_the_rhythm_are_kept(rhythm, starts):
    cut = split_windows([ramp(80, episodes=EPISODES)], window=10, rhythm=rhythm)
    assert cut.start_s.tolist() == starts


def test_a_recording_without_a_window_is_named():
    X = [ramp(5, name="short"), ramp(80, name="sinus", episodes=EPISODES[:0])]
    with pytest.warns(RecordingWarning) as caught:
        cut = split_windows([X[0].replace(episodes=EPISODES[:0]), X[1]], [0, 1], rhythm="AF")
    assert [str(each.message).split(":")[0] for each in caught] == [
        "Recording 'short'",
        "Recording 'sinus'",
    ]
    assert (cut.data, len(cut.target), len(cut.groups)) == ([], 0, 0)


def test_windows_are_views_and_pickle_without_the_rest():
    whole = ramp(1000, beats=np.arange(50, 100_000, 80), name="day")
    whole = whole.replace(uncertainty=whole.signal)
    window = split_windows([whole], window=10).data[3]
    assert np.shares_memory(window.signal, whole.signal)
    assert window.name == "day at 30 s"
    assert len(pickle.dumps(window)) < len(pickle.dumps(whole)) / 80


def test_true_signals_are_cut_with_their_recordings():
    cut = split_windows([ramp(20)], [ramp(20, 50)], window=10)
    assert [(each.signal[0, 0], each.duration) for each in cut.target] == [(0, 10), (10, 10)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": [1, 2]}, "1 recordings, but y"),
        ({"groups": "a"}, "but groups"),
        ({"window": 5, "overlap": 5}, "below window"),
        ({"window": 0.001}, "do not differ"),
        ({"rhythm": "sinus"}, "not rhythms"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        split_windows([ramp(20)], **options)


def test_cutting_before_and_after_the_cancellation_agree():
    ecg, _ = make_af_ecg(60, frequency=6, random_state=0)
    chain = make_atrial_pipeline()
    before = chain.transform(split_windows([ecg], window=20, rhythm="AF").data)
    after = split_windows(chain.transform([ecg]), window=20, rhythm="AF").data
    assert len(before) == len(after) == 3
    for one, other in zip(before, after, strict=True):
        assert np.corrcoef(one.signal[1], other.signal[1])[0, 1] > 0.9
    np.testing.assert_allclose(WelchFF(n_jobs=2).transform(after), 6, atol=0.4)


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_a_whole_study_runs_from_paths(tmp_path):
    outcome = np.arange(4) % 2
    paths = [tmp_path / f"patient{number}" for number in range(4)]
    for seed, path in enumerate(paths):
        write_record(make_af_ecg(20, frequency=5 + 2 * outcome[seed], random_state=seed)[0], path)
    cut = split_windows(AFDetector().transform(paths), outcome, window=10, rhythm="AF")
    classifier = HistGradientBoostingClassifier(min_samples_leaf=1, max_iter=5)
    model = make_pipeline(make_atrial_pipeline(), AtrialFeatures(features=["ff_hz"]), classifier)
    folds = list(GroupKFold(2).split(cut.data, groups=cut.groups // 2))
    scores = cross_val_score(model, cut.data, cut.target, cv=folds, scoring=roc_auc_scorer)
    assert scores.tolist() == [1, 1]


PAROXYSMAL = {
    "start_s": [100, 130, 140, 160, 400],
    "stop_s": [130, 140, 160, 170, 450.008],
    "rhythm": ["AF", "noise", "AF", "flutter", "AF"],
}


@pytest.mark.parametrize(("rhythm", "durations"), [("AF", [60, 50]), (None, [70, 50])])
def test_each_episode_is_one_sample(rhythm, durations):
    holter = Recording(np.zeros(60_000), 100, episodes=PAROXYSMAL, start_time=time(23, 58))
    cut = split_windows([holter], ["a"], window=None, rhythm=rhythm)
    assert [each.duration for each in cut.data] == durations
    assert [each.start_time for each in cut.data] == [time(23, 59, 40), time(0, 4, 40)]
    assert (cut.start_s.tolist(), cut.target.tolist()) == ([100, 400], ["a", "a"])
    assert "other" not in set(cut.data[1].episodes["rhythm"])


def test_a_window_knows_how_soon_the_next_episode_begins():
    holter = Recording(np.zeros(60_000), 100, episodes=PAROXYSMAL)
    cut = split_windows([holter], window=50, rhythm="other")
    assert cut.start_s.tolist() == [0, 50, 200, 250, 300, 350, 500, 550]
    np.testing.assert_equal(cut.to_onset_s, [50, 0, 150, 100, 50, 0, np.nan, np.nan])


def test_a_recording_without_such_an_episode_draws_a_warning():
    holter = Recording(np.zeros(60_000), 100, episodes=PAROXYSMAL, name="a").crop(200, 300)
    with pytest.warns(RecordingWarning, match="'a from 200 to 300 s'.*no episode of AF"):
        assert split_windows([holter], window=None, rhythm="AF").data == []


def test_an_episode_is_named_after_its_start():
    episodes = {"start_s": [0, 70.25], "stop_s": [30, 90], "rhythm": "AF"}
    holter = Recording(np.zeros(9000), 100, episodes=episodes, name="a")
    names = [each.name for each in split_windows([holter], window=None).data]
    assert names == ["a at 0 s", "a at 70.25 s"]
