"""Whether later telemetry bears a plan out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from decoder.measurements import MONITORS, Flags, Floats, Measurements
from decoder.times import format_time, to_datetime
from solver.coils import COILS, Step
from solver.environment.frames import angle_deg, direction_deg, interpolated, unit_vector
from solver.records import TrackPoint

# Readings this near a switch may show either setting: the timer's clock and the time tags both err.
SWITCH_TOLERANCE_S = 10.0
# A coil's last setting is checked for this long; after that a later plan may have changed it.
AFTER_LAST_S = 600.0
# Assumed: a line that garbles more readings than this, in number and in share, would not deliver frames.
_MOST_STRAYS, _MOST_STRAY_SHARE = 3, 0.25


@dataclass(frozen=True)
class MonitorCheck:
    """Counts of monitor readings, and the earliest mismatch in words. A stray is not a mismatch."""

    checked: int
    mismatched: int
    first_mismatch: str | None
    strays: int = 0


def compare_monitors(
    steps: Sequence[Step], measurements: Measurements, until_s: float | None = None
) -> MonitorCheck:
    """Compares each coil's monitor with its steps, from the first of them until shortly after the last.

    With `until_s`, such as the end of the plan, each last setting is expected to hold until then.
    """
    checked = mismatched = strays = 0
    earliest: list[tuple[float, str]] = []
    for coil in COILS:
        own = sorted((step for step in steps if step.coil == coil), key=lambda step: step.time_s)
        if not own:
            continue
        switches_s = np.array([step.time_s for step in own])
        end_s = switches_s[-1] + AFTER_LAST_S if until_s is None else until_s
        present = np.isfinite(measurements.column(MONITORS[coil]))
        time_s, seen = measurements.time_s[present], measurements.column(MONITORS[coil])[present]
        begun = np.searchsorted(switches_s, time_s - SWITCH_TOLERANCE_S, side="left")
        clear = begun == np.searchsorted(switches_s, time_s + SWITCH_TOLERANCE_S, side="right")
        usable = clear & (begun > 0) & (time_s <= end_s)
        planned = np.array([step.setting for step in own])[begun - 1]
        differs = usable & (seen != planned)
        wrong = np.flatnonzero(_borne_out(seen, differs, usable, begun))
        checked += int(usable.sum())
        mismatched += len(wrong)
        strays += int(differs.sum()) - len(wrong)
        for row in wrong[:1]:
            words = (
                f"{coil} read {seen[row]:g} at {format_time(time_s[row])}, where the plan has {planned[row]}"
            )
            earliest.append((time_s[row], words))
    return MonitorCheck(checked, mismatched, min(earliest)[1] if earliest else None, strays)


def _borne_out(seen: Floats, differs: Flags, usable: Flags, step: NDArray[np.intp]) -> Flags:
    """The readings that differ from the plan and are not strays. `step` numbers the step in force at each."""
    if differs.sum() > max(_MOST_STRAYS, _MOST_STRAY_SHARE * usable.sum()) or not differs.any():
        return differs

    def either_side(pairs: Flags) -> Flags:
        marked: Flags = np.append(pairs, False) | np.append(False, pairs)
        return marked

    same = seen[:-1] == seen[1:]
    repeated = either_side(same & differs[:-1] & differs[1:])
    # A lone reading that agrees with its neighbour across a switch shows that switch missed or mistimed.
    # Once may be chance, unless no other reading shows that the step ran.
    unswitched = differs & either_side(same & (step[:-1] != step[1:]))
    if unswitched.sum() == 1:
        unswitched &= ~np.isin(step, step[usable & ~differs])
    borne_out: Flags = repeated | unswitched
    return borne_out


def predicted_at(track: Sequence[TrackPoint], time_s: float) -> TrackPoint | None:
    """A plan's `track` at this time, or None outside it."""
    times_s = [point.time.timestamp() for point in track]
    if not times_s or not times_s[0] <= time_s <= times_s[-1]:
        return None

    def between(values: Sequence[float]) -> float:
        return float(np.interp(time_s, times_s, values))

    axes = unit_vector([point.ra_deg for point in track], [point.dec_deg for point in track])
    sigmas_deg = [point.sigma_deg for point in track if point.sigma_deg is not None]
    return TrackPoint.at(
        *direction_deg(interpolated(time_s, times_s, axes)),
        time=to_datetime(time_s),
        spin_rpm=between([point.spin_rpm for point in track]),
        from_normal_deg=between([point.from_normal_deg for point in track]),
        sigma_deg=between(sigmas_deg) if len(sigmas_deg) == len(track) else None,
    )


def axis_miss_deg(track: Sequence[TrackPoint], epoch_s: float, ra_deg: float, dec_deg: float) -> float | None:
    """The angle from a solved axis to the plan's `track` at that time, or None outside the track."""
    if (point := predicted_at(track, epoch_s)) is None:
        return None
    return float(angle_deg(unit_vector(point.ra_deg, point.dec_deg), unit_vector(ra_deg, dec_deg)))
