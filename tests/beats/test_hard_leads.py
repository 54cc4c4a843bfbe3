"""Single leads that are hard to read. Each needs the rules named beside it to stay in its limit."""

import numpy as np
import pytest

from sklearn_af import BeatDetector, Preprocessor, read_record
from sklearn_af._core import NoBeatsError

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")


def detect(recording):
    beats = BeatDetector(redetect=True).transform(Preprocessor().transform(recording))[0].beats
    return beats[beats["label"] != "|"]


def n_errors(recording):
    """Count the missed and the false beats."""
    wanted, found = recording.beats.query("label != '|'"), detect(recording)
    distance = np.abs(wanted["sample"].to_numpy()[:, None] - found["sample"].to_numpy())
    close = distance < 0.15 * recording.fs
    return np.sum(~close.any(axis=0)) + np.sum(~close.any(axis=1))


@pytest.mark.parametrize(
    ("record", "lead", "limit"),
    [
        ("mitdb/101", 1, 160),  # smooth T waves; familiar tall shapes; the least level of beats
        ("mitdb/106", 1, 15),  # peaks that show in one band only
        ("mitdb/108", 1, 4),  # stray shapes
        ("mitdb/114", 1, 1),  # a T wave does not fill a pause
        ("mitdb/203", 0, 15),  # recurring low shapes; smooth ectopics; motion in pauses
        ("mitdb/203", 1, 27),  # noise of a familiar shape; peaks in the background
        ("mitdb/208", 1, 66),  # a T wave of a familiar shape is too blunt
        ("mitdb/209", 1, 17),  # the ceiling of a lead's vote
        ("mitdb/217", 1, 0),  # the wave of a complex beyond an end
        ("svdb/851", 0, 8),  # the T waves of ectopics; unfamiliar shapes close to a beat
        ("svdb/865", 1, 5),  # an ectopic beat has a T wave of its own
        ("svdb/881", 1, 4),  # a faint peak needs a longer pause
    ],
)
def test_missed_and_false_beats_in_eight_minutes(data, record, lead, limit):
    path = data("mitdb").parent / record
    assert n_errors(read_record(path, annotator="atr", leads=[lead], stop=480)) <= limit


@pytest.mark.parametrize(("leads", "start", "stop"), [([0, 1], 420, 440), ([0], 600, 603)])
def test_electrode_motion_with_a_few_like_peaks_is_no_ecg(data, leads, start, stop):
    motion = read_record(data("nstdb") / "em", leads=leads, start=start, stop=stop)
    with pytest.raises(NoBeatsError):
        BeatDetector().transform(motion)
