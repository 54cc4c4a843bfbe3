"""Filters, baselines, changes of rate, blocks, running statistics and dead signal."""

from ._blocks import Block, split_blocks
from ._filters import bandpass, bandpass_in_place
from ._gaps import fill_gaps, varying_leads
from ._resampling import decimate, resample
from ._runs import cover, ramp, runs
from ._spectra import concentration
from ._statistics import running_median, running_percentile
