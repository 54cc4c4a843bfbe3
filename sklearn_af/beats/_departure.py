"""How far each beat's waves depart from those of the conducted beats around it.

Their mean is the beat's *reference*. It follows a lead whose shape changes, and each lead counts by
how closely those beats keep to it, so a noisy lead drops out for as long as it is noisy. A beat is
compared only where both it and its reference were recorded. Nothing depends on scale, polarity or
the order of the leads.
"""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ._groups import beat_intervals
from ._shapes import HALF_S
from ._statistics import TINY, among_neighbours, log_ratio, median, percentile
from ._trace import Trace
from ._windows import cut_between

_BEFORE_QRS_S, _ST_T_S, _SLOW_STEP_S = (-0.28, -0.07), (0.09, 0.4), 0.024
_QRS_REACH_S = 0.08  # a neighbouring complex reaches this far from its position
_VARIATION = 0.01  # share of its energy by which any lead's QRS varies
_FROM_OTHER_LEADS = 0.25  # share of the median lead's energy that counts towards that
_QUARTILES = (25, 75)
_MANY_LEADS = 3  # more than these tell nothing new


class _Part(NamedTuple):
    """One part of each beat and of its reference, `(n_beats, n_leads, n_lags)`; 0 if not shown."""

    own: Array
    reference: Array
    shown: Array

    def slopes(self) -> "_Part":
        shown = self.shown[..., 1:] & self.shown[..., :-1]
        return _Part(np.diff(self.own) * shown, np.diff(self.reference) * shown, shown)

    def during(self, lags: slice) -> "_Part":
        return _Part(*(values[..., lags] for values in self))

    def energies(self) -> "_Energies":
        parts = (self.own, self.reference, self.own - self.reference)
        return _Energies(*(np.einsum("blt,blt->bl", x, x) / x.shape[2] for x in parts))


class _Energies(NamedTuple):
    """Mean squares of one part, `(n_beats, n_leads)`."""

    own: Array
    reference: Array
    difference: Array


def departure(trace: Trace, position: Array, conducted: Array) -> dict[str, Array]:
    """Return named measurements, each of shape `(n_beats,)`.

    `position` aligns the beats to the conducted shape, in fractional samples, and `conducted` is 1
    for the beats that make up the references and 0 for the others.
    """
    complexes, before_qrs, after_qrs = _parts(trace, position, conducted)
    qrs, slopes = complexes.energies(), complexes.slopes().energies()
    middle = complexes.own.shape[2] // 2
    first_half = complexes.slopes().during(slice(middle)).energies()
    atrial, st_t = before_qrs.energies(), after_qrs.energies()
    recorded = complexes.shown.mean(axis=2, dtype=np.float32)
    counts = conducted[:, None] * recorded
    noise = trace.noise_at(np.rint(position))

    def usual(energies: Array) -> Array:
        # Roots are averaged, so that outliers count less.
        return np.maximum(among_neighbours(np.sqrt(energies), counts), 0) ** 2

    # The variation is what a conducted beat would differ by, here and now.
    size = qrs.reference + _FROM_OTHER_LEADS * median(qrs.reference)[:, None]
    usual_difference = usual(qrs.difference)
    variation = usual_difference + noise + _VARIATION * size + TINY
    weights = recorded / variation

    def total(values: Array) -> Array:
        return np.einsum("bl,bl->b", weights, values) + TINY

    def ratio(numerator: Array, denominator: Array) -> Array:
        return log_ratio(total(numerator), total(denominator))

    def distance(part: _Energies) -> Array:
        return ratio(part.difference, part.own + part.reference)

    def surprise(part: _Energies) -> Array:
        expected = usual(part.difference) + _VARIATION * part.reference + TINY
        return np.log1p(_mean_over_leads(part.difference / expected, recorded))

    by_lead = qrs.difference / (qrs.own + qrs.reference + variation)
    by_lead = np.where(recorded > 0.5, by_lead, _mean_over_leads(by_lead, recorded)[:, None])
    least, most = (log_ratio(percentile(by_lead, each), 1) for each in _QUARTILES)
    overlap = total(qrs.own + qrs.reference - qrs.difference) / 2
    correlation = overlap / np.sqrt(total(qrs.own) * total(qrs.reference))
    return {
        "QRS distance": distance(qrs),
        "QRS surprise": np.log1p(_mean_over_leads(qrs.difference / variation, recorded)),
        "QRS decorrelation": log_ratio(1 - correlation, 1),
        "QRS distance in the least changed leads": least,
        "QRS distance in the most changed leads": most,
        "QRS energy": ratio(qrs.own, qrs.reference),
        "slope distance": distance(slopes),
        "slope surprise": surprise(slopes),
        "slope energy": ratio(slopes.own, slopes.reference),
        "early slope distance": distance(first_half),
        "early slope energy": ratio(first_half.own, first_half.reference),
        "ST-T distance": distance(st_t),
        "ST-T change": ratio(st_t.difference, qrs.reference),
        "ST-T surprise": surprise(st_t),
        "ST-T energy": ratio(st_t.own, st_t.reference + _VARIATION * size),
        "distance before the QRS": distance(atrial),
        "surprise before the QRS": surprise(atrial),
        "energy before the QRS": ratio(atrial.own, qrs.own + qrs.reference),
        "usual distance before the QRS": ratio(usual(atrial.difference), atrial.reference + TINY),
        "usual QRS variation": ratio(usual_difference, qrs.reference),
        "noise": ratio(noise, qrs.own),
        "recorded": recorded.max(axis=1),
        "leads": np.log(np.clip(recorded.sum(axis=1), 1, _MANY_LEADS)),
    }


