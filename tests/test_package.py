import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sklearn_af

ROOT = Path(sklearn_af.__file__).parent
LAYERS = [
    *("recording", "io", "base", "preprocessing", "beats", "cancellation", "separation"),
    *("frequency", "metrics", "features", "pipeline", "datasets", "plotting", "report", "cli"),
]


def layer(name):
    """Private modules at the top level lie below all others."""
    return -1 if name.startswith("_") else LAYERS.index(name)


def imported_layers(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield from [node.module.split(".")[0]] if node.module else [a.name for a in node.names]


@pytest.mark.parametrize(
    "part", sorted(p.name for p in ROOT.iterdir() if "__" not in p.name and p.name != "py.typed")
)
def test_imports_run_one_way(part):
    own = layer(Path(part).stem)
    for path in [ROOT / part] if part.endswith(".py") else (ROOT / part).rglob("*.py"):
        assert [name for name in imported_layers(path) if layer(name) > own] == [], path


def test_import_loads_no_heavy_library():
    heavy = {"matplotlib", "wfdb", "edfio", "jinja2", "dask", "numba"}
    code = "import sys, sklearn_af, sklearn_af.datasets; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert heavy.isdisjoint(loaded.stdout.split())
