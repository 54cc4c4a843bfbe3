"""The HTML page of a record, and the index of a cohort."""

import base64
import hashlib
import os
import shlex
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from ..plotting import ATRIAL_ECTOPIC, RHYTHM_COLOURS, beat_letters
from ..recording import AF_OR_FLUTTER, LIKELY, list_episodes
from . import _choice, _figures, _paper, _timeline, _words
from ._analysis import Findings, Settings
from ._changes import END, ONSET, WITHIN, Change, anchor_of, episode_name, list_changes
from ._strips import Strip, cut_strips
from ._summary import EPISODES, INDEX, OK, Row

_FEWEST_FOR_HISTOGRAM = 5
_ROWS_PER_PAGE = 200
_MAX_PAGE_BYTES = 1_950_000
_MAX_LISTED_EPISODES = 2_000  # which take a third of those bytes
_LINK_BYTES = 200  # of a strip's entry in the table of strips


def render_record(row: Row, findings: Findings, warnings: list[str], settings: Settings) -> bytes:
    """Return a record's page, which needs no other file."""
    changes = list_changes(findings.episodes)
    is_long = findings.atrial.duration > _choice.LONGEST_WHOLE_S
    values = {
        "row": row,
        "findings": findings,
        "warnings": warnings,
        "settings": settings,
        "timeline": _describe_timeline(findings, changes) if is_long else None,
        "command": _command_without_times(row["path"], settings),
        "hours": _timeline.burden_by_hour(findings.episodes, findings.clock),
        "episodes": _describe_episodes(findings, changes),
        "charts": {
            "spectrum": _figures.draw_spectrum(findings),
            "p_wave": _figures.draw_average_p_wave(findings),
            "ectopics": _figures.draw_ectopics(findings),
        },
        "n_shapes": _count_shapes(findings),
        "n_atrial_ectopics": np.sum(beat_letters(findings.beats) == ATRIAL_ECTOPIC),
        "reasons": findings.trend["ff_reason"].value_counts().to_dict(),
        "steps": {type(step).__name__: _parameters(step) for step in findings.steps},
        "index": "../" * row["record"].count("/") + INDEX,
    }
    room = _MAX_PAGE_BYTES - len(_render("record", strips=[], drawn=[], **values))
    strips, drawn = _strips_that_fit(findings, room)
    return _render("record", strips=strips, drawn=drawn, **values)


def _describe_timeline(findings: Findings, changes: list[Change]) -> dict[str, Any]:
    onsets = (ONSET, WITHIN)
    return {
        "bands": _timeline.rhythm_bands(findings.episodes),
        "lanes": _timeline.draw_lanes(findings),
        "onsets": [round(each.time_s, 3) for each in changes if each.kind in onsets],
        "ends": [round(each.time_s, 3) for each in changes if each.kind not in onsets],
    }


def _command_without_times(path: str, settings: Settings) -> str:
    """Return the command that shows a part of the record, once the page adds which part."""
    words = settings.flags_for_part(0, 0)
    flags = dict(zip(words[::2], words[1::2], strict=True))
    del flags["--start"], flags["--stop"]
    options = [word for flag in flags.items() for word in flag]
    return shlex.join(["sklearn-af", "analyze", path, *options, "--out", "moment"])


def _describe_episodes(findings: Findings, changes: list[Change]) -> list[dict[str, Any]]:
    """Return the rows of the list of episodes: all of them, or else the longest."""
    own: dict[int | None, list[Change]] = defaultdict(list)
    for change in changes:
        own[change.episode].append(change)
    episodes = list_episodes(findings.episodes)
    longest = np.argsort([-each.length_s for each in episodes])[:_MAX_LISTED_EPISODES]
    return [
        {
            "name": episode_name(position, episodes[position]),
            "episode": episodes[position],
            "measures": findings.episode_rows[position],
            "changes": [each for each in own[position] if each.kind == WITHIN],
            "has_end": own[position][-1].kind == END,
        }
        for position in sorted(longest.tolist())
    ]


def _count_shapes(findings: Findings) -> int:
    shapes, strays = _choice.ectopics_by_shape(findings.beats)
    return len(shapes) + bool(len(strays))


def _strips_that_fit(findings: Findings, room: int) -> tuple[list[Strip], list[str]]:
    """Return the most telling strips that fit in `room` bytes, and their markup."""
    fs, ff_hz = findings.atrial.fs, findings.measures["ff_hz"]
    choices = _choice.choose_strips(findings.trend, findings.beats, findings.episodes, fs, ff_hz)
    strips = cut_strips(choices, findings)
    drawn: list[str] = []
    template = _environment().get_template("strip.html")
    for strip in strips:
        markup = template.render(strip=strip, findings=findings)
        room -= len(_encoded(markup)) + _LINK_BYTES
        if room < 0 and drawn:
            break
        drawn.append(markup)
    return strips[: len(drawn)], drawn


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
    with_af = [row for row in rows if row["n_episodes"]]
    return _render(
        "index",
        done=[row for row in rows if row["status"] == OK],
        failed=[row for row in rows if row["status"] != OK],
        skipped=skipped,
        other_files=other_files,
        features=features,
        episodes=episodes,
        n_with_af=len(with_af),
        n_doubtful=sum(map(_is_doubtful, with_af)),
        n_corrected=sum(bool(row["corrected"]) for row in rows),
        n_reliable=len(reliable),
        reasons={row["ff_reason"] for row in rows},
        median=np.median(reliable) if reliable else None,
        histogram=_figures.draw_cohort(reliable) if has_histogram else None,
        page_size=_ROWS_PER_PAGE,
        settings=settings,
    )


def _is_doubtful(row: Row) -> bool:
    """Tell whether the rhythm is in doubt. The summary's figure may be rounded up to the limit."""
    certainty = row["features"].get("rhythm_certainty", row["rhythm_certainty"])
    return certainty is not None and certainty < LIKELY


def _parameters(step: Any) -> str:
    hidden = ("fs", "n_jobs", "progress", "on_error")
    shown = (item for item in step.get_params().items() if item[0] not in hidden)
    return ", ".join(f"{name}={value!r}" for name, value in shown)


def _render(name: str, **values: Any) -> bytes:
    """Fill a page. Its policy lets the browser run the page's own script, and no other."""
    script = (files("sklearn_af.report") / "templates" / f"{name}.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _environment().get_template(f"{name}.html")
    return _encoded(template.render(values, script=script, script_hash=script_hash))


def _encoded(markup: str) -> bytes:
    return markup.encode("utf-8", "backslashreplace")  # A file's name may be in no encoding.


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
        "number": _words.number,
        "short": "{:.6g}".format,
        "percent": _words.percent,
        "duration": _words.duration,
        "elapsed": _words.elapsed,
        "moment": _words.moment,
        "anchor": anchor_of,
        "link": lambda relative: quote(os.fsencode(relative)),
    }
    environment.tests["doubtful"] = _is_doubtful
    environment.globals |= {
        "AF_OR_FLUTTER": AF_OR_FLUTTER,
        "ECTOPICS": _choice.ECTOPICS,
        "GROUPS": _choice.GROUPS,
        "GROUPS_BY_TIME": (_choice.EPISODES, _choice.SAMPLE),
        "LANE_STEPS": _timeline.LANE_STEPS,
        "LIKELY": LIKELY,
        "MM_PER_S": _paper.MM_PER_S,
        "REASONS": _words.REASONS,
        "RHYTHM_COLOURS": RHYTHM_COLOURS,
        "STEPS_PER_MM": _paper.STEPS_PER_MM,
    }
    return environment
