"""Spectra, and the fibrillatory frequency over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._checks import check_flag
from ._axes import ATRIAL, FAINT, Style, legend_above, literal, new_axes

_MANY_WINDOWS = 400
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


def plot_trend(trend: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the fibrillatory frequency over time, with the unreliable windows in grey.

    Parameters
    ----------
    trend : DataFrame
        As the ``trend`` method of `WelchFF`, `LombFF` and `ISSAFF` returns it. The time axis is in
        seconds, minutes or hours, to suit its length.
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
    ax = ax or new_axes(8, 3)
    seconds, found = trend["time_s"].to_numpy(float), trend["ff_hz"].to_numpy(float)
    unit, size = (
        ("h", 3600) if seconds[-1] > 7200 else ("min", 60) if seconds[-1] > 300 else ("s", 1)
    )
    reliable = trend["ff_reliable"].to_numpy(bool)
    diameter = 1.5 if len(trend) > _MANY_WINDOWS else 4
    kinds = [(~reliable, "x", FAINT, "not reliable"), (reliable, "o", ATRIAL, "reliable")]
    for flags, marker, colour, label in kinds:
        if flags.any():
            style: Style = {
                "color": colour,
                "markersize": diameter,
                "markeredgewidth": diameter / 5,
            }
            ax.plot(seconds[flags] / size, found[flags], marker, label=label, **style)
    # A fixed range keeps a steady frequency from looking restless.
    half_window = np.diff(seconds).min() / 2 if len(seconds) > 1 else seconds[0]
    ends = (seconds[0] - half_window) / size, (seconds[-1] + half_window) / size
    ax.update_datalim(list(zip(ends, _USUAL_BAND, strict=True)))
    ax.margins(x=0)
    ax.set(xlabel=f"Time ({unit})", ylabel="Frequency (Hz)")
    ax.grid(axis="y", color="#e6e6e6")
    legend_above(ax)
    return ax
