"""What the BeatDetector promises on simulated ECGs, whose beats are known exactly."""

import numpy as np
import pandas as pd
import pytest

from sklearn_af import BeatDetector, Preprocessor, Recording, RecordingError, RecordingWarning
from sklearn_af._core import NoBeatsError
from sklearn_af.beats import _segments
from sklearn_af.datasets import make_af_ecg

COLUMNS = ["sample", "label", "position", "shape", "qrs_onset", "qrs_end", "t_end"]
COLUMNS += ["p_onset", "p_end", "p_probability"]

# Gaussian waves: centre (s), width (s), and height in two leads.
NARROW = [
    (-0.025, 0.008, -0.1, 0.2),
    (0, 0.011, 1.2, -0.7),
    (0.025, 0.01, -0.3, 0),
    (0.26, 0.045, 0.3, 0.1),
]
BLOCKED = [
    (-0.035, 0.016, 0.6, -0.5),
    (0.0, 0.014, 0.7, -0.9),
    (0.04, 0.016, 0.8, -0.6),
    (0.3, 0.055, -0.3, 0.3),
]
ECTOPIC = [
    (-0.04, 0.02, -0.4, 0.5),
    (0, 0.018, -1.4, 1.3),
    (0.05, 0.024, 0.4, 0.7),
    (0.29, 0.06, 0.5, -0.5),
]


def build(times, waves, fs=250, f_waves=0.04):
    """Return an ECG with the given waves at the given times, over f-waves and noise."""
    t = np.arange(round((times[-1] + 0.7) * fs)) / fs
    signal = f_waves * np.sin(2 * np.pi * 6.3 * t + np.sin(t) + [[0], [1]])
    signal += np.random.default_rng(0).normal(0, 0.005, signal.shape)
    for time, beat in zip(times, waves, strict=True):
        near = slice(max(0, int((time - 0.3) * fs)), int((time + 0.7) * fs))
        for centre, width, *heights in beat:
            signal[:, near] += np.outer(
                heights, np.exp(-0.5 * ((t[near] - time - centre) / width) ** 2)
            )
    return Recording(signal, fs)


def irregular(count, shortest=0.5, longest=1.1):
    return np.cumsum(np.random.default_rng(1).uniform(shortest, longest, count))


def detect(recording):
    return BeatDetector().transform(recording)[0].beats


def labels(recording):
    return "".join(detect(recording)["label"])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"n_leads": 1, "ectopic_fraction": 0},
        {"n_leads": 12, "duration": 10, "fs": 500},
        {"heart_rate": 30},
        {"heart_rate": 200, "ectopic_fraction": 0},
        {"amplitude": 0.25, "ectopic_fraction": 0},
        {"noise": 0},
        {"noise": 0.06},
        {"ectopic_fraction": 0.7, "n_ectopic_shapes": 1},
        {"duration": 2.5, "ectopic_fraction": 0},
    ],
    ids=str,
)
def test_beats_and_labels_of_the_simulator(settings):
    ecg, truth = make_af_ecg(**{"ectopic_fraction": 0.15, **settings}, random_state=0)
    beats = detect(ecg)
    np.testing.assert_allclose(beats["sample"], truth.beats["sample"], atol=0.03 * ecg.fs)
    assert list(beats["label"]) == list(truth.beats["label"])
    assert list(beats) == COLUMNS
    assert (np.diff(beats[["qrs_onset", "sample", "qrs_end", "t_end"]]) > 0).all()
    assert (beats["t_end"].to_numpy()[:-1] <= beats["qrs_onset"].to_numpy()[1:]).all()


def test_slow_f_waves_of_a_third_of_the_qrs_seldom_become_beats():
    n_true = n_false = 0
    for seed in range(20):
        ecg, truth = make_af_ecg(amplitude=0.3, frequency=4, ectopic_fraction=0, random_state=seed)
        distance = np.abs(detect(ecg)["sample"].to_numpy()[:, None] - truth.beats["sample"].values)
        assert distance.min(axis=0).max() < 0.03 * ecg.fs
        n_true, n_false = n_true + len(truth.beats), n_false + len(distance) - len(truth.beats)
    assert n_false < 0.01 * n_true


