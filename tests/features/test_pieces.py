"""The pieces of a long recording give what the whole does."""

import pandas as pd
import pytest

from sklearn_af import make_atrial_pipeline
from sklearn_af.datasets import make_af_ecg
from sklearn_af.features import measure_piece, measure_recording, pool_pieces

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")


@pytest.mark.parametrize("lead", ["auto", ["V1"]])
def test_pieces_agree_with_the_whole(lead):
    episodes = {"start_s": [44], "stop_s": [120], "rhythm": ["AF"]}
    ecg = make_af_ecg(120, 128, random_state=0)[0].replace(episodes=episodes)
    [atrial] = make_atrial_pipeline("abs").transform(ecg)
    whole, expected = measure_recording(atrial, lead=lead)
    pieces = [measure_piece(atrial, start, start + 40, lead=lead) for start in (0, 40, 80)]
    joined, found = pool_pieces(pieces, atrial.episodes, lead=lead)
    assert joined.assessment == whole.assessment
    assert found == pytest.approx(expected, rel=0.05, abs=0.01)
    assert found["heart_rate_bpm"] == expected["heart_rate_bpm"]
    same = ["time_s", "rhythm", "ff_reliable"]
    pd.testing.assert_frame_equal(joined.trend[same], whole.trend[same])
