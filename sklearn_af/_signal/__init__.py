"""Filters, baselines, changes of rate, blocks, running statistics and dead signal."""

from ._blocks import Block, split_blocks
from ._filters import bandpass, bandpass_in_place, butterworth, without_baseline
from ._gaps import dead_samples, fill_gaps, flat_samples, lead_spans, missing_in_all, varying_leads
from ._periodograms import Periodogram, Windowing, average_windows, hann_periodogram, lomb_frames
from ._resampling import decimate, resample
from ._runs import cover, long_runs, ramp, runs
from ._spectra import concentration
from ._statistics import group_median, running_median, running_percentile
from ._unknown import known_mean, known_quantiles, ratio
from ._waves import isolate_waves, masked, smooth, wave_blocks
