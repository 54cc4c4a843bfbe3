"""Store what a user of a release would keep, and describe that release's public surface.

The tests run this with the release's code on the path, in the folder that is to hold the files.
"""

import contextlib
import importlib
import inspect
import io
import json
import pickle
import re
import warnings
from pathlib import Path

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_af as af
from sklearn_af.cli import main
from sklearn_af.datasets import make_af_ecg

PACKAGES = (
    *("recording", "io", "base", "preprocessing", "beats", "cancellation", "separation"),
    *("frequency", "metrics", "features", "pipeline", "datasets", "plotting"),
)
METHODS = ("wiener", "abs", "pca", "adaptive", "bss")
HAS_RHYTHM = hasattr(af, "AFDetector")  # from release 0.2.0
if HAS_RHYTHM:
    PACKAGES += ("rhythm", "windows")
    METHODS += ("svd", "spatiotemporal")
EPISODES = {"start_s": [0, 8, 11], "stop_s": [8, 11, 20], "rhythm": ["AF", "noise", "flutter"]}


def public_objects():
    """Yield the module, the dotted name within it and the object, for all that is public."""
    for module in [af, *(importlib.import_module(f"sklearn_af.{name}") for name in PACKAGES)]:
        for name in module.__all__:
            yield module.__name__, name, (member := getattr(module, name))
            owners = inspect.getmro(member) if inspect.isclass(member) else ()
            own = [kind for kind in owners if kind.__module__.startswith("sklearn_af")]
            for attribute in {each for kind in own for each in vars(kind)}:
                # scikit-learn generates the set_..._request methods.
                if not re.fullmatch(r"_.*|set_\w+_request", attribute):
                    yield module.__name__, f"{name}.{attribute}", getattr(member, attribute)


def parameters(member):
    if not callable(member) or (inspect.isclass(member) and issubclass(member, BaseException)):
        return None
    found = inspect.signature(member).parameters.values()
    return [(each.name, each.kind.name, repr(each.default)) for each in found]


def plain(recording):
    """Return a recording's content without any class of the package."""
    beats, episodes = recording.beats, getattr(recording, "episodes", None)
    return {
        "signal": np.array(recording.signal),
        "fs": recording.fs,
        "leads": recording.leads,
        "name": recording.name,
        "beats": None if beats is None else beats.to_dict("list"),
        "episodes": None if episodes is None else episodes.to_dict("list"),
        "uncertainty": recording.uncertainty,
    }


def store(name, value):
    Path(f"{name}.pickle").write_bytes(pickle.dumps(value))


def store_estimators(X, y):
    public = [getattr(af, name) for name in af.__all__]
    kinds = [each for each in public if inspect.isclass(each) and issubclass(each, BaseEstimator)]
    models = {kind.__name__: kind() for kind in kinds}
    for method in METHODS:
        models[method] = make_pipeline(af.make_atrial_pipeline(method), af.WelchFF())
    models["features"] = make_pipeline(af.make_atrial_pipeline(), af.AtrialFeatures(lead=1))
    if HAS_RHYTHM:
        every_feature = af.AtrialFeatures(features="all")
        models["all"] = make_pipeline(af.AFDetector(), af.make_atrial_pipeline(), every_feature)
    models["search"] = GridSearchCV(
        af.make_atrial_pipeline("pca"),
        {"ectopic__n_neighbors": [3]},
        scoring=af.neg_er_scorer,
        cv=[([0], [1])],
    )
    for name, model in models.items():
        store(f"model-{name}", model.fit(X, y))
    if HAS_RHYTHM:
        store("all-columns", list(every_feature.get_feature_names_out()))
    store("frequencies", {method: models[method].transform(X) for method in METHODS})
    store("parameters", {name: sorted(model.get_params()) for name, model in models.items()})


def store_recordings(X):
    [atrial] = af.make_atrial_pipeline().transform(X[:1])
    recordings = {"ecg": X[0], "atrial": atrial}
    if HAS_RHYTHM:
        [recordings["detected"]] = af.AFDetector().transform(X[:1])
        recordings["supplied"] = atrial.replace(episodes=EPISODES)
    store("recordings", recordings | {"X": X})
    store("contents", {name: plain(each) for name, each in recordings.items()})
    annotated = [name for name, each in recordings.items() if each.beats is not None]
    for name in annotated:
        af.write_record(recordings[name], f"written/{name}")
    written = {name: af.read_record(f"written/{name}", annotator="atr") for name in annotated}
    store("written", {name: plain(each) for name, each in written.items()})


def store_by_products(X):
    """Store the other public objects that a user may have pickled, and the names of their types."""
    found = {
        "assessment": af.WelchFF().assess(af.make_atrial_pipeline().transform(X[:1])[0]),
        "decomposition": af.HOSBSSExtractor().decompose(X[0]),
        "records": af.read_records("cohort/patient0"),
        "error": af.RecordingError("text"),
    }
    store("by-products", found)
    store("by-product-types", {name: type(each).__name__ for name, each in found.items()})


def store_results(X):
    for number, recording in enumerate(X):
        af.write_record(recording, f"cohort/patient{number}")
    assert main(["analyze", "cohort", "--out", "results"]) == 0


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    X = [
        make_af_ecg(20, 250, 3, frequency=hz, ectopic_fraction=0.2, random_state=seed)[0]
        for seed, hz in enumerate((5.0, 7.0))
    ]
    store_estimators(X, ["a", "b"])
    store_recordings(X)
    store_results(X)
    if HAS_RHYTHM:
        store_by_products(X)
    with contextlib.redirect_stdout(io.StringIO()) as usage, contextlib.suppress(SystemExit):
        main(["analyze", "--help"])
    surface = {
        "file": af.__file__,
        "flags": re.findall(r"--[a-z][a-z-]+", usage.getvalue()),
        "signatures": [(*names, parameters(member)) for *names, member in public_objects()],
        "features": list(af.AtrialFeatures().get_feature_names_out()),
        "steps": {method: list(af.make_atrial_pipeline(method).named_steps) for method in METHODS},
    }
    Path("surface.json").write_text(json.dumps(surface))
