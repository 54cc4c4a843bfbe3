"""How the networks are laid out, fitted and calibrated."""

import numpy as np
import torch
from _fitting import Spec, Trainable, fit
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from torch import nn

from sklearn_af._models import Network
from sklearn_af.recording import AF, FLUTTER, OTHER, RHYTHMS
from sklearn_af.rhythm._intervals import LABEL_EVIDENCE
from sklearn_af.rhythm._network import (
    INTERVAL_RHYTHMS,
    INTERVALS,
    interval_verdict,
    rhythm_probabilities,
)

from .batches import Batch, Drawer, along_beats, pooled_over_leads
from .chance import Uniform
from .example import Example

ECTOPIC_AF = "AF with ventricular ectopics"
# How often each pool of examples is drawn. They set the prevalence for which the model holds.
INTERVAL_SHARES = {
    "afdb": 30,
    "mitdb": 4,
    "svdb": 6,
    "afpdb": 4,
    "aftdb": 3,
    "cinc2017 other": 10,
    "cinc2017 AF": 2,
    "ptbxl": 8,
    "simulated intervals": 33,
    ECTOPIC_AF: 5,
}
WAVE_SHARES = {
    "ptbxl": 30,
    "ptbxl flutter": 1.2,
    "chapman": 2,
    "chapman flutter": 0.6,
    "cinc2017 other": 22,
    "cinc2017 AF": 4,
    "cinc2017 noise": 1.3,
    "aftdb": 2,
    "mitdb": 4,
    "svdb": 4,
    "afpdb": 2,
    "tremor": 7,
    ECTOPIC_AF: 4,
    "repeated": 4,
    "spliced": 4,
    "simulated": 13,
    "simulated flutter": 5,
    "bursts": 3,
    "mere noise": 0.3,
}

_DILATIONS = (1, 2, 4, 8, 16, 1)
_INTERVAL_WIDTH, _WAVE_WIDTH, _LEAD_WIDTH, _LEAD_OUTPUTS = 32, 48, 64, 24
_INTERVAL_CROPS, _WAVE_CROPS = 32, 48
_INTERVAL_JITTER, _WAVE_JITTER = 0.08, 0.3  # added to the evidence
_LEARNING_RATE = 5e-3
# With less decay, the few recorded arrhythmias are learnt by heart.
_INTERVAL_DECAY, _WAVE_DECAY = 0.35, 0.7
_LABEL_DOUBT = 0.01  # caps the pull of a wrong label, such as a record's on its few clean beats
_ECTOPIC_SHARE = Uniform(0.1, 0.4)  # of the beats of an example in that pool
_EPISODE_BEATS = 40
_FACTOR_RANGE, _LEAST_PROBABILITY = (0.3, 1.5), 1e-6
_AF, _FLUTTER, _OTHER = map(RHYTHMS.index, (AF, FLUTTER, OTHER))


def _along_beats(inputs, outputs, width, rng) -> Trainable:
    layers = [Spec(width, taps=3, dilation=step, residual=True) for step in _DILATIONS]
    return Trainable(inputs, outputs, [Spec(width), *layers], seed=rng.integers(2**31))


def _jittered(evidence: torch.Tensor, size: float) -> torch.Tensor:
    """Add noise to `(n_crops, n_beats, n_names)`. A crop's offset stands for another patient."""
    n_crops, n_beats, n_names = evidence.shape
    return evidence + size * (torch.randn(n_crops, 1, n_names) + torch.randn(n_beats, n_names) / 2)


def _loss(scores: torch.Tensor, allowed: torch.Tensor, present: torch.Tensor) -> torch.Tensor:
    """Sum, over the crops, the mean of minus the log probability of the allowed rhythms."""
    hit = (scores.softmax(dim=-1) * allowed).sum(dim=-1)
    return -((torch.log(hit + _LABEL_DOUBT) * present).sum(dim=1) / present.sum(dim=1)).sum()


def _with_ectopic_af(examples: list[Example]) -> list[Example]:
    """Put AF with many ectopics into a pool of its own too. Few records show it, and many the
    same ectopics in sinus rhythm, which would otherwise teach that they speak against AF."""

    def is_such(example: Example) -> bool:
        column = example.evidence.beat_names.index(LABEL_EVIDENCE[0])
        share = example.evidence.of_beats[:, column].mean(dtype=float)
        is_af = example.allowed[:, _AF] & ~example.allowed[:, _OTHER]
        return is_af.mean() > 0.5 and _ECTOPIC_SHARE.low < share < _ECTOPIC_SHARE.high

    such = [each._replace(pool=ECTOPIC_AF, weight=1.0) for each in examples if is_such(each)]
    return examples + such


def _for_intervals(example: Example) -> Example:
    """Drop the evidence of the signal. Flutter counts as AF, and noise as either rhythm."""
    evidence, allowed = example.evidence, example.allowed.copy()
    count = evidence.beat_names.index(LABEL_EVIDENCE[-1]) + 1
    allowed[:, _AF] |= allowed[:, _FLUTTER]
    allowed[~allowed[:, _AF] & ~allowed[:, _OTHER]] = True
    evidence = evidence._replace(
        of_beats=evidence.of_beats[:, :count],
        of_leads=evidence.of_leads[:, :0, :0],
        beat_names=evidence.beat_names[:count],
        lead_names=(),
    )
    return example._replace(evidence=evidence, allowed=allowed)


