"""P waves: the one before each beat, and their average."""

from ._finder import PWaves, find_p_waves
