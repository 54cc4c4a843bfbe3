"""A record's page in headless Chromium, with real clicks."""

import base64
import shlex
import shutil
import subprocess
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from sklearn_af import read_record, write_record
from sklearn_af.cli import main
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Settings, _pages, examine

CSS = "css selector"
PHONE = (400, 800)
DAY_S = 86_400
RIGHT_KEY = "\ue014"


def find(page, selector):
    return page.find_element(CSS, selector)


def boxes(page, selector):
    script = (
        "return [...document.querySelectorAll(arguments[0])].map(e => e.getBoundingClientRect())"
    )
    return page.execute_script(script, selector)


def shown_strip(page):
    [strip] = page.find_elements(CSS, ".strip:not(.away)")
    return strip


def span_of(strip):
    return [float(strip.get_attribute(f"data-{end}")) for end in ("start", "stop")]


def pointed_time(page):
    """Read the time of the pointer from where it is drawn on the paper."""
    pointer, paper = (boxes(page, f".strip:not(.away) {each}")[0] for each in (".pointer", "rect"))
    start, stop = span_of(shown_strip(page))
    return start + (stop - start) * (pointer["x"] - paper["x"]) / paper["width"]


def click_at(page, x):
    """Click the band of the rhythm, at `x` pixels from the window's left edge."""
    page.execute_script("document.querySelector('#axis').scrollIntoView({block: 'nearest'})")
    place = {"x": x, "y": boxes(page, "#rhythm")[0]["y"] + 9, "button": "left", "clickCount": 1}
    for kind in ("mousePressed", "mouseReleased"):
        page.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": kind, **place})


def click_timeline(page, share):
    [axis] = boxes(page, "#axis")
    click_at(page, axis["x"] + share * axis["width"])


def is_in_view(page, selector):
    width, height = page.execute_script("return [innerWidth, innerHeight]")
    [box] = boxes(page, selector)
    is_across = box["left"] >= 0 and 0 < box["right"] <= width
    return is_across and box["top"] >= -1 and box["bottom"] <= height


def test_a_click_on_an_onset_shows_that_onset_with_a_pointer(visit, paroxysm_page):
    page = visit(paroxysm_page)
    assert "Typical" in shown_strip(page).text
    af, flutter = boxes(page, "#rhythm path")
    for x, time_s, heading in [
        (af["left"] - 3, 100, "0:01:40 elapsed · Onset of AF and flutter 1"),
        (flutter["left"] + 3, 250, "0:04:10 elapsed · Onset of flutter"),
        (flutter["right"], 400, "0:06:40 elapsed · End of AF and flutter 1"),
    ]:
        click_at(page, x)
        assert shown_strip(page).text.startswith(heading)
        assert pointed_time(page) == pytest.approx(time_s, abs=0.05)


def test_any_click_shows_its_moment_or_says_that_it_has_no_strip(visit, paroxysm_page):
    page, n_absent = visit(paroxysm_page), 0
    for time_s in np.arange(3.5, 600, 53):
        click_timeline(page, time_s / 600)
        if strips := page.find_elements(CSS, ".strip:not(.away)"):
            start, stop = span_of(strips[0])
            assert start - 4 < time_s < stop + 4  # a few pixels
            assert start - 1 < time_s < stop + 1 or find(page, "#beside").is_displayed()
        else:
            n_absent += 1
            _, minutes, seconds = find(page, "#moment").text.split()[0].split(":")
            assert 60 * int(minutes) + int(seconds) == pytest.approx(time_s, abs=1.5)
    assert 0 < n_absent < 8


