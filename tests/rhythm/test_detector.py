import numpy as np
import pandas as pd
import pytest

from sklearn_af import BeatDetector, Recording, RecordingWarning, make_atrial_pipeline
from sklearn_af.datasets import make_af_ecg
from sklearn_af.metrics import af_burden
from sklearn_af.rhythm import AFDetector, ensure_episodes, episodes_from_beats, measure_flutter


def episodes(recording, **options):
    return AFDetector(**options).transform(recording)[0].episodes


def rhythms(recording, **options):
    return list(episodes(recording, **options)["rhythm"])


def test_finds_a_paroxysm_to_the_beat_and_leaves_the_signal_alone(paroxysm):
    ecg, changes = paroxysm
    [found] = AFDetector().transform([ecg])
    table = found.episodes
    assert list(table["rhythm"]) == ["other", "AF", "other"]
    assert table["start_s"].to_numpy()[1:] == pytest.approx(changes, abs=1.5)
    assert list(table["start_s"]) == [0, *table["stop_s"][:-1]]
    assert table["stop_s"].iloc[-1] == ecg.duration
    assert table["probability"].between(0.8, 1).all()
    assert table[["flutter_hz", "conduction_ratio"]].isna().all(axis=None)
    assert np.array_equal(found.signal, ecg.signal)
    assert len(found.beats) > 100
    assert ecg.episodes is None
    assert af_burden(ecg) == pytest.approx(np.diff(changes)[0] / ecg.duration, abs=0.03)


@pytest.mark.parametrize("method", ["wiener", "abs", "pca", "adaptive"])
def test_finds_it_in_a_cancelled_signal_that_has_lost_its_episodes(paroxysm, method):
    ecg, changes = paroxysm
    [atrial] = make_atrial_pipeline(method).transform(ecg)
    table = ensure_episodes(atrial.replace(episodes=None)).episodes
    assert list(table["rhythm"]) == ["other", "AF", "other"]
    assert table["start_s"].to_numpy()[1:] == pytest.approx(changes, abs=2)


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_finds_it_from_the_beats_alone(paroxysm, fill):
    ecg, changes = paroxysm
    samples = BeatDetector().transform(ecg)[0].beats["sample"].to_numpy()
    table = episodes(Recording(np.full(ecg.n_times, fill), ecg.fs, beats=samples))
    assert list(table["rhythm"]) == ["other", "AF", "other"]
    assert table["start_s"].to_numpy()[1:] == pytest.approx(changes, abs=4.5)  # 5 beats
    pd.testing.assert_frame_equal(table, episodes_from_beats(samples / ecg.fs, ecg.duration))


@pytest.mark.parametrize(
    "intervals",
    [
        pytest.param(np.tile([0.55, 1.05], 30), id="atrial bigeminy"),
        pytest.param(np.tile([0.8, 0.52, 1.0], 20), id="atrial trigeminy"),
        pytest.param(0.95 + 0.17 * np.sin(1.3 * np.arange(50)), id="sinus arrhythmia"),
        pytest.param(np.full(90, 0.48), id="sinus tachycardia"),
        pytest.param(np.full(60, 0.8), id="as steady as 4:1 flutter"),
    ],
)
def test_rhythms_with_p_waves_are_not_af(make, intervals):
    assert rhythms(make.ecg(("sinus", intervals))[0]) == ["other"]


def test_p_waves_overrule_intervals_that_look_like_af(make):
    rng = np.random.default_rng(0)
    intervals = np.where(rng.random(60) < 0.4, rng.uniform(0.5, 0.7, 60), rng.uniform(0.8, 1.1, 60))
    assert rhythms(make.ecg(("sinus", intervals))[0]) == ["other"]
    assert rhythms(make.ecg(("AF", intervals))[0]) == ["AF"]


@pytest.mark.parametrize(("atria", "rhythm"), [("AF", "AF"), ("silent", "other")])
def test_f_waves_decide_under_pacing(make, atria, rhythm):
    [ecg] = BeatDetector().transform(make.ecg((atria, np.full(40, 1.0)))[0])
    assert rhythms(ecg.replace(beats=ecg.beats.assign(label="/"))) == [rhythm]


