"""Between the beats and episodes of a Recording, and the annotations of WFDB and EDF+ files."""

import heapq
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core import RecordingError, warn
from ...recording import (
    ATRIAL_ECTOPIC_SYMBOLS,
    COLUMNS,
    CONDUCTED,
    LABEL_OF_SYMBOL,
    cancelled,
    crop_episodes,
    retime,
)
from .._binary._edf import is_edf, read_notes
from .._paths import annotation_file
from .._shared._head import Head
from .._shared._limits import read_whole
from ._codec import COMMENT, RHYTHM, Annotation, parse_annotations, stated_clock
from ._rhythm_marks import CODE_OF_RHYTHM, RhythmMark, episodes_of, rhythm_of

_OWN_ANNOTATORS = ("edf", "edf+", "bdf", "bdf+")
# Notes for what WFDB has no field for. That of an episode is a comment after its rhythm mark, which
# leaves the mark as other tools expect it.
_CANCELLED_BY = "cancelled_by="
_EPISODE = re.compile(r"start_s=(\d[\d.e+-]*) probability=(\d[\d.e+-]*|nan)")
_NO_BEATS = "beats=0"
_ATRIAL_ECTOPIC = "A"
_BEAT_COLUMNS = ("sample", "label", "cancelled_by")


class Labels(NamedTuple):
    """A file's beats, as (seconds, symbol, canceller), and its rhythm marks.

    `beats` is None if it does not label beats. If it is cut short, it ends at `known_until_s`.
    """

    file: Path
    beats: list[tuple[float, str, str]] | None
    marks: list[RhythmMark]
    known_until_s: float = math.inf


def labels_file(file: Path, annotator: str) -> Path:
    """Return the annotation file, or else the recording's own if it is an annotated EDF+ file."""
    try:
        return annotation_file(file, annotator)
    except FileNotFoundError:
        if is_edf(Head(file)):
            own = _read_edf_labels(file)
            if own.beats or own.marks or annotator.lower().removeprefix(".") in _OWN_ANNOTATORS:
                return file
        raise


def read_labels(file: Path, default_clock: float) -> Labels:
    """Read an annotation file. `default_clock` is its rate in Hz, unless it states one."""
    if is_edf(Head(file)):
        labels = _read_edf_labels(file)
        if not labels.beats and not labels.marks:
            warn(f"none of the annotations in {file.name} is a beat or a rhythm.")
        return labels
    annotations, is_whole = parse_annotations(read_whole(file))
    clock = stated_clock(annotations) or default_clock
    beats = []
    marks: list[RhythmMark] = []
    for sample, symbol, note in annotations if is_whole else annotations[:-1]:
        if symbol in LABEL_OF_SYMBOL:
            step = note.removeprefix(_CANCELLED_BY) if note.startswith(_CANCELLED_BY) else ""
            beats.append((sample / clock, symbol, step))
        if symbol == COMMENT and marks and (exact := _EPISODE.fullmatch(note)):
            marks[-1] = RhythmMark(float(exact[1]), marks[-1].rhythm, None, float(exact[2]))
        elif note and (rhythm := rhythm_of(note, is_rhythm_change=symbol == RHYTHM)):
            marks.append(RhythmMark(sample / clock, rhythm))
    # A file of rhythm marks alone does not say that the heart never beat.
    labels_beats = beats or not marks or Annotation(0, COMMENT, _NO_BEATS) in annotations
    last_sample = annotations[-2].sample if len(annotations) > 1 else 0
    known_until_s = math.inf if is_whole else last_sample / clock
    return Labels(file, beats if labels_beats else None, marks, known_until_s)


def _read_edf_labels(file: Path) -> Labels:
    beats, marks = [], []
    for onset, duration, text in read_notes(file):
        # A sleep stage may be called R or N too, but it lasts.
        if text.strip() in LABEL_OF_SYMBOL and not duration:
            beats.append((onset, text.strip(), ""))
        elif rhythm := rhythm_of(text):
            marks.append(RhythmMark(onset, rhythm, onset + duration if duration else None))
    return Labels(file, beats or None, marks)