def _parts(trace: Trace, position: Array, conducted: Array) -> tuple[_Part, _Part, _Part]:
    """Cut each beat's QRS complex, the time before it and its ST-T segment."""
    half, centres = trace.samples(HALF_S), np.rint(position).astype(np.intp)
    before, after, _ = beat_intervals(position, trace.fs)

    def with_reference(own: Array, shown: Array, *, centred: bool) -> _Part:
        counts = conducted[:, None, None] * shown
        shown = shown & counts.any(axis=0)
        own = _centred(own, shown) if centred else own * shown
        reference = among_neighbours(own, counts)
        return _Part(own, _centred(reference, shown) if centred else reference * shown, shown)

    def slow_part(span: tuple[float, float], room: Array) -> _Part:
        lags = np.arange(*span, _SLOW_STEP_S)
        times = centres[:, None] + np.rint(lags * trace.fs).astype(np.intp)
        shown = np.abs(lags) < room[:, None] - _QRS_REACH_S
        shown = (shown & (times >= 0) & (times < trace.signal.shape[1]))[:, None]
        if trace.missing is not None:
            shown = shown & ~trace.missing.take(times, axis=1, mode="clip").transpose(1, 0, 2)
        own = trace.signal.take(times, axis=1, mode="clip").transpose(1, 0, 2)
        return with_reference(own, shown, centred=True)

    complexes = cut_between(trace.qrs, position, half, half)
    qrs = with_reference(complexes, trace.seen(centres, half, half), centred=False)
    return qrs, slow_part(_BEFORE_QRS_S, before), slow_part(_ST_T_S, after)


def _centred(waves: Array, shown: Array) -> Array:
    """Take off the mean of the shown samples, and set the others to zero."""
    count = np.maximum(shown.sum(axis=2, dtype=np.float32), 1)
    mean = np.einsum("blt->bl", waves * shown) / count
    return (waves - mean[:, :, None]) * shown


def _mean_over_leads(values: Array, recorded: Array) -> Array:
    return np.einsum("bl,bl->b", values, recorded) / (recorded.sum(axis=1) + TINY)
