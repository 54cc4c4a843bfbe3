"""The HTML page of a record, and the index of a cohort."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np

from ._figures import draw_cohort, draw_record
from ._findings import Findings, Settings
from ._summary import INDEX, OK, Row

_FEWEST_FOR_HISTOGRAM = 5


def render_record(row: Row, findings: Findings, warnings: list[str], settings: Settings) -> bytes:
    """Return a record's page, which needs no other file."""
    return _render(
        "record.html",
        row=row,
        leads=findings.ecg.leads,
        pictures=draw_record(findings),
        has_uncertainty=findings.atrial._uncertainty is not None,
        reasons=findings.trend["ff_reason"].value_counts().to_dict(),
        steps={type(step).__name__: _parameters(step) for step in findings.steps},
        warnings=warnings,
        settings=settings,
        index="../" * row["record"].count("/") + INDEX,
    )


def render_index(rows: Sequence[Row], skipped: Sequence[Row], settings: Settings) -> bytes:
    """Return the cohort's page. `skipped` are files that turned out not to be recordings."""
    reliable = [row["ff_hz"] for row in rows if row["ff_reliable"]]
    return _render(
        INDEX,
        done=[row for row in rows if row["status"] == OK],
        failed=[row for row in rows if row["status"] != OK],
        skipped=skipped,
        n_reliable=len(reliable),
        median=np.median(reliable) if reliable else None,
        histogram=draw_cohort(reliable) if len(reliable) >= _FEWEST_FOR_HISTOGRAM else None,
        settings=settings,
    )


def _parameters(step: Any) -> str:
    shown = (item for item in step.get_params().items() if item[0] not in ("fs", "n_jobs"))
    return ", ".join(f"{name}={value!r}" for name, value in shown)


def _render(template: str, **values: Any) -> bytes:
    page = _environment().get_template(template).render(values)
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
        "percent": _percent,
        "duration": _duration,
        "link": _link,
    }
    return environment


def _number(value: float | None, decimals: int = 0) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


def _percent(fraction: float) -> str:
    return "under 1%" if fraction < 0.01 else f"{fraction:.0%}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7200 else f"{seconds / 3600:.3g} h"


def _link(relative: str) -> str:
    return quote(os.fsencode(relative))
