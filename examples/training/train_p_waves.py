"""Fit the networks that find P waves, and write `p_waves.npz` and `p_wave_context.npz`.

Only LUDB has marked boundaries, so there are two rounds. The first network learns them from LUDB,
and from the rhythms of other sets whether a P wave is there. It then marks the boundaries in those
sets from all their leads, and the second round learns from these marks too, with fewer leads.
Last, a small network learns to weigh each beat's verdict against those of the beats around it.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from _fitting import Spec, Trainable, arguments, fit, save
from p_wave_data.cases import (
    Case,
    cinc2017_cases,
    holter_af_cases,
    ludb_cases,
    ptbxl_cases,
    svdb_cases,
)
from p_wave_data.variants import as_slopes, disturbed, recomposed, usual_size
from scipy.special import expit
from torch.nn.functional import binary_cross_entropy_with_logits

from sklearn_af import read_record
from sklearn_af._models import Network
from sklearn_af.beats._p_waves._finder import context_inputs, judge_each
from sklearn_af.beats._p_waves._inputs import (
    CHANNELS,
    FIRST_LAG,
    FRAME,
    N_LAGS,
    RATE_HZ,
    SIGNED_CHANNELS,
    network_inputs,
    reduced_slopes,
)

WIDTH = 32
LEAD_LAYERS = [Spec(WIDTH, taps=3), Spec(WIDTH, taps=3, dilation=2, residual=True)]
BEAT_LAYERS = [Spec(WIDTH, taps=3, dilation=each, residual=True) for each in (4, 1, 2)]
CONTEXT_LAYERS = [Spec(16), *(Spec(16, 3, dilation=each, residual=True) for each in (1, 2, 4))]
INPUTS = [f"{channel} {sample}" for channel in CHANNELS for sample in range(FRAME)]
OUTPUTS = [f"{bound} {sample}" for bound in ("onset", "end") for sample in range(FRAME)]
OUTPUTS.append("present")

N_PTBXL, N_CINC2017 = 650, 400  # records per group
# For each set, how often each record is used as it is, and how often in another rhythm.
FIRST_ROUND = {
    "ludb": (12, 24),
    "ptbxl": (1, 0),
    "cinc2017": (1, 0),
    "svdb": (1, 0),
    "aftdb": (2, 0),
}
SECOND_ROUND = {
    "ludb": (24, 24),
    "ptbxl": (2, 4),
    "cinc2017": (2, 3),
    "svdb": (3, 10),
    "aftdb": (8, 0),
}
CONTEXT_ROUND = {
    "ludb": (8, 4),
    "ptbxl": (4, 2),
    "cinc2017": (3, 2),
    "svdb": (3, 4),
    "aftdb": (6, 0),
}
N_STEPS = (3000, 22000, 3000)
LEARNING_RATE, WEIGHT_DECAY = 6e-3, 0.03
LEADS_PER_BATCH, N_LEADS, N_LEADS_SHARES = 192, (1, 2, 4, 8), (0.55, 0.3, 0.1, 0.05)
MOST_BEATS = 24  # of one variant, so that long records do not outweigh the others
N_STRETCHES, SPLICED = 64, 0.1  # in a batch of the second network, and a share of them
MARK_SPREAD = 0.6  # samples
PRESENCE_WEIGHT = 4.0
ABSENT_WEIGHT = 2.0  # in the second network, so that a P wave that cannot be seen is not marked
SURE = 0.9  # the probability from which the first network's marks are used
STEADY_S = 0.03  # of a boundary from its median, in a steady sinus rhythm


class Examples(NamedTuple):
    """Beats, each of which owns `n_leads` successive rows of `inputs` from its `first_row`."""

    inputs: np.ndarray  # (n_rows, N_FRAMES, n_inputs)
    first_row: np.ndarray
    n_leads: np.ndarray
    present: np.ndarray
    bounds: np.ndarray  # (n_beats, 2): indices into the window


def read_sets(folder: Path, quick: bool) -> dict[str, list[Case]]:
    return {
        "ludb": ludb_cases(folder / "ludb", 2 if quick else None),
        "ptbxl": ptbxl_cases(folder / "ptbxl", 2 if quick else N_PTBXL),
        "cinc2017": cinc2017_cases(folder / "cinc2017", 2 if quick else N_CINC2017),
        "svdb": svdb_cases(folder / "svdb", 1 if quick else None),
        "aftdb": holter_af_cases(folder / "aftdb", 1 if quick else None),
    }


def read_noise(folder: Path) -> np.ndarray:
    """Return the slopes of the first half of each recorded noise, end to end, at size one."""
    parts = []
    for name in ("ma", "em", "bw"):
        noise = read_record(folder / "nstdb" / name, leads=["noise1", "noise2"])
        slopes, _ = reduced_slopes(noise.signal[:, : noise.n_times // 2], noise.fs)
        parts.append(slopes / usual_size(slopes))
    return np.concatenate(parts, axis=None)


def variants_of(sets, repeats, noise, rng) -> Iterator[Case]:
    """Yield the disturbed variants of every case, as slopes."""
    for name, (n_plain, n_recomposed) in repeats.items():
        for case in sets[name]:
            # A rhythm without P waves cannot be recomposed, and gets plain variants instead.
            lacks_waves = (case.present == 0).any() and not (case.present == 1).any()
            n_more = n_recomposed // 2 if lacks_waves else 0
            variants = [as_slopes(case, rng) for _ in range(n_plain + n_more)]
            variants += [recomposed(variants[turn % n_plain], rng) for turn in range(n_recomposed)]
            for variant in filter(None, variants):
                present = np.where(variant.position > -FIRST_LAG, variant.present, np.nan)
                leads = rng.permutation(len(variant.signal))[: max(N_LEADS)]
                chosen = variant._replace(signal=variant.signal[leads], present=present)
                yield disturbed(chosen, noise, rng)


def make_examples(variants: Iterator[Case], rng: np.random.Generator) -> Examples:
    """Describe the beats of known presence in each variant."""
    inputs, n_leads, present, bounds = [], [], [], []
    for variant in variants:
        chosen = rng.permutation(np.flatnonzero(~np.isnan(variant.present)))[:MOST_BEATS]
        described = network_inputs(variant.signal, variant.position, variant.shape)[chosen]
        inputs.append(described.reshape(-1, *described.shape[2:]).astype(np.float16))
        n_leads.append(np.full(len(chosen), len(variant.signal)))
        present.append(variant.present[chosen])
        bounds.append(variant.bounds[chosen] * RATE_HZ - FIRST_LAG)
    n_leads = np.concatenate(n_leads)
    targets = (np.concatenate(each, dtype=np.float32) for each in (present, bounds))
    return Examples(np.concatenate(inputs), np.cumsum(n_leads) - n_leads, n_leads, *targets)


def forward(model: Trainable, inputs: torch.Tensor) -> torch.Tensor:
    """Do what the package's `_run` does, on `(n_beats, n_leads, N_FRAMES, n_inputs)`."""
    hidden = model.layers[: len(LEAD_LAYERS)](inputs.flatten(0, 1)).unflatten(0, inputs.shape[:2])
    weights = hidden[..., 0].mean(dim=2).softmax(dim=1)
    return model.layers[len(LEAD_LAYERS) :]((weights[..., None, None] * hidden).sum(dim=1))


