"""Pictures of recordings and results. Each function takes `ax`, returns it and shows nothing."""

from ._axes import ATRIAL, INK, STRIP_S, centred, round_gain
from ._ecg import ATRIAL_ECTOPIC, beat_letters, plot_ecg
from ._ectopic import plot_ectopic
from ._episodes import RHYTHM_COLOURS
from ._frequency import plot_spectrum, plot_trend
from ._p_wave import draw_p_wave, plot_p_wave
from ._sources import plot_sources

__all__ = ["plot_ecg", "plot_ectopic", "plot_p_wave", "plot_sources", "plot_spectrum", "plot_trend"]
