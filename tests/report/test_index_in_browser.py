"""The cohort's page in headless Chromium, with real clicks."""

import base64
import io
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from sklearn_af.datasets import make_af_ecg
from sklearn_af.report import Settings, encode_summary, make_row, render_index

CSS = "css selector"
WARNING = "a lead is upside down, which is a long story to tell in the cell of a table"


def record(n, **known):
    fixed = {"duration_s": 10, "n_ectopic": 0, "heart_rate_bpm": 80, "ff_hz": 6, "n_episodes": 1}
    varied = {
        "report": f"r{n}_report.html",
        "n_beats": n,
        "af_burden": None if n == 0 else n % 1000 / 1000,
        "f_wave_quality": n % 10 / 10,
        "ff_reliable": n % 2 == 1,
        "ff_reason": "noise",
    }
    return make_row(f"r{n}", "", "ok", **fixed | varied | known)


def index_of(rows):
    return render_index(rows, [], Settings(), "features.csv")


def find(page, selector):
    return page.find_element(CSS, selector)


def names(page):
    script = "return [...document.querySelectorAll('#records tbody a')].map(e => e.textContent)"
    return page.execute_script(script)


def sort_by(page, title):
    page.find_element("xpath", f"//*[@id='records']//button[.='{title}']").click()
    return names(page)


def box_of(page, element):
    return page.execute_script("return arguments[0].getBoundingClientRect()", element)


def wait_for(page, title):
    from selenium.webdriver.support.wait import WebDriverWait

    script = "return document.readyState == 'complete' && document.title"
    WebDriverWait(page, 30, 0.05).until(
        lambda _: page.execute_script(script) == f"{title} · sklearn-af"
    )


def test_the_index_sorts_and_filters_twenty_thousand_rows(visit):
    rows = [*map(record, range(20_000)), make_row("broken", "", "it is truncated")]
    page = visit(index_of(rows))
    # Laying out rows is what takes a browser's time, so only a page of them may be there.
    assert names(page) == [f"r{n}" for n in range(200)]
    assert sort_by(page, "AF burden")[:2] == ["r1000", "r2000"]
    assert sort_by(page, "AF burden")[0] == "r999"
    sort_by(page, "Beats")
    assert sort_by(page, "Beats")[:2] == ["r19999", "r19998"]
    assert sort_by(page, "Record")[8:12] == ["r8", "r9", "r10", "r11"]
    find(page, ".next").click()
    assert names(page)[0] == "r200"

    find(page, "[name=burden]").send_keys("99")
    find(page, "[name=quality]").send_keys("0.8")
    page.find_element("xpath", "//select[@name='reliable']/option[.='no']").click()
    assert names(page) == [f"r{n}" for n in range(998, 20_000, 1000)]
    find(page, "[type=search]").send_keys("R179")
    assert find(page, ".count").text == "Rows 1 to 1 of 1"
    assert find(page, "tbody a").get_attribute("href").endswith("r17998_report.html")
    assert "it is truncated" in find(page, "#failed").text


@pytest.mark.parametrize(
    ("field", "typed", "query"),
    [
        ("quality", "0.5", "f_wave_quality >= 0.5"),
        ("burden", "50", "af_burden >= 0.5"),
        ("burden", "1.1", "af_burden >= 0.011"),
        ("certainty", "0.5", "rhythm_certainty >= 0.5"),
    ],
)
def test_a_filter_gives_the_rows_that_the_summary_gives(visit, field, typed, query):
    rows = [
        record(n, f_wave_quality=value, af_burden=value, rhythm_certainty=value)
        for n, value in enumerate([None, 0.01, 0.011, 0.499, 0.5, 0.501])
    ]
    page = visit(index_of(rows))
    find(page, f"[name={field}]").send_keys(typed)
    summary = pd.read_csv(io.BytesIO(encode_summary(rows)))
    assert names(page) == summary.query(query)["record"].tolist()


DOUBTFUL = {"af_burden": 0, "readable_fraction": 0.32, "rhythm_certainty": 0.6, "warnings": WARNING}


def test_noise_doubt_and_warnings_are_in_plain_sight(visit):
    page = visit(index_of([record(1), record(2, **DOUBTFUL)]))
    page.find_element("xpath", "//select[@name='warnings']/option[.='yes']").click()
    [row] = page.find_elements(CSS, "#records tbody tr")
    for words in ("uncertain", "68%", WARNING):
        assert words in row.text
    assert box_of(page, row)["right"] <= box_of(page, find(page, "#records"))["right"] + 1


