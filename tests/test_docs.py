"""Every Python block and every `sklearn-af` command in the README and the docs runs."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from sklearn_af.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```(python|console|sh)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^ *(?:\$ )?sklearn-af (.*)$", re.MULTILINE)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
