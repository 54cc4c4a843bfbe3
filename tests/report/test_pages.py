import csv
import io
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pytest

from sklearn_af import Recording, __version__
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import (
    Settings,
    _pages,
    encode_features,
    encode_summary,
    make_row,
    render_index,
)

MARKUP = '"><script>alert(1)</script>'


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_record_page_is_whole_and_keeps_text_as_text(report_of):
    ecg, truth = make_af_ecg(20, ectopic_fraction=0.3, n_ectopic_shapes=1, random_state=0)
    leads, beats = [MARKUP, r"$\心$"], truth.beats[["sample", "label"]]
    signal = np.where(np.arange(ecg.n_times) < 500, np.nan, ecg.signal)
    recording = Recording(signal, ecg.fs, leads=leads, beats=beats)
    findings, content = report_of(recording, "in/<b>", ["<i>a warning"])
    assert findings.measures["n_ectopic"] == (truth.beats["label"] == "V").sum() > 0
    page = Page(content)
    assert not {"i", "link"} & set(page.tags)
    assert page.tags.count("script") == 1
    for text in (
        *leads,
        "in/<b>",
        "<i>a warning",
        "Missing samples10%",
        __version__,
        "ABSCanceller",
    ):
        assert text in page.text
    outside = [link[:14] for link in page.links if not link.startswith("#")]
    assert outside == ["../index.html"] + 3 * ["data:image/png"]


def test_a_page_drops_its_least_telling_strips_to_stay_small(
    report_of, paroxysm, paroxysm_page, monkeypatch
):
    limit = len(paroxysm_page) // 2
    monkeypatch.setattr(_pages, "_MAX_PAGE_BYTES", limit)
    _, small = report_of(paroxysm)
    assert len(small) <= limit
    for label in ("Typical", "Worst accepted", "Rejected", "Onset of AF", "Shape 1"):
        assert label in Page(small).text


def test_a_page_lists_its_longest_episodes_and_says_what_the_burden_counts(
    report_of, paroxysm, monkeypatch
):
    episodes = {"start_s": [0, 5, 10, 15, 30], "stop_s": [5, 10, 15, 30, 40]}
    episodes["rhythm"] = ["AF", "other", "other", "flutter", "noise"]
    monkeypatch.setattr(_pages, "_MAX_LISTED_EPISODES", 1)
    _, content = report_of(paroxysm.crop(stop=40).replace(episodes=episodes))
    text = " ".join(Page(content).text.split())
    for figure in ("AF burden67%", "50% in flutter", "25% unreadable"):
        assert figure in text
    assert "come from the file's annotations" in text
    assert "1 longest of 2" in text
    assert "flutter 20:00:1515 s" in text


def test_the_index_links_to_any_name():
    measures = dict.fromkeys(["duration_s", "n_beats", "n_ectopic", "heart_rate_bpm", "ff_hz"], 6)
    done = make_row("a", "", "ok", report="javascript:a #?%.html", ff_reliable=True, **measures)
    rows = [done | {"warnings": MARKUP}] * 5 + [make_row(MARKUP, "", f"cannot read {MARKUP}")]
    page = Page(render_index(rows, [], Settings(), "features.csv", MARKUP))
    assert page.tags.count("script") == 1
    assert page.text.count(MARKUP) == 3
    assert page.tags.count("img") == 1
    assert unquote(page.links[-1]) == done["report"]
    assert not set(":#? ") & set(page.links[-1])


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1"])
def test_a_spreadsheet_finds_no_formula(name):
    rows = [make_row(name, "", "ok", ff_hz=-1.0), make_row('a;"b",\n=c', "", "ok")]
    first, second = csv.DictReader(io.StringIO(encode_summary(rows).decode()))
    assert (first["record"], first["ff_hz"]) == (f"'{name}", "-1.0")
    assert second["record"] == 'a;"b",\n=c'
    assert (
        next(csv.DictReader(io.StringIO(encode_features(rows, []).decode())))["record"]
        == f"'{name}"
    )
