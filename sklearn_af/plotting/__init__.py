"""Pictures of recordings and results. Each function takes `ax`, returns it and shows nothing."""

from ._ecg import plot_ecg
from ._ectopic import plot_ectopic
from ._frequency import plot_spectrum, plot_trend
from ._sources import plot_sources

__all__ = ["plot_ecg", "plot_ectopic", "plot_sources", "plot_spectrum", "plot_trend"]
