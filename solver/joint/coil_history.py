"""What the coils did between arcs, as far as monitors and commands tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from decoder.measurements import Floats, Measurements
from solver.coils import Coil, Step
from solver.fit.motion import monitor_readings

# MAC and MSC are switched every quarter of an orbit or so while in use, so a reading of "on" soon goes stale.
_STALE_S = 600.0
_IN_USE = 0.7  # the assumed rms setting of such a coil


@dataclass(frozen=True)
class Settings:
    """For each of some intervals."""

    mean: Floats
    doubt: Floats  # one sigma
    unseen: Floats  # 1 where nothing tells, and the mean is taken as 0


class CoilHistory:
    def __init__(self, coil: Coil, arcs: Sequence[Measurements], steps: Sequence[Step]) -> None:
        known = [(step.time_s, float(step.setting), True) for step in steps if step.coil == coil]
        for measurements in arcs:
            time_s, settings = monitor_readings(measurements, coil)
            # The first and the last of each run of like readings say all that the run does.
            ends = (np.diff(settings, prepend=np.nan) != 0) | (np.diff(settings, append=np.nan) != 0)
            known += [
                (time, setting, False) for time, setting in zip(time_s[ends], settings[ends], strict=True)
            ]
        known.sort()
        self.time_s = np.array([time_s for time_s, _, _ in known])
        # A row for the time before the first of these, and one for the time after each.
        rows = [(0.0, 0.0, 1.0)]
        commanded = None
        for k, (since_s, setting, is_step) in enumerate(known):
            next_s, following, next_is_step = known[k + 1] if k + 1 < len(known) else (np.inf, setting, False)
            commanded = setting if is_step or setting == commanded else None
            in_use = coil != "KP" and (setting or following) and next_s - since_s > _STALE_S
            if next_is_step or (following == setting and (commanded is not None or not in_use)):
                rows.append((setting, 0.0, 0.0))
            elif in_use:
                rows.append((0.0, _IN_USE, 0.0))
            else:
                rows.append(((setting + following) / 2, abs(following - setting) / 2, 0.0))
        self._rows = np.array(rows)

    def at(self, time_s: Floats) -> Settings:
        return Settings(*self._rows[np.searchsorted(self.time_s, time_s, side="right")].T)

    def changes_s(self, start_s: float, end_s: float) -> Floats:
        first, last = np.searchsorted(self.time_s, [start_s, end_s])
        return self.time_s[first:last]

    def was_on(self, start_s: float, end_s: float) -> bool:
        settings = self.at(np.append(self.changes_s(start_s, end_s), start_s))
        return bool(settings.mean.any() or settings.doubt.any())