def test_a_day_has_a_strip_for_each_of_its_146_onsets(visit, day, day_page):
    assert len(day_page) < 2_000_000
    page = visit(day_page)
    onsets = day.episodes.query("rhythm == 'AF'")["start_s"].to_numpy()
    script = """return [...document.querySelectorAll('#episodes td:nth-child(2) a')].map(
        link => document.getElementById(link.hash.slice(1)).dataset.time)"""
    np.testing.assert_allclose(np.array(page.execute_script(script), float), onsets)
    for number in (1, 77, 146):
        click_timeline(page, onsets[number - 1] / DAY_S)
        assert f"Onset of AF {number}" in shown_strip(page).text
        assert pointed_time(page) == pytest.approx(onsets[number - 1], abs=0.05)
    click_timeline(page, (onsets[9] - 200) / DAY_S)
    assert "Onset of AF 10" in shown_strip(page).text
    assert "nearest strip to your click at Day 1, " in find(page, "#beside").text
    page.find_element("xpath", "//tr[th='AF 120']//a").click()
    assert not find(page, "#beside").is_displayed()
    assert pointed_time(page) == pytest.approx(onsets[119], abs=0.05)
    assert shown_strip(page).text.startswith("Day 2, 04:")
    assert is_in_view(page, ".strip:not(.away)")


def test_the_timeline_zooms_to_an_hour_and_to_a_moment(visit, day, day_page):
    page = visit(day_page)
    hour = page.find_element("xpath", "//table[@id='hours']//tr[th='Day 2']/td[3]/button")
    start_s = 17.5 * 3600  # two at night
    af = day.episodes.query("rhythm == 'AF'")[["start_s", "stop_s"]].clip(start_s, start_s + 3600)
    assert int(hour.text) == round((af["stop_s"] - af["start_s"]).sum() / 36)
    hour.click()
    assert find(page, "#span").text.startswith("Day 2, 02:00:00 (17:30:00 elapsed) to Day 2, 03:")
    [tick] = page.find_elements("xpath", "//*[@id='ticks']/*[.='02:30']")
    [axis] = boxes(page, "#axis")
    middle = tick.rect["x"] + tick.rect["width"] / 2
    assert middle == pytest.approx(axis["x"] + axis["width"] / 2, abs=1)

    onset = af.loc[af["start_s"] > start_s, "start_s"].iloc[2]
    click_timeline(page, (onset - start_s) / 3600)
    assert pointed_time(page) == pytest.approx(onset, abs=0.05)
    find(page, "#zoom-in").click()
    # The band is drawn anew: AF begins in the middle, below the cursor.
    script = "return document.elementFromPoint(arguments[0], arguments[1]).tagName"
    middle, y = axis["x"] + axis["width"] / 2, boxes(page, "#rhythm")[0]["y"] + 9
    assert [page.execute_script(script, middle + by, y) for by in (-5, 5)] == ["svg", "path"]
    find(page, "#whole").click()
    assert "(24:00:00 elapsed)" in find(page, "#span").text


def test_timeline_and_strip_stay_in_view_and_a_reload_keeps_them(visit, paroxysm_page):
    page = visit(paroxysm_page)
    click_timeline(page, 250 / 600)
    find(page, "#zoom-in").click()
    for _ in range(2):
        assert pointed_time(page) == pytest.approx(250, abs=0.05)
        assert find(page, "#span").text == "0:02:55 elapsed to 0:05:25 elapsed"
        assert is_in_view(page, "#timeline")
        assert is_in_view(page, ".strip:not(.away)")
        page.refresh()


def test_the_keys_step_through_whole_strips_in_a_narrow_window(visit, paroxysm_page):
    page = visit(paroxysm_page, PHONE)
    page.find_element("link text", "End of AF and flutter 1").send_keys("\n")
    assert "from flutter to other" in shown_strip(page).text
    script = "return [...document.querySelectorAll('.strip')].map(s => Number(s.dataset.time))"
    for later in sorted(each for each in page.execute_script(script) if each > 400)[:2]:
        page.switch_to.active_element.send_keys(RIGHT_KEY)
        assert float(shown_strip(page).get_attribute("data-time")) == later
        assert is_in_view(page, ".strip:not(.away) svg")
        assert is_in_view(page, "#timeline")
    for _ in range(2):
        find(page, "#earlier").click()
    assert pointed_time(page) == pytest.approx(400, abs=0.05)
    assert page.execute_script("return document.documentElement.scrollWidth") <= PHONE[0]


