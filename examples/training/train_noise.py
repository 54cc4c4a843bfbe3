"""Train the WienerCanceller's noise model on real ventricles, f-waves and noise.

It writes `noise_coarse` and then `noise_fine`, which corrects the first. Set SKLEARN_AF_DATA to the
folder of the databases. It takes about a quarter of an hour on one core, and 6 GB of memory.
"""

import os

import numpy as np
import torch
from _fitting import Spec, Trainable, arguments, fit, save
from mixing import load_banks
from noise_steps.cases import (
    BASELINE_HZ,
    RATE,
    band_power,
    draw_cases,
    simulated_cases,
    with_more_noise,
)
from noise_steps.crops import Crops
from noise_steps.losses import coarse_loss, fine_loss

from sklearn_af.cancellation._wiener._frame import high_passed
from sklearn_af.cancellation._wiener._noise import _coarse, _fine, _stages

N_SEEDS, MIXTURES_PER_SEED, N_NOISY_COPIES = 14, 500, 3
SHARE_SIMULATED = 0.07
COARSE_LAYERS = [
    Spec(96),
    *(Spec(96, taps=3, dilation=dilation, residual=True) for dilation in (1, 2)),
    Spec(96, residual=True),
]
FINE_LAYERS = [
    Spec(48),
    *(Spec(48, taps=3, dilation=dilation, residual=True) for dilation in (1, 2, 4, 1, 2)),
]
COARSE_STEPS, FINE_STEPS, BATCH_SIZE = 10000, 32000, 40
LEARNING_RATE, WEIGHT_DECAY = 3e-3, 0.05
LEAST_POWER = 1e-3  # of a lead's own level; keeps the relative error of faint f-waves finite
FIRST_OUTPUTS = 0.1  # times their usual size, so that training starts near no correction


def as_pairs(spectra):
    """Turn complex `(..., n_bins)` into real `(..., n_bins, 2)`."""
    return spectra[..., None].view(np.float32)


def further_cases(cases, banks):
    rng = np.random.RandomState(N_SEEDS)
    noisier = list(with_more_noise(cases, banks, N_NOISY_COPIES, rng))
    return noisier + list(simulated_cases(1 + int(SHARE_SIMULATED * len(cases)), rng))


def coarse_crops(cases):
    crops = Crops(_coarse.FRAMES.hop)
    for case in cases:
        evidence = _stages.coarse_evidence(case)
        truth = high_passed(case.truth, RATE, BASELINE_HZ) / evidence.size
        spectra = evidence.shared, evidence.own, _coarse.FRAMES.spectra(truth)
        power = band_power(truth, case.live) + LEAST_POWER
        crops.add([evidence.inputs, *map(as_pairs, spectra)], [], [power])
    return crops


def fine_crops(cases, coarse):
    crops = Crops(_fine.FRAMES.hop)
    for case in cases:
        first, evidence = _stages.fine_evidence(case, coarse)
        truth = high_passed(case.truth, RATE, BASELINE_HZ) / evidence.unit
        live = np.broadcast_to(np.float32(case.live), truth.shape)
        crops.add(
            [evidence.inputs, np.moveaxis(evidence.views.view(np.float32), 0, 2)],
            [evidence.beat_variance, truth - first.waves / evidence.unit, live],
            [band_power(truth, case.live) + LEAST_POWER],
        )
    return crops


def train(stage, layers, crops, loss, n_steps):
    """Return the network for `stage`, the module that names its inputs and outputs."""
    model = Trainable(stage.INPUTS, stage.OUTPUTS, layers, examples=crops.close())
    for weights in model.layers[-1].parameters():
        weights.data *= FIRST_OUTPUTS
    rng = np.random.default_rng(0)

    def batch_loss():
        inputs, *rest = crops.batch(BATCH_SIZE, rng)
        with torch.autocast("cpu", torch.bfloat16):
            outputs = model(inputs)
        return loss(outputs.float(), *rest)

    fit(model, batch_loss, n_steps, LEARNING_RATE, WEIGHT_DECAY, orthogonal=True)
    return model.export(rate=RATE, hop=stage.FRAMES.hop)


def main():
    options = arguments(__doc__).parse_args()
    folder = os.environ["SKLEARN_AF_DATA"]
    if options.quick:
        banks, seeds, n_mixtures, steps = load_banks(folder, n_records=10), [0], 4, (2, 2)
    else:
        banks, seeds, n_mixtures = load_banks(folder), range(N_SEEDS), MIXTURES_PER_SEED
        steps = COARSE_STEPS, FINE_STEPS
    cases = [case for seed in seeds for case in draw_cases(banks, n_mixtures, seed)]
    cases += further_cases(cases, banks)

    coarse = train(_coarse, COARSE_LAYERS, coarse_crops(cases), coarse_loss, steps[0])
    save(coarse, options.out, "noise_coarse")
    fine = train(_fine, FINE_LAYERS, fine_crops(cases, coarse), fine_loss, steps[1])
    save(fine, options.out, "noise_fine")


if __name__ == "__main__":
    main()
