"""The P waves in the table of beats, however the beats came."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import BeatDetector, read_record
from sklearn_af.beats import ensure_beats
from sklearn_af.recording import with_checked_beats

P_COLUMNS = ["p_onset", "p_end", "p_probability"]


@pytest.fixture(scope="module")
def sinus(data):
    """Return a minute of sinus rhythm with ventricular ectopics, with its detected beats."""
    return BeatDetector().transform(read_record(data("mitdb") / "119", stop=60))[0]


def test_conducted_beats_have_a_p_wave_before_their_complex_and_ectopics_none(sinus):
    beats = sinus.beats
    conducted = beats[beats["label"] == "N"].iloc[1:]
    assert ((conducted["qrs_onset"] - conducted["p_onset"]) / sinus.fs).between(0.1, 0.24).all()
    assert (conducted["p_end"] <= conducted["qrs_onset"]).all()
    assert beats.loc[beats["label"] == "V", "p_onset"].isna().tolist() == [True] * 19


@pytest.mark.parametrize("checked", [False, True], ids=["supplied", "pickled by 0.2.0"])
def test_beats_without_p_waves_get_them(sinus, checked):
    old = sinus.replace(beats=sinus.beats.drop(columns=P_COLUMNS))
    beats = ensure_beats(with_checked_beats(old) if checked else old).beats
    pd.testing.assert_frame_equal(beats.drop(columns=P_COLUMNS), old.beats)
    np.testing.assert_allclose(beats["p_onset"], sinus.beats["p_onset"], atol=2)


def test_an_empty_cell_of_supplied_p_waves_means_none(sinus):
    given = sinus.beats.drop(columns="p_probability")
    given.loc[:20, ["p_onset", "p_end"]] = np.nan
    beats = ensure_beats(sinus.replace(beats=given)).beats
    pd.testing.assert_frame_equal(beats[given.columns], given)
    assert list(beats["p_probability"]) == list(given["p_onset"].notna())


def test_a_piece_too_short_to_analyse_keeps_its_known_beats(sinus):
    piece = sinus.replace(beats=sinus.beats.drop(columns=P_COLUMNS)).crop(0, 1.5)
    assert ensure_beats(piece).beats["p_onset"].isna().all()
