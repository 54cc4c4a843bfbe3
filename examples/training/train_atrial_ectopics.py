"""Fit the network that flags atrial ectopics, and write `atrial_ectopics.npz`.

It learns from the audited beats of `svdb`, whole and in strips of ten seconds, and from ECGs of
PTB-XL that have no atrial ectopics, many of them in sinus arrhythmia.
"""

import os
import warnings
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import wfdb
from _fitting import Spec, Trainable, arguments, fit, save
from p_wave_data.cases import DOUBTFUL, FIBRILLATING, SAME_BEAT_S, may_train, ptbxl_records
from torch.nn.functional import binary_cross_entropy_with_logits

from sklearn_af import AFDetector, Preprocessor, Recording, RecordingError, read_record
from sklearn_af.recording import ATRIAL_ECTOPIC_SYMBOLS, LABEL_OF_SYMBOL, Beats
from sklearn_af.rhythm._atrial_ectopics import could_be_ectopic, ectopic_evidence

WIDTH = 24
HIDDEN = [
    Spec(WIDTH, taps=3),
    *(Spec(WIDTH, taps=3, dilation=each, residual=True) for each in (1, 2, 4, 8)),
]
AMBIGUOUS = "841"  # the early beats of one unchanging bigeminy are marked now S, now N
HOLTER_VIEWS = ([0, 1], [0], [1])  # leads
PTBXL_GROUPS = {"SARRH": 1, "STACH": 0.3, "PVC": 0.3, "1AVB": 0.2, "SR": 0.5}
N_PTBXL, N_STRIPS, STRIP_S = 200, 40, 10  # records per group; strips per view of a Holter
FEWEST_BEATS = 5
N_STEPS, LEARNING_RATE, WEIGHT_DECAY = 2000, 4e-3, 0.1
N_WINDOWS, WINDOW_BEATS, N_SHORT = 16, 96, 24  # of one batch
SHORT_WEIGHT = 0.3
ECTOPIC_WEIGHT = 2.0  # the best F1 lies at a probability well under one half
# So that the network cannot know a patient by a level: the spread of the offsets that are added.
OFFSETS = {"interval": 0.15, "jitter": 0.2, "P agreement": 0.05, "QRS agreement": 0.05}
INPUT_NOISE = 0.05  # of each input's standard deviation


class Sequence(NamedTuple):
    """The evidence of successive beats, and whether each is an atrial ectopic; NaN if unknown."""

    evidence: dict[str, np.ndarray]
    ectopic: np.ndarray


def analysed(recording: Recording, leads: list[int] | None) -> tuple[Recording, Beats]:
    """Filter a recording, and find its beats and its episodes, which `svdb` does not mark."""
    with warnings.catch_warnings(action="ignore"):
        filtered = Preprocessor(leads=leads).transform(recording.replace(beats=None))
        [ecg] = AFDetector().transform(filtered)
    return ecg, Beats.of(ecg).heartbeats()


def holter_sequences(path: Path, rng: np.random.Generator) -> tuple[list[Sequence], list[Sequence]]:
    """Return each view of a Holter as a whole, and strips of it."""
    recording, marks = read_record(path), wfdb.rdann(str(path), "atr")
    is_beat = np.isin(marks.symbol, list(LABEL_OF_SYMBOL.keys() - {"|"}))
    symbols, times = np.array(marks.symbol)[is_beat], marks.sample[is_beat] / marks.fs
    wholes, strips = [], []
    for leads in HOLTER_VIEWS:
        ecg, beats = analysed(recording, leads)
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, beats.time)
        is_marked = np.abs(times[nearest] - beats.time) < SAME_BEAT_S
        ectopic = is_marked & np.isin(symbols[nearest], ATRIAL_ECTOPIC_SYMBOLS)
        ectopic = np.where(could_be_ectopic(beats), ectopic, np.nan)
        wholes.append(Sequence(ectopic_evidence(ecg.signal, beats), ectopic))
        for start in rng.uniform(0, ecg.duration - STRIP_S, N_STRIPS):
            rows = np.flatnonzero((beats.time > start) & (beats.time < start + STRIP_S))
            if len(rows) >= FEWEST_BEATS:
                strip, labels = beats[rows], ectopic[rows]
                strip.rr[0] = labels[0] = np.nan
                strips.append(Sequence(ectopic_evidence(ecg.signal, strip), labels))
    return wholes, strips


