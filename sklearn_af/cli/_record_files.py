"""Writing the tables and the atrial signal of one record."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import pandas as pd

from .._signal import split_blocks
from ..io import replacing, writing_record
from ..report import Findings
from ._outputs import Outputs

_ROWS_AT_A_TIME = 50_000
# Supplied episodes may lack some of these, but each column has one place in every record's table.
_EPISODE_COLUMNS = [
    *("start_s", "stop_s", "rhythm", "probability"),
    *("flutter_hz", "conduction_ratio", "af_probability"),
]


def write_tables(findings: Findings, outputs: Outputs) -> None:
    """Write the trend, the episodes and the beats, each with its time of day."""
    trend, episodes, clock = findings.trend, findings.episodes, findings.clock
    _write_table(outputs.trend, [trend.assign(**clock.columns(trend["time_s"]))])
    episodes = episodes.reindex(columns=_EPISODE_COLUMNS)
    times = clock.columns(episodes["start_s"], "start_") | clock.columns(
        episodes["stop_s"], "stop_"
    )
    _write_table(outputs.episodes, [episodes.assign(**times)])
    _write_table(outputs.beats, _beat_rows(findings))


def _beat_rows(findings: Findings) -> Iterator[pd.DataFrame]:
    for block in split_blocks(len(findings.beats), _ROWS_AT_A_TIME):
        beats = findings.beats.iloc[block.core].reindex(
            columns=["sample", "label", "atrial_ectopic"]
        )
        time_s = beats["sample"] / findings.ecg.fs
        # A spreadsheet would save True and False in the words of its own language.
        beats = beats.astype({"atrial_ectopic": "Int8"})
        yield beats.assign(time_s=time_s, **findings.clock.columns(time_s))


def _write_table(file: Path, parts: Iterable[pd.DataFrame]) -> None:
    with replacing(file) as stream:
        for number, part in enumerate(parts):
            text = part.round(3).to_csv(index=False, header=number == 0, lineterminator="\n")
            stream.write(text.encode())


def write_atrial(findings: Findings, header: Path) -> None:
    """Write the atrial signal with its beats and episodes, and its time of day without the date."""
    with writing_record(header) as writer:
        for part in findings.atrial.without_margins():
            if isinstance(part.start_time, datetime):
                part = part.replace(start_time=part.start_time.time())
            writer.append(part)
        writer.annotate(episodes=findings.episodes)
