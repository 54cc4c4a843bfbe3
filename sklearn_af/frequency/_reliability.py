"""Whether a spectral peak can be trusted as a fibrillatory frequency, and if not, why."""

import numpy as np

from .._typing import Array
from ._peak import Grid, highest_bin, peak_contrast, peak_share
from ._rhythm import Rhythm

OK = "ok"
NO_SIGNAL = "no usable signal"
REGULAR = "regular rhythm"
P_WAVES = "P waves"
NO_PEAK = "no clear peak"
BAND_EDGE = "peak on the band's edge"
HARMONIC = "harmonic of the heart rate"

_IRREGULAR = 0.05
_COHERENT = 0.5


def judge(power: Array, grid: Grid, peak: Array, rhythm: Rhythm) -> Array:
    """Return `OK` or a reason for each spectrum."""
    contrast, share = peak_contrast(power, grid, peak), peak_share(power, grid, peak)
    irregular = rhythm.irregularity >= _IRREGULAR
    strong = (contrast >= 4) & (share >= 0.5)
    multiple = grid.frequencies[peak] / rhythm.heart_rate
    on_harmonic = np.abs(multiple - np.round(multiple)) * rhythm.heart_rate < 0.15
    tests = {
        NO_SIGNAL: share == 0,
        P_WAVES: rhythm.p_wave_coherence >= _COHERENT,
        REGULAR: (rhythm.irregularity < _IRREGULAR) & ~strong,
        HARMONIC: ~irregular & on_harmonic,
        BAND_EDGE: highest_bin(power, grid) != peak,
        NO_PEAK: (contrast < 1.3) | ~(irregular | strong),
    }
    return np.select(list(tests.values()), list(tests), OK)