@pytest.mark.parametrize(
    ("ratios", "hz", "ratio"),
    [
        ([2], 5.0, 2),
        ([3], 4.4, 3),
        ([4], 5.2, 4),
        ([2, 3, 4], 4.6, np.nan),
    ],
)
def test_flutter_gets_its_rate_and_any_fixed_ratio(make, ratios, hz, ratio):
    [found] = AFDetector().transform(make.ecg(make.flutter(30, ratios, hz))[0])
    [row] = found.episodes.itertuples()
    assert row.rhythm == "flutter"
    assert row.flutter_hz == pytest.approx(hz, abs=0.05)
    assert row.conduction_ratio == pytest.approx(ratio, nan_ok=True)
    assert measure_flutter(found, 5, 25) == pytest.approx((hz, ratio), abs=0.05, nan_ok=True)
    assert af_burden(found) == 1


@pytest.mark.parametrize(("seconds", "fs", "n_leads"), [(10, 500, 12), (30, 128, 1), (60, 1000, 2)])
def test_simulated_af_is_af(seconds, fs, n_leads):
    for recording in make_af_ecg(seconds, fs, n_leads, random_state=0):
        assert rhythms(recording) == ["AF"]


def test_scale_polarity_offset_hum_and_a_dead_lead_change_nothing(paroxysm):
    [ecg] = BeatDetector().transform(paroxysm[0])
    hum = 0.1 * np.sin(2 * np.pi * 50 * ecg.times)
    dead = np.full((2, ecg.n_times), [[np.nan], [0.0]])
    for signal in (-1e-3 * ecg.signal, 1e3 * (ecg.signal + hum) + 1e6, np.r_[ecg.signal, dead]):
        table = episodes(Recording(signal, ecg.fs, beats=ecg.beats))
        pd.testing.assert_frame_equal(table, episodes(ecg), atol=0.02)


@pytest.mark.filterwarnings("ignore:.*no beats were found in")
@pytest.mark.parametrize("fill", ["missing", "flat", "beatless"])
def test_a_stretch_without_an_ecg_is_noise(fill):
    ecg, _ = make_af_ecg(80, random_state=0)
    signal, hiss = ecg.signal.copy(), np.random.default_rng(0).normal(0, 0.005, (2, 5000))
    signal[:, 7500:12500] = {"missing": np.nan, "flat": 0.0, "beatless": hiss}[fill]
    [found] = AFDetector().transform(Recording(signal, ecg.fs))
    assert list(found.episodes["rhythm"]) == ["AF", "noise", "AF"]
    assert found.episodes["start_s"].to_numpy()[1:] == pytest.approx([30, 50], abs=1)
    assert af_burden(found) == 1


@pytest.mark.parametrize("size", [0, 1, np.nan])
def test_a_recording_without_an_ecg_is_noise_and_has_no_burden(size):
    blank = Recording(size * np.random.default_rng(0).normal(size=5000), 250, name="blank")
    with pytest.warns(RecordingWarning, match="'blank'.*marked as noise"):
        assert rhythms(blank) == ["noise"]
    with pytest.warns(RecordingWarning, match="'blank'.*burden is NaN"):
        assert np.isnan(af_burden(blank))


def test_min_duration_drops_shorter_episodes_but_not_a_strip_of_af(paroxysm):
    assert rhythms(paroxysm[0], min_duration=20) == ["other", "AF", "other"]
    assert rhythms(paroxysm[0], min_duration=30) == ["other"]
    assert rhythms(make_af_ecg(10, random_state=0)[0], min_duration=30) == ["AF"]
    with pytest.raises(ValueError, match="AFDetector: min_duration"):
        rhythms(paroxysm[0], min_duration=-1)


