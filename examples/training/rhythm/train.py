"""Fit the model of `AFDetector`, and write it to `sklearn_af/rhythm/model.npz`.

    python examples/training/rhythm/train.py

The records are read from `$SKLEARN_AF_DATA`, or else downloaded. The run is seeded, and no record
of the test part has any effect on it.
"""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import corpus
import numpy as np
from corpus import AF
from descent import descend, initial_weights
from interval_views import interval_examples
from scipy.optimize import minimize
from scipy.special import softmax
from views import signal_examples

from sklearn_af import rhythm
from sklearn_af.recording import RHYTHMS
from sklearn_af.rhythm._network import INTERVAL_RHYTHMS, as_matrix, log_odds, with_interval_verdict

SOURCES = ("cinc2017", "chapman", "mitdb", "afdb", "afpdb", "aftdb")


class Plan(NamedTuple):
    """How one of the two networks is trained."""

    width: int
    n_steps: int
    input_noise: float
    shares: dict[str, float]  # how often each group of examples is drawn


INTERVALS = Plan(
    width=24,
    n_steps=8000,
    input_noise=0.08,
    shares={"afdb": 35, "Holters": 12, "strips other": 12, "strips AF": 6, "simulated": 35},
)
WAVES = Plan(
    width=32,
    n_steps=10000,
    input_noise=0.15,
    shares={
        "cinc2017 other": 30,
        "cinc2017 AF": 6,
        "cinc2017 noise": 2,
        "chapman other": 3,
        "chapman AF": 3,
        "chapman flutter": 1.5,
        "mitdb": 8,
        "afpdb": 4,
        "aftdb": 2.5,
        "simulated": 30,
        "mere noise": 0.3,
        "noise bursts": 4,
    },
)
_CROPS, _CROP_BEATS = 24, 64
_SHORT_CROPS, _SHORTEST_CROP = 0.1, 8  # some crops are cut to the length of a resting ECG
# In a long record, these shares of the crops hold a change of rhythm, or ectopy outside AF.
_NEAR_CHANGE, _NEAR_ECTOPY = 0.1, 0.25
_AF = RHYTHMS.index(AF)


def tabulate(examples):
    """Return the evidence's names, and for each group its pairs of a matrix and allowed rhythms."""
    names, groups = None, defaultdict(list)
    for example in examples:
        names = np.array(list(example.evidence)) if names is None else names
        matrix = np.ascontiguousarray(as_matrix(example.evidence, names))
        groups[example.group].append((matrix, example.allowed))
    return names, dict(groups)


def for_intervals(examples):
    """Keep the two rhythms that intervals can tell apart."""
    columns = [RHYTHMS.index(name) for name in INTERVAL_RHYTHMS]
    return (each._replace(allowed=each.allowed[:, columns]) for each in examples)


def for_waves(examples, interval_weights):
    for each in examples:
        yield each._replace(evidence=with_interval_verdict(each.evidence, interval_weights))


