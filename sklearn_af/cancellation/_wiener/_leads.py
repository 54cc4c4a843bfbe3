"""Which leads are modelled together, and in what coordinates."""

from collections.abc import Iterator

import numpy as np

from ..._core import Array

_ROUNDING = 3e-3  # of the largest singular value
_SAME_GAPS_S = 0.02


def leads_by_gaps(present: Array, fs: float) -> Iterator[tuple[Array, Array]]:
    """Yield the rows of leads that are missing at the same times, and when they are present.

    The other leads would be misled by them. `present` is `(n_leads, n_times)`.
    """
    counts = present.sum(axis=1)
    left = counts > 0
    while left.any():
        first = left.argmax()
        rows = np.flatnonzero(left & (np.abs(counts - counts[first]) <= _SAME_GAPS_S * fs))
        rows = rows[np.count_nonzero(present[rows] != present[first], axis=1) <= _SAME_GAPS_S * fs]
        if (shared := present[rows].all(axis=0)).any():
            yield rows, shared
        left[rows] = False


def principal_components(leads: Array) -> tuple[Array, Array]:
    """Return `mixing` and `components`, largest first, whose product is the leads.

    Leads that derive from others add no component.
    """
    # Slopes measure a lead by its beats and not by its baseline.
    slopes = np.diff(leads).astype(float)
    slopes[np.isnan(slopes)] = 0
    covariance = slopes @ slopes.T / slopes.shape[1]
    scale = np.sqrt(covariance.diagonal())[:, None] + 1e-20
    power, axes = np.linalg.eigh(covariance / scale / scale.T)
    kept = np.flatnonzero(power >= _ROUNDING**2 * power[-1])[::-1]
    axes, sizes = axes[:, kept], np.sqrt(power[kept]) + 1e-20
    mixing, unmixing = scale * axes * sizes, (axes / scale / sizes).T
    return mixing.astype(np.float32), (unmixing @ leads).astype(np.float32)
