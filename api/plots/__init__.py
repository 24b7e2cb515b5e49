"""Plots (the paper's GPLOTT). Only `render` and the modules that it draws with import Matplotlib."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from decoder.measurements import Measurements
from decoder.profile import Profile
from solver.sensors import ATTITUDE_CHANNELS

Form = Literal["png", "svg"]
Kind = Literal["sensors", "branches", "history", "spin", "plan"]


@dataclass(frozen=True)
class Picture:
    """`data` is a review, a trend or a plan, as the API gives it. `subject` is as in "rev 1176"."""

    kind: Kind
    profile: Profile
    subject: str
    data: Mapping[str, Any]


def unsolved(measurements: Measurements, reason: str) -> dict[str, Any]:
    """The review of a revolution with no attitude: its readings, and nothing to hold them against."""
    channels = {}
    for name in ATTITUDE_CHANNELS:
        values = getattr(measurements, name)
        if (rows := np.isfinite(values)).any():
            channels[name] = {"time_s": measurements.time_s[rows], "measured": values[rows]}
    return {"attitude": None, "reason": reason, "channels": channels, "points": {}}
