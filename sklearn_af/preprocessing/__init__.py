"""Filtering, repair, resampling and lead choice."""

from ._batches import lead_batches as lead_batches
from ._faults import check_units as check_units
from ._preprocessor import Preprocessor
from ._slow_hum import without_railway_hum as without_railway_hum
from ._transients import merge_spikes as merge_spikes
from ._transients import remove_transients as remove_transients

__all__ = ["Preprocessor"]
