"""Spectra, and the fibrillatory frequency over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._core import Array, check_flag
from ..recording import Recording
from ._axes import ATRIAL, FAINT, Style, check_recording, legend_above, literal, new_axes
from ._episodes import add_episode_band

_MANY_WINDOWS = 400
_LONGEST_IN_SECONDS_S, _LONGEST_IN_MINUTES_S = 300, 7200
_USUAL_BAND = (3.0, 12.0)


def plot_spectrum(
    frequencies: ArrayLike,
    power: ArrayLike,
    *,
    ff_hz: float | None = None,
    label: str | None = None,
    normalize: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a spectrum. Further calls with the same `ax` add spectra in other colours.

    Parameters
    ----------
    frequencies, power : array-like of shape (n_frequencies,)
        As the ``spectrum`` method of `WelchFF`, `LombFF` and `ISSAFF` returns them.
    ff_hz : float, optional
        A frequency to mark.
    label : str, optional
        The spectrum's name in the legend.
    normalize : bool, default=True
        Divide by the greatest power, so that the spectra of different methods can be compared.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import LombFF, WelchFF
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_spectrum
    >>> ecg, _ = make_af_ecg(20, random_state=0)
    >>> ax = plot_spectrum(*WelchFF().spectrum(ecg), label="Welch")
    >>> ax = plot_spectrum(*LombFF().spectrum(ecg), label="Lomb", ax=ax)
    """
    check_flag("normalize", normalize)
    x, y = np.asarray(frequencies, dtype=float), np.asarray(power, dtype=float)
    if x.ndim != 1 or x.shape != y.shape or len(x) < 2:
        raise ValueError(
            f"frequencies and power must be 1-D and of one length; got {x.shape} and {y.shape}."
        )
    ax = ax or new_axes(6, 3.5)
    if normalize and (greatest := np.fmax.reduce(y)) > 0:
        y = y / greatest
    [line] = ax.plot(x, y, label=label and literal(label))
    if ff_hz is not None and np.isfinite(ff_hz):
        height = float(np.interp(ff_hz, x, y))
        ax.plot(ff_hz, height, "o", color=line.get_color(), markersize=5)
        place: Style = {"xytext": (7, 1), "textcoords": "offset points"}
        ax.annotate(f"{ff_hz:.3g} Hz", (ff_hz, height), color=line.get_color(), **place)
    ax.update_datalim([(x[0], 0), (x[-1], 0)])
    line.sticky_edges.y.append(0)
    ax.margins(x=0, y=0.1)
    ax.set(xlabel="Frequency (Hz)", ylabel="Relative power" if normalize else "Power")
    if label:
        ax.legend(frameon=False)
    return ax


def plot_trend(
    trend: pd.DataFrame,
    *,
    episodes: pd.DataFrame | Recording | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fibrillatory frequency over time, with the unreliable windows in grey.

    A band along the bottom shows the episodes of AF, flutter and noise.

    Parameters
    ----------
    trend : DataFrame
        As the ``trend`` method of `WelchFF`, `LombFF` and `ISSAFF` returns it. The time axis is in
        seconds, minutes or hours, to suit its length.
    episodes : DataFrame or Recording, optional
        `Recording.episodes`, or a recording that has them. The default is the ``rhythm`` of each
        of the trend's windows, which places an onset only to the nearest window.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from sklearn_af import WelchFF
    >>> from sklearn_af.datasets import make_af_ecg
    >>> from sklearn_af.plotting import plot_trend
    >>> ecg, _ = make_af_ecg(60, random_state=0)
    >>> plot_trend(WelchFF().trend(ecg)).get_xlabel()
    'Time (s)'
    """
    needed = {"time_s", "ff_hz", "ff_reliable"}
    if not isinstance(trend, pd.DataFrame) or not needed <= set(trend) or trend.empty:
        raise TypeError("trend must be the table that WelchFF().trend(recording) returns.")
    seconds = trend["time_s"].to_numpy(float)
    half_window = np.diff(seconds).min() / 2 if len(seconds) > 1 else seconds[0]
    if episodes is not None:
        episodes = _checked_episodes(episodes)
    elif "rhythm" in trend:
        episodes = _episodes_of_windows(seconds, half_window, trend["rhythm"].to_numpy(object))
    ax = ax or new_axes(8, 3)

    unit, unit_s = _time_unit(seconds[-1])
    _plot_windows(ax, trend, unit_s)
    # A fixed range keeps a steady frequency from looking restless.
    ends = (seconds[0] - half_window) / unit_s, (seconds[-1] + half_window) / unit_s
    ax.update_datalim(list(zip(ends, _USUAL_BAND, strict=True)))
    ax.margins(x=0)
    ax.set(xlabel=f"Time ({unit})", ylabel="Frequency (Hz)")
    if episodes is not None:
        add_episode_band(ax, episodes, unit_s)
    legend_above(ax)
    return ax


def _time_unit(duration_s: float) -> tuple[str, int]:
    """Return the name of the unit that suits a time axis, and its length in seconds."""
    if duration_s > _LONGEST_IN_MINUTES_S:
        return "h", 3600
    return ("min", 60) if duration_s > _LONGEST_IN_SECONDS_S else ("s", 1)


def _plot_windows(ax: Axes, trend: pd.DataFrame, unit_s: float) -> None:
    """Draw a dot for each reliable window, and a grey cross for the others."""
    times, values = trend["time_s"].to_numpy(float) / unit_s, trend["ff_hz"].to_numpy(float)
    reliable = trend["ff_reliable"].to_numpy(bool)
    diameter = 1.5 if len(trend) > _MANY_WINDOWS else 4
    size: Style = {"markersize": diameter, "markeredgewidth": diameter / 5}
    kinds = [(~reliable, "x", FAINT, "not reliable"), (reliable, "o", ATRIAL, "reliable")]
    for flags, marker, colour, label in kinds:
        if flags.any():
            ax.plot(times[flags], values[flags], marker, color=colour, label=label, **size)
    ax.grid(axis="y", color="#e6e6e6")


def _checked_episodes(episodes: object) -> pd.DataFrame:
    if isinstance(episodes, Recording):
        check_recording("episodes", episodes)
    table = episodes.episodes if isinstance(episodes, Recording) else episodes
    if not isinstance(table, pd.DataFrame) or not {"start_s", "stop_s", "rhythm"} <= set(table):
        raise TypeError(
            "episodes must be a table with start_s, stop_s and rhythm, or a Recording that has "
            "one. AFDetector adds it."
        )
    return table


def _episodes_of_windows(centres: Array, half_window: float, rhythms: Array) -> pd.DataFrame:
    """Join the windows that share a rhythm and follow each other; rows may have been left out."""
    is_first = np.r_[True, (rhythms[1:] != rhythms[:-1]) | (np.diff(centres) > 3 * half_window)]
    is_last = np.r_[is_first[1:], True]
    return pd.DataFrame(
        {
            "start_s": centres[is_first] - half_window,
            "stop_s": centres[is_last] + half_window,
            "rhythm": rhythms[is_first],
        }
    )
