"""Whether later telemetry bears a plan out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import MONITORS, Measurements
from decoder.times import format_time
from solver.coils import COILS, Step
from solver.environment.frames import angle_deg, interpolated, unit_vector
from solver.records import TrackPoint

# Readings this near a switch may show either setting: the timer's clock and the time tags both err.
SWITCH_TOLERANCE_S = 10.0
# A coil's last setting is checked for this long; after that a later plan may have changed it.
AFTER_LAST_S = 600.0


@dataclass(frozen=True)
class MonitorCheck:
    """Counts of monitor readings, and the earliest mismatch in words."""

    checked: int
    mismatched: int
    first_mismatch: str | None


def compare_monitors(
    steps: Sequence[Step], measurements: Measurements, until_s: float | None = None
) -> MonitorCheck:
    """Compares each coil's monitor with its steps, from the first of them until shortly after the last.

    With `until_s`, such as the end of the plan, each last setting is expected to hold until then.
    """
    checked = mismatched = 0
    earliest: list[tuple[float, str]] = []
    for coil in COILS:
        own = sorted((step for step in steps if step.coil == coil), key=lambda step: step.time_s)
        if not own:
            continue
        switches_s = np.array([step.time_s for step in own])
        end_s = switches_s[-1] + AFTER_LAST_S if until_s is None else until_s
        time_s, seen = measurements.time_s, measurements.column(MONITORS[coil])
        begun = np.searchsorted(switches_s, time_s - SWITCH_TOLERANCE_S, side="left")
        clear = begun == np.searchsorted(switches_s, time_s + SWITCH_TOLERANCE_S, side="right")
        usable = np.isfinite(seen) & clear & (begun > 0) & (time_s <= end_s)
        planned = np.array([step.setting for step in own])[begun - 1]
        wrong = np.flatnonzero(usable & (seen != planned))
        checked += int(usable.sum())
        mismatched += len(wrong)
        for row in wrong[:1]:
            words = (
                f"{coil} read {seen[row]:g} at {format_time(time_s[row])}, where the plan has {planned[row]}"
            )
            earliest.append((time_s[row], words))
    return MonitorCheck(checked, mismatched, min(earliest)[1] if earliest else None)


def axis_miss_deg(track: Sequence[TrackPoint], epoch_s: float, ra_deg: float, dec_deg: float) -> float | None:
    """The angle from a solved axis to the plan's `track` at that time, or None outside the track."""
    times_s = [point.time.timestamp() for point in track]
    if not times_s or not times_s[0] <= epoch_s <= times_s[-1]:
        return None
    axes = unit_vector([point.ra_deg for point in track], [point.dec_deg for point in track])
    return float(angle_deg(interpolated(epoch_s, times_s, axes), unit_vector(ra_deg, dec_deg)))
