"""Thins a predicted track to a few hundred points, kept where the axis bends most."""

from heapq import heappop, heappush
from itertools import pairwise

import numpy as np

from solver.dynamics import Track
from solver.environment.frames import length, normalised

MAX_POINTS = 400  # lines between them follow a 90 degree turn to 0.15 degree
_EVEN_POINTS = 100


def thinned(track: Track) -> Track:
    """Starts from even spacing, then adds the point farthest from the lines between those kept."""
    count = len(track.time_s)
    if count <= MAX_POINTS:
        return track
    kept = np.linspace(0, count - 1, _EVEN_POINTS).round().astype(int).tolist()
    spans: list[tuple[float, int, int, int]] = []

    def consider(first: int, last: int) -> None:
        if last - first > 1:
            times_s, axes = track.time_s[first : last + 1], track.axis[first : last + 1]
            share = ((times_s - times_s[0]) / (times_s[-1] - times_s[0]))[:, None]
            misses = length(normalised(axes[0] + share * (axes[-1] - axes[0])) - axes)
            worst = 1 + int(misses[1:-1].argmax())
            heappush(spans, (-float(misses[worst]), first, first + worst, last))

    for first, last in pairwise(kept):
        consider(first, last)
    while len(kept) < MAX_POINTS:
        _, first, worst, last = heappop(spans)
        kept.append(worst)
        consider(first, worst)
        consider(worst, last)
    rows = np.sort(kept)
    return Track(track.time_s[rows], track.axis[rows], track.spin_rpm[rows])