def ptbxl_sequences(folder: Path, most: int, rng: np.random.Generator) -> list[Sequence]:
    """Return ECGs without atrial ectopics, in all their leads or in one."""
    sequences = []
    for path, statements in ptbxl_records(folder, PTBXL_GROUPS, most):
        if statements & (DOUBTFUL | FIBRILLATING):
            continue
        recording = read_record(path)
        leads = None if rng.random() < 0.5 else [int(rng.integers(recording.n_leads))]
        try:
            ecg, beats = analysed(recording, leads)
        except RecordingError:
            continue
        if len(beats) >= FEWEST_BEATS:
            ectopic = np.where(could_be_ectopic(beats), 0, np.nan)
            sequences.append(Sequence(ectopic_evidence(ecg.signal, beats), ectopic))
    return sequences


def train(wholes: list[Sequence], strips: list[Sequence], n_steps: int, seed: int = 0) -> Trainable:
    """Fit a network to windows of the long sequences and to the short ones."""
    rng, names = np.random.default_rng(seed), list(wholes[0].evidence)

    def as_rows(sequence: Sequence) -> np.ndarray:
        """Return `(n_beats, n_inputs + 1)`, with the label last."""
        return np.stack([*sequence.evidence.values(), sequence.ectopic], axis=1, dtype=np.float32)

    long = np.concatenate([as_rows(each) for each in wholes])
    by_length = defaultdict(list)
    for strip in strips:
        by_length[len(strip.ectopic)].append(as_rows(strip))
    short = {length: np.stack(rows) for length, rows in by_length.items()}
    model = Trainable(names, ["ectopic"], HIDDEN, examples=long[:, :-1], seed=seed)
    offsets = torch.tensor([OFFSETS.get(name, 0) for name in names])
    weight = torch.tensor(ECTOPIC_WEIGHT)

    def loss(rows: np.ndarray) -> torch.Tensor:
        inputs, labels = torch.from_numpy(rows[..., :-1]), torch.from_numpy(rows[..., -1])
        inputs = inputs + offsets * torch.randn(len(inputs), 1, len(names))
        inputs = inputs + INPUT_NOISE * model.scale * torch.randn(inputs.shape)
        known = ~labels.isnan()
        scores = model(inputs)[..., 0]
        return binary_cross_entropy_with_logits(scores[known], labels[known], pos_weight=weight)

    def batch_loss() -> torch.Tensor:
        starts = rng.integers(len(long) - WINDOW_BEATS, size=(N_WINDOWS, 1))
        alike = short[len(strips[rng.integers(len(strips))].ectopic)]
        of_strips = loss(alike[rng.integers(len(alike), size=N_SHORT)])
        return loss(long[starts + np.arange(WINDOW_BEATS)]) + SHORT_WEIGHT * of_strips

    fit(model, batch_loss, n_steps, LEARNING_RATE, WEIGHT_DECAY)
    return model


def main() -> None:
    options = arguments(__doc__).parse_args()
    folder, rng = Path(os.environ["SKLEARN_AF_DATA"]), np.random.default_rng(0)
    paths = [header.with_suffix("") for header in sorted((folder / "svdb").glob("*.hea"))]
    paths = [path for path in paths if may_train("svdb", path.name) and path.name != AMBIGUOUS]
    wholes, strips = [], ptbxl_sequences(folder / "ptbxl", 2 if options.quick else N_PTBXL, rng)
    for path in paths[: 1 if options.quick else None]:
        own_wholes, own_strips = holter_sequences(path, rng)
        wholes += own_wholes
        strips += own_strips
    model = train(wholes, strips, 10 if options.quick else N_STEPS)
    save(model.export(), options.out, "atrial_ectopics")


if __name__ == "__main__":
    main()
