"""Named features of the f-waves and the rhythm, for machine learning."""

from ._entropy import sample_entropy
from ._estimator import AtrialFeatures
from ._p_wave_measures import count_p_waves
from ._p_waves import PWaveFeatures, measure_p_waves
from ._pieces import Piece, measure_piece
from ._row import measure_recording, pool_pieces

__all__ = ["AtrialFeatures", "PWaveFeatures"]
