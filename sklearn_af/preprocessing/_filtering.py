"""Zero-phase filtering of leads, in blocks and around gaps."""

import numpy as np
from scipy.signal import iirnotch, sosfilt

from .._core import Array
from .._signal import butterworth, fill_gaps, runs, split_blocks
from ._batches import lead_batches
from ._mains import Hum, mirror, track_hum
from ._slow_hum import remove_aliases, without_railway_hum
from ._transients import remove_transients

_BLOCK = 2**18  # samples
_MARGIN_S, _MARGIN_PERIODS = 16.0, 8.0  # the response dies within both; periods of the lower edge
_MIRROR_S, _MIRROR_PERIODS = 3.0, 1.5  # how far a signal is continued past its ends
_SHORT_GAP_S = 0.02  # a straight line bridges this well enough
_NOTCH_WIDTH_HZ, _ORDER = 1.0, 2


class LeadFilter:
    """Repair, notch and band-pass, designed once for all leads.

    Frequencies are in Hz. Without `hum`, none is removed, not even a railway's.
    """

    def __init__(
        self,
        fs: float,
        low: float | None,
        high: float | None,
        hum: Hum | None,
        *,
        adaptive: bool,
        repair: bool,
    ) -> None:
        lines = hum.lines if hum else []
        self._fs, self._low, self._repair = fs, low, repair
        self._hum, self._lines = hum, lines
        self._tracked = lines if adaptive else []
        sections = [_notch(line, fs) for line in lines if not adaptive]
        if low:
            sections.append(butterworth(fs, float(low), None, _ORDER))
        if high:
            sections.append(butterworth(fs, None, float(high), _ORDER))
        self._sections = np.vstack(sections) if sections else None

    def apply(self, leads: list[Array], out: Array) -> Array:
        """Write the filtered leads to the rows of `out`; return their pacing spikes in seconds."""
        margin = round(self._fs * max(_MARGIN_S, _MARGIN_PERIODS / (self._low or 1)))
        spikes = []
        for block in split_blocks(out.shape[1], max(_BLOCK, 4 * margin), margin, at_most=True):
            wide, inner = block.span, block.inner
            for batch in lead_batches(len(leads), wide.stop - wide.start):
                pieces = [lead[wide] for lead in leads[batch]]
                out[batch, block.core], found = self._filter(pieces, inner)
                spikes.append(wide.start + found[(found >= inner.start) & (found < inner.stop)])
        return np.concatenate(spikes) / self._fs

    def _filter(self, pieces: list[Array], inner: slice) -> tuple[Array, Array]:
        """Return the part `inner` of the filtered pieces, and the samples of their spikes."""
        n_times = len(pieces[0])
        pad = min(n_times, round(self._fs * max(_MIRROR_S, _MIRROR_PERIODS / (self._low or 1))))
        padded = np.empty((len(pieces), n_times + 2 * pad))
        body, gaps = padded[:, pad:-pad], {}
        for row, piece in enumerate(pieces):
            filled = fill_gaps(piece)
            if filled is not piece:
                gaps[row] = np.isnan(piece)
            # Without its offset a flat lead comes out as exact zeros, not as rounding noise.
            np.subtract(filled, filled[0] if self._low else 0.0, out=body[row])
        spikes = np.empty(0, dtype=np.intp)
        if self._repair:
            spikes = remove_transients(body, self._fs, jumps=bool(self._low))
        for row, missing in gaps.items():
            self._mirror_into_gaps(body[row], missing)
        padded[:, -pad:] = mirror(body[:, -pad:], self._fs, self._lines)
        padded[:, :pad] = mirror(body[:, :pad][:, ::-1], self._fs, self._lines)[:, ::-1]

        if self._sections is not None:
            padded = _forward_and_backward(self._sections, padded)
        for line in self._tracked:
            for lead in padded:
                lead -= track_hum(lead, self._fs, line)
        filtered = padded[:, pad:-pad]
        for row, missing in gaps.items():
            filtered[row, missing] = np.nan
        if self._hum:
            for mains, harmonics in self._hum.aliased.items():
                remove_aliases(filtered, np.array(pieces), self._fs, mains, harmonics)
            filtered = without_railway_hum(filtered, self._fs)
        return filtered[:, inner], spikes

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
                    (image,) = mirror(known[None, -reach:], self._fs, self._lines)
                    unknown[: len(image)] += fade[: len(image)] * (image - unknown[: len(image)])


def _forward_and_backward(sections: Array, leads: Array) -> Array:
    """Filter `(n_leads, n_times)` both ways, each time as if the first sample had always been."""
    at_rest = _state_at_rest(sections)[:, None]
    for _ in range(2):
        leads = sosfilt(sections, leads, zi=at_rest * leads[:, :1])[0][:, ::-1]
    return leads


def _state_at_rest(sections: Array) -> Array:
    """Return what `scipy.signal.sosfilt_zi` does, in closed form and so many times faster."""
    numerator, denominator = np.split(sections, 2, axis=1)
    gain = numerator.sum(axis=1) / denominator.sum(axis=1)
    level = np.cumprod(gain)  # after each section, for an input of one
    level_before = np.concatenate([[1.0], level[:-1]])
    delayed = numerator * level_before[:, None] - denominator * level[:, None]
    return np.column_stack([delayed[:, 1] + delayed[:, 2], delayed[:, 2]])


def _notch(frequency: float, fs: float) -> Array:
    if frequency > (fs - _NOTCH_WIDTH_HZ) / 2:  # the notch would reach past the Nyquist frequency
        return butterworth(fs, None, fs / 2 - _NOTCH_WIDTH_HZ, 1)
    return np.concatenate(iirnotch(frequency, frequency / _NOTCH_WIDTH_HZ, fs=fs))[None]
