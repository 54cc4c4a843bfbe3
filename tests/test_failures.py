"""on_error="warn": a recording that fails keeps its place."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    AFDetector,
    AtrialFeatures,
    BeatDetector,
    Preprocessor,
    Recording,
    RecordingError,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
    split_windows,
    to_array,
)
from sklearn_af.datasets import make_af_ecg

GOOD = make_af_ecg(10, 200, random_state=0)[0]
FLAT = Recording(np.zeros((2, 2000)), 200, name="flat")


@pytest.fixture
def cohort(tmp_path):
    (tmp_path / "broken.edf").write_bytes(b"0       not an EDF file")
    return [GOOD, FLAT, tmp_path / "moved.hea", tmp_path / "broken.edf", None, GOOD]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_cohort_runs_through_and_says_what_failed_and_why(cohort, n_jobs):
    with pytest.warns(RecordingWarning, match="failed"):
        atrial = make_atrial_pipeline(on_error="warn", n_jobs=n_jobs).fit_transform(cohort)
    assert [each.error is None for each in atrial] == [True, False, False, False, False, True]
    assert [each.name for each in atrial[1:4]] == ["flat", "moved", "broken"]
    assert "moved.hea" in atrial[2].error
    assert "error=" in repr(atrial[1])

    # Later steps pass them on without another word, whatever their own on_error.
    table = make_pipeline(AFDetector(), AtrialFeatures()).transform(atrial)
    assert np.isnan(table[1:5]).all()
    assert np.isfinite(table[[0, 5]]).all()
    assert np.isnan(to_array(atrial)).all(axis=(1, 2)).tolist() == [0, 1, 1, 1, 1, 0]


def test_the_default_raises_and_a_wrong_parameter_always_does(cohort):
    with pytest.raises(RecordingError, match="'flat'"):
        BeatDetector().transform(cohort[:2])
    with pytest.raises(ValueError, match="redetect"):
        BeatDetector(redetect="yes", on_error="warn").transform(cohort)


def test_an_empty_cell_keeps_its_place_in_a_series():
    with pytest.warns(RecordingWarning, match="position 1.*empty"):
        found = Preprocessor(on_error="warn").transform(pd.Series([GOOD, np.nan], index=[7, 3]))
    assert found[3].error == "its entry in X is empty."


def test_what_takes_one_recording_names_the_earlier_failure():
    with pytest.warns(RecordingWarning):
        [failed] = BeatDetector(on_error="warn").transform([FLAT])
    with pytest.raises(RecordingError, match=r"'flat'.*earlier step"):
        WelchFF().assess(failed)
    with pytest.warns(RecordingWarning, match="'flat'.*no window.*earlier step"):
        assert split_windows([failed, GOOD], window=5).groups.tolist() == [1, 1]
