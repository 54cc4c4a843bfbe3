"""Building a recording with a known atrial signal from its recipe."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core import Array
from ._atria import (
    flutter_waves,
    modelled_f_waves,
    own_level,
    recorded_f_waves,
    scored_level,
    with_derived_leads,
)
from ._recipes import FLUTTER, MODELLED, RECIPES, Recipe
from ._sources import Source, at_rate, read_source, without_baseline
from ._timing import af_intervals, af_times, ectopic_flags, flutter_times
from ._ventricles import (
    Complexes,
    add_complexes,
    cut_complexes,
    repolarisation_intervals,
)

STEPS_PER_MV = 2000
_GRAFT_RATIO = 3.0  # of the added f-waves to what the host has between its beats
_N_STANDARD_LEADS, _N_INDEPENDENT_LEADS = 12, 8
_DRIFT_HZ = 0.1


class Case(NamedTuple):
    """A built recording."""

    ecg: Array  # (n_leads, n_times), in whole steps of 0.5 µV
    atrial: Array  # the same
    fs: float
    leads: list[str]
    beats: Array  # samples
    ectopic: Array  # a flag per beat
    ceiling: float  # the r that a graft's host allows; NaN for a mixture


def build(kind: str, paths: Mapping[str, Path], seed: int = 0) -> list[Case]:
    """Build a set, given the path of each record that it names. The benchmark's seed is 0."""
    builder = _Builder(paths)
    # RandomState is the generator whose numbers NumPy promises to keep.
    return [
        builder.case(recipe, np.random.RandomState([seed, zlib.crc32(kind.encode()), number]))
        for number, recipe in enumerate(RECIPES[kind])
    ]


class _Builder:
    """Holds the records that several recordings of a set draw on."""

    def __init__(self, paths: Mapping[str, Path]) -> None:
        self.paths = paths
        self.noises: dict[str, tuple[Array, float]] = {}

    def source(self, name: str) -> Source:
        return read_source(name.partition("/")[0], self.paths[name])

    def case(self, recipe: Recipe, rng: np.random.RandomState) -> Case:
        source = self.source(recipe.ventricles)
        if recipe.intervals is None and recipe.f_waves != FLUTTER:
            return self.graft(recipe, source, rng)
        return self.mixture(recipe, source, rng)

    def graft(self, recipe: Recipe, host: Source, rng: np.random.RandomState) -> Case:
        """Add f-waves to a recording in AF, which is otherwise left as it is."""
        atrial = self.f_waves(recipe, host.signal.shape, host.fs, rng)
        own = own_level(host)
        amplitude = np.clip(_GRAFT_RATIO * own.mean(), *recipe.amplitude)
        atrial *= amplitude / scored_level(atrial, host.fs).mean()
        added = scored_level(atrial, host.fs)
        ceiling = float(np.mean(added / np.hypot(added, own)))
        return _quantised(host.signal, atrial, host, host.beats, host.ectopic, ceiling)

    def mixture(self, recipe: Recipe, source: Source, rng: np.random.RandomState) -> Case:
        """Add up complexes at new times, an atrial signal and noise."""
        shape, fs = (len(source.signal), round(recipe.duration * source.fs)), source.fs
        conducted, ectopics, couplings = cut_complexes(source)
        if recipe.f_waves == FLUTTER:
            atrial, cycles = flutter_waves(*shape, fs, rng)
            times = flutter_times(cycles, recipe.conduction, rng)
            ectopic, chosen = np.zeros(len(times), dtype=bool), slice(0)
        else:
            atrial = self.f_waves(recipe, shape, fs, rng)
            ectopic = _draw_beats(recipe, conducted, ectopics, rng)
            chosen = ectopics.quiet_stretch(ectopic.sum(), rng)
            recorded = af_intervals(self.paths[str(recipe.intervals)])
            times = af_times(recorded, ectopic, couplings[chosen], recipe.duration, rng)
        amplitude = np.exp(rng.uniform(*np.log(recipe.amplitude)))
        atrial *= amplitude / scored_level(atrial, fs).mean()

        rest, rr = np.zeros(shape), repolarisation_intervals(times)
        parts = [
            (conducted, conducted.quiet_stretch(np.sum(~ectopic), rng), ~ectopic),
            (ectopics, chosen, ectopic),
        ]
        for pool, taken, beats in parts:
            add_complexes(rest, fs, pool._replace(waves=pool.waves[taken]), times[beats], rr[beats])
        for name, level in recipe.noises:
            rest += level * self.noise(name, shape, fs, rng)
        return _quantised(rest, atrial, source, times, ectopic, np.nan)

    def f_waves(
        self, recipe: Recipe, shape: tuple[int, ...], fs: float, rng: np.random.RandomState
    ) -> Array:
        n_leads, n_times = shape
        if recipe.f_waves == MODELLED:
            return modelled_f_waves(n_leads, n_times, fs, rng)
        return recorded_f_waves(self.source(recipe.f_waves), n_leads, n_times, fs, rng)

    def noise(
        self, name: str, shape: tuple[int, ...], fs: float, rng: np.random.RandomState
    ) -> Array:
        """Return recorded noise with an RMS of 1 in each measured lead."""
        if name not in self.noises:
            recorded = self.source(name)
            steady = without_baseline(recorded.signal, recorded.fs, _DRIFT_HZ)
            self.noises[name] = steady, recorded.fs
        (channels, recorded_fs), (n_leads, n_times) = self.noises[name], shape
        n_measured = _N_INDEPENDENT_LEADS if n_leads == _N_STANDARD_LEADS else n_leads
        length = round((n_times / fs + 1) * recorded_fs)
        # Two leads get the two channels of one stretch, and so keep what these share.
        starts = rng.randint(channels.shape[1] - length, size=-(-n_measured // len(channels)))
        stretches = np.vstack([channels[:, start : start + length] for start in starts])
        noise = at_rate(stretches[:n_measured], recorded_fs, fs)[:, :n_times]
        noise /= noise.std(axis=1, keepdims=True)
        return with_derived_leads(noise) if n_leads == _N_STANDARD_LEADS else noise


def _draw_beats(
    recipe: Recipe, conducted: Complexes, ectopics: Complexes, rng: np.random.RandomState
) -> Array:
    """Return a flag per beat, set for the ectopics. No complex is needed twice."""
    wanted = round(rng.uniform(*recipe.heart_rate) * recipe.duration / 60)
    n_beats = min(wanted, len(conducted.waves))
    n_ectopic = min(round(rng.uniform(*recipe.ectopic_share) * n_beats), len(ectopics.waves))
    return ectopic_flags(n_beats, n_ectopic, rng)


def _quantised(
    rest: Array, atrial: Array, source: Source, times: Array, ectopic: Array, ceiling: float
) -> Case:
    rest, atrial = (np.round(STEPS_PER_MV * part).astype(np.int32) for part in (rest, atrial))
    samples = np.round(times * source.fs).astype(np.int64)
    inside = samples < rest.shape[1]
    return Case(
        rest + atrial, atrial, source.fs, source.leads, samples[inside], ectopic[inside], ceiling
    )
