import numpy as np
import pytest

from sklearn_af import ABSCanceller, Recording, WienerCanceller, make_atrial_pipeline, read_record
from sklearn_af._signal import bandpass
from sklearn_af.beats import ensure_beats
from sklearn_af.metrics import atrial_correlation, atrial_rmse, ectopic_residue


def cancel(ecg, signal=None, **options):
    if signal is not None:
        ecg = Recording(signal, ecg.fs, beats=ecg.beats)
    return WienerCanceller(**options).transform(ecg)[0]


def error(found, truth, lead, span=slice(250, -250)):
    return np.sqrt(np.mean((found.signal[lead, span] - truth.signal[lead, span]) ** 2))


@pytest.mark.parametrize(
    "case",
    [
        {"n_leads": 1},
        {"duration": 10, "n_leads": 12, "fs": 500},
        {"heart_rate": 170},
        {"duration": 60, "ectopic_fraction": 0.4, "n_ectopic_shapes": 6},
        {"duration": 15, "ectopic_fraction": 0.1},
        {"noise": 0},
        {"fs": 100},
        {"fs": 1999.5, "duration": 15},
    ],
    ids=str,
)
def test_it_beats_templates(simulate, case):
    ecg, truth = simulate(**case)
    found, [plain] = cancel(ecg), ABSCanceller().transform(ecg)
    assert atrial_correlation(found, truth) > 0.92
    assert atrial_rmse(found, truth) < 0.85 * atrial_rmse(plain, truth)


@pytest.mark.parametrize("n_beats", [2, 3, 4])
def test_a_few_beats_are_enough(simulate, n_beats):
    ecg, truth = simulate(ectopic_fraction=0, heart_rate=45)
    stop = ecg.beats["sample"][n_beats] - 30
    found = cancel(Recording(ecg.signal[:, :stop], ecg.fs, beats=ecg.beats[:n_beats]))
    assert np.abs(found.signal - truth.signal[:, :stop]).max() < 0.2


@pytest.mark.filterwarnings("ignore:.*cannot be millivolts")
@pytest.mark.parametrize("scale", [-1, 1e-6, 1e6])
def test_units_and_polarity_do_not_matter(simulate, scale):
    ecg = ensure_beats(simulate()[0])
    changed = cancel(ecg, (ecg.signal + 50) * [[scale], [1]])
    np.testing.assert_allclose(changed.signal / [[scale], [1]], cancel(ecg).signal, atol=1e-3)


@pytest.mark.parametrize(
    "kind", ["good", "flat", "missing", "noise", "copy", "burst", "gap", "dies"]
)
def test_another_lead_does_not_make_one_worse(simulate, kind):
    ecg, truth = simulate(60)
    ecg, rng, middle = ensure_beats(ecg), np.random.default_rng(0), slice(5000, 9000)
    own, other = ecg.signal[0], ecg.signal[1].copy()
    if kind == "burst":
        other[middle] += rng.normal(0, 0.5, 4000)
    elif kind in ("gap", "dies"):
        other[middle] = np.nan if kind == "gap" else other[middle.start]
    elif kind != "good":
        other[:] = {"flat": 0, "missing": np.nan, "noise": rng.normal(size=15000), "copy": own}[
            kind
        ]
    both = cancel(ecg, [own, other])
    # Beside a lead of pure noise, the noise model is a little less sure of the f-waves.
    assert error(both, truth, 0) < (1.15 if kind == "noise" else 1.05) * error(
        cancel(ecg, own), truth, 0
    )
    np.testing.assert_array_equal(np.isnan(both.signal[1]), np.isnan(other))
    if kind == "dies":
        assert np.abs(both.signal[1, 5500:8500]).max() < 0.01


def test_gaps_stay_and_do_not_spread(simulate):
    ecg, truth = simulate(60)
    signal = ecg.signal.copy()
    signal[:, 5000:9000] = signal[0, 2000] = np.nan
    found, clean = cancel(ecg, signal), cancel(ecg)
    np.testing.assert_array_equal(np.isnan(found.signal), np.isnan(signal))
    np.testing.assert_array_equal(np.isnan(found.uncertainty), np.isnan(signal))
    assert atrial_rmse(found, truth) < 1.25 * atrial_rmse(clean, truth)


