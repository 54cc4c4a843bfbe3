"""Programs written for an earlier release still run, and what they stored still opens."""

import contextlib
import importlib
import inspect
import io
import json
import os
import pickle
import re
import subprocess
import sys
import warnings
import zipfile
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import sklearn_af as af
from sklearn_af.cli import main

RELEASES = {"0.1.0": "059921d", "0.2.0": "8a6bd26"}
HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_af.RecordingWarning", "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
only_0_2 = pytest.mark.parametrize("stored", ["0.2.0"], indirect=True)


@pytest.fixture(scope="module", params=RELEASES)
def stored(request, tmp_path_factory, unavailable):
    """Return the folder that `store.py` filled while it ran on the release's code."""
    commit = RELEASES[request.param]
    code, folder = tmp_path_factory.mktemp("release"), tmp_path_factory.mktemp("stored")
    export = ["git", "archive", "--format=zip", commit, "sklearn_af"]
    try:
        archive = subprocess.run(export, cwd=HERE.parents[1], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        unavailable(f"needs a git checkout that holds commit {commit}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(code)
    environment = os.environ | {"PYTHONPATH": str(code)}
    subprocess.run([sys.executable, HERE / "store.py"], cwd=folder, env=environment, check=True)
    assert Path(surface(folder)["file"]).is_relative_to(code)
    return folder


def surface(folder):
    return json.loads((folder / "surface.json").read_text())


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def assert_holds(recording, content):
    np.testing.assert_array_equal(recording.signal, content["signal"])
    np.testing.assert_array_equal(recording.uncertainty, content["uncertainty"])
    assert (recording.fs, recording.leads, recording.name) == tuple(
        content[field] for field in ("fs", "leads", "name")
    )
    for field in ("beats", "episodes"):
        table, released = getattr(recording, field), content[field]
        assert (table is None) == (released is None)
        if table is not None:
            # A table may gain columns at its end.
            assert list(table)[: len(released)] == list(released)
            np.testing.assert_equal(table[list(released)].to_dict("list"), released)


def test_every_call_of_the_release_means_the_same(stored):
    for module, name, released in surface(stored)["signatures"]:
        member = attrgetter(name)(importlib.import_module(module))
        if released is None:
            continue
        today = inspect.signature(member).parameters
        for place, (parameter, kind, default) in enumerate(released):
            where = f"{module}.{name}({parameter})"
            assert parameter in today, where
            assert (today[parameter].kind.name, repr(today[parameter].default)) == (kind, default)
            assert kind == "KEYWORD_ONLY" or list(today).index(parameter) == place, where
        for added in set(today) - {parameter for parameter, *_ in released}:
            assert today[added].default is not inspect.Parameter.empty, f"{name}({added})"


def test_the_default_features_and_the_pipelines_steps_stay(stored):
    released = surface(stored)
    assert list(af.AtrialFeatures().get_feature_names_out()) == released["features"]
    for method, steps in released["steps"].items():
        assert list(af.make_atrial_pipeline(method).named_steps) == steps


def test_the_command_line_keeps_its_flags(stored, capsys):
    with contextlib.suppress(SystemExit):
        main(["analyze", "--help"])
    released = set(surface(stored)["flags"])
    assert {"--out", "--scheduler"} <= released
    assert released <= set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out))


def test_pickled_recordings_open_whole(stored):
    recordings = load(stored, "recordings")
    for name, content in load(stored, "contents").items():
        assert_holds(recordings[name], content)
        assert_holds(pickle.loads(pickle.dumps(recordings[name])), content)
    assert af.WelchFF().transform(recordings["atrial"])[0, 0] == pytest.approx(5, abs=0.3)


def test_written_records_open_whole(stored):
    for name, content in load(stored, "written").items():
        assert_holds(af.read_record(stored / "written" / name, annotator="atr"), content)


@only_0_2
def test_other_pickled_results_open(stored):
    found = load(stored, "by-products")
    types = {name: type(each).__name__ for name, each in found.items()}
    assert types == load(stored, "by-product-types")
    assert found["assessment"].ff_hz == pytest.approx(5, abs=0.3)
    assert found["decomposition"].sources.shape == (3, 5000)
    assert found["records"][0].duration == 20


@only_0_2
def test_a_pickled_pipeline_of_all_features_keeps_its_columns(stored):
    model, columns = load(stored, "model-all"), load(stored, "all-columns")
    X = load(stored, "recordings")["X"]
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert list(each[-1].get_feature_names_out()) == columns
        assert each.transform(X[:1]).shape == (1, len(columns))
    today = list(af.AtrialFeatures(features="all").get_feature_names_out())
    assert today[: len(columns)] == columns


@only_0_2
def test_pickled_episodes_are_kept_by_the_detector(stored):
    supplied = load(stored, "recordings")["supplied"]
    [kept] = af.AFDetector(min_duration=30).transform([supplied])
    assert list(kept.episodes["rhythm"]) == ["AF", "noise", "flutter"]


def test_pickled_estimators_transform_and_clone(stored):
    X = load(stored, "recordings")["X"]
    for name, parameters in load(stored, "parameters").items():
        model = load(stored, f"model-{name}")
        assert set(parameters) <= set(clone(model).get_params()), name
        assert len(model.transform(X[:1])) == 1, name
    assert set(load(stored, "model-SOBIPeriodicityClassifier").predict(X)) <= {"a", "b"}
    assert load(stored, "model-features").transform(X[:1]).shape == (1, 14)
    assert load(stored, "model-search").score(X) < 0


def test_pickled_pipelines_find_the_same_frequencies(stored):
    X = load(stored, "recordings")["X"]
    for method, released in load(stored, "frequencies").items():
        found = load(stored, f"model-{method}").transform(X)
        np.testing.assert_allclose(found, released, atol=0.3, err_msg=method)


def test_a_results_folder_is_taken_up_with_its_names_and_columns(stored, monkeypatch):
    monkeypatch.chdir(stored)
    results = Path("results")
    files = {file for file in results.iterdir() if file.is_file()}
    tables = ["summary.csv", *sorted(file.name for file in results.glob("patient0_*.csv"))]
    tables += ["features.csv"] * (results / "features.csv").exists()
    released = [pd.read_csv(results / name) for name in tables]
    assert af.read_record(results / "patient0_atrial", annotator="atr").duration == 20

    assert main(["analyze", "cohort", "--out", "results"]) == 0
    today = [pd.read_csv(results / name) for name in tables]
    assert files <= set(results.iterdir())
    for before, after in zip(released, today, strict=True):
        assert list(after.columns[: before.shape[1]]) == list(before.columns)
    unchanged = ["record", "status", "duration_s", "n_leads", "path", "atrial", "report"]
    pd.testing.assert_frame_equal(today[0][unchanged], released[0][unchanged])
    np.testing.assert_allclose(today[0]["ff_hz"], released[0]["ff_hz"], atol=0.3)


def test_an_old_model_warns_until_it_is_fitted_again(stored):
    with pytest.warns(InconsistentVersionWarning, match="unknown version.*fit again"):
        model = load(stored, "model-WelchFF")
    with pytest.warns(InconsistentVersionWarning, match="unknown version"):
        pickle.loads(pickle.dumps(model))
    model.fit(load(stored, "recordings")["X"])
    with warnings.catch_warnings(action="error"):
        pickle.loads(pickle.dumps(model))
