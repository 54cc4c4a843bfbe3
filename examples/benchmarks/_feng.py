"""The experiment of Feng et al. on our simulator. A set takes two minutes, and is then cached."""

from sklearn_af.datasets import make_atrial_sources
from sklearn_af.metrics import roc_auc_interval

HELD_OUT_SEED = 1  # seed 0 was used in development


def simulated(protocol: str = "matched", **parameters):
    """Return 58 foci and 31 re-entries. No method was developed on the paper's protocol."""
    seed = HELD_OUT_SEED if protocol == "matched" else 0
    return make_atrial_sources(protocol=protocol, random_state=seed, progress=False, **parameters)


def auc(y, score) -> str:
    """Return the AUC of a measure that is higher for foci, with its interval. Nothing is fitted."""
    return "{:.2f} ({:.2f}–{:.2f})".format(*roc_auc_interval(y, score, random_state=0))
