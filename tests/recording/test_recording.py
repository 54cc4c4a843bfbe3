import pickle

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, RecordingError, RecordingWarning
from sklearn_af.recording import Track, with_tracks

SIGNAL = np.arange(200.0).reshape(2, 100)
AF_IN_THE_MIDDLE = {"start_s": [0.25], "stop_s": [0.6], "rhythm": ["af"]}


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
        ({"episodes": [1, 2]}, "columns 'start_s'"),
        ({"episodes": AF_IN_THE_MIDDLE | {"rhythm": ["sinus"]}}, "not rhythms"),
        ({"episodes": AF_IN_THE_MIDDLE | {"stop_s": [60]}}, "outside.*seconds"),
        ({"episodes": AF_IN_THE_MIDDLE | {"stop_s": [np.nan]}}, "does not stop"),
        ({"episodes": AF_IN_THE_MIDDLE | {"start_s": ["noon"]}}, "must hold numbers"),
        ({"episodes": AF_IN_THE_MIDDLE | {"probability": [90]}}, "between 0 and 1"),
        ({"episodes": {"start_s": [0, 0.4], "stop_s": [0.5, 1], "rhythm": "AF"}}, "overlaps"),
    ],
)
def test_bad_input_names_the_recording_and_the_cause(change, message):
    with pytest.raises(RecordingError, match=f"'bad'.*{message}"):
        Recording(**{"signal": SIGNAL, "fs": 100, "name": "bad"} | change)


def test_pickle_keeps_everything():
    beats = {"sample": [1, 2], "label": ["N", "V"], "note": ["x", None], "size": [0.5, np.nan]}
    recording = Recording(SIGNAL, 100, leads=["I", "II"], beats=beats, name="a")
    recording = with_tracks(recording, uncertainty=Track(np.array([[0, 99.0]] * 2), 99))
    recording = recording.replace(episodes=AF_IN_THE_MIDDLE, pacing_spikes=[0.5])
    copy = pickle.loads(pickle.dumps(recording))
    assert (copy.fs, copy.leads, copy.name) == (100, ("I", "II"), "a")
    pd.testing.assert_frame_equal(copy.beats, recording.beats)
    pd.testing.assert_frame_equal(copy.episodes, recording.episodes)
    assert copy.pacing_spikes.tolist() == [0.5]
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
        recording.__setstate__(state | {"format": 99})


@pytest.fixture
def full():
    """A recording with every field. Its uncertainty equals the sample's number, times the row's."""
    beats = {"sample": [10, 40, 70], "position": [10.25, 40.5, 69.75], "t_end": [30, 60, 90]}
    recording = Recording(
        SIGNAL, 100, leads=["II", "ECG V1"], beats=beats, episodes=AF_IN_THE_MIDDLE, name="a"
    ).replace(pacing_spikes=[0.09, 0.39, 0.69])
    points = np.arange(0, 110, 7.0)
    return with_tracks(recording, uncertainty=Track(np.array([points, 2 * points]), 7))


def spans(recording):
    return recording.episodes[["start_s", "stop_s", "rhythm"]].round(9).to_numpy().tolist()


def test_episodes_are_sorted_and_cover_the_recording():
    given = {"start_s": [0.704, 0.2], "stop_s": [0.999, 0.7], "rhythm": ["Flutter", "AF"]}
    recording = Recording(SIGNAL, 100, episodes=pd.DataFrame(given).assign(own=[7.0, 8.0]))
    assert spans(recording) == [[0, 0.2, "other"], [0.2, 0.7, "AF"], [0.7, 1, "flutter"]]
    assert list(recording.episodes) == ["start_s", "stop_s", "rhythm", "probability", "own"]
    np.testing.assert_array_equal(recording.episodes["own"], [np.nan, 8, 7])
    assert spans(recording.replace(episodes=recording.episodes[:0])) == [[0, 1, "other"]]


