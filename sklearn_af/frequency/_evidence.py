"""All that is measured in a recording before anything is judged."""

from typing import NamedTuple

import numpy as np

from .._core import Array
from ..quality import Quality
from ..recording import NOISE
from ._peak import Grid
from ._rhythm import WindowRhythm


class Spectra(NamedTuple):
    """Weighted sums of periodograms, per lead and window of the trend."""

    sums: Array  # (n_leads, n_windows, n_frequencies)
    weights: Array  # (n_leads, n_windows)

    def means(self) -> Array:
        """Return the mean spectra, `(n_leads, n_windows, n_frequencies)`."""
        return self.sums / np.where(self.weights > 0, self.weights, 1.0)[..., None]

    def pooled(self, chosen: Array) -> "Spectra":
        """Add the windows that are flagged in `chosen`, `(n_windows,)`, up into one."""
        return Spectra((chosen @ self.sums)[:, None], (self.weights @ chosen)[:, None])

    def of_leads(self, leads: slice) -> "Spectra":
        """Return a view of some leads."""
        return Spectra(self.sums[leads], self.weights[leads])


class Rules(NamedTuple):
    """How an estimator wants its spectra to be judged."""

    grid: Grid
    robust: bool
    least_prominence: float
    is_posterior: bool  # whether the signal is an estimate that states its uncertainty


class Evidence(NamedTuple):
    """The spectra, quality and rhythm of the leads that an estimator was asked for."""

    rules: Rules
    edges: Array  # s, of the windows of the trend
    spectra: Spectra
    observed: Spectra  # those in which a peak must stand out: of no inferred samples
    why_empty: Array  # (n_windows,): the reason to give where the weights are zero
    quality: Quality  # by lead and window
    present: Array  # (n_leads, n_windows): the share of the samples that are not missing
    rhythm: WindowRhythm
    has_beats: bool
    has_rhythm: bool  # False for a bare signal, which has neither beats nor supplied episodes

    def of_lead(self, position: int) -> "Evidence":
        """Return the evidence of one of the leads."""
        lead = slice(position, position + 1)
        spectra = self.spectra.of_leads(lead)
        return self._replace(
            spectra=spectra,
            observed=spectra if self.observed is self.spectra else self.observed.of_leads(lead),
            quality=Quality(*(values[lead] for values in self.quality)),
            present=self.present[lead],
        )


def no_evidence(rules: Rules, edges: Array, n_leads: int, reason: str) -> Evidence:
    """Return the evidence of a recording in which nothing can be measured, for this `reason`."""
    n_windows = len(edges) - 1
    unknown = np.full((n_leads, n_windows), np.nan)
    sums = np.zeros((*unknown.shape, len(rules.grid.frequencies)))
    spectra = Spectra(sums, np.zeros(unknown.shape))
    noise = np.full(n_windows, NOISE, dtype=object)
    rhythm = WindowRhythm._make([unknown[0]] * len(WindowRhythm._fields))
    return Evidence(
        rules=rules,
        edges=edges,
        spectra=spectra,
        observed=spectra,
        why_empty=np.full(n_windows, reason, dtype=object),
        quality=Quality._make([unknown] * len(Quality._fields)),
        present=np.zeros(unknown.shape),
        rhythm=rhythm._replace(name=noise, af_s=np.zeros(n_windows)),
        has_beats=False,
        has_rhythm=True,
    )
