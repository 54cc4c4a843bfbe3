"""Episodes of AF, flutter and noise, as a coloured band along a time axis."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..recording import AF, FLUTTER, NOISE

# Other rhythms stay blank. These hues differ from those of the traces, also for the colour-blind.
RHYTHM_COLOURS = {AF: "#e69f00", FLUTTER: "#cc79a7", NOISE: "#777777"}
_HEIGHT = 0.05  # of the axes


def add_episode_band(ax: Axes, episodes: pd.DataFrame, unit_s: float = 1.0) -> None:
    """Make room below what is drawn, and shade there the episodes that the x axis shows.

    The x axis counts in units of `unit_s` seconds, and keeps its limits.
    """
    low, high = ax.get_ylim()
    ax.set_ylim(low - _HEIGHT / (1 - _HEIGHT) * (high - low), high)
    left, right = ax.get_xlim()
    starts, stops = episodes[["start_s", "stop_s"]].to_numpy(float).T / unit_s
    is_shown = (stops > left) & (starts < right)
    for rhythm, colour in RHYTHM_COLOURS.items():
        chosen = is_shown & (episodes["rhythm"] == rhythm).to_numpy()
        spans = np.clip(np.c_[starts[chosen], stops[chosen]], left, right)
        boxes = [
            [(start, 0), (start, _HEIGHT), (stop, _HEIGHT), (stop, 0)] for start, stop in spans
        ]
        if boxes:
            # The outline keeps an episode of seconds visible on an axis of a day.
            band = PolyCollection(boxes, color=colour, linewidth=0.3, label=rhythm)
            band.set_transform(ax.get_xaxis_transform())
            ax.add_collection(band, autolim=False)
