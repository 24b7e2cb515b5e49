"""Thins a predicted track to a few hundred points, kept where the axis bends most."""

import numpy as np

from solver.dynamics import Track
from solver.environment.frames import interpolated, length

MAX_POINTS = 400  # lines between them follow a 90 degree turn to 0.15 degree
_EVEN_POINTS = 100
_POINTS_A_ROUND = 20


def thinned(track: Track) -> Track:
    """Starts from even spacing, then splits the spans whose lines pass farthest from the axis."""
    if len(track.time_s) <= MAX_POINTS:
        return track
    kept = np.linspace(0, len(track.time_s) - 1, _EVEN_POINTS).round().astype(int)
    while (room := MAX_POINTS - len(kept)) > 0:
        misses = length(interpolated(track.time_s, track.time_s[kept], track.axis[kept]) - track.axis)
        misses[kept] = -1
        spans = np.argsort(-np.maximum.reduceat(misses, kept[:-1]))[: min(room, _POINTS_A_ROUND)]
        kept = np.union1d(kept, [kept[k] + misses[kept[k] : kept[k + 1]].argmax() for k in spans])
    return Track(track.time_s[kept], track.axis[kept], track.spin_rpm[kept])