def fit_intervals(examples: list[Example], n_steps: int, rng) -> Network:
    """Fit the network that judges the intervals alone."""
    examples = [_for_intervals(each) for each in examples if each.pool in INTERVAL_SHARES]
    drawer = Drawer(_with_ectopic_af(examples), INTERVAL_SHARES, rng)
    model = _along_beats(examples[0].evidence.beat_names, INTERVAL_RHYTHMS, _INTERVAL_WIDTH, rng)

    def loss_of(batch: Batch) -> torch.Tensor:
        is_labelled = torch.rand(len(batch.of_beats), 1, 1) < 0.5  # bare times have no labels
        batch.of_beats[..., -len(LABEL_EVIDENCE) :] *= is_labelled
        scores = along_beats(model, _jittered(batch.of_beats, _INTERVAL_JITTER), batch.present)
        return _loss(scores, batch.allowed[..., [_AF, _OTHER]], batch.present) / _INTERVAL_CROPS

    def batch_loss() -> torch.Tensor:
        return sum(map(loss_of, drawer.draw(_INTERVAL_CROPS)))

    fit(model, batch_loss, n_steps, _LEARNING_RATE, _INTERVAL_DECAY, orthogonal=True)
    return model.export()


def _with_verdict(example: Example, intervals: Network) -> Example:
    evidence = example.evidence
    of_beats = np.column_stack([evidence.of_beats, interval_verdict(evidence, intervals)])
    names = (*evidence.beat_names, "intervals say AF")
    evidence = evidence._replace(of_beats=of_beats.astype(np.float16), beat_names=names)
    return example._replace(evidence=evidence)


def fit_waves(examples: list[Example], intervals: Network, n_steps, rng) -> tuple[Network, Network]:
    """Fit the network of the leads and that of the waves together."""
    examples = [_with_verdict(each, intervals) for each in examples]
    drawer, evidence = Drawer(_with_ectopic_af(examples), WAVE_SHARES, rng), examples[0].evidence
    found = [f"finding {number}" for number in range(_LEAD_OUTPUTS)]
    leads = Trainable(evidence.lead_names, found, [Spec(_LEAD_WIDTH)], seed=rng.integers(2**31))
    summary = [f"{pooling} of {name}" for pooling in ("mean", "maximum") for name in found]
    waves = _along_beats([*evidence.beat_names, *summary], RHYTHMS, _WAVE_WIDTH, rng)

    def loss_of(batch: Batch) -> torch.Tensor:
        offsets = _WAVE_JITTER * torch.randn(int(batch.crop.max()) + 1, len(evidence.lead_names))
        pooled = pooled_over_leads(leads.layers(batch.of_leads + offsets[batch.crop]), batch)
        inputs = torch.cat([_jittered(batch.of_beats, _WAVE_JITTER), pooled], dim=-1)
        scores = along_beats(waves, inputs, batch.present)
        return _loss(scores, batch.allowed, batch.present) / _WAVE_CROPS

    def batch_loss() -> torch.Tensor:
        return sum(map(loss_of, drawer.draw(_WAVE_CROPS)))

    both = nn.ModuleList([leads, waves])
    fit(both, batch_loss, n_steps, _LEARNING_RATE, _WAVE_DECAY, orthogonal=True)
    return leads.export(), waves.export()


def calibrated(networks: dict[str, Network], name: str, examples) -> dict[str, Network]:
    """Scale the scores of one network by the factor that makes the examples' labels likeliest."""
    shares = INTERVAL_SHARES if name == INTERVALS else WAVE_SHARES
    examples = [each for each in examples if each.pool in shares]
    if not examples:  # as in a quick run
        return networks
    if name == INTERVALS:
        examples = [_for_intervals(each) for each in examples]
    found = [rhythm_probabilities(each.evidence, networks) for each in examples]
    with np.errstate(divide="ignore"):
        scores = np.log(np.concatenate(found))
    allowed = np.concatenate([each.allowed for each in examples])
    counts = [len(each.allowed) for each in examples]
    # An episode's probability is a mean over its beats, so means are what must be calibrated.
    n_parts = np.maximum(np.array(counts) // _EPISODE_BEATS, 1)
    starts = np.cumsum([0, *counts[:-1]])
    firsts = np.concatenate(
        [start + _EPISODE_BEATS * np.arange(n) for start, n in zip(starts, n_parts, strict=True)]
    )
    lengths = np.diff(firsts, append=len(scores))
    weights = np.repeat(Drawer.odds(examples, shares) / n_parts, n_parts)

    def loss(factor: float) -> float:
        hit = np.vecdot(softmax(factor * scores, axis=1), allowed)
        hit = np.add.reduceat(hit, firsts) / lengths
        return -np.average(np.log(hit + _LEAST_PROBABILITY), weights=weights)

    factor = minimize_scalar(loss, bounds=_FACTOR_RANGE).x
    print(f"Calibration scales {name} by {factor:.3f}; the log loss is {loss(factor):.4f}.")
    *hidden, last = networks[name].layers
    last = last._replace(
        weights=last.weights * np.float32(factor), bias=last.bias * np.float32(factor)
    )
    return networks | {name: networks[name]._replace(layers=(*hidden, last))}
