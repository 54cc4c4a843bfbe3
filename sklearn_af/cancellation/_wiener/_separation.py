"""The stages that part one section into its beats and their background."""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from ...recording import Beats
from ._errors import error_variance, lost_to_templates
from ._first_pass import first_pass
from ._layout import lay_out
from ._p_waves import locked_p_waves
from ._posterior import fit_posterior
from ._prior import first_guess

_MAX_COMPONENTS = 8  # the rank of a 12-lead ECG; further ones, mostly noise, get only templates
_ROUNDING = 3e-3  # of the largest singular value: what is left of a lead that derives from others


class Separation(NamedTuple):
    """Signals `(n_leads, n_times)` in single precision and in the leads' unit; zero in gaps."""

    fs: float
    background: Array  # the posterior mean of the f-waves plus the noise, above 0.4 Hz
    p_waves: Array  # atrial too, but in neither `background` nor `residue`
    residue: Array  # what the templates alone leave, above 0.4 Hz
    variance: Array  # of the error that the beats leave in `background`, above 2.5 Hz
    live: Array  # (n_times,): the samples that may be learnt from
    mixing: Array  # (n_leads, n_components): how the leads derive from independent ones


def separate(
    leads: Array, fs: float, beats: Beats, live: Array | None = None, max_iter: int = 4
) -> Separation:
    """Remove the beats from padded leads `(n_leads, n_times)` at the working rate `fs`.

    The leads are of about unit size, and NaN at the same times. The models learn from the `live`
    samples, `(n_times,)`; by default from all that are present.
    """
    live = ~np.isnan(leads[0]) if live is None else live
    mixing, components = _principal_components(leads)
    plain = first_pass(components, beats, live)
    start, to_leads = plain.of_first(_MAX_COMPONENTS), mixing[:, :_MAX_COMPONENTS]
    layout = lay_out(start.beats, start.usable, len(live))
    guess = first_guess(start, layout)
    posterior = fit_posterior(start, layout, guess, max_iter)
    lost = lost_to_templates(start, layout, posterior.spectrum)
    variance = error_variance(posterior.models, layout, to_leads, fs)

    residue = mixing @ (plain.residue + plain.aside)
    background = residue + to_leads @ (posterior.background + lost - start.residue)
    p_waves = locked_p_waves(background, beats, live)
    return Separation(
        fs=fs,
        background=background - p_waves,
        p_waves=p_waves,
        residue=residue - p_waves,
        variance=variance,
        live=live,
        mixing=mixing,
    )


def _principal_components(leads: Array) -> tuple[Array, Array]:
    """Return `mixing` and `components`, largest first, whose product is the leads."""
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
