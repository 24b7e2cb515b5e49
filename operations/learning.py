"""The coils' real strength, learnt from the stored attitudes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from decoder.measurements import MONITORS, Measurements
from decoder.profile import Profile
from operations import orbits
from solver.coils import Step
from solver.control.calibration import History, calibrate
from solver.records import Calibration
from store import attitudes, frames, revolutions
from store.attitudes import Attitude
from store.revolutions import RevolutionRow


@dataclass
class _Slot:
    """A place for a result that is worked out once, for as long as its inputs stay the same."""

    profile: Profile  # held so that no other profile can come to have its `id`
    monitors: Measurements | None = None
    calibration: Calibration | None = None


# The sender asks several times a second while a command waits. This holds some days of several spacecraft.
_slots: dict[tuple[object, ...], _Slot] = {}
_MOST_SLOTS = 500


def _slot(db: Connection, profile: Profile, *inputs: object) -> _Slot:
    if len(_slots) > _MOST_SLOTS:
        _slots.clear()
    return _slots.setdefault((db.engine.url, id(profile), *inputs), _Slot(profile))


def monitors(db: Connection, profile: Profile, revolution: RevolutionRow) -> Measurements:
    """Only the rows and columns of the coil monitors. Stamps that were in another zone are put in UTC."""
    versions = revolution.first_time, revolution.version, revolution.solved_version
    slot = _slot(db, profile, revolution.id, versions, revolution.frame_count)
    if slot.monitors is None:
        read = frames.of_revolution(db, revolution).measurements(profile)
        columns = {name: read.column(name) for name in MONITORS.values()}
        own = attitudes.own_and_current(db, revolution.id)[0]
        slot.monitors = Measurements.of(read.time_s - (own.stamps_ahead_s if own else 0), **columns).select(
            np.flatnonzero(np.isfinite([*columns.values()]).any(axis=0))
        )
    return slot.monitors


def calibration(
    db: Connection, profile: Profile, recent: Sequence[Attitude], sent: Sequence[Step]
) -> Calibration:
    """From the `recent` attitudes, newest first, and the steps that were sent."""
    used = [one for one in recent[::-1] if not one.provisional and one.quality != "ambiguous"]
    steps = [step for step in sent if used and step.time_s <= used[-1].end.timestamp()]
    slot = _slot(db, profile, tuple((one.id, one.solved_at) for one in used), tuple(steps))
    if slot.calibration is None:
        read = [monitors(db, profile, revolutions.get(db, one.revolution_id)) for one in used]
        history = History(used, read, steps)
        slot.calibration = calibrate(
            lambda time_s: orbits.require(db, profile.code, time_s), profile, history
        )
    return slot.calibration
