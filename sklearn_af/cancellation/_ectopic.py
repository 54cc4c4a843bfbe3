"""Cancellation of ectopic beats by principal components."""

import numpy as np
import pandas as pd

from .._beat_table import VENTRICULAR, cancelled
from .._checks import check_choice, check_flag, check_number
from .._dsp import fill_gaps
from .._messages import warn
from .._typing import Array
from ..recording import Recording
from ._base import Canceller
from ._blocks import blocks
from ._templates import extent, fit_templates, taper, without_baseline
from ._windows import Beats, Windows

_CHUNK = 256  # beats compared with all others at once
_ENOUGH_VARIANCE = 0.9


def pca_templates(
    segments: Array,
    qrs: Array,
    usable: Array,
    *,
    n_neighbors: int,
    n_components: int | str,
    include_self: bool,
    amplitude: str,
) -> tuple[Array, Array, Array]:
    """Build a template for each row of `segments`, `(n_beats, n_lags)`, from the rows most like it.

    `qrs` flags the lags of the QRS complex, and `usable` the rows that may serve others. Returns
    the templates, the share of variance in the first component, and the components used.
    """
    pool = np.flatnonzero(usable)
    size = min(n_neighbors, len(pool) if include_self else len(pool) - 1)
    unit = (segments - segments.mean(axis=1, keepdims=True)).astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + np.finfo(np.float32).tiny
    candidates = unit[pool].T
    templates = np.empty_like(segments)
    explained, used = np.empty(len(segments)), np.empty(len(segments), dtype=int)
    for first in range(0, len(segments), _CHUNK):
        rows = np.arange(first, min(first + _CHUNK, len(segments)))
        similarity = unit[rows] @ candidates
        itself = np.flatnonzero(usable[rows]), np.searchsorted(pool, rows[usable[rows]])
        similarity[itself] = np.inf if include_self else -np.inf
        neighbours = segments[pool[np.argpartition(similarity, -size, axis=1)[:, -size:]]]
        components, variance = _principal_components(neighbours)
        explained[rows] = variance[:, 0] / variance.sum(axis=1)
        wanted = np.where(explained[rows] > _ENOUGH_VARIANCE, 1, 2)
        used[rows] = np.minimum(wanted if n_components == "auto" else int(n_components), size)
        scores = np.einsum("bkl,bl->bk", components, segments[rows])
        scores[np.arange(size) >= used[rows, None]] = 0
        templates[rows] = np.einsum("bk,bkl->bl", scores, components)
    if amplitude == "peak":
        templates *= _peak_to_peak_ratio(segments[:, qrs], templates[:, qrs])[:, None]
    return templates, explained, used


def _principal_components(neighbours: Array) -> tuple[Array, Array]:
    """Return each stack's uncentred SVD, from its small Gram matrix, largest component first."""
    variance, mixing = np.linalg.eigh(neighbours @ neighbours.swapaxes(1, 2))
    variance = np.maximum(variance, 1e-12 * variance[:, -1:] + np.finfo(float).tiny)[:, ::-1]
    return mixing[..., ::-1].swapaxes(1, 2) @ neighbours / np.sqrt(variance)[..., None], variance


def _peak_to_peak_ratio(beats: Array, templates: Array) -> Array:
    height = np.ptp(templates, axis=1)
    return np.divide(np.ptp(beats, axis=1), height, out=np.ones(len(height)), where=height > 0)


def ectopic_segments(
    signal: Array, fs: float, beats: Beats, ectopic: Array, span: tuple[float, float]
) -> tuple[Array, Array]:
    """Cut out the ectopic beats, free of the baseline and of the beats that overlap them.

    Returns them and the templates of their shapes, both `(n_ectopic, n_leads, n_lags)`.
    """
    segments, templates = [], []
    for block in blocks(signal.shape[1], fs):
        held = block.holds(beats)
        inside, part = beats[held].moved(block.span.start), signal[:, block.span]
        nearest = np.clip(beats.position[held], 0, signal.shape[1] - 1)
        own = np.flatnonzero(
            ectopic[held] & (nearest >= block.core.start) & (nearest < block.core.stop)
        )
        if not len(own):
            continue
        fit = fit_templates(part, fs, inside)
        rest = without_baseline(part - fit.windows.paste(fit.waves), fs, ~np.isnan(part))
        windows = Windows(inside.position[own], *span, fs, part.shape[1])
        templates.append(fit.at(windows.lags, own))
        segments.append(windows.cut(rest) + templates[-1])
    return np.concatenate(segments), np.concatenate(templates)


