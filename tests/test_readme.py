import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::sklearn_af.RecordingWarning")
def test_the_example_runs_and_finds_the_simulated_frequency(capsys):
    [example] = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    exec(example, {})
    frequencies = re.findall(r"\[(\d\.\d*) *\]", capsys.readouterr().out)
    assert [round(float(each)) for each in frequencies] == [6] * 5


def test_links_lead_to_files():
    targets = re.findall(r"\]\(([^)#]+)", README)
    assert len(targets) > 10
    assert [target for target in targets if not (ROOT / target).exists()] == []
