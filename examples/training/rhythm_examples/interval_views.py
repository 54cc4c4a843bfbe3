"""Examples without a signal: the beats of afdb, and simulated ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sklearn_af.recording import AF, CONDUCTED, Beats

from .chance import LogUniform, OneOf, Uniform
from .corpus import Record
from .example import Example, is_enough, make_example
from .simulated_rhythms import beats_of, draw_course, rhythms_at
from .views import PLAIN

_SPEEDS = {PLAIN: Uniform(1, 1), "faster": Uniform(1.1, 1.3), "slower": Uniform(0.78, 0.92)}
_LONGEST_AF_RR_S, _MOST_AF_INTERVALS = 2.5, 8000  # of one patient
_SIMULATED_S = OneOf(10, 30, 90, 90)
_TIMING_ERROR_S, _ERROR_SHARE = LogUniform(0.001, 0.006), OneOf(0, 0, 0, 0, 0, 0.02, 0.07)


def af_intervals(records: list[Record]) -> np.ndarray:
    """Return the intervals in seconds of the AF in afdb's records, end to end."""
    intervals = []
    for record in records:
        rr = np.diff(record.data)
        in_af = (record.rhythm_at(record.data[1:]) == AF) & (rr < _LONGEST_AF_RR_S)
        intervals.append(rr[in_af][:_MOST_AF_INTERVALS])
    return np.concatenate(intervals)


def afdb_views(record: Record, rng) -> Iterator[Example]:
    """Show a record's beats at three speeds."""
    for view, speeds in _SPEEDS.items():
        speed = speeds(rng)
        beats = Beats.from_times(record.data / speed).heartbeats()
        rhythms = record.rhythm_at(beats.time * speed)
        yield make_example(record.source, record.name, view, beats, None, rhythms)


def simulated_intervals(rng, recorded_rr) -> Iterator[Example]:
    """Show simulated beats as a detector finds them: roughly timed, some missed, some added."""
    course = draw_course(rng, _SIMULATED_S(rng), recorded_rr, flutter_share=0)
    if not all(stretch.shows_in_intervals for _, stretch in course):
        return
    times, labels = beats_of(course)
    times = times + rng.normal(0, _TIMING_ERROR_S(rng), len(times))
    is_found = rng.random(len(times)) >= _ERROR_SHARE(rng)
    extra = rng.uniform(0, times[-1], rng.binomial(len(times), _ERROR_SHARE(rng)))
    table = {
        "sample": np.r_[times[is_found], extra],
        "label": [*labels[is_found], *[CONDUCTED] * len(extra)],
    }
    beats = Beats.from_table(pd.DataFrame(table).sort_values("sample"), fs=1.0).heartbeats()
    if is_enough(beats):
        rhythms = rhythms_at(course, beats.time)
        yield make_example("simulated intervals", "", "", beats, None, rhythms)
