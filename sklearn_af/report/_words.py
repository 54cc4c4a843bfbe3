"""How the pages write numbers and times, and what they say of each reason."""

import math

from ._analysis import Clock

_LONGEST_IN_SECONDS_S, _LONGEST_IN_MINUTES_S = 120, 7200

# Why a frequency is not reliable, by its `ff_reason`.
REASONS = {
    "too short": "There is too little signal for a spectrum.",
    "no usable signal": "The signal is flat or missing.",
    "too little T-Q signal": "The beats leave too little time between them to see the atria.",
    "ventricular rhythm or artefacts": (
        "Most beats are ventricular or artefacts, or the waves may come from the ventricles."
    ),
    "QRS complexes remain": "Steep complexes recur in the atrial signal, so beats were left in it.",
    "noise": "The rhythm cannot be read, since the signal is noisy, flat or missing.",
    "P waves or fixed flutter": (
        "The atrial waves keep step with the beats, as P waves do, or flutter that is conducted "
        "at a fixed ratio."
    ),
    "regular rhythm": "The rhythm is regular, and is not AF or flutter.",
    "harmonic of the heart rate": (
        "The rhythm is regular and the peak is a multiple of its rate, so it may stem from the "
        "beats."
    ),
    "not in AF": "The rhythm is not AF or flutter, so there are no f-waves to measure.",
    "AF is uncertain": (
        "AF or flutter is the likeliest rhythm, and counts in the burden, but it is too doubtful "
        "for a frequency."
    ),
    "too brief for AF": "Too little of the time is in AF or flutter to measure a frequency.",
    "steady interference": "The peak keeps its phase, as a machine's hum does and AF does not.",
    "residue of the beats": "The peak is in step with the beats, so it is what was left of them.",
    "peak at or beyond the band's edge": "The strongest waves are too slow or too fast for AF.",
    "no clear peak": "No frequency stands out, or the f-waves are too faint against the noise.",
}


def number(value: float | None, decimals: int = 0) -> str:
    """Round a number, or give a dash if it is not known."""
    return "–" if value is None or math.isnan(value) else f"{value:,.{decimals}f}"


def percent(fraction: float | None) -> str:
    """Round a share, but never to none or all of it."""
    if fraction is None or math.isnan(fraction):
        return "–"
    if 0 < fraction < 0.01:
        return "under 1%"
    return "over 99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def duration(seconds: float) -> str:
    """Write a length of time in the unit that suits it."""
    if seconds < _LONGEST_IN_SECONDS_S:
        return f"{seconds:.3g} s"
    if seconds < _LONGEST_IN_MINUTES_S:
        return f"{seconds / 60:.3g} min"
    return f"{seconds / 3600:.3g} h"


def elapsed(seconds: float) -> str:
    """Write the time since the start as hours, minutes and seconds."""
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def moment(seconds: float, clock: Clock) -> str:
    """Write a moment as the day and the time of day, if they are known, and as elapsed time."""
    day, time_of_day = clock.read(seconds)
    since_start = f"{elapsed(seconds)} elapsed"
    return since_start if day is None else f"Day {day}, {time_of_day} ({since_start})"
