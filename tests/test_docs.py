"""Every Python block and every `sklearn-af` command in the docs runs."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sklearn_af import AtrialFeatures
from sklearn_af.cli import main
from sklearn_af.frequency import _reliability

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```(python|console|sh)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^ *(?:\$ )?sklearn-af (.*)$", re.MULTILINE)
PAGES = sorted((ROOT / "docs").glob("*.md"))  # the README has its own test


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.stem)
def test_the_code_of_a_page_runs(page, data, tmp_path, monkeypatch):
    for folder in data("mitdb").parent.iterdir():
        (tmp_path / folder.name).symlink_to(folder)
    monkeypatch.setenv("SKLEARN_AF_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for command in COMMAND.findall(code):
            assert main(shlex.split(command, comments=True)) == 0, command
    plt.close("all")


def test_the_scripts_and_extras_that_the_pages_name_exist():
    """The other lines of shell install or download, so they cannot run here."""
    text = "".join(page.read_text(encoding="utf-8") for page in [*PAGES, ROOT / "README.md"])
    scripts = set(re.findall(r"python3? ([\w/]+\.py)", text))
    assert scripts
    assert [script for script in scripts if not (ROOT / script).is_file()] == []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = set(",".join(re.findall(r'"\.\[([\w,]+)\]"', text)).split(","))
    assert extras <= set(project["optional-dependencies"])


def first_column(page, heading):
    """Return the names in code font in the first column of the tables with this heading."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    tables = re.findall(rf"^\| {heading} \|.*?\n\n", text, re.DOTALL | re.MULTILINE)
    cells = [row.split("|")[1] for table in tables for row in table.strip().splitlines()[2:]]
    return sorted(name for cell in cells for name in re.findall(r"`([^`]+)`", cell))


def test_the_tables_of_features_list_those_that_exist():
    every = AtrialFeatures(features="all").get_feature_names_out()
    assert first_column("features.md", "feature") == sorted(every)


def test_the_table_of_reasons_lists_those_that_are_given():
    names = [name for name in vars(_reliability) if name.isupper() and name != "NOISE"]
    reasons = [each for name in names if isinstance(each := getattr(_reliability, name), str)]
    assert first_column("frequency.md", "`ff_reason`") == sorted(reasons)
