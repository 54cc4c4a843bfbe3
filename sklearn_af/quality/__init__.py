"""How well the f-waves were measured, by lead and time."""

from ._measure import F_WAVES, Quality, joint_quality, measure_quality, stated_variance
from ._stretches import QRS, TQ, Stretches, beat_zones, zone_sums
