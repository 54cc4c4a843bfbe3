"""An ECG with its true beats, and ways to cut and re-time it."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklearn_af._signal import resample

# WFDB symbols. A paced beat that the rules overlook is still no ventricular ectopic.
VENTRICULAR, NOT_JUDGED, PLAIN = list("VFEr"), list("Q!"), list("NLRB")
BEAT_SYMBOLS = [*VENTRICULAR, *NOT_JUDGED, *PLAIN, *"AaJSejn/f"]

STRETCHES_S, SHARE_OF_STRETCHES, FADES_S = (2, 6, 20, 60), 0.35, (0.3, 2.0)
LEAD_IN_S = 0.3  # before a QRS complex; holds its P wave


class Case(NamedTuple):
    """An ECG with its true beats."""

    patient: str  # the database and the record
    kind: str
    signal: np.ndarray  # (n_leads, n_times)
    fs: float
    samples: np.ndarray  # (n_beats,)
    symbols: np.ndarray

    @property
    def n_times(self) -> int:
        return self.signal.shape[1]

    def in_leads(self, rows, kind: str | None = None) -> "Case":
        return self._replace(signal=self.signal[rows], kind=kind or self.kind)

    def cut(self, start: int, stop: int) -> "Case":
        """Return the samples from `start` to `stop`, with each lead centred and of unit spread."""
        inside = (self.samples >= start) & (self.samples < stop)
        signal = self.signal[:, start:stop]
        signal = signal - np.median(signal, axis=1, keepdims=True)
        return self._replace(
            signal=signal / (signal.std(axis=1, keepdims=True) + np.finfo(float).eps),
            samples=self.samples[inside] - start,
            symbols=self.symbols[inside],
        )

    def at_rate(self, fs: int) -> "Case":
        ratio = Fraction(fs, round(self.fs))
        samples = np.rint(self.samples * float(ratio)).astype(int)
        return self._replace(signal=resample(self.signal, ratio), fs=fs, samples=samples)

    def plain_beats(self) -> np.ndarray:
        """Return the numbers of the normal beats that lie a second or more inside the signal."""
        inside = (self.samples > self.fs) & (self.samples < self.n_times - self.fs)
        return np.flatnonzero(np.isin(self.symbols, PLAIN) & inside)


def excerpt(case: Case, seconds: float, rng: np.random.Generator) -> Case:
    """Cut a stretch that holds, by turns, a ventricular beat, another odd beat or any beat."""
    kinds = np.isin(case.symbols, VENTRICULAR), ~np.isin(case.symbols, VENTRICULAR + PLAIN)
    choices = [case.samples, *(case.samples[kind] for kind in kinds if kind.any())]
    around = rng.choice(choices[rng.integers(len(choices))])
    length = min(round(seconds * case.fs), case.n_times)
    start = int(np.clip(around - rng.integers(length), 0, case.n_times - length))
    return case.cut(start, start + length)


def stretches(case: Case, rng: np.random.Generator) -> np.ndarray:
    """Return a gate `(n_times,)` from 0 to 1 that is open for about a third of the time."""
    length = round(min(rng.choice(STRETCHES_S) * case.fs, case.n_times * SHARE_OF_STRETCHES))
    is_open = rng.random(case.n_times // length + 1) < SHARE_OF_STRETCHES
    gate = np.repeat(is_open, length)[: case.n_times].astype(float)
    return uniform_filter1d(gate, round(case.fs * rng.uniform(*FADES_S)))


def brought_forward(case: Case, beats: np.ndarray, intervals: np.ndarray) -> Case:
    """Shorten the time before each of `beats` to its interval in seconds, if that is shorter."""
    signal, samples = case.signal.copy(), case.samples.copy()
    kept, lead_in = np.ones(case.n_times, dtype=bool), round(LEAD_IN_S * case.fs)
    fade = 1 - np.linspace(0, 1, lead_in) ** 2
    for beat, interval in zip(beats, intervals, strict=True):
        previous, own = case.samples[[beat - 1, beat]]
        cut, start = own - previous - round(interval * case.fs), own - lead_in
        if cut > 0 and start - cut > previous:
            # The beat's start is laid over the T wave before it, which fades out under its QRS.
            arriving, leaving = signal[:, start:own], signal[:, start - cut : own - cut]
            arriving += fade * (leaving - arriving[:, :1])
            kept[start - cut : start] = False
            samples[beat:] -= cut
    return case._replace(signal=signal[:, kept], samples=samples)


def alternating(first: Case, second: Case, seconds: float) -> Case:
    """Take turns between two cases of one rate and number of leads, for so long each."""
    length, parts = round(seconds * first.fs), []
    for start in range(0, min(first.n_times, second.n_times) - length + 1, length):
        parts += [each.cut(start, start + length) for each in (first, second)]
    samples = [part.samples + number * length for number, part in enumerate(parts)]
    return first._replace(
        kind="alternating",
        signal=np.hstack([part.signal for part in parts]),
        samples=np.concatenate(samples),
        symbols=np.concatenate([part.symbols for part in parts]),
    )
