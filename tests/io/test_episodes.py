"""Episodes from rhythm annotations, and back."""

import edfio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_af import Recording, RecordingWarning, read_record, write_record


def rows(recording):
    table = recording.episodes[["start_s", "stop_s", "rhythm"]].round(6)
    return list(table.itertuples(index=False, name=None))


@pytest.fixture
def annotated(tmp_path, ecg, wfdb):
    """Return a function that gives a record of 10 s these (sample, symbol, note) annotations."""

    write_record(Recording(ecg, 100), tmp_path / "a")

    def write(*annotations, **options):
        samples, symbols, notes = map(list, zip(*annotations, strict=True))
        options |= {"aux_note": notes, "write_dir": str(tmp_path)}
        wfdb.wrann("a", "atr", np.array(samples), symbols, **options)
        return tmp_path / "a"

    return write


def test_rhythm_marks_become_episodes(annotated):
    marks = {20: "(AFIB", 200: "(B", 300: "(N", 400: "(AFL", 700: "(NOISE", 800: "(AFIB", 900: ")"}
    annotations = [(sample, "+", note) for sample, note in marks.items()]
    path = annotated(*sorted([*annotations, (100, "N", "None"), (150, '"', "MISSB")]))
    recording = read_record(path, annotator="atr")
    assert rows(recording) == [
        (0, 2, "AF"),
        (2, 4, "other"),
        (4, 7, "flutter"),
        (7, 8, "noise"),
        (8, 9, "AF"),
        (9, 10, "other"),
    ]
    assert (recording.episodes["probability"] == 1).all()
    assert recording.beats["sample"].tolist() == [100]
    part = read_record(path, annotator="atr", start=3, stop=5)
    assert rows(part) == [(0, 1, "other"), (1, 2, "flutter")]
    assert read_record(path).episodes is None


def test_marks_on_beats_or_comments_and_on_another_clock(annotated):
    path = annotated((3000, "N", "(AFIB"), (6000, '"', "(PAT"), fs=1000)
    assert rows(read_record(path, annotator="atr")) == [
        (0, 3, "other"),
        (3, 6, "AF"),
        (6, 10, "other"),
    ]


def test_what_a_file_does_not_label_is_left_to_be_found(annotated):
    assert read_record(annotated((100, "N", "")), annotator="atr").episodes is None
    assert read_record(annotated((0, "+", "(AFIB")), annotator="atr").beats is None


def test_the_cardiologists_marks(data, wfdb):
    path = data("mitdb") / "203"
    marks = wfdb.rdann(str(path), "atr")
    is_mark = np.array(marks.symbol) == "+"
    codes = np.array([note.strip("\0") for note in marks.aux_note])[is_mark]
    seconds = np.diff(np.r_[0, marks.sample[is_mark][1:], 650_000]) / 360
    episodes = read_record(path, annotator="atr", leads=0).episodes
    lasted = (episodes["stop_s"] - episodes["start_s"]).groupby(episodes["rhythm"]).sum()
    assert lasted["AF"] == pytest.approx(seconds[codes == "(AFIB"].sum())
    assert lasted["flutter"] == pytest.approx(seconds[codes == "(AFL"].sum())


def write_edf(file, ecg, *notes):
    signal = edfio.EdfSignal(ecg[0], 100, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(file)
    return file


@pytest.mark.parametrize(
    "notes",
    [
        [(2, 3.5, "Atrial fibrillation"), (3, 1, "Sleep stage R")],
        [(2, 3.5, "AFib@@ECG")],
        [(2, None, "(AFIB"), (5.5, None, "(N")],
        [(2, None, "AF onset"), (4, None, "Lights off"), (5.5, None, "End of AF")],
        [(2, None, "Atrial fibrillation"), (5.5, None, "Sinus tachycardia")],
    ],
    ids=range(5),
)
@pytest.mark.parametrize("annotator", ["edf", "atr"])
def test_the_annotations_within_an_edf_file(tmp_path, ecg, notes, annotator):
    recording = read_record(write_edf(tmp_path / "a.edf", ecg, *notes), annotator=annotator)
    assert rows(recording) == [(0, 2, "other"), (2, 5.5, "AF"), (5.5, 10, "other")]
    assert recording.beats is None


def test_an_edf_note_with_a_duration_interrupts_the_rhythm(tmp_path, ecg):
    notes = (0, None, "(AFL"), (1.5, None, "V"), (4, 1, "Noise")
    recording = read_record(write_edf(tmp_path / "a.edf", ecg, *notes), annotator="edf")
    assert rows(recording) == [(0, 4, "flutter"), (4, 5, "noise"), (5, 10, "flutter")]
    assert recording.beats.to_dict("list") == {"sample": [150], "label": ["V"]}


def test_an_edf_file_without_labels_says_so(tmp_path, ecg):
    file = write_edf(tmp_path / "a.edf", ecg, (1, None, "Mrs Doe has no AF today"))
    with pytest.warns(RecordingWarning, match="none of the annotations"):
        assert read_record(file, annotator="edf").episodes is None
    with pytest.raises(FileNotFoundError, match=r"a\.atr"):
        read_record(file, annotator="atr")


@given(
    changes=st.sets(st.floats(0.02, 3.98).map(lambda x: round(x, 3)), max_size=5),
    seed=st.integers(0, 99),
    beats=st.sampled_from([None, [], [0, 500, 999]]),
)
def test_episodes_survive_writing(tmp_path_factory, ecg, changes, seed, beats):
    rng, edges = np.random.default_rng(seed), [0.0, *sorted(changes), 4.0]
    table = pd.DataFrame({"start_s": edges[:-1], "stop_s": edges[1:]})
    table["rhythm"] = rng.choice(["AF", "flutter", "other", "noise"], len(table))
    table["probability"] = rng.random(len(table))
    written = Recording(ecg, 250, beats=beats, episodes=table)
    write_record(written, path := tmp_path_factory.getbasetemp() / "episodes")
    found = read_record(path, annotator="atr")
    pd.testing.assert_frame_equal(found.episodes, written.episodes)
    assert (None if found.beats is None else found.beats["sample"].tolist()) == beats


def test_other_tools_see_ordinary_rhythm_marks(tmp_path, ecg, wfdb):
    table = {"start_s": [1], "stop_s": [3], "rhythm": ["AF"]}
    write_record(Recording(ecg, 250, episodes=table), tmp_path / "a")
    theirs = wfdb.rdann(str(tmp_path / "a"), "atr")
    marks = zip(theirs.sample, theirs.symbol, theirs.aux_note, strict=True)
    found = [(sample, note) for sample, symbol, note in marks if symbol == "+"]
    assert found == [(0, "(N"), (250, "(AFIB"), (750, "(N")]