def test_everything_follows_a_crop(full):
    part = full.crop(0.3, 0.8)
    assert np.shares_memory(part.signal, full.signal)
    np.testing.assert_array_equal(part.signal, SIGNAL[:, 30:80])
    times = part.beats[["sample", "position", "t_end"]].to_numpy().tolist()
    assert times == [[10, 10.5, 30], [40, 39.75, 49]]
    assert spans(part) == [[0, 0.3, "AF"], [0.3, 0.5, "other"]]
    np.testing.assert_allclose(part.pacing_spikes, [0.09, 0.39])
    np.testing.assert_allclose(part.uncertainty, full.uncertainty[:, 30:80])
    np.testing.assert_allclose(part.crop(0.11).uncertainty[0], np.arange(41, 80))
    assert spans(full.crop(0.25, 0.6)) == [[0, 0.35, "AF"]]
    assert full.crop(stop=99).n_times == 100


@pytest.mark.parametrize("span", [(-1, None), (0.5, 0.2), (30, 40), ("a", None)])
def test_a_crop_without_samples_is_refused(full, span):
    with pytest.raises(RecordingError, match=r"'a'.*st"):
        full.crop(*span)


def test_everything_follows_a_pick(full):
    for leads, rows in [("v1", [1]), (["V1", 0], [1, 0])]:
        part = full.pick(leads)
        assert part.leads == tuple(full.leads[row] for row in rows)
        np.testing.assert_array_equal(part.signal, SIGNAL[rows])
        np.testing.assert_array_equal(part.uncertainty, full.uncertainty[rows])
        assert not part.signal.flags.writeable
        assert (len(part.beats), spans(part)) == (3, spans(full))


def test_replace_checks_and_copies_what_is_new_and_keeps_the_rest(full):
    signal = -SIGNAL
    inverted = full.replace(signal=signal)
    signal[:] = 0
    assert inverted.signal[0, 1] == -1
    assert (inverted.uncertainty, spans(inverted)) == (None, spans(full))
    np.testing.assert_array_equal(full.replace(name="b").uncertainty, full.uncertainty)
    np.testing.assert_array_equal(full.replace(uncertainty=SIGNAL).uncertainty, SIGNAL)
    assert full.replace(beats=None).beats is None
    assert len(full.beats) == 3
    with pytest.raises(TypeError, match="no field 'rate'"):
        full.replace(rate=1)
    with pytest.raises(RecordingError, match="outside"):
        full.replace(beats=full.beats.assign(sample=[1, 2, 100]))
    with pytest.raises(RecordingError, match=r"misplaced.*crop"):
        full.replace(signal=SIGNAL[:, 1:])


def test_a_resampled_signal_keeps_the_times_and_a_corrected_rate_keeps_the_samples(full):
    halved = full.replace(signal=SIGNAL[:, ::2], fs=50)
    assert (halved.beats["sample"].tolist(), spans(halved)) == ([5, 20, 35], spans(full))
    slower = full.replace(fs=50)
    assert slower.beats["sample"].tolist() == [10, 40, 70]
    assert spans(slower)[1:] == [[0.5, 1.2, "AF"], [1.2, 2, "other"]]
    np.testing.assert_allclose(slower.pacing_spikes, 2 * full.pacing_spikes)


def test_the_frame_has_a_column_per_lead_and_is_a_copy(full):
    frame = full.to_frame()
    assert frame.loc[0.5].to_dict() == {"II": 50, "ECG V1": 150}
    frame.iloc[:] = 0
    assert (full.signal[1, 0], full.times[-1]) == (100, 0.99)


def test_the_repr_tells_what_it_holds_and_keeps_text_as_text(full):
    beats = full.beats.assign(cancelled_by=["pca", "", ""])
    assert repr(full.replace(beats=beats)).endswith(
        "3 beats (1 cancelled by pca), 3 episodes (35% AF, 65% other))"
    )
    page = full.replace(name="<script>", leads=["<b>", "V1"])._repr_html_()
    assert all(part in page for part in ["&lt;script&gt;", "&lt;b&gt;, V1", "not cancelled", "AF"])


def test_plot_draws_the_leads_asked_for(full):
    import matplotlib.pyplot as plt

    ax = full.plot(leads="II", stop=0.5)
    assert ax.get_xlim() == pytest.approx((0, 0.5), abs=0.02)
    plt.close(ax.figure)


def test_a_ventricular_flutter_wave_is_a_ventricular_beat():
    assert Recording(SIGNAL, 100, beats={"sample": [5], "label": ["!"]}).beats["label"][0] == "V"
