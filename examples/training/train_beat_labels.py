"""Fit the network that tells ventricular from conducted beats.

    SKLEARN_AF_DATA=... python examples/training/train_beat_labels.py

This takes about six minutes. Run it again after any change to the evidence or to the P waves.
"""

import warnings

import numpy as np
import pandas as pd
import torch
from _fitting import Spec, Trainable, arguments, fit, save
from ventricular.sources import training_cases
from ventricular.table import NOT_EVIDENCE, training_table

from sklearn_af import RecordingWarning
from sklearn_af._models import Network

HIDDEN = [Spec(64), Spec(32)]
N_STEPS, BATCH, LEARNING_RATE, WEIGHT_DECAY = 3000, 256, 4e-3, 0.5
# There are few patients, so no single measurement may be trusted: each is blurred by this share of
# its spread.
BLUR = 0.4
SIMULATED = 3.0  # weight of the few simulated cases, which alone show most beats as ectopic
QUICK_ONE_IN, QUICK_STEPS = 200, 20


def fitted(table: pd.DataFrame, n_steps: int = N_STEPS) -> Network:
    """Fit the log-odds of a ventricular origin to a table with a row per beat."""
    evidence = table.drop(columns=NOT_EVIDENCE)
    inputs = torch.tensor(evidence.to_numpy(np.float32))
    truth = torch.tensor(table["ventricular"].to_numpy(np.float32))
    model = Trainable(list(evidence), ["ventricular"], HIDDEN, inputs.numpy())
    chances = table["weight"] * np.where(table["patient"].str.match("simulated"), SIMULATED, 1)
    chances /= chances.sum()
    batches = iter(np.random.default_rng(0).choice(len(table), (n_steps, BATCH), p=chances))

    def batch_loss() -> torch.Tensor:
        rows = next(batches)
        blurred = inputs[rows] + BLUR * model.scale * torch.randn(BATCH, inputs.shape[1])
        log_odds = model(blurred)[:, 0]
        return torch.nn.functional.binary_cross_entropy_with_logits(log_odds, truth[rows])

    fit(model, batch_loss, n_steps, LEARNING_RATE, WEIGHT_DECAY)
    return model.export()


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--without", choices=["mitdb", "svdb"], help="leave a whole database out")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RecordingWarning)  # many cases are damaged on purpose
    table = training_table(training_cases(QUICK_ONE_IN if options.quick else 1))
    if options.without:
        table = table[~table["patient"].str.startswith(options.without)]
    save(fitted(table, QUICK_STEPS if options.quick else N_STEPS), options.out, "beat_labels")
