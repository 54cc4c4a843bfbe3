"""Stretches of one lead and one length, from which batches are drawn."""

import numpy as np
import torch

N_TIMES = 960  # 12 s at the working rate, the length of a resting ECG with its padding
_LARGEST = float(np.finfo(np.float16).max)
_EVENNESS = 0.4  # a case of n crops is drawn as often as n ** (1 - _EVENNESS) cases of one
_N_SHOWN = 4000  # crops from which the inputs' range is taken


class Crops:
    """Arrays `(n_crops, ...)` in half precision."""

    def __init__(self, hop):
        self.hop, self.rows, self.weights = hop, [], []

    def add(self, by_frame, by_sample, by_lead):
        """Cut a case's arrays: `(n_leads, n_frames, ...)`, `(n_leads, n_times)`, `(n_leads,)`."""
        n_leads, n_frames = by_frame[0].shape[:2]
        length = N_TIMES // self.hop + 1
        count = round(n_frames / length) if n_frames >= length else 0
        # The last frame may be centred beyond the last sample.
        for first in np.linspace(0, max(n_frames - 1 - length, 0), count).astype(int):
            frames = slice(first, first + length)
            samples = slice(first * self.hop, first * self.hop + N_TIMES)
            cut = [each[:, frames] for each in by_frame] + [each[:, samples] for each in by_sample]
            self.rows.append([_half(each) for each in cut + by_lead])
            self.weights += n_leads * [(count * n_leads) ** -_EVENNESS]

    def close(self):
        """Join what was added, and return some crops of the first array."""
        self.arrays = [torch.cat(column) for column in zip(*self.rows, strict=True)]
        self.rows = None
        self.steps = np.cumsum(self.weights) / np.sum(self.weights)
        return self.arrays[0][:: 1 + len(self.steps) // _N_SHOWN].numpy()

    def batch(self, size, rng):
        chosen = torch.tensor(np.searchsorted(self.steps[:-1], rng.random(size)))
        return [each[chosen].float() for each in self.arrays]


def _half(values):
    return torch.tensor(values).clamp(-_LARGEST, _LARGEST).half()