@pytest.mark.parametrize(
    ("settings", "seed"),
    [
        ({"ectopic_fraction": 1}, 3),
        ({"ectopic_fraction": 1, "heart_rate": 100}, 1),
        ({"ectopic_fraction": 1, "heart_rate": 150, "n_ectopic_shapes": 1}, 3),
        ({"ectopic_fraction": 1, "heart_rate": 180, "n_ectopic_shapes": 1, "n_leads": 1}, 2),
        ({"ectopic_fraction": 0, "heart_rate": 150, "amplitude": 0.2, "n_leads": 1}, 0),
        ({"ectopic_fraction": 0, "heart_rate": 200, "amplitude": 0.2, "n_leads": 1}, 4),
    ],
    ids=str,
)
def test_blunt_complexes_in_a_ventricular_rhythm_are_an_ecg(settings, seed):
    ecg, truth = make_af_ecg(20, **settings, random_state=seed)
    wanted = truth.beats["sample"].to_numpy()
    close = np.abs(np.subtract.outer(detect(ecg)["sample"].to_numpy(), wanted)) < 15
    assert close.any(axis=0).mean() > 0.9
    assert close.any(axis=1).mean() > 0.9


@pytest.mark.parametrize("seed", [1, 2, 7, 13, 14])
def test_smooth_ectopics_on_the_t_waves_of_a_fast_rhythm(seed):
    ecg, truth = make_af_ecg(heart_rate=150, ectopic_fraction=0.1, random_state=seed)
    beats = detect(ecg)
    np.testing.assert_allclose(beats["sample"], truth.beats["sample"], atol=0.03 * ecg.fs)
    assert list(beats["label"]) == list(truth.beats["label"])


@pytest.mark.parametrize("fs", [100, 128, 360, 1000])
def test_alignment_is_far_below_a_sample(fs):
    times = irregular(80)
    beats = detect(build(times, [ECTOPIC if n % 5 == 2 else NARROW for n in range(80)], fs))
    assert list(beats["shape"]) == [int(n % 5 == 2) for n in range(80)]
    assert (beats["position"] / fs - times).groupby(beats["shape"]).std().max() < 0.0003


def test_boundaries_follow_the_waves():
    times = irregular(60, 0.75, 0.85)
    beats = detect(build(times, [ECTOPIC if n % 4 == 2 else NARROW for n in range(60)]))
    bounds = (beats[["qrs_onset", "qrs_end", "t_end"]] / 250).sub(times, axis=0)
    for label, (first, *_, last, t_wave) in (("N", NARROW), ("V", ECTOPIC)):
        # A Gaussian has ended, to the eye, two and a half widths from its centre. The tangent
        # to its steepest slope, by which T waves are measured, meets the baseline at two.
        ends = [first[0] - 2.5 * first[1], last[0] + 2.5 * last[1], t_wave[0] + 2 * t_wave[1]]
        found = bounds[beats["label"] == label].median()
        assert (np.abs(found - ends) < [0.015, 0.02, 0.03]).all()


def test_bundle_branch_block_is_conducted_and_its_ectopics_are_not():
    early = np.arange(60) % 7 == 3
    times = np.cumsum(np.where(early, 0.5, np.diff(irregular(61, 0.7, 1.1))))
    recording = build(times, [ECTOPIC if is_early else BLOCKED for is_early in early])
    assert labels(recording) == "".join(np.where(early, "V", "N"))


def test_a_block_that_comes_and_goes_is_conducted():
    waves = [BLOCKED if 40 <= n < 60 else NARROW for n in range(120)]
    beats = detect(build(irregular(120), waves))
    assert set(beats["label"]) == {"N"}
    assert list(beats["shape"]) == [int(wave is BLOCKED) for wave in waves]


@pytest.mark.parametrize("inside", [np.full(15, 0.75), np.tile([0.33, 0.42, 0.36], 5)], ids=str)
def test_a_run_in_af_is_ventricular_if_it_is_regular_or_faster(inside):
    outside = np.diff(irregular(81))
    times = np.cumsum(np.r_[outside[:40], inside, outside[40:]])
    pattern = "N" * 40 + "V" * 15 + "N" * 40
    assert labels(build(times, [ECTOPIC if x == "V" else NARROW for x in pattern])) == pattern


