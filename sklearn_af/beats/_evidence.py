"""The measurements from which a beat's origin is judged.

Each beat is compared with its *reference*: the mean of the conducted beats around it. The reference
follows a lead whose shape changes, and each lead counts by how closely those beats keep to it, so a
noisy lead drops out for as long as it is noisy. Nothing depends on scale, polarity or lead order.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core import Array
from ._groups import Groups, beat_intervals
from ._shapes import HALF_S
from ._statistics import TINY, group_mean, median, percentile
from ._trace import Trace
from ._windows import cut_between

_P_WAVE_S, _ST_T_S, _SLOW_STEP_S = (-0.28, -0.07), (0.09, 0.4), 0.024
_QRS_REACH_S = 0.08  # a neighbouring complex reaches this far from its position
_NEAR_BEATS, _REFERENCE_BEATS, _PREVAILING_BEATS = 4, 25, 41
_N_COMMON = 12  # groups that may prevail somewhere
_DECIMALS = 4  # of a share of beats, so that rounding errors break no tie
_PRIOR_BEATS = 0.05  # the mean of all conducted beats counts as so many in each reference
_VARIATION = 0.01  # share of its energy by which any lead's QRS varies
_FROM_OTHER_LEADS = 0.25  # share of the median lead's energy that counts towards that
_FLOOR = 0.01  # added to a ratio of energies before its logarithm is taken
_QUARTILES = (25, 75)
_LIKENESS = 0.1  # the distance over which the likeness of two groups falls to 1/e
_MANY_BEATS, _MANY_LEADS = 30, 3  # more than these tell nothing new


class Windows(NamedTuple):
    """The parts of each beat, `(n_beats, n_leads, n_lags)`, aligned to the conducted shape."""

    qrs: Array
    p_wave: Array
    st_t: Array
    p_wave_clear: Array  # (n_beats, 1, n_lags) flags the samples that no other complex covers
    st_t_clear: Array
    recorded: Array  # (n_beats, n_leads) the share of the QRS window that was recorded
    noise: Array  # (n_beats, n_leads) power of the background
    fs: float


class _Comparison(NamedTuple):
    """Mean squares of one part, `(n_beats, n_leads)`."""

    own: Array
    reference: Array
    difference: Array


def cut_windows(trace: Trace, position: Array) -> Windows:
    """Cut the parts of the beats at `position`, in fractional samples."""
    half, centres = trace.samples(HALF_S), np.rint(position).astype(np.intp)
    before, after, _ = beat_intervals(position, trace.fs)
    seen = trace.seen(centres, half, half)

    def slow_part(span: tuple[float, float], room: Array) -> tuple[Array, Array]:
        lags = np.arange(*span, _SLOW_STEP_S)
        times = centres[:, None] + np.rint(lags * trace.fs).astype(np.intp)
        clear = np.abs(lags) < room[:, None] - _QRS_REACH_S
        clear &= (times >= 0) & (times < trace.signal.shape[1])
        return trace.signal.take(times, axis=1, mode="clip").transpose(1, 0, 2), clear[:, None]

    (p_wave, p_clear), (st_t, st_t_clear) = slow_part(_P_WAVE_S, before), slow_part(_ST_T_S, after)
    return Windows(
        cut_between(trace.qrs, position, half, half),
        _centred(p_wave, p_clear),
        _centred(st_t, st_t_clear),
        p_clear,
        st_t_clear,
        seen.mean(axis=2, dtype=np.float32),
        trace.noise_at(centres),
        trace.fs,
    )


def gather_evidence(
    windows: Windows, position: Array, group: Array, groups: Groups, main: int, conducted: Array
) -> dict[str, Array]:
    """Return named measurements, each with a value per beat.

    `main` is the group of the conducted shape, and `conducted` is 1 for the beats that
    make up the references and 0 for the others.
    """
    of_beat = _shape_evidence(windows, conducted) | _timing(position, windows.fs, conducted)
    of_beat |= _company(group, groups) | _against_prevailing_shape(group, groups)
    # One beat is a noisy witness, so its group testifies too.
    of_group = {f"group {name}": group_mean(values, group) for name, values in of_beat.items()}
    of_group |= _group_evidence(groups, main)
    return of_beat | {name: values[group] for name, values in of_group.items()}


def _shape_evidence(windows: Windows, conducted: Array) -> dict[str, Array]:
    counts = (conducted[:, None] * (windows.recorded == 1)).astype(np.float32)
    reference = _among_neighbours(windows.qrs, counts[:, :, None])
    qrs = _compared(windows.qrs, reference)
    slopes = _compared(np.diff(windows.qrs), np.diff(reference))
    p_wave = _compared_where(windows.p_wave, windows.p_wave_clear, counts)
    st_t = _compared_where(windows.st_t, windows.st_t_clear, counts)

    # The variation is what a conducted beat would differ by, here and now.
    size = qrs.reference + _FROM_OTHER_LEADS * median(qrs.reference)[:, None]
    usual = _usual(qrs.difference, counts)
    variation = usual + windows.noise + _VARIATION * size + TINY
    weights = windows.recorded / variation

    def total(values: Array) -> Array:
        return np.einsum("bl,bl->b", weights, values) + TINY

    def ratio(numerator: Array, denominator: Array) -> Array:
        return np.log(total(numerator) / total(denominator) + _FLOOR)

    def distance(part: _Comparison) -> Array:
        return ratio(part.difference, part.own + part.reference)

    def surprise(part: _Comparison) -> Array:
        expected = _usual(part.difference, counts) + _VARIATION * part.reference + TINY
        return np.log1p(_mean_over_leads(part.difference / expected, windows.recorded))

    by_lead = _where_recorded(qrs.difference / (qrs.own + qrs.reference + variation), windows)
    least, most = (np.log(percentile(by_lead, each) + _FLOOR) for each in _QUARTILES)
    overlap = total(qrs.own + qrs.reference - qrs.difference) / 2
    correlation = overlap / np.sqrt(total(qrs.own) * total(qrs.reference))
    return {
        "QRS distance": distance(qrs),
        "QRS surprise": np.log1p(_mean_over_leads(qrs.difference / variation, windows.recorded)),
        "QRS decorrelation": np.log(np.maximum(1 - correlation, 0) + _FLOOR),
        "QRS distance in the least changed leads": least,
        "QRS distance in the most changed leads": most,
        "QRS energy": ratio(qrs.own, qrs.reference),
        "slope distance": distance(slopes),
        "slope surprise": surprise(slopes),
        "slope energy": ratio(slopes.own, slopes.reference),
        "ST-T distance": distance(st_t),
        "ST-T change": ratio(st_t.difference, qrs.reference),
        "ST-T surprise": surprise(st_t),
        "ST-T energy": ratio(st_t.own, st_t.reference + _VARIATION * size),
        "P distance": distance(p_wave),
        "P surprise": surprise(p_wave),
        "P energy": ratio(p_wave.own, qrs.own + qrs.reference),
        "usual P distance": ratio(_usual(p_wave.difference, counts), p_wave.reference + TINY),
        "usual QRS variation": ratio(usual, qrs.reference),
        "noise": ratio(windows.noise, qrs.own),
        "recorded": windows.recorded.max(axis=1),
        "leads": np.log(np.clip(windows.recorded.sum(axis=1), 1, _MANY_LEADS)),
    }


def _timing(position: Array, fs: float, conducted: Array) -> dict[str, Array]:
    before, after, usual = beat_intervals(position, fs)
    # Irregularity is judged between conducted beats, so that ectopics do not pass for AF.
    undisturbed = conducted * np.roll(conducted, 1)
    normal = np.exp(_among_neighbours(np.log(before), undisturbed + _FLOOR))
    irregularity = _among_neighbours(np.abs(np.log(before / normal)), undisturbed + _FLOOR)
    return {
        "interval before": np.log(before / usual).clip(-1, 1),
        "interval after": np.log(after / usual).clip(-1, 1),
        "interval against conducted ones": np.log(before / normal).clip(-1, 1),
        "pause": np.log((before + after) / (2 * normal)).clip(-1, 1),
        "usual interval": np.log(usual).clip(-1, 1),
        "irregularity": np.log(irregularity + _FLOOR),
    }


def _company(group: Array, groups: Groups) -> dict[str, Array]:
    """Tell how like its neighbours a beat is: a new posture lasts, and an ectopic beat does not."""
    lags = np.delete(np.arange(-_NEAR_BEATS, _NEAR_BEATS + 1), _NEAR_BEATS)
    others = np.pad(group, _NEAR_BEATS, mode="reflect")
    others = others[np.arange(len(group))[:, None] + _NEAR_BEATS + lags]
    likeness = np.exp(-groups.distance / _LIKENESS)[group[:, None], others]
    adjacent = likeness[:, np.abs(lags) == 1]
    run = np.cumsum(np.append(0, ~groups.alike[group[1:], group[:-1]]))
    return {
        "length of run": np.log(np.minimum(np.bincount(run), _MANY_BEATS))[run],
        "like both neighbours": adjacent.min(axis=1),
        "like either neighbour": adjacent.max(axis=1),
        "like the beats around": likeness.mean(axis=1),
    }


def _against_prevailing_shape(group: Array, groups: Groups) -> dict[str, Array]:
    """Compare with the commonest shape nearby, which after a change of posture is a new one."""
    common = np.argsort(-groups.n_beats, kind="stable")[:_N_COMMON]
    is_member = (group[:, None] == common).astype(np.float32)
    nearby = uniform_filter1d(is_member, _PREVAILING_BEATS, axis=0, mode="constant")
    prevailing = common[np.argmax(nearby.round(_DECIMALS), axis=1)]
    return {
        "distance to prevailing": np.log(groups.distance[group, prevailing].clip(0) + _FLOOR),
        "breadth over prevailing": (groups.breadth[group] - groups.breadth[prevailing]).clip(-1, 1),
    }


def _group_evidence(groups: Groups, main: int) -> dict[str, Array]:
    n_like = groups.alike @ groups.n_beats
    return {
        "size": np.log(np.minimum(groups.n_beats, _MANY_BEATS)),
        "share of like beats": np.sqrt(n_like / groups.n_beats.sum()),
        "distance": np.log(groups.distance[:, main].clip(0) + _FLOOR),
        "sharp distance": np.log(groups.sharp_distance[:, main].clip(0) + _FLOOR),
        "breadth": (groups.breadth - groups.breadth[main]).clip(-1, 1),
        "width": np.log(groups.width),
        "conducted width": np.full(len(n_like), np.log(groups.width[main])),
        "coupling spread": np.log((groups.spread + _FLOOR) / (groups.spread[main] + _FLOOR))
        * (1 - 1 / np.sqrt(groups.n_beats)),
    }


def _among_neighbours(values: Array, counts: Array) -> Array:
    """Return for each beat the mean of the others around it, weighted by `counts`."""
    weighted = counts * values
    overall = weighted.sum(axis=0) / (counts.sum(axis=0) + TINY)

    def around(terms: Array) -> Array:
        mean = uniform_filter1d(terms, _REFERENCE_BEATS, axis=0, mode="constant")
        return _REFERENCE_BEATS * mean - terms

    return (around(weighted) + _PRIOR_BEATS * overall) / (around(counts) + _PRIOR_BEATS)


def _usual(energies: Array, counts: Array) -> Array:
    """Return the usual energy around each beat. Roots are averaged, so outliers count less."""
    return _among_neighbours(np.sqrt(energies), counts) ** 2


def _compared(own: Array, reference: Array) -> _Comparison:
    parts = (own, reference, own - reference)
    return _Comparison(*(np.einsum("blt,blt->bl", x, x) / x.shape[2] for x in parts))


def _compared_where(own: Array, clear: Array, counts: Array) -> _Comparison:
    reference = _among_neighbours(own, counts[:, :, None] * clear)
    return _compared(own, _centred(reference, clear))


def _centred(waves: Array, clear: Array) -> Array:
    """Take off the mean of the clear samples, and set the others to zero."""
    count = np.maximum(clear.sum(axis=2, dtype=np.float32), 1)
    mean = np.einsum("blt->bl", waves * clear) / count
    return (waves - mean[:, :, None]) * clear


def _mean_over_leads(values: Array, recorded: Array) -> Array:
    return np.einsum("bl,bl->b", values, recorded) / (recorded.sum(axis=1) + TINY)


def _where_recorded(values: Array, windows: Windows) -> Array:
    """Give the leads that were off the mean of the others."""
    mean = _mean_over_leads(values, windows.recorded)
    return np.where(windows.recorded > 0.5, values, mean[:, None])
