"""Named distributions, so that each random number in the examples says what it stands for."""

from typing import NamedTuple
from zlib import crc32

import numpy as np


class Uniform(NamedTuple):
    low: float
    high: float

    def __call__(self, rng, size=None):
        return rng.uniform(self.low, self.high, size)


class LogUniform(NamedTuple):
    low: float
    high: float

    def __call__(self, rng, size=None):
        return np.exp(rng.uniform(np.log(self.low), np.log(self.high), size))


class OneOf:
    """Each value is as likely as the next, so one that is repeated is likelier."""

    def __init__(self, *values):
        self.values = np.array(values)

    def __call__(self, rng, size=None):
        return self.values[rng.integers(len(self.values), size=size)]


class Chance(NamedTuple):
    probability: float

    def __call__(self, rng, size=None):
        return rng.random(size) < self.probability


EVEN = Chance(0.5)


def pick(rng, items):
    """Return one item of a list."""
    return items[rng.integers(len(items))]


def generator(seed, *names):
    """Return random numbers that do not depend on what was drawn for other `names`."""
    return np.random.default_rng([seed, *(crc32(name.encode()) for name in names)])
