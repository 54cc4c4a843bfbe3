"""P waves: the one before each beat, and their average.

The average needs the whole table of beats, which needs the finder, so it is not imported here.
"""

from ._finder import PWaves, find_p_waves
from ._likeness import wave_likeness
