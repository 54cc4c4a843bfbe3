"""The f-waves that a template took with it.

The mean of `n` beats holds the mean of their backgrounds, which has `1 / n` of the background's
covariance `N`. A true template is smooth outside the QRS complex, with the covariance `K`, while
f-waves have their own rate and direction. So the background's part of a template `t` is most likely

    N / n (N / n + K)^-1 t.

This matters for the dozen beats of a resting ECG.
"""

import numpy as np
from scipy import linalg

from ..._core import Array
from .._templates import Templates
from .._windows import Beats
from ._background import Background, covariance_in_time
from ._beat_kernels import template_kernel
from ._layout import Layout
from ._matrices import lower_factor

_MANY_BEATS = 100  # their mean holds too little to be worth the time
_RIDGE = 3e-3  # of each lead's background


def lost_to_templates(
    templates: Templates, beats: Beats, layout: Layout, background: Background, fs: float
) -> Array:
    """Return what the templates removed of the background, `(n_leads, n_times)`."""
    lags = templates.windows.lags
    has_template = np.zeros(len(beats), bool)
    for group in layout.groups:
        has_template[group.members] = group.has_template
    covariance = covariance_in_time(background, len(lags), fs)
    lost = np.zeros_like(templates.waves)
    for members in beats.classes():
        first = members[0]
        if has_template[first] and len(members) < _MANY_BEATS:
            template, taper = templates.waves[first], templates.tapers[first]
            smooth = template_kernel(lags, taper, beats[members].typical_bounds())
            of_mean = covariance * (taper[:, None, None] * taper / len(members))
            lost[members] = _background_in(template, smooth, of_mean)
    return templates.windows.paste(lost)


def _background_in(template: Array, smooth: Array, of_mean: Array) -> Array:
    """Split a template `(n_leads, n_lags)`; `of_mean` is `(n_leads, n_lags, n_leads, n_lags)`."""
    total = of_mean.copy()
    for lead, wave in enumerate(template):
        ridge = _RIDGE * of_mean[lead, :, lead].max() + 1e-20
        total[lead, :, lead] += np.mean(wave**2) * smooth + ridge * np.eye(len(wave))
    factor = lower_factor(total.reshape(template.size, -1))
    solved = linalg.cho_solve((factor, True), template.ravel(), check_finite=False)
    return of_mean.reshape(*template.shape, -1) @ solved
