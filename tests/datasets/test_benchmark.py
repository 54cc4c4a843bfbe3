import ast
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import wfdb
from scipy.signal import butter, sosfiltfilt, welch

from sklearn_af.datasets import _benchmark, fetch_benchmark
from sklearn_af.datasets._benchmark import _fetch, _sources, _timing, _ventricles
from sklearn_af.datasets._benchmark._recipes import FINGERPRINTS, RECIPES, source_records

# Version 1 is published with these sets. If they change, so must the version.
VERSION_1 = {
    "holter": (24, 108.4808, -18.7245),
    "resting": (24, 29.8172, 46.6385),
    "single": (24, -309.5151, 4.4467),
    "ectopic": (10, -476.9434, -39.7204),
    "fast": (24, -236.7437, 9.7807),
    "noisy": (24, -214.1423, -42.473),
    "flutter": (24, -89.5443, -77.6722),
    "grafts": (24, 176.4598, 59.1256),
}


def databases(kind):
    return {name.partition("/")[0] for name in source_records(RECIPES[kind])}


def fetch(kind):
    return fetch_benchmark(kind, download_if_missing=False)


@pytest.fixture(scope="module")
def built(data, tmp_path_factory):
    """Return a function that builds a set from its records, once for all workers."""
    run = tmp_path_factory.getbasetemp()
    cache = (run.parent if "PYTEST_XDIST_WORKER" in os.environ else run) / "benchmark_cache"

    def one(kind):
        for name in databases(kind):
            data(name)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SKLEARN_AF_CACHE", str(cache))
            return fetch(kind)

    return one


@pytest.fixture
def cached(data, server, tmp_path):
    """Return the file in which the resting set will be kept."""
    for name in databases("resting"):
        data(name)
    return tmp_path / "cache/benchmark/resting-v1.npz"


def irregularity(beats):
    intervals = np.diff(beats["sample"])
    return np.median(np.abs(np.diff(intervals))) / intervals.mean()


@pytest.mark.parametrize("kind", RECIPES)
def test_version_1_stays_as_published(built, kind):
    cases = built(kind)
    projections = []
    for recordings in (cases.data, cases.target):
        microvolts = 1000 * np.concatenate([each.signal.ravel() for each in recordings])
        probe = np.random.RandomState(0).normal(size=len(microvolts))
        projections.append(microvolts @ probe / np.linalg.norm(probe))
    assert cases.version == 1
    assert (len(set(cases.groups)), *projections) == pytest.approx(VERSION_1[kind], abs=0.005)
    assert all(ecg.beats is None for ecg in cases.data)


def test_builder_uses_no_step_of_the_package():
    """Its readers, filters, detectors and cancellers change from release to release."""
    files = set(Path(_benchmark.__file__).parent.glob("_[a-z]*.py"))
    imported = {
        f"{node.module}.{name.name}"
        for file in files - {Path(_fetch.__file__), Path(_benchmark._score.__file__)}
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level == 3
        for name in node.names
    }
    assert imported == {"_signal.ramp", "_core.Array"}


def test_sets_are_what_their_names_say(built):
    holter, fast, ectopic, flutter = map(built, ["holter", "fast", "ectopic", "flutter"])
    assert holter.cases["heart_rate"].between(59, 111).all()
    assert fast.cases["heart_rate"].between(124, 161).all()
    assert min(map(irregularity, holter.beats + fast.beats)) > 0.07
    assert min((beats["label"] == "V").sum() for beats in ectopic.beats) >= 15
    for truth in flutter.target:
        frequencies, power = welch(truth.signal, truth.fs, nperseg=round(10 * truth.fs))
        assert 3.8 <= frequencies[power.sum(axis=0).argmax()] <= 5.3


def test_limb_leads_obey_einthoven(built):
    for truth in built("resting").target:
        first, second, third = truth.signal[:3]
        assert np.std(second - first - third) < 0.15 * np.std(truth.signal[:3])


def test_only_the_stated_noise_lies_before_a_late_beat(built):
    """A P wave, or a beat that the list lacks, would lie there too."""
    holter = built("holter")
    for ecg, truth, beats in zip(holter.data, holter.target, holter.beats, strict=True):
        samples = beats["sample"].to_numpy()
        late = samples[1:][np.diff(samples) > 0.8 * ecg.fs]
        before = late[:, None] - np.arange(round(0.14 * ecg.fs), round(0.22 * ecg.fs))
        rest = ecg.signal - truth.signal
        assert np.sum(rest[:, before] ** 2) <= 0.02**2 * rest[:, before].size
        qrs = samples[1:-1, None] + np.arange(-round(0.05 * ecg.fs), round(0.05 * ecg.fs))
        assert np.ptp(rest[:, qrs], axis=2).max(axis=0).min() > 0.3


