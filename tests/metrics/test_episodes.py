import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, RecordingError, RecordingWarning
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import af_burden, episode_agreement


def table(*rows):
    return pd.DataFrame(list(rows), columns=["start_s", "stop_s", "rhythm"])


REFERENCE = table((0, 10, "AFIB"), (20, 30, "AFIB"), (30, 40, "AFL"), (50, 52, "AF"), (52, 99, "N"))
FOUND = table((0, 9, "AF"), (22, 28, "AF"), (31, 43, "flutter"), (70, 75, "AF"))


def test_a_case_counted_by_hand():
    result = episode_agreement(FOUND, REFERENCE)
    assert (result.sensitivity, result.predictivity, result.f1) == (24 / 32, 24 / 32, 24 / 32)
    assert (result.episode_sensitivity, result.episode_predictivity) == (2 / 3, 3 / 4)
    assert result.onset_errors_s.tolist() == [2]
    assert result.end_errors_s.tolist() == [-1, 3]
    assert episode_agreement(FOUND, REFERENCE, min_duration=6).episode_f1 == 1
    assert episode_agreement(FOUND, REFERENCE, rhythm="flutter").sensitivity == 0.9


def test_time_agrees_with_a_count_of_seconds_and_lists_are_pooled():
    rng = np.random.default_rng(0)
    found, true = rng.choice(["AF", "flutter", "other", "noise"], (2, 3, 200))
    tables = [
        [table(*zip(range(200), range(1, 201), row, strict=True)) for row in side]
        for side in (found, true)
    ]
    is_found, is_true = (
        np.isin(side, ["AF", "flutter"])[true != "noise"] for side in (found, true)
    )
    result = episode_agreement(*tables)
    assert result.sensitivity == pytest.approx(is_found[is_true].mean())
    assert result.predictivity == pytest.approx(is_true[is_found].mean())


def test_the_references_noise_is_not_scored():
    reference = table((0, 10, "noise"), (10, 20, "AF"), (20, 30, "other"))
    result = episode_agreement(table((1, 3, "AF"), (5, 21, "AF")), reference)
    assert (result.n_found, len(result.onset_errors_s)) == (1, 0)
    assert result.predictivity == 10 / 11


def test_a_share_of_nothing_is_nan():
    assert np.isnan(episode_agreement(table(), table()).f1)
    missed = episode_agreement(table(), REFERENCE)
    assert (missed.sensitivity, missed.f1, np.isnan(missed.predictivity)) == (0, 0, True)


def test_episodes_are_found_but_a_reference_is_never_guessed():
    ecg, _ = make_af_ecg(30, random_state=0)
    assert episode_agreement(ecg, table((0, 30, "AF"))).f1 > 0.9
    with pytest.raises(RecordingError, match="reference has no episodes"):
        episode_agreement(ecg, ecg)
    with pytest.raises(RecordingError, match="lasts 30 s"):
        episode_agreement(ecg, Recording(np.zeros(100), 10, episodes=table()))
    with pytest.raises(RecordingError, match="not rhythms"):
        episode_agreement(FOUND, table((0, 30, "A-fib")))


def test_a_doubtful_burden_draws_a_warning():
    doubtful = Recording(np.zeros(1000), 100, episodes=table((0, 5, "AF")).assign(probability=0.6))
    with pytest.warns(RecordingWarning, match="burden of 50% is uncertain"):
        assert af_burden(doubtful) == 0.5
