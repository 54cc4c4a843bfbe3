"""What each network minimises, with the twins of `_coarse.estimate` and `_fine.correct`."""

import numpy as np
import torch

from sklearn_af.cancellation._wiener._noise import _coarse, _fine

from .cases import BAND_HZ, RATE, band_gain
from .crops import N_TIMES

# Above this share of the f-waves' power, an error counts by its logarithm, so that hopeless cases
# do not decide the fit.
_USUAL_ERROR = 0.2
_BELOW_BAND = 0.05  # the weight of errors below the band of the f-waves
_VARIANCE_WEIGHT = 0.04  # of the misfit of the stated variance
_OUTLIER = 30.0  # squared errors over their variance; larger ones count by their logarithm
_LEAST_VARIANCE = 1e-4


def _gains(frequencies):
    """Return the band's gain, and the weight of each frequency's squared error."""
    gain = band_gain(frequencies)
    return torch.tensor(gain), torch.tensor(gain**2 + _BELOW_BAND * (frequencies < BAND_HZ[0]))


_BIN_GAIN, _BIN_WEIGHT = _gains(np.arange(_coarse.FRAMES.n_bins) * RATE / (2 * _coarse.FRAMES.hop))
_GAIN, _WEIGHT = _gains(np.fft.rfftfreq(N_TIMES, 1 / RATE))


def _total(relative_error, squared_error, variance, live=1.0):
    """Add the Gaussian misfit of the variance, which is least for the mean squared error."""
    ratio = squared_error.detach() / (variance + _LEAST_VARIANCE)
    limited = ratio.clamp(max=_OUTLIER) + _OUTLIER * torch.log(ratio.clamp(min=_OUTLIER) / _OUTLIER)
    misfit = (torch.log(variance + _LEAST_VARIANCE) + limited) * live
    return torch.log(relative_error + _USUAL_ERROR).mean() + _VARIANCE_WEIGHT * misfit.mean()


def coarse_loss(outputs, shared, own, truth, power):
    """Spectra are `(n_crops, n_frames, n_bins, 2)`, and the truth's `power` is `(n_crops,)`."""
    shared_gain, own_gain = (0.5 + 0.5 * torch.tanh(outputs[..., :-1, None])).chunk(2, dim=2)
    squared = (shared_gain * shared + own_gain * own - truth).square()
    squared = squared[..., 0] + squared[..., 1]
    relative = (squared @ _BIN_WEIGHT.float()).mean(dim=1) / power
    return _total(relative, squared @ _BIN_GAIN**2, torch.exp(outputs[..., -1]))


def corrected(outputs, views, beat_variance):
    """Return the correction and its variance, `(n_crops, n_times)`.

    `views` is `(n_crops, n_frames, n_views, 2 n_bins)`, with real and imaginary parts in turn.
    """
    frames = _fine.FRAMES
    gains, own_wave, logs = outputs.tensor_split([_fine.N_GAINS, -2], dim=2)
    gains = torch.stack([gains, gains], dim=-1).view(views.shape)
    spectra = (gains * views).sum(dim=2) + _fine.OWN_WAVE_SIZE * own_wave
    factors = torch.exp((logs + _fine.LOG_VARIANCE_AT_ZERO).clamp(max=_fine.LARGEST_LOG_VARIANCE))
    of_noise, of_beats = _overlap(factors.movedim(2, 0)[..., None] * torch.tensor(frames.shares))
    return _overlap(spectra @ torch.tensor(frames.synthesis)), of_noise + of_beats * beat_variance


def _overlap(frames):
    early, late = frames.chunk(2, dim=-1)
    return (late[..., :-1, :] + early[..., 1:, :]).flatten(-2)


def fine_loss(outputs, views, beat_variance, wanted, live, power):
    """`wanted`, `(n_crops, n_times)`, is the truth less the first estimate."""
    correction, variance = corrected(outputs, views, beat_variance)
    error = torch.fft.rfft((correction - wanted) * live)
    energy = (error.real**2 + error.imag**2) @ _WEIGHT.float() * 2 / N_TIMES
    relative = energy / (live.sum(dim=1) + 1) / power
    return _total(relative, torch.fft.irfft(error.detach() * _GAIN) ** 2, variance, live)