def batch_drawer(names, groups, plan, rng):
    """Return a function that draws crops of beats from the groups, and pads the short ones."""
    examples = [example for group in groups.values() for example in group]
    odds = np.array([plan.shares[name] / len(each) for name, each in groups.items() for _ in each])
    bounds = np.cumsum(odds[:-1]) / odds.sum()
    changes = [np.flatnonzero(np.diff(allowed, axis=0).any(axis=1)) for _, allowed in examples]
    irregularity = list(names).index("usual change over 1")
    ectopy = [
        np.flatnonzero((x[:, irregularity] > 0) & ~allowed[:, _AF]) for x, allowed in examples
    ]
    jitter = rng.normal(0, plan.input_noise, (2**16, len(names))).astype(np.float32)

    def draw_crop(index):
        matrix, allowed = examples[index]
        length = _CROP_BEATS
        if rng.random() < _SHORT_CROPS:
            length = rng.integers(_SHORTEST_CROP, 3 * _SHORTEST_CROP)
        length = min(length, len(matrix))
        start = rng.integers(len(matrix) - length + 1)
        for places, share in ((ectopy[index], _NEAR_ECTOPY), (changes[index], _NEAR_CHANGE)):
            # A lone place would be learned by heart if it were drawn as often as many.
            if rng.random() < share * min(len(places) / 10, 1):
                start = places[rng.integers(len(places))] - rng.integers(length)
        start = min(max(start, 0), len(matrix) - length)
        at = rng.integers(len(jitter) - length - 1)
        # An offset that is common to the crop stands for another patient or device.
        noise = jitter[at : at + length] / 2 + jitter[at + length]
        return matrix[start : start + length] + noise, allowed[start : start + length]

    def draw_batch():
        inputs = np.zeros((_CROPS, _CROP_BEATS, len(names)), dtype=np.float32)
        targets = np.ones((_CROPS, _CROP_BEATS, examples[0][1].shape[1]), dtype=np.float32)
        present = np.zeros((_CROPS, _CROP_BEATS), dtype=bool)
        for row, index in enumerate(np.searchsorted(bounds, rng.random(_CROPS))):
            matrix, allowed = draw_crop(index)
            own = np.s_[row, : len(matrix)]
            inputs[own], targets[own], present[own] = matrix, allowed, True
        return inputs, targets, present

    return draw_batch


def calibrated(weights, groups, plan):
    """Scale the scores by the factor that makes the calibration records' labels likeliest.

    Each source counts as much as in training, and within it each record counts alike.
    """
    sources = defaultdict(list)
    for name, group in groups.items():
        sources[name.split()[0]] += group
    scores, allowed, shares = [], [], []
    for source, examples in sources.items():
        share = sum(plan.shares[name] for name in groups if name.split()[0] == source)
        for matrix, rhythms in examples:
            scores.append(log_odds(matrix, weights))
            allowed.append(rhythms)
            shares.append(np.full(len(matrix), share / len(examples) / len(matrix)))
    scores, allowed, shares = (np.concatenate(each) for each in (scores, allowed, shares))

    def loss(factor):
        hit = np.vecdot(softmax(factor * scores.astype(float), axis=1), allowed)
        return -np.average(np.log(hit), weights=shares)

    factor = float(minimize(loss, 1.0, bounds=[(0.2, 2)]).x[0])
    print(f"Calibration scales the scores by {factor:.3f}; the log loss is {loss(factor):.4f}.")
    return weights | {name: weights[name] * factor for name in ("output", "output_bias")}


def fit(names, training, calibration, plan, seed):
    rng = np.random.default_rng(seed)
    n_rhythms = next(iter(training.values()))[0][1].shape[1]
    start = initial_weights(len(names), plan.width, n_rhythms, rng)
    weights = descend(start, batch_drawer(names, training, plan, rng), plan.n_steps)
    return calibrated(weights, calibration, plan) | {"evidence": names}


def save(path, **networks):
    arrays = {f"{of}.{name}": each for of in networks for name, each in networks[of].items()}
    np.savez_compressed(path, **arrays)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path(rhythm.__file__).with_name("model.npz"))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    records = [record for source in SOURCES for record in getattr(corpus, source)()]
    parts = [
        [record for record in records if record.part == part]
        for part in (corpus.TRAINING, corpus.CALIBRATION)
    ]
    (names, training), (_, calibration) = (
        tabulate(for_intervals(interval_examples(part, options.seed))) for part in parts
    )
    intervals = fit(names, training, calibration, INTERVALS, options.seed)
    (names, training), (_, calibration) = (
        tabulate(for_waves(signal_examples(part, options.seed), intervals)) for part in parts
    )
    waves = fit(names, training, calibration, WAVES, options.seed)
    save(options.out, intervals=intervals, waves=waves)


if __name__ == "__main__":
    main()
