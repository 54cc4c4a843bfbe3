"""The quality of f-waves: the correlation with the true atrial signal that is to be expected.

`examples/training/train_f_wave_models.py` fits the networks, on recordings whose truth is known.
"""

from pathlib import Path

import numpy as np

from .._core import Array
from ._conditioning import known_quantiles
from ._descriptors import Descriptors
from ._network import load_network
from ._stretches import ratio

# By whether the canceller has modelled the noise: what it then leaves is of another kind.
MODELS = {
    False: Path(__file__).with_name("_quality.json"),
    True: Path(__file__).with_name("_quality_denoised.json"),
}

_OVERSTATED = 4.0  # times the true variance that a canceller may state
_LOUDEST = 10.0  # times the median power; one artefact must not decide the quality of a day


def stretch_quality(descriptors: Descriptors) -> Array:
    """Return the quality `(n_leads, n_stretches)` from 0 to 1; NaN where there is no signal."""
    is_denoised = descriptors["has_noise_model"] > 0
    quality = np.empty(is_denoised.shape)
    for has_noise_model, path in MODELS.items():
        if (own := is_denoised == has_noise_model).any():
            quality[own] = load_network(path).predict(descriptors)["r"][own].clip(0, 1)
    # An estimate with the error variance u has r² ≤ P / (P + u), whatever it looks like.
    stated = np.expm1(np.maximum(descriptors["stated_power"], 0))
    quality = np.minimum(quality, (1 + stated / _OVERSTATED) ** -0.5)
    return np.where(np.isnan(descriptors["power"]), np.nan, quality)


def joint_quality(quality: Array, power: Array, seconds: Array) -> Array:
    """Return each lead's quality over windows that count for `seconds`, `(n_windows,)`.

    `quality` and `power` are `(n_leads, n_windows)`. A correlation over all windows is lower than
    its mean over them where some are loud, since the true f-waves do not grow with the noise:
    r = mean(rₖ √Pₖ) / √mean(Pₖ).
    """
    is_counted = ~np.isnan(power) & (seconds > 0)
    [usual] = known_quantiles(np.where(is_counted, power, np.nan), 0.5)
    power = np.where(is_counted, np.minimum(power / usual[:, None], _LOUDEST), 0.0)
    covariance = (np.nan_to_num(quality) * np.sqrt(power)) @ seconds
    return ratio(covariance, np.sqrt((power @ seconds) * (is_counted @ seconds)))


def mean_over_leads(quality: Array) -> Array:
    """Average along the first axis, passing over the leads without a signal."""
    return ratio(np.nansum(quality, axis=0), np.count_nonzero(~np.isnan(quality), axis=0))
