import os
import shutil

import numpy as np
import pandas as pd
import pytest

from sklearn_af import Recording, write_record
from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Settings, examine, make_row, render_record

BROWSER_FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1200,1000"),
]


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

    def visit(page):
        (tmp_path / "page.html").write_bytes(page)
        browser.get((tmp_path / "page.html").as_uri())
        return browser

    yield visit
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture(scope="session")
def report_of(tmp_path_factory):
    """Return a function that gives the findings and the page of a recording with its beats."""

    def report_of(recording, name="a", warnings=()):
        file = tmp_path_factory.mktemp("record") / "a.hea"
        write_record(recording, file)
        settings = Settings("abs", annotator="atr")
        findings = examine(file, settings, file.parent / "pieces")
        row = make_row(name, "\udcff", "ok", **findings.measures)
        return findings, render_record(row, findings, list(warnings), settings)

    return report_of


@pytest.fixture(scope="session")
def paroxysm():
    """Ten minutes with two ectopic shapes, said to be in AF from 100 s to 400 s."""
    ecg, truth = make_af_ecg(60, 125, ectopic_fraction=0.2, n_ectopic_shapes=2, random_state=0)
    beats = truth.beats[["sample", "label"]]
    beats = pd.concat(beats.assign(sample=beats["sample"] + k * ecg.n_times) for k in range(10))
    episodes = {"start_s": [0, 100, 400], "stop_s": [100, 400, 600]}
    episodes = pd.DataFrame(episodes | {"rhythm": ["other", "AF", "other"]})
    return Recording(np.tile(ecg.signal, 10), 125, leads=ecg.leads, beats=beats, episodes=episodes)


@pytest.fixture(scope="session")
def paroxysm_page(report_of, paroxysm):
    return report_of(paroxysm)[1]
