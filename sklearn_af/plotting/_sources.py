"""Separated sources beside their autocorrelations or their distributions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from scipy.stats import norm

from .._core import Array, check_number
from ..recording import Recording
from ..separation import Decomposition, centre, lagged_covariances
from ._axes import (
    ATRIAL,
    FAINT,
    INK,
    centred,
    check_recording,
    choose_rows,
    choose_samples,
    legend_above,
    new_axes,
    spacing_of,
    stack_levels,
)

_SPACING = 2.2  # an autocorrelation spans -1 to 1
_SAMPLES_SHOWN = 5000  # where the rate is not known; 10 s of a resting ECG
_BIN_EDGES = np.linspace(-4, 4, 42)  # standard deviations


def plot_sources(
    recording: Recording | Decomposition,
    *,
    leads: Sequence[str | int] | str | int | None = None,
    start: float = 0,
    stop: float | None = None,
    max_lag: float = 1.0,
    fs: float | None = None,
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draw sources, each at its own scale, beside what tells them apart.

    The sources of a `Recording` stand beside their autocorrelations. Those of a `Decomposition`
    stand beside their histograms and excess kurtoses, as in Rieta et al., and the atrial ones are
    blue. Either is computed from the whole of each source.

    Parameters
    ----------
    recording : Recording or Decomposition
        What `SOBI`, `AMUSE` or `HOSBSSExtractor` returns from ``decompose``, or sources as the
        leads of a recording, as from ``transform``.
    leads : sequence of str or int, optional
        The sources to draw, from the top down. The default is the first 12.
    start, stop : float, optional
        The part to draw, in seconds. The default is 10 s from `start`.
    max_lag : float, default=1.0
        The longest lag of the autocorrelations, in seconds.
    fs : float, optional
        The sampling rate of a `Decomposition`, in Hz, which `start` and `stop` need. Without it,
        the axis counts samples, and shows the first 5,000.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the sources, and what stands beside them. The default is a new figure.

    Returns
    -------
    pair of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import SOBI, HOSBSSExtractor
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_sources
    >>> ecg, _ = make_af_ecg(10, n_leads=12, random_state=0)
    >>> [sources] = SOBI(n_components=4).fit_transform([ecg])
    >>> left, right = plot_sources(sources)
    >>> right.get_xlabel()
    'Lag (s)'
    >>> left, right = plot_sources(HOSBSSExtractor().decompose(ecg), fs=ecg.fs)
    >>> right.get_ylabel()
    'Excess kurtosis'
    """
    check_number("max_lag", max_lag, above=0)
    parts = recording if isinstance(recording, Decomposition) else None
    sources = _as_recording(recording, fs)
    counts_samples = parts is not None and fs is None
    if counts_samples and (start, stop) != (0, None):
        raise ValueError("start and stop are seconds, but a Decomposition has no rate. Pass fs.")
    rows = choose_rows(sources, leads)
    samples = choose_samples(sources, start, _SAMPLES_SHOWN if counts_samples else stop)
    if ax is None:
        ax = new_axes(10, 1.2 + 0.6 * len(rows), ncols=2, width_ratios=(3, 1))
    elif isinstance(ax, Axes) or len(ax) != 2:
        raise TypeError("ax must be a pair of axes, as plt.subplots(ncols=2) returns.")
    left, right = ax

    levels = stack_levels(left, [sources.leads[row] for row in rows], _SPACING)
    is_atrial = np.zeros(len(rows), bool)
    if parts is not None and parts.atrial is not None:
        is_atrial = parts.atrial[rows]
    _draw_sources(left, samples / sources.fs, sources.signal[:, samples][rows], levels, is_atrial)
    left.set_xlabel("Sample" if counts_samples else "Time (s)")
    left.set_xlim(samples[0] / sources.fs, (samples[-1] + 1) / sources.fs)
    if parts is None:
        _draw_autocorrelations(right, sources.signal[rows], levels, sources.fs, max_lag)
    else:
        _draw_histograms(right, parts.sources[rows], levels, is_atrial, parts.kurtosis[rows])
    for each in ax:
        each.set_ylim(levels[-1] - _SPACING / 2, _SPACING / 2)
        legend_above(each)
    return left, right


def _as_recording(sources: Recording | Decomposition, fs: float | None) -> Recording:
    """Return the sources as leads. Without a rate, a sample stands for a second."""
    if isinstance(sources, Decomposition):
        names = [f"S{number}" for number in range(1, len(sources.sources) + 1)]
        return Recording(sources.sources, 1 if fs is None else fs, leads=names)
    check_recording("recording", sources)
    if fs not in (None, sources.fs):
        raise ValueError(f"fs is {fs}, but the recording has {sources.fs:g} Hz. Leave fs out.")
    return sources


def _draw_sources(ax: Axes, times: Array, traces: Array, levels: Array, is_atrial: Array) -> None:
    for trace, level, atrial in zip(map(centred, traces), levels, is_atrial, strict=True):
        height = spacing_of(np.r_[trace, -trace][None])
        ax.plot(times, level + _SPACING * trace / height, color=ATRIAL if atrial else INK, lw=0.7)
    if is_atrial.any():
        ax.lines[int(is_atrial.argmax()) - len(levels)].set_label("atrial source")


def _draw_autocorrelations(
    ax: Axes, sources: Array, levels: Array, fs: float, max_lag: float
) -> None:
    last = min(max(1, round(max_lag * fs)), sources.shape[1] - 1)
    for source, level in zip(sources, levels, strict=True):
        ax.plot(
            np.arange(last + 1) / fs, level + _autocorrelation(source, last), color=ATRIAL, lw=1
        )
    ax.set(xlabel="Lag (s)", ylabel="Autocorrelation", xlim=(0, last / fs), yticks=levels)
    ax.grid(axis="y", color=FAINT, linewidth=0.5)
    ax.tick_params(labelleft=False)


def _autocorrelation(source: Array, last: int) -> Array:
    sums = lagged_covariances(centre(source[None])[0], 1, 0, last)[:, 0, 0]
    return sums / sums[0] if sums[0] > 0 else np.full(last + 1, np.nan)


def _draw_histograms(
    ax: Axes, sources: Array, levels: Array, is_atrial: Array, kurtoses: Array
) -> None:
    """Draw the density of each source, which has unit variance, under that of Gaussian noise."""
    gaussian = norm.pdf(_BIN_EDGES)
    for source, level, atrial in zip(sources, levels, is_atrial, strict=True):
        known = source[~np.isnan(source)]
        density = np.histogram(known, _BIN_EDGES)[0] / max(1, len(known)) / np.diff(_BIN_EDGES)
        floor, scale = level - 1, 2 / max(density.max(), gaussian.max())  # as high as its source
        colour = ATRIAL if atrial else FAINT
        ax.stairs(floor + scale * density, _BIN_EDGES, baseline=floor, fill=True, color=colour)
        label = "Gaussian" if level == levels[0] else None
        ax.plot(_BIN_EDGES, floor + scale * gaussian, color=INK, linewidth=0.7, label=label)
    ax.set(xlabel="Amplitude (SD)", ylabel="Excess kurtosis", xmargin=0)
    ax.set_yticks(levels, [f"{kurtosis:.2f}" for kurtosis in kurtoses])
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
