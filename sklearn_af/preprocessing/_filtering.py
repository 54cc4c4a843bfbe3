"""Zero-phase filtering and resampling of one lead, in blocks and around gaps."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.signal import butter, iirnotch, resample_poly, sosfilt, sosfilt_zi

from .._dsp import fill_gaps, runs
from .._typing import Array
from ._mains import mirror, track_hum
from ._transients import remove_transients

_BLOCK = 2**20
_NOTCH_WIDTH_HZ = 1.0
_SHORT_GAP_S, _MIRROR_S = 0.02, 3.0


def blocks(n_times: int, size: int, margin: int) -> Iterator[tuple[slice, slice, slice]]:
    """Yield equal blocks of at most `size`: with margins, without, and the second in the first."""
    edges = np.linspace(0, n_times, -(-n_times // size) + 1).astype(int).tolist()
    for start, stop in pairwise(edges):
        first = max(0, start - margin)
        yield slice(first, stop + margin), slice(start, stop), slice(start - first, stop - first)


class LeadFilter:
    """Repair, notch and band-pass, designed once for all leads of a recording."""

    def __init__(
        self,
        fs: float,
        low: float | None,
        high: float | None,
        lines: list[float],
        *,
        adaptive: bool,
        repair: bool,
    ) -> None:
        self._fs, self._low, self._lines, self._repair = fs, low, lines, repair
        self._tracked = lines if adaptive else []
        sections = [_notch(line, fs) for line in lines if not adaptive]
        for edge, kind in ((low, "highpass"), (high, "lowpass")):
            if edge:
                sections.append(butter(2, edge, kind, fs=fs, output="sos"))
        self._sections = np.vstack(sections) if sections else None
        self._at_rest = sosfilt_zi(self._sections) if sections else None

    def apply(self, lead: Array, out: Array) -> Array:
        """Write the filtered lead to `out`; return the times of its pacing spikes in seconds."""
        margin = round(self._fs * max(16, 8 / (self._low or 1)))
        spikes = []
        for wide, block, inner in blocks(len(lead), max(_BLOCK, 4 * margin), margin):
            out[block], found = self._filter(lead[wide], inner)
            spikes.append(wide.start + found[(found >= inner.start) & (found < inner.stop)])
        return np.concatenate(spikes) / self._fs

    def _filter(self, piece: Array, inner: slice) -> tuple[Array, Array]:
        pad = min(len(piece), round(self._fs * max(_MIRROR_S, 1.5 / (self._low or 1))))
        padded = np.empty(len(piece) + 2 * pad)
        body, missing = padded[pad:-pad], np.isnan(piece)
        body[:] = fill_gaps(piece) if missing.any() else piece
        # Without its offset a flat lead comes out as exact zeros, not as rounding noise.
        body -= body[0] if self._low else 0.0
        spikes = np.empty(0, dtype=np.intp)
        if self._repair:
            spikes = remove_transients(body, self._fs, jumps=bool(self._low))
        if missing.any():
            self._mirror_into_gaps(body, missing)
        padded[-pad:] = mirror(body[-pad:], self._fs, self._lines)
        padded[:pad] = mirror(body[:pad][::-1], self._fs, self._lines)[::-1]
        if self._sections is not None:
            for _ in range(2):
                padded = sosfilt(self._sections, padded, zi=self._at_rest * padded[0])[0][::-1]
        for line in self._tracked:
            padded -= track_hum(padded, self._fs, line)
        filtered = padded[pad:-pad][inner]
        filtered[missing[inner]] = np.nan
        return filtered, spikes

    def _mirror_into_gaps(self, body: Array, missing: Array) -> None:
        """Replace the straight bridges, which may start on an R peak and so act as a step."""
        starts, stops = runs(missing)
        long = stops - starts > _SHORT_GAP_S * self._fs
        for start, stop in zip(starts[long], stops[long], strict=True):
            reach = min(stop - start, round(_MIRROR_S * self._fs))
            fade = np.cos(np.linspace(0, np.pi / 2, reach)) ** 2
            gap = body[start:stop]
            sides = ((body[:start], gap), (body[stop:][::-1], gap[::-1]))
            for known, unknown in sides:
                if len(known):
                    image = mirror(known[-reach:], self._fs, self._lines)
                    unknown[: len(image)] += fade[: len(image)] * (image - unknown[: len(image)])


def _notch(frequency: float, fs: float) -> Array:
    if frequency > (fs - _NOTCH_WIDTH_HZ) / 2:  # the notch would reach past the Nyquist frequency
        return butter(1, fs / 2 - _NOTCH_WIDTH_HZ, fs=fs, output="sos")
    return np.concatenate(iirnotch(frequency, frequency / _NOTCH_WIDTH_HZ, fs=fs))[None]


def resample_lead(lead: Array, ratio: Fraction) -> Array:
    """Change the rate by `ratio`. A new sample is NaN if it stands for a missing one."""
    up, down = ratio.numerator, ratio.denominator
    filled = fill_gaps(lead)
    level = filled.mean()
    resampled = resample_poly(filled - level, up, down, window=("kaiser", 8.0), padtype="edge")
    resampled += level
    for start, stop in zip(*runs(np.isnan(lead)), strict=True):
        first = min(round(start * up / down), len(resampled) - 1)
        resampled[first : max(first + 1, round(stop * up / down))] = np.nan
    return resampled
