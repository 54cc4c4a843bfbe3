import pickle

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, RecordingError, RecordingWarning

SIGNAL = np.arange(200.0).reshape(2, 100)


def test_it_is_immutable_and_owns_its_data():
    signal, beats = SIGNAL.copy(), pd.DataFrame({"sample": [10, 20]})
    recording = Recording(signal, 100, beats=beats)
    signal[:] = beats.loc[:, "sample"] = 0
    table = recording.beats
    table.loc[0, "sample"] = 5
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert list(recording.beats["sample"]) == [10, 20]
    with pytest.raises(ValueError, match="read-only"):
        recording.signal[0, 0] = 1
    with pytest.raises(AttributeError):
        recording.fs = 1


def test_numpy_sees_it_as_one_object():
    assert np.array([Recording(SIGNAL, 100)] * 3).shape == (3,)


def test_one_dimension_is_one_lead_and_masks_are_missing_samples():
    recording = Recording(np.ma.masked_equal([1, 2, 3], 2), 1.5)
    np.testing.assert_array_equal(recording.signal, [[1, np.nan, 3]])
    assert recording.duration == 2


def test_leads_are_found_in_any_case():
    recording = Recording(SIGNAL, 100, leads=["II", "aVF"], name="a")
    assert [recording.lead_index(lead) for lead in ("AVF", "ii", -1)] == [1, 0, 1]
    with pytest.raises(RecordingError, match=r"'a'.*no lead 'V1'.*II, aVF"):
        recording.lead_index("V1")


def test_beats_are_sorted_mapped_and_not_repeated():
    beats = pd.DataFrame({"sample": [50, 10, 50, 30], "label": list("FLN/"), "own": [1, 2, 3, 4]})
    with pytest.warns(RecordingWarning, match="1 beats repeat"):
        table = Recording(SIGNAL, 100, beats=beats).beats
    assert table.to_dict("list") == {"sample": [10, 30, 50], "label": list("N/V"), "own": [2, 4, 1]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"signal": np.zeros((5000, 12))}, "transposed"),
        ({"signal": np.zeros((2, 3, 4))}, "shape"),
        ({"signal": []}, "empty"),
        ({"signal": ["a", "b"]}, "real numbers"),
        ({"signal": [1, np.inf]}, "infinite"),
        ({"fs": None}, "sampling rate"),
        ({"fs": -1}, "above 0"),
        ({"leads": ["I"]}, "1 lead names for 2"),
        ({"beats": [0.5]}, "whole sample"),
        ({"beats": [100]}, "outside"),
        ({"beats": {"time": [1]}}, "column 'sample'"),
        ({"beats": {"sample": [1], "label": ["+"]}}, "not beat labels"),
    ],
)
def test_bad_input_names_the_recording_and_the_cause(change, message):
    with pytest.raises(RecordingError, match=f"'bad'.*{message}"):
        Recording(**{"signal": SIGNAL, "fs": 100, "name": "bad"} | change)


def test_pickle_keeps_everything():
    beats = {"sample": [1, 2], "label": ["N", "V"], "note": ["x", None], "size": [0.5, np.nan]}
    recording = Recording(SIGNAL, 100, leads=["I", "II"], beats=beats, name="a")
    recording = recording._replace(signal=SIGNAL, uncertainty=(np.array([[0, 99.0]] * 2), 99))
    copy = pickle.loads(pickle.dumps(recording))
    assert (copy.fs, copy.leads, copy.name) == (100, ("I", "II"), "a")
    pd.testing.assert_frame_equal(copy.beats, recording.beats)
    np.testing.assert_allclose(copy.uncertainty[1], np.arange(100))
    assert not copy.signal.flags.writeable


def test_the_first_pickle_format_opens_and_a_later_one_is_refused():
    state = {
        "format": 1,
        "signal": SIGNAL,
        "fs": 100.0,
        "leads": ("I", "II"),
        "beats": [("sample", "int64", np.array([3])), ("label", None, ["V"])],
        "name": None,
        "spikes": None,
        "uncertainty": None,
    }
    recording = Recording.__new__(Recording)
    recording.__setstate__(state)
    assert recording.beats.to_dict("list") == {"sample": [3], "label": ["V"]}
    with pytest.raises(RecordingError, match="upgrade"):
        recording.__setstate__(state | {"format": 2})
