"""What a coil is set to, from its monitor's readings and the steps that were sent.

- A reading counts if one of the two before it agrees, or if it shows what was commanded.
- A last reading that stands alone after a steady run is taken for line noise, and said to be.
- Readings that agree with each other but not with a recent command are a doubt.
- From the last reading that counts, the steps that were sent carry the setting on.

A doubt is a refusal, with its reason.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from decoder.measurements import Floats
from decoder.times import format_time
from solver.coils import Coil, Step
from solver.control.verify import SWITCH_TOLERANCE_S
from store.errors import Conflict

# A garbled word rarely repeats, and a coil that is being switched rarely holds for this many readings
# and then changes on the very last.
_STEADY_READINGS = 8
_WAY_OUT = "Wait for more telemetry, or send a safe plan, which sets every coil"


@dataclass(frozen=True)
class Setting:
    """`seen_s` is the time of the reading that shows it, if one does."""

    value: int
    seen_s: float | None
    notes: list[str] = field(default_factory=list)


def setting_at(
    coil: Coil, time_s: float, read_s: Floats, values: Floats, sent: Sequence[Step], recent_s: float
) -> Setting:
    """`sent` are this coil's steps in time order. One before `recent_s` no longer outweighs a monitor."""
    switches_s = np.array([step.time_s for step in sent])
    begun = np.searchsorted(switches_s, read_s - SWITCH_TOLERANCE_S)
    clear = (begun == np.searchsorted(switches_s, read_s + SWITCH_TOLERANCE_S)) & (read_s <= time_s)
    read_s, values, begun = read_s[clear], values[clear], begun[clear]
    done = [step for step in sent if step.time_s <= time_s]
    _require_obeyed(coil, read_s, values, [sent[k - 1] if k else None for k in begun[-2:]], recent_s)
    if done and not (len(values) and begun[-1] == len(done)):
        return Setting(done[-1].setting, None)
    if not len(values):
        return Setting(0, None, [f"no recent monitor shows {coil}, so 0 is assumed"])
    commanded = done[-1].setting if done else None
    # Only readings since the last step can tell what the coil holds now.
    read_s, values = read_s[begun == len(done)], values[begun == len(done)]
    last, when = int(values[-1]), format_time(read_s[-1])
    if last == commanded or last in values[-3:-1]:
        changed = [f"{coil} reads {last}, and was last commanded to {commanded}"]
        return Setting(last, float(read_s[-1]), [] if commanded in (None, last) else changed)
    before = values[-1 - _STEADY_READINGS : -1]
    if len(before) and (before[-1] == commanded or (len(before) == _STEADY_READINGS and np.ptp(before) == 0)):
        stray = f"{coil} read {last} once, at {when}, after {before[-1]:g}; that is taken for line noise"
        return Setting(int(before[-1]), float(read_s[-2]), [stray])
    raise Conflict(f"the {coil} coil is in doubt: no other reading confirms the {last} at {when}. {_WAY_OUT}")


def _require_obeyed(
    coil: Coil, read_s: Floats, values: Floats, commanded: Sequence[Step | None], recent_s: float
) -> None:
    """The last two readings must not agree with each other against the steps then in force."""
    if len(values) < 2 or values[-1] != values[-2]:
        return
    before, last = commanded
    if before and last and last.time_s >= recent_s and values[-1] not in (before.setting, last.setting):
        raise Conflict(
            f"the {coil} coil is in doubt: it read {values[-1]:g} at {format_time(read_s[-1])}, but was "
            f"commanded to {last.setting} at {format_time(last.time_s)}. If that load never reached the "
            "spacecraft, mark it not-uplinked; otherwise send a safe plan"
        )


def require_at_rest(coil: Coil, setting: Setting, values: Floats, attitude_start_s: float) -> list[str]:
    """For a coil seen only before the newest attitude, with no step since: could it have changed unseen?"""
    if setting.seen_s is None or setting.seen_s >= attitude_start_s:
        return []
    when = format_time(setting.seen_s)
    seen = f"{coil} was last seen at {setting.value}, at {when}, before the newest attitude"
    held = values[1:][values[1:] == values[:-1]]
    if (coil != "KP" and setting.value) or len(set(held.tolist())) > 1:
        raise Conflict(f"the {coil} coil is in doubt: {seen}, and was then in use. {_WAY_OUT}")
    return [seen]
