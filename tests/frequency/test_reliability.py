"""ff_reliable and its reasons."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import (
    ISSAFF,
    LombFF,
    Recording,
    RecordingWarning,
    WelchFF,
    make_atrial_pipeline,
    read_record,
)
from sklearn_af.datasets import make_af_ecg

FS = 200
every = pytest.mark.parametrize("estimator", [WelchFF, LombFF, ISSAFF])


def ecg(duration, *, spread, p_waves=False, frequency=None, rr=0.85, seed=0):
    """Return one lead whose rhythm, P waves and f-waves are set apart from each other."""
    rng, times = np.random.default_rng(seed), np.arange(duration * FS) / FS
    beats = np.cumsum(rr * (1 + spread * rng.uniform(-1, 1, 3 * duration))) - 0.4
    signal = 0.005 * rng.normal(size=len(times))
    for beat in beats[beats < duration - 0.4]:
        for delay, width, height in [(0, 0.012, 1), (0.25, 0.04, 0.2), (-0.17, 0.02, p_waves / 8)]:
            signal += height * np.exp(-0.5 * ((times - beat - delay) / width) ** 2)
    if frequency:
        signal += 0.04 * np.sin(2 * np.pi * frequency * times + 0.5 * np.sin(2 * times))
    return signal


def episodes(*rows):
    return pd.DataFrame(rows, columns=["start_s", "stop_s", "rhythm"])


def sinus(duration, seed=0):
    return ecg(duration, spread=0.02, p_waves=True, seed=seed)


def af(duration, frequency=6.5):
    return ecg(duration, spread=0.35, frequency=frequency)


@every
@pytest.mark.parametrize(
    ("rhythm", "reason"),
    [
        ({"spread": 0.02, "p_waves": True}, "P waves or fixed flutter"),
        ({"spread": 0.2, "p_waves": True}, "P waves or fixed flutter"),
        ({"spread": 0.02}, "regular rhythm"),
        ({"spread": 0.35}, "no clear peak"),
        ({"spread": 0.35, "frequency": 6.5}, "ok"),
    ],
    ids=["sinus", "sinus arrhythmia", "junctional", "no f-waves", "AF"],
)
def test_reasons(estimator, rhythm, reason):
    found = estimator(fs=FS).assess(ecg(60, seed=2, **rhythm))
    assert (found.ff_reliable, found.ff_reason) == (reason == "ok", reason)


def test_a_striking_peak_is_trusted_under_a_regular_rhythm_unless_it_is_a_harmonic():
    paced = Recording(ecg(60, spread=0, frequency=6.5), FS, episodes=episodes((0, 60, "AF")))
    assert WelchFF().assess(paced).ff_reliable
    beats = pd.DataFrame({"sample": np.arange(50, 20 * FS, 100), "cancelled_by": "abs"})
    locked = Recording(np.sin(2 * np.pi * 6 * np.arange(20 * FS) / FS), FS, beats=beats)
    locked = locked.replace(episodes=episodes((0, 20, "AF")))
    assert WelchFF().assess(locked) == (6, False, "harmonic of the heart rate")


@every
def test_a_paroxysmal_recording_reports_its_af_only(estimator):
    recording = Recording(np.r_[sinus(80), af(30), sinus(70, seed=1)], FS)
    assert estimator().assess(recording) == (pytest.approx(6.5, abs=0.11), True, "ok")
    reliable = np.flatnonzero(estimator().trend(recording)["ff_reliable"]).tolist()
    assert reliable in ([8, 9], [8, 9, 10])  # the end of the AF is found a few beats early


@pytest.mark.parametrize(
    ("rhythm", "reason"),
    [("AF", "ok"), ("flutter", "ok"), ("other", "not in AF"), ("noise", "noise")],
)
def test_supplied_episodes_decide(rhythm, reason):
    recording = Recording(af(30), FS, episodes=episodes((0, 30, rhythm)))
    assert WelchFF().assess(recording).ff_reason == reason
    assert (WelchFF().trend(recording)["rhythm"] == rhythm).all()


def test_a_window_must_lie_mostly_in_an_episode():
    recording = Recording(af(40), FS, episodes=episodes((2, 25, "AF")))
    assert WelchFF().trend(recording)["ff_reliable"].tolist() == [True, True, False, False]


@pytest.mark.filterwarnings("ignore:.*keep step with atrial flutter")
def test_fixed_flutter_is_not_reliable():
    fixed = episodes((0, 30, "flutter")).assign(flutter_hz=5.3, conduction_ratio=4)
    recording = Recording(ecg(30, spread=0, frequency=5.3), FS, episodes=fixed)
    assert WelchFF().assess(recording).ff_reason == "P waves or fixed flutter"


def as_cancelled(signal, *rows, **columns):
    samples = np.cumsum(np.random.default_rng(0).integers(100, 220, 200))
    beats = pd.DataFrame({"sample": samples[samples < len(signal)], "cancelled_by": "abs"})
    return Recording(signal, FS, beats=beats, episodes=episodes(*rows).assign(**columns))


F_WAVES = make_af_ecg(60, FS, n_leads=1, frequency=6.5, random_state=0)[1].signal[0]
SPIKES = np.arange(60 * FS) % 150 == 0


def test_the_verdict_rests_on_the_time_in_af_alone():
    times = np.arange(60 * FS) / FS
    in_af = (times >= 24) & (times < 36)
    signal = np.where(
        in_af, F_WAVES, 0.3 * np.sin(2 * np.pi * 9 * times) + 9 * SPIKES * (times < 19)
    )
    found = WelchFF().assess(as_cancelled(signal, (24, 36, "AF")))
    assert found == (pytest.approx(6.5, abs=0.4), True, "ok")
    assert WelchFF().assess(as_cancelled(signal, (25, 32, "AF"))).ff_reason == "too brief for AF"


def test_doubtful_episodes_are_left_out_and_void_the_result_where_they_prevail():
    rows = [(0, 40, "AF"), (50, 60, "AF")]
    mostly_sure = as_cancelled(F_WAVES, *rows, probability=[0.99, 0.6])
    assert WelchFF().assess(mostly_sure).ff_reliable
    assert WelchFF().trend(mostly_sure)["ff_reason"].iloc[-1] == "AF is uncertain"
    doubtful = as_cancelled(F_WAVES, *rows, probability=[0.6, 0.99])
    assert WelchFF().assess(doubtful).ff_reason == "AF is uncertain"


@pytest.mark.parametrize("estimator", [LombFF, ISSAFF])
def test_cancelled_beats_are_masked_on_request_and_else_draw_a_warning(estimator):
    recording = as_cancelled(F_WAVES, (0, 60, "AF"))
    with pytest.warns(RecordingWarning, match="no QT interval to leave out.*mask='qt'"):
        estimator().assess(recording)
    spoilt = F_WAVES.copy()
    spoilt[recording.beats["sample"]] = 9
    masking = estimator(mask="qt")
    expected = masking.spectrum(recording)
    np.testing.assert_allclose(masking.spectrum(recording.replace(signal=spoilt)), expected)


def test_a_ventricular_rhythm_is_not_taken_for_f_waves():
    beats = {"sample": np.arange(50, 20 * FS, 70), "label": "V", "cancelled_by": "abs"}
    waves = Recording(
        np.sin(2 * np.pi * 4 * np.arange(20 * FS) / FS), FS, beats=pd.DataFrame(beats)
    )
    assert WelchFF().assess(waves).ff_reason == "ventricular rhythm or artefacts"


def test_p_waves_in_one_lead_outweigh_an_oscillating_artefact_in_the_other():
    artefact = 0.05 * np.sin(2 * np.pi * 6.5 * np.arange(30 * FS) / FS)
    assert not WelchFF(fs=FS).assess(np.stack([sinus(30), artefact])).ff_reliable


def test_short_trend_windows_still_see_the_rhythm():
    trend = WelchFF(trend_window=2, fs=FS).trend(np.r_[sinus(40), af(40)])
    assert not trend["ff_reliable"][:20].any()
    assert trend["ff_reliable"][21:].all()


def test_a_peak_outside_the_band_is_not_trusted_and_a_narrow_band_is():
    recording = Recording(af(30), FS, episodes=episodes((0, 30, "AF")))
    assert "edge" in WelchFF(band=(3, 6)).assess(recording).ff_reason
    assert WelchFF(band=(6, 7)).assess(recording).ff_reliable


@every
def test_noise_is_not_reliable(estimator):
    noise = np.random.default_rng(0).normal(size=(2, 60 * FS))
    assert not estimator(fs=FS).assess(noise).ff_reliable
    assert not estimator(fs=FS).assess(noise.cumsum(axis=1)).ff_reliable


def test_transform_warns_of_an_unreliable_frequency():
    with pytest.warns(RecordingWarning, match="'s'.*not reliable.*P waves"):
        WelchFF().transform(Recording(sinus(20), FS, name="s"))


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_af_is_reliable_and_sinus_is_not_on_real_records(data):
    folder = data("chapman")
    labels = pd.read_csv(folder / "labels.csv").groupby("rhythm").head(10)
    share = {}
    for rhythm in ("AF", "SR"):
        paths = [folder / name for name in labels["record"][labels["rhythm"] == rhythm]]
        atrial = make_atrial_pipeline().transform(paths)
        share[rhythm] = np.mean([WelchFF().assess(each).ff_reliable for each in atrial])
    assert share["AF"] >= 0.8
    assert share["SR"] <= 0.05


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_trend_finds_the_end_of_a_real_episode(data):
    # The cardiologists mark AF from the start of this record until 378 s, then a nodal rhythm.
    recording = read_record(data("mitdb") / "201", start=240, stop=470)
    trend = WelchFF().trend(recording)
    assert trend["ff_reliable"][trend["time_s"] < 130].mean() > 0.8
    # The first 20 s after it are irregular escape beats with changing P waves, which pass for AF.
    assert not trend["ff_reliable"][trend["time_s"] > 160].any()


@pytest.mark.parametrize(("amplitude", "least", "most"), [(0, 0, 2), (0.02, 7, 8)])
def test_what_fast_beats_leave_is_no_f_wave(amplitude, least, most):
    X = [
        make_af_ecg(10, n_leads=1, heart_rate=rate, amplitude=amplitude, random_state=seed)[0]
        for rate in (130, 170)
        for seed in range(4)
    ]
    assert least <= sum(WelchFF().assess(each).ff_reliable for each in X) <= most
