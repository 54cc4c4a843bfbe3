"""The shapes of a whole recording, and alignment of each beat to its shape."""

from dataclasses import dataclass

import numpy as np

from .._core import Array
from ..recording import ARTEFACT, CONDUCTED
from ._shapes import HALF_S, compare_sharp_parts, compare_templates, group_noise
from ._statistics import median, vertex
from ._trace import Trace
from ._windows import cut_between

# A group joins a shape within a distance of `_SAME + _OF_ONE_BEAT / n_beats`, up to a limit. A mean
# of few beats keeps their f-waves, so a small group gains more by joining.
_SAME, _OF_ONE_BEAT, _LIMIT, _CONDUCTED_LIMIT = 0.06, 0.3, 0.3, 0.4
_PEAK_S = 0.06  # the main peak lies this close to the middle of a complex
_ALIGNMENT_STEPS = 2
_DERIVATIVE = np.array([1, -8, 0, 8, -1], dtype=np.float32) / 12  # exact to the fourth order


@dataclass
class _Shape:
    template: Array  # in the recording's units, which differ from each trace's
    label: str
    peak: float  # samples from the template's middle


class Catalogue:
    """Shapes met so far. Each keeps its first template, so positions agree over a whole day."""

    def __init__(self) -> None:
        self._shapes: list[_Shape] = []

    def file(
        self,
        trace: Trace,
        position: Array,
        group: Array,
        labels: Array,
        templates: Array,
        weights: Array,
    ) -> tuple[Array, Array]:
        """Return each beat's shape, -1 if like no other, and the position of its main peak.

        `position`, `group` and `weights` have a row per beat; `labels` and `templates` per group.
        """
        counts, usual, n_known = np.bincount(group), median(weights.T), len(self._shapes)
        known = [shape.template / trace.scale for shape in self._shapes]
        candidates = np.array([*known, *templates], dtype=np.float32)
        noise = group_noise(trace, position, group)
        distance, shift = compare_templates(trace, templates, candidates, usual, noise)
        conducted = labels == CONDUCTED
        if len(candidates) > 1:
            # Large atrial waves part conducted beats, but hardly change their curvature.
            sharp = compare_sharp_parts(trace, templates, candidates, usual)
            distance[conducted] = np.minimum(distance, sharp)[conducted]
        limit = np.where(conducted, _CONDUCTED_LIMIT, _LIMIT)
        joins = distance < np.minimum(_SAME + _OF_ONE_BEAT / counts, limit)[:, None]
        joins &= labels[:, None] == np.array([*(shape.label for shape in self._shapes), *labels])
        distance = np.where(joins, distance, np.inf)
        peaks = main_peaks(trace, templates, usual)

        columns = list(range(n_known))  # the candidate that stands for each shape
        shape_of, offset = np.full(len(counts), -1), np.zeros(len(counts))
        for each in np.argsort(-counts, kind="stable"):
            if labels[each] == ARTEFACT:
                continue
            apart = distance[each, columns]
            if columns and apart.min() < np.inf:
                shape_of[each] = apart.argmin()
                offset[each] = shift[each, columns[shape_of[each]]]
            elif counts[each] > 1:
                shape_of[each] = len(columns)
                columns.append(n_known + each)
                template = templates[each] * np.float64(trace.scale)
                self._shapes.append(_Shape(template, labels[each], peaks[each]))

        shape, position = shape_of[group], position + offset[group]
        filed = shape >= 0
        if filed.any():
            aligned = _align(
                trace, position[filed], candidates[columns], shape[filed], weights[filed]
            )
            position[filed] = aligned + np.array([each.peak for each in self._shapes])[shape[filed]]
        position[~filed] += peaks[group[~filed]]
        return shape, position


def main_peaks(trace: Trace, templates: Array, weights: Array) -> Array:
    """Return the samples from the middle of each template to where its weighted power peaks."""
    middle, half = templates.shape[2] // 2, trace.samples(_PEAK_S)
    power, rows = weights @ templates**2, np.arange(len(templates))
    top = middle - half + power[:, middle - half : middle + half + 1].argmax(axis=1)
    between = vertex(power[rows, top - 1], power[rows, top], power[rows, top + 1])
    return np.where(power[rows, top] > 0, top - middle + between, 0.0)


def _align(trace: Trace, position: Array, templates: Array, shape: Array, weights: Array) -> Array:
    """Refine positions by Gauss-Newton steps on the slopes, where f-waves weigh least."""
    half, middle, margin = trace.samples(HALF_S), templates.shape[2] // 2, len(_DERIVATIVE) // 2
    slopes = np.diff(templates[:, :, middle - half - margin : middle + half + margin + 1])
    change = sum(tap * slopes[..., lag : lag + 2 * half] for lag, tap in enumerate(_DERIVATIVE))
    model, change = slopes[shape, :, margin:-margin], np.asarray(change)[shape]
    seen = trace.seen(np.rint(position).astype(np.intp), half, half)
    taper = np.sqrt(np.hanning(2 * half + 2)[1:-1], dtype=np.float32)
    trust = weights[:, :, None] * taper * (seen[..., 1:] & seen[..., :-1])

    def dot(a: Array, b: Array) -> Array:
        return np.einsum("blt,blt->b", a, b)

    along, across = trust * model, trust * change
    size, stiffness = dot(along, model) + 1e-9, dot(across, change) + 1e-9
    overlap = dot(across, model)
    for _ in range(_ALIGNMENT_STEPS):
        beats = np.diff(cut_between(trace.qrs, position, half, half))
        gain = np.clip(dot(along, beats) / size, 0.5, 2)
        error = (dot(across, beats) / gain - overlap) / stiffness
        position = position - np.clip(error, -1, 1)
    return position
