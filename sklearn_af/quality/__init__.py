"""How well the f-waves were measured, by lead and time."""

from ._measure import (
    LEAST_QUALITY,
    Quality,
    joint_quality,
    measure_quality,
    stated_variance,
    with_tones_judged,
)
from ._stretches import F_WAVES, QRS, TQ, Stretches, beat_zones, zone_sums