def test_the_command_of_a_moment_without_a_strip_shows_it(
    visit, paroxysm, page_of, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_pages, "_MAX_PAGE_BYTES", 0)
    file = Path("it's here", "a.hea")
    file.parent.mkdir()
    write_record(paroxysm, file)
    settings = Settings("abs", annotator="atr", start=70, stop=130)
    findings = examine(file, settings, tmp_path / "pieces")
    page = visit(page_of(findings, path=file, settings=settings))
    find(page, "#episodes a").click()
    assert "no strip of 0:00:30 elapsed" in find(page, "#absent").text
    assert not page.find_elements(CSS, ".strip:not(.away)")
    main(shlex.split(find(page, "#command").text)[1:])
    find(page, "#nearest").click()
    assert shown_strip(page).is_displayed()
    page = visit((tmp_path / "moment" / "a_report.html").as_uri())
    assert span_of(shown_strip(page)) == [0, 12]
    assert "0:00:06" in find(page, "#episodes").text  # the onset, in its middle


def test_a_flat_stretch_is_a_flat_line(visit, data, page_of, tmp_path):
    recording = read_record(data("mitdb") / "101", stop=60)
    is_flat = np.abs(np.arange(recording.n_times) / recording.fs - 35) < 15
    write_record(
        recording.replace(signal=np.where(is_flat, 0.37, recording.signal)), tmp_path / "a"
    )
    with pytest.warns(UserWarning, match="no beats"):
        findings = examine(tmp_path / "a.hea", Settings(), tmp_path / "pieces")
    page = visit(page_of(findings))
    click_timeline(page, 35 / 60)
    traces = boxes(page, ".strip:not(.away) path[transform]:not(.band)")
    assert [round(trace["height"]) for trace in traces] == [0] * 4
    text = shown_strip(page).text
    assert "flat or missing here" in text
    assert "0.5 mV of ECG" in text
    assert "Hz" not in text


def test_print_has_the_strips_that_matter_and_the_name_on_each_page(
    visit, paroxysm_report, page_of, unavailable
):
    if not shutil.which("pdftotext"):
        unavailable("needs pdftotext on the PATH")
    page = visit(page_of(paroxysm_report[0], "patient-17"))
    find(page, "#zoom-in").click()
    pdf = base64.b64decode(page.execute_cdp_cmd("Page.printToPDF", {})["data"])
    text = subprocess.check_output(["pdftotext", "-", "-"], input=pdf).decode()
    sheets = text.split("\f")[:-1]
    assert len(sheets) > 3
    assert all("patient-17" in sheet for sheet in sheets)
    for label in ("Typical", "Worst accepted", "Onset of AF", "Onset of flutter", "Shape 1"):
        assert f"elapsed · {label}" in text
    assert "0:00:00 elapsed to 0:10:00 elapsed" in text
    assert "by its time alone" not in text


def test_twelve_leads_are_drawn_to_scale_and_apart(visit, report_of):
    ecg, truth = make_af_ecg(10, 250, n_leads=12, random_state=0)
    findings, content = report_of(ecg.replace(beats=truth.beats[["sample", "label"]]))
    page = visit(content)
    traces = boxes(page, "path.ecg[transform], path.atrial[transform]")
    assert len(traces) == 24
    assert all(a["bottom"] < b["top"] for a, b in pairwise(traces))
    assert set(ecg.leads) <= set(shown_strip(page).text.split())

    # What a reader would measure with the scale bars is what the signal holds.
    second, _, millivolt = boxes(page, "path.bar")
    assert traces[0]["width"] / second["width"] * 0.2 == pytest.approx(10, rel=0.01)
    bar_mv = float(find(page, "text.blue").text.split()[0])
    heights = np.array([box["height"] for box in traces[1::2]]) / millivolt["height"] * bar_mv
    waves = findings.atrial.signal(0, 10)
    np.testing.assert_allclose(heights, np.ptp(waves, axis=1), atol=0.04 * bar_mv)