def test_supplied_episodes_are_kept_unless_redetected(paroxysm):
    given = paroxysm[0].replace(episodes={"start_s": [3], "stop_s": [9], "rhythm": ["flutter"]})
    [kept] = AFDetector().transform(given)
    pd.testing.assert_frame_equal(kept.episodes[given.episodes.columns], given.episodes)
    assert kept.beats is not None
    assert af_burden(given) == pytest.approx(6 / given.duration)
    assert rhythms(given, redetect=True) == ["other", "AF", "other"]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0.8, 0.7, 0.9], "cumsum"),
        (np.arange(10) * 800, "in seconds"),
        ([1, np.nan, 3], "finite"),
        ([], "two or more"),
    ],
)
def test_wrong_beat_times_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        episodes_from_beats(times)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_few_beats_are_not_af(count):
    few = Recording(np.zeros(1250), 250, beats=100 + 200 * np.arange(count))
    assert list(ensure_episodes(few).episodes["rhythm"]) == ["noise" if count < 3 else "other"]


@pytest.mark.parametrize("seconds", [2.5, 3, 4.9])
def test_a_recording_that_is_too_short_says_so_and_has_no_burden(paroxysm, seconds):
    with pytest.warns(RecordingWarning, match="too short to judge"):
        [found] = AFDetector().transform(paroxysm[0].crop(45, 45 + seconds))
    with pytest.warns(RecordingWarning, match="burden is NaN"):
        assert np.isnan(af_burden(found))


@pytest.mark.parametrize("min_duration", [0, 20, 30])
def test_a_later_detector_applies_its_limit_without_reading_the_signal(paroxysm, min_duration):
    found = ensure_episodes(paroxysm[0])
    erased = found.replace(signal=np.zeros_like(found.signal))
    [direct], [later] = (
        AFDetector(min_duration=min_duration).transform(each) for each in (paroxysm[0], erased)
    )
    pd.testing.assert_frame_equal(later.episodes, direct.episodes)
    pd.testing.assert_series_equal(later.beats["p_onset"], direct.beats["p_onset"])
    pd.testing.assert_frame_equal(ensure_episodes(direct).episodes, direct.episodes)


def test_supplied_flutter_gets_its_rate_unless_that_is_supplied_too(make):
    ecg, _ = make.ecg(make.flutter(30, [3], 4.4))
    given = {"start_s": [0, 12], "stop_s": [10, 25], "rhythm": "flutter", "flutter_hz": [None, 4]}
    found = ensure_episodes(ecg.replace(episodes=given))
    assert found.episodes["flutter_hz"].tolist() == pytest.approx(
        [4.4, np.nan, 4, np.nan], abs=0.05, nan_ok=True
    )
    assert found.episodes["conduction_ratio"][0] == 3
    assert ensure_episodes(found) is found


def test_p_waves_are_removed_from_af_and_return_when_it_is_redetected(paroxysm):
    given = paroxysm[0].replace(episodes={"start_s": [5], "stop_s": [20], "rhythm": ["AF"]})
    [kept] = AFDetector().transform(given)
    [redetected] = AFDetector(redetect=True).transform(kept)
    seconds = kept.beats["sample"] / kept.fs
    assert kept.beats.loc[seconds.between(5, 20), ["p_onset", "p_end"]].isna().all(axis=None)
    assert kept.beats.loc[seconds.between(21, 38), "p_onset"].notna().all()
    pd.testing.assert_frame_equal(redetected.beats, AFDetector().transform(paroxysm[0])[0].beats)


def test_fast_flutter_is_not_taken_for_the_harmonic_of_a_slow_one():
    """A wave of 6.2 Hz at 4:1 fits 3.1 Hz at 2:1 as well, but so slow a flutter is rarer."""
    times = np.arange(20 * 250) / 250
    signal = np.sin(2 * np.pi * 6.2 * times)
    beats = np.round(np.arange(0.5, 19.5, 4 / 6.2) * 250).astype(int)
    found = measure_flutter(Recording(signal, 250, beats=beats), 0, 20)
    assert found == pytest.approx((6.2, 4), abs=0.02)