def test_a_very_noisy_start_does_not_spoil_the_rest(simulate):
    ecg, truth = simulate(120)
    signal, late = ecg.signal.copy(), slice(15_500, -250)
    signal[:, :15_000] += np.random.default_rng(0).normal(0, 1, (2, 15_000))
    found = cancel(ecg, signal)
    assert error(found, truth, 0, late) < 2 * error(cancel(ecg), truth, 0, late)
    early = slice(250, 14_000)
    assert 0.5 < found.uncertainty[0, early].mean() / error(found, truth, 0, early) < 2.5


def test_block_edges_leave_no_trace(simulate):
    ecg, truth = simulate(180, ectopic_fraction=0)
    found = cancel(ecg, window=30)
    near = (np.arange(1, 6)[:, None] * 7500 + np.arange(-250, 250)).ravel()
    assert error(found, truth, 0, near) < 1.2 * error(found, truth, 0)


def test_it_follows_a_drifting_shape(simulate):
    ecg, truth = simulate(120, ectopic_fraction=0)
    turned = (ecg.signal - truth.signal)[::-1] * np.linspace(0, 0.5, ecg.n_times)
    assert atrial_correlation(cancel(ecg, ecg.signal + turned), truth) > 0.95


def test_uncertainty_is_calibrated_and_highest_under_the_qrs(simulate):
    ecg, truth = simulate(120, amplitude=0.03)
    found = cancel(ecg)
    assert 0.6 < np.std((found.signal - truth.signal) / found.uncertainty) < 1.5
    under = found.uncertainty[:, ecg.beats["sample"]].mean()
    assert under > 1.3 * np.median(found.uncertainty)
    assert ABSCanceller().transform(ecg)[0].uncertainty is None


@pytest.mark.parametrize("name", ["h02", "h11", "h20", "r03"])
def test_real_complexes_with_known_f_waves(data, name):
    ecg, truth = data("mixtures") / name, data("mixtures") / f"{name}_atrial"
    ours, plain = (make_atrial_pipeline(method).transform(ecg)[0] for method in ("wiener", "abs"))
    assert atrial_correlation(ours, truth) > max(0.8, atrial_correlation(plain, truth))


def test_real_ectopics_and_paced_beats_are_removed(data):
    ecg = read_record(data("mitdb") / "217", annotator="atr", stop=600)
    [found] = make_atrial_pipeline().transform(ecg)
    paced = ecg.beats.query("label == '/'")["sample"]
    assert np.abs(found.signal[:, paced]).mean() < 0.03 * np.abs(ecg.signal[:, paced]).mean()
    assert ectopic_residue(found).mean() < 0.4


def test_the_t_wave_of_a_beat_before_the_start_is_removed(simulate):
    ecg, truth = simulate(amplitude=0.02, ectopic_fraction=0)
    start = ecg.beats["sample"][2] + 25
    found = cancel(Recording(ecg.signal[:, start:], 250, beats=ecg.beats["sample"][3:] - start))
    left, before = (
        np.ptp(x[0, :80] - truth.signal[0, start:][:80])
        for x in (found.signal, ecg.signal[:, start:])
    )
    assert left < 0.3 * before


def test_hardly_any_f_waves_are_inferred_where_af_has_stopped(simulate):
    (af, _), (after, _) = simulate(60, amplitude=0.1), simulate(60, amplitude=0, random_state=0)
    found = cancel(Recording(np.hstack([af.signal, after.signal]), 250))
    assert np.std(bandpass(found.signal[:, -13_000:], 250, 4, 8)) < 0.02 * 0.1


def test_a_short_episode_of_af_keeps_its_f_waves(simulate):
    ecg, truth = simulate(200, amplitude=0.1)
    during = np.abs(np.arange(ecg.n_times) / ecg.fs - 100) < 10
    episodes = {"start_s": [90], "stop_s": [110], "rhythm": ["AF"]}
    ecg = ecg.replace(signal=ecg.signal - truth.signal * ~during, episodes=episodes)
    found, inner = cancel(ecg), slice(91 * 250, 109 * 250)
    assert error(found, truth, 1, inner) < 0.2 * truth.signal[1, inner].std()


def test_missed_beats_do_not_spoil_the_others(simulate):
    ecg, truth = simulate(60, amplitude=0.02)
    found = cancel(Recording(ecg.signal, ecg.fs, beats=ecg.beats.drop([3, 8])))
    late = slice(ecg.beats["sample"][12], -250)
    assert error(found, truth, 0, late) < 1.2 * error(cancel(ecg), truth, 0, late)
