"""What the posterior mean still lacks: the f-waves that went into a template, and its error.

The mean of `n` beats holds the mean of their backgrounds, which has `1 / n` of the background's
covariance `N`. A true template is smooth outside the QRS complex, with the covariance `K`, while
f-waves have their own rate and direction. So the background's part of a template `t` is most likely

    N / n (N / n + K)^-1 t.

This matters for the dozen beats of a resting ECG.
"""

import numpy as np
from scipy import fft, linalg

from ..._core import Array
from ._background import Background, covariance_in_time
from ._beat_kernels import template_kernel
from ._first_pass import FirstPass
from ._frame import output_gain
from ._layout import Layout
from ._matrices import lower_factor
from ._ventricular import BeatModel

_MANY_BEATS = 100  # their mean holds too little to be worth the time
_RIDGE = 3e-3  # of each lead's background
_ERROR_ABOVE_HZ = 2.5  # the error is stated for the band in which f-waves are measured
_FILTER_GRID = 256  # points of the transform that limits it to that band


def lost_to_templates(start: FirstPass, layout: Layout, spectrum: Background) -> Array:
    """Return what the templates removed of the background, `(n_components, n_times)`."""
    beats, templates, lags = start.beats, start.templates, start.templates.windows.lags
    has_template = np.zeros(len(beats), bool)
    for group in layout.groups:
        has_template[group.members] = group.has_template
    covariance = covariance_in_time(spectrum, len(lags), beats.fs)
    lost = np.zeros_like(templates.waves)
    for shape, members in enumerate(beats.classes()):
        if has_template[members[0]] and len(members) < _MANY_BEATS:
            taper = templates.tapers[shape]
            smooth = template_kernel(lags, taper, beats[members].typical_bounds())
            of_mean = covariance * (taper[:, None, None] * taper / len(members))
            lost[shape] = _background_in(templates.waves[shape], smooth, of_mean)
    return templates._replace(waves=lost).signal() * start.present


def _background_in(template: Array, smooth: Array, of_mean: Array) -> Array:
    """Split a template `(n_leads, n_lags)`; `of_mean` is `(n_leads, n_lags, n_leads, n_lags)`."""
    total = of_mean.copy()
    for lead, wave in enumerate(template):
        ridge = _RIDGE * of_mean[lead, :, lead].max() + 1e-20
        total[lead, :, lead] += np.mean(wave**2) * smooth + ridge * np.eye(len(wave))
    factor = lower_factor(total.reshape(template.size, -1))
    solved = linalg.cho_solve((factor, True), template.ravel(), check_finite=False)
    return of_mean.reshape(*template.shape, -1) @ solved


def error_variance(models: list[BeatModel], layout: Layout, mixing: Array, fs: float) -> Array:
    """Return the variance `(n_leads, n_times)` that the beats leave in ``mixing @ background``."""
    n_lags, n_waves = layout.basis.shape
    response = output_gain(fft.rfftfreq(_FILTER_GRID, 1 / fs), _ERROR_ABOVE_HZ)
    spectra = fft.rfft(layout.basis, _FILTER_GRID, axis=0) * response[:, None]
    filtered = fft.irfft(spectra, axis=0)[:n_lags].astype(np.float32)
    n_beats = sum(len(group.members) for group in layout.groups)
    by_beat = np.empty((n_beats, len(mixing), n_lags), dtype=np.float32)
    for group, model in zip(layout.groups, models, strict=True):
        waves = filtered @ model.axes.reshape(-1, n_waves, len(model.axes))
        squares = np.tensordot(mixing, waves, 1) ** 2
        by_beat[group.members] = np.tensordot(model.errors(), squares, (1, 2))
    return np.maximum(layout.windows.paste(by_beat), 0)