def test_a_graft_is_its_host_plus_the_truth(built, data):
    grafts = built("grafts")
    for ecg, truth, host in zip(grafts.data, grafts.target, grafts.groups, strict=True):
        database, name = host.split("/")
        [header] = data(database).rglob(f"{name}.hea")
        recorded = wfdb.rdrecord(str(header.with_suffix(""))).p_signal.T
        np.testing.assert_allclose(ecg.signal - truth.signal, recorded, atol=0.0003)


def test_cache_is_used_without_the_records_and_rebuilt_if_damaged(cached, server, monkeypatch):
    first = fetch("resting")
    with monkeypatch.context() as patch:
        patch.delenv("SKLEARN_AF_DATA")
        np.testing.assert_array_equal(fetch("resting").data[5].signal, first.data[5].signal)
        cached.write_bytes(cached.read_bytes()[:-5000])
        with pytest.raises(FileNotFoundError, match="not on disk"):
            fetch("resting")
    assert fetch("resting").cases.equals(first.cases)
    assert server.requests == []


def test_an_altered_record_gives_no_set(cached, data, tmp_path, monkeypatch):
    root = tmp_path / "data"
    shutil.copytree(data("chapman"), root / "chapman", copy_function=shutil.copyfile)
    for name in databases("resting") - {"chapman"}:
        (root / name).symlink_to(data(name))
    header = root / "chapman/JS00129.hea"
    header.write_text(header.read_text().replace("1000/mV", "990/mV"))
    monkeypatch.setenv("SKLEARN_AF_DATA", str(root))
    with pytest.raises(ValueError, match="unlike version 1"):
        fetch("resting")
    assert not cached.exists()


def test_wrong_kind_or_version_is_refused():
    assert set(FINGERPRINTS) == set(RECIPES)
    with pytest.raises(ValueError, match="holter"):
        fetch("Holters")
    with pytest.raises(ValueError, match="builds version 1"):
        fetch_benchmark("holter", version=2, download_if_missing=False)


def test_builders_beats_are_the_cardiologists(data):
    source = _sources.read_source("mitdb", data("mitdb") / "115")
    found = _sources.find_beats(source.signal[:, : 60 * 360], source.fs)
    np.testing.assert_allclose(found, source.beats[source.beats < 60], atol=0.03)


def test_complexes_lose_their_p_waves_and_the_mains():
    fs, beats = 360.0, np.arange(1.0, 40.0)
    times = np.arange(41 * fs) / fs
    lags = (times + 0.4) % 1 - 0.4

    def wave(lags, centre, width):
        return np.exp(-(((lags - centre) / width) ** 2))

    def qrst(lags):
        return wave(lags, 0, 0.02) + 0.3 * wave(lags, 0.26, 0.05)

    signal = qrst(lags) + 0.15 * wave(lags, -0.17, 0.025) + 0.1 * np.sin(2 * np.pi * 60 * times)
    flags = np.ones(len(beats), dtype=bool)
    source = _sources.Source(signal[None], fs, ["I"], beats, flags, ~flags)
    conducted, _, _ = _ventricles.cut_complexes(source)
    placed = np.zeros((1, 720))
    one = conducted._replace(waves=conducted.waves[10:11])
    _ventricles.add_complexes(placed, fs, one, np.array([0.7013]), np.array([1.0]))
    sections = butter(2, 2.5, "highpass", fs=fs, output="sos")
    assert np.abs(sosfiltfilt(sections, placed[0] - qrst(times[:720] - 0.7013))).max() < 0.02


def test_regular_stretches_are_passed_over():
    recorded = np.r_[np.full(100, 0.8), np.tile([0.4, 0.7], 10)]
    flags, rng = np.zeros(10, dtype=bool), np.random.RandomState(0)
    intervals = np.diff(_timing.af_times(recorded, flags, np.empty(0), 8.0, rng))
    assert intervals.max() / intervals.min() == pytest.approx(0.7 / 0.4)
