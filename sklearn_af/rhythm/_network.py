"""The learned model, which the card `_models/rhythm.md` describes. It has three small networks.

One judges the intervals alone, and one sums up what each lead shows of a beat. The third joins the
two with the evidence of all leads. The first and the third run along the beats, so that a decision
rests on some 60 beats and can still change from one beat to the next.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import softmax

from .._core import Array
from .._models import Network, shipped_network
from ..recording import AF, OTHER, RHYTHMS
from ._evidence import Evidence

INTERVALS, LEADS, WAVES = NETWORKS = ("rhythm_intervals", "rhythm_leads", "rhythm_waves")
INTERVAL_RHYTHMS = (AF, OTHER)  # intervals show neither noise nor the shape of the atrial waves

_SURE_LOG_ODDS = 4.0  # 98%; a surer verdict of the intervals counts little more


def rhythm_probabilities(
    evidence: Evidence, networks: Mapping[str, Network] | None = None
) -> Array:
    """Return the probability of each of `RHYTHMS`, in the shape `(n_beats, n_rhythms)`.

    The `networks` are the shipped ones by default.
    """
    networks = networks or {name: shipped_network(name) for name in NETWORKS}
    if not evidence.lead_names:
        probability = np.zeros((len(evidence.of_beats), len(RHYTHMS)))
        columns = [RHYTHMS.index(rhythm) for rhythm in INTERVAL_RHYTHMS]
        scores = networks[INTERVALS].run(evidence.of_beats)
        probability[:, columns] = softmax(scores.astype(float), axis=1)
        return probability
    verdict = interval_verdict(evidence, networks[INTERVALS])
    summary = _summary_of_leads(evidence.of_leads, networks[LEADS])
    scores = networks[WAVES].run(np.column_stack([evidence.of_beats, verdict, summary]))
    return softmax(scores.astype(float), axis=1)


def interval_verdict(evidence: Evidence, network: Network) -> Array:
    """Return how far the intervals alone speak for AF: `(n_beats,)`, from -2 to 2."""
    af, other = network.run(evidence.of_beats[:, : len(network.inputs)]).T
    return 2 * np.tanh((af - other) / _SURE_LOG_ODDS)


def _summary_of_leads(of_leads: Array, network: Network) -> Array:
    """Return the mean and the maximum of each output over the live leads, `(n_beats, 2 * n_out)`.

    The maximum lets waves count that are plain in a single lead.
    """
    is_live = of_leads[..., -1:] > 0.5
    found = np.maximum(network.run(of_leads), 0) * is_live
    mean = found.sum(axis=1) / np.maximum(is_live.sum(axis=1), 1)
    return np.column_stack([mean, found.max(axis=1)])
