"""Separated sources beside their autocorrelations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from .._core import Array, check_number
from ..recording import Recording
from ..separation import centre, lagged_covariances
from ._axes import (
    ATRIAL,
    FAINT,
    INK,
    centred,
    check_recording,
    choose_rows,
    choose_samples,
    new_axes,
    spacing_of,
    stack_levels,
)

_SPACING = 2.2  # an autocorrelation spans -1 to 1


def plot_sources(
    recording: Recording,
    *,
    leads: Sequence[str | int] | str | int | None = None,
    start: float = 0,
    stop: float | None = None,
    max_lag: float = 1.0,
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draw sources, each at its own scale, beside their autocorrelations.

    Parameters
    ----------
    recording : Recording
        Sources as leads: the output of `SOBI`, `AMUSE` or ``HOSBSSExtractor(output="source")``.
    leads : sequence of str or int, optional
        The sources to draw, from the top down. The default is the first 12.
    start, stop : float, optional
        The part to draw, in seconds. The default is 10 s from `start`. The autocorrelations are
        those of the whole recording.
    max_lag : float, default=1.0
        The longest lag, in seconds.
    ax : pair of matplotlib.axes.Axes, optional
        Where to draw the sources and the autocorrelations. The default is a new figure.

    Returns
    -------
    pair of matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import SOBI
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_sources
    >>> ecg, _ = make_af_ecg(10, n_leads=12, random_state=0)
    >>> [sources] = SOBI(n_components=4).fit_transform([ecg])
    >>> left, right = plot_sources(sources)
    >>> right.get_xlabel()
    'Lag (s)'
    """
    check_recording("recording", recording)
    check_number("max_lag", max_lag, above=0)
    rows, samples = choose_rows(recording, leads), choose_samples(recording, start, stop)
    if ax is None:
        ax = new_axes(10, 1.2 + 0.6 * len(rows), ncols=2, width_ratios=(3, 1))
    elif isinstance(ax, Axes) or len(ax) != 2:
        raise TypeError("ax must be a pair of axes, as plt.subplots(ncols=2) returns.")
    left, right = ax
    names, fs = [recording.leads[row] for row in rows], recording.fs
    levels = stack_levels(left, names, _SPACING)
    stack_levels(right, names, _SPACING)
    last = min(max(1, round(max_lag * fs)), recording.n_times - 1)
    for row, level in zip(rows, levels, strict=True):
        trace = centred(recording.signal[row, samples])
        height = spacing_of(np.r_[trace, -trace][None])
        left.plot(samples / fs, level + _SPACING * trace / height, color=INK, linewidth=0.7)
        autocorrelation = _autocorrelation(recording.signal[row], last)
        right.plot(np.arange(last + 1) / fs, level + autocorrelation, color=ATRIAL, linewidth=1)
    right.grid(axis="y", color=FAINT, linewidth=0.5)
    limits = levels[-1] - _SPACING / 2, _SPACING / 2
    left.set(xlabel="Time (s)", xlim=(samples[0] / fs, (samples[-1] + 1) / fs), ylim=limits)
    right.set(xlabel="Lag (s)", ylabel="Autocorrelation", xlim=(0, last / fs), ylim=limits)
    right.tick_params(labelleft=False)
    return left, right


def _autocorrelation(source: Array, last: int) -> Array:
    sums = lagged_covariances(centre(source[None])[0], 1, 0, last)[:, 0, 0]
    return sums / sums[0] if sums[0] > 0 else np.full(last + 1, np.nan)
