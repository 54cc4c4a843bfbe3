"""Telling the f-waves from the noise in what the beats leave."""

from ._stages import Denoised, noise_variance, remove_noise
