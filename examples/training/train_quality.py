"""Fit the network behind `f_wave_quality`: from an atrial signal to its correlation with the truth.

Run it with SKLEARN_AF_DATA set, whenever a canceller or the descriptors change. It takes about five
minutes. `examples/benchmarks/features.py` scores the result on other patients and other noise.
"""

import os
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import torch
from _fitting import Spec, Trainable, arguments, fit, save
from mixing import FS, Mixture, draw_mixture, in_band, load_banks

from sklearn_af import LombFF, RecordingError, RecordingWarning, make_atrial_pipeline
from sklearn_af._signal import bandpass, isolate_waves
from sklearn_af.datasets import make_af_ecg
from sklearn_af.quality import F_WAVES, Stretches
from sklearn_af.quality._measure import describe
from sklearn_af.recording import Beats

N_CASES, N_STEPS = 1500, 6000
QUICK_RECORDS, QUICK_CASES, QUICK_STEPS = 10, 4, 5
FIRST_SEED = 10_000  # the noise network learnt from the mixtures of lower seeds
VALIDATED_ONE_IN = 10  # cases that the fit does not see

# Each case goes through the default chain, and through one of these, so often.
OTHER_METHODS = {
    "abs": 0.28,
    "pca": 0.08,
    "svd": 0.05,
    "spatiotemporal": 0.05,
    "adaptive": 0.06,
    "bss": 0.12,
    "wiener with noise": 0.12,
    "T-Q intervals": 0.2,
    "uncancelled": 0.04,
}
SHARE_WITHOUT_UNCERTAINTY = 0.25  # of the default's results, as earlier releases wrote them

# Other tools may leave noise and nothing else, and users' test signals are more orderly than AF.
SHARE_PERFECT, SHARE_ORDERLY, SHARE_SIMULATED = 0.4, 0.4, 0.2
ADDED_NOISE = (0.01, 5.0)  # white, as a multiple of the f-waves' size
SHARE_UNEVEN, SHARE_SPIKY = 0.4, 0.2
LEVEL_S = 10  # for which uneven noise keeps its level
SPIKE_SIZE, SPIKES_PER_S = (5, 100), 0.15  # as a multiple of the f-waves' size
SIMULATED_S, SIMULATED_BPM, SIMULATED_MV = (10, 20, 40), (50, 180), (0.002, 0.1)
ORDERLY_HZ, ORDERLY_SIZE_MV = (3.5, 11.0), 0.04
SWAY_HZ, LARGEST_SWAY = (0.05, 0.4), 2.0  # of the phase, in radians
LARGEST_HARMONIC = 0.6

WANDER_HZ, WANDER_MV = (0.1, 0.5), (0.02, 1.5)
LOWEST_HZ = 2.5  # of the band in which the correlation is taken

NOT_INPUTS = ["power", "line_hz", "beneath_line", "residue_hz", "tone_hz"]
HIDDEN = [Spec(48, activation="tanh"), Spec(24, activation="tanh")]
BATCH = 256
HUBER_DELTA = 0.1  # hopeless cases pull less
WEIGHT_DECAY = 0.3
JITTER = 0.15  # standard deviations, added to the inputs so that odd signals get sensible values


def cancelled_by(method, ecg):
    """Return what a method makes of an ECG that has its beats and episodes."""
    if method in ("uncancelled", "T-Q intervals"):
        return ecg
    chain = make_atrial_pipeline(method.removesuffix(" with noise"))
    if method.endswith("with noise"):
        chain.set_params(wiener__denoise=False)
    return chain[2:].transform(ecg)[0]


def orderly_waves(truth, rng):
    """Return a sinusoid `(1, n_times)` whose phase sways, with a harmonic."""
    sway = rng.uniform(0, LARGEST_SWAY) * np.sin(2 * np.pi * rng.uniform(*SWAY_HZ) * truth.times)
    phase = 2 * np.pi * rng.uniform(*ORDERLY_HZ) * truth.times + sway
    harmonic = rng.uniform(0, LARGEST_HARMONIC) * np.sin(2 * phase)
    return ORDERLY_SIZE_MV * (np.sin(phase) + harmonic)[None]


def log_uniform(rng, limits, size=None):
    return np.exp(rng.uniform(*np.log(limits), size))


