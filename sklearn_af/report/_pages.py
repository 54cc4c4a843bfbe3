"""The HTML page of a record, and the index of a cohort."""

import base64
import hashlib
import math
import os
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from ..plotting import RHYTHM_COLOURS
from ..recording import Episode, readable_fraction
from . import _choice, _figures, _paper
from ._analysis import Findings, Settings
from ._episodes import named_episodes
from ._strips import ALL_LEADS, FEW_LEADS, Strip, cut_strip
from ._summary import EPISODES, INDEX, OK, Row

_FEWEST_FOR_HISTOGRAM = 5
_ROWS_PER_PAGE = 200
_MAX_LISTED_EPISODES = 12
_MAX_PAGE_BYTES = 1_800_000
_TEXT_BYTES = 50_000  # of a page without its charts and strips
_STRIP_MARKUP_BYTES = 4_000  # of a strip without its paths
_LONGEST_RESTING_S = 30.0  # Up to this length, every strip shows all leads.


def render_record(row: Row, findings: Findings, warnings: list[str], settings: Settings) -> bytes:
    """Return a record's page, which needs no other file."""
    is_long = findings.atrial.duration > _choice.LONGEST_WHOLE_S
    charts = {
        "timeline": _figures.draw_timeline(findings) if is_long else None,
        "spectrum": _figures.draw_spectrum(findings),
        "ectopics": _figures.draw_ectopics(findings),
    }
    room = _MAX_PAGE_BYTES - _TEXT_BYTES - sum(len(chart or "") for chart in charts.values())
    return _render(
        "record",
        row=row,
        leads=findings.atrial.leads,
        charts=charts,
        timeline_edges=_figures.TIMELINE_EDGES,
        strips=_strips_that_fit(findings, room),
        groups=_choice.GROUPS,
        groups_by_time=(_choice.EPISODES, _choice.SAMPLE),
        shapes=(_choice.ECTOPICS, _count_shapes(findings)),
        episodes=_longest_episodes(findings),
        noise_fraction=1 - readable_fraction(findings.episodes),
        features=findings.features,
        has_supplied_episodes=findings.has_supplied_episodes,
        reasons=findings.trend["ff_reason"].value_counts().to_dict(),
        steps={type(step).__name__: _parameters(step) for step in findings.steps},
        warnings=warnings,
        settings=settings,
        index="../" * row["record"].count("/") + INDEX,
    )


def _longest_episodes(findings: Findings) -> list[tuple[str, Episode]]:
    by_length = sorted(named_episodes(findings.episodes).items(), key=lambda x: -x[1].length_s)
    return sorted(by_length[:_MAX_LISTED_EPISODES], key=lambda x: x[1].start_s)


def _count_shapes(findings: Findings) -> int:
    shapes, strays = _choice.ectopics_by_shape(findings.beats)
    return len(shapes) + bool(len(strays))


def _strips_that_fit(findings: Findings, room: int) -> list[Strip]:
    """Return the most telling strips that fit in `room` bytes. The first shows all leads."""
    atrial, ff_hz = findings.atrial, findings.measures["ff_hz"]
    choices = _choice.choose_strips(
        findings.trend, findings.beats, findings.episodes, atrial.fs, ff_hz
    )
    strips: list[Strip] = []
    for choice in choices:
        shows_all = not strips or atrial.duration <= _LONGEST_RESTING_S
        strip = cut_strip(choice, findings, ALL_LEADS if shows_all else FEW_LEADS)
        room -= _STRIP_MARKUP_BYTES + sum(len(trace.path) for trace in strip.paper.traces)
        if room < 0:
            break
        strips.append(strip)
    return strips


def render_index(
    rows: Sequence[Row],
    skipped: Sequence[Row],
    settings: Settings,
    features: str,
    other_files: str = "",
    episodes: str = EPISODES,
) -> bytes:
    """Return the cohort's page.

    `skipped` are files that turned out not to be recordings, `features` and `episodes` name those
    tables, and `other_files` describes the files that were not opened.
    """
    reliable = [row["ff_hz"] for row in rows if row["ff_reliable"]]
    has_histogram = len(reliable) >= _FEWEST_FOR_HISTOGRAM
    return _render(
        "index",
        done=[row for row in rows if row["status"] == OK],
        failed=[row for row in rows if row["status"] != OK],
        skipped=skipped,
        other_files=other_files,
        features=features,
        episodes=episodes,
        n_with_af=sum(bool(row["n_episodes"]) for row in rows),
        n_reliable=len(reliable),
        median=np.median(reliable) if reliable else None,
        histogram=_figures.draw_cohort(reliable) if has_histogram else None,
        page_size=_ROWS_PER_PAGE,
        settings=settings,
    )


def _parameters(step: Any) -> str:
    hidden = ("fs", "n_jobs", "progress", "on_error")
    shown = (item for item in step.get_params().items() if item[0] not in hidden)
    return ", ".join(f"{name}={value!r}" for name, value in shown)


def _render(name: str, **values: Any) -> bytes:
    """Fill a page. Its policy lets the browser run the page's own script, and no other."""
    script = (files("sklearn_af.report") / "templates" / f"{name}.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _environment().get_template(f"{name}.html")
    page = template.render(values, script=script, script_hash=script_hash)
    return page.encode("utf-8", "backslashreplace")  # A file's name may be in no encoding.


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sklearn_af.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "short": "{:.6g}".format,
        "percent": percent,
        "duration": _duration,
        "clock": _clock,
        "link": _link,
    }
    environment.globals |= {
        "MM_PER_S": _paper.MM_PER_S,
        "STEPS_PER_MM": _paper.STEPS_PER_MM,
        "RHYTHM_COLOURS": RHYTHM_COLOURS,
    }
    return environment


def _number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:,.{decimals}f}"


def percent(fraction: float | None) -> str:
    """Round a share, but never to none or all of it."""
    if fraction is None:
        return "–"
    if 0 < fraction < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def _clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def _link(relative: str) -> str:
    return quote(os.fsencode(relative))
