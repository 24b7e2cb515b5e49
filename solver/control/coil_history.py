"""What the coils really did, from their monitors and the steps that were sent.

The monitors are believed before the steps. A step gives the exact time of a switch that they bear out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from decoder.measurements import MONITORS, Floats, Measurements
from decoder.profile import Profile
from solver.coils import COILS, Coil, Step, highest_setting
from solver.control.verify import SWITCH_TOLERANCE_S
from solver.environment.frames import DAY_S

# Three of Taiyo's monitor periods of 128 s. A longer silence may hide a pair of switches.
_LONGEST_SILENCE_S = 400.0


@dataclass(frozen=True)
class UntimedSwitch:
    """The setting changed by `change` at some time between two readings."""

    coil: Coil
    after_s: float
    before_s: float
    change: int


@dataclass
class CoilHistory:
    """`steps` include each coil's first setting. They say nothing of the spans in `unknown_s`."""

    steps: list[Step] = field(default_factory=list)
    untimed: list[UntimedSwitch] = field(default_factory=list)
    unknown_s: list[tuple[float, float]] = field(default_factory=list)

    def known(self, start_s: float, end_s: float) -> bool:
        return not any(first_s < end_s and start_s < last_s for first_s, last_s in self.unknown_s)


def coil_history(
    profile: Profile, monitors: Sequence[Measurements], sent: Sequence[Step], start_s: float, end_s: float
) -> CoilHistory:
    history = CoilHistory()
    for coil in COILS:
        if highest := highest_setting(profile, coil):
            own = sorted((step for step in sent if step.coil == coil), key=lambda step: step.time_s)
            _follow(history, coil, own, *_readings(monitors, coil, highest, own), start_s, end_s)
    history.steps.sort(key=lambda step: step.time_s)
    return history


def _commanded(own: Sequence[Step], time_s: Floats) -> Floats:
    """NaN before the first step."""
    settings = np.array([np.nan, *(step.setting for step in own)])
    return settings[np.searchsorted([step.time_s for step in own], time_s, side="right")]


def _readings(
    monitors: Sequence[Measurements], coil: Coil, highest: int, own: Sequence[Step]
) -> tuple[Floats, Floats]:
    """Those that are clear of a switch, and agree with a neighbour or with the steps."""
    time_s = np.concatenate([[], *(each.time_s for each in monitors)])
    seen = np.concatenate([[], *(each.column(MONITORS[coil]) for each in monitors)])
    possible = np.abs(seen) <= highest
    time_s, rows = np.unique(time_s[possible], return_index=True)
    seen = seen[possible][rows].round()

    switches_s = [step.time_s for step in own]
    clear = np.searchsorted(switches_s, time_s - SWITCH_TOLERANCE_S) == np.searchsorted(
        switches_s, time_s + SWITCH_TOLERANCE_S
    )
    repeated = (np.diff(seen, prepend=np.nan) == 0) | (np.diff(seen, append=np.nan) == 0)
    sound = clear & (repeated | (seen == _commanded(own, time_s)))
    return time_s[sound], seen[sound]


def _follow(
    history: CoilHistory,
    coil: Coil,
    own: Sequence[Step],
    time_s: Floats,
    seen: Floats,
    start_s: float,
    end_s: float,
) -> None:
    """Adds one coil's part of the history, a span between two readings at a time."""
    if not len(time_s) or time_s[0] > start_s:
        # With no reading, MSC is taken as off: the spin would show it if it were not.
        first = np.nan_to_num(_commanded(own, np.array([start_s])), nan=0 if coil == "MSC" else np.nan)
        time_s, seen = np.append(start_s, time_s), np.append(first, seen)
    if time_s[-1] < end_s:
        later = [step.setting for step in own if time_s[-1] < step.time_s <= end_s]
        time_s, seen = np.append(time_s, end_s), np.append(seen, later[-1] if later else seen[-1])

    begun = np.searchsorted([step.time_s for step in own], time_s, side="right")
    disobeyed = np.abs(seen - _commanded(own, time_s)) > 0
    silences: list[tuple[float, float]] = []
    unexplained_s: list[float] = []
    if np.isfinite(seen[0]):
        history.steps.append(Step(float(time_s[0]), coil, int(seen[0])))
    for k, (after_s, before_s) in enumerate(pairwise(time_s.tolist())):
        between, was, now = own[begun[k] : begun[k + 1]], seen[k], seen[k + 1]
        silent = before_s - after_s > _LONGEST_SILENCE_S
        if between and between[-1].setting == now and not (disobeyed[k] and len(between) > 1):
            history.steps += between
            if np.isnan(was):
                history.unknown_s.append((after_s, between[0].time_s))
        elif np.isnan(was) or (silent and (between or was != now)):
            history.unknown_s.append((after_s, before_s))
            if np.isfinite(now):
                history.steps.append(Step(before_s, coil, int(now)))
        elif was != now:
            history.steps.append(Step((after_s + before_s) / 2, coil, int(now)))
            history.untimed.append(UntimedSwitch(coil, after_s, before_s, int(now - was)))
        if not between and abs(now - was) > 0:
            unexplained_s.append(before_s)
        if silent:
            silences.append((after_s, before_s))
    # A coil that switches with no step of ours may have done so unseen too. A load lasts about a day.
    history.unknown_s += [
        (after_s, before_s)
        for after_s, before_s in silences
        if sum(after_s - DAY_S < switch_s < before_s + DAY_S for switch_s in unexplained_s) > 1
    ]
