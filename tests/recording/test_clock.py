import pickle
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, RecordingError


def ecg(**fields):
    return Recording(np.zeros(1000), 10, **fields)


@pytest.mark.parametrize(
    ("start", "moved"),
    [
        (datetime(2020, 12, 31, 23, 59, 30), datetime(2021, 1, 1, 0, 0, 10, 500_000)),
        (time(23, 59, 30), time(0, 0, 10, 500_000)),
        (None, None),
        (pd.NaT, None),
    ],
)
def test_crop_moves_the_start_time(start, moved):
    part = ecg(start_time=start).crop(40.5).replace(signal=np.ones(595))
    assert pickle.loads(pickle.dumps(part)).start_time == moved


def test_a_start_time_must_be_a_time():
    with pytest.raises(RecordingError, match=r"'a'.*start_time must be"):
        ecg(name="a", start_time="10:30")


def test_a_part_is_named_after_its_place_in_the_whole():
    whole = ecg(name="day")
    assert whole.crop(20, 60).name == "day from 20 to 60 s"
    assert whole.crop(20, 60).crop(1.5).name == "day from 21.5 to 60 s"
    assert (whole.crop().name, ecg().crop(1).name) == ("day", None)
