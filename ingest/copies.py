"""Telling a second copy of a frame from a frame that was truly sent again.

- A frame with its own time, or a logged one, is a copy of a frame with the same time and bytes.
- A frame timed by reception is also a copy of the same bytes received elsewhere within a few seconds. One
  line that hears the same bytes twice has heard two frames.
- A frame from a file with no times is a copy of the same bytes received at any time, one for one. If the
  dated frame comes second, it takes the undated one's place.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import Connection

from decoder.frames import FrameArrays, Timing
from store import separate_frames
from store.separate_frames import Held

# Two receivers' clocks and decoders differ by a second or two. Beacons seldom repeat so soon.
SAME_RECEPTION_MS = 3000


@dataclass
class Sifted:
    """`originals` are the stored frames that some of those offered are copies of."""

    is_new: np.typing.NDArray[np.bool_]
    originals: list[Held] = field(default_factory=list)
    replaced: list[Held] = field(default_factory=list)


def sift(db: Connection, code: int, capture_id: int, offered: FrameArrays, *, replay: bool) -> Sifted:
    """In a `replay`, this capture's own frames may have been stored before."""
    sifted, contents = Sifted(np.ones(len(offered), dtype=bool)), offered.as_bytes()
    for timing in map(Timing, np.unique(offered.timing).tolist()):
        rows = np.flatnonzero(offered.timing == timing).tolist()
        frames = [(int(offered.time_ms[row]), contents[row]) for row in rows]
        if timing == Timing.UNDATED:
            held = separate_frames.elsewhere(
                db, code, capture_id, [data for _, data in frames], undated_only=False
            )
            sifted.is_new[rows] = _unmatched([data for _, data in frames], held)
            sifted.originals += held
            continue
        reach_ms = 0 if timing == Timing.OWN else SAME_RECEPTION_MS
        held = separate_frames.between(db, code, min(frames)[0] - reach_ms, max(frames)[0] + reach_ms)
        sifted.is_new[rows] = _dated(frames, timing, held, capture_id, replay, sifted.originals)
        if timing != Timing.OWN and (new := [contents[row] for row in rows if sifted.is_new[row]]):
            sifted.replaced += separate_frames.elsewhere(db, code, capture_id, new, undated_only=True)
    return sifted


def _unmatched(contents: list[bytes], held: list[Held]) -> list[bool]:
    spare, is_new = Counter(one.words for one in held), []
    for data in contents:
        is_new.append(spare[data] <= 0)
        spare[data] -= 1
    return is_new


def _dated(
    frames: list[tuple[int, bytes]],
    timing: Timing,
    held: list[Held],
    capture_id: int,
    replay: bool,
    originals: list[Held],
) -> list[bool]:
    """Whether each frame is new. Adds to `originals`."""
    exact: dict[tuple[int, bytes], list[Held]] = defaultdict(list)
    heard_elsewhere: dict[tuple[int, bytes], list[Held]] = defaultdict(list)
    for one in held:
        if timing != Timing.HEARD or (replay and one.capture_id == capture_id):
            exact[one.time_ms, one.words].append(one)
        if timing != Timing.OWN and one.capture_id != capture_id and one.timing != Timing.UNDATED:
            heard_elsewhere[one.time_ms // SAME_RECEPTION_MS, one.words].append(one)
    seen, is_new = set(), []
    for frame in frames:
        time_ms, data = frame
        slots = ((time_ms // SAME_RECEPTION_MS + step, data) for step in (-1, 0, 1))
        near = (one for slot in slots for one in heard_elsewhere.get(slot, ()))
        twins = (one for one in near if abs(one.time_ms - time_ms) <= SAME_RECEPTION_MS)
        original = exact[frame].pop() if exact.get(frame) else next(twins, None)
        originals += [original] if original else []
        is_new.append(original is None and (timing == Timing.HEARD or frame not in seen))
        seen.add(frame)
    return is_new
