"""Wiener cancellation of a whole signal: its blocks, and the leads that go together."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ..._dsp import fill_gaps, lead_spans
from ..._typing import Array
from .._blocks import blocks
from .._flutter import find_flutter, warn_of_flutter
from .._templates import without_baseline
from .._windows import Beats
from ._damage import dead_stretches, loudness, near_beats
from ._denoising import damp_bursts
from ._episodes import Part, find_episodes
from ._frame import Frame
from ._posterior import Posterior, first_pass

UNCERTAINTY_RATE = 40.0
_MAX_COMPONENTS = 8  # the rank of a 12-lead ECG
_ROUNDING = 3e-3  # of the largest singular value


def wiener_cancel(
    signal: Array, fs: float, beats: Beats, *, window: float, max_iter: int, high_pass: float
) -> tuple[Array, Array]:
    """Return the atrial signal and, at `UNCERTAINTY_RATE`, the standard deviation of its error."""
    n_leads, n_times = signal.shape
    atrial = np.zeros(signal.shape)
    grid = np.arange(np.ceil(n_times / fs * UNCERTAINTY_RATE) + 1) * (fs / UNCERTAINTY_RATE)
    deviation = np.zeros((n_leads, len(grid)), dtype=np.float32)
    flutters = []
    for block in blocks(n_times, fs, window):
        part, first = signal[:, block.span], block.span.start
        frame = Frame(part.shape[1], fs, high_pass)
        inside = beats[block.holds(beats)].moved(first - frame.padding, frame.ratio)
        # A power of two keeps any unit within single precision, and changes no digit.
        units = 2.0 ** np.frexp(np.nan_to_num(lead_spans(part)))[1][:, None]
        reduced = frame.reduce(part, units)
        flutters.append(flutter := find_flutter(reduced, frame.rate, inside))
        if flutter is None:
            estimate, variance = _cancel_block(reduced, frame, inside, max_iter)
        else:
            wave = flutter.wave(inside, frame.rate, reduced.shape[1]).astype(np.float32)
            estimate, variance = _cancel_block(reduced - wave, frame, inside, max_iter)
            estimate, variance = estimate + wave, variance + flutter.variance
        restored = frame.restore(estimate) * units * block.weight()
        restored[np.isnan(part)] = np.nan
        atrial[:, block.span] += restored
        stop = len(grid) if block.span.stop == n_times else np.searchsorted(grid, block.span.stop)
        points = slice(np.searchsorted(grid, first), stop)
        places = (grid[points] - first + frame.padding) * frame.ratio
        weight, samples = block.weight(grid[points]), np.arange(variance.shape[1])
        for row, lead, unit in zip(deviation, variance, units, strict=True):
            row[points] += np.interp(places, samples, np.sqrt(lead)) * weight * unit
    warn_of_flutter(
        flutters, "Its waves are kept as far as they can be told from the T waves: check a plot."
    )
    return atrial, deviation


def _cancel_block(signal: Array, frame: Frame, beats: Beats, max_iter: int) -> tuple[Array, Array]:
    """Return the atrial signal and its error variance at the reduced rate; zero in gaps."""
    atrial, variance = np.zeros_like(signal), np.zeros_like(signal)
    dead = dead_stretches(signal, frame.rate, beats)
    for rows, present in _leads_by_gaps(~np.isnan(signal) & ~dead, frame.rate):
        leads = np.where(present, signal[rows], np.nan)
        near = beats[_seen(beats, present, frame.rate)]
        if not len(near):
            atrial[rows] = fill_gaps(leads)
            variance[rows] = np.nan  # without beats there is no model
            continue
        atrial[rows], variance[rows] = _cancel_leads(leads, frame, near, max_iter)
        # A burst in one lead would be carried into the others, so these are done again without it.
        loud = loudness(np.nan_to_num(leads), present, frame.rate) > 2
        calm = loud[:, present].mean(axis=1) < 0.02
        if calm.any() and (loud[~calm].any(axis=0) & present).mean() > 0.03:
            again = _cancel_leads(leads[calm], frame, near, max_iter)
            atrial[rows[calm]], variance[rows[calm]] = again
    if dead.any():
        atrial[dead], variance[dead] = without_baseline(signal, frame.rate, dead)[dead], np.nan
    return atrial, variance


def _cancel_leads(leads: Array, frame: Frame, beats: Beats, max_iter: int) -> tuple[Array, Array]:
    """Model the largest components jointly; further ones are mostly noise, and get templates."""
    fs, response = frame.rate, frame.response(fft.rfftfreq(256, 1 / frame.rate))
    mixing, components = _principal_components(leads)
    strong, weak = np.split(components, [_MAX_COMPONENTS])
    to_leads, weak_to_leads = np.split(mixing, [_MAX_COMPONENTS], axis=1)
    rest, rest_variance = np.zeros_like(leads), 0.0
    if len(weak):
        rest = weak_to_leads @ first_pass(weak, fs, beats).residual
        rest_variance = np.var(np.diff(rest), axis=1, keepdims=True) / 2 * np.mean(response**2)

    first = first_pass(strong, fs, beats)
    live = ~np.isnan(leads[0]) & near_beats(beats, fs, leads.shape[1])
    episode = find_episodes(to_leads @ first.residual, live, fs)

    def estimate(posterior: Posterior, rest: Array, live: Array) -> Array:
        atrial, added = damp_bursts(to_leads @ posterior.atrial + rest, live, fs)
        return np.array([atrial, posterior.variance(to_leads, response) + added + rest_variance])

    parts = [] if episode is None else [Part(episode, fs), Part(~episode, fs)]
    if not parts or not all(len(part.beats(beats)) for part in parts):
        result = estimate(Posterior(strong, fs, beats, first, live, max_iter), rest, live)
        return result[0], result[1]
    result = np.zeros((2, *leads.shape), dtype=np.float32)
    for part in parts:
        signal, own = part.take(strong, np.nan), part.beats(beats)
        learnt = part.take(live & part.inside, False)
        posterior = Posterior(signal, fs, own, first_pass(signal, fs, own), learnt, max_iter)
        part.add(estimate(posterior, part.take(rest, 0), learnt), result)
    return result[0], result[1]


def _leads_by_gaps(present: Array, fs: float) -> Iterator[tuple[Array, Array]]:
    """Group the leads that are missing at the same times; the others would be misled by them."""
    left = present.any(axis=1)
    while left.any():
        alike = left & (np.sum(present != present[left.argmax()], axis=1) <= 0.02 * fs)
        if (shared := present[alike].all(axis=0)).any():
            yield np.flatnonzero(alike), shared
        left &= ~alike


def _seen(beats: Beats, present: Array, fs: float) -> Array:
    """Flag the beats of which some part is present."""
    count = np.r_[0, np.cumsum(present)]
    first, last = (
        np.clip(beats.position + lag * fs, 0, len(present)).astype(np.intp) for lag in (-0.06, 0.4)
    )
    return count[last] > count[first]


def _principal_components(leads: Array) -> tuple[Array, Array]:
    """Return the mixing matrix and the components, largest first, without repeated leads."""
    # Slopes measure a lead by its beats and not by its baseline.
    slopes = np.nan_to_num(np.diff(leads)).astype(float)
    scale = slopes.std(axis=1, keepdims=True) + 1e-20
    slopes /= scale
    power, axes = np.linalg.eigh(slopes @ slopes.T)
    kept = np.flatnonzero(power >= _ROUNDING**2 * power[-1])[::-1]
    axes, sizes = axes[:, kept], np.sqrt(power[kept] / slopes.shape[1]) + 1e-20
    return (scale * axes * sizes).astype("f4"), ((axes / scale / sizes).T @ leads).astype("f4")
