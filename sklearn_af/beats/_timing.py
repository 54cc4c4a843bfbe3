"""What the timing of beats and of their P waves says about their origin.

A conducted beat of another shape follows a P wave or, in AF, keeps the rhythm of the rest. A
ventricular beat comes early at a coupling of its own, and leaves the sinus node undisturbed.
All functions return named measurements, each of shape `(n_beats,)`.
"""

import numpy as np

from .._core import Array
from ._groups import beat_intervals
from ._statistics import TINY, among_neighbours, log_ratio

_NEAR_BEATS = 7  # from which the sinus rate of the moment is known
_DISTURBED = 0.01  # weight of an interval beside an odd beat, which serves where there is no other
_LONG_RUN = 60  # beats; more tell nothing new
_LARGEST_CHANGE = 0.4  # of the logarithm of an interval; so that one pause is no irregular rhythm
_PR_TOLERANCE_S = 0.025


def rhythm_evidence(position: Array, fs: float, conducted: Array, run: Array) -> dict[str, Array]:
    """Measure the intervals. `conducted` is 1 or 0, and `run` numbers the runs of like beats."""
    before, after, usual = (np.log(seconds) for seconds in beat_intervals(position, fs))
    # Irregularity is judged between conducted beats, so that ectopics do not pass for AF.
    undisturbed = conducted * np.roll(conducted, 1) + _DISTURBED
    normal = among_neighbours(before, undisturbed)
    present = among_neighbours(before, undisturbed, _NEAR_BEATS)
    irregularity = among_neighbours(np.abs(before - normal), undisturbed)
    both = np.logaddexp(before, after)
    pause = both - present - np.log(2)

    change = np.minimum(np.abs(after - before), _LARGEST_CHANGE)
    usual_change = among_neighbours(change, undisturbed * np.roll(conducted, -1) + _DISTURBED**2)
    continues = np.append(False, np.diff(run) == 0)
    is_inside = continues & np.roll(continues, -1)

    def over_run(values: Array, counted: Array) -> Array:
        return (np.bincount(run, values * counted) / np.maximum(np.bincount(run, counted), 1))[run]

    evidence = {
        "interval before": before - usual,
        "interval after": after - usual,
        "interval against conducted ones": before - normal,
        "interval against the last": before - np.roll(before, 1),
        "next interval against conducted ones": after - present,
        "pause": pause,
        "usual interval": usual,
        "rate of run": over_run(before - normal, continues),
        "start of run": over_run(before - normal, ~continues),
    }
    return {name: values.clip(-1, 1) for name, values in evidence.items()} | {
        "departure from a full pause": log_ratio(np.abs(pause), 1),
        "departure from no pause": log_ratio(np.abs(both - present), 1),
        "irregularity": log_ratio(irregularity, 1),
        "usual change of interval": usual_change,
        "change of interval in run": over_run(change, is_inside),
        "length of run": np.log(np.minimum(np.bincount(run), _LONG_RUN))[run],
    }


def p_wave_evidence(conducted: Array, probability: Array, p_to_qrs: Array) -> dict[str, Array]:
    """Measure the P waves. `p_to_qrs` is the seconds from each one's middle to the QRS onset."""
    trusted = conducted * probability + TINY
    shortening = among_neighbours(p_to_qrs, trusted) - p_to_qrs
    is_usual = np.exp(-0.5 * (shortening / _PR_TOLERANCE_S) ** 2)
    return {
        "P wave": probability,
        "P wave at the usual distance": probability * is_usual,
        "PR shortening": probability * shortening,
        "PR interval": probability * p_to_qrs,
        "P wave of the next beat": np.append(probability[1:], probability[-1]),
        "P waves of conducted beats": among_neighbours(probability, conducted + _DISTURBED),
    }