def place_labels(
    labels: Labels, fs: float, n_times: float, first: int, last: int
) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """Return the beats and episodes of samples `first` to `last`, in a signal of `n_times`."""
    if last > labels.known_until_s * fs:
        raise RecordingError(
            "it is truncated, or is not a WFDB annotation file. "
            f"What it holds ends at {max(0, math.floor(labels.known_until_s))} s."
        )
    beats = episodes = None
    if labels.beats is not None:
        beats = retime(_beat_table(labels, fs, n_times), last - first, start=first)
    if labels.marks:
        episodes = episodes_of(labels.marks, last / fs)
        episodes = crop_episodes(episodes, first / fs, (last - first) / fs)
    return beats, episodes


def _beat_table(labels: Labels, fs: float, n_times: float) -> pd.DataFrame:
    table = pd.DataFrame(labels.beats, columns=list(_BEAT_COLUMNS))
    samples = (table["sample"].astype(float) * fs).round(6)  # The division by the clock rounds.
    inside = (samples >= 0) & (samples < n_times)
    if not inside.all():
        count = (~inside).sum()
        warn(f"{count} beats of {labels.file.name} lie outside the signal and are left out.")
    table = table.assign(sample=samples.round().clip(0, n_times - 1))[inside]
    table = table.astype({"sample": np.int64})
    if not cancelled(table).any():
        table = table.drop(columns="cancelled_by")
    # A file without these symbols may not tell such beats from normal ones.
    if (is_atrial := table["label"].isin(list(ATRIAL_ECTOPIC_SYMBOLS))).any():
        table = table.assign(atrial_ectopic=is_atrial)
    return table.assign(label=table["label"].map(LABEL_OF_SYMBOL))


def fit_in_annotations(beats: Iterable[pd.DataFrame], episodes: pd.DataFrame | None) -> bool:
    """Tell whether annotations keep every column of these tables."""
    beats_fit = all(set(piece.columns) <= set(_BEAT_COLUMNS) for piece in beats)
    return beats_fit and (episodes is None or set(episodes.columns) <= set(COLUMNS))


def annotations_of(
    beats: Iterable[pd.DataFrame] | None, episodes: pd.DataFrame | None, fs: float, n_times: int
) -> Iterator[Annotation]:
    """Return the annotations that store the pieces of a table of beats and the episodes."""
    marks = []
    if episodes is not None:
        if beats is not None and all(piece.empty for piece in beats):
            marks.append(Annotation(0, COMMENT, _NO_BEATS))
        for start, _, rhythm, probability in episodes[list(COLUMNS)].itertuples(index=False):
            sample = min(round(start * fs), n_times - 1)
            exact = f"start_s={abs(float(start))!r} probability={abs(float(probability))!r}"
            marks.append(Annotation(sample, RHYTHM, CODE_OF_RHYTHM[rhythm]))
            marks.append(Annotation(sample, COMMENT, exact))
    beat_marks = chain.from_iterable(map(_beat_annotations, beats or ()))
    return heapq.merge(marks, beat_marks, key=lambda each: each.sample)


def _beat_annotations(beats: pd.DataFrame) -> Iterator[Annotation]:
    symbols = beats["label"].to_numpy(dtype=object, copy=True)
    if "atrial_ectopic" in beats:
        is_atrial = beats["atrial_ectopic"].isin([True]).to_numpy()
        symbols[is_atrial & (symbols == CONDUCTED)] = _ATRIAL_ECTOPIC
    steps = np.where(cancelled(beats), beats.get("cancelled_by", ""), "")
    notes = (f"{_CANCELLED_BY}{step}" if step else "" for step in steps)
    return map(Annotation, beats["sample"], symbols, notes)
