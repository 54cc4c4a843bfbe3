"""Real records get one answer, whichever way the user asks."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from sklearn_af import (
    AFDetector,
    AtrialFeatures,
    PWaveFeatures,
    WelchFF,
    make_atrial_pipeline,
    read_record,
    write_record,
)
from sklearn_af.metrics import af_burden
from sklearn_af.report._analysis import _pieces

pytestmark = [
    pytest.mark.usefixtures("analysed", "write"),
    pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning"),
]

FIGURES = ["af_burden", "n_episodes", "rhythm_certainty", "heart_rate_bpm"]


def with_gaps(ecg):
    return ecg.replace(signal=np.where(ecg.times % 6 > 5, np.nan, ecg.signal))


CASES = {
    "flutter": ("chapman/JS00052", {}),
    "flutter too": ("chapman/JS00455", {}),
    "doubtful AF": ("chapman/JS00001", {}),
    "sinus rhythm": ("chapman/JS00058", {}),
    "paroxysms": ("mitdb/201", {"start": 300, "stop": 480}),
    "noise and ectopics": ("mitdb/203", {"start": 720, "stop": 840}),
    "gaps": ("mitdb/101", {"stop": 120}),
}


def answer_of(atrial):
    figures = AtrialFeatures(features=FIGURES).transform([atrial])[0]
    assert figures[0] == pytest.approx(af_burden(atrial), nan_ok=True)
    return figures, atrial.episodes, WelchFF().assess(atrial)


def answer_of_command(analyze, *options):
    row = analyze("a", *options)[1].loc["a"]
    features = pd.read_csv("out/features.csv").loc[0, FIGURES].to_numpy(float)
    np.testing.assert_allclose(row[FIGURES].to_numpy(float), features, rtol=2e-3)
    assert len(pd.read_csv("out/episodes.csv")) == row["n_episodes"]
    verdict = tuple(row[["ff_hz", "ff_reliable", "ff_reason"]])
    return features, pd.read_csv("out/a_episodes.csv"), verdict


def assert_agree(answer, other):
    (figures, episodes, verdict), (other_figures, other_episodes, other_verdict) = answer, other
    assert list(episodes["rhythm"]) == list(other_episodes["rhythm"])
    np.testing.assert_allclose(episodes["stop_s"], other_episodes["stop_s"], atol=1e-3)
    np.testing.assert_allclose(figures, other_figures, rtol=1e-5)
    assert verdict[1:] == other_verdict[1:]
    assert verdict[0] == pytest.approx(other_verdict[0], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("case", CASES)
def test_the_command_the_pipelines_and_a_reread_result_agree(data, analyze, case):
    record, span = CASES[case]
    folder, name = record.split("/")
    ecg = read_record(data(folder) / name, **span)
    write_record(with_gaps(ecg) if case == "gaps" else ecg, "a")
    command = answer_of_command(analyze)
    assert_agree(command, answer_of(read_record("out/a_atrial", annotator="atr")))

    chain = make_atrial_pipeline()
    [atrial] = chain.transform(["a"])
    assert_agree(command, answer_of(atrial))
    write_record(atrial, "written")
    assert_agree(command, answer_of(read_record("written", annotator="atr")))
    for steps in ([chain[:2], AFDetector(), chain[2:]], [chain, AFDetector()]):
        assert_agree(command, answer_of(*make_pipeline(*steps).transform(["a"])))


def test_min_episode_is_the_detectors_min_duration(data, analyze):
    write_record(read_record(data("mitdb") / "201", start=300, stop=900, leads="V1"), "a")
    usual = answer_of_command(analyze, "--method", "abs")
    command = answer_of_command(analyze, "--method", "abs", "--min-episode", "60")
    assert command[0][0] < usual[0][0]
    chain = make_atrial_pipeline("abs")
    steps = make_pipeline(chain[:2], AFDetector(min_duration=60), chain[2:])
    assert_agree(command, answer_of(*steps.transform(["a"])))


@pytest.mark.parametrize("longest_piece_s", [600, 100])
def test_the_p_wave_features_are_the_estimators(data, analyze, monkeypatch, longest_piece_s):
    monkeypatch.setattr(_pieces, "_LONGEST_S", longest_piece_s)
    write_record(read_record(data("mitdb") / "220", start=300, stop=600), "a")
    analyze("a", "--method", "abs")
    estimator = PWaveFeatures().set_output(transform="pandas")
    expected = estimator.fit_transform(make_atrial_pipeline()[:2].transform(["a"])).iloc[0]
    found = pd.read_csv("out/features.csv").iloc[0, -len(expected) :].astype(float)
    assert expected[["p_duration_s", "atrial_ectopics_per_hour"]].gt(0).all()
    assert list(found.index) == list(expected.index)
    for name, value in expected.items():
        # A product of two small measures differs most between a hundred beats and the next.
        in_pieces = 0.3 if name == "p_terminal_force_mv_s" else 0.05
        tolerance = in_pieces if longest_piece_s < 300 else 1e-5
        assert found[name] == pytest.approx(value, rel=tolerance, nan_ok=True), name
