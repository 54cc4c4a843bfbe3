import dataclasses
import os
import shutil

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, write_record
from sklearn_af.datasets import make_af_ecg
from sklearn_af.recording import list_episodes, rhythm_at
from sklearn_af.report import Settings, examine, make_row, render_record
from sklearn_af.report._analysis import Clock

BROWSER_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
LAPTOP = (1280, 720)
DAY_S = 86_400


@pytest.fixture(scope="session")
def browser(tmp_path_factory, unavailable):
    """Return headless Chromium, driven by Selenium."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (program and driver):
        unavailable("needs chromium and chromedriver on the PATH")
    try:
        from selenium import webdriver
    except ImportError:
        unavailable("needs selenium")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in (*BROWSER_FLAGS, f"--user-data-dir={tmp_path_factory.mktemp('profile')}"):
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # Chromium has no sandbox for root.
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


@pytest.fixture
def visit(browser, tmp_path):
    """Return a function that opens a page. Any error in the browser's console fails the test."""

    def visit(page, size=LAPTOP):
        screen = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        if isinstance(page, bytes):
            (tmp_path / "page.html").write_bytes(page)
            page = (tmp_path / "page.html").as_uri()
        browser.get(page)
        return browser

    yield visit
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    assert [entry for entry in errors if "favicon" not in entry["message"]] == []


@pytest.fixture(scope="session")
def page_of():
    """Return a function that gives the page of some findings."""

    def page_of(findings, name="a", warnings=(), path="\udcff", settings=None):
        known = {"report": f"{name}_report.html", "features": findings.features}
        row = make_row(name, path, "ok", **known, **findings.measures)
        return render_record(row, findings, list(warnings), settings or Settings())

    return page_of


@pytest.fixture(scope="session")
def report_of(tmp_path_factory, page_of):
    """Return a function that gives the findings and the page of a recording with its beats."""

    def report_of(recording, name="a", warnings=()):
        file = tmp_path_factory.mktemp("record") / "a.hea"
        write_record(recording, file)
        settings = Settings("abs", annotator="atr")
        findings = examine(file, settings, file.parent / "pieces")
        return findings, page_of(findings, name, warnings, settings=settings)

    return report_of


@pytest.fixture(scope="session")
def paroxysm():
    """Ten minutes with two ectopic shapes. AF begins at 100 s, and is flutter from 250 to 400 s."""
    ecg, truth = make_af_ecg(60, 125, ectopic_fraction=0.2, n_ectopic_shapes=2, random_state=0)
    beats = truth.beats[["sample", "label"]]
    beats = pd.concat(beats.assign(sample=beats["sample"] + k * ecg.n_times) for k in range(10))
    episodes = {"start_s": [0, 100, 250, 400], "stop_s": [100, 250, 400, 600]}
    episodes = pd.DataFrame(episodes | {"rhythm": ["other", "AF", "flutter", "other"]})
    return Recording(np.tile(ecg.signal, 10), 125, leads=ecg.leads, beats=beats, episodes=episodes)


@pytest.fixture(scope="session")
def paroxysm_report(report_of, paroxysm):
    return report_of(paroxysm)


@pytest.fixture(scope="session")
def paroxysm_page(paroxysm_report):
    return paroxysm_report[1]


class Repeated:
    """Stands for the pieces of a long record, which shows the signal of a short one over again."""

    def __init__(self, pieces, duration):
        self.fs, self.leads, self.duration = pieces.fs, pieces.leads, duration
        self.n_times, self._pieces = round(duration * pieces.fs), pieces

    def signal(self, start_s, stop_s):
        return self._pieces.signal(*self._within(start_s, stop_s))

    def crop(self, start_s, stop_s):
        return self._pieces.crop(*self._within(start_s, stop_s))

    def _within(self, start_s, stop_s):
        length_s = stop_s - start_s
        start_s = min(start_s % self._pieces.duration, self._pieces.duration - length_s)
        first = round(start_s * self.fs)
        return first / self.fs, (first + round(length_s * self.fs)) / self.fs


def as_a_day(findings, n_episodes=146):
    """Repeat findings for a day that begins at 08:30, with episodes of AF of 20 to 200 s."""
    random = np.random.default_rng(0)
    onsets = (np.arange(n_episodes) + random.uniform(0.1, 0.6, n_episodes)) * DAY_S / n_episodes
    edges = np.c_[onsets, onsets + random.uniform(20, 200, n_episodes)].round(2).ravel()
    episodes = pd.DataFrame({"start_s": np.r_[0, edges], "stop_s": np.r_[edges, DAY_S]})
    episodes["rhythm"] = np.resize(["other", "AF"], len(episodes))
    episodes["probability"] = 0.95
    beats, trend, short = findings.beats, findings.trend, findings.ecg
    turns = range(round(DAY_S / short.duration))
    beats = pd.concat(beats.assign(sample=beats["sample"] + k * short.n_times) for k in turns)
    trend = pd.concat(trend.assign(time_s=trend["time_s"] + k * short.duration) for k in turns)
    rates = {"atrial_rate_hz": 6.0, "heart_rate_bpm": None}
    day = {"duration_s": DAY_S, "start_day": 1, "start_time_of_day": "08:30:00"}
    return dataclasses.replace(
        findings,
        ecg=Repeated(short, DAY_S),
        atrial=Repeated(findings.atrial, DAY_S),
        clock=Clock(8.5 * 3600),
        beats=beats.reset_index(drop=True),
        episodes=episodes,
        trend=trend.assign(rhythm=rhythm_at(episodes, trend["time_s"])).reset_index(drop=True),
        episode_rows=[rates] * len(list_episodes(episodes)),
        measures=findings.measures | day | {"n_episodes": n_episodes},
    )


@pytest.fixture(scope="session")
def day(paroxysm_report):
    return as_a_day(paroxysm_report[0])


@pytest.fixture(scope="session")
def day_page(day, page_of):
    return page_of(day)
