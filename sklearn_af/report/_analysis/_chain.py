"""The steps of the analysis, run on a record piece by piece.

The episodes of all pieces are joined before any is cancelled, so the length of an episode is never
judged from a part of it. A record of one piece gets exactly what the estimators give.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._core import RecordingError, warn
from ...beats import BeatDetector
from ...io import OpenRecord
from ...pipeline import make_atrial_pipeline
from ...recording import (
    NOISE,
    Recording,
    crop_episodes,
    join_like_rows,
    without_brief_episodes,
)
from ...rhythm import AFDetector
from ._corrections import Corrected
from ._pieces import Pieces, Span, plan_spans
from ._settings import Settings
from ._warnings import PieceWarnings, without_subject


class Chain:
    """Runs the steps on a record, and holds the filtered `ecg`, its `episodes` and `atrial`."""

    episodes: pd.DataFrame
    has_supplied_episodes: bool

    def __init__(
        self, record: OpenRecord, corrected: Corrected, settings: Settings, scratch: Path
    ) -> None:
        self._record, self._corrected = record, corrected
        pipeline = make_atrial_pipeline(settings.method)
        self._filter, _, *self._cancellers = pipeline.named_steps.values()
        # A check would put back the beats that the user has taken out.
        self._beat_detector = BeatDetector(verify=corrected.beats is None)
        self._af_detector = AFDetector()
        if settings.min_episode is not None:
            self._af_detector.set_params(min_duration=settings.min_episode)
        self.spans = plan_spans(record.n_times / record.fs, len(record.leads) * record.fs)
        self._is_whole = len(self.spans) == 1
        self.ecg = Pieces(self.spans, record.fs, record.leads, scratch / "ecg")
        self.atrial = Pieces(self.spans, record.fs, record.leads, scratch / "atrial")
        self._warnings = PieceWarnings(len(self.spans))
        self._errors: dict[Span, RecordingError] = {}

    @property
    def steps(self) -> list[Any]:
        """The estimators, in order."""
        return [self._filter, self._beat_detector, self._af_detector, *self._cancellers]

    def run(self) -> None:
        """Find the beats and episodes of every piece, and then its atrial signal."""
        with self._warnings:
            tables = [self._detect(index, span) for index, span in enumerate(self.spans)]
            self.episodes = tables[0] if self._is_whole else self._joined(tables)
            for index, span in enumerate(self.spans):
                self._cancel(index, span)

    def _detect(self, index: int, span: Span) -> pd.DataFrame:
        """Store a piece's ECG with its beats, and return its episodes."""
        first, last = span.samples(self._record.fs)
        with self._warnings.of(span):
            ecg = self._corrected.apply(self._record.read(first, last), first)
        self.has_supplied_episodes = ecg.episodes is not None
        # A brief episode at the end of a piece may go on in the next.
        af_detector = self._af_detector if self._is_whole else AFDetector(min_duration=0)
        marked = None
        with self._attempt(span):
            [ecg] = self._filter.transform(ecg)
            self._corrected.check_fit(ecg)
            [ecg] = self._beat_detector.transform(ecg)
            [marked] = af_detector.transform(ecg)
        if marked is None:
            ecg = marked = _unreadable(ecg)
        self.ecg[index] = marked if self._is_whole else ecg
        return pd.DataFrame(marked.episodes)

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        own_rows = list(map(_own_rows, tables, self.spans))
        whole = join_like_rows(pd.concat(own_rows, ignore_index=True))
        if self.has_supplied_episodes:
            return whole
        return without_brief_episodes(whole, self._af_detector.min_duration)

    def _cancel(self, index: int, span: Span) -> None:
        """Store a piece's atrial signal, which is missing if a step fails."""
        ecg, atrial = self.ecg[index], None
        if not self._is_whole:
            ecg = ecg.replace(episodes=crop_episodes(self.episodes, span.origin_s, ecg.duration))
        if span not in self._errors:
            with self._attempt(span):
                if not self._is_whole:  # What the beats' table says depends on the episodes.
                    [ecg] = self._af_detector.transform(ecg)
                atrial = self._cancelled(ecg)
        self.ecg[index] = ecg
        self.atrial[index] = atrial or ecg.replace(signal=np.full(ecg.signal.shape, np.nan))

    def _cancelled(self, recording: Recording) -> Recording:
        for step in self._cancellers:
            [recording] = step.transform(recording)
        return recording

    @contextmanager
    def _attempt(self, span: Span) -> Iterator[None]:
        """Let a step fail in some pieces, as when a patch was off for a day, but not in all."""
        with self._warnings.of(span):
            try:
                yield
            except RecordingError as error:
                self._errors[span] = error
                if len(self._errors) == len(self.spans):
                    raise
                warn(f"a part has no atrial signal: {without_subject(error)}")


def _unreadable(piece: Recording) -> Recording:
    noise = {"start_s": [0.0], "stop_s": [piece.duration], "rhythm": [NOISE]}
    return piece.replace(beats=None, episodes=noise if piece.episodes is None else piece.episodes)


def _own_rows(episodes: pd.DataFrame, span: Span) -> pd.DataFrame:
    """Return the episodes of a piece without its margins, on the clock of the record."""
    own = crop_episodes(episodes, span.own[0], span.stop_s - span.start_s)
    starts = own["start_s"].to_numpy() + span.start_s
    return own.assign(start_s=starts, stop_s=np.r_[starts[1:], span.stop_s])