def test_names_stay_in_view_while_the_table_scrolls_in_a_narrow_window(visit):
    page = visit(index_of([record(2, **DOUBTFUL)]), (400, 800))
    find(page, "#records thead th:last-child button").send_keys("\n")
    assert page.execute_script("return document.querySelector('#records .wide').scrollLeft") > 400
    name, warning = (box_of(page, find(page, each)) for each in ("tbody a", "tbody td:last-child"))
    assert 0 < name["left"] < name["right"] < warning["left"] < 400


def test_print_has_every_column_and_every_row_that_matches(visit, unavailable):
    if not shutil.which("pdftotext"):
        unavailable("needs pdftotext on the PATH")
    page = visit(index_of([*map(record, range(1, 210)), record(210, **DOUBTFUL)]))
    pdf = base64.b64decode(page.execute_cdp_cmd("Page.printToPDF", {})["data"])  # upright
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=pdf).decode()
    for words in ("Reliable Warnings", "r210", "68%", "no: noise", WARNING):
        assert words in " ".join(text.split())
    assert len(names(page)) == 200


@pytest.fixture(scope="module")
def folder(tmp_path_factory, report_of, page_of):
    """Return a folder with an index of 450 records, and the pages of those that are opened."""
    folder = tmp_path_factory.mktemp("cohort")
    (folder / "index.html").write_bytes(index_of(list(map(record, range(450)))))
    ecg, truth = make_af_ecg(20, 125, random_state=0)
    findings, _ = report_of(ecg.replace(beats=truth.beats[["sample", "label"]]))
    page = page_of(findings, "NAME")
    for name in ("r1", "r2", "r29", "r31", "r32"):
        (folder / f"{name}_report.html").write_bytes(page.replace(b"NAME", name.encode()))
    return folder


def choose_a_list(page):
    """Go to the second page of the records with a quality, last first. r30 is not among them."""
    find(page, "[name=quality]").send_keys("0.1")
    sort_by(page, "Beats")
    sort_by(page, "Beats")
    find(page, ".next").click()
    link = page.find_element("link text", "r31")
    page.execute_script("arguments[0].scrollIntoView({block: 'center'}); scrollBy(0, 90)", link)
    return list_and_place(page)


def list_and_place(page):
    top = round(box_of(page, page.find_element("link text", "r31"))["top"])
    typed = find(page, "[name=quality]").get_property("value")
    return names(page), typed, find(page, "[aria-sort=descending]").text, pytest.approx(top, abs=2)


def follow(page, link, title):
    page.find_element("partial link text", link).click()
    wait_for(page, title)


def test_a_record_leads_to_its_neighbours_in_the_list_and_back_to_its_place(visit, folder):
    page = visit((folder / "index.html").as_uri())
    before = choose_a_list(page)
    follow(page, "r31", "r31")
    assert find(page, "#place").text == "Record 378 of 405"
    follow(page, "Next record", "r29")
    follow(page, "Previous record", "r31")
    follow(page, "Previous record", "r32")
    follow(page, "Next record", "r31")
    follow(page, "All records", "Cohort")
    assert list_and_place(page) == before
    find(page, ".next").click()
    page.find_element("link text", "r1").click()
    wait_for(page, "r1")
    assert not find(page, "#next").is_displayed()

    page = visit((folder / "r1_report.html").as_uri())  # opened by itself, it has the file's order
    follow(page, "Next record", "r2")


@pytest.fixture
def served(folder):
    """Serve the folder to this machine, since Chromium never keeps a page from a file in memory."""
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("is_cached", [True, False])
def test_back_returns_to_the_same_list_and_place(visit, folder, served, is_cached):
    page = visit(f"{served if is_cached else folder.as_uri()}/index.html")
    before = choose_a_list(page)
    page.execute_script("window.isKept = true")
    follow(page, "r31", "r31")
    find(page, ".choices a").click()  # A strip is no step in the history.
    page.back()
    wait_for(page, "Cohort")
    assert page.execute_script("return 'isKept' in window") == is_cached
    assert list_and_place(page) == before
    page.refresh()
    assert list_and_place(page)[:3] == before[:3]
