"""Batches of crops of the examples, and the networks that run on them in PyTorch."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from sklearn_af.recording import AF, RHYTHMS

from .chance import Chance
from .example import Example

_CROP_BEATS, _STRIP_BEATS = 64, 24  # crops of up to `_STRIP_BEATS` form a batch of their own
_SHORT_CROP, _SHORTEST_CROP = Chance(0.1), 8
# In a long record, these shares of the crops hold a change of rhythm, or ectopy outside AF.
_NEAR_CHANGE, _NEAR_ECTOPY = 0.12, 0.3
_ENOUGH_PLACES = 10  # a lone place would be learnt by heart if it were drawn as often as many
_AF = RHYTHMS.index(AF)


class Batch(NamedTuple):
    """Crops, padded to one length. The leads of all their beats are the rows of `of_leads`."""

    of_beats: torch.Tensor  # (n_crops, n_beats, n_beat_names)
    present: torch.Tensor  # (n_crops, n_beats): 0 in the padding
    allowed: torch.Tensor  # (n_crops, n_beats, n_rhythms)
    of_leads: torch.Tensor  # (n_rows, n_lead_names)
    owner: torch.Tensor  # (n_rows,): each row's index among the `n_crops * n_beats` beats
    crop: torch.Tensor  # (n_rows,): numbers the pairs of a crop and a lead


def make_batch(crops: list[tuple[Example, slice]]) -> Batch:
    """Stack the beats `slice` of each example."""
    length = max(len(example.allowed[beats]) for example, beats in crops)
    first = crops[0][0].evidence
    of_beats = np.zeros((len(crops), length, len(first.beat_names)), dtype=np.float16)
    allowed = np.ones((len(crops), length, len(RHYTHMS)), dtype=np.float32)
    present = np.zeros((len(crops), length), dtype=np.float32)
    rows, owners, pairs, n_pairs = [], [], [], 0
    for index, (example, beats) in enumerate(crops):
        of_leads = example.evidence.of_leads[beats]
        count, n_leads, n_names = of_leads.shape
        of_beats[index, :count] = example.evidence.of_beats[beats]
        allowed[index, :count], present[index, :count] = example.allowed[beats], 1
        beat, lead = np.nonzero(of_leads[..., -1] > 0.5) if n_names else np.empty((2, 0), int)
        rows.append(of_leads[beat, lead])
        owners.append(index * length + beat)
        pairs.append(n_pairs + lead)
        n_pairs += n_leads
    arrays = of_beats, present, allowed, *map(np.concatenate, (rows, owners, pairs))
    batch = Batch(*map(torch.from_numpy, arrays))
    return batch._replace(of_beats=batch.of_beats.float(), of_leads=batch.of_leads.float())


class Drawer:
    """Draws crops, from each pool by its share and within it by the examples' weights."""

    def __init__(self, examples: list[Example], shares: dict[str, float], rng) -> None:
        self.examples, self.rng = [each for each in examples if each.pool in shares], rng
        odds = self.odds(self.examples, shares)
        self.bounds = np.cumsum(odds[:-1]) / np.sum(odds)
        self.places = [self._places(each) for each in self.examples]

    @staticmethod
    def odds(examples: list[Example], shares: dict[str, float]) -> np.ndarray:
        """Return how often each example is drawn, relative to the others."""
        totals = defaultdict(float)
        for each in examples:
            totals[each.pool] += each.weight
        return np.array([shares[each.pool] * each.weight / totals[each.pool] for each in examples])

    @staticmethod
    def _places(example: Example) -> list[tuple[np.ndarray, float]]:
        """Return the beats that teach most, each kind with the chance that a crop holds one."""
        evidence, allowed = example.evidence, example.allowed
        if len(allowed) <= _CROP_BEATS:
            return []
        is_irregular = evidence.of_beats[:, evidence.beat_names.index("usual change over 1")] > 0
        ectopy = np.flatnonzero(is_irregular & ~allowed[:, _AF])
        changes = np.flatnonzero(np.diff(allowed, axis=0).any(axis=1))
        kinds = (ectopy, _NEAR_ECTOPY), (changes, _NEAR_CHANGE)
        return [(at, share * min(len(at) / _ENOUGH_PLACES, 1)) for at, share in kinds]

    def _crop(self, index: int) -> tuple[Example, slice]:
        example, rng = self.examples[index], self.rng
        count = len(example.allowed)
        length = rng.integers(_SHORTEST_CROP, _STRIP_BEATS) if _SHORT_CROP(rng) else _CROP_BEATS
        length = min(length, count)
        start = rng.integers(count - length + 1)
        for places, chance in self.places[index]:
            if rng.random() < chance:
                start = places[rng.integers(len(places))] - rng.integers(length)
        start = min(max(start, 0), count - length)
        return example, slice(start, start + length)

    def draw(self, n_crops: int) -> list[Batch]:
        """Return the short crops and the long ones apart, which spares most of the padding."""
        by_length = defaultdict(list)
        for index in np.searchsorted(self.bounds, self.rng.random(n_crops)):
            example, beats = self._crop(index)
            by_length[beats.stop - beats.start > _STRIP_BEATS].append((example, beats))
        return [make_batch(crops) for crops in by_length.values()]


def along_beats(network: nn.Module, inputs: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    """Run a network with zeros in the padding, as it finds them beyond the ends of a recording."""
    for layer in network.layers:
        inputs = layer(inputs) * present[..., None]
    return inputs


def pooled_over_leads(rows: torch.Tensor, batch: Batch) -> torch.Tensor:
    """Map `(n_rows, width)` to each beat's mean and maximum, `(n_crops, n_beats, 2 * width)`."""
    rows, n_beats = torch.relu(rows), batch.present.numel()
    zeros = torch.zeros(n_beats, rows.shape[1])
    count = torch.bincount(batch.owner, minlength=n_beats).clamp(min=1)
    mean = zeros.index_add(0, batch.owner, rows) / count[:, None]
    most = zeros.scatter_reduce(0, batch.owner[:, None].expand_as(rows), rows, "amax")
    return torch.cat([mean, most], dim=1).reshape(*batch.present.shape, -1)