def white_noise(shape, rng):
    """Return noise `(n_leads, n_times)` whose level may change from lead to lead and over time."""
    size = round(LEVEL_S * FS)
    n_levels = (shape[0], -(-shape[1] // size))
    levels = log_uniform(rng, ADDED_NOISE, n_levels if rng.random() < SHARE_UNEVEN else (1, 1))
    by_sample = np.broadcast_to(levels, n_levels).repeat(size, axis=1)[:, : shape[1]]
    return by_sample * rng.normal(size=shape)


def spoilt(waves, rng):
    """Add white noise to `(n_leads, n_times)`, and at times a few spikes."""
    added = white_noise(waves.shape, rng)
    if rng.random() < SHARE_SPIKY:
        added += log_uniform(rng, SPIKE_SIZE) * (rng.random(waves.shape[1]) < SPIKES_PER_S / FS)
    return waves + waves.std() * added


def with_wander(ecg, rng):
    """Add a slow swing of the baseline, since the T-Q methods are often given unfiltered ECGs."""
    swing = np.sin(2 * np.pi * (rng.uniform(*WANDER_HZ) * ecg.times + rng.random()))
    return ecg.replace(signal=ecg.signal + log_uniform(rng, WANDER_MV) * swing)


def simulated(rng):
    """Return a case from the package's simulator, which reaches faster rates than the banks."""
    ecg, truth = make_af_ecg(
        rng.choice(SIMULATED_S),
        FS,
        rng.randint(1, 4),
        heart_rate=rng.uniform(*SIMULATED_BPM),
        frequency=rng.uniform(*ORDERLY_HZ),
        amplitude=log_uniform(rng, SIMULATED_MV),
        random_state=rng,
    )
    noise = truth.signal.std() * white_noise(ecg.signal.shape, rng)
    return Mixture(ecg.replace(signal=ecg.signal + noise), truth, noise.std())


def extractions(mixture, rng):
    """Yield each method that one case goes through, its result, and the true signal."""
    truth = mixture.truth
    in_af = {"start_s": [0], "stop_s": [truth.duration], "rhythm": ["AF"]}
    other = str(rng.choice(list(OTHER_METHODS), p=list(OTHER_METHODS.values())))
    # There may be no beats to be found in the noise, or too few leads for the other method.
    with suppress(RecordingError):
        [ecg] = make_atrial_pipeline()[:2].transform(mixture.ecg.replace(episodes=in_af))
        default = cancelled_by("wiener", ecg)
        yield "wiener", default, truth.signal
        if rng.random() < SHARE_WITHOUT_UNCERTAINTY:
            yield "without uncertainty", default.replace(uncertainty=None), truth.signal
        if rng.random() < SHARE_PERFECT:
            yield "perfect", ecg.replace(signal=spoilt(truth.signal, rng)), truth.signal
        if rng.random() < SHARE_ORDERLY:
            waves = orderly_waves(truth, rng)
            yield "orderly", ecg.pick(0).replace(signal=spoilt(waves, rng)), waves
        if other == "T-Q intervals":
            ecg = with_wander(ecg, rng)
        yield other, cancelled_by(other, ecg), truth.signal


def rows_of(method, atrial, truth):
    """Return the descriptors and the correlation `r`, with a row per lead and stretch."""
    keep = LombFF()._keep(atrial) if method == "T-Q intervals" else None
    waves, rate = isolate_waves(atrial.signal, atrial.fs, F_WAVES, keep)
    descriptors = describe(atrial, slice(None), Beats.of(atrial), waves, rate, floor=0.0)
    if keep is None:
        pair, rate = (in_band(np.nan_to_num(atrial.signal)), in_band(truth)), atrial.fs
    else:
        masked_truth, _ = isolate_waves(truth, atrial.fs, F_WAVES, keep)
        pair = [bandpass(each, rate, LOWEST_HZ, None) for each in (waves, masked_truth)]
    stretches = Stretches.of(atrial.duration)
    found, true = (np.nan_to_num(stretches.cut(each, rate, slice(None))) for each in pair)
    sizes = np.linalg.norm(found, axis=-1) * np.linalg.norm(true, axis=-1)
    r = np.vecdot(found, true) / np.maximum(sizes, np.finfo(float).tiny)
    columns = descriptors | {"r": r.clip(min=0)}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def collect(banks, n_cases):
    """Return a row per case, method, lead and stretch."""
    tables = []
    for case in range(n_cases):
        rng = np.random.RandomState(FIRST_SEED + case)
        mixture = simulated(rng) if rng.random() < SHARE_SIMULATED else draw_mixture(banks, rng)
        for method, atrial, truth in extractions(mixture, rng):
            rows = rows_of(method, atrial, truth)
            # The rows of one recording are much alike, so a long one counts for less than all.
            tables.append(rows.assign(case=case, method=method, weight=len(rows) ** -0.5))
    return pd.concat(tables, ignore_index=True).dropna(subset="power")


def train(table, n_steps):
    """Return the network, and print its error by method on the cases that it has not seen."""
    names = list(table.columns.drop([*NOT_INPUTS, "r", "case", "method", "weight"]))
    is_validated = table["case"] % VALIDATED_ONE_IN == 0
    seen, unseen = table[~is_validated], table[is_validated]
    inputs, r, weights = (torch.tensor(seen[key].to_numpy("f4")) for key in (names, "r", "weight"))
    model = Trainable(names, ["r"], HIDDEN, examples=inputs.numpy())

    def batch_loss():
        rows = torch.multinomial(weights, BATCH, replacement=True)
        jittered = inputs[rows] + JITTER * model.scale * torch.randn(BATCH, len(names))
        return torch.nn.functional.huber_loss(model(jittered)[:, 0], r[rows], delta=HUBER_DELTA)

    fit(model, batch_loss, n_steps, weight_decay=WEIGHT_DECAY)
    network = model.export()
    error = (network.predict(unseen)["r"] - unseen["r"]).abs()
    print(error.groupby(unseen["method"]).agg(["size", "mean"]).round(3))
    return network


if __name__ == "__main__":
    options = arguments(__doc__).parse_args()
    warnings.simplefilter("ignore", RecordingWarning)
    folder = os.environ["SKLEARN_AF_DATA"]
    banks = load_banks(folder, QUICK_RECORDS) if options.quick else load_banks(folder)
    n_cases, n_steps = (QUICK_CASES, QUICK_STEPS) if options.quick else (N_CASES, N_STEPS)
    save(train(collect(banks, n_cases), n_steps), options.out, "quality")
