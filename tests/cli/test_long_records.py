"""A record that is analysed in pieces gives the results of the whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, read_record, write_record
from sklearn_af.cli import _task
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Settings, examine, render_record
from sklearn_af.report._analysis import Pieces, _pieces

pytestmark = pytest.mark.usefixtures("analysed", "write")


@pytest.fixture
def cut_every(monkeypatch):
    return lambda seconds: monkeypatch.setattr(_pieces, "_LONGEST_S", seconds)


@pytest.mark.parametrize(("duration", "values_per_s"), [(14 * 86400 + 3.3, 128), (86400, 12_000)])
def test_pieces_cover_the_record_and_stay_small(duration, values_per_s):
    spans = _pieces.plan_spans(duration, values_per_s)
    assert [span.start_s for span in spans] == [0] + [span.stop_s for span in spans[:-1]]
    assert spans[-1].stop_s == duration
    assert all(span.start_s % 10 == 0 for span in spans)
    assert max(span.end_s - span.origin_s for span in spans) * values_per_s < 14e6


def test_a_beat_at_a_seam_counts_once_wherever_each_piece_places_it(cut_every, tmp_path):
    cut_every(100)
    spans = _pieces.plan_spans(300, 100)
    pieces, signal = Pieces(spans, 100, ("a",), tmp_path), np.arange(30_000.0)
    for index, (span, shift) in enumerate(zip(spans, (-1, 1, -1), strict=True)):
        whole = Recording(signal, 100, beats=np.arange(100, 30_000, 100) + shift)
        pieces[index] = whole.crop(span.origin_s, span.end_s)
    parts = list(pieces.without_margins())
    assert sum(len(part.beats) for part in parts) == 299
    np.testing.assert_array_equal(np.hstack([part.signal[0] for part in parts]), signal)
    np.testing.assert_array_equal(pieces.crop(195, 205).signal[0], signal[19_500:20_500])
    np.testing.assert_array_equal(pieces.signal(205, 215)[0], signal[20_500:21_500])


def test_a_real_record_in_pieces_agrees_with_the_whole(data, analyze, cut_every, monkeypatch):
    arguments = (data("mitdb") / "201", "--stop", "900", "--leads", "V1", "--min-episode", "30")
    whole = analyze(*arguments, out="whole")[1].iloc[0]
    cut_every(300)
    monkeypatch.setattr(_task, "render_record", render_record)
    cut = analyze(*arguments, out="cut")[1].iloc[0]
    same = ["status", "duration_s", "n_episodes", "ff_reason"]
    assert cut[same].equals(whole[same])
    limits = {"n_beats": 3, "heart_rate_bpm": 0.3, "af_burden": 0.01, "ff_hz": 0.11}
    for name, limit in (limits | {"f_wave_quality": 0.02, "reliable_fraction": 0.05}).items():
        assert cut[name] == pytest.approx(whole[name], abs=limit), name

    def both(table):
        return [pd.read_csv(Path(folder, table)) for folder in ("whole", "cut")]

    episodes = both("episodes.csv")
    assert episodes[0]["duration_s"].max() > 300
    np.testing.assert_allclose(*(each[["start_s", "stop_s"]] for each in episodes), atol=4)
    measures = ["atrial_rate_hz", "heart_rate_bpm", "f_wave_amplitude_mv"]
    # The second episode is short, so its amplitude follows the seconds by which its onset moves.
    np.testing.assert_allclose(*(each[measures[:2]] for each in episodes), rtol=0.05)
    np.testing.assert_allclose(*(each[measures[2]][0] for each in episodes), rtol=0.05)
    np.testing.assert_array_equal(*(each["time_s"] for each in both("201_trend.csv")))
    signals = [read_record(f"{folder}/201_atrial").signal[0] for folder in ("whole", "cut")]
    in_af = slice(0, round(360 * episodes[0]["stop_s"][0]))
    assert np.corrcoef([signal[in_af] for signal in signals])[0, 1] > 0.9
    assert not Path("cut/.sklearn_af/drafts").exists()


def test_an_episode_is_judged_by_its_whole_length(data, analyze, cut_every):
    cut_every(60)
    arguments = (data("mitdb") / "201", "--stop", "480", "--leads", "V1", "--method", "abs")
    assert analyze(*arguments, "--min-episode", "300")[1]["n_episodes"].item() == 1
    assert analyze(*arguments, "--min-episode", "450")[1]["n_episodes"].item() == 0


def test_a_piece_without_a_signal_is_noise_within_its_episode(analyze, cut_every):
    ecg, _ = make_af_ecg(60, 125, ectopic_fraction=0, random_state=0)
    signal = np.tile(ecg.signal, 10)
    signal[:, 100 * 125 : 500 * 125] = 0
    write_record(Recording(signal, 125), "a")
    cut_every(200)
    status, summary = analyze("a", "--method", "abs")
    row = summary.loc["a"]
    assert (status, row["n_episodes"], row["af_burden"]) == (0, 1, 1)
    assert row["readable_fraction"] == pytest.approx(1 / 3, abs=0.01)
    assert row["warnings"].count("a part has no atrial signal") == 1
    assert "1 of the record's 3 pieces" in row["warnings"]
    assert list(pd.read_csv("out/a_episodes.csv")["rhythm"]) == ["AF", "noise", "AF"]
    assert read_record("out/a_atrial").duration == 600

    write_record(Recording(np.zeros(600 * 125), 125), "flat")
    assert "no beats were found" in analyze("flat", out="flat-out")[1]["status"].item()


def test_corrections_and_shapes_run_through_the_seams(analyze, cut_every, tmp_path):
    ecg, truth = make_af_ecg(240, 125, ectopic_fraction=0.2, n_ectopic_shapes=2, random_state=0)
    write_record(ecg, "a")
    cut_every(80)
    beats = examine(Path("a.hea"), Settings("abs"), tmp_path / "pieces").beats
    counts = beats.loc[beats["shape"] >= 0, "shape"].value_counts()
    assert counts.iloc[:2].sum() > 0.9 * (truth.beats["label"] == "V").sum() > counts.iloc[0]

    Path("fixed").mkdir()
    Path("fixed/a_episodes.csv").write_text("start_s,stop_s,rhythm\n70.5,170,flutter")
    truth.beats[["sample", "label"]].to_csv("fixed/a_beats.csv")
    analyze("a", "--method", "abs", "--corrections", "fixed")
    assert list(pd.read_csv("out/a_episodes.csv")["stop_s"]) == [70.5, 170, 240]
    assert list(pd.read_csv("out/a_beats.csv")["sample"]) == list(truth.beats["sample"])
