"""The shapes of a whole recording, and alignment of each beat to its shape."""

from dataclasses import dataclass

import numpy as np

from .._beat_table import ARTEFACT, CONDUCTED
from .._typing import Array
from ._shapes import HALF_S, compare_sharp_parts, compare_templates, group_noise, seen
from ._trace import Trace, cut_between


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
        """Return each beat's shape, -1 if like no other, and the position of its main peak."""
        counts, usual = np.bincount(group), np.median(weights, axis=0)
        n_known = len(self._shapes)
        known = [shape.template / trace.scale for shape in self._shapes]
        candidates = np.array([*known, *templates], dtype=np.float32)
        noise = group_noise(trace, position, group)
        distance, shift = compare_templates(trace, templates, candidates, usual, noise)
        # Large f-waves or flutter waves part conducted beats, but hardly change their curvature.
        sharp = compare_sharp_parts(trace, templates, candidates, usual)
        conducted = labels == CONDUCTED
        distance[conducted] = np.minimum(distance, 1.5 * sharp)[conducted]
        columns = list(range(n_known))
        shape_of, offset = np.full(len(counts), -1), np.zeros(len(counts))
        for each in np.argsort(-counts, kind="stable"):
            if labels[each] == ARTEFACT:
                continue
            same = np.array([shape.label == labels[each] for shape in self._shapes], dtype=bool)
            apart = np.where(same, distance[each, columns], np.inf)
            # A mean of few beats keeps their f-waves, so a small group gains more by joining.
            loosest = 0.4 if conducted[each] else 0.3
            if same.any() and apart.min() < min(0.06 + 0.3 / counts[each], loosest):
                shape_of[each] = apart.argmin()
                offset[each] = shift[each, columns[shape_of[each]]]
            elif counts[each] > 1:
                shape_of[each] = len(self._shapes)
                columns.append(n_known + each)
                peak = _main_peak(trace, templates[each], usual)
                self._shapes.append(
                    _Shape(templates[each] * np.float64(trace.scale), labels[each], peak)
                )

        shape, position = shape_of[group], position + offset[group]
        filed = shape >= 0
        if filed.any():
            models = candidates[columns][shape[filed]]
            position[filed] = _align(trace, position[filed], models, weights[filed])
            position[filed] += np.array([each.peak for each in self._shapes])[shape[filed]]
        position[~filed] += [_main_peak(trace, templates[g], usual) for g in group[~filed]]
        return shape, position


def _main_peak(trace: Trace, template: Array, weights: Array) -> float:
    middle, half = template.shape[1] // 2, trace.samples(0.06)
    power = weights @ template**2
    top = middle - half + int(power[middle - half : middle + half + 1].argmax())
    left, centre, right = power[top - 1 : top + 2]
    if not centre > 0:
        return 0.0
    vertex = (right - left) / max(4 * centre - 2 * left - 2 * right, 1e-20)
    return top - middle + float(np.clip(vertex, -0.5, 0.5))


def _align(trace: Trace, position: Array, templates: Array, weights: Array) -> Array:
    """Refine positions by Gauss-Newton steps on the slopes, where f-waves weigh least."""
    half, middle = trace.samples(HALF_S), templates.shape[2] // 2
    slopes = np.diff(templates[:, :, middle - half - 2 : middle + half + 3])
    model = slopes[..., 2:-2]
    change = (
        8 * (slopes[..., 3:-1] - slopes[..., 1:-3]) - (slopes[..., 4:] - slopes[..., :-4])
    ) / 12
    valid = seen(trace, np.round(position).astype(np.intp), half, half)
    trust = weights[:, :, None] * (valid[..., 1:] & valid[..., :-1])
    trust *= np.float32(np.sqrt(np.hanning(2 * half + 2)[1:-1]))

    def dot(a: Array, b: Array) -> Array:
        return np.einsum("blt,blt->b", a, b)

    along, across = trust * model, trust * change
    size, stiffness, overlap = (
        dot(along, model) + 1e-9,
        dot(across, change) + 1e-9,
        dot(across, model),
    )
    for _ in range(2):
        beats = np.diff(cut_between(trace.qrs, position, half, half))
        gain = np.clip(dot(along, beats) / size, 0.5, 2)
        position = position - np.clip((dot(across, beats) / gain - overlap) / stiffness, -1, 1)
    return position
