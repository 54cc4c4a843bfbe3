"""ECGs with a known atrial signal: real ventricles, f-waves and noise, from different people.

    banks = load_banks(folder)
    mixture = draw_mixture(banks, np.random.RandomState(0))

The banks hold `ptbxl`, `cinc2017`, `svdb`, the intervals of `afdb` and the first half of `nstdb`.
So `mitdb`, `afpdb`, `aftdb`, `chapman` and all that is built from them stay independent tests.
"""

from .banks import Banks, load_banks
from .mixture import Mixture, draw_mixture
from .signals import FS, in_band