@pytest.mark.parametrize("fault", ["noise", "new shape"])
def test_a_spoilt_lead_makes_no_ectopics(fault):
    pattern = ("N" * 9 + "V") * 15
    times = np.cumsum(
        [{"NV": 0.5, "VN": 1.1}.get(pattern[n - 1] + pattern[n], 0.8) for n in range(150)]
    )
    signal = build(times, [ECTOPIC if x == "V" else NARROW for x in pattern]).signal.copy()
    stretch = signal[1, 10_000:20_000]
    if fault == "noise":
        noise = np.random.default_rng(0).normal(size=10_000)
        stretch += 0.1 * np.convolve(noise, np.hanning(15), "same")
    else:
        stretch[:] = 0.6 * signal[0, 10_003:20_003] + 0.5 * stretch
    assert labels(Recording(signal, 250)) == pattern


def test_late_ectopics_that_fuse_with_conducted_beats():
    fused = [(c, w, a / 2, b / 2) for c, w, a, b in NARROW + ECTOPIC]
    pattern = ("N" * 7 + "V") * 8
    times = 0.8 * np.arange(1, 65) - 0.03 * (np.array(list(pattern)) == "V")
    assert labels(build(times, [fused if x == "V" else NARROW for x in pattern])) == pattern


def test_the_conducted_shape_need_not_be_the_commonest():
    times = np.cumsum([1.0, 0.45, 0.45] * 20)
    assert labels(build(times, [NARROW, ECTOPIC, ECTOPIC] * 20)) == "NVV" * 20


@pytest.mark.parametrize("coupling", [0.38, 0.55])
def test_lasting_bigeminy(coupling):
    times = np.cumsum([1.0, coupling] * 30)
    assert labels(build(times, [NARROW, ECTOPIC] * 30)) == "NV" * 30


def test_a_run_of_fast_ventricular_beats():
    pattern = "N" * 30 + "V" * 12 + "N" * 30
    times = np.cumsum([0.36 if label == "V" else 0.8 for label in pattern])
    assert labels(build(times, [ECTOPIC if x == "V" else NARROW for x in pattern])) == pattern


def test_small_beats_between_huge_ectopics():
    huge = [(centre, width, 4 * a, 4 * b) for centre, width, a, b in ECTOPIC]
    assert labels(build(np.cumsum([1.1, 0.55] * 25), [NARROW, huge] * 25)) == "NV" * 25


def test_long_pauses_stay_empty():
    times = np.cumsum([0.8, 0.8, 3.0, 2.5, 0.7, 5.0] * 6)
    np.testing.assert_allclose(
        detect(build(times, [NARROW] * 36))["sample"] / 250, times, atol=0.01
    )


def test_t_waves_as_sharp_as_a_wide_qrs():
    peaked = [*BLOCKED[:3], (0.26, 0.025, 1.6, -1.6)]
    assert labels(build(irregular(50, 0.7, 1.1), [peaked] * 50)) == "N" * 50


@pytest.mark.parametrize("n_leads", [1, 2])
@pytest.mark.parametrize("width", [0.015, 0.02, 0.03])
@pytest.mark.parametrize("lag", [0.24, 0.3, 0.36])
def test_peaked_t_waves_taller_than_the_r_wave(lag, width, n_leads):
    peaked, times = [*NARROW[:3], (lag, width, 1.5 * 1.2, 1.5 * -0.7)], irregular(50, 0.8, 1.2)
    beats = detect(Recording(build(times, [peaked] * 50).signal[:n_leads], 250))
    np.testing.assert_allclose(beats["sample"] / 250, times, atol=0.02)


# A recorder has blurred the spike, which is left as a sharp start of a very wide complex.
PACED = [(-0.085, 0.006, 0.7, -0.6), (-0.03, 0.035, -1.0, 0.9), (0.05, 0.03, -0.8, 0.8), ECTOPIC[3]]


@pytest.mark.parametrize(
    ("wave", "jitter", "label"),
    [(PACED, 0, "/"), (PACED, 0.25, "V"), (PACED[1:], 0, "V"), (ECTOPIC, 0, "V")],
    ids=["paced", "no clock", "smooth onset", "not as wide"],
)
def test_pacing_without_a_spike_is_wide_abrupt_and_on_time(wave, jitter, label):
    intervals = np.tile([0.7, 0.7, 0.7, 1.0], 15)
    intervals[3::4] += np.random.default_rng(0).uniform(-jitter, jitter, 15)
    recording = build(np.cumsum(intervals), [NARROW, NARROW, NARROW, wave] * 15)
    assert labels(recording) == f"NNN{label}" * 15


