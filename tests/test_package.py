import ast
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_af

ROOT = Path(sklearn_af.__file__).parent
LAYERS = [
    *("_core", "_messages", "_version", "_signal", "_models", "recording", "io", "base"),
    *("preprocessing", "beats", "rhythm", "windows", "cancellation", "separation", "quality"),
    *("frequency", "metrics", "features", "pipeline", "datasets", "plotting", "report", "cli"),
]
PRIVATE = {"quality", "report", "cli", *(name for name in LAYERS if name.startswith("_"))}
# Recording.plot() hands over to the plots when it is called.
FORWARD_IMPORTS = {"recording/_recording.py": ["plotting"]}
PARTS = sorted(p.name for p in ROOT.iterdir() if "__" not in p.name and p.name != "py.typed")


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imported_modules(path):
    """Yield the dotted names, split, of what a file imports from outside its own package."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            for module in [node.module] if node.module else [each.name for each in node.names]:
                yield module.split(".")


def files_of(part):
    return [ROOT / part] if part.endswith(".py") else sorted((ROOT / part).rglob("*.py"))


@pytest.mark.parametrize("part", PARTS)
def test_imports_run_one_way(part):
    own = LAYERS.index(Path(part).stem)
    for path in files_of(part):
        later = [name for name, *_ in imported_modules(path) if LAYERS.index(name) > own]
        assert later == FORWARD_IMPORTS.get(path.relative_to(ROOT).as_posix(), []), path


@pytest.mark.parametrize("part", [part for part in PARTS if part != "_messages.py"])
def test_a_package_is_used_only_through_its_init(part):
    for path in files_of(part):
        reached = [names for names in imported_modules(path) if names[0] != part and names[1:]]
        assert reached == [], path


def test_only_the_recording_touches_its_private_fields():
    private = {name for name in vars(sklearn_af.Recording) if re.match("_[a-z]", name)}
    for path in set(ROOT.rglob("*.py")) - {ROOT / "recording" / "_recording.py"}:
        used = [
            ast.unparse(node)
            for node in nodes(path)
            if isinstance(node, ast.Attribute) and node.attr in private
        ]
        assert [each for each in used if not each.startswith("self.")] == [], path


def test_import_loads_no_heavy_library():
    heavy = {"matplotlib", "wfdb", "edfio", "jinja2", "dask", "numba", "pooch", "h5py", "pydicom"}
    code = "import sys, sklearn_af, sklearn_af.datasets; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert heavy.isdisjoint(loaded.stdout.split())


# Stored pipelines and searches name these modules, so each must go on holding its name.
PICKLED_AS = {
    "AMUSE": "separation._second_order",
    "ISSAFF": "frequency._issa",
    "SOBI": "separation._second_order",
    "ABSCanceller": "cancellation._average",
    "AFDetector": "rhythm._detector",
    "AdaptiveCanceller": "cancellation._adaptive",
    "AtrialFeatures": "features",
    "BeatDetector": "beats._detector",
    "EctopicPCACanceller": "cancellation._ectopic",
    "HOSBSSExtractor": "separation._higher_order",
    "Assessment": "frequency._analysis",
    "Decomposition": "separation._sources",
    "Records": "io._records",
    "PWaveFeatures": "features._p_waves",
    "LombFF": "frequency._lomb",
    "Preprocessor": "preprocessing._preprocessor",
    "Recording": "recording",
    "RecordingError": "_messages",
    "RecordingWarning": "_messages",
    "SOBIPeriodicityClassifier": "separation._classifier",
    "SVDCanceller": "cancellation._svd",
    "SpatiotemporalCanceller": "cancellation._spatiotemporal",
    "WelchFF": "frequency._welch",
    "WienerCanceller": "cancellation._wiener._estimator",
    "correlation_scorer": "metrics._scorers",
    "fidelity_scorer": "metrics._scorers",
    "neg_er_scorer": "metrics._scorers",
    "neg_rmse_scorer": "metrics._scorers",
    "neg_uvr_scorer": "metrics._scorers",
    "roc_auc_scorer": "metrics._scorers",
}


@pytest.mark.parametrize("name", PICKLED_AS)
def test_pickles_find_their_classes(name):
    module = importlib.import_module(f"sklearn_af.{PICKLED_AS[name]}")
    found = getattr(module, name)
    assert found is getattr(sklearn_af, name, found)


def test_the_api_page_lists_what_is_public():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^   (?:\w+\.)?(\w+)$", page, re.MULTILINE))
    packages = [name for name in LAYERS if name not in PRIVATE]
    modules = [sklearn_af, *(importlib.import_module(f"sklearn_af.{name}") for name in packages)]
    assert listed == {name for module in modules for name in module.__all__} - {"__version__"}
