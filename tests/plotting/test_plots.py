import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sklearn_af import EctopicPCACanceller, Preprocessor, Recording, RecordingError
from sklearn_af.datasets import make_af_ecg
from sklearn_af.plotting import (
    plot_ecg,
    plot_ectopic,
    plot_p_wave,
    plot_sources,
    plot_spectrum,
    plot_trend,
)
from sklearn_af.separation import Decomposition


@pytest.fixture(autouse=True)
def close_figures(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda: pytest.fail("a plot called show"))
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def simulated():
    ecg, truth = make_af_ecg(30, ectopic_fraction=0.3, n_ectopic_shapes=1, random_state=0)
    beats = truth.beats[["sample", "label"]]
    return Recording(ecg.signal, ecg.fs, leads=ecg.leads, beats=beats), truth


def line(ax, label):
    [found] = [each for each in ax.lines if each.get_label() == label]
    return found


def test_a_strip_holds_the_samples_and_labels_of_its_span(simulated):
    ecg, truth = simulated
    _, ax = plt.subplots()
    assert plot_ecg(ecg, truth, leads="v1", start=4, stop=12, ax=ax) is ax
    row = ecg.lead_index("V1")
    np.testing.assert_array_equal(line(ax, "ECG").get_ydata(), ecg.signal[row, 1000:3000])
    np.testing.assert_array_equal(
        line(ax, "atrial signal").get_ydata(), truth.signal[row, 1000:3000]
    )
    beats = ecg.beats.query("1000 <= sample < 3000")
    marks = [(text.get_position()[0], text.get_text()) for text in ax.texts]
    assert marks == list(zip(beats["sample"] / 250, beats["label"], strict=True))
    assert len(plt.get_fignums()) == 1


def test_stacked_leads_keep_their_scale_and_survive_dead_ones():
    wave = np.sin(np.arange(1000) / 10)
    leads = [wave + 900, np.full(1000, np.nan), np.zeros(1000)]
    ax = plot_ecg(Recording(leads, 100, leads=[r"$\bad{$", "b", "c"]))
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "2.2 mV between leads"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), wave - np.median(wave), atol=1e-9)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), -4.4)


def test_a_deep_lead_stays_clear_of_a_tall_one_below_it():
    spikes = (np.arange(1000) % 100 < 5).astype(float)
    upper, lower = plot_ecg(Recording([-spikes, spikes], 100)).lines
    assert upper.get_ydata().min() > lower.get_ydata().max()


def test_on_twelve_leads_f_waves_are_visible_at_the_scale_that_is_stated():
    ecg, truth = make_af_ecg(10, n_leads=12, random_state=0)
    ax = plot_ecg(ecg, truth.replace(uncertainty=np.full_like(truth.signal, 0.01)))
    leads, waves = np.array([each.get_ydata() for each in ax.lines]).reshape(2, 12, -1)
    gain = float(ax.lines[12].get_label().removeprefix("atrial signal (×").removesuffix(")"))
    np.testing.assert_allclose(np.ptp(leads, axis=1), np.ptp(ecg.signal, axis=1))
    np.testing.assert_allclose(np.ptp(waves, axis=1), gain * np.ptp(truth.signal, axis=1))
    assert np.ptp(waves, axis=1).max() > 0.2 * np.ptp(leads, axis=1).max()
    assert (waves.mean(axis=1) < leads.min(axis=1)).all()
    assert (waves.mean(axis=1)[:-1] > leads.max(axis=1)[1:]).all()
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() - waves[0].max() == pytest.approx(gain * 0.02)


def test_a_flat_atrial_signal_stays_flat():
    wave = np.sin(np.arange(1000) / 10)
    ecg = Recording([wave, wave], 100)
    for rest in (1e-9 * wave, np.zeros(1000), np.full(1000, np.nan)):
        drawn = plot_ecg(ecg, ecg.replace(signal=[rest, rest])).lines[-1].get_ydata()
        assert not np.ptp(drawn) > 1e-6


def bars(ax):
    """Return the spans that are coloured, by rhythm."""
    return {
        each.get_label(): [(min(x), max(x)) for x in (p.vertices[:, 0] for p in each.get_paths())]
        for each in ax.collections
    }


