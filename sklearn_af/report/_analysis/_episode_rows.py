"""A row for each episode of AF or flutter, measured as `AtrialFeatures` measures its crop."""

import math
from typing import Any

import pandas as pd

from ..._core import collect_warnings
from ...features import Piece, measure_piece, pool_pieces
from ...recording import Episode, Recording, crop_episodes, list_episodes
from ._clock import Clock
from ._pieces import Span

_FEATURES = ["atrial_rate_hz", "heart_rate_bpm", "f_wave_amplitude_mv", "f_wave_quality"]
EPISODE_COLUMNS = (
    *("episode", "rhythm", "start_s", "stop_s", "duration_s"),
    *("start_day", "start_time_of_day", "stop_day", "stop_time_of_day"),
    *("onset_seen", "end_seen", "rhythm_certainty"),
    *_FEATURES,
)
_ROUNDING = 1e-6  # of a sample


class EpisodeMeasures:
    """Gathers the measures of each episode from the pieces that it lies in."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._episodes = table, list_episodes(table)
        self._parts: list[list[Piece]] = [[] for _ in self._episodes]

    def add(self, span: Span, atrial: Recording, measured: Piece | None) -> None:
        """Measure the episodes in a piece. `measured` is all of it, if that has these features."""
        for episode, parts in zip(self._episodes, self._parts, strict=True):
            start_s, stop_s = max(episode.start_s, span.start_s), min(episode.stop_s, span.stop_s)
            first = math.ceil((start_s - span.origin_s) * atrial.fs - _ROUNDING)
            last = math.floor((stop_s - span.origin_s) * atrial.fs + _ROUNDING)
            if measured is not None and (start_s, stop_s) == (span.start_s, span.stop_s):
                parts.append(measured)
            elif first < last:
                with collect_warnings():  # An empty cell says that a brief episode has no value.
                    part = atrial.crop(first / atrial.fs, last / atrial.fs)
                    parts.append(measure_piece(part, features=_FEATURES))

    def rows(self, clock: Clock) -> list[dict[str, Any]]:
        """Return the values of the `EPISODE_COLUMNS` for each episode."""
        rows = []
        for number, (episode, parts) in enumerate(zip(self._episodes, self._parts, strict=True), 1):
            values = (
                *(number, episode.rhythm, episode.start_s, episode.stop_s, episode.length_s),
                *clock.read(episode.start_s),
                *clock.read(episode.stop_s),
                *(episode.onset_seen, episode.end_seen, episode.probability),
                *self._pooled(episode, parts),
            )
            rows.append(dict(zip(EPISODE_COLUMNS, values, strict=True)))
        return rows

    def _pooled(self, episode: Episode, parts: list[Piece]) -> list[float]:
        if not parts:  # A supplied episode may be shorter than a sample.
            return [math.nan] * len(_FEATURES)
        own = crop_episodes(self._table, episode.start_s, episode.stop_s - episode.start_s)
        with collect_warnings():
            _, row = pool_pieces(parts, own, features=_FEATURES)
        return [row[name] for name in _FEATURES]
