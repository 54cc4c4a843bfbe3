"""From the features of a canceller's estimate to those of the f-waves themselves.

A posterior mean is smaller and smoother than the truth where it is uncertain. The amplitudes
therefore come from the posterior's second moment: the power of the mean plus the variance. The
other features have no such formula, so a network estimates their bias in each stretch, from the
descriptors behind the quality and from the features as they were measured.
`examples/training/train_f_wave_models.py` fits it, on recordings whose truth is known.
"""

from pathlib import Path

import numpy as np

from .._core import Array
from ..frequency import load_network, ratio

Values = dict[str, Array]

MODEL = Path(__file__).with_name("_bias.json")
AMPLITUDES = ("f_wave_amplitude_mv", "f_wave_peak_to_peak_mv")  # their bias is a factor
RANGES = {
    "f_wave_amplitude_mv": (0, np.inf),
    "f_wave_peak_to_peak_mv": (0, np.inf),
    "sample_entropy": (0, np.inf),
    "main_wave_entropy": (0, np.inf),
    "spectral_entropy": (0, 1),
    "spectral_concentration": (0, 1),
    "organization_index": (0, 1),
    "harmonic_fit": (0, 1),
    "harmonic_decay": (-np.inf, np.inf),
    "cycle_correlation": (-1, 1),
    "ff_sd_hz": (0, np.inf),
    "ff_track_sd_hz": (0, np.inf),
}


def debiased(measured: Values, descriptors: Values) -> Values:
    """Correct the stretches that come with an uncertainty; all arrays have one shape."""
    corrected = with_second_moment(measured, descriptors)
    # The network knows the errors of `WienerCanceller` alone.
    is_known = descriptors["has_noise_model"] > 0
    if not is_known.any():
        return corrected
    biases = load_network(MODEL).predict(network_inputs(measured, descriptors))
    for name, bias in biases.items():
        value = corrected[name] * np.exp(-bias) if name in AMPLITUDES else corrected[name] - bias
        is_corrected = is_known & ~np.isnan(bias)
        corrected[name] = np.where(is_corrected, value.clip(*RANGES[name]), corrected[name])
    return corrected


def with_second_moment(measured: Values, descriptors: Values) -> Values:
    """Bring the amplitudes to the power that the canceller states for the true f-waves."""
    gain = np.exp(descriptors["stated_power"] / 2)
    return measured | {name: gain * measured[name] for name in AMPLITUDES}


def network_inputs(measured: Values, descriptors: Values) -> Values:
    """Return the descriptors and the features, with amplitudes relative to the stretch's power."""
    size = np.sqrt(descriptors["power"])
    relative = {name: ratio(measured[name], size) for name in AMPLITUDES}
    return descriptors | measured | relative