@pytest.mark.parametrize(("interval", "label"), [(1.0, "/"), (0.55, "V")])
def test_an_odd_beat_is_paced_if_it_falls_when_the_pacemaker_is_due(interval, label):
    times = np.cumsum([0.7, 0.7, 1.0, 1.0, 1.0] * 10 + [interval, 0.7, 0.7])
    waves = [NARROW, NARROW, PACED, PACED, PACED] * 10
    waves += [[(c, w, -a, b) for c, w, a, b in PACED], NARROW, NARROW]
    assert labels(build(times, waves)) == "NN///" * 10 + label + "NN"


@pytest.mark.parametrize("filtered", [False, True])
def test_paced_beats(filtered):
    paced = [(-0.09, 0.0006, 6, -4), *ECTOPIC]
    times = np.cumsum(np.tile([0.7, 1.0, 1.0], 12))
    recording = build(times, [NARROW, paced, paced] * 12, fs=1000)
    if filtered:
        recording = Preprocessor(resample=250).transform(recording)[0]
    assert labels(recording) == "N//" * 12


def test_a_knock_on_one_electrode_is_an_artefact():
    times = np.arange(1, 40) * 0.9
    signal = build(times, [NARROW] * 39).signal.copy()
    signal[0, 4830:4850] += 4 * np.hanning(20) * np.sin(np.arange(20) * 0.6)
    assert labels(Recording(signal, 250)) == "N" * 21 + "|" + "N" * 18


def test_a_stretch_of_mere_noise_gets_no_beats():
    signal = build(irregular(100), [NARROW] * 100).signal.copy()
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 5000))
    signal[:, 7500:12_500] = [np.convolve(lead, np.hanning(9), "same") for lead in noise]
    with pytest.warns(RecordingWarning, match="no beats"):
        beats = detect(Recording(signal, 250))
    assert not beats["sample"].between(8250, 11_750).any()


@pytest.mark.parametrize(
    ("width", "coupling", "height"),
    [(0.05, coupling, height) for coupling in (0.27, 0.3, 0.33) for height in (0.5, 0.8, 1.1)]
    + [(0.035, 0.3, height) for height in (0.5, 1, 1.5)],
)
def test_conducted_beats_that_stand_on_a_tall_t_wave(width, coupling, height):
    tall = [*NARROW[:3], (0.26, width, height, 0.7 * height)]
    times = np.cumsum([0.8, 0.8, 0.8, 0.8, coupling] * 12)
    assert labels(build(times, [tall] * 60)) == "N" * 60


def test_segments_agree_while_the_shape_drifts(monkeypatch):
    times = irregular(400)
    waves = [
        [(c, w, a * (1 + n / 2000), b * (1 - n / 2000)) for c, w, a, b in beat]
        for n, beat in enumerate(([NARROW] * 9 + [ECTOPIC]) * 40)
    ]
    recording = build(times, waves)
    whole = detect(recording)
    monkeypatch.setattr(_segments, "_SEGMENT_S", 23)
    for parts in (
        detect(recording),
        detect(Recording(recording.signal, 250, beats=whole["sample"])),
    ):
        pd.testing.assert_frame_equal(parts[["label", "shape"]], whole[["label", "shape"]])
        assert (parts["position"] - whole["position"]).groupby(parts["shape"]).std().max() < 0.03


def signals_without_beats():
    rng, times = np.random.default_rng(0), np.arange(15_000) / 250
    yield from (np.zeros(2500), np.full((2, 2500), 5.0), np.full(2500, np.nan), times)
    yield from (rng.normal(size=shape) for shape in (600, 15_000, (2, 2500), (12, 2500)))
    yield from (np.sin(2 * np.pi * frequency * times) for frequency in (1, 6, 50))
    yield from (rng.normal(size=15_000).cumsum(), 1.0 * (times > 30), np.hanning(15_000) ** 1e6)
    for frequency in (3.5, 4, 5, 7, 10):
        yield make_af_ecg(20, frequency=frequency, random_state=0)[1].signal


@pytest.mark.parametrize("signal", list(signals_without_beats()))
def test_no_beats_are_invented(signal):
    with pytest.raises(NoBeatsError, match="'empty': no beats"):
        detect(Recording(signal, 250, name="empty"))


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (Recording(np.zeros(300), 250), "too short"),
        (Recording(np.zeros(300), 0.25), "too low"),
        (Recording(np.zeros(900), 250, beats=[]), "table of beats is empty"),
    ],
)
def test_errors_say_what_is_wrong(recording, message):
    with pytest.raises(RecordingError, match=message):
        detect(recording)
