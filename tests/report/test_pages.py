import csv
import dataclasses
import io
from datetime import datetime
from html.parser import HTMLParser
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, __version__, read_record
from sklearn_af.datasets import make_af_ecg
from sklearn_af.frequency import _reliability
from sklearn_af.report import (
    Settings,
    _pages,
    encode_features,
    encode_summary,
    make_row,
    render_index,
)
from sklearn_af.report._analysis import Clock
from sklearn_af.report._timeline import burden_by_hour
from sklearn_af.report._words import REASONS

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
    assert outside == 3 * ["../index.html"] + 2 * ["data:image/png"]


def test_a_page_drops_its_least_telling_strips_to_stay_small(page_of, paroxysm_report, monkeypatch):
    findings, paroxysm_page = paroxysm_report
    limit = len(paroxysm_page) // 2
    monkeypatch.setattr(_pages, "_MAX_PAGE_BYTES", limit)
    small = page_of(findings)
    assert len(small) <= limit
    for label in ("Typical", "Worst accepted", "Rejected", "Onset of AF", "Shape 1"):
        assert label in Page(small).text


def test_past_its_limit_a_page_lists_the_longest_episodes_and_says_what_the_burden_counts(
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
    assert "flutter 20:00:150:00:30not seen15 s" in text


def test_a_page_gives_the_day_and_the_time_but_never_the_date(report_of, paroxysm):
    start_time = datetime(1987, 3, 14, 23, 59, 50)
    _, content = report_of(paroxysm.crop(80, 110).replace(start_time=start_time))
    text = Page(content).text
    assert "begins on day 1 at 23:59:50" in text
    assert "Day 2, 00:00:10 (0:00:20 elapsed) · Onset of AF 1" in text
    assert "1987" not in text


@pytest.fixture(scope="module")
def sinus(report_of, data):
    """Return the findings and page of 12 s in sinus rhythm, whose sixth beat is called early."""
    recording = read_record(data("mitdb") / "101", annotator="atr", stop=12)
    beats = recording.beats[["sample", "label"]]
    beats.loc[5, "label"] = "A"
    return report_of(recording.replace(beats=beats))


def test_a_page_shows_the_average_p_wave_and_marks_atrial_ectopics(sinus, paroxysm, report_of):
    page = Page(sinus[1])
    assert "Average P wave" in page.text
    assert "1 atrial ectopic" in page.text
    assert "NNNNNANNN" in page.text
    assert "Average P wave" not in Page(report_of(paroxysm.crop(110, 120))[1]).text


@pytest.mark.parametrize(("certainty", "is_doubtful"), [(0.7996, True), (0.8, False)])
def test_doubt_and_corrections_show_on_both_pages(sinus, page_of, certainty, is_doubtful):
    findings, corrected = sinus[0], ["beats", "episodes"] * is_doubtful
    measures = {"rhythm_certainty": 0.8, "corrected": " and ".join(corrected) or None}
    findings = dataclasses.replace(
        findings,
        corrected=corrected,
        features=findings.features | {"rhythm_certainty": certainty},
        measures=findings.measures | measures,
    )
    row = make_row("a", "", "ok", features=findings.features, **findings.measures)
    record, index = Page(page_of(findings)).text, Page(render_index([row], [], Settings(), "")).text
    assert ("The rhythm is uncertain, and so is the burden" in record) == is_doubtful
    assert ("0%uncertain" in index) == is_doubtful
    assert ("The beats and episodes were corrected" in record) == is_doubtful
    assert ("beats and episodes corrected" in index) == is_doubtful
    assert REASONS[row["ff_reason"]] in record
    assert REASONS[row["ff_reason"]] in index


def test_every_reason_is_explained():
    constants = [value for name, value in vars(_reliability).items() if name.isupper()]
    assert set(REASONS) == {each for each in constants if isinstance(each, str)} - {"ok"}


def test_the_hours_are_those_of_the_clock_and_leave_noise_out():
    minutes = np.array([0, 15, 60, 75, 90, 150, 160])
    episodes = pd.DataFrame({"start_s": 60 * minutes[:-1], "stop_s": 60 * minutes[1:]})
    episodes["rhythm"] = ["other", "AF", "noise", "other", "noise", "flutter"]
    episodes["probability"] = [1, 1, 1, 1, 1, 0.6]
    days = burden_by_hour(episodes, Clock(23.5 * 3600))
    assert {day: list(hours) for day, hours in days.items()} == {1: [23], 2: [0, 1, 2]}
    burdens = [hour.burden for hours in days.values() for hour in hours.values()]
    np.testing.assert_allclose(burdens, [1 / 2, 2 / 3, np.nan, 1])
    assert days[2][2].certainty == pytest.approx(0.6)
    assert burden_by_hour(episodes, Clock(None))[1][0].burden == 0.75


def test_the_index_links_to_any_name():
    measures = dict.fromkeys(["duration_s", "n_beats", "n_ectopic", "heart_rate_bpm", "ff_hz"], 6)
    done = make_row("a", "", "ok", report="javascript:a #?%.html", ff_reliable=True, **measures)
    rows = [done | {"warnings": MARKUP}] * 5 + [make_row(MARKUP, "", f"cannot read {MARKUP}")]
    page = Page(render_index(rows, [], Settings(), "features.csv", MARKUP))
    assert page.tags.count("script") == 1
    assert page.text.count(MARKUP) == 5 + 3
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