class EctopicPCACanceller(Canceller):
    r"""Remove ventricular ectopic beats, each by the principal components of those most like it.

    For an ectopic beat :math:`x_i`, the `n_neighbors` ectopics of the recording that correlate best
    with it form the columns of :math:`X_i = U S V^T`. The template is the projection of :math:`x_i`
    on the first columns of :math:`U`, adapted in amplitude [1]_. Each lead is treated on its own,
    and the other beats are left as they are.

    The beat table gains ``explained_variance``, the first component's share in the lead where it is
    lowest, and ``n_components``, the most used in any lead. Both are NaN for other beats.

    Parameters
    ----------
    n_neighbors : int, default=10
        Number of beats behind each template, or all where there are fewer.
    n_components : int or "auto", default="auto"
        Number of components. "auto" takes two where the first explains 90% or less, else one.
    include_self : bool, default=False
        Count the beat among its own neighbours, as the paper does. Its f-waves then enter its
        template.
    amplitude : {"least_squares", "peak"}, default="least_squares"
        Keep the projection's scale, or match the peak-to-peak QRS amplitude, as the paper does.
    isolate : bool, default=True
        Take the baseline and overlapping beats out of each ectopic beat before comparing, and fade
        the template in and out. False works on the signal from QRS onset to T end, as the paper
        does, and leaves a step wherever the signal is not zero there.
    fs : float, optional
        Sampling rate in Hz, needed only for bare arrays.
    n_jobs : int, optional
        Number of recordings processed in parallel.

    Notes
    -----
    A recording's only ectopic beat has no neighbours. Its QRS complex and the slow part of its ST-T
    are removed, with a warning.

    References
    ----------
    .. [1] Martínez, Alcaraz and Rieta, "Optimal cancellation template analysis for ectopic beats
       removal in atrial fibrillation recordings", Computing in Cardiology.

    Examples
    --------
    >>> from sklearn_af import EctopicPCACanceller
    >>> from sklearn_af.datasets import make_af_ecg
    >>> ecg, _ = make_af_ecg(60, ectopic_fraction=0.2, random_state=0)
    >>> [cleaned] = EctopicPCACanceller().fit_transform([ecg])
    >>> set(cleaned.beats.query("cancelled_by == 'ectopic_pca'")["label"])
    {'V'}
    """

    _name = "ectopic_pca"

    def __init__(
        self,
        n_neighbors: int = 10,
        n_components: int | str = "auto",
        *,
        include_self: bool = False,
        amplitude: str = "least_squares",
        isolate: bool = True,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors = n_neighbors
        self.n_components = n_components
        self.include_self = include_self
        self.amplitude = amplitude
        self.isolate = isolate
        self.fs = fs
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        check_number("n_neighbors", self.n_neighbors, at_least=1, integer=True)
        check_number("n_components", self.n_components, at_least=1, integer=True, also=["auto"])
        check_flag("include_self", self.include_self)
        check_choice("amplitude", self.amplitude, ["least_squares", "peak"])
        check_flag("isolate", self.isolate)

    def _choose(self, recording: Recording) -> Array:
        table: pd.DataFrame = recording.beats
        return super()._choose(recording) & (table["label"] == VENTRICULAR).to_numpy()

    def _transform_one(self, recording: Recording) -> Recording:
        recording = super()._transform_one(recording)
        table: pd.DataFrame = recording.beats
        absent = [name for name in ("explained_variance", "n_components") if name not in table]
        return recording._replace(beats=table.assign(**dict.fromkeys(absent, np.nan)))

    def _cancel(self, recording: Recording, chosen: Array) -> Recording:
        windows, templates, explained, used = self._templates(recording, chosen)
        cleaned = recording.signal.copy()
        windows.subtract(cleaned, templates)
        table: pd.DataFrame = recording.beats
        table.loc[chosen, "explained_variance"] = np.fmin.reduce(explained)
        table.loc[chosen, "n_components"] = used.max(axis=0)
        return recording._replace(signal=cleaned, beats=table)

    def _templates(
        self, recording: Recording, chosen: Array
    ) -> tuple[Windows, Array, Array, Array]:
        """Return the windows, the beats' templates and, per lead, the two diagnostics."""
        signal, fs, table = recording.signal, recording.fs, recording.beats
        beats, there = Beats.from_table(table, fs), ~cancelled(table)
        onset, qrs_end, t_end = beats[chosen].typical_bounds()
        span = extent(beats[chosen]) if self.isolate else (onset, t_end)
        windows = Windows(beats.position[chosen], *span, fs, recording.n_times)
        segments, templates = ectopic_segments(signal, fs, beats[there], chosen[there], span)
        if self.isolate:
            segments *= taper(windows.lags, *span)
        else:
            segments = windows.cut(fill_gaps(signal))
        whole = np.hstack(
            [windows.seen(~np.isnan(lead[None])).mean(axis=2) > 0.9 for lead in signal]
        )
        qrs = (windows.lags >= onset) & (windows.lags <= qrs_end)
        explained = np.full((recording.n_leads, len(segments)), np.nan)
        used = np.ones_like(explained)
        for lead in np.flatnonzero(whole.sum(axis=0) >= 2):
            templates[:, lead], explained[lead], used[lead] = pca_templates(
                segments[:, lead],
                qrs,
                whole[:, lead],
                n_neighbors=self.n_neighbors,
                n_components=self.n_components,
                include_self=self.include_self,
                amplitude=self.amplitude,
            )
        if np.isnan(explained).all():
            warn(
                "there are not two whole ectopic beats to compare, so the template is the beat "
                "itself, smoothed. The f-waves under its QRS complex are lost."
            )
        return windows, templates, explained, used
