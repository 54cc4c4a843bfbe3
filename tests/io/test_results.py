"""A result that is written and read again shows all that it showed before."""

from datetime import UTC, datetime, time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_af import Recording, RecordingError, RecordingWarning, read_record, write_record
from sklearn_af.io import _extras, looks_like_recording, member_files, open_record, writing_record
from sklearn_af.recording import Track, failed_recording, with_tracks


@pytest.fixture
def result(ecg, monkeypatch):
    monkeypatch.setattr(_extras, "_CHUNK_POINTS", 50)
    samples = np.array([100, 400, 600, 900])
    beats = {
        "sample": samples,
        "label": ["N", "N", "V", "N"],
        "position": samples + 0.37,
        "qrs_onset": samples - 10,
        "p_onset": [60.0, 350.0, np.nan, 850.0],
        "atrial_ectopic": [False, True, False, False],
        "cancelled_by": ["ABS", "ABS", "", "ABS"],
        "remark": ["é", None, "é", "b"],
    }
    episodes = {
        "start_s": [0, 1.2345],
        "stop_s": [1.2345, 4],
        "rhythm": ["other", "flutter"],
        "probability": [0.7, 0.987654],
        "flutter_hz": [np.nan, 4.9],
    }
    start = datetime(2024, 2, 29, 23, 59, 59, 500_000)
    recording = Recording(ecg, 250, beats=beats, episodes=episodes, start_time=start)
    deviation = np.random.default_rng(0).lognormal(-4, 1, (2, 161))
    return with_tracks(
        recording.replace(pacing_spikes=[0.5, 3]), uncertainty=Track(deviation, 6.25)
    )


def assert_same(found, right):
    assert_allclose(found.signal, right.signal, atol=1e-4)
    assert_allclose(found.uncertainty, right.uncertainty, rtol=1e-3)
    assert_allclose(found.pacing_spikes, right.pacing_spikes)
    assert_frame_equal(found.beats, right.beats)
    assert_frame_equal(found.episodes, right.episodes)
    assert found.start_time == right.start_time


def test_everything_comes_back_also_in_part(tmp_path, result):
    write_record(result, tmp_path / "a")
    assert_same(read_record(tmp_path / "a", annotator="atr"), result)
    part = read_record(tmp_path / "a", annotator="atr", start=1.5, stop=3.9, leads=1)
    assert_same(part, result.crop(1.5, 3.9).pick(1))
    assert_same(open_record(tmp_path / "a", annotator="atr", start=1).read(125, 725).pick(1), part)
    write_record(part, tmp_path / "b")
    assert_same(read_record(tmp_path / "b", annotator="atr"), part)


def test_a_record_written_in_pieces_is_the_whole(tmp_path, result):
    with writing_record(tmp_path / "a") as writer:
        for start, stop in [(0, 1.004), (1.004, 3), (3, 4)]:
            writer.append(result.crop(start, stop))
        writer.annotate(episodes=result.episodes)
    assert_same(read_record(tmp_path / "a", annotator="atr"), result)


def test_pieces_that_do_not_fit_leave_no_file(tmp_path, result):
    def write():
        with writing_record(tmp_path / "a") as writer:
            writer.append(result)
            writer.append(result.pick(0))

    with pytest.raises(ValueError, match="same rate and leads"):
        write()
    assert list(tmp_path.iterdir()) == []


def test_other_programs_see_the_start_and_the_atrial_ectopics(wfdb, tmp_path, result):
    write_record(result, tmp_path / "a")
    assert wfdb.rdheader(str(tmp_path / "a")).base_datetime == result.start_time
    symbols = wfdb.rdann(str(tmp_path / "a"), "atr").symbol
    assert [each for each in symbols if each.isalpha()] == ["N", "A", "V", "N"]


def test_edited_annotations_overrule_the_stored_tables(wfdb, tmp_path, result):
    write_record(result, tmp_path / "a")
    wfdb.wrann("a", "atr", np.arange(1, 7) * 100, list("NAaJSV"), write_dir=str(tmp_path))
    beats = read_record(tmp_path / "a", annotator="atr").beats
    assert "".join(beats["label"]) == "NNNNNV"
    assert beats["atrial_ectopic"].tolist() == [False, True, True, True, True, False]


def test_the_extras_are_a_part_of_the_record(tmp_path, result):
    write_record(result, tmp_path / "a")
    extras = tmp_path / "a.extras"
    assert extras in member_files(tmp_path / "a.hea")
    assert not looks_like_recording(extras)
    extras.write_bytes(extras.read_bytes()[:-50])
    with pytest.raises(RecordingError, match=r"a\.extras: it is malformed"):
        read_record(tmp_path / "a")
    write_record(Recording(result.signal, 250), tmp_path / "a")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.dat", "a.hea"]
    write_record(result, tmp_path / "a")
    extras.unlink()
    with pytest.warns(RecordingWarning, match=r"a\.extras was written with it but is missing"):
        assert read_record(tmp_path / "a").uncertainty is None


@pytest.mark.parametrize(
    "start",
    [None, time(0), time(7, 5, 3, 20), datetime(2001, 1, 2), pd.Timestamp(2020, 5, 6, tzinfo=UTC)],
)
def test_any_start_time_is_kept(tmp_path, ecg, start):
    write_record(Recording(ecg, 250, start_time=start), tmp_path / "a")
    assert read_record(tmp_path / "a").start_time == start


def test_a_failed_recording_is_refused_with_its_reason(tmp_path):
    with pytest.raises(RecordingError, match=r"'p7'.*no beats were found"):
        write_record(failed_recording("p7", "no beats were found"), tmp_path / "a")
    assert list(tmp_path.iterdir()) == []