def train(model: Trainable, examples: Examples, n_steps: int, rng: np.random.Generator) -> None:
    """Fit the model to batches of beats, each seen in a few of its leads and either way up."""
    pools = {count: np.flatnonzero(examples.n_leads >= count) for count in N_LEADS}
    has_polarity = torch.tensor([name.startswith(SIGNED_CHANNELS) for name in INPUTS])

    def batch_loss() -> torch.Tensor:
        count = rng.choice(N_LEADS, p=N_LEADS_SHARES)
        beats = rng.choice(pools[count], LEADS_PER_BATCH // count)
        n_leads = examples.n_leads[beats, None]
        draws = rng.random((len(beats), n_leads.max()))
        leads = np.argsort(draws + (np.arange(n_leads.max()) >= n_leads))[:, :count]
        inputs = torch.from_numpy(examples.inputs[examples.first_row[beats, None] + leads]).float()
        is_flipped = torch.from_numpy(rng.random((*leads.shape, 1, 1)) < 0.5)
        outputs = forward(model, inputs * (1 - 2.0 * (is_flipped & has_polarity)))
        present, bounds = (torch.from_numpy(each[beats]) for each in examples[-2:])
        return loss(outputs, present, bounds)

    fit(model, batch_loss, n_steps, LEARNING_RATE, WEIGHT_DECAY, orthogonal=True)


def loss(outputs: torch.Tensor, present: torch.Tensor, bounds: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy of the presence, and of the boundaries where they are known."""
    logits = outputs[..., -1].mean(dim=1)
    of_presence = binary_cross_entropy_with_logits(logits, present)
    known = ~bounds.isnan().any(dim=1)
    scores = outputs[known][..., :-1].unflatten(2, (2, FRAME)).transpose(1, 2).flatten(2)
    distance = (torch.arange(N_LAGS) - bounds[known][..., None]) / MARK_SPREAD
    wanted = (-0.5 * distance**2).softmax(dim=2)
    of_bounds = -(wanted * scores.log_softmax(dim=2)).sum() / len(outputs)
    return PRESENCE_WEIGHT * of_presence + of_bounds


def marked(case: Case, network: Network) -> Case:
    """Add the network's boundaries where it is sure, and with twelve leads its presence too."""
    slopes, ratio = reduced_slopes(case.signal, case.fs)
    found = judge_each(network, network_inputs(slopes, case.position * ratio, case.shape))
    bounds, has_wave = found.bounds / ratio / case.fs, found.score > 0
    is_sure, present = expit(np.abs(found.score)) > SURE, case.present
    if len(case.signal) >= max(N_LEADS):
        present = np.where(np.isnan(present) & is_sure, has_wave, present)
    usable = (present == 1) & has_wave & is_sure
    sinus = usable & (case.present == 1)
    if sinus.any():
        is_steady = (np.abs(bounds - np.median(bounds[sinus], axis=0)) < STEADY_S).all(axis=1)
        usable &= is_steady | ~sinus
    return case._replace(present=present, bounds=np.where(usable[:, None], bounds, np.nan))


def judged_sequences(variants: Iterator[Case], network: Network, rng) -> list[np.ndarray]:
    """Return `(n_beats, n_inputs + 1)` for a few leads of each variant, with the presence last."""
    sequences = []
    for variant in variants:
        slopes = variant.signal[: rng.choice(N_LEADS, p=N_LEADS_SHARES)]
        alone = judge_each(network, network_inputs(slopes, variant.position, variant.shape))
        inputs = context_inputs(alone, variant.position)
        sequences.append(np.c_[inputs, variant.present].astype(np.float32))
    return sequences


def train_context(sequences: list[np.ndarray], n_steps: int, rng: np.random.Generator) -> Network:
    """Fit the second network to stretches of beats, some of which change to another recording."""
    rows, lengths = np.concatenate(sequences), np.array([len(each) for each in sequences])
    firsts = np.cumsum(lengths) - lengths
    names = [f"evidence {index}" for index in range(rows.shape[1] - 1)]
    model = Trainable(names, ["present"], CONTEXT_LAYERS, examples=rows[:, :-1])

    def stretches(length: int) -> np.ndarray:
        chosen = rng.choice(np.flatnonzero(lengths >= length), N_STRETCHES)
        starts = firsts[chosen] + rng.integers(lengths[chosen] - length + 1)
        return starts[:, None] + np.arange(length)

    def batch_loss() -> torch.Tensor:
        length = min(rng.choice(lengths), MOST_BEATS)
        changes = rng.integers(length, size=(N_STRETCHES, 1))
        is_other = (np.arange(length) < changes) & (rng.random((N_STRETCHES, 1)) < SPLICED)
        batch = torch.from_numpy(rows[np.where(is_other, stretches(length), stretches(length))])
        known = ~batch[..., -1].isnan()
        scores, present = model(batch[..., :-1])[known][:, 0], batch[known][:, -1]
        weights = torch.where(present == 1, 1, ABSENT_WEIGHT)
        total = binary_cross_entropy_with_logits(scores, present, weights, reduction="sum")
        return total / known.numel()

    fit(model, batch_loss, n_steps)
    return model.export()


def export(model: Trainable) -> Network:
    return model.export(n_lead_layers=len(LEAD_LAYERS))


def main() -> None:
    options = arguments(__doc__).parse_args()
    folder, rng = Path(os.environ["SKLEARN_AF_DATA"]), np.random.default_rng(0)
    first_steps, second_steps, context_steps = (10, 10, 10) if options.quick else N_STEPS
    sets, noise = read_sets(folder, options.quick), read_noise(folder)
    model = Trainable(INPUTS, OUTPUTS, LEAD_LAYERS + BEAT_LAYERS)
    train(model, make_examples(variants_of(sets, FIRST_ROUND, noise, rng), rng), first_steps, rng)
    teacher = export(model)
    for name in sets.keys() - {"ludb"}:
        sets[name] = [marked(case, teacher) for case in sets[name]]
    examples = make_examples(variants_of(sets, SECOND_ROUND, noise, rng), rng)
    train(model, examples, second_steps, rng)
    network = export(model)
    sequences = judged_sequences(variants_of(sets, CONTEXT_ROUND, noise, rng), network, rng)
    save(network, options.out, "p_waves")
    save(train_context(sequences, context_steps, rng), options.out, "p_wave_context")


if __name__ == "__main__":
    main()
