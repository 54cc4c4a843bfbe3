"""The templates from which the model starts."""

from typing import NamedTuple

import numpy as np

from ..._core import Array
from .._templates import Templates, fit_templates, without_baseline
from .._windows import Beats

_STEPS = 10
_BASELINE_HZ = 0.4


class FirstPass(NamedTuple):
    """The templates, and what they leave of a signal without its baseline; zero in gaps."""

    templates: Templates
    residual: Array


def first_pass(signal: Array, fs: float, beats: Beats, used: Array | None = None) -> FirstPass:
    """Fit templates to the `used` samples of `(n_leads, n_times)`, and subtract them everywhere."""
    learnt = signal if used is None else np.where(used, signal, np.nan)
    templates = fit_templates(learnt, fs, beats, n_steps=_STEPS)
    left = signal - templates.windows.paste(templates.waves)
    return FirstPass(templates, without_baseline(left, fs, ~np.isnan(signal), _BASELINE_HZ))
