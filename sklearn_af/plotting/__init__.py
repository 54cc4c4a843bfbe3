"""Pictures of recordings and results. Each function takes `ax`, returns it and shows nothing."""

from ._axes import ATRIAL as ATRIAL
from ._axes import INK as INK
from ._axes import STRIP_S as STRIP_S
from ._axes import centred as centred
from ._axes import round_gain as round_gain
from ._ecg import ATRIAL_ECTOPIC as ATRIAL_ECTOPIC
from ._ecg import beat_letters as beat_letters
from ._ecg import plot_ecg
from ._ectopic import plot_ectopic
from ._episodes import RHYTHM_COLOURS as RHYTHM_COLOURS
from ._frequency import plot_spectrum, plot_trend
from ._p_wave import draw_p_wave as draw_p_wave
from ._p_wave import plot_p_wave
from ._sources import plot_sources

__all__ = ["plot_ecg", "plot_ectopic", "plot_p_wave", "plot_sources", "plot_spectrum", "plot_trend"]