EPISODES = pd.DataFrame(
    {
        "start_s": [0, 120, 300, 360, 480],
        "stop_s": [120, 300, 360, 480, 600],
        "rhythm": ["other", "AF", "noise", "flutter", "AF"],
    }
)


def test_a_strip_shows_the_episodes_of_its_span():
    plain = Recording(np.zeros(60_000), 100)
    marked = plain.replace(episodes=EPISODES)
    for ax in plot_ecg(marked, start=295), plot_ecg(plain, marked, start=295):
        assert bars(ax) == {"AF": [(295, 300)], "noise": [(300, 305)]}
        assert ax.get_xlim() == (295, 305)
        assert {"AF", "noise"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    assert bars(plot_ecg(marked)) == bars(plot_ecg(plain)) == {}


def test_a_trend_shows_episodes_in_its_own_unit():
    times = np.arange(5, 600, 10)
    trend = pd.DataFrame({"time_s": times, "ff_hz": 6.0, "ff_reliable": True})
    rhythms = EPISODES["rhythm"].to_numpy()[EPISODES["stop_s"].searchsorted(times)]
    expected = {"AF": [(2, 5), (8, 10)], "flutter": [(6, 8)], "noise": [(5, 6)]}
    recording = Recording(np.zeros(60_000), 100, episodes=EPISODES)
    assert bars(plot_trend(trend, episodes=EPISODES)) == expected
    assert bars(plot_trend(trend, episodes=recording)) == expected
    assert bars(plot_trend(trend.assign(rhythm=rhythms))) == expected
    only_af = trend.assign(rhythm=rhythms).query("rhythm == 'AF'")
    assert bars(plot_trend(only_af)) == {"AF": expected["AF"]}
    with pytest.raises(TypeError, match="AFDetector adds it"):
        plot_trend(trend, episodes=Recording(np.zeros(100), 100))


def test_the_band_is_two_deviations_wide():
    flat = Recording(np.zeros(1000), 100)
    unsure = flat.replace(uncertainty=np.arange(1000.0)[None])
    ax = plot_ecg(unsure, start=2, stop=5)
    assert ax.get_ylim() == plot_ecg(flat, start=2, stop=5).get_ylim()
    [band] = ax.collections
    time, height = band.get_paths()[0].vertices.T
    expected = 2 * unsure.uncertainty[0, np.rint(time * 100).astype(int)]
    np.testing.assert_allclose(np.abs(height), expected)


def test_an_atrial_ectopic_has_its_own_letter():
    beats = pd.DataFrame({"sample": [100, 200, 300], "label": ["N", "A", "V"]})
    ax = plot_ecg(Recording(np.zeros(500), 100, beats=beats))
    assert [text.get_text() for text in ax.texts] == ["N", "A", "V"]


def test_a_long_strip_ticks_only_the_unusual_beats():
    beats = pd.DataFrame({"sample": np.arange(100) * 50, "label": ["N"] * 99 + ["V"]})
    ax = plot_ecg(Recording(np.zeros(5000), 100, beats=beats), stop=50)
    assert not ax.texts
    assert ax.lines[-1].get_xdata().tolist() == [49.5]


def test_a_template_is_what_the_canceller_took(simulated):
    ecg, _ = simulated
    ax = plot_ectopic(ecg, beat=2, lead=1)
    [cleaned] = EctopicPCACanceller(n_components=2).fit_transform([ecg])
    centre = ecg.beats.query("label == 'V'")["sample"].iloc[2]
    where = centre + np.rint(line(ax, "ectopic beat").get_xdata() / 4).astype(int)
    np.testing.assert_array_equal(line(ax, "ectopic beat").get_ydata(), ecg.signal[1, where])
    taken = (ecg.signal - cleaned.signal)[1, where]
    np.testing.assert_allclose(line(ax, "2 components").get_ydata(), taken)
    assert np.corrcoef(line(ax, "same shape").get_ydata(), taken)[0, 1] > 0.8
    with pytest.raises(RecordingError, match="cancelled"):
        plot_ectopic(cleaned)


def test_spectra_share_axes():
    ax = plot_spectrum([3, 4, 5], [1, 4, 2], ff_hz=4, label="a")
    plot_spectrum([3, 4, 5], [np.nan] * 3, ff_hz=np.nan, label="b", ax=ax)
    assert line(ax, "a").get_ydata().tolist() == [0.25, 1, 0.5]
    assert line(ax, "a").get_color() != line(ax, "b").get_color()
    assert [text.get_text() for text in ax.texts] == ["4 Hz"]


def test_a_trend_parts_reliable_windows_from_the_rest():
    trend = {"time_s": [3600, 10800], "ff_hz": [6.0, 3.0], "ff_reliable": [True, False]}
    ax = plot_trend(pd.DataFrame(trend))
    assert line(ax, "reliable").get_xydata().tolist() == [[1, 6]]
    assert line(ax, "not reliable").get_xydata().tolist() == [[3, 3]]
    assert (ax.get_xlabel(), ax.get_xlim()) == ("Time (h)", (0, 4))


def test_the_autocorrelation_of_a_sine_is_a_cosine():
    wave = 7 + 1e-3 * np.sin(2 * np.pi * 5 * np.arange(10_000) / 100)
    _, right = plot_sources(Recording([wave, np.zeros_like(wave)], 100), max_lag=0.5)
    lags, found = right.lines[0].get_data()
    np.testing.assert_allclose(found, np.cos(2 * np.pi * 5 * lags), atol=0.01)
    assert np.isnan(right.lines[1].get_ydata()).all()


def test_a_decomposition_is_drawn_with_its_kurtoses():
    sine = np.sqrt(2) * np.sin(2 * np.pi * np.arange(8000) / 40)
    spikes = np.resize([5, -5, *[0] * 48], 8000)
    parts = Decomposition(np.array([spikes, sine]), np.eye(2), np.eye(2), np.array([False, True]))
    left, right = plot_sources(parts)
    assert [label.get_text() for label in right.get_yticklabels()] == ["22.00", "-1.50"]
    assert np.corrcoef(line(left, "atrial source").get_ydata(), sine[:5000])[0, 1] > 0.999
    assert (left.get_xlabel(), left.get_xlim()) == ("Sample", (0, 5000))
    left, right = plot_sources(parts._replace(atrial=None), fs=200, start=5, leads="S2")
    assert (left.get_xlabel(), left.get_xlim()) == ("Time (s)", (5, 15))
    assert [label.get_text() for label in right.get_yticklabels()] == ["-1.50"]
    with pytest.raises(ValueError, match="Pass fs"):
        plot_sources(parts, stop=5)


def test_a_recording_that_failed_says_why_it_cannot_be_drawn(simulated, tmp_path):
    with pytest.warns(UserWarning, match="lost"):
        [failed] = Preprocessor(on_error="warn").transform([tmp_path / "lost.hea"])
    ecg, trend = simulated[0], pd.DataFrame({"time_s": [5], "ff_hz": 6, "ff_reliable": True})
    for plot in (
        *(plot_ecg, plot_ectopic, plot_p_wave, plot_sources, Recording.plot),
        lambda atrial: plot_ecg(ecg, atrial),
        lambda cleaned: plot_ectopic(ecg, cleaned),
        lambda episodes: plot_trend(trend, episodes=episodes),
    ):
        with pytest.raises(RecordingError, match=r"an earlier step failed: .*lost"):
            plot(failed)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ecg: plot_ecg([ecg]), "one Recording"),
        (lambda ecg: plot_ecg(ecg, start=60), "lasts 30 s"),
        (lambda ecg: plot_ecg(ecg, leads="V9"), "no lead 'V9'"),
        (lambda ecg: plot_ecg(ecg, Recording(ecg.signal, 500)), "entered the canceller"),
        (lambda ecg: plot_ectopic(ecg, beat=99), "beat must be"),
        (lambda ecg: plot_spectrum([1, 2], [1]), "one length"),
        (lambda ecg: plot_trend(ecg), "trend must be"),
    ],
)
def test_bad_arguments_leave_no_figure(simulated, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(simulated[0])
    assert not plt.get_fignums()
